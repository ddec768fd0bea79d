"""The engine for machines with no C compiler: the same kernels, looped over in NumPy."""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.kernels.engine import (
    CONTACT_COLUMNS,
    REGULAR,
    SINGULAR,
    SOFT,
    ControlSet,
    LoadedVertices,
    PairContacts,
    Policy,
    Walk,
)
from cito_sym.kernels.generate import PARTS
from cito_sym.kernels.interpreted_jacobian import InterpretedJacobian
from cito_sym.kernels.interpreted_step import InterpretedModel, StepEquation
from cito_sym.kernels.interpreted_terms import Step
from cito_sym.symbolic.model import Model, Motion


class InterpretedEngine:
    """See ``engine.Engine``."""

    def __init__(self, model: Model) -> None:
        self.model, self._parts = model, InterpretedModel(model)

    @np.errstate(all="ignore")
    def residuals(
        self, motion: Motion, scales: Array | None = None, velocity: Array | None = None
    ) -> tuple[Array, Array]:
        """Each step's residual, and the potential at its end."""
        steps = len(motion.controls)
        residuals, potentials = np.empty((steps, self.model.size)), np.empty(steps)
        for i, node in enumerate(motion.configurations[1:]):
            sums = StepEquation(self._parts, self._step(motion, i, scales, velocity)).evaluate(node)
            residuals[i], potentials[i] = sums.residual, sums.potential
        return residuals, np.where(np.isfinite(potentials), potentials, np.inf)

    @np.errstate(all="ignore")
    def linearise(
        self,
        motion: Motion,
        scales: Array | None = None,
        threshold: float = 0.0,
        softness: float = 0.0,
    ) -> InterpretedJacobian:
        """The exact Jacobian blocks."""
        steps, n, m = len(motion.controls), self.model.size, self.model.control_count
        hessians, histories = np.empty((steps, n, n)), np.empty((steps, n, 2 * n + m))
        condition = np.full(steps, REGULAR)
        for i, (dt, ratio) in enumerate(zip(motion.steps, _ratios(motion), strict=True)):
            equation = StepEquation(self._parts, self._step(motion, i, scales))
            sums, inertia = equation.evaluate(motion.configurations[i + 1], True), equation.inertia
            assert sums.hessian is not None and sums.coupling is not None
            by_previous, by_controls = np.hsplit(sums.coupling, [n])
            by_nodes = by_previous - (1 + ratio) * inertia, ratio * inertia
            hessians[i], histories[i] = sums.hessian, np.hstack([*by_nodes, by_controls])
            if threshold or softness:
                floor = softness * self._parts.mass / dt**2
                condition[i] = _condition(sums.hessian, threshold, floor)
        return InterpretedJacobian(hessians, histories, condition)

    @np.errstate(all="ignore")
    def walk(
        self,
        times: Array,
        policy: Policy,
        controls: ControlSet,
        tolerance: float,
        *,
        start: tuple[Array, Array] | None = None,
        cancelled: Indices | None = None,
    ) -> Walk:
        """Solve each step in turn."""
        model, iterations = self.model, 0
        configuration, velocity = start or (model.start.configuration, model.start.velocity)
        motion = Motion(times, np.tile(configuration, (len(times), 1)), np.array(policy.controls))
        for i, ratio in enumerate(_ratios(motion)):
            if cancelled is not None and cancelled[0]:
                return Walk(motion, i, iterations)
            motion.controls[i] = _admitted(
                controls, policy.controls[i], _steered(motion, policy, i)
            )
            step = self._step(motion, i, None, velocity)
            prediction = _predicted(motion, policy, i, step, ratio)
            if policy.kicks is not None:
                step = step._replace(velocity=step.velocity + policy.kicks[i])
            equation = StepEquation(self._parts, step)
            nearby = None if policy.nearby is None else policy.nearby[i + 1]
            node = equation.solve(prediction, nearby, tolerance)
            iterations += equation.iterations
            motion.configurations[i + 1] = step.previous if node is None else node
            if node is None or _strayed(motion, policy, i + 1, model.strides):
                return Walk(motion, i, iterations)
        return Walk(motion, len(motion.controls), iterations)

    def crossings(self, motion: Motion) -> Indices:
        """For each step, a hull pair that meets between its nodes, or -1."""
        nodes = motion.configurations
        return np.fromiter(map(self._parts.pairs.crossing, nodes[:-1], nodes[1:]), dtype=int)

    def contacts(self, motion: Motion) -> PairContacts:
        """The hull pairs' forces."""
        nodes = motion.configurations
        rows = [
            [i + 1, *row]
            for i, dt in enumerate(motion.steps)
            for row in self._parts.pairs.contacts(nodes[i], nodes[i + 1], dt)
        ]
        return PairContacts.of(np.reshape(rows, (-1, CONTACT_COLUMNS)))

    def vertices(self, motion: Motion) -> LoadedVertices:
        """None: without a compiler, B goes without the hull pairs' curvature."""
        none = np.zeros(0, dtype=int)
        return LoadedVertices(none, none, np.zeros((0, 4)), np.zeros((0, 4, 24)))

    def clearances(self, configurations: Array) -> tuple[Array, Indices]:
        """The least distance of any hull pair at each configuration, and that pair."""
        distances, pairs = zip(*map(self._parts.pairs.clearance, configurations), strict=True)
        return np.array(distances), np.array(pairs)

    def _step(
        self, motion: Motion, i: int, scales: Array | None, velocity: Array | None = None
    ) -> Step:
        nodes, times = motion.configurations, motion.times
        if i:
            velocity = (nodes[i] - nodes[i - 1]) / (times[i] - times[i - 1])
        return Step(
            nodes[i],
            self.model.start.velocity if velocity is None else velocity,
            motion.controls[i],
            times[i + 1] - times[i],
            np.ones(len(PARTS)) if scales is None else scales[i],
        )


def _ratios(motion: Motion) -> Array:
    """Each step's length over that of the step before, and 0 for the first."""
    return motion.steps / np.append(np.inf, motion.steps[:-1])


def _condition(hessian: Array, threshold: float, floor: Array) -> int:
    if not np.isfinite(hessian).all():
        return SINGULAR
    margin = np.linalg.eigvalsh(hessian - floor)[0]
    if margin <= threshold and np.abs(np.linalg.eigvalsh(hessian)).min() < threshold:
        return SINGULAR
    return REGULAR if margin > 0 else SOFT


def _errors(motion: Motion, policy: Policy, nodes: Indices | tuple[int, ...]) -> Array:
    assert policy.configurations is not None
    rows = np.maximum(nodes, 0)
    return motion.configurations[rows] - policy.configurations[rows]


def _strayed(motion: Motion, policy: Policy, node: int, strides: Array) -> bool:
    if policy.jacobian is None:
        return False
    return bool((np.abs(_errors(motion, policy, (node,))) / 2 > strides).any())


def _steered(motion: Motion, policy: Policy, i: int) -> Array:
    if policy.gains is None:
        return policy.controls[i]
    sensed = (i, i - 1) if policy.sensed is None else policy.sensed[i]
    return policy.controls[i] + policy.gains[i] @ _errors(motion, policy, sensed).ravel()


def _admitted(controls: ControlSet, anchor: Array, wanted: Array) -> Array:
    """Clipped to the bounds, then drawn back towards the admissible anchor as far as needed."""
    clipped = np.fmin(np.fmax(wanted, controls.lower), controls.upper)
    push, room = controls.matrix @ (clipped - anchor), controls.bound - controls.matrix @ anchor
    part = np.min(np.maximum(room, 0) / push, where=push > 0, initial=1.0)
    return clipped if part == 1 else anchor + part * (clipped - anchor)


def _predicted(motion: Motion, policy: Policy, i: int, step: Step, ratio: float) -> Array:
    if policy.configurations is None:
        return step.previous + step.dt * step.velocity
    newer, older = _errors(motion, policy, (i, i - 1))
    if isinstance(policy.jacobian, InterpretedJacobian):
        history = np.concatenate([newer, older, step.control - policy.controls[i]])
        return policy.configurations[i + 1] + policy.jacobian.respond(i, history)
    return policy.configurations[i + 1] + newer + ratio * (newer - older)
