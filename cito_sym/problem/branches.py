"""Tells a joint that is assembled from one that is mirrored, which its constraints also allow."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from cito_sym.checks import Array
from cito_sym.kernels.generate import function
from cito_sym.kernels.mapped import Mapped
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.terms import Kind, affine


def branch_margin(model: Model, configurations: Array) -> float:
    """The least of the model's branch inequalities: positive unless a joint is mirrored."""
    margins = [1.0]
    for terms in model.branches:
        features = affine(terms.features, configurations).reshape(-1, terms.kind.sizes.current)
        parameters = np.tile(terms.parameters, (len(configurations), 1))
        margins.append(_kernel(terms.kind)(features, parameters)[0].min())
    return float(np.min(margins))


@lru_cache(maxsize=64)
def _kernel(kind: Kind) -> Mapped:
    s = kind.symbols()
    return Mapped(
        function("branch", [s.current, s.parameters], [kind.graph(*s)[1]]), compiled=False
    )
