"""The controls between two updates: the plan's own, and a servo on the hinges and sliders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cito_sym.checks import Array
from cito_sym.control.servo import Servo
from cito_sym.problem.program import Program
from cito_sym.problem.start import at_rest
from cito_sym.symbolic.model import Motion, Start
from cito_sym.symbolic.qpos import spans


class Course(NamedTuple):
    """Rows at some times: the servoed coordinates, their speeds, and the controls' integrals."""

    times: Array
    rows: Array

    def at(self, time: float) -> Array:
        """The row at a time, on a straight line between two. Beyond the ends, it is held."""
        before = min(max(int(self.times.searchsorted(time)) - 1, 0), len(self.times) - 2)
        early, late = self.times[before : before + 2]
        share = min(max((time - early) / (late - early), 0.0), 1.0)
        return (1 - share) * self.rows[before] + share * self.rows[before + 1]


class JointLaw:
    """It reads qpos and qvel directly, so that it is cheap enough for every step of a simulator.

    Controls that act on anything else, such as a ball joint or a thruster, get no servo.

    Attributes:
        mobility: The accelerations that the servoed controls give their own joints.
    """

    def __init__(self, program: Program) -> None:
        engine, model = program.engine, program.task.model
        places = np.tile(np.arange(model.size), (4, 1))
        if model.tree:
            scalars = [
                (block.freedom, model.tree.coordinates[block.freedom], qpos.start, qvel.start)
                for block, qpos, qvel in spans(model.anatomy)
                if block.kind == "scalar" and block.freedom >= 0
            ]
            places = np.array(scalars, dtype=int).reshape(-1, 4).T
        freedoms, self._coordinates, self._qpos, self._qvel = places
        rest = at_rest(engine.model, program.task.times[:2])
        drive = -engine.linearise(rest).matrix()[:, engine.freedoms :].toarray()
        elsewhere = np.abs(np.delete(drive, freedoms, axis=0)).max(axis=0, initial=0)
        drive *= elsewhere <= 1e-9 * np.abs(drive).max(axis=0)
        self._drive, self.mobility = drive[freedoms], drive.T @ engine.inverse_mass(drive)
        self._servo = Servo(self._drive, self.mobility)

    def speeds(self, qvel: Array) -> Array:
        """The power of each control of 1."""
        return qvel[self._qvel] @ self._drive

    def course(self, motion: Motion, measured: Start) -> Course:
        """What to follow for a motion, moved to begin exactly at the measured state.

        An implicit step moves at its final speed throughout. A real joint does not, and a servo
        that made it keep up would overshoot the planned speeds. So those are integrated anew.
        """
        steps, count = motion.steps[:, None], len(self._qpos)
        rates = np.diff(motion.configurations[:, self._coordinates], axis=0) / steps
        speeds = np.vstack([measured.velocity[self._coordinates], rates])
        changes = steps * np.hstack([(speeds[:-1] + speeds[1:]) / 2, motion.controls])
        sums = np.pad(np.cumsum(changes, axis=0), ((1, 0), (0, 0)))
        places = measured.configuration[self._coordinates] + sums[:, :count]
        rows = np.hstack([places, speeds, sums[:, count:]])
        return Course(measured.time + motion.times, rows)

    def planned(self, course: Course, time: float, duration: float) -> Array:
        """The course's mean controls over a duration from a time. After its end, its last ones."""
        time = min(time, course.times[-1] - duration)
        change = course.at(time + duration) - course.at(time)
        return change[2 * len(self._qpos) :] / duration

    def feedback(self, course: Course, time: float, qpos: Array, qvel: Array, span: float) -> Array:
        """The servo's controls."""
        places, speeds = self._wanted(course, time)
        return self._servo(places - qpos[self._qpos], speeds - qvel[self._qvel], span)

    def expected(
        self, course: Course, time: float, delay: float, qpos: Array, qvel: Array
    ) -> tuple[Array, Array]:
        """The state once its servoed joints have gone on for a delay, at the planned speeds."""
        (places, speeds), qpos, qvel = self._wanted(course, time + delay), qpos.copy(), qvel.copy()
        qpos[self._qpos] += places - self._wanted(course, time)[0]
        qvel[self._qvel] = speeds
        return qpos, qvel

    def _wanted(self, course: Course, time: float) -> tuple[Array, Array]:
        row, count = course.at(time), len(self._qpos)
        return row[:count], row[count : 2 * count] * (time <= course.times[-1])
