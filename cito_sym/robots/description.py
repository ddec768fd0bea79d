"""A robot as plain data: what each file reader produces, and what is mended before it is built."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cito_sym.checks import Array
from cito_sym.scene import transmissions
from cito_sym.scene.friction import DEFAULT_FRICTION, Friction
from cito_sym.scene.round_hulls import RoundHull
from cito_sym.scene.shapes import Shape

EVERYTHING = -1
MAX_LINKS = 2_000
Origin = Literal["motor", "unbounded motor", "servo", "unbounded servo", "muscle"]
UNSTATED = Friction(DEFAULT_FRICTION, "unstated")


def transform(position: ArrayLike = (0, 0, 0), rotation: Array | None = None) -> Array:
    """A rigid transform as a 4 x 4 matrix."""
    matrix = np.eye(4)
    matrix[:3, 3] = position
    if rotation is not None:
        matrix[:3, :3] = rotation
    return matrix


def apply(pose: Array, points: Array) -> Array:
    """One point or rows of points, moved by a transform."""
    return points @ pose[:3, :3].T + pose[:3, 3]


@dataclass(eq=False)
class Joint:
    """One joint, with ``anchor`` and ``axis`` in the world at its coordinate ``value``.

    ``friction`` is dry friction. ``turned`` is a ball's rotation from its zero, in the world.
    """

    name: str
    kind: Literal["hinge", "slider", "ball"]
    anchor: Array
    axis: Array
    value: float = 0.0
    limits: tuple[float, float] | None = None
    damping: float = 0.0
    stiffness: float = 0.0
    rest: float = 0.0
    armature: float = 0.0
    friction: float = 0.0
    turned: Array = field(default_factory=lambda: np.eye(3))


@dataclass(frozen=True)
class Surface:
    """How a shape or the ground makes contact. ``part`` is the file's name for what it is on.

    Two surfaces collide if the groups of either meet the mask of the other.
    """

    part: str
    friction: Friction = UNSTATED
    groups: int = EVERYTHING
    mask: int = EVERYTHING


@dataclass
class Collider:
    """A shape in its link's frame."""

    shape: Shape
    surface: Surface


@dataclass(eq=False)
class Link:
    """A rigid part at the world transform ``pose``.

    It hangs from ``parent`` (None for the world) by its stack of ``joints``; with none it is fixed
    there, unless it is ``free``. ``inertia`` is about ``centre``, and both are in the link's frame.
    ``scenery`` is a part of the file's world, and never floats. While a link ``of_world`` stays
    fixed, its children collide with it. A free link follows ``placed_by`` into the start pose.
    """

    name: str
    parent: str | None
    pose: Array
    joints: list[Joint] = field(default_factory=list)
    free: bool = False
    scenery: bool = False
    of_world: bool = False
    placed_by: str | None = None
    mass: float = 0.0
    centre: Array = field(default_factory=lambda: np.zeros(3))
    inertia: Array = field(default_factory=lambda: np.zeros((3, 3)))
    colliders: list[Collider] = field(default_factory=list)

    @property
    def fixed(self) -> bool:
        """Whether it moves as one with its parent."""
        return not (self.joints or self.free)

    def hulls(self) -> list[RoundHull]:
        """Each collider as it makes contact, in the world."""
        return [c.shape._hull.moved(self.pose[:3, 3], self.pose[:3, :3]) for c in self.colliders]


@dataclass
class Frame:
    """A transform in the frame of a link, or of the world if that is None."""

    link: str | None
    pose: Array


@dataclass(eq=False)
class Tendon:
    """A scene's tendon, whose spans are still pairs of frames, each with its share."""

    law: transmissions.Tendon
    spans: list[tuple[Frame, Frame, float]] = field(default_factory=list)

    @classmethod
    def of_joint(cls, joint: Joint) -> Tendon:
        """The one whose length is a joint's coordinate."""
        return cls(transmissions.Tendon(joint.name, {joint.name: 1.0}, limits=joint.limits))

    @property
    def unit(self) -> float:
        """The length that a radian or a metre of its strongest joint or span makes."""
        return transmissions.unit_of([*self.law.joints.values(), *(s for _, _, s in self.spans)])


@dataclass
class Coupling:
    """Keeps one tendon's length at a polynomial of another's. Its constant comes first."""

    name: str
    follower: Tendon
    leader: Tendon
    polynomial: Array


@dataclass
class Wrench:
    """A force at the origin of one frame, and a torque on its link, in the axes of another.

    The opposite acts at ``against``, if that is given.
    """

    at: Frame
    axes: Frame
    force: Array
    torque: Array
    against: Frame | None = None


@dataclass
class Actuator:
    """A motor whose force or torque is ``effort`` times a control within ``bounds``.

    It drives a ``tendon``, or some ``wrenches``, or else the joint that it is named after.
    ``origin`` says what it was in the file, where it was called ``label``.
    """

    name: str
    effort: float
    bounds: tuple[float, float] = (-1.0, 1.0)
    tendon: str | None = None
    wrenches: list[Wrench] = field(default_factory=list)
    origin: Origin = "motor"
    label: str = ""

    @property
    def forces(self) -> Array:
        """The least and the greatest."""
        return np.sort(np.multiply(self.effort, self.bounds)) + 0.0


@dataclass
class Mimic:
    """A joint's coordinate as ``ratio * leader + offset``; with no leader, it is locked."""

    leader: str | None
    ratio: float
    offset: float


@dataclass
class Loop:
    """A ball or weld that closes a kinematic loop by holding two frames together."""

    name: str
    kind: Literal["ball", "weld"]
    ends: tuple[Frame, Frame]


@dataclass
class Keyframe:
    """A stored pose: joint coordinates, and the world transforms of links that hang from nothing.

    ``turns`` holds each ball's rotation vector, in its link's frame. A root of None is the base.
    ``fastest`` is the largest of its velocities, which are not used.
    """

    values: dict[str, float]
    roots: dict[str | None, Array] = field(default_factory=dict)
    turns: dict[str, Array] = field(default_factory=dict)
    fastest: float = 0.0


class Notes:
    """What was changed or ignored: one line for each kind, listing the parts that it concerns."""

    def __init__(self) -> None:
        self._parts: dict[tuple[str, str], dict[str, None]] = {}

    def add(self, message: str, part: str = "", *, mend: str = "", slight: object = False) -> None:
        """Record a remark. With a ``mend`` it is a warning, unless the matter is ``slight``."""
        self._parts.setdefault((message, "" if slight else mend), {})[part] = None

    def lines(self, *, warnings_only: bool = False) -> list[str]:
        """The remarks, in the order first made."""
        return [
            (f"{message}: {', '.join(parts)}" if any(parts) else message) + (mend and f"; {mend}")
            for (message, mend), parts in self._parts.items()
            if mend or not warnings_only
        ]


@dataclass
class Robot:
    """Everything read from one file. ``links`` holds parents before their children.

    ``excluded`` pairs of surfaces' parts never collide, and ``paired`` ones always do, with the
    friction given. Joined links collide only if ``joined_collide``. ``exact_shapes`` says that the
    file's own simulator keeps every other pair apart, so that an overlap is no accident of shape.
    ``free_joints`` gives the link of each floating joint of a URDF. ``idle`` holds its joints that
    have no motor, and whether each states a placeholder for its effort.
    """

    links: dict[str, Link] = field(default_factory=dict)
    frames: dict[str, Frame] = field(default_factory=dict)
    actuators: list[Actuator] = field(default_factory=list)
    mimics: dict[str, Mimic] = field(default_factory=dict)
    tendons: dict[str, Tendon] = field(default_factory=dict)
    couplings: list[Coupling] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    excluded: set[frozenset[str]] = field(default_factory=set)
    paired: dict[frozenset[str], float | None] = field(default_factory=dict)
    keyframes: dict[str, Keyframe] = field(default_factory=dict)
    ground: Surface | None = None
    joined_collide: bool = False
    exact_shapes: bool = False
    in_degrees: bool = False
    idle: dict[str, bool] = field(default_factory=dict)
    free_joints: dict[str, str] = field(default_factory=dict)
    gravity: Array | None = None
    notes: Notes = field(default_factory=Notes)

    @property
    def joints(self) -> dict[str, Joint]:
        """Every joint, by name."""
        return {joint.name: joint for link in self.links.values() for joint in link.joints}

    @property
    def attachments(self) -> list[Frame]:
        """The named frames, and those that bear forces."""
        return [*self.frames.values(), *self.loaded_frames]

    @property
    def loaded_frames(self) -> list[Frame]:
        """The ends of loops and of tendons' spans, and the frames of actuators."""
        ends = [loop.ends for loop in self.loops]
        ends += [(a, b) for tendon in self.tendons.values() for a, b, _ in tendon.spans]
        pushed = [(w.at, w.axes, w.against) for motor in self.actuators for w in motor.wrenches]
        return [end for group in [*ends, *pushed] for end in group if end]

    @property
    def all_tendons(self) -> list[Tendon]:
        """The named ones, and those that only a coupling reads."""
        coupled = (tendon for each in self.couplings for tendon in (each.follower, each.leader))
        return list(dict.fromkeys([*self.tendons.values(), *coupled]))

    @property
    def coupled(self) -> set[str | None]:
        """The joints that a mimic or a tendon ties to others."""
        mimics = {*self.mimics, *(mimic.leader for mimic in self.mimics.values())}
        return mimics.union(*(tendon.law.joints for tendon in self.all_tendons))

    def ancestry(self, link: Link) -> list[Link]:
        """A link, its parent, and so on up to the one that hangs from the world."""
        chain = [link]
        while chain[-1].parent is not None:
            chain.append(self.links[chain[-1].parent])
        return chain

    def children(self, name: str | None) -> list[Link]:
        """The links that hang directly from a link, or from the world."""
        return [link for link in self.links.values() if link.parent == name]

    def subtree(self, root: Link) -> list[Link]:
        """A link and all that hang from it."""
        found = {root.name: root}
        for link in self.links.values():
            if link.parent in found:
                found[link.name] = link
        return list(found.values())

    def world_pose(self, frame: Frame) -> Array:
        """Where a frame is now."""
        return frame.pose if frame.link is None else self.links[frame.link].pose @ frame.pose
