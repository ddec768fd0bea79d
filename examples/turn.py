"""Plan an Allegro hand turning a cube on its palm. Usage: python examples/turn.py [FOLDER]"""

import sys

from scipy.spatial.transform import Rotation

import cito_sym as cito

palm_up = Rotation.from_euler("y", -90, degrees=True)
scene = cito.load_robot("example:allegro_right_hand.urdf", rotation=palm_up)
scene.add_body("cube", cito.Box((0.06, 0.06, 0.06)), mass=0.1, position=(0.01, 0, 0.0423))
quarter_turn = Rotation.from_euler("z", 90, degrees=True)
solution = cito.solve(cito.tasks.move(scene, "cube", rotation=quarter_turn))

folder = sys.argv[1] if len(sys.argv) > 1 else "results/turn"
solution.save(folder, overwrite=True, gif=True)
print(f"{solution}: {solution.message}. Open {folder}/replay.html.")
