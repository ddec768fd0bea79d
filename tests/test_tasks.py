"""The bundled tasks against what counts as solving them."""

import importlib

import numpy as np
import pytest

import cito_sym as cito
from cito_sym.models import ant, biped, push, rotate
from examples.benchmarks.robots import lift_offs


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


@pytest.mark.slow
def test_the_ant_keeps_going():
    trajectory = solved("ant", 6).trajectory
    assert trajectory.position("torso")[-1, 0] >= 3.2
    assert min(lift_offs(trajectory, f"shin_{leg}") for leg in range(4)) >= 3


@pytest.mark.slow
def test_the_biped_walks():
    solution = solved("biped", 6)
    torso = solution.trajectory.position("torso")
    assert solution.windows[0].objective <= 0.02
    assert torso[-1, 0] >= 1.5
    assert np.abs(torso[:, 2] - torso[0, 2]).max() <= 0.1
    assert min(lift_offs(solution.trajectory, f"foot_{leg}") for leg in range(2)) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ant_ramp", "ant_ridge", "ant_hill"])
def test_the_ant_crosses_terrain(name):
    assert solved(name, 8).trajectory.position("torso")[-1, 0] >= 3.8


@pytest.mark.slow
def test_both_objects_reach_their_targets():
    trajectory = solved("push", 12).trajectory
    assert np.linalg.norm(np.subtract(*push.TARGETS.values())) >= 0.8
    for name, target in push.TARGETS.items():
        start, end = np.linalg.norm(trajectory.position(name)[[0, -1], :2] - target, axis=1)
        assert start >= 0.4
        assert end <= 0.03


@pytest.mark.slow
def test_the_cube_turns_270_degrees():
    solution = solved("rotate", 20)
    planned = solution.windows[-1].trajectory
    assert np.degrees(solution.trajectory.heading("cube")[-1]) == pytest.approx(270, abs=5)
    cube = solution.trajectory.position("cube")[-1]
    for tip in ("tip_0", "tip_1"):
        assert np.linalg.norm(planned.position(tip)[-1] - cube) < rotate.CUBE, "out of reach"
