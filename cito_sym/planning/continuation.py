"""Solves with wide barriers first, and narrows them in stages to the stated ones."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from cito_sym.planning.keeping import Keeper
from cito_sym.problem.calming import Calming
from cito_sym.problem.program import Point, Program
from cito_sym.solver.assistance import assisted, follow, withdraw_assistance
from cito_sym.solver.fast import Fast
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.refinement import divisible, subdivide
from cito_sym.solver.revision import pending
from cito_sym.solver.run import Stop
from cito_sym.solver.search import Iterate, Search, setback
from cito_sym.solver.sqp import Finished, adaptive_sqp, halve_crossings

STRIDES = 0.03, 0.5  # the shortest and the longest stage, in the logarithm of the softness
RETURNS = 3  # to a stage's best plan, after which the search goes on from where it is
NUDGE = 1e-4  # of a stage, for the residuals' derivative along it
UNAIDED_STRIDES = 0.05, 0.25
EXPLORATION = 150, 8, 0.03  # as the arguments of Progress
BETWEEN = 10, 2, 0.05
LITTLE = 0.1  # of the typical objective
WIDER = 4, 16  # on the softness, if exploration gains less than that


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
        return _lost(search, best)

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


class Continuation:
    """The stages between wide barriers and those of a stated program."""

    def __init__(self, stated: Program, keeper: Keeper) -> None:
        self._stated, self._keeper, self._widest = stated, keeper, keeper.run.options.softness
        self._rate = keeper.scale / stated.task.times[-1]
        self._calming = Calming.of(stated.engine, self._rate) if self._widest > 1 else None

    def program(self, softness: float) -> Program:
        """The program of one stage. Its calming fades with the logarithm of the softness."""
        calming = self._calming
        faded = calming and calming.faded(min(np.log(softness) / np.log(self._widest), 1))
        return self._stated.softened(softness, faded)

    @cached_property
    def widest(self) -> Program:
        """The program in which a motion is found."""
        return self.program(self._widest)

    def method(self, exploring: bool) -> Fast:
        """A method with nothing learnt yet."""
        return Fast(self._rate, exploring)

    def soften(self, search: Search) -> None:
        """Widen the barriers. What the plan does not survive at once, helping forces bear."""
        if search.program.softness >= self._widest:
            return
        if not follow(search, self.widest, "continuation"):
            held = assisted(self.widest, search.point.motion)
            search.jump(replace(held, gains=search.iterate.gains), "continuation")
            withdraw_assistance(search)

    def explore(self, search: Search) -> None:
        """Find a motion. If that achieves nothing, bodies may be out of reach: widen further."""
        first, worth = search.point, self._keeper.worth
        improve(search, Progress(*EXPLORATION))
        if pending(search):
            improve(search, Progress(*EXPLORATION))
        found, idle = search.iterate, search.scale + max(search.value(first) - first.objective, 0)
        little = LITTLE * idle
        if not len(search.program.model.hulls.pairs) or worth(found) < idle - little:
            return
        for factor in WIDER if found.program.softness > 1 else ():
            wider = self.program(factor * found.program.softness)
            follow(search, wider, "continuation", insist=True)  # there is no plan to lose
            if search.point.usable:
                search.restart(self.method(exploring=True))
                improve(search, Progress(*EXPLORATION))
                if worth(search.iterate) < worth(found) - little:
                    return
        search.jump(found, "continuation")

    def sharpen(self, search: Search) -> None:
        """Narrow the barriers in stages, each as long as the plan survives.

        A stage that loses the plan is undone, and a shorter one is tried. If even the shortest
        fails, the plan is first improved where it is, then put on a finer mesh, then forced on.
        """
        search.restart(search.method.settled())
        (shortest, longest), remedies = STRIDES, [_improve_further, _halve_all]
        stride = longest
        while search.program.softness > 1:
            kept, insist = search.iterate, stride <= shortest and not remedies
            if self._narrow(search, stride, shortest, insist):
                if search.program.softness > 1:
                    improve(search, Progress(*BETWEEN))
                if insist or not _lost(search, kept):
                    stride = min(1.5 * stride, longest)
                    continue
                search.restart(search.method.afresh())
                search.jump(kept, "continuation")
            if stride <= shortest:
                remedies.pop(0)(search)
            stride = max(min(stride, np.log(kept.program.softness)) / 2.5, shortest)

    def sharpen_unaided(self, search: Search) -> None:
        """The same with no SQP steps between the stages, and in one stage if time is short."""
        search.adopt(None, None)  # the QP's gains would go stale; tracking gains are found afresh
        shortest, stride = UNAIDED_STRIDES
        while search.program.softness > 1:
            hurried = search.run.overdue
            if self._narrow(
                search, np.inf if hurried else stride, shortest, hurried or stride <= shortest
            ):
                stride = min(1.5 * stride, UNAIDED_STRIDES[1])
            else:
                stride = max(stride / 2.5, shortest)

    def _narrow(self, search: Search, stride: float, shortest: float, insist: bool) -> bool:
        softness = search.program.softness * float(np.exp(-stride))
        softness, old = softness if softness > np.exp(shortest) else 1.0, search.program
        nudged = self.program(old.softness + NUDGE * (softness - old.softness))
        drift = (nudged.engine.residuals(search.point.motion)[0] - search.point.residuals) / NUDGE
        return follow(search, self.program(softness), "continuation", insist, drift)


def _lost(search: Search, kept: Iterate) -> bool:
    value = search.value(kept.point)
    return search.value() > value + setback(value, search.scale)


def _improve_further(search: Search) -> None:
    improve(search, Progress(*EXPLORATION))


def _halve_all(search: Search) -> None:
    if len(steps := np.flatnonzero(divisible(search, 0.25))):
        subdivide(search, steps, "no narrower barrier can be reached")
    improve(search, Progress(*EXPLORATION))
