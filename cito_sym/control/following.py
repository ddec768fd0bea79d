"""Holds a MuJoCo model to a plan.

A servo on the driven joints cannot make up for ground that is lost when a foot sinks or slides.
So what no motor drives, such as a trunk or a grasped object, is pulled back to the plan too, by
forces at the contacts that the plan has at that moment.
"""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array
from cito_sym.control.mujoco_actuators import ActuatorMap
from cito_sym.control.mujoco_joints import JointMap
from cito_sym.control.servo import Servo
from cito_sym.problem import mesh
from cito_sym.problem.guess import admissible
from cito_sym.results.solution import SolutionBase
from cito_sym.robots.mjcf_model import MjcfModel
from cito_sym.symbolic.barriers import STANDARD_GRAVITY

SPANS = 1.5, 4.0  # the least and the most of the model's steps in which the servo undoes an error
GRAZING = 0.03  # of a body's weight: a contact that bears less than this is hardly used

BodyState = tuple[Array, Array, Array, Array]


class Follower:
    """The planned controls, a servo on the driven joints, and the pull on everything else.

    What is undriven and touches nothing, such as a pole on a cart, can only be steered by the
    solution's gains. Those are then the whole feedback.
    """

    def __init__(
        self, solution: SolutionBase, model: MjcfModel, joints: JointMap, actuators: ActuatorMap
    ) -> None:
        plan, self._limits = solution.trajectory, solution._plans[0].task.controls
        self._plan, self._model, self._joints = plan, model, joints
        self._actuators, self._data = actuators, model.new_data()
        self._qpos = np.tile(model.qpos0, (len(plan.times), 1))
        self._qvel = np.zeros((len(plan.times), model.nv))
        self._qpos[:, joints.qpos], self._qvel[:, joints.qvel] = plan.qpos, plan.qvel
        self._span = float(
            np.clip(np.diff(plan.times).max(), *model.opt.timestep * np.array(SPANS))
        )
        self._place(0)
        self._rates = np.sqrt(STANDARD_GRAVITY / self._sizes())[model.dof_bodyid]
        self._laws: dict[int, tuple[Servo, Array]] = {}
        driven = np.linalg.matrix_rank(actuators.drive(self._qpos[0])) + model.neq
        steered = driven < len(joints.qvel) and not plan.contacts.load.any()
        self._gains = solution.policy("gains") if steered else None

    def __call__(self, time: float, qpos: Array, qvel: Array) -> Array:
        """The controls at a time of the plan, for a state of the whole model.

        An implicit step feels its contacts at its end, so that is when its controls are reached.
        Any sooner, they would slam a foot that is still in the air into the ground.
        """
        if self._gains:
            return self._gains.from_bodies(time, self._bodies(qpos, qvel))
        plan, now, error = self._plan, np.array([time]), np.zeros(len(qvel))
        (planned,), times = mesh.interpolate(plan.times, self._qpos, now), plan.times
        self._model.call("normalizeQuat", planned)
        self._model.call("differentiatePos", error, 1.0, qpos, planned)
        drift = self.velocity(time) - qvel
        servo, support = self._law(max(int(mesh.nearest_nodes(times, now)[0]), 1))
        ends = np.vstack([plan.controls[:1], plan.controls])
        controls = mesh.interpolate(times, ends, now) + servo(error, drift, self._span)
        pull = self._rates * (self._rates * error + 2 * drift)
        return admissible(self._limits, controls + support @ pull)[0]

    def velocity(self, time: float) -> Array:
        """The planned qvel of the whole model. Once the plan has ended, its last pose is held."""
        moving = time <= self._plan.times[-1]
        return moving * mesh.interpolate(self._plan.times, self._qvel, np.array([time]))[0]

    def _bodies(self, qpos: Array, qvel: Array) -> dict[str, BodyState]:
        model, data, states = self._model, self._data, dict[str, BodyState]()
        data.qpos = qpos
        model.call("kinematics", data)
        model.call("comPos", data)
        for name, body in self._joints.bodies.items():
            slopes = np.zeros((2, 3, model.nv))
            model.call("jacBody", data, *slopes, body)
            states[name] = (
                data.xpos[body],
                data.xmat[body].reshape(3, 3),
                slopes[0] @ qvel,
                slopes[1] @ qvel,
            )
        return states

    def _law(self, node: int) -> tuple[Servo, Array]:
        """The servo at a node, and the controls that give each undriven freedom an acceleration."""
        if node not in self._laws:
            drive, mass = self._actuators.drive(self._qpos[node]), self._place(node)
            servo = Servo(drive, drive.T @ np.linalg.solve(mass, drive))
            loose = np.intersect1d(np.flatnonzero(~drive.any(axis=1)), self._joints.qvel)
            (rows, loads), inertia = self._contacts(node), mass[np.ix_(loose, loose)]
            shares = (loads / STANDARD_GRAVITY)[:, None] * rows[:, loose]
            forces = shares @ np.linalg.solve(
                rows[:, loose].T @ shares + GRAZING * inertia, inertia
            )
            support = np.zeros(drive.T.shape)
            support[:, loose] = -np.linalg.pinv(drive) @ rows.T @ forces
            self._laws[node] = servo, support
        return self._laws[node]

    def _place(self, node: int) -> Array:
        """Put the model at a node, and return its mass matrix."""
        model, data = self._model, self._data
        data.qpos = self._qpos[node]
        model.call("fwdPosition", data)
        mass = np.eye(model.nv)
        for row, unit in zip(mass, np.eye(model.nv), strict=True):
            model.call("mulM", data, row, unit)
        return mass

    def _contacts(self, node: int) -> tuple[Array, Array]:
        """Three rows for each planned contact, which give its slip from qvel; and their loads."""
        contacts, slopes = self._plan.contacts, np.zeros((3, self._model.nv))
        chosen = np.flatnonzero(contacts.node == node)
        rows = np.zeros((len(chosen), *slopes.shape))
        for row, index in zip(rows, chosen, strict=True):
            for sign, body in zip((1, -1), contacts.pairs[contacts.pair[index]], strict=True):
                number = self._joints.bodies.get(body or "", 0)
                self._model.call("jac", self._data, slopes, None, contacts.point[index], number)
                row += sign * slopes
        return rows.reshape(-1, self._model.nv), np.repeat(contacts.load[chosen], 3)

    def _sizes(self) -> Array:
        """For each body, the radius of gyration of all that is joined to it."""
        model, data, roots = self._model, self._data, self._model.body_rootid
        arms = np.sum((data.xipos - data.subtree_com[roots]) ** 2, axis=1)
        moments = np.bincount(roots, model.body_mass * arms + model.body_inertia.sum(axis=1) / 2)
        with np.errstate(invalid="ignore"):
            return np.sqrt(moments / np.bincount(roots, model.body_mass))[roots]
