"""The formulas of bodies, joints, tendons and ground contact.

Three features (x, y, c) define the angle atan2(y.c, x.c); two (n, d) define the travel n.d.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import casadi as ca

from cito_sym.symbolic.smooth import (
    ATAN2_CUT,
    Expression,
    rotation_vector,
    smooth_atan2,
    smooth_norm,
)
from cito_sym.symbolic.terms import LOOKED_UP, Formulas, Kind, Role, Symbols

Definition = Callable[[Symbols], Formulas]

SHORTEST_SPAN = 1e-6  # m: it keeps the length of a tendon smooth where two of its points meet


def _kind(role: Role, **sizes: int) -> Callable[[Definition], Callable[[], Kind]]:
    """Turn formulas into a function that traces them once, on first use."""
    return lambda formulas: cache(lambda: Kind.define(formulas.__name__, role, formulas, **sizes))


def _sine_cosine(features: Expression) -> tuple[Expression, Expression]:
    x, y, arm = ca.vertsplit(features[:9], 3)
    return ca.dot(y, arm), ca.dot(x, arm)


def _travel(features: Expression) -> Expression:
    return features if features.numel() == 1 else ca.dot(features[:3], features[3:6])


def _relative(features: Expression) -> Expression:
    return ca.reshape(features[:9], 3, 3).T @ ca.reshape(features[9:18], 3, 3)


@_kind("smooth", features=9)
def rigid(s: Symbols) -> Formulas:
    """A matrix is orthonormal."""
    matrix = ca.reshape(s.current, 3, 3)
    error = matrix.T @ matrix - ca.DM.eye(3)
    return Formulas(equalities=[error[i, j] for i in range(3) for j in range(i + 1)])


@_kind("smooth", features=3)
def coincident(s: Symbols) -> Formulas:
    """The vector between two points is zero."""
    return Formulas(equalities=s.current)


@_kind("smooth", features=7)
def dot(s: Symbols) -> Formulas:
    """The dot product of two vectors equals a third feature."""
    return Formulas(equalities=_travel(s.current) - s.current[6])


@_kind("smooth", features=10)
def angle_link(s: Symbols) -> Formulas:
    """An angle equals a coordinate that counts whole turns."""
    sine, cosine = _sine_cosine(s.current)
    return Formulas(equalities=sine * ca.cos(s.current[9]) - cosine * ca.sin(s.current[9]))


@_kind("smooth", features=6)
def aligned(s: Symbols) -> Formulas:
    """A branch: two directions that constraints make parallel point the same way."""
    return Formulas(inequalities=_travel(s.current))


@_kind("smooth", features=10)
def angle_link_branch(s: Symbols) -> Formulas:
    """A branch: an angle is not half a turn from its coordinate."""
    sine, cosine = _sine_cosine(s.current)
    return Formulas(inequalities=cosine * ca.cos(s.current[9]) + sine * ca.sin(s.current[9]))


@_kind("smooth", features=9)
def angle_limits_branch(s: Symbols) -> Formulas:
    """A branch: an angle is not opposite its range, where ``smooth_atan2`` fades back into it."""
    sine, cosine = _sine_cosine(s.current)
    return Formulas(inequalities=(1 + cosine / ca.hypot(sine, cosine)) / 2 - ATAN2_CUT[1])


@_kind("smooth", features=9, parameters=2, controls=1)
def angle_drive(s: Symbols) -> Formulas:
    """Torque and damping, through the turn since the previous node, which meets no branch cut."""
    effort, damping = ca.vertsplit(s.parameters)
    old_sine, old_cosine = _sine_cosine(s.previous)

    def turn(features: Expression) -> Expression:
        sine, cosine = _sine_cosine(features)
        along = cosine * old_cosine + sine * old_sine + 1e-9
        return ca.atan2(sine * old_cosine - cosine * old_sine, along)

    turned = turn(s.current)
    return Formulas(
        work=-effort * s.controls * turned, dissipation=damping / 2 * (turned / s.step) ** 2
    )


@_kind("smooth", features=9, parameters=2)
def angle_spring(s: Symbols) -> Formulas:
    """A torsion spring."""
    stiffness, rest = ca.vertsplit(s.parameters)
    return Formulas(potential=stiffness / 2 * (smooth_atan2(*_sine_cosine(s.current)) - rest) ** 2)


@_kind("proximity", features=9, parameters=1, inequalities=2)
def angle_limits(s: Symbols) -> Formulas:
    """An angle, measured from the middle of its range, stays within half the range."""
    angle = smooth_atan2(*_sine_cosine(s.current))
    return Formulas(inequalities=[s.parameters + angle, s.parameters - angle])


def _driven(s: Symbols) -> Formulas:
    effort, damping, stiffness, rest = ca.vertsplit(s.parameters)
    travel = _travel(s.current)
    speed = (travel - _travel(s.previous)) / s.step
    return Formulas(
        potential=stiffness / 2 * (travel - rest) ** 2,
        work=-effort * s.controls * travel,
        dissipation=damping / 2 * speed**2,
    )


def _limited(s: Symbols) -> Formulas:
    travel = _travel(s.current)
    return Formulas(inequalities=[travel - s.parameters[0], s.parameters[1] - travel])


@_kind("smooth", features=6, parameters=4, controls=1)
def travel_drive(s: Symbols) -> Formulas:
    """Force, damping and spring along a travel."""
    return _driven(s)


@_kind("proximity", features=6, parameters=2, inequalities=2)
def travel_limits(s: Symbols) -> Formulas:
    """A travel stays between two ends."""
    return _limited(s)


@_kind("smooth", features=1, parameters=4, controls=1)
def coordinate_drive(s: Symbols) -> Formulas:
    """The same drive on a travel that is a feature itself."""
    return _driven(s)


@_kind("proximity", features=1, parameters=2, inequalities=2)
def coordinate_limits(s: Symbols) -> Formulas:
    """The same limits on it."""
    return _limited(s)


@_kind("smooth", features=18, parameters=5, controls=3)
def ball_drive(s: Symbols) -> Formulas:
    """Torque, damping and spring between two triples of axes."""
    efforts, damping, stiffness = ca.vertsplit(s.parameters, [0, 3, 4, 5])
    relative = _relative(s.current)
    turned = rotation_vector(relative @ _relative(s.previous).T)
    return Formulas(
        potential=stiffness / 2 * ca.sumsqr(rotation_vector(relative)),
        work=-ca.dot(efforts * s.controls, turned),
        dissipation=damping / 2 * ca.sumsqr(turned / s.step),
    )


@_kind("steep", features=18, parameters=2)
def ball_friction(s: Symbols) -> Formulas:
    """A constant torque against the turning of one triple of axes in another."""
    torque, smoothing = ca.vertsplit(s.parameters)
    turned = rotation_vector(_relative(s.current) @ _relative(s.previous).T)
    return Formulas(dissipation=torque * smooth_norm(turned / s.step, smoothing * s.smoothing))


@_kind("proximity", features=18, parameters=1, inequalities=1)
def ball_limit(s: Symbols) -> Formulas:
    """The whole angle between two triples of axes stays below a limit."""
    cosine = (ca.trace(_relative(s.current)) - 1) / 2
    return Formulas(inequalities=(cosine - ca.cos(s.parameters)) / ca.sin(s.parameters))


@cache
def chain(freedoms: tuple[str, ...], branch: bool = False) -> Kind:
    """The child's pose is the parent's, moved along each hinge and slider in turn.

    Features: the parent's axes, the child's, the offset of a point, and how far each freedom
    has moved. Parameters: each freedom's direction, and its anchor relative to that point.
    Its ``branch`` rules out the poses that are half a turn from the right one.
    """

    def formulas(s: Symbols) -> Formulas:
        turn, shift = ca.SX.eye(3), ca.SX.zeros(3)
        for index, freedom in enumerate(freedoms):
            axis, anchor = ca.vertsplit(s.parameters[6 * index : 6 * index + 6], 3)
            moved, cross = s.current[21 + index], ca.skew(axis)
            if freedom == "slider":
                shift += turn @ axis * moved
            else:
                change = ca.sin(moved) * cross + (1 - ca.cos(moved)) * (cross @ cross)
                shift -= turn @ (change @ anchor)
                turn += turn @ change
        error = turn.T @ _relative(s.current)
        if branch:
            return Formulas(inequalities=ca.trace(error) - 1)
        offset = s.current[18:21] - ca.reshape(s.current[:9], 3, 3) @ shift
        return Formulas(equalities=[offset, ca.inv_skew((error - error.T) / 2)])

    count = len(freedoms)
    return Kind.define("chain", "smooth", formulas, features=21 + count, parameters=6 * count)


def _length(features: Expression, shares: Expression) -> Expression:
    """A tendon's, from the sum over its joints, and then the vector along each span."""
    spans = ca.vertsplit(features[1:, :], 3) if shares.numel() else []
    lengths = (ca.sqrt(ca.sumsqr(span) + SHORTEST_SPAN**2) for span in spans)
    return features[0] + sum(shares[k] * length for k, length in enumerate(lengths))


def _of_tendon(
    formulas: Callable[[Symbols, Expression, Expression, list[Expression]], Formulas],
    role: Role,
    spans: int,
    parameters: int,
    **sizes: int,
) -> Kind:
    """A kind whose formulas take a tendon's length, its rate, and its other parameters."""

    def traced(s: Symbols) -> Formulas:
        length, old = (_length(at, s.parameters[:spans, :]) for at in (s.current, s.previous))
        return formulas(s, length, (length - old) / s.step, ca.vertsplit(s.parameters[spans:, :]))

    features = 1 + 3 * spans
    return Kind.define(
        formulas.__name__, role, traced, features=features, parameters=spans + parameters, **sizes
    )


@cache
def tendon_drive(spans: int) -> Kind:
    """Force, damping, and a spring that is relaxed between two lengths."""

    def tendon_drive(s: Symbols, length: Expression, rate: Expression, values: list) -> Formulas:
        effort, damping, stiffness, shortest, longest = values
        stretch = ca.if_else(length < longest, ca.fmin(length - shortest, 0), length - longest)
        return Formulas(
            potential=stiffness / 2 * stretch**2,
            work=-effort * s.controls * length,
            dissipation=damping / 2 * rate**2,
        )

    return _of_tendon(tendon_drive, "smooth", spans, 5, controls=1)


@cache
def tendon_limits(spans: int) -> Kind:
    """A tendon's length stays between two ends, measured in a unit of its own."""

    def tendon_limits(s: Symbols, length: Expression, rate: Expression, values: list) -> Formulas:
        unit, shortest, longest = values
        return Formulas(inequalities=[(length - shortest) / unit, (longest - length) / unit])

    return _of_tendon(tendon_limits, "proximity", spans, 3, inequalities=2)


@cache
def dry_friction(spans: int) -> Kind:
    """A constant force against the motion of a tendon, or of a joint's coordinate."""

    def dry_friction(s: Symbols, length: Expression, rate: Expression, values: list) -> Formulas:
        force, smoothing = values
        return Formulas(dissipation=force * smooth_norm(rate, smoothing * s.smoothing))

    return _of_tendon(dry_friction, "steep", spans, 2)


@cache
def coupling(first: int, second: int, coefficients: int) -> Kind:
    """One tendon's length is a polynomial of another's. They have these numbers of spans."""

    def formulas(s: Symbols) -> Formulas:
        follower = _length(s.current[: 1 + 3 * first], s.parameters[:first, :])
        leader = _length(s.current[1 + 3 * first :], s.parameters[first : first + second, :])
        unit, *polynomial = ca.vertsplit(s.parameters[first + second :])
        wanted = 0
        for coefficient in reversed(polynomial):
            wanted = wanted * leader + coefficient
        return Formulas(equalities=(follower - wanted) / unit)

    spans = first + second
    return Kind.define(
        "coupling", "smooth", formulas, features=2 + 3 * spans, parameters=spans + 1 + coefficients
    )


@_kind("smooth", features=6, parameters=1, controls=1)
def thrust(s: Symbols) -> Formulas:
    """A force along a vector, as that was at the previous node, acts at a point."""
    return Formulas(work=-s.parameters * s.controls * ca.dot(s.previous[:3], s.current[3:]))


def _twisted(s: Symbols, torque: Expression) -> Formulas:
    """A torque acts on the triple of axes that the features end with."""
    axes, old = (ca.reshape(at[-9:], 3, 3) for at in (s.current, s.previous))
    return Formulas(work=-s.parameters * s.controls * ca.dot(torque, rotation_vector(axes @ old.T)))


@_kind("smooth", features=12, parameters=1, controls=1)
def twist(s: Symbols) -> Formulas:
    """A torque about a vector, likewise, acts on a triple of axes."""
    return _twisted(s, s.previous[:3])


@_kind("smooth", features=15, parameters=1, controls=1)
def lever(s: Symbols) -> Formulas:
    """So does the moment of a force along one vector, at the end of another."""
    return _twisted(s, ca.cross(s.previous[3:6], s.previous[:3]))


def lowest_arm(s: Symbols, features: Expression) -> Expression:
    """From the centre of a corner, a ball or an ellipsoid above the ground to its lowest point."""
    if s.parameters.numel() < 5:
        return ca.vertcat(0, 0, -s.parameters[2] if s.parameters.numel() > 2 else 0)
    x, y = ca.vertsplit(features[3:], 3)
    long, wide, thin = ca.vertsplit(s.parameters[2:] ** 2)
    pulled = (long - thin) * x[2] * x + (wide - thin) * y[2] * y + ca.vertcat(0, 0, thin)
    reach = ca.sqrt(pulled[2])
    return -ca.vertcat(pulled[:2] / reach, reach)


def height_floor(s: Symbols) -> Expression:
    """An affine bound below an ellipsoid's height, even while its axes are a little stretched."""
    return s.current[2] - 1.25 * s.parameters[2]


def surface_velocity(s: Symbols) -> Expression:
    """The velocity of the body's point that was the lowest at the previous node."""
    if s.rate.numel() == 3:
        return s.rate
    (x, y), (dx, dy) = ca.vertsplit(s.previous[3:], 3), ca.vertsplit(s.rate[3:], 3)
    z, dz = ca.cross(x, y), ca.cross(dx, y + s.step * dy) + ca.cross(x, dy)
    arm = lowest_arm(s, s.previous)
    return s.rate[:3] + dx * ca.dot(x, arm) + dy * ca.dot(y, arm) + dz * ca.dot(z, arm)


def _on_ground(s: Symbols) -> Formulas:
    """The lowest point stays above z = 0, with friction from its load at the previous node."""
    friction, smoothing = ca.vertsplit(s.parameters[:2])
    slip = smooth_norm(surface_velocity(s)[:2], smoothing * s.smoothing)
    height = s.current[2] + lowest_arm(s, s.current)[2]
    return Formulas(inequalities=height, dissipation=friction * s.loads * slip)


@_kind("proximity", features=3, parameters=2, inequalities=1)
def ground(s: Symbols) -> Formulas:
    """A corner on the ground. Parameters: Coulomb's coefficient, and its smoothing speed."""
    return _on_ground(s)


@_kind("proximity", features=9, parameters=3, inequalities=1)
def ground_ball(s: Symbols) -> Formulas:
    """A ball, given by its centre, two perpendicular axes of its body, and also its radius."""
    return _on_ground(s)


@_kind("proximity", features=9, parameters=5, inequalities=1)
def ground_ellipsoid(s: Symbols) -> Formulas:
    """An ellipsoid, given by its centre, its two longest axes, and its radii, longest first."""
    return _on_ground(s)


@_kind("proximity", features=3 + LOOKED_UP, parameters=2, inequalities=1)
def ramp(s: Symbols) -> Formulas:
    """A point on a surface that is looked up beneath it. The parameters are those of ``ground``."""

    def surface(features: Expression) -> tuple[Expression, Expression]:
        away, slope = features[:2] - features[3:5], features[6:8]
        bend = ca.reshape(features[[8, 9, 9, 10]], 2, 2) @ away
        return features[5] + ca.dot(away, slope + bend / 2), ca.vertcat(-slope - bend, 1)

    friction, smoothing = ca.vertsplit(s.parameters)
    normal, velocity = surface(s.previous)[1], s.rate[:3]
    sliding = velocity - normal * ca.dot(normal, velocity) / ca.sumsqr(normal)
    return Formulas(
        inequalities=s.current[2] - surface(s.current)[0],
        dissipation=friction * s.loads * smooth_norm(sliding, smoothing * s.smoothing),
    )


@_kind("steep", features=2, parameters=2)
def table(s: Symbols) -> Formulas:
    """A point of a planar body slides against a constant friction force."""
    force, smoothing = ca.vertsplit(s.parameters)
    return Formulas(dissipation=force * smooth_norm(s.rate, smoothing * s.smoothing))
