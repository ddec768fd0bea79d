"""The robots that ``cito.tasks.walk`` is measured on, all with its defaults.

The names here are the judge's. The task is told none of them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cito_sym as cito
from cito_sym.models import ant, biped
from examples.benchmarks.robots import G1, GO2, SOLO12, Legged, g1_scene, judge_walk, standing

ANT = Legged("torso", {f"shin_{leg}": f"shin_{leg}" for leg in range(4)}, 0.2)
BIPED = Legged("torso", {f"foot_{leg}": f"foot_{leg}" for leg in range(2)}, 0.15)


class Walker(NamedTuple):
    """A robot, and the speed in m/s that suits its legs."""

    scene: Callable[[], cito.Scene]
    names: Legged
    speed: float

    def problem(self) -> cito.Problem:
        """Two seconds, straight ahead."""
        return cito.tasks.walk(self.scene(), (self.speed, 0))

    def judge(self, solution: cito.Solution) -> tuple[str, list[str]]:
        """The walk in words, and its faults. Each foot must lift twice."""
        walk = judge_walk(solution, self.names, self.speed)
        return str(walk), walk.faults + ["a foot lifts only once"] * (walk.lift_offs == 1)


WALKERS = {
    "Go2": Walker(partial(standing, "go2"), GO2, 0.5),
    "G1": Walker(g1_scene, G1, 0.5),
    "ant": Walker(ant.scene, ANT, 0.45),
    "biped": Walker(biped.scene, BIPED, 0.35),
    "Solo12": Walker(partial(standing, "solo12", "solo", effort=2.5), SOLO12, 0.4),
    "Go1": Walker(partial(standing, "go1"), GO2, 0.5),
    "B1": Walker(partial(standing, "b1"), Legged(GO2.trunk, GO2.feet, 0.06), 0.6),
}
