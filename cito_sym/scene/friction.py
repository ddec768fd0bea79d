"""The friction of a shape, and the rules by which two shapes' frictions make that of a contact."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cito_sym import checks
from cito_sym.scene.joints import per_item

DEFAULT_FRICTION = 0.8
GAZEBO_DEFAULT = 1.0

Source = Literal["unstated", "ground", "user", "mujoco", "bullet", "gazebo"]

_FILES = ("mujoco", "bullet", "gazebo")
_MIXING: dict[str, Callable[[float, float], float]] = {
    "max": max,
    "min": min,
    "geometric": lambda a, b: (a * b) ** 0.5,
}
_YIELDS_TO = {"unstated": ("user", *_FILES), "ground": _FILES}


@dataclass(frozen=True)
class Friction:
    """Coulomb's coefficient of one shape, or of the ground.

    Attributes:
        source: Who stated it. "ground" is a ground that was added with no coefficient.
        priority: MuJoCo's: the higher of the two decides alone.
        smooth: MuJoCo's ``condim="1"``: no friction, unless the other shape asks for it.
        mixing: MuJoCo's rule between equals: "max", "min" or "geometric".
    """

    coefficient: float
    source: Source = "user"
    priority: int = 0
    smooth: bool = False
    mixing: str = "max"

    def against(self, other: Friction) -> float:
        """The coefficient of a contact between the two."""
        if self.priority != other.priority:
            first = max(self, other, key=lambda side: side.priority)
            return 0.0 if first.smooth else first.coefficient
        for one, two in ((self, other), (other, self)):
            if two.source in _YIELDS_TO.get(one.source, ()):
                return (
                    min(two.coefficient, GAZEBO_DEFAULT)
                    if two.source == "gazebo"
                    else two.coefficient
                )
        if "gazebo" in (self.source, other.source):
            return min(self.coefficient, other.coefficient)
        if self.source == other.source == "bullet":
            return self.coefficient * other.coefficient
        if self.smooth and other.smooth:
            return 0.0
        return _MIXING[self.mixing if self.mixing == other.mixing else "max"](
            self.coefficient, other.coefficient
        )


def checked_frictions(value: Any, count: int, what: str) -> tuple[Friction, ...]:
    """The friction of each of a body's shapes, from one value for all or a sequence."""

    def checked(item: Any) -> Friction:
        if item is None:
            return Friction(0.0, "unstated")
        return item if isinstance(item, Friction) else Friction(checks.non_negative(item, what))

    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, list | tuple):
        return tuple(map(checked, per_item(value, count, what)))
    return (checked(value),) * count
