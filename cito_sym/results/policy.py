"""A plan's controls with feedback, for any time step and any simulator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cito_sym import checks
from cito_sym.checks import Array, Indices, RotationLike
from cito_sym.dynamics.controls import ControlSet
from cito_sym.errors import InputError
from cito_sym.problem import mesh
from cito_sym.problem.guess import admissible
from cito_sym.results.feedback import GainFeedback, JointFeedback
from cito_sym.results.snapshot import Snapshot
from cito_sym.results.trajectory import SAME_INSTANT
from cito_sym.symbolic.model import Model, Motion, Start

NUDGE = 1e-6

BodyState = tuple[ArrayLike, RotationLike, ArrayLike, ArrayLike]


class FeedbackPolicy:
    """The planned controls plus feedback, kept within the problem's control limits.

    Controls and gains are held over each of the plan's steps, while the planned state moves on
    between its nodes. After the plan's end, the last of each is held.
    """

    def __init__(
        self, model: Model, motion: Motion, limits: ControlSet, law: GainFeedback | JointFeedback
    ) -> None:
        self._model, self._motion, self._limits, self._law = model, motion, limits, law
        self._velocities = model.velocities(motion)
        self._completions: dict[int, Array] = {}

    def __call__(self, time: float, state: Snapshot) -> Array:
        """The controls at a time, for a state with a ``configuration`` and its ``rate``."""
        step, planned = self._planned(time)
        if not hasattr(state, "configuration") or not hasattr(state, "rate"):
            raise InputError(
                "state must have a configuration and a rate, as in simulate; for the poses from "
                "another simulator, call from_bodies"
            )
        shape = (self._model.size,)
        configuration = checks.array(state.configuration, "the state's configuration", shape)
        rate = checks.array(state.rate, "the state's rate", shape)
        return self._controls(step, planned, configuration, rate)

    def from_bodies(self, time: float, bodies: Mapping[str, BodyState]) -> Array:
        """The controls at a time, for the state of another simulator or a robot.

        Args:
            time: Seconds since the plan's start.
            bodies: For the name of every moving body, (position, rotation, velocity,
                angular_velocity) of its frame, all in the world's axes. A rotation is a 3 x 3
                matrix or a SciPy ``Rotation``. Other names are ignored.
        """
        (step, planned), (names, rows, lift) = self._planned(time), self._bodies
        if not isinstance(bodies, Mapping):
            raise InputError(f"bodies must map names to states, not be {bodies!r:.80}")
        features = np.hstack([_features(name, bodies.get(name)) for name in names]).T
        reference = np.column_stack([planned.configuration, planned.velocity])
        offsets = lift @ (features - rows @ np.vstack([reference, [1, 0]]))
        if len(self._unseen):
            offsets[self._unseen] = self._completion(step) @ offsets
        return self._controls(step, planned, *(reference + offsets).T)

    def _planned(self, time: float) -> tuple[int, Start]:
        times, time = self._motion.times, checks.non_negative(time, "time")
        configuration, velocity = (
            mesh.interpolate(times, values, np.array([time]))[0]
            for values in (self._motion.configurations, self._velocities)
        )
        state = replace(
            self._model.start, configuration=configuration, velocity=velocity, time=time
        )
        return int(np.searchsorted(times[1:-1], time + SAME_INSTANT)), state

    def _controls(self, step: int, planned: Start, configuration: Array, rate: Array) -> Array:
        actual = replace(planned, configuration=configuration, velocity=rate)
        controls = self._motion.controls[step] + self._law(step, planned, actual)
        return admissible(self._limits, controls[None])[0]

    @cached_property
    def _bodies(self) -> tuple[list[str], sparse.csr_array, sparse.csr_array]:
        """The moving bodies, their pose features, and the map from those back to coordinates."""
        frames = [frame for frame in self._model.anatomy.frames if frame.role == "moving"]
        if not frames:
            raise InputError("a System has no bodies; call the policy with a time and a state")
        lifts = [sparse.csr_array(np.linalg.pinv(f.pose[:, :-1].toarray())) for f in frames]
        rows = sparse.vstack([frame.pose for frame in frames], format="csr")
        return [frame.name for frame in frames], rows, sparse.hstack(lifts, format="csr")

    @cached_property
    def _unseen(self) -> Indices:
        """Coordinates that are in no pose, such as the angle of a rotor."""
        return np.setdiff1d(np.arange(self._model.size), self._bodies[1].indices)

    def _completion(self, step: int) -> Array:
        """How the unseen coordinates move with the others, for the joints to stay closed."""
        if step not in self._completions:
            nudges = NUDGE * np.eye(self._model.size)
            nodes = self._motion.configurations[step] + np.vstack([nudges, -nudges])
            joints = [terms for terms in self._model.terms if terms.kind.equalities]
            values = np.hstack(
                [terms.constraints(nodes).reshape(len(nodes), -1) for terms in joints]
            )
            slopes = np.subtract(*np.split(values, 2)).T
            completion = np.linalg.lstsq(slopes[:, self._unseen], -slopes, rcond=1e-6)[0]
            completion[:, self._unseen] = 0
            self._completions[step] = completion
        return self._completions[step]


def _features(name: str, state: Any) -> Array:
    """A body's origin and axes, and their rates."""
    if not isinstance(state, tuple | list) or len(state) != 4:
        raise InputError(
            f"bodies must give {name!r} as (position, rotation, velocity, angular_velocity)"
        )
    position = checks.array(state[0], f"the position of {name!r}", (3,))
    axes = checks.rotation(state[1], f"the rotation of {name!r}").T
    velocity = checks.array(state[2], f"the velocity of {name!r}", (3,))
    spin = checks.array(state[3], f"the angular velocity of {name!r}", (3,))
    return np.array([np.append(position, axes), np.append(velocity, np.cross(spin, axes))])
