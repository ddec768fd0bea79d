"""The checks that call for shorter steps, and subdivision."""

from __future__ import annotations

import numpy as np

from cito_sym import checks
from cito_sym.checks import Indices
from cito_sym.dynamics.engine import SINGULAR, SOFT, Jacobian
from cito_sym.problem import mesh
from cito_sym.problem.program import Program
from cito_sym.solver.diagnosis import stall
from cito_sym.solver.search import Search

PAPER_THRESHOLD = 0.01
SHORTEST = 2.0**-12  # of the first mesh's step
SHORTEST_SOFT = 2.0**-8
RELUCTANCE = 0.3  # on the softness that is tolerated, once a plan has taken shape
NEARLY_SOFT = 2.2  # on the same: once any step is too soft, those below this are halved with it
WIDESPREAD = 0.12  # of the horizon: once so much of it needs halving, all of it is halved
MOST_GROWTH = 32  # in the number of steps


def singularity_threshold(program: Program, chosen: float | None) -> float:
    """The paper's threshold, unless a body is so light that no step could pass it."""
    if chosen is not None:
        return chosen
    return min(
        PAPER_THRESHOLD, program.model.least_mass / np.diff(program.task.times).max() ** 2 / 2
    )


def linearise(search: Search) -> tuple[Jacobian, Indices]:
    """The Jacobian at the iterate, and the steps that fail the singular-value check.

    The paper halves only the first. A method with a softness also halves the steps that are close
    to buckling, since the search would be drawn to their singularity.
    """
    program, motion = search.program, search.point.motion
    threshold = singularity_threshold(program, search.run.options.singularity_threshold)
    softness = search.method.softness * (1 if search.exploring else RELUCTANCE)
    with search.run.timing("derivatives"):
        jacobian = program.engine.linearise(motion, None, threshold, softness)
    failing, may = jacobian.condition == SINGULAR, divisible(search, SHORTEST_SOFT)
    if softness and (may & (jacobian.condition == SOFT)).any():
        nearly = program.engine.linearise(motion, None, 0, NEARLY_SOFT * softness)
        soft, whole = may & (nearly.condition == SOFT), divisible(search, 0.5)
        widespread = motion.steps[soft | ~whole].sum() > WIDESPREAD * motion.times[-1]
        failing |= soft | (whole & (search.exploring and widespread and (soft & whole).any()))
    return jacobian, np.flatnonzero(failing)[: None if softness else 1]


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
