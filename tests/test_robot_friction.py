"""The friction of each contact, and which shapes collide, by the rules of each kind of file."""

from itertools import product

import mujoco
import pytest
from robots import colliding, joint, link, load_quietly, noted, pairs, write_mjcf, write_urdf

import cito_sym as cito

BOX = '<box size="0.1 0.1 0.1"/>'
GEOMS = [
    'friction="0.3"',
    'friction="0.9" condim="1"',
    'friction="0.2" priority="1"',
    'friction="0.6" priority="1" condim="1"',
    'friction="1.4" priority="-1"',
]
OPTIONS = ["", '<option o_friction="0.45"><flag override="enable"/></option>']
if hasattr(mujoco, "mjtFricMix"):
    OPTIONS += ['<option fricmix="geometric"/>', '<option fricmix="min"/>']


def between_bodies(scene):
    return scene._lower().hulls.parameters[:, 3].tolist()


def on_ground(scene):
    return sorted({x for terms in scene._lower().ground_terms for x in terms.parameters[:, 0]})


@pytest.mark.parametrize("option", OPTIONS)
def test_mjcf_frictions_mix_as_in_mujoco(tmp_path, option):
    for first, second in product(GEOMS, GEOMS):
        ball = f'<body pos="0 0 0.2"><freejoint/><geom size="0.1" {second}/></body>'
        floors = {on_ground: 'type="plane" size="1 1 1"', between_bodies: 'size="0.001"'}
        for read, floor in floors.items():
            path = write_mjcf(tmp_path, f"<geom {floor} {first}/>{ball}", option)
            model = mujoco.MjModel.from_xml_path(str(path))
            (data := mujoco.MjData(model)).qpos[2] = 0.09
            mujoco.mj_forward(model, data)
            expected = data.contact.friction[0, 0] * (data.contact.dim[0] > 1)
            assert read(load_quietly(path)) == pytest.approx([expected])


def bullet(value):
    return link("a", shape=BOX, extra=f'<contact><lateral_friction value="{value}"/></contact>')


def gazebo(inside):
    return link("a", shape=BOX) + f'<gazebo reference="a">{inside}</gazebo>'


UNSTATED = link("a", shape=BOX)
NESTED = "<collision><surface><friction><ode><mu> 0.3 </mu></ode></friction></surface></collision>"


@pytest.mark.parametrize(
    ("first", "second", "ground", "pair"),
    [
        (UNSTATED, UNSTATED, 0.8, 0.8),
        (bullet(0.1), UNSTATED, 0.1, 0.1),
        (bullet(0), UNSTATED, 0, 0),
        (bullet(2), bullet(0.3), 2, 0.6),
        (gazebo('<mu1 value="0.2"/>'), gazebo("<mu1>0.7</mu1>"), 0.2, 0.2),
        (gazebo("<mu1>1e5</mu1><mu2>1e5</mu2>"), UNSTATED, 1, 1),
        (gazebo(NESTED), bullet(0.9), 0.3, 0.3),
    ],
)
def test_urdf_frictions_follow_bullet_and_gazebo(tmp_path, first, second, ground, pair):
    scene = cito.load_robot(write_urdf(tmp_path, first), True, on_ground=True)
    assert on_ground(scene) == pytest.approx([ground])
    cito.load_robot(write_urdf(tmp_path, second), True, position=(0, 0, 1), scene=scene, prefix="b")
    assert between_bodies(scene) == pytest.approx([pair])


@pytest.mark.parametrize(("part", "expected"), [(UNSTATED, 0.3), (bullet(0.5), 0.5)])
def test_a_friction_that_the_user_states_still_counts(tmp_path, part, expected):
    scene = cito.Scene()
    scene.add_ground(0.3)
    scene.add_body("thing", cito.Sphere(0.1), position=(1, 0, 1), static=True, friction=0.3)
    cito.load_robot(write_urdf(tmp_path, part), True, on_ground=True, scene=scene)
    assert on_ground(scene) == between_bodies(scene) == [expected]


def test_friction_that_depends_on_direction_is_a_warning(tmp_path):
    with pytest.warns(cito.CitoWarning, match=r"direction.*a \(0.1 and 0.9\)"):
        cito.load_robot(write_urdf(tmp_path, gazebo("<mu1>0.9</mu1><mu2>0.1</mu2>")), True)
    with pytest.raises(cito.CitoError, match=r"line 2: <mu1 .*0,9.*decimals"):
        cito.load_robot(write_urdf(tmp_path, gazebo("<mu1>0,9</mu1>")), True)


def test_each_shape_of_a_body_takes_its_own_friction():
    scene, balls = cito.Scene(), [cito.Sphere(0.1), cito.Sphere(0.1, position=(1, 0, 0))]
    scene.add_ground(0.2)
    scene.add_body("a", balls, mass=1, position=(0, 0, 1), friction=[0.1, 0.7])
    assert on_ground(scene) == [0.2, 0.7]
    with pytest.raises(cito.CitoError, match="friction of body 'b' needs one value, or 2"):
        scene.add_body("b", balls, mass=1, friction=[0.1, 0.2, 0.3])


def test_filters_hold_shape_by_shape(tmp_path):
    world = """<geom type="plane" size="1 1 1"/><body name="a" pos="0 0 0.3"><freejoint/>
        <geom size="0.1"/><geom size="0.1" pos="0 0 -0.15" contype="2" conaffinity="2"/></body>"""
    run = cito.simulate(cito.load_robot(write_mjcf(tmp_path, world)), 0.4, 0.005)
    assert run.position("a")[-1, 2] == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize(
    ("parent", "option", "expected"),
    [
        ('<body name="a">', "", pairs("ab")),
        ('<body name="a" mocap="true">', "", set()),
        ('<body name="a"><joint/>', "", set()),
        ('<body name="a"><joint/>', '<option><flag filterparent="disable"/></option>', pairs("ab")),
    ],
)
def test_a_child_collides_with_its_parent_only_where_mujocos_does(
    tmp_path, parent, option, expected
):
    child = (
        '<body name="b" pos="0.3 0 0"><joint type="slide" axis="1 0 0"/><geom size="0.1"/></body>'
    )
    path = write_mjcf(tmp_path, f'{parent}<geom size="0.1"/>{child}</body>', option)
    assert colliding(cito.load_robot(path)) == expected
    model = mujoco.MjModel.from_xml_path(str(path))
    (data := mujoco.MjData(model)).qpos[-1] = -0.15
    mujoco.mj_forward(model, data)
    assert data.ncon == len(expected)


def test_a_child_of_the_link_named_world_is_joined_to_it(tmp_path):
    links = link("world", 0, shape=BOX), link("a", shape=BOX), link("b", shape=BOX)
    joints = joint("j", "world", "a"), joint("k", "world", "b", "floating", at="0 0 1")
    scene = cito.load_robot(write_urdf(tmp_path, *links, *joints))
    assert colliding(scene) == pairs("ab") | {frozenset(("world", "b"))}
    assert not noted(scene, "overlap")
