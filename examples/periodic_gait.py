"""Plan a Go2's gait that repeats every 0.4 s. Usage: python examples/periodic_gait.py [FOLDER]"""

import sys
from typing import Any

import casadi as ca
import numpy as np

import cito_sym as cito


def lift(s: Any, foot: str) -> ca.SX:
    """A foot's height above where it stood."""
    return s.position(foot)[2] - s.start.position(foot)[2]


urdf, srdf = "example:go2.urdf", "example:go2.srdf"
scene = cito.load_robot(urdf, True, on_ground=True, srdf=srdf, pose="standing")

problem = cito.Problem(scene, horizon=1.2, dt=0.02)
problem.add_periodicity(0.4)
cost = problem.add_running_cost
cost(lambda s: s.velocity("base") - [0.5, 0, 0], weight=10)
cost(lambda s: s.rotation("base") - np.eye(3), weight=10)
cost(lambda s: s.position("base")[2] - s.start.position("base")[2], weight=100)
cost(cito.costs.effort(), weight=0.1)
cost(cito.costs.posture(), weight=0.1)
cost(cito.costs.smoothness(), weight=0.002)
# Each foot would like to be high, and pays for moving while it is low.
for foot in ("FL_foot", "FR_foot", "RL_foot", "RR_foot"):
    cost(lambda s, f=foot: lift(s, f) - 0.04, weight=10)
    cost(lambda s, f=foot: s.velocity(f)[:2] * ca.exp(-lift(s, f) / 0.015), weight=3)

solution = cito.solve(problem, time_limit=600)
solution.save(sys.argv[1] if len(sys.argv) > 1 else "results/periodic_gait", overwrite=True)
print(solution)
print(f"The cycle closes to {solution.constraints['periodicity'].violation:.1e}.")
