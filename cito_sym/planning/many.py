"""``solve_many``: seeded starts and sweeps over problems, on local processes or a Dask cluster."""

from __future__ import annotations

import math
import queue
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cito_sym import checks
from cito_sym.errors import CitoError, CitoWarning, InputError, require
from cito_sym.kernels.threads import thread_count
from cito_sym.planning.solve import MAX_WINDOWS, options_from, task_of
from cito_sym.planning.worker import Attempt, Outcome, Worker, solve_alone
from cito_sym.problem import mesh
from cito_sym.problem.problem import Problem
from cito_sym.results.solution import Solution

MAX_STARTS = 100_000
MAX_WORKERS = 1024
POLL = 0.05  # seconds


def solve_many(
    problems: Problem | Iterable[Problem],
    starts: int = 1,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    *,
    callback: Callable[[Solution], Any] | None = None,
    guess: Any = None,
    windows: int = 1,
    times: Any = None,
    **options: Any,
) -> list[Solution]:
    """Solve each problem from several seeds, and rank the solutions.

    A start that fails gives a ``CitoWarning``, or its error if all do. Ctrl-C returns what is
    finished, with the best plan so far of each local start that was running.

    Args:
        problems: One problem, or several for a sweep.
        starts: For each problem. Start k is ``solve(problem, seed=seed + k)``.
        seed: Of the first start.
        workers: How many local processes; by default CITO_SYM_THREADS, or one a core up to 8.
        client: A ``dask.distributed.Client``, whose cluster then does the work.
        callback: Is given each solution as it arrives.
        guess, windows, times, options: As for ``solve``. The limits hold for each start.

    Returns:
        The converged solutions, then the other feasible ones, then the rest, each by rising
        objective. ``seed`` and ``problem_index`` say where each came from.
    """
    tasks = list(map(task_of, problems if isinstance(problems, Iterable) else [problems]))
    checks.count(len(tasks), "the number of problems", 1)
    checks.at_most(len(tasks) * checks.count(starts, "starts", 1), MAX_STARTS, "starts")
    checks.at_most(checks.count(windows, "windows", 1), MAX_WINDOWS, "windows")
    settings = options_from({**options, "seed": seed})
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r:.80}")
    if guess is not None and starts > 1:
        raise InputError("every start from one guess is the same; drop the guess, or use starts=1")
    if times is not None:
        tasks = [replace(task, times=mesh.checked(times)) for task in tasks]
    attempts = [
        Attempt(task, replace(settings, seed=settings.seed + start), windows, guess, index)
        for start in range(starts)
        for index, task in enumerate(tasks)
    ]
    return ranked(run_attempts(attempts, workers, client, callback))


def ranked(solutions: Iterable[Solution]) -> list[Solution]:
    """The best first. A plan that covers fewer windows has a smaller objective, and no merit."""

    def rank(solution: Solution) -> tuple[Any, ...]:
        feasible = all("residual" not in plan.certificate.failures for plan in solution._plans)
        objective = math.inf if math.isnan(solution.objective) else solution.objective
        quality = not feasible, -len(solution._plans), solution.status != "converged"
        return *quality, objective, solution.problem_index or 0, solution.seed or 0

    return sorted(solutions, key=rank)


def run_attempts(
    attempts: Sequence[Attempt],
    workers: int | None,
    client: Any,
    callback: Callable[[Solution], Any] | None,
) -> list[Solution]:
    """The solutions, in the order in which they arrive."""
    if client is not None and workers is not None:
        raise InputError("give workers or a client, not both; a cluster has its own workers")
    pool = _Processes(workers) if client is None else _Cluster(client)
    harvest = _Harvest(callback)
    try:
        for attempt in attempts:
            harvest.waiting[attempt] = pool.submit(attempt)
        harvest.gather()
    except KeyboardInterrupt:
        with suppress(KeyboardInterrupt):
            pool.stop(harvest.waiting)
            harvest.gather()
        if not harvest.solutions:
            raise
    finally:
        pool.close(harvest.waiting)
    if harvest.errors and not harvest.solutions:
        raise harvest.errors[0][1]
    for attempt, error in harvest.errors:
        where = f"seed {attempt.options.seed} of problem {attempt.problem_index}"
        warnings.warn(f"the start with {where} failed: {error}", CitoWarning, stacklevel=3)
    return harvest.solutions


class _Harvest:
    """Collects the outcomes of either pool's futures as they end."""

    def __init__(self, callback: Callable[[Solution], Any] | None) -> None:
        self.waiting: dict[Attempt, Any] = {}
        self.solutions: list[Solution] = []
        self.errors: list[tuple[Attempt, CitoError]] = []
        self._callback = callback
        self._warned: set[str] = set()

    def gather(self) -> None:
        while self.waiting:
            time.sleep(POLL)
            for attempt in [each for each, future in self.waiting.items() if future.done()]:
                self._take(attempt, _outcome(self.waiting[attempt]))

    def _take(self, attempt: Attempt, outcome: Outcome) -> None:
        del self.waiting[attempt]
        if isinstance(outcome.result, CitoError):
            self.errors.append((attempt, outcome.result))
        elif outcome.result:
            self.solutions.append(outcome.result)
            if self._callback:
                self._callback(outcome.result)
        for message in sorted(set(outcome.warnings) - self._warned):
            warnings.warn(message, CitoWarning, stacklevel=5)
        self._warned.update(outcome.warnings)


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome(CitoError(f"{type(error).__name__}: {error}"))


class _Processes:
    """Local workers, each waited on by a thread."""

    def __init__(self, count: int | None) -> None:
        count = thread_count() if count is None else checks.count(count, "workers", 1)
        checks.at_most(count, MAX_WORKERS, "workers")
        self._workers, self._threads = [Worker() for _ in range(count)], ThreadPoolExecutor(count)
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def submit(self, attempt: Attempt) -> Any:
        return self._threads.submit(self._solve, attempt)

    def stop(self, waiting: dict[Attempt, Any]) -> None:
        for attempt in [each for each, future in reversed(waiting.items()) if future.cancel()]:
            del waiting[attempt]
        for worker in self._workers:
            worker.stop()

    def close(self, waiting: dict[Attempt, Any]) -> None:
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()

    def _solve(self, attempt: Attempt) -> Outcome:
        worker = self._idle.get()
        try:
            return worker.solve(attempt)
        finally:
            self._idle.put(worker)


class _Cluster:
    """A Dask client, whose scheduler reruns the attempts of a worker that dies."""

    def __init__(self, client: Any) -> None:
        if not isinstance(client, require("distributed", "cluster", "a cluster").Client):
            raise InputError(f"client must be a dask.distributed.Client, not {client!r:.80}")
        self._client = client

    def submit(self, attempt: Attempt) -> Any:
        return self._client.submit(solve_alone, attempt, pure=False)

    def stop(self, waiting: dict[Attempt, Any]) -> None:
        unfinished = [attempt for attempt, future in waiting.items() if not future.done()]
        self._client.cancel([waiting.pop(attempt) for attempt in unfinished])

    close = stop
