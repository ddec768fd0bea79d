"""Finds what a URDF holds beyond what is read: xacro, misspellings and other tools' elements."""

from __future__ import annotations

import re

from cito_sym.robots.description import Notes
from cito_sym.robots.xml_file import Element

_CHILDREN = {
    "robot": "link joint mujoco",
    "link": "inertial collision contact",
    "inertial": "origin mass inertia",
    "collision": "origin geometry contact",
    "mujoco": "compiler",
    "geometry": "box sphere cylinder capsule mesh",
    "contact": "lateral_friction",
    "joint": "origin parent child axis limit dynamics mimic",
}
_ATTRIBUTES = {
    "origin": "xyz rpy quat_xyzw",
    "collision": "name concave",
    "axis": "xyz",
    "limit": "lower upper effort velocity",
    "dynamics": "damping friction armature",
    "mimic": "joint multiplier offset",
    "inertia": "ixx ixy ixz iyy iyz izz",
    "mesh": "filename scale",
}
_WITHOUT_DYNAMICS = {"visual", "material", "sensor", "calibration", "ros2_control", "verbose"}
_READ_ELSEWHERE = {"gazebo", "transmission"}
_MEND = "correct a misspelling, or state it on the loaded scene"


def refuse_xacro(root: Element) -> None:
    """Raise an error at the first macro or substitution that was never expanded."""
    elements = root.children(".//*")
    for part in root.children("link") + root.children("joint"):
        for element in [part, *part.children(".//*")]:
            if any(
                re.search(r"\$\{|\$\((?!find(-pkg-share)? )", value)
                for value in element.attrib.values()
            ):
                _fail_on_xacro(element)
    for element in elements:
        if element.tag.startswith("xacro:"):
            _fail_on_xacro(element)


def note_unread(element: Element, notes: Notes, owner: str = "the robot") -> None:
    """Report each kind of element and attribute, from this one down, that the reader passes by."""
    message = "these parts of the file are not modelled"
    owner = element.get("name", owner) if element.tag in ("link", "joint") else owner
    if element.tag in _ATTRIBUTES:
        for key in sorted(set(element.attrib) - set(_ATTRIBUTES[element.tag].split())):
            notes.add(
                message, f"<{element.tag} {key}> of {owner} ({element.get(key):.40})", mend=_MEND
            )
    for child in element.children():
        if child.tag in _CHILDREN.get(element.tag, "").split():
            note_unread(child, notes, owner)
        elif child.tag in _WITHOUT_DYNAMICS:
            notes.add("elements with no effect on the dynamics were skipped", f"<{child.tag}>")
        elif child.tag not in _READ_ELSEWHERE or element.tag != "robot":
            values = " ".join([*child.attrib.values(), *child.content.split()])
            part = f"<{child.tag}> of {owner}" + f" ({values:.40})" * bool(values)
            notes.add(message, part, mend=_MEND)


def _fail_on_xacro(element: Element) -> None:
    element.fail(
        f"<{element.tag}> holds unexpanded xacro; expand it first, "
        f"with: xacro {element.path.name} > robot.urdf"
    )
