"""ALGLIB's MinNLC SQP on ``problem.nlp()``.

ALGLIB is under the GPL, and the library does not depend on it. This is written for Debian's
3.19, whose SQP is dense. It says nothing about the sparse one in 4.08.
"""

from __future__ import annotations

import ctypes
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.ctypeslib import as_array, ndpointer

import cito_sym as cito
from examples.baselines.trace import Recorder, Unavailable

MOST_UNKNOWNS = 1500
NODE_SCALE = 0.01
LEAST_STEP = 1e-9
HINT = "needs ALGLIB and a C++ compiler: apt-get install libalglib-dev g++"
ENDINGS = {
    0: "ALGLIB threw an error",
    -8: "met a NaN or an infinity",
    -3: "the bounds are inconsistent",
    2: "the step is below its tolerance",
    7: "no further progress",
}

_Reals = ctypes.POINTER(ctypes.c_double)
_Evaluate = ctypes.CFUNCTYPE(ctypes.c_int, _Reals, _Reals, _Reals, ctypes.c_int)


@functools.cache
def shim() -> Any:
    """The shim's one function, compiled afresh."""
    compiler = shutil.which("c++")
    if compiler is None:
        raise Unavailable(HINT)
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("alglib_shim.cpp"), f"{folder}/shim.so"
        command = [compiler, "-O1", "-shared", "-fPIC", str(source), "-lalglib", "-o", library]
        built = subprocess.run(command, capture_output=True, text=True, check=False)
        if built.returncode:
            errors = [line for line in built.stderr.splitlines() if "error" in line]
            raise Unavailable(f"{HINT} ({''.join(errors[:1]).rpartition('error: ')[2]})")
        minimise = ctypes.CDLL(library).minimise
    vectors = [ndpointer(float, flags="C")] * 4
    minimise.argtypes = [*[ctypes.c_int] * 3, *vectors, ctypes.c_double, _Evaluate]
    return minimise


def solve(problem: cito.Problem, recorder: Recorder) -> str:
    """Record every point that ALGLIB evaluates, its rejected trials included."""
    minimise, nlp = shim(), problem.nlp()
    size, count = len(nlp.guess), len(nlp.residual(nlp.guess))
    if len(nlp.inequalities[1]):
        raise Unavailable("takes no linear inequalities on the controls")
    if size > MOST_UNKNOWNS:
        raise Unavailable(
            f"too large for a dense solver: {size} unknowns, over {MOST_UNKNOWNS}; "
            "shorten the horizon"
        )
    lengths = np.sqrt((nlp.jacobian(nlp.guess) ** 2).sum(axis=1))
    weights, errors = 1 / lengths, []
    lower, upper = nlp.constraint_lower, nlp.constraint_upper
    sides = lower == upper, (lower < upper) & (upper < np.inf), (lower < upper) & (lower > -np.inf)
    rows, counts = np.nonzero(sides)[1], [int(side.sum()) for side in sides]
    signs = np.repeat([1, 1, -1], counts)
    bounds, height = np.where(signs > 0, upper[rows], lower[rows]), 1 + count + len(rows)

    def evaluate(at: Any, values: Any, slopes: Any, stride: int) -> int:
        try:
            with recorder.evaluating():
                x = as_array(at, (size,))
                point, residual = nlp._program.point(nlp._motion(x)), nlp.residual(x)
                outside = point.readings.violation if point.readings else 0
                recorder.record(point.objective, max(np.abs(residual).sum(), outside), point.usable)
                own = signs * (nlp.constraints(x)[rows] - bounds)
                as_array(values, (height,))[:] = np.r_[point.objective, weights * residual, own]
                jacobian = as_array(slopes, (height, stride))[:, :size]
                jacobian[1 + count :] = signs[:, None] * nlp.constraint_jacobian(x).toarray()[rows]
                jacobian[0] = nlp.gradient(x)
                jacobian[1 : 1 + count] = weights[:, None] * nlp.jacobian(x).toarray()
        except Exception as error:
            errors.append(error)
        return len(errors)

    scale = np.where(np.arange(size) < count, NODE_SCALE, 1.0)
    vectors = nlp.guess.copy(), nlp.lower, nlp.upper, scale
    recorder.start(nlp.objective(nlp.guess))
    ending = minimise(
        size, count + counts[0], sum(counts[1:]), *vectors, LEAST_STEP, _Evaluate(evaluate)
    )
    if errors:
        raise errors[0]
    return ENDINGS.get(ending, f"termination type {ending}")
