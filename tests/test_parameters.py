"""Parameters, named costs and the ready-made ones, against closed forms."""

import json
import pickle

import casadi as ca
import numpy as np
import pytest
import scenes
import small_models
from numpy.testing import assert_allclose
from scenes import CUBE, UNEVEN, X, Y, Z, differences, near_the_start

import cito_sym as cito
from cito_sym import costs
from cito_sym.cli import main
from cito_sym.dynamics.curvature import Curvature
from cito_sym.kernels import compiler
from cito_sym.problem.program import Program
from cito_sym.problem.readout import Readout


def entries(scene, run, cost):
    problem = cito.Problem(scene)
    problem.add_running_cost(cost)
    return Readout(problem._costs).values(problem._model, run._motion)


def reaching(weight=20, path=(0, 0.1)):
    problem = cito.Problem(small_models.balancer(), horizon=1.0, dt=0.05)
    goal = problem.add_parameter("goal", [0.3, 0])
    problem.add_running_cost(costs.effort(), 0.01)
    problem.add_running_cost(costs.tracking(lambda s: s.joint("pivot"), [0, 1], path), 0.001)
    problem.add_final_cost(lambda s: ca.vertcat(s.joint("rail"), s.joint("pivot")) - goal, weight)
    return problem


def test_new_numbers_compile_nothing_and_change_the_plan():
    problem = reaching()
    first = cito.solve(problem)
    known = set(compiler._loaded)
    problem.set_parameter("goal", [-0.2, 0.1])
    problem.set_start([0.1, 0.02], [0, 0.1])
    second, third = cito.solve(problem, first), cito.solve(reaching(50, (0.1, 0.3)))
    assert set(compiler._loaded) == known
    for solution, goal in ((first, [0.3, 0]), (second, [-0.2, 0.1]), (third, [0.3, 0])):
        assert solution.status == "converged" and solution.parameters["goal"].tolist() == goal
        assert_allclose(solution.trajectory.qpos[-1], goal, atol=0.005)


def test_a_parameter_has_its_values_shape():
    problem, table = small_models.mass_point(), np.arange(6.0).reshape(2, 3)
    values = {"number": 2.0, "vector": [1.0, 2, 4], "matrix": table}
    number, vector, matrix = (problem.add_parameter(*item) for item in values.items())
    assert [each.shape for each in (number, vector, matrix)] == [(1, 1), (3, 1), (2, 3)]
    nlp = problem.nlp()
    problem.add_final_cost(lambda s: matrix @ vector / ca.floor(number))
    problem.add_final_cost(lambda s: s.reference([0.5, 2.5], matrix)[1], squared=False)
    added = problem.nlp().objective(nlp.guess) - nlp.objective(nlp.guess)
    assert added == pytest.approx(np.sum((table @ [1, 2, 4] / 2) ** 2) + 1.75)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p: p.add_parameter("goal", 1), "already a parameter named 'goal'"),
        (lambda p: p.add_parameter("cube", np.ones((2, 2, 2))), "a number, a vector or a matrix"),
        (lambda p: p.add_parameter("none", []), "a number, a vector or a matrix"),
        (lambda p: p.set_parameter("gaol", 1), "unknown parameter 'gaol'; the choices are: 'goal'"),
        (lambda p: p.set_parameter("goal", 1), r"'goal' must have shape \(2,\)"),
        (lambda p: p.set_parameter("goal", [0, np.inf]), "must be finite"),
        (lambda p: p.add_final_cost(lambda s: reaching().add_parameter("x", 1)), "not among its"),
        (lambda p: p.add_final_cost(lambda s: 1, name=""), "cost's name must be a non-empty"),
        (lambda p: p.add_final_cost(lambda s: s.x, name="mine"), "cost 'mine' reads an unknown"),
        (lambda p: p.add_final_cost(lambda s: s.reference([1, 0], [0, 1])), "must increase"),
        (lambda p: p.add_final_cost(lambda s: s.reference([0, 1], [0])), "one row for each"),
        (lambda p: p.add_final_cost(lambda s: s.start.velocity("cart")), "no velocities"),
        (lambda p: p.add_final_cost(costs.tracking(lambda s: [1, 2], [0, 1], [0, 1])), "2 numbers"),
        (lambda p: p.add_final_cost(costs.posture(weights={"knee": 1})), "unknown joint of the"),
        (lambda p: costs.slip([]), "feet must be a name or a list"),
        (lambda p: costs.rhythm(["foot"], 1, 0.1), "phases must map"),
        (lambda p: costs.rhythm({"foot": 0}, 1, 0.1, duty=1), "duty must be below 1"),
        (lambda p: costs.clearance("foot", 0), "height must be positive"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(change, cause):
    problem = reaching()
    with pytest.raises(cito.CitoError, match=cause):
        change(problem)
    task = problem._task()
    assert len(task.costs) == 3 and [each.value.tolist() for each in task.parameters] == [[0.3, 0]]


def test_a_problem_can_be_pickled_after_a_new_start():
    problem = small_models.balancing()
    problem.set_start([0.1, 0])
    nlp = pickle.loads(pickle.dumps(problem)).nlp()
    assert nlp.objective(nlp.guess) == problem.nlp().objective(nlp.guess)


SOURCE = """
import cito_sym as cito
def problem():
    system = cito.System([1.0], [0.0], controls=1, control_work=lambda q, u: -10 * u[0] * q[0])
    task = cito.Problem(system, horizon=1.0, dt=0.1)
    goal = task.add_parameter("goal", 1.0)
    task.add_running_cost(cito.costs.effort())
    task.add_running_cost(lambda s: s.configuration - goal, 2, name="goal")
    task.add_final_cost(lambda s: s.configuration - goal, 10, name="goal")
    task.add_final_cost(lambda s: s.rate)
    return task
"""


def test_shares_are_reported_by_name(tmp_path, capsys):
    (source := tmp_path / "point.py").write_text(SOURCE)
    assert main(["solve", str(source), "--out", str(tmp_path / "out")]) == 0
    solution, printed = cito.load(tmp_path / "out"), capsys.readouterr().out
    plan, misses = solution.trajectory, (solution.trajectory.qpos[1:, 0] - 1) ** 2
    expected = {
        "effort": 0.1 * np.sum(plan.controls**2),
        "goal": 0.2 * misses.sum() + 10 * misses[-1],
        "final cost 4": plan.rates[-1, 0] ** 2,
    }
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert solution.costs == pytest.approx(expected) and summary["costs"] == solution.costs
    assert summary["parameters"] == {"goal": 1.0}
    assert sum(expected.values()) == pytest.approx(solution.objective)
    assert all(f"{share:<12.4g}{name}\n" in printed for name, share in expected.items())


def test_an_angle_may_be_differentiated_by_the_coordinates():
    scene = scenes.hinge_and_slider()
    run = cito.simulate(scene, 0.1, 0.01, [0.5, 1])
    own = entries(scene, run, lambda s: ca.jtimes(s.joint("elbow"), s.configuration, s.rate))
    assert_allclose(own, entries(scene, run, lambda s: s.joint_velocity("elbow")), atol=1e-12)
    assert_allclose(own[:, 0], run.joint_velocity("elbow")[1:], rtol=0.01)


def test_the_curvature_is_the_hessian_where_the_residuals_vanish_or_a_cost_is_convex():
    scene = scenes.hinge_and_slider()
    problem = cito.Problem(scene)
    problem.add_running_cost(lambda s: [s.joint("elbow"), s.joint_velocity("elbow")], 3)
    problem.add_running_cost(lambda s: ca.exp(ca.sum1(s.controls) + s.rate[0]), squared=False)
    problem.add_final_cost(lambda s: s.velocity("b"), 2)
    nlp, x = problem.nlp(UNEVEN), near_the_start(problem, noise=0)
    rows = Program(problem._task()).expansion(nlp._motion(x))[1]
    metric = nlp._program.engine.metric(nlp._motion(x), False)
    curvature = Curvature(metric, np.zeros(3), np.zeros((3, 2, 2)), rows).matrix().toarray()
    assert_allclose(curvature, differences(nlp.gradient, x, 1e-5), atol=1e-5)


@pytest.mark.parametrize("planar", [False, True])
def test_center_of_mass(planar):
    scene = scenes.cube(planar=planar, center_of_mass=(0.05, 0, 0.02), angular_velocity=Z)
    scene.add_body("far", CUBE, mass=3.0, position=2 * Y, velocity=X)
    run = cito.simulate(scene, 0.2)
    own = (run.position("box") + run.rotation("box") @ [0.05, 0, 0.02])[1:]
    whole = (own + 3 * run.position("far")[1:]) / 4
    found = entries(
        scene, run, lambda s: [s.center_of_mass - X, s.center_of_mass(), s.center_of_mass("box")]
    )
    assert_allclose(found, np.hstack([whole - X, whole, own]), atol=1e-12)
    with pytest.raises(cito.CitoError, match="only the moving bodies of a scene"):
        small_models.mass_point().add_final_cost(lambda s: s.center_of_mass)


@pytest.fixture(scope="module")
def biped():
    """A trunk with two round feet on hinges, thrown above the ground."""
    scene, throw = cito.Scene(), {"velocity": (0.5, 0.2, 0)}
    scene.add_ground()
    scene.add_body("trunk", CUBE, mass=2.0, position=0.6 * Z, **throw)
    for name, y in (("left", 0.2), ("right", -0.2)):
        scene.add_body(name, cito.Sphere(0.05), mass=0.5, position=(0, y, 0.15), **throw)
        scene.add_hinge(f"{name} hip", "trunk", name, anchor=0.6 * Z, axis=Y, effort=1, start=y)
    return scene, cito.simulate(scene, 0.1, 0.01, [1, -0.3])


def test_each_ready_made_cost_is_its_formula(biped):
    scene, run = biped
    feet, time = ["left", "right"], run.times[1:, None]
    places, speeds = ([read(foot)[1:] for foot in feet] for read in (run.position, run.velocity))
    gaps, angles = np.column_stack([place[:, 2] - 0.05 for place in places]), run.qpos[1:, 7:]
    center = (2 * run.position("trunk") + (run.position("left") + run.position("right")) / 2) / 3
    capture = (center[1:] + 0.2 * np.diff(center, axis=0) / 0.01)[:, :2]
    along = (places[1] - places[0])[:, :2]
    away = capture - places[0][:, :2]
    across = away - along * (np.sum(away * along, axis=1) / np.sum(along**2, axis=1))[:, None]
    phase = (time / 0.08 - [0, 0.5]) % 1
    for cost, expected in [
        (costs.effort(), run.controls),
        (costs.posture(), angles - [0.2, -0.2]),
        (costs.posture({"right hip": 1}, {"right hip": 4}), 2 * (angles[:, 1:] - 1)),
        (costs.upright("trunk"), run.rotation("trunk")[1:, :, 2] - Z),
        (costs.upright(["left"], axis=2 * X), run.rotation("left")[1:, :, 0] - Z),
        (costs.slip(feet), np.zeros((10, 6))),
        (costs.slip("left", 0.1), speeds[0][:, :2] * np.exp(-gaps[:, :1] / 0.1)),
        (costs.clearance(feet, 0.04), gaps - 0.04),
        (costs.balance(feet, 0.2), across),
        (costs.balance("left", 0.2), away),
        (
            costs.rhythm({"left": 0, "right": 0.5}, 0.08, 0.03, duty=0.6),
            gaps - 0.03 * np.sin(np.pi * phase / 0.4) * (phase < 0.4),
        ),
        (
            costs.tracking(lambda s: s.controls, [0.02, 0.06], [[0, 1], [2, 1]]),
            run.controls - np.hstack([np.clip(50 * time - 1, 0, 2), 1 + 0 * time]),
        ),
    ]:
        assert_allclose(entries(scene, run, cost), expected, atol=1e-9, err_msg=cost.name)
    rates = entries(scene, run, lambda s: [s.joint_velocity(f"{foot} hip") for foot in feet])
    assert_allclose(entries(scene, run, costs.smoothness()), rates)
    assert_allclose(rates[:3], run.qvel[1:4, 6:], rtol=1e-3)  # they differ by the turn squared


def test_their_gradient(biped):
    problem, feet = cito.Problem(biped[0]), ["left", "right"]
    for cost in (
        *(costs.smoothness(), costs.posture(), costs.upright("trunk"), costs.slip(feet, 0.1)),
        *(costs.clearance(feet, 0.04), costs.balance(feet), costs.rhythm({"left": 0}, 0.1, 0.03)),
    ):
        problem.add_running_cost(cost, 2)
        problem.add_final_cost(cost, 0.1)
    nlp, x = problem.nlp(UNEVEN), near_the_start(problem, noise=0.005)
    assert_allclose(nlp.gradient(x), differences(nlp.objective, x, 1e-5), 1e-6, 1e-7)
