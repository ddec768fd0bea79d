"""Small robot files, each against a closed form or against MuJoCo at a step of 0.2 ms."""

import re

import numpy as np
import pytest
from robots import CASES, colliding, frame, inertia, load_quietly, noted

import cito_sym as cito

GAP = (0.001, 0.002)  # m: where bodies rest, with the usual contact width


def load(name, *arguments, **options):
    return load_quietly(CASES / name, *arguments, **options)


def run(scene, duration=0.3, controls=None):
    return cito.simulate(scene, duration, dt=0.005, controls=controls)


def travel(motion, body):
    return motion.position(body)[-1] - motion.position(body)[0]


def rests_at(motion, body, height):
    return GAP[0] / 2 < motion.position(body)[-1, 2] - height < GAP[1]


def motors(scene):
    return [sorted([m.effort * m.lower, m.effort * m.upper]) for m in scene._parts.motors.values()]


def test_unstated_friction_holds_a_grasp():
    scene = load("no_friction_gripper.urdf")
    load("no_friction_cube.urdf", True, position=(0, 0, 0.5), scene=scene)
    assert abs(travel(run(scene, 0.2, [0.5, 0.5]), "cube")[2]) < 0.002


@pytest.mark.parametrize("name", ["slippery_puck.urdf", "gazebo_mu.urdf"])
def test_an_added_ground_does_not_override_the_file(name):
    scene = load(name, True, on_ground=True, scene=cito.Scene((3, 0, -9.34)))
    assert travel(run(scene), "puck")[0] == pytest.approx(0.093, rel=0.03)


def test_a_pair_has_its_own_friction():
    assert 0 < travel(run(load("pair_friction.xml")), "foot")[0] < 0.001


def test_each_geom_has_its_own_friction():
    assert travel(run(load("two_frictions_one_body.xml")), "b")[0] == pytest.approx(0.135, rel=0.02)


def test_dry_friction_holds_a_joint():
    assert abs(run(load("dry_friction.xml"), 0.2).joint("j")[-1]) < 0.003


def test_a_driven_wheel_rolls():
    motion = run(load("driven_wheel.xml"), controls=[1])
    assert motion.joint("x")[-1] == pytest.approx(0.039, rel=0.03)


def test_a_capsule_rests_on_its_radius():
    assert rests_at(run(load("capsule_foot.xml")), "foot", 0.1)


@pytest.mark.parametrize("height", [0.125, 0.04])
def test_a_cube_rests_inside_a_cup(height):
    scene = load("no_friction_cube.urdf", True, position=(0, 0, height), scene=load("cup.urdf"))
    assert run(scene).position("cube")[-1, 2] == pytest.approx(0.0315, abs=0.0008)


def test_a_height_field_bears_a_crate():
    assert rests_at(run(load("hfield.xml")), "crate", 0.15)


def test_a_tendon_closes_a_gripper():
    motion = run(load("tendon_gripper.xml"), 0.2, [1])
    assert [motion.joint(name)[-1] for name in "lr"] == pytest.approx([0.02, 0.02], rel=0.03)


def test_a_site_gives_thrust():
    scene = load("site_thrust.xml")
    assert motors(scene) == [[0, 20]]
    assert run(scene, 0.2, [1]).velocity("drone")[-1] == pytest.approx([0, 0, 0.2 * (20 - 9.81)])


def test_effort_mends_a_placeholder():
    with pytest.warns(cito.CitoWarning, match="no motor: shoulder, axle; load with effort="):
        cito.load_robot(CASES / "effort_zero.urdf")
    assert motors(load("effort_zero.urdf", effort=2.5)) == [[-2.5, 2.5]] * 2
    assert motors(load("effort_zero.urdf", effort={"axle": 3})) == [[-3, 3]]


def test_two_motors_share_one_cap():
    assert motors(load("two_motors_one_cap.xml")) == [[-10, 10]]


def test_a_muscle_only_pulls():
    assert motors(load("muscle.xml")) == [pytest.approx([-460, 0], abs=1)]


def test_a_transmission_gives_rotor_inertia():
    assert load("rotor_inertia.urdf")._parts.axes["j"].armature == pytest.approx(0.5)


def test_a_loop_is_closed_at_the_start_and_after_a_pose():
    motion = run(load("fourbar_limit.xml"))
    ends = [motion.joint(name)[-1] for name in "abc"]
    assert ends == pytest.approx([0.536, -0.536, 0.535], abs=0.003)
    scene = load("fourbar_limit.xml", pose={"a": 1.3})
    assert [axis.start for axis in scene._parts.scalar_axes.values()] == pytest.approx(
        [1.3, -1.3, 1.3], abs=1e-5
    )
    assert frame(scene, "tip").position == pytest.approx(frame(scene, "end").position, abs=1e-8)


def test_a_sunk_object_is_moved_out_and_still_collides():
    with pytest.warns(cito.CitoWarning, match=r"raised clear: cube \(by 26"):
        scene = cito.load_robot(CASES / "sunk_object.xml")
    assert colliding(scene) == {frozenset(("cube", "table"))}
    assert rests_at(run(scene), "cube", 0.525)


def test_a_weld_keeps_its_relative_pose():
    assert run(load("weld_relpose.xml"), 0.05).heading("b")[-1] == pytest.approx(
        np.pi / 2, abs=1e-3
    )


def test_a_weld_without_torque_swings():
    motion = run(load("weld_without_torque.xml"), 0.1)
    fallen = 9.81 * 0.2 / (0.4**2 / 3 + 0.04**2 / 12) * 0.1**2 / 2
    assert -motion.rotation("b")[-1, 2, 0] == pytest.approx(np.sin(fallen), rel=0.06)
    assert np.abs(travel(motion, "b")).max() < 1e-3


def test_keyframes_set_ball_joints_and_mocap_bodies():
    ball = load("keyframe_ball.xml", pose="home")
    assert frame(ball, "tip").position == pytest.approx([0, 0, 0.7], abs=1e-6)
    assert run(ball, 0.01).joint("j")[0] == pytest.approx([0, np.pi / 2, 0], abs=1e-6)
    assert frame(load("keyframe_mocap.xml", pose="k"), "goal").position == pytest.approx([2, 0, 3])


def test_one_stray_moment_leaves_the_other_two():
    with pytest.warns(cito.CitoWarning, match=r"arm \(0.003 0.004 2 to 0.003 0.004 0.00273 "):
        scene = cito.load_robot(CASES / "one_moment_1000x.urdf")
    assert np.diag(inertia(scene, "arm"))[:2] == pytest.approx([0.004, 0.003])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("servo_no_forcerange.xml", r"hold \(-8000 to 8000\); .*forcerange.*effort="),
        ("unit_inertia.urdf", r"placeholders.*finger \(1 1 1 kg m\^2 for 0.05 kg\); "),
        ("mm_mesh.urdf", r"millimetres.*b \(112 m across\); .*scale"),
        ("effort_huge.urdf", r"placeholders.*j \(1e\+09 N m\); .*effort="),
        ("visual_only.urdf", "only a <visual> touch nothing: body; "),
        ("site_named_as_body.xml", r"hand \(to hand_site\)"),
    ],
)
def test_odd_values_are_a_warning_with_the_numbers_and_the_mend(name, message):
    with pytest.warns(cito.CitoWarning) as caught:
        cito.load_robot(CASES / name)
    assert any(re.search(message, str(each.message)) for each in caught)


def test_odd_values_are_read_as_written():
    assert np.diag(inertia(load("unit_inertia.urdf"), "finger")) == pytest.approx([1, 1, 1])
    assert motors(load("effort_huge.urdf")) == [[-1e9, 1e9]]
    assert np.ptp(frame(load("mm_mesh.urdf"), "b").shapes[0].vertices) == 100


def test_meshes_are_found_by_meshdir_and_by_ament(monkeypatch):
    assert frame(load("mujoco_meshdir.urdf"), "b").shapes
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(CASES / "ament"))
    assert frame(load("sub/ament.urdf"), "b").shapes


def test_effort_mends_a_servo_without_a_forcerange():
    scene = load("servo_no_forcerange.xml", effort=30)
    assert motors(scene) == [[-30, 30]]
    assert noted(scene, "hold (-30 to 30)") and not noted(scene, "8000")
