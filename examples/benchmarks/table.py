"""The comparison as Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from examples.baselines.solvers import OURS, SOLVERS
from examples.baselines.trace import Trace
from examples.benchmarks.comparison import Results

TARGET = 20  # times sooner than the best baseline
COLUMNS = (
    "Task",
    "Solver",
    "Time to goal (s)",
    "Times ours",
    "Best feasible objective",
    "Last objective",
    "Last violation",
    "Iterates",
    "In functions",
    "Ending",
)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table."""
    return "\n".join(map(markdown_row, [header, ["---"] * len(header), *rows]))


def markdown_row(cells: Sequence[str]) -> str:
    """One line of a table."""
    return f"| {' | '.join(cell.replace('|', '/') for cell in cells)} |"


def comparison(results: Results) -> str:
    """One row for each run, then a verdict on each task."""
    rows = [
        [f"`{task}`", SOLVERS[name].label, *_cells(trace, _our_time(traces))]
        for task, traces in results.items()
        for name, trace in traces.items()
    ]
    verdicts = [f"- `{task}`: {verdict(traces)}" for task, traces in results.items()]
    return "\n".join([markdown(COLUMNS, rows), "", *verdicts])


def verdict(traces: dict[str, Trace]) -> str:
    """Who reached the goal first, and what that shows about the target."""
    others = [t for name, t in traces.items() if name != OURS and t.ending != "skipped"]
    if OURS not in traces or not others:
        return "nothing to compare."
    ours, crashed = _our_time(traces), [t.solver for t in others if t.ending == "crashed"]
    reached = [(t.time_to_goal, t.solver) for t in others if t.time_to_goal is not None]
    stopped = [t.budget for t in others if t.time_to_goal is None and t.ending == "budget"]
    if ours is None and not reached:
        return "no solver reached the goal."
    bound = min(stopped, default=float("inf"))
    if reached:
        seconds, name = min(reached)
        if ours is None or seconds < ours:
            return f"**{SOLVERS[name].label} wins**, in {seconds:.3g} s. Target missed."
        words = f"{seconds / ours:.1f} times sooner than {SOLVERS[name].label}"
        if seconds < TARGET * ours:
            return f"{words}. Target of {TARGET} missed."
    elif ours and stopped:
        words = f"more than {bound / ours:.1f} times sooner than any baseline"
    else:
        words = "every baseline ended short of the goal"
    if crashed:
        return f"{words}, but {', '.join(crashed)} crashed. Target not shown."
    if ours and bound < TARGET * ours:
        return f"{words}. The budget is too short to show the target of {TARGET}."
    return f"{words}. Target of {TARGET} met."


def _our_time(traces: dict[str, Trace]) -> float | None:
    return traces[OURS].time_to_goal if OURS in traces else None


def _cells(trace: Trace, ours: float | None) -> list[str]:
    if not trace.samples:
        return [*[""] * 7, f"{trace.ending}: {trace.message}"]
    seconds, mark, last = trace.time_to_goal, "", trace.samples[-1]
    if seconds is None and trace.ending == "budget":
        seconds, mark = trace.budget, "> "
    ending = f"crashed: {trace.message}" if trace.ending == "crashed" else trace.message
    return [
        "not reached" if seconds is None else f"{mark}{seconds:.3g}",
        f"{mark}{seconds / ours:.1f}" if seconds and ours else "",
        "none" if trace.best_objective is None else f"{trace.best_objective:.3g}",
        f"{last.objective:.3g}",
        f"{last.violation:.1e}" + ("" if last.counts else " (not the stated problem)"),
        str(len(trace.samples)),
        f"{trace.evaluating / trace.seconds:.0%}" if trace.evaluating else "",
        f"{ending}, {trace.seconds:.3g} s",
    ]
