"""Reads MJCF actuators as motors with the same range of force."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.robots.description import Actuator, Frame, Origin, Robot, Wrench
from cito_sym.robots.mjcf_model import MjcfModel

_UNBOUNDED = np.array([-np.inf, np.inf])


def read_actuators(model: MjcfModel, robot: Robot) -> None:
    """Add a motor for each actuator. Those on one joint, or on one tendon, become one."""
    motors: dict[tuple[str, str], Actuator] = {}
    for index, name in enumerate(model.actuators):
        if model.actuator_disabled(index):
            robot.notes.add("disabled actuators were left out", name)
            continue
        if (target := _target(model, index, robot)) is None:
            part = f"{name} ({model.kind('Trn', model.actuator_trntype[index])})"
            mend = "drive a joint, a tendon or a site instead"
            robot.notes.add("these kinds of actuator were left out", part, mend=mend)
            continue
        _add_rotor(model, index, target, robot)
        if (motor := _with_forces(model, index, target, robot)) is None:
            continue
        key = ("tendon", motor.tendon) if motor.tendon else ("joint or site", motor.name)
        if other := motors.get(key):
            named = other if motor.origin == "motor" else replace(other, origin=motor.origin)
            motor = _within(named, other.forces + motor.forces)
            part, mend = (
                f"{key[1]} ({motor.forces[0]:g} to {motor.forces[1]:g})",
                "give that one control the sum of theirs",
            )
            robot.notes.add("actuators on one joint or tendon became one motor", part, mend=mend)
        motors[key] = motor
    robot.actuators = list(motors.values())
    for index in np.flatnonzero(getattr(model, "tendon_actfrclimited", ())).tolist():
        name = model.tendons[index]
        _cap(
            robot,
            name,
            [float(m.tendon == name) for m in robot.actuators],
            model.tendon_actfrcrange[index],
        )
    for index in np.flatnonzero(model.jnt_actfrclimited).tolist():
        name = model.joints[index]
        _cap(
            robot,
            name,
            [_leverage(robot, m, name) for m in robot.actuators],
            model.jnt_actfrcrange[index],
        )


def _target(model: MjcfModel, index: int, robot: Robot) -> Actuator | None:
    """What an actuator drives, with the gear of a joint or a tendon as the effort."""
    kind, (first, second) = (
        model.kind("Trn", model.actuator_trntype[index]),
        model.actuator_trnid[index],
    )
    name = model.actuators[index]
    name += "_actuator" * (name in model.joints)
    gear = checks.array(model.gear(index), f"the gear of actuator {name!r}")
    if kind == "tendon":
        return Actuator(name, gear[0], tendon=model.tendons[first])
    scalar, size = gear[0], float(np.linalg.norm(gear[:3]) or np.linalg.norm(gear[3:]))
    gear = gear / (size or 1)
    if kind == "site":
        at, axes = model.site_frame(first), model.site_frame(first if second < 0 else second)
        wrench = Wrench(
            at, axes, gear[:3], gear[3:], None if second < 0 else model.site_frame(second)
        )
        return Actuator(name, size, wrenches=[wrench])
    if not kind.startswith("joint"):
        return None
    joint, link = (
        model.kind("Joint", model.jnt_type[first]),
        robot.links[str(model.bodies[model.jnt_bodyid[first]])],
    )
    if joint in ("hinge", "slide"):
        return Actuator(model.joints[first], scalar)

    def frame(on_parent: bool) -> Frame:
        above = robot.world_pose(Frame(link.parent, np.eye(4)))
        return (
            Frame(link.parent, np.linalg.inv(above) @ link.pose)
            if on_parent
            else Frame(link.name, np.eye(4))
        )

    none, in_parent = np.zeros(3), kind != "joint"
    if joint == "ball":
        wrench = Wrench(frame(False), frame(in_parent), none, gear[:3], frame(True))
        return Actuator(name, size * gear[:3].any(), wrenches=[wrench])
    force = Wrench(frame(False), Frame(None, np.eye(4)), gear[:3], none)
    torque = Wrench(
        frame(False), Frame(None if in_parent else link.name, np.eye(4)), none, gear[3:]
    )
    return Actuator(name, size, wrenches=[force, torque])


def _add_rotor(model: MjcfModel, index: int, target: Actuator, robot: Robot) -> None:
    """Add an actuator's own armature and damping to what it drives."""
    armature, damping = (
        target.effort**2 * float(getattr(model, f"actuator_{key}", np.zeros(index + 1))[index])
        for key in ("armature", "damping")
    )
    if target.tendon:
        tendon = robot.tendons[target.tendon]
        tendon.law, damping = replace(tendon.law, damping=tendon.law.damping + damping), 0
    elif not target.wrenches:
        joint = robot.joints[target.name]
        joint.armature, joint.damping = joint.armature + armature, joint.damping + damping
        return
    if armature or damping:
        part = f"{target.name} (armature {armature:g}, damping {damping:g})"
        message = "an actuator's own armature is modelled only on a hinge or slider"
        robot.notes.add(message, part, mend="move it to the joints")


def _with_forces(model: MjcfModel, index: int, target: Actuator, robot: Robot) -> Actuator | None:
    """The motor with an actuator's range of force, or None if it has none."""
    name, notes, gear = model.actuators[index], robot.notes, target.effort
    law, gain = model.kind("Gain", model.actuator_gaintype[index]), model.actuator_gainprm[index, 0]
    checks.number(gain, f"the gain of actuator {name!r}")
    controls, allowed = model.control_range(index), model.actuator_forcerange[index]
    allowed = allowed if model.actuator_forcelimited[index] else _UNBOUNDED
    if (dynamics := model.kind("Dyn", model.actuator_dyntype[index])) != "none":
        part = f"{name} ({dynamics}, {model.actuator_dynprm[index, 0]:g})"
        notes.add(
            "actuators act at once, without their activation dynamics",
            part,
            mend="put a cost on how fast the controls change",
        )
    if model.actuator_actlimited[index] and dynamics != "none":
        limits = model.actuator_actrange[index]
        controls = limits if dynamics == "integrator" else np.clip(controls, *limits)
    bias = model.actuator_biasprm[index, :3] * (
        model.kind("Bias", model.actuator_biastype[index]) != "none"
    )
    servo = law != "muscle" and (law != "fixed" or bias[1:].any())
    if law == "muscle":
        gain, controls = model.muscle_force(index), np.clip(controls, 0, 1)
    elif servo:
        gain, controls = abs(gain), _servo_errors(model, index, controls, robot, target)
        if np.isfinite(allowed).all() or law not in ("fixed", "affine"):
            gain, controls = 1.0, _UNBOUNDED
    if not gear or not gain:
        notes.add("actuators with no gear or gain were left out", name, mend="give them one")
        return None
    offset = 0.0 if servo or law == "muscle" else bias[0]
    forces = np.sort(gear * np.clip(gain * controls + offset, *allowed))
    cap = _own_cap(model, target)
    guessed = not np.isfinite(np.clip(forces, *cap)).all()
    forces = (
        abs(gear * gain) * np.array([-1.0, 1.0])
        if guessed
        else np.where(np.isfinite(forces), forces, cap)
    )
    if forces[0] == forces[1]:
        notes.add(
            "actuators whose force cannot vary were left out",
            f"{name} ({forces[0]:g})",
            mend="widen their ranges",
        )
        return None
    origin: Origin = "unbounded motor" if guessed else "motor"
    if servo:
        origin = "servo" if np.isfinite(np.clip(allowed, *cap)).all() else "unbounded servo"
    origin = "muscle" if law == "muscle" else origin
    return _within(replace(target, effort=gear * gain, origin=origin, label=name), forces)


def _servo_errors(
    model: MjcfModel, index: int, controls: Array, robot: Robot, target: Actuator
) -> Array:
    """The largest errors that a servo can see, with its target and its joint in their range."""
    joint = None if target.tendon or target.wrenches else robot.joints[target.name]
    if (
        not np.isfinite(controls).all()
        and joint
        and joint.limits
        and model.actuator_biasprm[index, 1]
    ):
        controls = abs(target.effort) * np.array(joint.limits)
    return np.array([-1.0, 1.0]) * (controls[1] - controls[0])


def _own_cap(model: MjcfModel, target: Actuator) -> Array:
    """The limit on the sum of the forces on the joint or the tendon that is driven."""
    if target.wrenches:
        return _UNBOUNDED
    kind, names = ("tendon", model.tendons) if target.tendon else ("jnt", model.joints)
    index, limited = (
        names.index(target.tendon or target.name),
        getattr(model, f"{kind}_actfrclimited", None),
    )
    return (
        getattr(model, f"{kind}_actfrcrange")[index]
        if limited is not None and limited[index]
        else _UNBOUNDED
    )


def _leverage(robot: Robot, motor: Actuator, joint: str) -> float:
    if motor.tendon:
        return robot.tendons[motor.tendon].law.joints.get(joint, 0.0)
    return float(motor.name == joint)


def _cap(robot: Robot, name: str, leverages: list[float], cap: Array) -> None:
    """Narrow the motors, so that their forces times these leverages add up to within the cap."""
    ranges = {k: np.sort(x * robot.actuators[k].forces) for k, x in enumerate(leverages) if x}
    total = sum(ranges.values(), np.zeros(2))
    capped = np.clip(total, *cap)
    if np.array_equal(total, capped):
        return
    for k, own in ranges.items():
        kept = (
            capped
            if len(ranges) == 1
            else own * np.divide(capped, total, np.ones(2), where=total != 0)
        )
        robot.actuators[k] = _within(robot.actuators[k], kept / leverages[k])
    if len(ranges) > 1:
        robot.notes.add(
            "motors that share a force limit each got a fixed share of it",
            f"{name} ({cap[0]:g} to {cap[1]:g})",
            mend="load with effort= and limit their sum in the problem",
        )


def _within(motor: Actuator, forces: Array) -> Actuator:
    """The motor with this range of force, whose largest control in magnitude is 1."""
    effort = float(np.copysign(np.abs(forces).max() or 1.0, motor.effort))
    lower, upper = sorted(forces / effort + 0.0)
    return replace(motor, effort=effort, bounds=(float(lower), float(upper)))
