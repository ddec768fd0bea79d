"""``MujocoDriver``: a plan or a controller, joined to a MuJoCo simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cito_sym import checks
from cito_sym.api.outputs import Solution
from cito_sym.control.controller import Controller
from cito_sym.control.following import Follower
from cito_sym.control.mujoco_actuators import ActuatorMap
from cito_sym.control.mujoco_joints import JointMap
from cito_sym.errors import InputError, require
from cito_sym.robots.mjcf_model import MjcfModel

if TYPE_CHECKING:
    import mujoco


class MujocoDriver:
    """Follows a ``Solution`` under feedback, or runs a ``Controller``, in a MuJoCo simulation.

    A solution begins at ``data.time`` 0, from the plan's own start, and its last pose is held once
    it has ended. If the motors press on anything, the driven joints are servoed to the plan, and
    what they carry or hold is pulled back to it through the planned contacts. Otherwise the
    feedback is ``solution.policy("gains")``.

    Args:
        source: The solution or the controller. A solution may have come from ``load``.
        model: That of the MJCF file that the scene was loaded from, with motors or with position
            or velocity servos, or of ``scene.to_mjcf()``. Joints and actuators are found by name,
            and the model may hold further loose objects. It is never changed.

    Raises:
        CitoError: MuJoCo is not installed, or a joint or an actuator does not match the scene's.
    """

    def __init__(self, source: Solution | Controller, model: mujoco.MjModel) -> None:
        self._mujoco = require("mujoco", "robots", "MujocoDriver")
        if not isinstance(source, Solution | Controller):
            raise InputError(f"source must be a Solution or a Controller, not {source!r:.80}")
        if not isinstance(model, self._mujoco.MjModel):
            raise InputError(f"model must be a mujoco.MjModel, not {model!r:.80}")
        self._source, self._model, anatomy = source, MjcfModel(model), source._model.anatomy
        self._joints = JointMap(anatomy, self._model)
        self._actuators = ActuatorMap(anatomy, self._model, self._joints)
        if isinstance(source, Solution):
            self._follower = Follower(source, self._model, self._joints, self._actuators)

    def apply(self, data: mujoco.MjData) -> None:
        """Read ``data.time``, ``qpos`` and ``qvel``, and write ``data.ctrl``. Call it every step.

        Raises:
            CitoError: The data is of another model, or its state holds NaN.
        """
        if not isinstance(data, self._mujoco.MjData):
            raise InputError(f"data must be a mujoco.MjData, not {data!r:.80}")
        model, joints, source = self._model, self._joints, self._source
        if (len(data.qpos), len(data.qvel), len(data.ctrl)) != (model.nq, model.nv, model.nu):
            raise InputError("data belongs to another model than the one that the driver was given")
        qpos, qvel = checks.array(data.qpos, "data.qpos"), checks.array(data.qvel, "data.qvel")
        if isinstance(source, Controller):
            state = qpos[joints.qpos], qvel[joints.qvel]
            controls = source.control(data.time, *state)
            if self._actuators.servoed:
                qpos[joints.qpos], qvel[joints.qvel] = source._expected(*state)
        else:
            controls = self._follower(data.time, qpos, qvel)
            qvel = self._follower.velocity(data.time)
        # At the planned speeds, a servo's own damping adds to the feedback.
        data.ctrl[self._actuators.ctrl] = self._actuators(controls, qpos, qvel)
