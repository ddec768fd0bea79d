"""Jacobian blocks and their Riccati factor, held for the compiled loops."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.engine import Curvature
from cito_sym.dynamics.tables import by_rows
from cito_sym.kernels.bindings import CCurvature, CJacobian, aligned_zeros, call, reals, size_of

LANES = 8


class CompiledJacobian:
    """See ``engine.Jacobian``. Each block has room for ``room`` entries."""

    def __init__(self, library: ctypes.CDLL, steps: int, size: int, controls: int, room: int):
        self.library, self.steps, self.size, self.controls = library, steps, size, controls
        self.condition: Indices = np.zeros(steps, dtype=np.int32)
        rows = {"hessian": size, "history": 2 * size + controls, "lower": size, "upper": size}
        self._blocks = {
            name: {
                "rows": count,
                "room": room,
                "start": np.empty((steps, count + 1), dtype=np.int32),
                "column": np.empty((steps, room), dtype=np.int32),
                "value": np.empty((steps, room)),
            }
            for name, count in rows.items()
        }
        self.struct = CJacobian(**self._blocks, pivot=np.empty((steps, size)))

    def matrix(self) -> sparse.csr_array:
        """The stacked residual's derivative."""
        n, m, steps = self.size, self.controls, self.steps
        step, row, column, value = self._entries("hessian")
        row, column, off = step * n + row, step * n + column, row != column
        rows, columns, values = [row, column[off]], [column, row[off]], [value, value[off]]
        step, source, row, value = self._entries("history")
        node = step - 1 - source // n
        column = np.where(
            source < 2 * n, node * n + source % n, steps * n + step * m + source - 2 * n
        )
        free = column >= 0
        rows.append((step * n + row)[free])
        columns.append(column[free])
        values.append(value[free])
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(steps * n, steps * (n + m)))

    def factorise(self, curvature: Curvature) -> CompiledFactor | None:
        """The Riccati sweep."""
        n, m = self.size, self.controls
        gains, roots = np.empty((self.steps, m, 2 * n)), np.empty((self.steps, m, m))
        outer: dict[str, Any] = {}
        if curvature.roots:
            first = np.searchsorted(curvature.roots.steps, np.arange(self.steps + 1))
            outer = {"first_root": first.astype(np.int32), "root": by_rows(curvature.roots.rows)}
        entries = CCurvature(
            count=len(curvature.rows),
            row=curvature.rows.astype(np.int32),
            column=curvature.columns.astype(np.int32),
            value=reals(curvature.values),
            **outer,
        )
        memory = aligned_zeros(size_of(self.library.cito_riccati_size, n, m))
        positive = call(
            self.library.cito_riccati, self.struct, self.steps, entries, gains, roots, memory
        )
        return CompiledFactor(self, gains, roots) if positive else None

    def _entries(self, name: str) -> tuple[np.ndarray, ...]:
        start, column, value = (
            np.asarray(self._blocks[name][k]) for k in ("start", "column", "value")
        )
        used = np.arange(column.shape[1]) < start[:, -1:]
        flat = np.repeat(np.arange(start[:, 1:].size), np.diff(start).ravel())
        return (*np.divmod(flat, start.shape[1] - 1), column[used], value[used])


class CompiledFactor:
    """See ``engine.Factor``."""

    def __init__(self, jacobian: CompiledJacobian, gains: Array, roots: Array) -> None:
        self._jacobian, self.gains, self._roots = jacobian, gains, roots

    def back(self, on_nodes: Array | None, on_controls: Array) -> tuple[Array | None, Array]:
        """Carry linear costs back in time."""
        jacobian, (steps, m, count) = self._jacobian, on_controls.shape
        width = -(-count // LANES) * LANES

        def widened(costs: Array) -> Array:
            panel = aligned_zeros(*costs.shape[:2], width)
            panel[..., :count] = costs
            return panel

        nodes, controls = None if on_nodes is None else widened(on_nodes), widened(on_controls)
        memory = aligned_zeros(3 * jacobian.size * width + 2 * m)
        factor = jacobian.struct, steps, self.gains, self._roots
        call(jacobian.library.cito_sweep_back, *factor, width, nodes, controls, memory)
        return None if nodes is None else nodes[..., :count], controls[..., :count]

    def forward(self, reduced: Array, residuals: Array) -> tuple[Array, Array]:
        """Follow the linearised dynamics under feedback."""
        jacobian = self._jacobian
        nodes, controls = np.array(residuals, order="C"), np.array(reduced, order="C")
        history = np.zeros(2 * jacobian.size + jacobian.controls)
        factor = jacobian.struct, jacobian.steps, self.gains, self._roots
        call(jacobian.library.cito_sweep_forward, *factor, nodes, controls, history)
        return nodes, controls
