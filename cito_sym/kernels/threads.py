"""Runs compiled loops, which release the interpreter lock, side by side."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from cito_sym.errors import InputError

Result = TypeVar("Result")
MOST_THREADS = 8
LEAST_WORK = 1000  # coordinates in all the steps, below which a thread costs more than it saves


def thread_count() -> int:
    """CITO_SYM_THREADS, or the cores available. Results do not depend on it."""
    chosen = os.environ.get("CITO_SYM_THREADS")
    if not chosen:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, MOST_THREADS)
    if not chosen.isdecimal() or not 1 <= int(chosen) <= 256:
        raise InputError(f"CITO_SYM_THREADS must be a whole number from 1 to 256, not {chosen!r}")
    return int(chosen)


def pool() -> ThreadPoolExecutor:
    """This process's worker threads."""
    return _pool(os.getpid())


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_THREADS, thread_name_prefix=f"cito-sym-{process}")


def together(task: Callable[[], Result], work: int) -> list[Result]:
    """Run a task that shares out its own steps, on as many threads as that much work deserves."""
    count = min(thread_count(), work // LEAST_WORK)
    futures = [pool().submit(task) for _ in range(count - 1)]
    try:
        first = task()
    finally:
        rest = [future.result() for future in futures if not future.cancel()]
    return [first, *rest]
