"""What a formula reads beyond the coordinates and the controls, as plain data.

Angles and contact are worked out by kernels that every robot shares, and parameters are only
numbers. A formula that takes them as inputs stays small, and need not be compiled again.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, Protocol

import casadi as ca
import numpy as np

from cito_sym.checks import Array
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.smooth import Expression

SensorKind = Literal[
    "angle",
    "angle_rate",
    "net_control",
    "contact_force",
    "slip",
    "load",
    "gap",
    "bed",
    "cover",
    "edges",
    "trend",
    "parameter",
    "reference",
]
CONTACT_SIZES = {"contact_force": 3, "slip": 4, "load": 1, "gap": 1}
RELIEFS = {"bed": 1, "cover": 1, "edges": 1, "trend": 3}  # see problem/relief.py


@dataclass(frozen=True, eq=False)
class Parameter:
    """A number, a vector or a matrix that may change between solves."""

    name: str
    value: Array


@dataclass(frozen=True, eq=False)
class Sensor:
    """Some numbers at each node.

    "slip" is the sum over the contacts of the load times the sliding velocity, and then the sum of
    the loads, which "load" is alone. A parameter's entries are listed column by column.

    Attributes:
        index: An angle's row of ``Anatomy.angles``, or the control that "net_control" gives less
            what its joint's dry friction takes.
        name: The body, or the parameter; a "reference" with ``values`` has none.
        others, ground: What the body's contacts are with.
        smoothing: Of a gap, in metres, if that is more than the barriers' width. For a
            picture of the terrain, the robot's height.
        times, values: A reference's rows, and when each holds. For a picture of the terrain, the
            values are three feature rows: the point beneath which it is read.
        floor: The height at which the robot starts, for a picture of the terrain.
    """

    kind: SensorKind
    size: int = 1
    index: int = 0
    name: str = ""
    others: tuple[str, ...] = ()
    ground: bool = False
    smoothing: float = 0.0
    times: Array | None = None
    values: Array | None = None
    floor: float = 0.0

    @property
    def key(self) -> Hashable:
        """Equal for sensors that read the same."""
        fields = vars(self).values()
        return tuple(each.tobytes() if isinstance(each, np.ndarray) else each for each in fields)


class Formula(Protocol):
    """A graph of (configuration, rate, controls, time, its sensors' numbers), with one output."""

    @property
    def graph(self) -> Graph: ...

    @property
    def sensors(self) -> tuple[Sensor, ...]: ...


def angle_near(features: Expression, near: Expression) -> Expression:
    """atan2(y.c, x.c) of three vectors (x, y, c), within half a turn of ``near``."""
    x, y, arm = ca.vertsplit(features, 3)
    cosine, sine = ca.dot(x, arm), ca.dot(y, arm)
    ahead = sine * ca.cos(near) - cosine * ca.sin(near)
    return near + ca.atan2(ahead, cosine * ca.cos(near) + sine * ca.sin(near))
