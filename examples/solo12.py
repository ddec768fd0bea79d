"""Plan solo12 walking half a metre. Usage: python examples/solo12.py [FOLDER]"""

import sys

import casadi as ca
import numpy as np

import cito_sym as cito

urdf, srdf = "example:solo12.urdf", "example:solo.srdf"
# The file gives each motor 1000 N m, for a robot of 2.5 kg.
scene = cito.load_robot(urdf, True, on_ground=True, srdf=srdf, pose="standing", effort=2.5)
standing = cito.simulate(scene, duration=0.01)

problem = cito.Problem(scene, horizon=1.6, dt=0.02)
cost = problem.add_running_cost
cost(lambda s: s.velocity("base_link") - [0.38, 0, 0], weight=10)
cost(lambda s: s.rotation("base_link") - np.eye(3), weight=10)
cost(lambda s: s.position("base_link")[2] - 0.22, weight=100)
cost(lambda s: s.controls, weight=0.06)
for joint in scene.joint_names:
    cost(lambda s, joint=joint: s.joint(joint) - standing.joint(joint)[0], weight=0.1)
    cost(lambda s, joint=joint: s.joint_velocity(joint), weight=0.002)
# Each foot would like to be high, and pays for moving while it is low.
for foot in ("FL_FOOT", "FR_FOOT", "HL_FOOT", "HR_FOOT"):
    cost(lambda s, foot=foot: s.position(foot)[2] - 0.05, weight=10)
    cost(
        lambda s, foot=foot: s.velocity(foot)[:2] * ca.exp(-s.position(foot)[2] / 0.015), weight=10
    )

solution = cito.solve(problem, time_limit=600)
solution.save(sys.argv[1] if len(sys.argv) > 1 else "results/solo12", overwrite=True)
print(solution)
print(f"It walks {solution.trajectory.position('base_link')[-1, 0]:.2f} m.")
