"""Spheres, capsules, cylinders and ellipsoids rest and roll as the closed forms say."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import G, X, Z
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.scene.shapes import Ellipsoid
from cito_sym.symbolic.barriers import RESTING

RADIUS, SLOPE, WIDTH = 0.1, 0.2, 0.002
ON_ITS_SIDE = Rotation.from_euler("zx", [0.3, np.pi / 2])
ASKEW = Rotation.from_rotvec([0.4, -0.7, 1.1])
every_floor = pytest.mark.parametrize("floor", ["ground", "slab"])


def on_floor(floor, shape, height, slope=0.0, friction=0.8, **body):
    gravity = G * (np.sin(slope) * X - np.cos(slope) * Z)
    scene = cito.Scene(gravity, barriers=cito.Barriers(width=WIDTH))
    if floor == "ground":
        scene.add_ground(friction)
    else:
        slab = cito.Box((4, 2, 0.2))
        scene.add_body("slab", slab, position=(1, 0, -0.1), static=True, friction=friction)
    scene.add_body("it", shape, mass=2, position=(height + WIDTH / 2) * Z, **body)
    return scene


def spins(run):
    turns = Rotation.from_matrix(run.rotation("it"))
    return (turns[1:] * turns[:-1].inv()).as_rotvec() / np.diff(run.times)[:, None]


def acceleration(run):
    late = run.times > 0.1
    return np.polyfit(run.times[late], run.velocity("it")[late, 0], 1)[0]


@every_floor
@pytest.mark.parametrize(
    ("shape", "rotation", "height"),
    [
        (cito.Sphere(RADIUS), ASKEW, RADIUS),
        (cito.Capsule(RADIUS, 0.4), ON_ITS_SIDE, RADIUS),
        (cito.Cylinder(RADIUS, 0.3), ON_ITS_SIDE, RADIUS),
        (cito.Cylinder(RADIUS, 0.3), None, 0.15),
        (Ellipsoid((0.2, 0.07, 0.1)), ON_ITS_SIDE * Rotation.from_euler("z", -0.3), 0.07),
    ],
)
def test_a_round_shape_rests_at_its_exact_height(floor, shape, rotation, height):
    run = cito.simulate(on_floor(floor, shape, height, rotation=rotation), 0.3, 0.01)
    assert 0.3 * WIDTH < run.position("it")[-1, 2] - height < 0.6 * WIDTH
    last = run.contacts.node == len(run.times) - 1
    assert_allclose(run.contacts.force[last].sum(axis=0), 2 * G * Z, atol=1e-3)
    assert np.abs(run.contacts.point[last, 2]).max() < WIDTH


@every_floor
@pytest.mark.parametrize(
    ("shape", "rotation", "gyration"),
    [(cito.Sphere(RADIUS), ASKEW, 2 / 5), (cito.Cylinder(RADIUS, 0.05), ON_ITS_SIDE, 1 / 2)],
)
def test_rolling_down_a_slope(floor, shape, rotation, gyration):
    run = cito.simulate(on_floor(floor, shape, RADIUS, SLOPE, rotation=rotation), 0.4, 0.002)
    assert acceleration(run) == pytest.approx(G * np.sin(SLOPE) / (1 + gyration), rel=0.01)
    assert np.abs(run.position("it")[:, 1]).max() < 1e-5
    assert np.ptp(run.position("it")[run.times > 0.1, 2]) < 1e-5
    in_the_gap = spins(run)[:, 1].mean() * WIDTH / 4 * (floor == "slab")  # where a pair reads it
    assert run.contacts.slip_speed < 1e-3 + in_the_gap


@every_floor
def test_a_ball_that_lacks_friction_slides_as_it_spins_up(floor):
    run = cito.simulate(on_floor(floor, cito.Sphere(RADIUS), RADIUS, 0.5, 0.05), 0.3, 0.002)
    assert acceleration(run) == pytest.approx(G * (np.sin(0.5) - 0.05 * np.cos(0.5)), rel=0.01)
    spin = 2.5 * 0.05 * G * np.cos(0.5) / RADIUS * 0.3
    assert spins(run)[-1, 1] == pytest.approx(spin, rel=0.02)


@every_floor
def test_a_standing_cylinder_resists_spin_as_even_pressure_does(floor):
    scene = on_floor(floor, cito.Cylinder(RADIUS, 0.04), 0.02, 0, 0.3, angular_velocity=10 * Z)
    run = cito.simulate(scene, 0.15, 0.001)
    late = run.times[1:] > 0.05
    slowing = -np.polyfit(run.times[1:][late], spins(run)[late, 2], 1)[0]
    assert slowing == pytest.approx(4 / 3 * 0.3 * G / RADIUS, rel=0.03)


def test_a_ball_is_one_vertex_unless_segments_are_asked_for():
    def count(shape):
        return len(on_floor("ground", shape, 0.3)._lower().anatomy.grounded)

    assert [count(cito.Sphere(RADIUS)), count(cito.Capsule(RADIUS, 0.2))] == [1, 2]
    assert count(cito.Sphere(RADIUS, segments=12)) == len(cito.Sphere(RADIUS).vertices) == 54


def test_discs_in_a_plane_part_along_the_line_of_their_centres():
    scene = cito.Scene(planar=True, barriers=cito.Barriers(width=WIDTH))
    scene.add_body("it", cito.Cylinder(RADIUS, 0.1), mass=1, position=(-0.25, 0, 0), velocity=X)
    scene.add_body("hit", cito.Sphere(RADIUS), mass=1, position=(0, 0.08, 0))
    x, y, _ = cito.simulate(scene, 0.1, 0.0005).velocity("hit")[-1]
    assert np.arctan2(y, x) == pytest.approx(np.arcsin(0.08 / (2 * RADIUS + WIDTH / 2)), abs=0.01)


@pytest.mark.parametrize("shape", [cito.Sphere(RADIUS), cito.Cylinder(RADIUS, 0.3)])
def test_wider_barriers_keep_the_resting_height_of_a_round_shape_on_another(shape):
    scene = on_floor("slab", shape, RADIUS, rotation=ON_ITS_SIDE)
    scene.add_body("on", cito.Sphere(RADIUS), mass=1, position=(3 * RADIUS + WIDTH) * Z)
    scene.exclude_collision("it", "slab")
    model = scene._lower()
    gaps = [
        MaximalEngine(each).clearances(model.start.configuration[None])[0][0]
        for each in (model, model.softened(10))
    ]
    assert gaps[1] - gaps[0] == pytest.approx(RESTING * 9 * WIDTH, rel=1e-3)
