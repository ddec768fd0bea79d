"""The residuals of ``move``, in units of the body's own size and weight."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np

from cito_sym.checks import Array
from cito_sym.scene.scene import Scene
from cito_sym.symbolic.barriers import STANDARD_GRAVITY
from cito_sym.symbolic.cost_state import CostState
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.sensors import Sensor
from cito_sym.symbolic.smooth import Expression, smooth_norm
from cito_sym.tasks.approach import UP, Approach
from cito_sym.tasks.hands import Finger, Hand

# Shares of the horizon, by which the hand has arrived, has taken hold, and has moved the body.
TIMES, TIMES_IN_HAND = (0.3, 0.4, 0.85), (0.05, 0.3, 0.88)
GRIP, CRADLE = 6.0, 2.5  # the sum of the normal forces in weights: of a grasp, and in a fixed hand
NEAR = 3.0  # barriers' widths: a fixed hand's finger is drawn no nearer, so that it can let go
CLOSE = 0.2  # of the radius: the gap over which the cost of rubbing fades
DOWNWARDS = 0.3  # on the error of the direction that a hand points in
TRAVEL = 0.5  # metres of an arm's slider that count as a radian


class Handling:
    """The residuals. Those of the body follow a smooth, straight way from its start to its goal.

    Args:
        place, goal: The body's last position, as numbers and as the parameter if there is one.
        turn: The rotation vector from its start to its goal.

    Attributes:
        origin, center: The body's, and its centre of mass, at the start.
        radius: The mean distance of its corners from that centre, in metres.
        weight: In newtons, on Earth.
    """

    def __init__(
        self,
        model: Model,
        hand: Hand,
        body: str,
        horizon: float,
        place: Array,
        goal: Expression,
        turn: Array,
    ) -> None:
        frame, start = model.anatomy.frame(body), hand.start
        self.model, self.body, self.goal = model, body, goal
        self.origin, self._facing = start.position(body)[0], start.rotation(body)[0]
        self.center = self.origin + self._facing @ frame.center
        self.radius = float(np.linalg.norm(np.vstack(frame.hulls) - frame.center, axis=1).mean())
        self.weight = frame.mass * STANDARD_GRAVITY
        fingers = {finger.body for finger in hand.fingers if len(hand.fingers) > 1}
        self._units = {name: 1.0 for name in model.anatomy.joint_names}
        for joint in (joint for joint in model.anatomy.joints if joint.reading == "travel"):
            self._units[joint.name] = self.radius if joint.child in fingers else TRAVEL
        self._arrive, self._hold, self._deliver = TIMES_IN_HAND if hand.fixed else TIMES
        self._hand, self._horizon, self._turn = hand, horizon, turn
        self._length = max(2 * self.radius, float(np.linalg.norm(place - self.origin)) / 3)

    def position(self, s: CostState) -> Expression:
        wanted = self.origin + self._done(s) * (self.goal - self.origin)
        return (s.position(self.body) - wanted) / self._length

    def rotation(self, s: CostState) -> Expression:
        """Its length is 2 sin(angle / 2)."""
        return (s.rotation(self.body) - self._turned(self._done(s)) @ self._facing) / np.sqrt(2)

    def angle(self, s: CostState) -> Expression:
        """From the goal, in degrees."""
        chord = ca.norm_fro(s.rotation(self.body) - self._turned(1.0) @ self._facing) / np.sqrt(8)
        return np.degrees(2) * ca.asin(ca.fmin(chord, 1))

    def speed(self, s: CostState) -> Expression:
        """About that of the body's corners, in m/s."""
        return ca.vertcat(s.velocity(self.body), self.radius * s.angular_velocity(self.body))

    def steady(self, s: CostState) -> Expression:
        rate = ca.jacobian(self._done(s), s.time)
        velocity = (s.velocity(self.body) - rate * (self.goal - self.origin)) / self._length
        return [velocity, s.angular_velocity(self.body) - rate * self._turn]

    def rest(self, s: CostState) -> Expression:
        return self._ramp(s, self._deliver, 1) * self.speed(s) / self._length

    def reach(self, s: CostState, wish: Approach) -> Expression:
        """The middle of the tips follows the approach, and then goes with the body."""
        x = self._ramp(s, 0, self._arrive)
        shares = ca.vertcat((1 - x) ** 3, 3 * x * (1 - x) ** 2, 3 * x**2 * (1 - x), x**3)
        offset, center = wish.path.T @ shares, self.model.anatomy.frame(self.body).center
        if wish.spans is not None:
            offset = self._turned(self._done(s)) @ offset
        error = (self._middle(s) - s.point(self.body, center) - offset) / self._length
        return (
            error
            if wish.spans is not None
            else error * (1 - 0.8 * self._ramp(s, self._arrive, self._hold))
        )

    def aligned(self, s: CostState, wish: Approach) -> Expression:
        """The hand comes to point down, and two fingers to close across the body's narrow side."""
        hand, errors, share = self._hand, [], self._ramp(s, 0, 0.7 * self._arrive)
        assert hand.palm
        turned = s.rotation(hand.palm) @ hand.start.rotation(hand.palm)[0].T
        pairs = [] if self.model.anatomy.planar else [(hand.pointing, -UP, DOWNWARDS)]
        if wish.across is not None:
            pairs.append((hand.outwards(hand.fingers[0]), wish.across, 1.0))
        for own, wanted, weight in pairs:
            if wish.spans is not None:
                wanted = self._turned(self._done(s)) @ wanted
            errors.append(weight * (turned @ own - own - share * (wanted - own)))
        return errors or 0.0

    def open(self, s: CostState, wish: Approach) -> Expression:
        assert wish.spans is not None
        hand, errors = self._hand, []
        for finger, span in zip(hand.fingers, wish.spans, strict=True):
            first = np.linalg.norm(finger.place - hand.middle)
            now = smooth_norm(s.point(finger.body, finger.tip) - self._middle(s), 1e-6)
            errors.append(now - first - self._ramp(s, 0, self._arrive / 2) * (span - first))
        return (1 - self._ramp(s, self._arrive, self._hold)) * ca.vertcat(*errors) / self.radius

    def touch(self, s: CostState) -> Expression:
        """Each finger's gap, which draws it to the body from any distance."""
        hulls = self.model.hulls
        width = 2 * hulls.parameters[hulls.between(self.body), 0].min()
        gaps = ca.vertcat(*(self._gap(s, finger) for finger in self._hand.fingers))
        beyond = ca.fmax(gaps - (NEAR if self._hand.fixed else 1) * width, 0)
        return self._ramp(s, self._arrive, self._hold) * beyond / self._length

    def rubbing(self, s: CostState) -> Expression:
        """Each tip's velocity as the body sees it, which counts while it is close."""
        speeds = []
        for finger in self._hand.fingers:
            offset = s.point(finger.body, finger.tip) - s.position(self.body)
            nearness = ca.exp(-self._gap(s, finger) / (CLOSE * self.radius))
            speeds.append(s._rate_of(s.rotation(self.body).T @ offset) * nearness / self.radius)
        return speeds

    def cradle(self, s: CostState) -> Expression:
        """The fingers and a fixed palm press lightly on the body, so it never just balances."""
        extra = (CRADLE - 1) * self._ramp(s, 0.7 * self._hold, 1.1 * self._hold)
        return (load(s, self.body) / self.weight - 1 - extra) / CRADLE

    def grip(self, s: CostState) -> Expression:
        """The hand presses on the body, once it has arrived."""
        pressed = load(s, self.body, self._hand.links, ground=False)
        return pressed / (GRIP * self.weight) - self._ramp(s, self._arrive, self._hold)

    def clear(self, s: CostState) -> Expression:
        """The fingers do not lean on what the body stands on."""
        static = frozenset(f.name for f in self.model.anatomy.frames if f.role == "static")
        return [load(s, finger.body, static) / self.weight for finger in self._hand.fingers]

    def smoothness(self, s: CostState) -> Expression:
        return [s.joint_velocity(name) / unit for name, unit in self._units.items()]

    def posture(self, s: CostState) -> Expression:
        return [(s.joint(k) - self._hand.start.joint(k)[0]) / v for k, v in self._units.items()]

    def _gap(self, s: CostState, finger: Finger) -> Expression:
        return s.gap(finger.body, self.body, smoothing=self.radius / 4)

    def _middle(self, s: CostState) -> Expression:
        fingers = self._hand.fingers
        return sum(s.point(finger.body, finger.tip) for finger in fingers) / len(fingers)

    def _done(self, s: CostState) -> Expression:
        return self._ramp(s, self._hold, self._deliver)

    def _ramp(self, s: CostState, begin: float, end: float) -> Expression:
        """Rises smoothly from 0 to 1 between these shares of the horizon."""
        x = ca.fmin(ca.fmax((s.time / self._horizon - begin) / (end - begin), 0), 1)
        return x * x * (3 - 2 * x)

    def _turned(self, share: Expression) -> Expression:
        """This share of the turn from the start to the goal."""
        angle = float(np.linalg.norm(self._turn))
        cross = ca.skew(ca.DM(self._turn / (angle or 1)))
        sine, cosine = ca.sin(share * angle), ca.cos(share * angle)
        return ca.DM.eye(3) + sine * cross + (1 - cosine) * cross @ cross


def load(
    s: CostState, body: str, others: frozenset[str] | None = None, ground: bool = True
) -> Expression:
    """The sum of the normal forces on a body, from all others or from these, in newtons."""
    sensor = s._contact("load", body, None)
    kept = tuple(name for name in sensor.others if others is None or name in others)
    sensor = replace(sensor, others=kept, ground=ground and sensor.ground)
    return s._sensed(sensor) if sensor.others or sensor.ground else ca.SX(0)


def net_controls(s: CostState, scene: Scene) -> Expression:
    """The controls, less what their own joints' dry friction and damping take."""
    controls = []
    for index, motor in enumerate(s._anatomy.actuators):
        controls.append(s._sensed(Sensor("net_control", index=index)))
        if motor.joint and motor.effort and (axis := scene._parts.axes.get(motor.joint)):
            controls[-1] -= axis.damping * s.joint_velocity(motor.joint) / motor.effort
    return ca.vertcat(*controls)
