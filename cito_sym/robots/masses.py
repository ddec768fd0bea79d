"""Merges fixed links, and mends masses and inertias that no rigid body could have."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from cito_sym.checks import Array
from cito_sym.robots.description import Frame, Link, Notes, Robot, apply

STRAY = 2.0  # a moment this many times the sum of the other two is a slip of the pen
NEGLIGIBLE_SHARE = 1e-5
FLOOR_SHARE = 1e-3
FLOOR_GYRATION = 0.01
THINNEST = 1e-4
DENSITY = 1000.0
LONGEST_STACK = 6
STATE_IT = "give them an <inertial> in the file"


def merge_fixed_links(robot: Robot) -> None:
    """Make one link of each set that is fixed together; the others remain as frames."""
    for link in list(robot.links.values()):
        if link.fixed and link.parent is not None:
            robot.notes.add(
                "fixed links were merged into their parents, and remain as frames", link.name
            )
            _absorb(robot, robot.links[link.parent], link)


def mend_masses(robot: Robot) -> None:
    """Leave every moving link with a mass, and the inertia of some solid."""
    moving = [link for link in robot.links.values() if not link.fixed]
    total = sum(link.mass for link in moving)
    for link in moving:
        if link.mass <= NEGLIGIBLE_SHARE * total and _can_be_skipped(robot, link, total):
            _skip(robot, link)
    moving = [link for link in moving if link.name in robot.links]
    for link in moving:
        if not link.mass and link.colliders:
            _fill_shapes(robot, link, total)
    total = sum(link.mass for link in moving) or 1.0
    for link in moving:
        if not link.mass:
            link.mass = FLOOR_SHARE * total
            message = f"moving links with no mass or shape were given {link.mass:.3g} kg"
            robot.notes.add(message, link.name, mend=STATE_IT)
        _mend_inertia(robot, link)


def is_possible(inertia: Array) -> bool:
    """Whether no principal moment exceeds the sum of the other two, rounding aside."""
    least, middle, most = np.linalg.eigvalsh(inertia)
    return bool(least + middle - most >= -1e-12 * abs(most))


def mended(inertia: Array, name: str, notes: Notes, shapes: Array | None = None) -> Array:
    """A solid's inertia in place of a flat or impossible one, with a warning.

    If one moment is far too large, the other two are kept. It becomes that of the link's
    ``shapes`` where that fits them, and otherwise the larger of the two.
    """
    moments, axes = np.linalg.eigh(inertia)
    least, middle, most = moments
    if is_possible(inertia):
        message, solid = "flat inertias were given a little thickness", nearest_solid(inertia)
    elif least > 0 and most > STRAY * (least + middle):
        guess = middle if shapes is None else axes[:, 2] @ shapes @ axes[:, 2]
        kept = [least, middle, guess if middle - least < guess < middle + least else middle]
        message, solid = "impossible inertias had their stray moment replaced", axes * kept @ axes.T
    else:
        message, solid = (
            "impossible inertias became the nearest possible ones",
            nearest_solid(inertia),
        )
    old, new = (" ".join(f"{x:.3g}" for x in np.diag(axes.T @ t @ axes)) for t in (inertia, solid))
    notes.add(message, f"{name} ({old} to {new} kg m^2)", mend="correct them in the file")
    return solid


def nearest_solid(inertia: Array) -> Array:
    """The possible inertia that is nearest in the Frobenius norm, thickened where it is flat."""
    moments, axes = np.linalg.eigh(inertia)
    sums = 1 - np.eye(3)
    spreads = nnls(sums, moments)[0]
    return axes * (sums @ np.maximum(spreads, THINNEST * spreads.max())) @ axes.T


def _absorb(robot: Robot, keeper: Link, link: Link) -> None:
    """Move a link's mass, shapes, children and frames to another, and remove it."""
    pose = np.linalg.inv(keeper.pose) @ link.pose
    turn, centre, mass = pose[:3, :3], apply(pose, link.centre), keeper.mass + link.mass
    if link.mass:
        arm = centre - keeper.centre
        spread = (arm @ arm * np.eye(3) - np.outer(arm, arm)) * keeper.mass * link.mass / mass
        own = keeper.inertia if keeper.mass else 0
        keeper.inertia = own + turn @ link.inertia @ turn.T + spread
        keeper.centre, keeper.mass = keeper.centre + arm * link.mass / mass, mass
    keeper.colliders += [
        replace(collider, shape=collider.shape.moved(pose[:3, 3], turn))
        for collider in link.colliders
    ]
    for child in robot.children(link.name):
        child.parent = keeper.name
    robot.frames[link.name] = Frame(link.name, np.eye(4))
    for frame in robot.attachments:
        if frame.link == link.name:
            frame.link, frame.pose = keeper.name, pose @ frame.pose
    del robot.links[link.name]


def _can_be_skipped(robot: Robot, link: Link, total: float) -> bool:
    """Whether a link only carries its one child, so that their joints can form one stack."""
    children = robot.children(link.name)
    if link.free or len(children) != 1:
        return False
    stack = link.joints + children[0].joints
    return (
        len(stack) <= LONGEST_STACK
        and all(joint.kind != "ball" for joint in stack)
        and all(end.link != link.name for end in robot.loaded_frames)
        and any(below.mass > NEGLIGIBLE_SHARE * total for below in robot.subtree(link))
    )


def _skip(robot: Robot, link: Link) -> None:
    (child,) = robot.children(link.name)
    robot.notes.add("massless links between joints gave way to compound joints", link.name)
    if link.colliders:
        robot.notes.add("the shapes of massless links were left out", link.name, mend=STATE_IT)
    for name in [name for name, frame in robot.frames.items() if frame.link == link.name]:
        robot.notes.add("frames on massless links were left out", name)
        del robot.frames[name]
    child.parent, child.joints = link.parent, link.joints + child.joints
    child.mass += link.mass
    del robot.links[link.name]


def _fill_shapes(robot: Robot, link: Link, total: float) -> None:
    """Give a massless link the mass of water, or next to none if the file has masses elsewhere."""
    volume, link.centre, gyration = _shape_moments(link)
    link.mass = min(DENSITY * volume, FLOOR_SHARE * total or np.inf)
    link.inertia = link.mass * gyration
    part = f"{link.name} ({link.mass:.3g} kg)"
    robot.notes.add("moving links with no mass were given one", part, mend=STATE_IT)


def _mend_inertia(robot: Robot, link: Link) -> None:
    solid = nearest_solid(link.inertia)
    if np.trace(solid) > 1e-12 * link.mass:
        spreads = np.trace(link.inertia) / 2 - np.linalg.eigvalsh(link.inertia)
        if spreads.min() < 1e-3 * THINNEST * spreads.max():
            shapes = link.mass * _shape_moments(link)[2] if link.colliders else None
            link.inertia = mended(link.inertia, link.name, robot.notes, shapes)
    elif link.colliders:
        robot.notes.add("links with no inertia got that of their shapes", link.name, mend=STATE_IT)
        link.inertia = link.mass * _shape_moments(link)[2]
    else:
        message = f"links with no inertia or shape got a radius of gyration of {FLOOR_GYRATION} m"
        robot.notes.add(message, link.name, mend=STATE_IT)
        link.inertia = link.mass * FLOOR_GYRATION**2 * np.eye(3)


def _shape_moments(link: Link) -> tuple[float, Array, Array]:
    """The volume of a link's shapes, their centroid, and their inertia about it for 1 kg."""
    shapes = [collider.shape for collider in link.colliders]
    volume = sum(shape.volume for shape in shapes)
    centroid = np.sum([shape.volume * shape.centroid for shape in shapes], axis=0) / volume
    spread = np.sum([shape.second_moment for shape in shapes], axis=0) / volume
    spread -= np.outer(centroid, centroid)
    return volume, centroid, np.trace(spread) * np.eye(3) - spread
