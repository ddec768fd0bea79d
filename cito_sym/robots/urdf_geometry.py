"""Reads the collision geometry of URDF links, and finds their mesh files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from scipy.spatial.transform import Rotation

from cito_sym.checks import Array
from cito_sym.errors import FileError, InputError
from cito_sym.robots.description import Notes, transform
from cito_sym.robots.meshes import MeshUse, mesh_shapes, read_meshes
from cito_sym.robots.xml_file import Element
from cito_sym.scene.shapes import Box, Capsule, Cylinder, Shape, Sphere

# Variables that list where packages lie, and the folder below each entry that holds them.
_SEARCH_PATHS = {
    "ROS_PACKAGE_PATH": "",
    "AMENT_PREFIX_PATH": "share",
    "GZ_SIM_RESOURCE_PATH": "",
    "GAZEBO_MODEL_PATH": "",
}


def read_origin(element: Element) -> Array:
    """The transform in an element's <origin>."""
    origin = element.child("origin")
    if "quat_xyzw" in origin.attrib and (quaternion := origin.numbers("quat_xyzw", 4)).any():
        rotation = Rotation.from_quat(quaternion)
    else:
        rotation = Rotation.from_euler("xyz", origin.numbers("rpy", 3, 0))
    return transform(origin.numbers("xyz", 3, 0), rotation.as_matrix())


class GeometryReader:
    """Reads <collision> elements, loading each mesh once."""

    def __init__(
        self, root: Element, package_dirs: Sequence[Path], vertex_budget: int, notes: Notes
    ) -> None:
        self._mujoco = {
            k: v.strip() for each in root.children("mujoco/compiler") for k, v in each.items()
        }
        self._package_dirs = package_dirs
        self._vertex_budget = vertex_budget
        self._notes = notes
        self._hulls: dict[tuple[Path, bytes, MeshUse], Sequence[Shape]] = {}

    def shapes(self, collision: Element, link: str, use: MeshUse) -> list[Shape]:
        """The shapes of one <collision>, in its link's frame."""
        solids = collision.child("geometry").children()
        if len(solids) != 1:
            collision.fail(f"a <collision> of link {link!r} needs a <geometry> with one shape")
        pose = read_origin(collision)
        try:
            shapes = (
                self._mesh(solids[0], use) if solids[0].tag == "mesh" else _primitive(solids[0])
            )
            if not shapes:
                self._notes.add(
                    "collision shapes of zero size were left out", link, mend="give them a size"
                )
            return [shape.moved(pose[:3, 3], pose[:3, :3]) for shape in shapes]
        except InputError as error:
            solids[0].fail(f"in link {link!r}, {error}")

    def _mesh(self, mesh: Element, use: MeshUse) -> Sequence[Shape]:
        name = mesh.word("filename")
        folder = Path(os.path.abspath(mesh.path)).parent
        places = chain(self._in_meshdir(name, folder), _places(name, folder, self._package_dirs))
        path = next(filter(os.path.isfile, places), None)
        if path is None:
            mesh.fail(
                f"cannot find the mesh {name!r}; put it beside the robot file, or name the folder "
                "that holds its package in package_dirs or in ROS_PACKAGE_PATH or AMENT_PREFIX_PATH"
            )
        scale = mesh.numbers("scale", 1 if len(mesh.get("scale", "").split()) == 1 else 3, 1)
        key = (path, scale.tobytes(), use)
        if key not in self._hulls:
            try:
                meshes = [(vertices * scale, faces) for vertices, faces in read_meshes(path)]
            except FileError as error:
                mesh.fail(str(error))
            self._hulls[key] = mesh_shapes(meshes, self._vertex_budget, use, path.name, self._notes)
        return self._hulls[key]

    def _in_meshdir(self, name: str, folder: Path) -> Iterator[Path]:
        """Where MuJoCo would look, by the <compiler> in a <mujoco> element of the URDF."""
        if self._mujoco:
            base = folder / self._mujoco.get("meshdir", self._mujoco.get("assetdir", ""))
            whole = PurePosixPath(name.replace("\\", "/"))
            stripped = self._mujoco.get("strippath") == "true"
            yield from (base / each for each in [str(whole), whole.name][:: -1 if stripped else 1])


def _primitive(solid: Element) -> list[Shape]:
    """The shape that an element describes, or none if it has no volume."""
    if solid.tag == "box":
        size = solid.numbers("size", 3)
        return [Box(size)] if size.all() else []
    if solid.tag not in ("sphere", "cylinder", "capsule"):
        solid.fail(f"unknown shape <{solid.tag}>; use box, sphere, cylinder, capsule or mesh")
    radius = solid.number("radius")
    length = 0 if solid.tag == "sphere" else solid.number("length")
    if solid.tag == "cylinder":
        return [Cylinder(radius, length)] if radius and length else []
    return [Capsule(radius, length) if length else Sphere(radius)] if radius else []


def _places(name: str, folder: Path, package_dirs: Sequence[Path]) -> Iterator[Path]:
    """Where a mesh may be, likeliest first: the whole name, then without its package's name."""
    name = re.sub(
        r"^(file://)?\$\(find(?:-pkg-share)? ([^)]+)\)", r"package://\2", name.replace("\\", "/")
    )
    scheme, _, rest = name.rpartition("://")
    ros = [
        Path(entry, below)
        for variable, below in _SEARCH_PATHS.items()
        for entry in os.environ.get(variable, "").split(os.pathsep)
        if entry
    ]
    for spelling in dict.fromkeys([rest, unquote(rest)]):
        if scheme in ("", "file"):
            yield from (base / spelling for base in [folder, *package_dirs, folder.parent])
            continue
        inside = PurePosixPath(*PurePosixPath(spelling).parts[1:])
        for base in package_dirs:
            yield from (base / spelling, base / inside)
        yield from (base / spelling for base in [folder, *folder.parents, *ros])
        yield from (base / inside for base in [folder, *folder.parents])
