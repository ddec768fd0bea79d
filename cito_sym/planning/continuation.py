"""Solves with wide barriers first, and narrows them in small stages to the stated ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cito_sym.problem.program import Program
from cito_sym.problem.tracking import follower, regulator
from cito_sym.solver.constraint_phase import walk
from cito_sym.solver.fast import E
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.run import Stop
from cito_sym.solver.search import Search
from cito_sym.solver.sqp import adaptive_sqp, halve_crossings

NARROWING = E("NARROW", 0.85)


class Stage:
    """A stage's stop test: enough iterations, or too little progress over the last few."""

    def __init__(self, most: int, patience: int, progress: float) -> None:
        self._most, self._patience, self._progress = most, patience, progress
        self._objectives: list[float] = []

    def __call__(self, search: Search, qp: Qp, step: Step) -> bool:
        search.stationarity = float(np.linalg.norm(step.bent))
        seen = self._objectives
        seen.append(search.point.objective)
        if len(seen) > self._most or search.stationarity < 0.1 * search.run.options.tolerance:
            return True
        earlier = seen[-1 - self._patience] if len(seen) > self._patience else np.inf
        return earlier - seen[-1] < self._progress * abs(seen[-1])


def run_stage(search: Search, stage: Stage) -> None:
    """Improve the iterate at its softness. A stall here only ends the stage."""
    try:
        adaptive_sqp(search, stage)
        halve_crossings(search)
    except Stop as stop:
        if stop.status != "stalled" or not search.point.usable:
            raise
        search.method = type(search.method)()


def sharpen(search: Search, stated: Program, after_stage: Callable[[], None]) -> None:
    """From the search's softness down to the stated problem."""
    while search.softness > 1:
        change_softness(search, stated, max(search.softness * NARROWING, 1.0))
        if search.softness > 1:
            run_stage(search, Stage(int(E("SM", 6)), int(E("SP", 2)), E("SG", 0.03)))
        after_stage()


def change_softness(search: Search, stated: Program, softness: float) -> None:
    """Follow the iterate, under its feedback, on a model of another softness."""
    motion = search.point.motion
    if search.gains is None and search.point.usable:
        search.gains = regulator(search.program.engine, motion)
    search.program, search.softness = stated.softened(softness), softness
    point = walk(search, motion.times, follower(motion, search.gains, motion.times))[0]
    search.move(point or search.program.point(motion), "continuation")
