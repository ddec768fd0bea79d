"""The start pose of a loaded robot: stored poses, closed loops, and parts that touch."""

import numpy as np
import pytest
from robots import (
    CASES,
    colliding,
    frame,
    installed,
    joint,
    link,
    load_quietly,
    mujoco_model,
    mujoco_state,
    noted,
    pairs,
    write_mjcf,
    write_urdf,
)
from scipy.spatial.transform import Rotation

import cito_sym as cito


def box(name, position, size=".05 .05 .05", joints="<freejoint/>", inside=""):
    geom = f'<geom type="box" size="{size}"/>'
    return f'<body name="{name}" pos="{position}">{joints}{geom}{inside}</body>'


def least_gap(scene):
    return cito.simulate(scene, 0.01, 0.005).contacts.min_gap


def test_an_object_in_a_wall_leaves_by_the_shortest_way(tmp_path):
    world = box("w", "0 0 0", ".1 1 1", "") + box("a", ".13 0 0")
    with pytest.warns(cito.CitoWarning, match=r"moved clear: a \(by 21.[67]"):
        scene = cito.load_robot(write_mjcf(tmp_path, world))
    assert frame(scene, "a").position == pytest.approx([0.15165, 0, 0], abs=1e-4)
    assert colliding(scene) == pairs("aw")


def test_an_object_is_moved_out_of_what_the_scene_already_holds(tmp_path):
    scene = cito.Scene()
    scene.add_ground()
    scene.add_body("t", cito.Box((1, 1, 0.1)), position=(0, 0, 0.05), static=True)
    load_quietly(
        write_urdf(tmp_path, link("a", shape='<sphere radius="0.05"/>')), True, scene=scene
    )
    assert frame(scene, "a").position == pytest.approx([0, 0, 0.1516], abs=3e-4)


def test_an_arm_that_starts_in_a_table_is_turned_out_of_it(tmp_path):
    arm = """<body name="a" pos="0 0 .2"><joint name="j" axis="0 1 0"/>
        <geom type="capsule" fromto=".1 0 0 .5 0 -.1" size=".02"/></body>"""
    with pytest.warns(cito.CitoWarning, match=r"clear an overlap.*j \(by -0.043 rad\)"):
        scene = cito.load_robot(write_mjcf(tmp_path, box("t", ".5 0 .05", ".2 .2 .05", "") + arm))
    assert colliding(scene) == pairs("at")
    assert least_gap(scene) > 0.001


@pytest.mark.parametrize("gap", [-0.002, 0.0, 0.0002, 0.002])
def test_fingers_that_start_close_or_overlapping_still_collide(tmp_path, gap):
    slide = '<joint name="{}" type="slide" axis="0 {} 0" range="-.1 .1"/>'
    fingers = box("a", f"0 {0.05 + gap} -.3", joints=slide.format("l", -1))
    fingers += box("b", "0 -.05 -.3", joints=slide.format("r", 1))
    motors = '<actuator><motor joint="l" gear="9"/><motor joint="r" gear="9"/></actuator>'
    scene = load_quietly(
        write_mjcf(tmp_path, box("p", "0 0 1", joints="<joint/>", inside=fingers), motors)
    )
    run = cito.simulate(scene, 0.2, 0.005, controls=[1, 1])
    assert 0.1 < (run.position("a") - run.position("b"))[-1, 1] < 0.103


def test_links_that_are_held_close_push_only_when_they_come_closer(tmp_path):
    blade = '<box size="0.4 0.02 0.1"/>'
    joints = joint("j", "a", "b", axis="0 0 1"), joint("k", "b", "c", "continuous", "0 0.021 0")
    path = write_urdf(tmp_path, link("a", shape=blade), link("b"), link("c", shape=blade), *joints)
    scene = cito.load_robot(path, scene=cito.Scene((0, 0, 0)))
    assert colliding(scene) == pairs("ac") and noted(scene, "narrow", "a and c (1.0 mm)")
    assert np.abs(cito.simulate(scene, 0.1, 0.01).joint("j")).max() < 1e-9
    scene.add_actuator("j", 1.0)
    assert 0 < cito.simulate(scene, 0.3, 0.01, controls=[1]).joint("j")[-1] < 0.001 / 0.2


def test_a_peg_in_a_tight_slot_stays_in_it(tmp_path):
    walls = box("l", "-.1007 0 0", joints="") + box("r", ".1007 0 0", joints="")
    scene = cito.load_robot(write_mjcf(tmp_path, walls + box("a", ".0005 0 0")))
    assert colliding(scene) == pairs("al", "ar")
    assert np.abs(frame(scene, "a").position).max() < 3e-4
    assert least_gap(scene) > 3e-4


def test_a_pose_of_a_gripper_closes_its_loops():
    scene = load_quietly(installed("2f85.xml"), pose={"left_driver_joint": 0.6})
    assert not noted(scene, "cannot be closed") and not noted(scene, "posed joints")
    assert scene._parts.axes["right_driver_joint"].start == pytest.approx(0.6, abs=1e-4)
    width = frame(scene, "right_pad").position[0] - frame(scene, "left_pad").position[0]
    assert width < 0.06  # it is 0.097 when open
    model = mujoco_model(installed("2f85.xml"))
    data = mujoco_state(model, scene)
    assert np.abs(data.efc_pos[: data.ne]).max() < 1e-7


def test_a_loop_that_cannot_close_is_a_warning_and_spares_the_others(tmp_path):
    world = box("a", "0 0 0", joints="<joint/>", inside='<site name="a0"/>')
    world += box("b", "1 0 0", inside='<site name="b0"/>') + '<site name="far" pos="0 0 2"/>'
    rest = """<equality><connect name="bad" site1="a0" site2="far"/>
        <connect name="good" site1="b0" site2="far"/></equality>"""
    with pytest.warns(cito.CitoWarning, match=r"cannot be closed.*: bad \(open by 2000.0 mm[^,]*;"):
        scene = cito.load_robot(write_mjcf(tmp_path, world, rest))
    assert frame(scene, "b0").position == pytest.approx([0, 0, 2], abs=1e-6)


def test_a_tendon_coupling_holds_from_the_start_and_a_tendon_limit_stops_it(tmp_path):
    slide = '<joint name="{}" type="slide" axis="1 0 0"/>'
    world = "".join(
        box(name, f"0 {k} 0", joints=slide.format(name)) for k, name in enumerate("abc")
    )
    rest = """<tendon><fixed name="s"><joint joint="a" coef="1"/><joint joint="b" coef="2"/></fixed>
        <fixed name="t" range="-1 .02"><joint joint="c" coef=".1"/></fixed></tendon>
        <equality><tendon tendon1="s" tendon2="t" polycoef=".05 30 0 0 0"/></equality>
        <actuator><motor joint="a" gear="100" ctrlrange="-1 1"/></actuator>"""
    run = cito.simulate(
        cito.load_robot(write_mjcf(tmp_path, world, rest)), 0.3, 0.005, controls=[1]
    )
    a, b, c = map(run.joint, "abc")
    assert a + 2 * b == pytest.approx(0.05 + 3 * c, abs=2e-3)
    assert 0.195 < c.max() < 0.2


def test_a_floating_joint_follows_the_pose_of_its_parent(tmp_path):
    joints = joint("j", "a", "b", axis="0 0 1"), joint("k", "b", "c", "floating", "1 0 0")
    scene = cito.load_robot(write_urdf(tmp_path, *map(link, "abc"), *joints), pose={"j": np.pi / 2})
    assert frame(scene, "c").position == pytest.approx([0, 1, 0])


def test_an_srdf_state_places_a_floating_root(tmp_path):
    turn = Rotation.from_euler("y", 0.3)
    value = " ".join(map(str, [1, 2, 3, *turn.as_quat()]))
    state = f'<group_state name="up"><joint name="root_joint" value="{value}"/></group_state>'
    (srdf := tmp_path / "robot.srdf").write_text(f"<robot>{state}</robot>")
    path = write_urdf(tmp_path, link("a"), link("b"), joint("j", "a", "b", at="1 0 0"))
    scene = cito.load_robot(path, True, srdf=srdf, pose="up")
    assert frame(scene, "b").position == pytest.approx(turn.apply([1, 0, 0]) + np.array([1, 2, 3]))


@pytest.mark.parametrize("tilt", [1e-5, 1e-3])
def test_a_planar_loop_with_slightly_skew_axes_takes_its_pose(tmp_path, tilt):
    text = (CASES / "fourbar_limit.xml").read_text()
    (path := tmp_path / "skew.xml").write_text(
        text.replace('"c" axis="0 1 0"', f'"c" axis="{tilt} 1 {tilt}"')
    )
    axes = load_quietly(path, pose={"a": 1.2})._parts.scalar_axes
    assert [axis.start for axis in axes.values()] == pytest.approx([1.2, -1.2, 1.2], abs=1e-3)
