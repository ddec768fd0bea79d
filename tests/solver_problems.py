"""Small problems for the solver's tests, and a search that stands at a chosen point."""

import casadi as ca
import numpy as np

import cito_sym as cito
from cito_sym.problem.program import Program
from cito_sym.solver.fast import Fast
from cito_sym.solver.options import Options
from cito_sym.solver.paper import Paper
from cito_sym.solver.run import Run
from cito_sym.solver.search import Iterate, Search


def cart_pole():
    """The pole hangs straight down, which is stationary, and must end upright."""
    scene = cito.Scene(gravity=(0, 0, -9.81))
    scene.add_ground(friction=0.8)
    scene.add_body("cart", cito.Box(size=(0.3, 0.2, 0.1)), mass=1.0, position=(0, 0, 1))
    scene.add_body("pole", cito.Box(size=(0.04, 0.04, 0.6)), mass=0.2, position=(0, 0, 0.7))
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), limits=(-1, 1), effort=20)
    scene.add_hinge("pivot", "cart", "pole", anchor=(0, 0, 1), axis=(0, 1, 0))
    problem = cito.Problem(scene, horizon=2.0, dt=0.025)
    problem.add_running_cost(lambda s: s.controls, weight=0.01)
    problem.add_final_cost(lambda s: s.position("pole")[2] - 1.3, weight=100)
    return problem


def pendulum(goal=0.3, horizon=0.5):
    """A driven bar in maximal coordinates."""
    scene = cito.Scene()
    scene.add_body("bar", cito.Box((0.1, 0.1, 0.5)), mass=1.0, position=(0, 0, -0.25))
    scene.add_hinge("pivot", None, "bar", anchor=(0, 0, 0), axis=(0, 1, 0), effort=3)
    problem = cito.Problem(scene, horizon=horizon, dt=0.05)
    problem.add_running_cost(lambda s: s.controls)
    problem.add_final_cost(lambda s: s.joint("pivot") - goal, 5)
    return problem


def swing():
    """A driven pendulum in its one angle, whose torque saturates."""
    system = cito.System(
        [0.5],
        [0.0],
        controls=1,
        potential=lambda q: 2 * (1 - ca.cos(q[0])),
        control_work=lambda q, u: -1.5 * u[0] * q[0],
        dissipation=lambda q, v, loads: 0.05 * v[0] ** 2,
    )
    problem = cito.Problem(system, horizon=1.0, dt=0.05)
    problem.add_running_cost(lambda s: s.controls, 0.1)
    problem.add_final_cost(lambda s: s.configuration - 1.1, 5)
    return problem


def between_walls():
    """A mass on a spring is pressed against one of two walls."""
    system = cito.System(
        [1.0],
        [0.0],
        controls=1,
        potential=lambda q: 2 * q[0] ** 2,
        inequalities=lambda q: [0.3 - q[0], q[0] + 0.3],
        control_work=lambda q, u: -5 * u[0] * q[0],
        barriers=cito.Barriers(width=0.03),
    )
    problem = cito.Problem(system, horizon=1.0, dt=0.05)
    problem.add_running_cost(lambda s: s.controls, 0.5)
    problem.add_running_cost(lambda s: s.configuration - 0.5)
    return problem


def two_forces(weight=10.0):
    """Two free masses, each pushed by its own control: a linear-quadratic problem."""
    system = cito.System(
        [1.0, 2.0], [0, 0], controls=2, control_work=lambda q, u: -4 * ca.dot(u, q)
    )
    problem = cito.Problem(system, horizon=1.0, dt=0.1)
    problem.add_running_cost(lambda s: s.controls)
    problem.add_final_cost(lambda s: s.configuration - np.array([1.5, 0.8]), weight)
    return problem


def shove(horizon=1.0):
    """A driven block on a table must push a free one 0.2 m."""
    scene, block = cito.Scene(planar=True), cito.Box((0.1, 0.1, 0.05))
    scene.add_ground(friction=0.4)
    scene.add_body("hand", block, mass=0.5)
    scene.add_body("puck", block, mass=0.2, position=(0.11, 0, 0), friction=0.3)
    scene.add_slider("rail", None, "hand", axis=(1, 0, 0), effort=10)
    problem = cito.Problem(scene, horizon=horizon, dt=0.025)
    problem.add_running_cost(lambda s: s.controls, 0.01)
    problem.add_final_cost(lambda s: s.position("puck")[:2] - (0.31, 0), 10)
    return problem


def search_at(problem, x=None, method="fast", **options):
    program, nlp = Program(problem._task()), problem.nlp()
    point = program.point(nlp._motion(nlp.guess if x is None else x))
    chosen = Fast() if method == "fast" else Paper()
    return Search(Iterate(program, point), chosen, Run(Options(method=method, **options)))
