"""summary.json: the figures of a solution or a simulation."""

from __future__ import annotations

import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from cito_sym.planning.plan import Plan
from cito_sym.results.solution import SolutionBase
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.solver.certificate import CLAIM

Summary = dict[str, Any]


def solution_summary(solution: SolutionBase) -> Summary:
    """The residual, the stationarity and the joint violation are those of the worst window."""
    certificate, plans = solution.certificate, solution._plans
    values = {
        item.name: getattr(certificate, item.name) for item in fields(certificate) if item.repr
    }
    verdict = {"holds": certificate.holds, "failures": certificate.failures, "claim": CLAIM}
    return {
        "status": solution.status,
        "message": solution.message,
        "shortfalls": solution.shortfalls,
        "objective": solution.objective,
        "costs": solution.costs,
        "constraints": {name: each.violation for name, each in solution.constraints.items()},
        "parameters": {name: value.tolist() for name, value in solution.parameters.items()},
        "residual_l1": np.max([plan.certificate.residual_l1 for plan in plans]),
        "stationarity": np.max([plan.certificate.stationarity for plan in plans]),
        "iterations": solution.iterations,
        "subdivisions": solution.subdivisions,
        "seed": solution.seed,
        **trajectory_summary(solution.trajectory),
        "max_joint_violation": np.max([plan.certificate.max_equality for plan in plans]),
        "seconds": solution.seconds,
        "certificate": verdict | values,
        "windows": [_window_row(plan) for plan in plans],
    }


def trajectory_summary(trajectory: TrajectoryBase) -> Summary:
    """What a motion shows without any costs."""
    contacts, nodes = trajectory.contacts, (trajectory._source or trajectory)._motion.configurations
    joints = [terms for terms in trajectory._model.terms if terms.kind.equalities]
    violations = [np.abs(terms.constraints(nodes)).max() for terms in joints]
    return {
        "duration": trajectory.times[-1],
        "steps": len(trajectory.controls),
        "max_joint_violation": np.max(violations, initial=0),
        "min_gap": contacts.min_gap,
        "resting_gap": contacts.resting_gap,
        "slip_speed": contacts.slip_speed,
        "notes": trajectory.notes,
    }


def write_summary(summary: Summary, path: Path) -> None:
    """Strict JSON, with null for a number that is not finite."""
    path.write_text(json.dumps(_plain(summary), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _window_row(plan: Plan) -> Summary:
    return {
        "start_time": plan.task.model.start.time,
        "status": plan.status,
        "message": plan.message,
        "objective": plan.objective,
        "residual_l1": plan.certificate.residual_l1,
        "stationarity": plan.certificate.stationarity,
        "iterations": plan.iterations,
        "subdivisions": plan.subdivisions,
        "steps": len(plan.motion.controls),
        "seconds": plan.seconds,
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
