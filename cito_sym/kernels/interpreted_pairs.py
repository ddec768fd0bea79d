"""Finds the hull pairs that are near and sums their contact and friction, without a compiler."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from cito_sym.checks import Array
from cito_sym.kernels.interpreted_terms import Step, Sums
from cito_sym.kernels.pair_interpreted import InterpretedPair
from cito_sym.kernels.pair_model import HullPair, PairStatus
from cito_sym.symbolic.hull_pairs import HullPairs, PairParameters
from cito_sym.symbolic.terms import affine

CROSSING_MARGIN = 1e-4  # of a pair's reach


class InterpretedPairs:
    """A model's hull pairs.

    Attributes:
        reach: The distance in metres from which each pair's potential is zero.
    """

    def __init__(self, hulls: HullPairs) -> None:
        self.hulls, self.kernel, self.lift = hulls, cache(self._kernel), cache(self._lift)
        eps, pad = hulls.parameters.T[:2]
        self.reach = 2 * (eps + pad) / np.sqrt(1 - eps)
        self._carriers = np.repeat(hulls.carriers, np.diff(hulls.starts))
        self._levers = np.insert(hulls.vertices, 0, 1.0, axis=1)

    def near(self, *configurations: Array) -> list[int]:
        """The pairs whose boxes come within reach, anywhere between the configurations."""
        if not len(self.reach):
            return []
        return np.flatnonzero(~(self._box_gaps(*configurations) > self.reach)).tolist()

    def poses(self, pair: int, configuration: Array) -> Array:
        """A pair's 24 pose numbers."""
        return self.lift(pair) @ np.append(configuration, 1.0)

    def crossing(self, start: Array, end: Array) -> int:
        """The first pair that touches on the straight way between two configurations, or -1."""
        for pair in self.near(start, end):
            way = self.poses(pair, start), self.poses(pair, end)
            if self.kernel(pair).impact(*way, CROSSING_MARGIN * self.reach[pair]) <= 1:
                return pair
        return -1

    def clearance(self, configuration: Array) -> tuple[float, int]:
        """The least distance of any pair, and that pair."""
        least = (np.inf, 0)
        if len(self.reach):
            bounds = self._box_gaps(configuration)
            for pair in np.argsort(bounds, kind="stable").tolist():
                if bounds[pair] > least[0]:
                    break
                gap = self.kernel(pair).distance(self.poses(pair, configuration))
                least = min(least, (gap, pair))
        return least

    def contacts(self, previous: Array, current: Array, dt: float) -> Iterator[list[float]]:
        """(pair, gap, load, slip, point, force) for each pair with a force at ``current``."""
        for pair in self.near(previous, current):
            kernel, old, new = (
                self.kernel(pair),
                *(self.poses(pair, q) for q in (previous, current)),
            )
            rates, force, load, report = (new - old) / dt, np.zeros(3), 0.0, None
            status, _, grip = kernel.grip(old)
            if status == PairStatus.TOUCHING:
                report = kernel.report(grip, rates)
                force -= kernel.friction(grip, rates).gradient[:3]
            status, _, grip = kernel.grip(new)
            if status == PairStatus.TOUCHING:
                report = kernel.report(grip, rates)
                force, load = force + report.load * report.normal, report.load
            if report and force.any():
                yield [pair, kernel.distance(new), load, report.slip, *report.point, *force]

    def _kernel(self, pair: int) -> InterpretedPair:
        hulls = self.hulls
        a, b = (hulls.vertices[hulls.starts[k] : hulls.starts[k + 1]] for k in hulls.pairs[pair])
        return InterpretedPair(HullPair(a, b, *hulls.parameters[pair].tolist()))

    def _lift(self, pair: int) -> Array:
        rows = 12 * self.hulls.carriers[self.hulls.pairs[pair], None] + np.arange(12)
        return self.hulls.poses[rows.ravel()].toarray()

    def _box_gaps(self, *configurations: Array) -> Array:
        hulls, (a, b) = self.hulls, self.hulls.pairs.T
        poses = affine(hulls.poses, np.array(configurations)).reshape(len(configurations), -1, 4, 3)
        points = np.einsum("vk,tvkx->tvx", self._levers, poses[:, self._carriers])
        low = np.minimum.reduceat(points.min(axis=0), hulls.starts[:-1])
        high = np.maximum.reduceat(points.max(axis=0), hulls.starts[:-1])
        return np.maximum(low[a] - high[b], low[b] - high[a]).max(axis=1)


class PairsInStep:
    """Those pairs during one step, whose friction follows the loads at the previous node."""

    def __init__(self, pairs: InterpretedPairs, step: Step) -> None:
        self._pairs, self._step, self._grips = pairs, step, {}
        _, self._on_potential, _, self._on_friction = step.scales
        for pair in pairs.near(step.previous) if self._on_friction else ():
            if PairParameters(*pairs.hulls.parameters[pair]).eta:
                status, _, grip = pairs.kernel(pair).grip(pairs.poses(pair, step.previous))
                if status == PairStatus.TOUCHING:
                    self._grips[pair] = grip

    def add(self, current: Array, sums: Sums) -> None:
        """Add their share. A failed inner solve makes the potential infinite."""
        pairs, dt = self._pairs, self._step.dt
        for pair in pairs.near(current):
            contact = pairs.kernel(pair).potential(pairs.poses(pair, current))
            sums.potential += contact.value
            self._scatter(pair, self._on_potential, sums, contact.gradient, contact.hessian)
        for pair, grip in self._grips.items():
            lift = pairs.lift(pair)[:, :-1]
            friction = pairs.kernel(pair).friction(
                grip, lift @ (current - self._step.previous) / dt
            )
            if friction.status != PairStatus.TOUCHING:
                sums.potential = np.inf
            self._scatter(pair, self._on_friction, sums, friction.gradient, friction.by_rates / dt)
            if sums.coupling is not None:
                by_previous = self._on_friction * (friction.by_poses - friction.by_rates / dt)
                sums.coupling[:, : len(current)] += lift.T @ by_previous @ lift

    def _scatter(self, pair: int, scale: float, sums: Sums, gradient: Array, second: Array) -> None:
        lift = self._pairs.lift(pair)[:, :-1]
        sums.residual += scale * gradient @ lift
        if sums.hessian is not None:
            sums.hessian += scale * lift.T @ second @ lift
