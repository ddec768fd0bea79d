"""The iteration table."""

from __future__ import annotations

import math
import shutil
import sys

from cito_sym.solver.run import Iteration

HEADER = "  iter  seconds phase          objective residual stationarity   step soft steps"
INTERVAL = 2.0  # seconds between the rows that stay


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


def _line(row: Iteration) -> str:
    stationarity = f"{row.stationarity:.1e}" if math.isfinite(row.stationarity) else "-"
    step = f"{row.step_length:.2g}" if row.step_length else "-"
    return (
        f"{row.iteration:6d} {row.seconds:8.1f} {row.phase:<12} {row.objective:11.5g} "
        f"{row.residual_l1:8.1e} {stationarity:>12} {step:>6} {row.softness:4.3g} {row.steps:5d}"
    )
