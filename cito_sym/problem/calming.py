"""A cost that keeps the limbs quiet while a motion is being found.

Costs on the trunk alone let the legs flail into poses that buckle, and such a gait does not survive
narrower barriers. This cost fades with the softness, and is no part of the stated problem.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.curvature import Blocks
from cito_sym.dynamics.engine import Engine
from cito_sym.dynamics.joint import JointEngine
from cito_sym.symbolic.model import Motion

POSTURE = 0.03  # of the typical objective, for one radian from the start all along the horizon
POS = 1.0
QUICKNESS = 0.14  # seconds: a radian in this time costs as much as a radian from the start


@dataclass(frozen=True, eq=False)
class Calming:
    """The integral of weight (|y - start|^2 + |QUICKNESS dy/dt|^2), over hinges with limits."""

    weight: float
    size: int
    freedoms: Indices
    coordinates: Indices
    start: Array

    @classmethod
    def of(cls, engine: Engine, cost_rate: float) -> Calming | None:
        """For a typical cost per second; None if there is nothing to calm."""
        if not isinstance(engine, JointEngine) or not len(engine.tree.calm):
            return None
        tree = engine.tree
        weight, freedoms = POSTURE * cost_rate, tree.calm
        return cls(
            weight, engine.freedoms, freedoms, tree.coordinates[freedoms], tree.axes[freedoms, 6]
        )

    def faded(self, share: float) -> Calming:
        """With this share of its weight."""
        return replace(self, weight=share * self.weight)

    def value(self, motion: Motion) -> float:
        """The cost."""
        posture, speed = self._parts(motion)
        return float(self.weight * motion.steps @ (posture**2 + speed**2).sum(axis=1))

    def gradient(self, motion: Motion) -> Array:
        """Its gradient on the freedoms of each node after the start."""
        posture, speed = self._parts(motion)
        slopes = motion.steps[:, None] * posture * POS + QUICKNESS * speed
        slopes[:-1] -= QUICKNESS * speed[1:]
        gradient = np.zeros((len(slopes), self.size))
        gradient[:, self.freedoms] = 2 * self.weight * slopes
        return gradient

    def rows(self, motion: Motion) -> Blocks:
        """Its curvature."""
        own, roots = self.freedoms, np.sqrt(2 * self.weight * motion.steps)
        columns = np.column_stack([own, own, own + self.size]).ravel()
        starts = np.cumsum([0, *[1, 2] * len(own)])
        quick = roots * QUICKNESS / motion.steps
        values = np.tile(np.column_stack([POS * roots, quick, -quick]), len(own))
        return Blocks.repeated(starts, columns, values)

    def _parts(self, motion: Motion) -> tuple[Array, Array]:
        angles = motion.configurations[:, self.coordinates]
        return POS * (angles[1:] - self.start), QUICKNESS * np.diff(angles, axis=0) / motion.steps[:, None]
