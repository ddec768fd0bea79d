"""Checks a solution through the public NLP, with none of the solver's or certificate's code."""

from __future__ import annotations

import math

import numpy as np

import cito_sym as cito


def kkt_faults(
    problem: cito.Problem, solution: cito.Solution, tolerance: float = 1e-3
) -> list[str]:
    """The conditions that fail, for a problem whose controls have bounds and no inequalities."""
    nlp, x = problem.nlp(solution.trajectory.times), solution.x
    gradient = nlp.gradient(x) + nlp.jacobian(x).T @ solution.multipliers
    gradient = np.where(x >= nlp.upper - 1e-7, np.maximum(gradient, 0), gradient)
    gradient = np.where(x <= nlp.lower + 1e-7, np.minimum(gradient, 0), gradient)
    conditions = {
        "bounds": (nlp.lower <= x).all() and (x <= nlp.upper).all(),
        "residual": np.abs(nlp.residual(x)).sum() <= tolerance,
        "stationarity": np.linalg.norm(gradient) <= tolerance,
        "objective": math.isclose(
            solution.objective, nlp.objective(x), rel_tol=1e-6, abs_tol=1e-12
        ),
    }
    return [name for name, holds in conditions.items() if not holds]
