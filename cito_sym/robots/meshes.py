"""Turns mesh files into convex hulls."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull

from cito_sym import checks
from cito_sym.checks import Array, Indices
from cito_sym.errors import FileError, InputError, require
from cito_sym.robots.description import Notes, apply
from cito_sym.robots.xml_file import read_bytes, read_xml
from cito_sym.scene.hulls import convex_hull, simplify
from cito_sym.scene.shapes import Hull

MAX_MESH_BYTES = 200_000_000
MAX_CONVEX_PIECES = 256
MAX_CONCAVE_PIECES = 8
SHEET_THICKNESS = 1e-3

Mesh = tuple[Array, Indices]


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


def mesh_hulls(meshes: Sequence[Mesh], budget: int, name: str, notes: Notes) -> list[Hull]:
    """A hull of at most ``budget`` vertices for each piece, or one for all if they are too many."""
    points = checks.array(np.vstack([vertices for vertices, _ in meshes]), f"the mesh {name}")
    whole = _solid(points)
    if whole is None:
        notes.add(f"flat meshes were made {SHEET_THICKNESS * 1e3:g} mm thick", name)
        axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]
        offset = axes[-1] * SHEET_THICKNESS / 2
        return [Hull(simplify(np.vstack([points + offset, points - offset]), budget))]
    pieces = [piece for mesh in meshes for piece in _pieces(*mesh)]
    solids = _outermost(pieces) if len(pieces) <= MAX_CONVEX_PIECES else []
    convex = bool(solids) and all(filled > 0.95 * hull.volume for hull, filled in solids)
    hulls = [hull for hull, _ in solids]
    if not convex:
        notes.add("meshes that are not convex collide as their hulls", name)
        if not 0 < len(hulls) <= MAX_CONCAVE_PIECES:
            hulls = [whole]
    if len(hulls) > 1:
        notes.add("meshes in several pieces have a hull for each", f"{name} ({len(hulls)})")
    corners = [hull.points[hull.vertices] for hull in hulls]
    kept = [simplify(vertices, budget) for vertices in corners]
    if max(map(len, corners)) > budget:
        depth = max(map(_height_above, corners, map(convex_hull, kept)))
        notes.add(f"hulls were cut to {budget} vertices", f"{name} (by {depth * 1e3:.1f} mm)")
    return [Hull(vertices) for vertices in kept]


def _pieces(vertices: Array, faces: Indices) -> list[Array]:
    """The triangles, (n, 3, 3), of each connected part."""
    grid = np.round(vertices / (1e-7 * np.ptp(vertices) or 1))
    corners = np.unique(grid, axis=0, return_inverse=True)[1].ravel()[faces]
    edges = (corners[:, :2].ravel(), corners[:, 1:].ravel())
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(len(vertices),) * 2)
    labels = connected_components(graph, directed=False)[1][corners[:, 0]]
    order = labels.argsort(kind="stable")
    return np.split(vertices[faces[order]], np.flatnonzero(np.diff(labels[order])) + 1)


def _outermost(pieces: list[Array]) -> list[tuple[ConvexHull, float]]:
    """The hull and enclosed volume of each piece inside no other; none if one of these is flat."""
    hulls = [_solid(triangles.reshape(-1, 3)) for triangles in pieces]
    kept: list[tuple[ConvexHull, float]] = []
    for index in np.argsort([-hull.volume if hull else 0 for hull in hulls], kind="stable"):
        hull, triangles = hulls[index], pieces[index]
        points = hull.points[hull.vertices] if hull else triangles.reshape(-1, 3)
        if any(_height_above(points, outer) < 1e-4 * outer.volume ** (1 / 3) for outer, _ in kept):
            continue
        if hull is None:
            return []
        kept.append((hull, abs(np.linalg.det(triangles - points.mean(axis=0)).sum()) / 6))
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
