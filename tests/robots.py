"""What the robot file tests share: sample files, small builders and comparisons with MuJoCo."""

import warnings
from pathlib import Path

import mujoco
import numpy as np
import pytest

from cito_sym import CitoWarning
from cito_sym.robots.examples import example_file
from cito_sym.robots.load import load_robot

ARM = Path(__file__).parent / "data" / "arm.urdf"
LEG = Path(__file__).parent / "data" / "leg.xml"
CASES = Path(__file__).parent / "data" / "robot_cases"
INERTIA = 'ixx="0.01" iyy="0.01" izz="0.01"'

installed = example_file


def load_quietly(path, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CitoWarning)
        return load_robot(path, *arguments, **options)


def noted(scene, *words):
    return any(all(word in note for word in words) for note in scene.notes)


def link(name, mass=1, inertia=INERTIA, shape="", extra=""):
    inertial = f'<inertial><mass value="{mass}"/><inertia {inertia}/></inertial>' if mass else ""
    collision = f"<collision><geometry>{shape}</geometry></collision>" if shape else ""
    return f'<link name="{name}">{inertial}{collision}{extra}</link>'


def joint(name, parent, child, kind="continuous", at="0 0 0", axis="0 1 0", extra=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}"/><axis xyz="{axis}"/>{extra}</joint>'
    )


def write_urdf(folder, *parts):
    """A file with one part on each line, from line 2."""
    path = folder / "robot.urdf"
    path.write_text("\n".join(['<robot name="r">', *parts, "</robot>"]), encoding="utf-8")
    return path


def write_mjcf(folder, world, rest=""):
    path = folder / "robot.xml"
    path.write_text(f"<mujoco>\n<worldbody>{world}</worldbody>\n{rest}</mujoco>", encoding="utf-8")
    return path


def frame(scene, name):
    return (scene._parts.bodies | scene._parts.markers)[name]


def vertices(scene, name):
    body = frame(scene, name)
    return np.vstack([shape.vertices for shape in body.shapes]) @ body.rotation.T + body.position


def inertia(scene, name):
    moment = frame(scene, name).inertia.second_moment
    return np.trace(moment) * np.eye(3) - moment


def colliding(scene):
    """The pairs of bodies that the lowered model keeps apart, with None for the ground."""
    model = scene._lower()
    pairs = {frozenset(model.hulls.owners[hull] for hull in pair) for pair in model.hulls.pairs}
    return pairs | {frozenset((name, None)) for name in model.anatomy.grounded}


def pairs(*names):
    """Pairs of one-letter bodies, written as "ab", or as "a" for a and the ground."""
    return {frozenset([*name, None][:2]) for name in names}


def mujoco_model(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        spec = mujoco.MjSpec.from_file(str(path))
        spec.compiler.fusestatic = False
        return spec.compile()


def mujoco_state(model, scene):
    """MuJoCo's data at the scene's start pose."""
    data = mujoco.MjData(model)
    for index in range(model.njnt):
        address = model.jnt_qposadr[index]
        if model.jnt_type[index] == mujoco.mjtJoint.mjJNT_FREE:
            data.qpos[address:][:3] = frame(
                scene, model.body(model.jnt_bodyid[index]).name
            ).position
        elif model.jnt_type[index] != mujoco.mjtJoint.mjJNT_BALL:
            data.qpos[address] = scene._parts.axes[model.joint(index).name].start
    mujoco.mj_forward(model, data)
    return data


def assert_matches_mujoco(scene, model):
    """Compare each frame, and the mass and its first two moments for each rigid part."""
    data = mujoco_state(model, scene)
    for index in range(1, model.nbody):
        ours = frame(scene, model.body(index).name or f"body{index}")
        assert ours.position == pytest.approx(data.xpos[index], abs=1e-9)
        assert ours.rotation.ravel() == pytest.approx(data.xmat[index], abs=1e-9)
        if model.body_weldid[index] != index:
            continue
        members = np.flatnonzero(model.body_weldid == index)
        masses, axes = model.body_mass[members], data.ximat[members].reshape(-1, 3, 3)
        centre = masses @ data.xipos[members] / masses.sum()
        arms = data.xipos[members] - centre
        tensor = np.einsum("bik,bk,bjk->ij", axes, model.body_inertia[members], axes)
        tensor += masses @ (arms**2).sum(axis=1) * np.eye(3) - (masses * arms.T) @ arms
        assert ours.mass == pytest.approx(masses.sum(), rel=1e-9)
        assert ours.position + ours.rotation @ ours.inertia.center == pytest.approx(
            centre, abs=1e-9
        )
        world = ours.rotation @ inertia(scene, ours.name) @ ours.rotation.T
        assert world == pytest.approx(tensor, abs=1e-5 * np.trace(tensor))
    assert scene.total_mass == pytest.approx(model.body_mass[model.body_weldid > 0].sum())
