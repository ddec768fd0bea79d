"""The form in which every shape makes contact: the convex hull of points and ellipsoids."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cito_sym.checks import Array


@dataclass(frozen=True, eq=False)
class RoundHull:
    """The convex hull of ellipsoids, each {centre + S^(1/2) w : |w| <= 1}.

    A corner is an ellipsoid with S = 0. A sphere is one ellipsoid, and a capsule is two.

    Attributes:
        centres: (n, 3), in m.
        squares: The matrices S, (n, 3, 3), whose eigenvalues are the squared semi-axes.
    """

    centres: Array
    squares: Array

    @classmethod
    def of_corners(cls, corners: Array) -> RoundHull:
        """A polyhedron."""
        return cls(corners, np.zeros((len(corners), 3, 3)))

    def moved(self, position: Array, rotation: Array) -> RoundHull:
        """The same solid, rotated about the origin and then shifted."""
        return RoundHull(self.centres @ rotation.T + position, rotation @ self.squares @ rotation.T)

    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest x, y and z."""
        reach = np.sqrt(np.maximum(np.diagonal(self.squares, axis1=1, axis2=2), 0))
        return (self.centres - reach).min(axis=0), (self.centres + reach).max(axis=0)
