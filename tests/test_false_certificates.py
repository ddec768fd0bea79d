"""Plans that are not physical, or not stationary, are never called converged."""

from dataclasses import replace

import numpy as np
import pytest
import scenes
from scenes import CUBE, G, X, Y, Z
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.cli import main
from cito_sym.results.solution_file import write_solution

both_methods = pytest.mark.parametrize("method", ["fast", "paper"])
TWO = [cito.Axis("lift", "slider", Z), cito.Axis("turn", "hinge", Z, (0, 0, 0))]

# How to add each joint, and the axis of a half turn that its constraints cannot tell from none.
MIRRORED = {
    "slider": (lambda scene: scene.add_slider("j", None, "box", axis=X), X),
    "slider across": (lambda scene: scene.add_slider("j", None, "box", axis=X), Z),
    "weld": (lambda scene: scene.add_weld("j", None, "box"), Y),
    "hinge": (lambda scene: scene.add_hinge("j", None, "box"), X),
    "hinge limits": (lambda scene: scene.add_hinge("j", None, "box", limits=(-1, 1)), Z),
    "wide hinge": (lambda scene: scene.add_hinge("j", None, "box", limits=(-3, 3)), Z),
    "armature": (lambda scene: scene.add_hinge("j", None, "box", armature=0.1), Z),
    "universal": (
        lambda scene: scene.add_universal("j", None, "box", axes=(X, Y), limits=(-1, 1)),
        Z,
    ),
    "compound": (lambda scene: scene.add_compound(None, "box", TWO), X),
}


def turned(problem, axis):
    """An x at rest in which the box is half a turn from its start, or reflected."""
    model, steps = problem._model, len(problem.nlp().times) - 1
    node, (first,) = model.start.configuration.copy(), model.orientations
    turn = -np.eye(3) if axis is None else Rotation.from_rotvec(np.pi * axis).as_matrix()
    node[first : first + 9] = (node[first : first + 9].reshape(3, 3) @ turn.T).ravel()
    return np.tile(node, steps)


def jointed(kind):
    scene = scenes.cube()
    if kind == "ball":
        scene.add_ball("j", None, "box")
    else:
        MIRRORED[kind][0](scene)
    problem = cito.Problem(scene, horizon=0.3, dt=0.1)
    return problem, turned(problem, MIRRORED[kind][1] if kind in MIRRORED else None)


@both_methods
@pytest.mark.parametrize("kind", MIRRORED)
def test_a_mirrored_guess_is_put_right(kind, method):
    problem, guess = jointed(kind)
    solution = cito.solve(problem, guess, method)
    assert solution.status == "converged", solution.message
    assert np.abs(solution.trajectory.rotation("box") - np.eye(3)).max() < 0.01


@both_methods
def test_a_reflected_guess_is_not_certified(method):
    problem, guess = jointed("ball")
    solution = cito.solve(problem, guess, method)
    assert (np.linalg.det(solution.trajectory.rotation("box")) > 0.99).all()
    assert solution.certificate.holds == (solution.status == "converged")


@pytest.mark.parametrize("kind", [*MIRRORED, "ball"])
def test_verify_refuses_a_mirrored_plan(kind, tmp_path, capsys):
    """The start is mirrored too, so that the motion obeys the dynamics exactly."""
    problem, x = jointed(kind)
    solution, path = cito.solve(problem), tmp_path / "plan.npz"
    (plan,) = solution._plans
    nodes, model = np.tile(x[: plan.task.model.size], (4, 1)), plan.task.model
    task = replace(
        plan.task, model=replace(model, start=replace(model.start, configuration=nodes[0]))
    )
    plan = replace(plan, task=task, motion=replace(plan.motion, configurations=nodes))
    write_solution(cito.Solution([plan]), path)
    assert main(["verify", str(path)]) == 1
    assert "The certificate does NOT hold (orientation)" in capsys.readouterr().out


def near_goal(dt, weight):
    scene = scenes.cube()
    scene.add_slider("rail", None, "box", axis=X, effort=5)
    problem = cito.Problem(scene, horizon=1.0, dt=dt)
    problem.add_running_cost(lambda s: s.joint("rail") - 0.02, weight)
    return problem


every_weight = pytest.mark.parametrize("weight", [1e-3, 1, 1e3])
every_mesh = pytest.mark.parametrize("dt", [0.02, 0.005, 0.001])


@every_weight
@every_mesh
def test_a_near_goal_is_reached_on_any_mesh_in_any_units(dt, weight):
    solution = cito.solve(near_goal(dt, weight))
    assert solution.status == "converged"
    assert solution.trajectory.joint("rail")[-1] == pytest.approx(0.02, rel=0.05)


@every_weight
@every_mesh
def test_the_published_method_does_not_stop_short_of_it(dt, weight):
    """It needs hundreds of iterations here."""
    solution = cito.solve(near_goal(dt, weight), method="paper", max_iterations=2)
    assert solution.status == "iteration_limit"
    assert solution.certificate.failures == ("stationarity",)


@both_methods
@pytest.mark.parametrize("beside", [False, True], ids=["alone", "beside a heavy body"])
def test_a_light_body_does_not_hover(beside, method):
    scene = cito.Scene()
    scene.add_body("grain", cito.Box((0.002,) * 3), mass=8e-6)
    if beside:
        scene.add_body("crate", CUBE, mass=100.0, position=5 * X)
        scene.add_weld("bolt", None, "crate")
    problem = cito.Problem(scene, horizon=0.25, dt=0.025)
    nlp = problem.nlp()
    nodes = nlp.guess.reshape(10, -1).copy()
    nodes[:, :12] = problem._model.start.configuration[:12]
    assert np.abs(nlp.residual(nodes)).sum() < 1e-3  # all that the paper's condition asks
    solution = cito.solve(problem, nodes, method)
    run = solution.trajectory
    assert solution.status == "converged"
    fall = scenes.oscillator(run.times, 1.0, force=-G)
    assert run.position("grain")[:, 2] == pytest.approx(fall, rel=0.01)
