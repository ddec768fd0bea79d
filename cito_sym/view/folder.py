"""The result folder. The plan is written first, so that nothing later can lose it."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cito_sym.errors import CitoWarning, FileError
from cito_sym.results.files import UNFINISHED, as_path, make_writable_folder, replacing, reporting
from cito_sym.results.solution import SolutionBase
from cito_sym.results.solution_file import CHECKPOINT, SOLUTION, write_solution
from cito_sym.results.summary import Summary, solution_summary, trajectory_summary, write_summary
from cito_sym.results.table import write_table
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.view.convergence import draw_convergence
from cito_sym.view.gif import write_gif
from cito_sym.view.motion import draw_motion
from cito_sym.view.replay import write_replay

SUMMARY, TABLE, START = "summary.json", "trajectory.csv", "start-{}.npz"
PICTURES: dict[str, Callable[..., None]] = {
    "motion.png": draw_motion,
    "convergence.png": draw_convergence,
    "replay.html": write_replay,
    "replay.gif": write_gif,
}
DERIVED = (SUMMARY, TABLE, *PICTURES)
STARTS = (START.format("[0-9]*"),)
RESUMABLE = (CHECKPOINT, *STARTS)
RESULTS = (SOLUTION, *DERIVED, *RESUMABLE)


def results_in(folder: Path, patterns: tuple[str, ...] = RESULTS) -> list[Path]:
    """The files in a folder that belong to a result."""
    with reporting("read", folder):
        return [path for pattern in patterns for path in sorted(folder.glob(pattern))]


def remove(folder: Path, patterns: tuple[str, ...]) -> None:
    """Delete some files of a result, and whatever a killed writer left."""
    for path in results_in(folder, (*patterns, UNFINISHED.format("*"))):
        with reporting("replace", path):
            path.unlink(missing_ok=True)


def prepare(folder: Any, overwrite: bool, mend: str = "pass overwrite=True") -> Path:
    """A folder that can be written in, and holds no result unless that may be replaced."""
    path = as_path(folder, "the result folder")
    make_writable_folder(path)
    if not overwrite and (found := results_in(path)):
        raise FileError(
            f"{path} already holds a result ({found[0].name}); choose another folder, or {mend}"
        )
    return path


def numbered(first: Path, number: int) -> Path:
    """NAME, NAME-2, NAME-3 and so on, from number 1."""
    return first if number == 1 else first.with_name(f"{first.name}-{number}")


def new_folder(first: Path) -> Path:
    """Create the first of the numbered folders that does not exist yet."""
    make_writable_folder(first.parent)
    for number in itertools.count(1):
        with reporting("create", numbered(first, number)):
            try:
                numbered(first, number).mkdir()
                break
            except FileExistsError:
                continue
    return numbered(first, number)


def save_solution(solution: SolutionBase, folder: Any, overwrite: bool, gif: bool = False) -> None:
    """Write a solution's folder, in place of all of an earlier result."""
    path = prepare(folder, overwrite)
    write_solution(solution, path / SOLUTION)
    remove(path, RESUMABLE)
    write_views(solution, path, gif)


def write_views(
    solution: SolutionBase, folder: Path, gif: bool, extra: Summary | None = None
) -> None:
    """Write what follows from solution.npz. A file that fails costs only a warning."""
    remove(folder, DERIVED)
    extra = extra or {}
    _attempt(folder / SUMMARY, lambda to: write_summary(solution_summary(solution) | extra, to))
    _attempt(folder / TABLE, lambda to: write_table(solution.trajectory, to))
    _draw(folder / "convergence.png", solution)
    _draw_motion(solution.trajectory, folder, gif)


def save_trajectory(trajectory: TrajectoryBase, folder: Any, overwrite: bool, gif: bool) -> None:
    """Write a motion's table, summary and pictures."""
    path = prepare(folder, overwrite)
    with replacing(path / TABLE) as scratch:
        write_table(trajectory, scratch)
    remove(path, tuple(name for name in RESULTS if name != TABLE))
    _attempt(path / SUMMARY, lambda to: write_summary(trajectory_summary(trajectory), to))
    _draw_motion(trajectory, path, gif)


def _draw_motion(trajectory: TrajectoryBase, folder: Path, gif: bool) -> None:
    _draw(folder / "motion.png", trajectory)
    _draw(folder / "replay.html", trajectory, title=folder.resolve().name)
    if gif:
        _draw(folder / "replay.gif", trajectory)


def _draw(path: Path, subject: SolutionBase | TrajectoryBase, **options: Any) -> None:
    _attempt(path, lambda scratch: PICTURES[path.name](subject, scratch, **options))


def _attempt(path: Path, write: Callable[[Path], None]) -> None:
    try:
        with replacing(path) as scratch:
            write(scratch)
    except Exception as error:
        warnings.warn(f"{path.name} was not written: {error}", CitoWarning, stacklevel=2)
