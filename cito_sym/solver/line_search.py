"""The l1 merit, its penalty, and the two-branch line search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cito_sym.problem.guess import admissible
from cito_sym.problem.program import Point
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.search import Search, identity
from cito_sym.symbolic.model import Motion

ARMIJO = 0.02
CONTRACTION = 0.5


def merit(search: Search, point: Point) -> float:
    """The objective plus the penalised residual.

    Residuals below the floor count by their multipliers instead, which removes their noise.
    """
    excess, noise = search.excess(point), 0.0
    if search.multipliers is not None and point.violation > 0:
        noise = float(np.vdot(search.multipliers, point.residuals)) * (1 - excess / point.violation)
    return point.objective + search.penalty * excess + noise


def raise_penalty(search: Search, step: Step) -> None:
    """Keep the penalty a margin above every step's multipliers, so that the step descends."""
    largest = float(np.linalg.norm(step.multipliers, axis=1).max())
    search.penalty = max(search.penalty, largest + search.run.options.penalty_margin)


def acceptable(search: Search, trial: Point, length: float, descent: float) -> bool:
    """The merit must fall enough; outside the working band the residual must not grow either."""
    point, options = search.point, search.run.options
    promised = descent + options.penalty_margin * search.excess(point)
    if (
        not trial.usable
        or merit(search, trial) >= merit(search, point) - ARMIJO * length * promised
    ):
        return False
    return point.violation <= options.working_band or trial.violation <= point.violation


def line_search(search: Search, qp: Qp, step: Step) -> tuple[float, Point]:
    """The first acceptable trial and its step length, or length 0 and the iterate."""
    descent = search.method.descent(step)
    for length, trial in search.method.trials(search, qp, step):
        if acceptable(search, trial, length, descent):
            return length, trial
    return 0.0, search.point


def along(search: Search, step: Step, length: float) -> Motion:
    """The straight step, with the controls kept admissible against rounding."""
    motion = search.point.motion
    moved = motion.at(motion.vector + length * step.vector)
    moved.controls[:] = admissible(search.program.controls, moved.controls)
    return moved


def straight_trials(
    search: Search, qp: Qp, step: Step, count: int
) -> Iterator[tuple[float, Point]]:
    """Ever shorter straight steps, each followed by its second-order correction."""
    factor = None
    for length in CONTRACTION ** np.arange(count):
        trial = search.program.point(along(search, step, length))
        yield length, trial
        factor = factor or qp.jacobian.factorise(identity(qp, 1, 1e12))
        if trial.usable and factor:
            unexpected = trial.residuals - (1 - length) * qp.residuals
            nodes, _ = factor.forward(np.zeros_like(trial.motion.controls), unexpected)
            configurations = trial.motion.configurations + np.vstack([0 * nodes[:1], nodes])
            corrected = Motion(trial.motion.times, configurations, trial.motion.controls)
            yield length, search.program.point(corrected)
