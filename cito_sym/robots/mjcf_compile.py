"""Has MuJoCo compile an MJCF file, once it is decoded, checked and freed of what MuJoCo refuses."""

from __future__ import annotations

import os
import re
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from cito_sym.errors import FileError, require
from cito_sym.robots.description import MAX_LINKS, Notes
from cito_sym.robots.masses import is_possible, mended
from cito_sym.robots.xml_file import MAX_XML_DEPTH, MAX_XML_ELEMENTS, Element, read_xml

MAX_INCLUDES = 1_000
PLACEHOLDER_MASS = 1e-14

_UNUSED = {"texture", "material", "skin", "visual"}
_UNUSED_ATTRIBUTES = {"material", "texture", "memory", "nstack", "njmax", "nconmax"}


def compile_mjcf(root: Element, notes: Notes) -> Any:
    """The ``mujoco.MjModel`` of a <mujoco> element. Massless bodies get ``PLACEHOLDER_MASS``."""
    mujoco = require("mujoco", "robots", "Reading an MJCF file")
    _expand(root, [root.path.resolve()], [], depth=1)
    _locate_included_meshes(root)
    if _body_count(root) > MAX_LINKS:
        root.fail(f"too many bodies and copies; the limit is {MAX_LINKS:,}")
    if not root.children("compiler[@balanceinertia='true']"):
        for body in root.children(".//body[inertial]"):
            _mend_inertia(body, notes)
    # With one element a line, the line in MuJoCo's messages leads back to the element.
    elements = [root, *root.children(".//*")]
    for element in elements:
        element.text = "\n"
    try:
        spec = mujoco.MjSpec.from_string(ElementTree.tostring(root, encoding="unicode"))
        spec.modelfiledir = os.path.abspath(root.path.parent) + os.sep
        spec.compiler.fusestatic = False
        spec.compiler.boundmass = max(spec.compiler.boundmass, PLACEHOLDER_MASS)
        spec.compiler.boundinertia = max(spec.compiler.boundinertia, PLACEHOLDER_MASS)
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            warnings.filterwarnings("ignore", ".*deprecated")
            model = spec.compile()
    except (ValueError, mujoco.FatalError) as error:
        problem = " ".join(re.sub(r",? line \d+", "", str(error)).split())
        problem = f"MuJoCo cannot read the model ({problem}); correct it, or add the missing file"
        for line in re.findall(r"line (\d+)", str(error)):
            if 0 < int(line) <= len(elements):
                elements[int(line) - 1].fail(problem)
        raise FileError(f"{root.path}: {problem}") from None
    for remark in remarks:
        notes.add("MuJoCo remarks", str(remark.message))
    return model


def _expand(parent: Element, chain: list[Path], sizes: list[int], depth: int) -> None:
    """Put included files in place and drop what is only drawn. ``sizes`` counts what was read."""
    if depth > MAX_XML_DEPTH:
        parent.fail(f"elements are nested too deeply; the limit is {MAX_XML_DEPTH} levels")
    kept = []
    for child in parent.children():
        if child.tag in _UNUSED:
            continue
        child.attrib = {k: v.strip() for k, v in child.items() if k not in _UNUSED_ATTRIBUTES}
        for key, value in child.items():
            if key != "name" and "nan" in value.lower().split():
                child.fail(f'<{child.tag} {key}="{value:.80}"> holds NaN; give it a number')
        if child.tag in ("include", "model"):
            name = child.word("file")
            places = [chain[0].parent / name, child.path.parent / name]
            path = next((place.resolve() for place in places if os.path.isfile(place)), None)
            if path is None:
                child.fail(f"cannot find the file {name!r}; put it beside the model")
            if path in chain:
                child.fail(f"{name!r} includes itself; remove the cycle")
            other = read_xml(path)
            sizes.append(len(other.children(".//*")))
            if len(sizes) > MAX_INCLUDES or sum(sizes) > MAX_XML_ELEMENTS:
                child.fail(
                    f"too much is included; the limits are {MAX_INCLUDES:,} files "
                    f"and {MAX_XML_ELEMENTS:,} elements"
                )
            _expand(other, [*chain, path], sizes, depth + 1)
            child.set("file", str(path))
            kept += other.children() if child.tag == "include" else [child]
        else:
            _expand(child, chain, sizes, depth + 1)
            kept.append(child)
    parent[:] = kept


def _locate_included_meshes(root: Element) -> None:
    """Point a mesh that is not in the model's mesh folder to the file beside its own include."""
    settings = {key: value for each in root.children("compiler") for key, value in each.items()}
    folder = root.path.parent / settings.get("meshdir", settings.get("assetdir", ""))
    for mesh in root.children("asset/mesh[@file]"):
        name = mesh.get("file", "")
        if not os.path.isfile(folder / name) and os.path.isfile(mesh.path.parent / name):
            mesh.set("file", os.path.abspath(mesh.path.parent / name))


def _body_count(element: Element) -> float:
    inside = sum(map(_body_count, element.children()))
    if element.tag == "replicate":
        return element.number("count", 1) * max(inside, 1)
    if element.tag in ("composite", "flexcomp"):
        return float(element.numbers("count", len(element.get("count", "").split()), 1).prod())
    return inside + (element.tag == "body")


def _mend_inertia(body: Element, notes: Notes) -> None:
    inertial = body.child("inertial")
    if "fullinertia" in inertial.attrib:
        key, rows, columns = "fullinertia", [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
    else:
        key, rows, columns = "diaginertia", [0, 1, 2], [0, 1, 2]
    tensor = np.zeros((3, 3))
    tensor[rows, columns] = tensor[columns, rows] = inertial.numbers(key, len(rows), 0)
    if not is_possible(tensor):
        tensor = mended(tensor, body.get("name", f"the body on line {body.line}"), notes)
    # MuJoCo wants the triangle inequality to hold strictly, rounding included.
    tensor += np.eye(3) * (1e-12 * np.trace(tensor) + PLACEHOLDER_MASS)
    inertial.set(key, " ".join(map(str, tensor[rows, columns])))
