"""Plan a Go2's jump over a bar. Usage: python examples/jump.py [FOLDER]

Constraints keep the legs above the bar, and bring the robot to rest behind it. A cost sketches an
arc for the trunk. Nothing says when to take off or land, or with which feet.
"""

import sys
from typing import Any

import casadi as ca
import numpy as np

import cito_sym as cito

BAR_X, BAR_TOP, GOAL = 0.4, 0.12, 0.8  # metres
LEGS = ("FL", "FR", "RL", "RR")


def above_bar(s: Any) -> list[ca.SX]:
    """How far each foot, shin and knee is above a smooth hump that covers the bar."""
    ends = [(s.position(f"{leg}_foot"), s.position(f"{leg}_calf")) for leg in LEGS]
    points = [point for foot, knee in ends for point in (foot, (foot + knee) / 2, knee)]
    return [p[2] - (BAR_TOP + 0.06) * ca.exp(-(((p[0] - BAR_X) / 0.1) ** 2)) for p in points]


def travel(s: Any) -> ca.SX:
    """Of the trunk, since the start."""
    return s.position("base") - s.start.position("base")


def problem(solid: bool = True) -> cito.Problem:
    """The jump, with the bar in the scene or only in the constraints."""
    urdf, srdf = "example:go2.urdf", "example:go2.srdf"
    scene = cito.load_robot(urdf, True, on_ground=True, srdf=srdf, pose="standing")
    if solid:
        bar = cito.Box((0.02, 0.8, 0.02))
        scene.add_body("bar", bar, position=(BAR_X, 0, BAR_TOP - 0.01), static=True)

    jump = cito.Problem(scene, horizon=1.2, dt=0.01)
    jump.add_constraint(above_bar, lower=0, name="above the bar")
    jump.add_final_constraint(travel, equals=(GOAL, 0, 0), name="behind the bar")
    jump.add_final_constraint(
        lambda s: [s.velocity("base"), s.angular_velocity("base")], equals=0, name="at rest"
    )

    times = [0, 0.3, 0.48, 0.62, 0.76, 0.92, 1.2]
    forward = GOAL * np.array([0, 0, 0.25, 0.5, 0.75, 1, 1])
    up = [0, -0.1, 0.15, 0.26, 0.15, -0.08, 0]
    cost, ground = jump.add_running_cost, np.column_stack([forward, 0 * forward])
    cost(cito.costs.tracking(lambda s: travel(s)[:2], times, ground), 100, name="arc")
    cost(cito.costs.tracking(lambda s: travel(s)[2], times, up), 400, name="arc")
    cost(lambda s: s.rotation("base") - np.eye(3), 60, name="level")
    cost(cito.costs.effort(), 0.2)
    cost(cito.costs.posture(weights={f"{leg}_hip_joint": 11 for leg in LEGS}), 0.5)
    cost(cito.costs.smoothness(), 0.002)
    for foot in (f"{leg}_foot" for leg in LEGS):
        cost(
            lambda s, f=foot: s.velocity(f)[:2] * ca.exp((0.022 - s.position(f)[2]) / 0.015),
            name="slip",
        )
    jump.add_final_cost(cito.costs.posture(), 1)
    jump.add_final_cost(cito.costs.smoothness(), 0.01)
    return jump


def plan(**options: Any) -> cito.Solution:
    """A solid bar would trip the search. So find the jump without it, and certify it with it."""
    return cito.solve(problem(), guess=cito.solve(problem(solid=False), **options), **options)


if __name__ == "__main__":
    solution = plan(time_limit=600)
    solution.save(sys.argv[1] if len(sys.argv) > 1 else "results/jump", overwrite=True)
    print(solution)
    print(f"The trunk rises to {solution.trajectory.position('base')[:, 2].max():.2f} m.")
