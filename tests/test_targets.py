"""The table of targets says what was reached, and its judges tell walking from standing."""

import os
import sys
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest
import small_models

import cito_sym as cito
from examples.benchmarks import machine, probes, robots, targets, tasks, works
from examples.benchmarks.cases import build
from examples.benchmarks.measuring import Settings, Solves, Verdict, peer_seconds

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


def row(failing=(), **fields):
    """Three seeds of a tiny problem, of which the judge fails some."""

    def judge(solution, solve):
        return Verdict("fine", ["ugly"] * (solve.keywords["seed"] in failing))

    return Solves("Point", "", small_models.mass_point, judge, seeds=3, **fields)


def peer(*lines, status=0):
    return [sys.executable, "-c", f"print({chr(10).join(lines)!r}); exit({status})"]


@pytest.mark.parametrize(
    ("failing", "share", "met"),
    [((), 1, True), ((1,), 1, False), ((1,), works.MOST, True), ((0, 2), works.MOST, False)],
)
def test_a_target_needs_every_seed_or_most(failing, share, met):
    reached = row(failing, share=share).measure(Settings(product=1))
    assert reached.met is met
    assert f"{3 - len(failing)} of 3 seeds pass; 3 certified" in reached.figures
    assert ("faults: ugly" in reached.figures) == bool(failing)


def test_time_is_counted_in_products_without_compiling(monkeypatch):
    solves = iter([9.0, 2.0, 4.0] * 2)
    seconds = {"compile": 50.0, "qp": 1.0}
    original = Solves._run

    def timed(self, solve):
        return replace(original(self, solve), seconds=seconds | {"solve": next(solves)})

    monkeypatch.setattr(Solves, "_run", timed)
    quick, slow = (row(products=40).measure(Settings(product)) for product in (0.125, 0.0625))
    assert (quick.products, quick.met, slow.products, slow.met) == (32, True, 64, False)
    assert quick.profile.startswith("4.00 s") and quick.profile.endswith(": qp 20%")


def test_an_uncertified_plan_fails_and_fewer_seeds_are_declared():
    reached = row().measure(Settings(product=1, seeds=1, time_limit=0))
    assert reached.met is False
    assert "0 of 1 seeds pass (the target asks for 3); 0 certified" in reached.figures


def test_the_peers_fastest_converged_solve_is_the_one_to_match():
    lines = "converged=True cpu=9000s", "converged=False cpu=0.5s", "converged=True cpu=8000.5s"
    assert peer_seconds(peer(*lines)) == 8000.5
    against = row(against_peer=True)
    commands = peer(*lines), peer("converged=True cpu=0.0000001s"), ()
    assert [against.measure(Settings(1, peer=c)).met for c in commands] == [True, False, None]
    for command in (peer("done"), peer(*lines, status=1)):
        with pytest.raises(cito.CitoError, match="cpu=SECONDS"):
            peer_seconds(command)


def test_both_builds_are_measured_where_they_differ(monkeypatch):
    monkeypatch.delenv("CITO_SYM_CPU", raising=False)
    for vectors, builds in (("AVX2", ["native"]), ("AVX-512", ["native", "x86-64-v3"])):
        monkeypatch.setattr(machine, "vectors", lambda vectors=vectors: vectors)
        assert targets.builds() == builds
    assert probes.in_fresh_process(os.getenv, "CITO_SYM_CPU", CITO_SYM_CPU="other") == "other"
    assert "CITO_SYM_CPU" not in os.environ


def test_rows_are_chosen_by_name_or_group():
    assert list(targets.chosen(["gripper", "go2"])) == ["go2", "gripper-50g", "gripper-50kg"]
    assert len(list(targets.chosen(["tasks"]))) == 7


def test_the_command_prints_a_miss_and_survives_a_failing_row(capsys, tmp_path):
    (tmp_path / "peer.py").write_text("raise SystemExit('no crocoddyl')")
    words = ["--rows", "solo12", "gripper-50g", "--seeds", "1", "--cpus", "native"]
    assert targets.main([*words, "--time-limit", "1e-9", "--peer", str(tmp_path / "peer.py")]) == 1
    *head, solo12, gripper = capsys.readouterr().out.splitlines()
    assert machine.describe()["processor"] in "".join(head)
    assert "failed: the peer" in solo12 and "no crocoddyl" in solo12
    assert "time_limit" in gripper and "off its height" in gripper and "| missed |" in gripper


@pytest.mark.parametrize(
    "words",
    [["--seeds", "0"], ["--time-limit", "0"], ["--peer", "nowhere.py"], ["--peer", "'open"]],
)
def test_bad_input_is_named_before_anything_runs(words, capsys):
    assert targets.main(words) == 2
    printed = capsys.readouterr()
    assert words[0] in printed.err and not printed.out


@pytest.mark.parametrize(
    ("problem", "standing"),
    [(partial(robots.go2, plain=True), 4.0), (robots.gripper, 1 / 3)],
)
def test_what_standing_still_costs(problem, standing):
    nlp = problem().nlp()
    assert nlp.objective(nlp.guess) == pytest.approx(standing, rel=0.03)


@pytest.mark.parametrize(
    ("problem", "robot"),
    [(robots.go2, robots.GO2), (robots.solo12, robots.SOLO12), (robots.g1, robots.G1)],
)
def test_standing_on_the_feet_is_no_walk(problem, robot):
    nlp = problem().nlp([0, 0.002, 0.004])
    standing = SimpleNamespace(trajectory=cito.Trajectory(nlp._model, nlp._motion(nlp.guess)))
    assert standing.trajectory.contacts.load.any()
    assert robots.judge_walk(standing, robot).faults == ["too short", "a foot never lifts"]
    assert not robots.judge_walk(standing, replace(robot, reach=1e-3)).only_feet


def test_a_box_that_hops_as_it_slides_lifts_off_but_slips():
    scene = cito.Scene()
    scene.add_ground(friction=0.1)
    box = cito.Box((0.1, 0.1, 0.1))
    scene.add_body("box", box, mass=1, position=(0, 0, 0.052), velocity=(2, 0, 0))
    push = scene.add_control("push")
    scene.add_control_work(lambda s: -30 * s.controls[push] * s.position("box")[2])
    run = cito.simulate(scene, 1.0, controls=lambda time, s: [0.1 < time % 0.5 < 0.16])
    walk = robots.judge_walk(
        SimpleNamespace(trajectory=run), robots.Legged("box", {"box": "box"}, 0.1), 1
    )
    assert walk.lift_offs == 2 and walk.distance == pytest.approx(run.position("box")[-1, 0])
    assert walk.faults == ["slips"]
    assert replace(walk, slip=0.01).faults == []
    assert replace(walk, slip=0.01, tilt=40).faults == ["not upright"]


def test_a_closed_gripper_lifts_and_an_open_one_does_not():
    for squeeze, faults in ((0.5, []), (0, ["off its height", "not held"])):
        scene = robots.gripper_scene()

        def servo(time, s, squeeze=squeeze):
            lift = 100 * (0.1 * time - s.joint("lift")) + 0.5 * (0.1 - s.joint_velocity("lift"))
            return [0.35 + lift / 5, squeeze, squeeze]

        run = cito.simulate(scene, 1.0, 0.005, controls=servo)
        assert robots.judge_lift(SimpleNamespace(trajectory=run)).faults == faults


@pytest.mark.parametrize(
    ("name", "missed"),
    [("push", {"targets"}), ("rotate", {"turn"}), ("biped", {"distance", "lift-offs"})],
)
def test_doing_nothing_solves_no_task(name, missed):
    solution = cito.solve(build(f"{name}:0.1"), max_iterations=0)
    assert set(tasks.faults(name, solution)) >= {"windows", *missed}
    assert "penetration" not in tasks.faults(name, solution)
