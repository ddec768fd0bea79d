"""Gives a robot's motors the efforts that the user asks for, and reports those that are guesses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from cito_sym import checks
from cito_sym.robots.description import Actuator, Origin, Robot

_GIVE_RANGE = "give them a forcerange in the file, or load with effort="
_REMARKS: dict[Origin, tuple[str, str]] = {
    "unbounded motor": ("actuators without a range got controls from -1 to 1", _GIVE_RANGE),
    "servo": ("servos became motors, whose control is a force", "put their targets in a cost"),
    "unbounded servo": (
        "servos with no forcerange became motors as strong as their largest error makes them",
        _GIVE_RANGE,
    ),
    "muscle": (
        "muscles became motors that pull with their force at rest, and have no passive force",
        "load with effort= for another force",
    ),
}
_MENDED: dict[Origin, Origin] = {"unbounded motor": "motor", "unbounded servo": "servo"}


def set_efforts(robot: Robot, effort: float | Mapping[str, float] | None) -> None:
    """Apply the ``effort`` of ``load_robot``."""
    motors = {motor.name: motor for motor in robot.actuators}
    for name, value in _wanted(robot, effort).items():
        motor = motors.get(name, Actuator(name, 1.0))
        origin = _MENDED.get(motor.origin, motor.origin)
        motors[name] = replace(motor, effort=math.copysign(value, motor.effort), origin=origin)
    robot.actuators = list(motors.values())
    for motor in robot.actuators:
        if motor.origin in _REMARKS:
            (message, mend), (least, most) = _REMARKS[motor.origin], motor.forces
            robot.notes.add(message, f"{motor.label} ({least:g} to {most:g})", mend=mend)
    suspect = not motors and any(robot.idle.values())
    for name in (name for name in robot.idle if name not in motors):
        message = "joints with no finite, positive effort have no motor"
        robot.notes.add(
            message, name, mend="load with effort= to give them one", slight=not suspect
        )


def _wanted(robot: Robot, effort: float | Mapping[str, float] | None) -> dict[str, float]:
    motors = [motor.name for motor in robot.actuators]
    if effort is None:
        return {}
    if not isinstance(effort, Mapping):
        return dict.fromkeys(motors or robot.idle, checks.positive(effort, "effort"))
    names = dict.fromkeys(
        [*motors, *(k for k, joint in robot.joints.items() if joint.kind != "ball")]
    )
    return {
        checks.known_name(name, names, "joint or control"): checks.positive(
            value, f"the effort of {name!r}"
        )
        for name, value in effort.items()
    }
