"""Reads what other tools add to a URDF: the friction of Bullet and Gazebo, and rotor inertia."""

from __future__ import annotations

from cito_sym.robots.description import UNSTATED, Notes, Robot
from cito_sym.robots.xml_file import Element
from cito_sym.scene.friction import GAZEBO_DEFAULT, Friction

_GAZEBO_FRICTION = ("mu1", "mu", "mu2")
_GAZEBO_SURFACE = ("collision", "surface", "friction", "ode", "bullet", "contact")
_GAZEBO_HARMLESS = (
    *("material", "visual", "sensor", "kp", "kd", "minDepth", "maxVel", "maxContacts"),
    *("selfCollide", "self_collide", "implicitSpringDamper", "provideFeedback", "laserRetro"),
    *("preserveFixedJoint", "disableFixedJointLumping", "cfmDamping", "fdir1"),
    *("min_depth", "max_vel", "max_contacts"),
)
_OFF = ("false", "0")


def read_frictions(root: Element, links: dict[str, Element], notes: Notes) -> dict[str, Friction]:
    """The friction of each link: Bullet's if it has that, or else Gazebo's."""
    frictions = dict.fromkeys(links, UNSTATED)
    for block in root.children("gazebo"):
        name = block.get("reference", "").strip()
        values = _gazebo_values(block, name or "the robot", notes)
        if values and name not in links:
            notes.add(
                "<gazebo> gives friction to links that the file lacks",
                name,
                mend="correct its reference",
            )
        elif values:
            frictions[name] = Friction(max(values), "gazebo")
            if min(values) != max(values):
                part = f"{name} ({min(values):g} and {max(values):g})"
                notes.add(
                    "friction that depends on direction became the larger",
                    part,
                    mend="make the two equal",
                )
            if max(values) > GAZEBO_DEFAULT:
                message = (
                    "as in Gazebo, a contact takes the smaller friction, and 1 where none is stated"
                )
                notes.add(message, f"{name} ({max(values):g})")
    for name, link in links.items():
        contacts = [link.child("contact"), *link.children("collision/contact")]
        for stated in (
            each for contact in contacts for each in contact.children("lateral_friction")
        ):
            frictions[name] = Friction(stated.non_negative("value"), "bullet")
    return frictions


def read_rotors(root: Element, robot: Robot) -> None:
    """Add to each joint's armature the inertia of its motor, times the square of the reduction."""
    joints = robot.joints
    for transmission in root.children("transmission"):
        names = [joint.get("name", "").strip() for joint in transmission.children("joint")]
        parts = [transmission, *transmission.children(".//*")]
        rotors = [
            _value(each) for each in parts if each.tag in ("motorInertia", "drake:rotor_inertia")
        ]
        if len(names) > 1:
            message = "transmissions that drive several joints became a motor on each"
            robot.notes.add(
                message, " and ".join(names), mend="limit their controls together in the problem"
            )
        elif any(rotors) and names and names[0] in joints:
            ratios = [
                each for each in parts if each.tag in ("mechanicalReduction", "drake:gear_ratio")
            ]
            joints[names[0]].armature += sum(rotors) * max(
                (_value(r) ** 2 for r in ratios), default=1
            )
        elif any(rotors):
            message = "rotor inertias of joints that the file lacks were left out"
            robot.notes.add(
                message,
                f"{names[0] if names else '?'} ({sum(rotors):g} kg m^2)",
                mend="correct the name",
            )


def _gazebo_values(block: Element, owner: str, notes: Notes) -> list[float]:
    """The friction coefficients in a <gazebo>. Whatever else it holds is reported."""
    values = []
    for child in block.children():
        text = child.get("value", child.content).strip()
        if child.tag in _GAZEBO_FRICTION:
            values.append(_value(child))
            if values[-1] < 0:
                child.fail(f"<{child.tag}> must not be negative, but is {values[-1]:g}")
        elif child.tag in _GAZEBO_SURFACE:
            values += _gazebo_values(child, owner, notes)
        elif child.tag in _GAZEBO_HARMLESS or (
            child.tag in ("turnGravityOff", "static") and text in _OFF
        ):
            notes.add("elements with no effect on the dynamics were skipped", f"<{child.tag}>")
        elif child.tag == "plugin":
            notes.add("Gazebo's plugins were skipped", child.get("name", "<plugin>"))
        else:
            part = f"<{child.tag}> of {owner}" + f" ({text:.40})" * bool(text)
            notes.add(
                "these parts of <gazebo> are not modelled",
                part,
                mend="state them on the loaded scene",
            )
    return values


def _value(element: Element) -> float:
    """A number that is given as an element's text, or as its ``value``."""
    if "value" not in element.attrib:
        element.set("value", element.content)
    return element.number("value")
