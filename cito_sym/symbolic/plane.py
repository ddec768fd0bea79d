"""Separating-plane contact and friction between two hulls, one vertex at a time.

The plane is (n, b), and a vertex's side is +1 on hull A and -1 on hull B. With the barrier V,

    potential   = min over (n, b) of V(1 - |n|^2) + sum V(side (n.X + b) - pad),
    dissipation = min over (s, w) of eta sum load psi(P Xdot - (u x X) w - s) + damper,

where u = n / |n|, P = I - u u^T and load = -V' |n|. Points are measured from a centre near the
contact, and so are b and the plane's motion (s, w). A result named ``sum`` is one term of a
Newton model: value, rounding noise of the decrement, gradient (4) and Hessian (4 x 4, its lower
triangle by rows). A Jacobian is stored by columns, one for each number that varies.

A *round* vertex is the point of an ellipsoid that is nearest to the plane. It bears load and
friction as a corner there would. Second derivatives gain terms from its moving over the ellipsoid.
"""

from __future__ import annotations

import functools
import sys

import casadi as ca

from cito_sym.symbolic.kinematics import named_function
from cito_sym.symbolic.smooth import Expression, smooth_norm

Results = dict[str, Expression]

ROUNDING = sys.float_info.epsilon
SIZES = {
    **dict.fromkeys(("side", "eps", "pad", "weight", "load", "eta", "mu", "eps_damp", "gap"), 1),
    **dict.fromkeys(("point", "centre", "velocity", "dual", "along", "middle", "body"), 3),
    "square": 9,
    "pose": 12,
    "rate": 12,
    **dict.fromkeys(("plane", "motion", "step", "gradient"), 4),
    "slider": 7,
    "poses": 24,
    "rates": 24,
}


def _barrier_terms(x: Expression, eps: Expression) -> list[Expression]:
    """``smooth.barrier`` and two derivatives, factored so that they share one division."""
    inverse = ca.if_else(x > 0, 1 / x, 0)
    t = ca.fmax(eps - x, 0) * inverse
    shared = (t * inverse) ** 2
    value = ca.if_else(x > 0, (t**2) ** 2 * inverse, ca.inf)
    return [value, -(4 + 5 * t) * t * shared, (12 + t * (40 + 30 * t)) * inverse * shared]


def _model(value: Expression, noise: Expression, gradient: ca.SX, hessian: ca.SX) -> Results:
    lower = [hessian[row, column] for row in range(4) for column in range(row + 1)]
    return {"sum": ca.vertcat(value, noise, gradient, *lower)}


def _unit(plane: ca.SX) -> ca.SX:
    return plane[:3] * (1 / ca.norm_2(plane[:3]))


def _tangential(plane: ca.SX, vector: ca.SX) -> ca.SX:
    return vector - _unit(plane) * ca.dot(_unit(plane), vector)


def start_length(gap: ca.SX, eps: ca.SX, pad: ca.SX) -> Results:
    """A feasible |n| for the mid-plane of a gap, at which the two kinds of barrier nearly balance.

    With t = (eps - x) / x, the cube root of V' is nearly proportional to t (1 + t).
    """
    rest = ca.sqrt(1 - eps)
    share = (gap / rest) ** (1 / 3)
    depth = (eps + pad - rest * gap / 2) / (1 + gap * share / (4 * rest))
    t = depth / ca.fmax(eps - depth, (gap / 2 - pad) / 2)
    room = 2 * eps / (1 + ca.sqrt(1 + 4 * share * t * (1 + t)))
    length, shortest = ca.sqrt(1 - room), 2 * pad / gap
    feasible = ca.logic_and(shortest < length, length < 1)
    return {"length": ca.if_else(feasible, length, (1 + shortest) / 2)}


def clearance(plane: ca.SX, point: ca.SX, side: ca.SX, pad: ca.SX) -> Results:
    """The argument of a vertex's barrier."""
    return {"clearance": side * (ca.dot(plane[:3], point) + plane[3]) - pad}


def vertex_model(plane: ca.SX, point: ca.SX, side: ca.SX, pad: ca.SX, eps: ca.SX) -> Results:
    """A vertex's barrier as a function of the plane."""
    value, slope, curvature = _barrier_terms(clearance(plane, point, side, pad)["clearance"], eps)
    row = ca.vertcat(point, 1)
    noise = 4 * ROUNDING**2 * curvature * (ca.sum1(ca.fabs(plane * row)) + eps) ** 2
    return _model(value, noise, side * slope * row, (curvature * row) @ row.T)


def length_model(plane: ca.SX, gradient: ca.SX, eps: ca.SX) -> Results:
    """The barrier on |n|. While it is idle, the vertices' gradient sets a stand-in curvature.

    Its noise covers the depth of barrier that the rounding of |n| cannot resolve.
    """
    normal, squared = ca.vertcat(plane[:3], 0), ca.sumsqr(plane[:3])
    value, slope, curvature = _barrier_terms(1 - squared, eps)
    diagonal = ca.if_else(slope < 0, -2 * slope, ca.fabs(ca.dot(gradient, plane)) / squared)
    hessian = (4 * curvature * normal) @ normal.T + diagonal * ca.diag([1, 1, 1, 0])
    unresolved = (1000 * ROUNDING / eps) ** 4 / eps
    return _model(value, 16 * ROUNDING**2 * curvature + unresolved, -2 * slope * normal, hessian)


def vertex_load(
    plane: ca.SX, point: ca.SX, side: ca.SX, pad: ca.SX, eps: ca.SX, weight: ca.SX
) -> Results:
    """The normal force on a vertex, N."""
    slope = _barrier_terms(clearance(plane, point, side, pad)["clearance"], eps)[1]
    return {"load": -weight * slope * ca.norm_2(plane[:3])}


def vertex_gradient(plane: ca.SX, side: ca.SX, load: ca.SX) -> Results:
    """The potential's gradient by a vertex."""
    return {"by_point": -side * load * _unit(plane)}


def vertex_stiffness(
    plane: ca.SX, point: ca.SX, side: ca.SX, pad: ca.SX, eps: ca.SX, weight: ca.SX
) -> Results:
    """Jacobians of that gradient."""
    _, slope, curvature = _barrier_terms(clearance(plane, point, side, pad)["clearance"], eps)
    pushed = weight * curvature * plane[:3]
    turned = weight * side * slope * ca.SX.eye(4)[:3, :]
    return {"by_point": pushed @ plane[:3].T, "by_plane": pushed @ ca.vertcat(point, 1).T + turned}


def vertex_slider(plane: ca.SX, point: ca.SX, velocity: ca.SX, load: ca.SX, eta: ca.SX) -> Results:
    """What a vertex brings to friction: tangential velocity, lever arm and largest force."""
    arm = ca.cross(_unit(plane), point)
    return {"slider": ca.vertcat(_tangential(plane, velocity), arm, eta * load)}


def _slip(slider: ca.SX, motion: ca.SX, mu: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The slip velocity, one over its smoothed speed, and the map from the plane's motion."""
    carried = ca.horzcat(ca.SX.eye(3), slider[3:6])
    slip = slider[:3] - carried @ motion
    return slip, 1 / ca.sqrt(ca.sumsqr(slip) + mu**2), carried


def stick_model(slider: ca.SX, mu: ca.SX) -> Results:
    """The quadratic that a vertex's dissipation follows while it sticks, at a plane at rest."""
    slip, _, carried = _slip(slider, ca.SX(4, 1), mu)
    damping = slider[6] / mu
    return _model(0, 0, -damping * carried.T @ slip, damping * carried.T @ carried)


def slip_model(slider: ca.SX, motion: ca.SX, dual: ca.SX, mu: ca.SX) -> Results:
    """A vertex's dissipation as a function of the plane's motion.

    ``dual`` estimates the friction force over its largest size. The Hessian is exact once that
    estimate is, and until then keeps Newton's method from overshooting the corner at zero slip.
    """
    slip, slowness, carried = _slip(slider, motion, mu)
    limit, pull, lagging = slider[6], carried.T @ (slip * slowness), carried.T @ dual / 2
    hessian = (carried.T @ carried - pull @ lagging.T - lagging @ pull.T) * (limit * slowness)
    squared = ca.sumsqr(slip)
    flatness = ca.fmin(squared * (1 / mu**2), 1 / ROUNDING)
    size = ca.sumsqr(slider[:3]) + ca.sumsqr(motion[:3]) + squared * flatness
    noise = 16 * ROUNDING**2 * limit * slowness * size
    return _model(limit * smooth_norm(slip, mu), noise, -limit * pull, hessian)


def slip_dual(slider: ca.SX, motion: ca.SX, step: ca.SX, dual: ca.SX, mu: ca.SX) -> Results:
    """Newton's update of ``dual`` for a step of the plane's motion, kept in the unit ball."""
    slip, slowness, carried = _slip(slider, motion, mu)
    change = -carried @ step
    moved = (slip + change - dual * (ca.dot(slip, change) * slowness)) * slowness
    return {"next": moved * (1 / ca.sqrt(ca.fmax(ca.sumsqr(moved), 1)))}


def _damper(plane: ca.SX, centre: ca.SX, motion: ca.SX, eps_damp: ca.SX) -> ca.SX:
    at_origin = motion[:3] - ca.cross(_unit(plane), centre) * motion[3]
    return eps_damp * (ca.sumsqr(at_origin) + motion[3] ** 2)


def damper_model(plane: ca.SX, centre: ca.SX, motion: ca.SX, eps_damp: ca.SX) -> Results:
    """The damper on the plane's motion, which it measures at the world's origin."""
    value = _damper(plane, centre, motion, eps_damp)
    hessian, gradient = ca.hessian(value, motion)
    return _model(value, 16 * ROUNDING**2 * eps_damp * ca.sumsqr(motion), gradient, hessian)


def damper_shift(plane: ca.SX, centre: ca.SX, motion: ca.SX, eps_damp: ca.SX) -> Results:
    """The Jacobian by the plane of the damper's gradient."""
    gradient = ca.gradient(_damper(plane, centre, motion, eps_damp), motion)
    return {"by_plane": ca.jacobian(gradient, plane)}


def slip_gradient(plane: ca.SX, slider: ca.SX, motion: ca.SX, mu: ca.SX) -> Results:
    """The dissipation's gradient by a vertex's velocity."""
    slip, slowness, _ = _slip(slider, motion, mu)
    return {"by_velocity": _tangential(plane, slip) * (slider[6] * slowness)}


def slip_damping(plane: ca.SX, slider: ca.SX, motion: ca.SX, mu: ca.SX) -> Results:
    """Jacobians of that gradient, and the exact Hessian by the plane's motion."""
    slip, slowness, carried = _slip(slider, motion, mu)
    pull, scale = _tangential(plane, slip) * slowness, slider[6] * slowness
    curvature = (ca.SX.eye(3) - _unit(plane) @ _unit(plane).T - pull @ pull.T) * scale
    exact = slip_model(slider, motion, slip * slowness, mu)
    return {"by_velocity": curvature, "by_motion": -curvature @ carried} | exact


def slip_shift(
    plane: ca.SX,
    point: ca.SX,
    side: ca.SX,
    velocity: ca.SX,
    motion: ca.SX,
    pad: ca.SX,
    eps: ca.SX,
    weight: ca.SX,
    eta: ca.SX,
    mu: ca.SX,
) -> Results:
    """Jacobians of the dissipation's gradients by velocity (force) and by motion (balance)."""
    load = vertex_load(plane, point, side, pad, eps, weight)["load"]
    slider = vertex_slider(plane, point, velocity, load, eta)["slider"]
    force = slip_gradient(plane, slider, motion, mu)["by_velocity"]
    balance = slip_model(slider, motion, ca.SX(3, 1), mu)["sum"][2:6]
    jacobian = ca.jacobian(ca.vertcat(force, balance), ca.vertcat(point, plane))
    return {
        "force_by_point": jacobian[:3, :3],
        "force_by_plane": jacobian[:3, 3:],
        "point_to_balance": jacobian[3:, :3].T,
        "balance_by_plane": jacobian[3:, 3:],
    }


def vertex_state(
    plane: ca.SX, point: ca.SX, side: ca.SX, pad: ca.SX, slider: ca.SX, motion: ca.SX
) -> Results:
    """A vertex's slip and clearance, the Jacobians of the first and the gradients of the second."""
    slip, _, carried = _slip(slider, motion, 1)
    slack = clearance(plane, point, side, pad)["clearance"]
    return {
        "state": ca.vertcat(slip, slack),
        "by_velocity": ca.SX.eye(3) - _unit(plane) @ _unit(plane).T,
        "by_motion": -carried,
        "by_point": ca.gradient(slack, point),
        "by_plane": ca.gradient(slack, plane),
    }


def contact_slip(plane: ca.SX, centre: ca.SX, poses: ca.SX, rates: ca.SX) -> Results:
    """The unit normal, and the tangential speed of A relative to B at the centre, m/s."""
    velocities = []
    for pose, rate in zip(ca.vertsplit(poses, 12), ca.vertsplit(rates, 12), strict=True):
        origin, x, y, z = ca.vertsplit(pose, 3)
        z = ca.if_else(ca.sumsqr(z) > 0, z, ca.cross(x, y))
        adjugate = ca.horzcat(ca.cross(y, z), ca.cross(z, x), ca.cross(x, y)).T
        local = adjugate @ (centre - origin) / ca.dot(z, ca.cross(x, y))
        velocities.append(ca.reshape(rate, 3, 4) @ ca.vertcat(1, local))
    slip = _tangential(plane, velocities[0] - velocities[1])
    return {"normal": _unit(plane), "slip": ca.norm_2(slip)}


def round_arm(square: ca.SX, along: ca.SX) -> Results:
    """From an ellipsoid's centre to its point furthest along a vector, and their dot product."""
    pulled = ca.reshape(square, 3, 3) @ along
    reach = ca.sqrt(ca.fmax(ca.dot(along, pulled), sys.float_info.min))
    return {"arm": pulled * (1 / reach), "reach": reach}


def _axes(pose: ca.SX) -> ca.SX:
    return ca.reshape(pose[3:], 3, 3)


def _lifted(body: ca.SX, force: ca.SX) -> ca.SX:
    """A gradient by a body's point, as one by its pose."""
    return ca.vec(force @ ca.vertcat(1, body).T)


def round_touch(
    plane: ca.SX, pose: ca.SX, side: ca.SX, square: ca.SX, middle: ca.SX, body: ca.SX, point: ca.SX
) -> Results:
    """A round vertex in the body's frame and in the world, given any point of its body in both."""
    touch = middle - side * round_arm(square, _axes(pose).T @ plane[:3])["arm"]
    return {"new_body": touch, "new_point": point + _axes(pose) @ (touch - body)}


def round_shift(plane: ca.SX, pose: ca.SX, side: ca.SX, square: ca.SX) -> Results:
    """The Jacobians of a round vertex, in the body's frame."""
    along = _axes(pose).T @ plane[:3]
    arm, reach = round_arm(square, along).values()
    bend = (arm @ arm.T - ca.reshape(square, 3, 3)) * (side / reach)
    return {
        "by_plane": bend @ ca.jacobian(along, plane),
        "by_pose": bend @ ca.jacobian(along, pose),
    }


def round_model(
    plane: ca.SX, pose: ca.SX, side: ca.SX, square: ca.SX, point: ca.SX, pad: ca.SX, eps: ca.SX
) -> Results:
    """What a round vertex adds to the Hessian of ``vertex_model``."""
    slope = _barrier_terms(clearance(plane, point, side, pad)["clearance"], eps)[1]
    moved = _axes(pose) @ round_shift(plane, pose, side, square)["by_plane"]
    return _model(0, 0, ca.SX(4, 1), ca.vertcat(side * slope * moved, ca.SX(1, 4)))


def round_push(plane: ca.SX, side: ca.SX, load: ca.SX) -> Results:
    """The Jacobian by a round vertex of the potential's gradient by the pose."""
    body = ca.SX.sym("body", 3)
    gradient = _lifted(body, vertex_gradient(plane, side, load)["by_point"])
    return {"by_body": ca.jacobian(gradient, body)}


def round_slip(
    plane: ca.SX,
    pose: ca.SX,
    rate: ca.SX,
    body: ca.SX,
    point: ca.SX,
    load: ca.SX,
    motion: ca.SX,
    eta: ca.SX,
    mu: ca.SX,
) -> Results:
    """The same of the dissipation's gradients by the rate (force) and by the motion (balance)."""
    move = ca.SX.sym("move", 3)
    velocity = rate[:3] + _axes(rate) @ (body + move)
    slider = vertex_slider(plane, point + _axes(pose) @ move, velocity, load, eta)["slider"]
    force = _lifted(body + move, slip_gradient(plane, slider, motion, mu)["by_velocity"])
    balance = slip_model(slider, motion, ca.SX(3, 1), mu)["sum"][2:6]
    jacobian = ca.substitute(ca.jacobian(ca.vertcat(force, balance), move), move, ca.SX.zeros(3))
    return {"force_by_body": jacobian[:12, :], "balance_by_body": jacobian[12:, :]}


@functools.cache
def plane_functions() -> dict[str, ca.Function]:
    """Every formula as a CasADi function, by name."""
    contact = (start_length, clearance, vertex_model, length_model, vertex_load)
    friction = (vertex_slider, stick_model, slip_model, slip_dual, damper_model, contact_slip)
    derivatives = (vertex_gradient, vertex_stiffness, slip_gradient, slip_damping)
    rounds = (round_arm, round_touch, round_shift, round_model, round_push, round_slip)
    formulas = (*contact, *friction, *derivatives, *rounds, slip_shift, damper_shift, vertex_state)
    return {formula.__name__: named_function(formula, SIZES) for formula in formulas}
