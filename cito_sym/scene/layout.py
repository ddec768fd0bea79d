"""Maximal coordinates: where each body's numbers lie, and its points and axes as features.

A body has its centre of mass and its three principal axes, or in a plane (x, y, cos, sin), so
the mass matrix is diagonal. Children come before their parents, which keeps factors sparse.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.scene.bodies import Body, Inertia
from cito_sym.scene.description import Description
from cito_sym.scene.joints import Axis, Joint

WIDEST_RANGE = 4.7  # rad: beyond it, one fast step could leap past a limit into the atan2's fade
LIGHTEST_ROTOR = 1e-6  # of the body's inertia or mass
LARGEST_TURN = 0.5  # rad in one Newton iteration


@dataclass(frozen=True, eq=False)
class Carrier:
    """Features of things that move with one body, given in the world at the start pose.

    Attributes:
        axes: ``axes[k]`` is the feature of the direction that starts as the world's axis k.
    """

    origin: Array
    axes: Array
    start: Array

    def direction(self, vector: Array) -> Array:
        """A direction's three feature rows."""
        return np.tensordot(vector, self.axes, 1)

    def point(self, position: Array) -> Array:
        """A point's three feature rows."""
        return self.origin + self.direction(position - self.start)

    def pose(self, position: Array, rotation: Array) -> Array:
        """A frame's twelve feature rows: its origin, then its axes."""
        return np.vstack([self.point(position), *self.direction(rotation.T)])


class Layout:
    """The coordinates of a scene, with their masses and start values.

    ``added`` names further axes that get a coordinate, without mass, after all the others.

    Attributes:
        own: The coordinate of each axis that has one: it counts whole turns, carries a rotor's
            inertia, rubs, is coupled to another, or is part of a compound joint.
        assemblies: The sets of moving bodies that joints connect.
    """

    def __init__(self, parts: Description, added: Sequence[str | None] = ()) -> None:
        self.assemblies = _assemblies(parts)
        coupled = parts.coupled_axes
        extra: dict[str, list[Axis]] = {body.name: [] for body in parts.moving}
        for joint in parts.joints:
            host = joint.child if joint.child in extra else str(joint.parent)
            extra[host] += [a for a in joint.axes if _needs_coordinate(joint, a, coupled)]
        self.size = sum((4 if parts.planar else 12) + len(axes) for axes in extra.values())
        checks.at_most(self.size, checks.MAX_COORDINATES, "coordinates (12 a moving body)")
        self.own = {name: self.size + k for k, name in enumerate(added) if name}
        self.size += len(added)

        self.mass, self.gravity, self.configuration, self.velocity = np.zeros((4, self.size))
        self.strides = np.full(self.size, LARGEST_TURN)
        self.first: dict[str, int] = {}
        self._world = Carrier(self.constant(np.zeros(3)), self.constant(np.eye(3)), np.zeros(3))
        self._carriers: dict[str | None, Carrier] = {}
        index = 0
        for body in (body for assembly in self.assemblies for body in assembly):
            assert body.inertia is not None
            for axis in extra[body.name]:
                self._place_axis(axis, body.inertia, index)
                index += 1
            self.first[body.name] = index
            place = self._place_in_plane if parts.planar else self._place_in_space
            index += place(body, body.inertia, parts.gravity, index)

    def carrier(self, name: str | None) -> Carrier:
        """A body's features; a static body's are the world's."""
        return self._carriers.get(name, self._world)

    def constant(self, values: Array | list[float]) -> Array:
        """Feature rows that do not depend on the configuration."""
        rows = np.zeros((*np.shape(values), self.size + 1))
        rows[..., -1] = values
        return rows

    def coordinates(self, first: int, count: int = 1) -> Array:
        """Feature rows that are coordinates themselves."""
        return np.eye(count, self.size + 1, first)

    def _place_axis(self, axis: Axis, inertia: Inertia, index: int) -> None:
        scale = np.trace(inertia.second_moment) if axis.kind == "hinge" else inertia.mass
        self.own[axis.name] = index
        self.mass[index] = max(axis.armature, LIGHTEST_ROTOR * scale)
        self.configuration[index] = axis.start
        if axis.kind == "slider":
            self.strides[index] = np.finfo(float).max

    def _place_in_space(self, body: Body, inertia: Inertia, gravity: Array, index: int) -> int:
        moments, principal = inertia.principal()
        axes = (body.rotation @ principal).T
        span = slice(index + 3, index + 12)
        self.mass[span] = np.repeat(moments, 3)
        self.configuration[span] = axes.ravel()
        self.velocity[span] = np.cross(body.angular_velocity, axes).ravel()
        center = self._place_center(body, inertia, gravity, slice(index, index + 3))
        features = np.tensordot(axes.T, self.coordinates(index + 3, 9).reshape(3, 3, -1), 1)
        self._carriers[body.name] = Carrier(self.coordinates(index, 3), features, center)
        return 12

    def _place_in_plane(self, body: Body, inertia: Inertia, gravity: Array, index: int) -> int:
        moment = body.rotation @ inertia.second_moment @ body.rotation.T
        self.mass[index + 2 : index + 4] = max(moment[0, 0] + moment[1, 1], 1e-6 * moment[2, 2])
        self.configuration[index + 2] = 1
        self.velocity[index + 3] = body.angular_velocity[2]
        center = self._place_center(body, inertia, gravity, slice(index, index + 2))
        x, y, cosine, sine = self.coordinates(index, 4)
        zero, one = self.constant([0.0, 1.0])
        axes = np.array([[cosine, sine, zero], [-sine, cosine, zero], [zero, zero, one]])
        self._carriers[body.name] = Carrier(np.array([x, y, center[2] * one]), axes, center)
        return 4

    def _place_center(self, body: Body, inertia: Inertia, gravity: Array, span: slice) -> Array:
        count, arm = span.stop - span.start, body.rotation @ inertia.center
        self.mass[span] = inertia.mass
        self.gravity[span] = inertia.mass * gravity[:count]
        self.configuration[span] = (body.position + arm)[:count]
        self.velocity[span] = (body.velocity + np.cross(body.angular_velocity, arm))[:count]
        self.strides[span] = np.finfo(float).max
        return body.position + arm


def _needs_coordinate(joint: Joint, axis: Axis, coupled: set[str]) -> bool:
    if joint.kind == "ball":
        return False
    if joint.kind == "compound" or axis.armature or axis.friction or axis.name in coupled:
        return True
    if axis.kind == "slider":
        return False
    return axis.limits[1] - axis.limits[0] > WIDEST_RANGE if axis.limits else axis.stiffness > 0


def _assemblies(parts: Description) -> list[list[Body]]:
    """Connected moving bodies, each set in depth-first order with its root last."""
    neighbours: dict[str, list[str]] = {body.name: [] for body in parts.moving}
    for joint in parts.joints:
        if joint.parent in neighbours and joint.child in neighbours:
            neighbours[joint.parent].append(joint.child)
            neighbours[joint.child].append(joint.parent)
    assemblies, seen = [], set()
    for root in neighbours:
        order, stack = [], [root]
        while stack:
            name = stack.pop()
            if name not in seen:
                seen.add(name)
                order.append(parts.bodies[name])
                stack += neighbours[name]
        if order:
            assemblies.append(order[::-1])
    return assemblies
