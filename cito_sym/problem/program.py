"""A problem as plain data, and the solver's view of it."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.compensated import CompensatedEngine
from cito_sym.dynamics.controls import ControlSet, Policy
from cito_sym.dynamics.curvature import Blocks
from cito_sym.dynamics.engine import Engine, Rollout
from cito_sym.dynamics.jacobian import Jacobian
from cito_sym.dynamics.joint import JointEngine
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.errors import InputError
from cito_sym.problem.aims import Aim
from cito_sym.problem.calming import Calming
from cito_sym.problem.clamped import clamps_inactive
from cito_sym.problem.constraints import Constraint, Constraints, Readings
from cito_sym.problem.guess import default_guess
from cito_sym.problem.objective import Cost, Objective
from cito_sym.problem.tracking import Tracker
from cito_sym.symbolic.model import MOST_SMOOTHING, Model, Motion, Start
from cito_sym.symbolic.sensors import Parameter
from cito_sym.symbolic.terms import Terms

NOISE = 0.01
GRADUAL_SMOOTHING = 2.0  # the most on friction's smoothing: with more, a body sinks out of a grip
FORCED_REACH = 5.0  # times the nudge of ``Objective.typical``


@dataclass(frozen=True, eq=False)
class Task:
    """A model with a valid start, its costs, its admissible controls and its first mesh.

    Attributes:
        gradual: Whether the running costs lead the way, so that the search can begin with a short
            plan and lengthen it, and needs no slippery friction to find a grip by. It only guides
            the search, so it is not saved.
    """

    model: Model
    costs: tuple[Cost, ...]
    controls: ControlSet
    times: Array
    parameters: tuple[Parameter, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    aims: tuple[Aim, ...] = ()
    gradual: bool = field(default=False, compare=False, metadata={"saved": False})

    @property
    def freedoms(self) -> int:
        """How many numbers a node has in joint coordinates, if there are any."""
        tree = self.model.tree
        return (len(tree.kinds) if tree else 0) or self.model.size


@dataclass(frozen=True, eq=False)
class Point:
    """A motion with its objective and residuals.

    Attributes:
        violation: The residuals' l1 norm, or if that is more, the largest of them as a share of
            the forces on its own part of the scene.
        usable: Whether all that is finite, no clamp acts, and no body or joint is mirrored.
        readings: The values of the problem's constraints, if it has any.
    """

    motion: Motion
    objective: float
    residuals: Array
    potentials: Array
    violation: float
    usable: bool
    readings: Readings | None = None


@dataclass(frozen=True, eq=False)
class Assistance:
    """Helping forces on one mesh, a row for each step.

    Attributes:
        left: Which part of the first such forces they are.
        withdrawal: The part to try to take away next.
        care: The share of a setback that taking all of them away may cost. A part may cost more.
        mending: A value and an iteration. The search keeps all of them until it reaches either.
    """

    forces: Array
    left: float = 1.0
    withdrawal: float = 1.0
    care: float = 1.0
    mending: tuple[float, int] | None = None


class Program:
    """What the solver sees of a task: residuals, Jacobian blocks and costs, on any mesh.

    ``Program(task)`` is the stated problem. The methods that return a program give a variant of
    it, which shares what has been compiled.

    Attributes:
        softness: How many times wider than stated the barriers are.
        assistance, calming: Aids to the search; None in the stated problem.
    """

    softness = 1.0
    assistance: Assistance | None = None
    calming: Calming | None = None

    def __init__(self, task: Task, objective: Objective | None = None) -> None:
        self.task, self.controls = task, task.controls
        self.objective = objective or Objective(task.costs, task.parameters)
        self.constraints = Constraints(task.constraints, task.parameters)
        self._remembered: dict[str, Any] = {}

    @cached_property
    def engine(self) -> Engine:
        """The dynamics."""
        return MaximalEngine(self.task.model)

    @property
    def model(self) -> Model:
        """The engine's model, whose coordinates the motions have."""
        return self.engine.model

    @cached_property
    def in_joints(self) -> Program:
        """The stated problem in joint coordinates; itself if it has none."""
        tree = self.task.model.tree
        if tree is None or not len(tree.kinds):
            return self
        return self._with(engine=JointEngine(self.task.model))

    @cached_property
    def searched(self) -> Program:
        """The same, with any control that is read only net of dry friction taken net of it."""
        task, first = self.task, 2 * self.task.model.size
        formulas = task.costs + task.constraints
        net = {s.index for each in formulas for s in each.sensors if s.kind == "net_control"}
        net -= {number - first for each in formulas for number in each.graph.used_inputs}
        engine = CompensatedEngine.of(task.model, task.controls, sorted(net))
        return self._with(engine=engine, controls=engine.limits) if engine else self.in_joints

    def softened(self, factor: float, calming: Calming | None = None) -> Program:
        """A stated program with wider barriers, and perhaps a cost that calms the search."""
        if factor == 1:
            return self
        most = GRADUAL_SMOOTHING if self.task.gradual else MOST_SMOOTHING
        engine = self.engine.varied(self.model.softened(factor, most))
        return self._with(engine=engine, softness=factor, calming=calming)

    def with_terms(self, terms: tuple[Terms, ...]) -> Program:
        """The program whose model has these further terms."""
        return self._with(engine=self.engine.with_terms(terms))

    def continued(self, motion: Motion) -> Program:
        """The program that starts where this motion ends."""
        return self._with(engine=self.engine.varied(self.model.continued(motion)))

    def started(self, start: Start) -> Program:
        """The program from another start, which is in its engine's coordinates."""
        return self._with(engine=self.engine.started(start))

    def assisted(self, assistance: Assistance | None) -> Program:
        """The same program with other helping forces."""
        return self._with(engine=self.engine, assistance=assistance, _remembered=self._remembered)

    def rollout(
        self, times: Array, policy: Policy, tolerance: float, cancelled: Indices | None = None
    ) -> Rollout:
        """Solve each step in turn, under a policy."""
        if self.assistance:
            policy = replace(policy, help=self.assistance.forces)
        return self.engine.rollout(times, policy, self.controls, tolerance, cancelled=cancelled)

    def jacobian(self, motion: Motion, *checks: float) -> Jacobian:
        """The linearisation along a motion, with the checks of ``Engine.linearise``.

        The last one is remembered.
        """
        known = self._remembered
        if known.get("motion") is not motion or checks not in ((), known["checks"]):
            known.clear()
            jacobian = self.engine.linearise(motion, None, *checks)
            known.update(motion=motion, checks=checks, jacobian=jacobian)
        return known["jacobian"]

    def regulator(self, motion: Motion) -> Array | None:
        """Gains that only track a motion."""
        return self.tracker(motion).gains

    def tracker(self, motion: Motion) -> Tracker:
        """What holds a rollout to a motion, likewise remembered."""
        jacobian = self.jacobian(motion)
        if "tracker" not in self._remembered:
            self._remembered["tracker"] = Tracker(self.engine, self.controls, jacobian, motion)
        return self._remembered["tracker"]

    def expansion(self, motion: Motion) -> tuple[Array, tuple[Blocks, ...]]:
        """The objective's gradient on the freedoms and the controls, and its curvature's rows."""
        on_nodes, on_controls, costs = self.objective.expansion(self.model, motion)
        gradient = self.engine.pulled(motion.configurations[1:], on_nodes)
        rows = [self.engine.restated(motion, costs)]
        if self.calming:
            gradient += self.calming.gradient(motion)
            rows.append(self.calming.rows(motion))
        return np.append(gradient, on_controls), tuple(rows)

    def point(self, motion: Motion) -> Point:
        """Evaluate a motion."""
        with np.errstate(all="ignore"):
            residuals, potentials = self.engine.residuals(motion)
            if self.assistance:
                residuals -= self.assistance.forces
            value = self.objective.value(self.model, motion)
            value += self.calming.value(motion) if self.calming else 0.0
            violation = self.violation(residuals)
            readings = self.constraints.read(self.model, motion) if self.constraints else None
            usable = (
                np.isfinite(value + violation + (readings.values.sum() if readings else 0))
                and clamps_inactive(self.engine, motion, potentials)
                and (self.model.determinants(motion.configurations) > 0).all()
                and self.model.branch_margin(motion.configurations) > 0
            )
        return Point(motion, value, residuals, potentials, violation, bool(usable), readings)

    def scale(self) -> float:
        """A typical size of the objective. If constraints forbid rest, that of a larger motion."""
        model, times, reach = self.task.model, self.task.times, 1.0
        if self.constraints and self.constraints.forbid_rest(model, times):
            reach = FORCED_REACH
        return self.objective.typical(model, self.controls, times, reach=reach)

    def violation(self, residuals: Array) -> float:
        """See ``Point``."""
        sizes = np.abs(residuals)
        return float(np.maximum(sizes.sum(), (sizes / self.engine.own_forces).max()))

    def require_finite_costs(self, motion: Motion) -> None:
        """Raise an error that names a cost or constraint with no value or gradient at a guess."""
        for name, share in self.objective.shares(self.model, motion).items():
            if not np.isfinite(share):
                raise InputError(
                    f"{name} is NaN or infinite at the guess; check its roots and logs"
                )
        if not np.isfinite(self.objective.gradient(self.model, motion)).all():
            raise InputError(
                "a cost's gradient is NaN or infinite at the guess; for a norm or a rotation's "
                "logarithm, use cito_sym.smooth_norm or cito_sym.rotation_vector"
            )
        if self.constraints:
            self.constraints.require_finite(self.model, motion)

    def guess(
        self, times: Array, seed: int = 0, noise: float = NOISE, base: Array | float = 0.0
    ) -> Motion:
        """The default guess, which holds the start pose with controls around ``base``."""
        shape = len(times) - 1, self.model.control_count
        values = noise * self.controls.scales * np.random.default_rng(seed).standard_normal(shape)
        return default_guess(self.engine, times, self.controls, base + values)

    def _with(self, **changes: Any) -> Program:
        program = copy.copy(self)
        for derived in ("in_joints", "searched"):
            vars(program).pop(derived, None)
        vars(program).update({"_remembered": {}, **changes})
        return program
