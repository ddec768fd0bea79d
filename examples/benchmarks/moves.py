"""The scenes that ``cito.tasks.move`` is measured on, all with its defaults, and their judge."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

import cito_sym as cito
from examples.benchmarks.measuring import Probe, Solves, drawn, seeded

BODY = "object"
PANDA = {"*joint2": -0.05, "*joint4": -2.4, "*joint6": 2.35, "*joint7": 0.785, "*finger*1": 0.038}
ARMS = {  # with no gripper, and poses in which they point down
    "ur5_robot.urdf": {"*lift*": -1.4, "elbow*": 1.8, "wrist_1*": -1.97, "wrist_2*": -1.57},
    "xarm7.urdf": {"joint4": 1.0, "joint6": 1.0},
}
PALM_UP = Rotation.from_euler("y", -90, degrees=True)
PALM, THUMB = 0.0113, 0.044  # the Allegro's: its palm's height, and the x where its thumb begins


class Move(NamedTuple):
    """A scene with a body called BODY, and the goal for that."""

    scene: cito.Scene
    position: ArrayLike | None = None
    rotation: Rotation | None = None
    windows: int = 1

    def problem(self) -> cito.Problem:
        """Three seconds."""
        return cito.tasks.move(self.scene, BODY, self.position, self.rotation)

    def judge(self, solution: cito.Solution) -> tuple[str, list[str]]:
        """The outcome in words, and its faults, from the motion and its contacts alone."""
        plan, contacts = solution.trajectory, solution.trajectory.contacts
        places, turns = plan.position(BODY), Rotation.from_matrix(plan.rotation(BODY))
        corners = plan.vertices(BODY)
        speed = np.linalg.norm(corners[-1] - corners[-2], axis=1).max() / np.diff(plan.times)[-1]
        own = np.array([BODY in pair for pair in contacts.pairs], dtype=bool)[contacts.pair]
        loads = np.bincount(contacts.node[own], contacts.load[own], len(places))[1:]
        holds = {"moving": speed <= 0.01, "in flight": loads.min() > 0}
        words = []
        if self.position is None:
            drift = np.linalg.norm(places[-1] - places[0])
            holds["out of the hand"] = drift <= np.ptp(corners[0], axis=0).max()
        else:
            distance = np.linalg.norm(places[-1] - self.position)
            holds["misplaced"] = distance <= 0.01
            words.append(f"{1e3 * distance:.1f} mm")
        if self.rotation is not None:
            angle = np.degrees((turns[-1] * self.rotation.inv()).magnitude())
            holds["not turned"] = angle <= 5
            words.append(f"{angle:.1f} degrees")
        faults = [fault for fault in holds if not holds[fault]]
        return f"{' and '.join(words)} from the goal, at {1e3 * speed:.1f} mm/s", faults


def panda() -> cito.Scene:
    """On the ground, with its open gripper pointing down, 0.22 above (0.486, 0)."""
    scene = cito.load_robot("example:panda.urdf", srdf="example:panda.srdf", pose=PANDA)
    scene.add_ground()
    return scene


def allegro(side: str = "right") -> cito.Scene:
    """Flat, with its palm up and its fingers along -x."""
    return cito.load_robot(f"example:allegro_{side}_hand.urdf", rotation=PALM_UP)


def gantry(fingers: int = 2, friction: float = 0.8) -> cito.Scene:
    """Three sliders and a wrist above the ground, with sliding fingers that open by 10 cm."""
    scene = cito.Scene()
    scene.add_ground()
    scene.add_body("palm", cito.Cylinder(0.06, 0.02), mass=0.5, position=(0, 0, 0.25))
    axes = [
        cito.Axis(k, "slider", axis=a, effort=50) for k, a in zip("xyz", np.eye(3), strict=True)
    ]
    wrist = cito.Axis("wrist", "hinge", axis=(0, 0, 1), anchor=(0, 0, 0.25), effort=2)
    scene.add_compound(None, "palm", [*axes, wrist])
    for index in range(fingers):
        name, turn = f"finger_{index}", Rotation.from_euler("z", 2 * np.pi * index / fingers)
        place, box = turn.apply((0.035, 0, 0.2)), cito.Box((0.01, 0.02, 0.07))
        scene.add_body(name, box, mass=0.05, position=place, rotation=turn, friction=friction)
        inwards = turn.apply((-1, 0, 0))
        scene.add_slider(
            f"close_{index}",
            "palm",
            name,
            axis=inwards,
            limits=(-0.02, 0.025),
            effort=20,
            damping=2,
        )
    return scene


def pick() -> Move:
    """The gripper starts 0.2 above and 0.1 beside the cube. The goal is 0.3 away and 0.2 up."""
    scene = panda()
    scene.add_body(BODY, cito.Box((0.04, 0.04, 0.04)), mass=0.1, position=(0.486, 0.1, 0.02))
    return Move(scene, (0.486, -0.2, 0.22))


def push() -> Move:
    """A box that is too wide for the gripper is to go 0.2 along the ground."""
    scene = panda()
    scene.add_body(BODY, cito.Box((0.12, 0.12, 0.1)), mass=0.4, position=(0.55, 0.1, 0.05))
    return Move(scene, (0.55, -0.1, 0.05))


def turn(axis: str, degrees: float = 90) -> Move:
    """A 6 cm cube lies where the palm meets the fingers."""
    scene = allegro()
    scene.add_body(BODY, cito.Box((0.06, 0.06, 0.06)), mass=0.1, position=(0.01, 0, PALM + 0.031))
    return Move(scene, rotation=Rotation.from_euler(axis, degrees, degrees=True))


def variation(number: int) -> Move:
    """A seeded draw. The kinds take turns: five grasps, three pushes and two turns in ten."""
    draws = np.random.default_rng(number)
    kinds = [_grasp, _shove, _grasp, _twist, _grasp, _shove, _grasp, _twist, _grasp, _shove]
    return kinds[number % len(kinds)](draws)


def _grasp(draws: np.random.Generator) -> Move:
    """A Panda or a gantry lifts a box, a can or a ball, and turns every other box."""
    scene = [panda, panda, gantry, lambda: gantry(3)][draws.integers(4)]()
    (width, length, height), form = draws.uniform(0.03, (0.06, 0.08, 0.08)), draws.integers(4)
    shapes = cito.Cylinder(width / 2, height), cito.Sphere(width / 2)
    shape = shapes[form] if form < 2 else cito.Box((width, length, height))
    place = _around(draws, draws.uniform(-1.5, 1.5), (width if form == 1 else height) / 2)
    yaw, mass = draws.uniform(-np.pi, np.pi), draws.uniform(0.05, 0.5)
    scene.add_body(BODY, shape, mass=mass, position=place, rotation=Rotation.from_euler("z", yaw))
    goal = _around(draws, np.arctan2(place[1], place[0]) + draws.uniform(-0.8, 0.8), place[2])
    turned = Rotation.from_euler("z", yaw + draws.uniform(-1, 1)) if form == 3 else None
    return Move(scene, goal + np.array([0, 0, draws.uniform(0.05, 0.3)]), turned)


def _shove(draws: np.random.Generator) -> Move:
    """An arm pushes a box or a drum by 0.1 to 0.2, in any direction."""
    if (arm := draws.integers(len(ARMS) + 1)) < len(ARMS):
        file, pose = list(ARMS.items())[arm]
        scene = cito.load_robot(f"example:{file}", pose=pose)
        scene.add_ground()
    else:
        scene = panda()
    width, length, height = draws.uniform((0.1, 0.1, 0.05), (0.16, 0.16, 0.1))
    shape = (
        cito.Box((width, length, height))
        if draws.random() < 0.6
        else cito.Cylinder(width / 2, height)
    )
    place = _around(draws, draws.uniform(-0.8, 0.8), height / 2, (0.42, 0.5))
    yaw, way = (Rotation.from_euler("z", angle) for angle in draws.uniform(-np.pi, np.pi, 2))
    mass, friction = draws.uniform((0.2, 0.3), (1.0, 0.6))
    scene.add_body(BODY, shape, mass=mass, position=place, rotation=yaw, friction=friction)
    return Move(scene, place + way.apply((draws.uniform(0.1, 0.2), 0, 0)))


def _twist(draws: np.random.Generator) -> Move:
    """Either Allegro hand turns a box or a ball by 45 to 90 degrees about x, y or z."""
    scene, sizes = allegro(["left", "right"][draws.integers(2)]), draws.uniform(0.05, 0.065, 3)
    shape = cito.Box(sizes) if draws.random() < 0.7 else cito.Sphere(sizes[2] / 2)
    along = min(draws.uniform(0.005, 0.03), THUMB - sizes.max() / 2)
    place = along, draws.uniform(-0.01, 0.01), PALM + sizes[2] / 2 + 0.001
    scene.add_body(BODY, shape, mass=draws.uniform(0.05, 0.2), position=place)
    axis, degrees = "xyz"[draws.integers(3)], draws.choice([-1, 1]) * draws.uniform(45, 90)
    return Move(scene, rotation=Rotation.from_euler(axis, degrees, degrees=True))


def _around(
    draws: np.random.Generator,
    bearing: float,
    height: float,
    radii: tuple[float, float] = (0.35, 0.6),
) -> np.ndarray:
    return Rotation.from_euler("z", bearing).apply((draws.uniform(*radii), 0, height))


ROWS: dict[str, Solves | Probe] = {
    "move-pick": seeded("`tasks.move`: a Panda picks up a cube", pick),
    "move-turn-vertical": seeded(
        "`tasks.move`: an Allegro turns a cube about the vertical", partial(turn, "z")
    ),
    "move-turn-level": seeded(
        "`tasks.move`: an Allegro turns a cube about its fingers' axis", partial(turn, "x")
    ),
    "move-variations": drawn("`tasks.move`: other objects, goals and robots", variation, 20),
}
