"""The hull pairs' part of the derivatives' patterns, and of the Lagrangian's Hessian.

A pair's plane is found by an inner solve, so it has no CasADi graph. Its second derivatives are
coloured central differences of its exact Jacobian.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.symbolic.model import Model, Motion

POSE_ROWS = 12
NUDGE = 1e-8


class PairCurvature:
    """A step's pair forces depend on its two end nodes, through the coordinates of both bodies."""

    def __init__(self, model: Model, steps: int) -> None:
        hulls, self._steps = model.hulls, steps
        self._engine = MaximalEngine(replace(model, terms=()))
        moved = hulls.poses[:, :-1].toarray().reshape(-1, POSE_ROWS, model.size).any(axis=1)
        self._involved = moved[hulls.carriers[hulls.pairs]].any(axis=1)
        linked = sparse.csr_array(self._involved.astype(float))
        self._block = linked.T @ linked
        self._size = steps * (model.size + model.control_count)

    def entries(self, lags: tuple[int, ...]) -> sparse.coo_array:
        """Ones where pairs join a node to those that lie ``lags`` before it."""
        band = sum(sparse.eye_array(self._steps, k=-lag) for lag in lags)
        return sparse.coo_array(sparse.kron(band, self._block, format="csr"))

    def hessian(self, motion: Motion, multipliers: Array) -> sparse.coo_array:
        """The upper triangle. Every third node is nudged at once, in bodies that touch."""
        size, shape = motion.configurations.shape[1], (self._size, self._size)
        touching = self._involved[np.unique(self._engine.contacts(motion).pair)].any(axis=0)
        nodes, parts = np.arange(self._steps), []
        for coordinate in np.flatnonzero(touching):
            rows = np.flatnonzero(self._block[[coordinate]].toarray())
            for colour in range(3):
                nudge = np.zeros_like(motion.configurations)
                nudge[1 + colour :: 3, coordinate] = NUDGE
                ahead, behind = (self._pull(motion, side * nudge, multipliers) for side in (1, -1))
                nudged = nodes + (colour - nodes + 1) % 3 - 1
                inside = (nudged >= 0) & (nudged < self._steps)
                values = (ahead - behind)[inside][:, rows] / (2 * NUDGE)
                where = nodes[inside, None] * size + rows, nudged[inside, None] * size + coordinate
                parts.append([part.ravel() for part in np.broadcast_arrays(values, *where)])
        if not parts:
            return sparse.coo_array(shape)
        values, *where_all = map(np.concatenate, zip(*parts, strict=True))
        whole = sparse.csr_array((values, tuple(where_all)), shape)
        return sparse.triu(whole + whole.T) / 2

    def _pull(self, motion: Motion, nudge: Array, multipliers: Array) -> Array:
        nudged = replace(motion, configurations=motion.configurations + nudge)
        without_inertia = np.tile([0.0, 1.0, 1.0, 1.0], (self._steps, 1))
        pull = multipliers @ self._engine.linearise(nudged, without_inertia).matrix()
        return pull[: len(multipliers)].reshape(self._steps, -1)
