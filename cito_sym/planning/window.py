"""Plans one window, and returns the best feasible plan however the search ends."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from cito_sym.checks import Array
from cito_sym.planning.continuation import NARROWING, Stage, change_softness, run_stage, sharpen
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.problem.program import Point, Program
from cito_sym.problem.tracking import regulator
from cito_sym.solver.certificate import certify
from cito_sym.solver.fast import E, Fast
from cito_sym.solver.paper import Paper
from cito_sym.solver.run import Run, Status, Stop
from cito_sym.solver.search import Search
from cito_sym.solver.sqp import cito_solve, enter_working_band
from cito_sym.solver.stationarity import best_multipliers

Keep = Callable[[Checkpoint], None]


def plan_window(
    stated: Program, run: Run, start: Checkpoint, explore: bool, keep: Keep | None
) -> Plan:
    """Search from a start.

    Args:
        stated: The problem to certify.
        run: The limits and the history.
        start: Any finite motion with admissible controls, at the softness that it was made for.
        explore: Whether to begin continuation afresh, and not go on from that softness.
        keep: Is given a checkpoint now and then.
    """
    options, program = run.options, stated.softened(start.softness)
    method = Fast() if options.method == "fast" else Paper()
    search = Search(program, program.point(start.motion), method, run, start.softness, start.gains)
    status: Status = "converged"
    message = "the certificate holds"

    def checkpoint() -> None:
        if keep and search.point.usable:
            keep(Checkpoint(search.point.motion, search.gains, search.softness))

    try:
        search.move(search.point, "start")
        enter_working_band(search)
        search.program.require_finite_costs(search.point.motion)
        if (
            explore
            and options.method == "fast"
            and stated.model.has_contact
            and options.softness > 1
        ):
            change_softness(search, stated, options.softness)
            run_stage(search, Stage(int(E("FM", 150)), int(E("FP", 8)), E("FG", 0.05)))
            checkpoint()
        sharpen(search, stated, checkpoint)
        cito_solve(search)
        point, gains = search.point, search.gains
    except (Stop, KeyboardInterrupt) as stop:
        status = stop.status if isinstance(stop, Stop) else "interrupted"
        message = str(stop) or "interrupted"
        checkpoint()
        point, gains = _best_feasible(search, stated)
    return _certified(stated, run, point, gains, status, message)


def _best_feasible(search: Search, stated: Program) -> tuple[Point, Array | None]:
    """Carry the iterate over to the stated problem, with no more SQP steps, and take the best."""
    search.run.wind_down()
    with contextlib.suppress(KeyboardInterrupt):
        while search.point.usable and (search.softness > 1 or search.excess(search.point)):
            change_softness(search, stated, max(search.softness * NARROWING**2, 1.0))
            if search.softness == 1:
                break
            search.gains = None
    return search.best or (stated.point(search.point.motion), None)


def _certified(
    stated: Program, run: Run, point: Point, gains: Array | None, status: Status, message: str
) -> Plan:
    motion, model = point.motion, stated.model
    multipliers = np.zeros_like(point.residuals)
    with run.timing("certificate"):
        if point.usable:
            search = Search(stated, point, Fast(), Run(run.options))
            multipliers = best_multipliers(search.subproblem(stated.engine.linearise(motion)))[1]
            gains = regulator(stated.engine, motion) if gains is None else gains
        certificate = certify(stated, motion, multipliers, run.options.tolerance)
    if status == "converged" and not certificate.holds:
        status, message = (
            "stalled",
            f"rounding fails the certificate's {', '.join(certificate.failures)}; try a looser tolerance",
        )
    if gains is None:
        gains = np.zeros((*motion.controls.shape, 2 * model.size))
    return Plan(
        stated.task,
        motion,
        multipliers,
        gains,
        point.objective,
        certificate,
        status,
        message,
        tuple(run.history),
        run.iterations,
        run.subdivisions,
        run.seconds,
    )
