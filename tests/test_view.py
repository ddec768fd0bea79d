"""The pictures show what the motion holds."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import view_scenes as scenes
from PIL import Image, ImageSequence

import cito_sym as cito
from cito_sym.view.camera import Camera, close_ups, looking, overview
from cito_sym.view.convergence import convergence_figure, draw_convergence
from cito_sym.view.gif import write_gif
from cito_sym.view.motion import draw_motion, motion_figure
from cito_sym.view.render import Layer, render
from cito_sym.view.tableau import Tableau
from cito_sym.view.timeline import MOST_ROWS, Timeline


def blue(image):
    pixels = np.asarray(image.convert("RGB")).astype(int)
    return pixels[..., 2] - pixels[..., 0] > 60


def panel(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").startswith(title))
    return axes


def curves(axes):
    return {
        text.get_text(): line
        for text, line in zip(axes.get_legend().get_texts(), axes.lines, strict=False)
    }


def floating(*bodies, ground=False):
    scene = cito.Scene(gravity=(0, 0, 0))
    if ground:
        scene.add_ground()
    for index, (shape, position, static) in enumerate(bodies):
        scene.add_body(f"body {index}", shape, mass=1.0, position=position, static=static)
    return Tableau(cito.simulate(scene, 0.01, 0.01))


def test_a_box_has_the_outline_and_depth_of_its_projection():
    size, axes = np.array([0.3, 0.2, 0.1]), looking(0.5, 0.4)
    layer = Layer(Camera(axes, np.zeros(3), 1000.0, 500, 400))
    layer.add(floating((scenes.box(*size), (0, 0, 0), False)).moving[0])
    area = np.abs(axes[2]) @ (size.prod() / size)
    assert (layer.side > 0).sum() == pytest.approx(area * 1000**2, rel=0.02)
    assert len(np.unique(layer.side)) == 1 + 3
    assert layer.depth[200, 250] == pytest.approx(-1000 * min(size / 2 / np.abs(axes[2])), abs=2)


def test_a_wall_veils_a_body_only_from_in_front():
    def strength(wall_at):
        wall = scenes.box(20, 0.1, 20), (0, wall_at, 0), True
        tableau = floating((scenes.box(0.05), (0, 0, 0), False), wall)
        red, _, blueness = render(tableau, overview(tableau, 100, 100), [0], 1).getpixel((45, 55))
        return blueness - red

    assert strength(1) > 100
    assert 10 < strength(-1) < 60


def test_a_hovering_body_casts_its_shadow_straight_down():
    tableau = floating((scenes.box(0.1), (0, 0, 0.2), False), ground=True)
    camera = overview(tableau, 300, 300)
    image = render(tableau, camera, [0], 100.0)
    under, beside = camera.project(np.array([[0.02, 0.02, 0], [0.09, 0.02, 0]]))[:, :2].tolist()
    assert image.getpixel(tuple(under))[0] < 0.9 * image.getpixel(tuple(beside))[0]


@pytest.mark.parametrize(
    "motion",
    [scenes.sliding, lambda: scenes.sliding(far_hulls=200), scenes.dropped_on_slab, scenes.pucks],
)
def test_every_close_up_holds_the_bodies_at_a_good_size(motion):
    tableau = Tableau(motion())
    nodes = tableau.nodes(6)
    for node, camera in zip(nodes, close_ups(tableau, nodes, 200, 200), strict=True):
        body = blue(render(tableau, camera, [node], 1.0))
        assert body.mean() > 0.03
        assert not body[[0, -1]].any() and not body[:, [0, -1]].any()


def test_the_view_is_from_beside_the_motion():
    scene = cito.Scene(gravity=(0, 0, 0))
    scene.add_body("box", scenes.box(0.1), mass=1.0, velocity=(0, 1, 0))
    camera = overview(Tableau(cito.simulate(scene, 1.0, 0.1)), 100, 100)
    assert abs(camera.axes[0, 1]) > 0.9


def test_the_timeline_shows_the_weight_and_when_the_sliding_stops():
    trajectory = scenes.sliding()
    timeline = Timeline(trajectory, 0.2)
    assert timeline.pairs == [("box", None)]
    assert timeline.loads[0, -1] == pytest.approx(9.81, rel=0.01)
    axes = panel(motion_figure(trajectory), "Contacts")
    assert [label.get_text() for label in axes.get_yticklabels()] == ["box \N{EN DASH} ground"]
    loaded, slipping = (~image.get_array().mask.all(axis=0) for image in axes.images)
    assert loaded.mean() > 0.9
    assert np.flatnonzero(slipping)[-1] / len(slipping) == pytest.approx(0.5, abs=0.05)


def test_the_timeline_keeps_the_heaviest_pairs():
    scene = cito.Scene()
    scene.add_ground()
    for index in range(MOST_ROWS + 3):
        position = index, 0, 0.0515
        scene.add_body(f"{index}", scenes.box(0.1), mass=1 + index / 10, position=position)
    timeline = Timeline(cito.simulate(scene, 0.2, 0.02), 1.0)
    assert sorted(int(name) for name, _ in timeline.pairs) == list(range(3, MOST_ROWS + 3))


def test_joints_are_plotted_under_their_plain_names():
    trajectory = scenes.cart_pole()
    figure = motion_figure(trajectory)
    assert panel(figure, "Contacts").get_title("right") == "nothing touches"
    (rail, _), (_, hinge) = curves(panel(figure, "Joints")).items()
    assert rail == "rail"
    np.testing.assert_array_equal(hinge.get_ydata(), trajectory.joint(scenes.MARKUP))


def test_a_system_shows_its_coordinates_and_controls():
    trajectory = scenes.oscillator()
    figure = motion_figure(trajectory)
    position = curves(panel(figure, "Coordinates"))["q0"].get_ydata()
    control = curves(panel(figure, "Controls"))["u0"].get_ydata()
    np.testing.assert_array_equal(position, trajectory.configurations[:, 0])
    np.testing.assert_array_equal(control[:-1], np.linspace(-1, 1, 50))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "motion",
    [
        lambda: scenes.sliding(name=r"_$\bad$" + "\n"),
        scenes.cart_pole,
        scenes.pucks,
        *(lambda scale=scale: scenes.exploded(scale) for scale in (0.0, 1e6, 1e300, np.nan)),
    ],
)
def test_the_file_is_a_small_png_with_the_first_pose_in_it(motion, tmp_path):
    path = tmp_path / "motion.partial"
    draw_motion(motion(), path)
    assert path.stat().st_size < 250_000
    with Image.open(path) as image:
        assert image.format == "PNG"
        assert blue(image)[:500, :300].sum() > 100


def test_pyplot_is_never_imported():
    modules = ", ".join(f"cito_sym.view.{name}" for name in ("convergence", "gif", "replay"))
    code = f"import sys, {modules}; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def solved(weight=1.0, **options):
    problem = cito.Problem(scenes.spring(), horizon=0.5, dt=0.05)
    problem.add_running_cost(lambda s: s.controls - 0.5, weight=weight)
    return cito.solve(problem, **options)


def test_convergence_shows_the_history_and_each_window_s_certificate(tmp_path):
    solution = solved(windows=2)
    figure = convergence_figure(solution)
    drawn = curves(panel(figure, "Objective"))["iterates"].get_ydata()
    history = [row.objective for row in solution.history]
    np.testing.assert_allclose(drawn[~np.isnan(drawn)], history, atol=1e-9)
    lines, first = curves(panel(figure, "Stationarity")), solution.windows[0].iterations
    ends = [window.certificate.stationarity for window in solution.windows]
    np.testing.assert_allclose(lines["certified"].get_ydata(), ends, atol=1e-9)
    assert list(lines["certified"].get_xdata()) == [first, solution.iterations]
    assert lines["new window"].get_xdata()[0] == first
    draw_convergence(solution, tmp_path / "picture")
    with Image.open(tmp_path / "picture") as image:
        assert image.format == "PNG" and blue(image).any()


@pytest.mark.filterwarnings("error")
def test_convergence_marks_stages_and_takes_any_numbers(tmp_path):
    (plan,) = solved()._plans
    rows = [
        replace(plan.history[0], iteration=k, objective=value, softness=soft, phase=phase)
        for k, (value, soft, phase) in enumerate(
            [(1e300, 4, "start"), (np.inf, 2, "sqp"), (-3.0, 2, "subdivision"), (0.0, 1, "sqp")]
        )
    ]
    failed = replace(plan.certificate, stationarity=np.inf)
    solution = cito.Solution([replace(plan, history=tuple(rows), iterations=3, certificate=failed)])
    draw_convergence(solution, tmp_path / "picture")
    figure = convergence_figure(solution)
    lines = curves(panel(figure, "Barrier width"))
    assert list(lines["iterates"].get_ydata()[:4]) == [4, 2, 2, 1]
    assert list(lines["subdivision"].get_xdata()) == [2]
    assert panel(figure, "Objective").get_yscale() == "linear"
    assert "certified" not in curves(panel(figure, "Residual"))


def frames_of(trajectory, path):
    write_gif(trajectory, path)
    with Image.open(path) as image:
        assert image.format == "GIF"
        frames = [(f.convert("RGB"), f.info["duration"]) for f in ImageSequence.Iterator(image)]
    return zip(*frames, strict=True)


def test_the_gif_plays_the_motion_in_real_time(tmp_path):
    trajectory = scenes.pucks()
    frames, lengths = frames_of(trajectory, tmp_path / "motion.partial")
    assert sum(lengths[:-1]) == 1000 * trajectory.times[-1]
    columns = np.array([np.nonzero(blue(frame))[1].mean() for frame in frames])
    travel = np.interp(np.arange(21) / 20, trajectory.times, trajectory.position("striker")[:, 0])
    shown = (columns - columns[0]) / (columns[-1] - columns[0])
    np.testing.assert_allclose(shown, travel / travel[-1], atol=0.05)


def test_a_system_s_gif_sweeps_a_cursor(tmp_path):
    frames, _ = frames_of(scenes.oscillator(), tmp_path / "motion.gif")
    cursors = [(np.asarray(frame).max(axis=2) < 80).sum(axis=0).argmax() for frame in frames]
    assert len(cursors) == 21 and (np.diff(cursors) > 0).all()
