"""The SQP's subproblem: minimise g's + s'Bs / 2 over the linearised dynamics and the controls."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.curvature import Curvature
from cito_sym.dynamics.jacobian import Factor, Jacobian
from cito_sym.solver.osqp_checked import QpFailure, solve_dual, solve_qp
from cito_sym.solver.prices import Expansion

ROUNDING = 1e-10
BATCH = 40  # inequalities whose columns are swept together


@dataclass(frozen=True, eq=False)
class Qp:
    """One subproblem. B is the curvature plus ``basis diag(weights) basis'``.

    Attributes:
        residuals: To be cancelled, one row a step.
        rows, slack: Each step's change of controls satisfies ``rows @ change <= slack[step]``.
        constraints: The problem's own. The gradient includes their cost, and B does not yet.
        tick: Is called between the rounds of a long solve, and may raise to end it.
    """

    jacobian: Jacobian
    gradient: Array
    curvature: Curvature
    residuals: Array
    rows: Array
    slack: Array
    low_rank: tuple[Array, Array] | None = None
    constraints: Expansion | None = None
    tick: Callable[[], None] = field(default=lambda: None, kw_only=True)

    def times(self, vector: Array) -> Array:
        """B times a vector."""
        product = self.jacobian.curved(self.curvature, vector)
        if self.low_rank is None:
            return product
        basis, weights = self.low_rank
        return product + basis @ (weights * (vector @ basis))

    def split(self, vectors: Array) -> tuple[Array, Array]:
        """The nodes' and the controls' parts of a vector, or of columns, by step."""
        (steps, size), rest = self.residuals.shape, vectors.shape[1:]
        nodes, controls = vectors[: steps * size], vectors[steps * size :]
        return nodes.reshape(steps, size, *rest), controls.reshape(steps, self.rows.shape[1], *rest)


@dataclass(frozen=True, eq=False)
class Step:
    """A subproblem's solution.

    Attributes:
        multipliers: Of the dynamics, one row a step.
        limit_multipliers: Of the control inequalities, one row a step.
        curved: B times the step.
    """

    vector: Array
    multipliers: Array
    limit_multipliers: Array
    curved: Array
    gains: Array


def reduced_step(qp: Qp) -> Step:
    """Eliminate the dynamics; OSQP then sees only the control inequalities that get violated."""
    factor, zero = _factor(qp), np.zeros_like(qp.residuals)
    shift = np.zeros_like(qp.gradient)
    if qp.residuals.any():
        shift = factor.forward(np.zeros((len(zero), qp.rows.shape[1])), qp.residuals)
    gradient = qp.gradient + qp.times(shift) if qp.residuals.any() else qp.gradient
    basis, weights = qp.low_rank or (np.zeros((len(shift), 0)), np.zeros(0))
    reduced = factor.back(*qp.split(np.column_stack([gradient, basis])))[1]
    shape, reduced = reduced.shape[:2], reduced.reshape(-1, 1 + len(weights))
    free, spanned = reduced[:, 0], reduced[:, 1:]
    capacitance = np.eye(len(weights)) + weights[:, None] * (spanned.T @ spanned)

    def corrected(columns: Array) -> Array:
        """Woodbury's identity, for the low-rank part of B."""
        if not len(weights):
            return columns
        return columns - spanned @ np.linalg.solve(capacitance, (columns.T @ spanned * weights).T)

    def step_for(column: Array) -> tuple[Array, Array]:
        vector = shift + factor.forward(corrected(column).reshape(shape), zero)
        if not np.isfinite(vector).all():
            raise QpFailure("the QP's step is not finite")
        return vector, qp.split(vector)[1] @ qp.rows.T - qp.slack

    vector, excess = step_for(free)
    first_excess, on_limits = excess.ravel(), np.zeros(qp.slack.shape)
    working, columns = np.zeros(0, dtype=int), np.zeros((len(free), 0))
    while len(violated := np.setdiff1d(np.flatnonzero(excess > ROUNDING), working)):
        qp.tick()
        working = np.append(working, violated)
        columns = np.hstack([columns, _columns(qp, factor, violated)])
        on_limits.flat[working] = solve_dual(columns.T @ corrected(columns), first_excess[working])
        vector, excess = step_for(free + columns @ on_limits.flat[working])

    curved = qp.times(vector)
    nodes, controls = qp.split((qp.gradient + curved)[:, None])
    multipliers = factor.back(nodes, controls + (on_limits @ qp.rows)[..., None])[0]
    assert multipliers is not None
    return Step(vector, multipliers[..., 0], on_limits, curved, factor.gains)


def whole_step(qp: Qp) -> Step:
    """Give OSQP the entire sparse QP."""
    hessian, (steps, size) = qp.curvature.matrix(), qp.residuals.shape
    if qp.low_rank is not None:
        basis, weights = qp.low_rank
        hessian = hessian.toarray() + (basis * weights) @ basis.T
    controls = sparse.kron(sparse.eye_array(steps), sparse.csr_array(qp.rows))
    limits = sparse.hstack([sparse.csr_array((qp.slack.size, steps * size)), controls])
    target, slack = -qp.residuals.ravel(), qp.slack.ravel()
    lower, upper = np.append(target, np.full(len(slack), -np.inf)), np.append(target, slack)
    matrix = sparse.vstack([qp.jacobian.matrix(), limits])
    vector, duals = solve_qp(hessian, qp.gradient, matrix, lower, upper)
    multipliers, on_limits = duals[: len(target)], duals[len(target) :].reshape(qp.slack.shape)
    return Step(
        vector, multipliers.reshape(steps, size), on_limits, qp.times(vector), _factor(qp).gains
    )


def _factor(qp: Qp) -> Factor:
    factor = qp.jacobian.factorise(qp.curvature)
    if factor is None:
        raise QpFailure("the QP's reduced Hessian is not positive definite")
    return factor


def _columns(qp: Qp, factor: Factor, inequalities: Indices) -> Array:
    """The reduced columns of some control inequalities, whose indices are sorted."""
    steps, controls = len(qp.slack), qp.rows.shape[1]
    columns = np.zeros((steps * controls, len(inequalities)))
    for first in range(0, len(inequalities), BATCH):
        step, row = np.divmod(inequalities[first : first + BATCH], len(qp.rows))
        costs = np.zeros((step[-1] + 1, controls, len(step)))
        costs[step, :, np.arange(len(step))] = qp.rows[row]
        reduced = factor.back(None, costs)[1].reshape(-1, len(step))
        columns[: len(reduced), first : first + len(step)] = reduced
    return columns
