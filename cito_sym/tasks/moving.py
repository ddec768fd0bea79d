"""``move``: the problem of handling a free body, with one set of weights for any robot."""

from __future__ import annotations

import warnings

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
from cito_sym.symbolic.hull_pairs import PairParameters
from cito_sym.symbolic.model import Model
from cito_sym.tasks.approach import approach
from cito_sym.tasks.handling import GRIP, Handling, load, net_controls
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
# The fingers of a hand with no arm have further to go, and must let go as well as touch.
IN_HAND = {
    "steady": 1e-3,
    "touch": 0.05,
    "grip": 3e-3,
    "rubbing": 1e-3,
    "smoothness": 1e-4,
    "posture": 2e-5,
}
STEP = 0.05  # seconds
STRONGEST = 2.0  # times what a motor needs: no control is greater
LOOSE = 0.3  # on the error of a position or a rotation that is not asked for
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
    terms = Handling(model, hand, body, horizon, place, goal, turn)

    work, drag = needed_controls(model, hand.start, GRIP / 2 * terms.weight, terms.radius)
    limits, most = problem._controls, STRONGEST * (work + drag)
    problem.set_control_bounds(np.maximum(limits.lower, -most), np.minimum(limits.upper, most))
    residuals: dict[str, costs.Residual] = {
        "position": lambda s: terms.position(s) * (LOOSE if position is None else 1),
        "rotation": lambda s: terms.rotation(s) * (LOOSE if rotation is None else 1),
        "steady": terms.steady,
        "rest": terms.rest,
        "touch": terms.touch,
        "effort": lambda s: net_controls(s, scene) / work,
        "smoothness": terms.smoothness,
        "posture": terms.posture,
    }
    if hand.fixed:
        residuals["rubbing"] = terms.rubbing
        if not model.anatomy.planar:
            residuals["grip"] = terms.cradle
    else:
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
    weights = WEIGHTS | IN_HAND if hand.fixed else WEIGHTS
    for name, residual in residuals.items():
        problem.add_running_cost(residual, weights[name], name=name)
        if name in ("position", "rotation"):
            problem.add_final_cost(residual, weights[name], name=f"final {name}")
    _add_aims(problem, terms, position is not None, rotation is not None)
    return problem


def _add_aims(problem: Problem, terms: Handling, placed: bool, turned: bool) -> None:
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
            lambda s: 100 * ca.fmax(1 - load(s, body) / weight, 0),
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
