"""The named parts of a model: what costs, results and pictures refer to."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from cito_sym import checks
from cito_sym.checks import Array, Indices
from cito_sym.errors import InputError
from cito_sym.symbolic.terms import affine

Reading = Literal["angles", "travel", "rotation", "none"]


@dataclass(frozen=True, eq=False)
class Frame:
    """A body, or a named frame on one.

    Attributes:
        pose: Twelve feature rows: the origin, then the three axes.
        hulls: Vertices of each of its shapes, in this frame.
        heading: Its row of ``Anatomy.angles``: the x axis' angle about z.
        center: A moving body's centre of mass, in this frame.
    """

    name: str
    role: Literal["moving", "static", "marker"]
    pose: sparse.csr_array
    hulls: tuple[Array, ...]
    mass: float
    heading: int
    center: Array = field(default_factory=lambda: np.zeros(3), compare=False)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """How to read one joint.

    Attributes:
        reading: "angles" are rows of ``Anatomy.angles``; "travel" is the dot product of two
            feature vectors, plus ``offset``; "rotation" is the rotation vector between two
            triples of axes; a weld has "none".
    """

    name: str
    kind: str
    parent: str | None
    child: str
    reading: Reading
    features: sparse.csr_array
    angles: tuple[int, ...] = ()
    offset: float = 0.0


@dataclass(frozen=True)
class Actuator:
    """One control: it applies ``effort`` times its value to coordinate ``axis`` of a joint."""

    name: str
    joint: str | None = None
    axis: int = 0
    effort: float = 1.0
    lower: float = -1.0
    upper: float = 1.0


@dataclass(frozen=True)
class Block:
    """One part of qpos: a hinge or slider, a ball, or a body that is free in space or in a plane.

    Attributes:
        body: The one that it moves.
        freedom: Its first in ``Model.tree``; -1 if it closes a loop and follows from the others.
        joint, axis: Which coordinate of which joint it is.
        zero: The x, y and heading that a planar body's numbers are measured from.
    """

    kind: Literal["scalar", "ball", "free", "planar"]
    body: str
    freedom: int
    joint: str = ""
    axis: int = 0
    zero: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Frames, joints and actuators.

    Attributes:
        angles: Nine feature rows (x, y, c) for each angle atan2(y.c, x.c) that is unwrapped.
        grounded: The body of each instance of ``Model.ground_terms``, table after table.
        notes: What was changed or ignored on the way from the user's description.
        blocks: The parts of a scene's qpos; None in a plan of format version 1.
    """

    angles: sparse.csr_array
    actuators: tuple[Actuator, ...] = ()
    frames: tuple[Frame, ...] = ()
    joints: tuple[Coordinates, ...] = ()
    planar: bool = False
    ground: bool = False
    grounded: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    blocks: tuple[Block, ...] | None = field(default=None, compare=False)

    def frame(self, name: str) -> Frame:
        """The body or frame of that name."""
        frames = {frame.name: frame for frame in self.frames}
        return frames[checks.known_name(name, frames, "body")]

    def joint(self, name: str) -> Coordinates:
        """The joint of that name."""
        joints = {joint.name: joint for joint in self.joints}
        return joints[checks.known_name(name, joints, "joint")]

    @property
    def joint_names(self) -> list[str]:
        """Every joint that has a coordinate."""
        return [joint.name for joint in self.joints if joint.reading != "none"]

    def carrier(self, name: str) -> str:
        """The moving body that carries a frame. Anything else stands for itself."""
        frame = self.frame(name)
        used = set(frame.pose.indices) - {frame.pose.shape[1] - 1}
        moving = (each for each in self.frames if each.role == "moving")
        return next((each.name for each in moving if used.intersection(each.pose.indices)), name)

    def assembly(self, body: str) -> frozenset[str]:
        """A moving body and those that joints connect it to; nothing for a static one."""
        moving = {frame.name for frame in self.frames if frame.role == "moving"}
        links = [{joint.parent or "", joint.child} & moving for joint in self.joints]
        found, size = moving & {body}, 0
        while len(found) > size:
            size = len(found)
            found = found.union(*(link for link in links if link & found))
        return frozenset(found)

    def center_of_mass(self, body: str | None = None) -> sparse.csr_array:
        """Its three feature rows, for all moving bodies or for one body's assembly."""
        names = None if body is None else self.assembly(self.carrier(body))
        frames = [f for f in self.frames if f.role == "moving"]
        frames = [f for f in frames if names is None or f.name in names]
        if not frames:
            raise InputError("only the moving bodies of a scene have a centre of mass")
        moments = [frame.mass * np.append(1.0, frame.center) for frame in frames]
        shares = np.kron(np.concatenate(moments) / sum(f.mass for f in frames), np.eye(3))
        return sparse.csr_array(shares) @ sparse.vstack([f.pose for f in frames], format="csr")

    def unwrapped(self, configurations: Array, first: Array, which: Indices | None = None) -> Array:
        """The angles along a motion, all or some, continuing from values near ``first``."""
        rows = self.angles
        if which is not None:
            if not len(which):
                return np.zeros((len(configurations), 0))
            if (key := which.tobytes()) not in self._selections:
                self._selections[key] = rows[(9 * which[:, None] + np.arange(9)).ravel()]
            rows, first = self._selections[key], first[which]
        vectors = affine(rows, configurations).T.reshape(len(first), 3, 3, len(configurations))
        cosine, sine = np.einsum("avkt,akt->vta", vectors[:, :2], vectors[:, 2])
        angles = np.arctan2(sine, cosine)
        turns = np.round(np.diff(angles, axis=0, prepend=first[None]) / (2 * np.pi))
        return angles - 2 * np.pi * np.cumsum(turns, axis=0)

    @cached_property
    def _selections(self) -> dict[bytes, sparse.csr_array]:
        return {}
