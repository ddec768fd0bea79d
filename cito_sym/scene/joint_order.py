"""The parts of qpos, in the order that MuJoCo gives the joints of ``Scene.to_mjcf``."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cito_sym.scene.description import Description
from cito_sym.scene.joints import Joint
from cito_sym.scene.layout import Layout
from cito_sym.scene.mjcf_writer import needs_twin
from cito_sym.scene.tree import spanning_links
from cito_sym.symbolic.anatomy import Block
from cito_sym.symbolic.tree import Tree


def qpos_blocks(parts: Description, layout: Layout, tree: Tree) -> tuple[Block, ...]:
    """Depth first. A joint that closes a loop comes after all that hangs from its parent."""
    links = {link.body: (number, link) for number, link in enumerate(spanning_links(parts))}
    spanning = {link.joint for _, link in links.values()}
    own: dict[str, list[Block]] = {}
    below: dict[str | None, list[str | Block]] = {name: [] for name in (None, *parts.bodies)}
    for body in parts.moving:
        number, link = links[body.name]
        first, end = tree.first[number : number + 2].tolist()
        below[link.above].append(body.name)
        if link.joint:
            own[body.name] = [*_of_joint(link.joint, body.name, list(range(first, end))[::-1])]
        elif parts.planar:
            (x, y, _), heading = body.position, np.arctan2(body.rotation[1, 0], body.rotation[0, 0])
            own[body.name] = [Block("planar", body.name, first, zero=(x, y, heading))]
        else:
            own[body.name] = [Block("free", body.name, first)]
    for joint in (each for each in parts.joints if each not in spanning and needs_twin(each)):
        sign = 1 if joint.child in links else -1
        moving, above = (joint.child, joint.parent)[::sign]
        places = [np.flatnonzero(tree.coordinates == layout.own.get(a.name)) for a in joint.axes]
        freedoms = [int(each.max(initial=-1)) for each in places][::sign]
        below[None if above == "world" else above] += _of_joint(joint, str(moving), freedoms)
    static = [name for name in parts.bodies if name not in links]
    blocks, stack = [], [*static, *below[None]][::-1]
    while stack:
        if isinstance(item := stack.pop(), Block):
            blocks.append(item)
        else:
            blocks += own.get(item, [])
            stack += below[item][::-1]
    return tuple(blocks)


def _of_joint(joint: Joint, body: str, freedoms: list[int]) -> Iterator[Block]:
    """The blocks of a joint that carries this body. The freedoms lead towards it."""
    if joint.kind == "ball":
        yield Block("ball", body, freedoms[-1], joint.name)
        return
    axes = list(enumerate(joint.axes))[:: 1 if joint.child == body else -1]
    for (index, axis), freedom in zip(axes, freedoms, strict=True):
        name, column = (axis.name, 0) if joint.kind == "compound" else (joint.name, index)
        yield Block("scalar", body, freedom, name, column)
