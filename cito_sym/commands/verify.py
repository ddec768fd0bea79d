"""Recompute the certificate from a saved plan."""

from __future__ import annotations

import argparse
import os

from cito_sym import checks
from cito_sym.api.outputs import load
from cito_sym.results.audit import audit, summary_faults
from cito_sym.results.files import as_path
from cito_sym.view.folder import SUMMARY


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("folder", metavar="DIR", help="a result folder, or a solution's .npz file")
    add("--tolerance", type=float, metavar="EPS", help="by default the one that it was solved to")


def run(arguments: argparse.Namespace) -> int:
    """Succeed if every window's certificate holds, and all that is stored is true."""
    if arguments.tolerance is not None:
        checks.positive(arguments.tolerance, "--tolerance")
    solution, summary = load(arguments.folder), as_path(arguments.folder, "DIR") / SUMMARY
    count, holds, faults = len(solution._plans), True, []
    for number, window in enumerate(audit(solution, arguments.tolerance), 1):
        title = f"Window {number} of {count}: " if count > 1 else ""
        print(f"{title}{window.certificate}\n", flush=True)
        holds &= window.certificate.holds
        faults += [title + fault for fault in window.faults]
    if os.path.exists(summary):
        faults += summary_faults(solution, summary)
    for fault in faults:
        print(f"Mismatch: {fault}")
    verdict = "Verified" if holds and not faults else "NOT verified"
    print(f"{verdict}. Stored status: {solution.status}; objective {solution.objective:.6g}.")
    return 0 if holds and not faults else 1
