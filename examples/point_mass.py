"""A point mass on a spring between two walls, as a hand-written System, by both methods.

The motor alone can hold the mass only 0.2 m from the middle, so it has to swing to reach a wall.
Usage: python examples/point_mass.py [FOLDER]
"""

import sys
from pathlib import Path

import casadi as ca

import cito_sym as cito

STIFFNESS, FORCE, WALL = 10.0, 2.0, 0.5  # N/m, N, m

system = cito.System(
    mass=1.0,
    configuration=[0.0],
    controls=1,
    potential=lambda q: STIFFNESS * q[0] ** 2 / 2,
    inequalities=lambda q: ca.vertcat(WALL - q[0], WALL + q[0]),
    control_work=lambda q, u: -FORCE * u[0] * q[0],
)

problem = cito.Problem(system, horizon=2.0, dt=0.025)
problem.add_running_cost(lambda s: s.controls, weight=0.1)
problem.add_final_cost(lambda s: s.configuration[0] - 0.6, weight=10)  # beyond the wall

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/point_mass")
for method in ("fast", "paper"):
    solution = cito.solve(problem, method=method, time_limit=120)
    solution.save(folder / method, overwrite=True)
    print(f"{method}: {solution}, ends at {solution.trajectory.configurations[-1, 0]:.4f} m")
