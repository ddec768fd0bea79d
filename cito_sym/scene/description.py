"""Everything that a scene holds, apart from the methods that build it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cito_sym.checks import Array
from cito_sym.scene.bodies import Body, Marker
from cito_sym.scene.friction import Friction
from cito_sym.scene.joints import Axis, Joint, Mimic
from cito_sym.scene.round_hulls import RoundHull
from cito_sym.scene.transmissions import Coupling, Tendon, Wrench
from cito_sym.symbolic.barriers import Barriers


@dataclass(frozen=True)
class Motor:
    """A control: ``effort`` times its value acts on the axis of its name, if there is one.

    It may instead lengthen a ``tendon``, scale some ``wrenches``, or serve only own terms.
    """

    name: str
    effort: float
    lower: float = -1.0
    upper: float = 1.0
    tendon: str | None = None
    wrenches: tuple[Wrench, ...] = ()


@dataclass(frozen=True)
class OwnTerm:
    """A user's function of the state, and which of the system's formulas it adds to."""

    part: str
    function: Callable[..., Any]


@dataclass(frozen=True)
class ShapeRule:
    """How two shapes make contact, where that differs from the rest of their bodies.

    Attributes:
        friction: In place of what the two shapes' own would give.
        width: That of its barrier in metres, for shapes that start within the usual one.
    """

    collide: bool = True
    friction: float | None = None
    width: float | None = None


ShapeName = tuple[str | None, int]  # a body and the index of its shape; (None, 0) is the ground
ShapeRules = dict[frozenset[ShapeName], ShapeRule]


@dataclass
class Description:
    """The parts of a scene, in the order added.

    Attributes:
        floor: The ground's friction, or None where there is no ground.
        collisions: Pairs of names, None for the ground, that override the default.
        shape_pairs: Within such a pair of names, the pairs of shapes that have their own rule.
    """

    gravity: Array
    planar: bool
    barriers: Barriers
    floor: Friction | None = None
    bodies: dict[str, Body] = field(default_factory=dict)
    markers: dict[str, Marker] = field(default_factory=dict)
    joints: list[Joint] = field(default_factory=list)
    motors: dict[str, Motor] = field(default_factory=dict)
    mimics: list[Mimic] = field(default_factory=list)
    tendons: dict[str, Tendon] = field(default_factory=dict)
    couplings: list[Coupling] = field(default_factory=list)
    collisions: dict[frozenset[str | None], bool] = field(default_factory=dict)
    shape_pairs: dict[frozenset[str | None], ShapeRules] = field(default_factory=dict)
    own_terms: list[OwnTerm] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def ground(self) -> float | None:
        """The coefficient of the ground's friction; None where there is no ground."""
        return None if self.floor is None else self.floor.coefficient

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

    @property
    def coupled_axes(self) -> set[str]:
        """The axes whose coordinates a mimic, a tendon or a coupling reads."""
        tendons = [
            *self.tendons.values(),
            *(t for c in self.couplings for t in (c.follower, c.leader)),
        ]
        mimics = {name for mimic in self.mimics for name in (mimic.follower, mimic.leader)}
        return mimics.union(*(tendon.joints for tendon in tendons))

    def collide(self, first: Body, second: Body | None) -> bool:
        """Whether two bodies, or a body and the ground, may touch."""
        if second is None:
            return self.floor is not None and self.collisions.get(
                frozenset((first.name, None)), True
            )
        names = frozenset((first.name, second.name))
        if first is second or not (first.inertia or second.inertia):
            return False
        if names in self.collisions:
            return self.collisions[names]
        grouped = first.group is not None and first.group == second.group
        return not grouped and not any(j.child in names and j.parent in names for j in self.joints)

    def level(self, first: RoundHull, second: RoundHull) -> bool:
        """Whether two shapes can meet. In a planar scene, their heights must overlap."""
        if not self.planar:
            return True
        lows, highs = np.array([first.bounds(), second.bounds()])[..., 2].T
        return bool(lows.max() < highs.min())

    def rule(self, first: ShapeName, second: ShapeName) -> ShapeRule:
        """The rule of two shapes of bodies that may touch, with its friction worked out."""
        rules = self.shape_pairs.get(frozenset((first[0], second[0])), {})
        rule = rules.get(frozenset((first, second))) or ShapeRule()
        if rule.friction is not None:
            return rule
        one, other = (
            self.bodies[name].frictions[k] if name else self.floor for name, k in (first, second)
        )
        assert one is not None and other is not None
        return ShapeRule(rule.collide, one.against(other), rule.width)
