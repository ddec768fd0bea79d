"""Geometry of convex hulls, each given by its vertices."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog, nnls
from scipy.spatial import ConvexHull, QhullError

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError

MAX_INSET = 0.6
FLATNESS = 1e-9


def convex_hull(points: Array, what: str = "a hull's vertices") -> ConvexHull:
    """The hull of points in two or three dimensions, which must enclose some area or volume."""
    dimension = points.shape[1]
    if len(points) > dimension:
        spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if spread[-1] > FLATNESS * spread[0]:
            try:
                return ConvexHull(points)
            except QhullError:
                pass
    flat = "in one plane" if dimension == 3 else "on one line"
    raise InputError(
        f"{what} are flat: give at least {dimension + 1} points that do not all lie {flat}"
    )


def extreme_points(points: Array) -> Array:
    """The corners of the points' hull, in the order given."""
    return points[np.sort(convex_hull(points).vertices)]


def simplify(vertices: ArrayLike, budget: int) -> Array:
    """At most ``budget`` of the vertices, adding each time the one farthest outside the rest."""
    budget = checks.count(budget, "the vertex budget", least=4)
    points = extreme_points(checks.array(vertices, "a hull's vertices", (None, 3)))
    if len(points) <= budget:
        return points
    chosen = _wide_tetrahedron(points)
    while len(chosen) < budget:
        planes = ConvexHull(points[chosen]).equations
        chosen.append(int((points @ planes[:, :3].T + planes[:, 3]).max(axis=1).argmax()))
    return extreme_points(points[np.unique(chosen)])


def footprint(vertices: ArrayLike) -> Array:
    """The counter-clockwise outline of the vertices seen from above, as (n, 3) with z = 0."""
    points = checks.array(vertices, "a hull's vertices", (None, 3))
    points[:, 2] = 0
    return points[convex_hull(points[:, :2], "a hull's vertices, seen from above,").vertices]


def inset_directions(vertices: ArrayLike) -> tuple[Array, float]:
    """How each vertex moves when every face moves inward, and the hull's inradius in metres.

    For d up to ``MAX_INSET`` inradii, ``vertices - d * directions`` lies at least d inside every
    face. It is the exact inset wherever that keeps the hull's corners. A polygon in a horizontal
    plane is inset within that plane.
    """
    points = checks.array(vertices, "a hull's vertices", (None, 3))
    directions = np.zeros_like(points)
    if (points[:, 2] == points[:1, 2]).all():
        points = points[:, :2]
    planes = convex_hull(points).equations
    planes = planes[np.unique(planes.round(10), axis=0, return_index=True)[1]]
    normals = planes[:, :-1]
    depths = -(points @ normals.T + planes[:, -1])
    inradius = _inradius(normals, depths.mean(axis=0))
    for direction, depth in zip(directions, depths / (MAX_INSET * inradius), strict=True):
        direction[: points.shape[1]] = _inset_direction(normals, depth)
    return directions, inradius


def separation(first: Array, second: Array) -> tuple[float, Array]:
    """The gap in metres between two hulls, or minus the depth of their overlap.

    With it comes the unit direction in which moving the first hull widens it fastest.
    """
    differences = (first[:, None] - second).reshape(-1, 3)
    scale = np.abs(differences).max()
    weights = nnls(np.vstack([differences.T / scale, np.ones(len(differences))]), np.eye(4)[3])[0]
    nearest = weights @ differences / weights.sum()
    if (gap := float(np.linalg.norm(nearest))) > 1e-7 * scale:
        return gap, nearest / gap
    faces = ConvexHull(differences, qhull_options="QJ").equations
    face = faces[faces[:, 3].argmax()]
    return float(face[3]), -face[:3]


def least_distance(rows: Array, bounds: Array) -> Array | None:
    """The shortest x with rows @ x >= bounds, if there is one, by Lawson and Hanson's method."""
    system = np.vstack([rows.T, bounds])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target, maxiter=30 * (len(rows) + 10))[0] - target
    return None if residual[-1] > -1e-13 else -residual[:-1] / residual[-1]


@cache
def spread_directions(count: int = 300) -> Array:
    """Unit vectors spread evenly over the sphere, one a row."""
    index = np.arange(count) + 0.5
    z, angle = 1 - 2 * index / count, np.pi * (1 + np.sqrt(5)) * index
    level = np.sqrt(1 - z**2)
    return np.column_stack([level * np.cos(angle), level * np.sin(angle), z])


def _wide_tetrahedron(points: Array) -> list[int]:
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())]
    offsets = points - points[chosen[0]]
    for _ in range(3):
        chosen.append(int(np.linalg.norm(offsets, axis=1).argmax()))
        along = offsets[chosen[-1]] / np.linalg.norm(offsets[chosen[-1]])
        offsets = offsets - np.outer(offsets @ along, along)
    return chosen


def _inradius(normals: Array, depths: Array) -> float:
    """The radius of the largest ball inside faces at the given depths from an inner point."""
    scale = depths.min()
    if _surround(normals[depths <= scale * (1 + 1e-12)]):
        return float(scale)
    rows = np.column_stack([normals, np.ones(len(normals))])
    cost = -np.eye(rows.shape[1])[-1]
    centre = scale * linprog(cost, A_ub=rows, b_ub=depths / scale, bounds=(None, None)).x[:-1]
    return float((depths - normals @ centre).min())


def _surround(normals: Array) -> bool:
    """Whether the normals cancel, so that no move gets farther from all of their faces."""
    return bool(np.abs(normals.sum(axis=0)).max() < 1e-12)


def _inset_direction(normals: Array, depths: Array) -> Array:
    """The u closest to n.u = 1 on a vertex's own faces, with n.u >= 1 - depth on all faces."""
    own = normals[depths < 1e-7]
    values, vectors = np.linalg.eigh(own.T @ own)
    whiten = vectors / np.sqrt(np.maximum(values, 1e-8))
    direction = whiten @ (whiten.T @ own.sum(axis=0))
    shortfall = 1 - depths - normals @ direction
    if shortfall.max() < 1e-10:
        return direction
    extra = least_distance(normals @ whiten, shortfall)
    return direction if extra is None else direction + whiten @ extra
