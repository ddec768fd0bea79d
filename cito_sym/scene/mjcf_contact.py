"""Writes a scene's shapes as MJCF geoms, with the pairs and frictions that the scene has."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations, product

import numpy as np

from cito_sym.checks import Array
from cito_sym.scene.bodies import Body
from cito_sym.scene.contact_terms import table_supports
from cito_sym.scene.description import Description, ShapeName
from cito_sym.scene.mjcf_document import Document, add, placed, unused
from cito_sym.scene.shapes import Box, Cylinder, Shape

GROUND: ShapeName = (None, 0)
FOOT_RADIUS = 0.005  # m, of the balls on which a planar body slides
FOOT_SHARE = 0.999  # of that body's mass, which presses on them


def add_contact(
    parts: Description, document: Document, skipped: Callable[[str, str | None], bool]
) -> None:
    """Add the geoms. Where MuJoCo's rules would not give the scene's contacts, list them.

    ``skipped`` tells whether MuJoCo passes over two bodies, or a body and the world, by itself.
    """
    frictions: dict[ShapeName, float] = {
        (body.name, k): friction.coefficient
        for body in parts.bodies.values()
        for k, friction in enumerate(body.frictions)
    }
    solid = [body for body in parts.bodies.values() if body.shapes]
    ends: list[tuple[Body, Body | None]] = list(combinations(solid, 2))
    for body in solid:
        for k, shape in enumerate(body.shapes):
            on_world = body.name == "world"  # its geoms are those of MuJoCo's own world
            shape = shape.moved(body.position, body.rotation) if on_world else shape
            geom = _geom(shape, _name((body.name, k)), document)
            add(document.bodies[body.name], "geom", **geom, **_friction(frictions[body.name, k]))
    if parts.floor is not None and not parts.planar:
        with_ground = [parts.rule(shape, GROUND).friction or 0.0 for shape in frictions]
        lowest = frictions[GROUND] = min(with_ground, default=parts.floor.coefficient)
        add(
            document.bodies[None],
            "geom",
            name=_name(GROUND),
            type="plane",
            size=(0, 0, 1),
            **_friction(lowest),
        )
        ends += [(body, None) for body in solid]
    for first, second in ends:
        if first.inertia or (second and second.inertia):
            _add_pairs(
                parts,
                document,
                first,
                second,
                frictions,
                skipped(first.name, second.name if second else None),
            )


def add_table(parts: Description, document: Document, body: Body) -> float:
    """Let a planar body slide on balls, on a floor below. Returns the share of mass it keeps."""
    arms, friction = table_supports(parts, body)
    if not friction or parts.gravity[2] >= 0:
        return 1.0
    assert body.inertia is not None
    depth = min(hull.bounds()[0][2] for each in parts.bodies.values() for hull in each.hulls())
    if document.root.find("worldbody/geom[@name='table']") is None:
        plane = {"type": "plane", "size": (0, 0, 1), "pos": (0, 0, depth - 2 * FOOT_RADIUS)}
        add(document.bodies[None], "geom", name="table", contype=0, conaffinity=0, **plane)
    centre = body.position + body.rotation @ body.inertia.center
    mass = {"mass": FOOT_SHARE * body.mass / len(arms), "diaginertia": np.full(3, 1e-12)}
    for k, arm in enumerate(arms):
        name = unused(f"{body.name} foot {k}", parts.bodies)
        foot = document.add_body(name, body.name, centre, np.eye(3))
        add(foot, "joint", type="slide", axis=(0, 0, 1))
        add(foot, "inertial", pos=np.zeros(3), **mass)
        ball = {"size": FOOT_RADIUS, "pos": (*arm[:2], depth - FOOT_RADIUS - centre[2])}
        add(foot, "geom", name=name, contype=0, conaffinity=0, **ball)
        add(
            document.section("contact"),
            "pair",
            geom1="table",
            geom2=name,
            friction=(friction, friction),
        )
    return 1 - FOOT_SHARE


def _name(shape: ShapeName) -> str:
    return "ground" if shape[0] is None else f"{shape[0]}/{shape[1]}"


def _friction(coefficient: float) -> dict[str, float]:
    return {"friction": coefficient, "condim": 3 if coefficient else 1}


def _add_pairs(
    parts: Description,
    document: Document,
    first: Body,
    second: Body | None,
    frictions: dict[ShapeName, float],
    filtered: bool,
) -> None:
    own = [(first.name, k) for k in range(len(first.shapes))]
    others = [(second.name, k) for k in range(len(second.shapes))] if second else [GROUND]
    wanted = {
        (a, b): rule.friction or 0.0
        for a, b in product(own, others)
        if parts.collide(first, second) and (rule := parts.rule(a, b)).collide
        if not (parts.planar and second) or parts.level(first.hulls()[a[1]], second.hulls()[b[1]])
    }
    given = (
        {}
        if filtered
        else {(a, b): max(frictions[a], frictions[b]) for a, b in product(own, others)}
    )
    if wanted == given:
        return
    contact = document.section("contact")
    if given:
        names = [
            document.bodies[body.name if body else None].get("name", "world")
            for body in (first, second)
        ]
        add(contact, "exclude", body1=names[0], body2=names[1])
    for (a, b), friction in wanted.items():
        settings = {"friction": (friction, friction), "condim": 3 if friction else 1}
        add(contact, "pair", geom1=_name(a), geom2=_name(b), **settings)


def _geom(shape: Shape, name: str, document: Document) -> dict[str, object]:
    hull = shape._hull
    if hull.depths is not None or isinstance(shape, Box):
        edges = hull.corners[[4, 2, 1]] - hull.corners[0]
        lengths = np.linalg.norm(edges, axis=1)
        axes, centre = (edges / lengths[:, None]).T, hull.corners.mean(axis=0)
        if hull.depths is None:
            return {"name": name, "type": "box", "size": lengths / 2, **placed(centre, axes)}
        rise, (rows, columns) = hull.depths.max(), hull.depths.shape
        size = (*lengths[:2] / 2, rise or 1e-9, lengths[2] - rise)
        heights = (rise - hull.depths)[::-1]  # MJCF lists the far row first
        add(
            document.section("asset"),
            "hfield",
            name=name,
            nrow=rows,
            ncol=columns,
            size=size,
            elevation=heights,
        )
        lowest = centre + axes[:, 2] * (lengths[2] / 2 - rise)
        return {"name": name, "type": "hfield", "hfield": name, **placed(lowest, axes)}
    if not len(hull.centres):
        add(document.section("asset"), "mesh", name=name, vertex=hull.corners)
        return {"name": name, "type": "mesh", "mesh": name}
    squares, axes = np.linalg.eigh(hull.square)
    radii: Array = np.sqrt(squares)
    if len(hull.centres) == 2:
        along = hull.centres[0] - hull.centres[1]
        rim = along / np.linalg.norm(along) * radii[0] * isinstance(shape, Cylinder)
        kind = "cylinder" if isinstance(shape, Cylinder) else "capsule"
        return {
            "name": name,
            "type": kind,
            "size": radii[2],
            "fromto": hull.centres + np.array([rim, -rim]),
        }
    if hull.radius is not None:
        return {"name": name, "type": "sphere", "size": hull.radius, "pos": hull.centres[0]}
    pose = placed(hull.centres[0], axes * np.sign(np.linalg.det(axes)))
    return {"name": name, "type": "ellipsoid", "size": radii, **pose}
