"""The l1 merit, and the two-branch line search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cito_sym.checks import Array
from cito_sym.problem.guess import admissible
from cito_sym.problem.program import Point, Program
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.search import Search
from cito_sym.symbolic.model import Motion

ARMIJO = 0.02
CONTRACTION = 0.5


def merit(search: Search, point: Point) -> float:
    """The priced objective plus the penalised residual.

    Residuals below the floor count by their multipliers instead, which removes their noise.
    """
    excess, noise = search.excess(point), 0.0
    if search.iterate.multipliers is not None and point.violation > 0:
        noise = float(np.vdot(search.iterate.multipliers, point.residuals)) * (
            1 - excess / point.violation
        )
    return search.value(point) + search.penalty * excess + noise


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
        search.run.check_time()
    return 0.0, search.point


def along(program: Program, motion: Motion, vector: Array) -> Motion:
    """A motion after a step, with the controls kept admissible against rounding."""
    nodes, split = motion.configurations, len(vector) - motion.controls.size
    moved = program.engine.moved(nodes[1:], vector[:split])
    controls = motion.controls + vector[split:].reshape(motion.controls.shape)
    return Motion(
        motion.times, np.vstack([nodes[:1], moved]), admissible(program.controls, controls)
    )


def straight_trials(
    search: Search, qp: Qp, step: Step, count: int
) -> Iterator[tuple[float, Point]]:
    """Ever shorter straight steps, each followed by its second-order correction."""
    program, factor = search.program, None
    for length in CONTRACTION ** np.arange(count):
        trial = program.point(along(program, search.point.motion, length * step.vector))
        yield length, trial
        factor = factor or qp.jacobian.factorise(search.identity(1, 1e12))
        if trial.usable and factor:
            unexpected = trial.residuals - (1 - length) * qp.residuals
            correction = factor.forward(np.zeros_like(trial.motion.controls), unexpected)
            correction[unexpected.size :] = 0
            yield length, program.point(along(program, trial.motion, correction))
