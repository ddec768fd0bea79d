"""Runs a solver in a process of its own, and kills it at its budget."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

import cito_sym as cito
from examples.baselines.trace import Recorder, Trace, Unavailable

Solver = Callable[[cito.Problem, Recorder], str]
Build = Callable[[], cito.Problem]
MOST_SETUP = 600.0  # seconds


def run(name: str, solver: Solver, build: Build, budget: float) -> Trace:
    """The trace of ``solver`` over at most ``budget`` seconds. Both functions must pickle."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(solver, build, sender), daemon=True)
    trace = Trace(name, budget)
    process.start()
    sender.close()
    try:
        _listen(receiver, trace)
    except (EOFError, OSError):
        process.join(5)
        trace.message = f"the process died with exit code {process.exitcode}"
    finally:
        process.kill()
        process.join()
        receiver.close()
    return trace


def _work(solver: Solver, build: Build, sender: Connection) -> None:
    recorder = Recorder(sender.send)
    try:
        ending, message = "finished", solver(build(), recorder)
        recorder.note("seconds", recorder.seconds)
    except Unavailable as reason:
        ending, message = "skipped", str(reason)
    except Exception as error:
        ending, message = "crashed", f"{type(error).__name__}: {error}"
    recorder.note("message", message)
    recorder.note("ending", ending)


def _listen(receiver: Connection, trace: Trace) -> None:
    deadline = time.monotonic() + MOST_SETUP
    while receiver.poll(max(deadline - time.monotonic(), 0)):
        name, value = receiver.recv()
        if name == "sample":
            if value.seconds > trace.budget:
                break
            trace.samples.append(value)
            trace.seconds = value.seconds
            continue
        setattr(trace, name, value)
        if name == "start_objective":
            deadline = time.monotonic() + trace.budget
        elif name == "ending":
            return
    if trace.start_objective is None:
        trace.message = f"not set up after {MOST_SETUP:g} s"
    else:
        trace.ending, trace.message, trace.seconds = "budget", "out of budget", trace.budget
