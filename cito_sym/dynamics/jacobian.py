"""The dynamics linearised along a motion, and the Riccati factor of a QP over them.

A vector holds the freedoms of the nodes after the start, then the controls of each step.
"""

from __future__ import annotations

import ctypes
import math

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.curvature import Blocks, Curvature
from cito_sym.kernels.bindings import CJacobian, aligned_zeros, call, reals, size_of

REGULAR, SOFT, SINGULAR = range(3)


class Jacobian:
    """Each step's derivatives in its end node and its history, and the first one's factor.

    Attributes:
        size: The freedoms of one node.
        condition: REGULAR, SOFT or SINGULAR for each step's diagonal block.
    """

    def __init__(self, library: ctypes.CDLL, steps: int, size: int, controls: int, room: int):
        self.library, self.steps, self.size, self.controls = library, steps, size, controls
        self.condition: Indices = np.zeros(steps, dtype=np.int32)
        rows = {"hessian": size, "history": 2 * size + controls, "lower": size, "upper": size}
        self._blocks = {name: Blocks.empty(steps, count, room) for name, count in rows.items()}
        structs = {name: blocks.struct for name, blocks in self._blocks.items()}
        self.struct = CJacobian(**structs, pivot=np.empty((steps, size)))

    def matrix(self) -> sparse.csr_array:
        """The stacked residual's derivative."""
        n, m, steps = self.size, self.controls, self.steps
        step, row, column, value = self._blocks["hessian"].entries()
        row, column, off = step * n + row, step * n + column, row != column
        rows, columns, values = [row, column[off]], [column, row[off]], [value, value[off]]
        step, source, row, value = self._blocks["history"].entries()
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

    def reactions(self, multipliers: Array) -> Array:
        """That matrix's transpose times the multipliers."""
        vector, split = np.zeros(self.steps * (self.size + self.controls)), self.steps * self.size
        arguments = self.struct, self.steps, reals(multipliers), vector, vector[split:]
        call(self.library.cito_add_reactions, *arguments)
        return vector

    def curved(self, curvature: Curvature, vector: Array) -> Array:
        """A curvature times a vector."""
        vector, product, split = reals(vector), np.zeros(len(vector)), self.steps * self.size
        parts = vector, vector[split:], product, product[split:]
        call(self.library.cito_add_curved, curvature.struct, self.steps, self.controls, *parts)
        return product

    def factorise(self, curvature: Curvature) -> Factor | None:
        """The Riccati sweep; None if the curvature is not positive definite on the controls."""
        n, m = self.size, self.controls
        gains, roots = np.empty((self.steps, m, 2 * n)), np.empty((self.steps, m, m))
        memory = aligned_zeros(size_of(self.library.cito_riccati_size, n, m))
        arguments = self.struct, self.steps, curvature.struct, gains, roots, memory
        return Factor(self, gains, roots) if call(self.library.cito_riccati, *arguments) else None


class Factor:
    """The factorised optimality system of a QP over the linearised dynamics.

    The sweeps are exact for any gains and roots: those only decide which Hessian they belong to.

    Attributes:
        gains: For each step, the change of its controls with nodes i and i - 1.
        roots: For each step, the Cholesky root of its controls' Hessian.
    """

    def __init__(self, jacobian: Jacobian, gains: Array, roots: Array) -> None:
        self._jacobian, self.gains, self.roots = jacobian, gains, roots

    def back(self, on_nodes: Array | None, on_controls: Array) -> tuple[Array | None, Array]:
        """Carry linear costs back in time; the arrays' last axis counts them.

        The costs may cover only the first steps. Returns the dynamics' multipliers (if
        ``on_nodes`` is given) and Y, the gradient left on the controls divided by their root,
        so that Y'Y is the costs' Schur complement.
        """
        jacobian, (steps, m, count) = self._jacobian, on_controls.shape
        width = 1 if count == 1 else 8 * math.ceil(count / 8)

        def widened(costs: Array) -> Array:
            panel = aligned_zeros(*costs.shape[:2], width)
            panel[..., :count] = costs
            return panel

        nodes, controls = None if on_nodes is None else widened(on_nodes), widened(on_controls)
        memory = aligned_zeros(3 * jacobian.size * width + 2 * m)
        factor = jacobian.struct, steps, self.gains, self.roots
        call(jacobian.library.cito_sweep_back, *factor, width, nodes, controls, memory)
        return None if nodes is None else nodes[..., :count], controls[..., :count]

    def forward(self, reduced: Array, residuals: Array) -> Array:
        """The step that cancels ``residuals`` and follows one Y."""
        jacobian, vector = self._jacobian, np.concatenate([residuals.ravel(), reduced.ravel()])
        history = np.zeros(2 * jacobian.size + jacobian.controls)
        factor = jacobian.struct, jacobian.steps, self.gains, self.roots
        call(
            jacobian.library.cito_sweep_forward, *factor, vector, vector[residuals.size :], history
        )
        return vector
