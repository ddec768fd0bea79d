"""A rigid body as the user described it, with its inertia worked out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.scene.friction import Friction
from cito_sym.scene.round_hulls import RoundHull
from cito_sym.scene.shapes import Shape

THINNEST = 1e-5  # of the summed second moments: a flat body would make the mass matrix singular


@dataclass(frozen=True, eq=False)
class Inertia:
    """Mass, its centre, and its second moment about that centre, in the body's frame."""

    mass: float
    center: Array
    second_moment: Array

    def principal(self) -> tuple[Array, Array]:
        """The second moments along the principal axes, and those axes as a rotation matrix."""
        moments, axes = np.diag(self.second_moment), np.eye(3)
        if np.abs(self.second_moment - np.diag(moments)).max() > 1e-12 * moments.sum():
            moments, axes = np.linalg.eigh(self.second_moment)
            axes[:, 2] *= np.sign(np.linalg.det(axes))
        return np.maximum(moments, THINNEST * moments.sum()), axes


@dataclass(frozen=True, eq=False)
class Body:
    """A body at its start pose. A static one has no inertia. Each shape has its own friction."""

    name: str
    shapes: tuple[Shape, ...]
    inertia: Inertia | None
    position: Array
    rotation: Array
    velocity: Array
    angular_velocity: Array
    frictions: tuple[Friction, ...]
    group: str | None

    @property
    def mass(self) -> float:
        """Kilograms; zero if static."""
        return self.inertia.mass if self.inertia else 0.0

    @property
    def friction(self) -> float:
        """The largest of its shapes' coefficients."""
        return max((each.coefficient for each in self.frictions), default=0.0)

    def hulls(self) -> list[RoundHull]:
        """Each shape as it makes contact, in the world at the start pose."""
        return [shape._hull.moved(self.position, self.rotation) for shape in self.shapes]

    @property
    def size(self) -> float:
        """The diagonal in metres of a moving body's box, or of a uniform box of its inertia."""
        if self.shapes or self.inertia is None:
            vertices = np.vstack([shape.vertices for shape in self.shapes])
            return float(np.linalg.norm(np.ptp(vertices, axis=0)))
        return float(np.sqrt(12 * np.trace(self.inertia.second_moment) / self.inertia.mass))


@dataclass(frozen=True, eq=False)
class Marker:
    """A named frame fixed to a body, or to the world, at its start pose in the world."""

    name: str
    body: str | None
    position: Array
    rotation: Array


def checked_shapes(shapes: Any, what: str) -> tuple[Shape, ...]:
    """One shape or a list of them, as a tuple."""
    items = tuple(shapes) if isinstance(shapes, list | tuple) else (shapes,)
    for item in items:
        if not isinstance(item, Shape):
            raise InputError(
                f"the shapes of {what} must be Box, Hull, Capsule, Cylinder or Sphere, "
                "or a HeightField, "
                f"not {item!r:.80}"
            )
    return items


def inertia_of(
    what: str, shapes: tuple[Shape, ...], mass: Any, center_of_mass: Any, inertia: Any
) -> Inertia:
    """The inertia given, with what is missing taken from the shapes at uniform density."""
    if mass is None:
        raise InputError(f"{what} needs a mass, or static=True")
    mass = checks.positive(mass, f"the mass of {what}")
    center = np.zeros(3)
    if shapes:
        volume = sum(shape.volume for shape in shapes)
        center = np.sum([shape.volume * shape.centroid for shape in shapes], axis=0) / volume
        spread = np.sum([shape.second_moment for shape in shapes], axis=0) / volume
        moment = mass * (spread - np.outer(center, center))
    elif inertia is None:
        raise InputError(f"{what} has no shapes, so it needs an inertia")
    if center_of_mass is not None:
        center = checks.array(center_of_mass, f"the center_of_mass of {what}", (3,))
    if inertia is not None:
        tensor = checks.array(inertia, f"the inertia of {what}")
        tensor = np.diag(tensor) if tensor.shape == (3,) else tensor
        tensor = checks.array(tensor, f"the inertia of {what}", (3, 3))
        moment = np.trace(tensor) / 2 * np.eye(3) - (tensor + tensor.T) / 2
        slack = 1e-6 * np.trace(tensor)
        asymmetry = np.abs(tensor - tensor.T).max()
        if slack <= 0 or asymmetry > slack or np.linalg.eigvalsh(moment)[0] < -slack:
            raise InputError(
                f"the inertia of {what} is impossible: it must be symmetric and positive, and no "
                "principal moment may exceed the sum of the other two"
            )
    return Inertia(mass, center, moment)
