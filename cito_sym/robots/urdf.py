"""Reads URDF into a robot description."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cito_sym import checks
from cito_sym.robots.description import (
    MAX_LINKS,
    Actuator,
    Collider,
    Joint,
    Link,
    Mimic,
    Notes,
    Robot,
    Surface,
)
from cito_sym.robots.meshes import MeshUse
from cito_sym.robots.urdf_extensions import read_frictions, read_rotors
from cito_sym.robots.urdf_geometry import GeometryReader, read_origin
from cito_sym.robots.urdf_schema import note_unread, refuse_xacro
from cito_sym.robots.xml_file import Element

_ONE_AXIS = ("revolute", "continuous", "prismatic")
_JOINT_TYPES = (*_ONE_AXIS, "fixed", "floating", "planar", "spherical")
_UNLIMITED = 1e6
LARGEST_ANGLE = 15.0  # rad: an rpy beyond it was likely given in degrees


def read_urdf(
    root: Element,
    package_dirs: Sequence[Path],
    vertex_budget: int,
    decompose: bool | Collection[str] | None,
) -> Robot:
    """The robot in a <robot> element, with every joint at zero."""
    refuse_xacro(root)
    links, joints = _by_name(root, "link"), _by_name(root, "joint")
    if not links:
        root.fail("the robot has no <link>; add one")
    checks.at_most(len(links), MAX_LINKS, f"links in {root.path}")
    robot = Robot()
    note_unread(root, robot.notes)
    for name, joint in _tree_order(links, joints):
        link = robot.links[name] = _read_link(links[name])
        link.scenery = joint is None and name == "world" and not link.mass
        if joint is not None:
            _hang(link, joint, robot)
    geometry = GeometryReader(root, package_dirs, vertex_budget, robot.notes)
    frictions = read_frictions(root, links, robot.notes)
    for name, use in _mesh_uses(robot, decompose).items():
        surface = Surface(name, frictions[name])
        for collision in links[name].children("collision"):
            asked = (
                collision.get("concave", "").strip() in ("yes", "true") and decompose is not False
            )
            shapes = geometry.shapes(collision, name, use._replace(hollows="all") if asked else use)
            robot.links[name].colliders += [Collider(shape, surface) for shape in shapes]
    for joint in joints.values():
        if joint.word("type") in _ONE_AXIS:
            _read_drive(joint, joints, robot)
    read_rotors(root, robot)
    _note_doubts(links | {f"joint {name}": joint for name, joint in joints.items()}, robot)
    return robot


def _hang(link: Link, joint: Element, robot: Robot) -> None:
    parent = robot.links[joint.child("parent").word("link")]
    link.pose = parent.pose @ read_origin(joint)
    link.free, link.joints = joint.word("type") == "floating", _read_joint(joint, link, robot.notes)
    if link.free:
        link.placed_by, robot.free_joints[joint.word("name")] = parent.name, link.name
    elif not parent.scenery:
        link.parent = parent.name
    elif link.joints:
        robot.excluded.add(frozenset((parent.name, link.name)))


def _mesh_uses(robot: Robot, decompose: bool | Collection[str] | None) -> dict[str, MeshUse]:
    """By default a rigid thing keeps its hollows, and a robot the deep ones of its end links."""
    for name in decompose if isinstance(decompose, Collection) else ():
        checks.known_name(name, robot.links, "link")
    prop = not robot.joints
    tops: dict[str | None, Link] = {}
    for name, link in robot.links.items():
        tops[name] = tops[link.parent] if link.fixed and link.parent else link
    carriers = {tops[link.parent] for link in robot.links.values() if link.joints and link.parent}
    uses = {}
    for name in robot.links:
        top = tops[name]
        spins = any(joint.kind != "slider" and not joint.limits for joint in top.joints)
        named = name in decompose if isinstance(decompose, Collection) else decompose
        if named or (prop and decompose is not False):
            uses[name] = MeshUse("all", spins or prop)
        else:
            end = top not in carriers and decompose is not False
            uses[name] = MeshUse("deep" if end else "none", spins or prop)
    return uses


def _note_doubts(parts: dict[str, Element], robot: Robot) -> None:
    solid = any(link.colliders for link in robot.links.values())
    for name, element in parts.items():
        if element.children("visual") and not element.children("collision"):
            mend = "copy each <visual> to a <collision>"
            robot.notes.add(
                "links that have only a <visual> touch nothing", name, mend=mend, slight=solid
            )
        for origin in (
            element.children(f"{path}origin[@rpy]") for path in ("", "collision/", "inertial/")
        ):
            for angles in (each.numbers("rpy", 3, 0) for each in origin):
                if np.abs(angles).max() >= LARGEST_ANGLE:
                    part = f"{name} ({' '.join(f'{angle:g}' for angle in angles)})"
                    robot.notes.add(
                        "rpy angles look like degrees, and were read as radians",
                        part,
                        mend="convert them",
                    )


def _by_name(root: Element, tag: str) -> dict[str, Element]:
    named: dict[str, Element] = {}
    for element in root.children(tag):
        if (name := element.word("name")) in named:
            element.fail(
                f"{tag} {name!r} is already defined on line {named[name].line}; rename one"
            )
        named[name] = element
    return named


def _tree_order(
    links: dict[str, Element], joints: dict[str, Element]
) -> list[tuple[str, Element | None]]:
    """Each link with the joint that it hangs by, depth first."""
    above: dict[str, Element] = {}
    below: dict[str, list[str]] = {name: [] for name in links}
    for name, joint in joints.items():
        for role in ("parent", "child"):
            if (link := joint.child(role).word("link")) not in links:
                joint.child(role).fail(
                    f"joint {name!r} has the unknown {role} link {link!r}; "
                    f'correct the name, or add <link name="{link}"/>'
                )
        child = joint.child("child").word("link")
        if child in above:
            joint.fail(
                f"link {child!r} is the child of both {above[child].word('name')!r} and {name!r}, "
                "which makes a cycle; remove one joint, and close the loop on the loaded scene"
            )
        above[child] = joint
        below[joint.child("parent").word("link")].append(child)
    waiting = [name for name in links if name not in above]
    if len(waiting) > 1:
        links[waiting[1]].fail(
            f"links {waiting[0]!r} and {waiting[1]!r} are not connected; join them with a <joint>"
        )
    order = []
    while waiting:
        name = waiting.pop()
        order.append((name, above.get(name)))
        waiting += reversed(below.pop(name))
    if below:
        name, seen = next(iter(below)), []
        while name not in seen:
            seen.append(name)
            name = above[name].child("parent").word("link")
        above[name].fail(
            f"the links {', '.join(seen[seen.index(name) :])} form a cycle; remove one of its "
            "joints, and close the loop on the loaded scene"
        )
    return order


def _read_link(element: Element) -> Link:
    link = Link(element.word("name"), None, np.eye(4))
    inertial = element.child("inertial")
    if len(inertial):
        link.mass = inertial.child("mass").number("value")
        if link.mass < 0:
            inertial.child("mass").fail(f"link {link.name!r} has a negative mass; correct it")
        pose, entries = read_origin(inertial), inertial.child("inertia")
        tensor = [[entries.number("i" + min(a, b) + max(a, b), 0) for a in "xyz"] for b in "xyz"]
        link.centre, link.inertia = pose[:3, 3], pose[:3, :3] @ tensor @ pose[:3, :3].T
    return link


def _read_joint(element: Element, child: Link, notes: Notes) -> list[Joint]:
    name, kind = element.word("name"), element.word("type")
    if kind not in _JOINT_TYPES:
        element.fail(f"joint {name!r} has the unknown type {kind!r}; use {', '.join(_JOINT_TYPES)}")
    if kind in ("fixed", "floating"):
        return []
    given = element.child("axis")
    axis = given.numbers("xyz", 3) if given.attrib and kind != "spherical" else np.eye(3)[0]
    if np.linalg.norm(axis) < 1e-12:
        given.fail(f"the axis of joint {name!r} is zero; give it a direction")
    axis, turn = axis / np.linalg.norm(axis), child.pose[:3, :3]
    dynamics = element.child("dynamics")
    joint = Joint(name, "hinge", child.pose[:3, 3].copy(), turn @ axis)
    joint.damping, joint.friction, joint.armature = map(
        dynamics.non_negative, ("damping", "friction", "armature")
    )
    if kind in ("revolute", "prismatic"):
        joint.limits = _read_limits(element.child("limit"), name, notes)
    elif kind != "continuous" and element.children("limit") + element.children("mimic"):
        notes.add(
            "planar and spherical joints have no limit, motor or mimic",
            name,
            mend="use revolute and prismatic joints in series",
        )
    if kind == "planar":
        first = np.eye(3)[(np.abs(axis).argmax() + 1) % 3]
        first = checks.direction(first - axis * (first @ axis), "a planar joint's axis")
        return [
            replace(joint, name=f"{name}_x", kind="slider", axis=turn @ first),
            replace(joint, name=f"{name}_y", kind="slider", axis=turn @ np.cross(axis, first)),
            replace(joint, name=f"{name}_angle"),
        ]
    if kind in ("prismatic", "spherical"):
        joint.kind = "slider" if kind == "prismatic" else "ball"
    return [joint]


def _read_limits(limit: Element, name: str, notes: Notes) -> tuple[float, float] | None:
    lower, upper = (limit.number(key, 0, bounded=False) for key in ("lower", "upper"))
    if lower == upper == 0:
        mend = 'give them limits, or the type "continuous" or "fixed"'
        notes.add(
            "joints with no range, or lower = upper = 0, are taken as unlimited", name, mend=mend
        )
    elif lower > upper:
        notes.add(
            "joints with lower above upper are taken as unlimited",
            f"{name} ({lower:g} to {upper:g})",
            mend="put the two in order",
        )
    elif lower > -_UNLIMITED or upper < _UNLIMITED:
        return max(lower, -_UNLIMITED), min(upper, _UNLIMITED)
    return None


def _read_drive(element: Element, joints: dict[str, Element], robot: Robot) -> None:
    """Make a joint follow its leader, or else give it a motor if it has an effort."""
    name, limit, mimic = element.word("name"), element.child("limit"), element.child("mimic")
    if limit.number("velocity", 0, bounded=False):
        robot.notes.add("the joints' velocity limits are not enforced")
    if mimic.attrib:
        leader = mimic.word("joint")
        if leader not in joints or joints[leader].word("type") not in (*_ONE_AXIS, "fixed"):
            mimic.fail(
                f"joint {name!r} mimics {leader!r}, which is no revolute, continuous or prismatic "
                "joint of this file; correct the name"
            )
        robot.mimics[name] = Mimic(
            None if joints[leader].word("type") == "fixed" else leader,
            mimic.number("multiplier", 1),
            mimic.number("offset", 0),
        )
    elif 0 < (effort := limit.number("effort", 0, bounded=False)) <= checks.MAX_MAGNITUDE:
        robot.actuators.append(Actuator(name, effort))
    else:
        robot.idle[name] = "effort" in limit.attrib
