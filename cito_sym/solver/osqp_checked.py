"""OSQP behind checks: each answer is verified against the optimality conditions, or refused.

OSQP prints when it meets bad data or polishes, and misbehaves after updates. So every problem is
validated first, gets a solver of its own, and is polished here.
"""

from __future__ import annotations

import signal
import threading
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import osqp
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from cito_sym.checks import Array, Indices
from cito_sym.errors import CitoError
from cito_sym.solver.pivoting import ROUNDING, excess_of, pivot_to_optimum, positive_start

_INFINITY = 1e30
_ROUNDS = 50
_DUAL_ACCURACY, _POLISHED_ACCURACY = 1e-9, 1e-14
_DUAL_ITERATIONS, _POLISHES = 200, 3
_STATUS = osqp.SolverStatus
_FINISHED = (_STATUS.OSQP_SOLVED, _STATUS.OSQP_SOLVED_INACCURATE)
_UNFINISHED = (_STATUS.OSQP_MAX_ITER_REACHED, _STATUS.OSQP_SIGINT)
_CONTRADICTION = "the QP's constraints contradict each other"
_signal_lock = threading.Lock()

solved_by: Counter[str] = Counter()  # this process's dual QPs, by what gave their answer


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

    OSQP's answer is polished and checked. Pivoting takes over if it fails the check.
    The rows with y > 0 are independent.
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
    for y in _dual_candidates(S, target):
        if _solves_dual(S, target, y, _POLISHED_ACCURACY):
            solved_by["osqp"] += 1
            return y * scales * size
    solved_by["pivoting"] += 1
    y = pivot_to_optimum(S, target, np.flatnonzero(y))
    if not ROUNDING * y.max() < 1e-3:
        raise QpFailure(_CONTRADICTION)
    if not _solves_dual(S, target, y, _DUAL_ACCURACY):
        raise QpFailure(f"the reduced QP was not solved: it is too ill-posed, or {_CONTRADICTION}")
    return y * scales * size


def _solves_dual(S: Array, target: Array, y: Array, accuracy: float) -> bool:
    excess, terms = excess_of(S, target, y)
    return bool(
        (np.where(y > 0, np.abs(excess), excess) <= np.minimum(accuracy * terms, 1e-3)).all()
    )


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


def _dual_candidates(S: Array, target: Array) -> Iterator[Array]:
    """OSQP's answers to ever tighter tolerances, each polished on the rows that it finds active."""
    size = target.size
    # Built by hand, since SciPy's conversions take longer than OSQP does on small problems.
    columns, rows = np.nonzero(np.tri(size, dtype=bool))
    counter = np.arange(size + 1)
    P = sparse.csc_matrix((S[rows, columns], rows, counter.cumsum()), shape=S.shape)
    A = sparse.csc_matrix((np.ones(size), counter[:-1], counter), shape=S.shape)
    qp = _Qp(P, -np.maximum(target, -1e6), A, np.zeros(size), np.full(size, np.inf))
    solver = _new_solver(qp, scaling=0, max_iter=_DUAL_ITERATIONS, eps_abs=1e-4, eps_rel=1e-4)
    for tolerance in (1e-6, 1e-8, 1e-10):
        result = _run(solver)
        support: Indices = np.flatnonzero(result.x + result.y > 0)
        for _ in range(_POLISHES):
            support, _, y = positive_start(S, target, support)
            yield y
            support = np.union1d(support, np.flatnonzero(target > S @ y))
        solver.update_settings(eps_abs=tolerance, eps_rel=tolerance)
