"""One step's graph, repeated over the horizon, with exact sparse derivatives."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.kernels.generate import function
from cito_sym.kernels.mapped import Mapped
from cito_sym.symbolic.smooth import Expression
from examples.baselines.pattern import Pattern, sums
from examples.baselines.step import Step


class Transcription:
    """The sum of a step's ``cost`` and the stack of its ``rows``.

    x holds the unknowns of ``problem.nlp()``, and then each step's ``extra`` unknowns.

    Attributes:
        level: The value of ``Step.level``.
    """

    def __init__(self, step: Step, extra: Expression, cost: Expression, rows: Expression) -> None:
        self._step, self.level, self.steps = step, 0.0, len(step.task.times) - 1
        local = ca.vertcat(step.current, step.previous, step.older, step.controls, extra)
        self._symbols = [local, ca.vertcat(step.time, step.final, step.level, step.angles)]
        n, m, k = step.model.size, step.model.control_count, extra.numel()
        self.size, self.count = self.steps * (n + m + k), self.steps * rows.numel()
        nodes = np.arange(-2 * n, self.steps * n).reshape(-1, n)
        controls = self.steps * n + np.arange(self.steps * m).reshape(self.steps, m)
        extras = self.steps * (n + m) + np.arange(self.steps * k).reshape(self.steps, k)
        self._index = np.hstack([nodes[2:], nodes[1:-1], nodes[:-2], controls, extras])
        self._cost, self._rows = cost, rows
        self._jacobian = ca.jacobian(rows, local)

    def mapped(self, outputs: list[Expression], *inputs: Expression) -> Mapped:
        """Expressions as a function of ``arguments(x)``, and of any further inputs."""
        return Mapped(function("step", [*self._symbols, *inputs], outputs))

    def arguments(self, x: Array) -> tuple[Array, Array]:
        """Each step's unknowns and parameters. The two nodes up to the start are fixed."""
        model, times = self._step.model, self._step.task.times
        start = model.start
        before = start.configuration - self._step.dt * start.velocity
        local = np.concatenate([x, before, start.configuration])[self._index]
        angles = model.anatomy.unwrapped(local[:, : model.size], start.angles)
        level = np.full(self.steps, self.level)
        parameters = [start.time + times[1:], times[1:] == times[-1], level, angles]
        return local, np.column_stack(parameters)

    def objective(self, x: Array) -> float:
        """The sum of the costs."""
        return float(self._first_order[0](*self.arguments(x))[0].sum())

    def gradient(self, x: Array) -> Array:
        """Its gradient."""
        (local,), free = self._first_order[1](*self.arguments(x)), self._index >= 0
        return sums(self._index[free], local[free], self.size)

    def constraints(self, x: Array) -> Array:
        """The rows of every step."""
        return self._first_order[2](*self.arguments(x))[0].ravel()

    def jacobian(self, x: Array) -> Array:
        """The values of ``jacobian_pattern``."""
        return self.jacobian_pattern.summed(self._first_order[3](*self.arguments(x))[0])

    def hessian(self, x: Array, weight: float, multipliers: Array) -> Array:
        """The values of ``hessian_pattern``, for weight * objective + multipliers . constraints."""
        factors = np.full(self.steps, weight), multipliers.reshape(self.steps, -1)
        return self.hessian_pattern.summed(self._second_order[1](*self.arguments(x), *factors)[0])

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        """Every entry that can be non-zero."""
        rows, columns = _entries(self._jacobian)
        stacked = rows + self._rows.numel() * np.arange(self.steps)[:, None]
        return Pattern(stacked, self._index[:, columns], (self.count, self.size))

    @cached_property
    def hessian_pattern(self) -> Pattern:
        """The same for the upper triangle of the Lagrangian's Hessian."""
        ends = [self._index[:, local] for local in _entries(self._second_order[0])]
        return Pattern(np.minimum(*ends), np.maximum(*ends), (self.size, self.size))

    @cached_property
    def _first_order(self) -> list[Mapped]:
        gradient = ca.gradient(self._cost, self._symbols[0])
        outputs = self._cost, gradient, self._rows, _stored(self._jacobian)
        return [self.mapped([output]) for output in outputs]

    @cached_property
    def _second_order(self) -> tuple[Expression, Mapped]:
        weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("multipliers", self._rows.numel())
        lagrangian = weight * self._cost + ca.dot(multipliers, self._rows)
        upper = ca.triu(ca.hessian(lagrangian, self._symbols[0])[0])
        return upper, self.mapped([_stored(upper)], weight, multipliers)


def _entries(matrix: Expression) -> Indices:
    return np.array(matrix.sparsity().get_triplet(), dtype=int)


def _stored(matrix: Expression) -> Expression:
    return ca.vertcat(ca.SX(0, 1), *matrix.nonzeros())
