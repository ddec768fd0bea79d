"""The checked QP solvers, against planted solutions and SciPy's NNLS."""

import signal
from types import SimpleNamespace

import numpy as np
import osqp
import pytest
from scipy import sparse
from scipy.optimize import nnls

from cito_sym.solver import osqp_checked
from cito_sym.solver.osqp_checked import QpFailure, solve_dual, solve_qp

BOX = {"P": np.eye(2), "q": [-3, 1], "A": np.eye(2), "lower": [0, -2], "upper": [1, 2]}


@pytest.fixture(autouse=True)
def silence(capfd):
    yield
    assert capfd.readouterr() == ("", "")


def planted_qp(seed, size=30, rows=24):
    random = np.random.default_rng(seed)
    root, A = random.normal(size=(size, size)), random.normal(size=(rows, size))
    x, kind = random.normal(size=size), np.arange(rows) % 4
    y = random.uniform(0.1, 2, rows) * np.array([0, 1, -1, 1])[kind]
    lower = A @ x - np.array([1, np.inf, 0, 0])[kind]
    upper = A @ x + np.array([np.inf, 0, 1, 0])[kind]
    P = root.T @ root
    return (P, -P @ x - A.T @ y, A, lower, upper), x, y


def random_root(random, size, condition):
    """R such that R'R has about this condition, and a diagonal from 1e-8 to 1e6."""
    left, right = (np.linalg.qr(random.normal(size=(size, size)))[0] for _ in range(2))
    root = left * np.geomspace(1, condition**-0.5, size) @ right
    return root / np.linalg.norm(root, axis=0) * 10 ** random.uniform(-4, 3, size)


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e6])
def test_a_planted_solution_is_found_repeatably(form, scale):
    for seed in range(3):
        (P, q, A, lower, upper), x, y = planted_qp(seed)
        strided = np.repeat(scale * q, 2)[::2]
        first, second = (solve_qp(form(scale * P), strided, form(A), lower, upper) for _ in "12")
        np.testing.assert_allclose(first.x, x, atol=1e-8)
        np.testing.assert_allclose(first.y / scale, y, atol=1e-7)
        np.testing.assert_array_equal(first.x, second.x)


@pytest.mark.parametrize(
    ("change", "x"),
    [
        ({}, [1, -1]),
        ({"P": np.zeros((2, 2))}, [1, -2]),
        ({"A": np.zeros((0, 2)), "lower": [], "upper": []}, [3, -1]),
        ({"A": [[1, 0], [1, 0]], "lower": [2, 2], "upper": [2, 2]}, [2, -1]),
    ],
)
def test_degenerate_problems(change, x):
    np.testing.assert_allclose(solve_qp(**BOX | change).x, x, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": [1, 2, 3]}, "shape"),
        ({"upper": [1]}, "shape"),
        ({"q": [np.nan, 0]}, "NaN"),
        ({"A": np.diag([1, np.inf])}, "infinity"),
        ({"lower": [2, 0]}, "crossed"),
        ({"lower": [np.nan, 0]}, "NaN"),
        ({"P": [[1, 1], [0, 1]]}, "symmetric"),
        ({"P": [[1, 2], [2, 1]]}, "convex"),
        ({"A": [[1, 0], [1, 0]], "lower": [0, 1.5]}, "primal infeasible"),
        ({"P": np.zeros((2, 2)), "upper": [np.inf, 2]}, "dual infeasible"),
    ],
)
def test_bad_problems_are_refused(change, message):
    with pytest.raises(QpFailure, match=message):
        solve_qp(**BOX | change)


def test_a_wrong_answer_is_not_passed_on(monkeypatch):
    monkeypatch.setattr(osqp_checked, "_candidates", lambda qp, x, y: [(x + 1e-6, y)])
    with pytest.raises(QpFailure, match="accuracy"):
        solve_qp(**BOX)


def test_an_interrupt_that_osqp_caught_is_passed_on(monkeypatch):
    caught = SimpleNamespace(info=SimpleNamespace(status_val=osqp.SolverStatus.OSQP_SIGINT))
    monkeypatch.setattr(osqp.OSQP, "solve", lambda *_, **__: caught)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_qp(**BOX)
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("condition", [1e2, 1e6, 1e10])
@pytest.mark.parametrize("size", [1, 2, 20, 150])
def test_dual_matches_nnls(size, condition):
    random = np.random.default_rng(size)
    for _ in range(5):
        root, goal = random_root(random, size, condition), random.normal(size=size)
        norms = np.linalg.norm(root, axis=0)
        expected = nnls(root / norms, goal, maxiter=100 * size)[0]
        y = solve_dual(root.T @ root, root.T @ goal)
        assert (y >= 0).all()
        assert np.abs(y * norms - expected).max() <= 1e-13 * condition * expected.max()


@pytest.mark.parametrize("condition", [1e2, 1e10])
@pytest.mark.parametrize("size", [1, 3, 10, 60])
def test_dual_with_opposite_repeated_and_dependent_rows(size, condition):
    random = np.random.default_rng(size)
    for _ in range(10):
        root = random_root(random, size, condition)
        mixed = root @ random.normal(size=(size, 2))
        rows = np.hstack([root, -root, root[:, :2], mixed, np.zeros((size, 1))])
        norms = np.maximum(np.linalg.norm(rows, axis=0), 1e-4)
        kind = random.integers(3, size=norms.size)
        planted = (kind == 0) * random.uniform(size=kind.size) / norms
        slack = (kind == 1) * random.uniform(size=kind.size) * norms
        y = solve_dual(rows.T @ rows, rows.T @ (rows @ planted) - slack)
        assert (y >= 0).all()
        np.testing.assert_allclose(rows @ y, rows @ planted, atol=1e-11 * condition**0.5)


def test_dual_without_violation_is_zero():
    assert solve_dual(np.eye(2), np.array([-1.0, 0.0])).tolist() == [0, 0]
    assert solve_dual(np.zeros((0, 0)), np.zeros(0)).shape == (0,)


@pytest.mark.parametrize(
    ("schur", "violation", "message"),
    [
        ([[1, -1], [-1, 1]], [1, -0.5], "contradict"),
        ([[0]], [1], "contradict"),
        ([[1, 2], [2, 1]], [1, 1], "convex"),
        ([[1]], [np.nan], "NaN"),
        ([[1]], [1, 1], "shapes"),
    ],
)
def test_bad_duals_are_refused(schur, violation, message):
    with pytest.raises(QpFailure, match=message):
        solve_dual(schur, violation)
