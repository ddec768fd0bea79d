"""Reads an SRDF, the companion of a URDF, for its collision filters and its named poses."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym.robots.description import Keyframe, Robot, transform
from cito_sym.robots.xml_file import Element

_LACKED = "the SRDF names parts that the robot lacks"


def read_srdf(root: Element, robot: Robot) -> None:
    """Add an SRDF's disabled collision pairs and named poses to a robot."""
    if root.tag != "robot" or root.children("link/inertial") + root.children("joint/parent"):
        root.fail("this is not an SRDF file; check the path given as srdf")
    for pair in root.children("disable_collisions"):
        names = pair.word("link1"), pair.word("link2")
        robot.excluded.add(frozenset(names))
        for name in names:
            if name not in robot.links:
                robot.notes.add(_LACKED, name)
    for state in root.children("group_state"):
        keyframe = robot.keyframes.setdefault(state.word("name"), Keyframe({}))
        for joint in state.children("joint"):
            _read_value(joint, keyframe, robot)


def _read_value(element: Element, keyframe: Keyframe, robot: Robot) -> None:
    """One number for a hinge or slider, 3 for a planar joint, 4 for a ball and 7 for a free one."""
    name, joints, count = element.word("name"), robot.joints, len(element.get("value", "").split())
    planar = [f"{name}_{part}" for part in ("x", "y", "angle")]
    if name in joints and joints[name].kind != "ball":
        keyframe.values[name] = element.number("value")
    elif name in joints:
        keyframe.turns[name] = _rotation(element, 4).as_rotvec()
    elif planar[0] in joints:
        keyframe.values.update(zip(planar, element.numbers("value", 3).tolist(), strict=True))
    elif count == 7:
        pose = transform(element.numbers("value", 7)[:3], _rotation(element, 7).as_matrix())
        link = robot.free_joints.get(name)
        keyframe.roots[link] = pose if link is None else robot.links[link].pose @ pose
    elif count == 3:
        x, y, angle = element.numbers("value", 3)
        keyframe.roots[None] = transform((x, y, 0), Rotation.from_euler("z", angle).as_matrix())
    else:
        robot.notes.add(_LACKED, name)


def _rotation(element: Element, count: int) -> Rotation:
    quaternion = element.numbers("value", count)[-4:]
    if np.linalg.norm(quaternion) < 1e-9:
        element.fail(f"the quaternion of joint {element.word('name')!r} is zero; give x y z w")
    return Rotation.from_quat(quaternion)
