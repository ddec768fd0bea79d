"""The command line. Its exit status is 0 for success, 1 if not converged, and 2 for bad input."""

from __future__ import annotations

import argparse
import importlib.metadata
from collections.abc import Sequence

from cito_sym.commands import codegen, inspect, simulate, solve, verify, walk
from cito_sym.commands.console import complain, console
from cito_sym.errors import CitoError, SimulationError

COMMANDS = (solve, walk, verify, inspect, simulate, codegen)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    with console():
        chosen = _parser().parse_args(arguments)
        try:
            return int(chosen.run(chosen))
        except CitoError as error:
            complain("error", error)
            return 1 if isinstance(error, SimulationError) else 2
        except MemoryError:
            complain("error", "out of memory; try fewer steps or fewer bodies")
            return 2
        except KeyboardInterrupt:
            complain("error", "interrupted")
            return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cito-sym",
        description="Plan robot motions through contact. Try: cito-sym solve ant",
        epilog="Exit status: 0 success, 1 not converged, 2 bad input.",
    )
    version = f"%(prog)s {importlib.metadata.version('cito-sym')}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        name, about = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        command.set_defaults(run=module.run)
        module.configure(command)
    return parser
