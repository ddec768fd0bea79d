"""The step as CasADi functions, against the stated problem and finite differences."""

import gc

import casadi as ca
import numpy as np
import pytest

import cito_sym as cito
from cito_sym.dynamics.step_blocks import block_patterns
from cito_sym.models import ant, biped, push


def pendulum():
    return cito.System(
        mass=[[2.0, 0.5], [0.5, 1.0]],
        configuration=[1.0, 0.0],
        velocity=[0.0, 0.3],
        gravity=[0.0, -9.81],
        equalities=lambda q: ca.sumsqr(q) - 1,
        dissipation=lambda q, v, loads: (1 + q[1] ** 2) * ca.sumsqr(v),
    )


def stack():
    scene = cito.Scene()
    scene.add_ground()
    scene.add_body("low", cito.Box((0.3, 0.3, 0.1)), mass=1, position=(0, 0, 0.052), friction=0.5)
    scene.add_body(
        "top", cito.Box((0.1, 0.1, 0.1)), mass=1, position=(0, 0, 0.154), velocity=(1, 0, 0)
    )
    return scene


def stacked(step, times):
    """The residuals of a whole motion, as a function of the stated problem's x."""
    size, count, steps = len(step.configuration), len(step.lower), np.diff(times)
    x = (ca.SX if step.residual.is_a("SXFunction") else ca.MX).sym("x", len(steps) * (size + count))
    nodes = [step.configuration - step.velocity, step.configuration]
    nodes += ca.vertsplit(x[: len(steps) * size], size)
    controls = ca.reshape(x[len(steps) * size :], count, len(steps))
    residuals = [
        step.residual(nodes[k + 2], nodes[k + 1], nodes[k], controls[:, k], dt, before)
        for k, (dt, before) in enumerate(zip(steps, [1, *steps], strict=False))
    ]
    return x, ca.vertcat(*residuals)


def assert_close(found, expected, tolerance=1e-10):
    scale = np.abs(expected).max(initial=0)
    np.testing.assert_allclose(
        np.array(found).reshape(expected.shape), expected, 0, tolerance * scale
    )


@pytest.mark.parametrize(
    ("build", "symbolic"),
    [
        (ant.scene, True),
        (pendulum, True),
        (push.scene, False),
        (biped.scene, False),
        (stack, False),
    ],
)
def test_residual_and_blocks_match_the_stated_problem(build, symbolic):
    problem, random = cito.Problem(build(), 0.04, 0.01), np.random.default_rng(0)
    step = cito.casadi_functions(problem)
    assert step.residual.is_a("SXFunction") == step.jacobian.is_a("SXFunction") == symbolic
    controls = np.full((4, len(step.lower)), 0.5)
    run = cito.simulate(build(), 0.04, 0.01, controls)
    nodes = run.configurations[-4:] + 1e-5 * random.uniform(-1, 1, (4, len(step.velocity)))
    times, point = np.array([0, 0.01, 0.025, 0.03, 0.04]), np.append(nodes, controls)
    nlp, (x, residual) = problem.nlp(times), stacked(step, times)
    values = ca.Function("whole", [x], [residual, ca.jacobian(residual, x)])(point)
    matrix, size = nlp.jacobian(point).toarray(), nodes.shape[1]
    assert_close(values[0], nlp.residual(point))
    assert_close(values[1], matrix)

    at = (*nodes[:0:-1], controls[3], 0.01, 0.005)
    columns = [slice(k * size, (k + 1) * size) for k in (3, 2, 1)]
    columns.append(slice(len(point) - len(step.lower), None))
    blocks = zip(step.jacobian(*at), columns, block_patterns(problem._model), strict=True)
    for block, column, pattern in blocks:
        assert_close(block.full(), matrix[-size:, column])
        assert not matrix[-size:, column][~pattern.toarray()].any()


@pytest.mark.parametrize("build", [pendulum, stack])
def test_derivatives_in_the_time_steps(build):
    residual = cito.casadi_functions(build()).residual
    nodes = cito.simulate(build(), 0.02, 0.01).configurations[::-1]
    steps = ca.MX.sym("steps", 2)
    value = residual(*nodes, [], steps[0], steps[1])
    function = ca.Function("timed", [steps], [value, ca.jacobian(value, steps)])
    del residual
    gc.collect()
    changes = [function(0.01 + d)[0] - function(0.01 - d)[0] for d in 1e-7 * np.eye(2)]
    assert_close(function([0.01, 0.01])[1], ca.horzcat(*changes).full() / 2e-7, 1e-6)


@pytest.mark.parametrize("build", [ant.scene, stack])
def test_the_residual_is_nan_past_a_barrier(build):
    step = cito.casadi_functions(build())
    start = step.configuration
    assert np.isnan(step.residual(2 * start, start, start, 0, 0.01, 0.01).full()).all()


@pytest.mark.parametrize(
    ("build", "hessian"), [(pendulum, "exact"), (push.scene, "limited-memory")]
)
def test_ipopt_solves_a_step(build, hessian):
    step = cito.casadi_functions(build())
    controls, start = np.full(len(step.lower), 0.5), step.configuration
    current = ca.MX.sym("current", len(start))
    residual = step.residual(current, start, start - step.velocity, controls, 0.01, 1)
    options = {"ipopt": {"hessian_approximation": hessian, "print_level": 0}, "print_time": False}
    solver = ca.nlpsol("step", "ipopt", {"x": current, "f": 0, "g": residual}, options)
    found = solver(x0=start, lbg=0, ubg=0)["x"]
    assert_close(found, cito.simulate(build(), 0.01, 0.01, controls).configurations[1], 1e-7)
