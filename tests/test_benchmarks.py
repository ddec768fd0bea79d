"""The benchmark reports bounds as bounds and winners as winners, and writes its files."""

import json
from functools import partial

import numpy as np
import pytest
from matplotlib.image import imread

import cito_sym as cito
from cito_sym.results.summary import solution_summary, write_summary
from examples.baselines.trace import Sample, Trace
from examples.benchmarks import comparison, probes, table
from examples.benchmarks.__main__ import _saved_windows, main
from examples.benchmarks.cases import build


def trace(name, reached=None, ending="finished", budget=100.0):
    samples = [Sample(0.01, 1.0, 0.0), *([Sample(reached, 0.05, 0.0)] if reached else [])]
    return Trace(name, budget, ending, start_objective=1.0, samples=samples)


@pytest.mark.parametrize(
    ("ours", "others", "words"),
    [
        (2, [trace("paper", 50)], "25.0 times sooner than cito-sym, paper. Target of 20 met"),
        (2, [trace("paper", 50), trace("hard", 10)], "Hard complementarity. Target of 20 missed"),
        (2, [trace("paper", 1)], "cito-sym, paper wins"),
        (None, [trace("paper", 70)], "cito-sym, paper wins"),
        (None, [trace("paper")], "no solver reached"),
        (2, [trace("paper", None, "budget")], "more than 50.0 times sooner"),
        (2, [trace("paper", None, "budget", 30)], "too short to show"),
        (2, [trace("paper", 50), trace("hard", None, "budget", 30)], "too short to show"),
        (2, [trace("paper")], "ended short of the goal"),
        (2, [trace("paper", None, "crashed")], "paper crashed. Target not shown"),
        (2, [trace("alglib", None, "skipped")], "nothing to compare"),
    ],
)
def test_verdicts(ours, others, words):
    assert words in table.verdict({t.solver: t for t in [trace("fast", ours), *others]})


def test_a_run_out_of_budget_is_a_bound():
    traces = {"fast": trace("fast", 2), "paper": trace("paper", None, "budget", 30)}
    assert "| > 30 | > 15.0 |" in table.comparison({"ant": traces})


def test_a_budget_can_be_a_multiple_of_our_time(monkeypatch):
    ours = {"quick": 2, "slow": 30, "never": None}

    def run(name, solver, case, budget):
        return trace(name, ours[case.args[0]], budget=budget)

    monkeypatch.setattr(comparison, "run", run)
    runs = comparison.compare(list(ours), ["paper", "fast"], 100, multiple=25, jobs=2)
    assert [t.budget for _, t in runs if t.solver == "paper"] == [50, 100, 100]


def test_the_command_writes_a_table_json_and_plots(tmp_path):
    words = ["--tasks", "box:0.2", "--solvers", "fast", "ipopt-lbfgs", "--windows", "2"]
    assert main([*words, "--out", str(tmp_path)]) == 0
    results = json.loads((tmp_path / "results.json").read_text())
    ours, theirs = results["runs"]
    assert ours["start_objective"] == theirs["start_objective"]
    assert ours["samples"][-1][1] == pytest.approx(theirs["samples"][-1][1], rel=1e-2)
    assert len(ours["windows"]) == 2
    assert results["machine"]["versions"]["numpy"] == np.__version__
    assert f"| {theirs['time_to_goal']:.3g} |" in (tmp_path / "table.md").read_text()
    for name in ("convergence", "windows", "breakdown"):
        assert imread(tmp_path / f"{name}.png").std() > 0.05


def test_saved_results_are_plotted_without_solving(tmp_path):
    solution = cito.solve(build("box:0.2"), windows=2)
    (tmp_path / "box").mkdir()
    write_summary(solution_summary(solution), tmp_path / "box" / "summary.json")
    assert _saved_windows(tmp_path / "box") == ("box", [w.seconds for w in solution.windows])
    assert main(["--tasks", "--summaries", str(tmp_path / "box"), "--out", str(tmp_path)]) == 0
    assert {path.stem for path in tmp_path.glob("*.png")} == {"windows", "breakdown"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--tasks", "aunt"], "ant"),
        (["--tasks", "box:soon"], "horizon in seconds"),
        (["--budget", "0"], "--budget"),
        (["--multiple", "25", "--solvers", "paper"], "needs 'fast'"),
        (["--tasks", "--summaries", "nowhere"], "is no summary"),
    ],
)
def test_bad_input_is_named_before_anything_runs(words, message, tmp_path, capsys):
    assert main([*words, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_usage_is_that_of_a_fresh_process():
    ballast = np.ones(60_000_000)
    usage = probes.usage(partial(build, "box"), iterations=3)
    assert usage.iterations == 3
    assert 10 < usage.baseline < usage.peak < ballast.nbytes / 1e6


def test_far_blocks_add_pairs_and_change_no_force():
    few, many = (probes.ant_among_blocks(2, far).nlp([0, 0.025, 0.05]) for far in (0, 18))
    assert len(many._model.hulls.pairs) == 10 * len(few._model.hulls.pairs)
    assert many.residual(few.guess) == pytest.approx(few.residual(few.guess), abs=1e-9)
