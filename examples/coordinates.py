"""Simulate an ant's trot and a biped's jump in maximal and in minimal coordinates, and compare.

Run: python examples/coordinates.py --out coordinates.png
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from minimal import scripts, simulator
from minimal.robot import Robot
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.models import ant, biped

DT = 0.0025  # longer steps make the explicit controller chatter while the biped is in the air
CASES = {"ant trot": (ant, scripts.TROT), "biped jump": (biped, scripts.JUMP)}
PAPER = {"ant trot": (3.6, 0.1), "biped jump": (4.0, 7.6)}  # per cent, degrees


class Comparison(NamedTuple):
    """Two runs, with a row for each node."""

    times: np.ndarray
    maximal: np.ndarray  # the torso's position
    minimal: np.ndarray
    length: float  # the longest side of the robot's bounding box at the start
    rotation: np.ndarray  # degrees between the two torsos
    violation: np.ndarray
    tilt: np.ndarray  # degrees from upright, in maximal coordinates
    feet: dict[str, np.ndarray]  # the height of each body that ever touches the ground
    self_contacts: int  # which only the maximal run models
    halved: int  # steps of the maximal run

    @property
    def translation(self) -> np.ndarray:
        """The distance between the two torsos, in per cent of the length."""
        return 100 * np.linalg.norm(self.maximal - self.minimal, axis=1) / self.length


def compare(scene: cito.Scene, script: scripts.Script) -> Comparison:
    """Run both simulators, each in closed loop with a controller of its own."""
    robot, steps = Robot(scene), round(script.seconds / DT)
    control = script.controller(robot.efforts, DT)

    def feedback(time, state):
        return control(time, np.hstack([state.joint(joint.name) for joint in robot.joints]))

    run = cito.simulate(scene, steps * DT, DT, feedback)
    reduced = simulator.simulate(robot, steps, DT, script.controller(robot.efforts, DT))
    times = DT * np.arange(steps + 1)
    nodes = np.searchsorted(run.times, times - 1e-9)
    rotation = run.rotation(robot.root.name)[nodes]
    touching = [run.contacts.pairs[pair] for pair in run.contacts.pair]
    feet = sorted({body for body, other in touching if other is None})
    corners = np.vstack([run.vertices(body)[0] for body in scene.body_names])
    return Comparison(
        times,
        run.position(robot.root.name)[nodes],
        reduced.position,
        np.ptp(corners, axis=0).max(),
        np.degrees(
            Rotation.from_matrix(rotation.transpose(0, 2, 1) @ reduced.rotation).magnitude()
        ),
        robot.violation(run)[nodes],
        np.degrees(np.arctan2(np.hypot(*rotation[:, :2, 2].T), rotation[:, 2, 2])),
        {foot: run.vertices(foot)[nodes, :, 2].min(axis=1) for foot in feet},
        sum(other is not None for _, other in touching),
        len(run.times) - len(times),
    )


def report(results: dict[str, Comparison]) -> None:
    """Print the worst discrepancies beside the paper's, and what each robot did."""
    print(f"{'':12}{'translation, %':>20}{'rotation, degrees':>20}{'violation':>20}")
    print(f"{'':12}" + f"{'ours':>11}{'paper':>9}" * 3)
    for name, result in results.items():
        print(
            f"{name:12}{result.translation.max():11.3g}{PAPER[name][0]:9g}"
            f"{result.rotation.max():11.3g}{PAPER[name][1]:9g}"
            f"{result.violation.max():11.1e}{'< 1e-3':>9}"
        )
    for name, result in results.items():
        clearance = np.min(list(result.feet.values()), axis=0)
        print(
            f"\n{name}: {result.length:.2f} m long; "
            f"went {result.maximal[-1, 0] - result.maximal[0, 0]:.2f} m forward; "
            f"tilted {result.tilt.max():.0f} degrees at most\n"
            f"  all of it was up to {1000 * clearance.max():.0f} mm above the ground, "
            f"which {', '.join(result.feet)} touched\n"
            f"  {result.self_contacts} contacts between links; {result.halved} steps halved"
        )


def draw(results: dict[str, Comparison], path: Path) -> None:
    """A row for each motion: the torso in both runs, the feet, and the discrepancies."""
    figure = Figure(figsize=(12, 6), layout="constrained")
    for row, (name, result) in zip(figure.subplots(2, 3), results.items(), strict=True):
        torso, feet, errors = row
        axis, direction = (0, "forward") if name == "ant trot" else (2, "height")
        torso.plot(result.times, result.maximal[:, axis], label="maximal", linewidth=3)
        torso.plot(result.times, result.minimal[:, axis], "--", label="minimal")
        torso.set(title=f"{name}: torso", ylabel=f"{direction}, m")
        for k, (foot, height) in enumerate(result.feet.items()):
            feet.plot(
                result.times, 1000 * height, "--" if 2 * k >= len(result.feet) else "-", label=foot
            )
        feet.set(title=f"{name}: feet, maximal", ylabel="height, mm")
        errors.semilogy(
            result.times[1:], result.translation[1:] / 100, label="translation / length"
        )
        errors.semilogy(result.times[1:], np.radians(result.rotation[1:]), label="rotation, rad")
        errors.semilogy(result.times[1:], result.violation[1:], label="violation")
        errors.set(title=f"{name}: discrepancy", ylim=(1e-7, 1))
        for plot in row:
            plot.set_xlabel("time, s")
            plot.margins(y=0.2)
            plot.legend(loc="upper left", ncols=2, fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="coordinates.png", help="the picture to write")
    options = parser.parse_args()
    results = {name: compare(model.scene(), script) for name, (model, script) in CASES.items()}
    report(results)
    draw(results, options.out)


if __name__ == "__main__":
    main()
