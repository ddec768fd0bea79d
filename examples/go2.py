"""Plan a Go2 walking, from its URDF. Usage: python examples/go2.py [FOLDER]"""

import sys
from importlib.metadata import files

import cito_sym as cito

installed = {file.name: file for file in files("example-robot-data") or ()}
urdf, srdf = (str(installed[name].locate()) for name in ("go2.urdf", "go2.srdf"))

robot = cito.load_robot(urdf, floating=True, on_ground=True, srdf=srdf, pose="standing")
solution = cito.solve(cito.tasks.walk(robot, velocity=(0.5, 0), horizon=2.0))

folder = sys.argv[1] if len(sys.argv) > 1 else "results/go2"
solution.save(folder, overwrite=True, gif=True)
print(solution.certificate)
print(f"{solution}, in {solution.seconds['solve']:.1f} s. Open {folder}/replay.html.")
