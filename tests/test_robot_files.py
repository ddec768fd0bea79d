"""Loading either format: encodings, limits, placement, overlaps and sharing a scene."""

import re

import numpy as np
import pytest
from robots import (
    ARM,
    LEG,
    assert_matches_mujoco,
    colliding,
    frame,
    installed,
    joint,
    link,
    load_quietly,
    mujoco_model,
    noted,
    pairs,
    vertices,
    write_mjcf,
    write_urdf,
)
from scipy.spatial.transform import Rotation

from cito_sym import Barriers, Box, CitoError, CitoWarning, Scene, simulate
from cito_sym.robots.load import load_robot
from cito_sym.robots.xml_file import MAX_XML_BYTES

CUBE = '<box size="0.2 0.2 0.2"/>'
SPELLINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Latin-1 declared": lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "Latin-1 undeclared": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "trailing NUL": lambda text: text.encode() + b"\0",
    "text before the declaration": lambda text: ("\n<!-- a -- b -->\n" + text).encode(),
    "exponents": lambda text: re.sub(r"0\.0(\d)\b", r"\1e-2", text).encode(),
    "spaces": lambda text: re.sub(
        r'"([-\d. ]+)"', lambda m: f'" {m[1].replace(" ", "   ")} "', text
    ).encode(),
}


def lowest(scene):
    return min(vertices(scene, b.name)[:, 2].min() for b in scene._parts.moving if b.shapes)


def fingerprint(scene):
    model = scene._lower()
    numbers = [model.mass.diagonal(), model.start.configuration, model.hulls.vertices.ravel()]
    return (
        scene.body_names,
        scene.notes,
        repr(scene._parts.joints),
        np.concatenate(numbers).tolist(),
    )


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("clean", [ARM, LEG], ids=["urdf", "mjcf"])
def test_every_spelling_gives_the_same_robot(tmp_path, clean, spelling):
    (path := tmp_path / clean.name).write_bytes(SPELLINGS[spelling](clean.read_text("utf-8")))
    assert path.read_bytes() != clean.read_bytes()
    assert fingerprint(load_robot(path)) == fingerprint(load_robot(clean))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE robot [<!ENTITY a "b">]><robot name="&a;"/>', "entities.*refused"),
        ("<robot>" + "<a>" * 300 + "</a>" * 300 + "</robot>", "nested too deeply"),
        ("<robot>" + "".join(link(f"n{k}", 0) for k in range(2001)) + "</robot>", "too many links"),
        ("<robot>\n<link", "line 2: not well-formed"),
        ("", "not well-formed"),
        ("<sdf/>", "URDF .* or MJCF"),
    ],
    ids=["entity", "nesting", "links", "cut", "empty", "sdf"],
)
def test_files_beyond_the_limits_are_refused(tmp_path, text, message):
    (path := tmp_path / "robot.xml").write_text(text)
    with pytest.raises(CitoError, match=message):
        load_robot(path)


def test_a_huge_or_missing_file_is_refused(tmp_path):
    with pytest.raises(CitoError, match="not a file"):
        load_robot(tmp_path / "robot.urdf")
    with (tmp_path / "robot.urdf").open("wb") as file:
        file.truncate(MAX_XML_BYTES + 1)
    with pytest.raises(CitoError, match="too large"):
        load_robot(tmp_path / "robot.urdf")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pose": {"elbw": 1}}, "unknown joint 'elbw'.*'elbow'"),
        ({"pose": {"elbow": np.nan}}, "finite"),
        ({"pose": [0, 1]}, "map joint names"),
        ({"pose": "home"}, "unknown stored pose"),
        ({"position": (0, 1)}, "position"),
        ({"vertex_budget": 3}, "at least 4"),
        ({"package_dirs": 3}, "package_dirs"),
        ({"srdf": ARM}, "not an SRDF"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(CitoError, match=message):
        load_robot(ARM, **options)


def test_a_pose_beyond_a_limit_is_a_warning():
    with pytest.warns(CitoWarning, match=r"elbow \(3 to 2.48\)"):
        load_robot(ARM, pose={"elbow": 3}, self_collision=False)


def test_position_and_rotation_move_the_whole_robot():
    turn, plain = Rotation.from_rotvec((0.3, 0.2, 1)), load_robot(ARM)
    moved = load_robot(ARM, position=(1, 2, 3), rotation=turn)
    expected = turn.apply(vertices(plain, "forearm")) + np.array([1, 2, 3])
    assert vertices(moved, "forearm") == pytest.approx(expected)
    assert moved._parts.axes["elbow"].axis == pytest.approx(
        turn.apply(plain._parts.axes["elbow"].axis)
    )


def test_on_ground_rests_the_robot_within_the_contact_width():
    wide = Scene(barriers=Barriers(width=0.01))
    assert lowest(
        load_robot(ARM, True, position=(0, 0, 5), on_ground=True, scene=wide)
    ) == pytest.approx(0.0055)
    fixed = load_robot(ARM, position=(0, 0, 5), on_ground=True, friction=0.3)
    assert vertices(fixed, "base")[:, 2].min() == pytest.approx(0)
    assert fixed._parts.floor.coefficient == frame(fixed, "forearm").frictions[0].coefficient == 0.3
    leg = load_robot(LEG, on_ground=True)
    assert 0 < lowest(leg) < 0.003
    assert_matches_mujoco(leg, mujoco_model(LEG))


@pytest.mark.parametrize("sunk", [0, 0.004])
def test_free_bodies_that_start_in_contact_are_raised(tmp_path, sunk):
    box = '<body name="{}" pos="0 0 {}"><freejoint/><geom type="box" size=".1 .1 .1"/></body>'
    world = box.format("b", 0.3 - 2 * sunk) + box.format("a", 0.1 - sunk)
    scene = load_robot(write_mjcf(tmp_path, world + '<geom type="plane" size="1 1 1"/>'))
    below, above = (vertices(scene, name)[:, 2] for name in "ab")
    assert 0.001 < below.min() < 0.003
    assert 0.001 < above.min() - below.max() < 0.003
    assert colliding(scene) == pairs("a", "b", "ab")
    assert noted(scene, "raised", "a (by") and noted(scene, "raised", "b (by")


def chain(folder):
    """Four cubes in a row, of which the first and the third overlap by 50 mm."""
    places = {"b": ("a", "0.5 0 0"), "c": ("b", "-0.35 0 0"), "d": ("c", "1 0 0")}
    joints = [joint(name, parent, name, at=at) for name, (parent, at) in places.items()]
    return write_urdf(folder, *(link(name, shape=CUBE) for name in "abcd"), *joints)


def test_overlapping_links_are_excluded_and_reported(tmp_path):
    with pytest.warns(CitoWarning, match=r"a and c \(50.0 mm deep\)"):
        scene = load_robot(chain(tmp_path), floating=True)
    assert colliding(scene) == pairs("ad", "bd")
    assert colliding(
        load_robot(chain(tmp_path), True, self_collision=False, on_ground=True)
    ) == pairs(*"abcd")


def test_an_srdf_gives_filters_and_poses(tmp_path):
    (srdf := tmp_path / "robot.srdf").write_text(
        """<robot><disable_collisions link1="d" link2="a"/><disable_collisions link1="a" link2="c"/>
        <group_state name="bent"><joint name="d" value="0.4"/></group_state></robot>"""
    )
    scene = load_robot(chain(tmp_path), srdf=srdf, pose="bent")
    assert colliding(scene) == pairs("bd")
    assert scene._parts.axes["d"].start == 0.4


def test_robots_share_a_scene_and_an_error_leaves_it_whole():
    scene = Scene()
    scene.add_body("box", Box((0.1, 0.1, 0.1)), mass=1, position=(0, 3, 0))
    for side, x in (("left/", -1), ("right/", 1)):
        assert load_robot(ARM, scene=scene, prefix=side, position=(x, 0, 0)) is scene
    assert scene.total_mass == pytest.approx(6.3)
    assert {frozenset(("left/forearm", other)) for other in ("right/forearm", "box")} <= colliding(
        scene
    )
    before = fingerprint(scene)
    with pytest.raises(CitoError, match=r"'left/base'.*prefix"):
        load_robot(ARM, scene=scene, prefix="left/", on_ground=True)
    assert fingerprint(scene) == before
    assert scene._parts.floor is None


@pytest.mark.parametrize(
    ("name", "joints", "note"),
    [
        ("solo12.urdf", 12, "hulls were cut"),
        ("a1.urdf", 12, "FR_calf_joint (0 to -0.9"),
        ("panda.urdf", 9, "panda_link5 and panda_link7 (4"),
        ("double_pendulum.urdf", 2, "lower = upper = 0"),
    ],
)
def test_published_urdfs_keep_their_mass(name, joints, note):
    scene = load_quietly(installed(name), floating=True)
    text = re.sub(r"<!--.*?-->", "", installed(name).read_text(), flags=re.DOTALL)
    masses = re.findall(r'<mass\s+value="([^"]+)"', text)
    assert scene.total_mass == pytest.approx(sum(map(float, masses)))
    assert len(scene.joint_names) == joints
    assert noted(scene, note)


def test_effort_replaces_that_of_every_motor():
    scene = load_quietly(ARM, effort=2.5)
    controls = np.full(len(scene._parts.motors), 0.4)
    assert len(controls) and simulate(scene, 0.01, controls=controls).torques == pytest.approx(1)
    with pytest.raises(CitoError, match="effort"):
        load_quietly(ARM, effort=0)


def test_armature_replaces_the_rotor_inertia_of_every_joint(tmp_path):
    motor = '<limit effort="2"/>'
    path = write_urdf(tmp_path, link("a", 0), link("b"), joint("j", "a", "b", extra=motor))
    run = simulate(load_robot(path, armature=0.04), 0.05, 0.001, controls=[1])
    assert run.joint_velocity("j")[-1] == pytest.approx(2 / (0.01 + 0.04) * 0.05, rel=0.01)
    axes = load_quietly(LEG, armature=0)._parts.axes
    assert not any(axis.armature for axis in axes.values())
    with pytest.raises(CitoError, match="armature"):
        load_robot(path, armature=-1)
