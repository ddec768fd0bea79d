"""Chooses a spanning tree of the joints, and lowers the joints again on its coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.scene.description import Description
from cito_sym.scene.joint_terms import JointTerms
from cito_sym.scene.joints import Joint
from cito_sym.scene.layout import Layout
from cito_sym.scene.scales import Scales
from cito_sym.symbolic.anatomy import Anatomy
from cito_sym.symbolic.terms import TermTable, affine
from cito_sym.symbolic.tree import HINGE, SLIDER, SWIVEL, Readings, Tree

WORLD = np.eye(3, 4, 1)  # as a frame: its origin, then its axes


class _Link(NamedTuple):
    """A moving body, and the joint that holds it to the one above; a free body has neither."""

    body: str
    above: str | None
    joint: Joint | None


class _Freedom(NamedTuple):
    """Its direction and anchor are in the world at the start pose."""

    kind: int
    direction: Array
    anchor: Array
    coordinate: int = -1
    reference: float = 0.0
    calm: bool = False


def spanning_tree(
    parts: Description, layout: Layout, scales: Scales, anatomy: Anatomy, replaced: int
) -> Tree:
    """The tree of a scene whose first ``replaced`` groups of terms are its rigidity and joints."""
    links, added = spanning_links(parts), _Added(layout, anatomy)
    frames = {link.body: _frame(layout, link.body, parts.planar) for link in links}
    chains = [
        added.of_joint(link) if link.joint else added.of_free(link.body, frames[link.body][:, 0])
        for link in links
    ]
    rests, axes = [], []
    for link, chain in zip(links, chains, strict=True):
        origin, turn = np.hsplit(frames[link.above] if link.above else WORLD, [1])
        rests.append((turn.T @ (frames[link.body] - origin * [1, 0, 0, 0])).T.ravel())
        for each in reversed(chain):
            direction = each.direction if each.kind == SWIVEL else each.direction @ turn
            axes.append([*direction, *((each.anchor - origin[:, 0]) @ turn), each.reference])

    table, spanning = TermTable(), {link.joint for link in links if link.joint}
    wider = Layout(parts, added.names)
    JointTerms(parts, wider, scales, table, spanning)
    number = {link.body: index for index, link in enumerate(links)}
    parents = [number[link.above] if link.above else -1 for link in links]
    slots = [_slots(layout.first[link.body], parts.planar) for link in links]
    for axis in (a for joint in parts.joints if joint not in spanning for a in joint.axes):
        if axis.name in layout.own:
            kind = HINGE if axis.kind == "hinge" else SLIDER
            chains.append([_Freedom(kind, axis.axis, axis.anchor, layout.own[axis.name])])
            parents.append(-1)
            slots.append([-1] * 12)
            rests.append(WORLD.T.ravel())
            axes.append([*axis.axis, *axis.anchor, axis.start])
    freedoms = [each for chain in chains for each in reversed(chain)]
    return Tree(
        np.array(parents),
        np.array(slots),
        np.array(rests),
        np.cumsum([0, *map(len, chains)]),
        np.array([each.kind for each in freedoms], dtype=int),
        np.array([each.coordinate for each in freedoms], dtype=int),
        np.reshape(axes, (-1, 7)),
        np.flatnonzero([each.calm for each in freedoms]),
        added.readings(),
        replaced,
        table.groups(),
    )


def spanning_links(parts: Description) -> list[_Link]:
    """Depth first from the world, then from each free body; children before their parents.

    Joints are taken in the order added, so the later ones close the loops.
    """
    group: dict[str | None, set[str | None]] = {body.name: {body.name} for body in parts.moving}
    group[None] = {None}
    neighbours: dict[str | None, list[tuple[str | None, Joint]]] = {name: [] for name in group}
    for joint in parts.joints:
        a, b = (name if name in group else None for name in (joint.parent, joint.child))
        if group[a] is not group[b]:
            joined = group[a] | group[b]
            group.update(dict.fromkeys(joined, joined))
            neighbours[a].append((b, joint))
            neighbours[b].append((a, joint))
    links: dict[str, _Link] = {}
    stack = [_Link(body.name, None, None) for body in reversed(parts.moving)]
    stack += [_Link(str(body), None, joint) for body, joint in neighbours[None]]
    while stack:
        link = stack.pop()
        if link.body not in links:
            links[link.body] = link
            stack += [_Link(body, link.body, via) for body, via in neighbours[link.body] if body]
    return list(links.values())[::-1]


def _slots(first: int, planar: bool) -> list[int]:
    if planar:
        return [first, first + 1, -1, first + 2, first + 3, *[-1] * 7]
    return list(range(first, first + 12))


def _frame(layout: Layout, body: str, planar: bool) -> Array:
    values = layout.configuration[layout.first[body] :]
    return (
        WORLD + np.outer([*values[:2], 0], [1, 0, 0, 0]) if planar else values[:12].reshape(4, 3).T
    )


class _Added:
    """Lists each link's freedoms from its parent on, and adds the coordinates that they lack.

    Attributes:
        names: The axis of each added coordinate; None for that of a free body.
    """

    def __init__(self, layout: Layout, anatomy: Anatomy) -> None:
        self._layout, self._anatomy = layout, anatomy
        self.names: list[str | None] = []
        self._readings: list[tuple[int, sparse.csr_array, float]] = []

    def of_joint(self, link: _Link) -> list[_Freedom]:
        joint = link.joint
        assert joint is not None
        if joint.kind == "ball":
            return [_Freedom(SWIVEL, axis, joint.anchor) for axis in np.eye(3)]
        sign, chain = 1 if joint.child == link.body else -1, []
        for index, axis in enumerate(joint.axes):
            hinge, coordinate = axis.kind == "hinge", self._layout.own.get(axis.name)
            if coordinate is None:
                read = self._anatomy.joint(joint.name)
                coordinate = (
                    self._add(axis.name, angle=read.angles[index])
                    if hinge
                    else self._add(axis.name, travel=read.features, offset=read.offset)
                )
            anchor = axis.anchor if joint.kind == "compound" else joint.anchor
            place = sign * axis.axis, anchor, coordinate, axis.start
            chain.append(_Freedom(HINGE if hinge else SLIDER, *place, hinge and bool(axis.limits)))
        return chain[::sign]

    def of_free(self, body: str, center: Array) -> list[_Freedom]:
        layout, planar, chain = self._layout, self._anatomy.planar, []
        for index, axis in enumerate(np.eye(3)[: 3 - planar]):
            rows = sparse.csr_array(np.vstack([layout.constant(axis), layout.carrier(body).origin]))
            chain.append(_Freedom(SLIDER, axis, center, self._add(None, -1, rows), center[index]))
        if not planar:
            return chain + [_Freedom(SWIVEL, axis, center) for axis in np.eye(3)]
        frame = self._anatomy.frame(body)
        x, y = affine(frame.pose[3:5], layout.configuration)
        heading, start = frame.heading, np.arctan2(y, x)
        return [*chain, _Freedom(HINGE, np.eye(3)[2], center, self._add(None, heading), start)]

    def readings(self) -> Readings:
        none = sparse.csr_array((0, self._layout.size + 1))
        return Readings(
            np.array([angle for angle, _, _ in self._readings], dtype=int),
            sparse.vstack([none, *(travel for _, travel, _ in self._readings)], format="csr"),
            np.array([offset for _, _, offset in self._readings]),
        )

    def _add(
        self,
        name: str | None,
        angle: int = -1,
        travel: sparse.csr_array | None = None,
        offset: float = 0.0,
    ) -> int:
        none = sparse.csr_array((6, self._layout.size + 1))
        self.names.append(name)
        self._readings.append((angle, none if travel is None else travel, offset))
        return self._layout.size + len(self.names) - 1
