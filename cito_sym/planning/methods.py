"""The two methods, from a start to a point that passes the stop tests."""

from __future__ import annotations

from cito_sym.planning.continuation import Continuation
from cito_sym.planning.improving import Progress, improve
from cito_sym.planning.keeping import Keeper
from cito_sym.planning.lifting import begin, converge_and_lift
from cito_sym.planning.meshing import choose_mesh
from cito_sym.planning.plan import Checkpoint
from cito_sym.planning.receding import extend, missing, pad
from cito_sym.problem.program import Program
from cito_sym.solver.paper import Paper
from cito_sym.solver.search import Iterate, Search
from cito_sym.solver.sqp import cito_solve, enter_working_band
from cito_sym.solver.stationarity import is_stationary

# The shares of the horizon that are added at a time and that are planned afresh with them, and the
# least gain that is worth iterating for:
EXTENSION = 0.125, 0.075, 0.2  # for a window's warm start
GROWTH = 0.0625, 0.0, 0.02  # for the plan of a gradual task
RETRIES = 3  # of a search that crawls; constraints' penalties make any search look like that
WORSE = 0.01  # of a feasible guess's objective


def plan_fast(stated: Program, start: Checkpoint, keeper: Keeper) -> Iterate:
    """Search in joint coordinates through ever narrower barriers, then certify in maximal ones."""
    stages = Continuation(stated.searched, keeper)
    exploring = start.exploring and stated.task.model.has_contact
    search = begin(stated, stages, start, keeper)
    _make_feasible(search)
    guess = keeper.stated or search.iterate
    if search.program is not stated or stated.in_joints is stated:
        if exploring:
            stages.soften(search)
            choose_mesh(search)
        share, redone, least = GROWTH if stated.task.gradual else EXTENSION
        while len(missing(search)):
            extend(search, share, redone)
            improve(search, Progress(most=15, patience=2, least=least))
        if exploring:
            stages.explore(search)
        stages.sharpen(search)
        if exploring:
            _fall_back(search, guess)
        retries = RETRIES * (exploring and stages.widest.softness > 1 and not stated.constraints)
        while not converge_and_lift(search, stated, may_give_up=retries > 0):
            retries -= 1
            stages.loosen(search)
            stages.sharpen(search)
    cito_solve(search)
    return search.iterate


def plan_as_published(stated: Program, start: Checkpoint, keeper: Keeper) -> Iterate:
    """The paper's algorithm, on the stated problem in maximal coordinates."""
    search = keeper.search(Iterate(stated, stated.point(start.motion), start.gains), Paper())
    if len(missing(search)):
        pad(search)
    _make_feasible(search)
    cito_solve(search)
    return search.iterate


def _make_feasible(search: Search) -> None:
    enter_working_band(search)
    search.program.require_finite_costs(search.point.motion)


def _fall_back(search: Search, guess: Iterate) -> None:
    """Go on from a feasible guess instead, if continuation has led to something worse."""
    point, whole = guess.point, guess.point.motion.times[-1] == search.point.motion.times[-1]
    if not whole or guess.program.softness > 1 or point.violation > search.run.options.tolerance:
        return

    def worse() -> bool:
        return search.value() > search.value(point) + WORSE * abs(search.value(point))

    if worse():
        improve(search, is_stationary)
    if worse():
        search.restart(search.method.afresh())
        search.jump(guess, "start")
