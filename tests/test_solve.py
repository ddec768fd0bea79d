"""Whole solves of small problems, checked without the solver."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import lsq_linear
from solver_problems import between_walls, cart_pole, pendulum, shove, swing, two_forces

import cito_sym as cito
from cito_sym.problem.program import Program
from cito_sym.solver.certificate import certify
from cito_sym.solver.search import Iterate
from examples.benchmarks.kkt import kkt_faults


def assert_kkt(problem, solution, tolerance=1e-3):
    assert solution.status == "converged", solution.message
    assert kkt_faults(problem, solution, tolerance) == []


def test_the_cart_pole_swings_up():
    problem = cart_pole()
    solution = cito.solve(problem)
    assert_kkt(problem, solution)
    assert solution.trajectory.position("pole")[-1, 2] > 1.29
    assert abs(solution.trajectory.joint("pivot")[-1]) == pytest.approx(np.pi, abs=0.25)
    assert np.abs(solution.trajectory.joint("rail")).max() < 1


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_linear_problem_matches_bounded_least_squares(method):
    solution = cito.solve(two_forces(100.0), method=method, tolerance=1e-6)
    for axis, (mass, goal) in enumerate([(1.0, 1.5), (2.0, 0.8)]):
        reach = 4 / mass * 0.1**2 * np.arange(10, 0, -1)
        rows = np.vstack([np.sqrt(0.1) * np.eye(10), 10 * reach])
        best = lsq_linear(rows, np.append(np.zeros(10), 10 * goal), (-1, 1), method="bvls").x
        np.testing.assert_allclose(solution.trajectory.controls[:, axis], best, atol=1e-4)
    assert solution.trajectory.controls.max() == 1


@pytest.mark.parametrize("make", [swing, between_walls, lambda: pendulum(0.1, 0.25)])
def test_the_papers_method_finds_the_same_plan(make):
    problem = make()
    quick, published = (cito.solve(problem, method=m, tolerance=1e-4) for m in ("fast", "paper"))
    assert_kkt(problem, quick, 1e-4)
    assert_kkt(problem, published, 1e-4)
    assert published.objective == pytest.approx(quick.objective, rel=1e-3)
    np.testing.assert_allclose(published.x, quick.x, atol=5e-3)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_linear_inequalities_on_the_controls_hold_and_bind(method):
    problem = two_forces(100.0)
    problem.add_control_inequality([1, 1], 0.9)
    solution = cito.solve(problem, method=method)
    total = solution.trajectory.controls.sum(axis=1)
    assert solution.status == "converged"
    assert total.max() <= 0.9 + 1e-7
    assert total[:5] == pytest.approx(0.9, abs=1e-6)


def test_a_small_push():
    problem = shove()
    solution = cito.solve(problem)
    assert_kkt(problem, solution)
    assert solution.trajectory.position("puck")[-1, 0] == pytest.approx(0.31, abs=0.005)
    assert 0 < solution.trajectory.contacts.min_gap < 0.003
    assert max(row.softness for row in solution.history) > 1 == solution.history[-1].softness


@pytest.mark.parametrize(("make", "method"), [(shove, "fast"), (between_walls, "paper")])
def test_a_receding_horizon_commits_one_continuous_feasible_motion(make, method):
    problem = make()
    solution = cito.solve(problem, method=method, windows=3)
    trajectory = solution.trajectory
    assert [window.status for window in solution.windows] == ["converged"] * 3
    assert trajectory.times[-1] == pytest.approx(1.5)
    assert np.abs(problem.nlp(trajectory.times).residual(solution.x)).sum() < 1e-3
    second = solution.windows[1].trajectory
    node = np.searchsorted(trajectory.times, 0.5 - 1e-9)
    np.testing.assert_array_equal(second.configurations[0], trajectory.configurations[node])
    assert second.times[-1] == pytest.approx(1.0)


def test_a_solution_is_a_guess_on_any_mesh():
    first = cito.solve(pendulum(2.0))
    again = cito.solve(pendulum(2.0), first)
    assert again.iterations == 0
    np.testing.assert_array_equal(again.x, first.x)
    uneven = np.append(0, np.sort(np.append(np.random.default_rng(0).uniform(0, 0.5, 25), 0.5)))
    moved = cito.solve(pendulum(2.0), first, times=uneven)
    assert_kkt(pendulum(2.0), moved)
    assert moved.history[1].objective < 1.2 * first.objective + 0.1


def test_the_same_seed_gives_the_same_plan_on_any_number_of_threads(monkeypatch):
    plans = []
    for threads, seed in (("1", 3), ("2", 3), ("2", 4)):
        monkeypatch.setenv("CITO_SYM_THREADS", threads)
        plans.append(cito.solve(cart_pole(), seed=seed, max_iterations=12).x)
    np.testing.assert_array_equal(plans[0], plans[1])
    assert not np.array_equal(plans[0], plans[2])


def interrupt_at_ten(row):
    if row.iteration == 10:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("status", "limit"),
    [
        ("iteration_limit", {"max_iterations": 10}),
        ("interrupted", {"callback": interrupt_at_ten}),
        ("time_limit", {"time_limit": 0}),
    ],
)
def test_an_early_stop_returns_the_best_plan_that_obeys_the_stated_dynamics(status, limit):
    problem = shove()
    solution = cito.solve(problem, tolerance=1e-5, **limit)
    start = problem.nlp().objective(problem.nlp().guess)
    assert solution.status == status
    assert np.abs(problem.nlp(solution.trajectory.times).residual(solution.x)).sum() < 1e-5
    assert solution.objective <= (start if status == "time_limit" else start / 10)


def test_a_stall_says_where_and_what_to_try():
    problem = between_walls()
    problem.add_running_cost(lambda s: ca.fabs(s.controls[0] - 0.123), 50, squared=False)
    solution = cito.solve(problem)
    assert solution.status == "stalled"
    assert "at node" in solution.message and "Try" in solution.message
    assert solution.certificate.failures == ("stationarity",)


def test_the_certificate_fails_for_each_fault():
    problem = pendulum()
    plan = cito.solve(problem)._plans[0]
    program, motion = Program(plan.task), plan.motion

    def failures(multipliers=plan.multipliers, **changes):
        return set(certify(program, replace(motion, **changes), multipliers, 1e-3).failures)

    nodes = motion.configurations
    mirrored, stretched = nodes.copy(), nodes.copy()
    mirrored[5, 3:6] *= -1
    stretched[5, 3:] *= 1.01
    assert failures() == set()
    assert failures(multipliers=2 * plan.multipliers) == {"stationarity"}
    assert "residual" in failures(controls=0.9 * motion.controls)
    assert "controls" in failures(controls=motion.controls + 2)
    assert "orientation" in failures(configurations=mirrored)
    assert {"equalities", "clamps"} <= failures(configurations=stretched)


def test_the_certificate_states_its_claim_and_normalises_its_multipliers():
    solution = cito.solve(two_forces(1.0))
    certificate = solution.certificate
    assert "local stationarity only" in str(certificate)
    scale = np.sqrt(1 + 2 * solution.multipliers @ solution.multipliers)
    assert certificate.objective_multiplier == pytest.approx(1 / scale)
    np.testing.assert_allclose(certificate.normalised_multipliers, solution.multipliers / scale)


def test_the_certificate_reports_a_wall_force_inside_its_band():
    certificate = cito.solve(between_walls()).certificate
    assert 0 < certificate.min_inequality < certificate.complementarity < 0.03
    assert certificate.max_force > 1


def test_continuation_does_not_lose_a_good_guess(monkeypatch):
    def ruin(stages, search):
        program = stages.program(1.0)
        search.jump(
            Iterate(program, program.point(program.guess(program.task.times))), "continuation"
        )

    first = cito.solve(shove(0.5))
    monkeypatch.setattr("cito_sym.planning.continuation.Continuation.sharpen", ruin)
    again = cito.solve(shove(0.5), first.x, times=first.trajectory.times)
    assert max(row.objective for row in again.history) > 10 * first.objective
    assert again.objective == pytest.approx(first.objective)


def test_a_squared_root_of_a_negative_number_is_refused():
    problem = swing()
    problem.add_running_cost(lambda s: (s.configuration - 5) ** 0.5)
    with pytest.raises(cito.CitoError, match="running cost 3 is NaN"):
        cito.solve(problem)


def test_an_interruption_between_windows_keeps_the_finished_ones(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("cito_sym.planning.solve.next_window", interrupt)
    solution = cito.solve(swing(), windows=3)
    assert solution.status == "interrupted"
    assert [window.certificate.holds for window in solution.windows] == [True]


def test_narrow_bounds_on_a_strong_motor_plan_like_a_weak_motor():
    def reaching(effort):
        scene = cito.Scene()
        scene.add_body("bar", cito.Box((0.5, 0.1, 0.1)), mass=1.0, position=(0.25, 0, 0))
        scene.add_hinge("pivot", None, "bar", anchor=(0, 0, 0), axis=(0, 1, 0), effort=effort)
        problem = cito.Problem(scene, horizon=0.5, dt=0.05)
        problem.set_control_bounds(-5 / effort, 5 / effort)
        problem.add_running_cost(lambda s: effort * s.controls, 0.01)
        problem.add_final_cost(lambda s: s.joint("pivot") + 1)
        return cito.solve(problem, max_iterations=4).trajectory.torques

    np.testing.assert_allclose(reaching(500.0), reaching(5.0), atol=0.01)
