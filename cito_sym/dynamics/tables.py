"""A model flattened into the arrays and numbers that model.h declares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from scipy import sparse

from cito_sym.symbolic.model import Model
from cito_sym.symbolic.terms import Role

Fields = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Tables:
    """Fields of ``cito_model`` and of each ``cito_terms``, apart from the kernels.

    A value is a number, an int32 or float64 array, or the fields of a ``cito_sparse``.
    """

    model: Fields
    terms: list[Fields]


def tables(model: Model) -> Tables:
    """Flatten a model."""
    terms, first_feature, first_constraint = [], 0, 0
    for group in model.terms:
        kind = group.kind
        terms.append(
            {
                "count": len(group.labels),
                "features": kind.sizes.current,
                "parameters": kind.sizes.parameters,
                "controls": kind.sizes.controls,
                "equalities": kind.equalities,
                "inequalities": kind.inequalities,
                "role": get_args(Role).index(kind.role),
                "first_feature": first_feature,
                "first_constraint": first_constraint,
                "parameter": _reals(group.parameters),
                "control": _integers(group.controls),
            }
        )
        first_feature += group.features.shape[0]
        first_constraint += len(group.labels) * (kind.equalities + kind.inequalities)
    hulls = model.hulls
    rows = sparse.vstack([*(group.features for group in model.terms), hulls.poses], format="csr")
    linear = rows[:, :-1]
    eps, pad = hulls.parameters[:, :2].T
    rounds, squares = np.zeros(len(hulls.carriers)), np.zeros((len(hulls.carriers), 3, 3))
    rounds[hulls.rounds[:, 0]], squares[hulls.rounds[:, 0]] = hulls.rounds[:, 1], hulls.squares
    fields = {
        "size": model.size,
        "controls": model.control_count,
        "features": rows.shape[0],
        "constraints": first_constraint,
        "groups": len(terms),
        "first_pose": first_feature,
        "hulls": len(hulls.carriers),
        "moving_hulls": int(np.count_nonzero(hulls.carriers)),
        "pairs": len(hulls.pairs),
        "smoothing": float(model.smoothing),
        "mass": by_rows(model.mass),
        "feature": by_rows(linear),
        "feature_offset": _reals(rows[:, [-1]].toarray()),
        "gravity": _reals(model.gravity),
        "stride": _reals(model.strides),
        "barrier": np.concatenate([[], *(group.barriers.ravel() for group in model.terms)]),
        "feature_row": _integers(np.repeat(np.arange(rows.shape[0]), np.diff(linear.indptr))),
        "envelope": _envelope(model, linear, terms),
        "hull_carrier": _integers(hulls.carriers),
        "hull_start": _integers(hulls.starts),
        "pair_start": _integers(np.searchsorted(hulls.pairs[:, 1], range(len(hulls.starts)))),
        "pair": _integers(hulls.pairs),
        "vertex": _reals(hulls.vertices),
        "hull_box": _reals(hulls.boxes()),
        "hull_rounds": _integers(rounds),
        "hull_square": _reals(squares),
        "pair_parameter": _reals(hulls.parameters),
        "reach": float(np.max(2 * (eps + pad) / np.sqrt(1 - eps), initial=0.0)),
    }
    return Tables(fields, terms)


def _reals(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.float64).ravel()


def _integers(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.int32).ravel()


def by_rows(matrix: sparse.csr_array) -> Fields:
    """The fields of a ``cito_sparse``."""
    matrix = matrix.sorted_indices()
    start, column = _integers(matrix.indptr), _integers(matrix.indices)
    return {"start": start, "column": column, "value": _reals(matrix.data)}


def _envelope(model: Model, linear: sparse.csr_array, terms: list[Fields]) -> np.ndarray:
    """For each coordinate, the first one that shares a term or a mass entry with it."""
    first = np.minimum.reduceat(model.mass.indices, model.mass.indptr[:-1])
    sizes = np.repeat([t["features"] for t in terms], [t["count"] for t in terms]).astype(int)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    entries = linear[: len(owners)].tocoo()
    least = np.full(len(sizes), model.size)
    np.minimum.at(least, owners[entries.row], entries.col)
    np.minimum.at(first, entries.col, least[owners[entries.row]])
    return _integers(first)
