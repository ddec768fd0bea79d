"""The state of a search, and what distinguishes one method from another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.curvature import Curvature
from cito_sym.dynamics.jacobian import Jacobian
from cito_sym.problem.program import Point, Program
from cito_sym.solver.prices import Expansion, Prices, priced
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.run import Run

RESIDUAL_FLOOR = 0.1  # of the tolerance: residuals below it are not penalised in the merit


class Method(Protocol):
    """The choices that the paper leaves open, or that "fast" makes differently."""

    def afresh(self) -> Method:
        """The same method with nothing learnt."""

    def settled(self) -> Method:
        """The method for a motion that has taken shape, and is costly to disturb."""

    def bolder(self) -> Method:
        """The method that halves fewer of the steps that the paper does not ask it to."""

    def linearise(self, search: Search) -> tuple[Jacobian, Indices]:
        """The Jacobian at the iterate, and the steps to halve before going on."""

    def step(self, search: Search, qp: Qp) -> Step:
        """Solve the subproblem, given with the costs' Gauss-Newton curvature, for its own B."""

    @property
    def caution(self) -> float:
        """About how many times less a step promises than the search may yet gain."""

    def descent(self, step: Step) -> float:
        """The decrease of the objective's part of the merit that a whole step promises."""

    def trials(self, search: Search, qp: Qp, step: Step) -> Iterator[tuple[float, Point]]:
        """Step lengths and trial points, in the order to try them."""

    def learn(self, search: Search, qp: Qp, step: Step, length: float, decrease: float) -> bool:
        """Adapt to a line search, whose length is 0 if it failed. False means give up."""

    def restore(self, search: Search) -> Indices:
        """Enter the working band, or return steps to halve."""

    def refine(self, search: Search, times: Array) -> None:
        """Move the search to a finer mesh."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point of a program, with the gains and the multipliers of the latest QP near it, if any.

    It never changes, so a search can keep one and go back to it. It is ``stationary`` if it has
    passed the stop test, whose multipliers it then holds. ``prices`` are the constraints', if any.
    """

    program: Program
    point: Point
    gains: Array | None = None
    multipliers: Array | None = None
    stationary: bool = False
    prices: Prices | None = None


def setback(objective: float, scale: float) -> float:
    """A rise of the objective that a few iterations can be expected to undo."""
    return min(0.5 * abs(objective), 0.07 * abs(scale - objective)) + 0.02 * scale


class Search:
    """The one owner of a search's state. Others read it, and change it through these methods.

    Attributes:
        scale: A typical size of the objective.
    """

    def __init__(
        self,
        iterate: Iterate,
        method: Method,
        run: Run,
        scale: float = 1.0,
        watch: Callable[[Iterate], None] | None = None,
    ) -> None:
        self.run, self.scale, self._watch = run, scale, watch
        self._iterate, self._method = iterate, method
        self._penalty, self._stationarity = 1.0, np.inf
        self._values: list[float] = []

    @property
    def iterate(self) -> Iterate:
        """Where the search stands."""
        return self._iterate

    @property
    def program(self) -> Program:
        """The iterate's program."""
        return self._iterate.program

    @property
    def point(self) -> Point:
        """The iterate's point."""
        return self._iterate.point

    @property
    def method(self) -> Method:
        """What chooses the steps."""
        return self._method

    @property
    def penalty(self) -> float:
        """The merit's weight on the residual."""
        return self._penalty

    @property
    def stationarity(self) -> float:
        """The latest bound on the Lagrangian's gradient."""
        return self._stationarity

    @property
    def values_at_prices(self) -> Sequence[float]:
        """The value after each SQP step since the constraints' prices were last revised."""
        return self._values

    def value(self, point: Point | None = None) -> float:
        """What the search lowers: the objective, and the constraints at their present prices."""
        return priced(point or self.point, self._iterate.prices)

    def reprice(self, prices: Prices) -> None:
        """Go on with other prices for the constraints."""
        self._iterate = replace(self._iterate, prices=prices, stationary=False)
        self._values = []

    def move(self, point: Point, phase: str, length: float = 0.0) -> None:
        """Accept another point of the same program and mesh."""
        self.jump(replace(self._iterate, point=point, stationary=False), phase, length)
        if self._iterate.prices and phase == "sqp":
            self._values.append(self.value())

    def jump(self, iterate: Iterate, phase: str, length: float = 0.0) -> None:
        """Go to any iterate, and record it. One without prices takes over the present ones."""
        if self._iterate.prices and not iterate.prices:
            iterate = replace(iterate, prices=self._iterate.prices)
        self._iterate, program, point = iterate, iterate.program, iterate.point
        if self._watch:
            self._watch(iterate)
        unaided = point.residuals + (program.assistance.forces if program.assistance else 0)
        self.run.record(
            phase=phase,
            objective=point.objective,
            residual_l1=float(np.abs(unaided).sum()),
            stationarity=self._stationarity,
            step_length=length,
            softness=program.softness,
            steps=len(point.residuals),
            constraint_violation=point.readings.violation if point.readings else 0.0,
        )

    def adopt(
        self, gains: Array | None, multipliers: Array | None, stationary: bool = False
    ) -> None:
        """Take the gains and the multipliers of a QP at the iterate."""
        self._iterate = replace(
            self._iterate, gains=gains, multipliers=multipliers, stationary=stationary
        )

    def restart(self, method: Method) -> None:
        """Go on with another method, or with the same one's memory wiped."""
        self._method = method

    def note_stationarity(self, bound: float) -> None:
        """Keep a bound on the Lagrangian's gradient, for the history and the stop tests."""
        self._stationarity = bound

    def raise_penalty(self, multipliers: Array) -> None:
        """Keep the penalty a margin above every step's multipliers, so that the step descends."""
        largest = float(np.linalg.norm(multipliers, axis=1).max())
        self._penalty = max(self._penalty, largest + self.run.options.penalty_margin)

    @property
    def setback(self) -> float:
        """The setback that the iterate can bear."""
        return setback(self.value(), self.scale)

    def excess(self, point: Point) -> float:
        """The violation, less the floor that rounding and the step solver leave."""
        return max(point.violation - RESIDUAL_FLOOR * self.run.options.tolerance, 0.0)

    def step_tolerance(self, program: Program, steps: int) -> float:
        """The residual to which a rollout solves each of its steps."""
        share = min(1 / steps, float(program.engine.own_forces.min()))
        return RESIDUAL_FLOOR * self.run.options.tolerance * share / 2

    def subproblem(self, jacobian: Jacobian) -> Qp:
        """The QP at the iterate. Its curvature is the costs' own, with an unweighted metric."""
        point, program, motion = self.point, self.program, self.point.motion
        with self.run.timing("derivatives"):
            gradient, costs = program.expansion(motion)
            metric = program.engine.metric(motion, massive=True)
        (steps, count), (rows, bound) = motion.controls.shape, program.controls.inequalities
        curvature = Curvature(metric, np.zeros(steps), np.zeros((steps, count, count)), costs)
        slack = np.maximum(bound - motion.controls @ rows.T, 0)
        residuals = point.residuals if self.excess(point) else np.zeros_like(point.residuals)
        qp = Qp(jacobian, gradient, curvature, residuals, rows, slack, tick=self.run.check_time)
        if not (prices := self._iterate.prices):
            return qp
        with self.run.timing("derivatives"):
            terms = Expansion(program, point, prices)
            return replace(
                qp, gradient=gradient + terms.gradient(terms.multipliers), constraints=terms
            )

    def identity(self, on_nodes: float = 1.0, on_controls: float = 1.0) -> Curvature:
        """A multiple of the identity on the maximal coordinates, and another on the controls."""
        motion = self.point.motion
        (steps, count), metric = motion.controls.shape, self.program.engine.metric(motion, False)
        diagonal = np.tile(on_controls * np.eye(count), (steps, 1, 1))
        return Curvature(metric, np.full(steps, float(on_nodes)), diagonal)
