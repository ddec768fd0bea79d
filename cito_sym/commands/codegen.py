"""Write standalone C for a model's step."""

from __future__ import annotations

import argparse
import shlex

from cito_sym import checks
from cito_sym.commands.sources import ROBOT_DT, add_model, load_source
from cito_sym.export.standalone import export_c
from cito_sym.results.files import as_path, reporting


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_model(parser, robots=True)
    add = parser.add_argument
    add("--out", metavar="DIR", required=True, help="for the sources, a Makefile and an example")
    add("--dt", type=float, help=f"of the stored values; by default the problem's, or {ROBOT_DT}")
    add("--overwrite", action="store_true", help="replace an earlier export in DIR")
    add("--quiet", action="store_true", help="print only warnings and errors")


def run(arguments: argparse.Namespace) -> int:
    """Export, and say how to build."""
    source, folder = load_source(arguments), as_path(arguments.out, "--out")
    dt = checks.positive(source.step(arguments.dt), "--dt")
    with reporting("write in", folder):
        export_c(source.model, folder, dt=dt, overwrite=arguments.overwrite)
    if not arguments.quiet:
        print(f"Wrote C for {source.name}. To build it and compare it with the stored values:")
        print(f"  make -C {shlex.quote(str(folder))} check")
    return 0
