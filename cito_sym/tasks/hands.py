"""Finds what is to handle a free body, from the joints, the shapes and the start pose alone."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.joint import JointEngine
from cito_sym.errors import InputError
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.scene.scene import Scene
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.tree import SLIDER

MOST_LINKS = 5  # of a finger; a longer chain is an arm
TIP = 0.3  # of a last link's length: the corners this near to its far end make its tip
SLENDER = 1.4  # length over width, below which all of a link is its tip
WIDEST_SWING = 0.7  # radians, by which a hinge still opens a hand


@dataclass(frozen=True, eq=False)
class Finger:
    """The last link of a chain.

    Attributes:
        tip: The middle of its far end, in its own frame.
        place, corners: That point and the corners round it, in the world at the start.
    """

    body: str
    tip: Array
    place: Array
    corners: Array


@dataclass(frozen=True, eq=False)
class Hand:
    """The fingers that are nearest to a body. An arm with no gripper is one finger.

    Attributes:
        start: The scene's start pose, as a trajectory of one node.
        palm: The moving body that carries several fingers, if there is one.
        links: Every body that is joined to a finger.
    """

    start: TrajectoryBase
    fingers: tuple[Finger, ...]
    palm: str | None
    links: frozenset[str]

    @property
    def fixed(self) -> bool:
        """Whether it has several fingers, and no arm to move them."""
        return len(self.fingers) > 1 and self.palm is None

    @property
    def middle(self) -> Array:
        """Of the tips, at the start."""
        return np.array([finger.place for finger in self.fingers]).mean(axis=0)

    @property
    def pointing(self) -> Array:
        """The direction from the palm to the tips, at the start."""
        assert self.palm
        roots = np.mean([self.start.position(finger.body)[0] for finger in self.fingers], axis=0)
        inner = _middle(self.start, self.palm)
        way = 2 * self.middle - roots - inner
        return np.asarray(way / np.linalg.norm(way))

    @property
    def depth(self) -> float:
        """How far the tips stand out from the palm, in metres."""
        assert self.palm
        depths = (self.middle - self.start.vertices(self.palm)[0]) @ self.pointing
        return float(
            depths.min(initial=np.linalg.norm(self.middle - _middle(self.start, self.palm)))
        )

    def outwards(self, finger: Finger) -> Array:
        """The direction from the middle of the tips to one of them, at the start."""
        way = finger.place - self.middle
        return np.asarray(way / max(float(np.linalg.norm(way)), 1e-12))

    def thickness(self, finger: Finger) -> float:
        """How far a finger's inner face is from its tip, in metres."""
        return float(((finger.place - finger.corners) @ self.outwards(finger)).max())


def hand_for(model: Model, body: str) -> Hand:
    """The hand for a free body.

    Raises:
        CitoError: Nothing that has a motor may touch the body.
    """
    anatomy, hulls = model.anatomy, model.hulls
    idle = np.zeros((0, model.control_count))
    start = TrajectoryBase(model, Motion(np.zeros(1), model.start.configuration[None], idle))
    above = _ancestors(model)
    jointed = {name for joint in anatomy.joints for name in (joint.parent, joint.child)}
    touching = {hulls.owners[hull] for hull in hulls.pairs[hulls.between(body)].ravel()}
    touching &= set(above) & jointed
    if all(each.joint for each in anatomy.actuators):
        motors = {each.joint for each in anatomy.actuators}
        driven = {joint.child for joint in anatomy.joints if joint.name in motors}
        touching = {name for name in touching if anatomy.assembly(name) & driven}
    if not touching:
        raise InputError(
            f"nothing that has a motor may touch {body!r}; add a robot to the scene, give its "
            "joints an effort, and check exclude_collision and the bodies' groups"
        )
    ends = [name for name in above if name in touching]
    ends = [name for name in ends if not any(name in above[other] for other in ends)]
    goal = _middle(start, body)
    nearest = min(ends, key=lambda name: float(np.linalg.norm(_middle(start, name) - goal)))
    palm, names = None, [nearest]
    for root in above[nearest][:MOST_LINKS]:
        if len(found := [name for name in ends if root in above[name][:MOST_LINKS]]) > 1:
            palm, names = root, found
            break
    names = _one_for_each_linkage(model, start, names, above, palm)
    fingers = tuple(_finger(start, name, above[name][0]) for name in names)
    links = frozenset().union(*map(anatomy.assembly, names))
    return Hand(start, fingers, palm if len(fingers) > 1 else None, links)


def opening(scene: Scene, model: Model, hand: Hand) -> float:
    """About how far all the tips can get from their middle, in metres."""
    engine, above = JointEngine(model), _ancestors(model)
    (tangents,) = engine.tangents(engine.model.start.configuration[None])[..., : model.size]
    spans = []
    for finger in hand.fingers:
        chain = [finger.body, *above[finger.body]]
        rates = (model.anatomy.frame(finger.body).pose[:, :-1] @ tangents.T).T.reshape(-1, 4, 3)
        speeds = (rates[:, 0] + finger.tip @ rates[:, 1:]) @ hand.outwards(finger)
        spans.append(float(np.linalg.norm(finger.place - hand.middle)))
        for block in model.anatomy.blocks or ():
            axis = scene._parts.axes.get(block.joint)
            if axis and block.freedom >= 0 and block.body in chain[: chain.index(hand.palm)]:
                ends = np.array(axis.limits or (-np.inf, np.inf)) - axis.start
                most = 1.0 if engine.tree.kinds[block.freedom] == SLIDER else WIDEST_SWING
                spans[-1] += (speeds[block.freedom] * np.clip(ends, -most, most)).max()
    return min(spans)


def _ancestors(model: Model) -> dict[str, list[str | None]]:
    """The bodies above each moving one in the spanning tree, ending in None for the world."""
    tree = model.tree
    assert tree is not None
    moving = [frame for frame in model.anatomy.frames if frame.role == "moving"]
    by_slot = {frame.pose.indices.min(): frame.name for frame in moving}
    names = [by_slot.get(slot) for slot in tree.slots[:, 0]]
    above: dict[str, list[str | None]] = {}
    for name, parent in reversed(list(zip(names, tree.parents, strict=True))):
        if name:
            upper = names[parent] if parent >= 0 else None
            above[name] = [upper, *above[upper]] if upper else [None]
    return {frame.name: above[frame.name] for frame in moving}


def _one_for_each_linkage(
    model: Model,
    start: TrajectoryBase,
    ends: list[str],
    above: dict[str, list[str | None]],
    palm: str | None,
) -> list[str]:
    """Of two ends whose chains a joint ties into a loop, only the further one is a finger."""
    if len(ends) < 2:
        return ends
    chains = {name: {name, *above[name][: above[name].index(palm)]} for name in ends}
    root, dropped = _middle(start, palm) if palm else np.zeros(3), set()
    for pair in combinations(ends, 2):
        one, other = chains[pair[0]] - chains[pair[1]], chains[pair[1]] - chains[pair[0]]
        tied = ({joint.parent, joint.child} for joint in model.anatomy.joints)
        if any(each & one and each & other for each in tied):
            dropped.add(min(pair, key=lambda k: float(np.linalg.norm(_middle(start, k) - root))))
    return [name for name in ends if name not in dropped]


def _finger(start: TrajectoryBase, name: str, parent: str | None) -> Finger:
    position, rotation = start.position(name)[0], start.rotation(name)[0]
    local = (start.vertices(name)[0] - position) @ rotation
    axes = np.linalg.eigh(np.cov(local.T))[1]
    spans = np.ptp(local @ axes, axis=0)
    if spans[2] > SLENDER * spans[1]:
        root = _middle(start, parent) if parent else position
        along = local @ axes[:, 2] * np.sign((_middle(start, name) - root) @ rotation @ axes[:, 2])
        local = local[along >= along.max() - TIP * spans[2]]
    tip = (local.min(axis=0) + local.max(axis=0)) / 2
    return Finger(name, tip, position + rotation @ tip, position + local @ rotation.T)


def _middle(start: TrajectoryBase, name: str) -> Array:
    corners = start.vertices(name)[0]
    return np.asarray(corners.mean(axis=0) if len(corners) else start.position(name)[0])
