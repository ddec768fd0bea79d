"""Dense Jacobian blocks and their Riccati factor, in NumPy."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from cito_sym.checks import Array, Indices
from cito_sym.kernels.engine import Curvature


class InterpretedJacobian:
    """See ``engine.Jacobian``: each step's derivatives by its end node and by its history."""

    def __init__(self, hessians: Array, histories: Array, condition: Indices) -> None:
        self._hessians, self.histories, self.condition = hessians, histories, condition
        self.size = hessians.shape[1]

    def matrix(self) -> sparse.csr_array:
        """The stacked residual's derivative."""
        blocks = np.concatenate([self._hessians, self.histories], axis=2)
        steps, n, m = len(blocks), self.size, blocks.shape[2] - 3 * self.size
        step, row, k = np.nonzero(blocks)
        column = np.where(k < 3 * n, (step - k // n) * n + k % n, steps * n + step * m + k - 3 * n)
        free = column >= 0
        entries = blocks[step, row, k][free], ((step * n + row)[free], column[free])
        return sparse.csr_array(entries, shape=(steps * n, steps * (n + m)))

    def divide(self, step: int, right: Array) -> Array:
        """Solve with a step's diagonal block."""
        return lapack.dgetrs(*self._factors[step], right)[0]

    def respond(self, step: int, history: Array, residual: Array | float = 0.0) -> Array:
        """The change of a step's end node that cancels a residual and a change of its history."""
        return -self.divide(step, residual + self.histories[step] @ history)

    @np.errstate(all="ignore")
    def factorise(self, curvature: Curvature) -> InterpretedFactor | None:
        """The Riccati sweep."""
        steps, n, width = self.histories.shape
        m, value = width - 2 * n, np.zeros((2 * n, 2 * n))
        gains, inverse_roots = np.empty((steps, m, 2 * n)), np.empty((steps, m, m))
        for step in reversed(range(steps)):
            cost = np.zeros((n + width, n + width))
            if curvature.roots:
                first, last = np.searchsorted(curvature.roots.steps, [step, step + 1])
                rows = curvature.roots.rows[first:last].toarray()
                value = value + rows.T @ rows
            cost[: 2 * n, : 2 * n] = value
            np.add.at(cost, (curvature.rows, curvature.columns), curvature.values[step])
            response = -self.divide(step, self.histories[step])
            half = response.T @ (cost[:n, :n] @ response / 2 + cost[:n, n:]) + cost[n:, n:] / 2
            on_nodes, on_controls = np.split(half + half.T, [2 * n])
            try:
                root = np.linalg.cholesky(np.asarray_chkfinite(on_controls[:, 2 * n :]))
                inverse_roots[step] = np.linalg.inv(root)
            except ValueError:
                return None
            mixed = inverse_roots[step] @ on_controls[:, : 2 * n]
            gains[step] = -inverse_roots[step].T @ mixed
            value = on_nodes[:, : 2 * n] - mixed.T @ mixed
        return InterpretedFactor(self, gains, inverse_roots)

    @cached_property
    def _factors(self) -> list[tuple[Array, Indices]]:
        return [lapack.dgetrf(hessian)[:2] for hessian in self._hessians]


class InterpretedFactor:
    """See ``engine.Factor``."""

    def __init__(self, jacobian: InterpretedJacobian, gains: Array, inverse_roots: Array) -> None:
        self._jacobian, self.gains, self._inverse_roots = jacobian, gains, inverse_roots

    @np.errstate(all="ignore")
    def back(self, on_nodes: Array | None, on_controls: Array) -> tuple[Array | None, Array]:
        """Carry linear costs back in time."""
        jacobian, n, (steps, _, count) = self._jacobian, self._jacobian.size, on_controls.shape
        multipliers = None if on_nodes is None else np.empty((steps, n, count))
        reduced, costate = np.empty(on_controls.shape), np.zeros((2 * n, count))
        for step in reversed(range(steps)):
            own = 0 if on_nodes is None else on_nodes[step]
            multiplier = -jacobian.divide(step, costate[:n] + own)
            if multipliers is not None:
                multipliers[step] = multiplier
            pull = jacobian.histories[step].T @ multiplier
            pull[:n] += costate[n:]
            gradient = on_controls[step] + pull[2 * n :]
            costate = pull[: 2 * n] + self.gains[step].T @ gradient
            reduced[step] = self._inverse_roots[step] @ gradient
        return multipliers, reduced

    @np.errstate(all="ignore")
    def forward(self, reduced: Array, residuals: Array) -> tuple[Array, Array]:
        """Follow the linearised dynamics under feedback."""
        nodes, controls = np.empty(residuals.shape), np.empty(reduced.shape)
        state = np.zeros(2 * self._jacobian.size)
        for step, residual in enumerate(residuals):
            controls[step] = self.gains[step] @ state - reduced[step] @ self._inverse_roots[step]
            nodes[step] = self._jacobian.respond(step, np.append(state, controls[step]), residual)
            state = np.append(nodes[step], state[: len(residual)])
        return nodes, controls
