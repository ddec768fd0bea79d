"""Shapes and hull geometry against quadrature, support functions and closed forms."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from scipy.stats import qmc

from cito_sym.errors import InputError
from cito_sym.scene.hulls import footprint, inset_directions, separation, simplify
from cito_sym.scene.shapes import Box, Capsule, Cylinder, Hull, Sphere

norm = np.linalg.norm
CORNER = np.vstack([np.zeros(3), np.eye(3)])
RAMP = np.array([(x, y, z) for x, z in [(0, 0), (4, 0), (4, 0.05)] for y in (-1, 1)], dtype=float)


def unit_vectors(count, seed=0):
    vectors = np.random.default_rng(seed).normal(size=(count, 3))
    return vectors / norm(vectors, axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("kind", "sizes", "inside"),
    [
        (Box, [(1, 2, 0.6)], lambda x: (abs(x) < (0.5, 1, 0.3)).all(axis=1)),
        (Hull, [CORNER], lambda x: (x > 0).all(axis=1) & (x.sum(axis=1) < 1)),
        (Sphere, [0.9], lambda x: norm(x, axis=1) < 0.9),
        (Cylinder, [0.7, 1.8], lambda x: (norm(x[:, :2], axis=1) < 0.7) & (abs(x[:, 2]) < 0.9)),
        (Capsule, [0.5, 1], lambda x: norm(x - x.clip(-0.5, 0.5) * (0, 0, 1), axis=1) < 0.5),
    ],
)
def test_moments_match_quadrature(kind, sizes, inside):
    turn, offset = Rotation.from_rotvec((0.3, -0.8, 0.5)), np.array([0.2, -0.1, 0.3])
    shape = kind(*sizes, position=offset, rotation=turn)
    samples = 2 * qmc.Sobol(3, seed=0).random_base2(19) - 1
    points, cell = turn.apply(samples[inside(samples)]) + offset, 8 / len(samples)
    assert shape.volume == pytest.approx(cell * len(points), rel=5e-3)
    assert shape.centroid == pytest.approx(points.mean(axis=0), abs=2e-3)
    assert shape.second_moment == pytest.approx(cell * points.T @ points, abs=2e-3 * shape.volume)


@pytest.mark.parametrize(
    ("shape", "support"),
    [
        (Sphere(0.3), lambda u: np.full(len(u), 0.3)),
        (Capsule(0.3, 1), lambda u: 0.3 + abs(u[:, 2]) / 2),
        (Cylinder(0.3, 1), lambda u: 0.3 * norm(u[:, :2], axis=1) + abs(u[:, 2]) / 2),
    ],
)
def test_round_hulls_have_their_stated_error_and_exact_extents(shape, support):
    directions = np.vstack([np.eye(3), -np.eye(3), unit_vectors(50_000)])
    shortfall = support(directions) - (directions @ shape.vertices.T).max(axis=1)
    assert shortfall[:6] == pytest.approx(0, abs=1e-14)
    assert 0.97 * shape.error < shortfall.max() <= shape.error + 1e-14
    assert 25 <= len(shape.vertices) == len(ConvexHull(shape.vertices).vertices) <= 60
    for mirror in 1 - 2 * np.eye(3):
        distances = norm(shape.vertices[:, None] - shape.vertices * mirror, axis=2)
        assert distances.min(axis=1).max() < 1e-14


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Hull(CORNER * (1, 1, 0)), "flat"),
        (lambda: Hull(CORNER[:3]), "flat"),
        (lambda: Hull(CORNER * np.nan), "finite"),
        (lambda: Hull(unit_vectors(10_001)), "too many"),
        (lambda: Hull(np.zeros((1_000_001, 3))), "too many points"),
        (lambda: Box((1, 0, 1)), "positive"),
        (lambda: Box((1, 1)), "shape"),
        (lambda: Sphere(1, segments=6), "multiple of 4"),
        (lambda: Capsule(1, 1, rotation=2 * np.eye(3)), "rotation matrix"),
    ],
)
def test_bad_shapes_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_simplify_keeps_most_of_the_volume():
    points = unit_vectors(2000) * (1, 0.3, 0.1)
    kept = simplify(points, 40)
    assert len(kept) == 40
    assert ConvexHull(kept).volume > 0.8 * ConvexHull(points).volume
    assert simplify(np.vstack([CORNER, (0.1, 0.1, 0.1)]), 40) == pytest.approx(CORNER)


def test_footprint_is_counter_clockwise():
    x, y, z = footprint(Box((2, 3, 1), position=(1, 1, 5)).vertices).T
    assert (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 == pytest.approx(6)
    assert list(z) == [0] * 4


@pytest.mark.parametrize(
    "vertices",
    [
        RAMP,
        footprint(RAMP[:, [0, 2, 1]]),
        footprint(Cylinder(1, 1).vertices),
        Sphere(0.01).vertices,
        Capsule(0.05, 1, position=(30, 0, 0)).vertices,
        *(unit_vectors(40, seed) * (1, 0.3, 10.0**-seed) for seed in range(4)),
    ],
)
def test_insets_stay_inside_and_solid(vertices):
    directions, inradius = inset_directions(vertices)
    dimension = 3 if vertices[:, 2].any() else 2
    planes = ConvexHull(vertices[:, :dimension]).equations
    assert not directions[:, dimension:].any()
    for depth in np.array([0.01, 0.6]) * inradius:
        inset = (vertices - depth * directions)[:, :dimension]
        moved = -(inset @ planes[:, :-1].T + planes[:, -1]).max(axis=0) / depth
        assert moved.min() > 1 - 1e-5
        assert np.median(moved) < 1.1
        assert ConvexHull(inset).volume > 0.03 * ConvexHull(vertices[:, :dimension]).volume


def test_insets_of_a_box_and_a_ramp_are_exact():
    box = Box((1, 2, 3)).vertices
    directions, inradius = inset_directions(box)
    assert directions == pytest.approx(np.sign(box))
    assert inradius == pytest.approx(0.5)
    directions, inradius = inset_directions(RAMP)
    assert directions[0] == pytest.approx([-1 / np.tan(np.arctan(0.05 / 4) / 2), -1, -1])
    assert inradius == pytest.approx((4.05 - np.hypot(4, 0.05)) / 2)


@pytest.mark.parametrize(
    ("offset", "distance"), [((1.3, 1.4, 0), 0.5), ((0.2, 0.9, 0), -0.1), ((1, 0, 0), 0)]
)
def test_signed_distance_between_cubes(offset, distance):
    cube = Box((1, 1, 1)).vertices
    assert separation(cube, cube + offset)[0] == pytest.approx(distance, abs=1e-8)
