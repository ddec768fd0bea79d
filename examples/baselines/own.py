"""This library's two methods, timed like the baselines."""

from __future__ import annotations

import cito_sym as cito
from cito_sym.solver.run import Iteration
from examples.baselines.trace import Recorder

ITERATIONS = 1_000_000  # so that only the budget limits a run


def solve(problem: cito.Problem, recorder: Recorder, method: str, windows: int = 1) -> str:
    """Record the first window. Iterates of softened stages do not count."""

    def record(row: Iteration) -> None:
        if row.window == 0:
            violation = max(row.residual_l1, row.constraint_violation)
            recorder.record(row.objective, violation, row.softness == 1)

    nlp = problem.nlp()
    recorder.start(nlp.objective(nlp.guess))  # making these has compiled every kernel
    solution = cito.solve(
        problem, nlp.guess, method, max_iterations=ITERATIONS, callback=record, windows=windows
    )
    recorder.note("windows", [window.seconds for window in solution.windows])
    return solution.status
