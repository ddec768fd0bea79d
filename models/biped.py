"""A two-legged robot walks upright at 0.3 m/s."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

import cito_sym as cito
from cito_sym.models._links import add_link

SPEED = 0.3
CLEARANCE = 0.002
HEIGHT = 0.7 + CLEARANCE


def scene() -> cito.Scene:
    """The biped, standing on the ground: 7 bodies and 14 freedoms."""
    world = cito.Scene()
    world.add_ground(friction=0.8)
    link: dict[str, Any] = {"friction": 0.8, "group": "biped"}
    motor: dict[str, Any] = {"effort": 15.0, "damping": 0.05}
    x_axis, y_axis, up = np.eye(3)
    world.add_body("torso", cito.Box((0.14, 0.24, 0.3)), mass=3.0, position=HEIGHT * up, **link)
    for leg, y in enumerate([0.08, -0.08]):
        points = [(0, y, 0.55), (0.05, y, 0.3), (0, y, 0.05), (0.01, y, 0.015)]
        hip, knee, ankle, sole = np.array(points) + CLEARANCE * up
        thigh, shin, foot = f"thigh_{leg}", f"shin_{leg}", f"foot_{leg}"
        add_link(world, thigh, hip, knee, 0.07, mass=0.6, **link)
        add_link(world, shin, knee, ankle, 0.06, mass=0.4, **link)
        world.add_body(foot, cito.Box((0.2, 0.1, 0.03)), mass=0.3, position=sole, **link)
        limits = [(-0.5, 0.5), (-1.0, 1.0)]
        world.add_universal(
            f"hip_{leg}", "torso", thigh, anchor=hip, axes=(x_axis, y_axis), limits=limits, **motor
        )
        pitch = {"axis": y_axis, **motor}
        world.add_hinge(f"knee_{leg}", thigh, shin, anchor=knee, limits=(-1.0, 1.0), **pitch)
        world.add_hinge(f"ankle_{leg}", shin, foot, anchor=ankle, limits=(-0.8, 0.8), **pitch)
    for left, right in itertools.product(["thigh", "shin", "foot"], repeat=2):
        world.allow_collision(f"{left}_0", f"{right}_1")
    return world


def problem() -> cito.Problem:
    """The first window, from standing still."""
    task = cito.Problem(scene(), horizon=2.0, dt=0.025)
    task.add_running_cost(lambda s: s.rotation("foot_0")[:, 2] - (0, 0, 1))
    task.add_running_cost(lambda s: s.rotation("foot_1")[:, 2] - (0, 0, 1))
    task.add_running_cost(lambda s: s.position("torso")[2] - HEIGHT)
    task.add_running_cost(lambda s: s.rotation("torso") - np.eye(3))
    task.add_running_cost(lambda s: s.velocity("torso")[0] - SPEED, weight=5)
    task.add_running_cost(lambda s: s.controls, weight=0.01)
    return task
