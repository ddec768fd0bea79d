"""Simple mechanics and simulation, against closed forms."""

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import CUBE, CUBE_INERTIA, TILT, WEIGHTLESS, G, X, Y, Z, cube, oscillator, period
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import cito_sym as cito


@pytest.mark.parametrize("planar", [False, True])
def test_free_fall(planar):
    gravity, velocity = np.array([0.5, -G, 0]), np.array([1.0, 2.0, 0])
    scene = cube(gravity, planar, position=(1, 2, 3), velocity=velocity, center_of_mass=0.05 * X)
    run = cito.simulate(scene, 1.0, 0.01)
    t = run.times[:, None]
    assert_allclose(run.position("box"), (1, 2, 3) + velocity * t + gravity * t * (t + 0.01) / 2)
    assert_allclose(run.velocity("box"), velocity + gravity * t, atol=1e-8)


def test_a_tumbling_body_follows_eulers_equations():
    inertia, spin = np.array([[2.0, 0.2, 0], [0.2, 3.0, 0.1], [0, 0.1, 4.0]]) / 100, [1, 2, -1.5]
    run = cito.simulate(cube(inertia=inertia, rotation=TILT, angular_velocity=spin), 1.0, 2e-4)
    start = TILT.as_matrix()
    momentum = start @ inertia @ start.T @ spin

    def turning(_, flat):
        rotation = flat.reshape(3, 3)
        return np.cross(rotation @ np.linalg.solve(inertia, rotation.T @ momentum), rotation.T).T

    exact = solve_ivp(lambda t, r: turning(t, r).ravel(), (0, 1), start.ravel(), rtol=1e-8).y
    assert_allclose(run.rotation("box")[-1], exact[:, -1].reshape(3, 3), atol=5e-3)


@pytest.mark.parametrize("planar", [False, True])
def test_pendulum_period(planar):
    scene = cube(-G * Y, planar, position=-0.5 * Y, velocity=0.05 * X, angular_velocity=0.1 * Z)
    scene.add_hinge("pivot", None, "box", anchor=(0, 0, 0))
    run = cito.simulate(scene, 3.2, 2e-3)
    exact = 2 * np.pi * np.sqrt((0.25 + CUBE_INERTIA) / (G * 0.5))
    assert period(run.times, run.joint("pivot")) == pytest.approx(exact, rel=5e-4)


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("armature", [0, 0.7])
def test_slider_with_spring_damper_and_rotor(planar, armature):
    axis = np.array([0.6, 0.8, 0])
    scene = cube(-G * Y, planar, mass=2.0, velocity=0.3 * axis)
    settings = {"stiffness": 50, "damping": 3, "armature": armature, "start": 0.2, "rest": 0.5}
    scene.add_slider("rail", None, "box", axis=axis, effort=10, **settings)
    run = cito.simulate(scene, 2.0, 0.01, [0.4])
    force = 4 + 50 * 0.3 - 2 * G * 0.8
    exact = oscillator(run.times, 2 + armature, 50, 3, force, speed=0.3)
    assert_allclose(run.joint("rail"), 0.2 + exact, atol=1e-4)


@pytest.mark.parametrize(
    "settings",
    [{}, {"limits": (-1, 2)}, {"limits": (-5, 5)}, {"armature": 0.02}],
    ids=["unlimited", "limited", "wide", "armature"],
)
def test_hinge_with_spring_damper_and_rotor(settings):
    axis = np.array([2, -1, 2]) / 3
    scene = cube(rotation=TILT, angular_velocity=0.5 * axis)
    spring = {"stiffness": 0.1, "damping": 0.01, "start": 0.3, "rest": 0.4}
    scene.add_hinge("pivot", None, "box", axis=axis, effort=0.02, **spring, **settings)
    run = cito.simulate(scene, 2.0, 2e-3, [0.5])
    exact = oscillator(run.times, CUBE_INERTIA + settings.get("armature", 0), 0.1, 0.01, 0.02, 0.5)
    assert_allclose(run.joint("pivot"), 0.3 + exact, atol=5e-4)
    assert run.joint_velocity("pivot")[0] == pytest.approx(0.5)


@pytest.mark.parametrize("planar", [False, True])
def test_a_wheel_keeps_its_torque_through_many_turns(planar):
    scene = cube(planar=planar)
    scene.add_hinge("axle", None, "box", effort=0.5, damping=0.05)
    run = cito.simulate(scene, 4.0, 5e-4, [-1])
    assert run.joint("axle")[-1] < -12 * np.pi
    exact = oscillator(run.times, CUBE_INERTIA, damping=0.05, force=-0.5)
    assert_allclose(run.joint("axle"), exact, rtol=0.01, atol=1e-5)
    assert_allclose(run.heading("box"), run.joint("axle"), atol=1e-9)
    assert np.ptp(run.joint_velocity("axle")[run.times > 2]) < 1e-4


def test_a_spring_winds_past_a_whole_turn():
    scene = cube()
    scene.add_hinge("axle", None, "box", effort=1.0, stiffness=0.1, damping=0.05)
    assert cito.simulate(scene, 8.0, 0.01, [1]).joint("axle")[-1] == pytest.approx(10, abs=1e-3)


def test_a_motor_turns_both_of_its_bodies():
    scene = cube(mass=3.0)
    scene.add_body("rotor", CUBE, mass=1.0, position=0.3 * Z)
    scene.add_hinge("motor", "box", "rotor", effort=0.01)
    run = cito.simulate(scene, 1.0, 1e-3, [1])
    exact = oscillator(run.times, CUBE_INERTIA, force=0.01)
    assert_allclose(run.heading("rotor"), exact, atol=1e-3)
    assert_allclose(run.heading("box"), -exact / 3, atol=1e-3)


def test_a_frame_moves_with_its_body():
    scene = cube(angular_velocity=Z, rotation=TILT)
    scene.add_frame("tip", "box", position=X)
    run = cito.simulate(scene, 1.0, 1e-3)
    turns = Rotation.from_rotvec(np.outer(run.times, Z))
    assert_allclose(run.position("tip"), turns.apply(X), atol=2e-3)
    assert_allclose(run.rotation("tip"), turns.as_matrix(), atol=2e-3)


def test_own_forces():
    scene = cube(mass=2.0)
    thrust = scene.add_control("thrust")
    scene.add_potential(lambda s: 15 * s.position("box")[0] ** 2)
    scene.add_dissipation(lambda s: 2 * ca.sumsqr(s.velocity("box")))
    scene.add_control_work(lambda s: -6 * s.controls[thrust] * s.position("box")[0])
    run = cito.simulate(scene, 1.0, 0.01, [0.5])
    assert_allclose(run.position("box")[:, 0], oscillator(run.times, 2, 30, 4, 3), atol=1e-9)


def test_own_constraints_make_a_rod_and_a_stop():
    scene = cube(-G * Z, position=X)
    scene.add_equality(lambda s: ca.norm_2(s.position("box")) - 1)
    scene.add_inequality(lambda s: s.position("box")[2] + 0.6)
    path = cito.simulate(scene, 2.0, 0.01).position("box")
    assert_allclose(np.linalg.norm(path, axis=1), 1, atol=1e-3)
    assert path[:, 2].min() > -0.6
    assert_allclose(path[-1], (0.8, 0, -0.6), atol=3e-3)


def sled():
    scene = cube(WEIGHTLESS, mass=2.0)
    scene.add_slider("rail", None, "box", axis=X, effort=4.0)
    return scene


@pytest.mark.parametrize(
    "controls",
    [[0.5], 0.5, np.full((100, 1), 0.5), np.full(100, 0.5), lambda time, state: [0.5]],
    ids=["vector", "number", "rows", "column", "function"],
)
def test_every_form_of_constant_controls(controls):
    run = cito.simulate(sled(), 1.0, 0.01, controls)
    assert_allclose(run.joint("rail"), oscillator(run.times, 2, force=2), atol=1e-9)
    assert_allclose(run.torques, np.full((100, 1), 2))


def test_each_row_drives_its_own_step_and_is_clipped():
    rows = np.random.default_rng(0).uniform(-2, 2, (150, 1))
    run = cito.simulate(sled(), 1.5, 0.01, rows)
    assert_allclose(run.controls, rows.clip(-1, 1))
    assert_allclose(run.velocity("box")[1:, 0], np.cumsum(0.02 * rows.clip(-1, 1)), atol=1e-8)


def test_feedback_sees_the_time_and_the_unwrapped_state():
    scene, seen = cube(), []
    scene.add_hinge("axle", None, "box", effort=0.2)

    def feedback(time, state):
        seen.append((time, state.joint("axle"), state.joint_velocity("axle")))
        return [8 - seen[-1][1] - 0.4 * seen[-1][2]]

    run = cito.simulate(scene, 4.0, 0.02, feedback)
    recorded = np.column_stack([run.times, run.joint("axle"), run.joint_velocity("axle")])
    assert_allclose(np.array(seen)[:, :2], recorded[:-1, :2], atol=1e-9)
    assert_allclose(np.array(seen)[:, 2], recorded[:-1, 2], rtol=0.01, atol=1e-6)
    assert run.joint("axle")[-1] == pytest.approx(8, abs=1e-3)
