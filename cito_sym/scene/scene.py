"""The scene: rigid bodies, the joints between them, and what may touch what."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.checks import RotationLike
from cito_sym.errors import InputError
from cito_sym.scene.bodies import Body, Marker, checked_shapes, inertia_of
from cito_sym.scene.description import Description, Motor, OwnTerm
from cito_sym.scene.friction import DEFAULT_FRICTION, Friction, checked_frictions
from cito_sym.scene.height_field import HeightField
from cito_sym.scene.joint_methods import JointMethods
from cito_sym.scene.lowering import lower
from cito_sym.scene.mjcf_writer import write_mjcf
from cito_sym.scene.shapes import Shape
from cito_sym.symbolic.barriers import Barriers
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.smooth import Expressions
from cito_sym.symbolic.state import State
from cito_sym.symbolic.system import checked_barriers

ORIGIN = (0.0, 0.0, 0.0)


class Scene(JointMethods):
    """Rigid bodies, the joints between them, and what may touch what. Units are SI and z is up.

    Bodies are placed in the world at their start pose, and so are the anchors and axes of joints. A
    parent of None is the world, and a body with no joint floats.

    Args:
        gravity: Acceleration in m/s^2.
        planar: Whether bodies move only in the x-y plane, turning about z.
        barriers: How hard contact and joints are.

    Raises:
        CitoError: Here or in any method: a number is not finite or is out of range, an array has
            the wrong shape, a new name is taken, or another name is unknown.
    """

    def __init__(
        self,
        gravity: ArrayLike = (0.0, 0.0, -9.81),
        planar: bool = False,
        *,
        barriers: Barriers | None = None,
    ) -> None:
        vector = checks.array(gravity, "gravity", (3,))
        self._parts = Description(vector, bool(planar), checked_barriers(barriers))

    @property
    def total_mass(self) -> float:
        """Kilograms in the moving bodies."""
        return sum(body.mass for body in self._parts.moving)

    @property
    def body_names(self) -> list[str]:
        """Every body, in the order added."""
        return list(self._parts.bodies)

    @property
    def notes(self) -> list[str]:
        """What was changed or ignored when robot files were read into this scene."""
        return self._parts.notes

    def add_ground(self, friction: float | None = None) -> None:
        """Add the half-space z <= 0. In a planar scene, it is the table that bodies slide on.

        By default its friction is 0.8, and gives way to any that a robot file states.

        Raises:
            CitoError: The scene has a ground already.
        """
        if self._parts.floor is not None:
            raise InputError("the scene already has a ground")
        given = Friction(DEFAULT_FRICTION, "ground") if friction is None else friction
        (self._parts.floor,) = checked_frictions(given, 1, "the ground's friction")

    def add_body(
        self,
        name: str,
        shapes: Shape | Sequence[Shape],
        *,
        mass: float | None = None,
        position: ArrayLike = ORIGIN,
        rotation: RotationLike = None,
        velocity: ArrayLike = ORIGIN,
        angular_velocity: ArrayLike = ORIGIN,
        friction: float | Sequence[float] | None = None,
        static: bool = False,
        inertia: ArrayLike | None = None,
        center_of_mass: ArrayLike | None = None,
        group: str | None = None,
    ) -> None:
        """Add a rigid body, a union of convex shapes, at its start pose.

        Args:
            name: What costs and results call it.
            shapes: One shape or a list, placed in the body's frame.
            mass: Kilograms. A static body needs none.
            position: The origin of its frame, in metres.
            rotation: A 3 x 3 matrix or a SciPy ``Rotation``.
            velocity: Of its origin at the start, in m/s.
            angular_velocity: At the start, in rad/s about the world's axes.
            friction: Coulomb's coefficient, or a list with one for each shape. A pair uses the
                larger of its two, and the default counts as 0.
            static: Whether it is fixed to the world.
            inertia: In kg m^2 about the centre of mass, in the body's axes: a matrix or its
                diagonal. By default that of the shapes at uniform density.
            center_of_mass: In metres, in the body's frame; by default that of the shapes.
            group: Bodies of the same group pass through each other.

        Raises:
            CitoError: A moving body has no mass, an impossible inertia or a ``HeightField``; or
                a velocity is given to a static body, or leaves a planar scene's plane.
        """
        parts = self._parts
        what = f"body {self._new_frame_name(name)!r}"
        checks.at_most(len(parts.bodies) + 1, checks.MAX_BODIES, "bodies")
        hulls = checked_shapes(shapes, what)
        if any(isinstance(hull, HeightField) for hull in hulls) and (parts.planar or not static):
            raise InputError(f"{what} has a HeightField, so it must be static, in a 3D scene")
        linear = checks.array(velocity, f"the velocity of {what}", (3,))
        angular = checks.array(angular_velocity, f"the angular_velocity of {what}", (3,))
        if static and (linear.any() or angular.any()):
            raise InputError(f"{what} is static, so it cannot have a velocity")
        if parts.planar and (linear[2] or angular[:2].any()):
            raise InputError(f"{what} is in a planar scene, so it must move in the x-y plane")
        if static and mass is not None:
            checks.non_negative(mass, f"the mass of {what}")
        parts.bodies[name] = Body(
            name,
            hulls,
            None if static else inertia_of(what, hulls, mass, center_of_mass, inertia),
            checks.array(position, f"the position of {what}", (3,)),
            checks.rotation(rotation, f"the rotation of {what}"),
            linear,
            angular,
            checked_frictions(friction, len(hulls), f"the friction of {what}"),
            group if group is None else checks.new_name(group, (), "group"),
        )

    def add_frame(
        self, name: str, body: str | None, *, position: ArrayLike, rotation: RotationLike = None
    ) -> None:
        """Name a frame that moves with a body, such as a tool tip. Costs read it like a body.

        ``position``, in metres, and ``rotation`` are in the world at the start pose.
        """
        what = f"frame {self._new_frame_name(name)!r}"
        self._parts.markers[name] = Marker(
            name,
            self._body_or_world(body),
            checks.array(position, f"the position of {what}", (3,)),
            checks.rotation(rotation, f"the rotation of {what}"),
        )

    def exclude_collision(self, first: str, second: str | None) -> None:
        """Let two bodies pass through each other. None is the ground."""
        self._set_collision(first, second, False)

    def allow_collision(self, first: str, second: str | None) -> None:
        """Make two bodies collide even though they are joined or in one group."""
        self._set_collision(first, second, True)

    def add_control(self, name: str) -> int:
        """Add a control that only ``add_control_work`` uses, and return its index."""
        taken = [*self._parts.motors, *self._parts.axes]
        self._parts.motors[name] = Motor(checks.new_name(name, taken, "control"), 1.0)
        return len(self._parts.motors) - 1

    def add_potential(self, energy: Callable[[State], Expressions]) -> None:
        """Add a potential energy in joules, a function of the poses."""
        self._parts.own_terms.append(OwnTerm("potential", energy))

    def add_equality(self, residual: Callable[[State], Expressions]) -> None:
        """Keep a function of the poses, in metres or radians, at zero."""
        self._parts.own_terms.append(OwnTerm("equalities", residual))

    def add_inequality(self, slack: Callable[[State], Expressions]) -> None:
        """Keep a function of the poses, in metres, above zero."""
        self._parts.own_terms.append(OwnTerm("inequalities", slack))

    def add_control_work(self, work: Callable[[State], Expressions]) -> None:
        """Add W(poses, controls) in joules; the force is minus its gradient in the poses."""
        self._parts.own_terms.append(OwnTerm("work", work))

    def add_dissipation(self, power: Callable[[State], Expressions]) -> None:
        """Add D(poses, velocities) in watts; the force is minus its gradient in the velocities."""
        self._parts.own_terms.append(OwnTerm("dissipation", power))

    def to_mjcf(self) -> str:
        """The scene as the text of an MJCF file, for ``mujoco.MjModel.from_xml_string``.

        Bodies, joints and frames keep their names. Each control is a <motor> of the same name,
        order and range. The keyframe "start" holds the start state.

        Raises:
            CitoError: If MuJoCo cannot hold some part, such as an own term. It names that part.
        """
        return write_mjcf(self._parts)

    def _new_frame_name(self, name: str) -> str:
        checks.new_name(name, self._parts.markers, "frame")
        return checks.new_name(name, self._parts.bodies, "body")

    def _set_collision(self, first: str, second: str | None, collide: bool) -> None:
        checks.known_name(first, self._parts.bodies, "body")
        if self._body_or_world(second) == first:
            raise InputError(f"body {first!r} never collides with itself")
        self._parts.collisions[frozenset((first, second))] = collide
        self._parts.shape_pairs.pop(frozenset((first, second)), None)

    def _lower(self) -> Model:
        if not self._parts.moving:
            raise InputError("the scene has no moving body; add one with add_body")
        with np.errstate(all="ignore"):
            return lower(self._parts)
