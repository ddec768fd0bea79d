"""Systems stated directly in CasADi, against closed forms."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import G, oscillator, period
from scipy.linalg import eigh
from scipy.optimize import brentq

import cito_sym as cito


def test_a_driven_damped_spring():
    system = cito.System(
        2.0,
        [0.0],
        [0.5],
        controls=1,
        gravity=[-1.0],
        potential=lambda q: 20 * q[0] ** 2,
        control_work=lambda q, u: -10 * u[0] * q[0],
        dissipation=lambda q, v, loads: 1.5 * v[0] ** 2,
    )
    run = cito.simulate(system, 2.0, 0.01, [0.4])
    assert_allclose(run.configurations[:, 0], oscillator(run.times, 2, 40, 3, 3, 0.5), atol=1e-9)


def test_a_full_mass_matrix_has_its_normal_modes():
    mass, stiffness = np.array([[2.0, 0.6], [0.6, 1.0]]), np.array([[30.0, -10], [-10, 20]])
    squares, modes = eigh(stiffness, mass)
    system = cito.System(mass, [0, 0], modes @ [1, -2], potential=lambda q: q.T @ stiffness @ q / 2)
    run = cito.simulate(system, 2.0, 0.01)
    amplitudes = [
        oscillator(run.times, 1, k, speed=v) for k, v in zip(squares, (1, -2), strict=True)
    ]
    assert_allclose(run.configurations, (modes @ amplitudes).T, atol=1e-8)


def test_a_system_with_no_terms_falls_freely():
    run = cito.simulate(cito.System([2, 4], [0, 0], gravity=[2, -4]), 1.0, 0.1)
    assert_allclose(run.configurations[-1], (0.55, -0.55))


def test_an_equality_makes_a_pendulum():
    system = cito.System(
        1.0, [0, -0.5], [0.05, 0], gravity=[0, -G], equalities=lambda q: ca.norm_2(q) - 0.5
    )
    run = cito.simulate(system, 3.2, 2e-3)
    exact = 2 * np.pi * np.sqrt(0.5 / G)
    assert period(run.times, run.configurations[:, 0]) == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize("mass", [0.05, 50.0])
def test_loads_give_coulomb_friction(mass):
    system = cito.System(
        mass,
        [0, 0],
        [2, 0],
        gravity=[0, -mass * G],
        inequalities=lambda q: q[1],
        dissipation=lambda q, v, loads: 0.5 * loads[0] * cito.smooth_norm(v[0]),
    )
    end = cito.simulate(system, 1.0, 2e-3).configurations[-1]
    assert end[0] == pytest.approx(4 / G, rel=0.02) and 0 < end[1] < 0.003


def test_the_papers_penalty_rests_where_its_slope_is_the_weight():
    width = 0.01
    system = cito.System(
        1.0,
        [0.02, 0.0],
        gravity=[-G, -G],
        inequalities=lambda q: q[0],
        equalities=lambda q: q[1],
        dissipation=lambda q, v, loads: 5 * ca.sumsqr(v),
        barriers=cito.Barriers(
            width=width, weight=1, joint_width=width, joint_weight=1, joint_stiffness=0
        ),
    )
    gap = brentq(
        lambda x: 4 * (width - x) ** 3 / x**5 + 5 * (width - x) ** 4 / x**6 - G, 1e-4, width
    )
    assert_allclose(cito.simulate(system, 2.0, 0.01).configurations[-1], (gap, gap - width), 1e-6)


def test_a_step_does_not_leave_the_domain_of_a_potential():
    system = cito.System(1.0, [1.0], [-50.0], potential=lambda q: -ca.log(q[0]))
    run = cito.simulate(system, 0.2, 0.05)
    assert run.configurations.min() > 0 and run.rates[-1, 0] > 0
