"""The engine against closed forms, one whole CasADi graph and dense linear algebra."""

import functools
import os
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose, assert_array_equal
from reference import Reference
from scenes import UNEVEN, X, Z, near_the_start
from scipy.linalg import block_diag

import cito_sym as cito
from cito_sym.dynamics.controls import ControlSet, Policy
from cito_sym.dynamics.curvature import Blocks, Curvature
from cito_sym.dynamics.engine import PairContacts
from cito_sym.dynamics.jacobian import REGULAR, SINGULAR, SOFT
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.kernels import threads
from cito_sym.models import ant
from cito_sym.problem.start import at_rest

every_scene = pytest.mark.parametrize("build", scenes.EVERY_TERM)


@functools.cache
def case(build):
    problem = cito.Problem(build())
    return problem._model, at_rest(problem._model, UNEVEN).at(near_the_start(problem))


def assert_close(first, second, tolerance=1e-9):
    assert_allclose(first, second, rtol=0, atol=tolerance * np.abs(second).max(initial=0))


def curvature_of(model, sign=1):
    """A random positive matrix on each step's end node, the node before and the controls.

    It is given for the engine, and as a dense matrix on all four nodes and then the controls.
    """
    n, m, random = model.size, model.control_count, np.random.default_rng(3)
    width, lower = 2 * n + m, np.tril_indices(n)
    rows, weights = random.standard_normal((3, width, width)), sign * random.uniform(1, 2, 3)
    roots = [random.standard_normal((3, size, size)) for size in (n, m)]
    metric, on_controls = (root @ root.transpose(0, 2, 1) for root in roots)
    weights, on_controls = (weights, on_controls) if sign > 0 else (1e6 * weights, -on_controls)
    dense = np.zeros((4 * n + 3 * m,) * 2)
    for i in range(3):
        own = np.r_[(i + 1) * n + np.arange(n), i * n + np.arange(n), 4 * n + i * m + np.arange(m)]
        diagonal = block_diag(weights[i] * metric[i], np.zeros((n, n)), on_controls[i])
        dense[np.ix_(own, own)] += diagonal + rows[i].T @ rows[i]
    triangles = Blocks.repeated(np.cumsum(np.arange(n + 1)), lower[1], metric[:, *lower])
    pattern = width * np.arange(width + 1), np.tile(np.arange(width), width)
    outer = Blocks.repeated(*pattern, rows.reshape(3, -1))
    return Curvature(triangles, weights, on_controls, (outer,)), dense


@functools.cache
def linearised(build):
    """The engine's factor, and the dense Hessian and Jacobian that it should solve with."""
    model, motion = case(build)
    curvature, hessian = curvature_of(model)
    factor = MaximalEngine(model).linearise(motion).factorise(curvature)
    return factor, hessian, Reference(model).jacobian(motion)


def optimality_system(hessian, jacobian):
    return np.block([[hessian, jacobian.T], [jacobian, np.zeros((len(jacobian),) * 2)]])


@every_scene
@pytest.mark.parametrize("softening", [1, 2])
def test_residuals_and_jacobians_are_those_of_the_whole_graph(build, softening):
    model, motion = case(build)
    scales = np.random.default_rng(1).uniform(0.5, 2, (3, 4)) if softening > 1 else None
    engine, reference = (make(model.softened(softening)) for make in (MaximalEngine, Reference))
    for velocity in (None, np.ones(model.size)):
        both = (each.residuals(motion, scales, velocity) for each in (engine, reference))
        for first, second in zip(*both, strict=True):
            assert_close(first, second)
    expected = reference.jacobian(motion, scales)[:, model.size :]
    assert_close(engine.linearise(motion, scales).matrix().toarray(), expected)


@pytest.mark.parametrize("build", [scenes.on_ground, scenes.stacked_on_a_slab])
def test_the_potential_is_infinite_past_a_barrier(build):
    model, motion = case(build)
    nodes = motion.configurations.copy()
    nodes[2, 2] -= 0.05
    residuals, potentials = MaximalEngine(model).residuals(replace(motion, configurations=nodes))
    assert np.isfinite(residuals).all()
    assert np.isinf(potentials).tolist() == [False, True, False]


def test_conditions():
    model = cito.System(1.0, [0, 0], potential=lambda q: -50 * q[0] ** 2)._lower()
    motion = at_rest(model, np.cumsum([0, 0.01, 0.09, 0.1, 0.2]))  # 1 / dt^2 - 100 on the diagonal
    engine = MaximalEngine(model)
    assert engine.linearise(motion, None, 1e-3, 0.5).condition.tolist() == [
        REGULAR,
        SOFT,
        SINGULAR,
        SOFT,
    ]
    assert (engine.linearise(motion).condition == REGULAR).all()


@every_scene
def test_products_are_those_of_the_whole_matrices(build):
    model, motion = case(build)
    (curvature, dense), n = curvature_of(model), model.size
    jacobian, vector = MaximalEngine(model).linearise(motion), np.cos(np.arange(len(dense) - n))
    assert_close(curvature.matrix().toarray(), dense[n:, n:])
    assert_close(jacobian.curved(curvature, vector), dense[n:, n:] @ vector)
    assert_close(jacobian.reactions(vector[: 3 * n]), jacobian.matrix().T @ vector[: 3 * n])


@every_scene
def test_sweeps_solve_the_whole_optimality_system(build):
    model, motion = case(build)
    n, m, random = model.size, model.control_count, np.random.default_rng(4)
    on_nodes, on_controls = random.standard_normal((3, n, 1)), random.standard_normal((3, m, 1))
    factor, hessian, _ = linearised(build)
    matrix, hessian = MaximalEngine(model).linearise(motion).matrix().toarray(), hessian[n:, n:]
    gradient = np.append(on_nodes, on_controls)
    exact = np.linalg.solve(optimality_system(hessian, matrix), -np.pad(gradient, (0, 3 * n)))

    reduced = factor.back(on_nodes, on_controls)[1][..., 0]
    step = factor.forward(reduced, np.zeros((3, n)))
    assert_allclose(step, exact[: len(step)], atol=1e-7)
    pull = np.split(hessian @ step + gradient, [3 * n])
    multipliers = factor.back(pull[0].reshape(3, n, 1), pull[1].reshape(3, m, 1))[0]
    assert_close(multipliers.ravel(), exact[len(step) :], 1e-6)
    residuals = random.standard_normal((3, n))
    assert_close(matrix @ factor.forward(reduced, residuals), -residuals.ravel(), 1e-7)


@every_scene
def test_gains_are_the_best_response_of_the_steps_that_remain(build):
    factor, hessian, jacobian = linearised(build)
    n, m = len(jacobian) // 3, factor.gains.shape[1]
    expected = np.zeros((3, m, 2 * n))
    for i in range(3):
        free = np.r_[4 * n + i * m : len(hessian), (i + 1) * n : 4 * n]
        given = np.r_[i * n : (i + 1) * n, max(i - 1, 0) * n : i * n]
        system = optimality_system(hessian[np.ix_(free, free)], jacobian[i * n :, free])
        push = np.vstack([hessian[np.ix_(free, given)], jacobian[i * n :, given]])
        expected[i, :, : len(given)] = -np.linalg.solve(system, push)[:m]
    assert_close(factor.gains, expected, 1e-6)


@every_scene
def test_a_partial_sweep_gives_the_schur_complement(build):
    factor, hessian, jacobian = linearised(build)
    n, m = len(jacobian) // 3, factor.gains.shape[1]
    costs = np.random.default_rng(5).standard_normal((2, m, 11))
    columns = np.pad(costs.reshape(2 * m, 11), ((3 * n, m + 3 * n), (0, 0)))
    system = optimality_system(hessian[n:, n:], jacobian[:, n:])
    reduced = factor.back(None, costs)[1].reshape(2 * m, 11)
    assert_close(reduced.T @ reduced, columns.T @ np.linalg.solve(system, columns), 1e-6)


def test_a_curvature_that_is_not_positive_has_no_factor():
    model, motion = case(scenes.hinge_and_slider)
    assert MaximalEngine(model).linearise(motion).factorise(curvature_of(model, -1)[0]) is None


@every_scene
def test_walks_obey_the_dynamics(build):
    model, motion = case(build)
    engine, reference = MaximalEngine(model), Reference(model)
    walk = engine.rollout(UNEVEN, Policy(motion.controls), ControlSet.of(model), 1e-9)
    assert walk.complete
    assert_array_equal(walk.motion.controls, motion.controls)
    residuals = reference.residuals(walk.motion)[0].ravel()
    assert np.abs(residuals).max() < 1e-7
    by_nodes = reference.jacobian(walk.motion)[:, model.size : 4 * model.size]
    assert np.abs(np.linalg.solve(by_nodes, residuals)).max() < 1e-8


@pytest.mark.parametrize("sensed", [None, np.array([[0, 0], [0, 0], [2, 0]])])
def test_a_walk_follows_its_policy_within_the_control_set(sensed):
    model, target = case(scenes.hinge_and_slider)
    engine, random = MaximalEngine(model), np.random.default_rng(6)
    target = replace(target, controls=np.zeros((3, 2)))
    gains = 20 * random.standard_normal((3, 2, 2 * model.size))
    nodes = target.configurations
    policy = Policy(target.controls, nodes, nodes, gains, sensed, engine.linearise(target))
    free = ControlSet.of(model)
    motion = engine.rollout(UNEVEN, policy, free, 1e-9).motion
    errors = (motion.configurations - nodes)[[[0, 0], [1, 0], [2, 1]] if sensed is None else sensed]
    wanted = np.einsum("tuk,tk->tu", gains, errors.reshape(3, -1))
    assert wanted[2].all() and np.abs(engine.residuals(motion)[0]).max() < 1e-7
    assert_allclose(motion.controls, wanted.clip(-1, 1), atol=1e-12)

    narrow = replace(free, matrix=np.array([[1.0, 1], [-1, -1]]), bound=np.full(2, 1e-3))
    controls = engine.rollout(UNEVEN, policy, narrow, 1e-9).motion.controls
    assert np.abs(controls.sum(axis=1)).max() == pytest.approx(1e-3)
    assert engine.rollout(UNEVEN, policy, free, 1e-9, cancelled=np.ones(1, np.int32)).solved == 0


def test_helping_forces_add_to_the_momentum():
    model, kicks = cito.System(3.0, [0.0], [1.0])._lower(), np.array([[1.0], [-3.0], [0.5]])
    policy = Policy(np.zeros((3, 0)), help=3 * kicks / np.diff(UNEVEN)[:, None])
    motion = MaximalEngine(model).rollout(UNEVEN, policy, ControlSet.of(model), 1e-9).motion
    assert_allclose(model.velocities(motion)[:, 0], [1, 2, -1, -0.5])


def test_a_walk_stops_at_a_step_with_no_solution():
    model = cito.System(1, [1.0], potential=lambda q: ca.sqrt(q[0]), gravity=[-50])._lower()
    times, idle = 0.1 * np.arange(4), Policy(np.zeros((3, 0)))
    walk = MaximalEngine(model).rollout(times, idle, ControlSet.of(model), 1e-9)
    assert walk.solved == 1 and np.isfinite(walk.motion.configurations).all()


def test_crossings_and_clearances():
    scene = scenes.cube(velocity=50 * X)
    scene.add_body("roof", scenes.CUBE, position=0.8 * Z, static=True)
    scene.add_body("wall", cito.Box((0.002, 2, 2)), position=0.7 * X, static=True)
    model = scene._lower()
    engine, motion = MaximalEngine(model), at_rest(model, UNEVEN)
    motion.configurations[:, 0] = 0, 0.4, 1.0, 1.2
    assert engine.crossings(motion).tolist() == [-1, 1, -1]
    distances, pairs = engine.clearances(motion.configurations + 0.1 * np.eye(12)[2])
    assert_allclose(distances, [0.5, 0.199, 0.199, 0.399])
    assert pairs.tolist() == [0, 1, 1, 1]
    walk = engine.rollout(UNEVEN, Policy(motion.controls), ControlSet.of(model), 1e-9)
    assert walk.complete and walk.motion.configurations[:, 0].max() < 0.599


@pytest.mark.parametrize("build", [scenes.stacked_on_a_slab, scenes.planar_push, scenes.on_ground])
def test_contacts_are_those_of_each_pair_alone(build):
    model, motion = case(build)
    found, expected = MaximalEngine(model).contacts(motion), Reference(model).contacts(motion)
    assert len(found.node) == (0 if build is scenes.on_ground else 6)
    for first, second in zip(found, PairContacts.of(expected), strict=True):
        assert_close(first, second, 1e-8)


def test_one_and_two_threads_give_identical_results(monkeypatch):
    problem, results = ant.run_over(ant.scene()), []
    for count in (1, 2):
        monkeypatch.setenv("CITO_SYM_THREADS", str(count))
        meeting = threading.Barrier(count, timeout=60)
        assert len(threads.together(meeting.wait, 20 * 108)) == count
        results.append(cito.solve(problem, times=np.linspace(0, 0.5, 21), max_iterations=4))
    assert_array_equal(results[0].x, results[1].x)
    assert_array_equal(results[0].gains, results[1].gains)


SWING_UP = """
import cito_sym as cito, scenes
problem = cito.Problem(scenes.cart_pole(), horizon=0.5, dt=0.05)
problem.add_running_cost(lambda s: s.controls, weight=0.01)
problem.add_final_cost(lambda s: s.joint("pivot") - 0.5)
solution = cito.solve(problem, tolerance=1e-5)
print(solution.status, solution.objective, solution.trajectory.contacts.min_gap)
"""


def test_with_no_system_compiler_zig_gives_the_same_plan_after_one_warning(tmp_path, capsys):
    run = subprocess.run(
        [sys.executable, "-c", SWING_UP],
        cwd=Path(__file__).parent,
        env=os.environ | {"CITO_SYM_COMPILER": "none", "CITO_SYM_CACHE": str(tmp_path), "PATH": ""},
        capture_output=True,
        text=True,
    )
    assert run.stderr.count("Warning:") == run.stderr.count("means zig") == 1, run.stderr
    assert any((tmp_path / "zig").iterdir())
    exec(SWING_UP, {})
    (status, *figures), (_, *compiled) = run.stdout.split(), capsys.readouterr().out.split()
    assert status == "converged"
    assert_allclose(np.array(figures, float), np.array(compiled, float), rtol=1e-3)
