"""Keeps the bodies of a gradual task from passing through each other between nodes.

Contact acts only at the nodes, so nothing tells the search that a finger cuts a corner on its way
from one to the next. Halving such a step afterwards puts a node inside the corner, and loses the
plan. So a step is halved when it first grazes, and no move that makes it cross is accepted.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cito_sym.problem.program import Program
from cito_sym.solver.refinement import SHORTEST_SOFT, divisible
from cito_sym.solver.search import Search
from cito_sym.symbolic.model import Motion

GRAZING = 0.15  # of the gap at a step's nodes


def grazing_steps(search: Search) -> NDArray[np.bool_]:
    """The steps to halve, since two hulls come far closer within them than at their ends."""
    program, may = search.program, divisible(search, SHORTEST_SOFT)
    if not program.task.gradual or program.assistance:
        return np.zeros_like(may)
    return may & (program.engine.crossings(search.point.motion, GRAZING) >= 0)


def crosses_anew(search: Search, program: Program, motion: Motion) -> bool:
    """Whether hulls cross in a step of this motion, in which the iterate's do not."""
    if not program.task.gradual or not (crossing := program.engine.crossings(motion) >= 0).any():
        return False
    return bool((search.program.engine.crossings(search.point.motion)[crossing] < 0).any())
