"""Convergence against time, time per window, and where the time goes."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from examples.baselines.solvers import SOLVERS
from examples.baselines.trace import FEASIBLE, GOAL, Trace
from examples.benchmarks.comparison import Results

Windows = dict[str, list[dict[str, float]]]  # by task, each window's ``Solution.seconds``
EARLIEST = 0.01  # s: where the logarithmic time axis begins
DPI = 110


def convergence(results: Results, path: Path) -> None:
    """A column for each task: the objective above, and the violation below."""
    figure = Figure(figsize=(max(4.2 * len(results), 8), 6.4), layout="constrained")
    grid = figure.subplots(2, len(results), sharex="col", squeeze=False)
    for (task, traces), (above, below) in zip(results.items(), grid.T, strict=True):
        drawn = [trace for trace in traces.values() if trace.samples]
        for trace in drawn:
            _curves(above, below, trace)
        line = {"color": "0.4", "linestyle": "--", "linewidth": 0.8}
        if drawn:
            goal = GOAL * (drawn[0].start_objective or 0)
            above.axhline(goal, label="Goal (dot: reached)", **line)
        below.axhline(FEASIBLE, **line)
        below.plot([], [], ":", color="0.4", label="Not the stated problem")
        above.set(title=task, yscale="log")
        below.set(xlabel="Wall time (s)", xscale="log", yscale="log")
    grid[0, 0].set_ylabel("Objective")
    grid[1, 0].set_ylabel("Violation (l1)")
    entries = {
        label: handle
        for axes in grid.ravel()
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=DPI)


def time_per_window(windows: Windows, path: Path) -> None:
    """Each task's mean as a bar, and each window as a dot."""
    figure, axes = _by_task(windows)
    for row, each in enumerate(windows.values()):
        seconds = [window["solve"] for window in each]
        axes.barh(row, np.mean(seconds), 0.6, color="lightsteelblue")
        axes.plot(seconds, np.full(len(seconds), row), "o", color="C0", markersize=4)
    axes.set_xlabel("Seconds per window (bar: mean; dots: each window)")
    figure.savefig(path, dpi=DPI)


def breakdown(windows: Windows, path: Path) -> None:
    """The parts of each task's solve time."""
    figure, axes = _by_task(windows)
    parts = {part for each in windows.values() for window in each for part in window}
    left = np.zeros(len(windows))
    for part in sorted(parts - {"solve", "compile"}):
        shares = [
            100 * sum(w.get(part, 0) for w in each) / sum(w["solve"] for w in each)
            for each in windows.values()
        ]
        bars = axes.barh(range(len(windows)), shares, 0.6, left, label=part.replace("_", " "))
        axes.bar_label(bars, [f"{s:.0f}" if s >= 4 else "" for s in shares], label_type="center")
        left += shares
    axes.set(xlabel="Share of the solve time (%)", xlim=(0, 100))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=DPI)


def _curves(above: Axes, below: Axes, trace: Trace) -> None:
    seconds, objectives, violations, counts = np.array(trace.samples, dtype=float).T
    seconds, colour = np.maximum(seconds, EARLIEST), f"C{list(SOLVERS).index(trace.solver)}"
    for axes, values in ((above, objectives), (below, violations)):
        axes.plot(seconds, values, ":", color=colour, linewidth=1)
        stated = np.where(counts, values, np.nan)
        axes.plot(seconds, stated, color=colour, linewidth=1.3, label=SOLVERS[trace.solver].label)
        if trace.time_to_goal is not None:
            index = np.searchsorted(seconds, trace.time_to_goal)
            axes.plot(seconds[index], values[index], "o", color=colour)


def _by_task(windows: Windows) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 1.6 + 0.45 * len(windows)), layout="constrained")
    axes = figure.subplots()
    axes.set_yticks(range(len(windows)), list(windows))
    axes.invert_yaxis()
    return figure, axes
