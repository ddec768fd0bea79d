"""``solve --starts``: keeps each start as it ends, and makes the best one the result."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from cito_sym import checks
from cito_sym.api.many import MAX_STARTS, ranked, solve_attempts
from cito_sym.api.outputs import Solution, load
from cito_sym.commands.console import patience
from cito_sym.planning.worker import Attempt
from cito_sym.problem.program import Task
from cito_sym.results.checkpoint import require_same, saved_job
from cito_sym.results.solution_file import CHECKPOINT, SOLUTION, write_solution
from cito_sym.solver.options import Options
from cito_sym.view import folder as results

COLUMNS = ("seed", "status", "objective", "iterations")


def solve_starts(
    task: Task, given: dict[str, Any], folder: Path, arguments: argparse.Namespace
) -> Solution:
    """Run the seeds that the folder has not finished, and save the best of all."""
    checks.at_most(arguments.starts, MAX_STARTS, "starts")
    options, windows = Options(**given), arguments.windows or 1
    seeds = range(options.seed, options.seed + arguments.starts)
    found = _saved(task, folder) if arguments.resume else {}
    stale = arguments.overwrite

    def keep(solution: Solution) -> None:
        nonlocal stale
        if stale:
            results.remove(folder, results.RESULTS)
            stale = False
        rivals = [solution, *filter(None, [found.get(solution.seed)])]
        found[solution.seed] = ranked(rivals)[0]
        write_solution(found[solution.seed], folder / results.START.format(solution.seed))
        _show(solution)

    waiting = [seed for seed in seeds if not _finished(found.get(seed), windows, options)]
    print(f"Running {len(waiting)} of {len(seeds)} starts.")
    print(f"{'seed':>6}  {'status':<16}{'objective':>12}{'iterations':>12}", flush=True)
    for solution in found.values():
        _show(solution)
    attempts = [Attempt(task, replace(options, seed=seed), windows) for seed in waiting]
    try:
        solve_attempts(attempts, arguments.workers, None, keep)
    except KeyboardInterrupt:
        if not found:
            raise
    with patience():
        order = ranked(found.values())
        print(f"The best is seed {order[0].seed}.")
        write_solution(order[0], folder / SOLUTION)
        results.remove(folder, (CHECKPOINT,))
        rows = [{name: getattr(solution, name) for name in COLUMNS} for solution in order]
        results.write_views(order[0], folder, arguments.gif, {"starts": rows})
    return order[0]


def _saved(task: Task, folder: Path) -> dict[int | None, Solution]:
    """The folder's starts, and its solution where that is better or has no file of its own."""
    saved_job(folder, task)
    solutions = []
    for path in results.results_in(folder, (SOLUTION, *results.STARTS)):
        solutions.append(load(path))
        require_same(solutions[-1]._plans[0].task, task, path)
    return {solution.seed: solution for solution in reversed(ranked(solutions))}


def _finished(solution: Solution | None, windows: int, options: Options) -> bool:
    return (
        solution is not None
        and solution.status in ("converged", "stalled", "infeasible")
        and (len(solution._plans) >= windows or solution.status == "infeasible")
        and solution.certificate.tolerance <= options.tolerance
    )


def _show(solution: Solution) -> None:
    figures = f"{solution.status:<16}{solution.objective:12.6g}{solution.iterations:12d}"
    print(f"{solution.seed!s:>6}  {figures}", flush=True)
