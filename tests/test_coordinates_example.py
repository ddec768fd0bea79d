"""The example that compares maximal with minimal coordinates."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import cito_sym as cito
from cito_sym.models import ant


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    return importlib.import_module("coordinates")


def test_a_motor_turns_two_falling_wheels_as_in_the_closed_form(example):
    scene, steps, dt = cito.Scene(), 20, 0.005
    for name, mass in (("heavy", 2.0), ("light", 1.0)):
        scene.add_body(name, cito.Box((0.3, 0.3, 0.1)), mass=mass, position=(0, 0, 1))
    scene.add_hinge(
        "axle", "heavy", "light", anchor=(0, 0, 1), axis=(0, 0, 1), effort=0.1, limits=(-1, 1)
    )
    run = example.simulator.simulate(example.Robot(scene), steps, dt, lambda time, angles: [1.0])
    per_acceleration = dt**2 * steps * (steps + 1) / 2
    inertia = 0.3**2 / 6
    assert run.position[-1] == pytest.approx([0, 0, 1 - 9.81 * per_acceleration], abs=1e-10)
    assert run.angles[-1, 0] == pytest.approx(0.15 / inertia * per_acceleration, rel=1e-3)
    assert run.rotation[-1, 1, 0] == pytest.approx(-0.05 / inertia * per_acceleration, rel=1e-3)


def test_the_start_of_the_trot_agrees_in_both(example, tmp_path, capsys):
    result = example.compare(ant.scene(), example.scripts.TROT._replace(seconds=0.9))
    assert np.linalg.norm(result.minimal[-1] - result.minimal[0]) > 0.02
    assert len(result.feet) == 4 and max(map(np.max, result.feet.values())) > 0.02
    assert result.translation.max() < 0.5 and result.rotation.max() < 0.5
    assert 0 < result.violation.max() < 1e-3
    results = dict.fromkeys(example.CASES, result)
    example.report(results)
    example.draw(results, tmp_path / "picture.png")
    assert f"{result.violation.max():.1e}" in capsys.readouterr().out
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
