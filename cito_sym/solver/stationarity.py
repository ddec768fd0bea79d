"""The stop test: the eps-KKT condition itself, with the best multipliers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.solver.certificate import complementarity, stationarity_unit
from cito_sym.solver.osqp_checked import QpFailure
from cito_sym.solver.pinning import ACTIVE, pinned_step
from cito_sym.solver.qp import Qp, Step, reduced_step
from cito_sym.solver.search import Search

MARGIN = 0.98  # of the tolerance, so that the certificate's own rounding cannot undo the test


def best_multipliers(
    search: Search, qp: Qp, on_limits: Array | None = None, enough: float = np.inf
) -> tuple[float, Array]:
    """The least norm of the Lagrangian's gradient, and the multipliers that give it.

    Given the control limits' likely multipliers, a lower bound above ``enough`` may come instead.
    In joint coordinates, it is the norm of the maximal gradient that goes with it.
    """
    projection = replace(
        qp,
        curvature=search.identity(),
        residuals=np.zeros_like(qp.residuals),
        slack=np.where(qp.slack <= ACTIVE, 0, np.inf),
    )
    try:
        step = pinned_step(projection, on_limits)
        if step.limit_multipliers.min(initial=0) < 0 and _norm(step) <= enough:
            step = reduced_step(projection)
    except QpFailure:
        return np.inf, np.zeros_like(qp.residuals)
    return _norm(step), step.multipliers


def is_stationary(search: Search, qp: Qp, step: Step, margin: float = MARGIN) -> bool:
    """Whether the iterate is feasible and stationary. A short step alone proves nothing.

    The constraints' multipliers are the QP's, from which the penalties' stiffness has dropped out;
    or before any step, those that the iterate came with.
    """
    program, motion, tolerance = search.program, search.point.motion, search.run.options.tolerance
    if search.point.violation > MARGIN * tolerance:
        return False
    prices, terms, fall = search.iterate.prices, qp.constraints, step.vector @ step.curved
    if prices and terms:
        if terms.readings.violation > MARGIN * tolerance:
            return False
        stepped, layout = search.values_at_prices, terms.readings.layout
        held = terms.expected(step.vector) if stepped else prices.on(layout)[0]
        if complementarity(program, motion, terms.readings, held) > MARGIN * tolerance:
            return False
        change = terms.gradient(held - terms.multipliers)
        qp, fall = replace(qp, gradient=qp.gradient + change), fall - step.vector @ change
    nodes, controls = qp.split(step.vector)
    rates = program.engine.rates(motion.configurations[1:], nodes)
    slope = fall / np.hypot(np.linalg.norm(rates), np.linalg.norm(controls))
    if slope > tolerance and not qp.residuals.any():
        return False  # the step is a feasible direction, and is too steep
    with search.run.timing("stop_test"):
        bound = margin * tolerance * min(1, 1 / stationarity_unit(program, motion))
        if slope > bound and not qp.residuals.any():
            return False
        norm, multipliers = best_multipliers(search, qp, step.limit_multipliers, bound)
    search.note_stationarity(norm)
    if norm <= bound:
        if prices and terms:
            search.reprice(prices.holding(layout, held))
        search.adopt(step.gains, multipliers, stationary=True)
    return norm <= bound


def _norm(step: Step) -> float:
    return float(np.sqrt(max(float(step.vector @ step.curved), 0.0)))
