"""Measures how hollow a mesh is, and splits it into convex parts with CoACD."""

from __future__ import annotations

import contextlib
import hashlib
import tempfile
import zipfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from cito_sym.cache import cache_folder
from cito_sym.checks import Array
from cito_sym.errors import require

SURFACE_SAMPLES, HULL_SAMPLES = 10_000, 400
SETTINGS = {
    "threshold": 0.05,
    "max_convex_hull": 32,
    "resolution": 1000,
    "mcts_nodes": 10,
    "mcts_iterations": 40,
    "mcts_max_depth": 2,
    "seed": 0,
}


def hollow_depth(triangles: Array, hull: ConvexHull) -> float:
    """About how far, in metres, the hull of some triangles, (n, 3, 3), stands off from them."""
    surface = KDTree(np.vstack([_samples(triangles, SURFACE_SAMPLES), hull.points[hull.vertices]]))
    return float(surface.query(_samples(hull.points[hull.simplices], HULL_SAMPLES))[0].max())


def convex_parts(triangles: Array) -> list[Array]:
    """The vertices of convex parts that make up the solid. They are kept in the cache."""
    coacd = require("coacd", "robots", "Decomposing a concave mesh")
    key = hashlib.sha256(f"{version('coacd')} {SETTINGS}".encode() + triangles.tobytes())
    path = cache_folder() / f"mesh-{key.hexdigest()[:32]}.npz"
    with (
        contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
        path.open("rb") as file,
    ):
        return list(np.load(file).values())
    trimesh = require("trimesh", "robots", "Reading a mesh")
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles))
    closed = mesh.is_watertight and mesh.is_winding_consistent
    if closed and mesh.volume < 0:
        mesh.invert()
    coacd.set_log_level("off")
    mode = "auto" if closed else "on"
    found = coacd.run_coacd(coacd.Mesh(mesh.vertices, mesh.faces), preprocess_mode=mode, **SETTINGS)
    parts = [vertices for vertices, _ in found]
    with contextlib.suppress(OSError):
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as scratch:
            np.savez(scratch, *parts)
        Path(scratch.name).replace(path)
    return parts


def _samples(triangles: Array, count: int) -> Array:
    """Points spread evenly over the triangles, the same each time."""
    edges = triangles[:, 1:] - triangles[:, :1]
    areas = np.cumsum(np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1))
    chosen = np.searchsorted(areas, (np.arange(count) + 0.5) / count * areas[-1])
    shares = np.random.default_rng(0).dirichlet(np.ones(3), count)
    return np.einsum("nk,nki->ni", shares, triangles[chosen])
