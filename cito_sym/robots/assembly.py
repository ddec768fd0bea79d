"""Adds a mended robot description to a scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cito_sym.robots.contact import Pair
from cito_sym.robots.description import Joint, Link, Loop, Robot
from cito_sym.scene.joint_methods import WIDEST_CONE
from cito_sym.scene.joints import Axis
from cito_sym.scene.scene import Scene

LOOP_TOLERANCE = 1e-4


@dataclass
class SceneBuilder:
    """Writes a robot into a scene, with ``prefix`` before every name."""

    robot: Robot
    scene: Scene
    prefix: str

    def add_bodies(self, friction: float | None) -> None:
        """Add each link as a body, or as a frame if it is static and has no shape."""
        for link in self.robot.links.values():
            name, position, rotation = self.prefix + link.name, link.pose[:3, 3], link.pose[:3, :3]
            if self._body(link.name) is None:
                self.scene.add_frame(name, None, position=position, rotation=rotation)
                continue
            self.scene.add_body(
                name,
                [collider.shape for collider in link.colliders],
                mass=link.mass,
                position=position,
                rotation=rotation,
                friction=self._friction(link) if friction is None else friction,
                static=link.fixed,
                inertia=link.inertia,
                center_of_mass=link.centre,
            )

    def add_the_rest(self, pairs: dict[Pair, bool]) -> None:
        """Add the frames, joints, loops, couplings, motors and collision filters."""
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
        for actuator in robot.actuators:
            scene.add_actuator(prefix + actuator.joint, actuator.effort, actuator.bounds)
        for (first, second), collide in pairs.items():
            setter = scene.allow_collision if collide else scene.exclude_collision
            setter(prefix + first, self._body(second))

    def _moves(self, name: str | None) -> bool:
        return name is not None and not self.robot.links[name].fixed

    def _body(self, name: str | None) -> str | None:
        """The scene's name for a link, or None if it is only a place in the world."""
        if name is not None and (self._moves(name) or self.robot.links[name].colliders):
            return self.prefix + name
        return None

    def _friction(self, link: Link) -> float:
        frictions = {collider.surface.friction for collider in link.colliders}
        if len(frictions - {0.0}) > 1:
            message = "bodies whose shapes differ in friction use the largest"
            self.robot.notes.add(message, link.name, warn=True)
        return max(frictions, default=0.0)

    def _add_joints(self, link: Link) -> None:
        parent, child, first = self._body(link.parent), self.prefix + link.name, link.joints[0]
        if len(link.joints) > 1 or first.kind != "ball":
            axes = [axis for joint in link.joints for axis in self._axes(joint)]
            self.scene.add_compound(parent, child, axes)
            return
        cone = first.limits[1] if first.limits else None
        if first.armature or (cone or 0) > WIDEST_CONE:
            message = f"ball joints have no armature, and no limit beyond {WIDEST_CONE:g} rad"
            self.robot.notes.add(message, first.name, warn=True)
        self.scene.add_ball(
            self.prefix + first.name,
            parent,
            child,
            anchor=first.anchor,
            limits=cone and min(cone, WIDEST_CONE),
            damping=first.damping,
            stiffness=first.stiffness,
        )

    def _axes(self, joint: Joint) -> list[Axis]:
        name, limits = self.prefix + joint.name, joint.limits
        directions = {name: joint.axis}
        if joint.kind == "ball":
            message = "ball joints stacked with others became hinges about x, y and z"
            self.robot.notes.add(message, joint.name, warn=True)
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
        here, there = (self.robot.world_pose(end)[:3, 3] for end in loop.ends)
        if (gap := np.linalg.norm(here - there)) > LOOP_TOLERANCE:
            message = "loops that are open at the start pose were closed as they stand"
            self.robot.notes.add(message, f"{loop.name} ({gap * 1e3:.1f} mm)", warn=True)
        add = self.scene.add_ball if loop.kind == "ball" else self.scene.add_weld
        add(
            self.prefix + loop.name,
            self._body(parent.link),
            f"{self.prefix}{child.link}",
            anchor=here,
        )
