"""``problem.nlp()`` with fixed sparsity patterns, and the Hessian of its Lagrangian."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

import cito_sym as cito
from cito_sym.checks import Array
from cito_sym.problem.nlp import Nlp
from cito_sym.problem.program import Point
from examples.baselines.pair_curvature import PairCurvature
from examples.baselines.pattern import Pattern
from examples.baselines.step import Step
from examples.baselines.trace import Recorder
from examples.baselines.transcription import Transcription


class Stated:
    """See ``ipopt.Program``. Values and first derivatives come from the library's kernels."""

    def __init__(self, problem: cito.Problem) -> None:
        self.nlp = nlp = problem.nlp()
        step = Step(problem._task())
        residual = step.imbalance(list(step.model.terms))
        self._graphs = Transcription(step, ca.SX(0, 1), step.cost(), residual)
        self._pairs = PairCurvature(step.model, self._graphs.steps)
        self.jacobian_pattern = _union(self._graphs.jacobian_pattern, self._pairs.entries((0, 1)))
        self.objective, self.gradient = nlp.objective, nlp.gradient
        self.guess, self.bounds = nlp.guess, (nlp.lower, nlp.upper)
        self.row_bounds = (np.zeros(self._graphs.count), np.zeros(self._graphs.count))
        self._stated, self.softness = nlp._program, 1.0
        self._latest: Point | None = None

    def soften(self, softness: float) -> None:
        """Widen the barriers by this factor from now on, in all but ``hessian``."""
        self.nlp = Nlp(self._stated.softened(softness), self.nlp.times)
        self.softness, self._latest = softness, None

    def point(self, x: Array) -> Point:
        """The objective and residual, and whether x is inside every barrier and clamp."""
        if self._latest is None or not np.array_equal(x, self._latest.motion.vector):
            self._latest = self.nlp._program.point(self.nlp._motion(x.copy()))
        return self._latest

    def constraints(self, x: Array) -> Array:
        """The residual. Where a clamp acts it is NaN, which makes IPOPT step back."""
        point = self.point(x)
        return point.residuals.ravel() if point.usable else np.full(point.residuals.size, np.nan)

    def jacobian(self, x: Array) -> Array:
        """The values of ``jacobian_pattern``."""
        return self.jacobian_pattern.values_of(self.nlp.jacobian(x))

    @cached_property
    def hessian_pattern(self) -> Pattern:
        """Of the upper triangle."""
        return _union(self._graphs.hessian_pattern, sparse.triu(self._pairs.entries((-1, 0))))

    def hessian(self, x: Array, weight: float, multipliers: Array) -> Array:
        """From CasADi's graphs, and for hull pairs that touch, from differences."""
        graphs = self._graphs.hessian_pattern.matrix(self._graphs.hessian(x, weight, multipliers))
        pairs = self._pairs.hessian(self.nlp._motion(x), multipliers)
        return self.hessian_pattern.values_of(graphs + pairs)

    def record(self, x: Array, recorder: Recorder) -> None:
        """Add x to the trace."""
        point = self.point(x)
        violation = max(point.violation, point.readings.violation if point.readings else 0)
        recorder.record(point.objective, violation, point.usable and self.softness == 1)


def _union(pattern: Pattern, more: sparse.coo_array) -> Pattern:
    rows, columns = np.append(pattern.rows, more.row), np.append(pattern.columns, more.col)
    return Pattern(rows, columns, pattern.shape)
