"""Feedback about a plan, and resampling."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from small_models import balancer, balancing, mass_point, problem

import cito_sym as cito


@pytest.fixture(scope="module")
def plan():
    return cito.solve(balancing())


def open_loop(plan):
    times, controls = plan.trajectory.times, plan.trajectory.controls
    return lambda time, _: controls[np.searchsorted(times[1:-1], time + 1e-9)]


def test_undisturbed_it_replays_the_plan(plan):
    replay = cito.simulate(balancer(), 1.5, 0.025, plan.policy())
    assert replay.controls == pytest.approx(plan.trajectory.controls, abs=1e-4)


@pytest.mark.parametrize("dt", [0.025, 0.004])
def test_it_rejects_a_push_that_topples_the_open_loop(plan, dt):
    closed, opened = (
        cito.simulate(balancer(spin=0.5), 1.5, dt, controls)
        for controls in (plan.policy(), open_loop(plan))
    )
    assert abs(closed.joint("pivot")[-1]) < 0.01 and abs(closed.joint("rail")[-1] - 0.3) < 0.01
    assert abs(opened.joint("pivot")[-1]) > 1


def test_on_the_plans_mesh_it_applies_the_gains(plan):
    run = cito.simulate(balancer(spin=0.05), 1.5, 0.025, plan.policy())
    offsets = run.configurations - plan.trajectory.configurations
    feedback = np.einsum("tuq,tq->tu", plan.gains[1:], np.hstack([offsets[1:-1], offsets[:-2]]))
    assert np.abs(feedback).max() > 0.01
    assert run.controls[1:] == pytest.approx(plan.trajectory.controls[1:] + feedback, abs=1e-8)


def test_the_joint_servo_rejects_an_unplanned_load():
    def arm(gravity):
        scene = cito.Scene((0, 0, -gravity))
        for name, parent, x in (("upper", None, 0.0), ("lower", "upper", 0.4)):
            scene.add_body(name, cito.Box((0.4, 0.05, 0.05)), mass=1.0, position=(x + 0.2, 0, 0))
            scene.add_hinge(name, parent, name, anchor=(x, 0, 0), axis=(0, 1, 0), effort=30)
        return scene

    task = cito.Problem(arm(0), 1.0, 0.025)
    task.add_running_cost(lambda s: s.controls)
    task.add_final_cost(lambda s: [s.joint("upper") - 0.5, s.joint("lower") + 0.5], 10)
    plan = cito.solve(task)
    for dt in (0.025, 0.005):
        for controls, low, high in ((plan.policy("joints"), 0, 0.05), (open_loop(plan), 0.5, 9)):
            end = cito.simulate(arm(5), 1.0, dt, controls)
            assert (
                low < abs(end.joint("upper")[-1] - 0.5) + abs(end.joint("lower")[-1] + 0.5) < high
            )


@pytest.mark.parametrize("feedback", ["gains", "joints"])
@pytest.mark.parametrize("pivot", [{}, {"armature": 0.01}])
def test_body_poses_give_the_same_controls(feedback, pivot):
    policy, differences = cito.solve(balancing(**pivot)).policy(feedback), []

    def through_bodies(time, state):
        spins = {"cart": np.zeros(3), "pole": np.array([0, state.joint_velocity("pivot"), 0])}
        bodies = {
            name: (state.position(name), state.rotation(name), state.velocity(name), spin)
            for name, spin in spins.items()
        }
        controls = policy.from_bodies(time, bodies)
        differences.append(controls - policy(time, state))
        return controls

    run = cito.simulate(balancer(spin=0.3, **pivot), 0.3, 0.005, through_bodies)
    assert np.abs(differences).max() < 0.02 * np.abs(run.controls).max()


def test_controls_keep_their_limits_and_bad_states_are_named():
    task = balancing()
    task.set_control_bounds(-0.2, 0.3)
    policy = cito.solve(task).policy()
    controls = cito.simulate(balancer(spin=3), 1.6, 0.025, policy).controls
    assert controls.min() >= -0.2 and controls.max() == 0.3
    with pytest.raises(cito.CitoError, match="must give 'cart'"):
        policy.from_bodies(0, {})
    with pytest.raises(cito.CitoError, match="from_bodies"):
        policy(0, np.zeros(24))
    with pytest.raises(cito.CitoError, match="drive a joint"):
        cito.solve(mass_point()).policy("joints")


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("rate", [2, 333])
def test_resampling_keeps_rotations_and_whole_turns(planar, rate):
    scene, tilt = cito.Scene((0, 0, 0), planar), Rotation.from_rotvec((0, 0, 0.4))
    scene.add_body("wheel", cito.Box((0.3, 0.1, 0.1)), mass=1.0, rotation=tilt)
    scene.add_hinge("axle", None, "wheel", effort=0.2)
    source = cito.simulate(scene, 1.0, 0.01, lambda time, _: [1 - time / 2])
    samples = source.resample(rate)
    angle = np.interp(samples.times, source.times, source.joint("axle"))
    assert samples.times == pytest.approx(np.arange(rate + 1) / rate) and angle[-1] > 2 * np.pi
    assert samples.joint("axle") == pytest.approx(angle, abs=1e-3)
    assert samples.joint_velocity("axle")[1:] == pytest.approx(np.diff(angle) * rate, abs=0.1)
    exact = Rotation.from_rotvec(np.outer(samples.joint("axle") + 0.4, (0, 0, 1))).as_matrix()
    assert samples.rotation("wheel") == pytest.approx(exact, abs=1e-9)
    held = 1 - np.floor(samples.times[:-1] * 100 + 1e-6) / 200
    assert samples.controls[:, 0] == pytest.approx(held)


def test_resampled_contact_forces_are_the_solved_ones():
    source = cito.solve(problem()).trajectory
    forces = source.resample(60).contact_force("crate")
    assert forces[1:] == pytest.approx(np.repeat(source.contact_force("crate")[1:], 3, axis=0))
    for rate in (0, 1, 1e11):
        with pytest.raises(cito.CitoError, match=r"rate|samples"):
            source.resample(rate)
