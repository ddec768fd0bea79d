"""The table of convex hulls, and of the pairs of them that may touch."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.symbolic.barriers import RESTING, unit_force

DEEPEST_INSET = 0.6  # of a hull's inradius
WIDEST_EPS = 0.2
MAX_CELL_PAIRS = 2**31 - 1


class PairParameters(NamedTuple):
    """One pair's separating-plane model; each hull keeps up to ``eps + pad`` from the plane."""

    eps: float
    pad: float
    weight: float
    eta: float
    mu: float
    eps_damp: float


def _no_indices(*shape: int) -> Indices:
    return np.zeros(shape, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class HullPairs:
    """Hulls on carriers, and candidate pairs.

    Attributes:
        poses: Twelve feature rows for each carrier: its origin, then its three axes. Carrier 0
            is the world.
        carriers: The carrier of each hull.
        owners: The name of each hull's body.
        starts: Where each hull's rows of ``vertices`` begin, and where the last one's end.
        insets: For each vertex, its displacement when the faces move out by one metre.
        pairs: Hull indices (a, b), sorted by b. Hull a always moves.
        parameters: One row of ``PairParameters`` for each pair.
        rounds: For each hull with curved parts: its index, and how many of its first vertices
            are the centres of ellipsoids.
        squares: The matrix S of each such hull's ellipsoids, {centre + S^(1/2) w : |w| <= 1}.
        grids: The last hulls may be height fields. Each is the box round it, whose corners 4, 2
            and 1 lie along x, y and z from corner 0, with a grid of depths below the top.
        assemblies: For each hull, which set of joined bodies it is in. It is not saved.
        sunk: How far softening has moved each hull's faces in, if it has.
    """

    poses: sparse.csr_array
    carriers: Indices = field(default_factory=lambda: _no_indices(0))
    owners: tuple[str, ...] = ()
    starts: Indices = field(default_factory=lambda: _no_indices(1))
    vertices: Array = field(default_factory=lambda: np.zeros((0, 3)))
    insets: Array = field(default_factory=lambda: np.zeros((0, 3)))
    inradii: Array = field(default_factory=lambda: np.zeros(0))
    pairs: Indices = field(default_factory=lambda: _no_indices(0, 2))
    parameters: Array = field(default_factory=lambda: np.zeros((0, len(PairParameters._fields))))
    rounds: Indices = field(default_factory=lambda: _no_indices(0, 2))
    squares: Array = field(default_factory=lambda: np.zeros((0, 3, 3)))
    grids: tuple[Array, ...] = ()
    assemblies: Indices | None = field(default=None, compare=False, metadata={"saved": False})
    sunk: Array | None = field(default=None, compare=False, metadata={"saved": False})

    @classmethod
    def empty(cls, size: int) -> HullPairs:
        """No hulls, for a system of ``size`` coordinates."""
        return cls(sparse.csr_array((0, size + 1)))

    def label(self, pair: int) -> str:
        """A pair in words."""
        a, b = self.pairs[pair]
        return f"contact of {self.owners[a]!r} with {self.owners[b]!r}"

    def between(self, body: str, others: Collection[str] | None = None) -> Indices:
        """The pairs of a body's hulls with any others, or with those of these bodies."""
        own = np.array([name == body for name in self.owners], dtype=bool)[self.pairs]
        wanted = [others is None or name in others for name in self.owners]
        return np.flatnonzero((own & np.array(wanted, dtype=bool)[self.pairs[:, ::-1]]).any(axis=1))

    def softened(self, factor: float, smoothing: float) -> HullPairs:
        """Wider barriers round inset hulls, so that the resting distance stays the same.

        Where a hull is too thin for its inset, the weight falls instead, and leaves a long tail.
        A robot need not find its own limbs, so their barriers only make up for their insets.
        """
        if not len(self.pairs):
            return self
        eps, pad, weight, eta, mu, eps_damp = self.parameters.T
        wanted = RESTING * max(min(eps.max() * factor, WIDEST_EPS) - eps.max(), 0)
        # An inset rounds corners off, so terrain takes it all where it can: its faces just sink.
        shares = np.where(self.carriers == 0, 2.0, 0.0)
        own = np.equal(
            *(self.carriers if self.assemblies is None else self.assemblies)[self.pairs].T
        )
        shares[self.pairs[(self.carriers[self.pairs[:, 1]] != 0) & ~own]] = 1
        depth = np.minimum(shares * wanted, DEEPEST_INSET * self.inradii)
        inset = depth[self.pairs].mean(axis=1)
        wider, resting = eps + np.where(own, inset, wanted) / RESTING, RESTING * eps + inset
        weight = weight * unit_force(RESTING * eps, eps) / unit_force(resting, wider)
        parameters = [wider, pad, weight, eta, mu * smoothing, eps_damp]
        vertices = self.vertices - np.repeat(depth, np.diff(self.starts))[:, None] * self.insets
        table, squares = np.column_stack(parameters), self._thinned(depth)
        return replace(self, vertices=vertices, parameters=table, squares=squares, sunk=depth)

    def boxes(self) -> Array:
        """Each hull's bounding box in its carrier's frame: the centre, then the half extents."""
        reach, firsts = np.zeros_like(self.vertices), self.starts[:-1]
        for (hull, count), square in zip(self.rounds, self.squares, strict=True):
            reach[firsts[hull] :][:count] = np.sqrt(np.abs(np.diag(square)))
        low = np.minimum.reduceat(self.vertices - reach, firsts)
        high = np.maximum.reduceat(self.vertices + reach, firsts)
        return np.hstack([low + high, high - low]) / 2

    @property
    def cell_pairs(self) -> int:
        """How many indices the loops need, to name each pair with each triangle of a field."""
        pairs = np.count_nonzero(self.pairs[:, 1] >= len(self.owners) - len(self.grids))
        return len(self.pairs) + int(pairs) * 2 * max((grid.size for grid in self.grids), default=0)

    def _thinned(self, depth: Array) -> Array:
        """The ellipsoids, inset along each semi-axis that is as long as their hull's inradius."""
        (squares, axes), hull = np.linalg.eigh(self.squares), self.rounds[:, :1]
        radii = np.sqrt(np.abs(squares))
        radii -= depth[hull] * (radii >= 0.999 * self.inradii[hull])
        return axes * radii[:, None] ** 2 @ axes.transpose(0, 2, 1)
