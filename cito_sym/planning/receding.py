"""The receding horizon: commit half of each window, and plan on from there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.problem.program import Program
from cito_sym.symbolic.model import Motion


def next_window(plan: Plan, program: Program, seed: int) -> tuple[Program, Checkpoint]:
    """The program that starts where the committed half ends, and its guess."""
    task, kept = plan.task, plan.committed
    model = task.model.continued(plan.motion.until(kept))
    rest = plan.motion.since(kept)
    tail = task.times[np.searchsorted(task.times, rest.times[-1] - 1e-9) :]
    after = Program(replace(task, model=task.model.continued(plan.motion)), program.objective)
    pieces, gains = [rest], [plan.gains[kept:]]
    if len(tail) > 1:
        held = after.guess(tail - tail[0], seed)
        pieces.append(replace(held, times=tail))
        gains.append(np.zeros((len(held.controls), *plan.gains.shape[1:])))
    following = Program(replace(task, model=model), program.objective)
    return following, Checkpoint(Motion.joined(pieces), None, 1.0)
