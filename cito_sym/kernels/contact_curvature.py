"""Kernels for the curvature that barriers and friction give the Lagrangian.

Plans settle on the corners of contact: a foot that just lifts, or just slips. Gauss-Newton's
model has no curvature there, and damping enough for the corners stalls everything else. Third
derivatives of the step's energy, along the multipliers, damp the corners alone.
codegen/curvature.c makes them convex, contact by contact.
"""

from __future__ import annotations

from functools import cache, lru_cache

import casadi as ca
import numpy as np

from cito_sym.checks import Indices
from cito_sym.kernels.generate import function, kernels
from cito_sym.symbolic.barriers import Barrier
from cito_sym.symbolic.smooth import barrier, smooth_norm
from cito_sym.symbolic.terms import Formulas, Kind, column

MOST_VARIABLES = 24  # in a dissipation whose curvature is worth its cost, as in curvature.c


@lru_cache(maxsize=256)
def term_curvature(kind: Kind) -> tuple[ca.Function, Indices]:
    """A kind's kernel, and the variables of its Hessian; see ``cito_term_curvature``.

    The previous features count only through the loads that they give.
    """
    exact, s, x = kernels(kind).gradient, kind.symbols(), ca.SX.sym("x")
    table, context = (ca.SX.sym("table", exact.numel_in(index)) for index in (4, 5))
    pull, moved, earlier = (ca.SX.sym("features", kind.sizes.current) for _ in range(3))
    parts, rows, loads = Formulas(*map(ca.SX, kind.graph(*s))), [], []
    for k, numbers in enumerate(ca.vertsplit(table, len(Barrier._fields))[: kind.inequalities]):
        value, energy = parts.inequalities[k], Barrier(*ca.vertsplit(numbers)).on_inequality(x)
        normal = ca.gradient(value, s.current)
        rows.append(
            ca.substitute(_root_of_third(energy, x, ca.dot(normal, pull)), x, value) * normal
        )
        before = ca.substitute(value, s.current, earlier)
        loads.append(-ca.substitute(ca.gradient(energy, x), x, before))
    names = ca.vertcat(s.current, s.rate, s.loads, s.step, s.smoothing)
    values = s.previous + moved, moved / context[0], column(loads[: s.loads.numel()]), context[:2]
    energy = context[0] * ca.substitute(parts.dissipation, names, ca.vertcat(*values))
    both, power = ca.vertcat(moved, earlier), ca.dot(pull, ca.gradient(energy, moved))
    used = np.flatnonzero(ca.which_depends(power, both, 2)).astype(np.int32)
    used = used[used % kind.sizes.current < 3] if kind.name == "ramp" else used  # its point
    used = used if len(used) <= MOST_VARIABLES else used[:0]
    hessian = ca.hessian(power, both[used.tolist()])[0] if len(used) else ca.SX(1, 1)
    hessian = ca.substitute(hessian, both, ca.vertcat(s.current - s.previous, s.previous))
    inputs = [s.current, s.previous, s.controls, s.parameters, table, context, pull]
    return function("curvature", inputs, [column(rows or 0), hessian]), used


@cache
def vertex_curvature() -> ca.Function:
    """The same for a hull's vertex, in how far it slips and its clearance from the plane."""
    state, settings, pull = ca.SX.sym("state", 4), ca.SX.sym("settings", 5), ca.SX.sym("pull", 4)
    eps, weight, eta, mu, dt = ca.vertsplit(settings)
    energy, to_metres = (
        weight * barrier(state[3], eps),
        ca.diag(ca.vertcat(1 / dt, 1 / dt, 1 / dt, 1)),
    )
    drag = -eta * ca.gradient(energy, state[3]) * ca.gradient(smooth_norm(state[:3], mu), state[:3])
    hessian = to_metres @ ca.hessian(ca.dot(pull[:3], drag), state)[0] @ to_metres
    outputs = [_root_of_third(energy, state[3], pull[3]), hessian]
    return function("vertex_curvature", [state, settings, pull], outputs)


def _root_of_third(energy: ca.SX, x: ca.SX, along: ca.SX) -> ca.SX:
    return ca.sqrt(ca.fmax(ca.gradient(ca.hessian(energy, x)[0], x) * along, 0))
