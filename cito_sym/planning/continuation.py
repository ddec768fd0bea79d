"""Solves with wide barriers first, and narrows them in stages to the stated ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cito_sym.problem.program import Program
from cito_sym.solver.assistance import follow, withdraw_assistance
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.run import Stop
from cito_sym.solver.search import Search
from cito_sym.solver.sqp import adaptive_sqp, halve_crossings

STAGES = 0.03, 0.5  # the shortest and the longest, in the logarithm of the softness
EXPLORATION = 150, 8, 0.03  # as a Stage's arguments
LITTLE = 0.1  # of the typical objective
WIDER = 4, 16  # on the softness, if exploration gains less than that


class Stage:
    """A stage's stop test: enough iterations, or too little progress over the last few."""

    def __init__(self, most: int, patience: int, progress: float) -> None:
        self._most, self._patience, self._progress = most, patience, progress
        self._objectives: list[float] = []

    def __call__(self, search: Search, qp: Qp, step: Step) -> bool:
        search.stationarity = float(np.linalg.norm(step.bent))
        seen = self._objectives
        seen.append(search.point.objective)
        if len(seen) > self._most or search.stationarity < 0.01 * search.run.options.tolerance:
            return True
        if len(seen) > self._patience > 2 and seen[-2] - seen[-1] > seen[-3] - seen[-2]:
            return False  # gathering pace, as when it leaves a saddle
        earlier = seen[-1 - self._patience] if len(seen) > self._patience else np.inf
        return earlier - seen[-1] < self._progress * (abs(seen[-1]) + 0.01 * search.scale)


def run_stage(search: Search, stage: Stage) -> None:
    """Improve the iterate at its softness. A stall here only ends the stage."""
    try:
        adaptive_sqp(search, stage)
        while halve_crossings(search):
            adaptive_sqp(search, Stage(0, 0, 0))
    except Stop as stop:
        if stop.status != "stalled" or not search.point.usable:
            raise
        search.method = type(search.method)()
        while search.assisted:
            withdraw_assistance(search)


def soften(search: Search, stated: Program, softness: float) -> None:
    """Widen the barriers, keeping as much of the iterate's beginning as survives that."""
    soft = stated.softened(softness)
    while not follow(search, soft, "continuation", insist=len(search.point.residuals) == 1):
        kept = max(len(search.point.residuals) // 3, 1)
        search.gains = None if search.gains is None else search.gains[:kept]
        search.move(search.program.point(search.point.motion.until(kept)), "extension")


def explore(search: Search, stated: Program) -> None:
    """Find a motion. If that achieves nothing, bodies may be out of reach: try wider barriers."""
    run_stage(search, Stage(*EXPLORATION))
    little = LITTLE * search.scale
    if not len(stated.model.hulls.pairs) or search.point.objective < search.scale - little:
        return
    program, point, softness = search.program, search.point, search.softness
    for factor in WIDER if softness > 1 else ():
        if follow(search, stated.softened(factor * softness), "continuation", insist=False):
            search.method = type(search.method)()
            run_stage(search, Stage(*EXPLORATION))
            if search.point.objective < point.objective - little:
                return
    search.program, search.gains = program, None
    search.move(point, "continuation")


def sharpen(
    search: Search,
    stated: Program,
    between: Callable[[], None],
    stages: tuple[float, float] = STAGES,
) -> None:
    """Narrow the barriers in stages, each as long as the plan survives, calling ``between``."""
    shortest, longest = stages
    length = longest
    while search.softness > 1:
        length = min(length, np.log(search.softness))
        following = search.softness * float(np.exp(-length))
        following = following if following > np.exp(shortest) else 1.0
        insist = length <= shortest
        if follow(search, stated.softened(following), "continuation", insist):
            length = min(1.5 * length, longest)
            if following > 1:
                between()
        else:
            length = max(length / 2.5, shortest)
