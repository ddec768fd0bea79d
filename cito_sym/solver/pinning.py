"""Holds controls at their limits through B, which is far cheaper than rediscovering them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.solver.qp import Qp, Step, reduced_step

ACTIVE = 1e-7  # slack below which a control inequality may carry a multiplier
STIFFNESS = 1e7


def pinned_step(qp: Qp, multipliers: Array | None, scale: float = 1.0) -> Step:
    """The step with a very stiff B along the active inequalities that had these multipliers.

    The gains then know which controls cannot move. Each pin bears its old multiplier, so only the
    change of that makes it give. A pin that pulls has a negative multiplier.
    """
    if multipliers is None or multipliers.shape != qp.slack.shape:
        return reduced_step(qp)
    pinned = (multipliers > 0) & (qp.slack <= ACTIVE)
    if not pinned.any():
        return reduced_step(qp)
    stiffness, old = STIFFNESS * scale * pinned, qp.curvature.on_controls
    nodes, held = np.zeros(qp.residuals.size), multipliers * pinned
    outer = (qp.rows[:, :, None] * qp.rows[:, None]).reshape(len(qp.rows), -1)
    step = reduced_step(
        replace(
            qp,
            gradient=qp.gradient + np.append(nodes, held @ qp.rows),
            curvature=replace(
                qp.curvature, on_controls=old + (stiffness @ outer).reshape(old.shape)
            ),
            slack=np.where(pinned, np.inf, qp.slack),
        )
    )
    holding = stiffness * (qp.split(step.vector)[1] @ qp.rows.T)
    curved = step.curved - np.append(nodes, holding @ qp.rows)
    return replace(step, limit_multipliers=step.limit_multipliers + held + holding, curved=curved)
