"""Runs many attempts at once, on local processes or a Dask cluster."""

from __future__ import annotations

import queue
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from cito_sym import checks
from cito_sym.errors import CitoError, CitoWarning, InputError, require
from cito_sym.kernels.threads import thread_count
from cito_sym.planning.plan import Plan
from cito_sym.planning.worker import Attempt, Outcome, Worker, solve_alone

MAX_WORKERS = 1024
POLL = 0.05  # seconds

Deliver = Callable[[Attempt, tuple[Plan, ...]], None]


def run_attempts(
    attempts: Sequence[Attempt], workers: int | None, client: Any, deliver: Deliver
) -> None:
    """Deliver each attempt's plans as they arrive. Failures are warnings, unless all fail."""
    if client is not None and workers is not None:
        raise InputError("give workers or a client, not both; a cluster has its own workers")
    pool = _Processes(workers) if client is None else _Cluster(client)
    harvest = _Harvest(deliver)
    try:
        for attempt in attempts:
            harvest.waiting[attempt] = pool.submit(attempt)
        harvest.gather()
    except KeyboardInterrupt:
        with suppress(KeyboardInterrupt):
            pool.stop(harvest.waiting)
            harvest.gather()
        if not harvest.delivered:
            raise
    finally:
        pool.close(harvest.waiting)
    if harvest.errors and not harvest.delivered:
        raise harvest.errors[0][1]
    for attempt, error in harvest.errors:
        where = f"seed {attempt.options.seed} of problem {attempt.problem_index}"
        warnings.warn(f"the start with {where} failed: {error}", CitoWarning, stacklevel=4)


class _Harvest:
    """Collects the outcomes of either pool's futures as they end."""

    def __init__(self, deliver: Deliver) -> None:
        self.waiting: dict[Attempt, Any] = {}
        self.delivered = 0
        self.errors: list[tuple[Attempt, CitoError]] = []
        self._deliver = deliver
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
            self.delivered += 1
            self._deliver(attempt, outcome.result)
        for message in sorted(set(outcome.warnings) - self._warned):
            warnings.warn(message, CitoWarning, stacklevel=6)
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
