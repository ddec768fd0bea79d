"""A four-legged robot runs at 0.6 m/s over flat ground."""

from __future__ import annotations

from typing import Any

import numpy as np

import cito_sym as cito
from cito_sym.models._links import add_link

SPEED = 0.6
CLEARANCE = 0.002


def scene() -> cito.Scene:
    """The ant, standing on the ground: 9 bodies and 18 freedoms."""
    world = cito.Scene()
    world.add_ground(friction=0.8)
    up = np.array([0.0, 0.0, 1.0])
    height = 0.28 + 0.025 * 0.08 / np.hypot(0.08, 0.28) + CLEARANCE
    link: dict[str, Any] = {"friction": 0.8, "group": "ant"}
    motor: dict[str, Any] = {"effort": 5.0, "damping": 0.05}
    world.add_body("torso", cito.Box(size=(0.3, 0.3, 0.1)), mass=2.0, position=height * up, **link)
    for leg, (sx, sy) in enumerate([(1, 1), (1, -1), (-1, 1), (-1, -1)]):
        out = np.array([sx, sy, 0.0]) / np.sqrt(2)
        side = np.cross(up, out)
        hip = np.array([0.15 * sx, 0.15 * sy, height])
        knee = hip + 0.2 * out
        thigh, shin = f"thigh_{leg}", f"shin_{leg}"
        add_link(world, thigh, hip, knee, 0.06, mass=0.25, **link)
        add_link(world, shin, knee, knee + 0.08 * out - 0.28 * up, 0.05, mass=0.25, **link)
        limits = [(-0.7, 0.7), (-0.5, 0.5)]
        world.add_universal(
            f"hip_{leg}", "torso", thigh, anchor=hip, axes=(up, side), limits=limits, **motor
        )
        world.add_hinge(
            f"knee_{leg}", thigh, shin, anchor=knee, axis=side, limits=(-0.7, 0.7), **motor
        )
    return world


def add_terrain(world: cito.Scene, name: str, *profiles: Any) -> None:
    """Add a static body, 8 m wide: one hull under each convex profile of (x, height) points.

    Each profile runs on for 0.1 m at both ends, buried, so that no seam can catch a foot.
    """
    hulls = []
    for points in map(np.array, profiles):
        for end, inner in ((0, 1), (-1, -2)):
            outward = points[end] - points[inner]
            points[end] += 0.1 * outward / np.linalg.norm(outward)
        hulls.append(
            cito.Hull([(x, y, z) for x, top in points for y in (-4, 4) for z in (top, -0.3)])
        )
    world.add_body(name, hulls, static=True, friction=0.8)


def run_over(world: cito.Scene) -> cito.Problem:
    """Track the forward speed, with little effort."""
    task = cito.Problem(world, horizon=2.0, dt=0.025)
    task.add_running_cost(lambda s: s.velocity("torso")[0] - SPEED, weight=5)
    task.add_running_cost(lambda s: s.controls, weight=0.01)
    return task


def problem() -> cito.Problem:
    """The first window, from standing still."""
    return run_over(scene())
