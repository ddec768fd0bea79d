"""What a solver reports as it runs, and what is made of it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

FEASIBLE = 1e-3
GOAL = 0.1  # of the guess's objective


class Unavailable(Exception):
    """A solver is not installed, or does not apply to the problem."""


class Sample(NamedTuple):
    """One iterate. It does not count if it belongs to an easier problem, or a clamp acts."""

    seconds: float
    objective: float
    violation: float
    counts: bool = True

    @property
    def feasible(self) -> bool:
        """Whether it is a plan."""
        return self.counts and self.violation < FEASIBLE


@dataclass
class Trace:
    """One solver's run on one problem.

    Attributes:
        ending: "finished" by itself, stopped at its "budget", "skipped" or "crashed".
        seconds: How long it ran, once set up.
        evaluating: The part of that spent in a baseline's functions, their Python included.
        windows: ``Solution.seconds`` of each window, for this library's methods.
    """

    solver: str
    budget: float
    ending: str = "crashed"
    message: str = ""
    start_objective: float | None = None
    seconds: float = 0.0
    evaluating: float | None = None
    samples: list[Sample] = field(default_factory=list)
    windows: list[dict[str, float]] = field(default_factory=list)

    @property
    def time_to_goal(self) -> float | None:
        """Seconds to the first feasible plan at a tenth of the guess's objective."""
        goal = GOAL * (self.start_objective or 0.0)
        return next((s.seconds for s in self.samples if s.feasible and s.objective <= goal), None)

    @property
    def best_objective(self) -> float | None:
        """The least objective of a feasible plan."""
        return min((s.objective for s in self.samples if s.feasible), default=None)


class Recorder:
    """The solver's end of a trace. It sends (field, value) pairs as soon as they are known."""

    def __init__(self, send: Callable[[tuple[str, Any]], None]) -> None:
        self._send, self._began, self._evaluating = send, time.perf_counter(), 0.0

    def start(self, objective: float) -> None:
        """Start the clock, with graphs built, code compiled and the guess in hand."""
        self.note("start_objective", float(objective))
        self._began, self._evaluating = time.perf_counter(), 0.0

    def record(self, objective: float, violation: float, counts: bool = True) -> None:
        """Add an iterate."""
        self.note("sample", Sample(self.seconds, float(objective), float(violation), bool(counts)))

    def note(self, name: str, value: Any) -> None:
        """Set a field of the trace."""
        self._send((name, value))

    @property
    def seconds(self) -> float:
        """Since the start."""
        return time.perf_counter() - self._began

    @contextmanager
    def evaluating(self) -> Iterator[None]:
        """Charge the time inside to the problem's functions."""
        began = time.perf_counter()
        try:
            yield
        finally:
            self._evaluating += time.perf_counter() - began
            self.note("evaluating", self._evaluating)
