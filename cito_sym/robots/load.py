"""Loads a URDF or MJCF file into a scene."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.checks import RotationLike
from cito_sym.errors import CitoWarning, InputError
from cito_sym.robots import masses as robot_masses
from cito_sym.robots import pose as robot_pose
from cito_sym.robots.assembly import SceneBuilder
from cito_sym.robots.clearance import Clearance, height_fields
from cito_sym.robots.contact import Pair, Rules, filter_pairs
from cito_sym.robots.description import Collider, Link, Robot, Surface, transform
from cito_sym.robots.doubts import note_doubts
from cito_sym.robots.efforts import set_efforts
from cito_sym.robots.examples import PREFIX, example_file
from cito_sym.robots.mjcf import read_mjcf
from cito_sym.robots.srdf import read_srdf
from cito_sym.robots.urdf import read_urdf
from cito_sym.robots.xml_file import read_xml
from cito_sym.scene.friction import DEFAULT_FRICTION, Friction
from cito_sym.scene.scales import Scales
from cito_sym.scene.scene import Scene

PathLike = str | os.PathLike[str]


def load_robot(
    path: PathLike,
    floating: bool = False,
    package_dirs: PathLike | Iterable[PathLike] = (),
    *,
    pose: Mapping[str, float] | str | None = None,
    position: ArrayLike = (0.0, 0.0, 0.0),
    rotation: RotationLike = None,
    on_ground: bool = False,
    friction: float | None = None,
    effort: float | Mapping[str, float] | None = None,
    armature: float | None = None,
    vertex_budget: int = 32,
    decompose: bool | Collection[str] | None = None,
    self_collision: bool = True,
    srdf: PathLike | None = None,
    scene: Scene | None = None,
    prefix: str = "",
) -> Scene:
    """Read a URDF or MJCF file into a scene, with the file's own joint coordinates.

    What was changed or ignored is listed in the scene's ``notes``. What makes the dynamics differ
    from the file's is also a ``CitoWarning``.

    Args:
        path: The robot file. A name such as "example:go2.urdf" stands for that file in the
            packages of the ``examples`` extra.
        floating: Whether to free a base that the file fixes to the world.
        package_dirs: Folders that hold the packages of ``package://`` mesh names.
        pose: Start coordinates by joint name, in rad or m, or the name of an MJCF keyframe or SRDF
            state. A * in a joint's name stands for any text, and the last entry that fits counts.
        position: Where the file's origin goes, in m.
        rotation: How it is turned there: a 3 x 3 matrix or a SciPy ``Rotation``.
        on_ground: Whether to rest the robot on the ground. If there is none, it rests on a height
            field, or else a ground is added.
        friction: Coulomb's coefficient of every link and a new ground, in place of the file's.
        effort: Every motor's torque or force at a control of 1, in place of the file's. If a
            URDF states no effort at all, every joint gets one. A mapping sets the efforts of the
            joints and controls that it names, and gives a joint a motor if it has none.
        armature: The rotor inertia of every hinge (kg m^2) and slider (kg), as seen at the joint,
            in place of the file's.
        vertex_budget: The most vertices in each hull that is made from a mesh.
        decompose: Whether a URDF's concave meshes are split into convex parts, or the names of
            more links whose meshes are. By default they are in a file with no joints, and
            where an end link has a deep hollow.
        self_collision: Whether links of one robot collide with each other.
        srdf: An SRDF file, for its disabled collision pairs and named poses.
        scene: A scene to add the robot to, which an error leaves as it was. By default a new one.
        prefix: Text put before the name of every body, frame and joint.

    Raises:
        CitoError: If an argument is invalid, or the file or one of its meshes cannot be read.
    """
    if scene is not None and not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, not {scene!r:.80}")
    if not isinstance(prefix, str):
        raise InputError(f"prefix must be a string, not {prefix!r:.80}")
    base = transform(
        checks.array(position, "position", (3,)), checks.rotation(rotation, "rotation")
    )
    if isinstance(decompose, str) or not isinstance(decompose, bool | Collection | None):
        raise InputError(f"decompose must be True, False or a list of links, not {decompose!r:.80}")
    stated = None if friction is None else Friction(checks.non_negative(friction, "friction"))
    file = _path(path, "path")
    robot = _read(
        file,
        package_dirs,
        checks.count(vertex_budget, "vertex_budget", 4),
        decompose,
    )
    set_efforts(robot, effort)
    if stated:
        _set_friction(robot, stated)
    if armature is not None:
        armature = checks.non_negative(armature, "armature")
        for joint in robot.joints.values():
            if joint.kind != "ball":
                joint.armature = armature
    if srdf is not None:
        read_srdf(read_xml(_path(srdf, "srdf")), robot)
    if floating:
        robot_pose.free_base(robot)
    note_doubts(robot)
    robot_pose.set_pose(robot, pose)
    robot_pose.move_world(robot, base)
    robot_masses.merge_fixed_links(robot)
    robot_masses.mend_masses(robot)
    if all(link.fixed for link in robot.links.values()):
        robot.notes.add("nothing in the file can move; floating=True frees its base")

    if scene is None:
        scene = Scene() if robot.gravity is None else Scene(robot.gravity)
    builder = SceneBuilder(robot, _copy(scene), prefix)
    scenery = [
        Link(
            name,
            None,
            transform(body.position, body.rotation),
            colliders=[Collider(shape, Surface(name)) for shape in body.shapes],
        )
        for name, body in scene._parts.bodies.items()
    ]
    terrain = height_fields([*robot.links.values(), *scenery])
    _share_world(robot, builder.scene, on_ground and not terrain, stated)
    pairs = filter_pairs(robot, self_collision)
    _settle(builder, pairs, on_ground, scenery)
    builder.add_bodies()
    builder.add_the_rest(pairs)

    label = f"{prefix}: " if prefix else ""
    for line in robot.notes.lines(warnings_only=True):
        warnings.warn(f"{file.name}: {line}", CitoWarning, stacklevel=2)
    builder.scene.notes.extend(label + line for line in robot.notes.lines())
    scene._parts = builder.scene._parts
    return scene


def _path(value: Any, what: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{what} must be a path, not {value!r:.80}")
    if isinstance(value, str) and value.startswith(PREFIX):
        return example_file(value.removeprefix(PREFIX))
    return Path(os.path.expanduser(value))


def _read(
    path: Path, package_dirs: Any, vertex_budget: int, decompose: bool | Collection[str] | None
) -> Robot:
    if isinstance(package_dirs, str) or not isinstance(package_dirs, Iterable):
        package_dirs = [package_dirs]
    folders = [_path(folder, "each of package_dirs") for folder in package_dirs]
    root = read_xml(path)
    if root.tag == "mujoco":
        if decompose:
            raise InputError(
                "decompose is for URDF: to MuJoCo, and so here, an MJCF's mesh is one hull"
            )
        return read_mjcf(root, vertex_budget)
    if root.tag != "robot":
        root.fail(f"the top element is <{root.tag}>; give a URDF (<robot>) or MJCF (<mujoco>) file")
    return read_urdf(root, folders, vertex_budget, decompose)


def _copy(scene: Scene) -> Scene:
    """A scene that can be added to without changing this one."""
    twin = copy.copy(scene)
    twin._parts = type(scene._parts)(**{k: copy.copy(v) for k, v in vars(scene._parts).items()})
    return twin


def _set_friction(robot: Robot, friction: Friction) -> None:
    for link in robot.links.values():
        for collider in link.colliders:
            collider.surface = replace(collider.surface, friction=friction)
    robot.ground = robot.ground and replace(robot.ground, friction=friction)
    robot.paired = dict.fromkeys(robot.paired)


def _share_world(robot: Robot, scene: Scene, on_ground: bool, friction: Friction | None) -> None:
    """Add the ground if one is called for. A scene keeps the gravity and ground that it has."""
    parts, mend = scene._parts, "load the file without scene= to keep its own"
    if robot.gravity is not None and not np.allclose(robot.gravity, parts.gravity):
        part = f"{parts.gravity.tolist()} for {robot.gravity.tolist()}"
        robot.notes.add("the scene's gravity replaces the file's", part, mend=mend)
    if parts.floor is None:
        if robot.ground or on_ground:
            scene.add_ground()
            parts.floor = robot.ground.friction if robot.ground else friction or parts.floor
    elif robot.ground:
        own = robot.ground.friction
        shapes = {c.surface.friction for link in robot.links.values() for c in link.colliders}
        if any(shape.against(own) != shape.against(parts.floor) for shape in shapes):
            part = f"{parts.floor.coefficient:g} for {own.coefficient:g}"
            robot.notes.add(
                "the scene's ground, and its friction, replace the file's", part, mend=mend
            )
    if any(
        c.surface.friction.source == "unstated"
        for link in robot.links.values()
        for c in link.colliders
    ):
        robot.notes.add(
            f"shapes with no friction take that of what they touch, or else {DEFAULT_FRICTION:g}"
        )


def _settle(
    builder: SceneBuilder, pairs: dict[Pair, Rules], on_ground: bool, scenery: list[Link]
) -> None:
    """Place the robot and clear it of overlaps, for the contact width that its scene will have."""
    robot, trial = builder.robot, _copy(builder.scene)
    try:
        SceneBuilder(robot, trial, builder.prefix).add_bodies()
    except InputError as error:
        hint = ", or give this robot a prefix" if "already" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    parts = trial._parts
    checks.at_most(len(parts.moving), checks.MAX_COORDINATES // 4, "moving bodies")
    width = Scales(parts, []).width if parts.moving else 0.0
    clearance = Clearance(
        robot, pairs, width, parts.floor is not None and not parts.planar, scenery
    )
    if not parts.planar:
        if on_ground and parts.floor is not None:
            clearance.place_on_ground()
        clearance.move_loose_parts(onto_terrain=on_ground and parts.floor is None)
    clearance.part_the_rest()
    clearance.narrow_close_pairs()
