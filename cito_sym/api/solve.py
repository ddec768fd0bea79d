"""``solve``: from a problem and an optional guess to a solution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Unpack

from numpy.typing import ArrayLike

from cito_sym.api.arguments import (
    AnyGuess,
    SolveOptions,
    check_callback,
    guess_from,
    options_from,
    task_of,
)
from cito_sym.api.outputs import Solution
from cito_sym.planning.solve import solve_task
from cito_sym.problem.problem import Problem
from cito_sym.solver.options import Options
from cito_sym.solver.run import Iteration, Run
from cito_sym.view.progress import SolveProgress


def solve(
    problem: Problem,
    guess: AnyGuess = None,
    method: str = "fast",
    tolerance: float = 1e-3,
    max_iterations: int = Options.max_iterations,
    time_limit: float | None = None,
    callback: Callable[[Iteration], object] | None = None,
    *,
    windows: int = 1,
    times: ArrayLike | None = None,
    progress: bool | None = None,
    **options: Unpack[SolveOptions],
) -> Solution:
    """Find a motion that obeys the dynamics and is stationary for the costs.

    A search that does not converge raises nothing. Ctrl-C, the limits and a stall all end it with
    the best feasible plan so far, and the solution's ``status`` says which it was. So do
    constraints that cannot be met, with the status "infeasible".

    Args:
        problem: What to plan.
        guess: An earlier solution or a trajectory, on any mesh; controls, as one row a step or one
            for all; a dict from times to poses, each a qpos or a dict by joint name; or a vector
            x of ``problem.nlp(times)``. By default the start pose, held.
        method: "fast", or "paper" for the published algorithm, which suits only small problems.
        tolerance: Bound on the l1 norm of the unbalanced forces, in N, on the norm of the
            Lagrangian's gradient, and on each constraint's violation. Lower it for a more exact
            plan, at the price of iterations.
        max_iterations: For each window, over all its stages.
        time_limit: Seconds for the whole solve, compiling included. The search ends early enough
            to carry its best plan to the stated problem within them.
        callback: Is given each row of the history as it is made.
        windows: More than one plans with a receding horizon, committing half of each.
        times: The nodes of the first mesh, in seconds from 0, in place of equal steps.
        progress: Whether to show the search: as a bar in Jupyter, and elsewhere as a table. By
            default only in Jupyter.

    Keyword Args:
        seed: Of the noise in the default guess (0). Another may lead to another local minimum.
        softness: How many times wider the barriers are when the search begins (10). Raise it when
            bodies start too far apart to feel each other; 1 turns it off. "paper" ignores it.
        singularity_threshold: A step whose Hessian has a smaller singular value is halved. By
            default 0.01, or less for very light bodies. Raise it to halve steps sooner.
        working_band: The residual, in N, above which only feasibility is sought (1). Lower it to
            keep the iterates closer to the dynamics.
        penalty_margin: How far the merit's penalty stays above the multipliers (1). Raise it to
            favour feasibility over the costs in each step.
        qp: "reduced" gives OSQP each QP with the dynamics eliminated; "whole", the sparse QP.

    Raises:
        CitoError: An argument is invalid, bodies overlap at the start, a cost is NaN at the guess,
            or the kernels cannot be compiled.
        KeyboardInterrupt: Ctrl-C came before there was any plan.
    """
    limits = {"max_iterations": max_iterations, "time_limit": time_limit}
    settings = options_from({"method": method, "tolerance": tolerance, **limits, **options})
    check_callback(callback)
    with SolveProgress(progress, windows) as shown:

        def on_row(row: Iteration) -> None:
            shown(row)
            if callback:
                callback(row)

        run = Run(settings, on_row)
        plans = solve_task(task_of(problem, times), run, windows, guess_from(guess))
        solution = Solution(plans, receding=windows > 1)
        shown.finish(solution)
    return solution
