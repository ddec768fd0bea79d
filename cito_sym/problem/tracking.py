"""Feedback that keeps a rollout near a motion which is not quite feasible."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.controls import ControlSet, Policy
from cito_sym.dynamics.curvature import Curvature
from cito_sym.dynamics.engine import Engine
from cito_sym.dynamics.jacobian import Jacobian
from cito_sym.problem import mesh
from cito_sym.symbolic.model import Model, Motion

TRACKING_WEIGHT = 1000.0


def proximal(
    curvature: Curvature, model: Model, controls: ControlSet, steps: Array, node_weight: float
) -> Curvature:
    """The integral of the mass-weighted change of the configuration, plus that of the controls.

    It takes the place of the weights in a curvature that has the mass for its metric.
    """
    on_controls = steps[:, None, None] * np.diag(controls.scales**-2)
    weights = node_weight * model.metric_scale * steps
    return replace(curvature, weights=weights, on_controls=on_controls)


class Tracker:
    """The least-squares way of holding the linearised dynamics to a motion."""

    def __init__(
        self, engine: Engine, controls: ControlSet, jacobian: Jacobian, motion: Motion
    ) -> None:
        bare = Curvature(engine.metric(motion, massive=True), np.zeros(0), np.zeros(0))
        self._curvature = proximal(bare, engine.model, controls, motion.steps, TRACKING_WEIGHT)
        self._jacobian, self._factor = jacobian, jacobian.factorise(self._curvature)

    @property
    def gains(self) -> Array | None:
        """Its feedback, if there is any."""
        factor = self._factor
        return factor.gains if factor and np.isfinite(factor.gains).all() else None

    def step(self, residuals: Array) -> Array | None:
        """The least change of the motion that cancels these residuals."""
        if self._factor is None or self.gains is None:
            return None
        steps, count = self._jacobian.steps, self._jacobian.controls
        pull = self._jacobian.curved(
            self._curvature, self._factor.forward(np.zeros((steps, count)), residuals)
        )
        nodes, controls = np.split(pull, [residuals.size])
        reduced = self._factor.back(nodes.reshape(steps, -1, 1), controls.reshape(steps, count, 1))[
            1
        ]
        return self._factor.forward(reduced, residuals)


def follower(motion: Motion, gains: Array | None, times: Array) -> Policy:
    """The policy that follows a motion on another mesh, reading the state at the old instants."""
    target = mesh.resampled(motion, times)
    if gains is None:
        return Policy(target.controls, target.configurations, target.configurations)
    old, step = mesh.covering_steps(motion.times, times), np.arange(len(times) - 1)
    newer = np.minimum(mesh.nearest_nodes(times, motion.times[old]), step)
    before = motion.times[np.maximum(old - 1, 0)]
    older = np.maximum(np.minimum(mesh.nearest_nodes(times, before), newer - 1), 0)
    span = times[newer] - times[older]
    moved = _stretched(gains[old], motion.times[old] - before, span)
    sensed = np.column_stack([newer, older])
    return Policy(target.controls, target.configurations, target.configurations, moved, sensed)


def stepwise(motion: Motion, gains: Array, times: Array) -> Array:
    """The same feedback on position and velocity, as gains on another mesh's last two nodes."""
    old = mesh.covering_steps(motion.times, times)
    return _stretched(
        gains[old], np.append(0, motion.steps)[old], np.append(0, np.diff(times)[:-1])
    )


def _stretched(gains: Array, old_span: Array, new_span: Array) -> Array:
    """Gains on two nodes, for nodes that are another time apart."""
    known = (old_span > 0) & (new_span > 0)
    stretch = np.divide(old_span, new_span, out=np.zeros(len(gains)), where=known)
    on_newer, on_older = np.split(gains, 2, axis=2)
    stretched = on_older * stretch[:, None, None]
    return np.concatenate([on_newer + on_older - stretched, stretched], axis=2)
