"""Formulas as plain data, which can be saved, compared and loaded without running any code."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi

from cito_sym.errors import FileError, InputError

MAX_SIZE = 5_000_000

_UNARY = (
    "acos acosh asin asinh atan atanh ceil cos cosh erf erfinv exp expm1 fabs floor inv log log1p "
    "neg not sign sin sinh sq sqrt tan tanh twice"
)
_BINARY = (
    "add and atan2 constpow copysign div eq fmax fmin fmod hypot if_else_zero le lt mul ne or pow "
    "remainder sub"
)
_ARITY = dict.fromkeys(_UNARY.split(), 1) | dict.fromkeys(_BINARY.split(), 2)
_CODES = {name: getattr(casadi, f"OP_{name.upper()}") for name in _ARITY}
_NAMES = {code: name for name, code in _CODES.items()}

Instruction = tuple[Any, ...]


@dataclass(frozen=True, repr=False)
class Graph:
    """A function from vectors to vectors, independent of CasADi's version.

    Values are numbered: first the entries of the inputs, then one for each instruction. An
    instruction is ``("const", text)``, or an operation's name and the numbers of earlier values.
    Each output lists the numbers of its entries.
    """

    input_sizes: tuple[int, ...]
    instructions: tuple[Instruction, ...]
    outputs: tuple[tuple[int, ...], ...]

    @classmethod
    def trace(cls, inputs: Sequence[casadi.SX], outputs: Sequence[casadi.SX]) -> Graph:
        """Record how the outputs follow from the inputs. Matrices are read column by column."""
        function = _checked_function(inputs, outputs)
        sizes = tuple(function.nnz_in(index) for index in range(len(inputs)))
        starts = [0, *itertools.accumulate(sizes)]
        results = [[0] * function.nnz_out(index) for index in range(len(outputs))]
        instructions: list[Instruction] = []
        registers: dict[int, int] = {}
        for step in range(function.n_instructions()):
            code = function.instruction_id(step)
            sources, targets = function.instruction_input(step), function.instruction_output(step)
            if code == casadi.OP_INPUT:
                registers[targets[0]] = starts[sources[0]] + sources[1]
                continue
            if code == casadi.OP_OUTPUT:
                results[targets[0]][targets[1]] = registers[sources[0]]
                continue
            if code == casadi.OP_CONST:
                instructions.append(("const", repr(function.instruction_constant(step))))
            elif code in _NAMES:
                instructions.append((_NAMES[code], *[registers[source] for source in sources]))
            else:
                raise InputError(
                    "a formula holds an operation that cannot be stored, such as a call to an "
                    "interpolant, a callback or a solver; write it in elementary SX operations"
                )
            registers[targets[0]] = starts[-1] + len(instructions) - 1
        return cls(sizes, tuple(instructions), tuple(map(tuple, results)))

    @classmethod
    def from_data(cls, data: Any) -> Graph:
        """Read what ``to_data`` wrote, trusting none of it."""
        keys = ("input_sizes", "instructions", "outputs")
        _expect(isinstance(data, dict) and set(data) == set(keys), f"its fields must be {keys}")
        sizes = _whole_numbers(data["input_sizes"], MAX_SIZE, "an input's size")
        rows, outputs = _listed(data["instructions"]), _listed(data["outputs"])
        start = sum(sizes)
        _expect(start + len(rows) <= MAX_SIZE, f"it has more than {MAX_SIZE:,} values")
        return cls(
            sizes,
            tuple(_instruction(row, known) for known, row in enumerate(rows, start)),
            tuple(_whole_numbers(output, start + len(rows), "an output") for output in outputs),
        )

    def to_data(self) -> dict[str, Any]:
        """The graph as lists, strings and integers, fit for strict JSON."""
        return {
            "input_sizes": list(self.input_sizes),
            "instructions": [list(instruction) for instruction in self.instructions],
            "outputs": [list(output) for output in self.outputs],
        }

    @property
    def output_sizes(self) -> tuple[int, ...]:
        """The length of each output."""
        return tuple(map(len, self.outputs))

    @cached_property
    def used_inputs(self) -> tuple[int, ...]:
        """The numbers of the inputs' entries that are read at all, rising."""
        operands = (row[1:] for row in self.instructions if row[0] != "const")
        used, end = set(itertools.chain(*operands, *self.outputs)), sum(self.input_sizes)
        return tuple(sorted(number for number in used if number < end))

    def outputs_from(self, entries: Sequence[casadi.SX]) -> list[casadi.SX]:
        """The outputs, given one expression for each of ``used_inputs``."""
        values = dict(zip(self.used_inputs, entries, strict=True))
        unary, binary = casadi.SX.unary, casadi.SX.binary
        for number, (name, first, *rest) in enumerate(self.instructions, sum(self.input_sizes)):
            if name == "const":
                values[number] = casadi.SX(float(first))
            elif rest:
                values[number] = binary(_CODES[name], values[first], values[rest[0]])
            else:
                values[number] = unary(_CODES[name], values[first])
        return [_column(casadi.vcat([values[k] for k in output])) for output in self.outputs]

    @cached_property
    def function(self) -> casadi.Function:
        """The CasADi function, built from the instructions so that equal graphs give equal C."""
        inputs = [casadi.SX.sym(f"i{index}", size) for index, size in enumerate(self.input_sizes)]
        entries = [entry for vector in inputs for entry in vector.nonzeros()]
        outputs = self.outputs_from([entries[number] for number in self.used_inputs])
        return casadi.Function("graph", inputs, outputs)

    def __call__(self, *arguments: Any) -> list[Any]:
        """The outputs: SX or MX for such arguments, or DM. An empty input takes any argument."""
        given = zip(arguments, self.input_sizes, strict=True)
        return self.function.call([each if size else casadi.DM(0, 1) for each, size in given])

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.input_sizes, self.instructions, self.outputs)

    def __repr__(self) -> str:
        return f"Graph({self.input_sizes} -> {self.output_sizes}, {len(self.instructions)} steps)"


def _column(value: Any) -> casadi.SX:
    return casadi.densify(casadi.vec(casadi.SX(value)))


def _checked_function(inputs: Sequence[Any], outputs: Sequence[Any]) -> casadi.Function:
    try:
        results = [_column(output) for output in outputs]
    except (NotImplementedError, RuntimeError, TypeError):
        raise InputError("a formula must be a CasADi SX expression (not MX) or numbers") from None
    try:
        symbols = [_column(vector) for vector in inputs]
        function = casadi.Function("graph", symbols, results, {"allow_free": True})
    except (NotImplementedError, RuntimeError, TypeError):
        raise InputError("a formula's inputs must be vectors of distinct SX symbols") from None
    if function.has_free():
        raise InputError(
            f"a formula uses symbols that are not among its inputs: "
            f"{', '.join(function.get_free()):.200}; replace them with numbers or with its inputs"
        )
    return function


def _expect(condition: bool, fault: str) -> None:
    if not condition:
        raise FileError(f"a stored formula is damaged, or from a newer version: {fault}")


def _listed(value: Any) -> list[Any]:
    _expect(isinstance(value, list), "a list is missing")
    return value


def _whole_numbers(values: Any, end: int, what: str) -> tuple[int, ...]:
    valid = all(type(value) is int and 0 <= value < end for value in _listed(values))
    _expect(valid, f"{what} is out of range")
    return tuple(values)


def _instruction(row: Any, known: int) -> Instruction:
    _expect(len(_listed(row)) > 1 and isinstance(row[0], str), "an instruction is incomplete")
    name, *operands = row
    if name == "const":
        _expect(len(operands) == 1 and _is_double(operands[0]), "a constant is unreadable")
    else:
        _expect(_ARITY.get(name) == len(operands), f"the operation {name!r:.40} is unknown")
        _whole_numbers(operands, known, "an operand")
    return tuple(row)


def _is_double(text: Any) -> bool:
    try:
        return isinstance(text, str) and repr(float(text)) == text
    except ValueError:
        return False
