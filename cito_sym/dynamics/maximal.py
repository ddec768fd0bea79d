"""The engine in the paper's coordinates, where every coordinate is a freedom."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cito_sym.checks import Array
from cito_sym.dynamics.curvature import Blocks
from cito_sym.dynamics.engine import Engine
from cito_sym.symbolic.model import Motion


class MaximalEngine(Engine):
    """See ``Engine``."""

    @property
    def least_mass(self) -> float:
        """The least eigenvalue of the mass matrix."""
        return self.model.least_mass

    @property
    def own_forces(self) -> Array:
        """See ``Model.own_forces``."""
        return self.model.own_forces

    def inverse_mass(self, forces: Array) -> Array:
        """See ``Engine``."""
        return splu(self.model.mass.tocsc()).solve(forces)

    def metric(self, motion: Motion, massive: bool) -> Blocks:
        """See ``Engine``."""
        matrix = self.model.mass if massive else sparse.eye_array(self.model.size)
        lower = sparse.csr_array(sparse.tril(matrix)).sorted_indices()
        return Blocks.repeated(
            lower.indptr, lower.indices, np.tile(lower.data, (len(motion.controls), 1))
        )
