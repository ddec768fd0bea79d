"""The commands, run in this process."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import small_models
from PIL import Image

import cito_sym as cito
from cito_sym.cli import main
from cito_sym.solver.run import Run
from cito_sym.view import folder as results

MODEL, DATA = small_models.__file__, Path(__file__).parent / "data"
POINT = "from small_models import mass_point\ndef problem():\n    return mass_point({})\n"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(results, "_draw", lambda *_, **__: None)
    Path("point.py").write_text(POINT.format(1.0))


@pytest.fixture
def command(capsys):
    def run(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return run


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_solve_matches_the_library_and_numbers_its_folders(command):
    status, out, err = command("solve", "point.py", "--seed", 3)
    assert (status, err) == (0, "")
    assert "stationarity" in out and "Status: converged" in out and "\r" not in out
    assert np.array_equal(
        cito.load("results/point").x, cito.solve(small_models.mass_point(), seed=3).x
    )
    assert command("solve", "point.py", "--quiet", "--method", "paper") == (0, "", "")
    assert sorted(path.name for path in Path("results").iterdir()) == ["point", "point-2"]
    assert "results/point-2" in command("solve", "point.py", "--resume")[1]
    assert not list(Path("results").glob("*/checkpoint.npz"))


def test_a_folder_is_refused_before_any_solving(command, monkeypatch):
    Path("déjà vu").mkdir()
    assert command("solve", "point.py", "--out", "déjà vu")[0] == 0
    assert command("solve", "point.py", "--out", "déjà vu", "--overwrite")[0] == 0
    monkeypatch.setattr(Run, "__init__", pytest.fail)
    status, _, err = command("solve", "point.py", "--out", "déjà vu")
    assert status == 2 and "--overwrite" in err and "--resume" in err
    for folder, cause in (("point.py", "is a file"), ("point.py/sub", "cannot write")):
        status, _, err = command("solve", "point.py", "--out", folder)
        assert status == 2 and cause in err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def problem(:\n", "line 1: SyntaxError"),
        ("\n\nimport no_such_module\n", "line 3: ModuleNotFoundError"),
        ("def problem():\n    return 1 / 0\n", "line 2: ZeroDivisionError"),
        ("import cito_sym\ncito_sym.Box((1, 1, -1))\n", "line 2: "),
        ("import sys\nsys.exit(0)\n", "line 2: SystemExit"),
        ("x = 1\n", "must define a function problem()"),
        ("def problem():\n    pass\n", "must return a cito_sym.Problem"),
        ("\0\xff", "faulty.py"),
    ],
)
def test_a_faulty_model_file_gets_its_line_and_cause(command, text, cause):
    Path("faulty.py").write_text(text, encoding="latin-1")
    status, _, err = command("solve", "faulty.py")
    assert status == 2 and cause in err and err.count("\n") == 1
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("solve", "antt"), "ant, ant_hill"),
        (("solve", DATA / "arm.urdf"), "has no costs"),
        (("solve", "point.py", "--windows", 0), "--windows must be at least 1"),
        (("solve", "point.py", "--tolerance", "nan"), "tolerance must be finite"),
        (("solve", "point.py", "--out", ""), "must be a path"),
        (("simulate", "point.py", "--seconds", -1), "--seconds must be positive"),
        (("simulate", "point.py", "--controls", 1, 1), "controls must have shape"),
        (("simulate", "point.py", "--floating"), "only for URDF"),
        (("inspect", "absent.urdf"), "absent.urdf"),
        (("verify", "."), "holds no solution.npz"),
    ],
)
def test_bad_input_is_status_2(command, arguments, cause):
    status, _, err = command(*arguments)
    assert status == 2 and err.startswith("cito-sym: error: ") and cause in err


def test_a_solve_that_fails_leaves_its_folder_free(command):
    Path("nan.py").write_text(
        "import casadi, small_models\ndef problem():\n    task = small_models.mass_point()\n"
        "    task.add_final_cost(lambda s: casadi.log(s.configuration - 5))\n    return task\n"
    )
    status, _, err = command("solve", "nan.py", "--out", "out")
    assert status == 2 and "final cost 3 is NaN" in err and not list(Path("out").iterdir())


def test_a_warning_is_one_line(command):
    warning = "import warnings, cito_sym\nwarnings.warn('two\\nlines', cito_sym.CitoWarning)\n"
    Path("point.py").write_text(warning + POINT.format(1.0))
    assert command("inspect", "point.py")[::2] == (0, "cito-sym: warning: two lines\n")


def test_a_terminal_gets_rows_in_place(command, monkeypatch):
    monkeypatch.setattr("cito_sym.view.progress.INTERVAL", np.inf)
    monkeypatch.setattr("cito_sym.commands.console._Output.isatty", lambda _: True, raising=False)
    assert "\r" in command("solve", MODEL)[1]


@pytest.mark.parametrize(
    ("limit", "status"),
    [(("--time-limit", 0), "time_limit"), (("--max-iterations", 1), "iteration_limit")],
)
def test_a_limit_saves_a_feasible_plan_that_resume_finishes(command, limit, status):
    assert command("solve", MODEL, "--out", "out", "--tolerance", 5e-4, *limit)[0] == 1
    first = cito.load("out")
    assert first.status == status and first.certificate.residual_l1 < 1e-3
    assert command("verify", "out")[0] == 1
    assert command("solve", MODEL, "--out", "out", "--resume")[0] == 0
    last = cito.load("out")
    assert last.history[0] == first.history[0] and last.iterations > first.iterations
    assert np.all(np.diff([row.iteration for row in last.history]) >= 0)
    assert last.objective < first.objective and last.certificate.tolerance == 5e-4
    assert command("verify", "out")[0] == 0


def test_resume_extends_a_result_as_if_it_had_not_stopped(command):
    assert command("solve", MODEL, "--out", "out", "--resume")[0] == 0
    assert command("solve", MODEL, "--out", "out", "--resume", "--windows", 3)[0] == 0
    assert np.array_equal(cito.load("out").x, cito.solve(small_models.problem(), windows=3).x)
    status, _, err = command("solve", MODEL, "--out", "out", "--resume", "--windows", 2)
    assert status == 2 and len(cito.load("out").windows) == 3 and "--windows 3" in err


def test_a_resume_that_is_cut_short_keeps_the_better_plan(command):
    common = "solve", "point.py", "--out", "out"
    command(*common, "--time-limit", 0)
    early = Path("out/checkpoint.npz").read_bytes()
    command(*common, "--resume", "--max-iterations", 1)
    better = cito.load("out")
    Path("out/checkpoint.npz").write_bytes(early)
    assert command(*common, "--resume", "--time-limit", 0)[0] == 1
    assert cito.load("out").status == "time_limit" and better.iterations == 1
    assert np.array_equal(cito.load("out").x, better.x)


def test_resume_refuses_another_problem(command):
    command("solve", "point.py", "--out", "out")
    Path("point.py").write_text(POINT.format(2.0))
    for starts in (1, 2):
        status, _, err = command(
            "solve", "point.py", "--out", "out", "--resume", "--starts", starts
        )
        assert status == 2 and "problem.costs[1].graph differs" in err


def test_starts_are_all_kept_and_resumed(command):
    common = "solve", "point.py", "--out", "out", "--workers", 1
    assert command(*common, "--starts", 2)[0] == 0
    status, out, _ = command(*common, "--starts", 3, "--resume")
    assert status == 0 and "Running 1 of 3" in out
    starts = [cito.load(f"out/start-{seed}.npz") for seed in range(3)]
    assert summary("out")["objective"] == min(start.objective for start in starts)
    assert sorted(row["seed"] for row in summary("out")["starts"]) == [0, 1, 2]
    assert command(*common, "--overwrite")[0] == 0
    assert not list(Path("out").glob("start-*"))


def test_inspect(command):
    status, out, _ = command("inspect", DATA / "arm.urdf")
    assert status == 0 and "épaule" in out and "2.65 kg" in out and "fixed links were merged" in out
    status, out, _ = command("inspect", MODEL)
    assert status == 0 and "running cost 2" in out and "crate" in out


def test_simulate(command):
    arguments = "simulate", "point.py", "--seconds", 0.5, "--dt", 0.05, "--controls", -0.5
    assert command(*arguments, "--out", "out")[0] == 0
    table = np.loadtxt("out/trajectory.csv", delimiter=",", skiprows=1)
    assert len(table) == 11 and table[-1, -1] == pytest.approx(-5 * 0.5)
    assert command(*arguments, "--out", "out")[0] == 2
    assert "5 moving bodies" in command("inspect", DATA / "arm.urdf", "--floating")[1]
    assert "'trunk' went from" in command("simulate", DATA / "leg.xml", "--seconds", 0.05)[1]


def test_codegen(command):
    status, out, _ = command("codegen", "point.py", "--out", "my c")
    assert status == 0 and "make -C 'my c' check" in out and Path("my c/Makefile").exists()
    assert command("codegen", "point.py", "--out", "my c")[0] == 2
    assert command("codegen", "point.py", "--out", "my c", "--overwrite")[0] == 0


def test_inspect_shows_friction_drives_and_the_shapes(command, tmp_path):
    cases, picture = DATA / "robot_cases", tmp_path / "shapes.png"
    status, out, _ = command("inspect", cases / "pair_friction.xml", "--picture", picture)
    assert status == 0 and re.search(r"Friction \(1\).*\n.*\n  foot +0.9 ", out)
    with Image.open(picture) as image:
        assert len(image.convert("RGB").getcolors(10**6)) > 20
    out = command("inspect", cases / "tendon_gripper.xml", "--no-picture")[1]
    assert re.search(r"close +tendon 'both' +2 +-1 1 +-2 2", out) and "drawn" not in out
