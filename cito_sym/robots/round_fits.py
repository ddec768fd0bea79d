"""Recognises the mesh of a ball or a wheel, which would not roll as a hull of few vertices."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from cito_sym.checks import Array
from cito_sym.scene.shapes import Cylinder, Hull, Shape, Sphere

ROUNDNESS = 0.03  # of the radius: how far the outline may depart from a circle
SHOULDER = 0.15  # of the radius: how far a tyre's shoulders may fall short of a cylinder's rims


def round_fit(corners: Array, spins: bool) -> tuple[Shape, float] | None:
    """The sphere, or for a link that ``spins`` the cylinder, that a hull stands for, if any.

    With it comes the largest distance between the two, in metres.
    """
    if (ball := _circle(corners)) is not None:
        return Sphere(ball[1], position=ball[0]), ball[2]
    if not spins:
        return None
    solid = Hull(corners)
    spread = solid.second_moment / solid.volume - np.outer(solid.centroid, solid.centroid)
    principal = np.linalg.eigh(spread)[1]
    for shift in range(3):
        axes = np.roll(principal, shift, axis=1)
        axes = axes * np.sign(np.linalg.det(axes))
        local = corners @ axes
        if (disc := _circle(local[:, :2])) is None:
            continue
        (centre, radius, error), low, high = disc, local[:, 2].min(), local[:, 2].max()
        outward = np.linalg.norm(local[:, :2] - centre, axis=1)
        rims = (np.hypot(radius - outward, end - local[:, 2]).min() for end in (low, high))
        if (error := max(error, *rims)) <= SHOULDER * radius:
            position = axes @ np.append(centre, (low + high) / 2)
            return Cylinder(radius, high - low, position=position, rotation=axes), error
    return None


def _circle(points: Array) -> tuple[Array, float, float] | None:
    """The centre, radius and error of the circle or sphere that the points' hull is close to."""
    hull = ConvexHull(points)
    outline = points[hull.vertices]
    rows = np.column_stack([2 * outline, np.ones(len(outline))])
    centre = np.linalg.lstsq(rows, np.sum(outline**2, axis=1), rcond=None)[0][:-1]
    distances = np.linalg.norm(outline - centre, axis=1)
    radius, inner = float(np.median(distances)), -(hull.equations @ np.append(centre, 1)).max()
    error = float(max(distances.max() - radius, radius - inner))
    return (centre, radius, error) if error <= ROUNDNESS * radius else None
