"""A problem as plain data, and the solver's view of it."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import spsolve

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.bending import Bending
from cito_sym.dynamics.engine import ControlSet, Jacobian, Policy, Walk
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.errors import InputError
from cito_sym.problem.clamped import clamps_inactive
from cito_sym.problem.guess import default_guess
from cito_sym.problem.objective import Cost, Objective
from cito_sym.problem.tracking import regulator
from cito_sym.symbolic.model import Model, Motion

NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Task:
    """A model with a valid start, its costs, its admissible controls and its first mesh."""

    model: Model
    costs: tuple[Cost, ...]
    controls: ControlSet
    times: Array


@dataclass(frozen=True, eq=False)
class Point:
    """A motion with its objective and residuals.

    It is ``usable`` if they are finite, no clamp acts, and no body is a mirror image.
    """

    motion: Motion
    objective: float
    residuals: Array
    potentials: Array
    violation: float
    usable: bool


class Program:
    """What the solver sees of a task: residuals, Jacobian blocks and costs, on any mesh.

    Attributes:
        softness: How many times wider than stated the barriers are.
        assistance: Helping forces on one mesh, a row for each step; None in the stated problem.
        assistance_left: Which part of the first such forces they are.
    """

    softness = 1.0
    assistance: Array | None = None
    assistance_left = 0.0

    def __init__(self, task: Task, objective: Objective | None = None) -> None:
        self.task, self.model, self.controls = task, task.model, task.controls
        self.engine = MaximalEngine(task.model)
        self.objective = objective or Objective(task.costs)
        self._remembered: dict[str, Any] = {}

    @cached_property
    def bending(self) -> Bending:
        """The curvature that contact gives the Lagrangian."""
        return Bending(self.engine)

    def softened(self, factor: float) -> Program:
        """The same costs on a model with wider barriers."""
        if factor == 1:
            return self
        program = Program(replace(self.task, model=self.model.softened(factor)), self.objective)
        program.softness = factor
        return program

    def assisted(self, forces: Array | None, left: float = 0.0) -> Program:
        """The same program with other helping forces."""
        program = copy.copy(self)
        program.assistance, program.assistance_left = forces, left
        return program

    def walk(
        self, times: Array, policy: Policy, tolerance: float, cancelled: Indices | None = None
    ) -> Walk:
        """Solve each step in turn, under a policy."""
        if self.assistance is not None:
            accelerations = spsolve(self.model.mass.tocsc(), self.assistance.T).T
            policy = replace(
                policy, kicks=np.diff(times)[:, None] * accelerations.reshape(self.assistance.shape)
            )
        return self.engine.walk(times, policy, self.controls, tolerance, cancelled=cancelled)

    def jacobian(self, motion: Motion) -> Jacobian:
        """The linearisation along a motion; the last one is remembered."""
        if self._remembered.get("motion") is not motion:
            self._remembered.clear()
            self._remembered.update(motion=motion, jacobian=self.engine.linearise(motion))
        return self._remembered["jacobian"]

    def regulator(self, motion: Motion) -> Array | None:
        """Gains that only track a motion, likewise remembered."""
        jacobian = self.jacobian(motion)
        if "gains" not in self._remembered:
            self._remembered["gains"] = regulator(self.model, self.controls, jacobian, motion.steps)
        return self._remembered["gains"]

    def point(self, motion: Motion) -> Point:
        """Evaluate a motion."""
        with np.errstate(all="ignore"):
            residuals, potentials = self.engine.residuals(motion)
            if self.assistance is not None:
                residuals -= self.assistance
            value, violation = self.objective.value(self.model, motion), np.abs(residuals).sum()
            usable = (
                np.isfinite(value + violation)
                and clamps_inactive(self.engine, motion, potentials)
                and (self.model.determinants(motion.configurations) > 0).all()
            )
        return Point(motion, value, residuals, potentials, float(violation), bool(usable))

    def require_finite_costs(self, motion: Motion) -> None:
        """Raise an error that names a cost which is not finite, or has no gradient, at a guess."""
        for name, share in self.objective.shares(self.model, motion).items():
            if not np.isfinite(share):
                raise InputError(
                    f"{name} is NaN or infinite at the guess; check its roots and logs"
                )
        if not np.isfinite(self.objective.expansion(self.model, motion)[0]).all():
            raise InputError(
                "a cost's gradient is NaN or infinite at the guess; for a norm or a rotation's "
                "logarithm, use cito_sym.smooth_norm or cito_sym.rotation_vector"
            )

    def guess(self, times: Array, seed: int = 0, noise: float = NOISE) -> Motion:
        """The default guess."""
        shape = len(times) - 1, self.model.control_count
        values = noise * self.controls.scales * np.random.default_rng(seed).standard_normal(shape)
        return default_guess(self.engine, times, self.controls, values)
