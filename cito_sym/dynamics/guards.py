"""Bounds that let the loops skip the contacts which are far away; see codegen/awake.c."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.scene.kinds import height_floor
from cito_sym.symbolic.terms import Kind, Terms

COLUMNS = 4  # that a guard may read: a height on a body reads its centre and its three axes
LONGEST_RUN = 16
MARGIN = 1e-9  # metres, for the rounding between a guard and its inequality


class Guards(NamedTuple):
    """Each instance's inequality, or a bound below it, as affine in the coordinates of its run."""

    starts: Indices
    columns: Indices
    slopes: Array
    offsets: Array

    def fields(self, barriers: Array) -> dict[str, Any]:
        """The fields of a ``cito_terms`` that has these barriers."""
        offsets = self.offsets - (barriers[:, 0, 0] - barriers[:, 0, 3]) - MARGIN
        low, high = (
            each.reduceat(self.slopes, self.starts[:-1]) for each in (np.minimum, np.maximum)
        )
        least = np.minimum.reduceat(offsets, self.starts[:-1])
        return {
            "runs": len(self.columns),
            "run_start": self.starts,
            "run_column": self.columns.ravel(),
            "run_box": np.column_stack([(low + high) / 2, (high - low) / 2, least]).ravel(),
            "guard": np.column_stack([self.slopes, offsets]).ravel(),
        }


def guards_of(terms: Terms) -> Guards | None:
    """None unless each instance has one inequality, which is affine in a few coordinates."""
    count, form = len(terms.labels), _affine_form(terms.kind)
    if form is None:
        return None
    slopes, constants = (each.full() for each in form.map(count)(terms.parameters.T))
    spread = slopes.T.ravel(), np.arange(slopes.size), np.arange(count + 1) * len(slopes)
    rows = sparse.csr_array(spread) @ terms.features
    linear = rows[:, :-1]
    linear.eliminate_zeros()
    starts, runs = [0], [set[int]()]
    for index, used in enumerate(np.split(linear.indices, linear.indptr[1:-1])):
        if len(used) > COLUMNS:
            return None
        if len(runs[-1].union(used)) > COLUMNS or index - starts[-1] == LONGEST_RUN:
            starts.append(index)
            runs.append(set())
        runs[-1].update(used)
    columns = np.array([[*sorted(run), *[-1] * (COLUMNS - len(run))] for run in runs])
    own, entries = np.repeat(columns, np.diff([*starts, count]), axis=0), linear.tocoo()
    packed = np.zeros((count, COLUMNS))
    packed[entries.row, (own[entries.row] == entries.col[:, None]).argmax(axis=1)] = entries.data
    offsets = constants.ravel() + rows[:, [-1]].toarray().ravel()
    indices = np.array([*starts, count], np.int32), np.maximum(columns, 0).astype(np.int32)
    return Guards(*indices, packed, offsets)


@lru_cache(maxsize=256)
def _affine_form(kind: Kind) -> ca.Function | None:
    """From the parameters to the slope and the constant of such an inequality."""
    s = kind.symbols()
    if kind.role != "proximity" or kind.inequalities != 1 or not kind.sizes.parameters:
        return None
    value = height_floor(s) if kind.name == "ground_ellipsoid" else kind.graph(*s)[1]
    if not ca.is_linear(value, s.current):
        return None
    outputs = ca.substitute([ca.gradient(value, s.current), value], [s.current], [0 * s.current])
    return ca.Function("form", [s.parameters], [ca.densify(each) for each in outputs])
