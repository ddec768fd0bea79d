"""The admissible controls, and the policies that a forward walk follows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.jacobian import Jacobian
from cito_sym.symbolic.model import Model


@dataclass(frozen=True, eq=False)
class ControlSet:
    """lower <= u <= upper and matrix @ u <= bound, at every step."""

    lower: Array
    upper: Array
    matrix: Array
    bound: Array

    @classmethod
    def of(cls, model: Model) -> ControlSet:
        """The bounds of a model's actuators."""
        bounds = np.array([(a.lower, a.upper) for a in model.anatomy.actuators]).reshape(-1, 2)
        return cls(
            bounds[:, 0].copy(), bounds[:, 1].copy(), np.zeros((0, len(bounds))), np.zeros(0)
        )

    @cached_property
    def scales(self) -> Array:
        """The greatest magnitude that each control's bounds allow; 1 for one fixed at zero."""
        largest = np.maximum(-self.lower, self.upper)
        return np.where(largest > 0, largest, 1.0)

    @cached_property
    def inequalities(self) -> tuple[Array, Array]:
        """All of it as (G, h) with G u <= h: upper bounds, lower bounds, then the rest."""
        identity = np.eye(len(self.lower))
        rows = np.vstack([identity, -identity, self.matrix])
        return rows, np.concatenate([self.upper, -self.lower, self.bound])


@dataclass(frozen=True, eq=False)
class Policy:
    """u = controls + gains (q - configurations), with q read at the ``sensed`` nodes.

    Attributes:
        configurations: The target, which also predicts each step. Without one, each step starts
            from inertia, and bodies cannot pass through each other on the way.
        nearby: Solved configurations close to the target.
        sensed: Two nodes for each step; by default nodes i and i - 1.
        jacobian: The linearisation at ``nearby``, for better predictions. With it, a walk
            may end where it strays from the target by more than twice ``Model.strides``.
        servo: With a Jacobian, how stiffly each step's controls hold it to its prediction; see
            codegen/servo.c. It does not act if there are linear inequalities on the controls.
        holding: Whether the servo aims at the target itself.
        help: A further force on the freedoms, for each step.
    """

    controls: Array
    configurations: Array | None = None
    nearby: Array | None = None
    gains: Array | None = None
    sensed: Indices | None = None
    jacobian: Jacobian | None = None
    servo: Array | None = None
    holding: bool = False
    help: Array | None = None
