"""The clock, the limits and the history of one solve."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from cito_sym.kernels.compiler import compile_seconds
from cito_sym.solver.options import Options

Status = Literal[
    "converged", "iteration_limit", "time_limit", "interrupted", "stalled", "infeasible"
]


@dataclass(frozen=True)
class Iteration:
    """One row of the history. Read a field as ``row.objective`` or ``row["objective"]``.

    Attributes:
        iteration, window: The count within the window, and the window's number, both from 0.
        seconds: Since the solve began, compiling included.
        phase: "start", "constraint", "subdivision", "continuation", "extension", "lifting"
            or "sqp".
        objective, residual_l1: The sum of the costs, and the l1 norm of the unbalanced forces.
        stationarity: An upper bound, from the last QP; infinite before the first.
        step_length: The share of the QP's step that was accepted.
        softness: How many times wider than stated the barriers were; 1 is the stated problem.
        steps: How many time steps the mesh has.
        constraint_violation: The furthest that a constraint lies outside its bounds.
    """

    iteration: int
    window: int
    seconds: float
    phase: str
    objective: float
    residual_l1: float
    stationarity: float
    step_length: float
    softness: float
    steps: int
    constraint_violation: float = 0.0

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


class Stop(Exception):
    """Ends a solve short of convergence."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status: Status = status


def _grace(limit: float) -> float:
    """The seconds by which a time limit may be missed."""
    return max(0.1 * limit, 1.0)


class Run:
    """Counts for one window at a time; the clock runs over all of them."""

    def __init__(
        self, options: Options, callback: Callable[[Iteration], Any] | None = None
    ) -> None:
        self.options, self._callback, self._began = options, callback, time.perf_counter()
        self.begin_window(0)

    def begin_window(self, window: int) -> None:
        """Start the counts again."""
        self._window_began, self._compiled = time.perf_counter(), compile_seconds()
        self.window, self.iterations, self.subdivisions = window, 0, 0
        self.history: list[Iteration] = []
        self._seconds: dict[str, float] = defaultdict(float)
        self._stopped, self._reserve, self._pace = False, 0.0, 0.0
        self._iterated: float | None = None

    def record(self, **values: Any) -> None:
        """Add a row to the history, and tell the callback."""
        seconds = time.perf_counter() - self._began
        self.history.append(Iteration(self.iterations, self.window, seconds, **values))
        if self._callback and not self._stopped:
            self._callback(self.history[-1])

    def wind_down(self) -> None:
        """Call the callback and watch the clock no more, now that the search has stopped."""
        self._stopped = True

    def begin_iteration(self) -> None:
        """Count an iteration, or stop if a limit is reached."""
        now = time.perf_counter() - compile_seconds()
        if self._iterated is not None:
            latest = now - self._iterated
            self._pace = 0.7 * self._pace + 0.3 * latest if self._pace else latest
        self._iterated = now
        self.check_time()
        if self.iterations >= self.options.max_iterations:
            raise Stop("iteration_limit", f"stopped after {self.iterations} iterations")
        self.iterations += 1

    def reserve(self, iterations: float) -> None:
        """Say how many iterations' time it would now take to stop and hand the plan over."""
        self._reserve = iterations

    def check_time(self) -> None:
        """Stop if the time is up, or if one more iteration would leave too little to stop in."""
        limit = self.options.time_limit
        if limit is None or self._stopped:
            return
        elapsed, needed = time.perf_counter() - self._began, (1 + self._reserve) * self._pace
        if elapsed >= limit or elapsed + needed >= limit + _grace(limit) / 3:
            raise Stop("time_limit", f"stopped at the time limit of {limit:g} s")

    @property
    def overdue(self) -> bool:
        """Whether the time limit has passed, so that stopping must take the shortest way."""
        limit = self.options.time_limit
        return limit is not None and time.perf_counter() - self._began >= limit + _grace(limit) / 3

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Charge the time inside, apart from compiling, to a part of the breakdown."""
        began = time.perf_counter() - compile_seconds()
        try:
            yield
        finally:
            self._seconds[part] += time.perf_counter() - compile_seconds() - began

    @property
    def seconds(self) -> dict[str, float]:
        """This window's ``compile`` and ``solve`` times, and the parts of the latter."""
        compiling = compile_seconds() - self._compiled
        solving = time.perf_counter() - self._window_began - compiling
        other = solving - sum(self._seconds.values())
        return {"compile": compiling, "solve": solving, **self._seconds, "other": other}
