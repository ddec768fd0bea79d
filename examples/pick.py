"""Plan a Panda picking up a cube. Usage: python examples/pick.py [FOLDER]"""

import sys

import cito_sym as cito

pose = {"*joint2": -0.05, "*joint4": -2.4, "*joint6": 2.35, "*joint7": 0.785, "*finger*1": 0.038}
scene = cito.load_robot("example:panda.urdf", srdf="example:panda.srdf", pose=pose)
scene.add_ground()
scene.add_body("cube", cito.Box((0.04, 0.04, 0.04)), mass=0.1, position=(0.486, 0.1, 0.02))
solution = cito.solve(cito.tasks.move(scene, "cube", position=(0.486, -0.2, 0.22)))

folder = sys.argv[1] if len(sys.argv) > 1 else "results/pick"
solution.save(folder, overwrite=True, gif=True)
print(f"{solution}: {solution.message}. Open {folder}/replay.html.")
