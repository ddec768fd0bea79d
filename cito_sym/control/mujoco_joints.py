"""Finds a scene's joints and bodies in a MuJoCo model, by name."""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Indices
from cito_sym.errors import InputError
from cito_sym.robots.mjcf_model import MjcfModel
from cito_sym.symbolic.anatomy import Anatomy, Block
from cito_sym.symbolic.qpos import spans

SIZES = {"free": (7, 6), "ball": (4, 3), "slide": (1, 1), "hinge": (1, 1)}  # in qpos, in qvel
SAME_MODEL = "pass the model of the file that the scene was loaded from, or of scene.to_mjcf()"


class JointMap:
    """Where a scene's state lies in a model's. The model may hold further loose objects.

    Attributes:
        qpos, qvel: The model's entry for each of the scene's.
        joints: The model's joints that are the scene's.
        bodies: The model's number of each moving body that it has.

    Raises:
        CitoError: A joint is missing on either side, or is of another kind.
    """

    def __init__(self, anatomy: Anatomy, model: MjcfModel) -> None:
        if not anatomy.frames:
            raise InputError("MuJoCo can only stand in for a Scene; a System has no joints")
        self._model, self.joints = model, list[int]()
        self.bodies = {name: k for k, name in enumerate(model.bodies) if name is not None}
        for block, _, _ in spans(anatomy):
            found = self._free(block) if block.kind == "free" else self._named(anatomy, block)
            self.joints += found
            self.bodies.setdefault(block.body, int(model.jnt_bodyid[found[0]]))
        self._refuse_others(anatomy)
        self.qpos = self._entries(model.jnt_qposadr, 0)
        self.qvel = self._entries(model.jnt_dofadr, 1)

    def _kind(self, joint: int) -> str:
        return self._model.kind("Joint", self._model.jnt_type[joint])

    def _free(self, block: Block) -> list[int]:
        joint = self._model.body_jntadr[self.bodies.get(block.body, 0)]
        if joint < 0 or self._kind(joint) != "free":
            raise InputError(
                f"the MuJoCo model has no body {block.body!r} with a free joint; {SAME_MODEL}"
            )
        return [int(joint)]

    def _named(self, anatomy: Anatomy, block: Block) -> list[int]:
        if block.kind == "planar":
            kinds = {"x": "slide", "y": "slide", "angle": "hinge"}
            wanted = {f"{block.body} {label}": kind for label, kind in kinds.items()}
        else:
            joint = anatomy.joint(block.joint)
            name = f"{joint.name}[{block.axis}]" if joint.kind == "universal" else joint.name
            turning = "ball" if block.kind == "ball" else "hinge"
            wanted = {name: "slide" if joint.kind == "slider" else turning}
        names = self._model.joints
        for name, kind in wanted.items():
            if name not in names:
                raise InputError(f"the MuJoCo model has no joint {name!r}; {SAME_MODEL}")
            if (found := self._kind(names.index(name))) != kind:
                raise InputError(
                    f"joint {name!r} is a {found} in the MuJoCo model, but a {kind} in the scene"
                )
        return [names.index(name) for name in wanted]

    def _refuse_others(self, anatomy: Anatomy) -> None:
        """In a plane, ``to_mjcf`` adds sliders of its own, on which bodies rest on the table."""
        roots = self._model.body_rootid[self._model.jnt_bodyid]
        others = np.setdiff1d(np.flatnonzero(np.isin(roots, roots[self.joints])), self.joints)
        for joint in others.tolist():
            if not anatomy.planar or self._model.joint(joint).name:
                raise InputError(
                    f"the MuJoCo model has a joint {self._model.joints[joint]!r} that the scene "
                    f"lacks; {SAME_MODEL}"
                )

    def _entries(self, firsts: Indices, column: int) -> Indices:
        ranges = [range(firsts[k], firsts[k] + SIZES[self._kind(k)][column]) for k in self.joints]
        return np.array([entry for each in ranges for entry in each], dtype=int)
