"""Adds a problem's own constraints to a program for IPOPT."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

import cito_sym as cito
from cito_sym.checks import Array
from examples.baselines.pattern import Pattern
from examples.baselines.step import Step
from examples.baselines.transcription import Transcription


def constrained(program: Any, problem: cito.Problem) -> Any:
    """An ``ipopt.Program`` whose unknowns begin with those of ``problem.nlp()``, with more rows."""
    return Constrained(program, problem) if problem._task().constraints else program


class Constrained:
    """Values and slopes come from ``problem.nlp()``; patterns and curvature from graphs."""

    def __init__(self, program: Any, problem: cito.Problem) -> None:
        self._program, self._nlp, step = program, problem.nlp(), Step(problem._task())
        entries = ca.vertcat(*map(step.formula, step.task.constraints))
        self._table = Transcription(step, ca.SX(0, 1), ca.SX(0), entries)
        layout = self._nlp._program.constraints.layout(step.model, self._nlp.times)
        self._select, self._own = layout.select[:, entries.numel() :], len(program.row_bounds[0])
        lower, upper = program.row_bounds
        self.row_bounds = np.append(lower, layout.lower), np.append(upper, layout.upper)
        table, own = self._table.jacobian_pattern, program.jacobian_pattern
        more = sparse.coo_array(abs(self._select) @ table.matrix(np.ones(len(table.rows))))
        rows, columns = np.append(own.rows, self._own + more.row), np.append(own.columns, more.col)
        self.jacobian_pattern = Pattern(rows, columns, (len(self.row_bounds[0]), own.shape[1]))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._program, name)

    def constraints(self, x: Array) -> Array:
        """The program's rows, then the problem's constraints."""
        return np.append(self._program.constraints(x), self._nlp.constraints(x[: self._table.size]))

    def jacobian(self, x: Array) -> Array:
        """The values of ``jacobian_pattern``."""
        more = self._nlp.constraint_jacobian(x[: self._table.size])
        more.resize(more.shape[0], len(x))
        own = self._program.jacobian_pattern.matrix(self._program.jacobian(x))
        return self.jacobian_pattern.values_of(sparse.vstack([own, more]))

    @cached_property
    def hessian_pattern(self) -> Pattern:
        """Of the upper triangle."""
        own, more = self._program.hessian_pattern, self._table.hessian_pattern
        rows, columns = np.append(own.rows, more.rows), np.append(own.columns, more.columns)
        return Pattern(rows, columns, own.shape)

    def hessian(self, x: Array, weight: float, multipliers: Array) -> Array:
        """The values of ``hessian_pattern``."""
        own = self._program.hessian(x, weight, multipliers[: self._own])
        more = self._table.hessian(
            x[: self._table.size], 0, multipliers[self._own :] @ self._select
        )
        return self.hessian_pattern.summed(np.append(own, more))
