"""``method="fast"``: fully corrected trial points, and a Gauss-Newton and proximal Hessian."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.problem.program import Point
from cito_sym.problem.tracking import proximal
from cito_sym.solver.assistance import refine_with_assistance
from cito_sym.solver.constraint_phase import walking_phase
from cito_sym.solver.correction import corrected_trials
from cito_sym.solver.diagnosis import stall
from cito_sym.solver.line_search import straight_trials
from cito_sym.solver.osqp_checked import QpFailure
from cito_sym.solver.pinning import pinned_step
from cito_sym.solver.qp import Qp, Step, whole_step
from cito_sym.solver.search import Search

LEAST_DAMPING, MOST_DAMPING = 1e-9, 1e9
NODE_WEIGHT = 30.0  # of the configurations against the controls, in the proximal term


class Fast:
    """See ``search.Method``.

    Attributes:
        damping: The weight of the proximal term, adapted as in Levenberg and Marquardt's method.
    """

    softness = 0.3

    def __init__(self) -> None:
        self.damping = 1.0
        self._forces: Array | None = None

    def step(self, search: Search, qp: Qp) -> Step:
        """Solve with the proximal term, and more of it if the QP is too ill-conditioned."""
        program, motion = search.program, search.point.motion
        weights = self.damping * motion.steps
        curvature = qp.curvature + proximal(program.model, program.controls, weights, NODE_WEIGHT)
        if search.multipliers is not None:
            curvature = replace(curvature, roots=program.bending.roots(motion, search.multipliers))
        damped = replace(qp, curvature=curvature)
        try:
            if search.run.options.qp == "whole":
                return whole_step(damped)
            step = pinned_step(damped, self._forces, self.damping)
        except QpFailure as failure:
            if self.damping >= MOST_DAMPING:
                raise stall(search, str(failure)) from failure
            self.damping = min(100 * self.damping, MOST_DAMPING)
            self._forces = search.multipliers = None
            return self.step(search, qp)
        self._forces = step.forces
        return step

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
        promised = -float(qp.gradient @ step.vector) - self.descent(step) / 2
        if length == 1 and decrease > 1e-3 * promised:
            ratio = decrease / max(promised, 1e-300)
            factor = 0.4 if ratio > 0.6 else 1.0 if ratio > 0.2 else 1.5
        else:
            factor = length**-0.7 if 0 < length < 1 else 30.0
        stuck = not length and self.damping >= MOST_DAMPING
        self.damping = float(np.clip(self.damping * factor, LEAST_DAMPING, MOST_DAMPING))
        return not stuck

    def restore(self, search: Search) -> Indices:
        """Walk forward, which solves the constraint phase's equations one step at a time."""
        return walking_phase(search)

    def refine(self, search: Search, times: Array) -> None:
        """Solve for the new nodes, since a mean of two rotations is no rotation."""
        refine_with_assistance(search, times)
