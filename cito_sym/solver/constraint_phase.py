"""Two ways into the working band: the paper's damped Newton steps, and a rollout."""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.controls import Policy
from cito_sym.problem.program import Point, Program
from cito_sym.problem.tracking import follower
from cito_sym.solver.line_search import ARMIJO, CONTRACTION, along
from cito_sym.solver.search import Search

NONE = np.zeros(0, dtype=int)
BACKTRACKS = 30


def newton_phase(search: Search) -> Indices:
    """Damped Newton steps on the residual at fixed controls. Returns steps to halve, if any.

    Where there is no gradient home, on the clamp's plateau or at rounding, it rolls out instead.
    """
    while search.point.violation >= search.run.options.working_band or not search.point.usable:
        if not search.point.usable:
            return rollout_phase(search)
        jacobian, singular = search.method.linearise(search)
        if len(singular):
            return singular
        search.run.begin_iteration()
        point = search.point
        factor = jacobian.factorise(search.identity(0, 1))
        if factor is None:
            return rollout_phase(search)
        direction = factor.forward(np.zeros_like(point.motion.controls), point.residuals)
        for length in CONTRACTION ** np.arange(BACKTRACKS):
            trial = search.program.point(along(search.program, point.motion, length * direction))
            enough = (1 - 2 * ARMIJO * length) * np.sum(point.residuals**2)
            if trial.usable and np.sum(trial.residuals**2) < enough:
                search.move(trial, "constraint", length)
                break
        else:
            return rollout_phase(search)
    return NONE


def rollout_phase(search: Search) -> Indices:
    """Solve the steps in turn from the start, steering towards the iterate if it can guide."""
    motion, gains = search.point.motion, search.iterate.gains
    if gains is None and search.point.usable:
        search.adopt(gains := search.program.regulator(motion), None)
    guided = gains is not None or search.point.usable
    policy = follower(motion, gains, motion.times) if guided else Policy(motion.controls)
    search.run.check_time()
    point, solved = rolled_out(search, motion.times, policy, search.program)
    if point is None:
        return np.array([solved])
    search.move(point, "constraint", 1.0)
    return NONE


def rolled_out(
    search: Search, times: Array, policy: Policy, program: Program
) -> tuple[Point | None, int]:
    """The feasible point that a policy leads to; or None, and the step that failed."""
    tolerance = search.step_tolerance(program, len(times) - 1)
    with search.run.timing("correction"):
        result = program.rollout(times, policy, tolerance)
        if not result.complete:
            return None, result.solved
        point = program.point(result.motion)
    if point.usable and point.violation < search.run.options.working_band:
        return point, result.solved
    return None, _first_bad_step(program, point)


def _first_bad_step(program: Program, point: Point) -> int:
    model, motion = program.model, point.motion
    program.require_finite_costs(motion)
    bad = np.abs(point.potentials) > model.energy_clamp
    bad |= np.linalg.norm(motion.configurations[1:], axis=1) > model.position_clamp
    bad |= (model.determinants(motion.configurations[1:]) <= 0).any(axis=1)
    return int(bad.argmax() if bad.any() else np.abs(point.residuals).sum(axis=1).argmax())
