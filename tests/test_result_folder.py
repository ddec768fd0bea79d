"""The result folder, its summary and its table."""

import csv
import json
import pickle

import numpy as np
import pytest
import small_models
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.cli import main
from cito_sym.errors import FileError
from cito_sym.results.files import replacing
from cito_sym.results.table import write_table
from cito_sym.view import folder as results

PLAIN = {"solution.npz", "summary.json", "trajectory.csv"}
FIGURES = (
    "objective residual_l1 stationarity iterations subdivisions max_joint_violation min_gap "
    "resting_gap slip_speed"
)


@pytest.fixture(scope="module")
def solution():
    return cito.solve(small_models.problem(), windows=2)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(results, "_draw", lambda *_, **__: None)


def names(folder):
    return {path.name for path in folder.iterdir()}


def strict_json(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


def columns(path):
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def test_the_whole_folder(solution, tmp_path):
    folder = tmp_path / "café plans" / "run [1]"
    solution.save(folder, gif=True)
    assert names(folder) == PLAIN | {"motion.png", "convergence.png", "replay.html", "replay.gif"}
    assert (folder / "motion.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "replay.gif").read_bytes().startswith(b"GIF")
    summary = strict_json(folder / "summary.json")
    assert all(np.isfinite(summary[name]) for name in FIGURES.split())
    assert (summary["status"], summary["objective"]) == ("converged", solution.objective)
    assert [row["start_time"] for row in summary["windows"]] == pytest.approx([0, 0.1])
    assert summary["resting_gap"] == pytest.approx(
        solution.trajectory.position("crate")[-1, 2] - 0.1, rel=0.2
    )
    compiling, solving, *parts = summary["seconds"].values()
    assert compiling >= 0 and len(parts) > 2 and sum(parts) == pytest.approx(solving)
    table = columns(folder / "trajectory.csv")
    assert np.array_equal(table["time"], solution.trajectory.times)
    assert table["joint:rail"] == pytest.approx(table["position_x:cart"], abs=1e-5)
    acceleration = np.diff(table["joint_velocity:rail"]) / np.diff(table["time"])
    assert table["torque:rail"][:-1] == pytest.approx(acceleration, abs=1e-3)
    assert table["contact_force_z:crate"][-1] == pytest.approx(0.5 * 9.81, rel=0.05)


@pytest.mark.usefixtures("no_pictures")
def test_a_result_is_replaced_only_on_request_and_then_wholly(solution, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    solution.save(tmp_path)
    (tmp_path / "replay.gif").write_text("old")
    other = cito.solve(small_models.mass_point())
    with pytest.raises(FileError, match="overwrite=True"):
        other.save(tmp_path)
    assert cito.load(tmp_path).objective == solution.objective
    other.save(tmp_path, overwrite=True)
    assert cito.load(tmp_path).objective == other.objective
    assert names(tmp_path) == PLAIN | {"notes.txt"}
    assert strict_json(tmp_path / "summary.json")["min_gap"] is None
    assert np.array_equal(columns(tmp_path / "trajectory.csv")["q:0"][1:], other.x[:10])
    solution.trajectory.save(tmp_path, overwrite=True)
    assert names(tmp_path) == {"summary.json", "trajectory.csv", "notes.txt"}


@pytest.mark.usefixtures("no_pictures")
def test_every_result_is_of_a_public_class_that_pickles_and_saves(solution, tmp_path):
    solution.save(tmp_path / "whole")
    loaded, samples = cito.load(tmp_path / "whole"), solution.trajectory.resample(50)
    solutions = [solution, solution.windows[1], loaded, loaded.windows[0]]
    trajectories = [*(each.trajectory for each in solutions), samples, samples.resample(20)]
    trajectories.append(cito.simulate(cito.System(1.0, [0.0], [1.0]), 0.1))
    for kind, reading, originals in (
        (cito.Solution, "x", solutions),
        (cito.Trajectory, "configurations", trajectories),
    ):
        for original in originals:
            copy = pickle.loads(pickle.dumps(original))
            assert type(original) is type(copy) is kind
            assert np.array_equal(getattr(copy, reading), getattr(original, reading))
            copy.save(tmp_path / "copy", overwrite=True)
            times = getattr(original, "trajectory", original).times
            assert np.array_equal(columns(tmp_path / "copy" / "trajectory.csv")["time"], times)


def test_a_failing_picture_loses_nothing_else(solution, tmp_path, monkeypatch):
    def fail(_, path, **__):
        path.write_text("half")
        raise RuntimeError("no ink")

    monkeypatch.setattr(results, "PICTURES", dict.fromkeys(results.PICTURES, fail))
    with pytest.warns(cito.CitoWarning, match="was not written: no ink"):
        solution.save(tmp_path)
    assert names(tmp_path) == PLAIN


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "file") as scratch:
        scratch.write_text("ne")
        raise KeyboardInterrupt
    assert names(tmp_path) == {"file"} and (tmp_path / "file").read_text() == "old"


@pytest.mark.usefixtures("no_pictures")
def test_verify_reads_the_summary_too(solution, tmp_path, capsys):
    solution.save(tmp_path)
    assert main(["verify", str(tmp_path)]) == 0
    summary = strict_json(tmp_path / "summary.json") | {"objective": 1e-9}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert main(["verify", str(tmp_path)]) == 1
    assert "summary.json has objective" in capsys.readouterr().out


def test_names_stay_text_and_quaternions_continuous(tmp_path):
    name, scene = '=1+1;=é,"x"\n@y', cito.Scene((0, 0, 0))
    scene.add_body(name, cito.Box((0.1, 0.1, 0.1)), mass=1.0, angular_velocity=(0, 0, 8))
    scene.add_hinge("-" + name, None, name)
    trajectory = cito.simulate(scene, 1.0, 0.002)
    write_table(trajectory, tmp_path / "table.csv")
    table = columns(tmp_path / "table.csv")
    assert all(header[0].isalpha() for header in table)
    angle = table[f"joint:-{name}"]
    assert angle[-1] > 2 * np.pi
    assert table[f"quaternion_w:{name}"] == pytest.approx(np.cos(angle / 2), abs=1e-6)
    quaternions = np.column_stack([table[f"quaternion_{axis}:{name}"] for axis in "xyzw"])
    matrices = Rotation.from_quat(quaternions).as_matrix()
    assert matrices == pytest.approx(trajectory.rotation(name), abs=1e-4)
    with (tmp_path / "table.csv").open(newline="", encoding="utf-8") as file:
        assert file.read().startswith('"time","joint:')
