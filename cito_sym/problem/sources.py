"""Where the numbers that formulas read come from, and how they change with a step's variables.

The variables are the coordinates of the step's end, those of its beginning, and its controls.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Protocol

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.compensated import Rubbing
from cito_sym.dynamics.touch import Touch
from cito_sym.kernels.generate import function
from cito_sym.kernels.mapped import Mapped
from cito_sym.kernels.products import Pattern, Product
from cito_sym.problem import mesh
from cito_sym.problem.relief import reliefs
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import CONTACT_SIZES, RELIEFS, Sensor, angle_near
from cito_sym.symbolic.terms import affine

# The order of the sensors' numbers. Those of the last two kinds do not depend on the variables.
KINDS = ("angle", "angle_rate", "net_control", *CONTACT_SIZES, *RELIEFS, "parameter", "reference")


class Source(Protocol):
    """``size`` numbers at the end of each step, and the pattern of their slopes."""

    size: int
    pattern: Pattern

    def read(self, model: Model, motion: Motion, first: int, slopes: bool) -> tuple[Array, Array]:
        """The numbers from step ``first`` on. The slopes mean nothing unless they are asked for."""


def sources_of(
    model: Model,
    entries: Sequence[Indices],
    sensors: Sequence[Sensor],
    parameters: Mapping[str, Array],
) -> list[Source]:
    """Some entries of the configuration, its rate, the controls and the time; then the sensors.

    Those must be in the order of ``KINDS``.
    """
    sources: list[Source] = [_Entries(model.size, *entries)]
    for kind in KINDS[:2]:
        if rows := [sensor.index for sensor in sensors if sensor.kind == kind]:
            sources.append(_Angles(model, np.array(rows), kind == "angle_rate"))
    if controls := [sensor.index for sensor in sensors if sensor.kind == "net_control"]:
        sources.append(_NetControls(model, controls))
    sources += [Touch(model, sensor) for sensor in sensors if sensor.kind in CONTACT_SIZES]
    sources += reliefs(model, [sensor for sensor in sensors if sensor.kind in RELIEFS])
    return sources + [_Given(sensor, parameters) for sensor in sensors if sensor.kind in KINDS[-2:]]


class _Entries:
    def __init__(self, size: int, *entries: Indices) -> None:
        self._entries, self.size = entries, sum(map(len, entries))
        places, rates, controls, _ = entries
        rows = np.split(np.arange(self.size), np.cumsum([len(each) for each in entries]))
        parts = [(0, places), (2, 2 * size + controls), (1, rates), (1, size + rates)]
        self.pattern = Pattern.joined([Pattern(rows[k], columns) for k, columns in parts])

    def read(self, model: Model, motion: Motion, first: int, slopes: bool) -> tuple[Array, Array]:
        places, rates, controls, time = self._entries
        nodes, steps = motion.configurations[first:], motion.steps[first:, None]
        values = [
            nodes[1:, places],
            np.diff(nodes[:, rates], axis=0) / steps,
            motion.controls[first:, controls],
            model.start.time + motion.times[first + 1 :, None][:, time],
        ]
        if not slopes:
            return np.hstack(values), steps
        counts = len(places) + len(controls), len(rates), len(rates)
        factors = np.hstack([np.ones_like(steps), 1 / steps, -1 / steps])
        return np.hstack(values), np.repeat(factors, counts, axis=1)


class _Angles:
    """Rows of ``Anatomy.angles``: the unwrapped angles, or else their rates."""

    def __init__(self, model: Model, rows: Indices, rates: bool) -> None:
        self._rows, self._rates, self.size = rows, rates, len(rows)
        self._features = model.anatomy.angles[(9 * rows[:, None] + np.arange(9)).ravel()]
        self._rate, self._slopes = map(Mapped, _angle_functions(rates))
        nodes, features = 1 + rates, np.arange(9 * len(rows)).reshape(-1, 1, 9)
        linear = sparse.coo_array(sparse.block_diag([self._features[:, :-1]] * nodes))
        columns = (features + features.size * np.arange(nodes)[:, None]).ravel()
        local = Pattern(np.repeat(np.arange(len(rows)), 9 * nodes), columns)
        self._chain, self._linear = Product(local, Pattern.of(linear)), linear.data
        self.pattern = self._chain.pattern

    def read(self, model: Model, motion: Motion, first: int, slopes: bool) -> tuple[Array, Array]:
        nodes, steps = motion.configurations, motion.steps[first:]
        if slopes or self._rates:
            features = np.ascontiguousarray(affine(self._features, nodes[first:]))
            ends = features[1:].reshape(-1, 9), features[:-1], np.repeat(steps, self.size)
        if self._rates:
            values = self._rate(*ends)[0].reshape(len(steps), -1)
        else:
            values = model.anatomy.unwrapped(nodes, model.start.angles, self._rows)[first + 1 :]
        if not slopes:
            return values, values
        return values, self._chain(self._slopes(*ends)[0].reshape(len(steps), -1), self._linear)


@cache
def _angle_functions(rates: bool) -> tuple[ca.Function, ca.Function]:
    current, previous, step = ca.SX.sym("x", 9), ca.SX.sym("x", 9), ca.SX.sym("dt")
    value, variables = angle_near(current, 0), current
    if rates:
        value = ca.jtimes(value, current, (current - previous) / step)
        variables = ca.vertcat(current, previous)
    inputs, slopes = [current, previous, step], ca.gradient(value, variables)
    return function("angle", inputs, [value]), function("angle", inputs, [slopes])


class _NetControls:
    """Controls, less what the model's dry friction takes of them."""

    def __init__(self, model: Model, controls: list[int]) -> None:
        self._controls, self.size = np.array(controls), len(controls)
        self._rubbing = Rubbing(model.terms, model.anatomy.actuators, controls)
        self._rows = np.array([controls.index(k) for k in self._rubbing.controls], dtype=int)
        self._travels = sparse.coo_array(self._rubbing.travels[:, :-1])
        rows, columns = self._rows[self._travels.row], self._travels.col
        own = Pattern(np.arange(self.size), 2 * model.size + self._controls)
        self.pattern = Pattern.joined([own, *(Pattern(rows, columns + k) for k in (0, model.size))])

    def read(self, model: Model, motion: Motion, first: int, slopes: bool) -> tuple[Array, Array]:
        motion = motion.since(first)
        taken, by_speed = self._rubbing.taken(model.terms, model.smoothing, motion)
        values = motion.controls[:, self._controls]
        values[:, self._rows] -= taken
        by_travel = by_speed[:, self._travels.row] * self._travels.data / motion.steps[:, None]
        return values, np.hstack([np.ones_like(values), -by_travel, by_travel])


class _Given:
    """A parameter or a reference."""

    def __init__(self, sensor: Sensor, parameters: Mapping[str, Array]) -> None:
        self.size, self.pattern, self._times = sensor.size, Pattern.joined([]), sensor.times
        self._values = parameters[sensor.name] if sensor.values is None else sensor.values

    def read(self, model: Model, motion: Motion, first: int, slopes: bool) -> tuple[Array, Array]:
        times = model.start.time + motion.times[first + 1 :]
        if self._times is None:
            values = np.tile(self._values.ravel("F"), (len(times), 1))
        else:
            values = mesh.interpolate(self._times, self._values.reshape(-1, self.size), times)
        return values, values[:, :0]
