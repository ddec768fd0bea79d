"""This library's two methods, timed like the baselines."""

from __future__ import annotations

from functools import partial

import cito_sym as cito
from cito_sym.solver.run import Iteration
from examples.baselines.trace import Recorder

ITERATIONS = 1_000_000  # so that only the budget limits a run


def solve(problem: cito.Problem, recorder: Recorder, method: str, windows: int = 1) -> str:
    """Record the first window.

    "fast" searches with wider barriers and in joint coordinates, so only its result counts.
    """

    def record(row: Iteration) -> None:
        violation = max(row.residual_l1, row.constraint_violation)
        recorder.record(row.objective, violation, method == "paper")

    nlp = problem.nlp()
    plan = partial(cito.solve, problem, nlp.guess, method, max_iterations=ITERATIONS)
    recorder.start(nlp.objective(nlp.guess))  # making these has compiled every kernel
    solution = plan(callback=record)
    found = solution.certificate
    violation = max(found.residual_l1, found.constraint_violation or 0)
    recorder.record(solution.objective, violation, found.clamps_inactive)
    if windows > 1:
        solution = plan(windows=windows)
    recorder.note("windows", [window.seconds for window in solution.windows])
    return solution.status
