"""Measures the ant against the targets for speed, scaling and memory, and prints a table."""

from __future__ import annotations

import argparse
from functools import partial
from typing import NamedTuple

from examples.benchmarks import machine, probes
from examples.benchmarks.cases import build
from examples.benchmarks.table import markdown

PROGRAM = "python -m examples.benchmarks.targets"
BLOCKS = 10


class Row(NamedTuple):
    """A figure that must be at most its target, or at least. It fails if it is not ``valid``."""

    measure: str
    value: float
    target: float
    detail: str
    at_least: bool = False
    valid: bool = True

    def cells(self) -> list[str]:
        """For the table."""
        within = self.value >= self.target if self.at_least else self.value <= self.target
        target = f"at {'least' if self.at_least else 'most'} {self.target:g}"
        result = "met" if within and self.valid else "missed"
        return [self.measure, f"{self.value:.3g}", target, result, self.detail]


def measure(iterations: int, seconds: float) -> list[Row]:
    """Every row. Ratios of two solves compare their first ``iterations``."""
    one, two, same = probes.derivatives(build("ant"))
    product, ant = probes.matrix_product(), probes.usage(partial(build, "ant"), seconds=seconds)
    short, long = (probes.usage(partial(build, case), iterations) for case in ("ant:2", "ant:20"))
    few, many = (
        probes.usage(partial(probes.ant_among_blocks, BLOCKS, far), iterations)
        for far in (0, 9 * BLOCKS)
    )
    whole = f"over {ant.iterations} iterations"
    added = long.peak - long.baseline, short.peak - short.baseline
    return [
        _times("One iteration, in matrix products", ant.seconds, product, 3, whole),
        _times("Ten times the horizon: time per iteration", long.seconds, short.seconds, 12),
        _sizes("Ten times the horizon: memory in all", long.peak, short.peak),
        _sizes("Ten times the horizon: memory above the interpreter's", *added),
        _times("Ten times the terrain hulls: time per iteration", many.seconds, few.seconds, 1.3),
        _times(
            "Derivatives: speed on two threads", one, two, 1.6, "identical" if same else "different"
        )._replace(at_least=True, valid=same),
        Row("Peak memory (MB)", ant.peak, 500, whole),
    ]


def _times(name: str, first: float, second: float, target: float, *notes: str) -> Row:
    detail = ", ".join([f"{1e3 * first:.1f} ms / {1e3 * second:.1f} ms", *notes])
    return Row(name, first / second, target, detail)


def _sizes(name: str, first: float, second: float) -> Row:
    return Row(name, first / second, 12, f"{first:.0f} MB / {second:.0f} MB")


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(PROGRAM, description=__doc__)
    parser.add_argument("--iterations", type=int, default=10, help="in each side of a ratio")
    parser.add_argument("--seconds", type=float, default=30, help="most for the whole ant solve")
    given = parser.parse_args()
    if not (given.iterations > 0 and given.seconds > 0):
        parser.error("--iterations and --seconds must be positive")
    command = f"`{PROGRAM} --iterations {given.iterations} --seconds {given.seconds:g}`"
    print(command, machine.in_words(machine.describe()), "", sep="\n\n", end="", flush=True)
    rows = [row.cells() for row in measure(given.iterations, given.seconds)]
    print(markdown(("Measure", "Measured", "Target", "Result", "From"), rows))


if __name__ == "__main__":
    main()
