"""The pictures of the terrain, the ramps over its edges, and walks that climb with them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import NdBSpline
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.cli import main
from cito_sym.kernels.mapped import Mapped
from cito_sym.planning.improving import Progress, improve
from cito_sym.planning.ramps import Ramps
from cito_sym.problem.program import Program
from cito_sym.problem.relief import HIGHEST, STYLES, Relief, picture
from cito_sym.problem.start import lowered
from cito_sym.scene.surface import Surface
from cito_sym.solver.assistance import assisted
from cito_sym.solver.fast import Fast
from cito_sym.solver.line_search import along
from cito_sym.solver.options import Options
from cito_sym.solver.run import Run
from cito_sym.solver.search import Search
from cito_sym.symbolic.height_map import ORDERS, HeightMap, expansion
from cito_sym.symbolic.terms import affine
from examples.benchmarks import terrains
from examples.benchmarks.robots import GO2, standing

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


def surface(*shapes, ground=True):
    """Of static shapes, each with the arguments that place it."""
    scene = cito.Scene()
    if ground:
        scene.add_ground()
    scene.add_body("loose", cito.Box((0.1, 0.1, 0.1)), mass=1, position=(0, 0, 5))
    for index, (shape, placing) in enumerate(shapes):
        scene.add_body(f"shape {index}", shape, static=True, **placing)
    return Surface(lowered(scene), floor=0.0, headroom=0.5)


def block(x, height, bottom=0.0, length=2.0):
    return cito.Box((length, 4, height)), {"position": (x + length / 2, 0, bottom + height / 2)}


def go2_before(first, rise=0.12, horizon=1.2):
    scene, (shape, placing) = standing("go2"), block(first, rise)
    scene.add_body("step", shape, static=True, **placing)
    return cito.tasks.walk(scene, (0.4, 0), horizon)


def test_the_surface_is_the_top_of_what_can_be_walked_on():
    tilted = {"position": (3, 0, 0), "rotation": Rotation.from_euler("y", -0.2)}
    shapes = [block(1, 0.1, length=1), block(1.5, 0.1, 0.1, 0.5), block(0, 0.1, 1, 1.2)]
    shapes += [(cito.Box((1, 1, 0.4)), tilted), (cito.Sphere(0.3), {"position": (5, 0, 0)})]
    heights = surface(*shapes).heights(np.array([0, 1.1, 1.7, 2.2, 3.1, 5.1]), np.zeros(1))[:, 0]
    slope = 0.2 / np.cos(0.2) + 0.1 * np.tan(0.2)
    assert heights[:5] == pytest.approx([0, 0.1, 0.2, 0, slope], abs=1e-6)
    assert heights[5] == pytest.approx(np.sqrt(0.3**2 - 0.1**2), abs=0.01)


def test_the_surface_follows_a_height_field():
    x, y = np.linspace(-1, 1, 9), np.linspace(-0.5, 0.5, 5)
    field = cito.HeightField(0.2 + 0.1 * x + 0.05 * y[:, None], size=(2, 1))
    places = np.array([-0.6, 0.33]), np.array([-0.2, 0.41])
    heights = surface((field, {}), ground=False).heights(*places)
    assert heights == pytest.approx(0.2 + 0.1 * places[0][:, None] + 0.05 * places[1])


def test_a_height_map_is_a_cubic_spline_that_rises():
    random = np.random.default_rng(0)
    heights, places = random.normal(size=(7, 8, 2)), random.uniform(0, 2, (20, 2))
    spline = NdBSpline(tuple(0.5 * np.arange(-3, n + 1.0) for n in (7, 8)), heights, 3)
    expected = np.stack([spline(places, nu=orders) for orders in ORDERS], axis=1)
    surface = HeightMap(heights, np.zeros(2), 0.5, rising=(1.0, 2.0))
    for time, shares in (0.5, (1, 0)), (2.0, (0.5, 0.5)), (3.5, (0, 1)):
        (found,) = Mapped(expansion())(*surface.arguments(places, np.full(20, time)))
        assert found == pytest.approx(expected @ shares)


@pytest.mark.parametrize(("rise", "draped"), [(0.5 * HIGHEST, True), (1.2 * HIGHEST, False)])
def test_the_cover_leads_up_a_step_but_not_up_a_wall(rise, draped):
    style, unit = STYLES["cover"], 0.3
    heights = picture(surface(block(0.5, rise * unit)), unit, style, np.zeros(2), 80)[:, 5]
    assert heights[[0, -1]] == pytest.approx([0, rise * unit])
    assert (np.diff(heights).max() <= style.slope * style.cell * unit + 1e-9) == draped


def test_level_ground_gets_no_ramps():
    assert Ramps.of(Program(go2_before(10)._task()).in_joints, 0) is None


@pytest.fixture(scope="module")
def on_ramps():
    """A Go2 whose front feet are lifted by the ramp to a step."""
    stated = Program(go2_before(0.33, horizon=0.6)._task()).in_joints
    ramps = Ramps.of(stated, 0)
    program = ramps.program.softened(10)
    return stated, ramps, program, program.guess(stated.task.times, noise=0.05)


def test_the_slopes_on_ramps_match_finite_differences(on_ramps):
    _, _, program, motion = on_ramps
    matrix, gradient = program.jacobian(motion).matrix(), program.expansion(motion)[0]
    direction = 1e-7 * np.random.default_rng(0).normal(size=len(gradient))
    ahead, behind = (program.point(along(program, motion, s * direction)) for s in (1, -1))
    change = (ahead.residuals - behind.residuals).ravel() / 2
    assert np.abs(matrix @ direction - change).max() < 1e-5 * np.abs(change).max()
    assert gradient @ direction == pytest.approx((ahead.objective - behind.objective) / 2, rel=1e-4)


def test_feet_that_are_carried_off_the_ramps_come_down_on_the_ground(on_ramps):
    stated, ramps, program, motion = on_ramps
    points = np.vstack([each.values for each in ramps.covers])
    carried = ramps.carried(motion, program.model, stated.model)
    before, after = (
        affine(points, nodes[-1:, : points.shape[1] - 1]).reshape(4, 3)
        for nodes in (motion.configurations, carried)
    )
    assert before[:, 2].max() > 0.05 and np.abs(after[:, 2]).max() < 0.015
    assert after[:, :2] == pytest.approx(before[:, :2], abs=1e-3)
    beds = Relief(stated.model, [replace(each, kind="bed") for each in ramps.covers])
    assert beds.read(program.model, motion, 0, False)[0][-1] == pytest.approx(
        before[:, 2], abs=0.01
    )


@pytest.mark.parametrize(("value", "first"), [(-np.inf, 3), (np.inf, 1)])
def test_help_stays_until_a_value_or_an_iteration_is_reached(on_ramps, value, first):
    _, _, program, motion = on_ramps
    run = Run(Options())
    search = Search(assisted(program, motion, mending=(value, 3)), Fast(), run)
    improve(search, Progress(0, 0, 0))
    assert next(row.iteration for row in run.history if row.phase == "constraint") == first


def test_a_go2_steps_up_and_its_saved_plan_verifies(tmp_path, monkeypatch):
    monkeypatch.setattr("cito_sym.view.folder._draw", lambda *_, **__: None)
    solution = cito.solve(go2_before(0.35))
    assert solution.status == "converged" and not solution.shortfalls
    for foot in ("FL_foot", "FR_foot"):
        assert (solution.trajectory.position(foot)[-1, [0, 2]] > (0.35, 0.12)).all()
    assert {body for body, _ in solution.trajectory.contacts.pairs} == set(GO2.feet.values())
    solution.save(tmp_path / "plan")
    assert main(["verify", str(tmp_path / "plan")]) == 0


def test_a_walk_that_a_wall_stops_says_how_far_it_fell_short():
    solution = cito.solve(go2_before(0.42, rise=0.8, horizon=0.8), max_iterations=25)
    assert "mean velocity" in solution.message
    travelled = solution.trajectory.position("base")[-1, 0] / (0.4 * 0.8)
    assert list(solution.shortfalls.values()) == pytest.approx([100 * (1 - travelled)], abs=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "crossing", [terrains.stairs(), terrains.rubble()], ids=["stairs", "rubble"]
)
def test_the_go2_gets_across(crossing):
    solution = cito.solve(crossing.problem(), windows=crossing.windows)
    assert solution.status == "converged" and not crossing.judge(solution)[1]
