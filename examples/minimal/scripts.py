"""The two scripted motions, and the joint-space controller that follows them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Script(NamedTuple):
    """Joint angles over time, and a PD controller's gains in N m / rad and N m s / rad."""

    seconds: float
    target: Callable[[float], np.ndarray]
    stiffness: float
    damping: float | np.ndarray

    def controller(self, efforts: np.ndarray, dt: float):
        """A fresh function from the time and the angles to the controls, to call once a step."""
        before = np.zeros(len(efforts))

        def controls(time, angles):
            rates = (angles - before) / dt
            before[:] = angles
            return (self.stiffness * (self.target(time) - angles) - self.damping * rates) / efforts

        return controls


def trot(time: float) -> np.ndarray:
    """Diagonal legs swing together, at 3 Hz. Each has hip yaw, hip pitch and knee."""
    ramp, angles = min(time / 0.5, 1), []
    for front, left in [(1, 1), (1, -1), (-1, 1), (-1, -1)]:
        phase = 2 * np.pi * 3 * time + (np.pi if front == left else 0)
        angles += [0.2 * left * np.cos(phase), 0.1 - 0.3 * max(np.sin(phase), 0), 0.4]
    return ramp * np.array(angles)


def jump(time: float) -> np.ndarray:
    """Crouch, stretch, and bend again to land. Each leg has hip roll, hip pitch, knee and ankle."""
    bend = np.interp(time, [0.1, 0.7, 0.9, 1.0, 1.1, 1.3], [0, 0.4, 0.4, -0.1, -0.1, 0.1])
    return np.tile(bend * np.array([0, -1.3, 2, -0.9]), 2)


TROT = Script(4.0, trot, stiffness=30.0, damping=0.3)
JUMP = Script(2.5, jump, stiffness=60.0, damping=np.tile([0.2, 0.8, 0.8, 0.2], 2))
