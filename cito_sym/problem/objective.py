"""Costs, and their sum over a motion with its gradient and Gauss-Newton curvature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.engine import Curvature
from cito_sym.kernels.generate import function
from cito_sym.kernels.mapped import Mapped
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.state import State, trace


@dataclass(frozen=True)
class Cost:
    """A graph of (configuration, rate, controls, time, nearby angles), and how it counts."""

    name: str
    graph: Graph
    weight: float
    final: bool
    squared: bool


def cost_graph(model: Model, cost: Callable[[State], Any], name: str, squared: bool) -> Graph:
    """Trace a user's cost function."""
    sizes = (model.size, model.size, model.control_count, 1, len(model.start.angles))
    symbols = [ca.SX.sym("state", size) for size in sizes]
    return Graph.trace(
        symbols, [trace(cost, name, State(model.anatomy, *symbols), scalar=not squared)]
    )


class _NodeCost:
    """The weighted sum of some costs at one node, as a function of its step's variables."""

    def __init__(self, graphs: tuple[tuple[Graph, bool], ...]) -> None:
        n, _, m, _, count = graphs[0][0].input_sizes
        sizes = (n, n, m, 1, 1, count, len(graphs))
        inputs = [ca.SX.sym("x", size) for size in sizes]
        current, previous, controls, time, step, angles, weights = inputs
        variables = ca.vertcat(current, previous, ca.SX.sym("older", n), controls)
        size = variables.numel()
        each, general, gauss_newton = [], ca.SX(0), ca.SX(size, size)
        for index, (graph, squared) in enumerate(graphs):
            value = ca.SX(graph(current, (current - previous) / step, controls, time, angles)[0])
            # Not sumsqr, which would simplify the square of a NaN root into a number.
            each.append(ca.dot(weights[index] * value, value if squared else 1))
            if squared:
                slope = ca.jacobian(value, variables)
                gauss_newton += 2 * weights[index] * (slope.T @ slope)
            else:
                general += each[-1]
        exact = ca.hessian(general, variables)[0]
        self.used = np.unique(exact.sparsity().row()).astype(int)
        rows, columns = gauss_newton.sparsity().get_triplet()
        self.rows = np.append(rows, np.repeat(self.used, len(self.used))).astype(int)
        self.columns = np.append(columns, np.tile(self.used, len(self.used))).astype(int)
        derivatives = [
            ca.gradient(sum(each), variables),
            ca.vertcat(ca.SX(0, 1), *gauss_newton.nonzeros()),
            exact[self.used.tolist(), self.used.tolist()],
        ]
        self._functions = (
            function("cost", inputs, [ca.vertcat(*each)]),
            function("cost", inputs, derivatives),
        )

    def kernels(self) -> tuple[Mapped, Mapped]:
        return Mapped(self._functions[0]), Mapped(self._functions[1])

    def convex(self, gauss_newton: Array, exact: Array) -> Array:
        """The curvature's entries, with the general costs' negative eigenvalues flipped."""
        gauss_newton = np.nan_to_num(gauss_newton)  # a norm at zero has a square, but no slope
        if not len(self.used):
            return gauss_newton
        blocks = np.nan_to_num(exact).reshape(len(exact), len(self.used), -1)
        values, vectors = np.linalg.eigh(blocks)
        flipped = (vectors * np.abs(values)[:, None]) @ vectors.transpose(0, 2, 1)
        return np.hstack([gauss_newton, flipped.reshape(len(exact), -1)])


_node_cost = lru_cache(maxsize=64)(_NodeCost)


class Objective:
    """Running costs times the step, summed over the nodes after the start, plus final costs."""

    def __init__(self, costs: tuple[Cost, ...]) -> None:
        self._groups: list[tuple[list[Cost], _NodeCost, Mapped, Mapped]] = []
        for final in (False, True):
            if chosen := [cost for cost in costs if cost.final == final]:
                node_cost = _node_cost(tuple((cost.graph, cost.squared) for cost in chosen))
                self._groups.append((chosen, node_cost, *node_cost.kernels()))

    def shares(self, model: Model, motion: Motion) -> dict[str, float]:
        """Each cost's part of the objective."""
        nodes = _nodes(model, motion)
        shares: dict[str, float] = {}
        for costs, _, value, _ in self._groups:
            (values,) = value(*_arguments(costs, nodes))
            shares |= dict(zip((cost.name for cost in costs), values.sum(0).tolist(), strict=True))
        return shares

    def value(self, model: Model, motion: Motion) -> float:
        """The objective."""
        return float(sum(self.shares(model, motion).values()))

    def expansion(self, model: Model, motion: Motion) -> tuple[Array, Curvature]:
        """The gradient in ``Motion.vector``, and a positive semi-definite curvature."""
        nodes, steps = _nodes(model, motion), len(motion.controls)
        local = np.zeros((steps, 3 * model.size + model.control_count))
        curvature = Curvature(np.zeros(0, int), np.zeros(0, int), np.zeros((steps, 0)))
        for costs, node_cost, _, derivatives in self._groups:
            gradient, *second = derivatives(*_arguments(costs, nodes))
            values = np.zeros((steps, len(node_cost.rows)))
            local[-len(gradient) :] += gradient
            values[-len(gradient) :] = node_cost.convex(*second)
            curvature += Curvature(node_cost.rows, node_cost.columns, values)
        return gathered(local, model.size), curvature


def gathered(local: Array, size: int) -> Array:
    """Add up rows over (end node, history) into a vector like ``Motion.vector``."""
    nodes = local[:, :size].copy()
    nodes[:-1] += local[1:, size : 2 * size]
    return np.concatenate([nodes.ravel(), local[:, 3 * size :].ravel()])


def _nodes(model: Model, motion: Motion) -> list[Array]:
    q, times = motion.configurations, model.start.time + motion.times[1:]
    angles = model.anatomy.unwrapped(q, model.start.angles)[1:]
    return [q[1:], q[:-1], motion.controls, times, motion.steps, angles]


def _arguments(costs: list[Cost], nodes: list[Array]) -> list[Array]:
    weights = np.array([[cost.weight for cost in costs]])
    if costs[0].final:
        return [*(values[-1:] for values in nodes), weights]
    return [*nodes, nodes[4][:, None] * weights]
