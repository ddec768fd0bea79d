"""The state's contact_force, slip and gap, against reported contacts and finite differences."""

import functools
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from scenes import CUBE, SOFT, UNEVEN, G, X, Y, Z
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.dynamics.controls import Policy
from cito_sym.problem.program import Program
from cito_sym.problem.readout import Readout

SLAB = cito.Box((2, 2, 0.2), position=-0.1 * Z)


def on(floor, shape=CUBE, barriers=None, **body):
    """A body called "box" above z = 0, which is the ground, a slab or a height field."""
    scene = cito.Scene(barriers=barriers)
    scene.add_body("box", shape, mass=1.0, friction=0.5, **{"position": 0.102 * Z, **body})
    if floor == "ground":
        scene.add_ground(0.5)
    elif floor == "slab":
        scene.add_body("slab", SLAB, static=True)
    else:
        field = cito.HeightField(np.zeros((4, 4)), (1.7, 1.9))
        scene.add_body("field", field, static=True, position=(0.03, 0.02, 0))
    return scene


def ball_on_a_slab():
    return on("slab", cito.Sphere(0.1), SOFT, position=0.112 * Z, angular_velocity=(1, 2, 0))


def on_a_field():
    return on("field", barriers=SOFT, position=0.112 * Z, velocity=(0.3, 0.1, 0))


def beside_a_wall():
    """It touches the ground and a hull at once, and is about as near to both."""
    scene = on("ground", barriers=SOFT, position=0.112 * Z, velocity=(0, 0.3, 0))
    scene.add_body("wall", cito.Box((0.2, 1, 1)), position=(0.213, 0, 0), static=True)
    return scene


CASES = [
    (scenes.on_ground, "box", None),
    (scenes.round_on_ground, "box", None),
    (scenes.stacked_on_a_slab, "box", None),
    (scenes.stacked_on_a_slab, "top", None),
    (scenes.touching_itself, "jaw", "box"),
    (scenes.planar_push, "box", None),
    (ball_on_a_slab, "box", None),
    (on_a_field, "box", None),
    (beside_a_wall, "box", None),
]
every_floor = pytest.mark.parametrize("floor", ["ground", "slab", "field"])


def reader(scene, body="box", other=None):
    """A problem, and the readout of a body's force, slip and gap."""
    problem = cito.Problem(scene)
    problem.add_running_cost(
        lambda s: [s.contact_force(body, other), s.slip(body, other), s.gap(body, other)]
    )
    return problem, Readout(problem._costs)


def read(scene, run, **which):
    problem, readout = reader(scene, **which)
    force, slip, gap = np.hsplit(readout.values(problem._model, run._motion), [3, 6])
    return force, slip, gap[:, 0]


@functools.cache
def case(build, body, other):
    return reader(build(), body, other)


@pytest.mark.parametrize(("build", "body", "other"), CASES)
@pytest.mark.parametrize("softness", [1, 3])
@pytest.mark.parametrize("joints", [False, True])
def test_slopes_match_differences(build, body, other, softness, joints):
    problem, readout = case(build, body, other)
    program, random = Program(problem._task()), np.random.default_rng(0)
    program = (program.in_joints if joints else program).softened(softness)
    model, engine = program.model, program.engine
    motion = program.rollout(UNEVEN, Policy(np.zeros((3, model.control_count))), 1e-9).motion
    nodes = motion.configurations
    nodes[1:] = engine.moved(nodes[1:], 1e-4 * random.standard_normal((3, engine.freedoms)))
    values, slopes, _ = readout.expand(model, motion)
    assert np.abs(values[:, :3]).max() > 1e-3 and np.abs(values[:, 3:6]).max() > 1e-6
    for way in random.standard_normal((3, *nodes.shape)):

        def along(length, way=way):
            return readout.values(model, replace(motion, configurations=nodes + length * way))

        changes = np.hstack([way[1:], way[:-1]])[:, slopes.column] * slopes.values
        exact = np.add.reduceat(changes, slopes.start[:-1], axis=1)
        estimate = scenes.differences(along, np.zeros(1), 1e-6)[..., 0].T
        for part in (slice(0, 3), slice(3, 6), slice(6, 7)):
            size = np.abs(estimate[:, part]).max()
            assert_allclose(exact[:, part], estimate[:, part], rtol=0, atol=1e-5 * size)


@pytest.mark.parametrize(("build", "body", "other"), CASES)
def test_both_engines_read_the_force_that_a_trajectory_reports(build, body, other):
    problem, readout = case(build, body, other)
    run, engine = cito.simulate(build(), 0.1, 0.01), Program(problem._task()).in_joints.engine
    values = readout.values(problem._model, run._motion)
    assert np.abs(values[:, :3]).max() > 1e-3
    assert_allclose(values[:, :3], run.contact_force(body)[1:], atol=1e-9)
    longer = replace(run._motion, configurations=engine.extended(run.configurations))
    assert_allclose(readout.values(engine.model, longer), values, atol=1e-9)


@every_floor
def test_a_sliding_box(floor):
    scene = on(floor, velocity=(0.8, 0.6, 0))
    run = cito.simulate(scene, 0.4, 0.01)
    (force, slip, gap), contacts = read(scene, run), run.contacts
    loads = np.bincount(contacts.node, contacts.load)[1:]
    speeds = np.bincount(contacts.node, contacts.load * contacts.slip)[1:] / loads
    assert speeds[5] > 0.5 and speeds[-1] < 1e-3
    faded = speeds * loads / np.hypot(loads, 0.05 * G)
    assert_allclose(np.linalg.norm(slip, axis=1), faded, atol=1e-3)
    assert_allclose(slip[10] / speeds[10], [0.8, 0.6, 0], atol=0.01)
    assert_allclose(force[10], G * np.array([-0.4, -0.3, 1]), rtol=0.02)
    heights = run.vertices("box")[1:, :, 2].min(axis=1)
    assert_allclose(gap, heights, atol=3e-4)
    assert floor != "ground" or gap[-1] == pytest.approx(heights[-1], abs=1e-6)


@every_floor
def test_in_the_air_there_is_only_a_gap(floor):
    scene = on(floor, position=0.7 * Z, rotation=scenes.TILT, velocity=X, angular_velocity=2 * Y)
    run = cito.simulate(scene, 0.25, 0.01)
    force, slip, gap = read(scene, run)
    assert not force.any() and not slip.any()
    assert_allclose(gap, run.vertices("box")[1:, :, 2].min(axis=1), atol=5e-4)


@every_floor
def test_rolling_is_no_slip(floor):
    motion = {"position": (0.1, -0.1, 0.1015), "velocity": 0.3 * X, "angular_velocity": 3 * Y}
    scene = on(floor, cito.Sphere(0.1), **motion)
    run = cito.simulate(scene, 0.2, 0.005)
    force, slip, _ = read(scene, run)
    assert run.velocity("box")[-1, 0] > 0.25 and force[-1, 2] == pytest.approx(G, rel=0.01)
    assert np.abs(slip[-10:]).max() < 1e-3


def test_slip_is_against_what_is_touched():
    scene = scenes.cube((0, 0, -G), position=0.102 * Z, velocity=X)
    scene.add_ground(0.5)
    scene.add_body("top", CUBE, mass=0.1, position=0.304 * Z, velocity=X, friction=0.0)
    run = cito.simulate(scene, 0.08, 0.005)
    relative = (run.velocity("top") - run.velocity("box"))[-1]
    assert relative[0] > 0.2
    assert read(scene, run, body="top")[1][-1] == pytest.approx(relative, abs=0.005)
    assert read(scene, run, other="top")[1][-1] == pytest.approx(-relative, abs=0.005)


@every_floor
def test_the_gap_has_no_kink_where_a_face_lies_flat(floor):
    problem, readout = reader(on(floor, position=0.15 * Z))
    model, tilts = problem._model, np.linspace(-4e-5, 4e-5, 9)
    nodes = np.tile(model.start.configuration, (9, 1))
    turns = Rotation.from_rotvec(np.outer(tilts, Y)).as_matrix()
    nodes[:, 3:] = (nodes[:, 3:].reshape(9, 3, 3) @ turns.transpose(0, 2, 1)).reshape(9, 9)
    motion = problem.nlp(np.arange(9.0))._motion(nodes[1:])
    slopes = np.diff(readout.values(model, motion)[:, 6]) / 1e-5
    assert np.abs(np.diff(slopes)).max() < 0.01  # the least distance's slope jumps by 0.2


@every_floor
def test_wide_barriers_leave_the_gap_a_distance(floor):
    problem, readout = reader(on(floor, position=0.15 * Z))
    motion = problem.nlp(UNEVEN)._motion(np.tile(problem._model.start.configuration, 3))
    assert readout.values(problem._model.softened(10), motion)[0, 6] == pytest.approx(
        0.05, abs=3e-3
    )


def test_a_robots_own_limbs_are_not_its_gap_and_a_frame_stands_for_its_body():
    scene = scenes.touching_itself()
    scene.add_body("roof", cito.Box((2, 2, 0.2)), position=0.7 * Z, static=True)
    scene.add_frame("tip", "jaw", position=X)
    run = cito.simulate(scene, 0.01)
    force, slip, gap = read(scene, run, body="tip")
    assert gap[0] == pytest.approx(0.53, abs=0.005) and not slip.any()
    assert force[0, 0] > 0 and force == pytest.approx(run.contact_force("tip")[1:])


@pytest.mark.parametrize("floor", ["ground", "slab"])
def test_a_plan_presses_as_hard_as_it_is_asked_to(floor):
    scene = on(floor)
    scene.add_slider("ram", None, "box", axis=Z, effort=30)
    problem = cito.Problem(scene, horizon=0.3, dt=0.02)
    problem.add_running_cost(lambda s: s.contact_force("box")[2] - 25, 0.01)
    problem.add_running_cost(cito.costs.effort(), 1e-3)
    solution = cito.solve(problem)
    assert solution.status == "converged"
    assert solution.trajectory.contact_force("box")[3:, 2] == pytest.approx(25, abs=0.1)


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        (lambda s: s.gap("box"), "'box' has no gap, since nothing may touch it"),
        (lambda s: s.slip("crate"), "unknown body 'crate'"),
        (lambda s: s.gap("box", smoothing=-1), "smoothing must not be negative"),
        (lambda s: s.start.gap("box"), "unknown member of the state 'gap'"),
    ],
)
def test_bad_readings(cost, cause):
    with pytest.raises(cito.CitoError, match=cause):
        cito.Problem(scenes.cube()).add_running_cost(cost)


def test_what_touches_nothing_has_no_force():
    problem = cito.Problem(scenes.cube(), horizon=0.1, dt=0.1)
    problem.add_running_cost(lambda s: 1 + ca.vertcat(s.contact_force("box"), s.slip("box")))
    nlp = problem.nlp()
    assert nlp.objective(nlp.guess) == pytest.approx(0.6) and not nlp.gradient(nlp.guess).any()
