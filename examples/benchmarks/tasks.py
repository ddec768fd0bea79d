"""Tabulates saved plans of the bundled tasks: ``python -m examples.benchmarks.tasks DIR ...``."""

import argparse
from pathlib import Path

import numpy as np

import cito_sym as cito
from cito_sym.models import push
from examples.benchmarks.robots import lift_offs


def outcome(name, solution):
    """What the task asks for, as reached."""
    trajectory = solution.trajectory
    if name == "push":
        ends = {body: trajectory.position(body)[-1, :2] for body in push.TARGETS}
        worst = max(np.linalg.norm(ends[body] - target) for body, target in push.TARGETS.items())
        return f"within {worst:.4f} m"
    if name == "rotate":
        cube = trajectory.position("cube")[-1]
        reach = max(np.linalg.norm(trajectory.position(f"tip_{k}")[-1] - cube) for k in (0, 1))
        return (
            f"{np.degrees(trajectory.heading('cube')[-1]):.1f} degrees; tips within {reach:.3f} m"
        )
    torso = trajectory.position("torso")
    said = f"x = {torso[-1, 0]:.2f} m"
    if name in ("ant", "biped"):
        feet = [
            body for body in trajectory.body_names if body[:4] == ("shin", "foot")[name == "biped"]
        ]
        fewest = min(lift_offs(trajectory, foot) for foot in feet)
        said += f"; at least {fewest} lift-offs a foot"
    if name == "biped":
        said += f"; height within {np.abs(torso[:, 2] - torso[0, 2]).max():.3f} m"
    return said


def row(folder):
    solution = cito.load(folder)
    windows = solution.windows
    contacts = [window.trajectory.contacts for window in windows]
    return [
        f"`{folder.name}`",
        f"{sum(window.status == 'converged' for window in windows)} of {len(windows)}",
        f"{windows[0].objective:.4f}",
        outcome(folder.name, solution),
        f"{max(window.certificate.residual_l1 for window in windows):.0e}",
        f"{max(window.certificate.max_equality for window in windows):.1e}",
        f"{1e3 * min(each.min_gap for each in contacts):.1f}",
        f"{1e3 * max(each.resting_gap for each in contacts):.1f}",
        f"{solution.trajectory.contacts.slip_speed:.2f}",
        f"{solution.seconds['solve'] / len(windows):.1f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="each named after its task")
    heads = ["Task", "Converged", "First objective", "Reached", "Residual", "Joint error"]
    heads += ["Least gap, mm", "Resting gap, mm", "Slip, m/s", "s a window"]
    for cells in [heads, ["---"] * len(heads), *map(row, parser.parse_args().folders)]:
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
