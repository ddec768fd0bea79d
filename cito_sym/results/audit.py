"""Recomputes a saved solution's certificates, and checks what it says of itself."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cito_sym.planning.plan import Plan
from cito_sym.problem.program import Program
from cito_sym.results.records import difference
from cito_sym.results.solution import SolutionBase
from cito_sym.solver.certificate import Certificate, certify

ROUNDING = 0.05  # of the tolerance: how far another machine's residual and stationarity may be off


class Audit(NamedTuple):
    """One window's certificate, computed anew, and each stored statement that is false."""

    certificate: Certificate
    faults: list[str]


def audit(solution: SolutionBase, tolerance: float | None = None) -> Iterator[Audit]:
    """Check each window, at its own tolerance unless another is given."""
    plans = solution._plans
    for before, plan in zip((None, *plans), plans, strict=False):
        program, stated = Program(plan.task), plan.certificate.tolerance
        certificate = certify(program, plan.motion, plan.multipliers, stated, plan.prices)
        later = ("relative_residual", "relative_stationarity", "branch_margin")
        unclaimed: dict[str, Any] = {k: None for k in later if getattr(plan.certificate, k) is None}
        certificate = replace(certificate, **unclaimed)
        faults = [*_gaps(before, plan), *_false_claims(plan, program, certificate)]
        yield Audit(replace(certificate, tolerance=tolerance or stated), faults)


def summary_faults(solution: SolutionBase, path: Path) -> list[str]:
    """Where a summary.json disagrees with the solution beside it."""
    try:
        summary = json.loads(path.read_bytes())
        status, objective = summary["status"], float(summary["objective"] or 0)
    except (OSError, ValueError, TypeError, LookupError, RecursionError, OverflowError):
        return [f"{path.name} is unreadable"]
    faults = []
    if status != solution.status:
        faults.append(f"{path.name} has status {status!r:.40}, and the plan {solution.status!r}")
    if np.isfinite(solution.objective) and not _same(objective, solution.objective):
        faults.append(f"{path.name} has objective {objective}, and the plan {solution.objective}")
    return faults


def _gaps(before: Plan | None, plan: Plan) -> Iterator[str]:
    task, motion = plan.task, plan.motion
    if difference(motion.configurations[0], task.model.start.configuration, "start"):
        yield "the motion does not begin at the start state"
    if difference(motion.times[-1], task.times[-1], "horizon"):
        yield f"the motion lasts {motion.times[-1]:g} s, and the horizon is {task.times[-1]:g} s"
    if before:
        model = before.task.model.continued(before.motion.until(before.committed))
        if changed := difference(replace(before.task, model=model), task, "problem"):
            yield f"it does not go on from the window before: {changed} differs"


def _false_claims(plan: Plan, program: Program, certificate: Certificate) -> Iterator[str]:
    objective = program.objective.value(program.model, plan.motion)
    if not _same(plan.objective, objective):
        yield f"the stored objective is {plan.objective}, and the true one {objective}"
    if not certificate.holds and (plan.status == "converged" or plan.certificate.holds):
        yield f"it is stored as certified, but fails on {', '.join(certificate.failures)}"
    for name in ("residual_l1", "stationarity", "constraint_violation"):
        stored, true = getattr(plan.certificate, name) or 0, getattr(certificate, name) or 0
        if not np.isclose(stored, true, 1e-3, ROUNDING * certificate.tolerance, equal_nan=True):
            yield f"the stored {name} is {stored:.3g}, and the true one {true:.3g}"


def _same(first: float, second: float) -> bool:
    return bool(np.isclose(first, second, 1e-9, 1e-12, equal_nan=True))
