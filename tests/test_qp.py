"""The reduced QP against the whole QP in OSQP, and the Hessians that go into it."""

from dataclasses import replace

import numpy as np
import pytest
from solver_problems import between_walls, pendulum, search_at, shove, two_forces

import cito_sym as cito
from cito_sym.dynamics.curvature import Curvature
from cito_sym.problem.tracking import proximal
from cito_sym.solver.lbfgs import CONDITIONING, DampedLbfgs
from cito_sym.solver.qp import reduced_step, whole_step


def coupled():
    problem = two_forces(1000.0)
    problem.add_control_inequality([[1, 1], [-1, 2]], [0.9, 0.5])
    return problem


def subproblem(problem, x=None):
    search = search_at(problem, x)
    motion = search.point.motion
    qp = search.subproblem(search.program.jacobian(motion))
    program = search.program
    damped = proximal(qp.curvature, program.model, program.controls, 0.1 * motion.steps, 1.0)
    return search, replace(qp, curvature=damped)


def contact_curvature(search, qp, multipliers):
    rows = search.program.engine.contact_rows(search.point.motion, multipliers)
    bare = Curvature(qp.curvature.metric, 0 * qp.curvature.weights, 0 * qp.curvature.on_controls)
    return rows, bare.plus(rows).matrix()


def assert_same_step(qp):
    reduced, whole = reduced_step(qp), whole_step(qp)
    assert reduced.limit_multipliers.max() > 1e-3, "no control inequality is active"
    for name in ("vector", "multipliers", "limit_multipliers"):
        found, expected = getattr(reduced, name), getattr(whole, name)
        assert np.abs(found - expected).max() <= 1e-6 * np.abs(expected).max(), name


@pytest.mark.parametrize("make", [lambda: two_forces(1000.0), coupled, lambda: pendulum(3.0)])
def test_reduced_qp_matches_the_whole_qp(make):
    assert_same_step(subproblem(make())[1])


def test_with_residuals_and_a_low_rank_hessian():
    problem, rng = coupled(), np.random.default_rng(0)
    guess = problem.nlp().guess
    qp = subproblem(problem, guess + 0.01 * rng.normal(size=len(guess)))[1]
    basis = np.linalg.qr(rng.normal(size=(len(guess), 3)))[0]
    assert qp.residuals.any()
    assert_same_step(replace(qp, low_rank=(basis, np.array([5.0, 0.3, -1e-3]))))


def test_with_contact_curvature():
    problem = between_walls()
    problem.set_control_bounds(-0.3, 0.3)
    solution = cito.solve(problem)
    search, qp = subproblem(problem, solution.x)
    rows, matrix = contact_curvature(search, qp, solution.multipliers.reshape(-1, 1))
    assert matrix.count_nonzero()
    assert_same_step(replace(qp, curvature=qp.curvature.plus(rows)))


def test_the_whole_qp_is_an_option_that_finds_the_same_plan():
    reduced, whole = (cito.solve(coupled(), qp=qp, tolerance=1e-5) for qp in ("reduced", "whole"))
    assert reduced.status == whole.status == "converged"
    np.testing.assert_allclose(reduced.x, whole.x, atol=1e-4)


def lagrangian_curvature(nlp, x, multipliers, direction, h):
    ahead, behind = (nlp.jacobian(x + s * direction).T @ multipliers for s in (h, -h))
    return direction @ (ahead - behind) / (2 * h)


def test_contact_curvature_is_the_lagrangians_where_that_is_convex():
    problem = between_walls()
    solution, nlp = cito.solve(problem), problem.nlp()
    (search, qp), steps = subproblem(problem, solution.x), len(solution.multipliers)
    for sign in (1, -1):
        multipliers = sign * np.abs(solution.multipliers)
        found = contact_curvature(search, qp, multipliers[:, None])[1].diagonal()
        exact = [
            lagrangian_curvature(nlp, solution.x, multipliers, e, 1e-7) for e in np.eye(2 * steps)
        ]
        np.testing.assert_allclose(found, np.maximum(exact, 0), rtol=1e-5, atol=1e-6)
        assert np.abs(exact).max() > 10


def test_a_pairs_curvature_is_the_lagrangians_along_its_normal():
    scene, block = cito.Scene(planar=True), cito.Box((0.1, 0.1, 0.05))
    scene.add_body("a", block, mass=1)
    scene.add_body("b", block, mass=1, position=(0.1018, 0.02, 0))
    problem = cito.Problem(scene, horizon=0.01, dt=0.01)
    search, qp = subproblem(problem, problem._task().model.start.configuration)
    closing, x = np.eye(8)[0], search.point.motion.vector
    matrix = contact_curvature(search, qp, closing[None])[1]
    exact = lagrangian_curvature(problem.nlp(), x, closing, closing, 1e-8)
    assert exact > 1e3
    assert closing @ matrix @ closing == pytest.approx(exact, rel=0.1)


def test_contact_curvature_keeps_the_qp_convex():
    solution = cito.solve(shove(0.5))
    search, qp = subproblem(shove(0.5), solution.x)
    pulls = np.random.default_rng(1).normal(size=qp.residuals.shape)
    rows, matrix = contact_curvature(search, qp, pulls)
    step = reduced_step(replace(qp, curvature=qp.curvature.plus(rows)))
    assert matrix.count_nonzero()
    assert qp.gradient @ step.vector < 0


def matrix(block):
    return block.scale * np.eye(len(block.basis)) + (block.basis * block.weights) @ block.basis.T


def test_lbfgs_meets_the_secant_equation():
    rng, block = np.random.default_rng(0), DampedLbfgs(6)
    hessian = np.diag([1.0, 1.5, 2, 2.5, 3, 4])
    for step in rng.normal(size=(8, 6)):
        block.update(step, hessian @ step)
        np.testing.assert_allclose(matrix(block) @ step, hessian @ step, atol=1e-10)


def test_damping_keeps_a_fifth_of_the_curvature_where_the_true_one_is_negative():
    block, step = DampedLbfgs(3), np.array([1.0, 0, 0])
    block.update(step, -5 * step)
    assert step @ matrix(block) @ step == pytest.approx(0.2)


@pytest.mark.parametrize("curvature", [1e12, 1e-12])
def test_the_spectrum_is_clamped(curvature):
    block, step = DampedLbfgs(3), np.array([1.0, 0, 0])
    for _ in range(30):
        block.update(step, curvature * step)
    values = np.linalg.eigvalsh(matrix(block))
    assert step @ matrix(block) @ step == pytest.approx(CONDITIONING ** np.sign(np.log(curvature)))
    assert 0.999 / CONDITIONING <= values.min() <= values.max() <= 1.001 * CONDITIONING
