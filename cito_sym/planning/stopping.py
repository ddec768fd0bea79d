"""Carries the best plan of a stopped search to the stated problem, with no more SQP steps."""

from __future__ import annotations

import contextlib

from cito_sym.planning.continuation import Continuation
from cito_sym.planning.keeping import Keeper
from cito_sym.planning.lifting import lift
from cito_sym.planning.receding import extend, missing, pad
from cito_sym.problem.program import Program
from cito_sym.solver.assistance import follow, withdraw_assistance
from cito_sym.solver.constraint_phase import rollout_phase
from cito_sym.solver.fast import Fast
from cito_sym.solver.search import Iterate, Search, setback


def best_feasible(stated: Program, keeper: Keeper) -> Iterate:
    """The best plan that obeys the stated dynamics; failing that, the latest iterate.

    The sharpest stage that is about as good as any goes first, since it has the least to lose on
    the way. Others follow while they promise much more than has arrived, and there is time.
    """
    keeper.close()
    keeper.run.wind_down()
    stages = keeper.stages()
    least = min((value for value, _ in stages), default=0.0)
    stages.sort(key=lambda stage: max(stage[0] - least - setback(least, keeper.scale) / 4, 0))
    with contextlib.suppress(KeyboardInterrupt):
        for tried, (value, iterate) in enumerate(stages):
            gain = keeper.worth(keeper.stated) - value if keeper.stated else float("inf")
            if gain > setback(value, keeper.scale) * (1 if tried else 0.02) and not (
                tried and keeper.run.overdue
            ):
                _carry(keeper.search(iterate, Fast(), "continuation"), stated, keeper)
        if not keeper.stated and keeper.latest:
            _carry(keeper.search(keeper.latest, Fast(), "continuation"), stated, keeper)
    if keeper.stated:
        return keeper.stated
    assert keeper.latest
    motion = keeper.latest.program.engine.lifted(keeper.latest.point.motion)
    search = Search(
        Iterate(stated, stated.point(motion), prices=keeper.latest.prices), Fast(), keeper.run
    )
    if len(missing(search)):
        pad(search)
    return search.iterate


def _carry(search: Search, stated: Program, keeper: Keeper) -> None:
    _unaided(search)
    if not search.point.usable:
        rollout_phase(search)
    if not search.point.usable:
        return
    if search.program.softness > 1:
        Continuation(stated.searched, keeper).sharpen_unaided(search)
    if len(missing(search)):
        extend(search, 1.0)
    if search.excess(search.point):
        follow(search, search.program, "constraint", insist=True)
    search.adopt(None, None)
    lift(search, stated, quickly=keeper.run.options.time_limit is not None)
    _unaided(search)


def _unaided(search: Search) -> None:
    while search.program.assistance:
        withdraw_assistance(search)
