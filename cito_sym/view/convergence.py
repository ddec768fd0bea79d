"""convergence.png: the history of a solve, and its certified end."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cito_sym.checks import Array
from cito_sym.results.solution import SolutionBase
from cito_sym.view import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEFT, PLOT_WIDTH, HEADING, PANEL = 0.9, 9.2, 0.42, 1.45  # inches
SMALLEST = 1e-16
MOST_WINDOW_LINES = 100
PANELS = {
    "objective": ("Objective", style.BLUE),
    "residual_l1": ("Residual, l1 norm", style.GREEN),
    "stationarity": ("Stationarity", style.PURPLE),
    "softness": ("Barrier width, in stated widths", style.MUTED),
}


def draw_convergence(solution: SolutionBase, path: Path) -> None:
    """Write a PNG picture of a solve's history, whatever the path's suffix."""
    with np.errstate(all="ignore"):
        style.save_png(convergence_figure(solution), path)


def convergence_figure(solution: SolutionBase) -> Figure:
    """One panel a quantity, against the iterations of all windows end to end."""
    windows = solution.windows
    ends = np.cumsum([0] + [window.iterations for window in windows])
    softened = any(row.softness != 1 for row in solution.history)
    fields = [field for field in PANELS if softened or field != "softness"]
    figure = style.new_figure(round(0.95 + len(fields) * (HEADING + PANEL), 2))
    for index, field in enumerate(fields):
        top = 0.4 + HEADING + index * (HEADING + PANEL)
        axes = style.place(figure, LEFT, top, PLOT_WIDTH, PANEL)
        _draw_panel(axes, solution, field, ends)
        axes.set_xlim(np.array([-0.01, 1.01]) * max(ends[-1], 1))
        axes.locator_params(axis="x", integer=True)
        axes.tick_params(labelbottom=field == fields[-1])
    axes.set_xlabel("iteration", fontsize=style.FONT, color=style.INK)
    headline = (
        f"{solution.status.replace('_', ' ').capitalize()}: {solution.iterations} iterations, "
        f"{solution.subdivisions} steps halved, {solution.seconds.get('solve', 0):.3g} s"
    ) + f", {len(windows)} windows" * (len(windows) > 1)
    where = LEFT / style.WIDTH, 1 - 0.35 / figure.get_figheight()
    figure.text(*where, headline, fontsize=style.FONT + 3, color=style.INK, weight="bold")
    return figure


def _draw_panel(axes: Axes, solution: SolutionBase, field: str, ends: Array) -> None:
    (title, colour), windows = PANELS[field], solution.windows
    counts, values = _series(solution, field, ends)
    finals = np.zeros(0) if field == "softness" else _finals(solution, field)
    both = np.append(values, finals)
    if (both > 0).any() and not (both < 0).any() and field != "softness":
        axes.set_yscale("log")
        least = max(both[both > 0].min(), SMALLEST)
        values, finals = np.maximum(values, least), np.maximum(finals, least)
    name = "upper bound" if field == "stationarity" else "iterates"
    kind = "steps-post" if field == "softness" else "default"
    keys = {name: axes.plot(counts, values, color=colour, linewidth=1.4, drawstyle=kind)[0]}
    remark = "1 is the stated problem"
    if len(finals):
        name = "certified" if field != "objective" and solution.certificate.holds else "returned"
        keys[name] = axes.plot(ends[1:], finals, "o", color=style.INK, markersize=5)[0]
        worst = "the largest " * (len(windows) > 1)
        remark = f"{worst}{name} value: {_finals(solution, field).max():.3g}"
    if field in ("residual_l1", "stationarity"):
        tolerance = solution.certificate.tolerance
        keys["tolerance"] = axes.axhline(tolerance, color=style.RED, linestyle="--", linewidth=0.9)
    halved = [
        first + row.iteration
        for first, window in zip(ends, windows, strict=False)
        for row in window.history
        if row.phase == "subdivision"
    ]
    if halved:
        bottom = axes.get_xaxis_transform()
        keys["subdivision"] = axes.plot(
            halved, np.full(len(halved), 0.03), "^", color=style.ORANGE, transform=bottom
        )[0]
    for first in ends[1:-1] if len(windows) <= MOST_WINDOW_LINES else ():
        keys["new window"] = axes.axvline(first, color=style.MUTED, linestyle=":", linewidth=0.9)
    axes.grid(axis="y", color=style.FAINT, linewidth=0.6)
    style.entitle(axes, title, remark)
    style.add_legend(axes, list(keys.values()), list(keys))


def _series(solution: SolutionBase, field: str, ends: Array) -> tuple[Array, Array]:
    """The iteration counts and one field of the history, with a gap after each window."""
    rows = []
    for first, window in zip(ends, solution.windows, strict=False):
        rows += [(first + row.iteration, row[field]) for row in window.history]
        rows.append((np.nan, np.nan))
    counts, values = np.array(rows).T
    return counts, style.plottable(values)


def _finals(solution: SolutionBase, field: str) -> Array:
    """Each window's value at the plan that it returned."""
    sources = [
        window if field == "objective" else window.certificate for window in solution.windows
    ]
    return style.plottable(np.array([getattr(source, field) for source in sources]))
