"""The form in which every shape makes contact: the convex hull of corners and equal ellipsoids."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.scene.hulls import footprint, inset_directions, separation

MOST_SUPPORTS = 60
SETTLED = 1e-7  # m: the error left in the distance between round hulls
_FLATTEN = np.diag([1.0, 1.0, 0.0])


@dataclass(frozen=True, eq=False)
class RoundHull:
    """The convex hull of corners, and of the ellipsoids {centre + S^(1/2) w : |w| <= 1}.

    A sphere is one ellipsoid, a capsule is two, and a polyhedron has none.

    Attributes:
        corners: (n, 3), in m.
        centres: (k, 3), in m.
        square: The matrix S, whose eigenvalues are the squared semi-axes.
        depths: For a height field, which is not convex: how far each point of its grid lies below
            the top of its box. Corners 4, 2 and 1 of that box lie along x, y and z from corner 0.
    """

    corners: Array = field(default_factory=lambda: np.zeros((0, 3)))
    centres: Array = field(default_factory=lambda: np.zeros((0, 3)))
    square: Array = field(default_factory=lambda: np.zeros((3, 3)))
    depths: Array | None = None

    @property
    def points(self) -> Array:
        """The centres, and then the corners."""
        return np.vstack([self.centres, self.corners])

    @property
    def radius(self) -> float | None:
        """That of its ellipsoids if they are balls, or circles in a plane."""
        squares = np.linalg.eigvalsh(self.square)
        squares = squares[squares > 1e-12 * squares[2]]
        equal = len(squares) > 1 and np.ptp(squares) < 1e-9 * squares[0]
        return float(np.sqrt(squares.mean())) if equal else None

    def moved(self, position: Array, rotation: Array) -> RoundHull:
        """The same solid, rotated about the origin and then shifted."""
        corners, centres = (x @ rotation.T + position for x in (self.corners, self.centres))
        square = rotation @ self.square @ rotation.T
        return replace(self, corners=corners, centres=centres, square=square)

    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest x, y and z."""
        reach = np.sqrt(np.abs(np.diag(self.square)))
        ends = np.vstack([self.corners, self.centres - reach, self.centres + reach])
        return ends.min(axis=0), ends.max(axis=0)

    def toward(self, directions: Array) -> Array:
        """The point of each ellipsoid that lies furthest along each of these directions."""
        if not len(self.centres):
            return self.centres
        pulled = np.atleast_2d(directions) @ self.square
        arms = pulled / np.sqrt(np.sum(pulled * directions, axis=1, keepdims=True))
        return (self.centres[:, None] + arms).reshape(-1, 3)

    def furthest(self, direction: Array) -> Array:
        """A point that lies furthest along a direction."""
        points = np.vstack([self.corners, self.toward(direction)])
        return points[(points @ direction).argmax()]

    def shadow(self) -> RoundHull:
        """The outline seen from above, at z = 0."""
        if not len(self.centres):
            return RoundHull(footprint(self.corners))
        centres = self.centres @ _FLATTEN
        distinct = np.unique(centres.round(12), axis=0, return_index=True)[1]
        return RoundHull(centres=centres[distinct], square=_FLATTEN @ self.square @ _FLATTEN)

    def insets(self) -> tuple[Array, float]:
        """How each of ``points`` moves as the surface moves out, and the inradius in metres.

        Semi-axes no shorter than the inradius follow the surface, and the points do the rest.
        """
        if self.depths is not None:  # it sinks as a whole, as far as is wanted
            up = self._edges[2]
            return np.tile(up / np.linalg.norm(up), (8, 1)), 1.0
        if not len(self.centres):
            return inset_directions(self.corners)
        if self.radius is not None:
            return np.zeros_like(self.points), self.radius
        squares, axes = np.linalg.eigh(self.square)
        local = (self.points - self.centres.mean(axis=0)) @ axes
        radii, solid = np.sqrt(np.abs(squares)), squares > 1e-12 * squares[2]
        extents = np.abs(local[: len(self.centres)]).max(axis=0) + radii
        inradius = float(extents[solid].min())
        inward = np.where(radii < 0.999 * inradius, np.sign(local), local / (extents + ~solid))
        return inward * solid @ axes.T, inradius

    def near(self, other: RoundHull, reach: float) -> list[RoundHull]:
        """Convex parts that make up all of this solid within ``reach`` metres of another."""
        if self.depths is None:
            return [self]
        lengths = np.linalg.norm(self._edges, axis=1)
        axes, last = self._edges / lengths[:, None], np.array(self.depths.shape[::-1]) - 1
        low, high = other.moved(-axes @ self.corners[0], axes).bounds()
        first = np.clip(np.floor((low[:2] - reach) / lengths[:2] * last), 0, last).astype(int)
        end = np.clip(np.ceil((high[:2] + reach) / lengths[:2] * last), 0, last).astype(int)
        prisms = self.prisms(*(np.arange(first[k], end[k] + 1) for k in (1, 0)))
        tops = ((prisms - self.corners[0]) @ axes[2]).max(axis=1)
        return [RoundHull(prism) for prism in prisms[tops > low[2] - reach]]

    def depth_of(self, other: RoundHull) -> float:
        """About how far another solid lies under a height field's surface; negative above."""
        assert self.depths is not None
        points = np.vstack([other.corners, other.toward(-self._edges[2])])
        x, y, z = np.linalg.solve(self._edges.T, (points - self.corners[0]).T)
        last = np.array(self.depths.shape)[:, None] - 1
        row, column = np.clip([y, x] * last, 0, last - 1).astype(int)
        deepest = np.max([self.depths[row + i, column + j] for i, j in np.ndindex(2, 2)], axis=0)
        sunk = (1 - z) * np.linalg.norm(self._edges[2]) - deepest
        return float(sunk[(np.minimum(x, y) >= 0) & (np.maximum(x, y) <= 1)].max(initial=-np.inf))

    def prisms(self, rows: Indices, columns: Indices) -> Array:
        """The six corners of each half of a height field's cells between these grid lines."""
        assert self.depths is not None
        (along, across, up), last = self._edges, np.array(self.depths.shape) - 1
        base = (
            self.corners[0]
            + rows[:, None, None] / last[0] * across
            + columns[:, None] / last[1] * along
        )
        top = base + (1 - self.depths[np.ix_(rows, columns)] / np.linalg.norm(up))[..., None] * up
        both = np.stack([base, top], axis=2)
        halves = [(both[:-1, :-1], third, both[1:, 1:]) for third in (both[1:, :-1], both[:-1, 1:])]
        return np.concatenate([np.stack(half, axis=2).reshape(-1, 6, 3) for half in halves])

    @property
    def _edges(self) -> Array:
        return self.corners[[4, 2, 1]] - self.corners[0]


def signed_gap(first: RoundHull, second: RoundHull) -> tuple[float, Array]:
    """The distance in metres, negative in overlap, and the way for the first to get clear."""
    seeds = np.vstack([np.eye(3), -np.eye(3)])
    a, b = (np.vstack([hull.corners, hull.toward(seeds)]) for hull in (first, second))
    for _ in range(MOST_SUPPORTS):
        gap, direction = separation(a, b)
        a, b = np.vstack([a, first.toward(-direction)]), np.vstack([b, second.toward(direction)])
        if gap - ((a @ direction).min() - (b @ direction).max()) < SETTLED + 1e-3 * abs(gap):
            break
    return gap, direction
