"""The engine in joint coordinates, against the maximal reference and finite differences."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose
from reference import Reference
from scenes import CUBE, DRIVEN, ELBOW, SOFT, UNEVEN, X, Y, Z, differences

import cito_sym as cito
from cito_sym.dynamics import tables
from cito_sym.dynamics.controls import ControlSet, Policy
from cito_sym.dynamics.joint import JointEngine
from cito_sym.dynamics.maximal import MaximalEngine


def reversed_joints():
    """Each joint's child is the body that is nearer the world."""
    scene = scenes._two_links()
    scene.add_body("post", CUBE, position=(0, 0, 2), static=True)
    scene.add_body("c", CUBE, mass=0.4, position=(0.8, 0.2, 1))
    scene.add_body("d", CUBE, mass=0.3, position=(1.2, 0.2, 1))
    scene.add_hinge("hip", "a", "post", anchor=1.2 * Z, axis=(1, 2, 0), limits=(-1, 0.07), **DRIVEN)
    scene.add_universal("wrist", "b", "a", anchor=ELBOW, axes=(Y, Z), effort=1.0, stiffness=2.0)
    scene.add_ball("socket", "c", "b", anchor=(0.6, 0.1, 1), limits=0.5, **DRIVEN)
    scene.add_slider("rail", "d", "c", axis=(1, 0, 1), limits=(-0.3, 0.015), start=-0.001, **DRIVEN)
    return scene


def floating_with_a_reversed_compound():
    scene = scenes._two_links()
    turns = [
        cito.Axis("pan", "hinge", Z, ELBOW, start=0.3, **DRIVEN),
        cito.Axis("reach", "slider", (1, 1, 0), start=0.1, effort=3.0),
        cito.Axis("tilt", "hinge", X, (0.3, 0, 1), effort=0.5),
    ]
    scene.add_compound("b", "a", turns)
    return scene


def floating_on_a_ball():
    scene = scenes.cube((0, 0, -9), barriers=SOFT, angular_velocity=(1, 2, 3))
    motion = {"velocity": 0.2 * np.cross([1, 1, 5], X), "angular_velocity": (0, -1, 2)}
    scene.add_body("b", CUBE, mass=0.5, position=0.4 * X, **motion)
    scene.add_ball("socket", "box", "b", anchor=0.2 * X, effort=0.1)
    return scene


def wide_hinges_and_armature():
    scene = scenes._two_links()
    scene.add_hinge("hip", None, "a", anchor=1.2 * Z, axis=Y, limits=(-6, 4.07), start=4, effort=3)
    scene.add_hinge("elbow", "a", "b", anchor=ELBOW, axis=X, armature=0.02, rest=0.4, **DRIVEN)
    return scene


def four_bar(geared=False):
    scene, rod = cito.Scene(barriers=SOFT), cito.Box((0.05, 0.05, 0.3))
    for name, x in (("left", 0), ("right", 0.5)):
        scene.add_body(name, rod, mass=0.5, position=(x, 0, 0.8), group="linkage")
        scene.add_hinge(f"{name} top", None, name, anchor=(x, 0, 1), axis=Y, effort=2.0)
    scene.add_body("bar", CUBE, mass=1.0, position=(0.3, 0, 0.55), group="linkage")
    scene.add_hinge("left end", "left", "bar", anchor=(0, 0, 0.6), axis=Y)
    if geared:
        scene.add_hinge("right end", "right", "bar", anchor=(0.6, 0, 0.5), axis=Y, armature=0.01)
    else:
        scene.add_ball("right end", "right", "bar", anchor=(0.6, 0, 0.5))
    return scene


def geared_four_bar():
    """The joint that closes the loop has a coordinate of its own."""
    return four_bar(geared=True)


def planar_arm():
    scene = scenes.cube(planar=True, barriers=SOFT)
    scene.add_body("b", CUBE, mass=0.5, position=(0.4, 0.1, 0))
    scene.add_body("c", CUBE, mass=0.5, position=(0.8, 0.1, 0))
    scene.add_hinge("elbow", "b", "box", anchor=0.2 * X, limits=(-0.07, 1), **DRIVEN)
    scene.add_weld("seam", "b", "c")
    return scene


TREES = [
    *(build for build in scenes.EVERY_TERM if build is not scenes.coupled_system),
    *(reversed_joints, floating_with_a_reversed_compound, floating_on_a_ball),
    *(wide_hinges_and_armature, four_bar, geared_four_bar, planar_arm),
]
every_tree = pytest.mark.parametrize("build", TREES)


def rolled_out(engine, times=UNEVEN):
    shape = len(times) - 1, engine.model.control_count
    policy = Policy(np.random.default_rng(0).uniform(-1, 1, shape))
    rollout = engine.rollout(times, policy, ControlSet.of(engine.model), 1e-10)
    assert rollout.complete
    return rollout.motion


@functools.cache
def case(build):
    engine = JointEngine(cito.Problem(build())._model)
    return engine, rolled_out(engine)


def displaced(engine, motion, vector):
    """The motion, moved along a vector of the later nodes' freedoms and then the controls."""
    directions, controls = np.split(vector, [3 * engine.freedoms])
    nodes = engine.moved(motion.configurations[1:], directions.reshape(3, -1))
    nodes = np.vstack([motion.configurations[0], nodes])
    return replace(motion, configurations=nodes, controls=motion.controls + controls.reshape(3, -1))


def equalities(model, configurations):
    """By label, the largest violation of rigidity and of the joints."""
    worst = {}
    for terms in (each for each in model.terms[: model.tree.replaced] if each.kind.equalities):
        sizes = np.abs(terms.constraints(configurations)).max(axis=(0, 2))
        for label, size in zip(terms.labels, sizes, strict=True):
            worst[label] = max(worst.get(label, 0), size)
    return worst


@every_tree
def test_the_joints_hold_exactly_however_far_the_freedoms_move(build):
    engine, _ = case(build)
    directions = np.random.default_rng(1).uniform(-0.5, 0.5, (3, 5, engine.freedoms))
    nodes = np.tile(engine.model.start.configuration, (5, 1))
    for each in directions:
        nodes = engine.moved(nodes, each)
    maximal, stated = nodes[:, : engine.stated.size], engine.stated
    broken = {label for label, size in equalities(stated, maximal).items() if size > 1e-12}
    assert broken == {
        four_bar: {"joint 'right end'"},
        geared_four_bar: {"joint 'right end'"},
        scenes.compound_and_mimic: {"joint 'elbow'"},
        scenes.tendons_and_wrenches: {"coupling 'cam'"},
    }.get(build, set())
    assert (stated.determinants(maximal) > 0.999).all() and stated.branch_margin(maximal) > 0
    for node in nodes:  # the added coordinates are those that the bodies show
        assert_allclose(engine.extended(node[None, : stated.size])[0], node, atol=1e-12)


@every_tree
def test_the_freedoms_span_all_that_the_joints_allow(build):
    engine, motion = case(build)
    node, stated = motion.configurations[-1:], engine.stated
    slopes = differences(lambda y: engine.moved(node, y[None])[0], np.zeros(engine.freedoms), 1e-4)
    assert_allclose(engine.tangents(node)[0], slopes.T, atol=1e-9)
    assert np.linalg.matrix_rank(slopes[: stated.size], 1e-6) == engine.freedoms
    parts = build()._parts
    joints = parts.joints[: -1 if build in (four_bar, geared_four_bar) else None]
    free = (len(parts.moving) - len(joints)) * (3 if parts.planar else 6)
    free += build is geared_four_bar
    assert engine.freedoms == free + sum(len(joint.axes) for joint in joints)


@every_tree
def test_the_residual_is_the_maximal_one_pulled_onto_the_tangent(build):
    engine, motion = case(build)
    noise = np.random.default_rng(2).standard_normal(3 * engine.freedoms + motion.controls.size)
    motion = displaced(engine, motion, 1e-4 * noise)
    forces, potentials = Reference(engine.stated).residuals(engine.lifted(motion))
    tangents = engine.tangents(motion.configurations[1:])[..., : engine.stated.size]
    expected = np.einsum("tfk,tk->tf", tangents, forces)
    residuals, energies = engine.residuals(motion)
    assert np.abs(expected).max() > 1e-3
    assert_allclose(residuals, expected, rtol=1e-6, atol=1e-6)
    assert_allclose(energies, potentials, rtol=1e-8, atol=1e-10)


@every_tree
@pytest.mark.parametrize("softening", [1, 3])
def test_the_jacobian_matches_differences_at_a_solved_motion(build, softening):
    engine = case(build)[0]
    engine = engine.varied(engine.model.softened(softening))
    motion = rolled_out(engine)
    assert np.abs(engine.residuals(motion)[0]).max() < 1e-6
    exact = engine.linearise(motion).matrix().toarray()
    estimate = differences(
        lambda vector: engine.residuals(displaced(engine, motion, vector))[0].ravel(),
        np.zeros(exact.shape[1]),
    )
    assert_allclose(exact, estimate, rtol=1e-5, atol=1e-8 * np.abs(exact).max())


@every_tree
def test_the_maximal_rollout_tends_to_this_one_as_the_joints_stiffen(build):
    times, misses = 0.01 * np.arange(11), []
    for width in (1e-3, 1e-5):
        scene = build()
        scene._parts.barriers = replace(SOFT, joint_width=width)
        model = cito.Problem(scene)._model
        engine = JointEngine(model)
        nodes = engine.lifted(rolled_out(engine, times)).configurations
        assert np.abs(nodes[-1] - nodes[0]).max() > 2e-3
        misses.append(np.abs(nodes - rolled_out(MaximalEngine(model), times).configurations).max())
        assert misses[-1] < width
    assert misses[1] < misses[0] / 20


@pytest.mark.parametrize("make", [JointEngine, MaximalEngine])
@pytest.mark.parametrize("softening", [1, 4])
def test_sleeping_vertices_change_no_result(make, softening, monkeypatch):
    spin = {"rotation": scenes.TILT, "angular_velocity": (3, 5, 1), "velocity": (1, 0, -1)}
    scene = scenes.cube((0, 0, -10), position=0.2 * Z, **spin)
    scene.add_ground(0.7)
    corners = np.random.default_rng(0).standard_normal((60, 3))
    pebble = cito.Hull(0.1 * corners / np.linalg.norm(corners, axis=1, keepdims=True))
    scene.add_body("pebble", pebble, mass=1.0, position=(0, 1, 0.15), **spin)
    model, results = cito.Problem(scene)._model, []
    for sleeping in (True, False):
        if not sleeping:
            monkeypatch.setattr(tables, "guards_of", lambda terms: None)
        engine = make(model)
        engine = engine.varied(engine.model.softened(softening))
        assert any(terms.runs for terms in engine._terms) == sleeping
        motion = rolled_out(engine, 0.01 * np.arange(31))
        results.append((motion, engine))
    (motion, asleep), (other, awake) = results
    assert (motion.configurations[-1, 2] - motion.configurations[0, 2]) > -0.1  # it has landed
    assert_allclose(motion.configurations, other.configurations, atol=1e-9)
    assert_allclose(asleep.residuals(motion)[0], awake.residuals(motion)[0], atol=1e-9)
    first, second = (each.linearise(motion).matrix() for each in (asleep, awake))
    assert abs(first - second).max() <= 1e-12 * abs(second).max()


@every_tree
def test_a_motion_is_lifted_and_projected_back(build):
    engine, motion = case(build)
    back = engine.projected(engine.lifted(motion))
    assert_allclose(back.configurations, motion.configurations, atol=1e-12)


@every_tree
def test_a_solve_certifies(build):
    scene = build()
    scene._parts.motors.pop("jet", None)
    problem, body = cito.Problem(scene, horizon=0.1, dt=0.02), scene._parts.moving[-1]
    problem.add_running_cost(lambda s: s.controls, 0.1)
    problem.add_final_cost(lambda s: s.position(body.name) - body.position - 0.02 * X, 100)
    solution = cito.solve(problem)
    assert solution.status == "converged" and solution.certificate.holds, solution.message
    assert np.abs(problem.nlp(solution.trajectory.times).residual(solution.x)).sum() <= 1e-3
