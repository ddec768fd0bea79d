"""Reads MJCF into a robot description, from the model that MuJoCo compiles."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.robots.description import (
    Collider,
    Frame,
    Joint,
    Keyframe,
    Link,
    Robot,
    Surface,
    apply,
    transform,
)
from cito_sym.robots.meshes import mesh_hulls
from cito_sym.robots.mjcf_compile import PLACEHOLDER_MASS, compile_mjcf
from cito_sym.robots.mjcf_drives import read_actuators, read_equalities
from cito_sym.robots.mjcf_model import MjcfModel
from cito_sym.robots.mjcf_unmodelled import note_unmodelled
from cito_sym.robots.xml_file import Element
from cito_sym.scene.shapes import Box, Capsule, Cylinder, Ellipsoid, Shape, Sphere

_SLAB_HALF_WIDTH = 10.0
_SLAB_THICKNESS = 1.0


def read_mjcf(root: Element, vertex_budget: int) -> Robot:
    """The robot in a <mujoco> element, at MuJoCo's ``qpos0``."""
    robot = Robot(static_parents_collide=True)
    model = MjcfModel(compile_mjcf(root, robot.notes))
    robot.gravity = np.zeros(3) if model.disabled("gravity") else model.opt.gravity.copy()
    for index in range(1, model.nbody):
        link = _read_body(model, index, robot)
        robot.links[link.name] = link
    for index in range(model.njnt):
        _read_joint(model, index, robot)
    _read_collisions(model, robot, vertex_budget)
    for index, name in enumerate(model.sites):
        pose = _pose(model.site_pos[index], model.site_quat[index])
        if model.site(index).name:
            robot.frames[name] = Frame(model.bodies[model.site_bodyid[index]], pose)
    for index in range(model.nkey):
        robot.keyframes[model.key(index).name or str(index)] = _read_keyframe(model, index, robot)
    read_actuators(model, robot)
    read_equalities(model, robot)
    note_unmodelled(model, robot.notes)
    return robot


def _pose(position: Array, quaternion: Array) -> Array:
    return transform(position, Rotation.from_quat(np.roll(quaternion, -1)).as_matrix())


def _read_body(model: MjcfModel, index: int, robot: Robot) -> Link:
    parent = model.bodies[model.body_parentid[index]]
    pose = robot.world_pose(Frame(parent, _pose(model.body_pos[index], model.body_quat[index])))
    link = Link(str(model.bodies[index]), parent, pose, scenery=model.body_mocapid[index] >= 0)
    if model.body_mass[index] > 1e3 * PLACEHOLDER_MASS:
        axes = _pose(model.body_ipos[index], model.body_iquat[index])
        link.mass, link.centre = float(model.body_mass[index]), axes[:3, 3]
        if model.body_inertia[index].max() > 2 * PLACEHOLDER_MASS:
            link.inertia = axes[:3, :3] * model.body_inertia[index] @ axes[:3, :3].T
    return link


def _read_joint(model: MjcfModel, index: int, robot: Robot) -> None:
    link = robot.links[str(model.bodies[model.jnt_bodyid[index]])]
    name, kind = model.joints[index], model.kind("Joint", model.jnt_type[index])
    position, velocity = model.jnt_qposadr[index], model.jnt_dofadr[index]
    joint = Joint(
        name,
        "ball",
        anchor=apply(link.pose, model.jnt_pos[index]),
        axis=link.pose[:3, :3] @ model.jnt_axis[index],
        damping=0.0 if model.disabled("damper") else float(model.dof_damping[velocity]),
        stiffness=0.0 if model.disabled("spring") else float(model.jnt_stiffness[index]),
        armature=float(model.dof_armature[velocity]),
    )
    limited = model.jnt_limited[index] and not model.disabled("limit", "constraint")
    if kind == "free":
        link.free = True
        if joint.damping or joint.stiffness or joint.armature:
            robot.notes.add("free joints have no damping, spring or armature", name, warn=True)
        return
    if kind != "ball":
        joint.kind = "hinge" if kind == "hinge" else "slider"
        joint.value, joint.rest = float(model.qpos0[position]), float(model.qpos_spring[position])
    if limited:
        joint.limits = (float(model.jnt_range[index, 0]), float(model.jnt_range[index, 1]))
    link.joints.append(joint)


def _read_collisions(model: MjcfModel, robot: Robot, vertex_budget: int) -> None:
    """Give links their geoms. Each geom of the world becomes the ground, or a link of its own."""
    colliding = model.colliding()
    frictions = model.geom_friction[:, 0] * (model.geom_condim[colliding] > 1).any()
    for index, name in enumerate(model.geoms):
        if not colliding[index]:
            robot.notes.add("geoms that collide with nothing were left out", name)
            continue
        groups, mask = int(model.geom_contype[index]), int(model.geom_conaffinity[index])
        surface = Surface(name, float(frictions[index]), groups, mask)
        body = model.bodies[model.geom_bodyid[index]]
        pose = _pose(model.geom_pos[index], model.geom_quat[index])
        level = np.allclose(robot.world_pose(Frame(body, pose))[2], (0, 0, 1, 0), atol=1e-9)
        if level and model.kind("Geom", model.geom_type[index]) == "plane" and not robot.ground:
            robot.ground = surface
            continue
        try:
            shapes = _shapes(model, index, robot, vertex_budget)
        except InputError as error:
            raise InputError(f"in geom {name!r}, {error}") from None
        if body is None:
            body = name
            robot.links[name] = Link(name, None, np.eye(4), scenery=True)
        robot.links[body].colliders += [
            Collider(shape.moved(pose[:3, 3], pose[:3, :3]), surface) for shape in shapes
        ]
    for first, second in zip(model.pair_geom1, model.pair_geom2, strict=True):
        robot.paired.add(frozenset((model.geoms[first], model.geoms[second])))
    for signature in model.exclude_signature:
        geoms = [np.flatnonzero(model.geom_bodyid == b) for b in divmod(int(signature), 1 << 16)]
        robot.excluded |= {frozenset((model.geoms[a], model.geoms[b])) for a, b in product(*geoms)}


def _shapes(model: MjcfModel, index: int, robot: Robot, vertex_budget: int) -> list[Shape]:
    kind, size = model.kind("Geom", model.geom_type[index]), model.geom_size[index]
    match kind:
        case "box":
            return [Box(2 * size)]
        case "sphere":
            return [Sphere(size[0])]
        case "capsule":
            return [Capsule(size[0], 2 * size[1])]
        case "cylinder":
            return [Cylinder(size[0], 2 * size[1])]
        case "ellipsoid":
            return [Ellipsoid(size)]
        case "plane":
            message = "planes other than z = 0 became slabs of the size drawn"
            robot.notes.add(message, model.geoms[index], warn=True)
            widths = 2 * np.where(size[:2] > 0, size[:2], _SLAB_HALF_WIDTH)
            return [Box((*widths, _SLAB_THICKNESS), position=(0, 0, -_SLAB_THICKNESS / 2))]
        case "mesh":
            mesh = model.mesh(model.geom_dataid[index])
            vertices = model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]].astype(float)
            faces = model.mesh_face[mesh.faceadr[0] :][: mesh.facenum[0]]
            return [*mesh_hulls([(vertices, faces)], vertex_budget, mesh.name, robot.notes)]
    robot.notes.add(f"{kind} geoms are not modelled", model.geoms[index], warn=True)
    return []


def _read_keyframe(model: MjcfModel, key: int, robot: Robot) -> Keyframe:
    keyframe = Keyframe({})
    for index, name in enumerate(model.joints):
        values = model.key_qpos[key, model.jnt_qposadr[index] :]
        kind = model.kind("Joint", model.jnt_type[index])
        if kind == "free":
            body = str(model.bodies[model.jnt_bodyid[index]])
            keyframe.roots[body] = _pose(values[:3], values[3:7])
        elif kind != "ball":
            keyframe.values[name] = float(values[0])
        elif values[1:4].any():
            robot.notes.add("keyframes do not turn ball joints", name)
    if model.key_qvel[key].any():
        robot.notes.add("keyframes' velocities are not read")
    return keyframe
