"""What became of each constraint in a solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cito_sym.checks import Array
from cito_sym.planning.plan import Plan
from cito_sym.problem.constraints import Constraints


@dataclass(frozen=True, eq=False)
class ConstraintResult:
    """One constraint along a plan. The tables have a row for each time, and a column an entry.

    Attributes:
        times: Of the nodes at which it applies, in seconds.
        multipliers: How much the objective would fall, to first order, for each unit by which a
            bound were raised at that node: positive at an upper bound, and negative at a lower.
        violation: The furthest that a value lies outside the bounds.
    """

    times: Array = field(repr=False)
    values: Array = field(repr=False)
    multipliers: Array = field(repr=False)
    lower: Array
    upper: Array
    violation: float


def constraint_results(plans: Sequence[Plan], kept: Sequence[int]) -> dict[str, ConstraintResult]:
    """Each constraint by name, over so many of the first steps of each window."""
    task, tables = plans[0].task, []
    if not (constraints := Constraints(task.constraints, task.parameters)):
        return {}
    for plan, steps in zip(plans, kept, strict=True):
        layout, values = constraints.read(plan.task.model, plan.motion)
        times = plan.task.model.start.time + layout.times[layout.step + 1]
        held = plan.prices.on(layout)[0] if plan.prices else np.zeros_like(values)
        columns = constraints.owners[layout.entry], times, values, held, layout.excess(values)
        tables.append(np.array(columns)[:, layout.step < steps])
    table, results = np.hstack(tables), {}
    for index, each in enumerate(task.constraints):
        own = table[1:, table[0] == index].astype(float).reshape(4, -1, len(each.lower))
        bounds, violation = (each.lower.copy(), each.upper.copy()), np.abs(own[3]).max(initial=0)
        results[each.name] = ConstraintResult(
            own[0, :, 0], own[1], own[2], *bounds, float(violation)
        )
    return results
