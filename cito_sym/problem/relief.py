"""Smooth pictures of the terrain, for costs to read.

The *bed* is the terrain itself, with its edges rounded. The *cover* drapes each edge with a steep
slope, for a swinging foot to stay above. The *edges* are how far a closer drape lies above the bed,
for a standing foot to keep away from. The *trend* has the steps and stones averaged out, for a
trunk to follow. While a search has ramps, the bed and the cover lie on top of them.

All lengths below are in units of the robot's height.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.kernels.mapped import Mapped
from cito_sym.kernels.products import Pattern
from cito_sym.scene.surface import Surface
from cito_sym.symbolic.height_map import HeightMap, expansion
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import Sensor
from cito_sym.symbolic.terms import affine


class Style(NamedTuple):
    """How a picture is drawn.

    Attributes:
        cell, blur: The grid's spacing, and the standard deviation of the final smoothing.
        toe, slope: How far a drape reaches out level from an edge, and its slope beyond that.
        beneath: Whether the drape hangs under the surface instead, and cuts its edges off.
    """

    cell: float
    blur: float
    toe: float = 0.0
    slope: float = np.inf
    beneath: bool = False


STYLES = {
    "bed": Style(0.04, 0.04, toe=0.04, beneath=True),
    "cover": Style(0.04, 0.06, toe=0.16, slope=1.5),
    "edges": Style(0.04, 0.06, toe=0.08, slope=1.5),
    "trend": Style(0.16, 0.5),
}
TILE = 128  # cells along a part of a picture, which is made when it is first read
HIGHEST = 1.0  # a face that is higher than this is a wall or a cliff, and nothing leads up it
HEADROOM = 1.5  # under a shape, for it to be a ceiling
WAYS = tuple(product((-1, 0, 1), repeat=2))
MERGING = 0.03  # the difference in height over which a picture gives way to the ramps


class Relief:
    """One picture's height beneath some points; for the trend, also its slopes along x and y."""

    def __init__(self, model: Model, sensors: Sequence[Sensor]) -> None:
        first, points = sensors[0], np.array([each.values for each in sensors])[:, :2]
        self._kind, self._unit, self._each = first.kind, first.smoothing, first.size
        self.size, self._surface = first.size * len(sensors), surface_of(model, first)
        self._features = sparse.csr_array(points.reshape(-1, points.shape[2]))
        rows = np.repeat(points[..., :-1], first.size, axis=0)
        self.pattern = Pattern(*np.nonzero(rows.any(axis=1)))
        self._linear = rows[self.pattern.rows, :, self.pattern.columns]
        self._expansion = Mapped(expansion())

    def read(self, model: Model, motion: Motion, first: int, slopes: bool) -> tuple[Array, Array]:
        """See ``Source``."""
        nodes = motion.configurations[first + 1 :, : self._features.shape[1] - 1]
        places = affine(self._features, nodes).reshape(-1, 2)
        times = np.repeat(model.start.time + motion.times[first + 1 :], self.size // self._each)
        found = np.empty((len(places), 6))
        tiles = np.floor(np.nan_to_num(places) / (STYLES[self._kind].cell * TILE * self._unit))
        for tile in np.unique(tiles := tiles @ (1, 1j)):
            here, part = tiles == tile, _tile(self._surface, self._unit, self._kind, tile)
            found[here] = self._expansion(*part.arguments(places[here], times[here]))[0]
        for terms in model.terms if self._kind in ("bed", "cover") else ():
            if ramps := terms.height_map:
                above = self._expansion(*ramps.arguments(places, times))[0] - found
                found[:, :3] += _positive_part(above[:, :3], MERGING * self._unit)
        by_place = found[:, [[1, 2], [3, 4], [4, 5]][: self._each]].reshape(len(nodes), -1, 2)
        values = found[:, : self._each].reshape(len(nodes), -1)
        return values, np.einsum("nek,ek->ne", by_place[:, self.pattern.rows], self._linear)


def reliefs(model: Model, sensors: Sequence[Sensor]) -> list[Relief]:
    """The sources of these sensors, in their order."""
    runs = groupby(sensors, lambda each: (each.kind, each.smoothing, each.floor))
    return [Relief(model, list(run)) for _, run in runs]


def _positive_part(heights: Array, width: float) -> Array:
    """Of rows of a height and its slopes, rounded over this width on either side of zero."""
    share = np.clip(heights[:, :1] / (2 * width) + 0.5, 0, 1)
    rounded = np.where(share < 1, width * share**2, heights[:, :1])
    return np.hstack([rounded, share * heights[:, 1:]])


def surface_of(model: Model, sensor: Sensor) -> Surface:
    """The terrain that a sensor reads."""
    return Surface(model, sensor.floor, HEADROOM * sensor.smoothing)


def picture(surface: Surface, unit: float, style: Style, origin: Array, cells: int) -> Array:
    """The coefficients of a ``HeightMap`` of so many cells, for a robot of height ``unit``.

    Each round lets the heights spread by one cell, but never across a wall or a cliff.
    """
    falls = [0.0] * round(style.toe / style.cell)
    falls += [style.slope * style.cell] * int(np.ceil(HIGHEST / style.slope / style.cell))
    blurs = int(np.ceil((style.blur / style.cell) ** 2 * 1.5))
    margin = len(falls) + blurs + 2
    steps = unit * style.cell * np.arange(-margin, cells + margin)
    side = -1 if style.beneath else 1
    heights = side * surface.heights(origin[0] + steps, origin[1] + steps) / unit
    joined = [np.abs(np.roll(heights, way, (0, 1)) - heights) <= HIGHEST for way in WAYS]

    def around() -> Iterator[Array]:
        for way, passable in zip(WAYS, joined, strict=True):
            yield np.where(passable, np.roll(heights, way, (0, 1)), heights)

    for fall in falls:
        lowered = (each - fall * math.hypot(*way) for way, each in zip(WAYS, around(), strict=True))
        heights = reduce(np.maximum, lowered)
    for _ in range(blurs):
        heights = reduce(np.add, around()) / len(WAYS)
    own = slice(margin - 1, margin + cells + 2)
    return side * unit * heights[own, own]


@lru_cache(maxsize=512)
def _tile(surface: Surface, unit: float, kind: str, tile: complex) -> HeightMap:
    style = STYLES[kind]
    origin = unit * style.cell * TILE * np.array([tile.real, tile.imag])
    heights = picture(surface, unit, style, origin, TILE)
    if kind == "edges":
        heights -= _tile(surface, unit, "bed", tile).heights[..., 0]
    return HeightMap(np.dstack([heights, heights]), origin, unit * style.cell)
