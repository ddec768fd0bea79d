"""Contact forces, gaps and slip along a motion."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.kernels.generate import kernels
from cito_sym.scene.kinds import lowest_arm, surface_velocity
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.terms import Terms, affine


@dataclass(frozen=True, eq=False)
class Contacts:
    """One row for each contact that exerts a force at a node: a vertex on the ground, or two hulls.

    Attributes:
        pairs: (body, other body), with None for the ground; ``pair`` indexes it.
        node: The row of ``Trajectory.times``.
        point: Where the force acts, in metres.
        force: On the pair's first body, normal force and friction together, in newtons.
        load: The normal force.
        gap: The distance between the two, in metres.
        slip: Their tangential speed over the step that ends here, in m/s.
        min_gap: The least distance of anything that may touch, at any node.
    """

    pairs: tuple[tuple[str, str | None], ...]
    node: Indices
    pair: Indices
    point: Array
    force: Array
    load: Array
    gap: Array
    slip: Array
    min_gap: float

    @property
    def resting_gap(self) -> float:
        """The load-weighted mean gap; 0 if nothing touches."""
        return self._mean(self.gap)

    @property
    def slip_speed(self) -> float:
        """The load-weighted mean slip; 0 if nothing touches."""
        return self._mean(self.slip)

    def _mean(self, values: Array) -> float:
        return float(self.load @ values / self.load.sum()) if self.load.any() else 0.0


def contacts_of(model: Model, motion: Motion) -> Contacts:
    """Evaluate the contacts of a motion."""
    engine, owners = MaximalEngine(model), model.hulls.owners
    hull = engine.contacts(motion)
    names: list[tuple[str, str | None]] = [
        (owners[a], owners[b]) for a, b in model.hulls.pairs[hull.pair]
    ]
    columns: list[np.ndarray] = [hull.node, hull.point, hull.force, hull.load, hull.gap, hull.slip]
    least = float(engine.clearances(motion.configurations)[0].min())
    first = 0
    for terms in model.ground_terms:
        vertex, ground, lowest = _on_ground(model, terms, motion)
        names += [(model.anatomy.grounded[first + index], None) for index in vertex]
        first += len(terms.labels)
        columns = [np.concatenate(both) for both in zip(columns, ground, strict=True)]
        least = min(least, lowest)
    pairs = {name: index for index, name in enumerate(sorted(set(names), key=str))}
    order = np.argsort(columns[0], kind="stable")
    node, *rest = (column[order] for column in columns)
    pair = np.array([pairs[name] for name in names], dtype=int)[order]
    point, force, load, gap, slip = rest
    return Contacts(tuple(pairs), node, pair, point, force, load, gap, slip, least)


def _on_ground(
    model: Model, terms: Terms, motion: Motion
) -> tuple[Indices, list[np.ndarray], float]:
    """Which instance each row is about, the rows' columns, and the least height."""
    features = affine(terms.features, motion.configurations)
    features = features.reshape(len(motion.times), len(terms.labels), -1)
    heights = terms.constraints(motion.configurations)
    loads = terms.forces(heights)[..., 0]
    step, vertex = np.nonzero((loads[1:] > 0) | (loads[:-1] > 0))
    here, before, dt = features[step + 1, vertex], features[step, vertex], motion.steps[step]
    point, force, slip = np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0)
    if len(step):
        context = np.column_stack([dt, np.tile([model.smoothing, 1, 1, 1, 1], (len(dt), 1))])
        settings = terms.parameters[vertex].T, terms.barriers[vertex, 0].T, context.T
        gradient = kernels(terms.kind).gradient.map(len(step))
        force = -gradient(here.T, before.T, [], *settings, [])[1].full().T[:, :3]
        touch = _touch(terms).map(len(step))
        points, slips = touch(here.T, before.T, (here - before).T / dt, settings[0], dt[None])
        point, slip = points.full().T, slips.full()[0]
    gap = heights[step + 1, vertex, 0]
    return vertex, [step + 1, point, force, loads[step + 1, vertex], gap, slip], heights.min()


def _touch(terms: Terms) -> ca.Function:
    """An instance's lowest point, and the speed at which its surface slides."""
    s = terms.kind.symbols()
    outputs = [s.current[:3] + lowest_arm(s, s.current), ca.norm_2(surface_velocity(s)[:2])]
    return ca.Function("touch", [s.current, s.previous, s.rate, s.parameters, s.step], outputs)
