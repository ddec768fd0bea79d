"""A Go2 trots in MuJoCo under the controller, through a push and a change of speed."""

import mujoco

import cito_sym as cito

robot = cito.load_robot(
    "example:go2.urdf", floating=True, on_ground=True, srdf="example:go2.srdf", pose="standing"
)
problem = cito.tasks.walk(robot, velocity=(0.5, 0), gait="trot")
model = mujoco.MjModel.from_xml_string(robot.to_mjcf())
data = mujoco.MjData(model)
driver = cito.MujocoDriver(cito.Controller(problem), model)

states = []
while data.time < 6:
    problem.set_parameter("velocity", (0.5 if data.time < 3 else 1.0, 0))
    data.body("base").xfrc_applied[1] = 200 if 1.5 <= data.time < 1.6 else 0  # 20 N s, sideways
    driver.apply(data)
    mujoco.mj_step(model, data)
    states.append((data.time, *data.qpos))
print(f"It has come {data.qpos[0]:.2f} m of the 4.5 m that were asked for.")
