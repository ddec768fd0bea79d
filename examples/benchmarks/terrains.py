"""Stairs and rubble for ``cito.tasks.walk``, and the judge of a crossing."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import cito_sym as cito
from examples.benchmarks.measuring import Probe, Solves, drawn, seeded
from examples.benchmarks.walks import WALKERS, Walker

FIRST = 0.6  # where the terrain begins, along x
WIDTH = 1.2  # of the rubble
SIZES = {"Go1": 1.0, "Solo12": 0.7, "B1": 1.5, "Go2": 1.0}  # on the heights of the variations
SPARE = 0.7  # m beyond the terrain, that the trunk is given the time to go


def add_stairs(scene: cito.Scene, rise: float = 0.12, tread: float = 0.3, count: int = 5) -> None:
    """Steps 2 m wide. The last one is a landing 4 m long."""
    end = FIRST + (count - 1) * tread + 4
    for step in range(count):
        x = FIRST + step * tread
        box, centre = cito.Box((end - x, 2, rise)), ((x + end) / 2, 0, (step + 0.5) * rise)
        scene.add_body(f"step {step}", box, position=centre, static=True, friction=0.8)


def add_rubble(scene: cito.Scene, seed: int, highest: float = 0.1, length: float = 2.0) -> None:
    """Thirty boxes a metre, 0.1 to 0.3 m across, and tilted by up to 15 degrees."""
    random = np.random.default_rng(seed)
    for index in range(round(30 * length)):
        box = cito.Box(random.uniform(0.1, 0.3, 3))
        angles = random.uniform(0, [360, 15, 360])
        rotation = Rotation.from_euler("zyz", angles, degrees=True)
        z = random.uniform(0.2, 1) * highest - rotation.apply(box.vertices)[:, 2].max()
        position = FIRST + random.uniform(0, length), random.uniform(-WIDTH / 2, WIDTH / 2), z
        scene.add_body(
            f"stone {index}", box, position=position, rotation=rotation, static=True, friction=0.8
        )


class Crossing(NamedTuple):
    """A robot, and a terrain that every foot is to leave behind, or to end on top of.

    Attributes:
        end, top: The least x and z of each foot at the end.
    """

    walker: Walker
    terrain: Callable[[cito.Scene], None]
    end: float
    top: float = 0.0

    @property
    def windows(self) -> int:
        """Enough to get there at the speed asked. Each commits one second."""
        return int(np.ceil((self.end + SPARE) / self.walker.speed))

    def problem(self) -> cito.Problem:
        """Two seconds, straight ahead."""
        scene = self.walker.scene()
        self.terrain(scene)
        return cito.tasks.walk(scene, (self.walker.speed, 0))

    def judge(self, solution: cito.Solution) -> tuple[str, list[str]]:
        """The crossing in words, and its faults, from the motion and its contacts alone."""
        plan, names = solution.trajectory, self.walker.names
        feet = np.array([plan.position(foot) for foot in names.feet])
        contacts, (x, _, z) = plan.contacts, feet[:, -1].min(axis=0)
        touching = {body for pair in contacts.pairs for body in pair if body in plan.body_names}
        trunk = plan.position(names.trunk)  # its body may have another of its frames' names
        slip = np.average(contacts.slip, weights=contacts.load) / self.walker.speed
        holds = {
            "not across": x >= self.end and z >= self.top,
            "off the side": np.abs(feet[..., 1]).max() <= WIDTH / 2,
            "the trunk touches": not any(np.allclose(plan.position(b), trunk) for b in touching),
        }
        words = f"the last foot at x = {x:.2f} m and z = {z:.2f} m, slip {slip:.1%}"
        return words, [fault for fault in holds if not holds[fault]]


def stairs(robot: str = "Go2", rise: float = 0.12, tread: float = 0.3, count: int = 5) -> Crossing:
    """At 0.4 m/s."""
    terrain = partial(add_stairs, rise=rise, tread=tread, count=count)
    return Crossing(_slow(robot), terrain, FIRST + (count - 1) * tread, count * rise)


def rubble(robot: str = "Go2", seed: int = 0, highest: float = 0.1, length: float = 2) -> Crossing:
    """At 0.4 m/s. ``seed`` is that of the boxes."""
    terrain = partial(add_rubble, seed=seed, highest=highest, length=length)
    return Crossing(_slow(robot), terrain, FIRST + length)


def variation(number: int) -> Crossing:
    """A seeded draw of a robot, and in turn of two steps or of 0.6 m of rubble to suit its size."""
    draws = np.random.default_rng(number)
    robot, size = list(SIZES.items())[number // 2 % len(SIZES)]
    if number % 2:
        return rubble(robot, number, size * draws.uniform(0.06, 0.12), length=0.6)
    return stairs(robot, size * draws.uniform(0.08, 0.15), draws.uniform(0.25, 0.4), count=2)


def _slow(robot: str) -> Walker:
    return WALKERS[robot]._replace(speed=0.4)


ROWS: dict[str, Solves | Probe] = {
    "climb-stairs": seeded("`tasks.walk`: a Go2 climbs five steps", stairs, stairs().windows),
    "climb-rubble": seeded("`tasks.walk`: a Go2 crosses 2 m of rubble", rubble, rubble().windows),
    "climb-variations": drawn("`tasks.walk`: other steps, rubble and robots", variation, 8),
}
