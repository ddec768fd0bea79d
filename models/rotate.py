"""Two fingers turn a free cube on a table through 270 degrees."""

from __future__ import annotations

from typing import Any

import numpy as np

import cito_sym as cito

GOAL = np.radians(270)
CUBE = 0.08
RADIUS = 0.02


def phalanx(start: Any, end: Any) -> cito.Hull:
    """A slab with round ends, centred on two points."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    rim = [(RADIUS * np.cos(a), RADIUS * np.sin(a), z) for a in angles for z in (-0.02, 0.02)]
    return cito.Hull(np.vstack([start + rim, end + rim]))


def scene() -> cito.Scene:
    """The cube at the origin, between the tips of two bent fingers."""
    world = cito.Scene(planar=True)
    world.add_ground(friction=0.1)
    world.add_body("cube", cito.Box((CUBE, CUBE, CUBE)), mass=0.5, friction=0.8)
    motor: dict[str, Any] = {"limits": (-1.2, 1.2), "effort": 0.2, "damping": 0.08}
    for finger, side in enumerate([1, -1]):
        points = [(-0.2, 0.06, 0), (-0.11, 0.2, 0), (0, CUBE / 2 + RADIUS + 0.003, 0)]
        base, knuckle, tip = np.array(points) * (1, side, 1)
        first, second = f"proximal_{finger}", f"distal_{finger}"
        world.add_body(first, phalanx(base, knuckle), mass=0.3)
        world.add_body(second, phalanx(knuckle, tip), mass=0.3)
        world.add_frame(f"tip_{finger}", second, position=tip)
        world.add_hinge(f"base_{finger}", None, first, anchor=base, **motor)
        world.add_hinge(f"knuckle_{finger}", first, second, anchor=knuckle, **motor)
        world.exclude_collision(first, None)
        world.exclude_collision(second, None)
    return world


def problem() -> cito.Problem:
    """The first window; 20 complete the turn."""
    task = cito.Problem(scene(), horizon=2.0, dt=0.025)
    task.add_final_cost(lambda s: s.heading("cube") - GOAL)
    task.add_final_cost(lambda s: s.position("tip_0") - s.position("cube"), weight=200)
    task.add_final_cost(lambda s: s.position("tip_1") - s.position("cube"), weight=200)
    task.add_running_cost(lambda s: s.controls, weight=0.01)
    return task
