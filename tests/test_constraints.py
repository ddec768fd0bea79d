"""Constraints, against closed forms, and through every way of solving and keeping a plan."""

import json
import pickle
import sys
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import nnls
from small_models import balancing

import cito_sym as cito
from cito_sym.api.many import ranked
from cito_sym.cli import main
from cito_sym.results.audit import audit
from cito_sym.results.solution_file import write_solution
from cito_sym.view import folder as results

METHODS = pytest.mark.parametrize("method", ["fast", "paper"])


def place(s):
    return s.configuration


def speed(s):
    return s.rate


def mass(dt=0.02, effort=20.0, weight=1.0, start=0.0):
    """One kilogram on a line. The cost is ``weight`` times the integral of the force squared."""
    work = {"controls": 1, "control_work": lambda q, u: -effort * u[0] * q[0]}
    problem = cito.Problem(cito.System([1.0], [0.0], velocity=[start], **work), 1.0, dt)
    problem.add_running_cost(lambda s: effort * s.controls, weight)
    return problem


def transfer(goal=1.0, **settings):
    """From rest to rest. Unhindered, it costs 12 goal^2."""
    problem = mass(**settings)
    problem.add_final_constraint(place, equals=goal, name="there")
    problem.add_final_constraint(speed, equals=0, name="still")
    return problem


def limited(most=1.2):
    problem = transfer()
    problem.add_constraint(speed, lower=-most, upper=most, name="speed")
    return problem


def solved(problem, **options):
    solution = cito.solve(problem, time_limit=60, **options)
    assert solution.status == "converged" and solution.certificate.holds, solution.message
    assert all(each.violation <= 1e-3 for each in solution.constraints.values())
    return solution


def multipliers(solution):
    return np.concatenate([each.multipliers.ravel() for each in solution.constraints.values()])


def stored(plan):
    return cito.Solution([plan])


@pytest.mark.parametrize(
    ("method", "weight", "dt"),
    [("fast", 1, 0.02), ("fast", 1e-4, 0.02), ("fast", 1e3, 0.002), ("paper", 1, 0.02)],
)
def test_a_transfer_has_the_closed_form_in_any_units(method, weight, dt):
    solution = solved(transfer(weight=weight, dt=dt), method=method, tolerance=1e-4)
    least = 12 * weight / (1 - dt**2)  # of the discrete problem, exactly
    assert solution.objective == pytest.approx(least, rel=1e-3)
    assert multipliers(solution) == pytest.approx([-2 * least, least * (1 + dt)], rel=2e-3)


@METHODS
def test_bryson_and_denhams_bound_on_the_state(method):
    """In at 1 m/s and out at -1, within l: the cost is 8 / 9l, on the bound from 3l to 1 - 3l."""
    problem, limit = mass(dt=0.005, start=1.0), 1 / 9
    problem.add_final_constraint(lambda s: [place(s), speed(s)], equals=[0, -1])
    problem.add_constraint(place, upper=limit, name="wall")
    solution = solved(problem, method=method)
    wall = solution.constraints["wall"]
    assert solution.objective == pytest.approx(8 / (9 * limit), rel=0.01)
    assert wall.multipliers.sum() == pytest.approx(8 / (9 * limit**2), rel=0.02)
    assert wall.multipliers.min() == 0 == wall.multipliers[np.abs(wall.times - 0.5) > 0.22].max()


def test_a_speed_limit_agrees_with_a_quadratic_program_at_every_node():
    solution, dt = solved(limited(), tolerance=1e-6), 0.02
    speeds = dt * np.tri(50)
    ends = np.array([dt * speeds.sum(axis=0), speeds[-1]])
    rows, bounds = np.vstack([ends, -ends, speeds]), np.r_[1, 0, -1, 0, np.full(50, 1.2)]
    table = np.vstack([-rows.T, -bounds])  # Lawson and Hanson's least distance
    weights = nnls(table, np.eye(51)[-1])[0]
    duals = 2 * dt * weights / (1 + bounds @ weights)
    assert 20 * solution.trajectory.controls[:, 0] == pytest.approx(
        -duals @ rows / (2 * dt), abs=1e-3
    )
    expected = np.r_[duals[:2] - duals[2:4], duals[4:]]
    assert multipliers(solution) == pytest.approx(expected, abs=0.01) and duals[4:].max() > 0.5


def test_a_constraint_exerts_no_force():
    solution = solved(limited())
    plan = solution.trajectory
    pushed = np.cumsum(20 * plan.controls[:, 0] * np.diff(plan.times))
    assert pushed == pytest.approx(solution.constraints["speed"].values[:, 0], abs=1e-4)


def test_an_instant_between_nodes_gets_one_and_an_interval_binds_only_its_own():
    problem = mass(dt=0.01)
    problem.add_constraint(place, equals=0.1, during=(0.505, 0.505), name="via")
    problem.add_constraint(place, lower=0.05, during=(0.6, 0.8), name="slack")
    solution = solved(problem)
    via, slack = solution.constraints.values()
    assert via.times == pytest.approx([0.505]) and np.diff(solution.trajectory.times).max() <= 0.01
    assert solution.objective == pytest.approx(3 * 0.1**2 / 0.505**3, rel=0.04)
    assert via.multipliers[0, 0] == pytest.approx(-2 * solution.objective / 0.1, rel=0.01)
    assert 0.6 <= slack.times[0] < 0.61 and 0.79 < slack.times[-1] <= 0.8
    assert not slack.multipliers.any()


@METHODS
def test_a_period_of_the_whole_horizon_returns_to_the_start(method):
    problem = mass(dt=0.01, start=1.0)
    problem.add_periodicity(1.0)
    solution = solved(problem, method=method)
    assert solution.objective == pytest.approx(12, rel=2e-3)
    assert multipliers(solution) == pytest.approx([24, -12.12], rel=5e-3)


@pytest.mark.parametrize("times", [None, np.linspace(0, 1.5, 38)])
def test_joints_repeat_apart_from_the_free_ones(times):
    problem = balancing()
    problem.add_periodicity(0.41, free=["rail"])
    plan = solved(problem, times=times).trajectory
    assert np.isclose(plan.times, 1.09).any() == (times is None)
    for values, repeats in ((plan.joint("pivot"), True), (plan.joint("rail"), False)):
        change = values[-1] - np.interp(1.09, plan.times, values)
        assert (abs(change) < 1e-3) == repeats


def test_a_free_body_may_travel_along_the_ground_but_not_fall():
    def thrown(ground):
        scene = cito.Scene()
        if ground:
            scene.add_ground(friction=0)
        box = cito.Box((0.2, 0.2, 0.2))
        scene.add_body("box", box, mass=1.0, position=(0, 0, 0.102), velocity=(1, 0.5, 0))
        problem = cito.Problem(scene, horizon=1.0, dt=0.05)
        problem.add_periodicity(0.3)
        return problem

    assert solved(thrown(True)).trajectory.position("box")[-1, 0] == pytest.approx(1, abs=0.01)
    falling = cito.solve(thrown(False), time_limit=60)
    assert falling.status == "infeasible" and "'periodicity'" in falling.message


def test_a_bound_on_a_contact_force_holds():
    scene = cito.Scene()
    scene.add_ground()
    scene.add_body("pad", cito.Box((0.1, 0.1, 0.1)), mass=1.0, position=(0, 0, 0.055))
    scene.add_slider("press", None, "pad", axis=(0, 0, -1), effort=50)
    problem = cito.Problem(scene, horizon=0.4, dt=0.02)
    problem.add_running_cost(lambda s: s.controls - 1)
    problem.add_constraint(lambda s: s.contact_force("pad")[2], upper=30)
    forces = solved(problem).trajectory.contact_force("pad")[:, 2]
    assert forces.max() == pytest.approx(30, abs=1e-3) and np.median(forces) > 29.9


def test_parameters_reach_formulas_and_bounds_and_a_warm_start_is_short():
    problem = mass()
    goal, most = problem.add_parameter("goal", 1.0), problem.add_parameter("most", 1.2)
    problem.add_final_constraint(lambda s: [place(s) - goal, speed(s)], equals=0)
    problem.add_constraint(speed, lower=-most, upper=most, name="speed")
    first = solved(pickle.loads(pickle.dumps(limited())))
    assert solved(problem).objective == pytest.approx(first.objective, rel=1e-3)
    assert solved(limited(), guess=first).iterations == 0
    problem.set_parameter("goal", -0.5)
    problem.set_parameter("most", 0.6)
    second = solved(problem)
    assert second.objective == pytest.approx(first.objective / 4, rel=2e-3)
    assert second.constraints["speed"].multipliers.sum() < 0
    problem.set_parameter("most", -1)
    with pytest.raises(cito.CitoError, match="between the bounds of constraint 'speed'"):
        cito.solve(problem)


def test_the_nlp_has_exact_slopes_and_the_solution_is_its_kkt_point():
    problem = balancing()
    problem.add_constraint(lambda s: s.joint_velocity("pivot") ** 2, upper=0.01, name="sway")
    problem.add_constraint(lambda s: s.controls, lower=-0.01, during=(0.5, 1))
    problem.add_periodicity(0.2)
    solution = solved(problem)
    nlp, x = problem.nlp(solution.trajectory.times), solution.x
    values, jacobian, held = nlp.constraints(x), nlp.constraint_jacobian(x), multipliers(solution)
    assert (values <= nlp.constraint_upper + 1e-3).all()
    assert (values >= nlp.constraint_lower - 1e-3).all()
    gradient = nlp.gradient(x) + solution.multipliers @ nlp.jacobian(x)
    assert np.linalg.norm(gradient + held @ jacobian) <= 1e-3 < 0.1 < np.linalg.norm(gradient)
    step = 1e-7 * np.random.default_rng(0).standard_normal(len(x))
    change = (nlp.constraints(x + step) - nlp.constraints(x - step)) / 2
    assert change == pytest.approx(jacobian @ step, abs=1e-11)
    plain = balancing().nlp()
    assert plain.constraints(plain.guess).shape == plain.constraint_lower.shape == (0,)
    assert plain.constraint_jacobian(plain.guess).shape == (0, len(plain.guess))


@METHODS
def test_too_weak_a_motor_is_infeasible_soon_and_one_just_strong_enough_is_not(method):
    solution = cito.solve(transfer(effort=3.0), method=method, time_limit=60)
    assert solution.status == "infeasible" and solution.iterations < 60
    assert "'there'" in solution.message and "t = 1 s" in solution.message
    assert "constraints" in solution.certificate.failures
    assert "residual" not in solution.certificate.failures
    assert 0.74 < solution.trajectory.configurations[-1, 0] < 1
    solved(transfer(effort=4.05), method=method)


def test_a_constraint_that_nothing_can_change_is_infeasible():
    problem = mass()
    problem.add_constraint(lambda s: s.time, upper=0.5, during=(0, 0.7), name="late")
    solution = cito.solve(problem, time_limit=60)
    assert solution.status == "infeasible"
    assert "'late' is 0.7 at t = 0.7 s, and must be at most 0.5" in solution.message


def test_an_early_stop_says_what_is_unmet_and_ranks_behind_a_costlier_plan():
    early, whole = cito.solve(transfer(), max_iterations=4), solved(transfer())
    assert early.status == "iteration_limit" and "not yet met: 'there'" in early.message
    unfinished = stored(replace(whole._plans[0], status="iteration_limit"))
    assert early.objective < whole.objective and ranked([early, unfinished])[0] is unfinished
    again = cito.solve(transfer(), guess=whole.x, max_iterations=2)
    assert "constraints" not in again.certificate.failures


def test_many_starts_keep_constraints():
    best, worst = cito.solve_many([transfer(effort=3.0), transfer()], workers=1)
    assert (best.status, best.problem_index, worst.status) == ("converged", 1, "infeasible")


def test_windows_read_during_on_one_clock_and_end_each_on_the_final_constraints():
    problem = limited()
    problem.add_constraint(place, upper=0.8, during=(1.1, 1.2), name="wait")
    solution = solved(problem, windows=3)
    assert solution.constraints["wait"].times == pytest.approx(np.linspace(1.1, 1.2, 6))
    assert [len(each.constraints["wait"].times) for each in solution.windows] == [0, 6, 6]
    assert solution.constraints["speed"].values.shape == (75, 1)
    for window in solution.windows:
        assert window.trajectory.configurations[-1] == pytest.approx([1], abs=1e-3)
    assert all(each.certificate.holds and not each.faults for each in audit(solution))


def test_halved_steps_are_bound_too():
    work = {"controls": 1, "control_work": lambda q, u: -200 * u[0] * q[0]}
    hill = cito.System([1.0], [0.0], potential=lambda q: -50 * q[0] ** 2, **work)
    problem = cito.Problem(hill, horizon=1.0, dt=0.1)  # the step's Hessian is singular
    problem.add_running_cost(lambda s: place(s) - 1)
    problem.add_running_cost(lambda s: s.controls, 0.01)
    problem.add_constraint(speed, upper=0.5, name="speed")
    solution = solved(problem)
    assert solution.subdivisions > 0
    assert solution.constraints["speed"].times == pytest.approx(solution.trajectory.times[1:])
    assert solution.trajectory.configurations[-1] == pytest.approx([0.5], abs=0.02)


def test_the_audit_finds_a_broken_bound_and_a_false_multiplier():
    (plan,) = solved(limited())._plans
    *ends, bound = plan.task.constraints

    def failures(constraint=bound, factor=1):
        task = replace(plan.task, constraints=(*ends, constraint))
        prices = replace(plan.prices, densities=factor * plan.prices.densities)
        (window,) = audit(stored(replace(plan, task=task, prices=prices)))
        assert bool(window.faults) != window.certificate.holds
        return window.certificate.failures

    assert failures() == ()
    assert "constraints" in failures(replace(bound, upper=np.array([1.19])))
    assert failures(replace(bound, upper=np.array([1.3]))) == ("multipliers",)
    assert failures(replace(bound, upper=np.array([np.inf]))) == ("multipliers",)
    assert "stationarity" in failures(factor=0.9)


def test_the_commands_resume_verify_and_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(results, "_draw", lambda *_, **__: None)
    for name, most in (("easy", 1.2), ("hard", 0.9)):
        text = f"from test_constraints import limited\ndef problem():\n    return limited({most})\n"
        (tmp_path / f"{name}.py").write_text(text)
    assert main(["solve", "easy.py", "--out", "a", "--max-iterations", "6"]) == 1
    assert main(["solve", "hard.py", "--out", "a", "--resume"]) != 0
    assert "problem.constraints[2].lower differs" in capsys.readouterr().err
    assert main(["solve", "easy.py", "--out", "a", "--resume"]) == 0 == main(["verify", "a"])
    assert multipliers(cito.load("a"))[:2] == pytest.approx(
        multipliers(solved(limited()))[:2], 0.01
    )
    assert main(["solve", "hard.py", "--out", "b"]) == 1
    assert "Status: infeasible (the constraints cannot be met: '" in capsys.readouterr().out
    assert json.loads((tmp_path / "b/summary.json").read_text())["constraints"]["speed"] > 0.01
    write_solution(cito.load("b"), tmp_path / "copy.npz")
    assert main(["verify", "copy.npz"]) == 1
    assert "Mismatch" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (lambda p: p.add_constraint(place), "needs either equals"),
        (lambda p: p.add_constraint(place, equals=0, upper=1), "needs either equals"),
        (lambda p: p.add_constraint(place, lower=1, upper=0), "no number lies between"),
        (lambda p: p.add_constraint(place, lower=np.nan), "no number lies between"),
        (lambda p: p.add_constraint(place, equals=np.inf), "no number lies between"),
        (lambda p: p.add_constraint(place, upper=[1, 2]), "a bound of it has 2"),
        (lambda p: p.add_constraint(place, upper="high"), "must be numbers or parameters"),
        (lambda p: p.add_constraint(place, upper=ca.SX.sym("stray")), "stray"),
        (lambda p: p.add_constraint(place, upper=1, during=0.5), "two times"),
        (lambda p: p.add_constraint(place, upper=1, during=(1, 0.5)), "first <= last"),
        (lambda p: p.add_constraint(place, upper=1, during=(0, 0)), "only the start"),
        (lambda p: p.add_constraint(place, upper=1, name=""), "non-empty string"),
        (lambda p: p.add_constraint(lambda s: [], upper=1), "returns no number"),
        (lambda p: p.add_constraint(lambda s: place(s) < 1, equals=1), "a comparison"),
        (lambda p: p.add_final_constraint(3, upper=1), "must be a function"),
        (lambda p: p.add_periodicity(2), "the horizon only 1 s"),
        (lambda p: p.add_periodicity(0.001), "less than one step"),
        (lambda p: p.add_periodicity(0.5, free=[1]), "numbers of coordinates"),
    ],
)
def test_a_bad_constraint_is_refused_and_leaves_the_problem_as_it_was(add, words):
    problem = transfer()
    with pytest.raises(cito.CitoError, match=words):
        add(problem)
    assert len(problem.nlp().constraint_lower) == 2


def test_a_constraint_that_is_not_finite_or_never_applies_is_named():
    problem = mass()
    problem.add_constraint(lambda s: ca.log(place(s) - 1), upper=1, name="log")
    with pytest.raises(cito.CitoError, match="constraint 'log' or its slope is NaN"):
        cito.solve(problem)
    problem = mass()
    problem.add_constraint(place, lower=1, during=(2, 3), name="later")
    with pytest.warns(cito.CitoWarning, match="'later' begins at 2 s"):
        assert not len(solved(problem).constraints["later"].times)
