"""Finds which of the problem's constraints bind after a step, while solving for that step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cito_sym.solver.qp import Qp, Step

ROUNDS, RELEASING = 8, 3  # in all; those after which a row may also stop binding
MISJUDGED = 0.1  # of a step's promise, that rows on the wrong side of their bounds may cost


def bound_step(qp: Qp, solve: Callable[[Qp], Step]) -> Step:
    """Solve a subproblem together with the constraints' cost, which is piecewise quadratic.

    Each round takes the pieces on which the last one ended. Without that, a step would run into
    bounds that it cannot see. ``Step.curved`` is then the change of the gradient over the step.
    """
    if not (terms := qp.constraints):
        return solve(qp)
    layout, values = terms.readings
    held, penalties = terms.prices.on(layout)
    basis, weights = terms.low_rank
    if qp.low_rank:
        basis, weights = np.hstack([qp.low_rank[0], basis]), np.append(qp.low_rank[1], weights)
    sides = np.where(layout.lower == layout.upper, 1, np.sign(terms.multipliers))
    for attempt in range(ROUNDS):
        stiffness = penalties * (sides != 0)
        bounds = np.select([sides > 0, sides < 0], [layout.upper, layout.lower], 0)
        slopes = stiffness * (values + held / penalties - bounds)
        change = terms.gradient(slopes - terms.multipliers) if attempt else 0.0
        curvature, low_rank = qp.curvature.plus(terms.rows(stiffness)), (basis, weights)
        step = solve(
            replace(
                qp,
                gradient=qp.gradient + change,
                curvature=curvature,
                low_rank=low_rank if len(weights) else None,
            )
        )
        after = terms.after(step.vector)
        found, assumed = terms.prices.estimates(after), slopes + stiffness * (after.values - values)
        step = replace(step, curved=step.curved + change)
        new = np.where(layout.lower == layout.upper, 1, np.sign(found))
        new = new if attempt < RELEASING else np.where(new, new, sides)
        misjudged = np.sum((found - assumed) ** 2 / penalties, where=new != sides)
        if misjudged <= MISJUDGED * abs(step.vector @ step.curved):
            break
        sides = new
        qp.tick()
    return step
