"""A model flattened into the arrays and numbers that model.h declares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from scipy import sparse

from cito_sym.dynamics.guards import Guards, guards_of
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.terms import Role, Terms

Fields = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Tables:
    """Fields of ``cito_model`` and of each ``cito_terms``, apart from the kernels.

    A value is a number, an int32 or float64 array, or the fields of a ``cito_sparse``.
    """

    model: Fields
    terms: list[Fields]
    guards: list[Guards | None]

    def varied(self, model: Model) -> Tables:
        """The tables with the barriers of a model that is otherwise the same."""
        hulls = model.hulls
        eps, pad = hulls.parameters[:, :2].T
        rounds, squares = np.zeros(len(hulls.carriers)), np.zeros((len(hulls.carriers), 3, 3))
        rounds[hulls.rounds[:, 0]], squares[hulls.rounds[:, 0]] = hulls.rounds[:, 1], hulls.squares
        fields = {
            "smoothing": float(model.smoothing),
            "barrier": np.concatenate([[], *(group.barriers.ravel() for group in model.terms)]),
            "vertex": _reals(hulls.vertices),
            "hull_box": _reals(hulls.boxes()),
            "hull_rounds": integers(rounds),
            "hull_square": _reals(squares),
            "pair_parameter": _reals(hulls.parameters),
            "reach": float(np.max(2 * (eps + pad) / np.sqrt(1 - eps), initial=0.0)),
        }
        terms = [
            own | (guards.fields(group.barriers) if guards else {}) | _map_fields(group, model)
            for own, guards, group in zip(self.terms, self.guards, model.terms, strict=True)
        ]
        return Tables(self.model | fields, terms, self.guards)


def tables(model: Model) -> Tables:
    """Flatten a model."""
    terms, first_instance, first_feature, first_constraint = [], 0, 0, 0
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
                "first_instance": first_instance,
                "first_feature": first_feature,
                "first_constraint": first_constraint,
                "parameter": _reals(group.parameters),
                "control": integers(group.controls),
            }
        )
        first_instance += len(group.labels)
        first_feature += group.features.shape[0]
        first_constraint += len(group.labels) * (kind.equalities + kind.inequalities)
    hulls = model.hulls
    rows = sparse.vstack([*(group.features for group in model.terms), hulls.poses], format="csr")
    linear, firsts = rows[:, :-1], np.cumsum([0, *(grid.size for grid in hulls.grids)])
    fields = {
        "size": model.size,
        "freedoms": model.size,
        "instances": first_instance,
        "controls": model.control_count,
        "features": rows.shape[0],
        "constraints": first_constraint,
        "groups": len(terms),
        "first_pose": first_feature,
        "hulls": len(hulls.carriers),
        "moving_hulls": int(np.count_nonzero(hulls.carriers)),
        "pairs": len(hulls.pairs),
        "mass": _by_rows(model.mass),
        "feature": _by_rows(linear),
        "feature_offset": _reals(rows[:, [-1]].toarray()),
        "gravity": _reals(model.gravity),
        "stride": _reals(model.strides),
        "feature_row": integers(np.repeat(np.arange(rows.shape[0]), np.diff(linear.indptr))),
        "envelope": _envelope(model, linear, terms),
        "hull_carrier": integers(hulls.carriers),
        "hull_start": integers(hulls.starts),
        "pair_start": integers(np.searchsorted(hulls.pairs[:, 1], range(len(hulls.starts)))),
        "pair": integers(hulls.pairs),
        "fields": len(hulls.grids),
        "grid": integers(
            [(*grid.shape, first) for grid, first in zip(hulls.grids, firsts, strict=False)]
        ),
        "depth": np.concatenate([[], *(grid.ravel() for grid in hulls.grids)]),
    }
    return Tables(fields, terms, [guards_of(group) for group in model.terms]).varied(model)


def _map_fields(terms: Terms, model: Model) -> Fields:
    if not (surface := terms.height_map):
        return {}
    (rows, columns, _), settings = surface.heights.shape, surface.settings(model.start.time)
    heights = _reals(surface.heights)
    return {"map_rows": rows, "map_columns": columns, "map": heights, "map_settings": settings}


def _reals(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.float64).ravel()


def integers(values: Any) -> np.ndarray:
    """A flat int32 array."""
    return np.ascontiguousarray(values, dtype=np.int32).ravel()


def _by_rows(matrix: sparse.csr_array) -> Fields:
    """The fields of a ``cito_sparse``."""
    matrix = matrix.sorted_indices()
    start, column = integers(matrix.indptr), integers(matrix.indices)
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
    return integers(first)
