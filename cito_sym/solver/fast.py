"""``method="fast"``: fully corrected trial points, and a Gauss-Newton and proximal Hessian."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.kernels.engine import Curvature
from cito_sym.problem.program import Point
from cito_sym.problem.tracking import proximal
from cito_sym.solver.assistance import refine_with_assistance
from cito_sym.solver.constraint_phase import walking_phase
from cito_sym.solver.correction import corrected_trials
from cito_sym.solver.diagnosis import stall
from cito_sym.solver.line_search import straight_trials
from cito_sym.solver.osqp_checked import QpFailure
from cito_sym.solver.qp import Qp, Step, reduced_step, whole_step
from cito_sym.solver.search import Search
from cito_sym.solver.stationarity import ACTIVE


def E(k, d):
    return float(os.environ.get(k, d))


LEAST_DAMPING, MOST_DAMPING = 1e-9, 1e9
PINNED = 1e7  # curvature, over the damping, that holds a control at its limit


class Fast:
    """See ``search.Method``.

    Attributes:
        damping: The weight of the proximal term, adapted as in Levenberg and Marquardt's method.
    """

    softness = E("SOFT", 0.3)

    def __init__(self) -> None:
        self.damping = E("D0", 1.0)
        self._pinned: Array | None = None

    def step(self, search: Search, qp: Qp) -> Step:
        """Solve with the proximal term, and more of it if the QP is too ill-conditioned."""
        solve = whole_step if search.run.options.qp == "whole" else reduced_step
        pinned = np.zeros(qp.slack.shape, dtype=bool)
        if (
            self._pinned is not None
            and self._pinned.shape == pinned.shape
            and solve is reduced_step
        ):
            pinned = (self._pinned > 0) & (qp.slack <= ACTIVE)
        stiffness = PINNED * max(self.damping, 1.0) * pinned
        damped = proximal(
            search.program.model, self.damping * search.point.motion.steps, E("W", 30)
        )
        curvature = qp.curvature + damped + _holding(qp, stiffness)
        if search.multipliers is not None:
            roots = search.program.bending.roots(search.point.motion, search.multipliers)
            curvature = replace(curvature, roots=roots)
        try:
            step = solve(replace(qp, curvature=curvature, slack=np.where(pinned, np.inf, qp.slack)))
        except QpFailure as failure:
            if self.damping >= MOST_DAMPING:
                raise stall(search, str(failure)) from failure
            self.damping, self._pinned = min(100 * self.damping, MOST_DAMPING), None
            return self.step(search, qp)
        holding = stiffness * (qp.split(step.vector)[1] @ qp.rows.T)
        self._pinned = step.forces + holding
        bent = step.bent - np.append(np.zeros(qp.residuals.size), holding @ qp.rows)
        return replace(step, forces=np.maximum(self._pinned, 0), bent=bent)

    def descent(self, step: Step) -> float:
        """s'Bs."""
        return max(float(step.vector @ step.bent), 0.0)

    def trials(self, search: Search, qp: Qp, step: Step) -> Iterator[tuple[float, Point]]:
        """Corrected points; and straight ones, once heavy damping has not helped."""
        yield from corrected_trials(search, qp, step)
        if self.damping > np.sqrt(MOST_DAMPING):
            yield from straight_trials(search, qp, step, 10)

    def learn(self, search: Search, qp: Qp, step: Step, length: float, decrease: float) -> bool:
        """Damp less after a whole step that kept its promise, and more after a short one."""
        promised = -qp.gradient @ step.vector - self.descent(step) / 2
        if length == 1 and decrease > 1e-3 * promised:
            ratio = decrease / max(promised, 1e-300)
            factor = (
                E("DOWN", 0.4)
                if ratio > E("R1", 0.6)
                else 1.0
                if ratio > E("R0", 0.2)
                else E("MID", 1.5)
            )
        else:
            factor = length ** -E("UP", 0.7) if 0 < length < 1 else 30.0
        stuck = not length and self.damping >= MOST_DAMPING
        self.damping = float(np.clip(self.damping * factor, LEAST_DAMPING, MOST_DAMPING))
        return not stuck

    def restore(self, search: Search) -> Indices:
        """Walk forward, which solves the constraint phase's equations one step at a time."""
        return walking_phase(search)

    def refine(self, search: Search, times: Array) -> None:
        """Solve for the new nodes, since a mean of two rotations is no rotation."""
        refine_with_assistance(search, times)


def _holding(qp: Qp, stiffness: Array) -> Curvature:
    """The sum of stiffness times row row' over each step's control inequalities."""
    used = stiffness.any(axis=0)
    rows = qp.rows[used]
    first, second = np.nonzero(np.abs(rows).T @ np.abs(rows))
    offset = 3 * qp.residuals.shape[1]
    values = stiffness[:, used] @ (rows[:, first] * rows[:, second])
    return Curvature(offset + first, offset + second, values)
