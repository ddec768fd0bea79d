"""The state of a search, and what distinguishes one method from another."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.engine import Curvature, Jacobian
from cito_sym.problem.mesh import SHORTEST_STEP
from cito_sym.problem.program import Point, Program
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.run import Run

RESIDUAL_FLOOR = 0.1  # of the tolerance: residuals below it are not penalised in the merit


class Method(Protocol):
    """The choices that the paper leaves open, or that "fast" makes differently.

    Attributes:
        softness: Steps less stiff than this fraction of their inertia are halved.
    """

    softness: float

    def step(self, search: Search, qp: Qp) -> Step:
        """Solve the subproblem, given with the costs' Gauss-Newton curvature, for its own B."""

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


@dataclass(eq=False)
class Search:
    """The iterate, and what is known about it.

    Attributes:
        gains, multipliers: From the latest QP on this mesh, if any.
        withdrawal: The part of the helping forces to try to take away next.
        exploring: Whether the motion is still being found, and is cheap to disturb.
        scale: A typical size of the objective.
        best: The feasible point of the stated problem with the least objective, with its gains.
    """

    program: Program
    point: Point
    method: Method
    run: Run
    gains: Array | None = None
    multipliers: Array | None = None
    withdrawal: float = 1.0
    exploring: bool = False
    scale: float = 0.0
    penalty: float = 1.0
    stationarity: float = np.inf
    on_move: Callable[[], None] | None = None
    best: tuple[Point, Array | None] | None = field(default=None, init=False)

    def move(self, point: Point, phase: str, length: float = 0.0) -> None:
        """Accept a point, and record it."""
        if len(point.residuals) != len(self.point.residuals):
            self.multipliers = None
        self.point, steps, forces = point, len(point.residuals), self.program.assistance
        violation = (
            point.violation if forces is None else float(np.abs(point.residuals + forces).sum())
        )
        feasible = point.usable and violation <= self.run.options.tolerance and self.softness == 1
        feasible &= point.motion.times[-1] > self.program.task.times[-1] - SHORTEST_STEP
        if feasible and (not self.best or point.objective <= self.best[0].objective):
            self.best = point, self.gains
        if self.on_move:
            self.on_move()
        self.run.record(
            phase=phase,
            objective=point.objective,
            residual_l1=violation,
            stationarity=self.stationarity,
            step_length=length,
            softness=self.softness,
            steps=steps,
        )

    @property
    def softness(self) -> float:
        """How many times wider than stated the program's barriers are."""
        return self.program.softness

    @property
    def assisted(self) -> bool:
        """Whether helping forces hold the iterate."""
        return self.program.assistance is not None

    @property
    def setback(self) -> float:
        """A rise of the objective that a few iterations can be expected to undo."""
        return 0.5 * abs(self.point.objective) + 0.02 * self.scale

    def excess(self, point: Point) -> float:
        """The residual's l1 norm, less the floor that rounding and the step solver leave."""
        return max(point.violation - RESIDUAL_FLOOR * self.run.options.tolerance, 0.0)

    def step_tolerance(self, steps: int) -> float:
        """The residual to which a forward walk solves each of its steps."""
        return RESIDUAL_FLOOR * self.run.options.tolerance / steps / 2

    def subproblem(self, jacobian: Jacobian) -> Qp:
        """The QP at the iterate, with the costs' own curvature."""
        point, program = self.point, self.program
        with self.run.timing("derivatives"):
            gradient, curvature = program.objective.expansion(program.model, point.motion)
        rows, bound = program.controls.inequalities
        slack = np.maximum(bound - point.motion.controls @ rows.T, 0)
        residuals = point.residuals if self.excess(point) else np.zeros_like(point.residuals)
        return Qp(jacobian, gradient, curvature, residuals, rows, slack)


def identity(qp: Qp, on_nodes: float = 1.0, on_controls: float = 1.0) -> Curvature:
    """A multiple of the identity on the nodes, and another on the controls."""
    (steps, size), controls = qp.residuals.shape, qp.rows.shape[1]
    index = np.append(np.arange(size), 3 * size + np.arange(controls))
    return Curvature(
        index, index, np.tile(np.where(index < size, on_nodes, on_controls), (steps, 1))
    )
