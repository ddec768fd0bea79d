"""The public results: the readings of ``results``, joined to the pictures of ``view``."""

from __future__ import annotations

import os
from functools import cached_property

from cito_sym.results.solution import SolutionBase
from cito_sym.results.solution_file import read_solution
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.scene.scene import Scene
from cito_sym.view.folder import save_solution, save_trajectory
from cito_sym.view.notebook import scene_html, solution_html, trajectory_html

# A scene lies below the pictures and cannot import them, so it is given its Jupyter view here.
Scene._repr_html_ = scene_html  # type: ignore[attr-defined]


class Trajectory(TrajectoryBase):
    """A motion. Arrays have time first: one row a node, or for controls and torques one a step.

    Attributes:
        times: Seconds, from 0. Steps are not all equal where some were halved.
        controls: Row i acts from ``times[i]`` to ``times[i + 1]``.
        configurations: A ``System``'s own coordinates, or a scene's maximal ones.

    Raises:
        CitoError: In any method, a name is unknown. The message lists the known ones.
    """

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, gif: bool = False
    ) -> None:
        """Write trajectory.csv, summary.json, motion.png, replay.html and perhaps replay.gif.

        Raises:
            CitoError: The folder cannot be written, or holds a result and ``overwrite`` is false.
        """
        save_trajectory(self, folder, overwrite, gif)

    def __repr__(self) -> str:
        return f"Trajectory({self.times[-1]:.6g} s, {len(self.times) - 1} steps)"

    def _repr_html_(self) -> str:
        return trajectory_html(self)


class Solution(SolutionBase):
    """A plan and its certificate.

    With several windows, the arrays describe the committed motion, the first half of each, and
    ``windows`` holds each one whole.

    Attributes:
        seed, problem_index: Which start of ``solve_many`` it came from; otherwise None.
    """

    @cached_property
    def trajectory(self) -> Trajectory:
        """The planned motion."""
        return Trajectory(self._model, self._motion)

    def save(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False, gif: bool = False
    ) -> None:
        """Write the result folder, which ``cito_sym.load`` reads back; ``gif`` adds replay.gif.

        Raises:
            CitoError: The folder cannot be written, or holds a result and ``overwrite`` is false.
        """
        save_solution(self, folder, overwrite, gif)

    def _repr_html_(self) -> str:
        return solution_html(self)


def load(folder: str | os.PathLike[str]) -> Solution:
    """Read a solution from its result folder, or from its .npz file.

    This needs neither the model's source nor a compiler, and runs no code from the file.

    Raises:
        CitoError: The file is missing or damaged, or was written by a newer version.
    """
    return read_solution(folder, Solution)
