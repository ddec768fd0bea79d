"""Reads MJCF actuators as motors, and equalities as loops and mimic joints."""

from __future__ import annotations

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.robots.description import (
    Actuator,
    Frame,
    Joint,
    Loop,
    Mimic,
    Notes,
    Robot,
    transform,
)
from cito_sym.robots.mjcf_model import MjcfModel

_UNBOUNDED = np.array([-np.inf, np.inf])


def read_actuators(model: MjcfModel, robot: Robot) -> None:
    """Add a motor for each actuator on a hinge or slider, with the same range of force."""
    joints = robot.joints
    for index, name in enumerate(model.actuators):
        target = model.actuator_trnid[index, 0]
        on_joint = model.kind("Trn", model.actuator_trntype[index]).startswith("joint")
        joint = joints.get(model.joints[target]) if on_joint else None
        group = model.actuator_group[index]
        if model.disabled("actuation") or (
            0 <= group < 31 and model.opt.disableactuator >> group & 1
        ):
            robot.notes.add("disabled actuators were left out", name)
        elif joint is None or joint.kind == "ball":
            robot.notes.add("actuators not on a hinge or slider were left out", name, warn=True)
        elif actuator := _read_actuator(model, index, joint, robot.notes):
            _add_actuator(robot, actuator)


def read_equalities(model: MjcfModel, robot: Robot) -> None:
    """Add each active connect, weld and linear joint equality."""
    for index, name in enumerate(model.equalities):
        kind, data = model.kind("Eq", model.eq_type[index]), model.eq_data[index]
        first, second = model.eq_obj1id[index], model.eq_obj2id[index]
        if not model.eq_active0[index] or model.disabled("equality", "constraint"):
            robot.notes.add("inactive equalities were left out", name)
        elif kind in ("connect", "weld"):
            if model.kind("Obj", model.eq_objtype[index]) == "site":
                points = model.site_pos[[first, second]]
                first, second = model.site_bodyid[[first, second]]
            else:
                points = data[:6].reshape(2, 3)[:: 1 if kind == "connect" else -1]
            one = Frame(model.bodies[first], transform(points[0]))
            other = Frame(model.bodies[second], transform(points[1]))
            robot.loops.append(Loop(name, "ball" if kind == "connect" else "weld", (one, other)))
        elif kind == "joint" and not data[2:5].any() and model.joints[first] not in robot.mimics:
            zeros = model.qpos0[model.jnt_qposadr]
            leader, ratio = (model.joints[second], data[1]) if second >= 0 else (None, 0.0)
            offset = zeros[first] + data[0] - ratio * zeros[second]
            robot.mimics[model.joints[first]] = Mimic(leader, float(ratio), float(offset))
        else:
            message = "tendon, flex, nonlinear and repeated joint equalities are not modelled"
            robot.notes.add(message, name, warn=True)


def _read_actuator(model: MjcfModel, index: int, joint: Joint, notes: Notes) -> Actuator | None:
    name, actuator = model.actuators[index], model.actuator(index)
    gear, gain, bias = actuator.gear.flat[0], actuator.gainprm[0], actuator.biasprm[:3]
    checks.array([gear, gain], f"the gear and gain of actuator {name!r}")
    clamped = actuator.ctrllimited.any() and not model.disabled("clampctrl")
    controls = actuator.ctrlrange.ravel()[:2] if clamped else _UNBOUNDED
    allowed = actuator.forcerange.ravel()[:2] if actuator.forcelimited.any() else _UNBOUNDED
    biased = model.kind("Bias", model.actuator_biastype[index]) != "none" and bias.any()
    if model.kind("Dyn", model.actuator_dyntype[index]) != "none":
        notes.add("actuators act at once, without their activation dynamics", name, warn=True)
    if not gear or not gain:
        notes.add("actuators with no gear or gain were left out", name, warn=True)
        return None
    if biased or model.kind("Gain", model.actuator_gaintype[index]) != "fixed":
        notes.add("servos and muscles became motors, whose control is a force", name, warn=True)
        gain, controls = abs(gain), _UNBOUNDED if np.isfinite(allowed).all() else _span(controls)
    forces = np.sort(gear * np.clip(gain * controls, *allowed))
    target = model.actuator_trnid[index, 0]
    if model.jnt_actfrclimited[target]:
        forces = np.clip(forces, *model.jnt_actfrcrange[target])
    if not np.isfinite(forces).all():
        notes.add("actuators without a range got controls from -1 to 1", name, warn=True)
        forces = abs(gear * gain) * np.array([-1.0, 1.0])
    if forces[0] == forces[1]:
        notes.add("actuators whose force cannot vary were left out", name, warn=True)
        return None
    return _motor(joint.name, forces, gear * gain)


def _motor(joint: str, forces: Array, sign: float) -> Actuator:
    """The motor with this range of force, whose largest control in magnitude is 1."""
    effort = float(np.copysign(np.abs(forces).max(), sign))
    lower, upper = sorted(forces / effort)
    return Actuator(joint, effort, (float(lower), float(upper)))


def _add_actuator(robot: Robot, actuator: Actuator) -> None:
    for index, other in enumerate(robot.actuators):
        if other.joint == actuator.joint:
            robot.notes.add("actuators on one joint became one motor", other.joint, warn=True)
            first, second = (np.sort(np.multiply(a.effort, a.bounds)) for a in (other, actuator))
            robot.actuators[index] = _motor(other.joint, first + second, other.effort)
            return
    robot.actuators.append(actuator)


def _span(controls: Array) -> Array:
    """The largest errors that a servo can see, with its target and its joint in this range."""
    return np.array([-1.0, 1.0]) * (controls[1] - controls[0])
