"""``method="paper"``: straight steps, one second-order correction, and damped L-BFGS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.jacobian import SINGULAR, Jacobian
from cito_sym.problem import mesh
from cito_sym.problem.program import Point
from cito_sym.solver.binding import bound_step
from cito_sym.solver.constraint_phase import newton_phase
from cito_sym.solver.diagnosis import stall
from cito_sym.solver.lbfgs import CONDITIONING, DampedLbfgs
from cito_sym.solver.line_search import straight_trials
from cito_sym.solver.osqp_checked import QpFailure
from cito_sym.solver.qp import Qp, Step, reduced_step, whole_step
from cito_sym.solver.refinement import checked_jacobian
from cito_sym.solver.search import Iterate, Search

BACKTRACKS = 45


class Paper:
    """See ``search.Method``. B has one L-BFGS block for the nodes and one for the controls.

    The curvature that the constraints' penalties give is known, and is added to them.
    """

    caution = 1.0

    def __init__(self) -> None:
        self._blocks: list[DampedLbfgs] = []
        self._last: tuple[Array, Array, Array | None, Array] | None = None

    def afresh(self) -> Paper:
        """The same method with nothing learnt."""
        return Paper()

    def settled(self) -> Paper:
        """It treats every motion alike."""
        return self

    bolder = settled

    def linearise(self, search: Search) -> tuple[Jacobian, Indices]:
        """Only the first step that fails the singular-value check is halved."""
        jacobian = checked_jacobian(search)
        return jacobian, np.flatnonzero(jacobian.condition == SINGULAR)[:1]

    def step(self, search: Search, qp: Qp) -> Step:
        """Update B with the last step, and solve."""
        split = qp.residuals.size
        if self._last is None:
            self._blocks = [DampedLbfgs(split), DampedLbfgs(len(qp.gradient) - split)]
        else:
            moved, multipliers, held, before = self._last
            change = _lagrangian_gradient(qp, multipliers, held) - before
            self._blocks[0].update(moved[:split], change[:split])
            self._blocks[1].update(moved[split:], change[split:])
        nodes, controls = self._blocks
        low_rank = (
            block_diag(nodes.basis, controls.basis),
            np.append(nodes.weights, controls.weights),
        )
        own = replace(qp, curvature=search.identity(nodes.scale, controls.scale), low_rank=low_rank)
        try:
            return bound_step(own, whole_step if search.run.options.qp == "whole" else reduced_step)
        except QpFailure as failure:
            if self._last is None:
                raise stall(search, str(failure)) from failure
        self._last = None
        return self.step(search, qp)

    def descent(self, step: Step) -> float:
        """|s|^2 over the conditioning bound."""
        return float(step.vector @ step.vector) / CONDITIONING

    def trials(self, search: Search, qp: Qp, step: Step) -> Iterator[tuple[float, Point]]:
        """Backtrack along the step."""
        return straight_trials(search, qp, step, BACKTRACKS)

    def learn(self, search: Search, qp: Qp, step: Step, length: float, decrease: float) -> bool:
        """Remember the step. After a failure, forget B once before giving up."""
        fresh, multipliers = self._last is None, step.multipliers.ravel()
        held = qp.constraints.expected(step.vector) if qp.constraints else None
        last = length * step.vector, multipliers, held, _lagrangian_gradient(qp, multipliers, held)
        self._last = last if length else None
        return length > 0 or not fresh

    def restore(self, search: Search) -> Indices:
        """The constraint-satisfaction phase."""
        self._last = None
        return newton_phase(search)

    def refine(self, search: Search, times: Array) -> None:
        """Put the mean of its neighbours, in configuration and control, at each new node."""
        motion = search.point.motion
        controls = np.vstack([motion.controls[:1], motion.controls])
        refined = replace(
            mesh.resampled(motion, times),
            controls=mesh.interpolate(motion.times, controls, times[1:]),
        )
        self._last = None
        search.jump(Iterate(search.program, search.program.point(refined)), "subdivision")


def _lagrangian_gradient(qp: Qp, multipliers: Array, held: Array | None) -> Array:
    gradient = qp.gradient + qp.jacobian.reactions(multipliers)
    if qp.constraints and held is not None:
        gradient += qp.constraints.gradient(held - qp.constraints.multipliers)
    return gradient
