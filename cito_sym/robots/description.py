"""A robot as plain data: what each file reader produces, and what is mended before it is built."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cito_sym.checks import Array
from cito_sym.scene.shapes import Shape

EVERYTHING = -1
MAX_LINKS = 2_000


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
    """One joint, with ``anchor`` and ``axis`` in the world at its coordinate ``value``."""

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


@dataclass(frozen=True)
class Surface:
    """How a shape or the ground makes contact. ``part`` is the file's name for what it is on.

    Two surfaces collide if the groups of either meet the mask of the other.
    """

    part: str
    friction: float = 0.0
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
    ``scenery`` is a part of the file's world, and never floats.
    """

    name: str
    parent: str | None
    pose: Array
    joints: list[Joint] = field(default_factory=list)
    free: bool = False
    scenery: bool = False
    mass: float = 0.0
    centre: Array = field(default_factory=lambda: np.zeros(3))
    inertia: Array = field(default_factory=lambda: np.zeros((3, 3)))
    colliders: list[Collider] = field(default_factory=list)

    @property
    def fixed(self) -> bool:
        """Whether it moves as one with its parent."""
        return not (self.joints or self.free)

    def hulls(self) -> list[Array]:
        """The vertices of each collider, in the world."""
        return [apply(self.pose, collider.shape.vertices) for collider in self.colliders]


@dataclass
class Frame:
    """A transform in the frame of a link, or of the world if that is None."""

    link: str | None
    pose: Array


@dataclass
class Actuator:
    """A motor whose force or torque is ``effort`` times a control within ``bounds``."""

    joint: str
    effort: float
    bounds: tuple[float, float] = (-1.0, 1.0)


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
    """A stored pose: joint coordinates, and the world transforms of free links."""

    values: dict[str, float]
    roots: dict[str, Array] = field(default_factory=dict)


class Notes:
    """What was changed or ignored: one line for each kind, listing the parts that it concerns."""

    def __init__(self) -> None:
        self._parts: dict[tuple[str, bool], dict[str, None]] = {}

    def add(self, message: str, part: str = "", *, warn: bool = False) -> None:
        """Record a remark, with ``warn`` if the dynamics differ from the file's."""
        self._parts.setdefault((message, warn), {})[part] = None

    def lines(self, *, warnings_only: bool = False) -> list[str]:
        """The remarks, in the order first made."""
        return [
            f"{message}: {', '.join(parts)}" if any(parts) else message
            for (message, warn), parts in self._parts.items()
            if warn or not warnings_only
        ]


@dataclass
class Robot:
    """Everything read from one file. ``links`` holds parents before their children.

    ``excluded`` pairs of surfaces' parts never collide, and ``paired`` ones always do. Joined
    links do not collide, except that a static one does if ``static_parents_collide``.
    """

    links: dict[str, Link] = field(default_factory=dict)
    frames: dict[str, Frame] = field(default_factory=dict)
    actuators: list[Actuator] = field(default_factory=list)
    mimics: dict[str, Mimic] = field(default_factory=dict)
    loops: list[Loop] = field(default_factory=list)
    excluded: set[frozenset[str]] = field(default_factory=set)
    paired: set[frozenset[str]] = field(default_factory=set)
    keyframes: dict[str, Keyframe] = field(default_factory=dict)
    ground: Surface | None = None
    static_parents_collide: bool = False
    gravity: Array | None = None
    notes: Notes = field(default_factory=Notes)

    @property
    def joints(self) -> dict[str, Joint]:
        """Every joint, by name."""
        return {joint.name: joint for link in self.links.values() for joint in link.joints}

    @property
    def attachments(self) -> list[Frame]:
        """The named frames, and the ends of the loops."""
        return [*self.frames.values(), *(end for loop in self.loops for end in loop.ends)]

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
