"""Turns qpos and qvel, in MuJoCo's conventions, into a model's coordinates."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.dynamics.joint import JointEngine
from cito_sym.errors import InputError
from cito_sym.symbolic.hull_pairs import HullPairs
from cito_sym.symbolic.model import Model, Start
from cito_sym.symbolic.qpos import SIZES, from_quaternions, qpos_of, spans
from cito_sym.symbolic.tree import SLIDER, SWIVEL


class Posing:
    """Places a model's bodies by the walk of its tree, which needs no kernel of its own.

    Attributes:
        qpos: That of the model's start.
    """

    def __init__(self, model: Model) -> None:
        self._model, start, tree = model, model.start, model.tree
        (self.qpos,) = qpos_of(model.anatomy, start.configuration[None], start.angles[None])
        self._spans = spans(model.anatomy) if tree else []
        self._speeds = self._spans[-1][2].stop if self._spans else 0 if tree else model.size
        self._engine = None
        turning = [block.body for block, _, _ in self._spans if block.kind != "scalar"]
        self._frames = {body: model.anatomy.frame(body) for body in turning}
        self._axes = {body: frame.pose[3:].toarray() for body, frame in self._frames.items()}
        hinges = [
            (rows[block.axis], place.start)
            for block, place, _ in self._spans
            if block.kind == "scalar" and (rows := model.anatomy.joint(block.joint).angles)
        ]
        self._hinges = np.array(hinges, dtype=int).reshape(-1, 2).T  # in the angles, and in qpos
        if tree and len(tree.kinds):
            bare = replace(tree, terms=(), replaced=0)
            hulls = HullPairs.empty(model.size)
            self._engine = JointEngine(replace(model, terms=(), hulls=hulls, tree=bare))

    def checked(self, qpos: Any, what: str = "qpos") -> Array:
        """A qpos of the right size, with unit quaternions."""
        values = self._vector(qpos, what, len(self.qpos), 0)
        for block, place, _ in self._spans:
            if block.kind in ("ball", "free"):
                quaternion = values[place][-4:]
                if (length := np.linalg.norm(quaternion)) < 1e-6:
                    raise InputError(f"{what} has a zero quaternion for body {block.body!r}")
                quaternion /= length
        return values

    def checked_speeds(self, qvel: Any) -> Array:
        """A qvel of the right size."""
        return self._vector(qvel, "qvel", self._speeds, 1)

    def start(self, qpos: Any, qvel: Any = None) -> Start:
        """The state of a qpos and a qvel, by default zero. Its joints hold, but loops may not."""
        qpos, size = self.checked(qpos), self._model.size
        qvel = np.zeros(self._speeds) if qvel is None else self.checked_speeds(qvel)
        start = self.in_joints(qpos, qvel, self._model.start.angles)
        return replace(
            start, configuration=start.configuration[:size], velocity=start.velocity[:size]
        )

    def in_joints(self, qpos: Array, qvel: Array, angles: Array) -> Start:
        """The same from checked values, in the coordinates of ``JointEngine`` if there is a tree.

        Angles that qpos does not hold, such as a free body's heading, come out near ``angles``.
        """
        model, engine = self._model, self._engine
        if not model.tree:
            return replace(model.start, configuration=qpos, velocity=qvel)
        if not engine:
            return model.start
        nodes = engine.moved(self._unclosed(engine, qpos)[None])
        rates = engine.rates(nodes, self._directions(engine, nodes[0], qvel)[None])
        near, anatomy = angles.copy(), model.anatomy
        for block, place, _ in self._spans:
            if block.kind == "planar":
                near[anatomy.frame(block.body).heading] = qpos[place][2] + block.zero[2]
        near[self._hinges[0]] = qpos[self._hinges[1]]
        (angles,) = anatomy.unwrapped(nodes[:, : model.size], near)
        return Start(nodes[0], rates[0], angles, model.start.time)

    def _unclosed(self, engine: JointEngine, qpos: Array) -> Array:
        """The start, with each coordinate set, and each ball turned against its parent."""
        tree, node = engine.tree, engine.model.start.configuration.copy()
        links, turns = tree.links, np.tile(np.eye(3), (len(tree.parents) + 1, 1, 1))
        for block, place, _ in sorted(self._spans, key=lambda span: -span[0].freedom):
            values, freedom = qpos[place], block.freedom
            if freedom < 0:
                continue
            if block.kind == "scalar":
                node[tree.coordinates[freedom]] = values[0]
                continue
            frame, link = self._frames[block.body], links[freedom]
            axes = self._rotation(block.body, self._model.start.configuration)
            if block.kind == "planar":
                values, old = values + block.zero, self.qpos[place][2] + block.zero[2]
                cosine, sine = np.cos(values[2] - old), np.sin(values[2] - old)
                arm = np.array([[cosine, -sine], [sine, cosine]]) @ (axes @ frame.center)[:2]
                node[tree.coordinates[freedom:][2::-1]] = *(values[:2] + arm), values[2]
                continue
            old, new = (from_quaternions(x[-4:]).as_matrix() for x in (self.qpos[place], values))
            turns[link] = turns[tree.parents[link]] @ axes @ old.T @ new @ axes.T
            principal = tree.slots[link, 3:].reshape(3, 3)
            node[principal] = node[principal] @ turns[link].T
            if block.kind == "free":
                node[tree.coordinates[freedom:][5:2:-1]] = values[:3] + new @ frame.center
        return node

    def _directions(self, engine: JointEngine, node: Array, qvel: Array) -> Array:
        tree, links, directions = engine.tree, engine.tree.links, np.zeros(engine.freedoms)
        for block, _, place in self._spans:
            values, freedom = qvel[place], block.freedom
            if freedom < 0:
                continue
            if block.kind == "scalar":
                directions[freedom] = values[0]
                continue
            frame, own = self._frames[block.body], links == links[freedom]
            axes = self._rotation(block.body, node)
            if block.kind == "planar":
                spin, velocity = np.array([0, 0, values[2]]), np.append(values[:2], 0)
                directions[freedom] = values[2]
            else:
                spin, velocity = axes @ values[-3:], values[:3]
                principal = node[tree.slots[links[freedom], 3:].reshape(3, 3)]
                directions[own & (tree.kinds == SWIVEL)] = (principal @ spin)[::-1]
            sliders = own & (tree.kinds == SLIDER)
            velocity = velocity + np.cross(spin, axes @ frame.center)
            directions[sliders] = tree.axes[sliders, :3] @ velocity
        return directions

    def _rotation(self, body: str, configuration: Array) -> Array:
        return (self._axes[body] @ np.append(configuration[: self._model.size], 1)).reshape(3, 3).T

    def _vector(self, values: Any, what: str, size: int, column: int) -> Array:
        vector = np.atleast_1d(checks.array(values, what))
        if vector.shape != (size,):
            parts = [
                f"{block.joint or block.body} ({SIZES[block.kind][column]})"
                for block, _, _ in self._spans
            ]
            order = f". Its parts are {', '.join(parts):.600}" if parts else ""
            raise InputError(f"{what} must have shape ({size},), but has {vector.shape}{order}")
        return vector
