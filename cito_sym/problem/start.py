"""Checks a model's start state, and eases it off whatever it just touches."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.controls import ControlSet, Policy
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.errors import InputError
from cito_sym.symbolic.barriers import RESTING, STANDARD_GRAVITY
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.system import System

TOO_CLOSE = 0.48  # of a barrier's width: nearer than this, its force would throw the bodies apart
EASING = (2.0, 1.6, 1.3, 1.15, 1.0, 1.0)  # the barriers' widths on the way out, as factors
OVERLAP = 1.25  # the factor whose barriers must admit the start


class Closest(NamedTuple):
    """The inequality or hull pair that is deepest in its barrier, and the slack left in widths."""

    depth: float
    label: str
    node: int


def closest(model: Model, configurations: Array) -> Closest:
    """What comes nearest to being violated."""
    found = Closest(np.inf, "", 0)
    for terms in model.terms:
        if terms.kind.inequalities:
            width, shift = terms.barriers[..., 0], terms.barriers[..., 3]
            depths = (terms.constraints(configurations) + shift) / width
            node, instance, _ = np.unravel_index(depths.argmin(), depths.shape)
            found = min(found, Closest(depths.min(), terms.labels[instance], int(node)))
    if len(model.hulls.pairs):
        distances, pairs = MaximalEngine(replace(model, terms=())).clearances(configurations)
        depths = distances / (2 * model.hulls.parameters[pairs, 0])
        label = model.hulls.label(pairs[depths.argmin()])
        found = min(found, Closest(depths.min(), label, int(depths.argmin())))
    return found


def lowered(system: System | object) -> Model:
    """The model of a scene or system, as it stands now."""
    if not hasattr(system, "_lower"):
        raise InputError(f"expected a Scene or a System, not {system!r:.80}")
    return system._lower()


def settled(model: Model) -> Model:
    """The model with a start strictly inside every barrier; a move is reported in its notes."""
    start = model.start.configuration[None]
    for terms in model.terms:
        if terms.kind.equalities:
            excess = (np.abs(terms.constraints(start)[0]) / terms.barriers[..., 0]).max(axis=1)
            if excess.max() > 0.5:
                raise InputError(
                    f"the start violates an equality of {terms.labels[excess.argmax()]}"
                )
    touching = closest(model, start)
    if touching.depth >= TOO_CLOSE:
        return model
    if (overlap := closest(model.softened(OVERLAP), start)).depth <= 0:
        mend = (
            "move the bodies apart, or exclude_collision"
            if "contact" in overlap.label
            else "move it"
        )
        raise InputError(f"the start overlaps, or violates an inequality: {overlap.label}; {mend}")
    configuration = _eased(model, touching.label)
    moved = np.abs(configuration - start).max()
    note = f"the start was on the edge of {touching.label}, and was moved inside by {moved:.2g}"
    return replace(
        model,
        start=replace(model.start, configuration=configuration),
        anatomy=replace(model.anatomy, notes=(*model.anatomy.notes, note)),
    )


def _eased(model: Model, label: str) -> Array:
    """Take short steps from rest, as the barriers narrow to their stated width."""
    configuration, rest = model.start.configuration, np.zeros(model.size)
    widths = [terms.barriers[..., 0].min() for terms in model.terms if terms.kind.inequalities]
    width = min([*widths, *(2 * model.hulls.parameters[:, 0])])
    times = np.array([0, np.sqrt(0.1 * RESTING * width / STANDARD_GRAVITY)])
    idle = Policy(np.zeros((1, model.control_count)))
    for factor in np.repeat(EASING, 4):
        engine = MaximalEngine(replace(model.softened(factor), gravity=rest))
        walk = engine.rollout(times, idle, ControlSet.of(model), 1e-9, start=(configuration, rest))
        if not walk.complete:
            raise InputError(f"the start has no room at {label}; leave a gap of {width:.2g}")
        configuration = walk.motion.configurations[-1]
    return configuration


def at_rest(model: Model, times: Array) -> Motion:
    """The start configuration at every node, with no control."""
    controls = np.zeros((len(times) - 1, model.control_count))
    return Motion(times, np.tile(model.start.configuration, (len(times), 1)), controls)
