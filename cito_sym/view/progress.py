"""What a search shows as it runs: a table of iterations, or in Jupyter a bar."""

from __future__ import annotations

import math
import shutil
import sys
from typing import Self

from cito_sym.errors import InputError
from cito_sym.results.solution import SolutionBase
from cito_sym.solver.run import Iteration
from cito_sym.view.bar import Bar, in_notebook

HEADER = "  iter  seconds phase          objective residual stationarity   step soft steps"
INTERVAL = 2.0  # seconds between the rows that stay
WIDE, NARROWING = 0.4, 0.4  # shares of a window's bar; the rest is for the stated barriers
USUAL_STAGE = 20  # iterations, after which a stage's part of the bar is half full


class IterationTable:
    """A callback that keeps a row every few seconds, and the first and last of each window.

    On a terminal, the newest row is also shown in place. A pipe gets only whole lines.
    """

    def __init__(self, windows: int) -> None:
        self._windows, self._live = windows, sys.stdout.isatty()
        self._kept: Iteration | None = None
        self._pending: Iteration | None = None

    def __call__(self, row: Iteration) -> None:
        """Show a row."""
        kept = self._kept
        if kept is None or row.window != kept.window:
            self.close()
            if self._windows > 1:
                print(f"Window {row.window + 1} of {self._windows}")
            print(HEADER)
        elif row.seconds - kept.seconds < INTERVAL:
            self._pending = row
            if self._live:
                width = shutil.get_terminal_size().columns
                print(_line(row)[:width], end="\r", flush=True)
            return
        self._keep(row)

    def close(self) -> None:
        """Keep the newest row."""
        if self._pending:
            self._keep(self._pending)

    def _keep(self, row: Iteration) -> None:
        print(_line(row), flush=True)
        self._kept, self._pending = row, None


class SolveProgress:
    """The progress of one solve. As a context, it leaves a last word however that ends."""

    def __init__(self, wanted: bool | None, windows: int) -> None:
        shown = is_shown(wanted)
        self._bar = Bar("Compiling, and making a first guess") if shown and in_notebook() else None
        self._table = IterationTable(windows) if shown and not self._bar else None
        self._windows, self._window, self._widest, self._since = windows, -1, 1.0, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._table:
            self._table.close()
        if self._bar and kind:
            self._bar.close("Interrupted" if kind is KeyboardInterrupt else "Failed", False)

    def __call__(self, row: Iteration) -> None:
        """Show a row."""
        if self._table:
            self._table(row)
        if self._bar:
            window = f"Window {row.window + 1} of {self._windows}, " * (self._windows > 1)
            wide = f", barriers {row.softness:.2g} times as wide" * (row.softness > 1)
            text = f"{window}{row.seconds:.0f} s, iteration {row.iteration}, "
            share = (row.window + self._share(row)) / self._windows
            self._bar.advance(share, f"{text}objective {row.objective:.4g}{wide}")

    def finish(self, solution: SolutionBase) -> None:
        """Say how it ended."""
        if self._bar:
            text = f"{solution.status} after {solution.iterations} iterations"
            self._bar.close(text, solution.status == "converged")

    def _share(self, row: Iteration) -> float:
        """An estimate for one window, from the stage that the barriers have reached."""
        if row.window != self._window:
            self._window, self._widest, self._since = row.window, 1.0, 0
        self._widest = max(self._widest, row.softness)
        if 1 < row.softness < self._widest:
            self._since = row.iteration
            return WIDE + NARROWING * (1 - math.log(row.softness, self._widest))
        done = 1 - USUAL_STAGE / (USUAL_STAGE + max(row.iteration - self._since, 0))
        if row.softness > 1:
            return WIDE * done
        before = (WIDE + NARROWING) * (self._widest > 1)
        return before + (1 - before) * done


class StartsProgress:
    """How many starts have ended: a bar in Jupyter, and elsewhere a line for each."""

    def __init__(self, wanted: bool | None, starts: int) -> None:
        self._shown, self._starts, self._ended = is_shown(wanted), starts, 0
        self._bar = Bar(self._count) if self._shown and in_notebook() else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.close(self._count, self._ended == self._starts)

    def __call__(self, solution: SolutionBase) -> None:
        """Count a solution."""
        self._ended += 1
        text = f"{self._count}; the last gave {solution!r}"
        if self._bar:
            self._bar.advance(self._ended / self._starts, text)
        elif self._shown:
            print(text, flush=True)

    @property
    def _count(self) -> str:
        return f"{self._ended} of {self._starts} starts have a plan"


def is_shown(progress: bool | None) -> bool:
    """What the argument ``progress`` asks for here."""
    if not isinstance(progress, bool | None):
        raise InputError(f"progress must be True, False or None, not {progress!r:.80}")
    return in_notebook() if progress is None else progress


def _line(row: Iteration) -> str:
    stationarity = f"{row.stationarity:.1e}" if math.isfinite(row.stationarity) else "-"
    step = f"{row.step_length:.2g}" if row.step_length else "-"
    return (
        f"{row.iteration:6d} {row.seconds:8.1f} {row.phase:<12} {row.objective:11.5g} "
        f"{row.residual_l1:8.1e} {stationarity:>12} {step:>6} {row.softness:4.3g} {row.steps:5d}"
    )
