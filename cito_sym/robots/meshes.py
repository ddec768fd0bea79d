"""Turns mesh files into convex shapes."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from cito_sym import checks
from cito_sym.checks import Array, Indices
from cito_sym.errors import FileError, InputError, require
from cito_sym.robots.decomposition import convex_parts, hollow_depth
from cito_sym.robots.description import Notes, apply
from cito_sym.robots.round_fits import round_fit
from cito_sym.robots.xml_file import read_bytes, read_xml
from cito_sym.scene.hulls import convex_hull, simplify
from cito_sym.scene.shapes import Hull, Shape

MAX_MESH_BYTES = 200_000_000
MAX_CONVEX_PIECES = 256
MAX_CONCAVE_PIECES = 8
SHEET_THICKNESS = 1e-3
NOTICEABLE = 3e-3  # m: a change of shape beyond the usual contact width is a warning
DENT = 0.04  # of a piece's size: a shallower hollow is not worth decomposing
SCOOP = (0.1, 0.03)  # a hollow that can hold something: this share of the size, and these metres

Mesh = tuple[Array, Indices]


class MeshUse(NamedTuple):
    """What a link asks of its meshes.

    Attributes:
        hollows: Which are kept open: none, only those that can hold something, or all.
        spins: Whether the link can turn without limit, so that a wheel must roll.
    """

    hollows: Literal["none", "deep", "all"]
    spins: bool


def read_meshes(path: Path) -> list[Mesh]:
    """The vertices and triangles of each object in a mesh file, with COLLADA's unit applied."""
    trimesh = require("trimesh", "robots", "Reading a mesh")
    data, kind, unit = read_bytes(path, MAX_MESH_BYTES), path.suffix[1:].lower(), 1.0
    if kind == "dae":
        require("collada", "robots", "Reading a COLLADA mesh")
        unit = read_xml(path, MAX_MESH_BYTES).child("asset").child("unit").number("meter", 1)
    elif kind == "obj" or data.isascii():
        data = data.decode("utf-8-sig", errors="ignore").encode()
    try:
        scene = trimesh.load(
            io.BytesIO(data),
            file_type=kind,
            force="scene",
            process=False,
            skip_materials=True,
            split_objects=True,
            split_groups=True,
        )
        placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    except Exception as error:
        raise FileError(
            f"cannot read the mesh {path} ({error}); export it again as STL, OBJ or COLLADA"
        ) from error
    meshes = [
        (unit * apply(pose, np.asarray(mesh.vertices)), np.asarray(mesh.faces))
        for pose, name in placed
        if len(getattr(mesh := scene.geometry[name], "faces", ()))
    ]
    if not meshes:
        raise FileError(f"the mesh {path} holds no triangles; it may be cut short or a placeholder")
    return meshes


def whole_hull(points: Array, budget: int, spins: bool, name: str, notes: Notes) -> Shape:
    """The hull of some points, of at most ``budget`` vertices, or the round shape it shows."""
    hull = _solid(checks.array(points, f"the mesh {name}"))
    if hull is None:
        notes.add(f"flat meshes were made {SHEET_THICKNESS * 1e3:g} mm thick", name)
        axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]
        offset = axes[-1] * SHEET_THICKNESS / 2
        return Hull(simplify(np.vstack([points + offset, points - offset]), budget))
    return _within_budget([hull], budget, spins, name, notes)[0]


def mesh_shapes(
    meshes: Sequence[Mesh], budget: int, use: MeshUse, name: str, notes: Notes
) -> list[Shape]:
    """Convex shapes for each piece of a mesh, or for all of it if the pieces are too many."""
    points = checks.array(np.vstack([vertices for vertices, _ in meshes]), f"the mesh {name}")
    if (whole := _solid(points)) is None:
        return [whole_hull(points, budget, use.spins, name, notes)]
    pieces = [piece for mesh in meshes for piece in _pieces(*mesh)]
    solids = _outermost(pieces) if len(pieces) <= MAX_CONVEX_PIECES else []
    if not solids or (len(solids) > MAX_CONCAVE_PIECES and not all(map(_convex, solids))):
        solids = [_Piece(whole, np.vstack(pieces), 0.0)]
    if len(solids) > 1:
        notes.add("meshes in several pieces have a hull for each", f"{name} ({len(solids)})")
    hulls, deepest = list[ConvexHull](), 0.0
    for piece in solids:
        depth = 0.0 if _convex(piece) else hollow_depth(piece.triangles, piece.hull)
        share = depth / np.linalg.norm(np.ptp(piece.hull.points, axis=0))
        deep = share > SCOOP[0] and depth > SCOOP[1] and not use.spins
        if {"none": False, "deep": deep, "all": share > DENT}[use.hollows]:
            parts = convex_parts(piece.triangles)
            hulls += filter(None, map(_solid, parts))
            if (grown := _height_above(np.vstack(parts), piece.hull)) > SHEET_THICKNESS / 10:
                part, mend = f"{name} (by {grown * 1e3:.1f} mm)", "close them in a mesh editor"
                message = "meshes that are not closed were thickened, to be decomposed"
                notes.add(message, part, mend=mend, slight=grown < SHEET_THICKNESS)
        else:
            hulls.append(piece.hull)
            deepest = max(deepest, depth * (share > DENT))
    if len(hulls) > len(solids):
        notes.add("concave meshes were decomposed into convex parts", f"{name} ({len(hulls)})")
    if deepest:
        part, mend = f"{name} (up to {deepest * 1e3:.0f} mm out)", "name their links in decompose="
        notes.add(
            "concave meshes collide as their hulls", part, mend=mend, slight=deepest < NOTICEABLE
        )
    return _within_budget(hulls, budget, use.spins, name, notes)


def _within_budget(
    hulls: list[ConvexHull], budget: int, spins: bool, name: str, notes: Notes
) -> list[Shape]:
    shapes, cut = list[Shape](), 0.0
    for corners in (hull.points[hull.vertices] for hull in hulls):
        if len(corners) > budget and (fit := round_fit(corners, spins)):
            shapes.append(fit[0])
            part = f"{name} (a {type(fit[0]).__name__.lower()}, within {fit[1] * 1e3:.1f} mm)"
            mend = f"a vertex_budget of {len(corners)} keeps the facets"
            notes.add(
                "round meshes became exact shapes", part, mend=mend, slight=fit[1] < NOTICEABLE
            )
            continue
        shapes.append(Hull(simplify(corners, budget)))
        if len(corners) > budget:
            cut = max(cut, _height_above(corners, convex_hull(shapes[-1].vertices)))
    if cut:
        part, mend = f"{name} (by {cut * 1e3:.1f} mm)", "raise vertex_budget"
        notes.add(f"hulls were cut to {budget} vertices", part, mend=mend, slight=cut < NOTICEABLE)
    return shapes


class _Piece(NamedTuple):
    hull: ConvexHull
    triangles: Array
    volume: float


def _convex(piece: _Piece) -> bool:
    return bool(piece.volume > 0.95 * piece.hull.volume)


def _pieces(vertices: Array, faces: Indices) -> list[Array]:
    """The triangles, (n, 3, 3), of each connected part."""
    grid = np.round(vertices / (1e-7 * np.ptp(vertices) or 1))
    corners = np.unique(grid, axis=0, return_inverse=True)[1].ravel()[faces]
    edges = (corners[:, :2].ravel(), corners[:, 1:].ravel())
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(len(vertices),) * 2)
    labels = connected_components(graph, directed=False)[1][corners[:, 0]]
    order = labels.argsort(kind="stable")
    return np.split(vertices[faces[order]], np.flatnonzero(np.diff(labels[order])) + 1)


def _outermost(pieces: list[Array]) -> list[_Piece]:
    """Each piece that is inside no other's hull; none if one of these is flat.

    A piece in the hollow of a concave one joins that one's triangles.
    """
    hulls = [_solid(triangles.reshape(-1, 3)) for triangles in pieces]
    kept: list[_Piece] = []
    for index in np.argsort([-hull.volume if hull else 0 for hull in hulls], kind="stable"):
        hull, triangles = hulls[index], pieces[index]
        points = hull.points[hull.vertices] if hull else triangles.reshape(-1, 3)
        for k, outer in enumerate(kept):
            if _height_above(points, outer.hull) < 1e-4 * outer.hull.volume ** (1 / 3):
                kept[k] = outer._replace(triangles=np.vstack([outer.triangles, triangles]))
                break
        else:
            if hull is None:
                return []
            volume = abs(np.linalg.det(triangles - points.mean(axis=0)).sum()) / 6
            kept.append(_Piece(hull, triangles, volume))
    return kept


def _solid(points: Array) -> ConvexHull | None:
    try:
        return convex_hull(points)
    except InputError:
        return None


def _height_above(points: Array, hull: ConvexHull) -> float:
    """How far the points stand out beyond the hull's faces."""
    blocks = np.array_split(hull.equations, 1 + len(points) * len(hull.equations) // 1_000_000)
    return max(float((points @ rows[:, :3].T + rows[:, 3]).max(initial=0)) for rows in blocks)
