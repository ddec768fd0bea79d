"""Convex shapes: how each makes contact, the polyhedron that shows it, and its moments."""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.checks import Array, RotationLike
from cito_sym.errors import InputError
from cito_sym.scene.hulls import convex_hull, extreme_points
from cito_sym.scene.round_hulls import RoundHull

MAX_HULL_POINTS = 1_000_000
RIM = 0.01  # of a cylinder's radius: how far its rims are rounded, so that contact is smooth
FACE_SUPPORTS = 5 / 6  # of that radius: with the centre, they resist spin as even pressure does


class Shape:
    """A convex solid, placed in its body's frame by ``position`` (m) and ``rotation``.

    Attributes:
        vertices: The corners of its polyhedron, (n, 3), in the body's frame. A round shape is
            drawn as that polyhedron, and makes contact as it only if ``segments`` was given.
        volume: Of the exact shape, in m^3.
        centroid: Of the exact shape, in the body's frame.
        second_moment: The integral of x x^T over the exact shape, about the body's origin, in m^5.
        error: The largest distance between the polyhedron and the exact shape, in m.

    Raises:
        CitoError: A size is not positive, the points are flat, or ``rotation`` is no rotation.
    """

    def __init__(
        self,
        vertices: Array,
        volume: float,
        covariance: Array,
        position: ArrayLike,
        rotation: RotationLike,
        *,
        centroid: ArrayLike = (0, 0, 0),
        error: float = 0.0,
        exact: RoundHull | None = None,
    ) -> None:
        kind = type(self).__name__
        checks.at_most(len(vertices), checks.MAX_HULL_VERTICES, f"vertices in a {kind}")
        offset = checks.array(position, f"a {kind}'s position", (3,))
        turn = checks.rotation(rotation, f"a {kind}'s rotation")
        self.vertices: Array = vertices @ turn.T + offset
        convex_hull(self.vertices, f"a {kind}'s vertices")
        self.volume = float(volume)
        self.centroid: Array = turn @ np.asarray(centroid, dtype=float) + offset
        self.second_moment: Array = volume * (
            turn @ covariance @ turn.T + np.outer(self.centroid, self.centroid)
        )
        self.error = float(error)
        self._hull = (exact or RoundHull(vertices)).moved(offset, turn)

    def moved(self, position: Array, rotation: Array) -> Shape:
        """The same solid, rotated about the body's origin and then shifted."""
        covariance = self.second_moment / self.volume - np.outer(self.centroid, self.centroid)
        moved = copy.copy(self)
        Shape.__init__(
            moved,
            self.vertices,
            self.volume,
            covariance,
            position,
            rotation,
            centroid=self.centroid,
            error=self.error,
            exact=self._hull,
        )
        return moved

    def _drawn(self, focus: Array) -> list[Array]:
        """The vertices of the polyhedra that show it, in most detail near a point of its body."""
        return [self.vertices]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.vertices)} vertices, {self.volume:.3g} m^3>"


class Box(Shape):
    """A box with the full edge lengths ``size``, in m."""

    def __init__(
        self, size: ArrayLike, *, position: ArrayLike = (0, 0, 0), rotation: RotationLike = None
    ) -> None:
        edges = checks.array(size, "a Box's size", (3,))
        checks.positive(edges.min(), "each edge in a Box's size")
        corners = (np.array(list(np.ndindex(2, 2, 2))) - 0.5) * edges
        super().__init__(corners, edges.prod(), np.diag(edges**2 / 12), position, rotation)


class Hull(Shape):
    """The convex hull of ``vertices``, (n, 3), in m. Points inside it are dropped."""

    def __init__(
        self, vertices: ArrayLike, *, position: ArrayLike = (0, 0, 0), rotation: RotationLike = None
    ) -> None:
        points = checks.array(vertices, "a Hull's vertices", (None, 3))
        checks.at_most(len(points), MAX_HULL_POINTS, "points for a Hull")
        corners = extreme_points(points)
        apex = corners.mean(axis=0)
        triangles = (corners - apex)[convex_hull(corners).simplices]
        volumes = np.abs(np.linalg.det(triangles)) / 6
        shares, sums = volumes / volumes.sum(), triangles.sum(axis=1)
        mean = shares @ sums / 4
        squares = np.einsum("t,tki,tkj->ij", shares, triangles, triangles)
        covariance = (squares + (shares * sums.T) @ sums) / 20 - np.outer(mean, mean)
        super().__init__(
            corners, volumes.sum(), covariance, position, rotation, centroid=apex + mean
        )


class Sphere(Shape):
    """A sphere, with its radius in m. Given ``segments`` (a multiple of 4), it is a polyhedron."""

    def __init__(
        self,
        radius: float,
        *,
        position: ArrayLike = (0, 0, 0),
        rotation: RotationLike = None,
        segments: int | None = None,
    ) -> None:
        radius = checks.positive(radius, "a Sphere's radius")
        dome = _dome(_segments(segments, 12))
        super().__init__(
            radius * np.vstack([dome, -dome[dome[:, 2] > 0]]),
            4 / 3 * np.pi * radius**3,
            np.eye(3) * radius**2 / 5,
            position,
            rotation,
            error=radius * _dome_error(dome),
            exact=None if segments else _balls(radius, [0.0]),
        )


class Cylinder(Shape):
    """A cylinder along its own z axis, in m. Given ``segments`` (a multiple of 4), a prism."""

    def __init__(
        self,
        radius: float,
        length: float,
        *,
        position: ArrayLike = (0, 0, 0),
        rotation: RotationLike = None,
        segments: int | None = None,
    ) -> None:
        radius = checks.positive(radius, "a Cylinder's radius")
        length = checks.positive(length, "a Cylinder's length")
        top = _ring(_segments(segments, 16), radius, length / 2)
        super().__init__(
            np.vstack([top, -top]),
            np.pi * radius**2 * length,
            np.diag([radius**2 / 4, radius**2 / 4, length**2 / 12]),
            position,
            rotation,
            error=radius * (1 - np.cos(np.pi / len(top))),
            exact=None if segments else _discs(radius, length),
        )


class Capsule(Shape):
    """A capsule along its own z axis, in m, with ``length`` between the centres of its caps.

    Given ``segments`` (a multiple of 4), it is a hull with that many sides.
    """

    def __init__(
        self,
        radius: float,
        length: float,
        *,
        position: ArrayLike = (0, 0, 0),
        rotation: RotationLike = None,
        segments: int | None = None,
    ) -> None:
        radius = checks.positive(radius, "a Capsule's radius")
        length = checks.positive(length, "a Capsule's length")
        dome = _dome(_segments(segments, 8))
        top = radius * dome + (0, 0, length / 2)
        shaft, caps = np.pi * radius**2 * length, 4 / 3 * np.pi * radius**3
        across = shaft * radius**2 / 4 + caps * radius**2 / 5
        along = shaft * length**2 / 12
        along += caps * (radius**2 / 5 + 3 * radius * length / 8 + length**2 / 4)
        super().__init__(
            np.vstack([top, -top]),
            shaft + caps,
            np.diag([across, across, along]) / (shaft + caps),
            position,
            rotation,
            error=radius * _dome_error(dome),
            exact=None if segments else _balls(radius, [length / 2, -length / 2]),
        )


class Ellipsoid(Shape):
    """An ellipsoid with these three semi-axes, in m, along its own x, y and z."""

    def __init__(
        self, radii: ArrayLike, *, position: ArrayLike = (0, 0, 0), rotation: RotationLike = None
    ) -> None:
        sizes, ball = checks.array(radii, "an Ellipsoid's radii", (3,)), Sphere(1)
        checks.positive(sizes.min(), "each of an Ellipsoid's radii")
        super().__init__(
            ball.vertices * sizes,
            ball.volume * sizes.prod(),
            np.diag(sizes**2 / 5),
            position,
            rotation,
            error=sizes.max() * ball.error,
            exact=RoundHull(centres=np.zeros((1, 3)), square=np.diag(sizes**2)),
        )


def _balls(radius: float, heights: list[float]) -> RoundHull:
    return RoundHull(centres=np.outer(heights, (0, 0, 1)), square=radius**2 * np.eye(3))


def _discs(radius: float, length: float) -> RoundHull:
    """Two flat ellipsoids to roll on, and four points in each face to stand on."""
    rim, top = min(RIM * radius, length / 4), _ring(4, FACE_SUPPORTS * radius, length / 2)
    centres = np.outer([1, -1], (0, 0, length / 2 - rim))
    return RoundHull(np.vstack([top, -top]), centres, np.diag([radius, radius, rim]) ** 2)


def _segments(value: int | None, default: int) -> int:
    segments = default if value is None else checks.count(value, "segments", least=4)
    checks.at_most(segments, 128, "segments")
    if segments % 4:
        raise InputError(f"segments must be a multiple of 4, for symmetry, not {segments}")
    return segments


def _ring(count: int, radius: float, height: float) -> Array:
    angles = 2 * np.pi * np.arange(count) / count
    circle = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
    return np.column_stack([radius * circle, np.full(count, height)])


def _dome(segments: int) -> Array:
    """Points on the upper half of the unit sphere, in rings that thin out toward the pole."""
    quarter = segments // 4
    rings = [
        _ring(4 * int(np.ceil(quarter * np.cos(angle) - 1e-9)), np.cos(angle), np.sin(angle))
        for angle in np.pi / 2 * np.arange(quarter) / quarter
    ]
    return np.vstack([*rings, (0, 0, 1)])


def _dome_error(dome: Array) -> float:
    return float(1 + convex_hull(np.vstack([dome, -dome])).equations[:, 3].max())
