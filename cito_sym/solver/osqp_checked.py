"""OSQP behind checks: each answer is verified against the optimality conditions, or refused.

OSQP prints when it meets bad data or polishes, and misbehaves after updates. So every problem is
validated first, gets a solver of its own, and is polished here.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import osqp
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from cito_sym.checks import Array, Indices
from cito_sym.errors import CitoError

_ROUNDING = float(np.finfo(float).eps)
_INFINITY = 1e30
_ROUNDS = 50
_DUAL_ACCURACY = 1e-9
_STATUS = osqp.SolverStatus
_FINISHED = (_STATUS.OSQP_SOLVED, _STATUS.OSQP_SOLVED_INACCURATE)
_UNFINISHED = (_STATUS.OSQP_MAX_ITER_REACHED, _STATUS.OSQP_SIGINT)
_CONTRADICTION = "the QP's constraints contradict each other"
_signal_lock = threading.Lock()


class QpFailure(CitoError):
    """A quadratic program is malformed, has no solution, or could not be solved accurately."""


class QpResult(NamedTuple):
    """P x + q + A'y = 0, with y positive at upper bounds and negative at lower ones."""

    x: Array
    y: Array


class _Qp(NamedTuple):
    P: sparse.csc_matrix
    q: Array
    A: sparse.csc_matrix
    lower: Array
    upper: Array


def solve_qp(P: Any, q: Any, A: Any, lower: Any, upper: Any, accuracy: float = 1e-9) -> QpResult:
    """Minimise x'Px / 2 + q'x subject to lower <= A x <= upper, for a whole symmetric P.

    Each optimality residual is at most ``accuracy`` times one plus the size of its terms.
    """
    qp = _validated(P, q, A, lower, upper)
    scale = min(1.0, max(_largest(qp.P.data), _largest(qp.q))) or 1.0
    qp = qp._replace(P=qp.P / scale, q=qp.q / scale)
    tolerance = 1e-3
    solver = _new_solver(qp, eps_abs=tolerance, eps_rel=tolerance, max_iter=2000)
    for _ in range(_ROUNDS):
        result = _run(solver)
        if result.info.status_val not in _FINISHED + _UNFINISHED:
            raise QpFailure(f"the QP has no solution: OSQP reports '{result.info.status}'")
        for x, y in _candidates(qp, np.array(result.x), np.array(result.y)):
            if _optimality_error(qp, x, y) <= accuracy:
                return QpResult(x, scale * y)
        if result.info.status_val == _STATUS.OSQP_SOLVED:
            tolerance /= 30
            solver.update_settings(eps_abs=tolerance, eps_rel=tolerance)
    raise QpFailure(f"OSQP did not solve the QP to an accuracy of {accuracy:g}")


def solve_dual(schur: Array, violation: Array) -> Array:
    """Minimise y'Sy / 2 - violation'y over y >= 0, for a dense positive semi-definite S.

    OSQP finds the active set, and pivots correct it. The rows with y > 0 are independent.
    """
    S, target = np.asarray(schur, dtype=float), np.asarray(violation, dtype=float)
    if target.ndim != 1 or S.shape != (target.size, target.size):
        raise QpFailure(f"the reduced QP's shapes disagree: {S.shape} and {target.shape}")
    if not (np.isfinite(S).all() and np.isfinite(target).all()):
        raise QpFailure("the reduced QP holds NaN or infinity")
    if not (target > 0).any():
        return np.zeros(target.size)
    scales = _unit_diagonal_scales(S.diagonal())
    S = (S + S.T) / 2 * scales * scales[:, None]
    size = (scales * target).max()
    target = scales * target / size
    if linalg.lapack.dpotrf(S + 5e-7 * np.eye(target.size))[1]:
        raise QpFailure("the reduced QP is not convex")
    y = _pivot_to_optimum(S, target, _estimate_support(S, target))
    if not _ROUNDING * y.max() < 1e-3:
        raise QpFailure(_CONTRADICTION)
    excess, terms = _excess(S, target, y)
    allowed = np.minimum(_DUAL_ACCURACY * terms, 1e-3)
    if not (np.where(y > 0, np.abs(excess), excess) <= allowed).all():
        raise QpFailure(f"the reduced QP was not solved: it is too ill-posed, or {_CONTRADICTION}")
    return y * scales * size


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0.0))


def _unit_diagonal_scales(diagonal: Array) -> Array:
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))


def _new_solver(qp: _Qp, **settings: Any) -> osqp.OSQP:
    solver = osqp.OSQP(algebra="builtin")
    repeatable = {"adaptive_rho": 1, "adaptive_rho_interval": 50}
    certain = {"eps_prim_inf": 1e-9, "eps_dual_inf": 1e-9}
    try:
        solver.setup(*qp, verbose=False, polishing=False, **(repeatable | certain | settings))
    except osqp.OSQPException as error:
        raise QpFailure(f"OSQP refused the QP with error {error}") from error
    return solver


def _run(solver: osqp.OSQP) -> Any:
    """Solve. OSQP swaps the process's Ctrl-C handler meanwhile, so take turns and pass it on."""
    with _signal_lock:
        result = solver.solve(raise_error=False)
    if result.info.status_val == _STATUS.OSQP_SIGINT:
        signal.raise_signal(signal.SIGINT)
    return result


def _validated(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> _Qp:
    P, A = (sparse.csc_matrix(matrix, dtype=float, copy=True) for matrix in (P, A))
    q, lower, upper = (np.array(vector, dtype=float, order="C") for vector in (q, lower, upper))
    rows, size = A.shape
    shapes = P.shape, q.shape, lower.shape, upper.shape
    if not size or shapes != ((size, size), (size,), (rows,), (rows,)):
        raise QpFailure(f"the QP's A has shape {A.shape}, but P, q, lower and upper have {shapes}")
    A.sum_duplicates()
    if not all(_largest(values) < _INFINITY for values in (P.data, q, A.data)):
        raise QpFailure("the QP holds NaN or infinity")
    if not ((lower <= upper) & (lower < _INFINITY) & (upper > -_INFINITY)).all():
        raise QpFailure("the QP's bounds are crossed or NaN")
    if _largest((P - P.T).data) > 1e-6 * _largest(P.data):
        raise QpFailure("the QP's P is not symmetric; give both of its triangles")
    P = sparse.csc_matrix((P + P.T) / 2)
    if not _is_convex(P):
        raise QpFailure("the QP is not convex")
    return _Qp(P, q, A, lower, upper)


def _is_convex(P: sparse.csc_matrix) -> bool:
    scales = sparse.diags(_unit_diagonal_scales(P.diagonal()))
    shifted = (scales @ P @ scales + 1e-10 * sparse.identity(P.shape[0])).tocsc()
    try:
        factor = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factor.U.diagonal() > 0).all() and (factor.perm_r == factor.perm_c).all())


def _optimality_error(qp: _Qp, x: Array, y: Array) -> float:
    rows, curvature, forces = qp.A @ x, qp.P @ x, qp.A.T @ y
    bounds = _largest(rows - np.clip(rows + y, qp.lower, qp.upper)) / (1 + _largest(rows))
    terms = max(map(_largest, (curvature, qp.q, forces)))
    return _largest(np.array([bounds, _largest(curvature + qp.q + forces) / (1 + terms)]))


def _candidates(qp: _Qp, rough_x: Array, rough_y: Array) -> Iterator[tuple[Array, Array]]:
    """Exact solutions for a few successive guesses of the active set, then OSQP's own answer."""
    x, y = rough_x, rough_y
    for _ in range(4):
        pushed = qp.A @ x + y
        bounds = np.clip(pushed, qp.lower, qp.upper)
        active = np.flatnonzero((pushed != bounds) | (qp.lower == qp.upper))
        rows = qp.A[active]
        matrix = sparse.bmat([[qp.P, rows.T], [rows, None]], format="csc")
        shift = sparse.diags(np.repeat([1e-11, -1e-11], [x.size, active.size]))
        try:
            factor = splu((matrix + shift).tocsc())
        except RuntimeError:
            break
        point, right = np.concatenate([x, y[active]]), np.concatenate([-qp.q, bounds[active]])
        for _ in range(5):
            point += factor.solve(right - matrix @ point)
        x, y = point[: x.size], np.zeros(y.size)
        y[active] = point[x.size :]
        yield x, y
    yield rough_x, rough_y


def _estimate_support(S: Array, target: Array) -> Indices:
    """Where a short run of OSQP finds y > 0."""
    size = target.size
    # Built by hand, since SciPy's conversions take longer than OSQP does on small problems.
    columns, rows = np.nonzero(np.tri(size, dtype=bool))
    counter = np.arange(size + 1)
    P = sparse.csc_matrix((S[rows, columns], rows, counter.cumsum()), shape=S.shape)
    A = sparse.csc_matrix((np.ones(size), counter[:-1], counter), shape=S.shape)
    qp = _Qp(P, -np.maximum(target, -1e6), A, np.zeros(size), np.full(size, np.inf))
    result = _run(_new_solver(qp, scaling=0, adaptive_rho=0, max_iter=100))
    return np.flatnonzero(result.x + result.y > 0)


def _excess(S: Array, target: Array, y: Array) -> tuple[Array, Array]:
    """The violation that y leaves in each row, and the size of its terms, for S within [-1, 1]."""
    return target - S @ y, np.abs(target) + y.sum()


def _positive_start(S: Array, target: Array, support: Indices) -> tuple[Indices, Array, Array]:
    """Independent rows whose equations give y > 0, their upper Cholesky factor, and that y."""
    y = np.zeros(target.size)
    while support.size:
        factor, order, rank, _ = linalg.lapack.dpstrf(S[np.ix_(support, support)], tol=1e-12)
        if not rank:
            break
        support, factor = support[order[:rank] - 1], np.triu(factor[:rank, :rank])
        values = linalg.lapack.dpotrs(factor, target[support])[0]
        if (values > 0).all():
            y[support] = values
            return support, factor, y
        support = support[values > 0]
    return support[:0], np.zeros((0, 0)), y


def _pivot_to_optimum(S: Array, target: Array, support: Indices) -> Array:
    """Goldfarb and Idnani's method: bring in the most violated row until none is left."""
    support, factor, y = _positive_start(S, target, support)
    for _ in range(100 + 10 * target.size):
        excess, terms = _excess(S, target, y)
        noise = np.maximum(2 * _ROUNDING * terms, 2 * _largest(excess[support]))
        violated = np.flatnonzero(excess > noise)
        for row in violated[np.argsort(-excess[violated])]:
            if entered := _enter(S, target, y, support, factor, row):
                support, factor, y = entered
                break
        else:
            break
    return y


def _enter(
    S: Array, target: Array, y: Array, support: Indices, factor: Array, row: int
) -> tuple[Indices, Array, Array] | None:
    """Raise y[row] until its equation holds, dropping rows that reach zero; None if it cannot."""
    y = y.copy()
    while True:
        column = rates = np.zeros(0)
        if support.size:
            column = linalg.lapack.dtrtrs(factor, S[support, row], trans=1)[0]
            rates = linalg.lapack.dtrtrs(factor, column)[0]
        curvature, excess = S[row, row] - column @ column, max(target[row] - S[row] @ y, 0.0)
        independent = curvature > 8 * _ROUNDING * (1 + rates @ rates)
        full = excess / curvature if independent else np.inf
        falling = np.flatnonzero(rates > 1e-11 * _largest(rates))
        limits = y[support[falling]] / rates[falling]
        step = min(full, limits.min(initial=np.inf))
        if step == np.inf:
            return None
        y[support] = np.maximum(y[support] - step * rates, 0.0)
        y[row] += step
        if step == full:
            grown = np.zeros((support.size + 1, support.size + 1), order="F")
            grown[:-1, :-1], grown[:-1, -1], grown[-1, -1] = factor, column, np.sqrt(curvature)
            return np.append(support, row), grown, y
        leaving = falling[limits.argmin()]
        y[support[leaving]] = 0.0
        identity = np.eye(support.size, order="F")
        factor = linalg.qr_delete(identity, factor, leaving, which="col", check_finite=False)[1]
        support, factor = np.delete(support, leaving), np.asfortranarray(factor[:-1])
