"""The stated problem as a nonlinear program, for any solver."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.problem.clamped import clamped_jacobian, clamped_residuals
from cito_sym.problem.program import Program
from cito_sym.problem.start import at_rest
from cito_sym.symbolic.model import Motion


class Nlp:
    """Minimise ``objective(x)`` subject to ``residual(x) = 0`` and ``lower <= x <= upper``.

    x holds the configurations of the nodes after the start, then the controls of each step.
    Linear inequalities on the controls, if any, are ``inequalities``. The problem's constraints,
    if any, are ``constraint_lower <= constraints(x) <= constraint_upper``.

    Attributes:
        times: The mesh, in seconds from 0.
    """

    def __init__(self, program: Program, times: Array) -> None:
        self.times, self._program, self._model = times, program, program.model

    @property
    def lower(self) -> Array:
        """Lower bounds on x."""
        return self._bounds(-np.inf, self._program.controls.lower)

    @property
    def upper(self) -> Array:
        """Upper bounds on x."""
        return self._bounds(np.inf, self._program.controls.upper)

    @property
    def inequalities(self) -> tuple[sparse.csr_array, Array]:
        """(A, b) with A x <= b."""
        steps, controls = len(self.times) - 1, self._program.controls
        blocks = sparse.kron(sparse.eye_array(steps), sparse.csr_array(controls.matrix))
        nodes = sparse.csr_array((blocks.shape[0], steps * self._model.size))
        return sparse.hstack([nodes, blocks], format="csr"), np.tile(controls.bound, steps)

    @property
    def constraint_lower(self) -> Array:
        """Lower bounds on ``constraints(x)``. An equality has equal bounds."""
        return self._program.constraints.layout(self._model, self.times).lower.copy()

    @property
    def constraint_upper(self) -> Array:
        """Upper bounds on ``constraints(x)``."""
        return self._program.constraints.layout(self._model, self.times).upper.copy()

    @cached_property
    def guess(self) -> Array:
        """The default guess: the start pose, held, with small seeded noise in the controls."""
        return self._program.guess(self.times).vector

    def objective(self, x: ArrayLike) -> float:
        """The sum of the costs."""
        return self._program.objective.value(self._model, self._motion(x))

    def gradient(self, x: ArrayLike) -> Array:
        """The objective's gradient."""
        return self._program.objective.gradient(self._model, self._motion(x))

    def residual(self, x: ArrayLike) -> Array:
        """Each step's unbalanced force, stacked. The clamps keep it finite for any x."""
        return clamped_residuals(self._program.engine, self._motion(x)).ravel()

    def jacobian(self, x: ArrayLike) -> sparse.csr_array:
        """The residual's exact Jacobian. Which entries are stored depends on x."""
        return clamped_jacobian(self._program.engine, self._motion(x))

    def constraints(self, x: ArrayLike) -> Array:
        """The constraints' values: in the order they were added, then by node, then by entry."""
        return self._program.constraints.read(self._model, self._motion(x)).values

    def constraint_jacobian(self, x: ArrayLike) -> sparse.csr_array:
        """Their exact Jacobian. Which entries are stored depends on x."""
        return self._program.constraints.jacobian(self._model, self._motion(x))

    def _motion(self, x: ArrayLike) -> Motion:
        rest = at_rest(self._model, self.times)
        size = rest.configurations[1:].size + rest.controls.size
        try:
            vector = np.asarray(x, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"x must be a vector of numbers, not {x!r:.80}") from None
        if vector.size != size:
            raise InputError(f"x must have {size} entries on this mesh, but has {vector.size}")
        return rest.at(vector)

    def _bounds(self, on_nodes: float, on_controls: Array) -> Array:
        steps = len(self.times) - 1
        return np.append(np.full(steps * self._model.size, on_nodes), np.tile(on_controls, steps))
