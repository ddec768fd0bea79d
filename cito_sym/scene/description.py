"""Everything that a scene holds, apart from the methods that build it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cito_sym.checks import Array
from cito_sym.scene.bodies import Body, Marker
from cito_sym.scene.joints import Axis, Joint, Mimic
from cito_sym.symbolic.barriers import Barriers


@dataclass(frozen=True)
class Motor:
    """A control: ``effort`` times its value acts on an axis, or on nothing but own terms."""

    name: str
    effort: float
    lower: float = -1.0
    upper: float = 1.0


@dataclass(frozen=True)
class OwnTerm:
    """A user's function of the state, and which of the system's formulas it adds to."""

    part: str
    function: Callable[..., Any]


@dataclass
class Description:
    """The parts of a scene, in the order added.

    Attributes:
        ground: Its friction coefficient, or None where there is no ground.
        collisions: Pairs of names, None for the ground, that override the default.
    """

    gravity: Array
    planar: bool
    barriers: Barriers
    ground: float | None = None
    bodies: dict[str, Body] = field(default_factory=dict)
    markers: dict[str, Marker] = field(default_factory=dict)
    joints: list[Joint] = field(default_factory=list)
    motors: dict[str, Motor] = field(default_factory=dict)
    mimics: list[Mimic] = field(default_factory=list)
    collisions: dict[frozenset[str | None], bool] = field(default_factory=dict)
    own_terms: list[OwnTerm] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def moving(self) -> list[Body]:
        """The bodies that are not static."""
        return [body for body in self.bodies.values() if body.inertia]

    @property
    def axes(self) -> dict[str, Axis]:
        """Every joint's axes, by name."""
        return {axis.name: axis for joint in self.joints for axis in joint.axes}

    @property
    def scalar_axes(self) -> dict[str, Axis]:
        """The axes that have a coordinate of their own: all but those of ball joints."""
        return {a.name: a for joint in self.joints if joint.kind != "ball" for a in joint.axes}
