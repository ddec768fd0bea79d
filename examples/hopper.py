"""Plan gymnasium's hopper hopping forward. Usage: python examples/hopper.py [FOLDER]"""

import sys

import cito_sym as cito

scene = cito.load_robot("example:hopper.xml", on_ground=True)

problem = cito.Problem(scene, horizon=2.0, dt=0.025)
cost = problem.add_running_cost
cost(lambda s: s.velocity("torso")[0] - 1.0, weight=3)
cost(lambda s: s.position("torso")[2] - 1.5, weight=100)  # higher than it can stand
cost(lambda s: s.joint("rooty"), weight=10)  # an upright torso
cost(lambda s: s.rotation("foot")[2, 0], weight=3)  # a level foot
cost(lambda s: s.controls, weight=0.3)
for joint in ("thigh_joint", "leg_joint", "foot_joint"):
    cost(lambda s, joint=joint: s.joint_velocity(joint), weight=0.03)

solution = cito.solve(problem, time_limit=300)
solution.save(sys.argv[1] if len(sys.argv) > 1 else "results/hopper", overwrite=True)
plan = solution.trajectory
clearance = plan.vertices("foot")[:, :, 2].min(axis=1).max()
print(solution)
print(f"It travels {plan.position('torso')[-1, 0]:.2f} m, and hops {clearance:.2f} m high.")
