"""The receding horizon: commit half of each window, and plan on from there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.problem import mesh
from cito_sym.problem.program import Program
from cito_sym.solver.search import Iterate, Search
from cito_sym.symbolic.model import Motion


def next_window(plan: Plan, program: Program) -> tuple[Program, Checkpoint]:
    """The program that starts where the committed half ends, and the half that is left."""
    task, kept = plan.task, plan.committed
    start = task.model.continued(plan.motion.until(kept)).start
    model = replace(program.task.model, start=start)
    following = Program(replace(program.task, model=model), program.objective)
    if kept == len(plan.gains):
        return following, Checkpoint(following.guess(task.times), None, 1.0, exploring=True)
    return following, Checkpoint(plan.motion.since(kept), plan.gains[kept:], 1.0, exploring=True)


def missing(search: Search) -> Array:
    """The nodes of the first mesh that lie beyond the iterate's end."""
    times = search.program.task.times
    return times[times > search.point.motion.times[-1] + mesh.SHORTEST_STEP]


def extend(search: Search, share: float, redone: float = 0.0) -> None:
    """Lengthen the iterate by about this share of the horizon, holding its last pose.

    A robot that is held still soon falls, so "fast" adds a little at a time, and improves it. A
    plan also lets a robot sink at its end, where that is cheap, and later iterations would keep the
    dip. So the last ``redone`` of the horizon is dropped first.
    """
    motion, program, beyond = search.point.motion, search.program, missing(search)
    first, count = program.task.times, max(1, round(share * (len(program.task.times) - 1)))
    end = beyond[-1 if len(beyond) < 1.5 * count else count - 1]
    dropped = min(round(redone * (len(first) - 1)), len(first) - len(beyond) - 2)
    if dropped > 0:
        latest = first[-len(beyond) - dropped - 1] - mesh.SHORTEST_STEP
        motion = motion.until(int(np.searchsorted(motion.times, latest)))
    ahead = (first > motion.times[-1] + mesh.SHORTEST_STEP) & (first <= end)
    times = np.append(motion.times[-1], first[ahead])
    if np.median(motion.steps) < 0.75 * np.diff(times).min():
        times = mesh.halved(times, np.arange(len(times) - 1))
    seed = search.run.options.seed + search.run.window
    kept = motion.controls[-1] if program.task.gradual else 0.0  # so that a grip goes on
    tail = replace(program.continued(motion).guess(times - times[0], seed, base=kept), times=times)
    if given := program.assistance:
        forces = np.pad(given.forces[: len(motion.steps)], ((0, len(tail.steps)), (0, 0)))
        program = program.assisted(replace(given, forces=forces))
    search.jump(Iterate(program, program.point(Motion.joined([motion, tail]))), "extension")


def pad(search: Search) -> None:
    """Repeat the last configuration and control up to the horizon, as the paper does."""
    motion, program = search.point.motion, search.program
    padded = mesh.resampled(motion, np.append(motion.times, missing(search)))
    search.jump(Iterate(program, program.point(padded)), "extension")
