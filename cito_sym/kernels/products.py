"""Products of two sparse matrices at every node, whose patterns are the same at each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.kernels.bindings import call, reals
from cito_sym.kernels.compiler import load_libraries
from cito_sym.kernels.mapped import loops_unit


class Pattern(NamedTuple):
    """The row and the column of each entry."""

    rows: Indices
    columns: Indices

    @classmethod
    def dense(cls, rows: Indices, columns: Indices) -> Pattern:
        """Each of these columns in each of these rows, row after row."""
        return cls(np.repeat(rows, len(columns)), np.tile(columns, len(rows)))

    @classmethod
    def of(cls, matrix: sparse.coo_array) -> Pattern:
        """The entries of a matrix, in the order of its data."""
        return cls(matrix.row, matrix.col)

    @classmethod
    def joined(cls, parts: list[Pattern]) -> Pattern:
        """The entries of each in turn."""
        empty = np.zeros((2, 0), dtype=int)
        return cls(*np.hstack([empty, *(np.array(part, dtype=int) for part in parts)]))


class Product:
    """Left times right. A zero on the left counts as zero, whatever it meets.

    Attributes:
        pattern: That of the result, sorted by rows and then by columns.
    """

    def __init__(self, left: Pattern, right: Pattern) -> None:
        order, width = np.argsort(right.rows, kind="stable"), int(right.columns.max(initial=0)) + 1
        low, high = (np.searchsorted(right.rows[order], left.columns, s) for s in ("left", "right"))
        self._starts = np.append(0, np.cumsum(high - low)).astype(np.int32)
        first = np.repeat(np.arange(len(low)), high - low)
        second = order[np.arange(len(first)) + (low - self._starts[:-1])[first]]
        places = left.rows[first].astype(np.int64) * width + right.columns[second]
        places, target = np.unique(places, return_inverse=True)
        self.pattern = Pattern(*np.divmod(places, width))
        self._terms = np.column_stack([second, target]).astype(np.int32)
        self._loop = load_libraries([loops_unit()])[0].cito_multiply

    def __call__(self, left: Array, right: Array) -> Array:
        """The entries at each node. ``right`` may be one row for all nodes."""
        result = np.zeros((len(left), len(self.pattern.rows)))
        widths = len(self._starts) - 1, right.shape[1] if right.ndim > 1 else 0, result.shape[1]
        tables = self._starts, self._terms, reals(left), reals(right), result
        call(self._loop, len(left), *widths, *tables)
        return result
