"""Finds a legged robot's trunk, feet and scales from its joints and its start pose alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.symbolic.model import Model, Motion

NEAR_GROUND = 0.12  # of the height of the centre of mass: a body that comes this low may be a foot
SOLE = 0.015  # of the same: the corners this near to a foot's lowest one are its sole
FLAT = 0.1  # of the same: a sole larger than a square of this side is a flat foot
TILTED = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [-3, -3, -3, -3]])  # directions, one a column


@dataclass(frozen=True, eq=False)
class Foot:
    """A body that the robot stands on.

    Attributes:
        sole: The middle of what touches the ground at the start, in the body's frame.
        rim: The corners that would touch first if it tipped, likewise.
        floor: The height of the sole at the start.
        flat: Whether it stands on a face, and not on a point.
        joints: The joints between it and the trunk.
    """

    body: str
    sole: Array
    rim: Array
    floor: float
    flat: bool
    joints: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Legged:
    """A robot that stands on its feet.

    Attributes:
        start: Its start pose, as a trajectory of one node.
        height: Of its centre of mass above its soles, in metres.
    """

    start: TrajectoryBase
    trunk: str
    feet: tuple[Foot, ...]
    joints: tuple[str, ...]
    mass: float
    height: float
    gravity: float

    @property
    def time(self) -> float:
        """The natural unit of time, in seconds."""
        return float(np.sqrt(self.height / self.gravity))

    @property
    def speed(self) -> float:
        """The natural unit of speed, in m/s."""
        return self.height / self.time

    def stood(self, foot: Foot) -> Array:
        """Where a foot's sole is at the start."""
        return self.start.position(foot.body)[0] + self.start.rotation(foot.body)[0] @ foot.sole

    def torques(self, model: Model) -> Array:
        """The natural unit of each actuator's effort: a force for a slider, or else a torque."""
        sliders = {joint.name for joint in model.anatomy.joints if joint.kind == "slider"}
        slides = [actuator.joint in sliders for actuator in model.anatomy.actuators]
        return self.mass * self.gravity * np.where(slides, 2.0, self.height)


def legged(model: Model) -> Legged:
    """The robot of a scene: the set of joined bodies that has the most motors."""
    anatomy = model.anatomy
    if anatomy.planar or not anatomy.frames:
        raise InputError("walking needs a Scene in three dimensions, with a robot in it")
    if not anatomy.actuators:
        raise InputError(
            "the robot has no motors, so it cannot walk; give its joints an effort, or pass "
            "effort= to load_robot"
        )
    gravity = float(np.max(-model.gravity / model.mass.diagonal()))
    if gravity <= 0:
        raise InputError("walking needs gravity")
    bodies, joints = _robot(model)
    idle = np.zeros((0, model.control_count))
    start = TrajectoryBase(model, Motion(np.zeros(1), model.start.configuration[None], idle))
    masses = np.array([anatomy.frame(body).mass for body in bodies])
    corners = [start.vertices(body)[0] for body in bodies]
    lowest = np.array([each[:, 2].min(initial=np.inf) for each in corners])
    if not np.isfinite(lowest).any():
        raise InputError("the robot has no feet: none of its bodies has a shape that can collide")
    middles = [
        (each if len(each) else start.position(b))[:, 2].mean()
        for each, b in zip(corners, bodies, strict=True)
    ]
    height = float(masses @ middles / masses.sum() - lowest.min())

    links = np.zeros((len(bodies), len(bodies)))
    for joined in joints:
        links[joined] = 1
    apart, before = shortest_path(links, directed=False, return_predecessors=True)
    low = np.flatnonzero(lowest <= lowest.min() + NEAR_GROUND * height)
    heaviest = int(masses.argmax())
    ends = [
        a
        for a in low
        if not any(apart[heaviest, b] == apart[heaviest, a] + apart[a, b] for b in low if b != a)
    ]
    if heaviest in low:
        raise InputError(
            f"the robot has no feet to stand on: its heaviest body, {bodies[heaviest]!r}, is as "
            "low as any. Start it standing, with pose= in load_robot"
        )
    spread = (apart[ends] ** 2).sum(axis=0) * (len(ends) > 1)
    trunk = min(range(len(bodies)), key=lambda body: (spread[body], -masses[body]))

    def leg(body: int) -> list[str]:
        above = int(before[trunk, body])
        own = joints.get((above, body), []) + joints.get((body, above), [])
        return [] if body == trunk else own + leg(above)

    feet = tuple(_foot(start, bodies[body], height, tuple(leg(int(body)))) for body in ends)
    names = tuple(name for listed in joints.values() for name in listed)
    return Legged(start, bodies[trunk], feet, names, float(masses.sum()), height, gravity)


def _foot(start: TrajectoryBase, body: str, height: float, joints: tuple[str, ...]) -> Foot:
    (corners,), (origin,), (axes,) = (
        start.vertices(body),
        start.position(body),
        start.rotation(body),
    )
    floor = float(corners[:, 2].min())
    sole = corners[corners[:, 2] <= floor + SOLE * height, :2]
    middle = np.append((sole.min(axis=0) + sole.max(axis=0)) / 2, floor)
    rim = corners[np.unique((corners @ TILTED).argmax(axis=0))]
    area = np.ptp(sole @ np.linalg.eigh(np.cov(sole.T, bias=True))[1], axis=0).prod()
    flat = bool(area > (FLAT * height) ** 2)
    return Foot(body, (middle - origin) @ axes, (rim - origin) @ axes, floor, flat, joints)


def _robot(model: Model) -> tuple[list[str], dict[tuple[int, int], list[str]]]:
    """Its bodies, and for each two that are joined, the joints that have a coordinate."""
    anatomy = model.anatomy
    driven = [anatomy.joint(each.joint).child for each in anatomy.actuators if each.joint]
    moving = [frame.name for frame in anatomy.frames if frame.role == "moving"]
    assemblies = [anatomy.assembly(name) for name in driven or moving]
    chosen = max(assemblies, key=lambda each: (assemblies.count(each), len(each)))
    bodies = [name for name in moving if name in chosen]
    joints: dict[tuple[int, int], list[str]] = {}
    for joint in (j for j in anatomy.joints if j.child in chosen or j.parent in chosen):
        if joint.child not in chosen or joint.parent not in chosen:
            raise InputError(
                f"the robot is fixed to the world by joint {joint.name!r}, so it cannot walk; pass "
                "floating=True to load_robot"
            )
        listed = joints.setdefault((bodies.index(str(joint.parent)), bodies.index(joint.child)), [])
        listed += [joint.name] * (joint.reading != "none")
    return bodies, joints
