"""Lowers contact: vertices against the ground, friction on a table, and pairs of hulls."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.scene import kinds
from cito_sym.scene.bodies import Body
from cito_sym.scene.description import Description
from cito_sym.scene.hulls import footprint, inset_directions
from cito_sym.scene.layout import Layout
from cito_sym.scene.scales import Scales
from cito_sym.symbolic.hull_pairs import HullPairs, PairParameters
from cito_sym.symbolic.terms import Kind, TermTable

MAX_PAIRS = 2_000_000
MAX_GROUND_FEATURES = 200_000_000
PLANE_DAMPER = 1e-10  # of a contact's nominal weight, per m/s


class _Hull(NamedTuple):
    body: Body
    world: Array


def add_ground(parts: Description, layout: Layout, scales: Scales, table: TermTable) -> list[str]:
    """Add the ground's terms, and return the body of each instance, kind after kind."""
    owners: dict[Kind, list[str]] = {}
    for body in parts.moving:
        if parts.ground is None or not parts.collisions.get(frozenset((body.name, None)), True):
            continue
        if not body.shapes:
            continue
        carrier, friction = layout.carrier(body.name), max(parts.ground, body.friction)
        label = f"contact of {body.name!r} with the ground"
        if parts.planar:
            arms = _supports(footprint(np.vstack([hull.world for hull in _hulls(body)])))
            weight = friction * body.mass * max(-parts.gravity[2], 0)
            for arm in arms:
                point = carrier.point(carrier.start + arm)[:2]
                table.add(kinds.table(), label, [point], (weight / len(arms), scales.smoothing))
            continue
        barriers = [scales.contact(scales.width, body.name)]
        for shape in body.shapes:
            hull = shape._hull.moved(body.position, body.rotation)
            entries = 3 * (sum(map(len, owners.values())) + len(hull.centres)) * layout.size
            checks.at_most(entries, MAX_GROUND_FEATURES, "moving vertices times coordinates")
            for centre, square in zip(hull.centres, hull.squares, strict=True):
                kind, axes, radii = _ground_kind(body, square)
                features = [carrier.point(centre), *map(carrier.direction, axes)]
                table.add(kind, label, features, (friction, scales.smoothing, *radii), (), barriers)
                owners.setdefault(kind, []).append(body.name)
    return [name for names in owners.values() for name in names]


def _ground_kind(body: Body, square: Array) -> tuple[Kind, Iterable[Array], Iterable[float]]:
    """The simplest kind for one ellipsoid of a hull, with the axes and radii that it takes."""
    if not square.any():
        return kinds.ground(), (), ()
    squares, axes = np.linalg.eigh(square)
    if np.ptp(squares) > 1e-9 * squares[0]:
        return kinds.ground_ellipsoid(), axes.T[:0:-1], np.sqrt(squares[::-1])
    assert body.inertia is not None
    principal = body.rotation @ body.inertia.principal()[1]  # these axes are coordinates
    return kinds.ground_ball(), principal.T[:2], np.sqrt(squares[1:2])


def hull_pairs(parts: Description, layout: Layout, scales: Scales) -> HullPairs:
    """The hulls that may touch another, moving ones first, and their pairs."""
    bodies = sorted(parts.bodies.values(), key=lambda body: body.inertia is None)
    hulls = [hull for body in bodies for hull in _hulls(body)]
    moving = sum(len(body.shapes) for body in parts.moving)
    checks.at_most(moving * (len(hulls) - moving / 2), MAX_PAIRS, "pairs of shapes")
    joined = {frozenset((joint.parent, joint.child)) for joint in parts.joints}

    def collide(a: _Hull, b: _Hull) -> bool:
        names = frozenset((a.body.name, b.body.name))
        grouped = a.body.group is not None and a.body.group == b.body.group
        if a.body is b.body or not parts.collisions.get(names, not grouped and names not in joined):
            return False
        heights = [hull.world[:, 2] for hull in (a, b)]
        return not parts.planar or max(z.min() for z in heights) < min(z.max() for z in heights)

    pairs = [
        (a, b)
        for b in range(len(hulls))
        for a in range(min(b, moving))
        if collide(hulls[a], hulls[b])
    ]
    if not pairs:
        return HullPairs.empty(layout.size)
    parameters = [_parameters(hulls[a].body, hulls[b].body, scales) for a, b in pairs]
    used, renumbered = np.unique(pairs, return_inverse=True)
    hulls = [hulls[index] for index in used]

    carriers = {name: index for index, name in enumerate([None, *layout.first])}
    frames = [(np.zeros(3), np.eye(3))]
    frames += [(parts.bodies[name].position, parts.bodies[name].rotation) for name in layout.first]
    if parts.planar:
        frames = [(position * (1, 1, 0), np.eye(3)) for position, _ in frames]
    poses = [layout.carrier(name).pose(*frames[index]) for name, index in carriers.items()]
    carried = [carriers.get(hull.body.name, 0) for hull in hulls]
    outlines = [footprint(hull.world) if parts.planar else hull.world for hull in hulls]
    vertices = [(x - frames[k][0]) @ frames[k][1] for x, k in zip(outlines, carried, strict=True)]
    insets, inradii = zip(*map(inset_directions, vertices), strict=True)
    return HullPairs(
        sparse.csr_array(np.vstack(poses)),
        np.array(carried, dtype=np.int32),
        tuple(hull.body.name for hull in hulls),
        np.cumsum([0, *map(len, vertices)], dtype=np.int32),
        np.vstack(vertices),
        np.vstack(insets),
        np.array(inradii),
        renumbered.reshape(-1, 2).astype(np.int32),
        np.array(parameters),
    )


def _supports(corners: Array) -> Array:
    """Points round the origin whose equal loads resist a spin as uniform pressure would."""
    ahead = np.roll(corners, -1, axis=0)
    areas = np.cross(corners - corners[0], ahead - corners[0])[:, 2] / 2
    centroid = areas @ (corners + ahead + corners[0]) / (3 * areas.sum())
    along = (ahead - corners) / np.linalg.norm(ahead - corners, axis=1, keepdims=True)
    height = np.cross(corners - centroid, along)[:, 2]
    ends = np.sum(np.array([corners - centroid, ahead - centroid]) * along, axis=2)
    moments = height * (ends * np.hypot(ends, height) + height**2 * np.arcsinh(ends / height)) / 6
    mean_radius = np.sum(moments[1] - moments[0]) / areas.sum()
    arms = corners - corners.mean(axis=0)
    return arms * mean_radius / np.linalg.norm(arms, axis=1).mean()


def _hulls(body: Body) -> list[_Hull]:
    return [_Hull(body, shape.vertices @ body.rotation.T + body.position) for shape in body.shapes]


def _parameters(a: Body, b: Body, scales: Scales) -> PairParameters:
    barrier = scales.contact(scales.width / 2, a.name, b.name)
    damper = min(PLANE_DAMPER * barrier.weight / barrier.width**2, 1e-8)
    friction = max(a.friction, b.friction)
    return PairParameters(barrier.width, 0, barrier.weight, friction, scales.smoothing / 2, damper)
