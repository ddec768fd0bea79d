"""Play the ant's plan in MuJoCo, and compare the distance covered with the plan's."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.models import ant

Controller = Callable[[float, Any], np.ndarray]
Track = tuple[np.ndarray, np.ndarray]

CONES = {
    "MuJoCo, round cone": mujoco.mjtCone.mjCONE_ELLIPTIC,
    "MuJoCo, pyramid": mujoco.mjtCone.mjCONE_PYRAMIDAL,
}


def to_mujoco(scene: cito.Scene) -> mujoco.MjSpec:
    """A scene that is one tree of boxes and hinges on the ground, with Coulomb's round cone."""
    parts, spec = scene._parts, mujoco.MjSpec()
    spec.compiler.degree = False
    spec.option.gravity = parts.gravity
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    floor = spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
    floor.friction[0] = parts.ground
    joints = {joint.child: joint for joint in parts.joints}
    for body in parts.moving:
        joint = joints.get(body.name)
        position, rotation = body.position, body.rotation
        if joint and joint.parent:
            parent = parts.bodies[joint.parent]
            position = parent.rotation.T @ (position - parent.position)
            rotation = parent.rotation.T @ rotation
        link = (spec.body(joint.parent) if joint else spec.worldbody).add_body(
            name=body.name,
            pos=position,
            quat=np.roll(Rotation.from_matrix(rotation).as_quat(), 1),
        )
        (box,) = body.shapes
        # With no conaffinity, the links touch the floor but not each other, as in one group.
        geom = link.add_geom(
            type=mujoco.mjtGeom.mjGEOM_BOX,
            size=box.vertices.max(axis=0),
            mass=body.mass,
            conaffinity=0,
        )
        geom.friction[0] = body.friction
        if not joint:
            link.add_freejoint()
        for axis in joint.axes if joint else ():
            link.add_joint(
                name=axis.name,
                pos=body.rotation.T @ (axis.anchor - body.position),
                axis=body.rotation.T @ axis.axis,
                range=axis.limits,
                damping=axis.damping,
            )
    for motor in parts.motors.values():
        spec.add_actuator(
            target=motor.name,
            trntype=mujoco.mjtTrn.mjTRN_JOINT,
            gear=[motor.effort, 0, 0, 0, 0, 0],
            ctrlrange=(motor.lower, motor.upper),
        )
    return spec


def body_states(model: mujoco.MjModel, data: mujoco.MjData) -> dict[str, tuple]:
    """Each body's position, rotation, velocity and angular velocity, in the world's axes."""
    states = {}
    for index in range(1, model.nbody):
        twist, body = np.zeros(6), data.body(index)
        mujoco.mj_objectVelocity(model, data, mujoco.mjtObj.mjOBJ_XBODY, index, twist, 0)
        states[body.name] = (body.xpos, body.xmat.reshape(3, 3), twist[3:], twist[:3])
    return states


def play(model: mujoco.MjModel, controller: Controller, duration: float) -> Track:
    """The times and the torso's positions, with the controller called at each of MuJoCo's steps."""
    data = mujoco.MjData(model)
    times = model.opt.timestep * np.arange(round(duration / model.opt.timestep) + 1)
    positions = []
    for time in times:
        mujoco.mj_step1(model, data)
        positions.append(data.body("torso").xpos.copy())
        data.ctrl = controller(time, body_states(model, data))
        mujoco.mj_step2(model, data)
    return times, np.array(positions)


def open_loop(plan: cito.Trajectory) -> Controller:
    """The planned controls, each held over its step."""
    return lambda time, _: plan.controls[np.searchsorted(plan.times[1:-1], time + 1e-9)]


def compare(solution: cito.Solution, spec: mujoco.MjSpec) -> dict[str, dict[str, Track]]:
    """The torso's track under each control law, in each simulator."""
    plan = solution.trajectory
    tracks: dict[str, dict[str, Track]] = {}
    policies: dict[str, Any] = {
        "Joint servo (default)": solution.policy(),
        "QP gains": solution.policy("gains"),
        "Open loop": open_loop(plan),
    }
    for law, policy in policies.items():
        controller = getattr(policy, "from_bodies", policy)
        tracks[law] = {}
        for name, cone in CONES.items():
            model = spec.compile()
            model.opt.cone = cone
            tracks[law][name] = play(model, controller, plan.times[-1])
        run = cito.simulate(ant.scene(), plan.times[-1], spec.option.timestep, policy)
        tracks[law]["cito-sym"] = run.times, run.position("torso")
    return tracks


def table(plan: cito.Trajectory, tracks: dict[str, dict[str, Track]]) -> str:
    """The forward distances, in Markdown."""
    planned = plan.position("torso")[-1, 0]
    simulators = list(next(iter(tracks.values())))
    rows = [["Control", "Plan", *simulators], ["---"] * (len(simulators) + 2)]
    for law, runs in tracks.items():
        distances = [positions[-1, 0] for _, positions in runs.values()]
        cells = [f"{distance:.2f} m ({100 * distance / planned:.0f} %)" for distance in distances]
        rows.append([law, f"{planned:.2f} m", *cells])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def draw(plan: cito.Trajectory, tracks: dict[str, dict[str, Track]], path: Path) -> None:
    """The distance over time, with one plot for each control law."""
    figure = Figure(figsize=(10, 3), layout="constrained")
    plots = figure.subplots(1, len(tracks), sharey=True)
    for plot, (law, runs) in zip(plots, tracks.items(), strict=True):
        plot.plot(plan.times, plan.position("torso")[:, 0], "k--", label="Plan")
        for name, (times, positions) in runs.items():
            plot.plot(times, positions[:, 0], label=name)
        plot.set(title=law, xlabel="time, s")
    plots[0].set_ylabel("distance, m")
    plots[-1].legend(loc="upper left", fontsize="small")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="results/ant_in_mujoco")
    parser.add_argument("--seed", type=int, default=0, help="of the noise in the guess")
    parser.add_argument("--steps", type=int, help="in the plan, in place of the model's 80")
    options = parser.parse_args()
    problem = ant.problem()
    times = np.linspace(0, problem.horizon, options.steps + 1) if options.steps else None
    solution = cito.solve(problem, time_limit=300, seed=options.seed, times=times)
    solution.save(options.folder, overwrite=True)
    spec = to_mujoco(ant.scene())
    tracks = compare(solution, spec)
    print(solution, table(solution.trajectory, tracks), sep="\n\n")
    (options.folder / "ant.xml").write_text(spec.to_xml(), encoding="utf-8")
    draw(solution.trajectory, tracks, options.folder / "distance.png")


if __name__ == "__main__":
    main()
