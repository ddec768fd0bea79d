"""The types of the arguments that ``solve`` and ``solve_many`` share, and their checks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.errors import InputError
from cito_sym.planning.guesses import EarlierPlan, Guess
from cito_sym.problem import mesh
from cito_sym.problem.problem import Problem
from cito_sym.problem.program import Task
from cito_sym.results.solution import SolutionBase
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.solver.options import Options

Pose = ArrayLike | Mapping[str, ArrayLike]
AnyGuess = SolutionBase | TrajectoryBase | Mapping[float, Pose] | ArrayLike | None


class TuningOptions(TypedDict, total=False):
    """Keywords that ``solve`` and ``solve_many`` both pass on. ``solve`` describes them."""

    softness: float
    singularity_threshold: float | None
    working_band: float
    penalty_margin: float
    qp: Literal["reduced", "whole"]


class SolveOptions(TuningOptions, total=False):
    """The keywords of ``solve`` that its signature does not name."""

    seed: int


class ManyOptions(TuningOptions, total=False):
    """The keywords of ``solve_many`` that its signature does not name."""

    method: str
    tolerance: float
    max_iterations: int
    time_limit: float | None


def options_from(values: Mapping[str, object]) -> Options:
    """Options, with an error that lists the right names for a wrong one."""
    for name in values:
        checks.known_name(name, (item.name for item in fields(Options)), "option")
    return Options(**values)  # type: ignore[arg-type]  # Options checks each value


def task_of(problem: Problem, times: ArrayLike | None = None) -> Task:
    """A problem as plain data, on its own first mesh or on this one."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a cito_sym.Problem, not {problem!r:.80}")
    task = problem._task()
    return task if times is None else replace(task, times=mesh.checked(times))


def guess_from(guess: AnyGuess) -> Guess:
    """A guess as plain data."""
    if isinstance(guess, SolutionBase):
        plan = guess._plans[0]
        priced = plan.lasting_prices, plan.task.constraints
        return EarlierPlan(guess._motion, guess.gains, plan.task.times, *priced)
    if isinstance(guess, TrajectoryBase):
        return guess._motion
    if isinstance(guess, Mapping):
        return {checks.non_negative(time, "a time in the guess"): guess[time] for time in guess}
    return None if guess is None else checks.array(guess, "guess")


def check_callback(callback: object) -> None:
    """Refuse a callback that is neither None nor a function."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r:.80}")
