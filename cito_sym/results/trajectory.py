"""A motion, read by the names of its bodies and joints."""

from __future__ import annotations

import importlib
import os
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.results.contacts import Contacts, contacts_of
from cito_sym.problem import mesh
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.terms import affine

MOST_VALUES = 500_000_000
SAME_INSTANT = 1e-10  # seconds


class Trajectory:
    """Arrays with time first: one row a node, or for controls and torques one row a step.

    Attributes:
        times: Seconds, from 0. Steps are not all equal where some were halved.
        controls: Row i acts from ``times[i]`` to ``times[i + 1]``.
        configurations: A ``System``'s own coordinates, or a scene's maximal ones.
    """

    def __init__(self, model: Model, motion: Motion) -> None:
        self._model, self._motion, self._anatomy = model, motion, model.anatomy
        self.times, self.controls = motion.times, motion.controls
        self.configurations, self._solved = motion.configurations, motion

    @property
    def body_names(self) -> list[str]:
        """Every body, static ones too."""
        return [frame.name for frame in self._anatomy.frames if frame.role != "marker"]

    @property
    def joint_names(self) -> list[str]:
        """Every joint that has a coordinate."""
        return [joint.name for joint in self._anatomy.joints if joint.reading != "none"]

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
    def torques(self) -> Array:
        """The controls times their efforts, in N m or N."""
        return self.controls * [actuator.effort for actuator in self._anatomy.actuators]

    @cached_property
    def contacts(self) -> Contacts:
        """Every contact's force, gap and slip."""
        return contacts_of(self._model, self._motion)

    def position(self, body: str) -> Array:
        """The origin of a body or frame."""
        return affine(self._anatomy.frame(body).pose[:3], self.configurations)

    def rotation(self, body: str) -> Array:
        """Its 3 x 3 matrix, orthonormal to within the joint violation."""
        axes = affine(self._anatomy.frame(body).pose[3:], self.configurations)
        return axes.reshape(-1, 3, 3).transpose(0, 2, 1)

    def velocity(self, body: str) -> Array:
        """The velocity of its origin."""
        return (self._anatomy.frame(body).pose[:3, :-1] @ self.rates.T).T

    def heading(self, body: str) -> Array:
        """The angle of its x axis about z, unwrapped."""
        return self._angles[:, self._anatomy.frame(body).heading]

    def vertices(self, body: str) -> Array:
        """The corners of its hulls in the world, indexed by node, vertex and axis."""
        local = np.vstack([np.zeros((0, 3)), *self._anatomy.frame(body).hulls])
        return local @ self.rotation(body).transpose(0, 2, 1) + self.position(body)[:, None]

    def joint(self, name: str) -> Array:
        """A joint's coordinate, unwrapped: two columns for a universal, three for a ball."""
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
        """The rate of ``joint(name)``, over the step that ends at each node."""
        start, tick = self._model.start, 1e-7
        earlier = start.configuration - tick * start.velocity
        instant = Motion(np.zeros(1), earlier[None], self.controls[:0])
        values = np.concatenate([Trajectory(self._model, instant).joint(name), self.joint(name)])
        return (np.diff(values.T) / np.append(tick, self._motion.steps)).T

    def contact_force(self, body: str) -> Array:
        """The sum of the contact forces on a body at each node, in newtons; zero at the first."""
        self._anatomy.frame(body)
        contacts, total = self.contacts, np.zeros((len(self.times), 3))
        signs = np.array([(a == body) - (b == body) for a, b in contacts.pairs], dtype=float)
        np.add.at(total, contacts.node, signs[contacts.pair, None] * contacts.force)
        return total

    def resample(self, rate: float) -> Trajectory:
        """The motion at ``rate`` samples a second, from 0 until its end.

        Poses are interpolated, with exact rotations. Controls and contact forces are those of the
        step in which each sample falls.
        """
        rate, end = checks.positive(rate, "rate"), self._solved.times[-1]
        checks.at_most(end * rate, checks.MAX_STEPS, "samples")
        checks.at_most(end * rate * self._model.size, MOST_VALUES, "samples times coordinates")
        times = np.arange(int(end * rate + 1e-6) + 1) / rate
        if len(times) < 2:
            raise InputError(
                f"the motion lasts {end:g} s, so the rate must be at least {1 / end:g}"
            )
        return _Resampled(Trajectory(self._model, self._solved), times)

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, gif: bool = False
    ) -> None:
        """Write trajectory.csv, summary.json, motion.png and replay.html."""
        saving = importlib.import_module("cito_sym.view.folder")
        saving.save_trajectory(self, folder, overwrite, gif)

    @cached_property
    def _angles(self) -> Array:
        return self._anatomy.unwrapped(self.configurations, self._model.start.angles)


class _Resampled(Trajectory):
    """Samples between solved nodes, where the stiff contact laws would give nonsense."""

    def __init__(self, source: Trajectory, times: Array) -> None:
        model, old = source._model, source._motion
        configurations = mesh.interpolate(old.times, old.configurations, times)
        steps = np.searchsorted(old.times[1:-1], times[:-1] + SAME_INSTANT)
        super().__init__(model, Motion(times, rigid(model, configurations), old.controls[steps]))
        self._source, self._solved = source, old

    @cached_property
    def contacts(self) -> Contacts:
        """Those of the node that ends each sample's step."""
        solved = self._source.contacts
        nodes = np.searchsorted(self._solved.times[:-1], self.times - SAME_INSTANT)
        first, last = (np.searchsorted(solved.node, nodes, side) for side in ("left", "right"))
        rows = np.concatenate(list(map(np.arange, first, last)))
        columns = {k: v[rows] for k, v in vars(solved).items() if isinstance(v, np.ndarray)}
        columns["node"] = np.repeat(np.arange(len(nodes)), last - first)
        return replace(solved, **columns)

    @cached_property
    def _angles(self) -> Array:
        near = mesh.interpolate(self._solved.times, self._source._angles, self.times)
        angles = self._anatomy.unwrapped(self.configurations, near[0])
        return angles + 2 * np.pi * np.round((near - angles) / (2 * np.pi))


def nearest_rotations(matrices: Array) -> Array:
    """The closest rotation to each 3 x 3 matrix."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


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
