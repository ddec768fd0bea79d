"""The ant crosses a smooth hill, 0.25 high, from x = 0.8 to 3.3."""

from __future__ import annotations

import numpy as np

import cito_sym as cito
from cito_sym.models import ant


def problem() -> cito.Problem:
    """The first window; 8 take it over the hill."""
    world = ant.scene()
    x = np.linspace(0.8, 3.3, 13)
    z = 0.25 * np.sin(np.linspace(0, np.pi, 13)) ** 2
    convex = [slice(0, 2), slice(1, 3), slice(2, 11), slice(10, 12), slice(11, 13)]
    ant.add_terrain(world, "hill", [x[part] for part in convex], [z[part] for part in convex])
    return ant.run_over(world)
