"""Evaluates one CasADi function at every node, compiled unless it is huge."""

from __future__ import annotations

import ctypes
from functools import cache, lru_cache

import casadi as ca
import numpy as np

from cito_sym.checks import Array
from cito_sym.kernels.bindings import address, call, reals
from cito_sym.kernels.compiler import Unit, c_source, load_libraries, packaged
from cito_sym.symbolic.interpreter import interpret

MOST_COMPILED = 20_000  # instructions, beyond which compiling takes longer than it saves


@cache
def loops_unit() -> Unit:
    """The loops over the nodes."""
    return Unit(packaged("map.c"))


@lru_cache(maxsize=256)
def _unit(function: ca.Function) -> Unit:
    return Unit({"mapped.c": c_source([function])})


class Mapped:
    """A function with dense inputs and outputs. Arrays have one row a node."""

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        self._inputs = [function.numel_in(k) for k in range(function.n_in())]
        self._outputs = [function.numel_out(k) for k in range(function.n_out())]
        self._loop = None
        if function.n_instructions() <= MOST_COMPILED:
            loop, library = load_libraries([loops_unit(), _unit(function)])
            self._loop, self._kernel = loop.cito_map, getattr(library, function.name())

    def __call__(self, *arguments: Array) -> list[Array]:
        """The outputs at every node."""
        nodes = len(arguments[0])
        inputs = [
            reals(x).reshape(nodes, size) for x, size in zip(arguments, self._inputs, strict=True)
        ]
        if self._loop is None:
            return interpret(self._function, *inputs)
        outputs = [np.empty((nodes, size)) for size in self._outputs]
        pointers = (ctypes.c_void_p * (len(inputs) + len(outputs)))(*map(address, inputs + outputs))
        sizes = np.array(self._inputs + self._outputs, dtype=np.int32)
        call(self._loop, self._kernel, nodes, len(inputs), len(sizes), pointers, sizes)
        return outputs
