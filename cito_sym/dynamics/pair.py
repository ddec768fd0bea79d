"""``pair_contact``, which runs the hull pair's C on one pair."""

from __future__ import annotations

import ctypes
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.dynamics.pair_compiled import CompiledPair
from cito_sym.dynamics.pair_model import HullPair, PairStatus
from cito_sym.errors import InputError, SimulationError
from cito_sym.kernels.compiler import load_libraries
from cito_sym.kernels.sources import pair_unit
from cito_sym.symbolic.hull_pairs import PairParameters

_AT_ORIGIN = np.tile(np.eye(4, 3, -1).ravel(), 2)


def pair_library() -> ctypes.CDLL:
    """The loaded library, compiled at most once."""
    return load_libraries([pair_unit()])[0]


@dataclass(frozen=True, eq=False)
class PairContact:
    """Contact between two hulls. Read a field as ``result.loads_a`` or ``result["loads_a"]``.

    If the hulls are within 2 pad of each other, ``separated`` is false and all else is None.
    ``normal`` and ``offset`` give the plane n.x + b = 0, with A on its positive side and n a
    little shorter than 1; they are None beyond the barrier's reach. The arrays have one row a
    vertex: ``gradient`` is the potential's by position and ``friction`` the dissipation's by
    velocity, so forces are their negatives, and ``loads`` are the normal forces, N.
    """

    separated: bool
    potential: float | None = None
    normal: Array | None = None
    offset: float | None = None
    dissipation: float | None = None
    gradient_a: Array | None = None
    gradient_b: Array | None = None
    loads_a: Array | None = None
    loads_b: Array | None = None
    friction_a: Array | None = None
    friction_b: Array | None = None

    def __getitem__(self, name: str) -> Any:
        return getattr(self, checks.known_name(name, (f.name for f in fields(self)), "field"))


def pair_contact(
    vertices_a: ArrayLike,
    vertices_b: ArrayLike,
    velocities_a: ArrayLike,
    velocities_b: ArrayLike,
    *,
    eps: float,
    pad: float,
    eta: float,
    mu: float,
    eps_damp: float,
) -> PairContact:
    """Separating-plane contact and friction between the convex hulls of two sets of points.

    Args:
        vertices_a, vertices_b: (n, 3), in metres, in the world frame.
        velocities_a, velocities_b: Those of the vertices, in m/s.
        eps: The barrier's width, in metres; below 1.
        pad: The margin round each hull, in metres.
        eta: The friction coefficient.
        mu: The speed below which friction fades, in m/s.
        eps_damp: The damper on the plane's own motion.

    Raises:
        CitoError: An argument is invalid, or the plane cannot be found in double precision.
    """
    a, moving_a = _moving_hull(vertices_a, velocities_a, "a")
    b, moving_b = _moving_hull(vertices_b, velocities_b, "b")
    parameters = PairParameters(
        eps=checks.positive(eps, "eps"),
        pad=checks.non_negative(pad, "pad"),
        weight=1.0,
        eta=checks.non_negative(eta, "eta"),
        mu=checks.positive(mu, "mu"),
        eps_damp=checks.positive(eps_damp, "eps_damp"),
    )
    if parameters.eps >= 1:
        raise InputError(
            f"eps must be below 1, as it also bounds 1 - |n|^2, but is {parameters.eps:g}"
        )
    pair = HullPair(a, b, parameters)
    kernel = CompiledPair(pair, pair_library())
    status, potential, grip = kernel.grip(_AT_ORIGIN)
    if status == PairStatus.OVERLAPPING:
        return PairContact(separated=False)
    plane, dissipation, rows = None, 0.0, np.zeros((pair.vertex_count, 7))
    if status == PairStatus.TOUCHING:
        velocities = np.vstack([moving_a, moving_b])
        status, plane, dissipation, rows = kernel.vertex_forces(grip, velocities)
    if status == PairStatus.FAILED or not math.isfinite(dissipation):
        raise SimulationError(
            "the contact solve did not converge in double precision; check that eps and mu are "
            "not vanishingly small beside the hulls' sizes and speeds"
        )
    on_a, on_b = np.split(rows, [len(a)])
    return PairContact(
        separated=True,
        potential=potential,
        normal=None if plane is None else plane[:3],
        offset=None if plane is None else float(plane[3]),
        dissipation=dissipation,
        gradient_a=on_a[:, :3],
        gradient_b=on_b[:, :3],
        loads_a=on_a[:, 6],
        loads_b=on_b[:, 6],
        friction_a=on_a[:, 3:6],
        friction_b=on_b[:, 3:6],
    )


def _moving_hull(vertices: ArrayLike, velocities: ArrayLike, side: str) -> tuple[Array, Array]:
    points = checks.array(vertices, f"vertices_{side}", (None, 3))
    checks.count(len(points), f"the number of vertices_{side}", least=1)
    checks.at_most(len(points), checks.MAX_HULL_VERTICES, f"vertices_{side}")
    return points, checks.array(velocities, f"velocities_{side}", points.shape)
