"""Trial points that obey the dynamics: the second-order correction, carried to convergence."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cito_sym.dynamics.engine import Policy, Walk
from cito_sym.kernels.threads import LEAST_WORK, pool, thread_count
from cito_sym.problem.program import Point
from cito_sym.solver.line_search import along
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.search import Search

LENGTHS = (1.0, 0.4, 0.15, 0.05)


def corrected_trials(search: Search, qp: Qp, step: Step) -> Iterator[tuple[float, Point]]:
    """Walk forward under the QP's feedback, for ever shorter steps.

    With threads to spare, the next lengths are tried meanwhile, and dropped if not needed.
    """
    program, motion = search.program, search.point.motion
    tolerance, cancelled = search.step_tolerance(len(motion.controls)), np.zeros(1, dtype=np.int32)
    count = motion.controls.shape[1]
    saturated = (step.forces[:, :count] > 0) | (step.forces[:, count : 2 * count] > 0)
    gains = np.where(saturated[..., None], 0, step.gains) if saturated.any() else step.gains

    def attempt(length: float) -> Walk:
        target = along(search, step, length)
        policy = Policy(
            target.controls, target.configurations, motion.configurations, gains, None, qp.jacobian
        )
        return program.walk(motion.times, policy, tolerance, cancelled)

    width = thread_count() if motion.configurations.size > LEAST_WORK else 1
    try:
        for first in range(0, len(LENGTHS), width):
            mine, *others = LENGTHS[first : first + width]
            ahead = {length: pool().submit(attempt, length) for length in others}
            for length in (mine, *others):
                walk = ahead[length].result() if length in ahead else attempt(length)
                if walk.complete:
                    yield length, program.point(walk.motion)
    finally:
        cancelled[0] = 1
