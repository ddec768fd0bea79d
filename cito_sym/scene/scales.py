"""Default barriers, from a scene's masses and sizes."""

from __future__ import annotations

import numpy as np

from cito_sym.scene.bodies import Body
from cito_sym.scene.description import Description, Motor
from cito_sym.symbolic.barriers import (
    CONTACT_WIDTH,
    FRICTION_SMOOTHING,
    STANDARD_GRAVITY,
    Barrier,
    equality_barrier,
    inequality_barrier,
)

WIDTH_PER_SIZE = 0.025
SUPPORTS = 8  # vertices that are taken to share an assembly's weight


class Scales:
    """The typical length, force and torque of a scene, and the barriers that suit them."""

    def __init__(self, parts: Description, assemblies: list[list[Body]]) -> None:
        self._settings = settings = parts.barriers
        acceleration = max(float(np.linalg.norm(parts.gravity)), STANDARD_GRAVITY)
        weights = [acceleration * sum(body.mass for body in bodies) for bodies in assemblies]
        self._weights = {
            body.name: weight
            for bodies, weight in zip(assemblies, weights, strict=True)
            for body in bodies
        }
        length = float(np.median([body.size for body in parts.moving]))
        efforts = [
            abs(parts.motors[name].effort) / (length if axis.kind == "hinge" else 1)
            for name, axis in parts.axes.items()
            if name in parts.motors
        ]
        efforts += [_force(parts, motor, length) for motor in parts.motors.values()]
        self.force = max([sum(weights), *efforts])
        self.torque = self.force * length
        natural = min(CONTACT_WIDTH, WIDTH_PER_SIZE * length)
        self.width = settings.width or natural
        self.smoothing = settings.friction_smoothing or FRICTION_SMOOTHING * natural / CONTACT_WIDTH
        self.linear = equality_barrier(settings, self.force, natural / CONTACT_WIDTH)
        self.angular = equality_barrier(settings, self.torque)

    def contact(self, width: float, *bodies: str) -> Barrier:
        """A vertex's barrier, for the lightest of the assemblies that these bodies are in."""
        weight = min(self._weights.get(name, np.inf) for name in bodies)
        return inequality_barrier(self._settings, width, weight / SUPPORTS)

    def limit(self, angular: bool, span: float) -> Barrier:
        """A joint limit's barrier, which stays within an eighth of the joint's range."""
        width = min(self._settings.limit_width if angular else self.width, span / 8)
        force = (self.torque if angular else self.force) / SUPPORTS
        return inequality_barrier(self._settings, width, force, widest=max(span / 8 / width, 1))


def _force(parts: Description, motor: Motor, length: float) -> float:
    """The largest force that a motor's tendon or wrenches exert, in newtons."""
    gains = [
        max(np.linalg.norm(w.force), np.linalg.norm(w.torque) / length) for w in motor.wrenches
    ]
    if motor.tendon is not None:
        tendon, axes = parts.tendons[motor.tendon], parts.axes
        gains += [span.share for span in tendon.spans]
        gains += [
            abs(f) / (length if axes[k].kind == "hinge" else 1) for k, f in tendon.joints.items()
        ]
    return abs(motor.effort) * float(max(gains, default=0.0))
