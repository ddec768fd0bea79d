"""The paper's smooth building blocks, and forms whose derivatives are finite everywhere."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import casadi as ca

Expression: TypeAlias = ca.SX  # CasADi converts a DM or a number where one is given instead
Expressions: TypeAlias = Expression | float | Sequence[Expression | float]

ATAN2_RADIUS = 0.05
ATAN2_CUT = (1e-3, 7e-3)  # (1 + cos) / 2 between which the angle fades: 176 to 170 degrees


def smoothstep(t: Expression) -> Expression:
    """Rises from 0 at t <= 0 to 1 at t >= 1, with three continuous derivatives."""
    t = ca.fmin(ca.fmax(t, 0), 1)
    return t**4 * (35 + t * (-84 + t * (70 - 20 * t)))


def barrier(x: Expression, width: Expression) -> Expression:
    """(x - width)^4 / x^5 on (0, width], zero above and infinite below.

    Where it is infinite, its derivatives are zero.
    """
    inside = ca.if_else(x > 0, ca.fmin(x, width), width)
    return ((width - inside) / inside) ** 4 / inside + ca.if_else(x > 0, 0, ca.inf)


def band_barrier(x: Expression, width: Expression) -> Expression:
    """barrier(width - x) + barrier(width + x): zero at x = 0, infinite from |x| = width on."""
    within = ca.fabs(x) < width
    inside = ca.if_else(within, x, 0)
    room = width - ca.fabs(inside)
    return (inside / room) ** 4 / room + ca.if_else(within, 0, ca.inf)


def clamp_scale(length: Expression, limit: Expression) -> Expression:
    """The factor by which the paper's clamp scales a vector of this finite length.

    It is 1 up to ``limit``, and then blends smoothly into giving a constant length of 2 limit.
    """
    blend = smoothstep(length / limit - 1)
    return 1 - blend + blend * 2 * limit / ca.fmax(length, limit)


def cutoff(energy: Expression, limit: Expression) -> Expression:
    """One up to ``limit`` and zero from twice that: it switches friction off past the clamp."""
    return 1 - smoothstep(energy / limit - 1)


def smooth_norm(v: Expression, smoothing: Expression | float = 1e-3) -> Expression:
    """The pseudo-Huber norm ``sqrt(|v|^2 + smoothing^2) - smoothing``, differentiable at zero.

    ``smoothing`` has the units of ``v``. Raise it if a search crawls near the corner.
    """
    squared = ca.sumsqr(v)
    return squared / (ca.sqrt(squared + smoothing**2) + smoothing)


def smooth_atan2(y: Expression, x: Expression) -> Expression:
    """atan2 up to 170 degrees, fading to zero at the branch cut and at the origin."""
    away = x**2 + y**2 > ATAN2_RADIUS**2
    x, y = ca.if_else(away, x, ATAN2_RADIUS), ca.if_else(away, y, 0)
    radius = ca.sqrt(x**2 + y**2)
    low, high = ATAN2_CUT
    fade = smoothstep(((radius + x) / (2 * radius) - low) / (high - low))
    return smoothstep(radius / ATAN2_RADIUS - 1) * fade * ca.atan2(y, x)


def rotation_vector(rotation: Expression) -> Expression:
    """Axis times angle, in radians, of a 3 x 3 rotation matrix that turns less than 180 degrees.

    Unlike the usual formula, it is differentiable at the identity.
    """
    skew = (rotation - rotation.T) / 2
    scaled_axis = ca.vertcat(skew[2, 1], skew[0, 2], skew[1, 0])
    squared_sine, cosine = ca.sumsqr(scaled_axis), (ca.trace(rotation) - 1) / 2
    small = ca.logic_and(squared_sine < 1e-8, cosine > 0)
    sine = ca.sqrt(ca.if_else(small, 1, ca.fmax(squared_sine, 1e-30)))
    return scaled_axis * ca.if_else(small, 1 + squared_sine / 6, ca.atan2(sine, cosine) / sine)
