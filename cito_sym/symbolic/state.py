"""The symbolic state that costs and users' own terms are written against."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym import checks
from cito_sym.errors import CitoError, InputError
from cito_sym.symbolic.anatomy import Anatomy
from cito_sym.symbolic.smooth import Expression, rotation_vector
from cito_sym.symbolic.terms import column


class State:
    """One node of a motion, as CasADi expressions.

    Attributes:
        configuration: The coordinates: a ``System``'s own, or a scene's maximal ones.
        rate: Their velocity over the step that ends here.
        controls: The controls over that step.
        time: Seconds since the start of the motion.
    """

    def __init__(
        self,
        anatomy: Anatomy,
        configuration: Expression,
        rate: Expression,
        controls: Expression,
        time: Expression,
        angles: Expression,
    ) -> None:
        self._anatomy, self._angles = anatomy, angles
        self.configuration, self.rate = configuration, rate
        self.controls, self.time = controls, time

    def position(self, body: str) -> Expression:
        """The origin of a body or frame, in metres."""
        return self._read(self._anatomy.frame(body).pose[:3])

    def rotation(self, body: str) -> Expression:
        """Its 3 x 3 rotation matrix."""
        return ca.reshape(self._read(self._anatomy.frame(body).pose[3:]), 3, 3)

    def point(self, body: str, offset: Any) -> Expression:
        """The world position of a point given in the body's frame."""
        return self.position(body) + self.rotation(body) @ column(offset)

    def heading(self, body: str) -> Expression:
        """The angle of its x axis about the world's z, unwrapped along the motion."""
        return self._angle(self._anatomy.frame(body).heading)

    def joint(self, name: str) -> Expression:
        """A joint's coordinates: one, two for a universal, a rotation vector for a ball."""
        joint = self._anatomy.joint(name)
        if joint.reading == "angles":
            return ca.vertcat(*(self._angle(index) for index in joint.angles))
        features = self._read(joint.features)
        if joint.reading == "travel":
            return ca.dot(features[:3], features[3:]) + joint.offset
        if joint.reading == "rotation":
            parent, child = ca.reshape(features[:9], 3, 3), ca.reshape(features[9:], 3, 3)
            return rotation_vector(parent.T @ child)
        raise InputError(f"joint {name!r} is a weld, and has no coordinate")

    def velocity(self, body: str) -> Expression:
        """The velocity of a body's origin, in m/s."""
        return self._rate_of(self.position(body))

    def angular_velocity(self, body: str) -> Expression:
        """Its angular velocity in the world frame, in rad/s."""
        rotation = self.rotation(body)
        spin = ca.reshape(self._rate_of(ca.vec(rotation)), 3, 3) @ rotation.T
        skew = (spin - spin.T) / 2
        return ca.vertcat(skew[2, 1], skew[0, 2], skew[1, 0])

    def joint_velocity(self, name: str) -> Expression:
        """The rate of ``joint(name)``."""
        return self._rate_of(self.joint(name))

    def _read(self, rows: sparse.csr_array) -> Expression:
        return ca.densify(ca.DM(sparse.csc_matrix(rows)) @ ca.vertcat(self.configuration, 1))

    def _rate_of(self, value: Expression) -> Expression:
        return ca.jtimes(value, self.configuration, self.rate)

    def _angle(self, index: int) -> Expression:
        x, y, arm = ca.vertsplit(self._read(self._anatomy.angles[9 * index : 9 * index + 9]), 3)
        cosine, sine, near = ca.dot(x, arm), ca.dot(y, arm), self._angles[index]
        ahead = sine * ca.cos(near) - cosine * ca.sin(near)
        return near + ca.atan2(ahead, cosine * ca.cos(near) + sine * ca.sin(near))


def trace(function: Callable[..., Any], what: str, *arguments: Any, scalar: bool = False) -> Any:
    """Call a user's function on symbols, and return its result as a column."""
    if not callable(function):
        raise InputError(f"{what} must be a function, not {function!r:.80}")
    try:
        returned = function(*arguments)
        if returned is None or isinstance(returned, str):
            raise TypeError(f"it returned {returned!r}")
        result = column(returned)
    except CitoError:
        raise
    except Exception as error:
        if isinstance(error, AttributeError) and isinstance(error.obj, State):
            members = [name for name in dir(error.obj) if not name.startswith("_")]
            try:
                checks.known_name(error.name, members, "member of the state")
            except InputError as unknown:
                raise InputError(f"{what} reads an {unknown}") from error
        cause = str(error).strip().splitlines() or [type(error).__name__]
        raise InputError(
            f"{what} does not give a CasADi expression: {cause[-1 if '.cpp' in cause[0] else 0]}. "
            "Its arguments are symbols: use casadi's functions, and casadi.if_else for a branch"
        ) from error
    if scalar and result.numel() != 1:
        raise InputError(f"{what} must return one number, but returns {result.numel()}")
    if any(entry.is_constant() and not np.isfinite(float(entry)) for entry in result.nonzeros()):
        raise InputError(
            f"{what} is NaN or infinite whatever the state; check its constants, and use "
            "casadi's functions in place of math's"
        )
    return result
