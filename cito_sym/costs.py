"""Ready-made costs. Each function returns a residual for ``Problem.add_running_cost``.

They use only the public members of the state, so they are also examples to copy and change. A
target may be a parameter. Where bodies are asked for, one name or several will do, and a frame
stands for the body that carries it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.errors import InputError
from cito_sym.symbolic.cost_state import CostState
from cito_sym.symbolic.smooth import Expression, Expressions
from cito_sym.symbolic.terms import column

__all__ = [
    "balance",
    "clearance",
    "effort",
    "posture",
    "rhythm",
    "slip",
    "smoothness",
    "tracking",
    "upright",
]

Residual = Callable[[CostState], Expressions]
Names = str | Iterable[str]


def effort() -> Residual:
    """The controls, each as a share of its actuator's effort."""
    return _named("effort", lambda s: s.controls)


def smoothness(joints: Names | None = None) -> Residual:
    """The speeds of these joints, by default all, in rad/s or m/s; for a ``System``, its rates."""
    names = None if joints is None else _names(joints, "joints")

    def speeds(s: CostState) -> Expression:
        return [s.joint_velocity(name) for name in names or s.joint_names] or s.rate

    return _named("smoothness", speeds)


def posture(
    pose: Mapping[str, ArrayLike | Expression] | None = None,
    weights: Mapping[str, float] | None = None,
) -> Residual:
    """Each joint's distance from a pose, in rad or m.

    Args:
        pose: Coordinates by joint name; other joints are free. By default every joint, at the
            start that the problem has when the cost is added.
        weights: Factors on some joints' squared distances; the others have 1.
    """
    targets = None if pose is None else _numbers(pose, "pose")
    factors = _numbers(weights, "weights") if weights else {}

    def distances(s: CostState) -> Expression:
        wanted = targets or {name: s.start.joint(name) for name in s.joint_names}
        if not wanted:
            raise InputError("posture needs a joint, and there is none")
        roots = dict.fromkeys(wanted, 1.0)
        for name, factor in factors.items():
            checks.known_name(name, wanted, "joint of the posture")
            roots[name] = np.sqrt(checks.non_negative(factor, f"the weight of {name!r}"))
        return [roots[name] * (s.joint(name) - column(value)) for name, value in wanted.items()]

    return _named("posture", distances)


def upright(bodies: Names, axis: ArrayLike = (0.0, 0.0, 1.0)) -> Residual:
    """The body's own ``axis`` less the world's z. Its length is about the tilt in radians."""
    names, up = _names(bodies, "bodies"), checks.direction(axis, "axis")
    return _named("upright", lambda s: [s.rotation(name) @ up - ca.DM([0, 0, 1]) for name in names])


def slip(feet: Names, height: float | None = None) -> Residual:
    """How fast each foot slides, in m/s.

    By default this is the state's ``slip``, which ends where the contact does. With a ``height``
    in metres, it is the horizontal velocity of the foot's origin times exp(-gap / height). That
    also slows a foot as it comes down, and changes gently enough for a search to find steps by.
    """
    names = _names(feet, "feet")
    if height is None:
        return _named("slip", lambda s: [s.slip(name) for name in names])
    scale = checks.positive(height, "height")

    def speeds(s: CostState) -> Expression:
        return [s.velocity(k)[:2] * ca.exp(-s.gap(k, smoothing=scale) / scale) for k in names]

    return _named("slip", speeds)


def clearance(feet: Names, height: float) -> Residual:
    """Each foot's gap less ``height``, in metres, so that a foot which bears no load lifts."""
    names, lift = _names(feet, "feet"), checks.positive(height, "height")
    return _named("clearance", lambda s: [s.gap(k, smoothing=lift / 2) - lift for k in names])


def balance(feet: Names, lookahead: float = 0.3) -> Residual:
    """The capture point's horizontal offset from the feet, in metres.

    That point is the robot's centre of mass plus ``lookahead`` seconds of its velocity. It is
    measured from the line between two feet, or from the middle of any other number.
    """
    names, ahead = _names(feet, "feet"), checks.non_negative(lookahead, "lookahead")

    def offset(s: CostState) -> Expression:
        center, places = s.center_of_mass(names[0])[:2], [s.position(name)[:2] for name in names]
        capture = center + ahead * ca.jtimes(center, s.configuration, s.rate)
        if len(places) != 2:
            return capture - sum(places) / len(places)
        along, away = places[1] - places[0], capture - places[0]
        share = ca.dot(away, along) / (ca.sumsqr(along) + 1e-12)
        return away - along * ca.fmin(ca.fmax(share, 0), 1)

    return _named("balance", offset)


def rhythm(
    phases: Mapping[str, float], period: float | Expression, height: float, duty: float = 0.5
) -> Residual:
    """Each foot's gap, less an arch that repeats, in metres. It is a wish, and no schedule.

    Args:
        phases: For each foot, the share of the period at which its swing begins.
        period: Seconds.
        height: Of the arch, in metres, which is half a sine wave.
        duty: The share of the period between the arches, in which the gap should be zero.
    """
    starts, lift = _numbers(phases, "phases"), checks.positive(height, "height")
    period = period if isinstance(period, ca.SX) else checks.positive(period, "period")
    if (swing := 1 - checks.non_negative(duty, "duty")) <= 0:
        raise InputError(f"duty must be below 1, not {duty:g}")

    def error(s: CostState, foot: str) -> Expression:
        cycles = s.time / period - starts[foot]
        arch = ca.sin(np.pi * ca.fmin((cycles - ca.floor(cycles)) / swing, 1))
        return s.gap(foot, smoothing=lift / 2) - lift * arch

    return _named("rhythm", lambda s: [error(s, foot) for foot in starts])


def tracking(read: Residual, times: ArrayLike, references: ArrayLike | Expression) -> Residual:
    """``read(state)`` less a reference that has one row for each of the rising ``times``.

    It goes straight from row to row, and is held beyond them. ``references`` is an array or a
    parameter; other numbers of the same shape compile nothing.
    """
    if not callable(read):
        raise InputError(f"what is tracked must be a function of the state, not {read!r:.80}")

    def error(s: CostState) -> Expression:
        value, wanted = column(read(s)), s.reference(times, references)
        if value.numel() != wanted.numel():
            raise InputError(
                f"{value.numel()} numbers are tracked, but a row of the references has "
                f"{wanted.numel()}"
            )
        return value - wanted

    return _named("tracking", error)


def _named(name: str, residual: Residual) -> Residual:
    vars(residual)["name"] = name
    return residual


def _names(names: Names, what: str) -> list[str]:
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    if not listed or not all(isinstance(name, str) for name in listed):
        raise InputError(f"{what} must be a name or a list of names, not {names!r:.80}")
    return [str(name) for name in listed]


def _numbers(values: Mapping[str, Any], what: str) -> dict[str, Any]:
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"{what} must map at least one name to its value, not {values!r:.80}")
    return {
        name: value if isinstance(value, ca.SX) else checks.array(value, f"{name!r} in {what}")
        for name, value in values.items()
    }
