"""Costs, and their sum over a motion with its gradient and Gauss-Newton curvature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.controls import ControlSet
from cito_sym.dynamics.curvature import CoordinateRows
from cito_sym.kernels.generate import function
from cito_sym.kernels.mapped import Mapped
from cito_sym.problem.start import at_rest
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.state import State, trace

NUDGE, NUDGE_CONTROLS = 0.01, 0.1  # of each coordinate by the horizon; of each control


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
    """The weighted sum of some costs at one node, as a function of its step's variables.

    The variables are the end node, the node before, and the controls.

    Attributes:
        lengths, columns: The pattern of the rows whose outer products make up the curvature.
        angles: The unwrapped angles that the costs read.
    """

    def __init__(self, graphs: tuple[tuple[Graph, bool], ...]) -> None:
        n, _, m, _, count = graphs[0][0].input_sizes
        sizes = (n, n, m, 1, 1, count, len(graphs))
        inputs = [ca.SX.sym("x", size) for size in sizes]
        current, previous, controls, time, step, angles, weights = inputs
        variables = ca.vertcat(current, previous, controls)
        each, general, residuals = [], ca.SX(0), [ca.SX(0, 1)]
        for index, (graph, squared) in enumerate(graphs):
            value = ca.SX(graph(current, (current - previous) / step, controls, time, angles)[0])
            # Not sumsqr, which would simplify the square of a NaN root into a number.
            each.append(ca.dot(weights[index] * value, value if squared else 1))
            if squared:
                residuals.append(ca.sqrt(2 * weights[index]) * value)
            else:
                general += each[-1]
        slopes = ca.jacobian(ca.cse(ca.vertcat(*residuals)), variables).T
        exact = ca.hessian(general, variables)[0]
        self._used = used = np.unique(exact.sparsity().row()).astype(int)
        self.lengths = np.append(np.diff(slopes.sparsity().colind()), np.full(len(used), len(used)))
        self.columns = np.append(slopes.sparsity().row(), np.tile(used, len(used))).astype(int)
        self.angles = np.flatnonzero(ca.which_depends(ca.vertcat(*each), angles, 1))
        inputs[5] = angles[self.angles.tolist()] if len(self.angles) else ca.SX(0, 1)
        derivatives = [
            ca.gradient(sum(each), variables),
            ca.vertcat(ca.SX(0, 1), *slopes.nonzeros()),
            exact[used.tolist(), used.tolist()],
        ]
        self._functions = (
            function("cost", inputs, [ca.vertcat(*each)]),
            function("cost", inputs, derivatives),
        )

    def kernels(self) -> tuple[Mapped, Mapped]:
        return Mapped(self._functions[0]), Mapped(self._functions[1])

    def rows(self, gauss_newton: Array, exact: Array) -> Array:
        """The rows' entries, with the general costs' negative eigenvalues flipped."""
        if not len(self._used):
            return gauss_newton
        values, vectors = np.linalg.eigh(
            np.nan_to_num(exact).reshape(len(exact), len(self._used), -1)
        )
        flipped = np.sqrt(np.abs(values))[..., None] * vectors.transpose(0, 2, 1)
        return np.hstack([gauss_newton, flipped.reshape(len(exact), -1)])


_node_cost = lru_cache(maxsize=64)(_NodeCost)


class Objective:
    """Running costs times the step, summed over the nodes after the start, plus final costs.

    A motion may have further coordinates after those that the costs were written on.
    """

    def __init__(self, costs: tuple[Cost, ...]) -> None:
        self._costs, self._size = costs, costs[0].graph.input_sizes[0] if costs else 0
        self._groups: list[tuple[list[Cost], _NodeCost, Mapped, Mapped]] = []
        for final in (False, True):
            if chosen := [cost for cost in costs if cost.final == final]:
                node_cost = _node_cost(tuple((cost.graph, cost.squared) for cost in chosen))
                self._groups.append((chosen, node_cost, *node_cost.kernels()))
        parts = [node_cost for _, node_cost, _, _ in self._groups]
        self._starts = np.cumsum(
            np.concatenate([[0], *(part.lengths for part in parts)]), dtype=int
        )
        self._columns = np.concatenate([np.zeros(0, int), *(part.columns for part in parts)])

    def shares(self, model: Model, motion: Motion) -> dict[str, float]:
        """Each cost's part of the objective."""
        shares: dict[str, float] = {}
        for costs, node_cost, value, _ in self._groups:
            (values,) = value(*self._arguments(costs, node_cost, model, motion))
            shares |= dict(zip((cost.name for cost in costs), values.sum(0).tolist(), strict=True))
        return shares

    def value(self, model: Model, motion: Motion) -> float:
        """The objective."""
        return float(sum(self.shares(model, motion).values()))

    def gradient(self, model: Model, motion: Motion) -> Array:
        """Its gradient in ``Motion.vector``."""
        return np.append(*self.expansion(model, motion)[:2])

    def expansion(self, model: Model, motion: Motion) -> tuple[Array, Array, CoordinateRows]:
        """Its gradient on the nodes after the start and on the controls, and its curvature."""
        steps, n = len(motion.controls), self._size
        on_nodes, on_controls = np.zeros((steps + 1, model.size)), np.zeros(motion.controls.shape)
        values, filled = np.zeros((steps, len(self._columns))), 0
        for costs, node_cost, _, derivatives in self._groups:
            gradient, *second = derivatives(*self._arguments(costs, node_cost, model, motion))
            count = len(gradient)
            on_nodes[-count:, :n] += gradient[:, :n]
            on_nodes[-count - 1 : -1, :n] += gradient[:, n : 2 * n]
            on_controls[-count:] += gradient[:, 2 * n :]
            values[-count:, filled : (filled := filled + len(node_cost.columns))] = node_cost.rows(
                *second
            )
        columns = self._columns + np.minimum(self._columns // max(n, 1), 2) * (model.size - n)
        return on_nodes[1:], on_controls, CoordinateRows(self._starts, columns, values)

    def typical(
        self, model: Model, controls: ControlSet, times: Array, motion: Motion | None = None
    ) -> float:
        """A size of the objective, in its own units, that does not depend on the mesh.

        It is what the costs come to at rest, or along the motion if that is more, and at least
        what a small nudge from rest changes them by. A cost that is not squared may hold any
        constant, so only its changes count.
        """
        rest, signs = at_rest(model, times), np.random.default_rng(0).choice([-1, 1], self._size)
        nudged = replace(
            rest,
            controls=rest.controls + NUDGE_CONTROLS * controls.scales,
            configurations=rest.configurations.copy(),
        )
        nudged.configurations[:, : self._size] += NUDGE * np.outer(times / times[-1], signs)
        with np.errstate(all="ignore"):
            still, *others = (
                np.array(list(self.shares(model, each).values()))
                for each in (rest, nudged, motion or rest)
            )
            constant = still * [not cost.squared for costs, *_ in self._groups for cost in costs]
            sizes = np.abs([still - constant, others[0] - still, others[1] - constant])
        return float(np.where(np.isfinite(sizes), sizes, 0).sum(axis=1).max()) or 1.0

    def _arguments(
        self, costs: list[Cost], node_cost: _NodeCost, model: Model, motion: Motion
    ) -> list[Array]:
        q, times = motion.configurations[:, : self._size], model.start.time + motion.times[1:]
        angles = model.anatomy.unwrapped(
            motion.configurations, model.start.angles, node_cost.angles
        )
        nodes = [q[1:], q[:-1], motion.controls, times, motion.steps, angles[1:]]
        weights = np.array([[cost.weight for cost in costs]])
        if costs[0].final:
            return [*(values[-1:] for values in nodes), weights]
        return [*nodes, motion.steps[:, None] * weights]
