"""Plans one window, and returns the best feasible plan however the search ends."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from cito_sym.checks import Array
from cito_sym.planning.continuation import Stage, approach, run_stage
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.planning.receding import extend, missing, pad
from cito_sym.problem.program import Point, Program
from cito_sym.solver.assistance import follow, withdraw_assistance
from cito_sym.solver.certificate import certify
from cito_sym.solver.constraint_phase import walking_phase
from cito_sym.solver.fast import E, Fast
from cito_sym.solver.paper import Paper
from cito_sym.solver.run import Run, Status, Stop
from cito_sym.solver.search import Search
from cito_sym.solver.sqp import cito_solve, enter_working_band
from cito_sym.solver.stationarity import best_multipliers

Keep = Callable[[Checkpoint], None]
EXTENSION = E("EXT", 0.125)  # of the horizon, added at a time to a window's warm start


def plan_window(
    stated: Program, run: Run, start: Checkpoint, explore: bool, keep: Keep | None
) -> Plan:
    """Search from a start.

    Args:
        stated: The problem to certify.
        run: The limits and the history.
        start: Any finite motion with admissible controls, at the softness that it was made for.
            It may end short of the horizon.
        explore: Whether to begin continuation afresh, and not go on from that softness.
        keep: Is given a checkpoint now and then.
    """
    program, fast = stated.softened(start.softness), run.options.method == "fast"
    method = Fast() if fast else Paper()
    search = Search(program, program.point(start.motion), method, run, start.softness, start.gains)

    def checkpoint() -> None:
        if keep and search.point.usable and not search.assistance:
            keep(Checkpoint(search.point.motion, search.gains, search.softness))

    try:
        search.move(search.point, "start")
        if len(missing(search)) and not fast:
            pad(search)
        enter_working_band(search)
        search.program.require_finite_costs(search.point.motion)
        search.scale = abs(search.point.objective)
        _prepare(search, stated, explore and fast and stated.model.has_contact, checkpoint)
        cito_solve(search)
    except (Stop, KeyboardInterrupt) as stop:
        status = stop.status if isinstance(stop, Stop) else "interrupted"
        checkpoint()
        return _certified(stated, run, *_best_feasible(search, stated), status, str(stop) or status)
    return _certified(stated, run, search.point, search.gains, "converged", "the certificate holds")


def _prepare(search: Search, stated: Program, explore: bool, checkpoint: Callable[[], None]) -> None:
    """Soften the barriers, fill the horizon, find a motion, and sharpen them again."""

    def improve(most: int, patience: int, progress: float) -> None:
        run_stage(search, Stage(most, patience, progress))
        checkpoint()

    if explore:
        approach(search, stated, search.run.options.softness, lambda: improve(1, 1, 0), np.inf)
    while len(missing(search)):
        extend(search, EXTENSION)
        search.scale = max(search.scale, abs(search.point.objective))
        improve(int(E("EM", 15)), 2, 0.2)
    if explore:
        improve(int(E("FM", 150)), int(E("FP", 6)), E("FG", 0.1))
    approach(search, stated, 1.0, lambda: improve(int(E("SM", 10)), 2, E("SG", 0.05)))


def _best_feasible(search: Search, stated: Program) -> tuple[Point, Array | None]:
    """Carry the iterate over to the stated problem, with no more SQP steps, and take the best."""
    search.run.wind_down()
    with contextlib.suppress(KeyboardInterrupt):
        while search.assistance:
            withdraw_assistance(search)
        if not search.point.usable:
            walking_phase(search)
        if search.point.usable:
            approach(search, stated, 1.0, lambda: None)
            if search.excess(search.point):
                follow(search, stated, "constraint", insist=True)
        if len(missing(search)) and search.point.usable:
            extend(search, 1.0)
    if len(missing(search)):
        pad(search)
    return search.best or (stated.point(search.point.motion), None)


def _certified(
    stated: Program, run: Run, point: Point, gains: Array | None, status: Status, message: str
) -> Plan:
    motion, multipliers = point.motion, np.zeros_like(point.residuals)
    with run.timing("certificate"):
        if point.usable:
            search = Search(stated, point, Fast(), Run(run.options))
            multipliers = best_multipliers(search.subproblem(stated.jacobian(motion)))[1]
            gains = stated.regulator(motion) if gains is None else gains
        certificate = certify(stated, motion, multipliers, run.options.tolerance)
    if status == "converged" and not certificate.holds:
        failures = " and ".join(certificate.failures)
        status, message = "stalled", f"rounding fails the check of {failures}; loosen the tolerance"
    if gains is None:
        gains = np.zeros((*motion.controls.shape, 2 * stated.model.size))
    outcome = point.objective, certificate, status, message
    counts = tuple(run.history), run.iterations, run.subdivisions, run.seconds
    return Plan(stated.task, motion, multipliers, gains, *outcome, *counts)
