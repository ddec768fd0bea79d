"""The examples, run as scripts, and judged by the plans that they save."""

import importlib
import re
import runpy
import sys
from pathlib import Path

import mujoco
import numpy as np
import pytest

import cito_sym as cito
from cito_sym.models import ant
from examples.benchmarks import robots

EXAMPLES = Path(__file__).parents[1] / "examples"

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    return run_example


def converged_plan(folder):
    solution = cito.load(folder)
    assert solution.status == "converged"
    return solution.trajectory


def lifts(plan, body, height):
    """How often a body's lowest point rises above a height."""
    above = plan.vertices(body)[:, :, 2].min(axis=1) > height
    return np.count_nonzero(above[1:] & ~above[:-1])


def test_the_pole_swings_up_over_an_earlier_result(run):
    Path("results/cart_pole").mkdir(parents=True)
    Path("results/cart_pole/solution.npz").touch()
    run("cart_pole")
    assert np.cos(converged_plan("results/cart_pole").joint("pivot")[-1]) < -0.99


def test_both_methods_swing_the_point_mass_up_to_the_wall(run):
    run("point_mass", "out")
    fast, paper = (converged_plan(f"out/{name}").configurations for name in ("fast", "paper"))
    assert 0.497 < fast[-1, 0] < 0.5 and fast.min() < -0.2
    assert paper == pytest.approx(fast, abs=0.01)


def test_the_ant_in_mujoco_moves_as_ours_in_flight(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    example, scene = importlib.import_module("ant_in_mujoco"), ant.scene()
    model = mujoco.MjModel.from_xml_string(example.to_mujoco(scene).to_xml())
    assert model.body_mass.sum() == pytest.approx(scene.total_mass)
    model.opt.timestep, model.opt.gravity = 1e-4, 0
    model.opt.disableflags = mujoco.mjtDisableBit.mjDSBL_CONTACT
    data, controls = mujoco.MjData(model), np.random.default_rng(0).uniform(-0.2, 0.2, 12)
    data.ctrl = controls
    mujoco.mj_step(model, data, 500)
    mujoco.mj_forward(model, data)

    scene._parts.gravity, scene._parts.floor = np.zeros(3), None
    ours = cito.simulate(scene, 0.05, 1e-4, controls)
    assert np.abs(ours.joint("knee_0")).max() > 0.02
    for name, (position, rotation, velocity, _) in example.body_states(model, data).items():
        assert ours.position(name)[-1] == pytest.approx(position, abs=2e-4)
        assert ours.rotation(name)[-1] == pytest.approx(rotation, abs=2e-3)
        assert ours.velocity(name)[-1] == pytest.approx(velocity, abs=5e-3)


@pytest.mark.parametrize("name", ["hopper", "solo12"])
def test_the_robot_examples_are_short(name):
    assert len((EXAMPLES / f"{name}.py").read_text().splitlines()) <= 40


@pytest.mark.slow
def test_the_hopper_hops_forward_upright(run):
    run("hopper", "out")
    plan = converged_plan("out")
    assert plan.position("torso")[-1, 0] > 1 and lifts(plan, "foot", 0.05) >= 2
    assert np.abs(plan.joint("rooty")).max() < 0.3 and plan.position("torso")[:, 2].min() > 1


@pytest.mark.slow
def test_solo12_walks_half_a_metre(run):
    run("solo12", "out")
    plan = converged_plan("out")
    base = plan.position("base_link")
    assert base[-1, 0] >= 0.5 and base[:, 2].min() > 0.2
    assert all(lifts(plan, f"{leg}_LOWER_LEG", 0.01) >= 2 for leg in ("FL", "FR", "HL", "HR"))
    assert np.average(plan.contacts.slip, weights=plan.contacts.load) < 0.05


@pytest.mark.slow
def test_the_periodic_gait_walks_and_closes(run):
    run("periodic_gait", "out")
    assert robots.closure(converged_plan("out")) <= 1e-3
    assert not robots.judge_walk(cito.load("out"), robots.GO2).faults


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pick", "turn"])
def test_the_cube_is_picked_up_or_turned(run, name):
    run(name, "out")
    plan = converged_plan("out")
    assert not cito.load("out").shortfalls
    assert plan.position("cube")[-1, 2] > 0.21 or plan.heading("cube")[-1] > np.radians(85)


@pytest.mark.slow
def test_the_go2_jumps_over_the_bar(run):
    run("jump", "out")
    assert converged_plan("out").contacts.min_gap > 0
    assert not robots.judge_jump(cito.load("out")).faults


@pytest.mark.slow
def test_the_ant_covers_most_of_its_plan_in_mujoco(run, capsys):
    shares = []
    for seed in "012":
        run("ant_in_mujoco", seed, "--seed", seed)
        servo = re.search(r"Joint servo.*?\| [\d.]+ m \((\d+) %\)", capsys.readouterr().out)
        assert converged_plan(seed).position("torso")[-1, 0] > 1
        shares.append(int(servo[1]))
    assert np.median(shares) >= 80
