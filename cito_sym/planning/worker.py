"""A process that solves attempts, one at a time, so that a crash costs no more than one.

Attempts arrive pickled on its standard input. When that closes, because the parent asks it to stop
or has died, it answers with the best plan so far and ends.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from cito_sym.errors import CitoError
from cito_sym.planning.guesses import Guess
from cito_sym.planning.plan import Plan
from cito_sym.planning.solve import solve_task
from cito_sym.problem.program import Task
from cito_sym.solver.options import Options
from cito_sym.solver.run import Iteration, Run

ONE_THREAD = ("CITO_SYM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
TRIES = 2


@dataclass(frozen=True, eq=False)
class Attempt:
    """One start of one problem."""

    task: Task
    options: Options
    windows: int = 1
    guess: Guess = None
    problem_index: int = 0


class Outcome(NamedTuple):
    """The windows' plans, an error, or None for an attempt that never began; and any warnings."""

    result: tuple[Plan, ...] | CitoError | None
    warnings: tuple[str, ...] = ()


class Worker:
    """The parent's end. The process starts when needed, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._stopped = threading.Lock(), False

    def solve(self, attempt: Attempt) -> Outcome:
        """Wait for an attempt's outcome."""
        for _ in range(TRIES):
            try:
                with self._lock:
                    if self._stopped:
                        return Outcome(None)
                    process = self._process = self._process or _launch()
                    assert process.stdin and process.stdout
                    pickle.dump(attempt, process.stdin)
                    process.stdin.flush()
                return pickle.load(process.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                status = self.close()
        return Outcome(CitoError(f"its process died {TRIES} times, last with status {status}"))

    def stop(self) -> None:
        """Ask for the best plan so far, and take no more attempts."""
        self._stopped = True
        with self._lock, suppress(OSError):
            if self._process and self._process.stdin:
                self._process.stdin.close()

    def kill(self) -> None:
        """End the process at once, and take no more attempts."""
        self._stopped = True
        if process := self._process:
            process.kill()

    def close(self) -> int | None:
        """End the process, which no thread may be waiting on, and give its exit status."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:
            process.kill()
        return process.wait()


def solve_alone(attempt: Attempt) -> Outcome:
    """Solve in a process of its own, as a cluster's worker with several threads must."""
    worker = Worker()
    try:
        return worker.solve(attempt)
    finally:
        worker.close()


def _launch() -> subprocess.Popen[bytes]:
    search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(ONE_THREAD, "1") | {"PYTHONPATH": search_path},
        start_new_session=True,
    )


def serve() -> None:
    """The process's main loop."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    attempts: queue.SimpleQueue[Attempt | None] = queue.SimpleQueue()
    closed = threading.Event()

    def listen() -> None:
        try:
            with suppress(EOFError, pickle.UnpicklingError), open(0, "rb") as requests:
                while True:
                    attempts.put(pickle.load(requests))
        finally:
            closed.set()
            attempts.put(None)

    def on_row(_: Iteration) -> None:
        if closed.is_set():
            raise KeyboardInterrupt

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError), answers:
        while attempt := attempts.get():
            with warnings.catch_warnings(record=True) as caught:
                result = _result(attempt, Run(attempt.options, on_row))
            pickle.dump(Outcome(result, tuple(str(each.message) for each in caught)), answers)
            answers.flush()


def _result(attempt: Attempt, run: Run) -> tuple[Plan, ...] | CitoError:
    try:
        return solve_task(attempt.task, run, attempt.windows, attempt.guess)
    except CitoError as error:
        return error
    except Exception:
        return CitoError(traceback.format_exc())
