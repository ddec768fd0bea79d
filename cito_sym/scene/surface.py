"""The height of the static shapes that a robot could walk on, seen from above."""

from __future__ import annotations

import hashlib

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from cito_sym.checks import Array
from cito_sym.scene.hulls import spread_directions
from cito_sym.scene.round_hulls import RoundHull
from cito_sym.symbolic.model import Model

TILT_ROUNDS = 8  # to find where a vertical line meets a tilted height field


class Surface:
    """The top of a model's ground and static shapes, as stated, however soft the model is.

    Args:
        floor: The height at which the robot starts.
        headroom: A shape that is this far above both the floor and whatever is beneath it is a
            ceiling, and does not count.
    """

    def __init__(self, model: Model, floor: float, headroom: float) -> None:
        hulls, self._floor, self._headroom = model.hulls, floor, headroom
        sunk = np.zeros(len(hulls.carriers)) if hulls.sunk is None else hulls.sunk
        vertices = hulls.vertices + np.repeat(sunk, np.diff(hulls.starts))[:, None] * hulls.insets
        rounds = dict(zip(hulls.rounds[:, 0], hulls.rounds[:, 1], strict=True))
        squares = dict(zip(hulls.rounds[:, 0], hulls.squares, strict=True))
        grids = dict(enumerate(hulls.grids, len(hulls.carriers) - len(hulls.grids)))
        self._solids = []
        for hull in np.flatnonzero(hulls.carriers == 0).tolist():
            points = vertices[hulls.starts[hull] : hulls.starts[hull + 1]]
            centres, corners = np.split(points, [rounds.get(hull, 0)])
            square = squares.get(hull, np.zeros((3, 3)))
            self._solids.append(RoundHull(corners, centres, square, grids.get(hull)))
        self._ground = 0.0 if model.anatomy.grounded else -np.inf
        arrays = (each for solid in self._solids for each in vars(solid).values())
        content = b"".join(each.tobytes() for each in arrays if each is not None)
        self._key = floor, headroom, self._ground, hashlib.sha256(content).digest()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Surface) and self._key == other._key

    def heights(self, x: Array, y: Array) -> Array:
        """On the grid of these rising coordinates, indexed by x and y. A void is floor."""
        level, spans = np.full((len(x), len(y)), self._ground), []
        for solid in sorted(self._solids, key=lambda each: each.bounds()[0][2]):
            low, high = solid.bounds()
            rows, columns = (
                slice(*np.searchsorted(axis, [low[k], high[k]])) for k, axis in enumerate((x, y))
            )
            if level[rows, columns].size:
                places = np.stack(np.meshgrid(x[rows], y[columns], indexing="ij"), axis=-1)
                span = _through_hull if solid.depths is None else _through_field
                spans.append((level[rows, columns], *span(solid, places)))
        for beneath, bottom, top in spans:
            solid_here = (bottom <= top) & (
                bottom < np.maximum(beneath, self._floor) + self._headroom
            )
            np.maximum(beneath, top, out=beneath, where=solid_here)
        return np.where(np.isfinite(level), level, self._floor)


def _through_hull(solid: RoundHull, places: Array) -> tuple[Array, Array]:
    """Where the vertical lines through these places enter and leave it."""
    planes = ConvexHull(np.vstack([solid.corners, solid.toward(spread_directions())])).equations
    rise = np.where(np.abs(planes[:, 2]) < 1e-9, 1e-9, planes[:, 2])
    crossings = -(places @ planes[:, :2].T + planes[:, 3]) / rise
    return crossings[..., rise < 0].max(axis=-1), crossings[..., rise > 0].min(axis=-1)


def _through_field(solid: RoundHull, places: Array) -> tuple[Array, Array]:
    assert solid.depths is not None
    origin, edges = solid.corners[0], solid.corners[[4, 2, 1]] - solid.corners[0]
    tops = 1 - solid.depths / np.linalg.norm(edges[2])
    bottom, top = _through_hull(RoundHull(solid.corners), places)
    inside, top = bottom <= top, np.clip(top, *(end[2] for end in solid.bounds()))
    for _ in range(TILT_ROUNDS):
        local = (np.dstack([places, top]) - origin) @ np.linalg.inv(edges)
        indices = np.moveaxis(local[..., 1::-1] * (np.array(tops.shape) - 1), -1, 0)
        local[..., 2] = ndimage.map_coordinates(tops, indices, order=1, mode="nearest")
        top = origin[2] + local @ edges[:, 2]
    return bottom, np.where(inside, top, -np.inf)
