"""Trial points that obey the dynamics: the second-order correction, carried to convergence."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cito_sym.dynamics.controls import Policy
from cito_sym.dynamics.engine import Rollout
from cito_sym.kernels.threads import LEAST_WORK, pool, thread_count
from cito_sym.problem.program import Point
from cito_sym.solver.line_search import along
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.search import Search

LENGTHS = (1.0, 0.4, 0.15, 0.05)


def corrected_trials(search: Search, qp: Qp, step: Step) -> Iterator[tuple[float, Point]]:
    """Roll out under the QP's feedback, for ever shorter steps.

    With threads to spare, the next lengths are tried meanwhile, and dropped if not needed.
    """
    program, motion = search.program, search.point.motion
    tolerance, cancelled = (
        search.step_tolerance(program, len(motion.controls)),
        np.zeros(1, dtype=np.int32),
    )
    count = motion.controls.shape[1]
    saturated = (step.limit_multipliers[:, :count] > 0) | (
        step.limit_multipliers[:, count : 2 * count] > 0
    )
    gains = np.where(saturated[..., None], 0, step.gains) if saturated.any() else step.gains
    servo = program.engine.servo(motion.steps) * ~saturated

    def attempt(length: float) -> Rollout:
        target = along(program, motion, length * step.vector)
        policy = Policy(
            target.controls,
            target.configurations,
            motion.configurations,
            gains,
            None,
            qp.jacobian,
            servo,
        )
        return program.rollout(motion.times, policy, tolerance, cancelled)

    width = thread_count() if motion.configurations.size > LEAST_WORK else 1
    try:
        for first in range(0, len(LENGTHS), width):
            mine, *others = LENGTHS[first : first + width]
            ahead = {length: pool().submit(attempt, length) for length in others}
            for length in (mine, *others):
                rollout = ahead[length].result() if length in ahead else attempt(length)
                if rollout.complete:
                    yield length, program.point(rollout.motion)
    finally:
        cancelled[0] = 1
