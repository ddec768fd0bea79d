"""Widths and weights of the barriers, and how continuation widens them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.symbolic.smooth import Expression, band_barrier, barrier

RESTING = 0.55  # of an inequality's width: where it bears its nominal force
YIELDING = 0.1  # of an equality's width: how far its nominal force stretches it
CONTACT_WIDTH = 3e-3
FRICTION_SMOOTHING = 5e-3
STANDARD_GRAVITY = 9.81


class Barrier(NamedTuple):
    """One constraint's penalty. ``widest`` bounds the factor by which continuation widens it."""

    width: Expression
    weight: Expression
    stiffness: Expression = 0.0
    shift: Expression = 0.0
    widest: Expression = 1.0

    def on_equality(self, value: Expression) -> Expression:
        """The two-sided barrier, and a spring that gives it stiffness at zero."""
        return self.weight * band_barrier(value, self.width) + self.stiffness * value**2 / 2

    def on_inequality(self, value: Expression) -> Expression:
        """The one-sided barrier."""
        return self.weight * barrier(value + self.shift, self.width)


@dataclass(frozen=True, kw_only=True)
class Barriers:
    """How hard contact and joints are. What is left as None follows the masses and sizes.

    Args:
        width: Gap in metres at which contact forces begin; bodies rest at about half of it.
            Wider is easier to plan with, narrower is closer to rigid.
        weight: Factor on every inequality barrier. By default it bears the load at rest.
        friction_smoothing: Speed in m/s below which friction is viscous. Sticking bodies creep
            at a fraction of it.
        limit_width: Distance in radians from a joint limit at which its force begins.
        joint_width: Bound on the violation of every equality, in metres or radians.
        joint_weight: Factor on every equality barrier.
        joint_stiffness: The spring inside that barrier. Zero, with both weights 1 and equal
            widths, is the paper's penalty.

    Raises:
        CitoError: A number is out of range.
    """

    width: float | None = None
    weight: float | None = None
    friction_smoothing: float | None = None
    limit_width: float = 0.02
    joint_width: float = 1e-3
    joint_weight: float | None = None
    joint_stiffness: float | None = None

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is not None or item.default is not None:
                check = checks.non_negative if item.name == "joint_stiffness" else checks.positive
                object.__setattr__(self, item.name, check(value, item.name))


def inequality_barrier(
    settings: Barriers, width: float, force: float, widest: float = 40.0
) -> Barrier:
    """A barrier that bears ``force`` at the resting fraction of its width."""
    weight = settings.weight or force / unit_force(RESTING * width, width)
    return Barrier(width, weight, widest=widest)


def unit_force(slack: Any, width: Any) -> Any:
    """The force of a barrier of weight 1, at a slack within its width."""
    ratio = width / slack - 1
    return (4 + 5 * ratio) * ratio**3 / slack**2


def equality_barrier(settings: Barriers, force: float, scale: float = 1.0) -> Barrier:
    """A spring that yields a little under ``force``, and a barrier that takes over at half way."""
    width = settings.joint_width * scale
    stiffness = force / (YIELDING * width)
    weight = settings.joint_weight or stiffness * width**3 / 72
    chosen = settings.joint_stiffness
    return Barrier(width, weight, stiffness if chosen is None else chosen)


def soften(barriers: Array, factor: float) -> Array:
    """Widen a table of barriers, keeping the place where each bears its nominal force."""
    width, weight, stiffness, shift, widest = np.moveaxis(barriers, -1, 0)
    scale = np.minimum(factor, widest)
    moved = shift + RESTING * width * (scale - 1)
    return np.stack([width * scale, weight * scale**2, stiffness, moved, widest / scale], axis=-1)
