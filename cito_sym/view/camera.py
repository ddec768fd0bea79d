"""Orthographic cameras, and how to aim them at a tableau."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.view.tableau import Tableau

MARGIN = 1.12
ELEVATION, TURN = np.radians(20), np.radians(24)


@dataclass(frozen=True, eq=False)
class Camera:
    """``axes`` point right, down and away; ``scale`` is in pixels a metre."""

    axes: Array
    centre: Array
    scale: float
    width: int
    height: int

    @staticmethod
    def framing(axes: Array, points: Array, width: int, height: int) -> Camera:
        """The closest view along these axes that holds all the points."""
        seen = points.reshape(-1, 3) @ axes.T
        low, high = seen.min(axis=0), seen.max(axis=0)
        spans = MARGIN * (high - low)[:2] / [width, height]
        return Camera(axes, (low + high) / 2 @ axes, 1 / (spans.max() or 1 / height), width, height)

    def project(self, points: Array) -> Array:
        """The column, row and depth of world points, all in pixels."""
        middle = np.array([self.width / 2, self.height / 2, 0])
        return (points - self.centre) @ self.axes.T * self.scale + middle

    def enlarged(self, factor: int) -> Camera:
        """The same view with more pixels."""
        width, height = self.width * factor, self.height * factor
        return replace(self, scale=self.scale * factor, width=width, height=height)


def looking(bearing: float, elevation: float) -> Array:
    """The axes of a camera whose right is at a bearing about z, and that looks down so steeply."""
    right = np.array([np.cos(bearing), np.sin(bearing), 0])
    away = np.cos(elevation) * np.array([-right[1], right[0], 0]) - [0, 0, np.sin(elevation)]
    return np.array([right, np.cross(away, right), away])


def view_axes(tableau: Tableau, turn: float = TURN) -> Array:
    """From above for a planar scene; otherwise from beside the motion, turned towards its front."""
    return looking(0, np.pi / 2) if tableau.planar else looking(tableau.bearing + turn, ELEVATION)


def overview(tableau: Tableau, width: int, height: int, turn: float = TURN) -> Camera:
    """One view of the whole motion."""
    points = np.vstack([tableau.sweep.reshape(-1, 3), tableau.scenery])
    return Camera.framing(view_axes(tableau, turn), points, width, height)


def track(tableau: Tableau) -> Array:
    """Where a close view aims at each node, from its aim at the first: it ignores bobbing."""
    if not tableau.travels:
        return np.zeros_like(tableau.centres)
    path, slack = tableau.centres - tableau.centres[0], tableau.size * np.array([0.05, 0.05, 0.25])
    aims = np.zeros_like(path)
    for node in range(1, len(path)):
        aims[node] = np.clip(aims[node - 1], path[node] - slack, path[node] + slack)
    return aims


def close_ups(tableau: Tableau, nodes: Indices, width: int, height: int) -> list[Camera]:
    """A view for each node, all at one scale, which follow the bodies if they travel."""
    if not tableau.travels:
        return [overview(tableau, width, height)] * len(nodes)
    aims = track(tableau)[nodes]
    points = tableau.points(nodes) - aims[:, None]
    points = points.clip(
        tableau.centres[0] - 10 * tableau.size, tableau.centres[0] + 10 * tableau.size
    )
    first = Camera.framing(view_axes(tableau), points, width, height)
    return [replace(first, centre=first.centre + aim) for aim in aims]
