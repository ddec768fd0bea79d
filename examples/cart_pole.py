"""Swing a pole up from a cart. Usage: python examples/cart_pole.py [FOLDER]"""

import sys

import cito_sym as cito

scene = cito.Scene(gravity=(0, 0, -9.81))
scene.add_ground(friction=0.8)
scene.add_body("cart", cito.Box(size=(0.3, 0.2, 0.1)), mass=1.0, position=(0, 0, 1))
scene.add_body("pole", cito.Box(size=(0.04, 0.04, 0.6)), mass=0.2, position=(0, 0, 0.7))
scene.add_slider("rail", None, "cart", axis=(1, 0, 0), limits=(-1, 1), effort=20)
scene.add_hinge("pivot", "cart", "pole", anchor=(0, 0, 1), axis=(0, 1, 0))

problem = cito.Problem(scene, horizon=2.0, dt=0.025)
problem.add_running_cost(lambda s: s.controls, weight=0.01)
problem.add_final_cost(lambda s: s.position("pole")[2] - 1.3, weight=100)

solution = cito.solve(problem, time_limit=120)
solution.save(sys.argv[1] if len(sys.argv) > 1 else "results/cart_pole", overwrite=True)
print(solution)
print(f"The pole's centre rises from 0.7 m to {solution.trajectory.position('pole')[-1, 2]:.3f} m.")
