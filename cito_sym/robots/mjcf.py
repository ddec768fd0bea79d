"""Reads MJCF into a robot description, from the model that MuJoCo compiles."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym.robots.description import Frame, Joint, Keyframe, Link, Robot, apply
from cito_sym.robots.mjcf_actuators import read_actuators
from cito_sym.robots.mjcf_compile import PLACEHOLDER_MASS, compile_mjcf
from cito_sym.robots.mjcf_couplings import read_equalities, read_tendons
from cito_sym.robots.mjcf_geoms import read_geoms
from cito_sym.robots.mjcf_model import MjcfModel, pose_of
from cito_sym.robots.mjcf_unmodelled import note_unmodelled
from cito_sym.robots.xml_file import Element


def read_mjcf(root: Element, vertex_budget: int) -> Robot:
    """The robot in a <mujoco> element, at MuJoCo's ``qpos0``."""
    robot = Robot(exact_shapes=True)
    model = MjcfModel(compile_mjcf(root, robot.notes))
    robot.gravity = np.zeros(3) if model.disabled("gravity") else model.opt.gravity.copy()
    robot.joined_collide = model.disabled("filterparent")
    robot.in_degrees = not root.children("compiler[@angle]")
    for index in range(1, model.nbody):
        link = _read_body(model, index, robot)
        robot.links[link.name] = link
    for index in range(model.njnt):
        _read_joint(model, index, robot)
    read_geoms(model, robot, vertex_budget)
    for index, name in enumerate(model.sites):
        if model.site(index).name:
            robot.frames[name] = model.site_frame(index)
    for index in range(model.nkey):
        robot.keyframes[model.key(index).name or str(index)] = _read_keyframe(model, index)
    read_tendons(model, robot)
    read_actuators(model, robot)
    read_equalities(model, robot)
    note_unmodelled(model, robot.notes)
    return robot


def _read_body(model: MjcfModel, index: int, robot: Robot) -> Link:
    parent = model.bodies[model.body_parentid[index]]
    pose = robot.world_pose(Frame(parent, pose_of(model.body_pos[index], model.body_quat[index])))
    link = Link(str(model.bodies[index]), parent, pose, scenery=model.body_mocapid[index] >= 0)
    link.of_world = model.body_weldid[index] == 0 and not link.scenery
    if model.body_mass[index] > 1e3 * PLACEHOLDER_MASS:
        axes = pose_of(model.body_ipos[index], model.body_iquat[index])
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
        damping=model.unless(model.dof_damping[velocity], "damper"),
        stiffness=model.unless(model.jnt_stiffness[index], "spring"),
        armature=float(model.dof_armature[velocity]),
        friction=model.unless(model.dof_frictionloss[velocity], "frictionloss", "constraint"),
    )
    limited = model.jnt_limited[index] and not model.disabled("limit", "constraint")
    if kind == "free":
        link.free = True
        values = {
            key: getattr(joint, key) for key in ("damping", "stiffness", "armature", "friction")
        }
        if stated := ", ".join(f"{key} {value:g}" for key, value in values.items() if value):
            message = "free joints have no damping, spring, armature or dry friction"
            robot.notes.add(
                message, f"{name} ({stated})", mend="write <freejoint>, which takes no defaults"
            )
        return
    if kind != "ball":
        joint.kind = "hinge" if kind == "hinge" else "slider"
        joint.value, joint.rest = float(model.qpos0[position]), float(model.qpos_spring[position])
    if limited:
        joint.limits = (float(model.jnt_range[index, 0]), float(model.jnt_range[index, 1]))
    link.joints.append(joint)


def _read_keyframe(model: MjcfModel, key: int) -> Keyframe:
    keyframe = Keyframe({}, fastest=float(np.abs(model.key_qvel[key]).max(initial=0)))
    for index, name in enumerate(model.joints):
        values = model.key_qpos[key, model.jnt_qposadr[index] :]
        kind = model.kind("Joint", model.jnt_type[index])
        if kind == "free":
            keyframe.roots[model.bodies[model.jnt_bodyid[index]]] = pose_of(values[:3], values[3:7])
        elif kind == "ball":
            keyframe.turns[name] = Rotation.from_quat(np.roll(values[:4], -1)).as_rotvec()
        else:
            keyframe.values[name] = float(values[0])
    positions, quaternions = model.key_mpos[key].reshape(-1, 3), model.key_mquat[key].reshape(-1, 4)
    for body, mocap in zip(model.bodies, model.body_mocapid, strict=True):
        if mocap >= 0:
            keyframe.roots[body] = pose_of(positions[mocap], quaternions[mocap])
    return keyframe
