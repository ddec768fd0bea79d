"""An active-set method for the few dual QPs that are too ill-conditioned for OSQP.

Both minimise y'Sy / 2 - target'y over y >= 0, for an S with a unit diagonal.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from cito_sym.checks import Array, Indices

ROUNDING = float(np.finfo(float).eps)


def excess_of(S: Array, target: Array, y: Array) -> tuple[Array, Array]:
    """The violation that y leaves in each row, and the size of its terms, for S within [-1, 1]."""
    return target - S @ y, np.abs(target) + y.sum()


def positive_start(S: Array, target: Array, support: Indices) -> tuple[Indices, Array, Array]:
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


def pivot_to_optimum(S: Array, target: Array, support: Indices) -> Array:
    """Goldfarb and Idnani's method: bring in the most violated row until none is left."""
    support, factor, y = positive_start(S, target, support)
    for _ in range(100 + 10 * target.size):
        excess, terms = excess_of(S, target, y)
        noise = np.maximum(2 * ROUNDING * terms, 2 * np.abs(excess[support]).max(initial=0))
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
        independent = curvature > 8 * ROUNDING * (1 + rates @ rates)
        full = excess / curvature if independent else np.inf
        falling = np.flatnonzero(rates > 1e-11 * np.abs(rates).max(initial=0))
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
