"""The ant climbs a 10 degree ramp that begins at x = 0.8."""

from __future__ import annotations

import numpy as np

import cito_sym as cito
from cito_sym.models import ant


def problem() -> cito.Problem:
    """The first window; 8 take it up the ramp."""
    world = ant.scene()
    ant.add_terrain(world, "ramp", [(0.8, 0.0), (6.8, 6 * np.tan(np.radians(10)))])
    return ant.run_over(world)
