"""What carries forces between parts that no joint connects: tendons, couplings and wrenches.

Points and directions are in the world at the start pose, and a body of None is the world.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cito_sym.checks import Array


class Span(NamedTuple):
    """A straight piece of tendon between two points. ``share`` is below 1 behind a pulley."""

    bodies: tuple[str | None, str | None]
    points: Array
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class Tendon:
    """A length: the sum of some joints' coordinates times their factors, and of some spans.

    Attributes:
        offset: A constant that is added.
        limits: The least and the greatest length.
        slack: The lengths between which its spring is relaxed.
        friction: The force of its dry friction.
    """

    name: str
    joints: Mapping[str, float] = field(default_factory=dict)
    spans: tuple[Span, ...] = ()
    offset: float = 0.0
    limits: tuple[float, float] | None = None
    stiffness: float = 0.0
    slack: tuple[float, float] = (0.0, 0.0)
    damping: float = 0.0
    friction: float = 0.0


@dataclass(frozen=True, eq=False)
class Coupling:
    """Keeps one tendon's length at a polynomial of another's. Its constant comes first."""

    name: str
    follower: Tendon
    leader: Tendon
    polynomial: Array


class Reaction(NamedTuple):
    """Where the opposite of a wrench acts. ``common`` takes up the moment of the two forces."""

    body: str | None
    point: Array
    common: str | None


@dataclass(frozen=True, eq=False)
class Wrench:
    """A force at a point of a body, and a torque on it, whose directions turn with ``frame``."""

    body: str | None
    frame: str | None
    point: Array
    force: Array = field(default_factory=lambda: np.zeros(3))
    torque: Array = field(default_factory=lambda: np.zeros(3))
    reaction: Reaction | None = None


def unit_of(factors: Sequence[float]) -> float:
    """The length that a radian or a metre of a tendon's strongest joint or span makes."""
    return float(np.abs(factors).max(initial=0)) or 1.0
