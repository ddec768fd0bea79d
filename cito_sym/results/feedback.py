"""Two feedback laws about a plan: the solver's gains, and a servo on each driven joint."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from cito_sym.checks import Array
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.errors import InputError
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.symbolic.hull_pairs import HullPairs
from cito_sym.symbolic.model import Model, Motion, Start

# The parts of a free joint's error, and of its error's change, that the servo undoes in one step.
STIFFNESS, DAMPING = 0.6, 0.9
TICK = 1e-6  # seconds


class GainFeedback:
    """The gains on the last two nodes, restated on position and velocity."""

    def __init__(self, motion: Motion, gains: Array) -> None:
        on_newer, on_older = np.split(gains, 2, axis=2)
        self._on_position = on_newer + on_older
        self._on_velocity = -on_older * np.append(0, motion.steps[:-1])[:, None, None]

    def __call__(self, step: int, planned: Start, actual: Start) -> Array:
        """The change of the controls."""
        offset = actual.configuration - planned.configuration
        drift = actual.velocity - planned.velocity
        return self._on_position[step] @ offset + self._on_velocity[step] @ drift


class JointFeedback:
    """Springs and dampers towards the planned joint motion, scaled by the joints' inertia.

    They make no assumption about which contacts are closed, so an early or late one does no harm.
    """

    def __init__(self, model: Model, motion: Motion) -> None:
        if not self.suits(model):
            raise InputError('feedback="joints" needs every control to drive a joint; use "gains"')
        self._model, self._motion, self._span = model, motion, motion.steps.max()
        self._angles = model.anatomy.unwrapped(motion.configurations, model.start.angles)
        self._efforts = np.array([actuator.effort for actuator in model.anatomy.actuators])
        terms = tuple(terms for terms in model.terms if not terms.kind.inequalities)
        self._free = MaximalEngine(replace(model, terms=terms, hulls=HullPairs.empty(model.size)))
        self._inverses: dict[int, Array] = {}

    @staticmethod
    def suits(model: Model) -> bool:
        """Whether there are controls, and each drives a joint."""
        return bool(model.control_count) and all(each.joint for each in model.anatomy.actuators)

    def __call__(self, step: int, planned: Start, actual: Start) -> Array:
        """The change of the controls."""
        states = (planned, actual)
        nodes = np.vstack([s.configuration - np.outer([TICK, 0], s.velocity) for s in states])
        model = replace(self._model, start=replace(planned, angles=self._angles[step]))
        joints = _driven(TrajectoryBase(model, Motion(np.zeros(4), nodes, np.zeros((3, 0)))))
        earlier, error = joints[:2] - joints[2:]
        change = self._span * (error - earlier) / TICK
        return self._inverse(step) @ (STIFFNESS * error + DAMPING * change)

    def _inverse(self, step: int) -> Array:
        """The controls that move each joint by one unit in one step, when nothing touches."""
        if step not in self._inverses:
            size, node = self._model.size, self._motion.configurations[step]
            idle = np.zeros((1, len(self._efforts)))
            rest = Motion(np.array([0, self._span]), np.array([node, node]), idle)
            jacobian = self._free.linearise(rest).matrix().tocsc()
            forces = jacobian[:, size:].toarray()
            response = forces.T @ splu(jacobian[:, :size]).solve(forces)
            self._inverses[step] = np.linalg.pinv(response, 1e-5, hermitian=True) * self._efforts
        return self._inverses[step]


def _driven(trajectory: TrajectoryBase) -> Array:
    """The coordinate that each control drives."""
    nodes = len(trajectory.times)
    return np.column_stack(
        [
            trajectory.joint(str(actuator.joint)).reshape(nodes, -1)[:, actuator.axis]
            for actuator in trajectory._anatomy.actuators
        ]
    )
