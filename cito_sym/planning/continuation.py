"""Solves with wide barriers first, and narrows them in stages to the stated ones."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from cito_sym.planning.improving import Progress, has_lost, improve
from cito_sym.planning.keeping import Keeper
from cito_sym.planning.ramps import Ramps
from cito_sym.problem.calming import Calming
from cito_sym.problem.mesh import coarsened
from cito_sym.problem.program import Program
from cito_sym.solver.assistance import assisted, follow, withdraw_assistance
from cito_sym.solver.fast import Fast
from cito_sym.solver.refinement import divisible, subdivide
from cito_sym.solver.revision import pending
from cito_sym.solver.search import Iterate, Search
from cito_sym.solver.towing import towed
from cito_sym.symbolic.model import Motion

STRIDES = 0.03, 0.5  # the shortest and the longest stage, in the logarithm of the softness
NUDGE = 1e-4  # of a stage, for the residuals' derivative along it
UNAIDED_STRIDES = 0.05, 0.25
EXPLORATION = 150, 8, 0.03  # as the arguments of Progress
BETWEEN = 10, 2, 0.05
RECOVERY = 30, 3, 0.1  # after a change that needs much help
LITTLE = 0.1  # of the typical objective
WIDER = 4, 16  # on the softness, if exploration gains less than that


class Continuation:
    """The stages between wide barriers and those of a stated program."""

    def __init__(self, stated: Program, keeper: Keeper) -> None:
        self._stated, self._keeper, self._widest = stated, keeper, keeper.run.options.softness
        self._rate = keeper.scale / stated.task.times[-1]
        self._calming = Calming.of(stated.engine, self._rate) if self._widest > 1 else None
        planned = stated.task.times[-1] / 2 if keeper.run.window else 0.0
        self._ramps = Ramps.of(stated, planned) if self._widest > 1 else None

    def program(self, softness: float) -> Program:
        """The program of one stage. Calming fades with the softness, and ramps end at once."""
        calming = self._calming
        faded = calming and calming.faded(min(np.log(softness) / np.log(self._widest), 1))
        ramps = self._ramps if softness >= self._widest else None
        return (ramps.program if ramps else self._stated).softened(softness, faded)

    @cached_property
    def widest(self) -> Program:
        """The program in which a motion is found."""
        return self.program(self._widest)

    def method(self, exploring: bool) -> Fast:
        """A method with nothing learnt yet."""
        return Fast(self._rate, exploring)

    def held(self, program: Program, motion: Motion) -> Iterate:
        """A motion of a narrower program in the widest one, held in place by helping forces."""
        if self._ramps:
            nodes = self._ramps.carried(motion, program.model, self.widest.model)
            motion = replace(motion, configurations=nodes)
        return assisted(self.widest, motion)

    def soften(self, search: Search) -> None:
        """Widen the barriers. What the plan does not survive at once, helping forces bear."""
        if search.program.softness >= self._widest:
            return
        held = self.held(search.program, search.point.motion)
        if not follow(search, self.widest, "continuation", insist=not held.point.usable):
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
        if self._leave_ramps(search):
            improve(search, Progress(*RECOVERY))
        (shortest, longest), remedies = STRIDES, [_improve_further, _halve_all]
        stride = longest
        while search.program.softness > 1:
            kept, insist = search.iterate, stride <= shortest and not remedies
            if self._narrow(search, stride, shortest, insist):
                if search.program.softness > 1:
                    improve(search, Progress(*BETWEEN))
                if insist or not has_lost(search, kept):
                    stride = min(1.5 * stride, longest)
                    continue
                search.restart(search.method.afresh())
                search.jump(kept, "continuation")
            if stride <= shortest:
                remedies.pop(0)(search)
            stride = max(min(stride, np.log(kept.program.softness)) / 2.5, shortest)

    def loosen(self, search: Search) -> None:
        """Go back half way to the widest barriers, without the shortest steps.

        A search can crawl for ever along a corner of the sharp problem, such as an impact that
        halving has resolved. Coming at it afresh seldom leads to the same corner.
        """
        held = assisted(self.program(np.sqrt(self._widest)), coarsened(search.point.motion))
        search.restart(search.method.afresh())
        search.jump(held, "continuation")
        withdraw_assistance(search)
        improve(search, Progress(*RECOVERY))

    def sharpen_unaided(self, search: Search) -> None:
        """The same with no SQP steps between the stages, and in one stage if time is short."""
        self._leave_ramps(search)
        while search.program.assistance:
            withdraw_assistance(search)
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

    def _leave_ramps(self, search: Search) -> bool:
        """Go on without the ramps, if there are any, and with help."""
        old, motion = search.program, search.point.motion
        if not self._ramps or old.softness < self._widest:
            return False
        new = self.program(self._widest ** (1 - NUDGE))
        nodes = self._ramps.carried(motion, old.model, new.model)
        search.jump(towed(search, new, nodes), "continuation")
        return True

    def _narrow(self, search: Search, stride: float, shortest: float, insist: bool) -> bool:
        softness = search.program.softness * float(np.exp(-stride))
        softness, old = softness if softness > np.exp(shortest) else 1.0, search.program
        nudged = self.program(old.softness + NUDGE * (softness - old.softness))
        drift = (nudged.engine.residuals(search.point.motion)[0] - search.point.residuals) / NUDGE
        return follow(search, self.program(softness), "continuation", insist, drift)


def _improve_further(search: Search) -> None:
    improve(search, Progress(*EXPLORATION))


def _halve_all(search: Search) -> None:
    if len(steps := np.flatnonzero(divisible(search, 0.25))):
        subdivide(search, steps, "no narrower barrier can be reached")
    improve(search, Progress(*EXPLORATION))
