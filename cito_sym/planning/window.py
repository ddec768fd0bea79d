"""Plans one window, and returns the best feasible plan however the search ends."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from cito_sym.checks import Array
from cito_sym.planning.continuation import Stage, explore, run_stage, sharpen, soften
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.planning.receding import extend, missing, pad
from cito_sym.problem.program import Point, Program
from cito_sym.problem.start import at_rest
from cito_sym.solver.assistance import follow, withdraw_assistance
from cito_sym.solver.certificate import certify
from cito_sym.solver.constraint_phase import walking_phase
from cito_sym.solver.fast import Fast
from cito_sym.solver.paper import Paper
from cito_sym.solver.run import Run, Status, Stop
from cito_sym.solver.search import Search
from cito_sym.solver.sqp import cito_solve, enter_working_band
from cito_sym.solver.stationarity import best_multipliers

Keep = Callable[[Checkpoint], None]
HOLDS = "the certificate holds"
WORSE = 0.01  # of a feasible guess's objective
EXTENSION = 0.125  # of the horizon, added at a time to a window's warm start
UNAIDED_STAGES = 0.05, 0.25  # of continuation, once there are no SQP steps between them


def plan_window(stated: Program, run: Run, start: Checkpoint, keep: Keep | None) -> Plan:
    """Search from a start, which may be any finite motion with admissible controls.

    ``keep`` is given a checkpoint at each iterate that a search could go on from.
    """
    program, fast = stated.softened(start.softness), run.options.method == "fast"
    method = Fast() if fast else Paper()
    search = Search(program, program.point(start.motion), method, run, start.gains)
    search.exploring = start.exploring and fast and stated.model.has_contact

    def checkpoint() -> None:
        if keep and search.point.usable and not search.assisted:
            keep(Checkpoint(search.point.motion, search.gains, search.softness, search.exploring))

    try:
        search.on_move = checkpoint
        search.move(search.point, "start")
        if len(missing(search)) and not fast:
            pad(search)
        enter_working_band(search)
        search.program.require_finite_costs(search.point.motion)
        search.scale = _typical_objective(search)
        guessed = search.best if search.exploring else None
        _prepare(search, stated)
        cito_solve(search)
        if guessed:
            _fall_back(search, guessed[0])
    except (Stop, KeyboardInterrupt) as stop:
        search.on_move = None
        status = stop.status if isinstance(stop, Stop) else "interrupted"
        return _certified(stated, run, *_best_feasible(search, stated), status, str(stop) or status)
    return _certified(stated, run, search.point, search.gains, "converged", HOLDS)


def _typical_objective(search: Search) -> float:
    """What standing still would cost, or failing that, the iterate."""
    model, times = search.program.model, search.program.task.times
    still = search.program.objective.value(model, at_rest(model, times))
    return abs(still if np.isfinite(still) else search.point.objective)


def _prepare(search: Search, stated: Program) -> None:
    """Soften the barriers, fill the horizon, find a motion, and sharpen them again."""
    if search.exploring and search.softness < search.run.options.softness:
        soften(search, stated, search.run.options.softness)
    while len(missing(search)):
        extend(search, EXTENSION)
        run_stage(search, Stage(most=15, patience=2, progress=0.2))
    if search.exploring:
        explore(search, stated)
    search.exploring = False
    sharpen(search, stated, lambda: run_stage(search, Stage(most=10, patience=2, progress=0.05)))


def _fall_back(search: Search, guess: Point) -> None:
    """Improve a feasible guess instead, if continuation has ended at something worse."""
    if search.point.objective - guess.objective > WORSE * abs(guess.objective):
        search.method, search.gains = Fast(), None
        search.move(guess, "start")
        cito_solve(search)


def _best_feasible(search: Search, stated: Program) -> tuple[Point, Array | None]:
    """Carry the iterate over to the stated problem, with no more SQP steps, and take the best."""
    search.run.wind_down()
    with contextlib.suppress(KeyboardInterrupt):
        while search.assisted:
            withdraw_assistance(search)
        if not search.point.usable:
            walking_phase(search)
        if search.point.usable:
            search.gains = None  # the QP's go stale; gains that only track are found afresh
            sharpen(search, stated, lambda: None, UNAIDED_STAGES)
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
    elif status == "stalled" and certificate.holds:
        status, message = "converged", HOLDS
    if gains is None:
        gains = np.zeros((*motion.controls.shape, 2 * stated.model.size))
    outcome = point.objective, certificate, status, message
    counts = tuple(run.history), run.iterations, run.subdivisions, run.seconds
    return Plan(stated.task, motion, multipliers, gains, *outcome, *counts)
