"""The bundled tasks against what counts as solving them."""

import importlib

import numpy as np
import pytest

import cito_sym as cito
from cito_sym.models import ant, biped, push
from examples.benchmarks import tasks


def solved(name, windows=1):
    solution = cito.solve(
        importlib.import_module(f"cito_sym.models.{name}").problem(), windows=windows
    )
    for window in solution.windows:
        contacts = window.trajectory.contacts
        assert window.status == "converged", window.message
        assert window.certificate.residual_l1 < 1e-3
        assert window.certificate.max_equality < 1e-3
        assert contacts.min_gap > 0
        assert contacts.resting_gap <= 0.003
    assert len(solution.windows) == windows
    return solution


@pytest.mark.parametrize(
    ("model", "mass", "controls", "standing"), [(ant, 4.0, 12, 3.6), (biped, 5.6, 8, 0.9)]
)
def test_the_robots_are_as_stated(model, mass, controls, standing):
    nlp, scene = model.problem().nlp(), model.scene()
    assert scene.total_mass == pytest.approx(mass)
    assert len(nlp.guess) == 80 * (12 * len(scene.body_names) + controls)
    assert nlp.objective(nlp.guess) == pytest.approx(standing, rel=0.01)


def test_the_ant_finds_a_gait_from_standing_still():
    solution = solved("ant")
    assert solution.objective <= 0.02
    assert solution.trajectory.position("torso")[-1, 0] > 1.1


def test_stopping_the_ant_while_its_barriers_are_wide_keeps_the_gait():
    softness = []
    solution = cito.solve(
        ant.problem(), max_iterations=25, callback=lambda row: softness.append(row.softness)
    )
    assert softness[-1] == 10
    assert solution.certificate.failures == ("stationarity",)
    assert solution.objective < 3.6 / 10


def test_the_objects_must_be_pushed_far_and_apart():
    start = cito.simulate(push.scene(), 0.01)
    assert np.linalg.norm(np.subtract(*push.TARGETS.values())) >= 0.8
    for name, target in push.TARGETS.items():
        assert np.linalg.norm(start.position(name)[0, :2] - target) >= 0.4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "windows"), tasks.WINDOWS.items())
def test_each_task_is_solved(name, windows):
    solution = solved(name, windows)
    assert tasks.faults(name, solution) == [], tasks.outcome(name, solution)
