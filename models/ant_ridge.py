"""The ant crosses a sharp ridge, 0.15 high, from x = 0.8 to 2.0."""

from __future__ import annotations

import cito_sym as cito
from cito_sym.models import ant


def problem() -> cito.Problem:
    """The first window; 8 take it over the ridge."""
    world = ant.scene()
    ant.add_terrain(world, "ridge", [(0.8, 0.0), (1.4, 0.15), (2.0, 0.0)])
    return ant.run_over(world)
