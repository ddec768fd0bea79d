"""Warns of values that are read as written, but look like slips or placeholders."""

from __future__ import annotations

import numpy as np

from cito_sym.robots.description import Link, Robot
from cito_sym.symbolic.barriers import STANDARD_GRAVITY

LARGEST_PART = 20.0  # m: a moving shape or a link beyond this was likely given in millimetres
MISMATCH = 100.0  # between the size of a link's shapes and the size that its inertia implies
OVERSPREAD = 3.0  # mass this many times further out than any shape reaches is a placeholder
STRONGEST = 50.0  # times the robot's weight, and for a hinge its size too
DEGREES = (15.0, 720.0)  # whole limits in this range are likely degrees
RADIANS = (0.5, 2 * np.pi + 0.01)  # broken ones in this range of degrees are likely radians


def note_doubts(robot: Robot) -> None:
    """Check sizes, inertias, limits and efforts, before any link is merged."""
    for link in robot.links.values():
        _check_link(robot, link)
    for joint in robot.joints.values():
        if joint.kind == "hinge" and joint.limits:
            ends = np.array(joint.limits)
            part = f"{joint.name} ({ends[0]:g} to {ends[1]:g} rad)"
            if DEGREES[0] <= np.abs(ends).max() <= DEGREES[1] and _whole(ends):
                robot.notes.add(
                    "limits look like degrees, and were read as radians", part, mend="convert them"
                )
            degrees = np.degrees(ends)
            if (
                robot.in_degrees
                and RADIANS[0] <= np.abs(degrees).max() <= RADIANS[1]
                and not _whole(2 * degrees)
            ):
                mend = 'set <compiler angle="radian">'
                robot.notes.add(
                    "limits look like radians, and were read as degrees", part, mend=mend
                )
    _check_efforts(robot)


def _whole(values: np.ndarray) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-6)


def _check_link(robot: Robot, link: Link) -> None:
    notes, moves = robot.notes, any(not above.fixed for above in robot.ancestry(link))
    corners = np.vstack([np.zeros((0, 3)), *(c.shape.vertices for c in link.colliders)])
    size = float(np.linalg.norm(np.ptp(corners, axis=0))) if len(corners) else 0.0
    implied = np.sqrt(6 * max(np.trace(link.inertia), 0) / link.mass) if link.mass else 0.0
    if (moves and size > LARGEST_PART) or (
        size > max(MISMATCH * implied, LARGEST_PART / 4) and implied
    ):
        message = "shapes look like millimetres, and were read as metres"
        notes.add(
            message,
            f"{link.name} ({size:.3g} m across)",
            mend='give a mesh scale="0.001 0.001 0.001"',
        )
    offset = (
        np.linalg.norm((link.pose - robot.links[link.parent].pose)[:3, 3]) if link.parent else 0
    )
    if link.joints and offset > LARGEST_PART:
        message = "joint origins look like millimetres, and were read as metres"
        notes.add(message, f"{link.name} ({offset:.3g} m from its parent)", mend="convert them")
    identity = (
        np.array_equal(link.inertia.round(9), np.eye(3))
        and not 1 / OVERSPREAD < size / (implied or 1) < OVERSPREAD
    )
    matters = not link.fixed or np.trace(link.inertia) > 0.1
    if (
        moves
        and matters
        and link.mass
        and (identity or (size and implied > max(OVERSPREAD * size, 1.0)))
    ):
        moments = " ".join(f"{moment:.3g}" for moment in np.linalg.eigvalsh(link.inertia))
        notes.add(
            "inertias look like placeholders, and were read as written",
            f"{link.name} ({moments} kg m^2 for {link.mass:.3g} kg)",
            mend="correct them, or in a URDF set them to 0 for those of the shapes",
        )


def _check_efforts(robot: Robot) -> None:
    links, joints = [link for link in robot.links.values() if not link.scenery], robot.joints
    mass = sum(link.mass for link in links)
    weight = STANDARD_GRAVITY * mass
    if not weight:
        return
    points = [link.pose[:3, 3] for link in links] + [
        end for link in links for hull in link.hulls() for end in hull.bounds()
    ]
    size = max(float(np.linalg.norm(np.ptp(points, axis=0))), 0.5)
    for motor in robot.actuators:
        turns = motor.name in joints and joints[motor.name].kind == "hinge"
        if motor.name in joints and abs(motor.effort) > STRONGEST * weight * (size if turns else 1):
            robot.notes.add(
                f"efforts look like placeholders for a robot of {mass:.3g} kg, and were kept",
                f"{motor.name} ({abs(motor.effort):g} {'N m' if turns else 'N'})",
                mend="load with effort=",
            )
