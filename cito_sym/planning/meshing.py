"""Chooses the mesh before the search, while halving steps still costs nothing."""

from __future__ import annotations

import numpy as np

from cito_sym.dynamics.joint import JointEngine
from cito_sym.solver.refinement import subdivide
from cito_sym.solver.search import Search
from cito_sym.symbolic.barriers import STANDARD_GRAVITY
from cito_sym.symbolic.tree import HINGE, SLIDER, SWIVEL, Tree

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
    anatomy = model.anatomy
    (tangents,), longest = engine.tangents(start[None])[..., : model.size], np.inf
    for frame in (frame for frame in anatomy.frames if frame.role == "moving" and frame.hulls):
        center = frame.pose.indices.min()
        (link,) = np.flatnonzero(tree.slots[:, 0] == center)
        hinges = np.flatnonzero((tree.links == link) & (tree.kinds == HINGE))
        if link not in tree.parents and _floats(tree, int(link)):
            rates = (frame.pose[:, :-1] @ tangents[hinges].T).T.reshape(-1, 4, 3)
            speeds = np.linalg.norm(rates[:, :1] + np.vstack(frame.hulls) @ rates[:, 1:], axis=2)
            mass = sum(anatomy.frame(name).mass for name in anatomy.assembly(frame.name))
            stiffness = LOAD * STANDARD_GRAVITY * mass * speeds.max(axis=1)
            longest = ((mobility[hinges] * stiffness) ** -0.5).min(initial=longest)
    return float(longest)


def _floats(tree: Tree, link: int) -> bool:
    """Whether a link hangs from a body that is free in space."""
    while tree.parents[link] >= 0:
        link = tree.parents[link]
    kinds = tree.kinds[tree.links == link]
    return SWIVEL in kinds and SLIDER in kinds
