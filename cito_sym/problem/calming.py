"""A cost that keeps the limbs from flailing while a motion is being found.

Costs on the trunk alone let strong motors whip light legs about. Their steps then buckle, and such
a gait does not survive narrower barriers. This cost leaves slower joints alone, fades with the
softness, and is no part of the stated problem.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.curvature import Blocks
from cito_sym.dynamics.engine import Engine
from cito_sym.dynamics.joint import JointEngine
from cito_sym.symbolic.model import Motion

CALM_SPEED = 5.0  # rad/s
WEIGHT = 1e-3  # of the typical objective, for one hinge that is 1 rad/s faster all along


@dataclass(frozen=True, eq=False)
class Calming:
    """The integral of weight (|speed| - CALM_SPEED)^2, over the faster hinges that have limits."""

    weight: float
    size: int
    freedoms: Indices
    coordinates: Indices

    @classmethod
    def of(cls, engine: Engine, cost_rate: float) -> Calming | None:
        """For a typical cost per second; None if there is nothing to calm."""
        if not isinstance(engine, JointEngine) or not len(calm := engine.tree.calm):
            return None
        return cls(WEIGHT * cost_rate, engine.freedoms, calm, engine.tree.coordinates[calm])

    def faded(self, share: float) -> Calming:
        """With this share of its weight."""
        return replace(self, weight=share * self.weight)

    def value(self, motion: Motion) -> float:
        """The cost."""
        return float(self.weight * motion.steps @ (self._excess(motion) ** 2).sum(axis=1))

    def gradient(self, motion: Motion) -> Array:
        """Its gradient on the freedoms of each node after the start."""
        gradient = np.zeros((len(motion.controls), self.size))
        gradient[:, self.freedoms] = (
            -2 * self.weight * np.diff(self._excess(motion), axis=0, append=0)
        )
        return gradient

    def rows(self, motion: Motion) -> Blocks:
        """Its curvature."""
        roots = np.sqrt(2 * self.weight / motion.steps)[:, None] * (self._excess(motion) != 0)
        columns = np.column_stack([self.freedoms, self.freedoms + self.size]).ravel()
        values = np.stack([roots, -roots], axis=2).reshape(len(roots), -1)
        return Blocks.repeated(np.arange(0, len(columns) + 1, 2), columns, values)

    def _excess(self, motion: Motion) -> Array:
        speeds = np.diff(motion.configurations[:, self.coordinates], axis=0) / motion.steps[:, None]
        return speeds - np.clip(speeds, -CALM_SPEED, CALM_SPEED)
