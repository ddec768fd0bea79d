"""Turns a scene's controls into the ``ctrl`` at which a MuJoCo model exerts the same forces."""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array
from cito_sym.control.mujoco_joints import SAME_MODEL, JointMap
from cito_sym.errors import InputError
from cito_sym.robots.mjcf_model import MjcfModel
from cito_sym.symbolic.anatomy import Anatomy

SCALAR = ("hinge", "slide")
LAWS = {"Dyn": ("none", "filter", "filterexact"), "Gain": ("fixed",), "Bias": ("none", "affine")}


class ActuatorMap:
    """The model's actuators behind each control. Several on one joint or tendon share its force.

    Each exerts gain * ctrl + bias . (1, length, speed), which covers motors and servos.

    Attributes:
        ctrl: Their entries in ``data.ctrl``.
        servoed: Whether any of their forces depends on the state.

    Raises:
        CitoError: An actuator is missing on either side, or follows another law.
    """

    def __init__(self, anatomy: Anatomy, model: MjcfModel, joints: JointMap) -> None:
        self._model, self._data = model, model.new_data()
        targets = {k: _target(model, k) for k in range(len(model.actuators)) if _acts(model, k)}
        columns = {actuator.name: column for column, actuator in enumerate(anatomy.actuators)}
        owners = {}
        for index, (names, gear) in targets.items():
            if known := [columns[name] for name in names if name in columns]:
                owners[index] = known[0], gear
            elif _joint(model, index) in joints.joints:
                raise InputError(
                    f"the MuJoCo model has an actuator {model.actuators[index]!r} on joint "
                    f"{model.joints[_joint(model, index)]!r}, which the scene does not drive; "
                    f"{SAME_MODEL}"
                )
        chosen = np.array(list(owners), dtype=int)
        self.ctrl, self._outputs = (
            np.array([model.first(kind, k) for k in owners], dtype=int) for kind in ("ctrl", "out")
        )
        self._gains = model.actuator_gainprm[chosen, 0]
        self._biases = model.actuator_biasprm[chosen, :3].T * (model.actuator_biastype[chosen] != 0)
        self.servoed = bool(self._biases[1:].any())
        self._ranges = np.reshape([model.control_range(k) for k in owners], (-1, 2)).T
        self._forces = np.zeros((len(owners), len(columns)))
        for column, control in enumerate(anatomy.actuators):
            own = {k: gear for k, (each, gear) in owners.items() if each == column}
            if not own:
                raise InputError(
                    f"the MuJoCo model has no actuator for {control.name!r}; {SAME_MODEL}"
                )
            rows = np.isin(chosen, list(own))
            self._forces[rows, column] = _forces(model, own, control.effort)

    def __call__(self, controls: Array, qpos: Array, qvel: Array) -> Array:
        """The ``ctrl`` that gives these controls' forces in this state of the model."""
        forces, (offsets, stiffness, damping) = self._forces @ controls, self._biases
        if self.servoed:
            lengths, speeds = self._transmitted(qpos, qvel)
            forces = forces - stiffness * lengths - damping * speeds
        return np.clip((forces - offsets) / self._gains, *self._ranges)

    def drive(self, qpos: Array) -> Array:
        """The force of each control on the model's freedoms, one a column."""
        moments = [self._transmitted(qpos, unit)[1] for unit in np.eye(self._model.nv)]
        return np.reshape(moments, (self._model.nv, len(self._forces))) @ self._forces

    def _transmitted(self, qpos: Array, qvel: Array) -> tuple[Array, Array]:
        data = self._data
        data.qpos, data.qvel = qpos, qvel
        for stage in ("kinematics", "comPos", "tendon", "transmission", "fwdVelocity"):
            self._model.call(stage, data)
        return data.actuator_length[self._outputs], data.actuator_velocity[self._outputs]


def _acts(model: MjcfModel, index: int) -> bool:
    """Whether an actuator can exert a force at all."""
    powered = model.gear(index).any() and model.actuator_gainprm[index].any()
    return bool(powered) and not model.actuator_disabled(index)


def _joint(model: MjcfModel, index: int) -> int:
    """The hinge or slider that an actuator drives, or -1."""
    joint = int(model.actuator_trnid[index, 0])
    on_joint = model.kind("Trn", model.actuator_trntype[index]).startswith("joint")
    return joint if on_joint and model.kind("Joint", model.jnt_type[joint]) in SCALAR else -1


def _target(model: MjcfModel, index: int) -> tuple[list[str], float]:
    """The names that the scene may have for an actuator's control, and its gear."""
    name, gear = model.actuators[index], model.gear(index)
    if (joint := _joint(model, index)) >= 0:
        return [model.joints[joint]], gear[0]
    names = [name + "_actuator" * (name in model.joints), name]
    if model.kind("Trn", model.actuator_trntype[index]) != "tendon":
        return names, float(np.linalg.norm(gear[:3]) or np.linalg.norm(gear[3:]))
    same = (model.actuator_trntype == model.actuator_trntype[index]) & (
        model.actuator_trnid[:, 0] == model.actuator_trnid[index, 0]
    )
    return names + [model.actuators[other] for other in np.flatnonzero(same)], gear[0]


def _forces(model: MjcfModel, gears: dict[int, float], effort: float) -> Array:
    """The force of each of these actuators for a control of 1. The stronger takes more of it."""
    for index in gears:
        for part, laws in LAWS.items():
            law = model.kind(part, getattr(model, f"actuator_{part.lower()}type")[index])
            if law not in laws:
                raise InputError(
                    f"actuator {model.actuators[index]!r} has the {part.lower()}type {law!r}; only "
                    "motors, and position and velocity servos, can be driven"
                )
    strengths = np.array([abs(gear) * _strength(model, index) for index, gear in gears.items()])
    strengths = strengths if np.isfinite(strengths).all() else np.ones(len(gears))
    return effort * strengths / strengths.sum() / np.array(list(gears.values()))


def _strength(model: MjcfModel, index: int) -> float:
    most = abs(model.actuator_gainprm[index, 0]) * np.abs(model.control_range(index)).max()
    limit = np.abs(model.actuator_forcerange[index]).max()
    return float(min(most, limit) if model.actuator_forcelimited[index] else most)
