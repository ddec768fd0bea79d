"""Brings a robot description to its start pose: within its limits, and with its loops closed."""

from __future__ import annotations

import fnmatch
import glob
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import FileError, InputError
from cito_sym.robots.description import Joint, Keyframe, Mimic, Robot
from cito_sym.robots.kinematics import (
    LONGEST_STEP,
    Freedom,
    Mover,
    displace,
    freedoms_of,
    margin,
    move_joints,
)

HELD, DRIVEN = 1e3, 10.0  # the cost of moving a posed or a motor's joint to close a loop
MOST_STAGES = 32


def free_base(robot: Robot) -> None:
    """Release the links fixed to the world: those that carry joints, or else all of them."""
    bases = [link for link in robot.children(None) if link.fixed and not link.scenery]
    carriers = [base for base in bases if not all(link.fixed for link in robot.subtree(base))]
    if not carriers and any(link.free for link in robot.links.values()):
        return
    for link in carriers or bases:
        link.free = True
    if not bases:
        robot.notes.add(
            "floating has no effect: the file joins its base to the world", mend="remove that joint"
        )


def set_pose(robot: Robot, pose: Mapping[str, float] | str | None) -> None:
    """Move to the given coordinates, or to a keyframe, and remove the joints that cannot move."""
    joints, keyframe = robot.joints, _wanted(robot, pose)
    _resolve_mimics(robot)
    _place_roots(robot, keyframe)
    values = {
        name: _within_limits(robot, joint, keyframe.values.get(name))
        for name, joint in joints.items()
        if joint.kind != "ball" and name not in robot.mimics
    }
    locked = {name for name in values if (span := joints[name].limits) and span[0] == span[1]}
    locked |= {name for name, m in robot.mimics.items() if m.leader is None or m.leader in locked}
    _go_to(robot, {name: values.pop(name) for name in locked & values.keys()})
    _remove_joints(robot, [name for name in joints if name in locked])
    turns = {
        joint.name: link.pose[:3, :3] @ keyframe.turns[joint.name]
        for link in robot.links.values()
        for joint in link.joints
        if joint.name in keyframe.turns
    }
    move_joints(robot, turns)
    if robot.loops or robot.couplings or any(t.law.limits for t in robot.tendons.values()):
        _go_with_loops(robot, values, keyframe, at_once=isinstance(pose, str))
    else:
        _go_to(robot, values)
    for name in robot.mimics.keys() & keyframe.values.keys():
        if abs(keyframe.values[name] - joints[name].value) > 0.02:
            part = f"{name} ({joints[name].value:.4g}, not {keyframe.values[name]:.4g})"
            robot.notes.add(
                "mimic joints start where their leaders put them", part, mend="pose the leader"
            )


def move_world(robot: Robot, motion: Array) -> None:
    """Move everything but the ground."""
    displace(robot.links.values(), motion)
    for frame in robot.attachments:
        if frame.link is None:
            frame.pose = motion @ frame.pose


def _wanted(robot: Robot, pose: Mapping[str, float] | str | None) -> Keyframe:
    if isinstance(pose, str):
        keyframe = robot.keyframes[checks.known_name(pose, robot.keyframes, "stored pose")]
        if keyframe.fastest:
            part = f"{pose} (up to {keyframe.fastest:g})"
            robot.notes.add(
                "the keyframe's velocities are not read", part, mend="set the problem's start"
            )
        return keyframe
    if pose is not None and not isinstance(pose, Mapping):
        raise InputError("pose must map joint names to coordinates, or name a stored pose")
    names = [name for name, joint in robot.joints.items() if joint.kind != "ball"]
    return Keyframe(
        {
            name: checks.number(value, f"the pose of {pattern!r}")
            for pattern, value in (pose or {}).items()
            for name in _matching(pattern, names)
        }
    )


def _matching(pattern: str, names: list[str]) -> list[str]:
    """The joint of this name, or else those that it fits, with * for any text."""
    if isinstance(pattern, str) and pattern not in names:
        literal = "*".join(map(glob.escape, pattern.split("*")))
        if found := [name for name in names if fnmatch.fnmatchcase(name, literal)]:
            return found
    return [checks.known_name(pattern, names, "joint")]


def _place_roots(robot: Robot, keyframe: Keyframe) -> None:
    for name, target in keyframe.roots.items():
        free = (link for link in robot.links.values() if link.free)
        if root := robot.links[name] if name else next(free, None):
            displace(robot.subtree(root), target @ np.linalg.inv(root.pose))
        else:
            robot.notes.add("the stored pose does not move a base that is fixed")


def _go_to(robot: Robot, values: Mapping[str, float]) -> None:
    """Set these joints, and every mimic joint to suit."""
    joints = robot.joints
    wanted = dict(values)
    for name, mimic in robot.mimics.items():
        lead = wanted.get(mimic.leader, joints[mimic.leader].value) if mimic.leader else 0.0
        wanted[name] = mimic.offset + mimic.ratio * lead
    changes: dict[str, Any] = {name: value - joints[name].value for name, value in wanted.items()}
    move_joints(robot, changes)
    for name, value in wanted.items():
        joints[name].value = value


def _go_with_loops(
    robot: Robot, values: dict[str, float], keyframe: Keyframe, at_once: bool
) -> None:
    """Go there in stages, closing the loops after each, so that no linkage flips over."""
    joints, driven = robot.joints, {actuator.name for actuator in robot.actuators}
    goals = {k: v for k, v in values.items() if k in keyframe.values or v != joints[k].value}
    held = {*keyframe.values, *keyframe.turns}
    ways = freedoms_of(robot, robot.links.values())
    names = [way.joint.name if way.joint else None for way in ways]
    costs = [HELD if name in held else DRIVEN if name in driven else 1.0 for name in names]
    furthest = max((abs(value - joints[name].value) for name, value in goals.items()), default=0)
    stages = 1 if at_once else min(int(furthest / LONGEST_STEP) + 1, MOST_STAGES)
    for left in range(stages, 0, -1):
        _go_to(robot, {k: v + (joints[k].value - v) * (1 - 1 / left) for k, v in goals.items()})
        moves = _close(robot, ways, costs)
    for way, name, moved in zip(ways, names, moves, strict=True):
        if name in keyframe.values and abs(joints[name].value - values[name]) > 0.02:
            part = f"{name} ({values[name]:.4g} to {joints[name].value:.4g})"
            message = "posed joints were moved to close loops or to suit tendons"
            robot.notes.add(message, part, mend="pose only the joints that can move on their own")
        elif abs(moved) > 1e-6:
            robot.notes.add(
                "these were moved to close loops or to suit tendons", name or way.link.name
            )


def _close(robot: Robot, ways: list[Freedom], costs: list[float]) -> Array:
    """Meet all loops and couplings, or else as many as can be. Returns each freedom's move."""
    mover = Mover(robot, ways, costs)
    if mover.solve():
        return mover.moved
    moves, met = np.zeros(len(ways)), replace(robot, loops=[], couplings=[])
    trials: list[tuple[list, list]] = [([], [each]) for each in robot.couplings]
    trials += [([each], []) for each in robot.loops]
    for loops, couplings in trials:
        more = replace(met, loops=met.loops + loops, couplings=met.couplings + couplings)
        if (mover := Mover(more, ways, costs)).solve():
            moves, met = moves + mover.moved, more
    return moves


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
                part = f"{name} ({follower.limits[0]:g} to {follower.limits[1]:g})"
                robot.notes.add(
                    message, part, mend="correct those limits, or the mimic's multiplier"
                )
            elif not np.allclose(shared, own):
                robot.notes.add("limits were narrowed to suit mimic joints", leader.name)
                leader.limits = shared
        follower.limits = None


def _within_limits(robot: Robot, joint: Joint, asked: float | None) -> float:
    value = joint.value if asked is None else asked
    if joint.limits is None:
        return value
    lower, upper = joint.limits
    room = margin(joint.kind, upper - lower)
    if lower == upper:
        return lower
    if lower + room / 10 < value < upper - room / 10:
        return value
    moved = min(max(value, lower + room), upper - room)
    robot.notes.add(
        "joints that start on or outside a limit were moved just inside",
        f"{joint.name} ({value:.4g} to {moved:.4g})",
        mend="give a pose within the limits",
        slight=asked is None or lower <= asked <= upper,
    )
    return moved


def _remove_joints(robot: Robot, names: list[str]) -> None:
    joints = robot.joints
    for tendon in robot.all_tendons:
        law = tendon.law
        offset = sum(
            factor * joints[name].value for name, factor in law.joints.items() if name in names
        )
        kept = {name: factor for name, factor in law.joints.items() if name not in names}
        tendon.law = replace(law, joints=kept, offset=law.offset + offset)
    for name in names:
        robot.notes.add("joints with no room to move were fixed", name)
        robot.mimics.pop(name, None)
    for link in robot.links.values():
        link.joints = [joint for joint in link.joints if joint.name not in names]
    robot.actuators = [actuator for actuator in robot.actuators if actuator.name not in names]
