"""Keeps a short plan up with a moving start, by one or a few SQP iterations at a time.

The first iteration is a real-time iteration: it linearises along the old plan, shifted, and lets
the QP cancel the residuals that the new start and the new end leave. That plan is a good one, which
its rollout from a disturbed state would not be.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.controls import Policy
from cito_sym.dynamics.engine import SERVO, Rollout
from cito_sym.dynamics.jacobian import Jacobian
from cito_sym.problem.program import Point, Program
from cito_sym.solver.fast import FIRST_DAMPING, Fast
from cito_sym.solver.line_search import along
from cito_sym.solver.options import Options
from cito_sym.solver.prices import Prices, priced
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.run import Run, Stop
from cito_sym.solver.search import Iterate, Search
from cito_sym.symbolic.model import Motion, Start

ACCURACY = 1e-3  # of the force on the lightest part: the residual to which a step is solved
HOLDING = 6.0  # times the joints' inertia: the stiffness that holds a rollout to the QP's motion
FADING = 5.0  # steps, in which a start's offset from the old plan falls to 1/e
LENGTHS = 1.0, 0.3, 0.0  # of the QP's step, in the order in which they are tried
DAMPINGS = 0.005, 0.2  # the least and the most
USUAL = 0.25, 0.02  # a change of the value by this share of itself, plus this of its typical size
SETTLED = 1e-3  # of that size: a smaller rise is no reason to damp more
FIRMNESS = 1000.0  # on a solve's first penalties, which it would have time to raise
NEAR = 0.01  # of a constraint's size: an excess that is not worth another iteration
WIND_UP = 0.2  # of a constraint's size: the most by which a multiplier may shift its bound


class Replanner:
    """Makes feasible plans of one program on its own mesh, each from the one before.

    Args:
        scale: A typical size of the objective.

    Attributes:
        tolerance: The residual to which each step is solved.
    """

    def __init__(self, program: Program, scale: float) -> None:
        self._program, self._scale, self._times = program, scale, program.task.times
        self.tolerance = ACCURACY * float(program.engine.own_forces.min())
        self._options = Options(tolerance=self.tolerance)
        self._method = Fast(scale / self._times[-1])
        self._servo = HOLDING / SERVO * program.engine.servo(np.diff(self._times))
        self._jacobian: Jacobian | None = None  # the latest, which says what each control drives
        prices = Prices.first(program, scale)
        self._prices = prices and replace(prices, penalties=FIRMNESS * prices.penalties)

    def afresh(self, start: Start, iterations: int) -> Iterate | None:
        """A plan that owes nothing to earlier ones; None if not even a guess can be rolled out."""
        program = self._program.started(start)
        guess = Iterate(program, program.point(program.guess(self._times)), prices=self._prices)
        if not guess.point.usable:
            return None
        self._method.damping, self._method.on_limits = FIRST_DAMPING, None
        for _ in range(iterations):
            guess = self._improved(guess)
        return guess

    def advanced(self, old: Iterate, shift: int, start: Start, iterations: int) -> Iterate | None:
        """The plan from a start that comes ``shift`` steps after the old one's, or None.

        After the first iteration, another is taken only while the value changes by more than usual,
        or a constraint is not met.
        """
        before = _value(old)
        shifted, program = self._shifted(old, shift, start), self._program.started(start)
        plan = self._iterated(shifted, program, before + self._usual(before))
        for _ in range(iterations - 1):
            if plan is None or (abs(_value(plan) - before) < self._usual(before) and _met(plan)):
                break
            before, plan = _value(plan), self._improved(plan)
        return plan

    def _usual(self, value: float) -> float:
        return USUAL[0] * min(abs(value), self._scale) + USUAL[1] * self._scale

    def _shifted(self, old: Iterate, shift: int, start: Start) -> Iterate:
        """The old plan from a later node, at the start's velocity, and carried on at its end."""
        motion, steps = old.point.motion, len(self._times) - 1
        nodes = motion.configurations[np.minimum(np.arange(steps + 1) + shift, steps)]
        later: Indices = np.minimum(np.arange(steps) + shift, steps - 1)
        controls = motion.controls[later]
        if shift and (tail := self._tail(motion, shift)).complete:
            nodes[-shift:], controls[-shift:] = tail.motion.configurations[1:], tail.motion.controls
        motion = Motion(self._times, nodes, controls)
        program = self._program.started(replace(start, configuration=nodes[0]))
        residuals, potentials = program.engine.residuals(motion)
        readings = program.constraints.read(program.model, motion) if old.prices else None
        point = Point(
            motion, np.nan, residuals, potentials, program.violation(residuals), True, readings
        )
        if self._method.on_limits is not None:
            self._method.on_limits = self._method.on_limits[later]
        multipliers = None if old.multipliers is None else old.multipliers[later]
        prices = old.prices and replace(old.prices, densities=old.prices.densities[later])
        return Iterate(program, point, None, multipliers, prices=prices)

    def _improved(self, plan: Iterate) -> Iterate:
        """A feasible plan after one more iteration, if that lowers its value."""
        new = self._iterated(plan, plan.program, _value(plan) + SETTLED * self._scale)
        if new is None or priced(new.point, plan.prices) < _value(plan):
            return new or plan
        return replace(new, point=plan.point)

    def _iterated(self, base: Iterate, program: Program, enough: float) -> Iterate | None:
        """The first trial whose value is below ``enough``, or else the best. None if all fail."""
        search, method = Search(base, self._method, Run(self._options), self._scale), self._method
        self._jacobian = base.program.jacobian(base.point.motion)
        qp = search.subproblem(self._jacobian)
        try:
            step = method.step(search, qp)
        except Stop:
            method.damping = DAMPINGS[1]
            return None
        points, factor = [], 0.5
        for policy in self._policies(base, step, program.model.start):
            rollout = program.rollout(self._times, policy, self.tolerance)
            if rollout.complete and (point := program.point(rollout.motion)).usable:
                points.append(point)
                if search.value(point) < enough:
                    break
            factor = 3.0
        method.damping = float(np.clip(factor * method.damping, *DAMPINGS))
        if not points:
            return None
        best = min(points, key=search.value)
        return Iterate(program, best, step.gains, step.multipliers, prices=_revised(qp, step))

    def _policies(self, base: Iterate, step: Step, start: Start) -> Iterator[Policy]:
        """A servo to the QP's motion, which survives contacts that the QP's gains do not foresee.

        It cannot act if the controls have inequalities, so the gains then take its place. The
        start's offset from the old plan is let fade, since undoing it at once would jerk the limbs.
        """
        motion, program = base.point.motion, base.program
        gains: Array | None = step.gains if len(program.controls.bound) else None
        fading = np.exp(-np.arange(len(self._times)) / FADING)
        offsets = np.outer(fading, start.configuration - motion.configurations[0])
        for length in LENGTHS:
            target = along(program, motion, length * step.vector)
            aims = program.engine.moved(target.configurations + offsets)
            yield replace(
                self._held(target.controls, aims), nearby=motion.configurations, gains=gains
            )

    def _tail(self, motion: Motion, steps: int) -> Rollout:
        """Further steps, in which the driven joints keep the speeds that they end with."""
        program, (before, last) = self._program, motion.configurations[-2:]
        aims = program.engine.moved(last + np.outer(np.arange(steps + 1), last - before))
        return program.engine.rollout(
            self._times[: steps + 1],
            self._held(np.tile(motion.controls[-1], (steps, 1)), aims),
            program.controls,
            self.tolerance,
            start=(last, (last - before) / self._times[1]),
        )

    def _held(self, controls: Array, aims: Array) -> Policy:
        return Policy(controls, aims, jacobian=self._jacobian, servo=self._servo, holding=True)


def _value(plan: Iterate) -> float:
    return priced(plan.point, plan.prices)


def _met(plan: Iterate) -> bool:
    if not plan.prices or not (readings := plan.point.readings):
        return True
    allowed = NEAR * plan.prices.sizes[readings.layout.entry]
    return bool((np.abs(readings.layout.excess(readings.values)) <= allowed).all())


def _revised(qp: Qp, step: Step) -> Prices | None:
    """The QP's estimates as the multipliers, bounded in case a constraint is out of reach."""
    if not (terms := qp.constraints):
        return None
    prices = terms.prices.holding(terms.readings.layout, terms.expected(step.vector))
    most = WIND_UP * prices.penalties * prices.sizes
    return replace(prices, densities=np.clip(prices.densities, -most, most))
