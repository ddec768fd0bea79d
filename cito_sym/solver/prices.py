"""The augmented Lagrangian, which turns a problem's constraints into a smooth cost.

A row with the value c, the multiplier m and the penalty r costs (n^2 - m^2) / 2r, where
n = r (c + m / r - clip(c + m / r, lower, upper)) is its slope, and the next estimate of m. Both m
and r are densities in time, so they keep their meaning when steps are halved.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.curvature import Blocks
from cito_sym.problem import mesh
from cito_sym.problem.constraints import Layout, Readings, table_jacobian
from cito_sym.problem.program import Point, Program

FIRST_PENALTY = 0.1  # an entry that is out by its own size costs half this many typical objectives
FIRST_PERIODIC = 10.0


@dataclass(frozen=True, eq=False)
class Prices:
    """The multipliers and the penalties that a search has reached.

    Attributes:
        densities: The multipliers, for each step of the mesh ``times`` and each entry.
        penalties, sizes: For each entry; see ``Constraints.sizes``.
        errors: For each entry, how far it was from its place at the last revision.
    """

    times: Array
    densities: Array
    penalties: Array
    sizes: Array
    errors: Array

    @classmethod
    def first(cls, program: Program, scale: float) -> Prices | None:
        """For a typical objective; None if there are no constraints."""
        if not program.constraints:
            return None
        times = program.task.times
        sizes = program.constraints.sizes(program.task.model, times)
        zero = np.zeros((len(times) - 1, len(sizes)))
        return cls(
            times, zero, first_penalties(program, sizes, scale), sizes, np.full(len(sizes), np.inf)
        )

    def on(self, layout: Layout) -> tuple[Array, Array]:
        """Each row's multiplier and penalty."""
        step = layout.step
        if not np.array_equal(layout.times, self.times):
            step = mesh.covering_steps(self.times, layout.times)[step]
        densities, penalties = self.densities[step, layout.entry], self.penalties[layout.entry]
        return densities * layout.measure, penalties * layout.measure

    def estimates(self, readings: Readings) -> Array:
        """The cost's slope in each row: positive at an upper bound, and negative at a lower."""
        multipliers, penalties = self.on(readings.layout)
        return penalties * readings.layout.excess(readings.values + multipliers / penalties)

    def cost(self, readings: Readings) -> float:
        """What the constraints add to the objective."""
        (old, penalties), new = self.on(readings.layout), self.estimates(readings)
        return float(np.sum((new - old) * (new + old) / penalties) / 2)

    def holding(self, layout: Layout, multipliers: Array) -> Prices:
        """The same with these multipliers."""
        densities = np.zeros((len(layout.times) - 1, len(self.sizes)))
        densities[layout.step, layout.entry] = multipliers / layout.measure
        return replace(self, times=layout.times, densities=densities)


def first_penalties(program: Program, sizes: Array, scale: float) -> Array:
    """For entries of these sizes, and a typical objective.

    They are weak, since a search that is held to its constraints stops at the first contact in its
    way. But a gait that has been found without a period is hard to give one.
    """
    periodic = np.array([each.period > 0 for each in program.constraints.stated])
    return np.where(periodic, FIRST_PERIODIC, FIRST_PENALTY)[program.constraints.owners] * (
        scale / sizes**2
    )


def priced(point: Point, prices: Prices | None) -> float:
    """The objective, plus what the constraints cost at these prices."""
    return point.objective + (prices.cost(point.readings) if prices and point.readings else 0.0)


class Expansion:
    """The constraints' rows to first order at a point, and the curvature of their cost.

    Attributes:
        multipliers: The estimates at the point.
    """

    def __init__(self, program: Program, point: Point, prices: Prices) -> None:
        assert point.readings
        self._engine, self._motion, self.readings = program.engine, point.motion, point.readings
        self.prices, self.multipliers = prices, prices.estimates(point.readings)
        self._slopes = program.constraints.slopes(program.model, point.motion)
        self._table = table_jacobian(self._slopes, program.model)
        self._select = point.readings.layout.select[:, len(prices.sizes) :]
        self._jacobian = self._select @ self._table

    def rows(self, stiffness: Array) -> Blocks:
        """The part that the Riccati sweep takes, given the cost's second derivative in each row.

        A periodic row a - b ties two distant nodes, which the sweep cannot. It takes 2a^2 + 2b^2,
        so that its feedback holds both nodes, and ``low_rank`` takes (a + b)^2 away. If b lies
        between two nodes, the whole row is left to ``low_rank``.
        """
        ends, slopes = np.diff(self._select.indptr), self._slopes
        weights = (stiffness * np.where(ends < 3, ends, 0)) @ abs(self._select)
        factors = np.repeat(
            np.sqrt(weights).reshape(len(slopes.values), -1), np.diff(slopes.start), 1
        )
        values = np.where(factors > 0, slopes.values * factors, 0)
        return self._engine.restated(self._motion, slopes._replace(values=values))

    @cached_property
    def low_rank(self) -> tuple[Array, Array]:
        """The rest, as columns and their weights. It may have none."""
        ends = np.diff(self._select.indptr)
        tied = np.flatnonzero(ends > 1)
        signs, summed = np.where(ends[tied] == 2, -1, 1), self._select[tied]
        summed.data = np.where(np.repeat(signs, ends[tied]) < 0, 1.0, summed.data)
        columns = self._pulled((summed @ self._table).toarray()).T
        return columns, signs * self.prices.on(self.readings.layout)[1][tied]

    def gradient(self, multipliers: Array) -> Array:
        """That of these multipliers times the rows, on the freedoms and the controls."""
        return self._pulled((multipliers @ self._jacobian)[None])[0]

    def after(self, step: Array) -> Readings:
        """The readings after a step in the freedoms and the controls, to first order."""
        nodes, split = self._motion.configurations[1:], len(step) - self._motion.controls.size
        rates = self._engine.rates(nodes, step[:split].reshape(len(nodes), -1))
        change = self._jacobian @ np.append(rates, step[split:])
        return Readings(self.readings.layout, self.readings.values + change)

    def expected(self, step: Array) -> Array:
        """The estimates of the multipliers after that step."""
        return self.prices.estimates(self.after(step))

    def _pulled(self, rows: Array) -> Array:
        nodes = self._motion.configurations[1:]
        if not len(rows):
            return np.zeros((0, len(nodes) * self._engine.freedoms + self._motion.controls.size))
        forces = rows[:, : nodes.size].reshape(len(rows), *nodes.shape).transpose(1, 0, 2)
        pulled = self._engine.pulled(nodes, forces).transpose(1, 0, 2).reshape(len(rows), -1)
        return np.hstack([pulled, rows[:, nodes.size :]])
