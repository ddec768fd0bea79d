"""One body's contacts with other hulls, as costs read them; see codegen/probes.c."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.kernels.bindings import reals
from cito_sym.kernels.generate import function
from cito_sym.kernels.mapped import Mapped
from cito_sym.symbolic.hull_pairs import HullPairs
from cito_sym.symbolic.model import Model, Motion, Start
from cito_sym.symbolic.sensors import Sensor
from cito_sym.symbolic.terms import affine

FORCE, PUSH, BY_POSES, STIFFNESS, TOUCH_COLUMNS = 2, 5, 29, 173, 749
GAP_COLUMNS = 27


class Items(NamedTuple):
    """Some contacts: the step of each, what it gives, and which corner or pair it is.

    Attributes:
        slopes: By item, value, node (the step's end, then its beginning) and feature.
    """

    step: Indices
    values: Array
    which: Indices
    slopes: Array | None = None


class _PairEngine(MaximalEngine):
    room = 256

    def table(self, name: str, width: int, motion: Motion, *arguments: object) -> Array:
        while True:
            rows = np.empty((self.room, width))
            count = self._run(name, self._motion(motion), *arguments, len(rows), rows)
            if count <= len(rows):
                return rows[:count]
            self.room = 2 * count


class PairProbe:
    """The pairs that a sensor reads. An item's features are the two hulls' poses.

    Attributes:
        columns: The coordinates that those depend on.
    """

    def __init__(self, model: Model, sensor: Sensor) -> None:
        hulls = model.hulls
        self._kind, self._chosen = sensor.kind, hulls.between(sensor.name, sensor.others)
        pairs = hulls.pairs[self._chosen]
        self._signs = np.where([hulls.owners[a] == sensor.name for a in pairs[:, 0]], 1.0, -1.0)
        self._carriers = hulls.carriers[pairs]
        rows = (12 * np.unique(self._carriers)[:, None] + np.arange(12)).ravel()
        self.columns = np.setdiff1d(hulls.poses[rows].indices, [model.size])
        self._poses = hulls.poses[:, np.append(self.columns, model.size)]
        self._linear = self._poses[:, :-1]
        size = len(self.columns)
        ones = np.ones(size)
        self._bare = replace(
            model,
            mass=sparse.eye_array(size, format="csr"),
            gravity=ones,
            terms=(),
            start=Start(ones, ones, ones[:0]),
            strides=ones,
        )
        self._first = _PairEngine(self._model_of(hulls))
        self._engine = lru_cache(4)(lambda hulls: self._first.varied(self._model_of(hulls)))
        self._slip = (
            Mapped(_slip_function(sensor.size)) if sensor.kind in ("slip", "load") else None
        )

    def width(self, model: Model) -> float:
        """The least distance at which a pair's force begins."""
        return 2 * float(model.hulls.parameters[self._chosen, 0].min())

    def touches(self, model: Model, motion: Motion, slopes: bool) -> Items:
        """Each loaded pair's force on the body, or its share of the slip's sums."""
        motion, width = self._own(motion), TOUCH_COLUMNS if slopes else BY_POSES
        flags = int(self._slip is None), int(slopes)
        table = self._engine(model.hulls).table("touches", width, motion, *flags)
        step, pair = table[:, :2].astype(int).T
        if self._slip is None:
            signs = self._signs[pair, None]
            values = signs * table[:, FORCE:PUSH]
            if not slopes:
                return Items(step, values, pair)
            by_poses = (signs * table[:, BY_POSES:STIFFNESS]).reshape(-1, 2, 3, 24)
            return Items(step, values, pair, by_poses.swapaxes(1, 2))
        poses = affine(self._poses, motion.configurations).reshape(len(motion.times), -1, 12)
        ends = (poses[node[:, None], self._carriers[pair]] for node in (step + 1, step))
        values, by_push, by_poses = self._slip(
            table[:, PUSH:BY_POSES], *ends, motion.steps[step], self._signs[pair]
        )
        if not slopes:
            return Items(step, values, pair)
        size, stiffness = values.shape[1], table[:, STIFFNESS:].reshape(-1, 24, 24)
        by_poses = by_poses.reshape(-1, size, 2, 24)
        by_poses[:, :, 0] += by_push.reshape(-1, size, 24) @ stiffness
        return Items(step, values, pair, by_poses)

    def gaps(
        self, model: Model, motion: Motion, ceiling: Array, smoothing: float, window: float
    ) -> Items:
        """The pairs within ``window`` of the nearest, or of ``ceiling`` if that is less."""
        hulls, pairs = model.hulls, model.hulls.pairs[self._chosen]
        sunk = np.zeros(len(pairs)) if hulls.sunk is None else hulls.sunk[pairs].sum(axis=1)
        settings = reals(ceiling + sunk.min()), float(smoothing), float(window + np.ptp(sunk))
        table = self._engine(hulls).table("gaps", GAP_COLUMNS, self._own(motion), *settings)
        step, pair = table[:, :2].astype(int).T
        return Items(step, table[:, 2:3] - sunk[pair, None], pair, table[:, None, None, 3:])

    def summed(self, items: Items, weights: Array, steps: int) -> Array:
        """The weighted sum of the items' slopes, by step, value, node and column."""
        assert items.slopes is not None
        count, shape = self._poses.shape[0] // 12, items.slopes.shape[1:3]
        places = (count * items.step[:, None] + self._carriers[items.which]).ravel()
        entries = np.repeat(weights, 2), (places, np.arange(len(places)))
        sides = np.moveaxis(items.slopes.reshape(-1, *shape, 2, 12), 3, 1)
        adding = sparse.csr_array(entries, shape=(steps * count, len(places)))
        sums = adding @ sides.reshape(len(places), 12 * shape[0] * shape[1])
        by_pose = sums.reshape(steps, count, -1, 12).swapaxes(1, 2).reshape(-1, 12 * count)
        return (by_pose @ self._linear).reshape(steps, *shape, -1)

    def _own(self, motion: Motion) -> Motion:
        return replace(motion, configurations=motion.configurations[:, self.columns])

    def _model_of(self, hulls: HullPairs) -> Model:
        pairs, parameters = hulls.pairs[self._chosen], hulls.parameters[self._chosen]
        own = replace(hulls, poses=self._poses, pairs=pairs, parameters=parameters)
        return replace(self._bare, hulls=own)


@cache
def _slip_function(size: int) -> ca.Function:
    """The last ``size`` of the slip's sums and their Jacobians, from the potential's gradient.

    That gradient is the normal times each hull's sum of load (1, vertex), so it gives the sum of
    the vertices' velocities times their loads.
    """
    push, current, previous = (ca.SX.sym("x", 24) for _ in range(3))
    step, sign = ca.SX.sym("dt"), ca.SX.sym("sign")
    load = ca.norm_2(push[:3])
    normal, rates = -push[:3] / load, ca.reshape((current - previous) / step, 3, 8)
    moving = -rates @ (ca.reshape(push, 3, 8).T @ normal)
    sums = ca.vertcat(sign * (moving - normal * ca.dot(normal, moving)), load)[-size:]
    slopes = [ca.jacobian(sums, x).T for x in (push, ca.vertcat(current, previous))]
    return function("slip", [push, current, previous, step, sign], [sums, *slopes])
