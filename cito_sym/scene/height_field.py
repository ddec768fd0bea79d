"""Terrain from a grid of heights."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.checks import Array, Indices, RotationLike
from cito_sym.errors import InputError
from cito_sym.scene.round_hulls import RoundHull
from cito_sym.scene.shapes import Shape

MAX_HEIGHTS = 2049**2
DRAWN_CELLS = 28  # along each side
FINE_CELLS = 8  # from the moving bodies: beyond this many, the drawn cells grow


class HeightField(Shape):
    """Terrain for a static body: a grid of heights, with two flat triangles in each cell.

    Only the cells near a moving shape cost time. ``vertices`` are the corners of the box round it.

    Args:
        heights: (rows, columns), in m. ``heights[0, 0]`` lies at the least x and y; y grows from
            row to row, and x from column to column.
        size: The full lengths along x and y, in m, centred on ``position``.
        thickness: How far the solid reaches below its lowest point, in m.

    Raises:
        CitoError: If the grid is under 2 x 2, or a number is not finite or not positive.
    """

    def __init__(
        self,
        heights: ArrayLike,
        size: ArrayLike,
        *,
        position: ArrayLike = (0, 0, 0),
        rotation: RotationLike = None,
        thickness: float = 0.1,
    ) -> None:
        grid = checks.array(heights, "a HeightField's heights", (None, None))
        checks.at_most(grid.size, MAX_HEIGHTS, "heights in a HeightField")
        if min(grid.shape) < 2:
            raise InputError(f"a HeightField needs at least 2 x 2 heights, not {grid.shape}")
        sides = checks.array(size, "a HeightField's size", (2,))
        checks.positive(sides.min(), "each length in a HeightField's size")
        bottom = grid.min() - checks.positive(thickness, "a HeightField's thickness")
        edges, low = np.append(sides, grid.max() - bottom), np.append(-sides / 2, bottom)
        corners = low + np.array(list(np.ndindex(2, 2, 2))) * edges
        super().__init__(
            corners,
            edges.prod(),
            np.diag(edges**2 / 12),
            position,
            rotation,
            centroid=low + edges / 2,
            exact=RoundHull(corners, depths=grid.max() - grid),
        )

    def _drawn(self, focus: Array) -> list[Array]:
        grid = self._hull
        assert grid.depths is not None
        x, y, _ = np.linalg.solve(
            (grid.corners[[4, 2, 1]] - grid.corners[0]).T, focus - grid.corners[0]
        )
        return list(grid.prisms(*map(_lines, grid.depths.shape, (y, x))))


def _lines(count: int, focus: float) -> Indices:
    """Which of so many lines of the grid are drawn: more of them near this share of the way."""
    if count <= DRAWN_CELLS + 1:
        return np.arange(count)
    middle = np.clip(focus, 0, 1) * (count - 1)
    first, last = np.arcsinh((np.array([0, count - 1]) - middle) / FINE_CELLS)
    spread = np.linspace(first, last, DRAWN_CELLS + 1)
    return np.unique((middle + FINE_CELLS * np.sinh(spread)).round().astype(int))
