"""Plan a Go2 crossing 60 tilted boxes. Usage: python examples/rubble.py [FOLDER]"""

import sys

import numpy as np
from scipy.spatial.transform import Rotation

import cito_sym as cito

robot = cito.load_robot(
    "example:go2.urdf", floating=True, on_ground=True, srdf="example:go2.srdf", pose="standing"
)
random = np.random.default_rng(0)
for index in range(60):
    box = cito.Box(random.uniform(0.1, 0.3, 3))
    turn = Rotation.from_euler("zyz", random.uniform(0, [360, 15, 360]), degrees=True)
    z = random.uniform(0.02, 0.1) - turn.apply(box.vertices)[:, 2].max()
    place = random.uniform(0.6, 2.6), random.uniform(-0.6, 0.6), z
    robot.add_body(f"stone {index}", box, position=place, rotation=turn, static=True, friction=0.8)
solution = cito.solve(cito.tasks.walk(robot, velocity=(0.4, 0)), windows=9, progress=True)

folder = sys.argv[1] if len(sys.argv) > 1 else "results/rubble"
solution.save(folder, overwrite=True)
print(f"{solution}: {solution.message}. Open {folder}/replay.html.")
