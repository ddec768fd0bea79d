"""The arguments and results of one hull pair, as codegen/pair.h has them."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from cito_sym.checks import Array
from cito_sym.symbolic.hull_pairs import PairParameters


class PairStatus(enum.IntEnum):
    """The outcome of a plane or friction solve."""

    APART = 0
    TOUCHING = 1
    OVERLAPPING = 2
    FAILED = 3


@dataclass(frozen=True, eq=False)
class HullPair:
    """Two hulls' body-frame vertices, m, and the parameters of ``cito_pair``.

    ``rounds`` holds, for each hull, the ``rounds`` and the ``square`` of ``cito_hull``.
    """

    vertices_a: Array
    vertices_b: Array
    parameters: PairParameters
    rounds: tuple[tuple[int, ArrayLike], ...] = ((0, ()), (0, ()))

    @property
    def vertex_count(self) -> int:
        """Of both hulls together."""
        return len(self.vertices_a) + len(self.vertices_b)


class Potential(NamedTuple):
    """The potential and its derivatives by the 24 pose numbers, zero unless touching."""

    status: PairStatus
    value: float
    gradient: Array
    hessian: Array


class Friction(NamedTuple):
    """The dissipation, its gradient by the 24 rates, and that gradient's Jacobians."""

    status: PairStatus
    value: float
    gradient: Array
    by_rates: Array
    by_poses: Array


class Report(NamedTuple):
    """Contact point, m; unit normal towards A; normal force, N; slip speed, m/s."""

    point: Array
    normal: Array
    load: float
    slip: float


class VertexForces(NamedTuple):
    """The world-frame plane, the dissipation, and by vertex both gradients and the load."""

    status: PairStatus
    plane: Array
    dissipation: float
    rows: Array
