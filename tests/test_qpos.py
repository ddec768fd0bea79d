"""qpos and qvel, in and out, against MuJoCo; and guesses made of poses, controls and motions."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scenes
import small_models
import test_joint_engine as trees
from numpy.testing import assert_allclose
from scenes import X, Y, Z
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.planning.guesses import _through_poses
from cito_sym.problem.posing import Posing
from cito_sym.symbolic.model import Motion

mujoco = pytest.importorskip("mujoco")

DATA = Path(__file__).parent / "data"
BRANCHING = """<mujoco><worldbody>
  <body name="trunk" pos="0 0 2" euler="10 20 30"><freejoint/>
    <geom type="box" size=".1 .15 .2" pos=".03 .02 0" euler="5 40 0"/>
    <body name="fixed" pos="0 .5 0"><geom size=".05"/>
      <body name="tail" pos="0 .4 0" euler="0 30 60"><joint name="wag" type="ball" pos="0 -.1 0"/>
        <geom type="box" size=".02 .03 .05" pos=".02 0 0" euler="20 0 50"/>
        <body name="tip" pos="0 .3 0"><joint name="flick" type="ball"/><geom size=".03"/></body>
      </body>
    </body>
    <body name="arm" pos=".6 0 0" euler="0 0 20"><geom size=".05"/>
      <joint name="out" type="slide" axis="1 1 0" ref=".1"/><joint name="up" axis="0 1 0" ref="20"/>
      <body name="hand" pos=".3 0 0"><joint name="twist" axis="1 0 1"/><geom size=".04"/></body>
    </body>
  </body>
  <body name="ball" pos="5 0 1"><freejoint/><geom size=".1" pos="0 .05 0"/></body>
</worldbody>
<keyframe><key name="turned" qpos="0 0 2 1 0 0 0  .8 .6 0 0  .6 0 0 .8  .2 7 -4  5 0 1 0 1 0 0"/>
</keyframe></mujoco>"""


def planar_slider():
    turned = Rotation.from_rotvec(0.7 * Z)
    scene = scenes.cube(planar=True, position=X, rotation=turned, center_of_mass=(0.03, 0.05, 0))
    scene.add_body("finger", scenes.CUBE, mass=0.2, position=-Y)
    scene.add_slider("push", "box", "finger", axis=(1, 0.2, 0))
    return scene


def as_trajectory(model, start):
    motion = Motion(np.zeros(1), start.configuration[None], np.zeros((0, model.control_count)))
    return cito.Trajectory(replace(model, start=start), motion)


def compare(scene, file):
    """From a random state, every body has MuJoCo's pose and velocity, and the state reads back."""
    model, data, random = scene._lower(), mujoco.MjData(file), np.random.default_rng(0)
    mujoco.mj_integratePos(file, data.qpos, random.uniform(-2, 2, file.nv), 1)
    data.qvel = random.uniform(-2, 2, file.nv)
    mujoco.mj_forward(file, data)
    run = as_trajectory(model, Posing(model).start(data.qpos, data.qvel))
    for body in scene._parts.moving:
        own, twist = data.body(body.name), np.zeros(6)
        mujoco.mj_objectVelocity(file, data, mujoco.mjtObj.mjOBJ_XBODY, own.id, twist, 0)
        assert_allclose(run.position(body.name)[0], own.xpos, atol=1e-7)
        assert_allclose(run.rotation(body.name)[0].ravel(), own.xmat, atol=1e-7)
        assert_allclose(run.velocity(body.name)[0], twist[3:], atol=1e-6)
    assert_allclose(change(file, data.qpos, run.qpos[0]), 0, atol=1e-7)
    assert_allclose(run.qvel[0], data.qvel, atol=1e-6)


def change(file, before, after, dt=1.0):
    result = np.zeros(file.nv)
    mujoco.mj_differentiatePos(file, result, dt, before, after)
    return result


@pytest.mark.parametrize("pose", [None, "turned"])
def test_a_file_with_free_and_ball_joints(pose, tmp_path):
    (path := tmp_path / "robot.xml").write_text(BRANCHING)
    scene, file = cito.load_robot(path, pose=pose), mujoco.MjModel.from_xml_path(str(path))
    compare(scene, file)
    start = cito.simulate(scene, 0.01).qpos[0]
    assert_allclose(change(file, file.key_qpos[0] if pose else file.qpos0, start), 0, atol=1e-9)


@pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")
@pytest.mark.parametrize("name", ["leg.xml", "arm.urdf"])
def test_the_files_of_the_manual(name):
    compare(cito.load_robot(DATA / name), mujoco.MjModel.from_xml_path(str(DATA / name)))


@pytest.mark.parametrize(
    "build",
    [
        *(scenes.hinge_and_slider, scenes.universal_and_ball, scenes.compound_and_mimic),
        *(planar_slider, scenes.stacked_on_a_slab, trees.reversed_joints, trees.planar_arm),
        *(trees.floating_with_a_reversed_compound, trees.floating_on_a_ball, trees.four_bar),
    ],
)
def test_a_scene_that_is_written_out(build):
    scene = build()
    file = mujoco.MjModel.from_xml_string(scene.to_mjcf())
    compare(scene, file)
    run = as_trajectory(scene._lower(), scene._lower().start)
    assert_allclose(change(file, file.key_qpos[0], run.qpos[0]), 0, atol=1e-9)
    assert_allclose(run.qvel[0], file.key_qvel[0], atol=1e-6)


def test_a_joint_that_closes_a_loop_has_its_place():
    scene = trees.geared_four_bar()
    file, run = (
        mujoco.MjModel.from_xml_string(scene.to_mjcf()),
        cito.simulate(scene, 0.1, 0.01, [1, 1]),
    )
    for name in scene.joint_names:
        assert_allclose(run.qpos[:, file.joint(name).qposadr[0]], run.joint(name))
    still = cito.simulate(scene, 0.01).qpos[0]
    with pytest.raises(cito.CitoError, match="violates an equality of joint 'right end'"):
        cito.Problem(scene).set_start(still + np.eye(4)[0])


def test_qvel_is_mujocos_difference_of_qpos():
    scene = trees.floating_on_a_ball()
    file, run = mujoco.MjModel.from_xml_string(scene.to_mjcf()), cito.simulate(scene, 2.0, 0.02)
    qpos, steps = run.qpos, np.diff(run.times)
    expected = [change(file, *step) for step in zip(qpos, qpos[1:], steps, strict=False)]
    assert_allclose(run.qvel[1:], expected, atol=1e-9)
    assert qpos[:, 3].min() < 0 and np.abs(np.diff(qpos[:, 3:7], axis=0)).max() < 0.1


def test_a_feedback_function_sees_them():
    seen = []
    run = cito.simulate(
        scenes.cart_pole(), 0.05, 0.01, lambda _, s: seen.append([*s.qpos, *s.qvel]) or [0.5]
    )
    assert_allclose(seen, np.hstack([run.qpos, run.qvel])[:-1], atol=1e-4)


def test_a_new_start_counts_whole_turns_and_is_where_the_plan_begins():
    problem = small_models.balancing()
    problem.set_start([0.1, 2 * np.pi + 0.05], [0.2, -0.1])
    plan = cito.solve(problem, max_iterations=0).trajectory
    assert_allclose(plan.qpos[0], [0.1, 2 * np.pi + 0.05], atol=1e-12)
    assert_allclose(plan.qvel[0], [0.2, -0.1], atol=1e-7)


def test_a_systems_start_is_its_own_coordinates():
    problem = small_models.mass_point()
    problem.set_start([0.5], [0.5])
    plan = cito.solve(problem, tolerance=1e-6).trajectory
    assert_allclose(plan.qpos[:, 0], 0.5 + 0.5 * plan.times, atol=1e-3)
    assert_allclose(plan.qvel, 0.5, atol=1e-3)


def test_a_start_that_touches_is_eased_and_a_bad_one_changes_nothing():
    scene = scenes.cube((0, 0, -10), position=Z)
    scene.add_ground()
    problem = cito.Problem(scene, horizon=0.1)
    problem.set_start([1, 2, 0.1, 2, 0, 0, 0])
    for arguments, cause in [
        (([0, 0, 0.05, 1, 0, 0, 0],), "overlaps.*'box' with the ground"),
        (([0, 0, 1],), r"qpos must have shape \(7,\), but has \(3,\). Its parts are box \(7\)"),
        (([0, 0, 1, 0, 0, 0, 0],), "zero quaternion for body 'box'"),
        (([0, 0, 1, 1, 0, 0, 0], np.zeros(7)), r"qvel must have shape \(6,\)"),
        (([0, 0, np.nan, 1, 0, 0, 0],), "qpos must be finite"),
    ]:
        with pytest.raises(cito.CitoError, match=cause):
            problem.set_start(*arguments)
    plan = cito.solve(problem).trajectory
    assert_allclose(plan.qpos[0], [1, 2, 0.102, 1, 0, 0, 0], atol=1e-3)
    assert len(plan.notes) == 1 and "moved inside" in plan.notes[0]


@pytest.mark.parametrize("angle", [1.5, np.pi])
def test_a_start_beyond_a_limit_is_refused(angle):
    with pytest.raises(cito.CitoError, match="limit"):
        cito.Problem(small_models.balancer(limits=(-1, 1))).set_start([0, angle])


def two_wells():
    """A wheel may end at 1 rad or at -1."""
    scene = scenes.cube()
    scene.add_hinge("axle", None, "box", axis=Y, effort=0.1)
    problem = cito.Problem(scene, horizon=1.0, dt=0.1)
    problem.add_running_cost(cito.costs.effort(), 0.1)
    problem.add_final_cost(lambda s: s.joint("axle") ** 2 - 1, 10)
    return scene, problem


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", ["qpos", "names", "table", "constant", "trajectory"])
def test_each_form_of_guess_chooses_the_minimum(form, sign):
    scene, problem = two_wells()
    guess = {
        "qpos": {0.5: [0.3 * sign], 1: [0.9 * sign]},
        "names": {1: {"axle": 0.9 * sign}},
        "table": np.full((10, 1), 0.1 * sign),
        "constant": [0.1 * sign],
        "trajectory": cito.simulate(scene, 1.0, 0.03, [0.1 * sign]),
    }[form]
    solution = cito.solve(problem, guess)
    assert solution.status == "converged"
    assert solution.trajectory.joint("axle")[-1] == pytest.approx(sign, abs=0.01)


def test_poses_of_a_free_body_are_joined_the_short_way():
    task = cito.Problem(scenes.cube(), horizon=1.5, dt=0.25)._task()
    poses = {0.5: [1, 0, 0, -1, 0, 0, -1], 1.0: {"box": 3 * X}}
    run = cito.Trajectory(task.model, _through_poses(task, poses))
    assert_allclose(run.position("box")[:, 0], [0, 0.5, 1, 2, 3, 3, 3], atol=1e-12)
    assert_allclose(np.degrees(run.heading("box")), [0, 45, 90, 90, 90, 90, 90], atol=1e-9)


@pytest.mark.parametrize(
    ("guess", "cause"),
    [
        ({}, "needs one after the start"),
        ({-1: [0]}, "a time in the guess must not be negative"),
        ({1: [0, 0]}, r"pose at 1 s must have shape \(1,\)"),
        ({1: {"wheel": 1}}, "unknown joint or free body 'wheel'; the choices are: 'axle'"),
        (
            np.zeros((9, 1)),
            r"\(130,\), as a vector x of the NLP, or \(10, 1\) or \(1,\), as controls",
        ),
    ],
)
def test_bad_guesses(guess, cause):
    with pytest.raises(cito.CitoError, match=cause):
        cito.solve(two_wells()[1], guess)
