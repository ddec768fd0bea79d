"""``move``: the costs of handling a free body, scaled by its own size and weight."""

from __future__ import annotations

import warnings
from dataclasses import replace

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from cito_sym import checks, costs
from cito_sym.checks import Array, RotationLike
from cito_sym.errors import CitoWarning, InputError
from cito_sym.problem.problem import Problem
from cito_sym.problem.start import lowered, settled
from cito_sym.scene.scene import Scene
from cito_sym.symbolic.barriers import STANDARD_GRAVITY
from cito_sym.symbolic.cost_state import CostState
from cito_sym.symbolic.hull_pairs import PairParameters
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.sensors import Sensor
from cito_sym.symbolic.smooth import Expression, smooth_norm
from cito_sym.tasks.approach import UP, Approach, approach
from cito_sym.tasks.hands import Hand, hand_for, opening
from cito_sym.tasks.strength import needed_controls

WEIGHTS = {
    "position": 0.1,
    "rotation": 0.1,
    "steady": 0.003,
    "rest": 0.1,
    "reach": 0.1,
    "open": 0.03,
    "aligned": 0.03,
    "touch": 0.1,
    "grip": 0.05,
    "clear": 1e-3,
    "effort": 0.001,
    "smoothness": 3e-4,
    "posture": 1e-4,
}
STEP = 0.05  # seconds
ARRIVE, HOLD, DELIVER = 0.3, 0.4, 0.85  # shares of the horizon
GRIP = 6.0  # the sum of a grasp's normal forces, in the body's weights
STRONGEST = 2.0  # times what a motor needs: no control is greater
LOOSE = 0.3  # on an error that the user has not asked to be small
TRAVEL = 0.5  # metres of an arm's slider that count as a radian
DISTANCE, ANGLE, SPEED, UNBORNE = 0.01, 5.0, 0.01, 95.0  # what counts as done: m, degrees, m/s, %


def move(
    scene: Scene,
    body: str,
    position: ArrayLike | None = None,
    rotation: RotationLike = None,
    horizon: float = 3.0,
) -> Problem:
    """The problem of bringing a free body to a pose, and of holding it there at rest.

    The hand that is nearest to the body does it. On an arm it grasps a body that fits into it, and
    pushes any other. A hand with no arm uses its fingers. The solution's ``shortfalls`` tell of a
    plan that ends more than 1 cm or 5 degrees from the goal, ends in motion, or lets the body fly.

    Args:
        scene: A robot, the body, and whatever that rests on.
        body: The name of a moving body that has no joints.
        position: Where its origin is to end, in metres; x and y will do in a planar scene. The
            problem has it as the parameter "position". None keeps it near its start.
        rotation: How it is to be turned in the world at the end: a 3 x 3 matrix or a SciPy
            ``Rotation``. It takes the shorter way there. None leaves that free.
        horizon: Seconds for all of it, the reaching included.

    Raises:
        CitoError: An argument is invalid, or there is no goal; the body is static or has a joint;
            or nothing that has a motor may touch it.
    """
    if not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, such as load_robot returns, not {scene!r:.80}")
    horizon, model = checks.positive(horizon, "horizon"), settled(lowered(scene))
    _require_free(model, body)
    if position is None and rotation is None:
        raise InputError(f"give a position or a rotation to move {body!r} to")
    hand = hand_for(model, body)
    place, turn = _goal(model, hand, body, position, rotation)
    problem = Problem(scene, horizon, horizon / (2 * np.ceil(horizon / STEP / 2)))
    problem._gradual = True
    goal = place if position is None else problem.add_parameter("position", place)
    terms = _Terms(model, hand, body, horizon, place, goal, turn)

    work, drag = needed_controls(model, hand.start, GRIP / 2 * terms.weight, terms.radius)
    limits, most = problem._controls, STRONGEST * (work + drag)
    problem.set_control_bounds(np.maximum(limits.lower, -most), np.minimum(limits.upper, most))
    residuals: dict[str, costs.Residual] = {
        "position": lambda s: terms.position(s) * (LOOSE if position is None else 1),
        "rotation": lambda s: terms.rotation(s) * (LOOSE if rotation is None else 1),
        "steady": terms.steady,
        "rest": terms.rest,
        "touch": terms.touch,
        "effort": lambda s: _net_controls(s, scene) / work,
        "smoothness": terms.smoothness,
        "posture": terms.posture,
    }
    if not hand.fixed:
        widest = opening(scene, model, hand) if hand.palm else None
        corners, planar = hand.start.vertices(body)[0], model.anatomy.planar
        wish = approach(hand, widest, corners, terms.center, place - terms.origin, planar)
        residuals["reach"] = lambda s: terms.reach(s, wish)
        if hand.palm:
            residuals["aligned"] = lambda s: terms.aligned(s, wish)
        if wish.spans is not None:
            _warn_of_no_friction(model, hand, body)
            residuals |= {"open": lambda s: terms.open(s, wish), "grip": terms.grip}
        elif rotation is None:
            del residuals["rotation"]
        if not planar:
            residuals["clear"] = terms.clear
    for name, residual in residuals.items():
        problem.add_running_cost(residual, WEIGHTS[name], name=name)
        if name in ("position", "rotation"):
            problem.add_final_cost(residual, WEIGHTS[name], name=f"final {name}")
    _add_aims(problem, terms, position is not None, rotation is not None)
    return problem


class _Terms:
    """The residuals. Those of the body follow a smooth, straight way from its start to its goal."""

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
        return self._ramp(s, DELIVER, 1) * self.speed(s) / self._length

    def reach(self, s: CostState, wish: Approach) -> Expression:
        """The middle of the tips follows the approach, and then goes with the body."""
        x = self._ramp(s, 0, ARRIVE)
        shares = ca.vertcat((1 - x) ** 3, 3 * x * (1 - x) ** 2, 3 * x**2 * (1 - x), x**3)
        offset, center = wish.path.T @ shares, self.model.anatomy.frame(self.body).center
        if wish.spans is not None:
            offset = self._turned(self._done(s)) @ offset
        error = (self._middle(s) - s.point(self.body, center) - offset) / self._length
        return error if wish.spans is not None else error * (1 - 0.8 * self._ramp(s, ARRIVE, HOLD))

    def aligned(self, s: CostState, wish: Approach) -> Expression:
        """The hand comes to point down, and two fingers to close across the body's narrow side."""
        hand, errors, share = self._hand, [], self._ramp(s, 0, 0.7 * ARRIVE)
        assert hand.palm
        turned = s.rotation(hand.palm) @ hand.start.rotation(hand.palm)[0].T
        pairs = [] if self.model.anatomy.planar else [(hand.pointing, -UP, LOOSE)]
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
            errors.append(now - first - self._ramp(s, 0, ARRIVE / 2) * (span - first))
        return (1 - self._ramp(s, ARRIVE, HOLD)) * ca.vertcat(*errors) / self.radius

    def touch(self, s: CostState) -> Expression:
        """Each finger's gap, which draws it to the body from any distance."""
        hulls, fingers = self.model.hulls, self._hand.fingers
        width = 2 * hulls.parameters[hulls.between(self.body), 0].min()
        gaps = [s.gap(finger.body, self.body, smoothing=self.radius / 4) for finger in fingers]
        return self._ramp(s, ARRIVE, HOLD) * ca.fmax(ca.vertcat(*gaps) - width, 0) / self._length

    def grip(self, s: CostState) -> Expression:
        load = _load(s, self.body, self._hand.links, ground=False)
        return load / (GRIP * self.weight) - self._ramp(s, ARRIVE, HOLD)

    def clear(self, s: CostState) -> Expression:
        """The fingers do not lean on what the body stands on."""
        static = frozenset(f.name for f in self.model.anatomy.frames if f.role == "static")
        return [_load(s, finger.body, static) / self.weight for finger in self._hand.fingers]

    def smoothness(self, s: CostState) -> Expression:
        return [s.joint_velocity(name) / unit for name, unit in self._units.items()]

    def posture(self, s: CostState) -> Expression:
        return [(s.joint(k) - self._hand.start.joint(k)[0]) / v for k, v in self._units.items()]

    def _middle(self, s: CostState) -> Expression:
        fingers = self._hand.fingers
        return sum(s.point(finger.body, finger.tip) for finger in fingers) / len(fingers)

    def _done(self, s: CostState) -> Expression:
        return self._ramp(s, HOLD, DELIVER)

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


def _load(
    s: CostState, body: str, others: frozenset[str] | None = None, ground: bool = True
) -> Expression:
    """The sum of the normal forces on a body, from all others or from these, in newtons."""
    sensor = s._contact("load", body, None)
    kept = tuple(name for name in sensor.others if others is None or name in others)
    sensor = replace(sensor, others=kept, ground=ground and sensor.ground)
    return s._sensed(sensor) if sensor.others or sensor.ground else ca.SX(0)


def _net_controls(s: CostState, scene: Scene) -> Expression:
    """The controls, less what their own joints' dry friction and damping take."""
    controls = []
    for index, motor in enumerate(s._anatomy.actuators):
        controls.append(s._sensed(Sensor("net_control", index=index)))
        if motor.joint and motor.effort and (axis := scene._parts.axes.get(motor.joint)):
            controls[-1] -= axis.damping * s.joint_velocity(motor.joint) / motor.effort
    return ca.vertcat(*controls)


def _add_aims(problem: Problem, terms: _Terms, placed: bool, turned: bool) -> None:
    body, model = terms.body, terms.model
    if placed:
        what = f"the distance of {body!r} from its goal"
        problem._add_aim(what, lambda s: s.position(body) - terms.goal, DISTANCE, "m")
    else:
        what = f"the distance of {body!r} from its start"
        problem._add_aim(what, lambda s: s.position(body) - terms.origin, 2 * terms.radius, "m")
    if turned:
        problem._add_aim(f"the angle of {body!r} from its goal", terms.angle, ANGLE, "degrees")
    problem._add_aim(f"the final speed of {body!r}", terms.speed, SPEED, "m/s")
    if not model.anatomy.planar and model.gravity.any():
        gravity = np.max(np.abs(model.gravity) / model.mass.diagonal())
        weight = model.anatomy.frame(body).mass * gravity
        problem._add_aim(
            f"the greatest share of the weight of {body!r} that nothing bears",
            lambda s: 100 * ca.fmax(1 - _load(s, body) / weight, 0),
            UNBORNE,
            "%",
            "worst",
        )


def _require_free(model: Model, body: str) -> None:
    anatomy = model.anatomy
    if (role := anatomy.frame(body).role) != "moving":
        what = "is static" if role == "static" else "is only a frame"
        raise InputError(f"{body!r} {what}, so it cannot be moved; name a free body")
    for joint in anatomy.joints:
        if body in (joint.parent, joint.child):
            raise InputError(f"{body!r} is not a free body: it has the joint {joint.name!r}")


def _warn_of_no_friction(model: Model, hand: Hand, body: str) -> None:
    pairs = model.hulls.between(body, [finger.body for finger in hand.fingers])
    if not np.any(PairParameters(*model.hulls.parameters[pairs].T).eta):
        fault = f"there is no friction between {body!r} and the fingers, so a grasp cannot lift it"
        warnings.warn(f"{fault}; give one of them a friction", CitoWarning, stacklevel=3)


def _goal(
    model: Model, hand: Hand, body: str, position: ArrayLike | None, rotation: RotationLike
) -> tuple[Array, Array]:
    """The body's last position, and the rotation vector of its turn."""
    origin, facing = hand.start.position(body)[0], hand.start.rotation(body)[0]
    place = origin if position is None else checks.array(position, "position")
    wanted = facing if rotation is None else checks.rotation(rotation, "rotation")
    turn = Rotation.from_matrix(wanted @ facing.T).as_rotvec()
    if model.anatomy.planar:
        if np.abs(turn[:2]).max() > 1e-6:
            raise InputError(f"the scene is planar, so {body!r} can only turn about z")
        if place.shape in ((2,), (3,)):
            place = np.append(place[:2], origin[2])
    return checks.array(place, "position", (3,)), turn
