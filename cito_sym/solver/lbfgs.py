"""Powell-damped limited-memory BFGS, with its spectrum clamped."""

from __future__ import annotations

from collections import deque

import numpy as np

from cito_sym.checks import Array

MEMORY = 20
CONDITIONING = 1e6  # every eigenvalue lies between its inverse and it


class DampedLbfgs:
    """B = scale I + basis diag(weights) basis', with an orthonormal basis."""

    def __init__(self, size: int) -> None:
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)
        self.scale, self.basis, self.weights = 1.0, np.zeros((size, 0)), np.zeros(0)

    def update(self, step: Array, change: Array) -> None:
        """Take in a step and the change of the Lagrangian's gradient over it."""
        bent = self.scale * step + self.basis @ (self.weights * (step @ self.basis))
        expected, found = step @ bent, step @ change
        if not (expected > 1e-300 and np.isfinite(found)):
            return
        length = np.linalg.norm(step)
        if found < 0.2 * expected:
            change = bent + 0.8 * expected / (expected - found) * (change - bent)
        else:
            self.scale = float(np.clip(found / length**2, 1 / CONDITIONING, CONDITIONING))
        self._pairs.append((step / length, change / length))
        basis = np.linalg.qr(np.column_stack([vector for pair in self._pairs for vector in pair]))[
            0
        ]
        small = self.scale * np.eye(basis.shape[1])
        for old_step, old_change in self._pairs:
            s, y = old_step @ basis, old_change @ basis
            small += np.outer(y, y) / (s @ y) - np.outer(small @ s, small @ s) / (s @ small @ s)
        values, vectors = np.linalg.eigh(small)
        self.basis = basis @ vectors
        self.weights = np.clip(values, 1 / CONDITIONING, CONDITIONING) - self.scale
