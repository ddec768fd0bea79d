"""How much of its effort each motor needs, to handle a body that may be far too light for it."""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.joint import JointEngine
from cito_sym.problem.start import at_rest
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.symbolic.barriers import STANDARD_GRAVITY
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.tree import SLIDER

TICK = 1e-4  # seconds
RATE = 1.0  # rad/s, and the object's radii a second


def needed_controls(
    model: Model, start: TrajectoryBase, force: float, radius: float
) -> tuple[Array, Array]:
    """The size of control with which each motor works, and that which its joint's drag takes.

    To work is to bear the links, to set them moving, and to press with ``force`` newtons.
    ``radius`` is the object's, in metres. A control that drives no joint needs all of its range.
    """
    engine = JointEngine(model)
    tree, pose = engine.tree, engine.model.start.configuration
    (tangents,) = engine.tangents(pose[None])[..., : model.size]
    work, lever = np.zeros(engine.freedoms), np.zeros(engine.freedoms)
    pivots = _pivots(engine, tangents)
    for frame in (frame for frame in model.anatomy.frames if frame.role == "moving"):
        rates = np.abs(frame.pose[:, :-1] @ tangents.T)
        points = np.vstack([frame.center, *frame.hulls]) @ start.rotation(frame.name)[0].T
        arms = np.linalg.norm(start.position(frame.name)[0] + points - pivots[:, None], axis=2)
        arms = np.where(tree.kinds[:, None] == SLIDER, 1.0, arms) * rates.any(axis=0)[:, None]
        work += frame.mass * STANDARD_GRAVITY * arms[:, 0]
        lever = np.maximum(lever, arms.max(axis=1))
    work += force * lever

    rest, drag = at_rest(engine.model, np.array([0, TICK])), np.zeros(engine.freedoms)
    still = engine.residuals(rest)[0][0]
    for freedom, speeds in enumerate(np.diag(RATE * np.where(tree.kinds == SLIDER, radius, 1.0))):
        nodes = np.vstack([pose, engine.moved(pose[None], TICK * speeds[None])])
        motion, velocity = Motion(rest.times, nodes, rest.controls), (nodes[1] - pose) / TICK
        drag[freedom] = abs(engine.residuals(motion, velocity=velocity)[0][0] - still)[freedom]
    drives = np.abs(engine.linearise(rest).matrix()[:, engine.freedoms :].toarray())
    squares = np.sum(drives**2, axis=0)
    working, dragging = np.array([work, drag]) @ drives / np.where(squares > 0, squares, 1)
    return np.where(working > 0, working, 1.0), dragging


def _pivots(engine: JointEngine, tangents: Array) -> Array:
    """For each freedom that turns, the point of its axis that is nearest to its link's centre."""
    slots, each = engine.tree.slots[engine.tree.links], np.arange(engine.freedoms)[:, None]
    frames = np.where(slots < 0, 0, engine.model.start.configuration[slots]).reshape(-1, 4, 3)
    rates = np.where(slots < 0, 0, tangents[each, np.maximum(slots, 0)]).reshape(-1, 4, 3)
    spins = np.cross(frames[:, 1:], rates[:, 1:]).sum(axis=1)
    spins /= np.maximum(np.linalg.norm(spins, axis=1, keepdims=True), 1e-12)
    return np.asarray(frames[:, 0] + np.cross(spins, rates[:, 0]))
