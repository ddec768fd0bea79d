"""The named parts of a model: what costs, results and pictures refer to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from cito_sym import checks
from cito_sym.checks import Array, Indices
from cito_sym.symbolic.terms import affine

Reading = Literal["angles", "travel", "rotation", "none"]


@dataclass(frozen=True, eq=False)
class Frame:
    """A body, or a named frame on one.

    Attributes:
        pose: Twelve feature rows: the origin, then the three axes.
        hulls: Vertices of each of its shapes, in this frame.
        heading: Its row of ``Anatomy.angles``: the x axis' angle about z.
    """

    name: str
    role: Literal["moving", "static", "marker"]
    pose: sparse.csr_array
    hulls: tuple[Array, ...]
    mass: float
    heading: int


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


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Frames, joints and actuators.

    Attributes:
        angles: Nine feature rows (x, y, c) for each angle atan2(y.c, x.c) that is unwrapped.
        grounded: The body of each instance of ``Model.ground_terms``, table after table.
        notes: What was changed or ignored on the way from the user's description.
    """

    angles: sparse.csr_array
    actuators: tuple[Actuator, ...] = ()
    frames: tuple[Frame, ...] = ()
    joints: tuple[Coordinates, ...] = ()
    planar: bool = False
    ground: bool = False
    grounded: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def frame(self, name: str) -> Frame:
        """The body or frame of that name."""
        frames = {frame.name: frame for frame in self.frames}
        return frames[checks.known_name(name, frames, "body")]

    def joint(self, name: str) -> Coordinates:
        """The joint of that name."""
        joints = {joint.name: joint for joint in self.joints}
        return joints[checks.known_name(name, joints, "joint")]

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
