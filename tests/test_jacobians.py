"""The stated problem's derivatives, against seeded finite differences."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import scenes
from scenes import UNEVEN, differences, near_the_start

import cito_sym as cito
from cito_sym.dynamics.joint import JointEngine
from cito_sym.scene import kinds


def assert_exact_jacobian(nlp, x, step=1e-6):
    exact, estimate = nlp.jacobian(x).toarray(), differences(nlp.residual, x, step)
    assert np.isfinite(exact).all()
    np.testing.assert_allclose(exact, estimate, rtol=1e-5, atol=1e-8 * np.abs(exact).max())


def clamped(system, **clamps):
    problem = cito.Problem(system)
    problem._model = replace(problem._model, **clamps)
    return problem.nlp(UNEVEN)


def potentials(problem, x):
    nlp = problem.nlp(UNEVEN)
    return nlp._program.engine.residuals(nlp._motion(x))[1]


@pytest.mark.parametrize("build", scenes.EVERY_TERM)
def test_jacobian(build):
    problem = cito.Problem(build())
    x = near_the_start(problem)
    assert potentials(problem, x).max() < problem._model.energy_clamp
    assert_exact_jacobian(problem.nlp(UNEVEN), x)


def test_the_shared_scenes_hold_every_kind_of_term():
    models = [build()._lower() for build in scenes.EVERY_TERM]
    models += [JointEngine(model).model for model in models if model.anatomy.joints]
    used = {terms.kind.name for model in models for terms in model.terms + model.branches}
    used.add("ramp")  # only a search has these, and test_terrain.py checks their Jacobian
    assert used >= {name for name, item in vars(kinds).items() if hasattr(item, "cache_info")}


@pytest.mark.parametrize(
    "build", [scenes.on_ground, scenes.stacked_on_a_slab, scenes.coupled_system]
)
@pytest.mark.parametrize("energy", [0.3, 1.5, 3.0], ids=["below", "transition", "plateau"])
@pytest.mark.parametrize("length", [0.5, 1.05], ids=["unclamped", "position_clamped"])
def test_jacobian_where_the_clamps_act(build, energy, length):
    problem = cito.Problem(build())
    x = near_the_start(problem, seed=1)
    nlp = clamped(
        build(),
        energy_clamp=np.median(potentials(problem, x)) / energy,
        position_clamp=np.linalg.norm(problem._model.start.configuration) / length,
    )
    unchanged = np.array_equal(nlp.residual(x), problem.nlp(UNEVEN).residual(x))
    assert unchanged == (energy < 1 and length < 1)
    assert_exact_jacobian(nlp, x)


@pytest.mark.parametrize("length", [1.5, 2.5])
def test_clamped_force_is_the_gradient_of_the_papers_clamped_energy(length):
    def energy(q):
        return q[0] ** 2 + 3 * q[1] ** 4

    def clamp(x, limit):
        t = min(max(np.linalg.norm(x) / limit - 1, 0), 1)
        part = 35 * t**4 - 84 * t**5 + 70 * t**6 - 20 * t**7
        return (1 - part) * x + part * 2 * limit * x / np.linalg.norm(x)

    q = length * np.array([0.8, 0.6])
    system = cito.System(1, q, controls=1, potential=energy, control_work=lambda q, u: u * q[0])
    limit = energy(clamp(q, 1)) / 1.4
    nlp = clamped(system, energy_clamp=limit, position_clamp=1.0)
    x = np.append(np.tile(q, 3), [0.7] * 3)
    force = differences(lambda q: clamp(energy(clamp(q, 1)), limit) + 0.7 * clamp(q, 1)[0], q)
    assert nlp.residual(x) == pytest.approx(np.tile(force, 3), rel=1e-7)
    assert_exact_jacobian(nlp, x, 1e-4)


@pytest.mark.parametrize("build", scenes.EVERY_TERM)
def test_any_x_is_finite(build):
    problem = cito.Problem(build())
    nlp, x = problem.nlp(UNEVEN), near_the_start(problem)
    noise = np.random.default_rng(2).standard_normal(len(x))
    for wild in (0 * x, -x, x + 0.1 * noise, noise, 1e9 * noise):
        assert np.isfinite(nlp.residual(wild)).all()
        assert np.isfinite(nlp.jacobian(wild).data).all()


def test_only_inertia_and_gravity_act_below_the_floor():
    problem = cito.Problem(scenes.on_ground())
    nlp, start = problem.nlp(UNEVEN), problem._model.start.configuration
    x = np.tile(start - 0.5 * np.eye(12)[2], 3)
    assert nlp.residual(x)[-12:] == pytest.approx(scenes.G * np.eye(12)[2])
    assert_exact_jacobian(nlp, x)


def test_gradient_of_every_reading():
    problem = cito.Problem(scenes.universal_and_ball())
    problem.add_running_cost(lambda s: [s.joint("shoulder") - 0.2, s.joint("wrist") - s.time], 3)
    problem.add_running_cost(lambda s: [s.joint_velocity("wrist"), s.angular_velocity("a")], 0.1)
    problem.add_running_cost(lambda s: ca.cos(s.heading("b") + ca.sum1(s.controls)), squared=False)
    problem.add_final_cost(lambda s: [s.point("b", (1, 2, 3)), s.velocity("a"), s.controls], 2)
    nlp, x = problem.nlp(UNEVEN), near_the_start(problem, noise=0.02)
    np.testing.assert_allclose(nlp.gradient(x), differences(nlp.objective, x, 1e-4), 1e-6, 1e-7)
