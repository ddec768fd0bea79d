"""A smooth surface z = h(x, y), as a cubic B-spline on a square grid, that may rise with time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from cito_sym.checks import Array

# A cell's four weights along one axis, as coefficients of 1, t, t^2 and t^3.
BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
ORDERS = (0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)  # of the derivatives along x and y


@dataclass(frozen=True, eq=False)
class HeightMap:
    """Beyond its grid it goes on level.

    Attributes:
        heights: The coefficients, indexed by x and y: those before it rises, and those after.
        origin: The place of ``heights[1, 1]``, where the first cell begins.
        rising: When it begins to rise, and how long that takes.
    """

    heights: Array
    origin: Array
    cell: float
    rising: tuple[float, float] = (0.0, 1.0)

    def settings(self, clock: float = 0.0) -> Array:
        """The numbers that ``expansion`` takes, for times that count from ``clock``."""
        begins, duration = self.rising
        return np.array([*self.origin, self.cell, begins - clock, duration])

    def arguments(self, places: Array, times: Array) -> tuple[Array, ...]:
        """Those of ``expansion``, with a row for each place. codegen/awake.c finds the same."""
        last = np.array(self.heights.shape[:2]) - 4
        cells = np.nan_to_num((places - self.origin) / self.cell).clip(0, last).astype(int)
        patches = np.lib.stride_tricks.sliding_window_view(self.heights, (4, 4, 2))[*cells.T]
        return places, cells, patches, np.tile(self.settings(), (len(times), 1)), times


@cache
def expansion() -> ca.Function:
    """The height and its derivatives of ``ORDERS``.

    It takes the place, its cell, the 4 x 4 x 2 coefficients round that, the settings and the time.
    """
    inputs = [ca.SX.sym("x", size) for size in (2, 2, 32, 5, 1)]
    place, cell, patch, settings, time = inputs
    length, begins, duration = ca.vertsplit(settings[2:])
    parts = ca.fmin(ca.fmax((place - settings[:2]) / length - cell, 0), 1)
    along_x, along_y = (BASIS.T @ ca.vertcat(1, t, t**2, t**3) for t in ca.vertsplit(parts))
    risen = ca.fmin(ca.fmax((time - begins) / duration, 0), 1)
    before, after = (along_y.T @ ca.reshape(patch[k::2], 4, 4) @ along_x for k in (0, 1))
    height = before + (after - before) * risen**2 * (3 - 2 * risen)
    hessian, slope = ca.hessian(height, place)
    outputs = ca.densify(ca.vertcat(height, slope, hessian[0, 0], hessian[0, 1], hessian[1, 1]))
    return ca.Function("height_map", inputs, [outputs], {"cse": True})
