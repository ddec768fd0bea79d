"""Holds controls at their limits through B, which is far cheaper than rediscovering them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.engine import Curvature
from cito_sym.solver.qp import Qp, Step, reduced_step

ACTIVE = 1e-7  # slack below which a control inequality may carry a multiplier
STIFFNESS = 1e7


def pinned_step(qp: Qp, forces: Array | None, scale: float = 1.0) -> Step:
    """The step with a very stiff B along the active inequalities that carried these forces.

    The gains then know which controls cannot move. Each pin bears its old force, so only the
    change of that force makes it give. A pin that pulls has a negative force.
    """
    if forces is None or forces.shape != qp.slack.shape:
        return reduced_step(qp)
    pinned = (forces > 0) & (qp.slack <= ACTIVE)
    stiffness = STIFFNESS * max(scale, 1.0) * pinned
    nodes, held = np.zeros(qp.residuals.size), forces * pinned
    step = reduced_step(
        replace(
            qp,
            gradient=qp.gradient + np.append(nodes, held @ qp.rows),
            curvature=qp.curvature + _holding(qp, stiffness),
            slack=np.where(pinned, np.inf, qp.slack),
        )
    )
    holding = stiffness * (qp.split(step.vector)[1] @ qp.rows.T)
    bent = step.bent - np.append(nodes, holding @ qp.rows)
    return replace(step, forces=step.forces + held + holding, bent=bent)


def _holding(qp: Qp, stiffness: np.ndarray) -> Curvature:
    """The sum of stiffness times row row' over each step's control inequalities."""
    used = stiffness.any(axis=0)
    rows = qp.rows[used]
    first, second = np.nonzero(np.abs(rows).T @ np.abs(rows))
    offset = 3 * qp.residuals.shape[1]
    values = stiffness[:, used] @ (rows[:, first] * rows[:, second])
    return Curvature(offset + first, offset + second, values)
