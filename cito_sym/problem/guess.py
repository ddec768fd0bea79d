"""The default guess: hold the start pose, with a little seeded noise."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import nnls

from cito_sym.checks import Array
from cito_sym.dynamics.controls import ControlSet, Policy
from cito_sym.dynamics.engine import Engine, Rollout
from cito_sym.problem.start import at_rest
from cito_sym.problem.tracking import Tracker
from cito_sym.symbolic.model import Motion
from cito_sym.symbolic.smooth import smooth_norm
from cito_sym.symbolic.terms import Formulas, Kind, TermTable

YIELD = 0.03  # how far a held coordinate gives, in its own units, before its actuator saturates
TOLERANCE = 1e-9


def default_guess(engine: Engine, times: Array, controls: ControlSet, noise: Array) -> Motion:
    """A rollout that holds the start pose. Past a step that fails, it repeats the last node."""
    model = engine.model
    if not model.control_count:
        return _padded(engine.rollout(times, Policy(noise), controls, TOLERANCE))
    held = _held(engine, times, controls, noise)
    policy = Policy(
        held.controls,
        held.configurations,
        held.configurations,
        Tracker(engine, controls, engine.linearise(held), held).gains,
    )
    return _padded(engine.rollout(times, policy, controls, TOLERANCE))


def admissible(controls: ControlSet, values: Array) -> Array:
    """The nearest admissible controls, row by row; NaN if there are none."""
    if not len(controls.bound):
        return np.clip(values, controls.lower, controls.upper)
    rows, bound = controls.inequalities
    result, unit = np.array(values), np.eye(rows.shape[1] + 1)[-1]
    for value in result:
        excess = rows @ value - bound
        if excess.max() > 0:  # Lawson and Hanson's least-distance problem
            system = np.vstack([-rows.T, excess])
            miss = system @ nnls(system, unit)[0] - unit
            value -= miss[:-1] / miss[-1] if miss[-1] < -1e-12 else np.nan
    return np.clip(result, controls.lower, controls.upper)


def _held(engine: Engine, times: Array, controls: ControlSet, noise: Array) -> Motion:
    """The motion with a saturating spring in each actuator, whose force is read as its control."""
    model = engine.model
    driving = engine.linearise(at_rest(model, times[:2])).matrix()[:, engine.freedoms :].toarray()
    forces = engine.spread(-driving.T * controls.scales[:, None])
    features = np.column_stack([forces, -forces @ model.start.configuration])
    yields = YIELD * np.maximum(np.linalg.norm(forces, axis=1), 1e-12)
    table = TermTable()
    for row, distance in zip(features, yields, strict=True):
        table.add(_hold(), "hold", [row[None]], [distance])
    engine = engine.with_terms(table.groups())
    motion = _padded(
        engine.rollout(times, Policy(admissible(controls, noise)), controls, TOLERANCE)
    )
    work = (motion.configurations[1:] - model.start.configuration) @ forces.T
    holding = -controls.scales * work / np.hypot(work, yields)
    return replace(motion, controls=admissible(controls, motion.controls + holding))


@cache
def _hold() -> Kind:
    return Kind.define(
        "hold",
        "steep",
        lambda s: Formulas(potential=smooth_norm(s.current, s.parameters)),
        features=1,
        parameters=1,
    )


def _padded(rollout: Rollout) -> Motion:
    rollout.motion.configurations[rollout.solved + 1 :] = rollout.motion.configurations[
        rollout.solved
    ]
    return rollout.motion
