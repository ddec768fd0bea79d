"""Measures the library against its targets, and prints the table with a profile of each row."""

from __future__ import annotations

import argparse
import os
import shlex
import shutil
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path

from cito_sym import CitoError, checks
from cito_sym.errors import InputError
from examples.benchmarks import machine, probes
from examples.benchmarks.measuring import Reached, Settings
from examples.benchmarks.table import markdown, markdown_row
from examples.benchmarks.works import ROWS

PROGRAM = "python -m examples.benchmarks.targets"
COLUMNS = ("Work", "Build", "Target", "Reached", "Products", "Result", "Profile")
GROUPS = ("tasks", "gripper", "walk", "climb", "move", "run")
RESULTS = {True: "met", False: "missed", None: "not shown"}
AVX2 = "x86-64-v3"


def parser() -> argparse.ArgumentParser:
    """The command line."""
    result = argparse.ArgumentParser(PROGRAM, description=__doc__)
    add, names = result.add_argument, [*ROWS, *GROUPS]
    add(
        "--rows", nargs="+", default=list(ROWS), choices=names, metavar="ROW", help=", ".join(names)
    )
    add("--seeds", type=int, metavar="N", help="at most N seeds a row; by default the stated ones")
    add("--cpus", nargs="+", metavar="CPU", help=f"default: native, and {AVX2} if there is AVX-512")
    add("--peer", metavar="COMMAND", help="a command or a Python file that times Crocoddyl")
    add("--ilqg", metavar="COMMAND", help="the same for a controller to run beside ours")
    limit = "--time-limit", "--seconds"
    add(*limit, type=float, default=600, metavar="S", help="for each solve (default 600)")
    add("--iterations", type=int, default=10, metavar="N", help="on each side of a ratio")
    return result


def main(words: list[str]) -> int:
    """Exit status 0, whether targets are met or missed; 1 if a row failed; 2 for bad input."""
    given = parser().parse_args(words)
    try:
        checks.count(given.iterations, "--iterations", 1)
        checks.positive(given.time_limit, "--time-limit")
        if given.seeds is not None:
            checks.count(given.seeds, "--seeds", 1)
        peer = () if given.peer is None else _command(given.peer, "--peer")
        ilqg = () if given.ilqg is None else _command(given.ilqg, "--ilqg")
    except CitoError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    about, product = machine.in_words(machine.describe()), probes.matrix_product()
    settings = Settings(product, given.seeds, given.time_limit, given.iterations, peer, ilqg)
    print(f"`{shlex.join([*PROGRAM.split(), *words])}`\n\n{about}")
    print(f"One product takes {1e3 * product:.1f} ms.\n\n{markdown(COLUMNS, [])}", flush=True)
    failed = False
    for name in chosen(given.rows):
        for cpu in given.cpus or builds():
            row = ROWS[name]
            try:
                reached = _measure(name, cpu, settings)
            except (CitoError, BrokenExecutor) as error:
                reached, failed = Reached(f"failed: {' '.join(str(error).split())}", False), True
            products = "" if reached.products is None else f"{reached.products:.1f}"
            cells = row.work, cpu, row.target, reached.figures, products, RESULTS[reached.met]
            print(markdown_row([*cells, reached.profile]), flush=True)
    return int(failed)


def chosen(names: Sequence[str]) -> Iterator[str]:
    """The rows that are named or are in a named group, in the table's order."""
    groups = tuple(f"{name}-" for name in names if name in GROUPS)
    return (row for row in ROWS if row in names or row.startswith(groups))


def builds() -> list[str]:
    """The values of CITO_SYM_CPU to measure: the one that is set, or those that differ here."""
    if cpu := os.environ.get("CITO_SYM_CPU"):
        return [cpu]
    return ["native", AVX2] if machine.vectors() == "AVX-512" else ["native"]


def _command(text: str, flag: str) -> list[str]:
    if text.endswith(".py") and Path(text).is_file():
        return [sys.executable, text]
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"{flag} is no command: {error}") from None
    if not words or not shutil.which(words[0]):
        raise InputError(f"{flag} {text!r} is neither a Python file nor a command that exists")
    return words


def _measure(name: str, cpu: str, settings: Settings) -> Reached:
    """A row, in a process of its own."""
    row, environment = ROWS[name], {"CITO_SYM_CPU": cpu}
    if row.threads:
        limited = "CITO_SYM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"
        environment |= dict.fromkeys(limited, str(row.threads))
    return probes.in_fresh_process(row.measure, settings, **environment)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
