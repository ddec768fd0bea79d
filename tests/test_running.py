"""The benchmark of plans that run: its plant, its referee and its way to an outside controller."""

import sys

import mujoco
import numpy as np
import pytest

import cito_sym as cito
from examples.benchmarks import plant, running
from examples.benchmarks.measuring import Settings
from examples.benchmarks.plant import Plant

BLOCK = """<mujoco><option cone="elliptic" gravity="0 0 {gravity}"/><worldbody>
<geom type="plane" size="0 0 1" friction="0.8"/>
<body pos="0 0 {height}"><freejoint/><site name="s"/>
<geom type="box" size="0.5 0.5 0.1" mass="10" friction="0.8"/></body>
</worldbody><actuator><motor site="s" gear="1 0 0 0 0 0"/></actuator></mujoco>"""
FLOATING = BLOCK.format(gravity=0, height=1)

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


def forwards(force):
    return lambda data: data.ctrl.fill(force)


def test_pushes_have_their_impulse_and_alternate():
    model, speeds = mujoco.MjModel.from_xml_string(FLOATING), []
    plant.run(model, lambda data: speeds.append(data.qvel[1]), 1, [0.1, 0.6], Plant(mass=2))
    assert [max(speeds), speeds[-1]] == pytest.approx([plant.IMPULSE / 20, 0], abs=1e-9)
    assert model.body_mass[1] == 10 and len(plant.push_times(30, 0)) == 9


def test_a_run_starts_in_the_model_s_pose():
    text = FLOATING.replace(
        "<freejoint/>", '<freejoint/><body><joint ref="30"/><geom size="0.1"/></body>'
    )
    model, poses = mujoco.MjModel.from_xml_string(text), []
    plant.run(model, lambda data: poses.append(data.qpos.copy()), 0.01)
    assert poses[0] == pytest.approx(model.qpos0)


def test_a_delay_holds_the_controls_back():
    model = mujoco.MjModel.from_xml_string(FLOATING)
    outcome = plant.run(model, forwards(10), 1, plant=Plant(delay=0.5))
    assert outcome.distance == pytest.approx(0.5**2 / 2, rel=0.01) and not outcome.fell


def test_less_friction_shows_as_slip_and_a_drop_as_a_fall():
    model = mujoco.MjModel.from_xml_string(BLOCK.format(gravity=-10, height=0.1))
    held, sliding = (plant.run(model, forwards(60), 1, plant=Plant(friction=k)) for k in (1, 0.5))
    assert held.slip < 0.02 and sliding.slip == pytest.approx(1, rel=0.15)
    dropped = mujoco.MjModel.from_xml_string(BLOCK.format(gravity=-10, height=1))
    outcome = plant.run(dropped, forwards(0), 1)
    assert outcome.fell and outcome.seconds == pytest.approx(np.sqrt(0.1), abs=0.01)


def test_an_outside_controller_is_told_the_speed_and_must_answer():
    model, python = mujoco.MjModel.from_xml_string(FLOATING), [sys.executable, "-uc"]
    echo = "import sys\nfor line in sys.stdin: print(float(sys.argv[2]) * len(line.split()))"
    with plant.outside([*python, echo], FLOATING, 0.5, 0) as apply:
        assert plant.run(model, apply, 1).distance == pytest.approx(0.5 * 14 / 10 / 2, rel=0.01)
    with (
        plant.outside([*python, "print('no')"], FLOATING, 0.5, 0) as apply,
        pytest.raises(cito.CitoError, match="1 numbers, and not with 'no'"),
    ):
        plant.run(model, apply, 1)


@pytest.mark.slow
@pytest.mark.parametrize("row", ["ant", "pick", "trot", "mass", "friction", "delay"])
def test_the_target_is_met(row):
    reached = running.ROWS[f"run-{row}"].measure(Settings(product=1))
    assert reached.met, reached.figures
