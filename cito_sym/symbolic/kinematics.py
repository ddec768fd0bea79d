"""The formulas of a tree of links: frames, screws, and sums over subtrees.

A frame is a 3 x 4 matrix, stored by columns: its origin, then its axes. A screw (w, v) moves a
point x at the rate w x x + v. With P a frame above the row (1, 0, 0, 0), the *force moments* are
f P' for the forces f on a frame's numbers, and the *mass moments* are P D Q' for its masses D.
Both add up over a subtree, since screws are given in the world.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable

import casadi as ca

Results = dict[str, ca.SX]

FRAMES = ("frame", "other", "parent", "other_parent", "base", "rest", "force", "forces")
SIZES = {
    **dict.fromkeys(FRAMES, 12),
    **dict.fromkeys(("direction", "anchor", "turn"), 3),
    "moved": 1,
    "masses": 4,
    "screw": 6,
    "moments": 16,
}


def _axes(frame: ca.SX) -> ca.SX:
    return ca.reshape(frame[3:], 3, 3)


def _point(frame: ca.SX, local: ca.SX) -> ca.SX:
    return frame[:3] + _axes(frame) @ local


def _square(frame: ca.SX) -> ca.SX:
    return ca.vertcat(ca.reshape(frame, 3, 4), ca.DM([[1, 0, 0, 0]]))


def _motion(screw: ca.SX) -> ca.SX:
    return ca.horzcat(ca.skew(screw[:3]), screw[3:])


def _wrench(moments: ca.SX) -> Results:
    """What a screw is dotted with, to give its inner product with a 3 x 4 matrix."""
    screw = ca.SX.sym("screw", 6)
    return {"wrench": ca.gradient(ca.dot(_motion(screw), moments), screw)}


def _relative(parent: ca.SX, frame: ca.SX) -> ca.SX:
    """A frame's axes in its parent's, made exactly a rotation."""
    x, y, _ = ca.horzsplit(_axes(parent).T @ _axes(frame))
    x = x / ca.norm_2(x)
    y = y - x * ca.dot(x, y)
    y = y / ca.norm_2(y)
    return ca.horzcat(x, y, ca.cross(x, y))


def link_carried(base: ca.SX, rest: ca.SX) -> Results:
    """A frame that is given in another."""
    return {"result": ca.vertcat(_point(base, rest[:3]), ca.vec(_axes(base) @ _axes(rest)))}


def link_hinged(base: ca.SX, direction: ca.SX, anchor: ca.SX, moved: ca.SX) -> Results:
    """A frame, turned about a line that is given in it."""
    cross = ca.skew(direction)
    change = ca.sin(moved) * cross + (1 - ca.cos(moved)) * (cross @ cross)
    return link_carried(base, ca.vertcat(-change @ anchor, ca.vec(ca.DM.eye(3) + change)))


def link_slid(base: ca.SX, direction: ca.SX, moved: ca.SX) -> Results:
    """A frame, moved along a direction that is given in it."""
    return {"result": ca.vertcat(_point(base, direction * moved), base[3:])}


def link_swivelled(
    parent: ca.SX, frame: ca.SX, turn: ca.SX, base: ca.SX, rest: ca.SX, anchor: ca.SX
) -> Results:
    """A link on a ball at ``base``, turned further about its own axes by Cayley's map."""
    cross = ca.skew(turn)
    further = ca.DM.eye(3) + (cross + cross @ cross / 2) / (1 + ca.sumsqr(turn) / 4)
    axes = _relative(parent, frame) @ further
    origin = anchor - axes @ (_axes(rest).T @ (anchor - rest[:3]))
    return link_carried(base, ca.vertcat(origin, ca.vec(axes)))


def link_turn(parent: ca.SX, frame: ca.SX, other_parent: ca.SX, other: ca.SX) -> Results:
    """The turn that swivels the other link onto this one."""
    between = _relative(other_parent, other).T @ _relative(parent, frame)
    return {"turn": 2 * ca.inv_skew(between - between.T) / ca.fmax(1 + ca.trace(between), 1e-9)}


def link_turning_screw(frame: ca.SX, direction: ca.SX, base: ca.SX, anchor: ca.SX) -> Results:
    """The screw of a turn about a direction in one frame, through an anchor in another."""
    spin = _axes(frame) @ direction
    return {"screw": ca.vertcat(spin, ca.cross(_point(base, anchor), spin))}


def link_sliding_screw(base: ca.SX, direction: ca.SX) -> Results:
    """The screw of a slide."""
    return {"screw": ca.vertcat(ca.SX(3, 1), _axes(base) @ direction)}


def link_rate(screw: ca.SX, frame: ca.SX) -> Results:
    """How a frame's numbers change along a screw."""
    return {"rate": _motion(screw) @ _square(frame)}


def link_force_moments(force: ca.SX, frame: ca.SX) -> Results:
    """One link's share of the force moments."""
    return {"sum": ca.reshape(force, 3, 4) @ _square(frame).T}


def link_mass_moments(frame: ca.SX, other: ca.SX, masses: ca.SX) -> Results:
    """One link's share of the mass moments, between its frames at two nodes."""
    return {"sum": _square(frame) @ ca.diag(masses) @ _square(other).T}


def link_wrench(forces: ca.SX) -> Results:
    """The wrench of some force moments."""
    return _wrench(ca.reshape(forces, 3, 4))


def link_load_stiffness(screw: ca.SX, forces: ca.SX) -> Results:
    """How that wrench changes as the subtree moves along a screw, and the forces stay."""
    return _wrench(ca.reshape(forces, 3, 4) @ ca.vertcat(_motion(screw), ca.SX(1, 4)).T)


def link_momentum(screw: ca.SX, moments: ca.SX) -> Results:
    """The momentum of a screw at the first of the two nodes, as a wrench at the second."""
    return _wrench(_motion(screw) @ ca.reshape(moments, 4, 4))


def link_other_momentum(screw: ca.SX, moments: ca.SX) -> Results:
    """The same from the second node to the first."""
    return _wrench(_motion(screw) @ ca.reshape(moments, 4, 4).T)


@functools.cache
def link_functions() -> list[ca.Function]:
    """Every formula as a CasADi function."""
    poses = (link_carried, link_hinged, link_slid, link_swivelled, link_turn)
    screws = (link_turning_screw, link_sliding_screw, link_rate)
    sums = (link_force_moments, link_mass_moments, link_wrench, link_load_stiffness)
    formulas = (*poses, *screws, *sums, link_momentum, link_other_momentum)
    return [named_function(formula, SIZES) for formula in formulas]


def named_function(formula: Callable[..., Results], sizes: dict[str, int]) -> ca.Function:
    """A formula as a function, whose inputs are sized and named by its parameters."""
    names = list(inspect.signature(formula).parameters)
    inputs = [ca.SX.sym(name, sizes[name]) for name in names]
    results = formula(*inputs)
    outputs = ca.cse([ca.densify(ca.vec(result)) for result in results.values()])
    return ca.Function(formula.__name__, inputs, outputs, names, list(results))
