"""Judges plans of the bundled tasks. ``python -m examples.benchmarks.tasks DIR ...`` lists them."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

import cito_sym as cito
from cito_sym.models import push, rotate
from examples.benchmarks.robots import lift_offs
from examples.benchmarks.table import markdown

WINDOWS = {"ant": 6, "biped": 6, "ant_ramp": 8, "ant_ridge": 8, "ant_hill": 8}
WINDOWS |= {"push": 12, "rotate": 20}
FEET = {"ant": [f"shin_{leg}" for leg in range(4)], "biped": ["foot_0", "foot_1"]}


def outcome(name: str, solution: cito.Solution) -> str:
    """What the task asks for, as reached."""
    return ", ".join(words for words, _ in _aims(name, solution).values())


def faults(name: str, solution: cito.Solution) -> list[str]:
    """Why these windows do not solve the task; empty if they do."""
    windows = solution.windows
    holds = {
        "windows": sum(window.status == "converged" for window in windows) == WINDOWS[name],
        "first objective": name not in FEET or windows[0].objective <= 0.02,
        "residual": all(window.certificate.residual_l1 < 1e-3 for window in windows),
        "joint error": all(window.certificate.max_equality < 1e-3 for window in windows),
        "penetration": all(window.trajectory.contacts.min_gap > 0 for window in windows),
        "resting gap": all(window.trajectory.contacts.resting_gap <= 3e-3 for window in windows),
    }
    holds |= {aim: met for aim, (_, met) in _aims(name, solution).items()}
    return [fault for fault in holds if not holds[fault]]


def _aims(name: str, solution: cito.Solution) -> dict[str, tuple[str, bool]]:
    """Each of the task's own aims: what was reached, and whether that meets it."""
    trajectory = solution.trajectory
    if name == "push":
        ends = {body: trajectory.position(body)[-1, :2] for body in push.TARGETS}
        worst = max(np.hypot(*ends[body] - target) for body, target in push.TARGETS.items())
        return {"targets": (f"within {worst:.4f} m", worst <= 0.03)}
    if name == "rotate":
        turn, planned = np.degrees(trajectory.heading("cube")[-1]), solution.windows[-1].trajectory
        tips = np.array([planned.position(f"tip_{finger}")[-1] for finger in (0, 1)])
        reach = np.linalg.norm(tips - trajectory.position("cube")[-1], axis=1).max()
        return {
            "turn": (f"{turn:.1f} degrees", abs(turn - 270) <= 5),
            "reach": (f"tips planned to within {reach:.3f} m", reach < rotate.CUBE),
        }
    torso, far = trajectory.position("torso"), {"ant": 3.2, "biped": 1.5}.get(name, 3.8)
    aims = {"distance": (f"x = {torso[-1, 0]:.2f} m", torso[-1, 0] >= far)}
    if name in FEET:
        fewest = min(lift_offs(trajectory, foot) for foot in FEET[name])
        aims["lift-offs"] = f"at least {fewest} lift-offs a foot", fewest >= 3
    if name == "biped":
        sway = np.abs(torso[:, 2] - torso[0, 2]).max()
        aims["height"] = f"height within {sway:.3f} m", sway <= 0.1
    return aims


def row(folder: Path) -> list[str]:
    """The cells of one saved plan."""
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


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="each named after its task")
    heads = ["Task", "Converged", "First objective", "Reached", "Residual", "Joint error"]
    heads += ["Least gap, mm", "Resting gap, mm", "Slip, m/s", "s a window"]
    print(markdown(heads, map(row, parser.parse_args().folders)))


if __name__ == "__main__":
    main()
