"""The scenes that ``cito.tasks.move`` is measured on, all with its defaults, and their judge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

import cito_sym as cito

BODY = "object"
PANDA = {"*joint2": -0.05, "*joint4": -2.4, "*joint6": 2.35, "*joint7": 0.785, "*finger*1": 0.038}
PALM_UP = Rotation.from_euler("y", -90, degrees=True)
PALM = 0.0113  # the height of the Allegro's palm


class Move(NamedTuple):
    """A scene with a body called BODY, and the goal for that."""

    scene: cito.Scene
    position: ArrayLike | None = None
    rotation: Rotation | None = None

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
