"""Chooses the engine."""

from __future__ import annotations

from cito_sym.kernels.compiled import CompiledEngine
from cito_sym.kernels.compiler import find_compiler, warn_interpreted
from cito_sym.kernels.engine import Engine
from cito_sym.kernels.interpreted import InterpretedEngine
from cito_sym.symbolic.model import Model


def engine_for(model: Model) -> Engine:
    """The compiled engine, or with no C compiler the interpreted one and a warning."""
    if find_compiler() is None:
        warn_interpreted()
        return InterpretedEngine(model)
    return CompiledEngine(model)
