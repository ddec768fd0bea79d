"""Plan a motion, and write the result folder."""

from __future__ import annotations

import argparse
import itertools
import os
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cito_sym import checks
from cito_sym.api.arguments import task_of
from cito_sym.commands.console import patience
from cito_sym.commands.sources import add_model, load_problem
from cito_sym.commands.starts import solve_starts
from cito_sym.errors import InputError
from cito_sym.planning.solve import MAX_WINDOWS, solve_task
from cito_sym.problem.problem import Problem
from cito_sym.problem.program import Task
from cito_sym.results.checkpoint import UNFINISHED, Job, Keeper, no_worse, reopen_last, saved_job
from cito_sym.results.solution import SolutionBase
from cito_sym.results.solution_file import CHECKPOINT, SOLUTION, write_solution
from cito_sym.solver.options import Options
from cito_sym.solver.run import Iteration, Run
from cito_sym.view import folder as results
from cito_sym.view.progress import IterationTable

OPTIONS = ("method", "tolerance", "max_iterations", "time_limit", "seed", "softness")

MOST_LISTED = 12  # costs


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_model(parser, robots=False)
    add_options(parser)


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of the solver and of the result folder."""
    add, default = parser.add_argument, Options()
    add("--out", metavar="DIR", help="by default results/NAME, then results/NAME-2 and so on")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--overwrite", action="store_true", help="replace the result in DIR")
    either("--resume", action="store_true", help="go on from the checkpoint or the result in DIR")
    add("--windows", type=int, metavar="K", help="plan K windows of a receding horizon")
    add("--method", choices=("fast", "paper"), help="paper is the published algorithm")
    add("--tolerance", type=float, metavar="EPS", help=f"by default {default.tolerance:g}")
    add(
        "--max-iterations",
        type=int,
        metavar="N",
        help=f"for each window; by default {default.max_iterations}",
    )
    add("--time-limit", type=float, metavar="S", help="stop after S seconds, and keep the best")
    add("--softness", type=float, metavar="F", help="first widen the barriers F times")
    add("--seed", type=int, metavar="N", help=f"of the guess; by default {default.seed}")
    add("--starts", type=int, default=1, metavar="N", help="try N seeds, and keep the best")
    add("--workers", type=int, metavar="N", help="processes for the starts; by default one a core")
    add("--gif", action="store_true", help="also write replay.gif")
    add("--quiet", action="store_true", help="print only warnings and errors")


def run(arguments: argparse.Namespace) -> int:
    """Plan a bundled model or a model file."""
    return plan(lambda: load_problem(arguments.model), arguments)


def plan(stated: Callable[[], tuple[str, Problem]], arguments: argparse.Namespace) -> int:
    """Refuse bad input before any work, then solve, save and report."""
    given = {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
    Options(**given)
    for name in ("windows", "starts", "workers"):
        if getattr(arguments, name) is not None:
            checks.count(getattr(arguments, name), f"--{name}", 1)
    checks.at_most(arguments.windows or 1, MAX_WINDOWS, "windows")
    name, problem = stated()
    task = task_of(problem)
    folder = _folder(arguments, name)
    try:
        with (
            open(os.devnull, "w", encoding="utf-8") as void,
            redirect_stdout(void) if arguments.quiet else nullcontext(),
        ):
            print(f"Planning {name} into {folder}. Ctrl-C stops, and keeps the best plan so far.")
            for note in task.model.anatomy.notes:
                print(f"Note: {note}")
            solution: SolutionBase
            if arguments.starts > 1:
                solution = solve_starts(task, given, folder, arguments)
            else:
                solution = _solve(_job(task, given, folder, arguments), folder, arguments)
            _report(solution, folder)
    finally:
        if arguments.out is None:
            with suppress(OSError):
                folder.rmdir()
    return 0 if solution.status == "converged" else 1


def _folder(arguments: argparse.Namespace, name: str) -> Path:
    out, reuse = arguments.out, arguments.overwrite or arguments.resume
    if out is None:
        out = first = Path("results", name)
        if not reuse:
            return results.new_folder(first)
        later = (results.numbered(first, number) for number in itertools.count(2))
        if arguments.resume:
            out = [first, *itertools.takewhile(os.path.isdir, later)][-1]
    return results.prepare(out, reuse, "pass --overwrite to replace it, or --resume to go on")


def _job(task: Task, given: dict[str, Any], folder: Path, arguments: argparse.Namespace) -> Job:
    saved = saved_job(folder, task) if arguments.resume else None
    if saved is None:
        if arguments.resume:
            results.prepare(folder, False, "pass --overwrite, or the --starts that made it")
            print("There is nothing to resume, so this starts afresh.")
        return Job(task, Options(**given), arguments.windows or 1)
    limits: dict[str, Any] = {"max_iterations": Options.max_iterations, "time_limit": None}
    options, plans = replace(saved.options, **limits | given), saved.progress.plans
    job = replace(saved, task=task, options=options, windows=arguments.windows or saved.windows)
    begun = len(plans) + bool(job.progress.checkpoint)
    if job.windows < begun:
        raise InputError(f"{folder} holds {begun} windows; resume with at least --windows {begun}")
    if len(plans) == job.windows and plans[-1].certificate.tolerance > options.tolerance:
        job = reopen_last(job)
    within = ", and a checkpoint of the next" if job.progress.checkpoint else ""
    print(f"Resuming with {len(job.progress.plans)} of {job.windows} windows finished{within}.")
    return job


def _solve(job: Job, folder: Path, arguments: argparse.Namespace) -> SolutionBase:
    table = IterationTable(job.windows)
    with patience() as stop:

        def on_row(row: Iteration) -> None:
            table(row)
            keeper.flush_if_due()
            if stop.is_set():
                table.close()
                print("Stopping: making the plan feasible, and saving it.", flush=True)
                raise KeyboardInterrupt

        run = Run(job.options, on_row)
        keeper = Keeper(folder / CHECKPOINT, job, run)
        try:
            solution = keeper.whole(
                solve_task(job.task, run, job.windows, None, job.progress, keeper)
            )
        except BaseException:
            if not keeper.advanced:
                results.remove(folder, (CHECKPOINT,))
            if stop.is_set():  # the signal may also have reached a compiler, which then failed
                raise KeyboardInterrupt from None
            raise
        finally:
            table.close()
            keeper.flush()
        if arguments.resume:
            solution = no_worse(solution, folder)
        write_solution(solution, folder / SOLUTION)
        if arguments.overwrite:
            results.remove(folder, results.STARTS)
        if not _unfinished(solution):
            results.remove(folder, (CHECKPOINT,))
        results.write_views(solution, folder, arguments.gif)
    return solution


def _unfinished(solution: SolutionBase) -> bool:
    return solution._plans[-1].status in UNFINISHED


def _report(solution: SolutionBase, folder: Path) -> None:
    seconds = solution.seconds
    reason = "" if solution.message == solution.status else f" ({solution.message})"
    print(f"\nStatus: {solution.status}{reason}")
    print(
        f"Objective {solution.objective:.6g} after {solution.iterations} iterations and "
        f"{solution.subdivisions} subdivisions; {seconds['solve']:.1f} s solving, "
        f"{seconds['compile']:.1f} s compiling."
    )
    shares = sorted(solution.costs.items(), key=lambda share: -abs(share[1]))
    for name, share in shares[:MOST_LISTED]:
        print(f"  {share:<12.4g}{name if name.isprintable() else repr(name)}")
    if rest := shares[MOST_LISTED:]:
        print(f"  {sum(share for _, share in rest):<12.4g}{len(rest)} more, in summary.json")
    if len(solution._plans) > 1:
        print(f"Of the {len(solution._plans)} windows, this is the worst:")
    print(solution.certificate)
    print(f"\nIn {folder}: {', '.join(path.name for path in results.results_in(folder))}")
    if _unfinished(solution):
        print("To go on, run it again with --resume.")
