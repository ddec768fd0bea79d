"""Backward Euler on a floating base and joint angles.

Each step minimises the library's own objective (inertia, gravity, barriers, friction, damping and
the motors' work) over the poses that the joints allow exactly, so it needs no joint penalties.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

import cito_sym as cito

from .robot import Robot

MOST_ITERATIONS = 200
SOLVED = 1e-13  # joules that Newton's method still expects to gain


class Node(NamedTuple):
    """The root's pose and the joint angles."""

    position: np.ndarray
    rotation: np.ndarray
    angles: np.ndarray

    def packed(self):
        return ca.vertcat(self.position, ca.vec(self.rotation), self.angles)

    @classmethod
    def unpacked(cls, vector):
        return cls(vector[:3], ca.reshape(vector[3:12], 3, 3), vector[12:])

    def moved(self, change):
        """After a shift, a turn by Cayley's map, and a change of the angles."""
        half = ca.skew(change[3:6] / 2)
        turn = ca.DM.eye(3) + 2 * (half + half @ half) / (1 + ca.sumsqr(change[3:6] / 2))
        return Node(self.position + change[:3], turn @ self.rotation, self.angles + change[6:])


def simulate(robot: Robot, steps: int, dt: float, controller) -> Node:
    """Every node from rest, time first. ``controller(time, angles)`` gives the controls."""
    count = len(robot.axes)
    change, controls = ca.SX.sym("change", 6 + count), ca.SX.sym("controls", count)
    history = [ca.SX.sym(name, 12 + count) for name in ("previous", "older")]
    previous, older = map(Node.unpacked, history)
    current = previous.moved(change)
    objective = _objective(robot, current, previous, older, controls, dt)
    hessian, gradient = ca.hessian(objective, change)
    inputs = [change, *history, controls]
    value = ca.Function("value", inputs, [objective], {"cse": True})
    expansion = ca.Function("expansion", inputs, [gradient, hessian], {"cse": True})
    advance = ca.Function("advance", inputs[:2], [current.packed()])

    start = Node(robot.root.position, ca.DM(robot.root.rotation), np.zeros(count))
    nodes, last = [start.packed().full().ravel()] * 2, np.zeros(6 + count)
    for step in range(steps):
        given = nodes[-1], nodes[-2], np.clip(controller(step * dt, nodes[-1][12:]), -1, 1)
        last = _minimise(value, expansion, last, given)
        nodes.append(advance(last, nodes[-1]).full().ravel())
    table = np.array(nodes[1:])
    return Node(table[:, :3], table[:, 3:12].reshape(-1, 3, 3).transpose(0, 2, 1), table[:, 12:])


def _objective(robot, current, previous, older, controls, dt):
    height = ca.SX.sym("height")
    barrier = robot.ground_barrier.on_inequality(height)
    ground = ca.Function("ground", [height], [barrier, -ca.gradient(barrier, height)])
    total = 0
    poses = (robot.poses(*node) for node in (current, previous, older))
    for body, *nodes in zip(robot.bodies, *poses, strict=True):
        inertia = body.inertia
        centers = [origin + rotation @ inertia.center for origin, rotation in nodes]
        shift, turn = (a - 2 * b + c for a, b, c in (centers, [pose[1] for pose in nodes]))
        spin = ca.trace(turn @ inertia.second_moment @ turn.T)
        total += (inertia.mass * ca.sumsqr(shift) + spin) / (2 * dt**2)
        total -= inertia.mass * ca.dot(robot.gravity, centers[0] - centers[1])
        for vertex in np.vstack([shape.vertices for shape in body.shapes]):
            now, before = (origin + rotation @ vertex for origin, rotation in nodes[:2])
            slip = cito.smooth_norm((now - before)[:2] / dt, robot.smoothing)
            load = ground(before[2])[1]
            total += ground(now[2])[0] + dt * robot.friction[body.name] * load * slip
    for k, (axis, limit) in enumerate(zip(robot.axes, robot.limit_barriers, strict=True)):
        angle, turned = current.angles[k], current.angles[k] - previous.angles[k]
        total += axis.damping * turned**2 / (2 * dt) - axis.effort * controls[k] * turned
        total += limit.on_inequality(angle - axis.limits[0])
        total += limit.on_inequality(axis.limits[1] - angle)
    return total


def _minimise(value, expansion, guess, given):
    """Newton's method with a backtracking search, from the guess or from no change."""
    change = min(guess, 0 * guess, key=lambda x: float(value(x, *given)))
    for _ in range(MOST_ITERATIONS):
        gradient, hessian = (x.full() for x in expansion(change, *given))
        curvatures, axes = np.linalg.eigh(hessian)
        direction = -axes @ (axes.T @ gradient.ravel() / np.abs(curvatures))
        gain, now = -gradient.ravel() @ direction, float(value(change, *given))
        if gain < SOLVED:
            return change + direction
        while not float(value(change + direction, *given)) <= now - 0.1 * gain + SOLVED:
            direction, gain = direction / 2, gain / 2
        change = change + direction
    raise RuntimeError("a step in minimal coordinates did not converge")
