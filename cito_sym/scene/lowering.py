"""Turns a scene's description into a model."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.scene import kinds
from cito_sym.scene.contact_terms import add_ground, hull_pairs
from cito_sym.scene.description import Description, OwnTerm
from cito_sym.scene.joint_order import qpos_blocks
from cito_sym.scene.joint_terms import JointTerms
from cito_sym.scene.layout import Layout
from cito_sym.scene.prominence import with_prominence
from cito_sym.scene.scales import Scales
from cito_sym.scene.tree import spanning_tree
from cito_sym.symbolic.anatomy import Actuator, Anatomy, Frame
from cito_sym.symbolic.hull_pairs import HullPairs
from cito_sym.symbolic.model import Model, Start, clamps
from cito_sym.symbolic.state import State, trace
from cito_sym.symbolic.system import add_own_terms
from cito_sym.symbolic.terms import Formulas, Kind, Symbols, TermTable


def lower(parts: Description) -> Model:
    """The scene as terms on maximal coordinates."""
    layout, table = Layout(parts), TermTable()
    scales = Scales(parts, layout.assemblies)
    _add_rigidity(parts, layout, scales, table)
    joints = JointTerms(parts, layout, scales, table)
    rigid = len(table)
    grounded = add_ground(parts, layout, scales, table)

    angles = [(sparse.csr_array(rows), start) for rows, start in joints.angles]
    frames = _frames(parts, layout, angles)
    anatomy = Anatomy(
        sparse.vstack([rows for rows, _ in angles], format="csr"),
        _actuators(parts),
        frames,
        tuple(joints.coordinates),
        parts.planar,
        parts.floor is not None,
        tuple(grounded),
        tuple(parts.notes),
    )
    start = Start(layout.configuration, layout.velocity, np.array([value for _, value in angles]))
    start = replace(start, velocity=_with_joint_rates(layout, table))
    energy = scales.torque + sum(
        _add_own(table, index, term, anatomy, start, scales, parts)
        for index, term in enumerate(parts.own_terms)
    )
    energy += sum(axis.stiffness * (axis.rest - axis.start) ** 2 for axis in parts.axes.values())
    mass = sparse.diags_array(layout.mass, format="csr")
    tree = spanning_tree(parts, layout, scales, anatomy, rigid)
    return Model(
        mass,
        layout.gravity,
        tuple(with_prominence(terms, layout.configuration) for terms in table.groups()),
        _with_assemblies(hull_pairs(parts, layout, scales), layout),
        replace(anatomy, blocks=qpos_blocks(parts, layout, tree)),
        start,
        layout.strides,
        *clamps(mass, start, energy),
        orientations=() if parts.planar else tuple(first + 3 for first in layout.first.values()),
        branches=joints.branches.groups(),
        tree=tree,
    )


def _with_assemblies(hulls: HullPairs, layout: Layout) -> HullPairs:
    number = {body.name: k for k, bodies in enumerate(layout.assemblies) for body in bodies}
    return replace(hulls, assemblies=np.array([number.get(name, -1) for name in hulls.owners]))


def _add_rigidity(parts: Description, layout: Layout, scales: Scales, table: TermTable) -> None:
    for name, first in layout.first.items():
        label = f"rotation of {name!r}"
        if parts.planar:
            arm = layout.carrier(name).axes[0]
            features = [arm, arm, layout.constant([1.0])]
            table.add(kinds.dot(), label, features, barriers=[scales.angular])
        else:
            features = [layout.coordinates(first + 3, 9)]
            table.add(kinds.rigid(), label, features, barriers=[scales.angular] * 6)


def _frames(
    parts: Description, layout: Layout, angles: list[tuple[sparse.csr_array, float]]
) -> tuple[Frame, ...]:
    """Every body and marker, with its heading appended to ``angles``."""
    world, frames = layout.carrier(None).axes, []
    middle = np.mean([body.position for body in parts.moving], axis=0)
    for name, item in (parts.bodies | parts.markers).items():
        body = parts.bodies.get(name)
        carrier = layout.carrier(name if body else parts.markers[name].body)
        pose = carrier.pose(item.position, item.rotation)
        focus = (middle - item.position) @ item.rotation
        heading = np.arctan2(item.rotation[1, 0], item.rotation[0, 0])
        angles.append((sparse.csr_array(np.vstack([world[0], world[1], pose[3:6]])), heading))
        frames.append(
            Frame(
                name,
                "marker" if body is None else "moving" if body.inertia else "static",
                sparse.csr_array(pose),
                tuple(x for shape in body.shapes for x in shape._drawn(focus)) if body else (),
                body.mass if body else 0.0,
                len(angles) - 1,
                body.inertia.center if body and body.inertia else np.zeros(3),
            )
        )
    return tuple(frames)


def _actuators(parts: Description) -> tuple[Actuator, ...]:
    driven: dict[str, tuple[str | None, int]] = {
        axis.name: (axis.name, 0) if joint.kind == "compound" else (joint.name, index)
        for joint in parts.joints
        for index, axis in enumerate(joint.axes)
    }
    return tuple(
        Actuator(name, *driven.get(name, (None, 0)), motor.effort, motor.lower, motor.upper)
        for name, motor in parts.motors.items()
    )


def _with_joint_rates(layout: Layout, table: TermTable) -> Array:
    """The start velocity, with each axis' own coordinate moving as its bodies do."""
    velocity, own = layout.velocity.copy(), list(layout.own.values())
    if not own or not velocity.any():
        return velocity
    directions = np.vstack([velocity, np.eye(layout.size)[own]]) * 1e-7
    nudged = layout.configuration + np.vstack([directions, -directions])
    groups = [terms for terms in table.groups() if terms.kind.equalities]
    values = np.hstack([terms.constraints(nudged).reshape(len(nudged), -1) for terms in groups])
    slopes = np.subtract(*np.split(values, 2))
    velocity[own] = np.linalg.lstsq(slopes[1:].T, -slopes[0], rcond=1e-6)[0]
    return velocity


def _add_own(
    table: TermTable,
    index: int,
    term: OwnTerm,
    anatomy: Anatomy,
    start: Start,
    scales: Scales,
    parts: Description,
) -> float:
    label = f"own term {index} ({term.part})"

    def formulas(s: Symbols) -> Formulas:
        damps, time = term.part == "dissipation", ca.SX.sym("time")
        poses = s.previous if damps else s.current
        state = State(anatomy, poses, s.rate, s.controls, time, start.angles)
        value = trace(term.function, label, state, scalar=not term.part.endswith("equalities"))
        for name, symbols, allowed in (
            ("the time", time, False),
            ("velocities", s.rate, damps),
            ("the controls", s.controls, term.part == "work"),
        ):
            if not allowed and symbols.numel() and ca.depends_on(value, symbols):
                raise InputError(f"{label} must not depend on {name}")
        return Formulas(**{term.part: value})

    sizes = {"features": len(start.configuration), "controls": len(anatomy.actuators)}
    count = Kind.define("own", "steep", formulas, **sizes).inequalities
    whole = Kind.define("own", "steep", formulas, inequalities=count, **sizes)
    one_sided = scales.contact(scales.width, *parts.bodies)
    return add_own_terms(table, label, whole, start, scales.linear, one_sided)
