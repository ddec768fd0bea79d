"""Writes a scene as MJCF: its bodies and joints as a tree, and equalities for its loops."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.scene.bodies import Body
from cito_sym.scene.description import Description
from cito_sym.scene.joints import Axis, Joint
from cito_sym.scene.mjcf_contact import add_contact, add_table
from cito_sym.scene.mjcf_document import Document, add, placed, unused, update
from cito_sym.scene.mjcf_drives import add_drives
from cito_sym.scene.tree import spanning_links

# MuJoCo's constraints are soft. These settings bring them near the scene's, at its usual step.
OPTIONS = {"timestep": 0.002, "integrator": "implicitfast", "cone": "elliptic", "impratio": 10}
STIFF = {"solref": (0.004, 1), "solimp": (0.99, 0.999, 0.001)}


def write_mjcf(parts: Description) -> str:
    """The text of the file."""
    if parts.own_terms:
        raise InputError(
            f"MuJoCo cannot hold own term 0 ({parts.own_terms[0].part}), which is a formula; "
            "write the scene out before adding it"
        )
    if "world" in parts.bodies and parts.bodies["world"].inertia:
        raise InputError("MuJoCo cannot hold a moving body named 'world'; rename it")
    return _Writer(parts).document.text()


def needs_twin(joint: Joint) -> bool:
    """Whether a joint that closes a loop is more than one of MuJoCo's equalities."""
    return joint.kind not in ("ball", "weld") or any(
        axis.limits or any(_passive(axis).values()) for axis in joint.axes
    )


class _Writer:
    def __init__(self, parts: Description) -> None:
        self._parts, self.document = parts, Document()
        document = self.document
        add(document.root, "compiler", angle="radian", inertiafromgeom="false")
        add(document.root, "option", gravity=parts.gravity, **OPTIONS)
        defaults = document.section("default")
        add(defaults, "equality", **STIFF)
        for tag in ("joint", "tendon"):
            add(
                defaults,
                tag,
                **{
                    f"{key}{use}": value
                    for key, value in STIFF.items()
                    for use in ("limit", "friction")
                },
            )
        document.root[:] = [*document.root[1:], document.root[0]]

        self._links = {link.body: link for link in spanning_links(parts)}
        spanning = {link.joint for link in self._links.values()}
        loops = [joint for joint in parts.joints if joint not in spanning]
        self._twins = Counter(self._moving_end(joint) for joint in loops if needs_twin(joint))
        self._state: dict[Element, tuple[Array, Array]] = {}
        for body in parts.bodies.values():
            if body.name == "world":
                document.bodies["world"], document.poses["world"] = (
                    document.bodies[None],
                    document.poses[None],
                )
            elif not body.inertia:
                document.add_body(body.name, None, body.position, body.rotation)
        self._add_children(None)
        for marker in parts.markers.values():
            document.add_site(marker.name, marker.body, marker.position, marker.rotation)
        for joint in loops:
            self._close(joint)
        add_contact(parts, document, self._skipped)
        add_drives(parts, document)
        self._add_keyframe()

    def _add_children(self, parent: str | None) -> None:
        for body in self._parts.moving:
            if (link := self._links[body.name]).above == parent:
                self._add_body(body.name, body, parent, link.joint)
                self._add_children(body.name)

    def _add_body(self, name: str, body: Body, parent: str | None, joint: Joint | None) -> None:
        """Add a body, or a twin of it that shares its mass, hanging by a joint or free."""
        assert body.inertia is not None
        parts, element = (
            self._parts,
            self.document.add_body(name, parent, body.position, body.rotation),
        )
        if joint is not None:
            self._add_joint(name, body, parent, joint)
        elif parts.planar:
            x, y, z = np.eye(3)
            axes = [Axis(f"{name} {label}", "slider", axis) for label, axis in (("x", x), ("y", y))]
            self._add_axes(
                name, body, None, [*axes, Axis(f"{name} angle", "hinge", z, body.position)]
            )
        else:
            free = add(
                element,
                "freejoint",
                name=unused(name, {*parts.axes, *(j.name for j in parts.joints)}),
            )
            pose = np.concatenate(list(placed(body.position, body.rotation).values()))
            self._state[free] = (
                pose,
                np.append(body.velocity, body.angular_velocity @ body.rotation),
            )
        moments, principal = body.inertia.principal()
        share = 1 / (1 + self._twins[body.name])
        kept = add_table(parts, self.document, body) if parts.planar and name == body.name else 1
        inertia = {
            "mass": (share + kept - 1) * body.mass,
            "diaginertia": share * (moments.sum() - moments),
        }
        if share + kept <= 1:
            raise InputError(
                f"MuJoCo cannot hold body {name!r}, which closes a loop and rubs on the table"
            )
        add(element, "inertial", **placed(body.inertia.center, principal), **inertia)

    def _add_joint(self, name: str, body: Body, parent: str | None, joint: Joint) -> None:
        sign = 1 if joint.child == body.name else -1
        if joint.kind == "ball":
            self._add_ball(name, body, parent, joint, sign)
        elif joint.kind != "weld":
            anchors = [
                axis.anchor if joint.kind == "compound" else joint.anchor for axis in joint.axes
            ]
            axes = [
                replace(a, axis=sign * a.axis, anchor=at)
                for a, at in zip(joint.axes, anchors, strict=True)
            ]
            self._add_axes(name, body, parent, axes[::sign])

    def _add_axes(self, name: str, body: Body, parent: str | None, axes: list[Axis]) -> None:
        screws = [
            np.append(a.axis, np.cross(a.anchor, a.axis))
            if a.kind == "hinge"
            else np.pad(a.axis, (3, 0))
            for a in axes
        ]
        rates = np.linalg.lstsq(
            np.transpose(screws), self._twist(body.name) - self._twist(parent), rcond=None
        )[0]
        for axis, rate in zip(axes, rates, strict=True):
            anchor, turn = self.document.local(name, axis.anchor)
            element = add(
                self.document.bodies[name],
                "joint",
                name=axis.name,
                type="hinge" if axis.kind == "hinge" else "slide",
                pos=anchor,
                axis=turn @ axis.axis,
                range=axis.limits,
                ref=axis.start or None,
                springref=axis.rest if axis.stiffness else None,
                **_passive(axis),
            )
            self._state[element] = np.array([axis.start]), np.array([rate])

    def _add_ball(self, name: str, body: Body, parent: str | None, joint: Joint, sign: int) -> None:
        """One that starts turned is written at its zero if that matters; the keyframe turns it."""
        document, axis = self.document, joint.axes[0]
        turned = (
            (joint.turned if sign > 0 else joint.turned.T)
            if axis.limits or axis.stiffness
            else np.eye(3)
        )
        at_zero = joint.anchor + (body.position - joint.anchor) @ turned, turned.T @ body.rotation
        update(document.bodies[name], **placed(*document.local(parent, *at_zero)))
        anchor, cone = document.local(name, joint.anchor)[0], axis.limits and (0, axis.limits[1])
        element = add(
            document.bodies[name],
            "joint",
            name=joint.name,
            type="ball",
            pos=anchor,
            range=cone,
            **_passive(axis),
        )
        quaternion = np.roll(
            Rotation.from_matrix(body.rotation.T @ turned @ body.rotation).as_quat(), 1
        )
        self._state[element] = (
            quaternion,
            (self._twist(body.name) - self._twist(parent))[:3] @ body.rotation,
        )

    def _twist(self, name: str | None) -> Array:
        """A body's angular velocity, and the velocity of its point at the world's origin."""
        if name is None:
            return np.zeros(6)
        body = self._parts.bodies[name]
        return np.append(
            body.angular_velocity, body.velocity + np.cross(body.position, body.angular_velocity)
        )

    def _moving_end(self, joint: Joint) -> str:
        return joint.child if joint.child in self._links else str(joint.parent)

    def _close(self, joint: Joint) -> None:
        """A joint with a coordinate carries a twin of its body, which is welded to that body."""
        document, ends = self.document, [joint.parent, joint.child]
        if twinned := needs_twin(joint):
            moving = self._moving_end(joint)
            twin = unused(f"{moving} at {joint.name}", document.bodies)
            self._add_body(twin, self._parts.bodies[moving], ends[ends[0] == moving], joint)
            ends = [twin, moving]
        sites = [
            document.add_site(f"{joint.name} {k}", end, joint.anchor) for k, end in enumerate(ends)
        ]
        tag = "connect" if joint.kind == "ball" and not twinned else "weld"
        add(document.section("equality"), tag, name=joint.name, site1=sites[0], site2=sites[1])

    def _skipped(self, first: str, second: str | None) -> bool:
        """Whether two bodies are welded together, or one hangs from the other, which moves."""
        tops = self._top(first), self._top(second)
        if None in tops:
            return tops[0] == tops[1]
        parents = [self._top(self._links[str(top)].above) for top in tops]
        return tops[0] in (tops[1], parents[1]) or tops[1] == parents[0]

    def _top(self, name: str | None) -> str | None:
        """The topmost body that is welded to this one, or None for the world."""
        if name not in self._links:
            return None
        link = self._links[name]
        return self._top(link.above) if link.joint and link.joint.kind == "weld" else name

    def _add_keyframe(self) -> None:
        joints = [
            each
            for body in self.document.bodies[None].iter("body")
            for each in body
            if each.tag in ("joint", "freejoint")
        ]
        if joints:
            rest = np.zeros(1), np.zeros(1)
            qpos, qvel = map(
                np.concatenate, zip(*(self._state.get(j, rest) for j in joints), strict=True)
            )
            add(self.document.section("keyframe"), "key", name="start", qpos=qpos, qvel=qvel)


def _passive(axis: Axis) -> dict[str, float | None]:
    values = {
        "damping": axis.damping,
        "stiffness": axis.stiffness,
        "armature": axis.armature,
        "frictionloss": axis.friction,
    }
    return {key: value or None for key, value in values.items()}
