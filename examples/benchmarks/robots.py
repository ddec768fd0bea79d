"""Problems on real robots and on a gripper, and the judges of their plans.

The robots are the unedited files of the ``example-robot-data`` package. No problem holds a gait, a
contact schedule or a guess.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import files
from pathlib import Path

import casadi as ca
import numpy as np

import cito_sym as cito

SPEED = 0.5  # m/s, of the Go2 and the G1
SOLO12_SPEED = 0.38
PERIOD = 0.4  # seconds
LIFT = 0.1  # metres by which the gripper of scale 1 must raise its block


@dataclass(frozen=True)
class Legged:
    """The names by which a walk is asked for and judged.

    Attributes:
        trunk: The body that must travel.
        feet: The frame of each foot, and the body that carries it.
        reach: A contact is a foot's if it is within this many metres of the foot's frame.
    """

    trunk: str
    feet: Mapping[str, str]
    reach: float


GO2 = Legged("base", {f"{leg}_foot": f"{leg}_calf" for leg in ("FL", "FR", "RL", "RR")}, 0.04)
SOLO12 = Legged(
    "base_link", {f"{leg}_FOOT": f"{leg}_LOWER_LEG" for leg in ("FL", "FR", "HL", "HR")}, 0.03
)
G1 = Legged(
    "pelvis", {foot: foot for foot in ("left_ankle_roll_link", "right_ankle_roll_link")}, 0.15
)


def robot_file(name: str) -> Path:
    """Where ``example-robot-data`` has installed the file of this name."""
    installed = {file.name: file for file in files("example-robot-data") or ()}
    return Path(str(installed[name].locate()))


def standing(name: str, srdf: str | None = None, effort: float | None = None) -> cito.Scene:
    """A quadruped on the ground, in the standing pose of its SRDF."""
    urdf, poses = robot_file(f"{name}.urdf"), robot_file(f"{srdf or name}.srdf")
    return cito.load_robot(urdf, True, on_ground=True, srdf=poses, pose="standing", effort=effort)


def go2(plain: bool = False, horizon: float = 1.2) -> cito.Problem:
    """The Go2 walks at 0.5 m/s. With ``plain``, only the trunk and the controls have costs."""
    scene = standing("go2")
    start = _start(scene)
    problem = cito.Problem(scene, horizon=horizon, dt=0.02)
    # The plain problem is weighted so that standing still for 1.2 s costs 4.
    speed_weight = 4 / (1.2 * SPEED**2) if plain else 10
    _carry_trunk(problem, GO2.trunk, SPEED, start.position(GO2.trunk)[0, 2], speed_weight)
    problem.add_running_cost(lambda s: s.controls, weight=0.1)
    if not plain:
        _keep_posture(problem, start, dict.fromkeys(scene.joint_names, 0.1))
        for foot in GO2.feet:
            _step(problem, foot, start.position(foot)[0, 2], 0.04, lift_weight=10, slip_weight=3)
    return problem


def periodic_go2() -> cito.Problem:
    """The walk of ``go2``, whose last ``PERIOD`` must be able to repeat."""
    problem = go2()
    problem.add_periodicity(PERIOD)
    return problem


def g1_scene() -> cito.Scene:
    """The G1 on the ground, with bent knees."""
    bent = {"hip_pitch": -0.3, "knee": 0.6, "ankle_pitch": -0.3}
    pose = {f"{side}_{joint}_joint": bent[joint] for side in ("left", "right") for joint in bent}
    urdf = robot_file("g1_29dof_rev_1_0.urdf")
    return cito.load_robot(urdf, True, on_ground=True, pose=pose, armature=0.01)


def g1() -> cito.Problem:
    """The G1 walks at 0.5 m/s for 2 s."""
    scene = g1_scene()
    start = _start(scene)
    problem = cito.Problem(scene, horizon=2.0, dt=0.02)
    _carry_trunk(problem, G1.trunk, SPEED, start.position(G1.trunk)[0, 2])
    problem.add_running_cost(lambda s: s.controls, weight=0.1)
    _keep_posture(problem, start, {joint: _g1_posture(joint) for joint in scene.joint_names})
    for foot in G1.feet:
        problem.add_running_cost(lambda s, foot=foot: s.rotation(foot) - np.eye(3), weight=3)
        _step(problem, foot, start.position(foot)[0, 2], 0.06, lift_weight=20, slip_weight=3)
    return problem


def solo12() -> cito.Problem:
    """Solo12 walks at 0.38 m/s for 1.6 s: the problem of examples/solo12.py."""
    scene = standing("solo12", "solo", effort=2.5)
    problem = cito.Problem(scene, horizon=1.6, dt=0.02)
    _carry_trunk(problem, SOLO12.trunk, SOLO12_SPEED, 0.22)
    problem.add_running_cost(lambda s: s.controls, weight=0.06)
    _keep_posture(problem, _start(scene), dict.fromkeys(scene.joint_names, 0.1))
    for foot in SOLO12.feet:
        _step(problem, foot, 0.0, 0.05, lift_weight=10, slip_weight=10)
    return problem


def gripper_scene(scale: float = 1.0) -> cito.Scene:
    """Two fingers on a vertical slider, open round a 4 cm block of 50 g on the ground.

    Lengths grow with ``scale``, and masses and efforts with its cube.
    """
    cube = scale**3
    scene = cito.Scene()
    scene.add_ground(friction=0.8)

    def add(name: str, size: tuple[float, ...], x: float, z: float, mass: float) -> None:
        box, position = cito.Box(scale * np.array(size)), (scale * x, 0, scale * z)
        scene.add_body(name, box, mass=cube * mass, position=position, friction=0.8)

    add("block", (0.04, 0.04, 0.04), 0, 0.02, 0.05)
    add("palm", (0.09, 0.04, 0.02), 0, 0.08, 0.1)
    scene.add_slider("lift", None, "palm", axis=(0, 0, 1), effort=5 * cube)
    for finger, side in (("left", -1), ("right", 1)):
        add(finger, (0.01, 0.03, 0.06), 0.03 * side, 0.04, 0.02)
        travel = (-0.01 * scale, 0.02 * scale)
        scene.add_slider(
            f"close_{finger}", "palm", finger, axis=(-side, 0, 0), limits=travel, effort=2 * cube
        )
    return scene


def gripper(scale: float = 1.0) -> cito.Problem:
    """The block must rise steadily, by 10 cm times ``scale`` in 1 s. The weights do not scale."""
    problem = cito.Problem(gripper_scene(scale), horizon=1.0, dt=0.02)
    problem.add_running_cost(
        lambda s: s.position("block")[2] - scale * (0.02 + LIFT * s.time), weight=100
    )
    problem.add_running_cost(lambda s: s.controls, weight=0.01)
    return problem


def _start(scene: cito.Scene) -> cito.Trajectory:
    """A motion whose first node is the scene's start."""
    return cito.simulate(scene, duration=0.001)


def _carry_trunk(
    problem: cito.Problem, trunk: str, speed: float, height: float, speed_weight: float = 10
) -> None:
    problem.add_running_cost(lambda s: s.velocity(trunk) - [speed, 0, 0], weight=speed_weight)
    problem.add_running_cost(lambda s: s.rotation(trunk) - np.eye(3), weight=10)
    problem.add_running_cost(lambda s: s.position(trunk)[2] - height, weight=100)


def _keep_posture(
    problem: cito.Problem, start: cito.Trajectory, weights: Mapping[str, float]
) -> None:
    for joint, weight in weights.items():
        problem.add_running_cost(lambda s, j=joint: s.joint(j) - start.joint(j)[0], weight=weight)
        problem.add_running_cost(lambda s, j=joint: s.joint_velocity(j), weight=0.002)


def _g1_posture(joint: str) -> float:
    if "hip_pitch" in joint or "knee" in joint:
        return 0.6
    return 2 if "hip" in joint or "ankle" in joint else 3


def _step(
    problem: cito.Problem,
    foot: str,
    level: float,
    lift: float,
    *,
    lift_weight: float,
    slip_weight: float,
) -> None:
    """The foot would like to be ``lift`` above ``level``, and pays for moving while low."""
    problem.add_running_cost(lambda s: s.position(foot)[2] - level - lift, weight=lift_weight)
    problem.add_running_cost(
        lambda s: s.velocity(foot)[:2] * ca.exp((level - s.position(foot)[2]) / 0.015),
        weight=slip_weight,
    )


@dataclass(frozen=True)
class Walk:
    """What a legged robot did on flat ground.

    Attributes:
        distance: Metres that the trunk went along x.
        asked: Metres that it would have gone at the speed asked for.
        only_feet: Whether nothing but the feet touched the ground.
        lift_offs: The fewest times that any foot went from bearing a load to 1 cm clear.
        slip: The load-weighted mean slip on the ground, as a share of the speed asked for.
        tilt: The trunk's largest angle from the vertical, in degrees.
        height: The trunk's least height, as a share of its first.
    """

    distance: float
    asked: float
    only_feet: bool
    lift_offs: int
    slip: float
    tilt: float
    height: float

    @property
    def faults(self) -> list[str]:
        """Why this is no walk; empty if it is one."""
        faults = {
            "too short": self.distance < 0.8 * self.asked,
            "not only feet touch": not self.only_feet,
            "a foot never lifts": self.lift_offs < 1,
            "slips": self.slip > 0.05,
            "not upright": self.tilt > 30 or self.height < 0.7,
        }
        return [fault for fault, found in faults.items() if found]

    def __str__(self) -> str:
        verdict = ", ".join(self.faults) or "walks"
        return (
            f"{self.distance:.2f} m of {self.asked:.2f}, at least {self.lift_offs} lift-offs a "
            f"foot, slip {self.slip:.1%}, tilt {self.tilt:.0f} degrees: {verdict}"
        )


def judge_walk(solution: cito.Solution, robot: Legged, speed: float = SPEED) -> Walk:
    """Measure the plan of ``go2``, ``g1`` or ``solo12``."""
    trajectory = solution.trajectory
    contacts, trunk = trajectory.contacts, trajectory.position(robot.trunk)
    grounded = np.array([other is None for _, other in contacts.pairs], dtype=bool)[contacts.pair]
    node, point, load = (each[grounded] for each in (contacts.node, contacts.point, contacts.load))
    apart = [np.linalg.norm(trajectory.position(f)[node] - point, axis=1) for f in robot.feet]
    upright = trajectory.rotation(robot.trunk)[:, 2, 2].min()
    return Walk(
        distance=float(trunk[-1, 0] - trunk[0, 0]),
        asked=float(speed * trajectory.times[-1]),
        only_feet=bool((np.min(apart, axis=0) <= robot.reach).all()),
        lift_offs=min(lift_offs(trajectory, body, 0.01) for body in robot.feet.values()),
        slip=float(load @ contacts.slip[grounded] / load.sum() / speed) if load.any() else 0.0,
        tilt=float(np.degrees(np.arccos(np.clip(upright, -1, 1)))),
        height=float(trunk[:, 2].min() / trunk[0, 2]),
    )


def closure(trajectory: cito.Trajectory, period: float = PERIOD) -> float:
    """The most that a joint ends away from where it was a period earlier, in radians."""
    node = np.abs(trajectory.times - (trajectory.times[-1] - period)).argmin()
    return float(np.abs(trajectory.qpos[-1, 7:] - trajectory.qpos[node, 7:]).max())


@dataclass(frozen=True)
class Jump:
    """What the Go2 did at the bar.

    Attributes:
        flight: The longest time in which nothing touched it, in seconds.
        fall: The acceleration of its centre of mass in that time, downwards, in m/s^2.
        beyond: How far its hindmost foot ends behind the bar, in metres.
        cleared: How many feet first come down behind the bar after that flight.
        only_feet: Whether only its lower legs touched anything, and that only the ground.
        slip: The load-weighted mean slip, in m/s.
    """

    flight: float
    fall: float
    beyond: float
    cleared: int
    only_feet: bool
    slip: float

    @property
    def faults(self) -> list[str]:
        """Why this is no jump over the bar; empty if it is one."""
        faults = {
            "no flight": self.flight < 0.15,
            "hovers": abs(self.fall - 9.81) > 0.5,
            "not over": self.beyond <= 0,
            "not only feet touch": not self.only_feet,
            "slips": self.slip > 0.1,
        }
        return [fault for fault, found in faults.items() if found]

    def __str__(self) -> str:
        verdict = ", ".join(self.faults) or "jumps"
        landing = f"{self.cleared} of 4 feet land behind the bar"
        return f"{self.flight:.2f} s of flight, {landing}, slip {self.slip:.2f} m/s: {verdict}"


def judge_jump(solution: cito.Solution) -> Jump:
    """Measure the plan of examples/jump.py."""
    plan = solution.trajectory
    contacts, times = plan.contacts, plan.times
    loaded = np.unique(contacts.node[contacts.load > 0])
    longest = np.diff(times[loaded]).argmax()
    aloft = slice(loaded[longest], loaded[longest + 1])
    frames = [frame for frame in plan._model.anatomy.frames if frame.role == "moving"]
    heights = [(plan.position(f.name) + plan.rotation(f.name) @ f.center)[:, 2] for f in frames]
    center = np.average(heights, axis=0, weights=[frame.mass for frame in frames])
    touching = {contacts.pairs[pair] for pair in contacts.pair[contacts.load > 0]}
    bar, cleared = plan.position("bar")[0, 0], 0
    for foot, body in GO2.feet.items():
        down = np.flatnonzero(plan.contact_force(body)[aloft.stop :, 2] > 0)[:1] + aloft.stop
        cleared += int((plan.position(foot)[down, 0] > bar).any())
    return Jump(
        flight=float(np.ptp(times[aloft])),
        fall=-2 * np.polyfit(times[aloft], center[aloft], 2)[0] if len(times[aloft]) > 2 else 0.0,
        beyond=min(plan.position(foot)[-1, 0] for foot in GO2.feet) - bar,
        cleared=cleared,
        only_feet=touching <= {(body, None) for body in GO2.feet.values()},
        slip=float(np.average(contacts.slip, weights=contacts.load)),
    )


def lift_offs(trajectory: cito.Trajectory, body: str, clearance: float = 0.005) -> int:
    """How often a body goes from bearing a load to ``clearance`` metres above flat ground."""
    clear = trajectory.vertices(body)[..., 2].min(axis=1) > clearance
    loaded = trajectory.contact_force(body)[:, 2] > 0
    return int(np.sum(np.diff(clear[loaded | clear].astype(int)) == 1))


@dataclass(frozen=True)
class Lift:
    """What the gripper did.

    Attributes:
        share: How far the block has risen at the end, as a share of the rise asked for.
        held: The share of the plan's second half in which both fingers press on it.
    """

    share: float
    held: float

    @property
    def faults(self) -> list[str]:
        """Why this is no lift; empty if it is one."""
        faults = {"off its height": abs(self.share - 1) > 0.1, "not held": self.held < 0.5}
        return [fault for fault, found in faults.items() if found]

    def __str__(self) -> str:
        verdict = ", ".join(self.faults) or "lifts"
        return f"{self.share:.0%} of the rise, held {self.held:.0%} of the time: {verdict}"


def judge_lift(solution: cito.Solution, scale: float = 1.0) -> Lift:
    """Measure the plan of ``gripper(scale)``."""
    trajectory = solution.trajectory
    contacts, height = trajectory.contacts, trajectory.position("block")[:, 2]
    pressed = np.ones(len(height), dtype=bool)
    for finger in ("left", "right"):
        rows = np.array([set(pair) == {"block", finger} for pair in contacts.pairs], dtype=bool)
        nodes = contacts.node[rows[contacts.pair] & (contacts.load > 0)]
        pressed &= np.isin(np.arange(len(height)), nodes)
    late = trajectory.times[1:] > trajectory.times[-1] / 2
    held = np.average(pressed[1:], weights=late * np.diff(trajectory.times))
    return Lift(float((height[-1] - height[0]) / (scale * LIFT)), float(held))
