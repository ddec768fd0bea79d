"""A compiled MuJoCo model, with a unique name for every part and words for its enumerations."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from cito_sym.checks import Array
from cito_sym.errors import require
from cito_sym.robots.description import Frame, transform


def pose_of(position: Array, quaternion: Array) -> Array:
    """The transform of a position and one of MuJoCo's quaternions, which start with w."""
    return transform(position, Rotation.from_quat(np.roll(quaternion, -1)).as_matrix())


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
        given = zip((model.site(k).name for k in range(model.nsite)), self.sites, strict=True)
        self.renamed_sites = {old: new for old, new in given if old and old != new}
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

    def enabled(self, flag: str) -> bool:
        """Whether this optional feature is switched on in <flag>."""
        return bool(
            self.opt.enableflags & int(getattr(self._mujoco.mjtEnableBit, f"mjENBL_{flag.upper()}"))
        )

    def actuator_disabled(self, index: int) -> bool:
        """Whether an actuator is switched off, with all others or with its group."""
        group = self.actuator_group[index]
        return self.disabled("actuation") or bool(
            0 <= group < 31 and self.opt.disableactuator >> group & 1
        )

    def new_data(self) -> Any:
        """A ``mujoco.MjData`` of the model."""
        return self._mujoco.MjData(self._model)

    def call(self, function: str, *arguments: Any) -> None:
        """Call ``mj_<function>`` with the model and these arguments."""
        getattr(self._mujoco, f"mj_{function}")(self._model, *arguments)

    def unless(self, value: float, *flags: str) -> float:
        """The value, or 0 if any of these features is switched off."""
        return 0.0 if self.disabled(*flags) else float(value)

    def site_frame(self, index: int) -> Frame:
        """A new frame at a site."""
        return Frame(
            self.bodies[self.site_bodyid[index]],
            pose_of(self.site_pos[index], self.site_quat[index]),
        )

    def gear(self, actuator: int) -> Array:
        """An actuator's six gears."""
        return self.actuator_gear[self.first("out", actuator)]

    def control_range(self, actuator: int) -> Array:
        """The least and the greatest control of an actuator, which may be infinite."""
        first = self.first("ctrl", actuator)
        limited = first >= 0 and self.actuator_ctrllimited[first] and not self.disabled("clampctrl")
        return self.actuator_ctrlrange[first] if limited else np.array([-np.inf, np.inf])

    def muscle_force(self, actuator: int) -> float:
        """A muscle's force, which is negative, fully active and at rest at ``qpos0``."""
        out, settings = self.first("out", actuator), self.actuator_gainprm[actuator, :9]
        lengths, acceleration = self.actuator_lengthrange[out], self.actuator_acc0[out]
        return self._mujoco.mju_muscleGain(
            self.actuator_length0[out], 0, lengths, acceleration, settings
        )

    def first(self, kind: str, actuator: int) -> int:
        """An actuator's first control or output. In older releases, each has just one."""
        addresses = getattr(self._model, f"actuator_{kind}adr", None)
        return actuator if addresses is None else int(addresses[actuator])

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
