"""A pusher on a table parts an octagon and a square, and takes each to its own target."""

from __future__ import annotations

import numpy as np

import cito_sym as cito

TARGETS = {"octagon": (0.35, 0.42), "square": (0.35, -0.42)}
THICKNESS = 0.05
GAP = 0.005


def prism(corners: int, across: float) -> cito.Hull:
    """A regular polygon with flats that face along x, ``across`` apart."""
    angles = (np.arange(corners) + 0.5) * 2 * np.pi / corners
    radius = across / 2 / np.cos(np.pi / corners)
    return cito.Hull(
        [(radius * np.cos(a), radius * np.sin(a), z) for a in angles for z in (0, THICKNESS)]
    )


def scene() -> cito.Scene:
    """Three bodies, each 0.2 across and almost touching the other two."""
    world = cito.Scene(planar=True)
    world.add_ground(friction=0.3)
    side = 0.1 + GAP / 2
    world.add_body("pusher", prism(4, 0.2), mass=0.5, position=(-2 * side, 0, 0), friction=0.3)
    world.add_body("octagon", prism(8, 0.2), mass=0.2, position=(0, side, 0), friction=0.3)
    world.add_body("square", prism(4, 0.2), mass=0.2, position=(0, -side, 0), friction=0.3)
    freedoms = [
        cito.Axis("x", "slider", axis=(1, 0, 0), effort=10.0),
        cito.Axis("y", "slider", axis=(0, 1, 0), effort=10.0),
        cito.Axis("turn", "hinge", axis=(0, 0, 1), anchor=(-2 * side, 0, 0), effort=1.0),
    ]
    world.add_compound(None, "pusher", freedoms)
    return world


def problem() -> cito.Problem:
    """The first window; 12 bring both to their targets."""
    task = cito.Problem(scene(), horizon=2.0, dt=0.025)
    task.add_final_cost(lambda s: s.position("octagon")[:2] - TARGETS["octagon"])
    task.add_final_cost(lambda s: s.position("square")[:2] - TARGETS["square"])
    task.add_running_cost(lambda s: s.controls, weight=0.01)
    return task
