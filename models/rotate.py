"""Two fingers turn a free cube on a table through 270 degrees."""

from __future__ import annotations

import numpy as np

import cito_sym as cito
from cito_sym.models._links import add_link

GOAL = np.radians(270)
CUBE = 0.1
WIDTH = 0.03


def scene() -> cito.Scene:
    """The cube at the origin, between the tips of two bent fingers."""
    world = cito.Scene(planar=True)
    world.add_ground(friction=0.3)
    world.add_body("cube", cito.Box((CUBE, CUBE, CUBE)), mass=0.1, friction=1.0)
    for finger, side in enumerate([1, -1]):
        base, knuckle, tip = np.array([(-0.22, 0.08, 0), (-0.09, 0.21, 0), (0, 0.063, 0)]) * (
            1,
            side,
            1,
        )
        first, second = f"proximal_{finger}", f"distal_{finger}"
        add_link(world, first, base, knuckle, WIDTH, mass=0.1, friction=1.0)
        add_link(world, second, knuckle, tip, WIDTH, mass=0.1, friction=1.0)
        world.add_frame(f"tip_{finger}", second, position=tip)
        for name, parent, child, anchor in (
            ("base", None, first, base),
            ("knuckle", first, second, knuckle),
        ):
            world.add_hinge(
                f"{name}_{finger}",
                parent,
                child,
                anchor=anchor,
                limits=(-1.2, 1.2),
                effort=0.15,
                damping=0.02,
            )
            world.exclude_collision(child, None)
    return world


def problem() -> cito.Problem:
    """The first window; 20 complete the turn."""
    task = cito.Problem(scene(), horizon=2.0, dt=0.025)
    task.add_final_cost(lambda s: s.heading("cube") - GOAL)
    task.add_final_cost(lambda s: s.position("tip_0") - s.position("cube"), weight=200)
    task.add_final_cost(lambda s: s.position("tip_1") - s.position("cube"), weight=200)
    task.add_running_cost(lambda s: s.controls, weight=0.01)
    return task
