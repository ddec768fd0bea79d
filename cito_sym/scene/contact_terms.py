"""Lowers contact: vertices against the ground, friction on a table, and pairs of hulls."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym import checks
from cito_sym.checks import Array, Indices
from cito_sym.scene import kinds
from cito_sym.scene.bodies import Body
from cito_sym.scene.description import Description, ShapeName, ShapeRule
from cito_sym.scene.hulls import footprint
from cito_sym.scene.layout import Layout
from cito_sym.scene.round_hulls import RoundHull
from cito_sym.scene.scales import Scales
from cito_sym.symbolic.hull_pairs import MAX_CELL_PAIRS, HullPairs, PairParameters
from cito_sym.symbolic.terms import Kind, TermTable

MAX_PAIRS = 2_000_000
MAX_GROUND_FEATURES = 200_000_000
PLANE_DAMPER = 1e-10  # of a contact's nominal weight, per m/s


class _Hull(NamedTuple):
    body: Body
    name: ShapeName
    world: RoundHull


def add_ground(parts: Description, layout: Layout, scales: Scales, table: TermTable) -> list[str]:
    """Add the ground's terms, and return the body of each instance, kind after kind."""
    owners: dict[Kind, list[str]] = {}
    for body in parts.moving:
        carrier, label = layout.carrier(body.name), f"contact of {body.name!r} with the ground"
        if parts.planar:
            arms, friction = table_supports(parts, body)
            weight = friction * body.mass * max(-parts.gravity[2], 0)
            for arm in arms:
                point = carrier.point(carrier.start + arm)[:2]
                table.add(kinds.table(), label, [point], (weight / len(arms), scales.smoothing))
            continue
        for hull, rule in _on_ground(parts, body):
            entries = 3 * (sum(map(len, owners.values())) + len(hull.points)) * layout.size
            checks.at_most(entries, MAX_GROUND_FEATURES, "moving vertices times coordinates")
            barriers = [scales.contact(rule.width or scales.width, body.name)]
            for kind, point, axes, radii in _ground_instances(body, hull):
                features = [carrier.point(point), *map(carrier.direction, axes)]
                values = (rule.friction or 0.0, scales.smoothing, *radii)
                table.add(kind, label, features, values, (), barriers)
                owners.setdefault(kind, []).append(body.name)
    return [name for names in owners.values() for name in names]


def table_supports(parts: Description, body: Body) -> tuple[Array, float]:
    """Where a planar body rubs on the table, from its centre of mass, and with what friction."""
    frictions = [rule.friction or 0.0 for _, rule in _on_ground(parts, body)]
    if not frictions:
        return np.zeros((0, 3)), 0.0
    outline = np.vstack([shape.vertices for shape in body.shapes]) @ body.rotation.T
    return _supports(footprint(outline + body.position)), max(frictions)


def _on_ground(parts: Description, body: Body) -> list[tuple[RoundHull, ShapeRule]]:
    hulls = _hulls(body) if parts.collide(body, None) else []
    rules = [(hull.world, parts.rule(hull.name, (None, 0))) for hull in hulls]
    return [(hull, rule) for hull, rule in rules if rule.collide]


def _ground_instances(
    body: Body, hull: RoundHull
) -> Iterator[tuple[Kind, Array, Iterable[Array], Iterable[float]]]:
    """Each corner and ellipsoid of a hull, with its kind and the axes and radii that it takes."""
    for corner in hull.corners:
        yield kinds.ground(), corner, (), ()
    for centre in hull.centres:
        if hull.radius is None:
            squares, axes = np.linalg.eigh(hull.square)
            yield kinds.ground_ellipsoid(), centre, axes.T[:0:-1], np.sqrt(squares[::-1])
        else:
            assert body.inertia is not None
            principal = body.rotation @ body.inertia.principal()[1]  # these axes are coordinates
            yield kinds.ground_ball(), centre, principal.T[:2], [hull.radius]


def hull_pairs(parts: Description, layout: Layout, scales: Scales) -> HullPairs:
    """The hulls that may touch another, moving ones first, fields last, and their pairs."""
    bodies = sorted(parts.bodies.values(), key=lambda body: body.inertia is None)
    hulls = [hull for body in bodies for hull in _hulls(body)]
    hulls.sort(key=lambda hull: hull.world.depths is not None)
    moving = sum(len(body.shapes) for body in parts.moving)
    checks.at_most(moving * (len(hulls) - moving / 2), MAX_PAIRS, "pairs of shapes")
    collide = cache(parts.collide)
    rules = {
        (a, b): rule
        for b in range(len(hulls))
        for a in range(min(b, moving))
        if collide(hulls[a].body, hulls[b].body) and parts.level(hulls[a].world, hulls[b].world)
        if (rule := parts.rule(hulls[a].name, hulls[b].name)).collide
    }
    if not rules:
        return HullPairs.empty(layout.size)
    parameters = [
        _parameters(hulls[a].body, hulls[b].body, rule, scales) for (a, b), rule in rules.items()
    ]
    used, renumbered = np.unique(list(rules), return_inverse=True)
    pairs = renumbered.reshape(-1, 2).astype(np.int32)
    table = _table(parts, layout, [hulls[index] for index in used], pairs, np.array(parameters))
    checks.at_most(table.cell_pairs, MAX_CELL_PAIRS, "moving shapes times triangles of terrain")
    return table


def _table(
    parts: Description, layout: Layout, hulls: list[_Hull], pairs: Indices, parameters: Array
) -> HullPairs:
    carriers = {name: index for index, name in enumerate([None, *layout.first])}
    frames = [(np.zeros(3), np.eye(3))]
    frames += [(parts.bodies[name].position, parts.bodies[name].rotation) for name in layout.first]
    if parts.planar:
        frames = [(position * (1, 1, 0), np.eye(3)) for position, _ in frames]
    poses = [layout.carrier(name).pose(*frames[index]) for name, index in carriers.items()]
    carried = [carriers.get(hull.body.name, 0) for hull in hulls]
    outlines = [hull.world.shadow() if parts.planar else hull.world for hull in hulls]
    local = [
        outline.moved(-frames[k][0] @ frames[k][1], frames[k][1].T)
        for outline, k in zip(outlines, carried, strict=True)
    ]
    insets, inradii = zip(*(hull.insets() for hull in local), strict=True)
    rounds = [(index, len(hull.centres)) for index, hull in enumerate(local) if len(hull.centres)]
    return HullPairs(
        sparse.csr_array(np.vstack(poses)),
        np.array(carried, dtype=np.int32),
        tuple(hull.body.name for hull in hulls),
        np.cumsum([0, *(len(hull.points) for hull in local)], dtype=np.int32),
        np.vstack([hull.points for hull in local]),
        np.vstack(insets),
        np.array(inradii),
        pairs,
        parameters,
        np.array(rounds, dtype=np.int32).reshape(-1, 2),
        np.array([local[index].square for index, _ in rounds]).reshape(-1, 3, 3),
        tuple(hull.depths for hull in local if hull.depths is not None),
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
    return [_Hull(body, (body.name, index), hull) for index, hull in enumerate(body.hulls())]


def _parameters(a: Body, b: Body, rule: ShapeRule, scales: Scales) -> PairParameters:
    barrier = scales.contact((rule.width or scales.width) / 2, a.name, b.name)
    damper = min(PLANE_DAMPER * barrier.weight / barrier.width**2, 1e-8)
    friction = rule.friction or 0.0
    return PairParameters(barrier.width, 0, barrier.weight, friction, scales.smoothing / 2, damper)
