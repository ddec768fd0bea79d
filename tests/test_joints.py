"""Each joint's freedoms, limits and torques, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import CUBE, CUBE_INERTIA, TILT, G, X, Y, Z, cube, oscillator, period
from scipy.spatial.transform import Rotation

import cito_sym as cito


def turn(angles, axis):
    return Rotation.from_rotvec(np.outer(angles, axis))


@pytest.mark.parametrize("limits", [(-0.2, 2.5), (-0.1, 5.0), (-3.1, 3.1), (-8, 4), (0, 1)])
@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize("planar", [False, True])
def test_a_hinge_stops_just_inside_each_limit(limits, end, planar):
    scene = cube(planar=planar)
    scene.add_hinge("pivot", None, "box", limits=limits, effort=1.0, damping=0.05)
    angle = cito.simulate(scene, 2.0, 0.01, [2 * end - 1]).joint("pivot")
    assert limits[0] < angle.min() and angle.max() < limits[1]
    assert angle[-1] == pytest.approx(limits[end], abs=0.02)


@pytest.mark.parametrize("limit", [2.0, 2.34, 2.7, 2.79])
def test_a_fast_hinge_does_not_leap_its_limit(limit):
    for effort in np.linspace(10, 150, 15):
        scene = cube()
        scene.add_hinge("pivot", None, "box", limits=(-limit, limit), effort=effort)
        assert cito.simulate(scene, 0.4, 0.02, [1]).joint("pivot").max() < limit


@pytest.mark.parametrize("end", [0, 1])
def test_a_slider_stops_just_inside_each_limit(end):
    scene, limits = cube(), (0.4, 1.5)
    scene.add_slider("rail", None, "box", axis=(1, 1, 1), limits=limits, start=0.5, effort=50)
    run = cito.simulate(scene, 1.0, 0.01, [2 * end - 1])
    assert limits[0] < run.joint("rail").min() and run.joint("rail").max() < limits[1]
    assert_allclose(run.position("box")[-1], (limits[end] - 0.5) / np.sqrt(3), atol=2e-3)


@pytest.mark.parametrize("limits", [None, (-1.5, 2.0)])
def test_universal_angles_compose_the_rotation_and_balance_their_springs(limits):
    scene, (first, second) = cube(rotation=TILT), TILT.apply([Z, Y])
    springs = {"stiffness": (1.0, 2.0), "damping": 0.2, "limits": limits}
    scene.add_universal("hip", None, "box", axes=(first, second), effort=(1.0, 3.0), **springs)
    run = cito.simulate(scene, 3.0, 0.01, [0.9, -0.5])
    outer, inner = run.joint("hip").T
    assert_allclose(run.joint("hip")[-1], (0.9, -0.75), atol=1e-3)
    composed = turn(outer, first) * turn(inner, second) * TILT
    assert_allclose(run.rotation("box"), composed.as_matrix(), atol=1e-3)


def test_ball_with_torque_spring_and_damper():
    scene, controls = cube(rotation=TILT), np.array([2, -1, 2]) / 3
    scene.add_ball("socket", None, "box", effort=0.05, stiffness=0.1, damping=0.02)
    run = cito.simulate(scene, 2.0, 2e-3, controls)
    exact = oscillator(run.times, CUBE_INERTIA, 0.1, 0.02, 0.05)
    assert_allclose(run.joint("socket"), np.outer(exact, controls), atol=1e-3)


@pytest.mark.parametrize("cone", [0.3, 2.0, 3.0])
def test_a_ball_stays_in_its_cone(cone):
    scene = cube()
    scene.add_ball("socket", None, "box", limits=cone, effort=0.5, damping=0.05)
    angle = np.linalg.norm(cito.simulate(scene, 2.0, 0.01, [0.6, 0.8, 0]).joint("socket"), axis=1)
    assert cone - 0.03 < angle[-1] and angle.max() < cone


def test_a_conical_pendulum_keeps_its_height():
    offset = np.array([0.3, 0, -0.4])
    rate = np.sqrt(G / 0.4)
    scene = cube(-G * Z, position=offset, velocity=0.3 * rate * Y, angular_velocity=rate * Z)
    scene.add_ball("socket", None, "box", anchor=(0, 0, 0))
    run = cito.simulate(scene, 1.0, 2e-4)
    assert_allclose(run.position("box"), turn(rate * run.times, Z).apply(offset), atol=3e-3)


def test_welded_bodies_swing_as_one():
    scene = cube(-G * Z, position=-0.3 * Z, velocity=0.03 * Y, angular_velocity=0.1 * X)
    scene.add_body("bob", CUBE, mass=2, position=-0.6 * Z, velocity=0.06 * Y, rotation=TILT)
    scene.add_hinge("pivot", None, "box", anchor=(0, 0, 0), axis=X)
    scene.add_weld("seam", "box", "bob")
    run = cito.simulate(scene, 3.5, 2e-3)
    exact = 2 * np.pi * np.sqrt((0.3**2 + 2 * 0.6**2 + 3 * CUBE_INERTIA) / (G * 1.5))
    assert period(run.times, run.joint("pivot")) == pytest.approx(exact, rel=2e-3)
    assert_allclose(run.rotation("bob"), run.rotation("box") @ TILT.as_matrix(), atol=1e-3)


def test_compound_joint_moves_along_each_axis_in_turn():
    scene, spring = cube(position=X), {"effort": 20.0, "stiffness": 20.0, "damping": 10.0}
    anchors = np.array([[0.2, 0.1, 0], [0.9, 0, 0.1]])
    axes = [
        cito.Axis("yaw", "hinge", Z, anchors[0], **spring),
        cito.Axis("reach", "slider", X, start=1.0, **spring),
        cito.Axis("pitch", "hinge", Y, anchors[1], **spring),
    ]
    scene.add_compound(None, "box", axes)
    run = cito.simulate(scene, 6.0, 0.02, [0.9, 0.3, -0.6])
    yaw, reach, pitch = (run.joint(name) for name in scene.joint_names)
    assert_allclose([yaw[-1], reach[-1], pitch[-1]], [0.9, 1.3, -0.6], atol=1e-3)
    inner = anchors[1] + turn(pitch, Y).apply(X - anchors[1]) + np.outer(reach - 1, X)
    position = anchors[0] + turn(yaw, Z).apply(inner - anchors[0])
    assert_allclose(run.position("box"), position, atol=1e-3)
    assert_allclose(run.rotation("box"), (turn(yaw, Z) * turn(pitch, Y)).as_matrix(), atol=1e-3)


def test_mimic_is_a_rack_and_pinion():
    scene = cube()
    scene.add_body("rack", CUBE, mass=2.0, position=Y)
    scene.add_hinge("pinion", None, "box", effort=0.1)
    scene.add_slider("rail", None, "rack", axis=X, start=0.5)
    scene.add_mimic("rail", "pinion", ratio=-0.1, offset=0.5)
    run = cito.simulate(scene, 2.0, 5e-4, [1])
    exact = oscillator(run.times, CUBE_INERTIA + 2 * 0.1**2, force=0.1)
    assert exact[-1] > 2 * np.pi
    assert_allclose(run.joint("pinion"), exact, rtol=5e-3, atol=1e-3)
    assert_allclose(run.joint("rail"), 0.5 - 0.1 * run.joint("pinion"), atol=1e-4)


@pytest.mark.parametrize("planar", [False, True])
def test_a_four_bar_parallelogram_swings_as_a_pendulum(planar):
    scene, crank = cito.Scene(-G * Y, planar), cito.Box((0.02, 0.4, 0.02))
    bar = cito.Box((0.6, 0.02, 0.02))
    scene.add_body("bar", bar, mass=2.0, position=(0.3, -0.4, 0), velocity=0.05 * X)
    for name, x in (("left", 0.0), ("right", 0.6)):
        scene.add_body(name, crank, mass=0.5, position=(x, -0.2, 0))
        scene.add_hinge(f"{name} top", None, name, anchor=(x, 0, 0))
        scene.add_hinge(f"{name} end", name, "bar", anchor=(x, -0.4, 0))
    run = cito.simulate(scene, 2.8, 2e-3)
    inertia = 2 * 0.4**2 + 2 * 0.5 * (0.4**2 / 3 + 0.02**2 / 12)
    exact = 2 * np.pi * np.sqrt(inertia / (G * (2 * 0.4 + 2 * 0.5 * 0.2)))
    assert period(run.times, run.joint("left top")) == pytest.approx(exact, rel=2e-3)
    assert_allclose(run.joint("right top"), run.joint("left top"), atol=1e-4)
    assert_allclose(run.heading("bar"), 0, atol=1e-4)


def test_an_actuator_added_later_has_its_own_bounds():
    scene = cube()
    scene.add_slider("rail", None, "box", axis=X)
    scene.add_actuator("rail", effort=-4.0, bounds=(0, 0.5))
    run = cito.simulate(scene, 1.0, 0.01, [1])
    assert_allclose(run.joint("rail"), oscillator(run.times, 1, force=-2), atol=1e-9)


@pytest.mark.parametrize(("control", "acceleration"), [(0.4, 0), (1, (10 - 6) / 2)])
def test_dry_friction_holds_a_slider_until_it_is_overcome(control, acceleration):
    scene = cito.Scene()
    scene.add_body("cart", cito.Box((0.2, 0.2, 0.2)), mass=2)
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), effort=10, friction=6)
    speed = cito.simulate(scene, 0.4, 0.005, controls=[control]).joint_velocity("rail")
    assert (speed[-1] - speed[40]) / 0.2 == pytest.approx(acceleration, abs=0.01)
    assert acceleration or speed[-1] < 0.005


def test_dry_friction_slows_a_ball_joint_steadily_and_then_holds_it():
    scene = cito.Scene((0, 0, 0))
    scene.add_body("ball", cito.Sphere(0.5), mass=1, angular_velocity=(1.2, 0, 1.6))
    scene.add_ball("socket", None, "ball", friction=1)
    angle = np.linalg.norm(cito.simulate(scene, 0.4, 0.001).joint("socket"), axis=1)
    assert angle[[300, -1]] == pytest.approx(0.1 * 2**2 / 2, rel=0.01)
