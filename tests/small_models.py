"""Small problems that solve in moments.

``python tests/small_models.py tests/data/solution_v2.npz`` saves a plan of today's format.
"""

import sys
from pathlib import Path

import cito_sym as cito
from cito_sym.results.solution_file import write_solution


def balancer(spin=0.0, **pivot):
    """A pole upright on a cart, turning at ``spin`` rad/s."""
    scene = cito.Scene()
    scene.add_body("cart", cito.Box((0.3, 0.2, 0.1)), mass=1.0, position=(0, 0, 1))
    motion = {"velocity": (0.3 * spin, 0, 0), "angular_velocity": (0, spin, 0)}
    scene.add_body("pole", cito.Box((0.04, 0.04, 0.6)), mass=0.2, position=(0, 0, 1.3), **motion)
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), effort=20)
    scene.add_hinge("pivot", "cart", "pole", anchor=(0, 0, 1), axis=(0, 1, 0), **pivot)
    return scene


def balancing(goal=0.3, **pivot):
    """Move the cart, and keep the pole up."""
    task = cito.Problem(balancer(**pivot), horizon=1.5, dt=0.025)
    task.add_running_cost(lambda s: s.controls, 0.1)
    task.add_running_cost(lambda s: s.joint("pivot"))
    task.add_final_cost(lambda s: [s.joint("rail") - goal, s.joint("pivot")], 20)
    return task


def mass_point(goal=1.0):
    """One kilogram, pushed along a line by up to 10 N."""
    system = cito.System([1.0], [0.0], controls=1, control_work=lambda q, u: -10 * u[0] * q[0])
    task = cito.Problem(system, horizon=1.0, dt=0.1)
    task.add_running_cost(lambda s: s.controls)
    task.add_final_cost(lambda s: s.configuration - goal, 10)
    return task


def problem():
    """A driven cart beside a crate on the ground: it has every kind of table that is saved."""
    scene, cube = cito.Scene(), cito.Box((0.2, 0.2, 0.2))
    scene.add_ground()
    scene.add_body("cart", cube, mass=1.0, position=(0, 0, 0.15))
    scene.add_body("crate", cube, mass=0.5, position=(0.5, 0, 0.102))
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), limits=(-1, 1), effort=10)
    task = cito.Problem(scene, horizon=0.2, dt=0.05)
    task.add_running_cost(lambda s: s.controls)
    task.add_running_cost(lambda s: s.velocity("cart")[0] - 0.1, 5)
    return task


def problem_with_everything():
    """A driven arm beside a crate, with parameters, constraints and every kind of sensor."""
    scene, cube = cito.Scene(), cito.Box((0.2, 0.2, 0.2))
    scene.add_ground()
    scene.add_body("arm", cube, mass=1.0, position=(0, 0, 0.15))
    scene.add_body("crate", cube, mass=0.5, position=(0.5, 0, 0.102))
    scene.add_hinge("turn", None, "arm", limits=(-1, 1), effort=1)
    task = cito.Problem(scene, horizon=0.2, dt=0.05)
    rest, path = task.add_parameter("rest", 0.002), task.add_parameter("path", [0, 0.1])
    task.add_running_cost(cito.costs.effort(), 0.01)
    task.add_running_cost(cito.costs.smoothness(), 0.001)
    task.add_running_cost(cito.costs.tracking(lambda s: s.joint("turn"), [0, 0.2], path), 100)
    task.add_running_cost(lambda s: s.controls - s.reference([0, 1], [0.1, 0]), 0.01, name="hint")
    task.add_running_cost(lambda s: [s.slip("crate"), s.gap("crate") - rest], name="contact")
    task.add_final_cost(lambda s: s.contact_force("crate")[:2], name="contact")
    task.add_constraint(lambda s: s.joint("turn"), upper=20 * rest, during=(0.1, 1), name="stop")
    task.add_final_constraint(lambda s: s.joint_velocity("turn"), equals=0, name="still")
    task.add_periodicity(0.05, free=["turn"])
    return task


if __name__ == "__main__":
    write_solution(cito.solve(problem_with_everything(), windows=2), Path(sys.argv[1]))
