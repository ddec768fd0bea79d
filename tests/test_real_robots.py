"""Published robots, driven into contact, move as they do when MuJoCo reads the same files.

``python tests/test_real_robots.py`` prints the manual's table.
"""

from dataclasses import dataclass, field
from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest
from robots import installed, load_quietly
from scipy.spatial.transform import Rotation

import cito_sym as cito

DURATION, DT, MUJOCO_DT = 0.2, 0.001, 1e-4
FIRM = cito.Barriers(width=4e-4, limit_width=0.003, friction_smoothing=5e-4, joint_width=1e-4)
MESHES = "package://example-robot-data/robots"


@dataclass(frozen=True)
class Trial:
    """A robot, and how it is driven.

    Attributes:
        controls: The largest of its random controls, or values by a part of a control's name.
        block: The centre and the edges of a free block of 50 g, or with ``table`` a static one.
        friction: What the URDF means, for MuJoCo, which reads no friction from one.
    """

    file: str
    kind: str
    controls: object
    options: dict = field(default_factory=dict)
    block: tuple = ()
    table: bool = False
    friction: float = 0.8


def standing(srdf=None, **options):
    stored = {"srdf": installed(srdf), "pose": "standing"} if srdf else {}
    return {"floating": True, "on_ground": True} | stored | options


ANKLES = {"ankle_1": 1, "ankle_2": -1, "ankle_3": -1, "ankle_4": 1}
TRIALS = [
    Trial("hopper.xml", "legged", 0.1, {"on_ground": True}),
    Trial("half_cheetah.xml", "legged", 0.3, {"on_ground": True}),
    Trial("ant.xml", "legged", {"hip": 0.1}, {"on_ground": True, "pose": ANKLES}),
    Trial("humanoid.xml", "legged", 0.1, {"on_ground": True}),
    Trial("go2.urdf", "legged", 0.05, standing("go2.srdf", armature=0.01, vertex_budget=200)),
    Trial("a1.urdf", "legged", 0.03, standing("a1.srdf", armature=0.01)),
    Trial(
        "solo12.urdf",
        "legged",
        0.05,
        standing("solo.srdf", effort=2.5, armature=0.003, vertex_budget=200),
        friction=1,
    ),
    Trial("tiago_no_hand.urdf", "wheeled", {"wheel": 0.5}, standing()),
    Trial(
        "ur5e.xml",
        "arm",
        {"shoulder_pan": 0.1},
        block=((-0.8, -0.1, -0.1), (0.6, 1, 0.2)),
        table=True,
    ),
    Trial(
        "panda.urdf",
        "arm and gripper",
        {"finger": -0.1},
        {"pose": {"panda_joint4": -1.57, "panda_joint6": 1.57, "panda_finger_joint1": 0.025}},
        ((0.5545, 0, 0.52), (0.03, 0.03, 0.03)),
    ),
    Trial(
        "2f85.xml",
        "gripper with loops",
        {"fingers": 0.4},
        block=((0, 0, 0.145), (0.06, 0.02, 0.02)),
    ),
    Trial(
        "allegro_right_hand.urdf",
        "hand",
        {"joint": 0.5, "joint_1": 0.35, "joint_2": 0.5, "joint_6": 0.5},
        {"rotation": Rotation.from_euler("y", -np.pi / 2), "armature": 1e-4},
        ((0.01, 0, 0.04), (0.05, 0.05, 0.05)),
    ),
]


def load(trial):
    scene = cito.Scene(barriers=FIRM)
    own = trial.file.endswith(".xml")
    load_quietly(installed(trial.file), scene=scene, self_collision=own, **trial.options)
    if trial.block:
        centre, edges = trial.block
        scene.add_body("block", cito.Box(edges), mass=0.05, position=centre, static=trial.table)
    return scene


def read_urdf(trial):
    """MuJoCo's reading of a URDF. Meshes that it cannot open touch nothing in these trials."""
    path = installed(trial.file)
    root = ElementTree.parse(path).getroot()
    robots = next(
        folder
        for folder in path.parents
        if folder.name == "robots" and folder.parent.name == "example-robot-data"
    )
    for link in root.findall("link"):
        for inertia in link.findall("inertial/inertia"):
            tensor = [
                [float(inertia.get("i" + min(a, b) + max(a, b))) for a in "xyz"] for b in "xyz"
            ]
            if np.linalg.eigvalsh(tensor)[0] <= 0:  # MuJoCo refuses these
                inertia.attrib = {key: str(1e-9 * (key[1] == key[2])) for key in inertia.attrib}
        for part in link.findall("visual") + link.findall("collision"):
            mesh = part.find("geometry/mesh")
            if part.tag == "visual" or (mesh is not None and mesh.get("filename").endswith(".dae")):
                link.remove(part)
            elif mesh is not None:
                mesh.set("filename", mesh.get("filename").replace(MESHES, str(robots)))
    settings = {
        "strippath": "false",
        "fusestatic": "false",
        "balanceinertia": "true",
        "boundinertia": "1e-12",
    }
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", settings)
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(root, encoding="unicode"))
    for geom in spec.geoms:
        slips = "caster" in geom.parent.name  # TIAGo's <gazebo> gives its casters no friction
        geom.conaffinity, geom.friction[0], geom.condim = 0, trial.friction, 1 if slips else 3
    for joint in spec.joints:
        joint.armature = trial.options.get("armature", 0)
    if trial.options.get("floating"):
        spec.worldbody.first_body().add_freejoint()
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), friction=(0, 0, 0), condim=1
        )
    if "rotation" in trial.options:
        spec.worldbody.first_body().quat = np.roll(trial.options["rotation"].as_quat(), 1)
    return spec


def reference(trial):
    """MuJoCo's model, with firm contact and limits, and with each servo made a motor."""
    urdf = trial.file.endswith(".urdf")
    spec = read_urdf(trial) if urdf else mujoco.MjSpec.from_file(str(installed(trial.file)))
    if trial.block:
        body = spec.worldbody.add_body(name="block", pos=trial.block[0])
        size = np.divide(trial.block[1], 2)
        body.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=size, mass=0.05, friction=(0, 0, 0))
        if not trial.table:
            body.add_freejoint()
    model = spec.compile()
    model.opt.timestep, model.opt.integrator = MUJOCO_DT, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    model.opt.cone, model.opt.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 10
    model.opt.noslip_iterations = 10
    model.geom_margin[:] = model.jnt_margin[:] = 0
    for name in ("geom", "jnt", "eq", "dof"):
        getattr(model, f"{name}_solref")[:] = 0.002, 1
        getattr(model, f"{name}_solimp")[:, :3] = 0.999, 0.9999, 0.001
    servos = model.actuator_biastype != 0
    model.actuator_gainprm[servos, 0], model.actuator_biasprm[servos] = 1, 0
    model.actuator_ctrlrange[servos] = model.actuator_forcerange[servos]
    return model


def compare(trial):
    """The largest travel and error of a body's origin, m, and of a hinge, rad."""
    scene, model = load(trial), reference(trial)
    names, data = list(scene._parts.motors), mujoco.MjData(model)
    if isinstance(trial.controls, dict):
        controls = [sum(u for part, u in trial.controls.items() if part in name) for name in names]
    else:
        controls = trial.controls * np.random.default_rng(0).uniform(-1, 1, len(names))
    motion = cito.simulate(scene, DURATION, DT, controls=controls)

    hinges = []
    for joint in map(model.joint, range(model.njnt)):
        if joint.type == mujoco.mjtJoint.mjJNT_FREE:
            name = model.body(joint.bodyid[0]).name
            turn = Rotation.from_matrix(motion.rotation(name)[0]).as_quat()
            data.qpos[joint.qposadr[0] :][:7] = *motion.position(name)[0], *np.roll(turn, 1)
        else:
            data.qpos[joint.qposadr] = motion.joint(joint.name)[0]
            hinges += [joint] * int(joint.type[0] == mujoco.mjtJoint.mjJNT_HINGE)
    if trial.file.endswith(".xml"):
        assert len(names) == model.nu
        data.ctrl[:] = controls * np.abs(model.actuator_ctrlrange).max(axis=1)
    else:
        data.qfrc_applied[[model.joint(name).dofadr[0] for name in names]] = motion.torques[0]
    touched = 0
    for _ in range(round(DURATION / MUJOCO_DT)):
        mujoco.mj_step(model, data)
        touched += data.ncon > 0
    mujoco.mj_forward(model, data)
    assert (
        touched > 0.25 * DURATION / MUJOCO_DT
        and len(set(motion.contacts.node)) > 0.25 * DURATION / DT
    )

    bodies = [
        body for body in map(model.body, range(1, model.nbody)) if body.name in scene.body_names
    ]
    paths = np.array([motion.position(body.name) for body in bodies])
    angles = np.array([motion.joint(joint.name) for joint in hinges])
    return (
        np.linalg.norm(paths[:, -1] - paths[:, 0], axis=1).max(),
        np.linalg.norm(paths[:, -1] - data.xpos[[body.id for body in bodies]], axis=1).max(),
        np.abs(angles[:, -1] - angles[:, 0]).max(),
        np.abs(angles[:, -1] - [data.qpos[joint.qposadr[0]] for joint in hinges]).max(),
    )


@pytest.mark.parametrize("trial", TRIALS, ids=lambda trial: trial.file)
def test_a_driven_motion_with_contact_is_mujocos(trial):
    travel, error, turn, angle_error = compare(trial)
    assert travel > 0.01 and error < 0.1 * travel
    assert angle_error < 0.1 * turn


if __name__ == "__main__":
    for each in TRIALS:
        travel, error, turn, angle_error = compare(each)
        lengths = f"{travel * 1e3:.0f} | {error * 1e3:.1f}"
        print(f"| {each.file} | {each.kind} | {lengths} | {turn:.2f} | {angle_error:.3f} |")
