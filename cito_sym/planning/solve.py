"""Plans the windows of a task in turn, from a guess or from where an earlier run stopped."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from cito_sym import checks
from cito_sym.errors import CitoWarning
from cito_sym.planning.guesses import Guess, first_guess
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.planning.receding import next_window
from cito_sym.planning.window import plan_window
from cito_sym.problem.constraints import SAME_TIME
from cito_sym.problem.program import Program, Task
from cito_sym.solver.run import Run

MAX_WINDOWS = 10_000


@dataclass(frozen=True, eq=False)
class Progress:
    """How far a solve has come: its finished windows, and the state of the next."""

    plans: tuple[Plan, ...] = ()
    checkpoint: Checkpoint | None = None


def solve_task(
    task: Task,
    run: Run,
    windows: int = 1,
    guess: Guess = None,
    resume: Progress | None = None,
    keep: Callable[[Progress], None] | None = None,
) -> tuple[Plan, ...]:
    """Plan the windows in turn, going on from ``resume`` and telling ``keep`` of each advance."""
    checks.at_most(checks.count(windows, "windows", 1), MAX_WINDOWS, "windows")
    resume = resume or Progress()
    plans, checkpoint = list(resume.plans[:windows]), resume.checkpoint

    _warn_of_idle_constraints(task, windows)

    def keep_checkpoint(state: Checkpoint | None) -> None:
        if keep:
            keep(Progress(tuple(plans), state))

    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        program = Program(task)
        while len(plans) < windows:
            try:
                if plans:
                    run.begin_window(len(plans))
                    program, start = next_window(plans[-1], program)
                else:
                    start = first_guess(program, guess, run.options)
                plans.append(plan_window(program, run, checkpoint or start, keep_checkpoint))
            except KeyboardInterrupt:
                if not plans:
                    raise
                plans[-1] = replace(plans[-1], status="interrupted", message="interrupted")
            if plans[-1].status in ("interrupted", "time_limit") or not _feasible(plans[-1]):
                break
            checkpoint = None
            keep_checkpoint(None)
    return tuple(plans)


def _warn_of_idle_constraints(task: Task, windows: int) -> None:
    end = task.times[-1] + (windows - 1) * task.times[max(1, (len(task.times) - 1) // 2)]
    for each in task.constraints:
        if each.during and each.during[0] > task.model.start.time + end + SAME_TIME:
            begins = f"constraint {each.name!r} begins at {each.during[0]:g} s"
            warnings.warn(f"{begins}, after the plan has ended", CitoWarning, stacklevel=4)


def _feasible(plan: Plan) -> bool:
    return set(plan.certificate.failures) <= {"stationarity", "multipliers", "energy", "crossings"}
