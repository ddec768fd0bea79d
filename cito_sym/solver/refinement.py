"""The checks that call for shorter steps, and subdivision."""

from __future__ import annotations

import numpy as np

from cito_sym import checks
from cito_sym.checks import Indices
from cito_sym.dynamics.jacobian import SOFT, Jacobian
from cito_sym.problem import mesh
from cito_sym.problem.program import Program
from cito_sym.solver.diagnosis import stall
from cito_sym.solver.search import Search

PAPER_THRESHOLD = 0.01
SHORTEST = 2.0**-12  # of the first mesh's step
SHORTEST_SOFT = 2.0**-8
NEARLY = 2.2  # on the buckling limit: once any step is below it, those below this go with it
WIDESPREAD = 0.25  # of the horizon: once so much of it needs halving, all of it is halved
MOST_GROWTH = 32  # in the number of steps


def singularity_threshold(program: Program, chosen: float | None) -> float:
    """The paper's threshold, unless a body is so light that no step could pass it."""
    if chosen is not None:
        return chosen
    return min(
        PAPER_THRESHOLD, program.engine.least_mass / np.diff(program.task.times).max() ** 2 / 2
    )


def checked_jacobian(search: Search, buckling: float = 0.0) -> Jacobian:
    """The Jacobian at the iterate, with the condition of each step."""
    threshold = singularity_threshold(search.program, search.run.options.singularity_threshold)
    with search.run.timing("derivatives"):
        return search.program.jacobian(search.point.motion, threshold, buckling)


def buckling_steps(
    search: Search, jacobian: Jacobian, buckling: float, everywhere: bool
) -> np.ndarray:
    """The steps that are close to buckling, since the search would be drawn to their singularity.

    With ``everywhere``, all the first mesh's steps go with them if they are widespread.
    """
    motion, may = search.point.motion, divisible(search, SHORTEST_SOFT)
    if not (may & (jacobian.condition == SOFT)).any():
        return np.zeros(len(may), dtype=bool)
    nearly = search.program.engine.linearise(motion, None, 0, NEARLY * buckling)
    soft, whole = may & (nearly.condition == SOFT), divisible(search, 0.5)
    widespread = motion.steps[soft | ~whole].sum() > WIDESPREAD * motion.times[-1]
    return soft | (whole & (everywhere and widespread and (soft & whole).any()))


def divisible(search: Search, shortest: float = SHORTEST) -> np.ndarray:
    """Which steps are still longer than this fraction of the first mesh's."""
    return search.point.motion.steps > 1.5 * shortest * np.diff(search.program.task.times).max()


def subdivide(search: Search, steps: Indices, cause: str) -> None:
    """Halve these steps, or stall if they are already as short as they may be."""
    times, first = search.point.motion.times, search.program.task.times
    most = min(MOST_GROWTH * len(first) + 256, checks.MAX_NODES)
    if not divisible(search)[steps].all() or len(times) + len(steps) > most:
        shortest = steps[np.diff(times)[steps].argmin()]
        raise stall(search, f"{cause}, however short the step", int(shortest))
    search.run.check_time()
    search.run.subdivisions += len(steps)
    search.method.refine(search, mesh.halved(times, steps))
