"""Costs, and their sum over a motion with its gradient and Gauss-Newton curvature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.controls import ControlSet
from cito_sym.dynamics.curvature import CoordinateRows
from cito_sym.problem.readout import Readout
from cito_sym.problem.start import at_rest
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import Parameter, Sensor

NUDGE, NUDGE_CONTROLS = 0.01, 0.1  # of each coordinate by the horizon; of each control
STEEP = ("contact_force", "load", "net_control")


@dataclass(frozen=True)
class Cost:
    """A ``Formula``, and how it counts. Several costs may share a name."""

    name: str
    graph: Graph
    weight: float
    final: bool
    squared: bool
    sensors: tuple[Sensor, ...] = ()


class _Group:
    """The costs that are all running or all final, and all squared or all not."""

    def __init__(self, costs: Sequence[Cost], chosen: list[int], parameters: Sequence[Parameter]):
        own = [costs[index] for index in chosen]
        self.final, self.squared = own[0].final, own[0].squared
        self.readout = Readout(own, parameters, last=self.final, curved=not self.squared)
        self.owners = np.array(chosen)[self.readout.owners]
        self._weights = np.array([costs[index].weight for index in self.owners])

    def weights(self, motion: Motion) -> Array:
        return self._weights[None] if self.final else np.outer(motion.steps, self._weights)


class Objective:
    """Running costs times the step, summed over the nodes after the start, plus final costs.

    A motion may have further coordinates after those that the costs were written on.
    """

    def __init__(self, costs: tuple[Cost, ...], parameters: Sequence[Parameter] = ()) -> None:
        self._costs, self._size = costs, costs[0].graph.input_sizes[0] if costs else 0
        self._groups = [
            _Group(costs, chosen, parameters)
            for form in product((False, True), repeat=2)
            if (chosen := [k for k, cost in enumerate(costs) if (cost.final, cost.squared) == form])
        ]

    def parts(self, model: Model, motion: Motion) -> Array:
        """Each cost's part of the objective."""
        parts = np.zeros(len(self._costs))
        for group in self._groups:
            values = group.readout.values(model, motion)
            with np.errstate(all="ignore"):
                each = group.weights(motion) * (values**2 if group.squared else values)
                parts += np.bincount(group.owners, each.sum(axis=0), len(parts))
        return parts

    def shares(self, model: Model, motion: Motion) -> dict[str, float]:
        """Those parts, summed by name."""
        shares = dict.fromkeys((cost.name for cost in self._costs), 0.0)
        for cost, part in zip(self._costs, self.parts(model, motion).tolist(), strict=True):
            shares[cost.name] += part
        return shares

    def value(self, model: Model, motion: Motion) -> float:
        """The objective."""
        return float(sum(self.parts(model, motion).tolist()))

    def gradient(self, model: Model, motion: Motion) -> Array:
        """Its gradient in ``Motion.vector``."""
        return np.append(*self.expansion(model, motion)[:2])

    def expansion(self, model: Model, motion: Motion) -> tuple[Array, Array, CoordinateRows]:
        """Its gradient on the nodes after the start and on the controls, and its curvature."""
        steps, curvatures = len(motion.controls), []
        on_nodes, on_controls = np.zeros((steps + 1, model.size)), np.zeros(motion.controls.shape)
        with np.errstate(all="ignore"):
            for group in self._groups:
                weights, readout = group.weights(motion), group.readout
                values, slopes, rows = readout.expand(
                    model, motion, None if group.squared else weights
                )
                factors = 2 * weights * values if group.squared else weights
                readout.add_gradient(model, slopes, factors, on_nodes, on_controls)
                if group.squared:
                    rows = slopes
                    rows.values[:] *= np.repeat(np.sqrt(2 * weights), np.diff(rows.start), axis=1)
                if rows:
                    curvatures.append(rows)
        return on_nodes[1:], on_controls, stacked(curvatures, steps)

    def typical(
        self,
        model: Model,
        controls: ControlSet,
        times: Array,
        motion: Motion | None = None,
        reach: float = 1.0,
    ) -> float:
        """A size of the objective, in its own units, that does not depend on the mesh.

        It is what the costs come to at rest, or along the motion if that is more, and at least
        what a small nudge from rest changes them by. A cost that is not squared may hold any
        constant, so only its changes count. A contact force is too steep to be nudged.
        ``reach`` is a factor on the nudge.
        """
        rest, signs = at_rest(model, times), np.random.default_rng(0).choice([-1, 1], self._size)
        nudged = replace(
            rest,
            controls=rest.controls + reach * NUDGE_CONTROLS * controls.scales,
            configurations=rest.configurations.copy(),
        )
        nudged.configurations[:, : self._size] += reach * NUDGE * np.outer(times / times[-1], signs)
        gentle = [all(s.kind not in STEEP for s in cost.sensors) for cost in self._costs]
        with np.errstate(all="ignore"):
            still, *others = (self.parts(model, each) for each in (rest, nudged, motion or rest))
            constant = still * [not cost.squared for cost in self._costs]
            sizes = np.abs([still - constant, (others[0] - still) * gentle, others[1] - constant])
        return float(np.where(np.isfinite(sizes), sizes, 0).sum(axis=1).max()) or 1.0


def stacked(parts: Sequence[CoordinateRows], steps: int) -> CoordinateRows:
    """All these rows together. Those that have values for one step only are the last step's."""
    if len(parts) == 1 and len(parts[0].values) == steps:
        return parts[0]
    lengths = np.concatenate([[0], *(np.diff(part.start) for part in parts)])
    columns = np.concatenate([np.zeros(0, dtype=int), *(part.column for part in parts)])
    values, filled = np.zeros((steps, len(columns))), 0
    for part in parts:
        values[-len(part.values) :, filled : (filled := filled + len(part.column))] = part.values
    return CoordinateRows(np.cumsum(lengths), columns, values)
