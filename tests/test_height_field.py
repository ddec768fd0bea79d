"""Height fields: their surface against MuJoCo's, motion on them, their cost, and their files."""

import time

import mujoco
import numpy as np
import pytest
from robots import frame, load_quietly, write_mjcf
from scenes import TILT, G, X, Z

import cito_sym as cito
from cito_sym.dynamics.maximal import MaximalEngine

BUMPS = np.random.default_rng(0).uniform(0, 0.1, (4, 5))


def on_field(field, shape, position, friction=0.5, **body):
    scene = cito.Scene()
    scene.add_body("land", field, static=True, friction=friction)
    scene.add_body("it", shape, mass=1, position=position, **body)
    return scene


def clearance(scene):
    model = scene._lower()
    return MaximalEngine(model).clearances(model.start.configuration[None])[0][0]


def test_the_surface_is_mujocos_when_read_and_when_written(tmp_path):
    elevation = " ".join(map(str, BUMPS.ravel()))
    field = f'<hfield name="h" nrow="4" ncol="5" size="1 .6 .2 .1" elevation="{elevation}"/>'
    asset = f"<asset>{field}</asset>"
    path = write_mjcf(
        tmp_path, '<geom type="hfield" hfield="h" pos=".1 0 .3" euler="9 5 30"/>', asset
    )
    models = [
        mujoco.MjModel.from_xml_path(str(path)),
        mujoco.MjModel.from_xml_string(load_quietly(path).to_mjcf()),
    ]
    for x, y in np.random.default_rng(1).uniform(-0.35, 0.35, (12, 2)):
        heights = []
        for model in models:
            mujoco.mj_forward(model, data := mujoco.MjData(model))
            heights.append(
                2 - mujoco.mj_ray(model, data, [x, y, 2], -Z, None, 1, -1, np.zeros(1, "i4"))
            )
        assert heights[0] == pytest.approx(heights[1], abs=1e-6)
        scene = load_quietly(path)
        scene.add_body("it", cito.Sphere(1e-5), mass=1, position=(x, y, heights[0] + 1.1e-4))
        assert 7e-5 < clearance(scene) <= 1.01e-4


def test_a_box_slides_over_many_cells_as_on_a_plane():
    field = cito.HeightField(np.zeros((30, 30)), (2, 2))
    run = cito.simulate(
        on_field(field, cito.Box((0.2, 0.2, 0.1)), 0.052 * Z, velocity=2 * X), 0.5, 0.002
    )
    assert run.position("it")[-1, 0] == pytest.approx(2**2 / (2 * 0.5 * G), rel=0.03)
    assert run.contacts.pairs == (("it", "land"),)
    assert run.contact_force("it")[-1, 2] == pytest.approx(G, abs=0.01)


def test_a_ball_rolls_down_a_sloping_field():
    slope = 0.2
    field = cito.HeightField(-np.tan(slope) * np.tile(np.linspace(-1, 1, 21), (8, 1)), (2, 1))
    run = cito.simulate(on_field(field, cito.Sphere(0.1), 0.1013 / np.cos(slope) * Z), 0.6, 0.002)
    along = 5 / 7 * G * np.sin(slope) * 0.6**2 / 2
    assert run.position("it")[-1, 0] == pytest.approx(along * np.cos(slope), rel=0.03)


def test_a_fast_ball_does_not_pass_through_a_ridge():
    heights = np.zeros((3, 201))
    heights[:, 150] = 0.5
    scene = on_field(cito.HeightField(heights, (2, 1)), cito.Sphere(0.02), 0.2 * Z, velocity=30 * X)
    assert cito.simulate(scene, 0.1, 0.02).position("it")[:, 0].max() < 0.5


def test_far_cells_cost_no_time():
    def seconds(count):
        field = cito.HeightField(np.zeros((count + 1, count + 1)), (0.1 * count,) * 2)
        scene = on_field(field, cito.Box((0.2, 0.2, 0.1)), 0.2 * Z, rotation=TILT)
        start = time.process_time()
        cito.simulate(scene, 1.0, 0.002)
        return time.process_time() - start

    small, large = (min(seconds(count) for _ in range(2)) for count in (24, 600))
    assert large < 3 * small  # with 625 times the cells


@pytest.mark.parametrize("options", [{}, {"on_ground": True, "position": (0, 0, 3)}])
def test_a_robot_is_raised_or_lowered_onto_the_surface(tmp_path, options):
    scene = cito.Scene()
    scene.add_body(
        "land", cito.HeightField(1 + np.kron(BUMPS, np.ones((9, 9))), (2, 2)), static=True
    )
    geom = '<geom type="capsule" size=".05 .2" euler="90 0 0"/>'
    body = f'<body name="it" pos="0 .2 .97"><freejoint/>{geom}</body>'
    load_quietly(write_mjcf(tmp_path, body), scene=scene, **options)
    assert scene._parts.floor is None
    assert frame(scene, "it").position[:2] == pytest.approx([0, 0.2])
    assert 0.001 < clearance(scene) < 0.002


def test_a_plan_on_a_field_is_certified_and_opens_again(tmp_path):
    scene = on_field(cito.HeightField(BUMPS / 10, (2, 2)), cito.Box((0.2, 0.2, 0.1)), 0.062 * Z)
    push = scene.add_control("push")
    scene.add_control_work(lambda s: -10 * s.controls[push] * s.position("it")[0])
    problem = cito.Problem(scene, horizon=0.3, dt=0.02)
    problem.add_final_cost(lambda s: s.position("it")[0] - 0.1, weight=100)
    problem.add_running_cost(lambda s: s.controls, weight=0.01)
    solution = cito.solve(problem)
    assert solution.certificate.holds
    assert solution.trajectory.position("it")[-1, 0] == pytest.approx(0.1, abs=0.005)
    solution.save(tmp_path / "plan")
    again = cito.load(tmp_path / "plan")
    assert again.certificate.holds
    assert again.trajectory.contact_force("it") == pytest.approx(
        solution.trajectory.contact_force("it")
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cito.HeightField([1, 2], (1, 1)), "heights must have shape"),
        (lambda: cito.HeightField([[1, 2]], (1, 1)), "at least 2 x 2"),
        (lambda: cito.HeightField(BUMPS, (1, 0)), "size must be positive"),
        (
            lambda: cito.Scene().add_body("a", cito.HeightField(BUMPS, (1, 1)), mass=1),
            "must be static",
        ),
    ],
)
def test_bad_fields_are_named(build, message):
    with pytest.raises(cito.CitoError, match=message):
        build()
