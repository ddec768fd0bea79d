"""Contact and friction with default settings, against Coulomb's law and statics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import CUBE, G, X, Y, Z, cube

import cito_sym as cito

FRICTION = 0.5
every_mass = pytest.mark.parametrize("mass", [0.05, 1.0, 50.0])
every_floor = pytest.mark.parametrize("floor", ["ground", "slab"])


def with_floor(floor, gravity=-G * Z, **settings):
    scene = cito.Scene(gravity, **settings)
    if floor == "ground":
        scene.add_ground(FRICTION)
    else:
        slab = cito.Box((4, 2, 0.2))
        scene.add_body("slab", slab, position=(1, 0, -0.1), static=True, friction=FRICTION)
    return scene


def edge(mass):
    """The side of a cube of water."""
    return (mass / 1000) ** (1 / 3)


def block(floor, mass, slope=0.0, **body):
    scene = with_floor(floor, G * (np.sin(slope) * X - np.cos(slope) * Z))
    size = edge(mass) * np.array([1.5, 1, 0.66])
    scene.add_body("box", cito.Box(size), mass=mass, position=size * Z / 2, **body)
    return scene


@every_floor
@every_mass
def test_a_box_sticks_inside_the_friction_cone(floor, mass):
    run = cito.simulate(block(floor, mass, np.arctan(0.7 * FRICTION)), 1.0, 0.01)
    creep = run.velocity("box")[run.times > 0.5, 0]
    assert creep.max() < 0.006 and np.ptp(creep) < 1e-4


@every_floor
@every_mass
def test_a_box_slides_outside_the_friction_cone(floor, mass):
    slope = np.arctan(1.5 * FRICTION)
    run = cito.simulate(block(floor, mass, slope), 1.0, 0.01)
    late = run.times > 0.4
    acceleration = np.polyfit(run.times[late], run.velocity("box")[late, 0], 1)[0]
    assert acceleration == pytest.approx(G * (np.sin(slope) - FRICTION * np.cos(slope)), rel=0.01)


@every_floor
@every_mass
@pytest.mark.parametrize("dt", [0.002, 0.01])
def test_stopping_distance(floor, mass, dt):
    run = cito.simulate(block(floor, mass, velocity=(2.4, 0.7, 0)), 1.0, dt)
    distance = 2.5**2 / (2 * FRICTION * G)
    assert_allclose(run.position("box")[-1, :2], distance * np.array([0.96, 0.28]), rtol=0.03)
    assert np.abs(run.velocity("box")[-1]).max() < 1e-4


def test_a_pair_uses_the_larger_friction():
    run = cito.simulate(block("ground", 1.0, velocity=2.5 * X, friction=0.8), 1.0, 0.002)
    assert run.position("box")[-1, 0] == pytest.approx(2.5**2 / (2 * 0.8 * G), rel=0.03)


@every_floor
@every_mass
@pytest.mark.parametrize("gap", [0.0, 0.004], ids=["touching", "dropped"])
def test_a_stack_of_three_rests_and_each_contact_bears_the_weight_above(floor, mass, gap):
    scene, side = with_floor(floor), edge(mass)
    for level, name in enumerate("abc"):
        position = (0.1 * side * level, 0, side / 2 + level * side + (level + 1) * gap)
        scene.add_body(name, cito.Box([side] * 3), mass=mass, position=position, friction=FRICTION)
    run = cito.simulate(scene, 2.0, 0.01)
    contacts, last = run.contacts, run.contacts.node == len(run.times) - 1
    assert bool(run.notes) == (gap == 0)
    assert contacts.min_gap > 0 and contacts.gap[last].max() < 0.003
    assert np.abs(run.velocity("c")[-1]).max() < 1e-3
    assert_allclose(run.position("c")[-1, :2], (0.2 * side, 0), atol=0.05 * side)
    for name in "abc":
        assert_allclose(run.contact_force(name)[-1], mass * G * Z, atol=1e-3 * mass * G)
    loads = np.bincount(contacts.pair[last], contacts.load[last])
    assert_allclose(np.sort(loads), mass * G * np.arange(1, 4), rtol=2e-3)


@every_floor
def test_contact_forces_explain_the_motion(floor):
    scene = block(floor, 2.0, velocity=(1, 0.3, -0.5), angular_velocity=(1, 2, 3))
    run = cito.simulate(scene, 0.5, 0.01)
    acceleration = np.diff(run.velocity("box"), axis=0) / np.diff(run.times)[:, None]
    assert_allclose(run.contact_force("box")[1:], 2 * (acceleration + G * Z), atol=1e-5)


@every_mass
@pytest.mark.parametrize("speed", [5.0, 50.0])
@pytest.mark.parametrize("planar", [False, True])
def test_a_fast_box_does_not_pass_a_thin_wall(mass, speed, planar):
    scene = cito.Scene((0, 0, 0), planar)
    scene.add_body("box", cito.Box([edge(mass)] * 3), mass=mass, velocity=speed * X)
    scene.add_body("wall", cito.Box((0.002, 2, 2)), position=0.7 * X, static=True)
    run = cito.simulate(scene, 0.3, 0.02)
    assert 0.69 < run.vertices("box")[..., 0].max() < 0.699


@pytest.mark.parametrize("planar", [False, True])
def test_an_impact_keeps_momentum_and_makes_no_energy(planar):
    scene = cube(planar=planar, velocity=2 * X, friction=FRICTION)
    scene.add_body("other", CUBE, mass=3.0, position=(0.5, 0.05, 0))
    run = cito.simulate(scene, 0.5, 0.01)
    first, second = run.velocity("box"), run.velocity("other")
    assert_allclose(first + 3 * second - 2 * X, 0, atol=1e-6)
    assert second[-1, 0] > 0.3 and first[-1] @ first[-1] + 3 * second[-1] @ second[-1] < 4


@every_mass
def test_table_friction_stops_a_slide(mass):
    scene = with_floor("ground", planar=True)
    scene.add_body("box", cito.Box([edge(mass)] * 3), mass=mass, velocity=(1.2, 1.6, 0))
    path = cito.simulate(scene, 1.0, 1e-3).position("box")
    assert_allclose(path[-1], 4 / (2 * FRICTION * G) * np.array([0.6, 0.8, 0]), rtol=0.01)


@pytest.mark.parametrize(
    ("shape", "mean_radius", "gyration"),
    [(CUBE, 0.2 * 0.3826, 0.2**2 / 6), (cito.Cylinder(0.1, 0.1), 0.1 * 2 / 3, 0.1**2 / 2)],
    ids=["square", "disc"],
)
def test_table_friction_stops_a_spin_as_uniform_pressure_would(shape, mean_radius, gyration):
    scene = with_floor("ground", planar=True)
    scene.add_body("top", shape, mass=1.0, angular_velocity=10 * Z)
    exact = 10**2 * gyration / (2 * FRICTION * G * mean_radius)
    assert cito.simulate(scene, 0.5, 2e-4).heading("top")[-1] == pytest.approx(exact, rel=0.03)


def passes(prepare=lambda scene: None, planar=False, groups=(None, None), height=0.0):
    scene = cube(planar=planar, velocity=2 * X, group=groups[0])
    scene.add_body("wall", CUBE, position=(0.5, 0, height), static=True, group=groups[1])
    prepare(scene)
    return cito.simulate(scene, 0.5, 0.01).position("box")[-1, 0] > 0.5


def test_collision_filters():
    def join(scene):
        scene.add_slider("rail", "wall", "box", axis=X)

    def allow(scene):
        scene.allow_collision("wall", "box")

    assert not passes()
    assert passes(lambda scene: scene.exclude_collision("wall", "box"))
    assert passes(groups=("g", "g")) and not passes(groups=("g", "h"))
    assert not passes(allow, groups=("g", "g"))
    assert passes(join) and not passes(lambda scene: (join(scene), allow(scene)))
    assert passes(planar=True, height=0.3) and not passes(planar=True, height=0.1)


def test_a_body_excluded_from_the_ground_falls_through():
    scene = block("ground", 1.0)
    scene.add_body("ghost", CUBE, mass=1.0, position=Y)
    scene.exclude_collision("ghost", None)
    run = cito.simulate(scene, 0.5, 0.01)
    assert run.position("ghost")[-1, 2] < -1 and run.vertices("box")[..., 2].min() > 0


@every_floor
@pytest.mark.parametrize("width", [0.01, 0.001])
def test_the_papers_penalty_simulates(floor, width):
    widths = dict.fromkeys(("width", "limit_width", "joint_width"), width)
    paper = cito.Barriers(weight=1, joint_weight=1, joint_stiffness=0, **widths)
    scene = with_floor(floor, barriers=paper)
    scene.add_body("box", CUBE, mass=1.0, position=0.15 * Z)
    scene.add_body("flap", cito.Box((0.3, 0.1, 0.02)), mass=0.2, position=(0.25, 0, 0.25))
    scene.add_hinge("hinge", "box", "flap", anchor=(0.1, 0, 0.25), axis=Y, limits=(-0.5, 0.5))
    run = cito.simulate(scene, 1.5, 0.01)
    assert len(run.times) < 160
    assert 0.5 - width < run.joint("hinge")[-1] < 0.5
    assert 0 < run.contacts.min_gap < width
    assert_allclose(run.contact_force("box")[-1], 1.2 * G * Z, atol=0.02)
