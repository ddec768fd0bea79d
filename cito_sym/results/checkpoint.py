"""checkpoint.npz: keeps a running solve on the disk, and goes on from it or from a solution."""

from __future__ import annotations

import time
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cito_sym.errors import CitoWarning, FileError
from cito_sym.planning.plan import Checkpoint, Plan
from cito_sym.planning.solve import Progress
from cito_sym.problem.objective import Objective
from cito_sym.problem.program import Task
from cito_sym.problem.start import at_rest
from cito_sym.results.archive import read_archive, write_archive
from cito_sym.results.consistency import check_motion, check_plans, check_prices, check_task
from cito_sym.results.records import difference, expect
from cito_sym.results.solution import SolutionBase
from cito_sym.results.solution_file import CHECKPOINT, SOLUTION, read_solution
from cito_sym.solver.options import Options
from cito_sym.solver.run import Iteration, Run

INTERVAL = 3.0  # seconds between the checkpoints within a window
UNFINISHED = ("interrupted", "time_limit", "iteration_limit")


@dataclass(frozen=True, eq=False)
class Effort:
    """The work spent on one window, under the names that ``Plan`` and ``Run`` give it."""

    history: tuple[Iteration, ...] = ()
    iterations: int = 0
    subdivisions: int = 0
    seconds: dict[str, float] = field(default_factory=dict)

    def plus(self, later: Plan | Run, elapsed: float = 0.0) -> Effort:
        """This work and then more, whose clock started ``elapsed`` seconds late."""
        rows = (
            replace(row, iteration=row.iteration + self.iterations, seconds=row.seconds + elapsed)
            for row in later.history
        )
        seconds = Counter(self.seconds)
        seconds.update(later.seconds)
        return Effort(
            (*self.history, *rows),
            self.iterations + later.iterations,
            self.subdivisions + later.subdivisions,
            dict(seconds),
        )


@dataclass(frozen=True, eq=False)
class Job:
    """A solve as it was asked for, how far it has come, and the work on its unfinished window."""

    task: Task
    options: Options
    windows: int
    progress: Progress = field(default_factory=Progress)
    effort: Effort = field(default_factory=Effort)


def saved_job(folder: Path, task: Task) -> Job | None:
    """What a folder holds of this task: its checkpoint, or else its solution."""
    if (folder / CHECKPOINT).exists():
        job = read_archive(folder / CHECKPOINT, "checkpoint", Job, _check)
    elif (folder / SOLUTION).exists():
        job = _reopened(read_solution(folder, SolutionBase))
    else:
        return None
    require_same(job.task, task, folder)
    plans = tuple(
        replace(plan, task=replace(plan.task, costs=task.costs)) for plan in job.progress.plans
    )
    saved = replace(job.task, costs=task.costs)
    return replace(job, task=saved, progress=replace(job.progress, plans=plans))


def require_same(saved: Task, task: Task, where: Path) -> None:
    """Refuse to go on from the result of another problem."""
    if changed := _change(saved, task):
        raise FileError(
            f"cannot resume: {where} is from a different problem ({changed} differs). Choose "
            "another --out, or start afresh with --overwrite"
        )


def _change(saved: Task, task: Task) -> str | None:
    """Where a saved task differs from this one, if it does.

    A scene's costs in format version 1 spell every angle out, so their graphs are not today's.
    They are compared by their values on a random motion.
    """
    forms = [[(c.name, c.weight, c.final, c.squared) for c in t.costs] for t in (saved, task)]
    if saved.model.anatomy.blocks is not None or not saved.model.anatomy.frames:
        return difference(saved, task, "problem")
    if changed := difference(replace(saved, costs=task.costs), task, "problem"):
        return changed
    rest = at_rest(task.model, task.times)
    motion = rest.at(rest.vector + np.random.default_rng(0).normal(0, 0.1, rest.vector.shape))
    old, new = (Objective(t.costs, t.parameters).parts(task.model, motion) for t in (saved, task))
    same = forms[0] == forms[1] and np.allclose(old, new, 1e-9, 0, equal_nan=True)
    return None if same else "problem.costs"


def reopen_last(job: Job) -> Job:
    """The job, with its last finished window as the one to go on with."""
    *finished, last = job.progress.plans
    progress = Progress(
        tuple(finished), Checkpoint(last.motion, last.gains, 1.0, prices=last.lasting_prices)
    )
    return replace(job, progress=progress, effort=Effort().plus(last))


def no_worse(solution: SolutionBase, folder: Path) -> SolutionBase:
    """A resumed solution. If it is unfinished again, the saved last window stays if better."""
    *finished, last = solution._plans
    if last.status not in UNFINISHED:
        return solution
    try:
        old = read_solution(folder, SolutionBase)._plans[-1]
    except FileError:
        return solution
    old = replace(old, certificate=replace(old.certificate, tolerance=last.certificate.tolerance))
    if _change(old.task, last.task) or _badness(last) <= _badness(old):
        return solution
    effort = vars(Effort().plus(last))
    old = replace(old, task=last.task, status=last.status, message=last.message, **effort)
    return SolutionBase([*finished, old], solution._receding, solution.seed)


def _badness(plan: Plan) -> tuple[bool, float, float]:
    return "residual" in plan.certificate.failures, plan.shortfall, plan.objective


class Keeper:
    """The ``keep`` of ``solve_task``. It writes after each window, and now and then within one.

    It also writes the job at once, which tells another solve that the folder is taken.

    Attributes:
        advanced: Whether there is any progress to lose.
    """

    def __init__(self, path: Path, job: Job, run: Run) -> None:
        self._path, self._job, self._run = path, job, run
        self._latest, self._unwritten = job, False
        self._written, self._first = -float("inf"), len(job.progress.plans)
        parts: list[Plan | Effort] = [*job.progress.plans, job.effort]
        self._elapsed = max((row.seconds for part in parts for row in part.history), default=0.0)
        self._credited = list(job.progress.plans)
        self.advanced = bool(job.progress.plans or job.progress.checkpoint)
        write_archive(path, "checkpoint", job)

    def __call__(self, progress: Progress) -> None:
        """Note an advance."""
        last = len(progress.plans) == self._job.windows
        if last and progress.plans[-1].status in UNFINISHED:
            return
        self.advanced = True
        plans, effort = self._with_earlier_work(progress.plans), Effort()
        if progress.checkpoint:
            effort = self._earlier(len(plans)).plus(self._run, self._elapsed)
        self._latest = replace(self._job, progress=replace(progress, plans=plans), effort=effort)
        self._unwritten = True
        if progress.checkpoint:
            self.flush_if_due()
        else:
            self.flush()

    def flush_if_due(self) -> None:
        """Write the latest advance, unless one was written a moment ago."""
        if time.monotonic() - self._written >= INTERVAL:
            self.flush()

    def flush(self) -> None:
        """Write the latest advance. The solve goes on if that fails."""
        if self._unwritten:
            try:
                write_archive(self._path, "checkpoint", self._latest)
            except FileError as error:
                warnings.warn(f"no checkpoint was kept: {error}", CitoWarning, stacklevel=2)
            self._unwritten, self._written = False, time.monotonic()

    def whole(self, plans: tuple[Plan, ...]) -> SolutionBase:
        """The solution, with the history and the counts of the runs that led up to this one.

        An unfinished window's checkpoint gets them too, at the next ``flush``.
        """
        plans, progress = self._with_earlier_work(plans), self._latest.progress
        if progress.checkpoint and len(plans) > len(progress.plans):
            effort = Effort().plus(plans[len(progress.plans)])
            self._latest, self._unwritten = replace(self._latest, effort=effort), True
        return SolutionBase(plans, self._job.windows > 1, self._job.options.seed)

    def _earlier(self, window: int) -> Effort:
        return self._job.effort if window == self._first else Effort()

    def _with_earlier_work(self, plans: tuple[Plan, ...]) -> tuple[Plan, ...]:
        for window in range(len(self._credited), len(plans)):
            effort = self._earlier(window).plus(plans[window], self._elapsed)
            self._credited.append(replace(plans[window], **vars(effort)))
        return tuple(self._credited)


def _reopened(solution: SolutionBase) -> Job:
    plans = solution._plans
    options = Options(tolerance=plans[-1].certificate.tolerance, seed=solution.seed or 0)
    job = Job(plans[0].task, options, len(plans), Progress(plans))
    return job if plans[-1].status == "converged" else reopen_last(job)


def _check(job: Job) -> None:
    check_task(job.task)
    check_plans(job.progress.plans, job.task)
    if state := job.progress.checkpoint:
        check_motion(state.motion, state.gains, job.task.model)
        check_prices(state.prices, job.task)
        expect(1 <= state.softness < float("inf"), "the softness is below 1")
