"""The examples of release 0af90aa, taken from git's history and run unchanged."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

BUILDING = """
import sys
sys.path.append("examples")
from cito_sym.models import ant
from examples.ant_in_mujoco import to_mujoco
from examples.baselines.solvers import SOLVERS
from examples.baselines.step import Step
from minimal.robot import Robot
assert (to_mujoco(ant.scene()).compile().geom_friction[1:, 0] == 0.8).all()
assert set(Robot(ant.scene()).friction.values()) == {0.8}
assert not Step(ant.problem()._task()).cost().is_constant()
"""


@pytest.fixture
def python(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is no clone")
    git = subprocess.run(["git", "archive", "0af90aa", "examples"], cwd=ROOT, capture_output=True)
    if git.returncode:
        pytest.skip("this clone lacks the release")
    subprocess.run(["tar", "-x"], input=git.stdout, cwd=tmp_path, check=True)

    def run(*words):
        done = subprocess.run(
            [sys.executable, *words], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_the_private_names_that_they_read_are_there(python):
    python("-c", BUILDING)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("examples/ant_in_mujoco.py", "Solution(converged"),
        ("examples/cart_pole.py", "The pole's centre rises"),
        ("examples/coordinates.py", "ant trot"),
        ("examples/generate_c.py out", "joint knee_3"),
        ("examples/hopper.py", "It travels"),
        ("examples/point_mass.py", "paper: Solution(converged"),
        ("examples/solo12.py", "It walks"),
        ("-m examples.compare_solvers", "Solve_Succeeded"),
    ],
)
def test_each_one_runs(python, command, said):
    assert said in python(*command.split())
