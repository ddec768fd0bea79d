"""Differentiates each kind of term into the four kernels that the loops call."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import casadi as ca

from cito_sym.symbolic.barriers import Barrier
from cito_sym.symbolic.smooth import Expression, clamp_scale, cutoff
from cito_sym.symbolic.terms import Formulas, Kind, column

PARTS = ("inertia", "potential", "work", "dissipation")


class Kernels(NamedTuple):
    """A kind's CasADi functions, with dense outputs.

    ``constraints`` maps (features, parameters, direction) to values and slopes. The others take
    (current, previous, controls, parameters, barriers, context, slack), where the context is dt,
    the smoothing, and a factor for each of ``PARTS``.

    Attributes:
        gradient: The potential, and the term's share of the residual.
        hessian: The same and its derivative, with each equality's barrier expanded about its
            slack. They are exact where the slacks equal the equalities.
        sensitivity: The residual's derivative in the previous features (transposed), and in the
            controls.
    """

    constraints: ca.Function
    gradient: ca.Function
    hessian: ca.Function
    sensitivity: ca.Function


def function(name: str, inputs: list[Expression], outputs: list[Expression]) -> ca.Function:
    """A function with dense outputs and shared subexpressions."""
    return ca.Function(name, inputs, [ca.densify(ca.SX(x)) for x in outputs], {"cse": True})


@lru_cache(maxsize=256)
def kernels(kind: Kind, prefix: str = "") -> Kernels:
    """The kernels of a kind, named ``prefix`` and then as the fields."""
    s = kind.symbols()
    count = kind.equalities + kind.inequalities
    table = ca.SX.sym("barriers", len(Barrier._fields), count)
    barriers = [Barrier(*ca.vertsplit(table[:, index])) for index in range(count)]
    scales = ca.SX.sym("scales", len(PARTS))
    _, on_potential, on_work, on_dissipation = ca.vertsplit(scales)
    slack, direction = ca.SX.sym("slack", kind.equalities), ca.SX.sym("d", s.current.numel())
    context = ca.vertcat(s.step, s.smoothing, scales)
    inputs = [s.current, s.previous, s.controls, s.parameters, ca.vec(table), context, slack]

    parts = Formulas(*map(ca.SX, kind.graph(*s)))
    values = ca.vertcat(parts.equalities, parts.inequalities)
    penalty = Barrier.on_equality if kind.equalities else Barrier.on_inequality

    def penalties(at: Expression) -> tuple[Expression, Expression, Expression]:
        x = ca.SX.sym("x", count)
        energy = ca.sum1(column([penalty(b, x[k]) for k, b in enumerate(barriers)] or 0))
        slope = ca.gradient(energy, x)
        outputs = [energy, slope, ca.gradient(ca.sum1(slope), x)]
        return tuple(ca.substitute(outputs, [x], [at]))

    energy, force, stiffness = penalties(values)
    loads = -penalties(ca.substitute(values, s.current, s.previous))[1][kind.equalities :, :]
    rate = (s.current - s.previous) / s.step
    power = ca.substitute([parts.dissipation], [s.rate, s.loads], [rate, loads])[0]
    rest = on_potential * parts.potential + on_work * parts.work + on_dissipation * s.step * power
    rest_hessian, rest_gradient = ca.hessian(rest, s.current)
    normals = ca.jacobian(values, s.current)
    gradient = rest_gradient + on_potential * normals.T @ force
    exact = [parts.potential + energy, gradient]

    if kind.equalities:
        energy, force, stiffness = penalties(slack)
    pull = force + stiffness * (values - slack) if kind.equalities else force
    weights = ca.SX.sym("weights", count)
    bending = ca.hessian(ca.dot(weights, values), s.current)[0]
    bending = ca.substitute(bending, weights, on_potential * force)
    hessian = rest_hessian + bending + normals.T @ (ca.diag(on_potential * stiffness) @ normals)
    expanded = [
        parts.potential + energy,
        rest_gradient + normals.T @ (on_potential * pull),
        ca.tril2symm(ca.tril(hessian)),
    ]
    sensitivity = [ca.jacobian(rest_gradient, s.previous).T, ca.jacobian(rest_gradient, s.controls)]
    return Kernels(
        function(
            f"{prefix}constraints",
            [s.current, s.parameters, direction],
            [values, normals @ direction],
        ),
        function(f"{prefix}gradient", inputs, exact),
        function(f"{prefix}hessian", inputs, expanded),
        function(f"{prefix}sensitivity", inputs, sensitivity),
    )


@cache
def band() -> ca.Function:
    """From a slack and its equality's barrier to the force and the stiffness."""
    slack, barrier = ca.SX.sym("slack"), ca.SX.sym("barrier", len(Barrier._fields))
    stiffness, force = ca.hessian(Barrier(*ca.vertsplit(barrier)).on_equality(slack), slack)
    return function("band", [slack, barrier], [force, stiffness])


@cache
def clamps() -> ca.Function:
    """From a length and a limit to the clamp's scale, the cutoff, and their derivatives.

    The outputs are (scale, scale', scale'') and (cutoff, cutoff').
    """
    length, limit = ca.SX.sym("length"), ca.SX.sym("limit")
    scale, fade = clamp_scale(length, limit), cutoff(length, limit)
    second, first = ca.hessian(scale, length)
    outputs = [ca.vertcat(scale, first, second), ca.vertcat(fade, ca.gradient(fade, length))]
    return function("clamps", [length, limit], outputs)
