"""The library's own values at a few states in contact, which the exported C is checked against."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.dynamics.controls import ControlSet
from cito_sym.dynamics.engine import Engine
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.dynamics.step_blocks import BLOCKS, Stencil, step_blocks, step_residual
from cito_sym.errors import SimulationError
from cito_sym.export.tables import joints_of, state_fields
from cito_sym.export.text import initialiser
from cito_sym.planning.simulation import simulate_model
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.symbolic.model import Model, Motion

CASES = 3
RUNS, STEPS = 12, 100  # the most simulations tried in search of contact, and their length
LARGEST_NUDGE, NUDGES = 1e-2, 40


class _Node(NamedTuple):
    """A node of a motion, and how many hull pairs and inequalities bear a force on both sides."""

    pairs: int
    inequalities: int
    place: int
    motion: Motion


def cases_source(model: Model, dt: float, patterns: list[sparse.csc_array]) -> str:
    """The definition of check.c's ``cases``."""
    engine, random = MaximalEngine(model), np.random.default_rng(0)
    cases = [_case(engine, node, patterns, random) for node in _busiest(engine, dt, random)]
    return f"/* Computed by cito-sym. */\nstatic const check_case cases[] = {initialiser(cases)};\n"


def _busiest(engine: Engine, dt: float, random: np.random.Generator) -> list[_Node]:
    """Early, middle and late nodes in contact, under constant random controls."""
    model, limits = engine.model, ControlSet.of(engine.model)
    wanted = bool(len(model.hulls.pairs)), any(terms.kind.inequalities for terms in model.terms)
    nodes: list[_Node] = []
    for run in range(RUNS if model.control_count else 1):
        controls = random.uniform(limits.lower, limits.upper) * (run + 1) / RUNS
        nodes += _nodes(engine, _run(model, dt, controls))
        if (best := max(map(_touching, nodes))) == wanted:
            break
    nodes = [node for node in nodes if _touching(node) == best]
    return [nodes[k] for k in np.unique(np.linspace(0, len(nodes) - 1, CASES).astype(int))]


def _touching(node: _Node) -> tuple[bool, bool]:
    return node.pairs > 0, node.inequalities > 0


def _run(model: Model, dt: float, controls: np.ndarray, steps: int = STEPS) -> Motion:
    try:
        return simulate_model(model, np.linspace(0, steps * dt, steps + 1), controls)
    except SimulationError:
        if steps < 4:
            raise
        return _run(model, dt, controls, steps // 2)


def _nodes(engine: Engine, motion: Motion) -> Iterator[_Node]:
    pairs = np.bincount(engine.contacts(motion).node, minlength=len(motion.times))
    acting = np.zeros_like(pairs)
    for terms in engine.model.terms:
        if terms.kind.inequalities:
            forces = terms.forces(terms.constraints(motion.configurations))
            acting += np.count_nonzero(forces, axis=(1, 2))
    for k in range(1, len(motion.controls)):
        yield _Node(int(pairs[k : k + 2].min()), int(acting[k : k + 2].min()), k, motion)


def _case(
    engine: Engine, node: _Node, patterns: list[sparse.csc_array], random: np.random.Generator
) -> dict[str, Any]:
    motion, k = node.motion, node.place
    older, previous, current = motion.configurations[k - 1 : k + 2]
    previous_dt, dt = motion.steps[k - 1 : k + 1].tolist()
    at = Stencil(current, previous, older, motion.controls[k], dt, previous_dt)
    at = _unbalanced(engine, at, random.uniform(-1, 1, len(current)))
    model = engine.model.continued(motion.until(k))
    stepped = TrajectoryBase(model, simulate_model(model, np.array([0, dt]), at.controls))
    poses = [
        [stepped.position(frame.name)[-1], *stepped.rotation(frame.name)[-1]]
        for frame in model.anatomy.frames
    ]
    joints = [stepped.joint(j.name)[-1] for j in joints_of(model) if j.reading != "rotation"]
    blocks = zip(BLOCKS, step_blocks(engine, at, patterns), strict=True)
    return {
        "pairs": node.pairs,
        "inequalities": node.inequalities,
        "stencil": at._asdict(),
        "residual": step_residual(engine, at),
        **{f"by_{name}": entries for name, entries in blocks},
        "state": state_fields(model.start),
        "stepped": stepped.configurations[-1],
        "poses": np.array(poses, dtype=float),
        "joints": np.hstack([np.zeros(0), *joints]),
    }


def _unbalanced(engine: Engine, at: Stencil, direction: np.ndarray) -> Stencil:
    """The step with its end moved, well within the barriers: a solved residual is only rounding."""
    for nudge in LARGEST_NUDGE / 2.0 ** np.arange(NUDGES):
        ends = (at._replace(current=at.current + far * nudge * direction) for far in (4, -4))
        if all(np.isfinite(step_residual(engine, end)).all() for end in ends):
            break
    return at._replace(current=at.current + nudge * direction)
