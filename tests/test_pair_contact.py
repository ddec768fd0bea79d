"""Hull contact against 80-digit results, optimality conditions, differences and sampling."""

import itertools
import json
import subprocess
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from cito_sym.dynamics.pair import pair_contact, pair_library
from cito_sym.dynamics.pair_compiled import CompiledPair
from cito_sym.dynamics.pair_model import HullPair, PairStatus
from cito_sym.errors import InputError
from cito_sym.kernels.compiler import find_compiler
from cito_sym.kernels.sources import pair_files
from cito_sym.scene.shapes import Box, Capsule, Cylinder, Ellipsoid, Sphere
from cito_sym.symbolic.hull_pairs import PairParameters
from cito_sym.symbolic.plane import plane_functions
from cito_sym.symbolic.smooth import barrier

CASES = json.loads((Path(__file__).parent / "data" / "contact_cases.json").read_text())
CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
KINDS = ("stacked", "parallel", "tilted", "edges", "tips", "round", "slab", "flat", "flat_sides")
UP = np.array([0.0, 0.0, 1.0])


def with_parameters(pair, **changes):
    return replace(pair, parameters=pair.parameters._replace(**changes))


def compiled(pair):
    return CompiledPair(pair, pair_library())


def pose(position=(0, 0, 0), matrix=None):
    return np.concatenate([position, (np.eye(3) if matrix is None else matrix).T.ravel()])


def place(pair, poses):
    hulls = zip((pair.vertices_a, pair.vertices_b), poses.reshape(2, 4, 3), strict=True)
    return np.vstack([rows[0] + vertices @ rows[1:] for vertices, rows in hulls])


def turn(vector):
    return Rotation.from_rotvec(vector).as_matrix()


def error(actual, expected):
    return np.abs(np.subtract(actual, expected)).max() / (np.abs(expected).max() or 1)


def touching_hulls(kind, rng):
    """Hulls in z >= 0 and z <= 0 that meet at the origin. Flat ones lie in y = 0."""
    a, b = CUBE * rng.uniform(0.02, 0.3, 3), CUBE * rng.uniform(0.05, 0.3, 3)
    if kind == "stacked":
        b = a.copy()
    elif kind == "tilted":
        a = a @ turn(rng.normal(size=3) * 10 ** rng.uniform(-14, -2))
    elif kind == "edges":
        a, b = a @ turn([0.7, 0, 0]), b @ turn([0.6, 0, 0]) @ turn(UP * rng.choice([0, 1e-7, 1]))
    elif kind in ("tips", "round"):
        clouds = rng.normal(size=(2, rng.integers(3, 12) if kind == "tips" else 200, 3))
        a, b = 0.2 * clouds / np.linalg.norm(clouds, axis=2, keepdims=True)
    elif kind == "slab":
        a = a @ turn(rng.normal(size=3) * rng.choice([0, 1e-3, 1]))
        b = CUBE * [10, 10, 0.5] + [*rng.uniform(-9, 9, 2), 0]
    elif kind.startswith("flat"):
        a, b = (x[CUBE[:, 1] > 0] * [1, 0, 1] for x in (a, b))
        a = a @ turn([0, rng.normal() * (kind == "flat"), 0])
    a -= a[a[:, 2] == a[:, 2].min()].mean(axis=0)
    b -= b[b[:, 2] == b[:, 2].max()].mean(axis=0) * (UP if kind == "slab" else 1)
    if kind in ("parallel", "flat_sides"):
        a[:, 0] += rng.uniform(-0.05, 0.05)
    return a, b


def sample(kind, rng, depth=None):
    """A pair, poses at a known distance within its reach, rates, and that distance."""
    eps, pad = 10 ** rng.uniform(-3, -1.3), rng.choice([0, 1e-5])
    depth = (
        rng.choice([rng.random(), 10 ** rng.uniform(-3, 0), 1 - 10 ** rng.uniform(-6, 0)])
        if depth is None
        else depth
    )
    gap = 2 * pad + depth * (2 * (eps + pad) / np.sqrt(1 - eps) - 2 * pad)
    a, b = touching_hulls(kind, rng)
    world, origin = np.eye(3), rng.normal(size=3) * rng.choice([0, 1, 30])
    if kind.startswith("flat"):
        lay = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
        world, origin = turn(UP * rng.normal() * rng.integers(2)) @ lay, origin * (1 - UP)
    elif rng.random() < 0.6:
        world = turn(rng.normal(size=3))
    mu, eps_damp, weight = 10 ** rng.uniform([-3, -12, -9], [-1, -8, -2])
    pair = HullPair(a, b, PairParameters(eps, pad, weight, rng.uniform(0.05, 2), mu, eps_damp))
    poses = np.concatenate([pose(origin + world @ UP * gap, world), pose(origin, world)])
    speeds = 10 ** rng.uniform(-5, 1, (2, 2, 1)) * (rng.random((2, 2, 1)) < 0.8)
    twists = rng.normal(size=(2, 2, 3)) * speeds
    rates = [pose(linear, np.cross(angular, world.T).T) for linear, angular in twists]
    return pair, poses, np.concatenate(rates), gap


def differences(function, point, step):
    """Fourth-order central differences, one column for each entry of the point."""

    def central(shift):
        return function(point + shift) - function(point - shift)

    return np.array([8 * central(e) - central(2 * e) for e in np.eye(24) * step]).T / (12 * step)


def check_case(case):
    result = pair_contact(**{k: v for k, v in case.items() if k not in ("name", "expected")})
    for name, expected in case["expected"].items():
        assert result[name] is getattr(result, name)
        if expected is None or name == "separated":
            assert result[name] is expected
        else:
            assert error(result[name], expected) < 1e-8, name


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_matches_the_80_digit_cases(case):
    check_case(case)


def test_matches_them_when_zig_compiles(monkeypatch):
    monkeypatch.setenv("CITO_SYM_COMPILER", "zig")
    for case in CASES:
        check_case(case)


def check_optimal(pair, poses, rates, gap):
    """Both inner problems are convex, so balanced forces and torques prove their minima."""
    kernel, points, velocities = compiled(pair), place(pair, poses), place(pair, rates)
    rounding = 1e-15 * (1 + np.abs(points).max())
    assert kernel.distance(poses) == pytest.approx(gap, abs=10 * rounding)
    status, _, grip = kernel.grip(poses)
    assert status == PairStatus.TOUCHING
    status, plane, _, rows = kernel.vertex_forces(grip, velocities)
    assert status == PairStatus.TOUCHING

    def push(x):
        eps, weight = pair.parameters.eps, pair.parameters.weight
        return (x < eps) * (eps - x) ** 3 * (5 * eps - x) / x**6 * weight

    sides = np.where(np.arange(len(points)) < len(pair.vertices_a), 1, -1)
    rooms = sides * (points @ plane[:3] + plane[3]) - pair.parameters.pad
    length = np.linalg.norm(plane[:3])
    loads, friction, normal = rows[:, 6], rows[:, 3:6], plane[:3] / length
    rooms_all = np.append(rooms, 1 - length**2)
    slack = 1e-10 + 100 * rounding / min(
        rooms_all.min(), pair.parameters.eps - rooms.min(), pair.parameters.eps - rooms_all[-1]
    )
    assert error(loads, push(rooms) * length) < slack
    centre = loads @ points / loads.sum()
    size, arms = np.abs(points - centre).max(), points - centre
    assert abs(sides @ loads) < slack * loads.sum()
    held = 2 * push(1 - length**2) * length * plane[:3]
    assert np.abs((sides * loads) @ arms - held).max() < slack * loads.sum() * size

    limit = pair.parameters.eta * loads.sum()
    assert (np.linalg.norm(friction, axis=1) <= pair.parameters.eta * loads * (1 + 1e-12)).all()
    drag = 10 * pair.parameters.eps_damp * np.abs(rates).max() * (1 + np.abs(points).max()) ** 2
    assert np.abs(friction.sum(axis=0)).max() <= 1e-10 * limit + drag
    assert abs(normal @ np.cross(arms, friction).sum(axis=0)) <= 1e-10 * limit * size + drag


@pytest.mark.parametrize("kind", KINDS)
def test_every_inner_solve_of_a_sweep_is_optimal(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for _ in range(250):
        check_optimal(*sample(kind, rng))


def test_solves_converge_at_both_ends_of_the_barrier():
    rng = np.random.default_rng(5)
    for kind in KINDS * 50:
        for depth in (10 ** rng.uniform(-8, -4), 1 - 10 ** rng.uniform(-16, -9)):
            pair, poses, rates, _ = sample(kind, rng, depth)
            kernel = compiled(with_parameters(pair, mu=10 ** rng.uniform(-8, -1)))
            status, _, grip = kernel.grip(poses)
            assert status == PairStatus.TOUCHING or (depth > 0.5 and status == PairStatus.APART)
            friction = kernel.friction(grip, rates)
            assert friction.status == PairStatus.TOUCHING
            assert np.isfinite(friction.by_poses).all()


def test_numbers_that_are_not_finite_never_pass_as_a_result():
    pair, poses, rates, _ = sample("parallel", np.random.default_rng(6), 0.5)
    kernel = compiled(pair)
    for bad, index in itertools.product((np.nan, np.inf), range(24)):
        spoil = np.where(np.arange(24) == index, bad, 0)
        assert kernel.potential(poses + spoil).value == np.inf
        assert kernel.friction(kernel.grip(poses)[2], rates + spoil).status == PairStatus.FAILED
        assert kernel.impact(poses, poses + spoil, 1e-6) == 0


@pytest.mark.parametrize("height", [-0.1, 0, 1e-4, 0.03, 0.1, 0.2])
def test_the_factored_barrier_is_the_shared_one(height):
    x = ca.SX.sym("x")
    curvature, slope = ca.hessian(barrier(x, 0.1), x)
    expected = ca.Function("terms", [x], [ca.vertcat(barrier(x, 0.1), slope, curvature)])(height)
    model = plane_functions()["vertex_model"]([0, 0, 1, height], 0, 1, 0, 0.1).full()
    np.testing.assert_allclose(model[[0, 5, 15]], expected.full(), rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_match_finite_differences(kind):
    rng = np.random.default_rng(100 + KINDS.index(kind))
    for _ in range(3):
        pair, poses, rates, _ = sample(kind, rng, depth=rng.uniform(0.3, 0.8))
        poses = poses - np.tile(pose(poses[12:15] * 0.99, np.zeros((3, 3))), 2)
        poses = poses + rng.normal(size=24) * pair.parameters.eps / 500
        kernel = compiled(with_parameters(pair, weight=1e-2, eps_damp=rng.choice([1e-10, 1e-2])))
        check_derivatives(
            kernel, poses, rates, pair.parameters.eps * 1e-5, pair.parameters.mu * 1e-4
        )


def check_derivatives(kernel, poses, rates, pose_step, rate_step):
    def rubbed(poses, rates):
        return kernel.friction(kernel.grip(poses)[2], rates)

    potential, friction = kernel.potential(poses), rubbed(poses, rates)
    assert potential.status == friction.status == PairStatus.TOUCHING
    for exact, function, point, step in (
        (potential.gradient, lambda x: kernel.potential(x).value, poses, pose_step),
        (potential.hessian, lambda x: kernel.potential(x).gradient, poses, pose_step),
        (friction.gradient, lambda x: rubbed(poses, x).value, rates, rate_step),
        (friction.by_rates, lambda x: rubbed(poses, x).gradient, rates, rate_step),
        (friction.by_poses, lambda x: rubbed(x, rates).gradient, poses, pose_step),
    ):
        assert error(exact, differences(function, point, step)) < 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_results_by_pose_are_sums_of_those_by_vertex(kind):
    rng = np.random.default_rng(200 + KINDS.index(kind))
    for depth in (0.1, 0.6, 0.9):
        pair, poses, rates, _ = sample(kind, rng, depth)
        kernel, points, count = compiled(pair), place(pair, poses), len(pair.vertices_a)
        _, value, grip = kernel.grip(poses)
        _, plane, dissipation, rows = kernel.vertex_forces(grip, place(pair, rates))
        lift = np.array([place(pair, unit).ravel() for unit in np.eye(24)])
        potential, friction = kernel.potential(poses), kernel.friction(grip, rates)
        report, loads = kernel.report(grip, rates), rows[:, 6]
        point, normal = loads @ points / loads.sum(), plane[:3] / np.linalg.norm(plane[:3])
        speeds = [
            np.append(1, np.linalg.solve(frame[1:].T, point - frame[0])) @ rate
            for frame, rate in zip(poses.reshape(2, 4, 3), rates.reshape(2, 4, 3), strict=True)
        ]
        for by_pose, by_vertex in (
            (potential.value, value),
            (potential.gradient, lift @ rows[:, :3].ravel()),
            (friction.value, dissipation),
            (friction.gradient, lift @ rows[:, 3:6].ravel()),
            (report.point, point),
            (report.normal, normal),
            (report.load, loads[:count].sum()),
            (report.slip, np.linalg.norm(np.cross(speeds[0] - speeds[1], normal))),
        ):
            assert error(by_pose, by_vertex) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("depth", "status", "value"),
    [(1.1, PairStatus.APART, 0), (-0.5, PairStatus.OVERLAPPING, np.inf)],
)
def test_outside_the_barrier_there_is_no_force(kind, depth, status, value):
    pair, poses, rates, gap = sample(kind, np.random.default_rng(300 + KINDS.index(kind)), depth)
    kernel = compiled(pair)
    potential, (gripped, _, grip) = kernel.potential(poses), kernel.grip(poses)
    assert (potential.status, gripped, potential.value) == (status, status, value)
    assert kernel.distance(poses) == pytest.approx(max(gap, 0), abs=1e-12)
    results = *potential[2:], *kernel.friction(grip, rates)[1:], kernel.report(grip, rates).load
    assert not any(map(np.any, results))


def test_distance_is_zero_exactly_when_a_linear_program_finds_a_common_point():
    rng, outcomes = np.random.default_rng(3), set()
    for flat in [0, 1] * 60:
        a, b = rng.normal(size=(2, 7, 3)) * (1 - flat * UP)
        b[:, 0] += rng.uniform(0, 4)
        rows = np.vstack([np.hstack([a.T, -b.T]), np.kron(np.eye(2), np.ones(7))])
        meet = linprog(np.zeros(14), A_eq=rows, b_eq=[0, 0, 0, 1, 1]).success
        kernel = compiled(HullPair(a, b, PairParameters(1e-3, 0, 1, 1, 0.01, 1e-9)))
        poses = np.tile(pose(), 2)
        assert (kernel.distance(poses) == 0) == meet
        assert (kernel.potential(poses).value == np.inf) == meet
        outcomes.add((flat, meet))
    assert len(outcomes) == 4


def test_a_sliding_box_reports_coulomb_friction():
    pair = HullPair(
        CUBE * 0.1, CUBE * [1, 1, 0.1], PairParameters(1.5e-3, 1e-5, 1e-3, 0.7, 1e-3, 1e-12)
    )
    poses = np.concatenate([pose([0, 0, 0.202], turn(UP)), pose()])
    rates = np.concatenate([pose([3, 4, 1], np.zeros((3, 3))), np.zeros(12)])
    kernel = compiled(pair)
    grip = kernel.grip(poses)[2]
    point, normal, load, slip = kernel.report(grip, rates)
    np.testing.assert_allclose([*point, *normal, slip], [0, 0, 0.101, 0, 0, 1, 5], atol=1e-12)
    assert load == pytest.approx(-kernel.potential(poses).gradient[2])
    assert (
        error(kernel.friction(grip, rates).gradient[:3], 0.7 * load * np.array([0.6, 0.8, 0]))
        < 1e-6
    )


def test_impact_is_just_before_the_first_sampled_hit():
    rng, times, hits, trials = np.random.default_rng(4), np.linspace(0, 1, 201), 0, 90
    for trial in range(trials):
        pair, start, _, gap = sample(KINDS[trial % len(KINDS)], rng, rng.uniform(1, 20))
        motion = rng.normal(size=24) * gap * rng.choice([0.3, 3, 100])
        kernel, margin = compiled(pair), gap * rng.uniform(0.01, 0.9)
        impact = kernel.impact(start, start + motion, margin)
        assert all(kernel.distance(start + t * motion) > margin for t in times * min(impact, 1))
        if impact != 2:
            hits += 1
            assert any(
                kernel.distance(start + t * motion) <= margin for t in impact * (1 + times / 50)
            )
    assert 0 < hits < trials


def test_impact_tells_crossing_from_moving_together():
    kernel = compiled(
        HullPair(CUBE * 0.1, CUBE * [10, 10, 1e-3], PairParameters(1e-3, 0, 1, 1, 0.01, 1e-9))
    )

    def stacked(height, shift=0, spin=0):
        matrix = turn(np.array([0.6, 0.8, 0.3]) * spin)
        return np.concatenate([pose(matrix @ [shift, 0, height], matrix), pose(matrix=matrix)])

    assert kernel.impact(stacked(0.102), stacked(0.102, shift=30), 9e-4) == 2
    assert kernel.impact(stacked(0.102, 5), stacked(0.102, 5, spin=0.8), 5e-4) == 2
    assert kernel.impact(stacked(0.102), stacked(1), 2e-3) == 0
    assert 0.99 * 0.4 <= kernel.impact(stacked(1), stacked(-1), 0.099) <= 0.4


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("vertices_a", np.zeros((0, 3))),
        ("vertices_b", [[0, 0]]),
        ("velocities_a", np.zeros((2, 3))),
        ("velocities_b", np.full((8, 3), np.nan)),
        ("eps", 0),
        ("eps", 1),
        ("pad", -1),
        ("eta", "high"),
        ("mu", 0),
        ("eps_damp", 0),
    ],
)
def test_bad_input_is_named(name, value):
    given = {k: v for k, v in CASES[0].items() if k not in ("name", "expected")}
    with pytest.raises(InputError, match=name):
        pair_contact(**given | {name: value})


def test_the_source_is_strict_c99(tmp_path):
    for name, text in pair_files().items():
        (tmp_path / name).write_text(text)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wvla", "-Werror", "-c"]
    for source in tmp_path.glob("*.c"):
        subprocess.run([*find_compiler().command, *flags, source.name], cwd=tmp_path, check=True)


ROUND = {
    "ball": Sphere(0.1),
    "capsule": Capsule(0.04, 0.2),
    "cylinder": Cylinder(0.1, 0.06),
    "ellipsoid": Ellipsoid((0.05, 0.1, 0.2)),
    "box": Box((0.1, 0.2, 0.3)),
}


def round_sample(first, second, rng, tilt=1.0):
    """Two shapes at random angles, whose supports face each other across a known gap."""
    eps, hulls = 10 ** rng.uniform(-3, -2), [ROUND[name]._hull for name in (first, second)]
    gap, poses, turns = eps * rng.uniform(0.5, 1.6), [], rng.normal(size=(2, 3)) * tilt
    for hull, side, vector in zip(hulls, (1, -1), turns, strict=True):
        placed = hull.moved(np.zeros(3), turn(vector))
        points = np.vstack([placed.toward(-side * UP), placed.corners])
        poses.append(
            pose(side * gap / 2 * UP - points[np.argmin(side * points[:, 2])], turn(vector))
        )
    rounds = tuple((len(hull.centres), hull.square) for hull in hulls)
    pair = HullPair(
        *(hull.points for hull in hulls), PairParameters(eps, 0, 1e-2, 0.7, 0.01, 1e-10), rounds
    )
    return pair, np.concatenate(poses), rng.normal(size=24) * 0.1, gap


@pytest.mark.parametrize(
    "names", list(itertools.combinations_with_replacement(ROUND, 2))[:-1], ids="-".join
)
def test_round_hulls_have_exact_distances_and_derivatives(names):
    rng = np.random.default_rng(7)
    for tilt in [0, *np.logspace(-9, 0, 40), *[1] * 40]:
        pair, poses, rates, gap = round_sample(*names, rng, tilt)
        kernel = compiled(pair)
        assert kernel.distance(poses) == pytest.approx(gap, rel=1e-4)
        status, _, grip = kernel.grip(poses)
        assert status == kernel.friction(grip, rates).status == PairStatus.TOUCHING
    check_derivatives(kernel, poses, rates, pair.parameters.eps * 1e-4, pair.parameters.mu * 1e-4)
