"""An MJCF document in the making, into which things are put by their places in the world."""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym.checks import Array


def update(element: Element, **attributes: Any) -> Element:
    """Set attributes. Numbers and arrays become text, and None is left out."""
    element.attrib.update({k: _text(v) for k, v in attributes.items() if v is not None})
    return element


def add(parent: Element, tag: str, **attributes: Any) -> Element:
    """A new child element, with attributes as for ``update``."""
    return update(SubElement(parent, tag), **attributes)


def placed(position: Array, rotation: Array) -> dict[str, Array]:
    """The attributes of a pose."""
    return {"pos": position, "quat": np.roll(Rotation.from_matrix(rotation).as_quat(), 1)}


class Document:
    """The XML, with the element and the start pose of each body. None is the world."""

    def __init__(self) -> None:
        self.root, self._sites = Element("mujoco"), set[str]()
        self.bodies: dict[str | None, Element] = {None: self.section("worldbody")}
        self.poses: dict[str | None, tuple[Array, Array]] = {None: (np.zeros(3), np.eye(3))}

    def section(self, tag: str) -> Element:
        """The top-level element with this tag, added if need be."""
        found = self.root.find(tag)
        return add(self.root, tag) if found is None else found

    def local(
        self, body: str | None, position: Array, rotation: Array | None = None
    ) -> tuple[Array, Array]:
        """A pose in the world, as a body sees it."""
        origin, axes = self.poses[body]
        return (position - origin) @ axes, axes.T if rotation is None else axes.T @ rotation

    def add_body(self, name: str, parent: str | None, position: Array, rotation: Array) -> Element:
        """Add a body below another."""
        self.poses[name] = position, rotation
        pose = placed(*self.local(parent, position, rotation))
        self.bodies[name] = add(self.bodies[parent], "body", name=name, **pose)
        return self.bodies[name]

    def add_site(
        self, name: str, body: str | None, position: Array, rotation: Array | None = None
    ) -> str:
        """Add a site, by default along the world's axes, and return the free name that it got."""
        name = unused(name, self._sites)
        self._sites.add(name)
        add(self.bodies[body], "site", name=name, **placed(*self.local(body, position, rotation)))
        return name

    def text(self) -> str:
        """The whole file, in ASCII, so that it can be saved in any encoding."""
        indent(self.root)
        return tostring(self.root, encoding="us-ascii").decode() + "\n"


def unused(name: str, taken: Any) -> str:
    """The name, lengthened until it is not among those taken."""
    while name in taken:
        name += "_"
    return name


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return " ".join(f"{number:.15g}" for number in np.ravel(value) + 0.0)
