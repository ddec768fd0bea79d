"""Costs as integrals, the state that they read, and the controls' constraints."""

import casadi as ca
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose

import cito_sym as cito


def slider(**problem):
    system = cito.System(1.0, [0.0], controls=1, control_work=lambda q, u: -10 * u[0] * q[0])
    return cito.Problem(system, **problem)


def as_x(run):
    return np.append(run.configurations[1:], run.controls)


@pytest.mark.parametrize("times", [[0, 2], [0, 1, 2], [0, 0.01, 0.02, 0.5, 1.75, 2], [0.5, 2]])
def test_subdivision_does_not_reweight_costs(times):
    problem = slider()
    problem.add_running_cost(lambda s: [s.rate, s.controls], weight=3)
    problem.add_running_cost(lambda s: ca.exp(s.controls), weight=5, squared=False)
    problem.add_final_cost(lambda s: s.configuration + s.time, weight=7)
    nlp = problem.nlp(times)
    x = np.append(1.5 * nlp.times[1:], np.full(len(nlp.times) - 1, 0.4))
    assert nlp.objective(x) == pytest.approx(2 * 3 * (1.5**2 + 0.4**2) + 2 * 5 * np.exp(0.4) + 175)


def test_a_running_cost_converges_to_its_integral():
    problem = slider(horizon=1.0, dt=1e-3)
    problem.add_running_cost(lambda s: s.time)
    assert problem.nlp().objective(np.zeros(2000)) == pytest.approx(1 / 3, abs=6e-4)


@pytest.mark.parametrize(
    ("readings", "tolerance"),
    [
        (
            {"position": "b", "velocity": "b", "heading": "a", "rotation": "a", "joint": "wrist"},
            1e-10,
        ),
        ({"joint": "shoulder"}, 1e-3),  # each deals with the joints' give in its own way
    ],
)
def test_costs_read_what_the_trajectory_reports(readings, tolerance):
    scene = scenes.universal_and_ball()
    run = cito.simulate(scene, 0.2, 0.01, [0.3, -0.2, 0.5, 0.4, -0.3])
    problem = cito.Problem(scene)
    for method, name in readings.items():
        end = getattr(run, method)(name)[-1]
        problem.add_final_cost(lambda s, m=method, n=name, end=end: getattr(s, m)(n) - end)
    nlp = problem.nlp(run.times)
    assert nlp.objective(as_x(run)) < tolerance**2
    assert nlp.objective(as_x(run) + 0.1) > 1e-4
    assert np.abs(nlp.residual(as_x(run))).max() < 1e-7


@pytest.mark.parametrize("planar", [False, True])
def test_a_270_degree_goal_is_reached_the_long_way(planar):
    scene = scenes.cube(planar=planar)
    scene.add_hinge("axle", None, "box", effort=0.2)
    problem = cito.Problem(scene, horizon=1.5, dt=0.05)
    problem.add_running_cost(lambda s: s.controls, weight=0.01)
    problem.add_final_cost(lambda s: s.joint("axle") - 1.5 * np.pi, weight=10)
    solution = cito.solve(problem)
    assert solution.status == "converged"
    assert solution.trajectory.joint("axle")[-1] == pytest.approx(1.5 * np.pi, abs=0.01)
    assert solution.trajectory.heading("box")[-1] == pytest.approx(1.5 * np.pi, abs=0.01)


def test_least_effort_matches_least_squares():
    problem = slider(horizon=1.0, dt=0.1)
    problem.add_running_cost(lambda s: s.controls)
    problem.add_final_cost(lambda s: s.configuration - 1, weight=4)
    reach = 10 * 0.1**2 * np.arange(10, 0, -1)
    exact = np.linalg.solve(0.1 * np.eye(10) + 4 * np.outer(reach, reach), 4 * reach)
    assert_allclose(cito.solve(problem, tolerance=1e-7).trajectory.controls[:, 0], exact, atol=1e-5)


def test_a_norm_that_is_zero_at_the_guess_can_be_a_residual():
    system = cito.System(1.0, [0, 0], controls=2, control_work=lambda q, u: -ca.dot(q, u))
    problem = cito.Problem(system, horizon=0.3, dt=0.1)
    problem.add_running_cost(lambda s: [ca.norm_2(s.controls), s.controls[0] - 1])
    solution = cito.solve(problem, guess=np.zeros(12), tolerance=1e-6)
    assert_allclose(solution.trajectory.controls, [[0.5, 0]] * 3, atol=1e-4)


def test_bounds_and_inequalities_reach_the_nlp_and_the_plan():
    system = cito.System(1.0, [0, 0], controls=2, control_work=lambda q, u: -ca.dot(q, u))
    problem = cito.Problem(system, horizon=0.3, dt=0.1)
    problem.add_running_cost(lambda s: s.controls - [1, 1])
    problem.set_control_bounds(-0.5, [0.2, 1])
    problem.add_control_inequality([3, 4], 3)
    nlp = problem.nlp()
    assert_allclose(nlp.lower, [-np.inf] * 6 + [-0.5] * 6)
    assert_allclose(nlp.upper, [np.inf] * 6 + [0.2, 1] * 3)
    solution = cito.solve(problem, tolerance=1e-6)
    assert_allclose(solution.trajectory.controls, [[0.2, 0.6]] * 3, atol=1e-5)
    matrix, bound = nlp.inequalities
    assert_allclose(matrix @ solution.x, bound, atol=1e-5)


def test_later_changes_to_a_scene_do_not_reach_its_problem():
    scene = scenes.cube()
    problem = cito.Problem(scene, horizon=0.1, dt=0.1)
    scene.add_body("late", scenes.CUBE, mass=1.0, position=(1, 0, 0))
    assert len(problem.nlp().guess) == 12


def test_a_misspelt_member_of_the_state_is_answered_with_the_right_ones():
    scene, listed = scenes.cube(), r"state 'postion'; the choices are: .*'controls'.*'position'"
    with pytest.raises(cito.CitoError, match=f"running cost 1 .*{listed}") as caught:
        cito.Problem(scene).add_running_cost(lambda s: s.postion("box"))
    assert "CasADi" not in str(caught.value) and "'_" not in str(caught.value)
    with pytest.raises(cito.CitoError, match="CasADi expression"):
        cito.Problem(scene).add_running_cost(lambda s: s.position("box").postion)
    scene.add_potential(lambda s: s.postion("box")[2])
    with pytest.raises(cito.CitoError, match=listed):
        cito.Problem(scene)
