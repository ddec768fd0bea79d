"""The methods of a scene that add joints, actuators and couplings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.scene.description import Description, Motor
from cito_sym.scene.joints import Axis, Joint, Mimic, per_item

WIDEST_CONE = 3.0

PerAxis = float | Sequence[float | None] | Array | None


class JointSettings(TypedDict, total=False):
    """The keywords of a hinge or a slider. ``Axis`` describes them."""

    limits: ArrayLike | None
    effort: float | None
    damping: float | None
    stiffness: float | None
    armature: float | None
    start: float
    rest: float | None
    friction: float | None


class UniversalSettings(TypedDict, total=False):
    """The same for a universal joint: each is one value for both axes, or one for each."""

    limits: ArrayLike | Sequence[ArrayLike | None] | None
    effort: PerAxis
    damping: PerAxis
    stiffness: PerAxis
    armature: PerAxis
    start: PerAxis
    rest: PerAxis
    friction: PerAxis


class JointMethods:
    """A parent of None is the world. Anchors and axes are in the world at the start pose.

    An anchor defaults to the child's origin. ``settings`` are those of ``Axis``.
    """

    _parts: Description

    @property
    def joint_names(self) -> list[str]:
        """Every joint, in the order added; for a compound joint, each of its axes."""
        return [
            item.name
            for joint in self._parts.joints
            for item in (joint.axes if joint.kind == "compound" else (joint,))
        ]

    def add_hinge(
        self,
        name: str,
        parent: str | None,
        child: str,
        *,
        axis: ArrayLike = (0.0, 0.0, 1.0),
        anchor: ArrayLike | None = None,
        **settings: Unpack[JointSettings],
    ) -> None:
        """Let the child turn about an axis, through any number of turns. It reads radians.

        Args:
            name: What ``joint(name)`` calls it, and its control if it has an effort.
            parent, child: The names of two bodies. A parent of None is the world.
            axis: Its direction in the world at the start pose.
            anchor: A point on it, in metres, likewise. By default the child's origin.
            settings: Limits, effort and so on, as for ``Axis``.

        Raises:
            CitoError: The bodies are the same or both static, the limits exclude the start, or the
                joint would leave a planar scene's plane.
        """
        point = self._anchor(name, child, anchor)
        freedom = _axis(name, "hinge", axis, point, settings)
        self._add_joint(Joint(name, "hinge", parent, child, point, (freedom,)))

    def add_slider(
        self,
        name: str,
        parent: str | None,
        child: str,
        *,
        axis: ArrayLike,
        anchor: ArrayLike | None = None,
        **settings: Unpack[JointSettings],
    ) -> None:
        """Let the child slide along an axis. It reads metres, and is otherwise as ``add_hinge``."""
        point = self._anchor(name, child, anchor)
        freedom = _axis(name, "slider", axis, point, settings)
        self._add_joint(Joint(name, "slider", parent, child, point, (freedom,)))

    def add_universal(
        self,
        name: str,
        parent: str | None,
        child: str,
        *,
        axes: ArrayLike,
        anchor: ArrayLike | None = None,
        **settings: Unpack[UniversalSettings],
    ) -> None:
        """Let the child turn about two perpendicular ``axes``, the parent's and then its own.

        It reads two angles. Each setting is one value for both, or one for each. Otherwise it is as
        ``add_hinge``.
        """
        point = self._anchor(name, child, anchor)
        directions = checks.array(axes, f"the axes of joint {name!r}", (2, 3))
        first, second = _several_axes(name, directions, point, settings)
        if abs(first.axis @ second.axis) > 1e-6:
            raise InputError(f"the axes of joint {name!r} must be perpendicular; see add_compound")
        self._add_joint(Joint(name, "universal", parent, child, point, (first, second)))

    def add_ball(
        self,
        name: str,
        parent: str | None,
        child: str,
        *,
        anchor: ArrayLike | None = None,
        limits: ArrayLike | None = None,
        effort: PerAxis = None,
        damping: float | None = None,
        stiffness: float | None = None,
        friction: float | None = None,
    ) -> None:
        """Let the child turn freely about a point. It reads a rotation vector, in radians.

        ``limits`` is the largest angle from the start pose, up to 3 rad. ``effort``, in N m, adds
        three controls, about the parent's axes that were the world's x, y and z at the start. The
        other arguments are as for ``add_hinge``.
        """
        point, of = self._anchor(name, child, anchor), f"of joint {name!r}"
        if limits is not None:
            ends = checks.array(limits, f"the limits {of}").ravel()
            cone = ends.size == 1 or (ends.size == 2 and ends[0] in (0, -ends[1]))
            if not cone or not 0 < ends[-1] <= WIDEST_CONE:
                raise InputError(f"the limits {of} must be one angle, up to {WIDEST_CONE} rad")
            limits = (-ends[-1], ends[-1])
        passive = {"damping": damping, "stiffness": stiffness, "friction": friction}
        for key, value in passive.items():
            if value is not None:
                checks.number(value, f"the {key} {of}")
        settings = {"limits": limits, "effort": effort, **passive}
        freedoms = _several_axes(name, np.eye(3), point, settings)
        self._add_joint(Joint(name, "ball", parent, child, point, freedoms))

    def add_weld(
        self, name: str, parent: str | None, child: str, *, anchor: ArrayLike | None = None
    ) -> None:
        """Fix the child to the parent."""
        self._add_joint(Joint(name, "weld", parent, child, self._anchor(name, child, anchor)))

    def add_compound(self, parent: str | None, child: str, axes: Sequence[Axis]) -> None:
        """Join two bodies by one to six hinges and sliders in series, with no links between."""
        if not isinstance(axes, list | tuple) or not all(isinstance(a, Axis) for a in axes):
            raise InputError("the axes of a compound joint must be a list of cito_sym.Axis")
        if not 1 <= len(axes) <= 6:
            raise InputError(f"a compound joint has one to six axes, not {len(axes)}")
        hinges = [axis.anchor for axis in axes if axis.kind == "hinge"]
        point = self._anchor(axes[0].name, child, hinges[-1] if hinges else None)
        kind: Any = "compound" if len(axes) > 1 else axes[0].kind
        self._add_joint(Joint(axes[0].name, kind, parent, child, point, tuple(axes)))

    def add_actuator(self, joint: str, effort: float, bounds: ArrayLike = (-1.0, 1.0)) -> None:
        """Actuate a joint that was added without effort, with a control within ``bounds``.

        ``effort`` is the torque in N m, or the force in N, at a control of 1. A universal or ball
        joint's axes are called ``name[0]``, ``name[1]`` and ``name[2]``.

        Raises:
            CitoError: The joint has a motor already, or the bounds are not in order in [-1, 1].
        """
        checks.known_name(joint, self._parts.axes, "joint axis")
        checks.new_name(joint, self._parts.motors, "control")
        effort = checks.number(effort, f"the effort of joint {joint!r}")
        lower, upper = checks.array(bounds, f"the bounds of control {joint!r}", (2,)).tolist()
        if effort == 0 or not -1 <= lower <= upper <= 1:
            raise InputError(f"control {joint!r} needs an effort, and bounds in order in [-1, 1]")
        self._parts.motors[joint] = Motor(joint, effort, lower, upper)

    def add_mimic(self, joint: str, leader: str, ratio: float = 1.0, offset: float = 0.0) -> None:
        """Keep one joint's coordinate at ``ratio`` times another's, plus ``offset``.

        Raises:
            CitoError: The joints are the same, or do not obey this at the start.
        """
        axes = self._parts.scalar_axes
        follower, lead = (axes[checks.known_name(n, axes, "joint axis")] for n in (joint, leader))
        mimic = Mimic(joint, leader, checks.number(ratio, "ratio"), checks.number(offset, "offset"))
        if joint == leader or abs(follower.start - mimic.ratio * lead.start - mimic.offset) > 1e-6:
            raise InputError(f"joint {joint!r} must mimic another joint, and obey it at the start")
        self._parts.mimics.append(mimic)

    def _body_or_world(self, name: str | None) -> str | None:
        return None if name is None else checks.known_name(name, self._parts.bodies, "body")

    def _anchor(self, name: str, child: str, anchor: Any) -> Array:
        checks.new_name(name, (), "joint")
        body = self._parts.bodies[checks.known_name(child, self._parts.bodies, "body")]
        point = body.position if anchor is None else anchor
        return checks.array(point, f"the anchor of joint {name!r}", (3,))

    def _add_joint(self, joint: Joint) -> None:
        parts, what = self._parts, f"joint {joint.name!r}"
        if self._body_or_world(joint.parent) == joint.child:
            raise InputError(f"{what} joins body {joint.child!r} to itself")
        if not any(parts.bodies[name].inertia for name in (joint.parent, joint.child) if name):
            raise InputError(f"{what} joins two things that cannot move")
        taken = {*self.joint_names, *parts.axes, *parts.motors}
        checks.new_name(joint.name, taken, "joint")
        for axis in joint.axes:
            taken.add(checks.new_name(axis.name, taken, "joint"))
            tilt = axis.axis[:2] if axis.kind == "hinge" else axis.axis[2:]
            if parts.planar and np.abs(tilt).max() > 1e-9:
                raise InputError(
                    f"{what} leaves the plane: hinges turn about z, sliders lie in x-y"
                )
        parts.joints.append(joint)
        parts.motors |= {a.name: Motor(a.name, a.effort) for a in joint.axes if a.effort}


def _axis(name: str, kind: Any, direction: Any, anchor: Array, settings: Mapping[str, Any]) -> Axis:
    for key in settings:
        checks.known_name(key, JointSettings.__annotations__, "joint setting")
    return Axis(name, kind, direction, anchor, **settings)


def _several_axes(
    name: str, directions: Array, anchor: Array, settings: Mapping[str, Any]
) -> tuple[Axis, ...]:
    plain = {key: v.tolist() if isinstance(v, np.ndarray) else v for key, v in settings.items()}
    each = {
        key: per_item(value, len(directions), f"the {key} of joint {name!r}", key == "limits")
        for key, value in plain.items()
    }
    return tuple(
        _axis(f"{name}[{k}]", "hinge", direction, anchor, {key: v[k] for key, v in each.items()})
        for k, direction in enumerate(directions)
    )
