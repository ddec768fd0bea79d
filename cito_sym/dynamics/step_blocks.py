"""One step's residual and Jacobian blocks on their own, and where the blocks can be non-zero."""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.dynamics.engine import Engine
from cito_sym.kernels.generate import kernels
from cito_sym.symbolic.model import Model, Motion

BLOCKS = ("current", "previous", "older", "controls")


class Stencil(NamedTuple):
    """What a step's residual depends on: three nodes, the controls, and the times between."""

    current: Array
    previous: Array
    older: Array
    controls: Array
    dt: float
    previous_dt: float


def step_residual(engine: Engine, at: Stencil) -> Array:
    """The unbalanced force; NaN past a barrier."""
    motion = Motion(np.array([0, at.dt]), np.array([at.previous, at.current]), at.controls[None])
    velocity = (at.previous - at.older) / at.previous_dt
    (residual,), (potential,) = engine.residuals(motion, velocity=velocity)
    return residual if np.isfinite(potential) else np.full_like(residual, np.nan)


def step_blocks(engine: Engine, at: Stencil, patterns: list[sparse.csc_array]) -> list[Array]:
    """The entries of each of ``BLOCKS``, in the order of its pattern."""
    # The engine differentiates in no motion's first node, so one more goes before the oldest.
    times = np.array([-2 * at.previous_dt, -at.previous_dt, 0, at.dt])
    nodes, size = np.array([at.older, at.older, at.previous, at.current]), len(at.current)
    motion = Motion(times, nodes, np.tile(at.controls, (3, 1)))
    rows = engine.linearise(motion).matrix()[2 * size :].toarray()
    firsts = (2 * size, size, 0, 3 * size + 2 * len(at.controls))
    entries = [pattern.tocoo() for pattern in patterns]
    return [rows[at.row, first + at.col] for first, at in zip(firsts, entries, strict=True)]


def block_patterns(model: Model) -> list[sparse.csc_array]:
    """For each of ``BLOCKS``, every entry that any contact can fill."""
    mass, count = abs(model.mass), model.control_count
    current = previous = mass + _pair_pattern(model)
    controls = sparse.csr_array((model.size, count))
    for terms in model.terms:
        functions, features = kernels(terms.kind), abs(terms.features[:, :-1])
        symbols, each = functions.hessian.sx_in(), sparse.eye_array(len(terms.labels))
        local = [functions.hessian(*symbols)[2], *functions.sensitivity(*symbols)]
        hessian, lagged, driven = (sparse.kron(each, _structure(block)) for block in local)
        chosen = terms.controls.reshape(-1, 1) == np.arange(count)
        current = current + features.T @ hessian @ features
        previous = previous + features.T @ lagged.T @ features
        controls = controls + features.T @ driven @ sparse.csr_array(chosen)
    return [sparse.csc_array(m != 0).sorted_indices() for m in (current, previous, mass, controls)]


def _structure(block: ca.SX) -> sparse.csr_array:
    ones = ca.DM.ones(ca.sparsify(block).sparsity())
    return sparse.csr_array(ones.full().reshape(block.shape))


def _pair_pattern(model: Model) -> sparse.csr_array:
    hulls = model.hulls
    carriers = np.unique(hulls.carriers[hulls.pairs], axis=0)
    rows = (12 * carriers[..., None] + np.arange(12)).ravel()
    owners = sparse.csr_array(
        (np.ones(len(rows)), (np.arange(len(rows)) // 24, rows)),
        (len(carriers), hulls.poses.shape[0]),
    )
    touched = owners @ abs(hulls.poses[:, :-1])
    return touched.T @ touched
