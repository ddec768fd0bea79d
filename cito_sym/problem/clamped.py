"""The residual and Jacobian with the paper's clamps, which keep them finite for any x.

The solver never accepts a point where a clamp acts. Other solvers may wander there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.dynamics.engine import Engine
from cito_sym.kernels.generate import clamps
from cito_sym.symbolic.model import Motion

INERTIA, POTENTIAL, WORK, DISSIPATION = np.eye(4)


class _Clamps(NamedTuple):
    """By step: the clamped motion; (s, s', s'') of the position clamp; the energy clamp's first
    two derivatives; and the friction cutoff with its derivative."""

    motion: Motion
    position: Array
    slope: Array
    bend: Array
    fade: Array
    fade_slope: Array


def clamps_inactive(engine: Engine, motion: Motion, potentials: Array) -> bool:
    """Whether the clamped residual is the physical one, all along the motion."""
    model = engine.model
    lengths = np.linalg.norm(motion.configurations, axis=1)
    return bool(
        (np.abs(potentials) <= model.energy_clamp).all() and lengths.max() <= model.position_clamp
    )


def clamped_residuals(engine: Engine, motion: Motion) -> Array:
    """The residual of each step."""
    residuals, potentials = engine.residuals(motion)
    if clamps_inactive(engine, motion, potentials):
        return residuals
    state = _clamps(engine, motion, potentials)
    free, static = _scales(state)
    forces, nodes = _part(engine, state.motion, static), motion.configurations[1:]
    scale, slope, _ = state.position.T
    along = (
        slope * np.sum(nodes * forces, axis=1) / np.maximum(np.linalg.norm(nodes, axis=1), 1e-300)
    )
    return _part(engine, motion, free) + scale[:, None] * forces + along[:, None] * nodes


def clamped_jacobian(engine: Engine, motion: Motion) -> sparse.csr_array:
    """Its derivative in ``Motion.vector``."""
    potentials = engine.residuals(motion)[1]
    if clamps_inactive(engine, motion, potentials):
        return engine.linearise(motion).matrix()
    state, steps = _clamps(engine, motion, potentials), len(potentials)
    free, static = _scales(state)
    inner = engine.linearise(state.motion, static).matrix()
    outer = engine.linearise(motion, free).matrix()
    if state.bend.any():
        pull = _part(engine, state.motion, np.outer(state.bend != 0, POTENTIAL))
        inner += _outer_products(inner.shape, state.bend[:, None] * pull, pull, 0)
    if state.fade_slope.any():
        pull = _part(engine, motion, np.outer(np.isfinite(potentials), POTENTIAL))
        drag = _part(engine, motion, np.outer(state.fade_slope, DISSIPATION))
        outer += _outer_products(outer.shape, drag, np.roll(pull, 1, axis=0), 1)
    if (state.position[:, 0] != 1).any():
        forces = _part(engine, state.motion, static)
        first, second = zip(
            *map(_position_blocks, motion.configurations[1:], forces, state.position), strict=True
        )
        squeeze = sparse.block_diag(first, format="csr")
        whole = sparse.block_diag([squeeze, sparse.eye_array(steps * engine.model.control_count)])
        bend = sparse.block_diag(second, format="csr")
        bend.resize(inner.shape)
        inner = squeeze @ inner @ whole + bend
    return sparse.csr_array(inner + outer)


def _clamps(engine: Engine, motion: Motion, potentials: Array) -> _Clamps:
    model, nodes = engine.model, motion.configurations
    position = _evaluate(np.linalg.norm(nodes[1:], axis=1), model.position_clamp)[0]
    squeezed = Motion(motion.times, np.append(1, position[:, 0])[:, None] * nodes, motion.controls)
    energy = potentials if (position[:, 0] == 1).all() else engine.residuals(squeezed)[1]
    size = np.fmin(np.abs(energy), 2 * model.energy_clamp)
    scale, first, second = _evaluate(size, model.energy_clamp)[0].T
    flat = size == 2 * model.energy_clamp
    slope = np.where(flat, 0, scale + size * first)
    bend = np.where(flat, 0, np.sign(energy) * (2 * first + size * second))
    earlier = np.fmin(np.append(0, potentials[:-1]), 2 * model.energy_clamp)
    return _Clamps(squeezed, position, slope, bend, *_evaluate(earlier, model.energy_clamp)[1].T)


def _evaluate(lengths: Array, limit: float) -> list[Array]:
    return [x.full().T for x in clamps().map(len(lengths))(lengths[None], limit)]


def _scales(state: _Clamps) -> tuple[Array, Array]:
    """Factors for the parts that see the configuration itself, and those that see it clamped."""
    return INERTIA + np.outer(state.fade, DISSIPATION), WORK + np.outer(state.slope, POTENTIAL)


def _part(engine: Engine, motion: Motion, scales: Array) -> Array:
    return np.nan_to_num(engine.residuals(motion, scales)[0], posinf=0, neginf=0)


def _outer_products(
    shape: tuple[int, int], left: Array, right: Array, lag: int
) -> sparse.csr_array:
    """left[i] right[i]' as the block of step i and the node ``lag`` steps before its end."""
    size = left.shape[1]
    steps = np.flatnonzero(left.any(axis=1))[:, None, None]
    rows, columns = np.broadcast_arrays(
        steps * size + np.arange(size)[:, None], (steps - lag) * size + np.arange(size)
    )
    values = left[steps.ravel(), :, None] * right[steps.ravel(), None, :]
    return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape)


def _position_blocks(node: Array, force: Array, clamp: Array) -> tuple[Array, Array]:
    """The position clamp's Jacobian, and the derivative of its product with a fixed force."""
    scale, first, second = clamp
    length, identity = max(float(np.linalg.norm(node)), 1e-300), np.eye(len(node))
    unit = node / length
    radial, along = np.outer(unit, unit), unit @ force
    mixed = np.outer(force, unit) + np.outer(unit, force) + along * (identity - radial)
    return (
        scale * identity + first * length * radial,
        first * mixed + second * length * along * radial,
    )
