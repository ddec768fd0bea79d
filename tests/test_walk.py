"""``tasks.walk`` finds a robot's parts by their shapes, and its plans walk."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cito_sym as cito
from cito_sym.cli import main
from cito_sym.models import ant, biped
from cito_sym.problem.start import lowered, settled
from cito_sym.tasks.gaits import phases_of
from cito_sym.tasks.legs import legged
from examples.benchmarks.robots import GO2, lift_offs, robot_file, standing
from examples.benchmarks.walks import WALKERS

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


def legs_of(scene):
    return legged(settled(lowered(scene)))


def stool(effort=30.0, ground=True, spread=0.15, legs=3):
    """A seat on sliding legs, under names that say the opposite."""
    scene = cito.Scene()
    if ground:
        scene.add_ground()
    scene.add_body("foot", cito.Box((0.2, 0.2, 0.05)), mass=3, position=(0, 0, 0.4))
    for leg, angle in enumerate(2 * np.pi * (np.arange(legs) + 0.5) / legs):
        place = spread * np.cos(angle), spread * np.sin(angle), 0.052
        scene.add_body(f"trunk_{leg}", cito.Box((0.02, 0.02, 0.1)), mass=0.2, position=place)
        scene.add_slider(f"rod_{leg}", "foot", f"trunk_{leg}", axis=(0, 0, 1), effort=effort)
    return scene


@pytest.mark.parametrize("name", WALKERS)
def test_the_trunk_and_the_feet_are_found(name):
    scene, names, _ = WALKERS[name]
    legs = legs_of(scene())
    assert {foot.body for foot in legs.feet} == set(names.feet.values())
    assert legs.start.position(legs.trunk) == pytest.approx(legs.start.position(names.trunk))
    assert all(foot.flat == (len(legs.feet) == 2) for foot in legs.feet)


def test_names_mean_nothing_and_a_loose_object_is_no_foot():
    scene = stool()
    scene.add_body("ball", cito.Sphere(0.05), mass=20, position=(1, 0, 0.052))
    legs = legs_of(scene)
    assert legs.trunk == "foot" and [foot.body for foot in legs.feet] == [
        f"trunk_{leg}" for leg in range(3)
    ]
    assert legs.mass == pytest.approx(3.6)
    assert legs.height == pytest.approx((3 * 0.4 + 0.6 * 0.052) / 3.6 - 0.002, abs=2e-3)


def test_a_trot_pairs_the_diagonals():
    phases = phases_of(legs_of(standing("go2")), "trot")
    assert phases["FL_calf"] == phases["RR_calf"] != phases["FR_calf"] == phases["RL_calf"]


def fixed():
    scene = stool()
    scene.add_slider("post", None, "foot", axis=(0, 0, 1))
    return scene


def lying():
    scene = cito.Scene()
    scene.add_ground()
    for name, x in (("a", 0), ("b", 0.3)):
        scene.add_body(name, cito.Box((0.2, 0.1, 0.1)), mass=1, position=(x, 0, 0.052))
    scene.add_hinge("waist", "a", "b", anchor=(0.15, 0, 0.05), axis=(0, 1, 0), effort=1)
    return scene


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        (lambda: stool(effort=None), "no motors"),
        (fixed, "fixed to the world by joint 'post'"),
        (lying, "no feet"),
        (lambda: stool(ground=False), "nothing to stand on"),
        (lambda: stool(effort=1.0), "cannot stand.*rod_0.*too weak"),
        (lambda: stool(effort=200.0, legs=1), "cannot stand.*falls over"),
        (lambda: "go2.urdf", "must be a Scene"),
    ],
)
def test_a_robot_that_cannot_walk_is_told_why(scene, cause):
    with pytest.raises(cito.CitoError, match=cause):
        cito.tasks.walk(scene())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"velocity": 0.5}, "velocity"),
        ({"horizon": 0}, "horizon"),
        ({"turn": np.nan}, "turn"),
        ({"gait": "gallop"}, "trot"),
        ({"gait": "trot"}, "needs four feet, and this robot has 2"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(cito.CitoError, match=cause):
        cito.tasks.walk(biped.scene(), **arguments)


def test_by_default_no_cost_reads_a_clock():
    """A robot that stands costs the same at any moment, unless a gait is named."""

    def rates(**arguments):
        problems = [cito.tasks.walk(ant.scene(), horizon=t, **arguments) for t in (0.1, 0.2, 0.3)]
        nlps = [each.nlp(np.linspace(0, each.horizon, 3)) for each in problems]
        return np.diff([nlp.objective(still(nlp)) for nlp in nlps])

    def still(nlp):
        motion = nlp._motion(nlp.guess)
        nodes = np.repeat(motion.configurations[:1], 3, axis=0)
        return replace(motion, configurations=nodes, controls=0 * motion.controls).vector

    assert np.ptp(rates()) < 1e-9 < 1e-4 < np.ptp(rates(gait="trot"))


@pytest.fixture(scope="module")
def go2():
    return cito.tasks.walk(standing("go2"), horizon=1.2)


@pytest.mark.parametrize(
    ("velocity", "turn"), [((0.5, 0), 0), ((-0.4, 0), 0), ((0, 0.3), 0), ((0.4, 0), 0.8)]
)
def test_the_go2_goes_where_it_is_told_and_ends_able_to_go_on(go2, velocity, turn):
    go2.set_parameter("velocity", velocity)
    go2.set_parameter("turn", turn)
    solution = cito.solve(go2)
    plan, contacts = solution.trajectory, solution.trajectory.contacts
    assert solution.status == "converged"
    headings = np.exp(1j * turn * plan.times[1:])
    asked = complex(*velocity) * headings @ np.diff(plan.times)
    assert abs(complex(*plan.position("base")[-1, :2]) - asked) < 0.2 * abs(asked)
    assert plan.heading("base")[-1] == pytest.approx(1.2 * turn, abs=0.1)
    assert {body for body, other in contacts.pairs if other is None} == set(GO2.feet.values())
    assert all(lift_offs(plan, foot, 0.01) for foot in GO2.feet.values())
    assert np.average(contacts.slip, weights=contacts.load) < 0.05 * np.hypot(*velocity)
    assert plan.rotation("base")[-1, 2, 2] > 0.99
    assert plan.position("base")[-1, 2] == pytest.approx(plan.position("base")[0, 2], abs=0.03)


def test_the_command_walks_a_file(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("cito_sym.view.folder._draw", lambda *_, **__: None)
    words = ["walk", str(robot_file("go2.urdf")), "--srdf", str(robot_file("go2.srdf"))]
    words += ["--out", str(tmp_path / "out"), "--horizon", "1.2", "--speed", "-0.4", "--quiet"]
    assert main([*words, "--pose", "sitting"]) == 2
    assert "standing" in capsys.readouterr().err
    assert main([*words, "--pose", "standing"]) == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "converged"
    assert cito.load(tmp_path / "out").trajectory.position("base")[-1, 0] < -0.38


@pytest.mark.slow
@pytest.mark.parametrize("name", WALKERS)
def test_each_robot_walks_with_the_defaults(name):
    solution = cito.solve(WALKERS[name].problem())
    assert solution.status == "converged" and not WALKERS[name].judge(solution)[1]
