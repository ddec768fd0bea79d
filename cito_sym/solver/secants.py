"""Curvature that Gauss-Newton leaves out, as the last steps of a search have measured it.

A foot on an edge makes the objective very stiff in a few directions. Damping that is heavy enough
for those leaves a crawl in all others. So they get a low-rank term of their own, by BFGS updates.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.problem.program import Point
from cito_sym.solver.qp import Qp, Step

MEMORY = 6
SLIGHT = 1e-4  # of the objective: a step that gains more has left the curvature that it measured


@dataclass(frozen=True, eq=False)
class Secants:
    """Some consecutive steps.

    Attributes:
        pairs: Each step, and the change of the Lagrangian's gradient over it.
        taken: A later step, whose change is not yet known: its end, its length, and its QP's step.
    """

    pairs: tuple[tuple[Array, Array], ...] = ()
    taken: tuple[Point, float, Step] | None = None

    def after(self, end: Point, length: float, step: Step, decrease: float) -> Secants:
        """With one more step; or with none, if that one failed or went far."""
        slight = length and decrease < SLIGHT * abs(end.objective)
        return Secants(self.pairs, (end, length, step)) if slight else Secants()

    def at(self, point: Point, qp: Qp) -> Secants:
        """With the last step measured by the subproblem at its end; or with none, if elsewhere."""
        if not self.taken or self.taken[0] is not point or qp.constraints or qp.residuals.any():
            return Secants()
        _, length, step = self.taken
        change = qp.gradient + qp.jacobian.reactions(step.multipliers) + step.curved
        change[qp.residuals.size :] += (step.limit_multipliers @ qp.rows).ravel()
        return Secants((*self.pairs, (length * step.vector, change))[-MEMORY:])

    def stiffened(self, qp: Qp) -> Qp:
        """The subproblem, with B raised along each step that found more curvature than it has."""
        basis, weights = np.zeros((len(qp.gradient), 0)), np.zeros(0)
        for step, change in self.pairs:
            curved = qp.times(step)
            if step @ change > step @ curved > 0:
                columns = [each / np.sqrt(step @ each) for each in (change, curved)]
                basis, weights = np.column_stack([basis, *columns]), np.append(weights, (1, -1))
                qp = replace(qp, low_rank=(basis, weights))
        return qp
