"""Brings a robot description to its start pose, within its limits and true to its mimic joints."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import FileError, InputError
from cito_sym.robots.description import Joint, Link, Mimic, Robot, apply, transform

LIMIT_MARGIN = {"hinge": 0.02, "slider": 0.003}


def free_base(robot: Robot) -> None:
    """Release the links fixed to the world: those that carry joints, or else all of them."""
    bases = [link for link in robot.children(None) if link.fixed and not link.scenery]
    carriers = [base for base in bases if not all(link.fixed for link in robot.subtree(base))]
    if not carriers and any(link.free for link in robot.links.values()):
        return
    for link in carriers or bases:
        link.free = True
    if not bases:
        robot.notes.add("floating has no effect: the file joins its base to the world", warn=True)


def set_pose(robot: Robot, pose: Mapping[str, float] | str | None) -> None:
    """Move to the given coordinates, or to a keyframe, and remove the joints that cannot move."""
    joints = robot.joints
    wanted = _wanted_values(robot, pose)
    _resolve_mimics(robot)
    values = {}
    for name, joint in joints.items():
        if joint.kind != "ball" and name not in robot.mimics:
            values[name] = _within_limits(robot, joint, wanted.get(name))
    locked = {name for name in values if (span := joints[name].limits) and span[0] == span[1]}
    for name, mimic in robot.mimics.items():
        values[name] = mimic.offset + (mimic.ratio * values[mimic.leader] if mimic.leader else 0)
        if abs(wanted.get(name, values[name]) - values[name]) > 0.02:
            robot.notes.add("mimic joints start where their leaders put them", name, warn=True)
        if mimic.leader is None or mimic.leader in locked:
            locked.add(name)
    _move_joints(robot, values)
    _remove_joints(robot, [name for name in joints if name in locked])


def displace(links: Iterable[Link], motion: Array) -> None:
    """Move links, with their joints, by a rigid transform of the world."""
    for link in links:
        link.pose = motion @ link.pose
        for joint in link.joints:
            _carry(joint, motion)


def move_world(robot: Robot, motion: Array) -> None:
    """Move everything but the ground."""
    displace(robot.links.values(), motion)
    for frame in robot.attachments:
        if frame.link is None:
            frame.pose = motion @ frame.pose


def _carry(joint: Joint, motion: Array) -> None:
    joint.anchor, joint.axis = apply(motion, joint.anchor), motion[:3, :3] @ joint.axis


def _wanted_values(robot: Robot, pose: Mapping[str, float] | str | None) -> dict[str, float]:
    """The coordinates asked for. A keyframe's free links are put in place on the way."""
    if isinstance(pose, str):
        keyframe = robot.keyframes[checks.known_name(pose, robot.keyframes, "stored pose")]
        for name, target in keyframe.roots.items():
            root = robot.links[name]
            displace(robot.subtree(root), target @ np.linalg.inv(root.pose))
        return keyframe.values
    if pose is not None and not isinstance(pose, Mapping):
        raise InputError("pose must map joint names to coordinates, or name a stored pose")
    names = [name for name, joint in robot.joints.items() if joint.kind != "ball"]
    return {
        checks.known_name(name, names, "joint"): checks.number(value, f"the pose of {name!r}")
        for name, value in (pose or {}).items()
    }


def _resolve_mimics(robot: Robot) -> None:
    """Tie each mimic joint to the head of its chain, which takes over its limits."""
    joints = robot.joints
    for name, mimic in robot.mimics.items():
        chain = [name]
        while mimic.leader in robot.mimics:
            if mimic.leader in chain:
                raise FileError(f"the joints {', '.join(chain)} mimic each other; free one of them")
            chain.append(mimic.leader)
            above = robot.mimics[mimic.leader]
            mimic = Mimic(
                above.leader, mimic.ratio * above.ratio, mimic.ratio * above.offset + mimic.offset
            )
        robot.mimics[name] = mimic if mimic.ratio else Mimic(None, 0.0, mimic.offset)
        follower = joints[name]
        if follower.limits and mimic.leader and mimic.ratio:
            leader = joints[mimic.leader]
            lower, upper = sorted((limit - mimic.offset) / mimic.ratio for limit in follower.limits)
            own = leader.limits or (-np.inf, np.inf)
            shared = max(lower, own[0]), min(upper, own[1])
            if shared[0] >= shared[1]:
                message = "mimic joints' limits that leave their leaders no room were dropped"
                robot.notes.add(message, name, warn=True)
            elif not np.allclose(shared, own):
                robot.notes.add("limits were narrowed to suit mimic joints", leader.name)
                leader.limits = shared
        follower.limits = None


def _within_limits(robot: Robot, joint: Joint, asked: float | None) -> float:
    value = joint.value if asked is None else asked
    if joint.limits is None:
        return value
    lower, upper = joint.limits
    margin = min(LIMIT_MARGIN[joint.kind], (upper - lower) / 8)
    if lower == upper:
        return lower
    if lower + margin / 10 < value < upper - margin / 10:
        return value
    moved = min(max(value, lower + margin), upper - margin)
    robot.notes.add(
        "joints that start on or outside a limit were moved just inside",
        f"{joint.name} ({value:.4g} to {moved:.4g})",
        warn=asked is not None and not lower <= asked <= upper,
    )
    return moved


def _move_joints(robot: Robot, values: Mapping[str, float]) -> None:
    """Forward kinematics, as a product of each joint's motion from its present coordinate."""
    motions: dict[str | None, Array] = {None: np.eye(4)}
    for link in robot.links.values():
        motion = motions[link.parent]
        for joint in link.joints:
            _carry(joint, motion)
            change = joint.axis * (values.get(joint.name, joint.value) - joint.value)
            joint.value = values.get(joint.name, joint.value)
            if joint.kind == "slider":
                motion = transform(change) @ motion
            else:
                turn = Rotation.from_rotvec(change).as_matrix()
                motion = transform(joint.anchor - turn @ joint.anchor, turn) @ motion
        motions[link.name], link.pose = motion, motion @ link.pose


def _remove_joints(robot: Robot, names: list[str]) -> None:
    for name in names:
        robot.notes.add("joints with no room to move were fixed", name)
        robot.mimics.pop(name, None)
    for link in robot.links.values():
        link.joints = [joint for joint in link.joints if joint.name not in names]
    robot.actuators = [actuator for actuator in robot.actuators if actuator.joint not in names]
