"""Run a robot or a model forward."""

from __future__ import annotations

import argparse

from cito_sym import checks
from cito_sym.api.outputs import Trajectory
from cito_sym.commands.sources import ROBOT_DT, add_model, load_source
from cito_sym.errors import InputError
from cito_sym.planning.simulation import simulate_model
from cito_sym.problem import mesh
from cito_sym.results.summary import trajectory_summary
from cito_sym.view.folder import prepare, results_in, save_trajectory

MOST_BODIES_SHOWN = 5


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_model(parser, robots=True)
    add = parser.add_argument
    add("--seconds", type=float, default=1.0, metavar="T", help="how long; by default 1")
    add("--dt", type=float, help=f"the longest step; by default the problem's, or {ROBOT_DT}")
    add("--controls", type=float, nargs="+", metavar="U", help="one for each; by default zero")
    add("--out", metavar="DIR", help="write the table, the summary and the pictures there")
    add("--overwrite", action="store_true", help="replace the result in DIR")
    add("--gif", action="store_true", help="also write replay.gif")
    add("--quiet", action="store_true", help="print only warnings and errors")


def run(arguments: argparse.Namespace) -> int:
    """Simulate, save if asked, and say where the bodies went."""
    seconds = checks.positive(arguments.seconds, "--seconds")
    if arguments.gif and arguments.out is None:
        raise InputError("--gif needs a folder; add --out DIR")
    source = load_source(arguments)
    dt = checks.positive(source.step(arguments.dt), "--dt")
    times, folder = mesh.uniform(seconds, dt, checks.MAX_STEPS), None
    if arguments.out is not None:
        folder = prepare(arguments.out, arguments.overwrite, "pass --overwrite to replace it")
    trajectory = Trajectory(source.model, simulate_model(source.model, times, arguments.controls))
    if folder:
        save_trajectory(trajectory, folder, arguments.overwrite, arguments.gif)
    if not arguments.quiet:
        _report(source.name, trajectory)
        files = ", ".join(path.name for path in results_in(folder)) if folder else None
        print(f"In {folder}: {files}" if folder else "To save the motion, add --out DIR.")
    return 0


def _report(name: str, trajectory: Trajectory) -> None:
    figures = trajectory_summary(trajectory)
    print(f"Simulated {name} for {figures['duration']:g} s in {figures['steps']} steps.")
    gap = f"; least gap {figures['min_gap']:.2g} m" if figures["min_gap"] < float("inf") else ""
    print(f"Largest joint violation {figures['max_joint_violation']:.2g}{gap}.")
    moving = [frame.name for frame in trajectory._anatomy.frames if frame.role == "moving"]
    for body in moving[:MOST_BODIES_SHOWN]:
        first, last = (trajectory.position(body)[[0, -1]].round(4) + 0.0).tolist()
        print(f"  {body!r} went from {first} to {last}")
    if len(moving) > MOST_BODIES_SHOWN:
        print(f"  and {len(moving) - MOST_BODIES_SHOWN} more bodies")
    for note in trajectory.notes:
        print(f"Note: {note}")
