"""``solve_many``: seeded starts and sweeps over problems, ranked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.api.arguments import (
    AnyGuess,
    ManyOptions,
    check_callback,
    guess_from,
    options_from,
    task_of,
)
from cito_sym.api.outputs import Solution
from cito_sym.errors import InputError
from cito_sym.planning.many import run_attempts
from cito_sym.planning.plan import Plan
from cito_sym.planning.solve import MAX_WINDOWS
from cito_sym.planning.worker import Attempt
from cito_sym.problem.problem import Problem
from cito_sym.view.progress import StartsProgress

if TYPE_CHECKING:
    from distributed import Client

MAX_STARTS = 100_000


def solve_many(
    problems: Problem | Iterable[Problem],
    starts: int = 1,
    seed: int = 0,
    workers: int | None = None,
    client: Client | None = None,
    *,
    callback: Callable[[Solution], object] | None = None,
    guess: AnyGuess = None,
    windows: int = 1,
    times: ArrayLike | None = None,
    progress: bool | None = None,
    **options: Unpack[ManyOptions],
) -> list[Solution]:
    """Solve each problem from several seeds, and rank the solutions.

    A start that fails gives a ``CitoWarning``. Ctrl-C returns what is finished, with the best plan
    so far of each local start that was running.

    Args:
        problems: One problem, or several for a sweep.
        starts: For each problem. Start k is ``solve(problem, seed=seed + k)``. Raise it when
            single solves end in poor local minima.
        seed: Of the first start.
        workers: How many local processes, of one thread each; by default CITO_SYM_THREADS, or one
            a core up to 8. Lower it if memory is short.
        client: A ``dask.distributed.Client``, whose cluster then does the work.
        callback: Is given each solution as it arrives.
        progress: Whether to show how many starts have ended. By default only in Jupyter.
        guess, windows, times, options: As for ``solve``. The limits hold for each start.

    Returns:
        The converged solutions, then the other feasible ones, then the rest, each by rising
        objective. Those that violate a constraint follow those that do not, the least
        violation first. ``seed`` and ``problem_index`` say where each came from.

    Raises:
        CitoError: An argument is invalid, or every start failed.
        KeyboardInterrupt: Ctrl-C came before there was any plan.
    """
    given = problems if isinstance(problems, Iterable) else [problems]
    tasks = [task_of(problem, times) for problem in given]
    checks.count(len(tasks), "the number of problems", 1)
    checks.at_most(len(tasks) * checks.count(starts, "starts", 1), MAX_STARTS, "starts")
    checks.at_most(checks.count(windows, "windows", 1), MAX_WINDOWS, "windows")
    settings, start_from = options_from({**options, "seed": seed}), guess_from(guess)
    check_callback(callback)
    if guess is not None and starts > 1:
        raise InputError("every start from one guess is the same; drop the guess, or use starts=1")
    attempts = [
        Attempt(task, replace(settings, seed=settings.seed + start), windows, start_from, index)
        for start in range(starts)
        for index, task in enumerate(tasks)
    ]
    with StartsProgress(progress, len(attempts)) as shown:

        def on_solution(solution: Solution) -> None:
            shown(solution)
            if callback:
                callback(solution)

        return ranked(solve_attempts(attempts, workers, client, on_solution))


def solve_attempts(
    attempts: Sequence[Attempt],
    workers: int | None,
    client: Client | None,
    callback: Callable[[Solution], object] | None,
) -> list[Solution]:
    """The solutions, in the order in which they arrive."""
    solutions: list[Solution] = []

    def deliver(attempt: Attempt, plans: tuple[Plan, ...]) -> None:
        origin = attempt.options.seed, attempt.problem_index
        solutions.append(Solution(plans, attempt.windows > 1, *origin))
        if callback:
            callback(solutions[-1])

    run_attempts(attempts, workers, client, deliver)
    return solutions


def ranked(solutions: Iterable[Solution]) -> list[Solution]:
    """The best first. A plan that covers fewer windows has a smaller objective, and no merit."""

    def rank(solution: Solution) -> tuple[Any, ...]:
        feasible = all("residual" not in plan.certificate.failures for plan in solution._plans)
        objective = math.inf if math.isnan(solution.objective) else solution.objective
        shortfall = max(plan.shortfall for plan in solution._plans)
        quality = not feasible, shortfall, -len(solution._plans), solution.status != "converged"
        return *quality, objective, solution.problem_index or 0, solution.seed or 0

    return sorted(solutions, key=rank)
