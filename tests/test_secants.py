"""The curvature that a search measures along its last steps."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from small_models import mass_point

import cito_sym as cito
from cito_sym.solver import secants

STEEP = 300


def ridge(place):
    """It never nears zero, so Gauss-Newton sees nothing of its steep sides."""
    return 1 + STEEP * (place - 0.5) ** 2


def ridged():
    problem = mass_point()
    problem.add_final_cost(lambda s: ridge(s.configuration[0]))
    problem.add_running_cost(lambda s: s.configuration - 2 * s.time, 0.01)
    return problem


def test_a_stiff_direction_that_gauss_newton_misses_does_not_slow_the_others(monkeypatch):
    learnt = cito.solve(ridged(), tolerance=1e-5)
    monkeypatch.setattr(secants, "SLIGHT", 0)
    blind = cito.solve(ridged(), tolerance=1e-5, max_iterations=3 * learnt.iterations)
    assert (learnt.status, blind.status) == ("converged", "iteration_limit")


def test_the_plan_is_the_optimum():
    problem = mass_point()
    problem.add_final_cost(lambda s: ridge(s.configuration[0]))
    reach = np.sum((0.1 * np.arange(1, 11)) ** 2) / 0.1  # the end's square, for a unit of effort
    best = minimize_scalar(lambda x: x**2 / reach + 10 * (x - 1) ** 2 + ridge(x) ** 2)
    assert cito.solve(problem, tolerance=1e-5).objective == pytest.approx(best.fun, rel=1e-6)
