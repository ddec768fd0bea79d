"""Lowers joints to terms, and records how to read their coordinates."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.scene import kinds
from cito_sym.scene.description import Description
from cito_sym.scene.joints import Axis, Joint, Mimic
from cito_sym.scene.layout import Carrier, Layout
from cito_sym.scene.scales import Scales
from cito_sym.scene.transmission_terms import NO_CONTROL, TransmissionTerms
from cito_sym.symbolic.anatomy import Coordinates, Reading
from cito_sym.symbolic.barriers import Barrier
from cito_sym.symbolic.terms import Kind, TermTable


class JointTerms:
    """Adds each joint's constraints, drives and limits to a table.

    Joints among ``spanning`` hold by their coordinates, and get no constraints.

    Attributes:
        angles: Feature rows and start value of each angle that results unwrap.
        branches: Inequalities that rule out the mirrored solutions of the joints' constraints.
    """

    def __init__(
        self,
        parts: Description,
        layout: Layout,
        scales: Scales,
        table: TermTable,
        spanning: Collection[Joint] = (),
    ) -> None:
        self._parts, self._layout, self._scales, self._table = parts, layout, scales, table
        self.branches = TermTable()
        self.angles: list[tuple[Array, float]] = []
        self.coordinates: list[Coordinates] = []
        for joint in parts.joints:
            parent, child = layout.carrier(joint.parent), layout.carrier(joint.child)
            if joint not in spanning:
                getattr(self, f"_{joint.kind}")(joint, parent, child)
            elif joint.kind == "ball":
                self._ball_forces(joint, parent, child)
            else:
                for axis in joint.axes:
                    self._travel(axis, [self._moved(axis)])
        for mimic in parts.mimics:
            self._mimic(mimic)
        TransmissionTerms(parts, layout, scales, table)

    def _hinge(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        (axis,) = joint.axes
        x, y = _across(axis.axis)
        self._pin(joint, parent, child)
        for normal in (x, y):
            self._perpendicular(joint, parent.direction(normal), child.direction(axis.axis))
        self._aligned(joint.name, parent.direction(axis.axis), child.direction(axis.axis))
        angle = self._angle(axis, parent.direction(x), parent.direction(y), child.direction(x))
        self._record(joint, "angles", angles=(angle,))

    def _universal(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        first, second = joint.axes
        normal = np.cross(first.axis, second.axis)
        outer, inner = parent.direction(first.axis), child.direction(second.axis)
        self._pin(joint, parent, child)
        self._perpendicular(joint, outer, inner)
        angles = (
            self._angle(first, parent.direction(second.axis), parent.direction(normal), inner),
            self._angle(second, child.direction(first.axis), child.direction(normal), outer),
        )
        self._record(joint, "angles", angles=angles)

    def _slider(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        (axis,) = joint.axes
        offset = child.point(joint.anchor) - parent.point(joint.anchor)
        self._lock(joint, parent, child)
        for normal in _across(axis.axis):
            self._dot(joint.name, parent.direction(normal), offset, self._scales.linear)
        along = parent.direction(axis.axis)
        if axis.name in self._layout.own:
            self._dot(joint.name, along, offset, self._scales.linear, self._moved(axis))
        self._travel(axis, [along, offset])
        self._record(joint, "travel", [along, offset], offset=axis.start)

    def _weld(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        self._pin(joint, parent, child)
        self._lock(joint, parent, child)
        self._record(joint, "none")

    def _ball(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        self._pin(joint, parent, child)
        self._ball_forces(joint, parent, child)
        self._record(joint, "rotation", [*parent.axes, *child.direction(joint.turned.T)])

    def _ball_forces(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        axis, features = joint.axes[0], [*parent.axes, *child.direction(joint.turned.T)]
        controls, efforts = zip(*map(self._motor, joint.axes), strict=True)
        if any(efforts) or axis.damping or axis.stiffness:
            parameters = (*efforts, axis.damping, axis.stiffness)
            self._table.add(kinds.ball_drive(), _label(joint.name), features, parameters, controls)
        if axis.limits:
            cone = axis.limits[1]
            barriers = [self._scales.limit(True, 2 * np.tan(cone / 2))]
            self._table.add(kinds.ball_limit(), _limit(joint.name), features, [cone], (), barriers)

    def _compound(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        offset = child.point(joint.anchor) - parent.point(joint.anchor)
        freedoms, label = tuple(axis.kind for axis in joint.axes), _label(joint.name)
        features = [*parent.axes, *child.axes, offset, *map(self._moved, joint.axes)]
        lines = np.concatenate([[*a.axis, *(a.anchor - joint.anchor)] for a in joint.axes]).tolist()
        barriers = [self._scales.linear] * 3 + [self._scales.angular] * 3
        self._table.add(kinds.chain(freedoms), label, features, lines, barriers=barriers)
        self._branch(kinds.chain(freedoms, branch=True), label, features, lines)
        for axis in joint.axes:
            features = self._as_travel(axis)
            self._travel(axis, features)
            single = Joint(axis.name, axis.kind, joint.parent, joint.child, joint.anchor)
            self._record(single, "travel", features, offset=axis.start)

    def _mimic(self, mimic: Mimic) -> None:
        follower, leader = (self._parts.axes[name] for name in (mimic.follower, mimic.leader))
        barrier = self._scales.angular if follower.kind == "hinge" else self._scales.linear
        unit, moved = self._as_travel(leader)
        self._dot(follower.name, mimic.ratio * unit, moved, barrier, self._moved(follower))

    def _pin(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        offset = child.point(joint.anchor) - parent.point(joint.anchor)
        barriers = [self._scales.linear] * 3
        self._table.add(kinds.coincident(), _label(joint.name), [offset], barriers=barriers)

    def _lock(self, joint: Joint, parent: Carrier, child: Carrier) -> None:
        for first, second in ((0, 1), (1, 2), (2, 0)):
            self._perpendicular(joint, parent.axes[first], child.axes[second])
            self._aligned(joint.name, parent.axes[first], child.axes[first])

    def _aligned(self, name: str, first: Array, second: Array) -> None:
        self._branch(kinds.aligned(), _label(name), [first, second])

    def _branch(
        self, kind: Kind, label: str, features: list[Array], parameters: Sequence[float] = ()
    ) -> None:
        self.branches.add(kind, label, features, parameters, barriers=[Barrier(1.0, 0.0)])

    def _perpendicular(self, joint: Joint, first: Array, second: Array) -> None:
        self._dot(joint.name, first, second, self._scales.angular)

    def _dot(
        self, name: str, first: Array, second: Array, barrier: Barrier, value: Array | None = None
    ) -> None:
        if value is None:
            if not (first.any(axis=1) & second.any(axis=1)).any():
                return  # it holds identically in a planar scene
            value = self._layout.constant([0.0])
        self._table.add(kinds.dot(), _label(name), [first, second, value], barriers=[barrier])

    def _angle(self, axis: Axis, x: Array, y: Array, arm: Array) -> int:
        """Add the terms of an angle that is zero at the start pose, and return its index."""

        def measured_from(coordinate: float) -> list[Array]:
            cosine, sine = np.cos(coordinate - axis.start), np.sin(coordinate - axis.start)
            return [cosine * x + sine * y, cosine * y - sine * x, arm]

        add, label = self._table.add, _label(axis.name)
        self.angles.append((np.vstack(measured_from(0.0)), axis.start))
        if axis.name in self._layout.own:
            features = [x, y, arm, self._moved(axis)]
            add(kinds.angle_link(), label, features, barriers=[self._scales.angular])
            self._branch(kinds.angle_link_branch(), label, features)
            self._travel(axis, self._as_travel(axis))
            return len(self.angles) - 1
        control, effort = self._motor(axis)
        if effort or axis.damping:
            add(kinds.angle_drive(), label, [x, y, arm], (effort, axis.damping), [control])
        if axis.limits:
            middle, span = sum(axis.limits) / 2, axis.limits[1] - axis.limits[0]
            features, barriers = measured_from(middle), [self._scales.limit(True, span)] * 2
            add(kinds.angle_limits(), _limit(axis.name), features, [span / 2], (), barriers)
            self._branch(kinds.angle_limits_branch(), _limit(axis.name), features)
            if axis.stiffness:
                add(kinds.angle_spring(), label, features, (axis.stiffness, axis.rest - middle))
        return len(self.angles) - 1

    def _travel(self, axis: Axis, features: list[Array]) -> None:
        """Add the terms of a travel that is zero at the start pose: one feature, or two vectors."""
        (control, effort), single = self._motor(axis), len(features) == 1
        drive = kinds.coordinate_drive if single else kinds.travel_drive
        limits = kinds.coordinate_limits if single else kinds.travel_limits
        if effort or axis.damping or axis.stiffness:
            values = (effort, axis.damping, axis.stiffness, axis.rest - axis.start)
            self._table.add(drive(), _label(axis.name), features, values, [control])
        if axis.limits:
            ends = [end - axis.start for end in axis.limits]
            barriers = [self._scales.limit(axis.kind == "hinge", ends[1] - ends[0])] * 2
            self._table.add(limits(), _limit(axis.name), features, ends, (), barriers)

    def _moved(self, axis: Axis) -> Array:
        layout = self._layout
        return layout.coordinates(layout.own[axis.name]) - layout.constant([axis.start])

    def _as_travel(self, axis: Axis) -> list[Array]:
        constant = self._layout.constant
        return [constant([1.0, 0.0, 0.0]), np.vstack([self._moved(axis), constant([0.0, 0.0])])]

    def _motor(self, axis: Axis) -> tuple[int, float]:
        motors = self._parts.motors
        if axis.name not in motors:
            return NO_CONTROL, 0.0
        return list(motors).index(axis.name), motors[axis.name].effort

    def _record(
        self, joint: Joint, reading: Reading, features: Sequence[Array] = (), **where: Any
    ) -> None:
        rows = sparse.csr_array(np.vstack([self._layout.constant([]), *features]))
        self.coordinates.append(
            Coordinates(joint.name, joint.kind, joint.parent, joint.child, reading, rows, **where)
        )


def _across(axis: Array) -> tuple[Array, Array]:
    """Two directions that complete a right-handed frame, the first horizontal if it can be."""
    x = np.cross((0.0, 0.0, 1.0), axis)
    x = x if np.linalg.norm(x) > 1e-3 else np.cross((0.0, 1.0, 0.0), axis)
    x /= np.linalg.norm(x)
    return x, np.cross(axis, x)


def _label(name: str) -> str:
    return f"joint {name!r}"


def _limit(name: str) -> str:
    return f"limit of joint {name!r}"
