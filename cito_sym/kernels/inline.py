"""Prints small CasADi formulas as C functions that inline into the loops.

CasADi's own generator exports its symbols and calls libm for minima, which suits neither a header
shared by several files nor formulas of a few dozen operations.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import casadi as ca

_OPERATIONS = {
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_INV: "1 / {0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "2 * {0}",
    ca.OP_SQRT: "sqrt({0})",
    ca.OP_SIN: "sin({0})",
    ca.OP_COS: "cos({0})",
    ca.OP_FABS: "fabs({0})",
    ca.OP_POW: "pow({0}, {1})",
    ca.OP_CONSTPOW: "pow({0}, {1})",
    ca.OP_FMIN: "{0} < {1} ? {0} : {1}",
    ca.OP_FMAX: "{0} > {1} ? {0} : {1}",
    ca.OP_LT: "{0} < {1}",
    ca.OP_LE: "{0} <= {1}",
    ca.OP_NOT: "!{0}",
    ca.OP_AND: "{0} && {1}",
    ca.OP_IF_ELSE_ZERO: "{0} ? {1} : 0",
}
_HEADER = """\
/* Generated from the formulas in cito_sym/symbolic/{}.py.
 * Results may overlap arguments, and one named `sum` is added to what is there. */
#include <math.h>
"""


def formulas_header(module: str, functions: Iterable[ca.Function]) -> str:
    """The text of a header with the functions of one module of ``symbolic``."""
    return "\n".join([_HEADER.format(module), *map(_inline_function, functions)])


def _inline_function(function: ca.Function) -> str:
    inputs, outputs = function.name_in(), function.name_out()
    scalar = [function.numel_in(name) == 1 for name in inputs]
    parameters = [
        f"double {name}" if by_value else f"const double *{name}"
        for name, by_value in zip(inputs, scalar, strict=True)
    ] + [f"double *{name}" for name in outputs]
    registers: dict[int, str] = {}
    lines, stores = [], []
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        sources, target = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_OUTPUT:
            name = outputs[target[0]]
            assign = "+=" if name == "sum" else "="
            stores.append(f"{name}[{target[1]}] {assign} {registers[sources[0]]};")
            continue
        if operation == ca.OP_INPUT:
            text = inputs[sources[0]] + ("" if scalar[sources[0]] else f"[{sources[1]}]")
        elif operation == ca.OP_CONST:
            constant = function.instruction_constant(k)
            text = "INFINITY" if constant == math.inf else repr(constant)
        else:
            text = _OPERATIONS[operation].format(*(registers[source] for source in sources))
        registers[target[0]] = f"v{k}"
        lines.append(f"const double v{k} = {text};")
    body = "\n    ".join(lines + stores)
    return f"static inline void {function.name()}({', '.join(parameters)}) {{\n    {body}\n}}\n"
