"""Runs the code of the README and the tutorials, and checks what they say it computes."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from cito_sym.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?:Save this as `([^`]+)`[^\n]*\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(page, commands=False):
    """Do as a reader would: save the files, run the Python, and perhaps the cito-sym commands."""
    names = {}
    for file, language, code in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page, "exec"), names)
        elif commands:
            for arguments in re.findall(r"^cito-sym (.*)", code, re.MULTILINE):
                assert main(shlex.split(arguments)) == 0
    return names


def test_the_readme_plans_a_jump():
    solution = follow("README.md")["solution"]
    assert solution.status == "converged" and solution.certificate.holds
    assert solution.trajectory.position("trunk")[-1, 2] == pytest.approx(1.2, abs=0.02)
    assert solution.trajectory.vertices("leg")[-1, :, 2].min() > 0.1


def test_the_tutorial_shoves_the_crate_to_its_mark():
    names = follow("docs/tutorial.md")
    plan = names["plan"]
    assert names["run"].position("crate")[-1, 0] > 0.2
    assert names["solution"].status == "converged"
    assert plan.position("crate")[-1, 0] == pytest.approx(0.6, abs=0.005)
    assert plan.contacts.min_gap > 0
    assert Path("results/crate/replay.html").exists()

    speed = plan.velocity("crate")[:, 0]
    sliding = (plan.times[:-1] >= names["released"]) & (speed[1:] > 0.1)
    slowing = (np.diff(speed) / np.diff(plan.times))[sliding]
    assert len(slowing) > 3 and np.median(slowing) == pytest.approx(-0.3 * 9.81, rel=0.02)


def test_the_arm_is_the_same_from_parts_and_from_a_file_and_reaches_its_goal():
    names = follow("docs/own-robot.md", commands=True)
    built, read = (names[name].position("hand") for name in ("built", "read"))
    assert np.ptp(built[:, 0]) > 0.1 and read == pytest.approx(built, abs=1e-3)
    assert names["reach"].status == "converged"
    assert names["reach"].trajectory.position("hand")[-1] == pytest.approx([0.5, 0, 1.2], abs=0.005)


def test_the_page_on_costs_drags_the_crate_to_each_goal():
    names = follow("docs/costs.md")
    assert list(names["solution"].costs) == ["effort", "pressure", "arrival"]
    for name in ("solution", "back", "moving", "posed", "pushed"):
        plan, goal = names[name].trajectory, 0.3 if name == "solution" else -0.2
        assert names[name].status == "converged"
        assert plan.qpos[-1, 0] == pytest.approx(goal, abs=0.005)
        assert plan.contact_force("crate")[3:, 2] == pytest.approx(15, abs=0.1)
    assert names["moving"].trajectory.qvel[0] == pytest.approx([0.5, 0], abs=1e-6)


def test_the_cart_keeps_its_speed_limit_and_the_multiplier_is_its_price():
    names = follow("docs/constraints.md")
    solution, faster, slow = names["solution"], names["faster"], names["slow"]
    assert solution.status == faster.status == "converged"
    assert solution.trajectory.velocity("cart")[:, 0].max() == pytest.approx(1.2, abs=1e-3)
    assert (solution.objective - faster.objective) / 0.001 == pytest.approx(names["price"], 0.05)
    assert slow.status == "infeasible" and "'arrival' is 0.81" in slow.message
