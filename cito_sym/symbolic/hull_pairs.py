"""The table of convex hulls, and of the pairs of them that may touch."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.symbolic.barriers import RESTING, unit_force

DEEPEST_INSET = 0.6  # of a hull's inradius
WIDEST_EPS = 0.2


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

    @classmethod
    def empty(cls, size: int) -> HullPairs:
        """No hulls, for a system of ``size`` coordinates."""
        return cls(sparse.csr_array((0, size + 1)))

    def label(self, pair: int) -> str:
        """A pair in words."""
        a, b = self.pairs[pair]
        return f"contact of {self.owners[a]!r} with {self.owners[b]!r}"

    def softened(self, factor: float, smoothing: float) -> HullPairs:
        """Wider barriers round inset hulls, so that the resting distance stays the same.

        Where a hull is too thin for its inset, the weight falls instead, and leaves a long tail.
        """
        if not len(self.pairs):
            return self
        eps, pad, weight, eta, mu, eps_damp = self.parameters.T
        wanted = RESTING * max(min(eps.min() * factor, WIDEST_EPS) - eps.min(), 0)
        # An inset rounds corners off, so terrain takes it all where it can: its faces just sink.
        shares = np.where(self.carriers == 0, 2.0, 0.0)
        shares[self.pairs[self.carriers[self.pairs[:, 1]] != 0]] = 1
        depth = np.minimum(shares * wanted, DEEPEST_INSET * self.inradii)
        wider, resting = eps + wanted / RESTING, RESTING * eps + depth[self.pairs].mean(axis=1)
        weight = weight * unit_force(RESTING * eps, eps) / unit_force(resting, wider)
        parameters = [wider, pad, weight, eta, mu * smoothing, eps_damp]
        vertices = self.vertices - np.repeat(depth, np.diff(self.starts))[:, None] * self.insets
        return replace(self, vertices=vertices, parameters=np.column_stack(parameters))
