"""Plan a walk for the robot in a URDF or MJCF file, and write the result folder."""

from __future__ import annotations

import argparse

from cito_sym.commands import solve
from cito_sym.commands.sources import add_file_options, robot_name
from cito_sym.problem.problem import Problem
from cito_sym.robots.load import load_robot
from cito_sym.tasks.gaits import FOUR_FEET
from cito_sym.tasks.walking import walk


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument(
        "file", metavar="FILE", help="the robot, which is freed and put on the ground"
    )
    add = parser.add_argument_group("the walk").add_argument
    add("--speed", type=float, default=0.5, metavar="V", help="forwards, in m/s; by default 0.5")
    add("--sideways", type=float, default=0.0, metavar="V", help="to the left, in m/s")
    add("--turn", type=float, default=0.0, metavar="W", help="to the left, in rad/s")
    add("--horizon", type=float, default=2.0, metavar="S", help="seconds a window; by default 2")
    add("--gait", choices=list(FOUR_FEET), help="a cost on this rhythm; by default none")
    add = parser.add_argument_group("the robot").add_argument
    add_file_options(add)
    add("--effort", type=float, metavar="T", help="of every motor, in place of the file's")
    add("--armature", type=float, metavar="I", help="rotor inertia of every joint, in kg m2")
    solve.add_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Load the robot, state the walk, and go on as ``solve`` does."""

    def stated() -> tuple[str, Problem]:
        settings = {
            name: getattr(arguments, name) for name in ("pose", "srdf", "effort", "armature")
        }
        robot = load_robot(
            arguments.file, True, arguments.package_dir or (), on_ground=True, **settings
        )
        velocity = arguments.speed, arguments.sideways
        problem = walk(robot, velocity, arguments.horizon, arguments.turn, arguments.gait)
        return robot_name(arguments.file), problem

    return solve.plan(stated, arguments)
