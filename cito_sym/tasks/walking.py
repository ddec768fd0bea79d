"""``walk``: the costs of a gait, scaled by the robot's own size, mass and motors.

Every residual is in units of the robot's height L, its time sqrt(L / g) and its weight, so one set
of weights serves any robot.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks, costs
from cito_sym.checks import Array
from cito_sym.dynamics.joint import JointEngine
from cito_sym.errors import InputError
from cito_sym.planning.meshing import longest_step
from cito_sym.problem import mesh
from cito_sym.problem.problem import Problem
from cito_sym.problem.program import Program
from cito_sym.problem.start import lowered, settled
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.scene.scene import Scene
from cito_sym.symbolic.cost_state import CostState
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.smooth import Expression
from cito_sym.tasks.gaits import phases_of
from cito_sym.tasks.legs import Foot, Legged, legged

WEIGHTS = {
    "velocity": 22.0,
    "upright": 5.0,
    "height": 5.0,
    "posture": 0.24,
    "effort": 0.15,
    "smoothness": 0.01,
    "lift": 3.0,
    "landing": 12.0,
    "slip": 30.0,
    "level feet": 0.7,
    "rhythm": 20.0,
    "feet down": 5.0,
    "diagonals": 10.0,
    "reach": 8.0,
    "footholds": 0.08,
}
AT_THE_END = ("velocity", "upright", "height", "posture")  # these also count for one time unit more
LIFT, LOW = 0.12, 0.045  # how high a foot would like to be, and below which it pays for moving
EDGE = 0.08  # a higher edge than this is no worse to stand at
BRISK = 0.29  # a slower speed than this is still tracked to the same share of itself
# A named gait cannot quicken its steps, so it reaches further and pushes off more gently. It holds
# its speed with at least this factor on the error, but makes up one beyond PATIENT without haste.
# None of that suits a biped, which falls if its speed runs away.
NAMED, TIMED, PATIENT = {"reach": 3.0, "effort": 1.2}, 2.2, 0.12
STAMP = 0.7  # in a named gait, on a low foot's downward speed, beside its horizontal one
SWAY = 0.7  # on the trunk's velocity across its way
UPPER_BODY = 6.0  # on the posture of joints that are in no leg
STRAIN = 0.1  # on the square of a control, beside that of its torque
STRONGEST = 2.0  # no torque need be greater than this
STEP, PERIOD = 0.11, 2.3  # the longest time step; the period of a named gait
STRIDE = 0.3  # on the difference of two strides, beside that of the feet's heights
MOST_LAG, MOST_TILT = 25.0, 45.0  # per cent and degrees, for a plan that does what was asked
LEVEL = np.eye(3)
STANDING = 3.0  # for how long the robot must be able to hold its pose


def walk(
    robot: Scene,
    velocity: ArrayLike = (0.5, 0.0),
    horizon: float = 2.0,
    turn: float = 0.0,
    gait: str | None = None,
) -> Problem:
    """The problem of walking from the start pose, for any robot that stands on its feet.

    The trunk, the feet, the time step and the weights follow from the robot's joints, shapes,
    masses and efforts. It follows whatever static shapes lie underfoot, up and down steps as
    well. If it makes less way than asked, or falls over, ``Solution.shortfalls`` says so.

    Args:
        robot: A scene with a free-standing robot in a standing pose, and a ground or a terrain.
        velocity: Forwards and to the left, in m/s. Forwards is along the trunk's x axis at the
            start, and turns with it. The problem has it as the parameter "velocity".
        horizon: Seconds to plan.
        turn: To the left, in rad/s; the parameter "turn".
        gait: None leaves the times of the steps to the search. "walk", or for four feet also
            "trot", "pace" or "bound", adds a cost on that rhythm.

    Raises:
        CitoError: An argument is invalid; or the robot is fixed, has no motors, no feet or nothing
            to stand on, or cannot hold its start pose.
    """
    if not isinstance(robot, Scene):
        raise InputError(f"robot must be a Scene, such as load_robot returns, not {robot!r:.80}")
    wanted, horizon = checks.array(velocity, "velocity", (2,)), checks.positive(horizon, "horizon")
    turn, model = checks.number(turn, "turn"), settled(lowered(robot))
    legs = legged(model)
    phases = None if gait is None else phases_of(legs, gait)
    dt = min(STEP * legs.time, longest_step(JointEngine(model)))
    problem = Problem(robot, horizon, horizon / (2 * np.ceil(horizon / dt / 2)))
    strengths = np.array([each.effort for each in model.anatomy.actuators]) / legs.torques(model)
    limits, most = problem._controls, STRONGEST / strengths
    problem.set_control_bounds(np.maximum(limits.lower, -most), np.minimum(limits.upper, most))
    _require_standing(problem, legs)

    command = problem.add_parameter("velocity", wanted), problem.add_parameter("turn", turn)
    terms = _Terms(model, legs, *command)
    terms.timed, terms.patient = bool(phases), len(phases or ()) > 2
    weights = WEIGHTS | (NAMED if terms.patient else {})
    residuals: dict[str, costs.Residual] = {
        "velocity": terms.velocity,
        "upright": terms.upright,
        "height": terms.height,
        "posture": terms.posture,
        "effort": lambda s: s.controls * np.sqrt(strengths**2 + STRAIN),
        "smoothness": lambda s: [legs.time * s.joint_velocity(name) for name in legs.joints],
        "reach": lambda s: [ca.sumsqr(terms.stride(s, foot)) for foot in legs.feet],
        "landing": terms.landing,
        "slip": lambda s: [s.slip(foot.body) / legs.speed for foot in legs.feet],
    }
    if any(foot.flat for foot in legs.feet):
        residuals["level feet"] = terms.level_feet
    if terms.terrain:
        residuals["footholds"] = terms.footholds
    if phases:
        residuals["rhythm"] = lambda s: terms.rhythm(s, phases)
        del residuals["slip"]  # with the steps timed, "landing" keeps the feet still for less work
    else:
        residuals["lift"] = terms.lifts
        if len(legs.feet) == 4:
            residuals["diagonals"] = terms.diagonals
    for name, residual in residuals.items():
        problem.add_running_cost(residual, weights[name], name=name)
    for name in AT_THE_END:
        problem.add_final_cost(residuals[name], WEIGHTS[name] * legs.time, name=f"final {name}")
    problem.add_final_cost(
        lambda s: [terms.lift(s, foot) for foot in legs.feet],
        WEIGHTS["feet down"] * legs.time,
        name="feet down",
    )
    problem._add_aim("the error of the mean velocity", terms.lag, MOST_LAG, "%", "mean")
    problem._add_aim("the trunk's tilt", terms.tilt, MOST_TILT, "degrees", "worst")
    return problem


class _Terms:
    """The residuals that depend on the command or on the ground."""

    timed = patient = False  # whether a gait is named; and for more than two feet

    def __init__(self, model: Model, legs: Legged, velocity: Expression, turn: Expression) -> None:
        self._legs, self._velocity, self._turn = legs, ca.vertcat(velocity, 0), turn
        self.terrain = bool((model.hulls.carriers == 0).any() or model.hulls.grids)
        self._heading = float(legs.start.heading(legs.trunk)[0])
        self._floor = float(np.mean([foot.floor for foot in legs.feet]))

    def velocity(self, s: CostState) -> Expression:
        legs, wanted = self._legs, self._velocity / self._legs.speed
        velocity = s.velocity(legs.trunk)
        velocity[2] -= ca.dot(self._trend(s)[1:], velocity[:2])
        error = self._turned(s, self._heading).T @ velocity / legs.speed - wanted
        speed = ca.sqrt(ca.sumsqr(wanted) + 1e-12)
        keenness = ca.fmin(ca.fmax(BRISK / speed, TIMED if self.patient else 1), 2.5)
        if self.patient:
            error /= (1 + ca.sumsqr(error) / PATIENT**2) ** 0.25
        return SWAY * error + (keenness - SWAY) * wanted * ca.dot(wanted, error) / speed**2

    def upright(self, s: CostState) -> Expression:
        """With three feet or more, the trunk leans as the ground does."""
        legs = self._legs
        if not self.terrain or len(legs.feet) < 3:
            return self._as_at_start(s, legs.trunk)
        stood = np.array([legs.stood(foot) for foot in legs.feet])
        stood -= stood.mean(axis=0)
        first = np.linalg.lstsq(stood[:, :2], stood[:, 2], rcond=0.1)[0]
        slope = self._trend(s)[1:] - self._turned(s)[:2, :2] @ first
        return self._as_at_start(s, legs.trunk, _tilted(slope))

    def lag(self, s: CostState) -> Expression:
        """The error of the level velocity, in per cent of the speed asked, or of a slow one."""
        error = self._turned(s, self._heading).T @ s.velocity(self._legs.trunk) - self._velocity
        return 100 * error[:2] / ca.fmax(ca.norm_2(self._velocity), BRISK * self._legs.speed / 2)

    def tilt(self, s: CostState) -> Expression:
        """The angle in degrees by which what was the trunk's vertical now leans."""
        trunk = self._legs.trunk
        up = s.rotation(trunk) @ self._legs.start.rotation(trunk)[0, 2]
        return ca.atan2(ca.norm_2(up[:2]), up[2]) * 180 / np.pi

    def level_feet(self, s: CostState) -> Expression:
        return [self._as_at_start(s, foot.body) for foot in self._legs.feet if foot.flat]

    def height(self, s: CostState) -> Expression:
        legs = self._legs
        standing = legs.start.position(legs.trunk)[0, 2] - self._floor
        return (s.position(legs.trunk)[2] - self._trend(s)[0] - standing) / legs.height

    def posture(self, s: CostState) -> Expression:
        legs = self._legs
        in_legs = {name for foot in legs.feet for name in foot.joints}
        shares = (1 / len(legs.feet) if name in in_legs else UPPER_BODY for name in legs.joints)
        errors = (s.joint(name) - legs.start.joint(name)[0] for name in legs.joints)
        return [np.sqrt(share) * error for share, error in zip(shares, errors, strict=True)]

    def lift(self, s: CostState, foot: Foot) -> Expression:
        return self._above(s, foot, foot.sole)

    def stride(self, s: CostState, foot: Foot) -> Expression:
        """How far a foot is, level and seen from the trunk, from where it stood."""
        legs = self._legs
        now = self._turned(s).T @ (s.point(foot.body, foot.sole) - s.position(legs.trunk))
        return (now - (legs.stood(foot) - legs.start.position(legs.trunk)[0]))[:2] / legs.height

    def lifts(self, s: CostState) -> Expression:
        feet = self._legs.feet
        return [(self.lift(s, foot) - LIFT) / np.sqrt(len(feet)) for foot in feet]

    def diagonals(self, s: CostState) -> Expression:
        """Diagonal feet move alike. When they step, and how often, is left to the search."""
        phases = phases_of(self._legs, "trot")
        feet = sorted(self._legs.feet, key=lambda foot: phases[foot.body])
        moves = [ca.vertcat(self.lift(s, foot), STRIDE * self.stride(s, foot)) for foot in feet]
        return [moves[0] - moves[1], moves[2] - moves[3]]

    def rhythm(self, s: CostState, phases: dict[str, float]) -> Expression:
        def arch(phase: float) -> Expression:
            return LIFT * ca.fmax(
                ca.sin(2 * np.pi * (s.time / (PERIOD * self._legs.time) - phase)), 0
            )

        return [self.lift(s, foot) - arch(phases[foot.body]) for foot in self._legs.feet]

    def landing(self, s: CostState) -> Expression:
        """The horizontal speed of each corner of each sole, which counts while it is low."""
        legs, speeds = self._legs, []
        for foot in legs.feet:
            for corner in foot.rim:
                point = s.point(foot.body, corner)
                nearness = ca.exp(-self._above(s, foot, corner) / LOW)
                speed = ca.jtimes(point[:2], s.configuration, s.rate) / legs.speed
                speeds.append(speed * nearness / np.sqrt(len(foot.rim)))
                if self.timed:  # an impact costs nothing else, so a foot that is late would stamp
                    rise = ca.jtimes(point[2], s.configuration, s.rate) / legs.speed
                    speeds.append(STAMP * ca.fmin(rise, 0) * nearness / np.sqrt(len(foot.rim)))
        return speeds

    def footholds(self, s: CostState) -> Expression:
        """How near each foot is to an edge, from 0 to 1. That counts while the foot is low.

        A round foot on an edge rolls off it, which only very short time steps can follow.
        """
        unit, nearness = self._legs.height, []
        for foot in self._legs.feet:
            edge = s._relief("edges", foot.body, foot.sole, unit, self._floor) / unit
            nearness.append(edge / ca.hypot(edge, EDGE) * ca.exp(-self.lift(s, foot) / LOW))
        return nearness

    def _above(self, s: CostState, foot: Foot, point: Array) -> Expression:
        """The height of a point of a foot, on a scale that is stretched near edges.

        It is 0 on the ground, and LIFT at LIFT above the cover. So a foot may stand beside a riser
        as cheaply as anywhere, and when it lifts as usual, it rises over it.
        """
        unit, height = self._legs.height, s.point(foot.body, point)[2]
        if not self.terrain:
            return (height - foot.floor) / unit
        place = point if foot.flat else foot.sole
        bed, cover = (
            s._relief(kind, foot.body, place, unit, self._floor) for kind in ("bed", "cover")
        )
        return LIFT * (height - bed) / (cover - bed + LIFT * unit)

    def _trend(self, s: CostState) -> Expression:
        """The height of the ground under the trunk, and its slopes along x and y."""
        if not self.terrain:
            return ca.SX([self._floor, 0, 0])
        return s._relief("trend", self._legs.trunk, np.zeros(3), self._legs.height, self._floor)

    def _turned(self, s: CostState, angle: float = 0.0) -> Expression:
        cosine, sine = (each(angle + self._turn * s.time) for each in (ca.cos, ca.sin))
        return ca.blockcat([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])

    def _as_at_start(self, s: CostState, body: str, tilt: Expression = LEVEL) -> Expression:
        return s.rotation(body) - tilt @ self._turned(s) @ self._legs.start.rotation(body)[0]


def _tilted(slope: Expression) -> Expression:
    """The least rotation that lays the level plane on one with these slopes along x and y."""
    cosine = 1 / ca.sqrt(1 + ca.sumsqr(slope))
    cross = ca.skew(cosine * ca.vertcat(slope[1], -slope[0], 0))
    return ca.SX.eye(3) + cross + cross @ cross / (1 + cosine)


def _require_standing(problem: Problem, legs: Legged) -> None:
    """Hold the start pose for a moment, as the default guess does, and see what becomes of it."""
    task = problem._task()
    program = Program(task).in_joints
    times = mesh.uniform(STANDING * legs.time, problem.dt)
    held = TrajectoryBase(task.model, program.engine.lifted(program.guess(times, noise=0.0)))
    feet = np.mean([held.vertices(foot.body)[..., 2].min(axis=1) for foot in legs.feet], axis=0)
    above = held.position(legs.trunk)[:, 2] - feet
    if not any(held.contact_force(foot.body).any() for foot in legs.feet):
        raise InputError(
            "the robot has nothing to stand on; pass on_ground=True to load_robot, or add a ground"
        )
    if (fallen := above < above[0] - legs.height / 3).any():
        effort = np.abs(held.controls[fallen.argmax() - 1])
        spent = [name for name, used in zip(held.control_names, effort, strict=True) if used > 0.9]
        cause = f"the motors of {', '.join(spent[:4])} are too weak" if spent else "it falls over"
        raise InputError(
            f"the robot cannot stand in its start pose: {cause}. Choose another pose=, or check "
            "the efforts"
        )
