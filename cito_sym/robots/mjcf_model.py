"""A compiled MuJoCo model, with a unique name for every part and words for its enumerations."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cito_sym.errors import require


class MjcfModel:
    """Wraps a ``mujoco.MjModel``, whose fields it passes on.

    Bodies, geoms and sites share one set of names. The world is body None, and a part without a
    name is called after its kind and MuJoCo's index, as in ``joint3``.
    """

    def __init__(self, model: Any) -> None:
        self._mujoco = require("mujoco", "robots", "Reading an MJCF file")
        self._model = model
        taken: set[str] = set()
        self.bodies: list[str | None] = [None, *_names("body", model.body, model.nbody, taken)[1:]]
        self.sites = _names("site", model.site, model.nsite, taken)
        self.geoms = _names("geom", model.geom, model.ngeom, taken)
        taken = set()
        self.joints = _names("joint", model.joint, model.njnt, taken)
        self.equalities = _names("equality", model.equality, model.neq, taken)
        self.tendons = _names("tendon", model.tendon, model.ntendon, set())
        self.actuators = _names("actuator", model.actuator, len(model.actuator_trnid), set())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def kind(self, enumeration: str, value: int) -> str:
        """The word for a value of ``mjt<enumeration>``, such as "hinge"."""
        return getattr(self._mujoco, f"mjt{enumeration}")(value).name.partition("_")[2].lower()

    def disabled(self, *flags: str) -> bool:
        """Whether any of these features is switched off in <flag>."""
        bits = self._mujoco.mjtDisableBit
        return any(self.opt.disableflags & int(getattr(bits, f"mjDSBL_{f.upper()}")) for f in flags)

    def colliding(self) -> NDArray[np.bool_]:
        """For each geom, whether it can touch anything."""
        paired = np.isin(np.arange(self.ngeom), [self.pair_geom1, self.pair_geom2])
        filtered = (self.geom_contype | self.geom_conaffinity) != 0
        return (filtered | paired) & (not self.disabled("contact", "constraint"))


def _names(kind: str, part: Callable[[int], Any], count: int, taken: set[str]) -> list[str]:
    names = [part(index).name for index in range(count)]
    given = set(names)
    for index, name in enumerate(names):
        if not name or name in taken:
            name = f"{name}_{kind}" if name else f"{kind}{index}"
            while name in taken or name in given:
                name += "_"
        names[index] = name
        taken.add(name)
    return names
