"""Improves a plan within one stage, for as long as that pays."""

from __future__ import annotations

import numpy as np

from cito_sym.problem.program import Point
from cito_sym.solver.assistance import withdraw_assistance
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.revision import pending
from cito_sym.solver.run import Stop
from cito_sym.solver.search import Iterate, Search, setback
from cito_sym.solver.sqp import Finished, adaptive_sqp, halve_crossings

RETURNS = 3  # to a stage's best plan, after which the search goes on from where it is


class Progress:
    """A stage's stop test: ``most`` iterations, or too little gained in the last ``patience``.

    What the constraints' prices have yet to rise by counts as a gain.
    """

    def __init__(self, most: int, patience: int, least: float) -> None:
        self._most, self._patience, self._least = most, patience, least
        self._points: list[Point] = []
        self._count = 0

    def __call__(self, search: Search, qp: Qp, step: Step) -> bool:
        self._points = [*self._points[-self._patience - 1 :], search.point]
        self._count += 1
        if self._count > self._most:
            return True
        seen, flat = list(map(search.value, self._points)), 0.003 * search.run.options.tolerance
        enough, owed = self._least * (abs(seen[-1]) + 0.01 * search.scale), pending(search)
        if search.stationarity < flat * search.scale and owed <= enough:
            return True
        if len(seen) > self._patience > 2 and seen[-2] - seen[-1] > seen[-3] - seen[-2]:
            return False  # gathering pace, as when it leaves a saddle
        earlier = seen[-1 - self._patience] if len(seen) > self._patience else np.inf
        return (abs(earlier - seen[-1]) + owed if owed else earlier - seen[-1]) < enough


def improve(search: Search, finished: Finished) -> None:
    """Improve the iterate in its own program. A stall here only ends the stage.

    Halving a step that is close to buckling can topple a gait. The search then goes back to the
    best plan that it had, and lets the steps come closer to buckling.
    """
    best, returns = None, RETURNS

    def lost_or_finished(search: Search, qp: Qp, step: Step) -> bool:
        nonlocal best
        if search.point.violation <= search.run.options.tolerance and (
            not best or search.value() <= search.value(best.point)
        ):
            best = search.iterate
        return lost() or finished(search, qp, step)

    def lost() -> bool:
        if best is None or not returns:
            return False
        return has_lost(search, best)

    try:
        adaptive_sqp(search, lost_or_finished)
        while lost() and best:
            returns -= 1
            search.restart(search.method.bolder())
            search.jump(best, "subdivision")
            adaptive_sqp(search, lost_or_finished)
        while halve_crossings(search):
            adaptive_sqp(search, Progress(0, 0, 0))
    except Stop as stop:
        if stop.status != "stalled" or not (best or search.point.usable):
            raise
        search.restart(search.method.afresh())
        if best and (lost() or not search.point.usable):
            search.jump(best, "subdivision")
        while search.program.assistance:
            withdraw_assistance(search)


def has_lost(search: Search, kept: Iterate) -> bool:
    """Whether the iterate is so much worse than a kept one that iterations will not mend it."""
    value = search.value(kept.point)
    return search.value() > value + setback(value, search.scale)
