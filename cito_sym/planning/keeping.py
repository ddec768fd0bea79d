"""Watches a search, and keeps the plans that it may have to go back to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.planning.plan import Checkpoint
from cito_sym.problem.mesh import SHORTEST_STEP
from cito_sym.problem.program import Program
from cito_sym.solver.prices import Prices, priced
from cito_sym.solver.run import Run
from cito_sym.solver.search import Iterate, Method, Search

LIFTING = 1.5  # iterations' time that a stopped plan takes to lift, for each coordinate a freedom
SHARPENING = 3.0  # and to sharpen, for each e-fold of the softness
MOST_KEPT = 6  # plans, apart from the stated problem's


class Keeper:
    """The best feasible plan of each stage, and the latest iterate.

    A stage is one softness in one kind of coordinates. A plan's *worth* is its objective by the
    user's costs alone, plus what its constraints cost at the latest prices.

    Attributes:
        stated: The best plan of the stated problem, in its own coordinates. One that meets the
            constraints goes before one that does not.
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
        self.scale = stated.scale()
        self.stated: Iterate | None = None
        self.latest: Iterate | None = None
        self._stages: dict[float, Iterate] = {}
        self._prices = start.prices or Prices.first(stated, self.scale)
        self._widest, self._closed = start.softness, False

    def search(self, iterate: Iterate, method: Method, phase: str = "start") -> Search:
        """A search that is watched, and has recorded its start."""
        iterate = replace(iterate, prices=iterate.prices or self._prices)
        search = Search(iterate, method, self.run, self.scale, self._note)
        search.jump(iterate, phase)
        return search

    def stages(self) -> list[tuple[float, Iterate]]:
        """The kept plans and their worth, the sharpest first."""
        return [(self.worth(each), each) for _, each in sorted(self._stages.items())]

    def worth(self, iterate: Iterate) -> float:
        """See above."""
        calming, point = iterate.program.calming, iterate.point
        return priced(point, self._prices) - (calming.value(point.motion) if calming else 0.0)

    def close(self) -> None:
        """Write no more checkpoints, and keep the prices as they are."""
        self._keep, self._closed = None, True

    def _note(self, iterate: Iterate) -> None:
        program, point = iterate.program, iterate.point
        self.latest, maximal = iterate, isinstance(program.engine, MaximalEngine)
        self._prices = self._prices if self._closed else iterate.prices
        lifting = 1 if maximal else LIFTING * self._task.model.size / program.engine.freedoms
        self.run.reserve(lifting + SHARPENING * np.log(program.softness))
        if not point.usable or program.assistance:
            return
        if self._keep:
            self._widest = max(self._widest, program.softness)
            exploring = self._start.exploring and program.softness == self._widest
            gains, motion = iterate.gains if maximal else None, program.engine.lifted(point.motion)
            self._keep(Checkpoint(motion, gains, program.softness, exploring, iterate.prices))
        whole = point.motion.times[-1] > self._task.times[-1] - SHORTEST_STEP
        if not whole or point.violation > self.run.options.tolerance:
            return
        stages = self._stages
        if maximal and program.softness == 1:
            self.stated = min(iterate, self.stated or iterate, key=self._rank)
        else:
            kept = stages.get(program.softness)
            stages[program.softness] = min(iterate, kept, key=self.worth) if kept else iterate
            if len(stages) > MOST_KEPT:
                del stages[max(stages, key=lambda key: (key > 1, self.worth(stages[key])))]

    def _rank(self, iterate: Iterate) -> tuple[bool, float]:
        readings = iterate.point.readings
        unmet = readings is not None and readings.violation > self.run.options.tolerance
        return unmet, self.worth(iterate)
