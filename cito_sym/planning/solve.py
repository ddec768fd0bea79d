"""Plans the windows of a task in turn, from a guess or from where an earlier run stopped."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.planning.receding import next_window
from cito_sym.planning.window import plan_window
from cito_sym.problem import mesh
from cito_sym.problem.guess import admissible
from cito_sym.problem.program import Program, Task
from cito_sym.problem.start import at_rest
from cito_sym.problem.tracking import stepwise
from cito_sym.solver.options import Options
from cito_sym.solver.run import Run
from cito_sym.symbolic.model import Motion

MAX_WINDOWS = 10_000


@dataclass(frozen=True, eq=False)
class Progress:
    """How far a solve has come: its finished windows, and the state of the next."""

    plans: tuple[Plan, ...] = ()
    checkpoint: Checkpoint | None = None


@dataclass(frozen=True, eq=False)
class EarlierPlan:
    """A solved motion, its feedback, and the mesh that it had before any step was halved."""

    motion: Motion
    gains: Array
    first_times: Array


Guess = EarlierPlan | Array | None  # an array is a vector x of the NLP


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
                    start = _first_guess(program, guess, run.options)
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


def _feasible(plan: Plan) -> bool:
    return set(plan.certificate.failures) <= {"stationarity", "energy", "crossings"}


def _first_guess(program: Program, guess: Guess, options: Options) -> Checkpoint:
    """Where to start. An earlier solution is improved as it is, with no continuation."""
    model, times = program.task.model, program.task.times
    if guess is None:
        searched = program.in_joints if options.method == "fast" else program
        motion = searched.engine.lifted(searched.guess(times, options.seed))
        return Checkpoint(motion, None, 1.0, exploring=True)
    if not isinstance(guess, EarlierPlan):
        rest = at_rest(model, times)
        vector = checks.array(guess, "guess", rest.vector.shape)
        return Checkpoint(_admitted(program, rest.at(vector)), None, 1.0, exploring=True)
    old = guess.motion
    shapes = old.configurations.shape[1], old.controls.shape[1]
    if shapes != (model.size, model.control_count):
        raise InputError(
            f"the guess has {shapes[0]} coordinates and {shapes[1]} controls, but the problem "
            f"has {model.size} and {model.control_count}"
        )
    if _refines(old.times, times, guess.first_times):
        times = old.times
    motion = _admitted(program, mesh.resampled(old, times))
    motion.configurations[0] = model.start.configuration
    return Checkpoint(motion, stepwise(old, guess.gains, times), 1.0)


def _refines(old: np.ndarray, times: np.ndarray, first: np.ndarray) -> bool:
    """Whether the old mesh came from this one by subdivision."""
    return (
        first.shape == times.shape and np.allclose(first, times) and np.isclose(old[-1], times[-1])
    )


def _admitted(program: Program, motion: Motion) -> Motion:
    return replace(motion, controls=admissible(program.controls, motion.controls))
