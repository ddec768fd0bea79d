"""Reads MJCF geoms, with their friction and the rules for which of them collide."""

from __future__ import annotations

from itertools import product

import numpy as np

from cito_sym.errors import FileError, InputError
from cito_sym.robots.description import Collider, Frame, Link, Robot, Surface
from cito_sym.robots.meshes import whole_hull
from cito_sym.robots.mjcf_model import MjcfModel, pose_of
from cito_sym.scene.friction import Friction
from cito_sym.scene.height_field import HeightField
from cito_sym.scene.shapes import Box, Capsule, Cylinder, Ellipsoid, Shape, Sphere

_SLAB_HALF_WIDTH = 10.0
_SLAB_THICKNESS = 1.0


def read_geoms(model: MjcfModel, robot: Robot, vertex_budget: int) -> None:
    """Give links their geoms. Each geom of the world becomes the ground, or a link of its own."""
    colliding, meshes = model.colliding(), dict[tuple[int, bool], Shape]()
    for index, name in enumerate(model.geoms):
        if not colliding[index]:
            robot.notes.add("geoms that collide with nothing were left out", name)
            continue
        groups, mask = int(model.geom_contype[index]), int(model.geom_conaffinity[index])
        surface = Surface(name, _friction(model, index), groups, mask)
        body, kind = (
            model.bodies[model.geom_bodyid[index]],
            model.kind("Geom", model.geom_type[index]),
        )
        pose = pose_of(model.geom_pos[index], model.geom_quat[index])
        level = np.allclose(robot.world_pose(Frame(body, pose))[2], (0, 0, 1, 0), atol=1e-9)
        if level and kind == "plane" and not robot.ground:
            robot.ground = surface
            continue
        try:
            if kind in ("mesh", "sdf") and model.geom_dataid[index] >= 0:
                key = model.geom_dataid[index], _spins(model, model.geom_bodyid[index])
                shape = meshes[key] = meshes.get(key) or _mesh(model, *key, robot, vertex_budget)
            else:
                shape = _primitive(model, index, robot)
        except InputError as error:
            raise InputError(f"in geom {name!r}, {error}") from None
        if kind == "sdf":
            robot.notes.add(
                "signed distance fields collide as their hulls",
                name,
                mend="split them into convex meshes",
            )
        if body is None:
            body = name
            robot.links[name] = Link(name, None, np.eye(4), scenery=True)
        robot.links[body].colliders.append(
            Collider(shape.moved(pose[:3, 3], pose[:3, :3]), surface)
        )
    for signature in model.exclude_signature:
        geoms = [np.flatnonzero(model.geom_bodyid == b) for b in divmod(int(signature), 1 << 16)]
        robot.excluded |= {frozenset((model.geoms[a], model.geoms[b])) for a, b in product(*geoms)}
    for index, ends in enumerate(zip(model.pair_geom1, model.pair_geom2, strict=True)):
        names = [model.geoms[geom] for geom in ends]
        sliding = (
            model.opt.o_friction if model.enabled("override") else model.pair_friction[index]
        )[:2]
        robot.paired[frozenset(names)] = float(sliding.max()) if model.pair_dim[index] > 1 else 0.0
        if model.pair_dim[index] > 1 and sliding[0] != sliding[1]:
            part = f"{' and '.join(names)} ({sliding[0]:g} and {sliding[1]:g})"
            robot.notes.add(
                "friction that depends on direction became the larger",
                part,
                mend="make the two equal",
            )


def _friction(model: MjcfModel, index: int) -> Friction:
    sliding = (
        model.opt.o_friction[0] if model.enabled("override") else model.geom_friction[index, 0]
    )
    mixing = model.kind("FricMix", model.opt.fricmix) if hasattr(model.opt, "fricmix") else "max"
    priority, smooth = int(model.geom_priority[index]), bool(model.geom_condim[index] == 1)
    return Friction(float(sliding), "mujoco", priority, smooth, mixing)


def _spins(model: MjcfModel, body: int) -> bool:
    """Whether a body has a joint that lets it turn without limit."""
    own = np.flatnonzero(
        (model.jnt_bodyid == model.body_weldid[body]) & ~model.jnt_limited.astype(bool)
    )
    return any(model.kind("Joint", model.jnt_type[joint]) != "slide" for joint in own)


def _mesh(model: MjcfModel, index: int, spins: bool, robot: Robot, vertex_budget: int) -> Shape:
    mesh = model.mesh(index)
    vertices = model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]].astype(float)
    return whole_hull(vertices, vertex_budget, spins, mesh.name, robot.notes)


def _primitive(model: MjcfModel, index: int, robot: Robot) -> Shape:
    kind, size = model.kind("Geom", model.geom_type[index]), model.geom_size[index]
    match kind:
        case "box":
            return Box(2 * size)
        case "sphere":
            return Sphere(size[0])
        case "capsule":
            return Capsule(size[0], 2 * size[1])
        case "cylinder":
            return Cylinder(size[0], 2 * size[1])
        case "ellipsoid":
            return Ellipsoid(size)
        case "plane":
            widths = 2 * np.where(size[:2] > 0, size[:2], _SLAB_HALF_WIDTH)
            robot.notes.add(
                "planes other than z = 0 became slabs of the size drawn",
                f"{model.geoms[index]} ({widths[0]:g} x {widths[1]:g} m)",
                mend="give them a size that covers the motion",
            )
            return Box((*widths, _SLAB_THICKNESS), position=(0, 0, -_SLAB_THICKNESS / 2))
        case "hfield":
            return _height_field(model, model.geom_dataid[index], robot)
    raise FileError(f"geom {model.geoms[index]!r} is a {kind}, which is not modelled; use a mesh")


def _height_field(model: MjcfModel, index: int, robot: Robot) -> HeightField:
    rows, columns = model.hfield_nrow[index], model.hfield_ncol[index]
    *halves, rise, base = model.hfield_size[index]
    heights = rise * model.hfield_data[model.hfield_adr[index] :][: rows * columns].astype(float)
    if not heights.any():
        part = model.hfield(index).name
        robot.notes.add(
            "height fields with no elevation are flat",
            part,
            mend="give them a file or an elevation",
        )
    return HeightField(
        heights.reshape(rows, columns), 2 * np.array(halves), thickness=base + heights.min()
    )
