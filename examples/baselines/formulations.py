"""Hard complementarity after Posa et al., and soft penalties after Mordatch et al., in IPOPT."""

from __future__ import annotations

import casadi as ca
import numpy as np

import cito_sym as cito
from cito_sym.checks import Array
from examples.baselines.constrained import constrained
from examples.baselines.ipopt import WARM, Ipopt
from examples.baselines.rigid_contact import RigidContact
from examples.baselines.step import Step
from examples.baselines.trace import FEASIBLE, Recorder
from examples.baselines.transcription import Transcription

SLACKS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8)  # joules that each product may reach, phase by phase
WEIGHTS = (1e-1, 1e0, 1e1, 1e3, 1e5, 1e7)  # on the penalties, phase by phase
PHASE_ITERATIONS = 25  # in all but the last
SETTINGS = {"mu_strategy": "adaptive"}


class Formulation(Transcription):
    """See ``ipopt.Program``. Both keep joints, gaps and friction pyramids as constraints.

    The hard one also demands a balance of forces, and bounds the products by ``level``. The soft
    one adds the squared imbalance and the products to the cost, with ``level`` as their weight.
    """

    def __init__(self, problem: cito.Problem, hard: bool) -> None:
        nlp, step = problem.nlp(), Step(problem._task())
        contact = RigidContact(step, nlp._motion(nlp.guess).configurations[1:])
        cost, zero, positive = step.cost(), contact.equalities, contact.inequalities
        if hard:
            zero = ca.vertcat(contact.imbalance, zero)
            positive = ca.vertcat(positive, step.level - contact.products)
        else:
            physics = step.dt * ca.sumsqr(contact.imbalance)
            cost += step.level * (physics + ca.sum1(contact.products))
        super().__init__(step, contact.unknowns, cost, ca.vertcat(zero, positive))
        self._problem, self._nlp, self._unknowns = problem, nlp, len(nlp.guess)
        self._hard, self.levels = hard, SLACKS if hard else WEIGHTS
        self.guess = np.append(nlp.guess, contact.guess)
        lower = np.append(nlp.lower, np.tile(contact.least, self.steps))
        self.bounds = lower, np.append(nlp.upper, np.full(contact.guess.size, np.inf))
        highest = np.tile(np.repeat([0, np.inf], [zero.numel(), positive.numel()]), self.steps)
        self.row_bounds = np.zeros(self.count), highest
        self._measures = self.mapped([step.cost(), contact.violation])

    def measures(self, x: Array) -> tuple[float, float]:
        """The task's own objective, without penalties, and the violation."""
        objective, violation = self._measures(*self.arguments(x))
        nlp, values = self._nlp, self._nlp.constraints(x[: self._unknowns])
        outside = np.maximum(values - nlp.constraint_upper, nlp.constraint_lower - values)
        return objective.sum(), outside.max(initial=violation.sum())

    def record(self, x: Array, recorder: Recorder) -> None:
        """Add x to the trace."""
        recorder.record(*self.measures(x))

    def solve(self, recorder: Recorder) -> tuple[str, Array]:
        """Go through the phases, each from the end of the one before."""
        limited = {**SETTINGS, "max_iter": PHASE_ITERATIONS}
        first, middle, last = (
            Ipopt(constrained(self, self._problem), recorder, settings)
            for settings in (limited, limited | WARM, SETTINGS | WARM)
        )
        solvers, start = [first, *[middle] * (len(self.levels) - 2), last], {"x0": self.guess}
        recorder.start(self.measures(self.guess)[0])
        for level, ipopt in zip(self.levels, solvers, strict=True):
            self.level = level
            status, start = ipopt.solve(start)
            solved = status == "Solve_Succeeded" and self.measures(start["x0"])[1] < FEASIBLE
            if solved and not self._hard:
                break  # a heavier weight would only drown the task's costs
        return status, start["x0"]


def solve(problem: cito.Problem, recorder: Recorder, hard: bool) -> str:
    """IPOPT on one of the two formulations."""
    return Formulation(problem, hard).solve(recorder)[0]
