"""Decides which of a robot's links collide, and clears its start pose of overlaps."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.robots.description import Joint, Link, Robot, Surface, transform
from cito_sym.robots.pose import displace, move_world
from cito_sym.scene.hulls import separation
from cito_sym.symbolic.barriers import RESTING

TOUCHING = 0.2  # of the contact width: any closer, and the barrier would throw bodies apart
HIGHEST_LIFT = 5.0  # contact widths

Pair = tuple[str, str | None]


def filter_pairs(robot: Robot, self_collision: bool) -> dict[Pair, bool]:
    """Whether each pair of links collides, and each link and the file's ground, which is None."""
    solid = [link for link in robot.links.values() if link.colliders]
    roots = {link.name: robot.ancestry(link)[-1].name for link in solid}
    pairs: dict[Pair, bool] = {}
    for a, b in combinations(solid, 2):
        if a.fixed and b.fixed:
            continue
        joined = b.parent == a.name and not (a.fixed and robot.static_parents_collide)
        wanted = self_collision or roots[a.name] != roots[b.name]
        label = f"{a.name} and {b.name}"
        pairs[a.name, b.name] = wanted and _collide(robot, a, _surfaces(b), label, joined)
    for link in solid:
        if not link.fixed:
            label = f"{link.name} and the ground"
            pairs[link.name, None] = not robot.ground or _collide(
                robot, link, {robot.ground}, label
            )
    return pairs


def place_on_ground(robot: Robot, pairs: dict[Pair, bool], width: float) -> None:
    """Raise or lower the robot until it rests on the ground, by its free base if it has one."""
    roots = [root for root in robot.children(None) if _can_be_lifted(robot, root)]
    links = [link for root in roots for link in robot.subtree(root)] or robot.links.values()
    rises = [
        (0 if link.fixed else RESTING * width) - _lowest(link)
        for link in links
        if link.colliders and pairs.get((link.name, None), True)
    ]
    if not rises:
        raise InputError("on_ground needs a collision shape that can touch the ground; found none")
    for root in roots:
        _lift(robot, root, max(rises))
    if not roots:
        move_world(robot, transform((0, 0, max(rises))))


def lift_clear(robot: Robot, pairs: dict[Pair, bool], width: float, ground: bool) -> None:
    """Raise each free part out of the ground, and out of what it has sunk into by a little."""
    roots = [root for root in robot.children(None) if _can_be_lifted(robot, root)]
    trees = {root.name: {link.name for link in robot.subtree(root)} for root in roots}
    placed = set(robot.links).difference(*trees.values())
    for root in sorted(roots, key=lambda root: min(map(_lowest, robot.subtree(root)))):
        own, rise = trees[root.name], 0.0
        heights = [_lowest(robot.links[name]) for name in own if pairs.get((name, None))]
        if ground and min(heights, default=np.inf) < TOUCHING * width:
            rise = RESTING * width - min(heights)
        neighbours = [
            (robot.links[a].hulls(), robot.links[b].hulls())
            for a, b in product(own, placed)
            if pairs.get((a, b)) or pairs.get((b, a))
        ]
        rise = _clear_height(neighbours, rise, width)
        if rise:
            _lift(robot, root, rise)
            part = f"{root.name} (by {rise * 1e3:.1f} mm)"
            robot.notes.add("parts that start on or in what is below them were raised", part)
        placed |= own


def exclude_overlaps(robot: Robot, pairs: dict[Pair, bool], width: float, ground: bool) -> None:
    """Switch off each pair that overlaps at the start, or that its joints hold within ``width``."""
    hulls = {name: link.hulls() for name, link in robot.links.items()}
    roots = {name: robot.ancestry(link)[-1] for name, link in robot.links.items()}
    for a, b in [pair for pair, collide in pairs.items() if collide and (ground or pair[1])]:
        if b is None:
            gap, held = _lowest(robot.links[a]), not _can_rise(robot, robot.links[a])
        else:
            gap = _gap(hulls[a], hulls[b], width)
            held = roots[a] is roots[b] or not any(
                _can_be_lifted(robot, roots[name]) for name in (a, b)
            )
        if gap < (width if held else 0):
            pairs[a, b] = False
            state = f"{abs(gap) * 1e3:.1f} mm {'apart' if gap >= 0 else 'deep'}"
            robot.notes.add(
                "pairs that overlap or all but touch at the start do not collide",
                f"{a} and {b or 'the ground'} ({state})",
                warn=True,
            )


def _surfaces(link: Link) -> set[Surface]:
    return {collider.surface for collider in link.colliders}


def _collide(
    robot: Robot, link: Link, others: set[Surface], label: str, joined: bool = False
) -> bool:
    """Whether the file lets any surface of a link touch one of the others."""
    verdicts = set()
    for a, b in product(_surfaces(link), others):
        parts = frozenset((a.part, b.part))
        filtered = joined or parts in robot.excluded or not (a.groups & b.mask or b.groups & a.mask)
        verdicts.add(parts in robot.paired or not filtered)
    if len(verdicts) > 1:
        message = "pairs that the file filters only in part collide with all their shapes"
        robot.notes.add(message, label, warn=True)
    return any(verdicts)


def _lowest(link: Link) -> float:
    hulls = (c.shape._hull.moved(link.pose[:3, 3], link.pose[:3, :3]) for c in link.colliders)
    return min((float(hull.bounds()[0][2]) for hull in hulls), default=np.inf)


def _gap(first: Sequence[Array], second: Sequence[Array], reach: float) -> float:
    """The least signed distance between two sets of hulls, or ``reach`` if that is less."""
    boxes = [[(hull, hull.min(axis=0), hull.max(axis=0)) for hull in s] for s in (first, second)]
    gaps = [
        separation(a, b)[0]
        for (a, a_low, a_high), (b, b_low, b_high) in product(*boxes)
        if max((a_low - b_high).max(), (b_low - a_high).max()) < reach
    ]
    return min([reach, *gaps])


def _clear_height(
    neighbours: list[tuple[list[Array], list[Array]]], least: float, width: float
) -> float:
    """The rise, from ``least`` up, at which the first of each pair rests on the second."""
    rise, resting = least, RESTING * width
    for attempt in range(10):
        raised = [
            ([hull + np.eye(3)[2] * rise for hull in own], other) for own, other in neighbours
        ]
        gap = min((_gap(own, other, width) for own, other in raised), default=width)
        if gap >= (0.9 * resting if attempt else TOUCHING * width):
            return rise
        rise += resting - gap
        if rise > least + HIGHEST_LIFT * width:
            break
    return least


def _vertical_slider(robot: Robot, link: Link) -> Joint | None:
    """A slider that can raise a link straight up, without limit."""
    coupled = {*robot.mimics, *(mimic.leader for mimic in robot.mimics.values())}
    for joint in link.joints:
        if abs(joint.axis[2]) > 1 - 1e-12 and joint.kind == "slider" and not joint.limits:
            return None if joint.name in coupled else joint
    return None


def _can_be_lifted(robot: Robot, root: Link) -> bool:
    return root.free or _vertical_slider(robot, root) is not None


def _can_rise(robot: Robot, link: Link) -> bool:
    """Whether any joint above a link can change its height."""
    chain = robot.ancestry(link)
    return chain[-1].free or any(
        joint.kind == "ball" or abs(abs(joint.axis[2]) - (joint.kind == "hinge")) > 1e-6
        for above in chain
        for joint in above.joints
    )


def _lift(robot: Robot, root: Link, rise: float) -> None:
    displace(robot.subtree(root), transform((0, 0, rise)))
    if slider := _vertical_slider(robot, root):
        slider.value += rise * slider.axis[2]
        for joint in root.joints[: root.joints.index(slider)]:
            joint.anchor = joint.anchor - (0, 0, rise)
