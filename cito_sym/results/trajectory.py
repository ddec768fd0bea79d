"""A motion, read by the names of its bodies and joints."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.problem import mesh
from cito_sym.results.contacts import Contacts, contacts_of
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.qpos import nearest_rotations, qpos_change, qpos_of
from cito_sym.symbolic.terms import affine

SAME_INSTANT = 1e-10  # seconds
TICK = 1e-7  # seconds, for the rates at the start


class TrajectoryBase:
    """All of ``cito_sym.Trajectory`` except ``save``, which needs the pictures."""

    def __init__(self, model: Model, motion: Motion) -> None:
        self._model, self._motion, self._anatomy = model, motion, model.anatomy
        self.times, self.controls = motion.times, motion.controls
        self.configurations = motion.configurations
        self._source: TrajectoryBase | None = None  # the solved motion, if these are samples of it

    @property
    def body_names(self) -> list[str]:
        """Every body, static ones too."""
        return [frame.name for frame in self._anatomy.frames if frame.role != "marker"]

    @property
    def joint_names(self) -> list[str]:
        """Every joint that has a coordinate."""
        return self._anatomy.joint_names

    @property
    def control_names(self) -> list[str]:
        """What each column of ``controls`` drives."""
        return [actuator.name for actuator in self._anatomy.actuators]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was changed or ignored in the model, such as a start moved off the ground."""
        return self._anatomy.notes

    @property
    def rates(self) -> Array:
        """The velocity of ``configurations``, over the step that ends at each node."""
        return self._model.velocities(self._motion)

    @property
    def qpos(self) -> Array:
        """The joints' coordinates in MuJoCo's order and conventions; a ``System``'s own ones.

        A free body has its origin and a quaternion (w, x, y, z), and a ball joint a quaternion.
        """
        return qpos_of(self._anatomy, self.configurations, self._angles)

    @property
    def qvel(self) -> Array:
        """Their velocity over the step that ends at each node. Spins are in the body's axes."""
        start, anatomy, qpos = self._model.start, self._anatomy, self.qpos
        ends = start.configuration + np.outer([-TICK, TICK], start.velocity)
        before, after = qpos_of(anatomy, ends, anatomy.unwrapped(ends, start.angles))
        changes = qpos_change(anatomy, np.vstack([before, qpos[:-1]]), np.vstack([after, qpos[1:]]))
        return changes / np.append(2 * TICK, self._motion.steps)[:, None]

    @property
    def torques(self) -> Array:
        """The controls times their efforts, in N m or N."""
        return self.controls * [actuator.effort for actuator in self._anatomy.actuators]

    @cached_property
    def contacts(self) -> Contacts:
        """Every contact's force, gap and slip."""
        if self._source:  # between solved nodes, the stiff contact laws would give nonsense
            return _sampled(self._source.contacts, self._source.times, self.times)
        return contacts_of(self._model, self._motion)

    def position(self, body: str) -> Array:
        """The origin of a body or frame, in metres."""
        return affine(self._anatomy.frame(body).pose[:3], self.configurations)

    def rotation(self, body: str) -> Array:
        """Its 3 x 3 matrix, orthonormal to within the joint violation."""
        axes = affine(self._anatomy.frame(body).pose[3:], self.configurations)
        return axes.reshape(-1, 3, 3).transpose(0, 2, 1)

    def velocity(self, body: str) -> Array:
        """The velocity of its origin, in m/s, over the step that ends at each node."""
        return (self._anatomy.frame(body).pose[:3, :-1] @ self.rates.T).T

    def heading(self, body: str) -> Array:
        """The angle of its x axis about z, in radians, unwrapped."""
        return self._angles[:, self._anatomy.frame(body).heading]

    def vertices(self, body: str) -> Array:
        """The corners of its hulls in the world, in metres, indexed by node, vertex and axis."""
        local = np.vstack([np.zeros((0, 3)), *self._anatomy.frame(body).hulls])
        return local @ self.rotation(body).transpose(0, 2, 1) + self.position(body)[:, None]

    def joint(self, name: str) -> Array:
        """A joint's coordinate in rad or m, unwrapped; a universal has two, and a ball three."""
        joint = self._anatomy.joint(name)
        if joint.reading == "angles":
            return self._angles[:, joint.angles if len(joint.angles) > 1 else joint.angles[0]]
        features = affine(joint.features, self.configurations)
        if joint.reading == "travel":
            return np.sum(features[:, :3] * features[:, 3:], axis=1) + joint.offset
        if joint.reading == "rotation":
            parent, child = np.moveaxis(features.reshape(-1, 2, 3, 3), 1, 0)
            turns = nearest_rotations(parent @ child.transpose(0, 2, 1))
            return Rotation.from_matrix(turns).as_rotvec()
        raise InputError(f"joint {name!r} is a weld, and has no coordinate")

    def joint_velocity(self, name: str) -> Array:
        """The rate of ``joint(name)`` in rad/s or m/s, over the step that ends at each node."""
        start = self._model.start
        earlier = start.configuration - TICK * start.velocity
        instant = Motion(np.zeros(1), earlier[None], self.controls[:0])
        values = np.concatenate(
            [TrajectoryBase(self._model, instant).joint(name), self.joint(name)]
        )
        return (np.diff(values.T) / np.append(TICK, self._motion.steps)).T

    def contact_force(self, body: str) -> Array:
        """The sum of the contact forces on a body at each node, in newtons; zero at the first.

        A frame stands for the body that carries it.
        """
        body = self._anatomy.carrier(body)
        contacts, total = self.contacts, np.zeros((len(self.times), 3))
        signs = np.array([(a == body) - (b == body) for a, b in contacts.pairs], dtype=float)
        np.add.at(total, contacts.node, signs[contacts.pair, None] * contacts.force)
        return total

    def resample(self, rate: float) -> Self:
        """The motion at ``rate`` samples a second, from 0 until its end.

        Poses are interpolated, with exact rotations. Controls and contact forces are those of the
        step in which each sample falls.

        Raises:
            CitoError: The rate gives fewer than two samples, or more than the size limits allow.
        """
        source = self._source or self
        rate, end = checks.positive(rate, "rate"), source.times[-1]
        checks.at_most(end * rate, checks.MAX_STEPS, "samples")
        checks.at_most(
            end * rate * self._model.size, checks.MAX_VALUES, "samples times coordinates"
        )
        times = np.arange(int(end * rate + 1e-6) + 1) / rate
        if len(times) < 2:
            raise InputError(
                f"the motion lasts {end:g} s, so the rate must be at least {1 / end:g}"
            )
        nodes = rigid(self._model, mesh.interpolate(source.times, source.configurations, times))
        steps = np.searchsorted(source.times[1:-1], times[:-1] + SAME_INSTANT)
        samples = type(self)(self._model, Motion(times, nodes, source.controls[steps]))
        samples._source = source
        return samples

    @cached_property
    def _angles(self) -> Array:
        if not self._source:
            return self._anatomy.unwrapped(self.configurations, self._model.start.angles)
        near = mesh.interpolate(self._source.times, self._source._angles, self.times)
        angles = self._anatomy.unwrapped(self.configurations, near[0])
        return angles + 2 * np.pi * np.round((near - angles) / (2 * np.pi))


def _sampled(solved: Contacts, solved_times: Array, times: Array) -> Contacts:
    """For each of the times, the contacts of the node that ends its step."""
    nodes = np.searchsorted(solved_times[:-1], times - SAME_INSTANT)
    first, last = (np.searchsorted(solved.node, nodes, side) for side in ("left", "right"))
    rows = np.concatenate(list(map(np.arange, first, last)))
    columns = {k: v[rows] for k, v in vars(solved).items() if isinstance(v, np.ndarray)}
    columns["node"] = np.repeat(np.arange(len(nodes)), last - first)
    return replace(solved, **columns)


def rigid(model: Model, configurations: Array) -> Array:
    """The configurations, with the axes of every body made exactly a rotation."""
    result = configurations.copy()
    for frame in model.anatomy.frames:
        if frame.role == "moving":
            rows = frame.pose[3:]
            used = np.setdiff1d(rows.indices, [model.size])
            axes = affine(rows, configurations)
            change = nearest_rotations(axes.reshape(-1, 3, 3)).reshape(-1, 9) - axes
            result[:, used] += change @ np.linalg.pinv(rows[:, used].toarray()).T
    return result
