"""solution.npz: every window's plan, with the task that it solves."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from cito_sym.errors import FileError
from cito_sym.planning.plan import Plan
from cito_sym.results.archive import read_archive, write_archive
from cito_sym.results.consistency import check_plans
from cito_sym.results.files import as_path, reporting
from cito_sym.results.records import expect
from cito_sym.results.solution import SolutionBase

SOLUTION = "solution.npz"
CHECKPOINT = "checkpoint.npz"

Loaded = TypeVar("Loaded", bound=SolutionBase)


@dataclass(frozen=True, eq=False)
class SavedSolution:
    """The arguments of ``Solution``."""

    plans: tuple[Plan, ...]
    receding: bool
    seed: int | None = None
    problem_index: int | None = None


def write_solution(solution: SolutionBase, path: Path) -> None:
    """Write one file, atomically."""
    origin = solution.seed, solution.problem_index
    write_archive(path, "solution", SavedSolution(solution._plans, solution._receding, *origin))


def read_solution(folder: str | os.PathLike[str], kind: type[Loaded]) -> Loaded:
    """Read a result folder, or its .npz file, into this class."""
    path = as_path(folder, "folder")
    with reporting("read", path):
        if path.is_dir():
            if not (path / SOLUTION).exists():
                unfinished = (path / CHECKPOINT).exists()
                mend = "finish it with --resume" if unfinished else "give a folder that solve wrote"
                raise FileError(f"{path} holds no {SOLUTION}; {mend}")
            path /= SOLUTION
    return kind(**vars(read_archive(path, "solution", SavedSolution, _check)))


def _check(saved: SavedSolution) -> None:
    expect(saved.plans and (saved.receding or len(saved.plans) == 1), "its windows are miscounted")
    check_plans(saved.plans, saved.plans[0].task)
