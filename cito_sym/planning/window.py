"""Plans one window, and returns the best feasible plan however the search ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.jacobian import Factor
from cito_sym.planning.keeping import Keeper
from cito_sym.planning.methods import plan_as_published, plan_fast
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.planning.stopping import best_feasible
from cito_sym.problem.aims import read_aims
from cito_sym.problem.program import Program
from cito_sym.solver.certificate import certify
from cito_sym.solver.fast import Fast
from cito_sym.solver.run import Run, Status, Stop
from cito_sym.solver.search import Iterate, Search
from cito_sym.solver.stationarity import best_multipliers

HOLDS = "the certificate holds"


def plan_window(
    stated: Program, run: Run, start: Checkpoint, keep: Callable[[Checkpoint], None] | None
) -> Plan:
    """Search from a start, which may be any finite motion with admissible controls.

    ``keep`` is given a checkpoint at each iterate that a search could go on from.
    """
    keeper, fast = Keeper(stated, run, start, keep), run.options.method == "fast"
    try:
        end = (plan_fast if fast else plan_as_published)(stated, start, keeper)
    except (Stop, KeyboardInterrupt) as stop:
        status = stop.status if isinstance(stop, Stop) else "interrupted"
        if keeper.latest is None:
            raise
        return _certified(stated, run, best_feasible(stated, keeper), status, str(stop) or status)
    return _certified(stated, run, end, "converged", HOLDS)


def _certified(stated: Program, run: Run, end: Iterate, status: Status, message: str) -> Plan:
    program, point, gains = end.program, end.point, end.gains
    motion, multipliers = point.motion, end.multipliers if end.stationary else None
    prices, readings = end.prices, point.readings
    if prices and readings and not end.stationary:
        prices = prices.holding(readings.layout, np.nan_to_num(prices.estimates(readings)))
    with run.timing("certificate"):
        if point.usable and gains is None:
            gains = program.regulator(motion)
        if point.usable and multipliers is None:
            multipliers = _multipliers(end, run, gains if status == "time_limit" else None)
        multipliers = np.zeros_like(point.residuals) if multipliers is None else multipliers
        certificate = certify(stated, motion, multipliers, run.options.tolerance, prices)
    if status == "converged" and not certificate.holds:
        failures = " and ".join(certificate.failures)
        status, message = "stalled", f"rounding fails the check of {failures}; loosen the tolerance"
    elif status in ("stalled", "infeasible") and certificate.holds:
        status, message = "converged", HOLDS
    elif "constraints" in certificate.failures:
        unmet = certificate.worst_constraint
        message += f": {unmet}" if status == "infeasible" else f"; not yet met: {unmet}"
    elif status == "infeasible":
        status, message = "stalled", "no better plan was found that meets the constraints too"
    if gains is None:
        gains = np.zeros((*motion.controls.shape, 2 * stated.model.size))
    aimed = read_aims(stated.task.aims, stated.task.parameters, stated.model, motion)
    outcome = point.objective, certificate, status, message
    counts = tuple(run.history), run.iterations, run.subdivisions, run.seconds
    return Plan(stated.task, motion, multipliers, gains, *outcome, *counts, prices, aimed)


def _multipliers(end: Iterate, run: Run, gains: Array | None) -> Array:
    """The best multipliers; or given gains, those of that feedback, which need no factorising."""
    search = Search(end, Fast(), Run(replace(run.options, time_limit=None)))
    program, motion = end.program, end.point.motion
    qp = search.subproblem(program.jacobian(motion))
    if gains is None:
        return best_multipliers(search, qp)[1]
    roots = search.identity().on_controls
    multipliers = Factor(qp.jacobian, gains, roots).back(*qp.split(qp.gradient[:, None]))[0]
    assert multipliers is not None
    return multipliers[..., 0]
