"""The measurements behind the targets."""

from __future__ import annotations

import contextlib
import importlib
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple, TypeVar
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import cito_sym as cito
from cito_sym.solver.run import Iteration
from examples.baselines.process import Build
from examples.benchmarks.machine import linux_field

SPACING = 0.1  # m between blocks of terrain
FAR = 20.0  # m

Result = TypeVar("Result")


class Usage(NamedTuple):
    """Mean seconds an iteration over ``iterations``; peak MB, and MB once the imports were done."""

    seconds: float
    iterations: int
    peak: float
    baseline: float


class _Enough(Exception):
    """Ends a solve with no winding down."""


def usage(build: Build, iterations: int | None = None, seconds: float = np.inf) -> Usage:
    """Solve in a fresh process, to the end or to either limit."""
    return in_fresh_process(_usage, build, iterations, seconds)


def in_fresh_process(
    function: Callable[..., Result], *arguments: object, **environment: str
) -> Result:
    """Call a function in a new interpreter that starts with these environment variables."""
    spawn = multiprocessing.get_context("spawn")
    with patch.dict(os.environ, environment), ProcessPoolExecutor(1, spawn) as pool:
        return pool.submit(function, *arguments).result()


def matrix_product() -> float:
    """The median seconds of a 1000 x 1000 float64 product on one thread."""
    matrix, out = np.random.default_rng(0).standard_normal((2, 1000, 1000))
    with threadpool_limits(1):
        return float(np.median([_timed(lambda: np.matmul(matrix, matrix, out)) for _ in range(15)]))


def derivatives(problem: cito.Problem, repeats: int = 100) -> tuple[float, float, bool]:
    """Median seconds to linearise the guess on one thread and two, and whether they agree."""
    nlp = problem.nlp()
    engine, motion = nlp._program.engine, nlp._motion(nlp.guess)
    seconds, matrices = np.zeros((repeats, 2)), []
    for repeat, index in np.ndindex(seconds.shape):
        with patch.dict(os.environ, CITO_SYM_THREADS=str(index + 1)):
            seconds[repeat, index] = _timed(lambda: engine.linearise(motion))
            if not repeat:
                matrices.append(engine.linearise(motion).matrix())
    one, two = np.median(seconds, axis=0)
    return float(one), float(two), not (matrices[0] != matrices[1]).nnz


def ant_among_blocks(near: int, far: int) -> cito.Problem:
    """The ant, with a row of low blocks that begins at its front feet, and another far off."""
    ant = importlib.import_module("cito_sym.models.ant")
    scene, block = ant.scene(), cito.Box((0.9 * SPACING, 1.2, 0.02))
    for index, x in enumerate([*SPACING * np.arange(near), *FAR + SPACING * np.arange(far)]):
        scene.add_body(f"block_{index}", block, position=(0.43 + x, 0, 0.01), static=True)
    return ant.run_over(scene)


def _usage(build: Build, iterations: int | None, seconds: float) -> Usage:
    baseline, durations = _peak_megabytes(), []
    rows: list[Iteration] = []

    def watch(row: Iteration) -> None:
        if row.phase == "sqp":
            durations.append(row.seconds - rows[-1].seconds)
        rows.append(row)
        if len(durations) == iterations or sum(durations) > seconds:
            raise _Enough

    with contextlib.suppress(_Enough):
        cito.solve(build(), callback=watch)
    return Usage(float(np.mean(durations)), len(durations), _peak_megabytes(), baseline)


def _peak_megabytes() -> float:
    """Linux's getrusage would count the parent's memory too."""
    if field := linux_field("/proc/self/status", "VmHWM"):
        return int(field.split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
