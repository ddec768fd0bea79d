"""Chooses the mesh before the search, while halving steps still costs nothing."""

from __future__ import annotations

import numpy as np

from cito_sym.dynamics.joint import JointEngine
from cito_sym.solver.refinement import subdivide
from cito_sym.solver.search import Search
from cito_sym.symbolic.tree import HINGE, SWIVEL

LOAD = 0.5  # of a free robot's weight, that one limb must be able to bear
MOST_HALVINGS = 3
TOLERATED = 2.0  # times the longest step: up to here, the search halves the steps that need it


def choose_mesh(search: Search) -> None:
    """Halve the steps that are too long for a limb under load, before any gait is at stake."""
    engine = search.program.engine
    longest = longest_step(engine) if isinstance(engine, JointEngine) else np.inf
    for _ in range(MOST_HALVINGS):
        if len(steps := np.flatnonzero(search.point.motion.steps > TOLERATED * longest)):
            subdivide(search, steps, "a limb buckles")


def longest_step(engine: JointEngine) -> float:
    """The step in which the weakest limb of a free-standing robot would just buckle, in seconds.

    A force F at the end of a lever l gives its hinge the stiffness -F l. A step has a minimum only
    while the hinge's inertia over the step's square makes up for that.
    """
    tree, model, start = engine.tree, engine.stated, engine.model.start.configuration
    mobility = np.diag(np.linalg.inv(engine.mass_matrix(start)))
    (tangents,), longest = engine.tangents(start[None]), np.inf
    for frame in model.anatomy.frames:
        if frame.role != "moving" or not frame.hulls:
            continue
        link = root = int(np.flatnonzero(tree.slots[:, 0] == frame.pose.indices.min())[0])
        while tree.parents[root] >= 0:
            root = tree.parents[root]
        floats = (
            tree.first[root + 1] - tree.first[root] == 6 and tree.kinds[tree.first[root]] == SWIVEL
        )
        hinges = [
            f for f in range(tree.first[link], tree.first[link + 1]) if tree.kinds[f] == HINGE
        ]
        if floats and link not in tree.parents and hinges:
            corners = np.vstack(frame.hulls)
            rates = (frame.pose[:, :-1] @ tangents[hinges, : model.size].T).T.reshape(-1, 4, 3)
            lever = np.linalg.norm(rates[:, :1] + corners @ rates[:, 1:], axis=2).max(axis=1)
            weight = LOAD * 9.81 * sum(f.mass for f in model.anatomy.frames)
            longest = min(longest, np.sqrt(1 / (mobility[hinges] * weight * lever)).min())
    return float(longest)
