"""Runs a set of solvers on a set of tasks."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

from cito_sym.kernels.threads import thread_count
from examples.baselines import own
from examples.baselines.process import run
from examples.baselines.solvers import OURS, SOLVERS
from examples.baselines.trace import Trace
from examples.benchmarks.cases import build

Results = dict[str, dict[str, Trace]]  # by task, then by solver


def compare(
    tasks: Sequence[str],
    solvers: Sequence[str],
    budget: float,
    multiple: float | None = None,
    jobs: int = 1,
    windows: int = 1,
) -> Iterator[tuple[str, Trace]]:
    """Each task and trace: ours first, with the machine to itself, then ``jobs`` at a time.

    With ``multiple``, a baseline gets that many times our time to the goal, up to ``budget``.
    """
    budgets = dict.fromkeys(tasks, budget)
    for task in tasks if OURS in solvers else ():
        trace = run(
            OURS, partial(own.solve, method=OURS, windows=windows), partial(build, task), budget
        )
        if multiple and trace.time_to_goal is not None:
            budgets[task] = min(budget, multiple * trace.time_to_goal)
        yield task, trace

    def baseline(pair: tuple[str, str]) -> tuple[str, Trace]:
        task, name = pair
        return task, run(name, SOLVERS[name].solve, partial(build, task), budgets[task])

    pairs = [(task, name) for task in tasks for name in solvers if name != OURS]
    with _sharing_cores(jobs), ThreadPoolExecutor(jobs) as pool:
        yield from pool.map(baseline, pairs)


@contextmanager
def _sharing_cores(jobs: int) -> Iterator[None]:
    share = str(max(thread_count() // jobs, 1))
    names = ("CITO_SYM_THREADS", "OPENBLAS_NUM_THREADS") if jobs > 1 else ()
    with patch.dict(os.environ, dict.fromkeys(names, share)):
        yield
