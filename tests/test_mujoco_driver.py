"""``MujocoDriver``, on files that are written here and on ``scene.to_mjcf()``."""

import sys

import mujoco
import numpy as np
import pytest
import scenes

import cito_sym as cito
from cito_sym.models import ant

ARM = """<mujoco><worldbody>{before}
  <body name="upper" pos="0 0 1">
    <joint name="shoulder" axis="0 1 0" damping="0.1" armature="0.01"/>
    <geom size="0.02" fromto="0 0 0 0 0 -0.3" type="capsule" mass="1"/>
    <body name="lower" pos="0 0 -0.3">
      <joint name="elbow" axis="0 1 0" damping="0.1" armature="0.01"/>
      <geom size="0.02" fromto="0 0 0 0 0 -0.3" type="capsule" mass="1"/>
    </body>
  </body>
</worldbody><actuator>{actuators}</actuator></mujoco>"""
MOTORS = """<motor name="b" joint="elbow" gear="-4" ctrlrange="-2 2"/>
<motor name="a" joint="shoulder" ctrlrange="-12 12"/>"""
SERVOS = """<position name="a" joint="shoulder" kp="80" kv="2" forcerange="-12 12"/>
<position name="b" joint="elbow" kp="50" forcerange="-8 8"/>"""
LOOSE = '<body name="ball" pos="2 0 0"><freejoint/><geom size="0.1"/></body>'
GOAL = [0.8, -0.5]

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


def arm(actuators=MOTORS, before=""):
    return ARM.format(actuators=actuators, before=before)


def reach(folder, text):
    (folder / "arm.xml").write_text(text)
    problem = cito.Problem(cito.load_robot(folder / "arm.xml"), horizon=1.0, dt=0.02)
    problem.add_running_cost(cito.costs.posture({"shoulder": GOAL[0], "elbow": GOAL[1]}), 100)
    problem.add_running_cost(cito.costs.smoothness(), 1)
    problem.add_running_cost(cito.costs.effort(), 0.01)
    return problem


def drive(source, text, until):
    model = mujoco.MjModel.from_xml_string(text)
    driver, data = cito.MujocoDriver(source, model), mujoco.MjData(model)
    while data.time < until:
        driver.apply(data)
        mujoco.mj_step(model, data)
    return data


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return reach(tmp_path_factory.mktemp("arm"), arm())


@pytest.mark.parametrize("source", [cito.solve, cito.Controller])
@pytest.mark.parametrize("actuators", [MOTORS, SERVOS], ids=["motors", "servos"])
def test_a_file_s_arm_reaches_its_goal_and_stays(tmp_path, source, actuators):
    text = arm(actuators)
    data = drive(source(reach(tmp_path, text)), text, 1.5)
    assert data.qpos == pytest.approx(GOAL, abs=0.02) and data.qvel == pytest.approx(0, abs=0.05)


def test_a_saved_plan_runs_in_a_model_with_further_objects(problem, tmp_path):
    cito.solve(problem).save(tmp_path / "plan")
    data = drive(cito.load(tmp_path / "plan"), arm(before=LOOSE), 1.0)
    assert data.qpos[7:] == pytest.approx(GOAL, abs=0.02)


@pytest.mark.parametrize("source", [cito.solve, cito.Controller])
def test_only_ctrl_is_written(problem, source):
    model = mujoco.MjModel.from_xml_string(arm(SERVOS))
    data, stored = mujoco.MjData(model), model.__getstate__()
    data.qpos, data.qvel = (0.1, 0.2), (0.3, 0.4)
    mujoco.mj_forward(model, data)
    before = data.__getstate__()
    cito.MujocoDriver(source(problem), model).apply(data)
    assert data.ctrl.all()
    data.ctrl = 0
    assert data.__getstate__() == before and model.__getstate__() == stored


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"elbow"', '"knee"', "no joint 'elbow'"),
        ('name="elbow"', 'name="elbow" type="slide"', "'elbow' is a slide"),
        ('<joint name="elbow"', '<joint name="twist"/><joint name="elbow"', "joint 'twist'"),
        (MOTORS.splitlines()[0], "", "no actuator for 'elbow'"),
        ('<motor name="a"', '<general dyntype="integrator" name="a"', "actuator 'a' has"),
    ],
)
def test_a_model_that_does_not_match_is_refused_by_name(problem, old, new, words):
    model = mujoco.MjModel.from_xml_string(arm().replace(old, new))
    with pytest.raises(cito.CitoError, match=words):
        cito.MujocoDriver(cito.Controller(problem), model)


def test_an_actuator_that_the_scene_lacks_is_named(tmp_path):
    controller = cito.Controller(reach(tmp_path, arm(MOTORS.splitlines()[1])))
    with pytest.raises(cito.CitoError, match="actuator 'b' on joint 'elbow'"):
        cito.MujocoDriver(controller, mujoco.MjModel.from_xml_string(arm()))


def test_bad_arguments_and_states_are_refused(problem, monkeypatch):
    model, controller = mujoco.MjModel.from_xml_string(arm()), cito.Controller(problem)
    driver, data = cito.MujocoDriver(controller, model), mujoco.MjData(model)
    data.qvel[0] = np.nan
    other = mujoco.MjData(mujoco.MjModel.from_xml_string(arm(before=LOOSE)))
    for call, words in [
        (lambda: cito.MujocoDriver(problem, model), "Solution or a Controller"),
        (lambda: cito.MujocoDriver(controller, "arm.xml"), "MjModel"),
        (lambda: driver.apply(model), "MjData"),
        (lambda: driver.apply(other), "another model"),
        (lambda: driver.apply(data), "data.qvel.*(NaN|finite)"),
    ]:
        with pytest.raises(cito.CitoError, match=words):
            call()
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(cito.CitoError, match="robots"):
        cito.MujocoDriver(controller, model)


@pytest.mark.parametrize(
    "build", [scenes.universal_and_ball, scenes.compound_and_mimic, scenes.planar_push]
)
def test_other_kinds_of_joint_are_matched_and_followed(build):
    scene = build()
    problem = cito.Problem(scene, horizon=0.3, dt=0.02)
    problem.add_running_cost(lambda s: s.rate)
    problem.add_running_cost(cito.costs.effort(), weight=0.01)
    solution = cito.solve(problem)
    planned, controller = solution.trajectory.qpos[-1], cito.Controller(problem)
    for source in (solution, controller):
        qpos = drive(source, scene.to_mjcf(), 0.3).qpos
        assert qpos[: len(planned)] == pytest.approx(planned, abs=0.02)
    assert controller.failures == 0


def test_a_pole_that_nothing_drives_is_swung_up_by_the_gains():
    scene = cito.Scene()
    scene.add_body("cart", cito.Box((0.3, 0.2, 0.1)), mass=1.0, position=(0, 0, 1))
    scene.add_body("pole", cito.Box((0.04, 0.04, 0.6)), mass=0.2, position=(0, 0, 0.7))
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), limits=(-1, 1), effort=20)
    scene.add_hinge("pivot", "cart", "pole", anchor=(0, 0, 1), axis=(0, 1, 0))
    problem = cito.Problem(scene, horizon=2.0, dt=0.01)
    problem.add_running_cost(cito.costs.effort(), weight=0.01)
    problem.add_final_cost(lambda s: s.position("pole")[2] - 1.3, weight=100)
    assert np.cos(drive(cito.solve(problem), scene.to_mjcf(), 2.0).qpos[1]) < -0.95


def test_the_ant_covers_its_planned_distance():
    scene = ant.scene()
    solution = cito.solve(cito.tasks.walk(scene, (0.45, 0), horizon=1.0))
    data, planned = drive(solution, scene.to_mjcf(), 1.0), solution.trajectory.qpos[-1, 0]
    assert planned > 0.3 and data.qpos[0] == pytest.approx(planned, rel=0.1)
    assert data.body("torso").xmat[8] > 0.95


def test_the_ant_trots_under_the_controller():
    scene = ant.scene()
    controller = cito.Controller(cito.tasks.walk(scene, (0.45, 0), gait="trot"))
    data = drive(controller, scene.to_mjcf(), 1.5)
    assert data.qpos[0] > 0.85 * 0.45 * 1.5 and data.body("torso").xmat[8] > 0.95
    assert controller.failures == 0
