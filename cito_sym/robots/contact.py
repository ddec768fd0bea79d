"""Decides which of a robot's shapes may touch, by the rules of its file."""

from __future__ import annotations

from itertools import combinations, product

from cito_sym.robots.description import Link, Robot, Surface
from cito_sym.scene.description import ShapeRule

Pair = tuple[str, str | None]  # two links, or a link and the ground
Rules = dict[tuple[int, int], ShapeRule]  # the indices of those of their shapes that collide


def filter_pairs(robot: Robot, self_collision: bool) -> dict[Pair, Rules]:
    """The shapes that collide, for each pair of links, and for each link and the ground."""
    solid = [link for link in robot.links.values() if link.colliders]
    roots = {link.name: robot.ancestry(link)[-1].name for link in solid}
    pairs: dict[Pair, Rules] = {}
    for a, b in combinations(solid, 2):
        if a.fixed and b.fixed:
            continue
        joined = b.parent == a.name and not (robot.joined_collide or (a.fixed and a.of_world))
        wanted = self_collision or roots[a.name] != roots[b.name]
        others = [collider.surface for collider in b.colliders] if wanted else []
        pairs[a.name, b.name] = _rules(robot, a, others, joined)
    for link in solid:
        if not link.fixed:
            everything = {(index, 0): ShapeRule() for index in range(len(link.colliders))}
            pairs[link.name, None] = (
                _rules(robot, link, [robot.ground]) if robot.ground else everything
            )
    return pairs


def _rules(robot: Robot, link: Link, others: list[Surface], joined: bool = False) -> Rules:
    rules = {}
    for (i, collider), (j, b) in product(enumerate(link.colliders), enumerate(others)):
        a = collider.surface
        parts = frozenset((a.part, b.part))
        if parts in robot.paired:
            rules[i, j] = ShapeRule(friction=robot.paired[parts])
        elif (
            (a.groups & b.mask or b.groups & a.mask) and not joined and parts not in robot.excluded
        ):
            rules[i, j] = ShapeRule()
    return rules
