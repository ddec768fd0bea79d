"""The main loops, as in the paper: CITOSolve, AdaptiveSQP and SQP-Inner."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cito_sym.checks import Indices
from cito_sym.solver.assistance import is_mending, withdraw_assistance
from cito_sym.solver.constraint_phase import NONE
from cito_sym.solver.diagnosis import stall
from cito_sym.solver.energy import energy_margins
from cito_sym.solver.line_search import line_search, merit
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.refinement import subdivide
from cito_sym.solver.revision import revise
from cito_sym.solver.search import Search
from cito_sym.solver.stationarity import is_stationary

Finished = Callable[[Search, Qp, Step], bool]


def cito_solve(search: Search) -> None:
    """Search until the iterate is stationary, passes the energy check, and no bodies cross."""
    while True:
        if not search.iterate.stationary:
            adaptive_sqp(search, is_stationary)
        if not halve_energy_gain(search) and not halve_crossings(search):
            return


def adaptive_sqp(search: Search, finished: Finished) -> None:
    """Alternate the constraint phase and the inner SQP, halving the steps that they return."""
    while True:
        enter_working_band(search)
        singular = inner_sqp(search, finished)
        if not len(singular):
            return
        subdivide(search, singular, "a step's Hessian is singular")


def enter_working_band(search: Search) -> None:
    """The constraint-satisfaction phase, on as fine a mesh as it needs."""
    while not search.point.usable or search.point.violation >= search.run.options.working_band:
        if len(failed := search.method.restore(search)):
            subdivide(search, failed, "the dynamics cannot be solved")


def inner_sqp(search: Search, finished: Finished) -> Indices:
    """Take safeguarded SQP steps. Returns the steps that fail the singular-value check, if any."""
    run = search.run
    while True:
        if not search.point.usable:
            enter_working_band(search)
        jacobian, singular = search.method.linearise(search)
        if len(singular):
            return singular
        qp = search.subproblem(jacobian)
        with run.timing("qp"):
            step = search.method.step(search, qp)
        search.adopt(step.gains, step.multipliers)
        search.note_stationarity(float(np.linalg.norm(step.curved)))
        if not search.program.assistance and finished(search, qp, step):
            return NONE
        if revise(search, qp, step):
            continue
        run.begin_iteration()
        search.raise_penalty(step.multipliers)
        with run.timing("line_search"):
            length, point = line_search(search, qp, step)
        decrease = merit(search, search.point) - merit(search, point)
        search.move(point, "sqp", float(length))
        if not search.method.learn(search, qp, step, length, decrease):
            raise stall(search, "no step lowers the merit")
        if not is_mending(search):
            withdraw_assistance(search)


def halve_energy_gain(search: Search) -> bool:
    """Halve the first step that fails the energy check, if there is one."""
    margins = energy_margins(search.program, search.point.motion, search.run.options.tolerance)
    if len(failing := np.flatnonzero(margins < 0)):
        subdivide(search, failing[:1], "the energy check fails")
    return bool(len(failing))


def halve_crossings(search: Search) -> bool:
    """Halve the steps in which two bodies pass through each other, if there are any."""
    pairs = search.program.engine.crossings(search.point.motion)
    if len(crossing := np.flatnonzero(pairs >= 0)):
        label = search.program.model.hulls.label(pairs[crossing[0]])
        subdivide(search, crossing, f"bodies cross between nodes ({label})")
    return bool(len(crossing))
