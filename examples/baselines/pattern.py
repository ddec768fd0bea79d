"""A fixed sparsity pattern, which IPOPT needs."""

from __future__ import annotations

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices


def sums(slots: Indices, values: Array, size: int) -> Array:
    """The total of the values in each slot."""
    return np.asarray(np.bincount(slots, values, size), dtype=float)


class Pattern:
    """The union of some entries, in column order. Entries with a negative index are dropped."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self.shape, self._kept = shape, (rows >= 0) & (columns >= 0)
        keys = columns[self._kept].astype(np.int64) * shape[0] + rows[self._kept]
        self._keys, self._slots = np.unique(keys, return_inverse=True)
        self.columns, self.rows = np.divmod(self._keys, shape[0])

    @property
    def sparsity(self) -> ca.Sparsity:
        """The pattern for CasADi."""
        starts = np.searchsorted(self.columns, np.arange(self.shape[1] + 1))
        return ca.Sparsity(*self.shape, starts.tolist(), self.rows.tolist())

    def summed(self, values: Array) -> Array:
        """The stored values, from one value for each entry that the pattern was made of."""
        return sums(self._slots, values[self._kept], len(self._keys))

    def values_of(self, matrix: sparse.sparray) -> Array:
        """The stored values of a matrix, which must be zero outside the pattern."""
        entries = matrix.tocsc().tocoo()
        keys = entries.col.astype(np.int64) * self.shape[0] + entries.row
        slots = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        if entries.data[self._keys[slots] != keys].any():
            raise ValueError("the matrix has an entry outside the fixed pattern")
        return sums(slots, entries.data, len(self._keys))

    def matrix(self, values: Array) -> sparse.csc_array:
        """The matrix with these stored values."""
        return sparse.csc_array((values, (self.rows, self.columns)), self.shape)
