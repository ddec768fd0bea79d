"""URDF: what is read, against MuJoCo and closed forms, and how each kind of fault is mended."""

import coacd
import numpy as np
import pytest
import trimesh
from robots import (
    ARM,
    CASES,
    assert_matches_mujoco,
    frame,
    inertia,
    joint,
    link,
    load_quietly,
    mujoco_model,
    noted,
    vertices,
    write_urdf,
)

from cito_sym import CitoError, CitoWarning, Cylinder, Sphere
from cito_sym.robots.load import load_robot

BOX = '<box size="0.1 0.2 0.3"/>'
MOUNT = [link("base"), joint("j", "base", "a")]


def limit(lower, upper, effort=1):
    return f'<limit lower="{lower}" upper="{upper}" effort="{effort}"/>'


def test_arm_matches_mujoco_in_a_bent_pose():
    scene = load_robot(ARM, pose={"shoulder": 7.0, "elbow": -0.8, "grip": 0.015})
    assert_matches_mujoco(scene, mujoco_model(ARM))
    assert scene.body_names == ["base", "épaule", "forearm", "left", "right"]
    assert scene._parts.axes["other_grip"].start == -0.015
    assert {m.name: m.effort for m in scene._parts.motors.values()} == {
        "shoulder": 20,
        "elbow": 10,
        "grip": 5,
    }
    assert frame(scene, "forearm").shapes[1].centroid == pytest.approx(
        frame(scene, "forearm").rotation.T
        @ (
            frame(scene, "tool").position
            + frame(scene, "tool").rotation @ (0, 0, 0.02)
            - frame(scene, "forearm").position
        )
    )


def test_a_floating_base_counts_its_mass(tmp_path):
    assert load_robot(ARM, floating=True).total_mass == pytest.approx(6.65)
    path = write_urdf(tmp_path, link("world", 0), link("a", 2), joint("j", "world", "a", "fixed"))
    assert load_robot(path, floating=True).body_names == ["a"]
    assert noted(load_robot(path), "nothing", "floating=True")


def test_planar_floating_and_spherical_joints(tmp_path):
    path = write_urdf(
        tmp_path,
        *map(link, ["base", "a", "b", "c"]),
        joint("table", "base", "a", "planar", axis="0 0 1"),
        joint("socket", "a", "b", "spherical", at="1 0 0"),
        joint("loose", "base", "c", "floating", at="0 0 2"),
    )
    scene = load_robot(path, pose={"table_x": 0.3, "table_y": 0.4, "table_angle": np.pi / 2})
    assert scene.joint_names == ["table_x", "table_y", "table_angle", "socket"]
    assert frame(scene, "b").position == pytest.approx([0.3, 1.4, 0])
    assert frame(scene, "c").position == pytest.approx([0, 0, 2])
    assert scene.total_mass == 3


@pytest.mark.parametrize(
    "entries",
    ['ixx="3" iyy="1" izz="1"', 'ixx="2" iyy="2" izz="1" ixy="1"'],
    ids=["plain", "hidden"],
)
def test_an_impossible_inertia_becomes_the_nearest(tmp_path, entries):
    with pytest.warns(CitoWarning, match="impossible inertias.*: a"):
        scene = load_robot(write_urdf(tmp_path, *MOUNT, link("a", 1, entries)))
    assert np.linalg.eigvalsh(inertia(scene, "a")) == pytest.approx([4 / 3, 4 / 3, 8 / 3], abs=1e-3)


def test_merging_cures_an_impossible_inertia(tmp_path):
    parts = [
        link("a", 1, 'ixx="3" iyy="1" izz="1"'),
        link("b"),
        joint("f", "a", "b", "fixed", "2 0 0"),
    ]
    scene = load_robot(write_urdf(tmp_path, *MOUNT, *parts))
    assert inertia(scene, "a") == pytest.approx(np.diag([3.01, 3.01, 3.01]))
    assert not noted(scene, "impossible")


@pytest.mark.parametrize(
    ("part", "moments"),
    [
        (link("a", 12, 'ixx="0"', BOX), [0.13, 0.1, 0.05]),
        (link("a", 12, 'ixx="0"'), [12e-4] * 3),
        (link("a", 12, 'ixx="1" iyy="1" izz="0"'), [1.0001, 1.0001, 2e-4]),
    ],
    ids=["from shapes", "floor", "rod"],
)
def test_zero_and_flat_inertias_are_filled_in(tmp_path, part, moments):
    with pytest.warns(CitoWarning, match="inertia.*: a"):
        scene = load_robot(write_urdf(tmp_path, *MOUNT, part))
    assert inertia(scene, "a") == pytest.approx(np.diag(moments))


def test_a_massless_link_becomes_a_compound_joint(tmp_path):
    parts = [link("a", 0), link("b", 2), joint("k", "a", "b", at="1 0 0", axis="0 0 1")]
    scene = load_robot(write_urdf(tmp_path, *MOUNT, *parts), pose={"j": np.pi / 2})
    assert (scene.body_names, scene.joint_names, scene.total_mass) == (["b"], ["j", "k"], 2)
    assert scene._parts.axes["k"].anchor == pytest.approx([0, 0, -1])
    assert scene._parts.axes["k"].axis == pytest.approx([1, 0, 0])


def test_a_file_without_masses_gets_those_of_water(tmp_path):
    with pytest.warns(CitoWarning, match="no mass"):
        scene = load_robot(write_urdf(tmp_path, link("a", 0, shape=BOX)), floating=True)
    assert scene.total_mass == pytest.approx(6)


def test_mimic_chains_follow_their_head_and_narrow_its_limits(tmp_path):
    path = write_urdf(
        tmp_path,
        *MOUNT,
        *map(link, "abc"),
        joint("k", "a", "b", extra='<mimic joint="j" multiplier="2" offset="0.1"/>'),
        joint(
            "l", "b", "c", "revolute", extra=limit(-1.1, 0.9) + '<mimic joint="k" multiplier="-1"/>'
        ),
    )
    scene = load_robot(path, pose={"j": 0.3})
    assert [axis.start for axis in scene._parts.axes.values()] == pytest.approx([0.3, 0.7, -0.7])
    assert scene._parts.axes["j"].limits == pytest.approx((-0.5, 0.5))
    assert not scene._parts.motors


@pytest.mark.parametrize(
    ("lower", "upper", "limits", "start"),
    [
        (0, 0, None, 0),
        ("-inf", "1e16", None, 0),
        (0, 1, (0, 1), 0.02),
        (-2, -1, (-2, -1), -1.02),
        (-10, 10, (-10, 10), 0),
    ],
)
def test_limits_and_the_start_within_them(tmp_path, lower, upper, limits, start):
    hinge = joint("j", "base", "a", "revolute", extra=limit(lower, upper))
    scene = load_robot(write_urdf(tmp_path, link("base"), link("a"), hinge))
    assert scene._parts.axes["j"].limits == limits
    assert scene._parts.axes["j"].start == pytest.approx(start)
    assert noted(scene, "moved just inside", "j") == bool(start)


def test_a_joint_without_room_is_fixed_at_its_value(tmp_path):
    slider = joint("k", "a", "b", "prismatic", extra=limit(0.5, 0.5))
    scene = load_robot(write_urdf(tmp_path, *MOUNT, link("a"), link("b"), slider))
    assert scene.joint_names == ["j"]
    assert frame(scene, "b").position == pytest.approx([0, 0.5, 0])


@pytest.mark.parametrize(
    ("extra", "message"),
    [("<spring/>", "<spring> of j"), ('<dynamics dampng="1"/>', r"dampng> of j \(1\)")],
)
def test_what_is_not_modelled_is_a_warning(tmp_path, extra, message):
    with pytest.warns(CitoWarning, match=message):
        load_robot(
            write_urdf(tmp_path, link("base"), link("a"), joint("j", "base", "a", extra=extra))
        )


def load_mesh(folder, name, attributes="", **options):
    path = write_urdf(folder, link("a", shape=f'<mesh filename="{name}" {attributes}/>'))
    return load_robot(path, floating=True, **options)


@pytest.mark.parametrize("kind", ["stl", "obj", "dae"])
def test_each_piece_of_a_mirrored_mesh_gets_a_hull(tmp_path, kind):
    cubes = [trimesh.creation.box().apply_translation((x, 0, 0)) for x in (1, 4)]
    hidden = trimesh.creation.box((0.1, 0.1, 0.1)).apply_translation((1, 0, 0))
    trimesh.util.concatenate([*cubes, hidden]).export(tmp_path / f"two.{kind}")
    shapes = frame(load_mesh(tmp_path, f"two.{kind}", 'scale="-2 1 1"'), "a").shapes
    assert sorted(shape.centroid[0] for shape in shapes) == pytest.approx([-8, -2])
    assert [shape.volume for shape in shapes] == pytest.approx([2, 2])


def test_touching_objects_of_an_obj_stay_apart(tmp_path):
    cubes = [
        trimesh.creation.box().apply_translation(at) for at in [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
    ]
    trimesh.Scene(cubes).export(tmp_path / "ell.obj")
    shapes = frame(load_mesh(tmp_path, "ell.obj"), "a").shapes
    assert [shape.volume for shape in shapes] == pytest.approx([1, 1, 1])


def test_collada_units_are_applied(tmp_path):
    text = trimesh.creation.box().export(file_type="dae").decode()
    (tmp_path / "cube.dae").write_text(
        text.replace("<asset>", '<asset><unit name="cm" meter="0.01"/>')
    )
    assert np.ptp(vertices(load_mesh(tmp_path, "cube.dae"), "a")) == pytest.approx(0.01)


def test_packages_and_the_vertex_budget(tmp_path):
    (meshes := tmp_path / "elsewhere" / "bot" / "meshes").mkdir(parents=True)
    (folder := tmp_path / "my robots").mkdir()
    trimesh.creation.icosphere().apply_scale((1, 1, 2)).export(meshes / "ball.stl")
    with pytest.raises(CitoError, match=r"line 2: cannot find the mesh.*package_dirs"):
        load_mesh(folder, "package://bot/meshes/ball.stl")
    for package in (meshes.parent, meshes.parent.parent):
        scene = load_mesh(
            folder, "package://bot/meshes/ball.stl", package_dirs=package, vertex_budget=20
        )
        assert len(vertices(scene, "a")) == 20
    assert noted(scene, "cut to 20 vertices", "ball.stl")


def test_flat_and_broken_meshes(tmp_path):
    (tmp_path / "sheet.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    assert frame(load_mesh(tmp_path, "sheet.obj"), "a").shapes[0].volume == pytest.approx(5e-4)
    (tmp_path / "cut.stl").write_bytes(trimesh.creation.box().export(file_type="stl")[:200])
    with pytest.raises(CitoError, match=r"line 2: .*cut\.stl"):
        load_mesh(tmp_path, "cut.stl")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([link("a"), '<xacro:leg side="left"/>'], "line 3: .*xacro robot.urdf >"),
        ([link("a", "${mass}")], "line 2: .*unexpanded xacro"),
        ([link("a"), joint("j", "bass", "a")], "line 3: .*unknown parent link 'bass'"),
        ([*map(link, "ab"), joint("j", "a", "b"), joint("k", "b", "a")], "a, b form a cycle"),
        ([*MOUNT, *map(link, "ab"), joint("k", "a", "b"), joint("l", "b", "a")], "line 7: .*cycle"),
        ([link("a"), link("b")], "line 3: .*not connected"),
        ([link("a"), link("a")], "line 3: .*already defined on line 2"),
        ([link("a", -1)], "negative mass"),
        ([link("a", "0,5")], "line 2: .*0,5.*write decimals as 0.5"),
        ([link("a", "nan")], "finite"),
        ([link("a", shape='<box size="1 -1 1"/>')], "line 2: in link 'a'.*positive"),
        ([link("a", shape="<cone/>")], "unknown shape"),
        ([*map(link, "ab"), joint("j", "a", "b", axis="0 0 0")], "axis of joint 'j' is zero"),
        ([*map(link, "ab"), joint("j", "a", "b", "screw")], "unknown type 'screw'"),
        ([*map(link, "ab"), joint("j", "a", "b", extra='<mimic joint="k"/>')], "mimics 'k'"),
        ([*map(link, "ab"), joint("j", "a", "b", extra='<mimic joint="j"/>')], "mimic each other"),
        ([], "no <link>"),
    ],
)
def test_faults_name_their_place(tmp_path, parts, message):
    with pytest.raises(CitoError, match=message):
        load_quietly(write_urdf(tmp_path, *parts))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([joint("j", "a", "b", "revolute", extra=limit(-90, 90))], r"degrees.*j \(-90 to 90 rad\)"),
        ([joint("j", "a", "b", "revolute", extra=limit(0, 0))], "unlimited: j; give them limits"),
        ([joint("j", "a", "b", at="0 0 300")], r"millimetres.*b \(300 m from"),
        ([joint("j", "a", "b").replace("<origin", '<origin rpy="0 90 0"')], r"degrees.*j \(0 90 0"),
    ],
)
def test_suspicious_joints_are_a_warning(tmp_path, parts, message):
    with pytest.warns(CitoWarning, match=message):
        load_robot(write_urdf(tmp_path, link("a"), link("b"), *parts))


def test_meshes_of_balls_and_wheels_become_round_shapes(tmp_path):
    turn = trimesh.transformations.rotation_matrix(0.7, (1, 2, 0))
    trimesh.creation.cylinder(0.1, 0.04, sections=48, transform=turn).export(tmp_path / "wheel.stl")
    trimesh.creation.icosphere(radius=0.1).export(tmp_path / "ball.stl")
    (wheel,), (ball,) = (
        frame(load_mesh(tmp_path, f"{n}.stl"), "a").shapes for n in ("wheel", "ball")
    )
    assert (type(wheel), type(ball)) == (Cylinder, Sphere)
    assert [wheel.volume, ball.volume] == pytest.approx(
        [np.pi * 4e-4, 4 / 3 * np.pi * 1e-3], rel=1e-5
    )
    assert np.abs(wheel.vertices @ turn[:3, 2]) == pytest.approx(0.02, abs=1e-6)


def test_hollows_stay_open_where_they_matter_and_are_decomposed_once(tmp_path, monkeypatch):
    cup = f'<mesh filename="{CASES / "cup.obj"}"/>'
    parts = (
        link("a", shape=cup),
        link("b", shape=cup),
        joint("j", "a", "b", "prismatic", "1 0 0", extra=limit(-1, 1)),
    )
    path, solid, filled = write_urdf(tmp_path, *parts), 0.2**2 * 0.1 - 0.18**2 * 0.09, 0.2**2 * 0.1

    def volumes(**options):
        scene = load_quietly(path, **options)
        return [sum(shape.volume for shape in frame(scene, name).shapes) for name in "ab"]

    assert volumes() == pytest.approx([filled, solid], rel=0.03)
    monkeypatch.setattr(coacd, "run_coacd", None)
    assert volumes(decompose=["a"]) == pytest.approx([solid, solid], rel=0.03)
    with pytest.warns(
        CitoWarning, match=r"as their hulls: cup.obj \(up to \d\d mm out\); .*decompose="
    ):
        load_robot(path, decompose=False)
    with pytest.raises(CitoError, match="unknown link 'c'"):
        load_robot(path, decompose=["c"])
