"""Plan a Go2 climbing five steps of 12 cm. Usage: python examples/stairs.py [FOLDER]"""

import sys

import cito_sym as cito

robot = cito.load_robot(
    "example:go2.urdf", floating=True, on_ground=True, srdf="example:go2.srdf", pose="standing"
)
for step in range(5):
    edge, end = 0.6 + 0.3 * step, 3.6
    box, centre = cito.Box((end - edge, 2, 0.12)), ((edge + end) / 2, 0, 0.06 + 0.12 * step)
    robot.add_body(f"step {step}", box, position=centre, static=True, friction=0.8)
solution = cito.solve(cito.tasks.walk(robot, velocity=(0.4, 0)), windows=7, progress=True)

folder = sys.argv[1] if len(sys.argv) > 1 else "results/stairs"
solution.save(folder, overwrite=True)
print(f"{solution}: {solution.message}. Open {folder}/replay.html.")
