"""solution.npz: every window's plan, with the task that it solves."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from cito_sym.errors import FileError
from cito_sym.results.archive import read_archive, write_archive
from cito_sym.results.consistency import check_plans
from cito_sym.results.files import as_path, reporting
from cito_sym.results.records import expect
from cito_sym.planning.plan import Plan
from cito_sym.results.solution import Solution

SOLUTION = "solution.npz"
CHECKPOINT = "checkpoint.npz"


@dataclass(frozen=True, eq=False)
class SavedSolution:
    """The arguments of ``Solution``."""

    plans: tuple[Plan, ...]
    receding: bool
    seed: int | None = None
    problem_index: int | None = None


def write_solution(solution: Solution, path: Path) -> None:
    """Write one file, atomically."""
    origin = solution.seed, solution.problem_index
    write_archive(path, "solution", SavedSolution(solution._plans, solution._receding, *origin))


def load(folder: str | os.PathLike[str]) -> Solution:
    """Read a solution from its result folder, or from its .npz file.

    This needs neither the model's source nor a compiler, and runs no code from the file.
    """
    path = as_path(folder, "folder")
    with reporting("read", path):
        if path.is_dir():
            if not (path / SOLUTION).exists():
                unfinished = (path / CHECKPOINT).exists()
                mend = "finish it with --resume" if unfinished else "give a folder that solve wrote"
                raise FileError(f"{path} holds no {SOLUTION}; {mend}")
            path /= SOLUTION
    return Solution(**vars(read_archive(path, "solution", SavedSolution, _check)))


def _check(saved: SavedSolution) -> None:
    expect(saved.plans and (saved.receding or len(saved.plans) == 1), "its windows are miscounted")
    check_plans(saved.plans, saved.plans[0].task)
