"""IPOPT with the help that ``method="fast"`` has: wide barriers first, narrowed in stages."""

from __future__ import annotations

import cito_sym as cito
from cito_sym.checks import Array
from cito_sym.solver.options import Options
from examples.baselines.constrained import constrained
from examples.baselines.ipopt import LIMITED_MEMORY, WARM, Ipopt
from examples.baselines.stated import Stated
from examples.baselines.trace import Recorder

FIRST_ITERATIONS, STAGE_ITERATIONS = 300, 40
NARROWING = 0.7
RETREATS = 6


def solve(problem: cito.Problem, recorder: Recorder) -> str:
    """Only the last stage, which is the stated problem, counts."""
    program = Stated(problem)
    first, stage, last = (
        Ipopt(constrained(program, problem), recorder, LIMITED_MEMORY | settings)
        for settings in (
            {"max_iter": FIRST_ITERATIONS},
            {"max_iter": STAGE_ITERATIONS, **WARM},
            WARM,
        )
    )
    recorder.start(program.objective(program.guess))
    program.soften(Options.softness)
    start = first.solve({"x0": program.guess})[1]
    while _narrow(program, start["x0"]) > 1:
        start = stage.solve(start)[1]
    return last.solve(start)[0]


def _narrow(program: Stated, x: Array) -> float:
    """Move to the next softness, by a smaller step if x would lie past a barrier there."""
    before = program.softness
    for softness in [*(max(before * NARROWING ** (0.5**k), 1.0) for k in range(RETREATS)), before]:
        program.soften(softness)
        if program.point(x).usable:
            break
    return softness
