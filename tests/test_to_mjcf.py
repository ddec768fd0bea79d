"""A scene that is written out moves in MuJoCo as it does here, and reads back the same."""

import mujoco
import numpy as np
import pytest
import scenes
from robots import CASES, colliding, installed, load_quietly, write_mjcf
from scenes import CUBE, TILT, X, Y, Z

import cito_sym as cito
from cito_sym.scene.shapes import Ellipsoid

DURATION = 0.15


def in_mujoco(scene, controls, duration=DURATION):
    model = mujoco.MjModel.from_xml_string(scene.to_mjcf())
    model.opt.timestep = 2e-4
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, model.key("start").id)
    data.ctrl[:] = controls
    mujoco.mj_step(model, data, round(duration / model.opt.timestep))
    mujoco.mj_forward(model, data)
    return data


def assert_moves_alike(scene, slack=0.0):
    """A cube round each body ends within 4 % of the largest travel, and ``slack`` metres."""
    motors = scene._parts.motors.values()
    wanted = np.linspace(0.6, -0.4, len(motors))
    controls = [np.clip(u, m.lower, m.upper) for u, m in zip(wanted, motors, strict=True)]
    motion, data = (
        cito.simulate(scene, DURATION, 0.001, controls=controls),
        in_mujoco(scene, controls),
    )
    errors, travels = [], []
    for body in scene._parts.moving:
        ours = motion.position(body.name)[:, None] + CUBE.vertices @ motion.rotation(
            body.name
        ).transpose(0, 2, 1)
        theirs = (
            data.body(body.name).xpos + CUBE.vertices @ data.body(body.name).xmat.reshape(3, 3).T
        )
        errors.append(np.abs(ours[-1] - theirs).max())
        travels.append(np.abs(ours[-1] - ours[0]).max())
    assert max(travels) > max(5 * slack, 0.002)
    assert max(errors) < 0.04 * max(travels) + slack


def links(**settings):
    scene = cito.Scene(**settings)
    scene.add_body("a", CUBE, mass=1, position=(0, 0, 1), rotation=TILT, center_of_mass=0.03 * X)
    scene.add_body("b", CUBE, mass=2, position=(0.4, 0, 1))
    return scene


def upside_down():
    """The tree runs against both joints."""
    scene = links()
    scene.add_universal(
        "u", "b", "a", axes=(Y, Z), anchor=(0.2, 0, 1), effort=(1, 2), stiffness=3, rest=0.3
    )
    scene.add_body("post", CUBE, static=True, position=(0, 0, 2))
    scene.add_ball("hook", "a", "post", anchor=(0, 0, 1.2), effort=2, damping=0.1)
    return scene


def four_bar():
    """A motor on the hinge that closes the loop."""
    scene = links()
    scene.add_body("c", CUBE, mass=1, position=(0.2, 0, 0.6))
    for name, parent, child, x, z in (
        ("p", None, "a", 0, 1.3),
        ("q", None, "b", 0.4, 1.3),
        ("r", "a", "c", 0, 0.6),
    ):
        scene.add_hinge(name, parent, child, axis=Y, anchor=(x, 0, z))
    scene.add_hinge("s", "b", "c", axis=Y, anchor=(0.4, 0, 0.6), effort=20, limits=(-1, 1))
    return scene


def thrown():
    scene, spin = cito.Scene(), np.array([1.0, -2, 3])
    scene.add_body("a", CUBE, mass=1, rotation=TILT, velocity=X, angular_velocity=spin)
    turning = np.cross(spin, 0.3 * Y) + np.cross(2 * Z, 0.1 * Y)
    scene.add_body(
        "b", CUBE, mass=1, position=0.3 * Y, velocity=X + turning, angular_velocity=spin + 2 * Z
    )
    scene.add_hinge("h", "a", "b", anchor=0.2 * Y, start=0.4, friction=0.01, armature=0.01)
    scene.add_body(
        "c",
        CUBE,
        mass=1,
        position=-0.3 * Y,
        velocity=X - np.cross(spin, 0.3 * Y),
        angular_velocity=spin,
    )
    scene.add_weld("w", "a", "c")
    return scene


@pytest.mark.parametrize(
    "build",
    [
        scenes.cart_pole,
        scenes.hinge_and_slider,
        scenes.universal_and_ball,
        scenes.compound_and_mimic,
        upside_down,
        four_bar,
        thrown,
    ],
)
def test_joints_move_alike(build):
    scene = build()
    scene._parts.barriers = cito.Barriers()
    assert_moves_alike(scene)


def test_shapes_on_a_slope_move_alike():
    scene, side = cito.Scene((5, 0, -8)), [[1, 0, 0], [0, 0, -1], [0, 1, 0]]
    scene.add_ground(0.1)
    shapes = [
        cito.Sphere(0.1),
        cito.Capsule(0.1, 0.2, rotation=side),
        cito.Cylinder(0.1, 0.2, rotation=side),
        Ellipsoid((0.15, 0.2, 0.1)),
        cito.Hull(CUBE.vertices),
        cito.Box((0.3, 0.2, 0.1), rotation=side),
    ]
    for k, shape in enumerate(shapes):
        scene.add_body(f"b{k}", shape, mass=1, position=(0, k, 0.1), friction=0.05 * (6 - k))
    assert_moves_alike(scene, slack=0.002)


def test_a_planar_body_slides_and_spins_to_rest_alike():
    scene = scenes.cube((0, 0, -9.81), planar=True, velocity=X, angular_velocity=4 * Z)
    scene.add_ground(0.5)
    assert_moves_alike(scene)


TENDONS = """<tendon><spatial name="cord" stiffness="30" springlength="0.1 0.3" damping="1">
    <site site="top"/><site site="tip"/><pulley divisor="2"/><site site="top"/><site site="mid"/>
    </spatial><fixed name="sum"><joint joint="j" coef="0.5"/><joint joint="k" coef="-2"/></fixed>
    </tendon><equality><joint joint1="k" joint2="j" polycoef="0 0.1 0.3 0 0"/></equality>
    <actuator><motor tendon="cord" gear="3"/><motor tendon="sum"/>
    <motor joint="ball" gear="0 .1 .2"/>
    <motor site="tip" refsite="mid" gear="1 0 2 0 .1 0"/><motor joint="free" gear="3 0 1 0 .1 .1"/>
    <motor site="on" gear="0 2 1 .05 0 0"/><motor jointinparent="ball" gear=".2 0 0"/></actuator>
    <keyframe><key name="k" qpos="0 0 .98 .2 0 0 2 0 0 .8 0 .6 0"/></keyframe>"""
LIMBS = """<site name="top" pos="0 0 .5"/><body name="a"><joint name="j" axis="0 1 0"/>
    <joint name="k" type="slide"/><geom size=".05" pos=".1 0 0"/>
    <site name="mid" pos=".2 0 0" euler="20 0 0"/>
    <body name="b" pos=".3 0 0" euler="0 0 30"><joint name="ball" type="ball" stiffness=".2"/>
    <geom size=".06" pos=".1 0 0"/><site name="tip" pos=".1 .05 0"/></body></body>
    <body name="c" pos="2 0 0"><freejoint name="free"/><geom size=".07"/>
    <site name="on" pos=".02 0 0"/></body>"""


def test_tendons_and_sites_act_as_in_their_file_and_when_written_out(tmp_path):
    path = write_mjcf(
        tmp_path,
        LIMBS,
        TENDONS + '<option timestep="2e-4" gravity="0 0 -1"/>'
        '<default><equality solref="0.001 1" solimp="0.999 0.9999 0.001"/></default>',
    )
    scene, model = load_quietly(path, pose="k"), mujoco.MjModel.from_xml_path(str(path))
    controls, data = np.linspace(0.6, -0.4, model.nu), mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    data.ctrl[:] = controls
    mujoco.mj_step(model, data, round(DURATION / 2e-4))
    mujoco.mj_forward(model, data)
    motion = cito.simulate(scene, DURATION, 0.0001, controls=controls)
    for name in "abc":
        assert motion.position(name)[-1] == pytest.approx(data.body(name).xpos, abs=5e-4)
        assert motion.rotation(name)[-1].ravel() == pytest.approx(data.body(name).xmat, abs=5e-3)
    assert_moves_alike(scene)


@pytest.mark.parametrize(
    "path",
    [
        CASES / "pair_friction.xml",
        CASES / "two_frictions_one_body.xml",
        "humanoid.xml",
        "a1.urdf",
        "panda.urdf",
    ],
    ids=lambda path: str(path).rpartition("/")[2],
)
def test_a_robot_reads_back_with_the_same_contacts_and_motors(tmp_path, path):
    scene = load_quietly(installed(path) if isinstance(path, str) else path, True, on_ground=True)
    (copy := tmp_path / "copy.xml").write_text(scene.to_mjcf())
    again = load_quietly(copy)
    assert colliding(again) == colliding(scene)
    assert again._parts.motors == scene._parts.motors
    first, second = scene._lower(), again._lower()
    assert sorted(second.hulls.parameters[:, 3]) == pytest.approx(
        sorted(first.hulls.parameters[:, 3])
    )
    for one, other in zip(first.ground_terms, second.ground_terms, strict=True):
        assert other.parameters == pytest.approx(one.parameters)
    assert again.total_mass == pytest.approx(scene.total_mass)


def test_what_mujoco_cannot_hold_is_named():
    scene = scenes.cube()
    scene.add_control("magnet")
    with pytest.raises(cito.CitoError, match="control 'magnet'"):
        scene.to_mjcf()
    scene.add_potential(lambda s: s.position("box")[2] ** 2)
    with pytest.raises(cito.CitoError, match=r"own term 0 \(potential\)"):
        scene.to_mjcf()
