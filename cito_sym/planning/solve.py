"""``solve``: from a problem and an optional guess to a solution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cito_sym import checks
from cito_sym.errors import InputError
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.planning.receding import next_window
from cito_sym.planning.window import plan_window
from cito_sym.problem import mesh
from cito_sym.problem.guess import admissible
from cito_sym.problem.problem import Problem
from cito_sym.problem.program import Program, Task
from cito_sym.problem.start import at_rest
from cito_sym.problem.tracking import stepwise
from cito_sym.results.solution import Solution
from cito_sym.solver.options import Options
from cito_sym.solver.run import Iteration, Run
from cito_sym.symbolic.model import Motion

MAX_WINDOWS = 10_000


@dataclass(frozen=True, eq=False)
class Progress:
    """How far a solve has come: its finished windows, and the state of the next."""

    plans: tuple[Plan, ...] = ()
    checkpoint: Checkpoint | None = None


def solve(
    problem: Problem,
    guess: Any = None,
    method: str = "fast",
    tolerance: float = 1e-3,
    max_iterations: int = Options.max_iterations,
    time_limit: float | None = None,
    callback: Callable[[Iteration], Any] | None = None,
    *,
    windows: int = 1,
    times: Any = None,
    **options: Any,
) -> Solution:
    """Find a motion that obeys the dynamics and is stationary for the costs.

    Ctrl-C and the limits end the search with the best feasible plan so far.

    Args:
        problem: What to plan.
        guess: An earlier solution on any mesh, or a vector x of ``problem.nlp(times)``. By
            default the start pose, held.
        method, tolerance, max_iterations, time_limit, options: See ``Options``.
        callback: Is given each row of the history as it is made.
        windows: More than one plans with a receding horizon, committing half of each.
        times: The first mesh, in place of the problem's equal steps.
    """
    limits = {"max_iterations": max_iterations, "time_limit": time_limit}
    settings = options_from({"method": method, "tolerance": tolerance, **limits, **options})
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r:.80}")
    run = Run(settings, callback)
    task = task_of(problem)
    if times is not None:
        task = replace(task, times=mesh.checked(times))
    return solve_task(task, run, windows, guess)


def options_from(values: dict[str, Any]) -> Options:
    """Options, with an error that lists the right names for a wrong one."""
    for name in values:
        checks.known_name(name, (item.name for item in fields(Options)), "option")
    return Options(**values)


def task_of(problem: Problem) -> Task:
    """A problem as plain data."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a cito_sym.Problem, not {problem!r:.80}")
    return problem._task()


def solve_task(
    task: Task,
    run: Run,
    windows: int = 1,
    guess: Any = None,
    resume: Progress | None = None,
    keep: Callable[[Progress], None] | None = None,
) -> Solution:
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
    return Solution(plans, receding=windows > 1)


def _feasible(plan: Plan) -> bool:
    return set(plan.certificate.failures) <= {"stationarity", "energy", "crossings"}


def _first_guess(program: Program, guess: Any, options: Options) -> Checkpoint:
    """Where to start. An earlier solution is improved as it is, with no continuation."""
    model, times = program.model, program.task.times
    if guess is None:
        return Checkpoint(program.guess(times, options.seed), None, 1.0, exploring=True)
    if not isinstance(guess, Solution):
        rest = at_rest(model, times)
        vector = checks.array(checks.array(guess, "guess").ravel(), "guess", rest.vector.shape)
        return Checkpoint(_admitted(program, rest.at(vector)), None, 1.0, exploring=True)
    old = guess._motion
    shapes = old.configurations.shape[1], old.controls.shape[1]
    if shapes != (model.size, model.control_count):
        raise InputError(
            f"the guess has {shapes[0]} coordinates and {shapes[1]} controls, but the problem "
            f"has {model.size} and {model.control_count}"
        )
    if _refines(old.times, times, guess._plans[0].task.times):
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
