"""Watches a search, and keeps the plans that it may have to go back to."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cito_sym.planning.plan import Checkpoint
from cito_sym.problem.mesh import SHORTEST_STEP
from cito_sym.problem.program import Program
from cito_sym.solver.run import Run
from cito_sym.solver.search import Iterate, Method, Search

LIFTING = 1.5  # iterations' time that a stopped plan takes to lift, for each coordinate a freedom
SHARPENING = 3.0  # and to sharpen, for each e-fold of the softness
MOST_KEPT = 6  # plans, apart from the stated problem's


class Keeper:
    """The best feasible plan of each stage, and the latest iterate.

    A stage is one softness in one kind of coordinates. A plan's *worth* is its objective by the
    user's costs alone.

    Attributes:
        stated: The best plan of the stated problem, in its own coordinates.
        scale: A typical size of the objective.
    """

    def __init__(
        self,
        stated: Program,
        run: Run,
        start: Checkpoint,
        keep: Callable[[Checkpoint], None] | None,
    ) -> None:
        self.run, self._task, self._keep, self._start = run, stated.task, keep, start
        self.scale = stated.objective.typical(stated.task.model, stated.controls, stated.task.times)
        self.stated: Iterate | None = None
        self.latest: Iterate | None = None
        self._stages: dict[float, tuple[float, Iterate]] = {}
        self._widest = start.softness

    def search(self, iterate: Iterate, method: Method, phase: str = "start") -> Search:
        """A search that is watched, and has recorded its start."""
        search = Search(iterate, method, self.run, self.scale, self._note)
        search.jump(iterate, phase)
        return search

    def stages(self) -> list[tuple[float, Iterate]]:
        """The kept plans and their worth, the sharpest first."""
        return [self._stages[softness] for softness in sorted(self._stages)]

    def close(self) -> None:
        """Write no more checkpoints."""
        self._keep = None

    def _note(self, iterate: Iterate) -> None:
        program, point = iterate.program, iterate.point
        self.latest, maximal = iterate, program.model.size == self._task.model.size
        lifting = 1 if maximal else LIFTING * self._task.model.size / program.engine.freedoms
        self.run.reserve(lifting + SHARPENING * np.log(program.softness))
        if not point.usable or program.assistance:
            return
        if self._keep:
            self._widest = max(self._widest, program.softness)
            exploring = self._start.exploring and program.softness == self._widest
            gains, motion = iterate.gains if maximal else None, program.engine.lifted(point.motion)
            self._keep(Checkpoint(motion, gains, program.softness, exploring))
        whole = point.motion.times[-1] > self._task.times[-1] - SHORTEST_STEP
        if not whole or point.violation > self.run.options.tolerance:
            return
        value = worth(iterate)
        if maximal and program.softness == 1:
            if not self.stated or value <= self.stated.point.objective:
                self.stated = iterate
        elif value <= self._stages.get(program.softness, (np.inf,))[0]:
            self._stages[program.softness] = value, iterate
            if len(self._stages) > MOST_KEPT:
                del self._stages[max(self._stages, key=lambda key: (key > 1, self._stages[key][0]))]


def worth(iterate: Iterate) -> float:
    """The objective by the user's costs alone."""
    calming, point = iterate.program.calming, iterate.point
    return point.objective - (calming.value(point.motion) if calming else 0.0)
