"""Evaluates a CasADi function on many rows without compiling it, and without copying to DM."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from cito_sym.checks import Array


def interpret(function: ca.Function, *arguments: Array) -> list[Array]:
    """A dense function's outputs for each row of the arguments, in CasADi's interpreter."""
    rows = len(arguments[0])
    mapped, sizes = _repeated(function, rows)
    buffer, run = mapped.buffer()
    inputs = [np.ascontiguousarray(x, dtype=float) for x in arguments]
    outputs = [np.empty((rows, size)) for size in sizes]
    for index, values in enumerate(inputs):
        buffer.set_arg(index, values.data)
    for index, values in enumerate(outputs):
        buffer.set_res(index, values.data)
    run()
    return outputs


@lru_cache(maxsize=4096)
def _repeated(function: ca.Function, rows: int) -> tuple[ca.Function, list[int]]:
    return function.map(rows), [function.numel_out(k) for k in range(function.n_out())]
