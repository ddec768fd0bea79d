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
from cito_sym.symbolic.sensors import angle_near
from cito_sym.symbolic.smooth import Expression, Expressions, rotation_vector
from cito_sym.symbolic.terms import column


class State:
    """One node of a motion, as CasADi expressions.

    Attributes:
        controls: The controls over the step that ends here.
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
        self._configuration, self._rate, self._exposed = configuration, rate, False
        self.controls, self.time = controls, time

    @property
    def configuration(self) -> Expression:
        """The coordinates: a ``System``'s own, or a scene's maximal ones."""
        self._exposed = True
        return self._configuration

    @property
    def rate(self) -> Expression:
        """Their velocity over the step that ends here."""
        self._exposed = True
        return self._rate

    @property
    def joint_names(self) -> list[str]:
        """Every joint that has a coordinate."""
        return self._anatomy.joint_names

    @property
    def center_of_mass(self) -> Expression:
        """That of all moving bodies, in metres.

        Called with a body's name, it gives that of the body and all that is joined to it.
        """
        return _CenterOfMass(self)

    def position(self, body: str) -> Expression:
        """The origin of a body or frame, in metres."""
        return self._read(self._anatomy.frame(body).pose[:3])

    def rotation(self, body: str) -> Expression:
        """Its 3 x 3 rotation matrix."""
        return ca.reshape(self._read(self._anatomy.frame(body).pose[3:]), 3, 3)

    def point(self, body: str, offset: Expressions) -> Expression:
        """The world position of a point given in the body's frame, in metres."""
        return self.position(body) + self.rotation(body) @ column(offset)

    def heading(self, body: str) -> Expression:
        """The angle of its x axis about the world's z, in radians, unwrapped along the motion."""
        return self._angle(self._anatomy.frame(body).heading)

    def joint(self, name: str) -> Expression:
        """A joint's coordinate in rad or m: two for a universal, a rotation vector for a ball."""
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
        """The rate of ``joint(name)``, in rad/s or m/s."""
        if (joint := self._anatomy.joint(name)).reading == "angles":
            return ca.vertcat(*(self._angle_rate(index) for index in joint.angles))
        return self._rate_of(self.joint(name))

    def _read(self, rows: sparse.csr_array) -> Expression:
        return ca.densify(ca.DM(sparse.csc_matrix(rows)) @ ca.vertcat(self._configuration, 1))

    def _rate_of(self, value: Expression) -> Expression:
        if self._configuration.is_symbolic():
            return ca.jtimes(value, self._configuration, self._rate)
        raise InputError("the start gives poses and joint coordinates, but no velocities")

    def _angle(self, index: int) -> Expression:
        return angle_near(self._angle_features(index), self._angles[index])

    def _angle_rate(self, index: int) -> Expression:
        return self._rate_of(self._angle(index))

    def _angle_features(self, index: int) -> Expression:
        return self._read(self._anatomy.angles[9 * index : 9 * index + 9])


class _CenterOfMass(ca.SX):
    """An expression that can also be called."""

    def __init__(self, state: State) -> None:
        self._state = state
        super().__init__(self())

    def __call__(self, body: str | None = None) -> Expression:
        return self._state._read(self._state._anatomy.center_of_mass(body))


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
