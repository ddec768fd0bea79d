"""The stop test: the eps-KKT condition itself, with the best multipliers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.solver.osqp_checked import QpFailure
from cito_sym.solver.pinning import ACTIVE, pinned_step
from cito_sym.solver.qp import Qp, Step, reduced_step
from cito_sym.solver.search import Search, identity

MARGIN = 0.98  # of the tolerance, so that the certificate's own rounding cannot undo the test


def best_multipliers(
    qp: Qp, forces: Array | None = None, enough: float = 0.0
) -> tuple[float, Array]:
    """The least norm of the Lagrangian's gradient, and the multipliers that give it.

    Given the control limits' likely ``forces``, a lower bound above ``enough`` may come instead.
    """
    projection = replace(
        qp,
        curvature=identity(qp),
        residuals=np.zeros_like(qp.residuals),
        slack=np.where(qp.slack <= ACTIVE, 0, np.inf),
    )
    try:
        step = pinned_step(projection, forces)
        if step.forces.min(initial=0) < 0 and np.linalg.norm(step.vector) <= enough:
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
    if step.vector @ step.bent > tolerance * np.linalg.norm(step.vector) and not qp.residuals.any():
        return False  # the step is a feasible direction, and is too steep
    with search.run.timing("stop_test"):
        search.stationarity, search.multipliers = best_multipliers(qp, step.forces, tolerance)
    return search.stationarity <= tolerance
