"""Times solvers on the first window of some tasks, and writes a table, JSON and plots."""

from __future__ import annotations

import argparse
import json
import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cito_sym import CitoError, checks
from cito_sym.errors import FileError, InputError
from examples.baselines.solvers import OURS, SOLVERS
from examples.benchmarks import cases, machine, plots, table
from examples.benchmarks.comparison import Results, compare

PROGRAM = "python -m examples.benchmarks"


def parser() -> argparse.ArgumentParser:
    """The command line."""
    result = argparse.ArgumentParser(PROGRAM, description=__doc__)
    add = result.add_argument
    add("--tasks", nargs="*", default=["ant", "biped", "push"], help="NAME or NAME:HORIZON")
    add("--solvers", nargs="+", default=list(SOLVERS), choices=SOLVERS, help="default: all")
    add("--budget", type=float, default=120, help="most seconds for each run (default 120)")
    add("--multiple", type=float, help="give each baseline only this many times our time")
    add("--jobs", type=int, default=1, help="baselines to run at once (default 1)")
    add("--windows", type=int, default=1, help=f"windows that '{OURS}' plans (default 1)")
    add("--summaries", nargs="+", default=[], type=Path, help="result folders to plot too")
    add("--out", type=Path, default=Path("results/benchmark"), help="the folder to write")
    return result


def main(words: list[str]) -> int:
    """Exit status 0, or 1 if a solver crashed, or 2 for bad input."""
    given = parser().parse_args(words)
    try:
        _check(given)
        saved = dict(map(_saved_windows, given.summaries))
        given.out.mkdir(parents=True, exist_ok=True)
    except (CitoError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    about = {"command": f"{PROGRAM} {shlex.join(words)}", "machine": machine.describe()}
    results: Results = {task: {} for task in given.tasks}
    limits = given.budget, given.multiple, given.jobs, given.windows
    for task, trace in compare(list(results), list(dict.fromkeys(given.solvers)), *limits):
        print(f"{task}, {trace.solver}: {trace.message} ({trace.seconds:.3g} s)", file=sys.stderr)
        results[task][trace.solver] = trace
        _write(given.out, about, results)
    if results:
        print((given.out / "table.md").read_text())
        plots.convergence(results, given.out / "convergence.png")
    ours = {task: traces[OURS].windows for task, traces in results.items() if OURS in traces}
    for task in (task for task, each in ours.items() if not each):
        print(f"{task}: '{OURS}' did not finish, so the plots of time omit it", file=sys.stderr)
    if windows := {task: each for task, each in (ours | saved).items() if each}:
        plots.time_per_window(windows, given.out / "windows.png")
        plots.breakdown(windows, given.out / "breakdown.png")
    return int(any(t.ending == "crashed" for each in results.values() for t in each.values()))


def _check(given: argparse.Namespace) -> None:
    checks.positive(given.budget, "--budget")
    checks.count(given.jobs, "--jobs", 1)
    checks.count(given.windows, "--windows", 1)
    if given.multiple is not None:
        checks.positive(given.multiple, "--multiple")
        if OURS not in given.solvers:
            raise InputError(f"--multiple needs '{OURS}' among the solvers")
    for task in given.tasks:
        cases.build(task)


def _saved_windows(path: Path) -> tuple[str, list[dict[str, float]]]:
    """A result folder's name, and the seconds of each of its windows."""
    file = path / "summary.json" if path.is_dir() else path
    try:
        summary = json.loads(file.read_text())
        seconds = [window["seconds"] for window in summary["windows"]]
        return file.resolve().parent.name, [{**s, "solve": float(s["solve"])} for s in seconds]
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise FileError(f"{file} is no summary from 'cito-sym solve': {error!r}") from None


def _write(folder: Path, about: dict[str, Any], results: Results) -> None:
    runs = [
        {"task": task, "time_to_goal": trace.time_to_goal, **asdict(trace)}
        for task, traces in results.items()
        for trace in traces.values()
    ]
    strict = json.loads(json.dumps({**about, "runs": runs}), parse_constant=lambda _: None)
    (folder / "results.json").write_text(json.dumps(strict))
    parts = f"`{about['command']}`", machine.in_words(about["machine"]), table.comparison(results)
    (folder / "table.md").write_text("\n\n".join(parts) + "\n")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
