"""MJCF: what is read, against MuJoCo itself, and what is reported."""

import mujoco
import numpy as np
import pytest
import trimesh
from robots import (
    LEG,
    assert_matches_mujoco,
    colliding,
    frame,
    inertia,
    installed,
    load_quietly,
    mujoco_model,
    mujoco_state,
    noted,
    pairs,
    vertices,
    write_mjcf,
)

from cito_sym import CitoError, CitoWarning
from cito_sym.robots.load import load_robot

GYMNASIUM = "inverted_pendulum hopper half_cheetah ant humanoid walker2d inverted_double_pendulum"
FILES = [f"{name}.xml" for name in [*GYMNASIUM.split(), "swimmer", "reacher", "pusher"]]
PENDULUM = '<body name="a"><joint name="j" {}/><geom size="0.1" pos="1 0 0"/></body>'


def free(name, position, attributes=""):
    return (
        f'<body name="{name}" pos="{position}"><freejoint/><geom size="0.1" {attributes}/></body>'
    )


@pytest.mark.parametrize("name", FILES)
def test_masses_and_kinematics_match_mujoco_in_a_random_pose(name):
    model, random = mujoco_model(installed(name)), np.random.default_rng(0)
    pose = {
        model.joint(k).name: random.uniform(
            *(model.jnt_range[k] if model.jnt_limited[k] else (1, 2))
        )
        for k in np.flatnonzero(model.jnt_type != mujoco.mjtJoint.mjJNT_FREE)
    }
    scene = load_quietly(installed(name), pose=pose)
    assert_matches_mujoco(scene, model)
    starts = {name: axis.start for name, axis in scene._parts.axes.items()}
    assert starts == pytest.approx(pose, abs=0.02)
    motors = [(motor.name, motor.effort) for motor in scene._parts.motors.values()]
    assert [name for name, _ in motors] == [model.joint(k).name for k in model.actuator_trnid[:, 0]]
    largest = model.actuator_gear[:, 0] * model.actuator_ctrlrange[:, 1]
    assert [effort for _, effort in motors] == pytest.approx(largest)


def test_keyframes_sites_springs_and_lopsided_motors():
    scene, model = load_robot(LEG, pose="crouch"), mujoco_model(LEG)
    assert_matches_mujoco(scene, model)
    data, knee = mujoco_state(model, scene), scene._parts.axes["knee"]
    assert data.qpos == pytest.approx(model.key("crouch").qpos)
    assert frame(scene, "toe").position == pytest.approx(data.site("toe").xpos)
    assert (knee.stiffness, knee.damping, knee.armature) == (3, 0.2, 0.02)
    assert [knee.rest, *knee.limits] == pytest.approx(np.radians([-30, -150, 20]))
    motor = scene._parts.motors["knee"]
    assert (motor.effort, motor.lower, motor.upper) == (-40, -0.25, 1)
    assert scene._parts.floor.coefficient == 0.7


@pytest.mark.parametrize(
    "geom",
    [
        'type="box" size="0.1 0.2 0.3"',
        'type="ellipsoid" size="0.1 0.2 0.3"',
        'type="capsule" size="0.1 0.2"',
        'type="cylinder" size="0.1 0.2"',
        'type="mesh" mesh="wedge"',
    ],
)
def test_hull_vertices_lie_on_mujocos_surface(tmp_path, geom):
    wedge = '<asset><mesh name="wedge" vertex="0 0 0 1 0 0 0 2 0 0 0 3" scale="-1 1 1"/></asset>'
    solid = f'<geom {geom} pos="1 0 0" euler="40 0 9"/>'
    body = f'<body name="a" euler="10 20 30"><freejoint/>{solid}</body>'
    path = write_mjcf(tmp_path, body, wedge)
    points, model = vertices(load_robot(path), "a"), mujoco_model(path)
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    for point in points:
        outward = point - data.geom_xpos[0] + 1e-5 * (points.mean(axis=0) - points[0] + 0.1)
        inside = mujoco.mj_ray(
            model, data, data.geom_xpos[0], outward, None, 1, -1, np.zeros(1, "i4")
        )
        assert inside == pytest.approx(1, abs=2e-3)


def test_collision_filters(tmp_path):
    world = [
        '<geom name="floor" type="plane" size="1 1 1"/>',
        free("a", "0 0 1"),
        free("b", "1 0 1"),
        free("c", "2 0 1", 'contype="2" conaffinity="2"'),
        free("d", "3 0 1", 'contype="0" conaffinity="3"'),
        free("e", "4 0 1", 'name="ghost" contype="0" conaffinity="0"'),
    ]
    contact = '<contact><exclude body1="a" body2="b"/><pair geom1="ghost" geom2="floor"/></contact>'
    scene = load_quietly(write_mjcf(tmp_path, "".join(world), contact))
    assert colliding(scene) == pairs("a", "b", "d", "e", "ad", "bd", "cd")


def test_equalities_become_loops_and_mimics(tmp_path):
    other = '<body name="b" pos="2 0 0"><joint name="k" ref="90"/><geom size="0.1"/></body>'
    rest = """<equality><connect name="pin" body1="a" body2="b" anchor="1 1 0"/>
        <weld name="glue" body1="c" anchor="0 0 1"/>
        <joint joint1="j" joint2="k" polycoef="0 2 0 0 0"/></equality>"""
    path = write_mjcf(tmp_path, PENDULUM.format("") + other + free("c", "0 5 0"), rest)
    parts = load_robot(path)._parts
    assert [(j.kind, j.parent, j.child, list(j.anchor)) for j in parts.joints[2:]] == [
        ("ball", "a", "b", [1, 1, 0]),
        ("weld", None, "c", [0, 0, 1]),
    ]
    assert (parts.mimics[0].ratio, parts.mimics[0].offset) == pytest.approx((2, -np.pi))
    with pytest.warns(CitoWarning, match=r"moved to close loops.*k \(1.7 to 1.571\)"):
        load_robot(path, pose={"k": 1.7})


@pytest.mark.parametrize(
    ("actuators", "effort", "bounds", "message"),
    [
        ('<position joint="j" kp="9" gear="2" forcerange="-3 6"/>', 12, (-0.5, 1), "servos"),
        ('<motor joint="j" gear="7"/>', 7, (-1, 1), "without a range"),
        ('<motor joint="j" ctrlrange="0 2"/>' * 2, 4, (0, 1), "one motor"),
    ],
)
def test_other_actuators_become_motors(tmp_path, actuators, effort, bounds, message):
    with pytest.warns(CitoWarning, match=message):
        scene = load_robot(
            write_mjcf(tmp_path, PENDULUM.format(""), f"<actuator>{actuators}</actuator>")
        )
    (motor,) = scene._parts.motors.values()
    assert (motor.effort, (motor.lower, motor.upper)) == (effort, bounds)


@pytest.mark.parametrize(
    ("attributes", "rest", "message"),
    [
        ("", '<option viscosity="1"/>', "fluid"),
        (
            "",
            '<tendon><fixed name="t" armature="1"><joint joint="j" coef="1"/></fixed></tendon>',
            ": t",
        ),
        ("", '<default><geom condim="4"/></default>', "torsional"),
        ('type="ball" armature="1"', "", "armature"),
        ("", '<actuator><adhesion name="m" body="a" ctrlrange="0 1"/></actuator>', "left out: m"),
    ],
)
def test_what_is_not_modelled_is_a_warning(tmp_path, attributes, rest, message):
    with pytest.warns(CitoWarning, match=message):
        load_robot(write_mjcf(tmp_path, PENDULUM.format(attributes), rest))


def test_massless_bodies_and_impossible_inertias_are_mended(tmp_path):
    world = """<body name="a"><joint name="j"/><body name="b"><joint name="k" axis="1 0 0"/>
        <inertial pos="0 0 0" mass="2" diaginertia="3 1 1"/></body></body>"""
    with pytest.warns(CitoWarning, match="impossible inertias.*: b"):
        scene = load_robot(write_mjcf(tmp_path, world))
    assert (scene.body_names, scene.joint_names, scene.total_mass) == (["b"], ["j", "k"], 2)
    assert np.diag(inertia(scene, "b")) == pytest.approx([8 / 3, 4 / 3, 4 / 3], abs=1e-3)


def test_a_plane_below_zero_keeps_its_place(tmp_path):
    with pytest.warns(CitoWarning, match="slabs.*: floor"):
        scene = load_robot(
            write_mjcf(
                tmp_path,
                '<geom name="floor" type="plane" pos="0 0 -2" size="3 3 1"/>' + free("a", "0 0 0"),
            )
        )
    assert vertices(scene, "floor").max(axis=0) == pytest.approx([3, 3, -2])


def test_includes_meshes_and_missing_textures(tmp_path):
    (folder := tmp_path / "pièces détachées").mkdir()
    trimesh.creation.box().export(folder / "cube.stl")
    part = """<mujoco><asset><mesh file="cube.stl"/><texture name="t" file="none.png"/></asset>
        <worldbody><body name="é"><freejoint/><geom type="mesh" mesh="cube"/></body></worldbody>
        </mujoco>"""
    (folder / "part.xml").write_text(part, encoding="utf-16")
    for path in (
        folder / "part.xml",
        write_mjcf(tmp_path, "", f'<include file="{folder.name}/part.xml"/>'),
    ):
        scene = load_robot(path)
        assert (scene.body_names, scene.total_mass) == (["é"], pytest.approx(1000))
        assert not noted(scene, "convex")


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ('\n\n<option gravty="0 0 1"/>', "line 5: .*gravty"),
        ('<actuator>\n<motor joint="k"/></actuator>', "line 4: .*'k'"),
        ('<option gravity="0 0 nan"/>', "line 3: .*NaN"),
        ('<include file="robot.xml"/>', "includes itself"),
        ('<include file="other.xml"/>', "line 3: cannot find the file 'other.xml'"),
        ('<asset><mesh file="gone.stl"/></asset>', "gone.stl"),
        ('<worldbody><replicate count="1000000"><geom size="1"/></replicate></worldbody>', "limit"),
    ],
)
def test_faults_name_their_place(tmp_path, rest, message):
    with pytest.raises(CitoError, match=message):
        load_robot(write_mjcf(tmp_path, PENDULUM.format(""), rest))


def test_a_mesh_in_two_pieces_is_one_hull(tmp_path):
    cubes = [trimesh.creation.box().apply_translation((x, 0, 0)) for x in (0, 3)]
    trimesh.util.concatenate(cubes).export(tmp_path / "two.stl")
    body = '<body name="a"><freejoint/><geom type="mesh" mesh="two"/></body>'
    scene = load_robot(write_mjcf(tmp_path, body, '<asset><mesh file="two.stl"/></asset>'))
    assert [shape.volume for shape in frame(scene, "a").shapes] == pytest.approx([4])


def test_a_joints_cap_narrows_a_motor_on_its_tendon(tmp_path):
    rest = """<tendon><fixed name="t"><joint joint="j" coef="-2"/></fixed></tendon>
        <actuator><motor name="m" tendon="t" ctrlrange="-9 9"/></actuator>"""
    path = write_mjcf(tmp_path, PENDULUM.format('actuatorfrcrange="-4 10"'), rest)
    motor = load_robot(path)._parts.motors["m"]
    assert [motor.effort * motor.lower, motor.effort * motor.upper] == pytest.approx([-5, 2])


def test_limits_in_radians_under_the_default_of_degrees_are_a_warning(tmp_path):
    with pytest.warns(CitoWarning, match='look like radians.*angle="radian"'):
        load_robot(write_mjcf(tmp_path, PENDULUM.format('range="-1.57 1.57"')))
