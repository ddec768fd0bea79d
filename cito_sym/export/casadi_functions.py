"""A model's step as CasADi functions: one graph, or callbacks where hulls can touch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.dynamics.controls import ControlSet
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.dynamics.step_blocks import (
    BLOCKS,
    Stencil,
    block_patterns,
    step_blocks,
    step_residual,
)
from cito_sym.kernels.generate import PARTS, kernels
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.smooth import Expression

INPUTS, DERIVATIVES = list(Stencil._fields), [f"by_{block}" for block in BLOCKS]
TIME_NUDGE = 1e-6  # of a step, for central differences in its length

_callbacks: list[ca.Callback] = []  # CasADi's graphs use them without keeping them alive


@dataclass(frozen=True, eq=False)
class StepFunctions:
    """Functions of (current, previous, older, controls, dt, previous_dt).

    Attributes:
        residual: The step's unbalanced force: zero on a motion, and NaN past a barrier.
        jacobian: Its sparse derivatives by_current, by_previous, by_older and by_controls.
        configuration, velocity: The start state.
        lower, upper: The range of each control.
    """

    residual: ca.Function
    jacobian: ca.Function
    configuration: Array
    velocity: Array
    lower: Array
    upper: Array


def step_functions(model: Model) -> StepFunctions:
    """The functions of a model with a valid start."""
    residual, jacobian = (_compiled if len(model.hulls.pairs) else _symbolic)(model)
    start, limits = model.start, ControlSet.of(model)
    state = start.configuration.copy(), start.velocity.copy()
    return StepFunctions(residual, jacobian, *state, limits.lower, limits.upper)


def _sizes(model: Model) -> list[int]:
    return [model.size] * 3 + [model.control_count, 1, 1]


def _matrix(matrix: Any) -> ca.DM:
    return ca.DM(sparse.csc_matrix(matrix, dtype=float))


def _symbolic(model: Model) -> tuple[ca.Function, ca.Function]:
    inputs = list(map(ca.SX.sym, INPUTS, _sizes(model)))
    current, previous, older, controls, dt, previous_dt = inputs
    change = (current - previous) / dt - (previous - older) / previous_dt
    residual, potential = _matrix(model.mass) @ change / dt - model.gravity, 0
    context = ca.vertcat(dt, model.smoothing, np.ones(len(PARTS)))
    padded = [*ca.vertsplit(controls), ca.SX(0)]
    for terms in model.terms:
        count, rows = len(terms.labels), _matrix(terms.features)
        energies, gradients = kernels(terms.kind).gradient.map(count)(
            *(ca.reshape(rows @ ca.vertcat(node, 1), -1, count) for node in (current, previous)),
            ca.horzcat(
                *(ca.vertcat(ca.SX(0, 1), *(padded[k] for k in row)) for row in terms.controls)
            ),
            terms.parameters.T,
            terms.barriers.reshape(count, -1).T,
            context,
            0,
        )
        residual += rows[:, :-1].T @ ca.vec(gradients)
        potential += ca.sum2(energies)
    blocks = [ca.jacobian(residual, x) for x in inputs[: len(BLOCKS)]]
    residual += ca.if_else(potential < ca.inf, 0, np.nan)
    return (
        ca.Function("residual", inputs, [ca.densify(residual)], INPUTS, ["residual"]),
        ca.Function("jacobian_blocks", inputs, blocks, INPUTS, DERIVATIVES),
    )


def _compiled(model: Model) -> tuple[ca.Function, ca.Function]:
    engine, patterns, sizes = MaximalEngine(model), block_patterns(model), _sizes(model)
    jacobian = _Callback(
        "jacobian_blocks",
        sizes,
        {name: _matrix(p).sparsity() for name, p in zip(DERIVATIVES, patterns, strict=True)},
        lambda at: step_blocks(engine, at, patterns),
    )
    outputs = {"residual": ca.Sparsity.dense(model.size)}
    residual = _Residual(
        jacobian, "residual", sizes, outputs, lambda at: [step_residual(engine, at)]
    )
    return residual, jacobian


class _Callback(ca.Callback):
    def __init__(
        self,
        name: str,
        sizes: list[int],
        outputs: dict[str, ca.Sparsity],
        entries: Callable[[Stencil], list[Array]],
    ) -> None:
        super().__init__()
        self._sizes, self._outputs, self._entries = sizes, outputs, entries
        self.construct(name, {})
        _callbacks.append(self)

    def get_n_in(self) -> int:
        return len(INPUTS)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_name_in(self, index: int) -> str:
        return INPUTS[index]

    def get_name_out(self, index: int) -> str:
        return list(self._outputs)[index]

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[index])

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return list(self._outputs.values())[index]

    def eval(self, arguments: list[ca.DM]) -> list[ca.DM]:
        current, previous, older, controls, *steps = (x.full().ravel() for x in arguments)
        entries = self._entries(Stencil(current, previous, older, controls, *np.ravel(steps)))
        return [ca.DM(*block) for block in zip(self._outputs.values(), entries, strict=True)]


class _Residual(_Callback):
    def __init__(self, blocks: _Callback, *arguments: Any) -> None:
        self._blocks = blocks
        super().__init__(*arguments)

    def has_jac_sparsity(self, output: int, index: int) -> bool:
        return True

    def get_jac_sparsity(self, output: int, index: int, symmetric: bool) -> ca.Sparsity:
        return self._blocks.sparsity_out(index) if index < len(BLOCKS) else self.sparsity_out(0)

    def has_jacobian(self) -> bool:
        return True

    def get_jacobian(
        self, name: str, names_in: list[str], names_out: list[str], options: dict[str, Any]
    ) -> ca.Function:
        inputs = self.mx_in()
        by_times = [self._by_time(inputs, index) for index in range(len(BLOCKS), len(INPUTS))]
        outputs = [*self._blocks(*inputs), *by_times]
        return ca.Function(name, inputs + self.mx_out(), outputs, names_in, names_out, options)

    def _by_time(self, inputs: list[Expression], index: int) -> Expression:
        nudge = TIME_NUDGE * inputs[index]
        ahead, behind = (
            self(*inputs[:index], inputs[index] + sign * nudge, *inputs[index + 1 :])
            for sign in (1, -1)
        )
        return (ahead - behind) / (2 * nudge)
