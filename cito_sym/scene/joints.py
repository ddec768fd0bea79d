"""Joints as the user described them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError


@dataclass(frozen=True, eq=False)
class Axis:
    """One freedom of a joint. Units are radians and N m for a hinge, metres and N for a slider.

    Args:
        name: What ``joint(name)`` calls it.
        kind: "hinge" or "slider".
        axis: Its direction in the world at the start pose.
        anchor: A point on a hinge's axis, likewise.
        limits: The least and the greatest coordinate.
        effort: The torque or force at a control of 1. It makes the axis actuated.
        damping: Torque or force per unit of speed.
        stiffness: Torque or force per unit of distance from ``rest``.
        armature: The inertia of its rotor, as seen at the joint.
        start: The coordinate's value at the start pose.
        rest: Where the spring is relaxed; ``start`` by default.
        friction: The torque or force of its dry friction.
    """

    name: str
    kind: Literal["hinge", "slider"]
    axis: Any
    anchor: Any = (0.0, 0.0, 0.0)
    limits: Any = None
    effort: Any = None
    damping: Any = None
    stiffness: Any = None
    armature: Any = None
    start: float = 0.0
    rest: Any = None
    friction: Any = None

    def __post_init__(self) -> None:
        of = f"of joint {checks.new_name(self.name, (), 'joint')!r}"
        checks.known_name(self.kind, ("hinge", "slider"), "kind of axis")
        start = checks.number(self.start, f"the start {of}")
        values: dict[str, Any] = {
            "axis": checks.direction(self.axis, f"the axis {of}"),
            "anchor": checks.array(self.anchor, f"the anchor {of}", (3,)),
            "start": start,
            "rest": start if self.rest is None else checks.number(self.rest, f"the rest {of}"),
        }
        for key in ("damping", "stiffness", "armature", "friction"):
            value = getattr(self, key)
            values[key] = 0.0 if value is None else checks.non_negative(value, f"the {key} {of}")
        if self.effort is not None:
            values["effort"] = checks.positive(self.effort, f"the effort {of}")
        if self.limits is not None:
            low, high = checks.array(self.limits, f"the limits {of}", (2,)).tolist()
            if not low < high:
                raise InputError(f"the limits {of} must be (lower, upper), not ({low:g}, {high:g})")
            if not low <= start <= high:
                raise InputError(
                    f"the limits {of}, ({low:g}, {high:g}), exclude its start coordinate {start:g}"
                )
            values["limits"] = (low, high)
        for key, value in values.items():
            object.__setattr__(self, key, value)


@dataclass(frozen=True, eq=False)
class Joint:
    """Two bodies and the freedoms left between them. A ball's axes are the world's at the start.

    Attributes:
        turned: The rotation, in the world, by which a ball starts away from its zero.
    """

    name: str
    kind: Literal["hinge", "slider", "universal", "ball", "weld", "compound"]
    parent: str | None
    child: str
    anchor: Array
    axes: tuple[Axis, ...] = ()
    turned: Array = field(default_factory=lambda: np.eye(3))


@dataclass(frozen=True)
class Mimic:
    """The equality ``follower = ratio * leader + offset`` between two axes."""

    follower: str
    leader: str
    ratio: float
    offset: float


def per_item(value: Any, count: int, what: str, rank: int = 0) -> list[Any]:
    """One setting for each item, from one for all or a sequence. ``rank`` is 1 for limits."""
    sequence = list | tuple | np.ndarray
    several = isinstance(value, sequence) and (
        rank == 0 or any(item is None or isinstance(item, sequence) for item in value)
    )
    if not several:
        return [value] * count
    if len(value) != count:
        raise InputError(f"{what} needs one value, or {count}, but has {len(value)}")
    return list(value)
