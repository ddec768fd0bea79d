"""Loaded robots move as they do in MuJoCo, and published ones simulate as they come."""

import mujoco
import numpy as np
import pytest
from robots import ARM, LEG, installed, load_quietly, mujoco_model, mujoco_state, write_mjcf

import cito_sym as cito

MJCF = ["inverted_pendulum.xml", "hopper.xml", "half_cheetah.xml", "ant.xml", "humanoid.xml"]
URDF = ["solo12.urdf", "a1.urdf", "panda.urdf", "double_pendulum.urdf"]
DURATION = 0.1
STIFF_JOINTS = cito.Barriers(joint_width=1e-5)  # default joints yield by up to 1e-4 at any dt


def flight_errors(path, steps):
    """For each time step, the largest error in a joint coordinate or an origin, and the motion."""
    model = mujoco_model(path)
    model.opt.timestep, model.opt.integrator = 1e-4, mujoco.mjtIntegrator.mjINT_RK4
    model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
    scalar = model.jnt_type >= int(mujoco.mjtJoint.mjJNT_SLIDE)
    joints = [model.joint(k) for k in np.flatnonzero(scalar)]
    pose = {joint.name: joint.range.mean() + 0.1 for joint in joints if joint.limited}
    scene = cito.Scene(model.opt.gravity, barriers=STIFF_JOINTS)
    load_quietly(path, pose=pose, self_collision=False, scene=scene)
    for body in scene._parts.moving:
        scene.exclude_collision(body.name, None)
    controls = np.random.default_rng(0).uniform(-0.1, 0.1, model.nu)
    data = mujoco_state(model, scene)
    data.ctrl[:], start = controls * np.abs(model.actuator_ctrlrange).max(axis=1), data.qpos.copy()
    mujoco.mj_step(model, data, round(DURATION / model.opt.timestep))
    mujoco.mj_forward(model, data)
    errors = []
    for dt in steps:
        motion = cito.simulate(scene, duration=DURATION, dt=dt, controls=controls)
        gaps = [motion.joint(j.name)[-1] - data.qpos[j.qposadr[0]] for j in joints]
        for body in map(model.body, range(1, model.nbody)):
            gaps += list(motion.position(body.name or f"body{body.id}")[-1] - data.xpos[body.id])
        errors.append(np.abs(gaps).max())
    return np.array(errors), np.abs(data.qpos - start).max()


@pytest.mark.parametrize("name", [*MJCF, "leg"])
def test_flight_converges_to_mujocos_at_first_order(name):
    errors, motion = flight_errors(LEG if name == "leg" else installed(name), [4e-3, 1e-3, 2.5e-4])
    assert (errors[1:] < 0.35 * errors[:-1]).all()
    assert errors[-1] < 0.01 * motion


def test_a_sprung_ball_and_a_skew_stack_converge_too(tmp_path):
    world = """<body name="a"><joint type="ball" damping="0.3" stiffness="4"/>
        <geom type="capsule" fromto="0 0 0 0.3 0.1 0" size="0.03"/>
        <body name="b" pos="0.3 0.1 0"><joint name="j" axis="0 1 1" armature="0.01"/>
        <joint name="k" type="slide" axis="1 0 1" stiffness="30" springref="0.1"/>
        <geom size="0.05" pos="0.1 0 0"/></body></body>"""
    errors, motion = flight_errors(write_mjcf(tmp_path, world), [4e-3, 1e-3, 2.5e-4])
    assert (errors[1:] < 0.35 * errors[:-1]).all()
    assert errors[-1] < 0.01 * motion


def test_a_mimic_joint_follows_its_leader():
    motion = cito.simulate(load_quietly(ARM), duration=0.1, dt=0.005, controls=[0, 0, 0.1])
    assert abs(motion.joint("grip")[-1]) > 0.002
    assert motion.joint("other_grip") == pytest.approx(-motion.joint("grip"), abs=1e-4)


@pytest.mark.parametrize("name", MJCF + URDF)
def test_published_robots_collapse_within_their_limits(name):
    legged = name in ("solo12.urdf", "a1.urdf")
    scene = load_quietly(installed(name), floating=legged, on_ground=legged)
    motion = cito.simulate(scene, duration=0.5, dt=0.01)
    assert motion.times[-1] == pytest.approx(0.5)
    for axis in scene._parts.axes.values():
        lower, upper = axis.limits or (-np.inf, np.inf)
        assert ((lower < motion.joint(axis.name)) & (motion.joint(axis.name) < upper)).all()
    if scene._parts.floor is not None:
        assert min(motion.vertices(body.name)[..., 2].min() for body in scene._parts.moving) > 0
