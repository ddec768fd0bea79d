"""A QP's Hessian, step by step, in the form that the Riccati sweep takes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.kernels.bindings import CBlocks, CCurvature, reals


@dataclass(frozen=True, eq=False)
class Blocks:
    """One sparse matrix for each step, stored by rows. All arrays have the step first."""

    start: Indices
    column: Indices
    value: Array

    @classmethod
    def empty(cls, steps: int, rows: int, room: int) -> Blocks:
        """Room for C to fill: that many rows and entries a step."""
        start, column = (np.empty((steps, size), dtype=np.int32) for size in (rows + 1, room))
        return cls(start, column, np.empty((steps, room)))

    @classmethod
    def repeated(cls, starts: Indices, columns: Indices, values: Array) -> Blocks:
        """One pattern, with sorted columns, and a row of values for each step."""
        indices = (each.astype(np.int32) for each in (starts, columns))
        start, column = (np.tile(each, (len(values), 1)) for each in indices)
        return cls(start, column, reals(values))

    @cached_property
    def struct(self) -> CBlocks:
        """The same for C."""
        rows, room = self.start.shape[1] - 1, self.column.shape[1]
        return CBlocks(rows=rows, room=room, start=self.start, column=self.column, value=self.value)

    def entries(self) -> tuple[np.ndarray, ...]:
        """The step, row, column and value of every entry."""
        used = np.arange(self.column.shape[1]) < self.start[:, -1:]
        flat = np.repeat(np.arange(self.start[:, 1:].size), np.diff(self.start).ravel())
        return (*np.divmod(flat, self.start.shape[1] - 1), self.column[used], self.value[used])


class CoordinateRows(NamedTuple):
    """Rows over the coordinates of a step's end node, of the node before, and its controls.

    Every step has the same pattern, and one row of ``values``.
    """

    start: Indices
    column: Indices
    values: Array


@dataclass(frozen=True, eq=False)
class Curvature:
    """A positive semi-definite matrix on the nodes' freedoms and the controls.

    Attributes:
        metric, weights: For each step, a lower triangle on its end node, and a factor on that.
        on_controls: For each step, a dense matrix on its controls.
        rows: Their outer products are added. A step's rows cover its end node, the node before
            it, and its controls.
    """

    metric: Blocks
    weights: Array
    on_controls: Array
    rows: tuple[Blocks, ...] = ()

    def plus(self, *rows: Blocks) -> Curvature:
        """The same with further rows."""
        return replace(self, rows=(*self.rows, *rows))

    @cached_property
    def struct(self) -> CCurvature:
        """The same for C."""
        return CCurvature(
            metric=self.metric.struct,
            weight=reals(self.weights),
            on_controls=reals(self.on_controls),
            count=len(self.rows),
            rows=(CBlocks * len(self.rows))(*(each.struct for each in self.rows)),
        )

    def matrix(self) -> sparse.csr_array:
        """The whole matrix, on the nodes after the start and then the controls."""
        (steps, count, _), size = self.on_controls.shape, self.metric.start.shape[1] - 1
        step, row, column, value = self.metric.entries()
        entries = value * self.weights[step], (step * size + row, step * size + column)
        lower = sparse.csr_array(entries, (steps * size, steps * size))
        blocks = [lower + sparse.tril(lower, -1).T, *(self.on_controls if count else ())]
        total = sparse.csr_array(sparse.block_diag(blocks))
        for rows in self.rows:
            step, row, source, value = rows.entries()
            on_node = (step - source // size) * size + source % size
            on_control = steps * size + step * count + source - 2 * size
            column, height = np.where(source < 2 * size, on_node, on_control), rows.start.shape[1]
            entries = value * (column >= 0), (step * height + row, np.maximum(column, 0))
            stacked = sparse.csr_array(entries, (steps * height, total.shape[0]))
            total = total + stacked.T @ stacked
        return sparse.csr_array(total)
