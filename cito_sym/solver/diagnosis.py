"""Says what blocked a search, and what to try."""

from __future__ import annotations

import numpy as np

from cito_sym.problem.start import closest
from cito_sym.solver.run import Stop
from cito_sym.solver.search import Search
from cito_sym.symbolic.model import Model, Motion

ADVICE = (
    "Try a smaller dt, another seed or several starts, wider Barriers (width, "
    "friction_smoothing), or a looser tolerance"
)


def stall(search: Search, cause: str, step: int | None = None) -> Stop:
    """The stop for a stall at a step; by default the one that matters most to the objective."""
    point = search.point
    if step is None:
        feasible = point.violation <= search.run.options.tolerance
        multipliers = search.iterate.multipliers
        weights = multipliers if feasible and multipliers is not None else point.residuals
        step = int(np.nan_to_num(np.abs(weights), nan=np.inf).max(axis=1).argmax())
    return Stop("stalled", f"{cause}, {place(search.program.model, point.motion, step)}. {ADVICE}")


def place(model: Model, motion: Motion, step: int) -> str:
    """The node that ends a step, and the constraints that are most strained there."""
    nodes = np.nan_to_num(motion.configurations[step : step + 2])
    strained, worst = [], 0.05
    for terms in model.terms:
        if terms.kind.equalities:
            strain = (np.abs(terms.constraints(nodes)) / terms.barriers[..., 0]).max(axis=(0, 2))
            if strain.max() > worst:
                strained, worst = [terms.labels[strain.argmax()]], strain.max()
    if (tightest := closest(model, nodes)).depth < 1:
        strained.insert(0, tightest.label)
    where = f"at node {step + 1} (t = {model.start.time + motion.times[step + 1]:.4g} s)"
    return (
        f"{where}, where the most strained is the {' and the '.join(strained)}"
        if strained
        else where
    )
