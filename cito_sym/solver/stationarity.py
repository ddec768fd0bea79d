"""The stop test: the eps-KKT condition itself, with the best multipliers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.solver.osqp_checked import QpFailure
from cito_sym.solver.qp import Qp, Step, reduced_step
from cito_sym.solver.search import Search, identity

ACTIVE = 1e-7  # slack below which a control inequality may carry a multiplier
MARGIN = 0.98  # of the tolerance, so that the certificate's own rounding cannot undo the test


def best_multipliers(qp: Qp) -> tuple[float, Array]:
    """The least norm of the Lagrangian's gradient, and the multipliers that give it."""
    projection = replace(
        qp,
        curvature=identity(qp),
        residuals=np.zeros_like(qp.residuals),
        slack=np.where(qp.slack <= ACTIVE, 0, np.inf),
    )
    try:
        step = reduced_step(projection)
    except QpFailure:
        return np.inf, np.zeros_like(qp.residuals)
    return float(np.linalg.norm(step.vector)), step.multipliers


def is_stationary(search: Search, qp: Qp, step: Step) -> bool:
    """Whether the iterate is feasible and stationary. A short step alone proves nothing."""
    tolerance = MARGIN * search.run.options.tolerance
    search.stationarity = float(np.linalg.norm(step.bent))
    if search.point.violation > tolerance:
        return False
    if not qp.residuals.any() and -qp.gradient @ step.vector > tolerance * np.linalg.norm(
        step.vector
    ):
        return False  # the step is a feasible direction, and is too steep
    with search.run.timing("stop_test"):
        search.stationarity, search.multipliers = best_multipliers(qp)
    return search.stationarity <= tolerance
