"""Plan a Go2 walking, from its URDF. Usage: python examples/go2.py [FOLDER]"""

import sys

import cito_sym as cito

robot = cito.load_robot(
    "example:go2.urdf", floating=True, on_ground=True, srdf="example:go2.srdf", pose="standing"
)
solution = cito.solve(cito.tasks.walk(robot, velocity=(0.5, 0), horizon=2.0))

folder = sys.argv[1] if len(sys.argv) > 1 else "results/go2"
solution.save(folder, overwrite=True, gif=True)
print(solution.certificate)
print(f"{solution}, in {solution.seconds['solve']:.1f} s. Open {folder}/replay.html.")
