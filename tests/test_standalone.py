"""The exported C, built and run outside Python."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import cito_sym as cito
from cito_sym.models import ant, push

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ("make", "cc", "nm"))), reason="needs make, cc and nm"
)

AWKWARD = ['a "b" \\', "*/ /* ??/", "line\nbreak", "pièce 7 %s @size@ cito_x dynamics_y"]
PRELUDE = """
#include <math.h>
#include <stdio.h>
#include <string.h>
#include "dynamics.h"
static dynamics_workspace workspace;
static void show(const double *x, int n) { for (int i = 0; i < n; i++) printf("%.17g ", x[i]); }
"""


def run(*command, folder):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def checked(folder, *flags):
    made = run("make", "-s", "check", *flags, folder=folder)
    assert (made.returncode, made.stderr) == (0, ""), made.stdout
    return made.stdout


def exported(system, folder, **settings):
    cito.generate_c(system, folder, **settings)
    return checked(folder, "CFLAGS=-O0 -pedantic")


def output(folder, body):
    (folder / "main.c").write_text(f"{PRELUDE}int main(void) {{{body}\nreturn 0;}}")
    built = run("cc", "main.c", "build/dynamics.a", "-lm", "-o", "main", folder=folder)
    assert built.returncode == 0, built.stderr
    return subprocess.run(["./main"], cwd=folder, capture_output=True, check=True).stdout


def numbers(folder, body):
    return np.array(output(folder, body).split(), dtype=float)


def hull_scene():
    """A box on a block, a fast bullet before a thin wall, and every way to read a joint."""
    box, block, wheel, bob = AWKWARD
    scene, small = cito.Scene(), cito.Box((0.1, 0.1, 0.1))
    scene.add_body(block, cito.Box((2, 2, 0.2)), static=True, friction=0.37)
    scene.add_body(box, small, mass=1, position=(0, 0, 0.152), velocity=(1, 0.2, 0))
    scene.add_body("wall", cito.Box((0.01, 2, 2)), static=True, position=(0.4, 5, 0))
    scene.add_body("bullet", small, mass=0.1, position=(0, 5, 0), velocity=(30, 0, 0))
    for k, name in enumerate([wheel, bob, "gimbal", "cart"]):
        spin = (3, -20, 5) if name == bob else (0, 0, 0)
        scene.add_body(name, small, mass=1, position=(k, -5, 0), angular_velocity=spin, group="rig")
    scene.add_hinge(wheel, None, wheel, anchor=(0, -5, 0), axis=(0, 1, 0), effort=0.1)
    scene.add_ball("ball", None, bob, anchor=(1, -5, 0))
    scene.add_universal("cross", None, "gimbal", anchor=(2.1, -4.9, 0), axes=np.eye(3)[:2])
    scene.add_slider("rail", None, "cart", axis=(1, 0, 1))
    return scene


def walled_system(**settings):
    return cito.System(
        mass=[[2.0, 0.5], [0.5, 1.0]],
        configuration=[0.02, 0.0],
        gravity=[-20.0, 1.0],
        potential=lambda q: 5 * (q[0] - q[1]) ** 2,
        inequalities=lambda q: q[0],
        dissipation=lambda q, v, loads: 0.3 * loads[0] * cito.smooth_norm(v[1], 0.01),
        **settings,
    )


@pytest.fixture(scope="module")
def hulls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "a folder's café"
    assert "with 0 hull pairs" not in exported(hull_scene(), folder)
    return folder


@pytest.mark.parametrize(("model", "idle"), [(ant, "and 0 ground"), (push, "with 0 hull")])
def test_bundled_models_match_in_contact_without_warnings(model, idle, tmp_path):
    cito.generate_c(model.problem(), tmp_path)
    report = checked(tmp_path, "example")
    assert report.count("acting") == 3 and idle not in report
    assert "passed" in report and f"body {model.scene().body_names[0]}:" in report


def test_systems_of_different_names_link_into_one_program(tmp_path):
    driven = walled_system(controls=1, control_work=lambda q, u: -3 * u[0] * q[1])
    assert "and 0 ground" not in exported(driven, tmp_path / "a", name="model")
    exported(cito.System(mass=[1.0], configuration=[0.0], gravity=[-10.0]), tmp_path / "b")
    body = """static model_workspace other;
        model_state a = model_start; dynamics_state b = dynamics_start; double u = 1;
        model_step(&a, &u, 0.1, &other); dynamics_step(&b, NULL, 0.1, &workspace);
        show(a.configuration, 2); show(b.configuration, 1);"""
    (tmp_path / "main.c").write_text(f'{PRELUDE}#include "a/model.h"\nint main(void) {{{body}}}')
    objects = map(str, tmp_path.glob("*/build/*.o"))
    assert run("cc", "-Ib", "main.c", *objects, "-lm", folder=tmp_path).returncode == 0
    found = np.array(run("./a.out", folder=tmp_path).stdout.split(), dtype=float)
    expected = [*cito.simulate(driven, 0.1, 0.1, [1.0]).configurations[-1], -10 * 0.1**2]
    np.testing.assert_allclose(found, expected, atol=1e-10, rtol=0)


def test_the_check_fails_when_friction_is_a_millionth_off(hulls, tmp_path):
    folder = shutil.copytree(hulls, tmp_path / "changed")
    tables = folder / "src/tables.c"
    tables.write_text(re.sub(r"\b0\.37\b", "0.37000037", tables.read_text()))
    made = run("make", "-s", "check", "CFLAGS=-O0", folder=folder)
    assert made.returncode != 0
    assert re.search(r"by_previous +\S+ +FAILED", made.stdout)


def test_only_mathematics_and_string_functions_are_linked(hulls):
    lines = [
        line.split() for line in run("nm", "build/dynamics.a", folder=hulls).stdout.split("\n")
    ]
    needed = {words[1] for words in lines if len(words) == 2}
    needed -= {words[2] for words in lines if len(words) == 3}
    allowed = "sqrt cbrt pow sin cos sincos atan2 hypot fabs fmin fmax copysign round"
    allowed += " memcpy memmove memset strcmp stack_chk_fail stack_chk_guard GLOBAL_OFFSET_TABLE"
    assert "sqrt" in (names := {name.strip("_") for name in needed})
    assert names <= set(allowed.split())


def test_names_stay_text(hulls):
    body = """for (int k = 0; dynamics_body_names[k]; k++) printf("%s|", dynamics_body_names[k]);
        printf("%s|%d", dynamics_control_names[0], dynamics_find(dynamics_joint_names, "none"));"""
    assert output(hulls, body).decode().split("|") == [*hull_scene().body_names, AWKWARD[2], "-1"]


def test_a_run_follows_simulate_with_clipped_controls_and_whole_turns(hulls):
    found = numbers(
        hulls,
        """dynamics_state state = dynamics_start; double u = 7, x[3];
        for (int k = 0; k < 30; k++) if (dynamics_step(&state, &u, 0.02, &workspace)) return 1;
        show(state.configuration, DYNAMICS_SIZE); show(&state.time, 1);
        for (int j = 0; j < DYNAMICS_JOINTS; j++) show(x, dynamics_joint(&state, j, x));""",
    )
    expected = cito.simulate(hull_scene(), 0.6, 0.02, [1.0])
    joints = np.hstack([expected.joint(name)[-1] for name in expected.joint_names])
    assert joints[0] > 2 * np.pi and expected.position("bullet")[-1, 0] < 0.4
    np.testing.assert_allclose(found[:-7], [*expected.configurations[-1], 0.6], atol=1e-7)
    np.testing.assert_allclose(found[-7:], joints, atol=1e-4)


def test_a_step_that_fails_is_halved_as_in_simulate(hulls):
    expected = cito.simulate(hull_scene(), 2.0, 2.0, [1.0])
    found = numbers(
        hulls,
        """dynamics_state state = dynamics_start; double u = 1;
        if (dynamics_step(&state, &u, 2, &workspace)) return 1;
        show(state.configuration, DYNAMICS_SIZE);""",
    )
    assert len(expected.times) > 2
    np.testing.assert_allclose(found, expected.configurations[-1], atol=1e-7)


def test_bad_input_is_reported_and_changes_nothing(hulls):
    found = numbers(
        hulls,
        """dynamics_state state = dynamics_start, torn = state; double u = NAN, r[DYNAMICS_SIZE];
        for (int i = 0; i < DYNAMICS_SIZE; i++) torn.configuration[i] *= 3;
        const double *start = state.configuration;
        dynamics_stencil at = {torn.configuration, start, start, NULL, 1, 1};
        printf("%d ", dynamics_step(&state, &u, 0.01, &workspace) == DYNAMICS_BAD_INPUT);
        printf("%d ", dynamics_step(&state, NULL, 0, &workspace) == DYNAMICS_BAD_INPUT);
        printf("%d ", !memcmp(&state, &dynamics_start, sizeof state));
        printf("%d ", dynamics_residual(&at, r, &workspace) == DYNAMICS_PAST_BARRIER);
        printf("%d ", dynamics_jacobian(&at, 0, 0, 0, 0, &workspace) == DYNAMICS_PAST_BARRIER);
        memset(torn.configuration, 0, sizeof torn.configuration); dynamics_state kept = torn;
        printf("%d ", dynamics_step(&torn, NULL, 0.01, &workspace) != DYNAMICS_SUCCESS);
        printf("%d ", !memcmp(&torn, &kept, sizeof torn));
        printf("%d ", !dynamics_pose(start, -1, r, r) && !dynamics_joint(&state, 9, r));""",
    )
    assert found.tolist() == [1] * 8


def test_existing_files_are_kept_unless_asked(tmp_path):
    (tmp_path / "Makefile").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(cito.CitoError, match="Makefile exists"):
        cito.generate_c(walled_system(), tmp_path)
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["mine", "mine"]
    cito.generate_c(walled_system(), tmp_path, overwrite=True)
    assert "check" in (tmp_path / "Makefile").read_text()
    assert (tmp_path / "notes.txt").read_text() == "mine"
    with pytest.raises(cito.CitoError, match="cannot write"):
        cito.generate_c(walled_system(), tmp_path / "notes.txt")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"dt": 0}, "dt"),
        ({"name": "a b"}, "name"),
        ({"folder": 3}, "folder"),
        ({"system": 1}, "Scene"),
    ],
)
def test_bad_arguments_are_named(settings, cause, tmp_path):
    with pytest.raises(cito.CitoError, match=cause):
        cito.generate_c(**{"system": walled_system(), "folder": tmp_path, **settings})
    assert not list(tmp_path.iterdir())


def test_the_code_in_the_manual_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[1] / "docs/generated-c.md").read_text()
    blocks = {
        kind: re.findall(f"```{kind}\n(.*?)```", page, re.S) for kind in ("python", "c", "sh")
    }
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(os.environ, "CFLAGS", "-O0")
    exec("".join(blocks["python"]), names := {})
    Path("main.c").write_text(*blocks["c"])
    shell = run("sh", "-ec", *blocks["sh"], folder=tmp_path)
    assert (shell.returncode, shell.stderr) == (0, "")
    expected = cito.simulate(names["scene"], 1.0, 0.01, [0.5]).position("crate")[-1, 0]
    assert expected > 0.4
    assert float(re.search(r"x = (\S+)", shell.stdout)[1]) == pytest.approx(expected, abs=1e-7)
    assert "= -20\n" in shell.stdout
    assert names["hold"] == pytest.approx(0.4)


def test_round_shapes_and_terrain_step_as_they_do_in_python(tmp_path):
    scene, heights = cito.Scene(), np.random.default_rng(0).uniform(0.1, 0.12, (6, 6))
    scene.add_ground()
    scene.add_body("land", cito.HeightField(heights, (1, 1)), static=True, friction=0.5)
    scene.add_body("ball", cito.Sphere(0.05), mass=1, position=(0, 0, 0.18))
    scene.add_body("can", cito.Cylinder(0.05, 0.1), mass=1, position=(1, 0, 0.06))
    exported(scene, tmp_path, dt=0.01)
    body = """dynamics_state state = dynamics_start;
        for (int k = 0; k < 20; k++) if (dynamics_step(&state, NULL, 0.01, &workspace)) return 1;
        show(state.configuration, DYNAMICS_SIZE);"""
    expected = cito.simulate(scene, 0.2, 0.01).configurations[-1]
    assert numbers(tmp_path, body) == pytest.approx(expected, abs=1e-6)
