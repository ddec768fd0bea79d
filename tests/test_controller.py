"""``Controller``, on plants that are simulated here."""

import mujoco
import numpy as np
import pytest
from solver_problems import between_walls

import cito_sym as cito
from cito_sym.control.replanning import Replanner
from cito_sym.models import ant

STEP = 0.005

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


def cart():
    """A mass of 1 kg on a rail, with 10 N, that should go to the parameter "goal"."""
    scene = cito.Scene()
    scene.add_body("cart", cito.Box((0.1, 0.1, 0.1)), mass=1.0, position=(0, 0, 1))
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), limits=(-2, 2), effort=10)
    problem = cito.Problem(scene, horizon=1.0, dt=0.02)
    goal = problem.add_parameter("goal", 1.0)
    problem.add_running_cost(lambda s: s.joint("rail") - goal, weight=100)
    problem.add_running_cost(lambda s: s.joint_velocity("rail"), weight=2)
    problem.add_running_cost(cito.costs.effort(), weight=0.1)
    return problem


def roll(controller, until, state=(0.0, 0.0, 0.0), late=0):
    """Rows of the cart's time, position and speed. Controls act ``late`` calls later."""
    (time, x, v), rows, queue = state, [], [0.0] * late
    while time < until - 1e-9:
        queue.append(controller.control(time, [x], [v])[0])
        v += 10 * queue.pop(0) * STEP
        time, x = time + STEP, x + v * STEP
        rows.append((time, x, v))
    return np.array(rows)


def test_it_reaches_a_goal_that_changes_while_it_runs():
    problem = cart()
    controller = cito.Controller(problem)
    first = roll(controller, 1.5)
    problem.set_parameter("goal", -0.5)
    second = roll(controller, 3.2, first[-1])
    assert [first[-1, 1], second[-1, 1]] == pytest.approx([1, -0.5], abs=0.01)
    assert controller.updates == round(3.2 / controller.period) and controller.failures == 0
    assert controller.plan.joint("rail")[[0, -1]] == pytest.approx(-0.5, abs=0.01)
    assert controller.delay == 0 and controller.slowest > 0


def test_running_leaves_the_problem_and_its_solutions_alone():
    problem = cart()
    solution = cito.solve(problem)
    controller = cito.Controller(problem)
    problem.set_parameter("goal", 0.2)
    roll(controller, 0.2)
    problem.set_parameter("goal", 1.0)
    assert cito.solve(problem).objective == solution.objective


def test_it_keeps_a_constraint_whose_bound_changes():
    problem = cart()
    limit = problem.add_parameter("limit", 0.6)
    problem.add_constraint(lambda s: s.joint_velocity("rail"), upper=limit)
    controller = cito.Controller(problem)
    first = roll(controller, 0.6)
    problem.set_parameter("limit", 0.3)
    second = roll(controller, 1.2, first[-1])
    assert first[:, 2].max() == pytest.approx(0.6, abs=0.02)
    assert second[40:, 2] == pytest.approx(0.3, abs=0.02)


def test_a_constraint_s_times_are_those_of_the_run():
    problem = cart()
    problem.add_constraint(lambda s: s.joint("rail"), upper=0.5, during=(1.8, 2.2))
    time, x, _ = roll(cito.Controller(problem), 3.5).T
    assert x[(time > 1.8) & (time < 2.2)].max() == pytest.approx(0.5, abs=0.02)
    assert x[time < 1.3].max() > 0.95 and x[-1] > 0.95


def test_a_final_constraint_holds_at_the_end_of_each_plan():
    problem = cart()
    problem.add_final_constraint(lambda s: s.joint_velocity("rail"), equals=0)
    controller = cito.Controller(problem)
    roll(controller, 0.2)
    speeds = controller.plan.qvel[:, 0]
    assert speeds.max() > 1 and speeds[-1] == pytest.approx(0, abs=0.02)


def test_a_periodicity_sets_the_least_horizon():
    problem = cart()
    problem.add_periodicity(0.25)
    controller = cito.Controller(problem)
    assert roll(controller, 2.5)[-1, 1] == pytest.approx(1, abs=0.02)
    with pytest.raises(cito.CitoError, match="periodicity"):
        cito.Controller(problem, horizon=0.2)


def test_the_controls_keep_their_bounds_and_inequalities():
    problem = cart()
    problem.set_control_bounds(-0.3, 1)
    problem.add_control_inequality([[1.0]], [0.2])
    rows = roll(cito.Controller(problem, horizon=1.0), 3)
    controls = np.diff(rows[:, 2]) / STEP / 10
    assert [controls.min(), controls.max()] == pytest.approx([-0.3, 0.2], abs=1e-6)
    assert rows[-1, 1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("given", [None, 0.06])
def test_a_delay_is_found_and_allowed_for(given):
    controller = cito.Controller(cart(), delay=given)
    rows = roll(controller, 2, late=12)
    assert controller.delay == pytest.approx(0.06)
    assert rows[-60:, 1] == pytest.approx(1, abs=0.01)


def test_a_failed_update_is_counted_and_the_last_plan_goes_on(monkeypatch):
    controller = cito.Controller(cart())
    expected = roll(controller, 0.4)
    before, failures = roll(controller, 0.2), 5
    with monkeypatch.context() as broken:
        broken.setattr(Replanner, "advanced", lambda *_: None)
        broken.setattr(Replanner, "afresh", lambda *_: None)
        during = roll(controller, 0.2 + failures * controller.period, before[-1])
    assert controller.failures == failures
    assert during[-1] == pytest.approx(expected[-1], abs=0.1)
    assert roll(controller, 2, during[-1])[-1, 1] == pytest.approx(1, abs=0.01)
    assert controller.failures == failures


def test_an_earlier_time_begins_the_same_run_again():
    controller = cito.Controller(cart())
    assert roll(controller, 0.3) == pytest.approx(roll(controller, 0.3), abs=1e-9)


def test_a_joint_past_its_limit_is_brought_back():
    controller = cito.Controller(cart())
    assert roll(controller, 2, (0, 2.3, 0))[-1, 1] == pytest.approx(1, abs=0.01)
    assert controller.failures == 0


def test_a_robot_may_be_sunk_and_past_its_limits():
    scene = ant.scene()
    controller = cito.Controller(cito.tasks.walk(scene, (0.4, 0), gait="trot"))
    model = mujoco.MjModel.from_xml_string(scene.to_mjcf())
    qpos = model.qpos0.copy()
    qpos[2], qpos[7], qpos[9] = qpos[2] - 0.03, 0.9, -0.9
    controls = controller.control(0.0, qpos, np.zeros(model.nv))
    assert (controller.updates, controller.failures) == (1, 0) and np.abs(controls).max() <= 1
    assert controller.plan.qpos[0, :3] == pytest.approx(qpos[:3], abs=0.03)
    assert controller.plan.qpos[0, [7, 9]] == pytest.approx([0.7, -0.7], abs=0.05)


def test_a_system_is_controlled_in_its_own_coordinates():
    problem = between_walls()
    planned = cito.solve(problem).trajectory
    controller = cito.Controller(problem, horizon=problem.horizon, softness=1)
    controller.control(0.0, planned.qpos[0], planned.qvel[0])
    assert controller.plan.qpos[-1] == pytest.approx(planned.qpos[-1], abs=0.02)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ((0.0, [np.nan], [0]), "qpos.*(NaN|finite)"),
        ((0.0, [0], [np.inf]), "qvel.*(NaN|finite)"),
        ((np.nan, [0], [0]), "time"),
        ((0.0, [0, 1], [0]), "qpos"),
    ],
)
def test_a_bad_state_is_refused_and_does_no_harm(state, words):
    controller = cito.Controller(cart())
    with pytest.raises(cito.CitoError, match=words):
        controller.control(*state)
    assert controller.control(0.0, [0], [0]) > 0


@pytest.mark.parametrize(
    "options",
    [
        {"horizon": 0},
        {"period": 9},
        {"iterations": 0},
        {"delay": -1},
        {"delay": 9},
        {"softness": 0},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(cito.CitoError, match=next(iter(options))):
        cito.Controller(cart(), **options)


def test_it_needs_a_problem_with_controls():
    scene = cito.Scene()
    scene.add_body("stone", cito.Box((0.1, 0.1, 0.1)), mass=1.0)
    with pytest.raises(cito.CitoError, match="must be a Problem"):
        cito.Controller(scene)
    with pytest.raises(cito.CitoError, match="no controls"):
        cito.Controller(cito.Problem(scene))
