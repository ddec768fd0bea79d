"""Joints as the user described them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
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
        armature: The inertia of its rotor, as seen at the joint, in kg m^2 or kg.
        start: The coordinate's value at the start pose.
        rest: Where the spring is relaxed; ``start`` by default.
        friction: The torque or force of its dry friction.

    Raises:
        CitoError: A number is out of range, the axis is zero, or the limits exclude ``start``.
    """

    name: str
    kind: Literal["hinge", "slider"]
    axis: Array
    anchor: Array
    limits: tuple[float, float] | None
    effort: float | None
    damping: float
    stiffness: float
    armature: float
    start: float
    rest: float
    friction: float

    def __init__(
        self,
        name: str,
        kind: Literal["hinge", "slider"],
        axis: ArrayLike,
        anchor: ArrayLike = (0.0, 0.0, 0.0),
        limits: ArrayLike | None = None,
        effort: float | None = None,
        damping: float | None = None,
        stiffness: float | None = None,
        armature: float | None = None,
        start: float = 0.0,
        rest: float | None = None,
        friction: float | None = None,
    ) -> None:
        of = f"of joint {checks.new_name(name, (), 'joint')!r}"
        start = checks.number(start, f"the start {of}")
        values: dict[str, object] = {
            "name": name,
            "kind": checks.known_name(kind, ("hinge", "slider"), "kind of axis"),
            "axis": checks.direction(axis, f"the axis {of}"),
            "anchor": checks.array(anchor, f"the anchor {of}", (3,)),
            "limits": None,
            "effort": None if effort is None else checks.positive(effort, f"the effort {of}"),
            "start": start,
            "rest": start if rest is None else checks.number(rest, f"the rest {of}"),
        }
        passive = dict(damping=damping, stiffness=stiffness, armature=armature, friction=friction)
        for key, amount in passive.items():
            values[key] = 0.0 if amount is None else checks.non_negative(amount, f"the {key} {of}")
        if limits is not None:
            low, high = checks.array(limits, f"the limits {of}", (2,)).tolist()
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
