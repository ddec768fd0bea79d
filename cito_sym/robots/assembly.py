"""Adds a mended robot description to a scene."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.robots.contact import Pair, Rules
from cito_sym.robots.description import Actuator, Frame, Joint, Link, Loop, Robot, Tendon, Wrench
from cito_sym.robots.kinematics import LOOP_TOLERANCE
from cito_sym.scene import transmissions
from cito_sym.scene.description import Motor, ShapeRule
from cito_sym.scene.joint_methods import WIDEST_CONE
from cito_sym.scene.joints import Axis
from cito_sym.scene.scene import Scene


@dataclass
class SceneBuilder:
    """Writes a robot into a scene, with ``prefix`` before every name."""

    robot: Robot
    scene: Scene
    prefix: str

    def add_bodies(self) -> None:
        """Add each link as a body, or as a frame if it is static and has no shape."""
        for link in self.robot.links.values():
            name, position, rotation = self.prefix + link.name, link.pose[:3, 3], link.pose[:3, :3]
            if self._body(link.name) is None:
                self.scene.add_frame(name, None, position=position, rotation=rotation)
                continue
            # A file's coefficients carry their rules for mixing, which users' numbers do not.
            frictions: list[Any] = [collider.surface.friction for collider in link.colliders]
            self.scene.add_body(
                name,
                [collider.shape for collider in link.colliders],
                mass=link.mass,
                position=position,
                rotation=rotation,
                friction=frictions,
                static=link.fixed,
                inertia=link.inertia,
                center_of_mass=link.centre,
            )

    def add_the_rest(self, pairs: dict[Pair, Rules]) -> None:
        """Add the frames, joints, loops, couplings, tendons, motors and collision filters."""
        robot, scene, prefix = self.robot, self.scene, self.prefix
        for name, frame in robot.frames.items():
            pose, body = robot.world_pose(frame), self._body(frame.link)
            scene.add_frame(prefix + name, body, position=pose[:3, 3], rotation=pose[:3, :3])
        for link in robot.links.values():
            if link.joints:
                self._add_joints(link)
        for loop in robot.loops:
            self._add_loop(loop)
        for name, mimic in robot.mimics.items():
            scene.add_mimic(prefix + name, f"{prefix}{mimic.leader}", mimic.ratio, mimic.offset)
        for name, tendon in robot.tendons.items():
            checks.new_name(prefix + name, scene._parts.tendons, "tendon")
            scene._parts.tendons[prefix + name] = self._tendon(tendon)
        for each in robot.couplings:
            ends = self._tendon(each.follower), self._tendon(each.leader)
            scene._parts.couplings.append(
                transmissions.Coupling(prefix + each.name, *ends, each.polynomial)
            )
        for actuator in robot.actuators:
            self._add_motor(actuator)
        for pair, rules in pairs.items():
            self._add_rules(pair, rules)

    def _add_motor(self, actuator: Actuator) -> None:
        parts, name = self.scene._parts, self.prefix + actuator.name
        if actuator.tendon is None and not actuator.wrenches:
            self.scene.add_actuator(name, actuator.effort, actuator.bounds)
            return
        checks.new_name(name, [*parts.motors, *parts.axes], "control")
        tendon = actuator.tendon and self.prefix + actuator.tendon
        wrenches = tuple(map(self._wrench, actuator.wrenches))
        parts.motors[name] = Motor(name, actuator.effort, *actuator.bounds, tendon, wrenches)

    def _add_rules(self, pair: Pair, rules: Rules) -> None:
        first, second = self.prefix + pair[0], self._body(pair[1])
        (self.scene.allow_collision if rules else self.scene.exclude_collision)(first, second)
        counts = [len(self.robot.links[name].colliders) if name else 1 for name in pair]
        special = {
            frozenset([(first, i), (second, j)]): rule
            for i, j in np.ndindex(*counts)
            if rules and (rule := rules.get((i, j), ShapeRule(collide=False))) != ShapeRule()
        }
        if special:
            self.scene._parts.shape_pairs[frozenset((first, second))] = special

    def _tendon(self, tendon: Tendon) -> transmissions.Tendon:
        spans = tuple(
            transmissions.Span(
                (self._body(a.link), self._body(b.link)),
                np.array([self._point(a), self._point(b)]),
                share,
            )
            for a, b, share in tendon.spans
        )
        joints = {self.prefix + name: factor for name, factor in tendon.law.joints.items()}
        return replace(tendon.law, name=self.prefix + tendon.law.name, joints=joints, spans=spans)

    def _wrench(self, wrench: Wrench) -> transmissions.Wrench:
        axes = self.robot.world_pose(wrench.axes)[:3, :3]
        bodies, reaction = (self._body(wrench.at.link), self._body(wrench.axes.link)), None
        if against := wrench.against:
            links = self.robot.links
            one, other = (
                self.robot.ancestry(links[end.link]) if end.link else []
                for end in (wrench.at, against)
            )
            common = next((link.name for link in one if link in other), None)
            reaction = transmissions.Reaction(
                self._body(against.link), self._point(against), self._body(common)
            )
        directions = axes @ wrench.force, axes @ wrench.torque
        return transmissions.Wrench(*bodies, self._point(wrench.at), *directions, reaction)

    def _point(self, frame: Frame) -> Array:
        return self.robot.world_pose(frame)[:3, 3]

    def _moves(self, name: str | None) -> bool:
        return name is not None and not self.robot.links[name].fixed

    def _body(self, name: str | None) -> str | None:
        """The scene's name for a link, or None if it is only a place in the world."""
        if name is not None and (self._moves(name) or self.robot.links[name].colliders):
            return self.prefix + name
        return None

    def _add_joints(self, link: Link) -> None:
        parent, child, first = self._body(link.parent), self.prefix + link.name, link.joints[0]
        if len(link.joints) > 1 or first.kind != "ball":
            axes = [axis for joint in link.joints for axis in self._axes(joint)]
            self.scene.add_compound(parent, child, axes)
            return
        cone = first.limits[1] if first.limits else None
        if first.armature or (cone or 0) > WIDEST_CONE:
            numbers = f"{first.armature:g} kg m^2, {cone or 0:.3g} rad"
            self.robot.notes.add(
                f"ball joints have no armature, and no limit beyond {WIDEST_CONE:g} rad",
                f"{first.name} ({numbers})",
                mend="use three hinges",
            )
        self.scene.add_ball(
            self.prefix + first.name,
            parent,
            child,
            anchor=first.anchor,
            limits=cone and min(cone, WIDEST_CONE),
            damping=first.damping,
            stiffness=first.stiffness,
            friction=first.friction,
        )
        joints = self.scene._parts.joints
        joints[-1] = replace(joints[-1], turned=first.turned)

    def _axes(self, joint: Joint) -> list[Axis]:
        name, limits = self.prefix + joint.name, joint.limits
        directions = {name: joint.axis}
        if joint.kind == "ball":
            message = "ball joints stacked with others became hinges about x, y and z"
            self.robot.notes.add(message, joint.name, mend="give the ball a body of its own")
            directions = {f"{name}[{index}]": axis for index, axis in enumerate(np.eye(3))}
            limits = limits and (-limits[1], limits[1])
        return [
            Axis(
                label,
                "slider" if joint.kind == "slider" else "hinge",
                direction,
                joint.anchor,
                limits=limits,
                damping=joint.damping,
                stiffness=joint.stiffness,
                armature=joint.armature,
                friction=joint.friction,
                start=joint.value,
                rest=joint.rest,
            )
            for label, direction in directions.items()
        ]

    def _add_loop(self, loop: Loop) -> None:
        parent, child = sorted(loop.ends, key=lambda end: self._moves(end.link))
        if parent.link == child.link or not self._moves(child.link):
            self.robot.notes.add("equalities within one rigid part were left out", loop.name)
            return
        here, there = (self.robot.world_pose(end) for end in loop.ends)
        gap = np.linalg.norm((here - there)[:3, 3])
        angle = Rotation.from_matrix(here[:3, :3] @ there[:3, :3].T).magnitude() * (
            loop.kind == "weld"
        )
        if max(gap, angle) > LOOP_TOLERANCE:
            self.robot.notes.add(
                "loops that cannot be closed at the start are held as they stand",
                f"{loop.name} (open by {gap * 1e3:.1f} mm and {angle:.2g} rad)",
                mend="correct their anchors, or the limits of their joints",
            )
        add = self.scene.add_ball if loop.kind == "ball" else self.scene.add_weld
        add(
            self.prefix + loop.name,
            self._body(parent.link),
            f"{self.prefix}{child.link}",
            anchor=here[:3, 3],
        )
