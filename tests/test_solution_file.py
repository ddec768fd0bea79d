"""solution.npz: what is saved comes back, and nothing else gets through."""

import io
import json
import os
import subprocess
import sys
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import small_models

import cito_sym as cito
from cito_sym.cli import main
from cito_sym.commands.sources import bundled, load_problem
from cito_sym.errors import FileError
from cito_sym.results import archive
from cito_sym.results.audit import audit
from cito_sym.results.checkpoint import saved_job
from cito_sym.results.consistency import check_task
from cito_sym.results.records import Decoder, Encoder, difference
from cito_sym.results.solution_file import write_solution

VERSION_1 = Path(__file__).parent / "data" / "solution_v1.npz"  # of small_models.problem
VERSION_1_ANGLES = VERSION_1.with_name("solution_v1_angles.npz")  # of small_models.balancing
VERSION_2 = VERSION_1.with_name("solution_v2.npz")  # made by running small_models.py


@pytest.fixture(scope="module")
def solution():
    return cito.solve(small_models.problem(), windows=2)


@pytest.fixture
def saved(solution, tmp_path):
    write_solution(solution, tmp_path / "solution.npz")
    return tmp_path / "solution.npz"


def rewrite(path, change):
    """Let ``change(document, members)`` edit a file."""
    with np.load(path, allow_pickle=False) as file:
        members = dict(file)
    document = json.loads(members["document"].tobytes())
    change(document, members)
    members["document"] = np.frombuffer(json.dumps(document).encode(), np.uint8)
    np.savez(path, **members)


def records(document, name):
    return [record["fields"] for record in document["records"] if record["class"] == name]


def edit(path, name, field, change, which=0):
    """Change one field, an array or a plain value, of one record of a class."""

    def apply(document, members):
        fields = records(document, name)[which]
        if isinstance(fields[field], dict) and "array" in fields[field]:
            number = len(members) - 1
            members[str(number)] = change(members[str(fields[field]["array"])])
            fields[field] = {"array": number}
        else:
            fields[field] = change(fields[field])

    rewrite(path, apply)


def test_a_solution_comes_back_equal(solution, saved):
    loaded = cito.load(saved.parent)
    assert difference(loaded._plans, solution._plans, "plans") is None
    for name in ("status", "message", "objective", "history", "seconds", "iterations"):
        assert getattr(loaded, name) == getattr(solution, name)
    for name in ("x", "gains", "multipliers"):
        assert np.array_equal(getattr(loaded, name), getattr(solution, name))
    forces = [each.trajectory.contact_force("crate") for each in (loaded, solution)]
    assert np.array_equal(*forces) and forces[0][-1, 2] > 1


def test_windows_share_their_tables(saved):
    first, second = (plan.task for plan in cito.load(saved)._plans)
    assert first.model.terms[0] is second.model.terms[0] and first.costs[0] is second.costs[0]
    assert first.model.start is not second.model.start


def test_a_file_of_version_1_opens_and_verifies():
    with np.load(VERSION_1) as file:
        assert json.loads(file["document"].tobytes())["version"] == 1
    old = cito.load(VERSION_1)
    assert old.status == "converged" and len(old.windows) == 2
    assert old.trajectory.velocity("cart")[-1, 0] == pytest.approx(0.1, abs=0.01)
    assert all(window.certificate.holds and not window.faults for window in audit(old))


@pytest.mark.parametrize("path", [VERSION_1, VERSION_1_ANGLES, VERSION_2])
def test_the_command_verifies_every_version(path, tmp_path):
    assert main(["verify", str(path)]) == 0
    write_solution(cito.load(path), tmp_path / "solution.npz")
    assert main(["verify", str(tmp_path)]) == 0


def test_costs_of_version_1_are_migrated_to_the_same_values_and_can_be_resumed(tmp_path):
    old, problem = cito.load(VERSION_1_ANGLES), small_models.balancing()
    assert problem.nlp(old.trajectory.times).objective(old.x) == pytest.approx(old.objective, 1e-12)
    assert list(old.costs) == ["running cost 1", "running cost 2", "final cost 3"]
    assert sum(old.costs.values()) == pytest.approx(old.objective, 1e-12)
    with pytest.raises(cito.CitoError, match="saved without the order of its joints"):
        _ = old.trajectory.qpos
    (tmp_path / "solution.npz").write_bytes(VERSION_1_ANGLES.read_bytes())
    assert saved_job(tmp_path, problem._task()).progress.plans[0].status == "converged"
    with pytest.raises(FileError, match=r"problem\.costs differs"):
        saved_job(tmp_path, small_models.balancing(goal=0.31)._task())


def test_a_file_of_version_2_opens_whole():
    with np.load(VERSION_2) as file:
        assert json.loads(file["document"].tobytes())["version"] == archive.version() == 2
    plan = cito.load(VERSION_2)
    assert plan.parameters["path"].tolist() == [0, 0.1] and plan.parameters["rest"] == 0.002
    assert list(plan.costs) == ["effort", "smoothness", "tracking", "hint", "contact"]
    assert plan.trajectory.qpos[-1] == pytest.approx([0.04, 0.5, 0, 0.102, 1, 0, 0, 0], abs=0.01)
    assert plan.certificate.branch_margin > 0
    first = plan.windows[0].constraints
    assert list(first) == ["stop", "still", "periodicity"] and first["stop"].upper == [0.04]
    assert first["stop"].multipliers.sum() > 0 and first["stop"].violation < 1e-3


@pytest.mark.parametrize(
    ("name", "field", "change", "which"),
    [
        ("Sensor", "index", lambda _: 99, 0),
        ("Sensor", "size", lambda size: size + 1, 0),
        ("Sensor", "kind", lambda _: "other", 0),
        ("Sensor", "name", lambda _: "absent", 2),
        ("Sensor", "times", lambda times: times[1:], 2),
        ("Sensor", "others", lambda _: ["absent"], -1),
        ("Parameter", "value", lambda value: value[:0], 1),
        ("Constraint", "period", lambda _: -1.0, 0),
        ("Constraint", "during", lambda _: [1.0, 0.5], 0),
        ("Constraint", "lower", lambda lower: lower[1:], 0),
        ("Prices", "densities", lambda table: table[1:], 0),
        ("Prices", "penalties", lambda penalties: -penalties, 0),
        ("Block", "joint", lambda _: "absent", 0),
        ("Block", "axis", lambda _: 1, 0),
    ],
)
def test_inconsistent_sensors_and_blocks_are_refused(name, field, change, which, tmp_path):
    (path := tmp_path / "solution.npz").write_bytes(VERSION_2.read_bytes())
    edit(path, name, field, change, which)
    with pytest.raises(FileError, match="damaged"):
        cito.load(path)


def test_loading_needs_no_compiler_and_no_plotting(saved, tmp_path):
    script = (
        "import sys, cito_sym; plan = cito_sym.load(sys.argv[1]); plan.trajectory.joint('rail');"
        "assert plan.certificate.holds and 'matplotlib' not in sys.modules"
    )
    cache = tmp_path / "cache"
    environment = os.environ | {"CITO_SYM_CACHE": str(cache), "PATH": ""}
    subprocess.run([sys.executable, "-Werror", "-c", script, saved], env=environment, check=True)
    assert not cache.exists()


def test_a_migration_opens_an_older_layout(solution, saved, monkeypatch):
    def rename(old, new):
        def apply(document, _):
            for fields in records(document, "Plan"):
                fields[new] = fields.pop(old)

        return apply

    rewrite(saved, rename("iterations", "count"))
    with pytest.raises(FileError, match="unknown field 'count'"):
        cito.load(saved)
    monkeypatch.setattr(archive, "MIGRATIONS", [*archive.MIGRATIONS, rename("count", "iterations")])
    assert cito.load(saved).iterations == solution.iterations


@dataclass
class Old:
    value: float


@dataclass
class Grown(Old):
    added: tuple[int, ...] = (3,)


def test_a_new_field_takes_its_default():
    encoder = Encoder()
    data = encoder.encode(Old(-np.inf))
    assert Decoder(encoder.records, []).decode(data, Grown, "it") == Grown(-np.inf, (3,))


def test_newer_oversized_foreign_and_missing_files(saved, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(FileError, match="too large"):
        patch.setattr(archive, "MAX_BYTES", 1000)
        cito.load(saved)
    rewrite(saved, lambda document, _: document.update(version=archive.version() + 1))
    with pytest.raises(FileError, match="install a newer"):
        cito.load(saved)
    np.savez(saved, x=np.zeros(3))
    with pytest.raises(FileError, match="not a solution"):
        cito.load(saved)
    saved.unlink()
    with pytest.raises(FileError, match=r"holds no solution\.npz"):
        cito.load(tmp_path)
    with pytest.raises(FileError, match="cannot read"):
        cito.load(tmp_path / "absent")
    with pytest.raises(cito.CitoError, match="must be a path"):
        cito.load(None)


def test_cut_files_are_refused(saved):
    whole = saved.read_bytes()
    for length in np.linspace(0, len(whole) - 1, 12).astype(int):
        saved.write_bytes(whole[:length])
        with pytest.raises(FileError, match="cut short"):
            cito.load(saved)


def test_a_changed_byte_is_refused_or_harmless(solution, saved):
    whole, refused = saved.read_bytes(), 0
    for place in np.random.default_rng(0).integers(len(whole), size=60):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert difference(cito.load(saved)._plans, solution._plans, "plans") is None
        except FileError:
            refused += 1
    assert refused > 30


class Toucher:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_not_run(saved, tmp_path):
    edit(saved, "Plan", "gains", lambda _: np.array([Toucher(tmp_path / "ran")]))
    with pytest.raises(FileError):
        cito.load(saved)
    assert not (tmp_path / "ran").exists()


def test_an_array_that_overstates_its_size_is_refused(tmp_path):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "solution.npz", "w") as file:
        file.writestr("document.npy", header.getvalue())
    with pytest.raises(FileError, match="damaged"):
        cito.load(tmp_path)


@pytest.mark.parametrize(
    ("name", "field", "change"),
    [
        ("HullPairs", "pairs", lambda pairs: pairs + 1),
        ("HullPairs", "carriers", lambda carriers: carriers + 5),
        ("HullPairs", "carriers", lambda carriers: carriers * [0, 1]),
        ("HullPairs", "starts", lambda starts: starts * 2),
        ("HullPairs", "starts", lambda starts: starts.astype(np.int64) + 2**32),
        ("HullPairs", "vertices", lambda vertices: vertices * np.nan),
        ("HullPairs", "parameters", lambda table: table[:, 1:]),
        ("csr_array", "indices", lambda indices: indices + 1000),
        ("csr_array", "indptr", lambda starts: starts[::-1]),
        ("csr_array", "data", lambda values: -values),
        ("Terms", "labels", lambda labels: labels * 2),
        ("Terms", "barriers", lambda table: table[:, 1:]),
        ("Terms", "controls", lambda table: np.zeros((len(table), 1), int)),
        ("Kind", "role", lambda _: "other"),
        ("Kind", "name", lambda _: "a */ b"),
        ("Graph", "input_sizes", lambda sizes: [sizes[0] + 1, *sizes[1:]]),
        ("Model", "orientations", lambda _: [20]),
        ("Model", "strides", lambda strides: strides[1:]),
        ("Model", "start", lambda _: {"record": 10**6}),
        ("Start", "velocity", lambda velocity: velocity[1:]),
        ("Frame", "heading", lambda _: 99),
        ("ControlSet", "matrix", lambda _: np.zeros((1, 1))),
        ("Motion", "configurations", lambda table: table[1:]),
        ("Motion", "times", lambda times: times[::-1]),
        ("Plan", "multipliers", lambda table: table.T),
        ("Plan", "iterations", lambda _: "many"),
        ("SavedSolution", "plans", lambda _: []),
    ],
)
def test_inconsistent_tables_never_reach_the_compiled_code(saved, name, field, change):
    edit(saved, name, field, change)
    with pytest.raises(FileError, match="damaged"):
        cito.load(saved)


def test_verify_accepts_the_truth(saved, capsys):
    assert main(["verify", str(saved.parent)]) == 0
    assert capsys.readouterr().out.count("The certificate holds") == 2
    assert main(["verify", str(saved), "--tolerance", "1e-15"]) == 1


@pytest.mark.parametrize(
    ("name", "field", "change", "which", "finding"),
    [
        ("Motion", "controls", lambda u: u + 0.01, 1, "stored as certified, but fails on residual"),
        ("Plan", "multipliers", lambda m: 0 * m, 0, "fails on stationarity"),
        ("Plan", "objective", lambda value: value / 2, 0, "stored objective"),
        ("Certificate", "stationarity", lambda _: 0.5, 0, "stored stationarity"),
        ("Start", "time", lambda time: time + 1, 1, "does not go on from the window before"),
        ("Start", "configuration", lambda q: q + 1e-6, 0, "does not begin at the start"),
        ("Task", "times", lambda times: times * 2, 1, "the horizon is 0.4"),
    ],
)
def test_verify_finds_what_is_false(saved, capsys, name, field, change, which, finding):
    edit(saved, name, field, change, which)
    assert main(["verify", str(saved)]) == 1
    assert finding in capsys.readouterr().out


def test_verify_finds_a_false_status(tmp_path, capsys):
    (plan,) = cito.solve(small_models.mass_point(), max_iterations=0)._plans
    write_solution(cito.Solution([replace(plan, status="converged")]), tmp_path / "solution.npz")
    assert main(["verify", str(tmp_path)]) == 1
    assert "stored as certified" in capsys.readouterr().out


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_task_is_stored_and_passes_the_checks(name, tmp_path):
    task = load_problem(name)[1]._task()
    archive.write_archive(tmp_path / "task.npz", "task", task)
    loaded = archive.read_archive(tmp_path / "task.npz", "task", type(task), check_task)
    assert difference(loaded, task, "task") is None
