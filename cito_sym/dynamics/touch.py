"""A body's contact force, slip and gap along a motion, with their exact derivatives."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.pair_probe import Items, PairProbe
from cito_sym.kernels.generate import PARTS, function, kernels
from cito_sym.kernels.mapped import Mapped
from cito_sym.kernels.products import Pattern
from cito_sym.scene.kinds import surface_velocity
from cito_sym.symbolic.barriers import Barrier
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import Sensor
from cito_sym.symbolic.terms import Kind

BLEND = 1 / 12  # of a gap's smoothing: a corner that much further away counts e times less
WINDOW = 1.5  # of it: one that much further away would count 1e-8, and is left out


class Touch:
    """One sensor of contact, on a model or on any that differs from it in its barriers or start.

    Attributes:
        pattern: Of the slopes, over the coordinates of a step's end and then of its beginning.
    """

    def __init__(self, model: Model, sensor: Sensor) -> None:
        self._sensor, self.size, self._ground = sensor, sensor.size, list[_GroundProbe]()
        own = np.array([sensor.ground and name == sensor.name for name in model.anatomy.grounded])
        for table, terms in enumerate(model.ground_terms):
            chosen, own = np.split(own, [len(terms.labels)])
            if chosen.any():
                self._ground.append(_GroundProbe(model, table, np.flatnonzero(chosen), sensor.kind))
        self._pairs = PairProbe(model, sensor) if sensor.others else None
        self._probes: list[_GroundProbe | PairProbe] = [*self._ground, *filter(None, [self._pairs])]
        nodes = model.size * np.arange(1 if sensor.kind == "gap" else 2)[:, None]
        self.pattern = Pattern.joined(
            [Pattern.dense(np.arange(self.size), (nodes + p.columns).ravel()) for p in self._probes]
        )

    def read(self, model: Model, motion: Motion, first: int, slopes: bool) -> tuple[Array, Array]:
        """The values at the ends of the steps from ``first`` on, and if asked, the slopes."""
        motion = motion.since(first) if first else motion
        steps = len(motion.controls)
        if self._sensor.kind == "gap":
            found = self._near(model, motion)
            values, weights = _blended(found, steps, BLEND * self._smoothing(model))
        else:
            found = [probe.touches(model, motion, slopes) for probe in self._probes]
            values, weights = np.zeros((steps, self.size)), [np.ones(len(f.step)) for f in found]
            for items in found:
                np.add.at(values, items.step, items.values)
        parts = zip(self._probes, found, weights, strict=True) if slopes else ()
        sums = [probe.summed(items, each, steps).reshape(steps, -1) for probe, items, each in parts]
        return values, np.hstack([np.zeros((steps, 0)), *sums])

    def _smoothing(self, model: Model) -> float:
        return max(self._sensor.smoothing, min(probe.width(model) for probe in self._probes))

    def _near(self, model: Model, motion: Motion) -> list[Items]:
        smoothing = self._smoothing(model)
        found = [probe.gaps(model, motion, WINDOW * smoothing) for probe in self._ground]
        if self._pairs:
            ceiling = _least(found, len(motion.controls))
            found.append(self._pairs.gaps(model, motion, ceiling, smoothing, WINDOW * smoothing))
        return found


def _least(found: list[Items], steps: int) -> Array:
    least = np.full(steps, np.inf)
    for items in found:
        np.minimum.at(least, items.step, items.values[:, 0])
    return least


def _blended(found: list[Items], steps: int, scale: float) -> tuple[Array, list[Array]]:
    """Each step's mean of the distances d, weighted by exp(-d / scale), and its slope by each."""
    step = np.concatenate([items.step for items in found])
    gaps = np.concatenate([items.values[:, 0] for items in found])
    least = _least(found, steps)
    shares = np.exp((least[step] - gaps) / scale)
    shares /= np.bincount(step, shares, steps)[step]
    mean = least + np.bincount(step, shares * (gaps - least[step]), steps)
    slopes = shares * (1 - (gaps - mean[step]) / scale)
    return mean[:, None], np.split(slopes, np.cumsum([len(items.step) for items in found])[:-1])


class _GroundProbe:
    """Some instances of one of ``Model.ground_terms``."""

    def __init__(self, model: Model, table: int, instances: Indices, reading: str) -> None:
        terms = model.ground_terms[table]
        self._table, self._instances, size = table, instances, terms.kind.sizes.current
        rows = terms.features[(size * instances[:, None] + np.arange(size)).ravel()]
        self.columns = np.setdiff1d(rows.indices, [model.size])
        self._linear = rows[:, self.columns].toarray().reshape(len(instances), size, -1)
        self._offsets = rows[:, [-1]].toarray().reshape(-1, size)
        self._parameters = terms.parameters[instances]
        self._height = Mapped(_height_function(terms.kind))
        if reading != "gap":
            self._kernel = Mapped(_touch_function(terms.kind, reading))

    def width(self, model: Model) -> float:
        return float(self._barriers(model)[:, 0].min())

    def touches(self, model: Model, motion: Motion, slopes: bool) -> Items:
        (features, heights, _), barriers = self._heights(motion), self._barriers(model)
        loaded = heights + barriers[:, 3] < barriers[:, 0]
        step, which = np.nonzero(loaded[1:] | loaded[:-1])
        ends = features[step + 1, which], features[step, which]
        context = motion.steps[step], np.full(len(step), model.smoothing)
        values, by_ends = self._kernel(*ends, self._parameters[which], barriers[which], *context)
        shape = len(step), values.shape[1], 2, features.shape[2]
        return Items(step, values, which, by_ends.reshape(shape))

    def gaps(self, model: Model, motion: Motion, window: float) -> Items:
        _, heights, slopes = (each[1:] for each in self._heights(motion))
        step, which = np.nonzero(heights < heights.min(axis=1, keepdims=True) + window)
        return Items(step, heights[step, which, None], which, slopes[step, which, None, None])

    def summed(self, items: Items, weights: Array, steps: int) -> Array:
        assert items.slopes is not None
        count, size, nodes, features = items.slopes.shape
        each = items.slopes.reshape(count, size * nodes, features) @ self._linear[items.which]
        adding = sparse.csr_array((weights, (items.step, np.arange(count))), shape=(steps, count))
        return adding @ each.reshape(count, size * nodes * len(self.columns))

    def _barriers(self, model: Model) -> Array:
        return model.ground_terms[self._table].barriers[self._instances, 0]

    def _heights(self, motion: Motion) -> tuple[Array, Array, Array]:
        """The features, the heights and their slopes, by node and instance."""
        nodes, linear = motion.configurations[:, self.columns], self._linear
        features = (nodes @ linear.reshape(-1, linear.shape[2]).T).reshape(-1, *linear.shape[:2])
        features += self._offsets
        parameters = np.tile(self._parameters, (len(nodes), 1))
        heights, slopes = self._height(features.reshape(len(parameters), -1), parameters)
        return features, heights.reshape(features.shape[:2]), slopes.reshape(features.shape)


@lru_cache(maxsize=16)
def _height_function(kind: Kind) -> ca.Function:
    s = kind.symbols()
    height = kind.graph(*s)[1]
    return function("height", [s.current, s.parameters], [height, ca.gradient(height, s.current)])


@lru_cache(maxsize=16)
def _touch_function(kind: Kind, reading: str) -> ca.Function:
    """An instance's force, its load, or its share of the slip's sums, and the Jacobian of that."""
    s, barrier = kind.symbols(), ca.SX.sym("barrier", len(Barrier._fields))
    context = ca.vertcat(s.step, s.smoothing, ca.DM.ones(len(PARTS)))
    arguments = s.current, s.previous, ca.SX(0, 1), s.parameters, barrier, context, ca.SX(0, 1)
    value = -kernels(kind).gradient(*arguments)[1][:3]
    if reading == "slip":
        sliding = surface_velocity(s._replace(rate=(s.current - s.previous) / s.step))[:2]
        value = value[2] * ca.vertcat(sliding, 0, 1)
    elif reading == "load":
        value = value[2]
    slopes = ca.jacobian(value, ca.vertcat(s.current, s.previous)).T
    inputs = [s.current, s.previous, s.parameters, barrier, s.step, s.smoothing]
    return function("touch", inputs, [value, slopes])
