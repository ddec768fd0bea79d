"""Clears a robot's start pose of overlaps, by the least change that will do."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.robots.contact import Pair, Rules
from cito_sym.robots.description import Link, Robot, transform
from cito_sym.robots.kinematics import RADIANS_PER_METRE, Condition, Freedom, Mover, freedoms_of
from cito_sym.robots.pose import move_world
from cito_sym.scene.round_hulls import RoundHull, signed_gap
from cito_sym.symbolic.barriers import RESTING

TOUCHING = 0.2  # of the contact width: any closer, and the barrier would throw bodies apart
NARROWEST = 0.1  # of that width: the narrowest barrier for parts that start close
SNUG = (0.4, 0.3, 0.2, 0.11)  # of that width: the gaps to try where a part has little room
WITHIN_ROBOT, BETWEEN_PARTS = 0.2, 0.6  # rad: the most that joints turn to clear an overlap
DETOUR = 4.0  # times the depth of an overlap: the furthest that a part is shifted sideways
MOST_RISES = 100
UP = np.eye(3)[2]


@dataclass(frozen=True, eq=False)
class Touch:
    """Two shapes that collide, by their indices in a link and in another. None is the ground."""

    link: Link
    other: Link | None
    shapes: tuple[int, int]

    def __str__(self) -> str:
        return f"{self.link.name} and {self.other.name if self.other else 'the ground'}"


class Gap(NamedTuple):
    """A distance in metres, negative in overlap, and where and which way the first gets clear."""

    touch: Touch
    size: float
    point: Array
    direction: Array


class Clearance:
    """Settles one robot, for a contact width in metres. It edits the robot, and ``pairs``.

    ``scenery`` is what the scene already holds, which stays where it is.
    """

    def __init__(
        self,
        robot: Robot,
        pairs: dict[Pair, Rules],
        width: float,
        ground: bool,
        scenery: Sequence[Link],
    ) -> None:
        self._robot, self._pairs, self._width, self._scenery = robot, pairs, width, scenery
        self._wedged: set[Touch] = set()
        self._roots = {link: robot.ancestry(link)[-1] for link in robot.links.values()}
        self._touches = [
            Touch(robot.links[a], robot.links[b] if b else None, shapes)
            for (a, b), rules in pairs.items()
            for shapes in rules
            if ground or b
        ]

    def place_on_ground(self) -> None:
        """Raise or lower the robot until it rests on the ground, by its free base if it has one."""
        robot, lifts = self._robot, [*filter(None, map(self._lift, self._robot.children(None)))]
        links = [
            link for lift in lifts for link in robot.subtree(lift.link)
        ] or robot.links.values()
        rises = [
            (0 if link.fixed else RESTING * self._width) - hull.bounds()[0][2]
            for link in links
            for index, hull in enumerate(link.hulls())
            if link.fixed or (index, 0) in self._pairs[link.name, None]
        ]
        if not rises:
            raise InputError(
                "on_ground needs a collision shape that can touch the ground; found none"
            )
        Mover(robot, lifts).move(np.array([max(rises) * lift.direction[2] for lift in lifts]))
        if not lifts:
            move_world(robot, transform((0, 0, max(rises))))

    def move_loose_parts(self, onto_terrain: bool) -> None:
        """From the lowest up, shift each part that is free to out of whatever it has sunk into.

        With ``onto_terrain``, each is also lowered onto the height field below it.
        """
        loose = {root: ways for root in self._robot.children(None) if (ways := self._shifts(root))}
        for root in sorted(loose, key=lambda root: _lowest(self._robot.subtree(root))):
            ways, start = loose.pop(root), root.pose[:3, 3]
            touches = [
                touch
                for touch in self._touches
                if (
                    ends := [self._roots.get(end) for end in (touch.link, touch.other) if end]
                ).count(root)
                == 1
                and not loose.keys() & ends
            ]
            touches += [
                Touch(link, other, shapes)
                for link, other in product(self._robot.subtree(root), self._scenery)
                for shapes in np.ndindex(len(link.colliders), len(other.colliders))  # type: ignore[misc]
            ]
            if onto_terrain and (lift := self._lift(root)):
                if not np.isfinite(sunk := self._under_terrain(touches)):
                    raise InputError(f"on_ground needs {root.name!r} to be above the height field")
                Mover(self._robot, [lift]).move(
                    np.array([(sunk - self._width) * lift.direction[2]])
                )
            self._shift(root, ways, touches)
            if not onto_terrain and (distance := np.linalg.norm(root.pose[:3, 3] - start)):
                raised = root.pose[2, 3] - start[2] > 0.99 * distance
                verb = "raised" if raised else "moved"
                self._robot.notes.add(
                    f"parts that start on or in something were {verb} clear",
                    f"{root.name} (by {distance * 1e3:.1f} mm)",
                    mend="place them clear of it",
                    slight=distance < 2 * self._width,
                )

    def part_the_rest(self) -> None:
        """Move joints to part what still touches. What they cannot part no longer collides."""
        width, parted = self._width, list[Touch]()
        deepest_first = sorted(self._gaps(self._touches, NARROWEST * width), key=_size)
        for touch in dict.fromkeys(gap.touch for gap in deepest_first):
            rules = self._rules(touch)
            gap = min(self._gaps([touch], NARROWEST * width), key=_size, default=None)
            if gap is None or touch.shapes not in rules:
                continue
            if self._may_part(touch) and self._part(gap, parted):
                parted.append(touch)
                continue
            del rules[touch.shapes]
            if self._one_robot(touch) and not self._robot.exact_shapes:
                rules.clear()
            self._robot.notes.add(
                "pairs that overlap at the start, and cannot be moved apart, do not collide",
                f"{touch} ({abs(gap.size) * 1e3:.1f} mm {'apart' if gap.size > 0 else 'deep'})",
                mend="give a pose that parts them, or exclude them in the file or an SRDF",
            )
        self._touches = [touch for touch in self._touches if touch.shapes in self._rules(touch)]

    def narrow_close_pairs(self) -> None:
        """Where two shapes are held within the contact width, let their barrier fit the gap."""
        mover = Mover(self._robot, freedoms_of(self._robot, self._robot.links.values()))
        for gap in sorted(self._gaps(self._touches, self._width), key=_size, reverse=True):
            touch, rules = gap.touch, self._rules(gap.touch)
            opening = np.abs(self._condition(mover, gap, 0)[1]).max(initial=0) * WITHIN_ROBOT
            if opening > self._width and not self._nested(touch) and touch not in self._wedged:
                continue
            rules[touch.shapes] = replace(
                rules[touch.shapes], width=max(gap.size, NARROWEST * self._width)
            )
            message = "pairs that are held close at the start have a barrier as narrow as their gap"
            self._robot.notes.add(message, f"{touch} ({gap.size * 1e3:.1f} mm)")

    def _shift(self, root: Link, ways: list[Freedom], touches: list[Touch]) -> None:
        lift, width = self._lift(root), self._width
        if lift and (sunk := self._under_terrain(touches)) > 0:
            Mover(self._robot, [lift]).move(np.array([sunk * lift.direction[2]]))
            ways = [lift]
        least = min(map(_size, self._gaps(touches, TOUCHING * width)), default=None)
        if least is None:
            return

        def shifted(share: float) -> bool:
            most = DETOUR * (width - least) * RADIANS_PER_METRE
            return self._clear(Mover(self._robot, ways), touches, share, most)

        if shifted(RESTING) or self._part_all(touches):
            return
        self._wedged.update(touches)
        if any(map(shifted, SNUG)):
            return
        self._wedged.difference_update(touches)
        if lift and least < -TOUCHING * width:
            mover = Mover(self._robot, [lift])
            for _ in range(MOST_RISES):
                gaps = self._gaps(touches, 0.9 * RESTING * width)
                if not gaps:
                    return
                mover.move(np.array([RESTING * width - min(map(_size, gaps))]) * lift.direction[2])
            mover.undo()

    def _under_terrain(self, touches: list[Touch]) -> float:
        """About how far these shapes lie under the height fields among them; negative above."""
        depths, hulls = [-np.inf], cache(Link.hulls)
        for touch in touches:
            if touch.other:
                ends = hulls(touch.link)[touch.shapes[0]], hulls(touch.other)[touch.shapes[1]]
                depths += [a.depth_of(b) for a, b in (ends, ends[::-1]) if a.depths is not None]
        return max(depths)

    def _part_all(self, touches: list[Touch]) -> bool:
        """Clear a part that is wedged, as between two fingers, with the help of the joints."""
        links = dict.fromkeys(
            end for gap in self._gaps(touches, self._width) for end in self._chain(gap.touch)
        )
        return self._moved_joints(freedoms_of(self._robot, links), touches, BETWEEN_PARTS)

    def _part(self, gap: Gap, parted: list[Touch]) -> bool:
        most = WITHIN_ROBOT if self._one_robot(gap.touch) else BETWEEN_PARTS
        close = {each.touch for each in self._gaps(self._touches, NARROWEST * self._width)}
        others = [touch for touch in self._touches if touch not in close]
        ways = freedoms_of(self._robot, self._robot.links.values())
        return self._moved_joints(ways, [gap.touch, *parted], most, others)

    def _moved_joints(
        self, ways: list[Freedom], touches: list[Touch], most: float, kept: Sequence[Touch] = ()
    ) -> bool:
        """Clear these touches if a small move will do, and brings none of the ``kept`` together."""
        ways = [way for way in ways if way.joint or not way.turns]
        mover = Mover(self._robot, ways)
        if not self._clear(mover, touches, RESTING, most):
            return False
        if self._gaps(kept, NARROWEST * self._width):
            mover.undo()
            return False
        for way, amount in zip(ways, mover.moved, strict=True):
            if abs(amount) > 1e-6:
                name = way.joint.name if way.joint else way.link.name
                self._robot.notes.add(
                    "joints and parts were moved to clear an overlap at the start",
                    f"{name} (by {amount:.2g} {'rad' if way.turns else 'm'})",
                    mend="give a pose that is clear",
                )
        return True

    def _clear(
        self, mover: Mover, touches: list[Touch], share: float, most: float = np.inf
    ) -> bool:
        """Open the gaps to this share of the width."""
        wanted = share * self._width

        def conditions() -> list[Condition]:
            gaps = self._gaps(touches, self._width)
            enough = min(map(_size, gaps), default=wanted) > 0.98 * wanted
            return [self._condition(mover, gap, 0 if enough else wanted) for gap in gaps]

        return mover.solve(conditions, most)

    def _condition(self, mover: Mover, gap: Gap, wanted: float) -> Condition:
        rates = mover.rates(gap.touch.link, gap.point) - mover.rates(gap.touch.other, gap.point)
        return gap.size - wanted, gap.direction @ rates[:3]

    def _gaps(self, touches: Iterable[Touch], reach: float) -> list[Gap]:
        """Those that are under ``reach`` metres; one for each cell of a height field."""
        placed: dict[Link, list[tuple[RoundHull, Array, Array]]] = {}

        def hull(link: Link, index: int) -> tuple[RoundHull, Array, Array]:
            if link not in placed:
                placed[link] = [(each, *each.bounds()) for each in link.hulls()]
            return placed[link][index]

        gaps = []
        for touch in touches:
            first, low, high = hull(touch.link, touch.shapes[0])
            if touch.other is None:
                gaps.append(Gap(touch, low[2], first.furthest(-UP), UP))
                continue
            second, other_low, other_high = hull(touch.other, touch.shapes[1])
            if max((low - other_high).max(), (other_low - high).max()) < reach:
                smaller = np.linalg.norm(high - low) < np.linalg.norm(other_high - other_low)
                for a, b in product(first.near(second, reach), second.near(first, reach)):
                    size, direction = signed_gap(a, b)
                    point = a.furthest(-direction) if smaller else b.furthest(direction)
                    gaps.append(Gap(touch, size, point, direction))
        return [gap for gap in gaps if gap.size < reach]

    def _shifts(self, root: Link) -> list[Freedom]:
        """The ways in which a whole tree slides without limit, unless something ties it down."""
        robot, tree = self._robot, {link.name for link in self._robot.subtree(root)}
        ties = [loop.ends for loop in robot.loops]
        if any(len({end.link in tree for end in ends}) > 1 for ends in ties):
            return []
        return [
            way
            for way in freedoms_of(robot, [root])
            if not way.turns
            and not (way.joint and (way.joint.limits or way.joint.name in robot.coupled))
        ]

    def _lift(self, root: Link) -> Freedom | None:
        return next((way for way in self._shifts(root) if abs(way.direction[2]) > 1 - 1e-12), None)

    def _chain(self, touch: Touch) -> list[Link]:
        ends = (end for end in (touch.link, touch.other) if end in self._roots)
        return [above for end in ends if end for above in self._robot.ancestry(end)]

    def _rules(self, touch: Touch) -> Rules:
        return self._pairs[touch.link.name, touch.other.name if touch.other else None]

    def _one_robot(self, touch: Touch) -> bool:
        return touch.other is not None and self._roots[touch.link] is self._roots[touch.other]

    def _nested(self, touch: Touch) -> bool:
        """Whether one link hangs from the other."""
        return touch.other is not None and touch.link in self._robot.ancestry(touch.other)

    def _may_part(self, touch: Touch) -> bool:
        """A URDF's links often overlap those that they hang from, and are not meant to collide."""
        return self._robot.exact_shapes or not self._nested(touch)


def height_fields(links: Iterable[Link]) -> list[RoundHull]:
    """Those among these links' shapes."""
    return [hull for link in links for hull in link.hulls() if hull.depths is not None]


def _size(gap: Gap) -> float:
    return gap.size


def _lowest(links: Iterable[Link]) -> float:
    return min((hull.bounds()[0][2] for link in links for hull in link.hulls()), default=np.inf)
