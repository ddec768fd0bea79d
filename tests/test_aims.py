"""A plan that does not do what its task is for says so, and by how much."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cito_sym as cito
from cito_sym.results.solution_file import write_solution


def cart(effort):
    scene = cito.Scene()
    scene.add_body("cart", cito.Box((0.1, 0.1, 0.1)), mass=1.0)
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), effort=effort)
    problem = cito.Problem(scene, horizon=1.0, dt=0.1)
    goal = problem.add_parameter("goal", 1.0)
    problem.add_running_cost(lambda s: s.joint("rail") - goal, weight=100)
    problem.add_running_cost(lambda s: s.controls, weight=0.01)
    problem._add_aim("the distance left", lambda s: s.joint("rail") - goal, 0.01, "m")
    return problem


def test_a_task_that_is_done_has_no_shortfall():
    solution = cito.solve(cart(200))
    assert solution.shortfalls == {} and solution.message == "the certificate holds"


def test_a_converged_plan_says_how_far_it_fell_short_and_keeps_that_in_its_files(tmp_path):
    solution = cito.solve(cart(0.5))
    left = 1 - solution.trajectory.joint("rail")[-1]
    assert solution.status == "converged" and left > 0.5
    assert solution.shortfalls == {"the distance left": pytest.approx(left)}
    assert solution.message == (
        f"the certificate holds, but the task is not done: the distance left is {left:.3g} m, "
        "where 0.01 would do"
    )
    assert "task not done" in repr(solution)
    solution.save(tmp_path)
    assert cito.load(tmp_path).message == solution.message
    assert json.loads((tmp_path / "summary.json").read_text())["shortfalls"] == solution.shortfalls


def test_with_windows_the_committed_motion_is_judged():
    problem = cart(0.5)
    problem._add_aim("the top speed", lambda s: s.velocity("cart"), 0, "m/s", "worst")
    problem._add_aim("the mean speed", lambda s: s.velocity("cart"), 0, "m/s", "mean")
    solution = cito.solve(problem, windows=3)
    plan = solution.trajectory
    assert solution.shortfalls == pytest.approx(
        {
            "the distance left": 1 - plan.joint("rail")[-1],
            "the top speed": np.abs(plan.velocity("cart")[:, 0]).max(),
            "the mean speed": plan.joint("rail")[-1] / plan.times[-1],
        },
        abs=1e-5,
    )


def test_a_file_whose_readings_do_not_fit_its_aims_is_refused(tmp_path):
    (plan,) = cito.solve(cart(0.5))._plans
    write_solution(cito.Solution([replace(plan, aimed=plan.aimed[1:])]), tmp_path / "plan.npz")
    with pytest.raises(cito.CitoError, match="the readings of the aims"):
        cito.load(tmp_path / "plan.npz")
