"""The ant crosses a smooth hill, 0.25 high, from x = 0.8 to 3.3."""

from __future__ import annotations

import numpy as np

import cito_sym as cito
from cito_sym.models import ant


def problem() -> cito.Problem:
    """The first window; 8 take it over the hill."""
    world = ant.scene()
    along = np.linspace(0, 1, 13)
    points = np.column_stack([0.8 + 2.5 * along, 0.25 * np.sin(np.pi * along) ** 2])
    ant.add_terrain(
        world, "hill", points[:2], points[1:3], points[2:11], points[10:12], points[11:]
    )
    return ant.run_over(world)
