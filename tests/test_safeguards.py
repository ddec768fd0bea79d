"""Each safeguard, in a case where it fires and where the solve goes wrong without it."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from solver_problems import cart_pole, pendulum, search_at, swing, two_forces

import cito_sym as cito
from cito_sym.planning import improving
from cito_sym.problem import mesh, program
from cito_sym.solver import fast, line_search, sqp
from cito_sym.solver.run import Stop
from cito_sym.solver.search import Search

METHODS = ["fast", "paper"]


def phases(solution):
    return [row.phase for row in solution.history]


def cheating_guess(problem):
    """The optimum, bent towards the goal by a small unbalanced force."""
    x = cito.solve(problem, tolerance=1e-6).x
    x[:20] += 0.01 * np.repeat(np.linspace(0.1, 1, 10) ** 2, 2)
    return x


def test_the_penalty_rises_above_the_multipliers(monkeypatch):
    problem = two_forces(1e4)
    problem.set_control_bounds(-0.2, 0.2)
    guess = cheating_guess(problem)
    solution = cito.solve(problem, guess, "paper")
    assert solution.status == "converged"
    assert np.abs(solution.multipliers).max() > 100
    monkeypatch.setattr(Search, "raise_penalty", lambda search, multipliers: None)
    unguarded = cito.solve(problem, guess, "paper", max_iterations=50)
    assert [row.step_length for row in solution.history if row.phase == "sqp"] == [1]
    assert [row.step_length for row in unguarded.history if row.phase == "sqp"] == [0]


@pytest.mark.parametrize(("violation", "accepted"), [(0.5, True), (2.0, False)])
def test_outside_the_band_a_lower_merit_may_not_raise_the_residual(violation, accepted):
    search = search_at(two_forces())
    search.move(replace(search.point, objective=10.0, violation=violation), "start")
    better_merit = replace(search.point, objective=1.0, violation=violation + 1)
    worse_merit = replace(search.point, objective=11.0, violation=violation - 0.1)
    assert line_search.acceptable(search, better_merit, 1.0, 1.0) == accepted
    assert not line_search.acceptable(search, worse_merit, 1.0, 1.0)


@pytest.mark.parametrize("method", METHODS)
def test_the_line_search_keeps_the_merit_falling(method, monkeypatch):
    def rises():
        problem = swing()
        problem.add_final_cost(
            lambda s: ca.sqrt(0.01 + (s.configuration - 0.2) ** 2), 300, squared=False
        )
        search = search_at(problem, method=method, max_iterations=12)
        search.raise_penalty(np.array([[99.0]]))
        with pytest.raises(Stop, match=r"iterations|no step"):
            sqp.adaptive_sqp(search, lambda *_: False)
        return np.diff([row.objective + 100 * row.residual_l1 for row in search.run.history]).max()

    assert rises() < 1e-2
    monkeypatch.setattr(line_search, "acceptable", lambda search, trial, *_: trial.usable)
    assert rises() > 1


@pytest.mark.parametrize("method", METHODS)
def test_the_constraint_phase_comes_before_any_sqp_step(method):
    problem = swing()
    guess = problem.nlp().guess + np.random.default_rng(0).normal(size=40)
    solution = cito.solve(problem, guess, method)
    first = phases(solution).index("sqp")
    assert solution.status == "converged"
    assert solution.history[0].residual_l1 > 1000
    assert solution.history[first - 1].phase == "constraint"
    assert solution.history[first - 1].residual_l1 < 1


def hilltop():
    """At q = 0, the potential's curvature cancels M / dt^2 exactly."""
    system = cito.System(
        [1.0],
        [0.0],
        controls=1,
        potential=lambda q: 100 * (1 + ca.cos(q[0])),
        control_work=lambda q, u: -u[0] * q[0],
    )
    problem = cito.Problem(system, horizon=0.2, dt=0.1)
    problem.add_running_cost(lambda s: s.controls)
    problem.add_final_cost(lambda s: s.configuration - 0.01)
    return problem


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_block_is_subdivided(method, monkeypatch):
    problem = hilltop()
    solution = cito.solve(problem, np.zeros(4), method)
    blocks = problem.nlp(solution.trajectory.times).jacobian(solution.x).diagonal()
    assert solution.status == "converged"
    assert solution.trajectory.times == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    assert np.abs(blocks).min() >= 0.01
    monkeypatch.setattr(fast, "LATE_BUCKLING", 0.0)
    unguarded = cito.solve(problem, np.zeros(4), method, singularity_threshold=0, max_iterations=5)
    assert unguarded.subdivisions == 0
    assert np.abs(problem.nlp().jacobian(unguarded.x).diagonal()).min() < 0.1


def over_the_top():
    """Backward Euler gains energy where the potential is concave."""
    system = cito.System(
        [40.0],
        [-0.25],
        [5.0],
        controls=1,
        potential=lambda q: 800 * (1 + ca.cos(q[0])),
        control_work=lambda q, u: -u[0] * q[0],
    )
    problem = cito.Problem(system, horizon=0.2, dt=0.1)
    problem.add_running_cost(lambda s: s.controls)
    return problem


@pytest.mark.parametrize("method", METHODS)
def test_the_energy_check_subdivides_until_it_passes(method, monkeypatch):
    solution = cito.solve(over_the_top(), method=method)
    trajectory = solution.trajectory
    energy = 20 * trajectory.rates[:, 0] ** 2 + 800 * (1 + np.cos(trajectory.configurations[:, 0]))
    assert solution.status == "converged"
    assert solution.subdivisions > 0
    assert (energy[1:] <= np.exp(6 * np.diff(trajectory.times) / 40) * (energy[:-1] + 1e-3)).all()
    monkeypatch.setattr(sqp, "halve_energy_gain", lambda search: False)
    unguarded = cito.solve(over_the_top(), method=method)
    assert unguarded.certificate.failures == ("energy",)
    assert unguarded.status != "converged"


def test_the_energy_check_survives_a_huge_exponent():
    margin = cito.solve(pendulum(), max_iterations=0).certificate.energy_margin
    assert margin == pytest.approx(6 * 0.05 / (0.1**2 / 12), rel=0.1)


def test_the_second_order_correction_rescues_a_step():
    search = search_at(pendulum(), method="paper")
    qp = search.subproblem(search.program.jacobian(search.point.motion))
    step = search.method.step(search, qp)
    search.raise_penalty(step.multipliers)
    trials = list(line_search.straight_trials(search, qp, step, 25))
    accepted = [line_search.acceptable(search, trial, length, 0.0) for length, trial in trials]
    first = accepted.index(True)
    assert trials[first][0] == trials[first - 1][0]
    assert trials[first][1].violation < trials[first - 1][1].violation / 100


def test_fully_corrected_trials_take_long_steps(monkeypatch):
    sqp.cito_solve(search_at(pendulum(2.0), max_iterations=30))
    monkeypatch.setattr(
        fast, "corrected_trials", lambda *args: line_search.straight_trials(*args, 20)
    )
    with pytest.raises(Stop, match="30 iterations"):
        sqp.cito_solve(search_at(pendulum(2.0), max_iterations=30))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", ["falling", "zeros", "mirrored"])
def test_a_guess_on_the_plateau_or_mirrored_is_restored(method, fault):
    problem = pendulum(0.0)
    nlp = problem.nlp()
    nodes, controls = np.tile(problem._task().model.start.configuration, (10, 1)), np.zeros(10)
    if fault == "falling":
        nodes[:, 2] -= 9.81 * 0.05**2 * np.cumsum(np.arange(1, 11))
    elif fault == "zeros":
        nodes[:] = 0
    else:
        nodes[:, 3:6] *= -1
    guess = np.append(nodes, controls)
    assert not search_at(problem, guess).point.usable
    solution = cito.solve(problem, guess, method)
    assert solution.status == "converged"
    assert solution.trajectory.position("bar")[:, 2] == pytest.approx(-0.25, abs=1e-3)
    assert np.linalg.det(solution.trajectory.rotation("bar")) == pytest.approx(1, abs=1e-3)
    if fault == "falling":
        assert np.abs(nlp.residual(guess)).sum() < 1e-6, "the plateau looks feasible"


def bullet():
    scene = cito.Scene(gravity=(0, 0, 0))
    scene.add_body("box", cito.Box((0.1, 0.1, 0.1)), mass=1, velocity=(10, 0, 0))
    scene.add_body("wall", cito.Box((0.01, 2, 2)), position=(0.75, 0, 0), static=True)
    scene.add_slider("rail", None, "box", axis=(1, 0, 0), effort=1)
    problem = cito.Problem(scene, horizon=0.15, dt=0.05)
    problem.add_running_cost(lambda s: s.controls)
    nodes = np.tile(problem._task().model.start.configuration, (3, 1))
    nodes[:, 0] = [0.5, 1.0, 1.5]
    return problem, np.append(nodes, np.zeros(3))


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_may_not_cross_a_wall_between_nodes(method, monkeypatch):
    problem, through = bullet()
    assert np.abs(problem.nlp().residual(through)).sum() < 1e-6
    solution = cito.solve(problem, through, method)
    assert solution.status == "converged"
    assert solution.trajectory.vertices("box")[..., 0].max() < 0.745
    for module in (sqp, improving):
        monkeypatch.setattr(module, "halve_crossings", lambda search: False)
    assert cito.solve(problem, through, method, softness=1).certificate.failures == ("crossings",)


def test_subdividing_a_fast_turn_leaves_a_usable_iterate():
    problem = pendulum(3.0)
    search = search_at(problem, cito.solve(problem).x)
    times = mesh.halved(search.point.motion.times, np.arange(10))
    before = search.point.objective
    assert not search.program.point(mesh.resampled(search.point.motion, times)).usable
    search.method.refine(search, times)
    assert search.point.usable
    assert search.point.objective == pytest.approx(before)


def test_a_short_step_is_not_taken_for_convergence():
    search = search_at(pendulum())
    search.method.damping = 1e9
    qp = search.subproblem(search.program.jacobian(search.point.motion))
    step = search.method.step(search, qp)
    assert np.linalg.norm(step.vector) < 1e-6
    assert not sqp.is_stationary(search, qp, step)


def test_noise_in_the_guess_leaves_a_stationary_start(monkeypatch):
    assert cito.solve(cart_pole()).objective < 0.1
    monkeypatch.setattr(program.Program.guess, "__defaults__", (0, 0.0))
    assert cito.solve(cart_pole()).objective == pytest.approx(36, rel=0.01)
