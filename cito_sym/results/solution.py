"""The plans of one or more windows, read as one solution."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.planning.plan import Plan
from cito_sym.problem.aims import Aim, missed
from cito_sym.problem.objective import Objective
from cito_sym.results.constraints import ConstraintResult, constraint_results
from cito_sym.results.feedback import GainFeedback, JointFeedback
from cito_sym.results.policy import FeedbackPolicy
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.solver.certificate import Certificate
from cito_sym.solver.run import Iteration, Status
from cito_sym.symbolic.model import Motion


class SolutionBase:
    """All of ``cito_sym.Solution`` except ``save``, which needs the pictures."""

    def __init__(
        self,
        plans: Sequence[Plan],
        receding: bool = False,
        seed: int | None = None,
        problem_index: int | None = None,
    ) -> None:
        self.seed, self.problem_index = seed, problem_index
        self._plans, self._receding = tuple(plans), receding
        self._model = self._plans[0].task.model

    @property
    def status(self) -> Status:
        """One of converged, infeasible, stalled, iteration_limit, time_limit and interrupted."""
        return self._telling.status

    @property
    def message(self) -> str:
        """Why the search ended; after a stall, where and what to try; and any shortfalls."""
        plan, text = self._telling, self._telling.message
        if self._receding and plan.status != "converged":
            text = f"window {self._plans.index(plan) + 1}: {text}"
        if short := "; ".join(aim.in_words(error) for aim, error in self._missed):
            link = "but" if plan.status == "converged" else "and"
            text += f", {link} the task is not done: {short}"
        return text

    @property
    def shortfalls(self) -> dict[str, float]:
        """How far ``trajectory`` is from each aim of a ready-made task that it misses.

        It is empty if the task is done, and for a problem that is not from ``cito_sym.tasks``.
        """
        return {aim.name: error for aim, error in self._missed}

    @cached_property
    def objective(self) -> float:
        """The sum of the costs over ``trajectory``."""
        if not self._receding:
            return self._plans[0].objective
        return sum(self.costs.values())

    @cached_property
    def costs(self) -> dict[str, float]:
        """Each cost's share of ``objective``, by name."""
        task = self._plans[0].task
        return Objective(task.costs, task.parameters).shares(self._model, self._motion)

    @cached_property
    def constraints(self) -> dict[str, ConstraintResult]:
        """Each constraint's values and multipliers along ``trajectory``, by name.

        Flattened and joined in this order, they are the rows of the NLP's ``constraints``.
        """
        return constraint_results(self._plans, [self._kept(plan) for plan in self._plans])

    @property
    def parameters(self) -> dict[str, Array]:
        """The values that the problem's parameters had, by name."""
        return {each.name: each.value.copy() for each in self._plans[0].task.parameters}

    @cached_property
    def trajectory(self) -> TrajectoryBase:
        """The planned motion."""
        return TrajectoryBase(self._model, self._motion)

    @property
    def certificate(self) -> Certificate:
        """With several windows, the one that fails or else is least stationary."""
        certificates = (plan.certificate for plan in self._plans)
        return max(certificates, key=lambda each: (not each.holds, each.stationarity))

    @property
    def gains(self) -> Array:
        """For step i, the change of its controls with configurations i and i - 1, side by side."""
        return np.concatenate([plan.gains[: self._kept(plan)] for plan in self._plans])

    @property
    def x(self) -> Array:
        """The unknowns of ``problem.nlp(trajectory.times)``."""
        return self._motion.vector

    @property
    def multipliers(self) -> Array:
        """One for each entry of that NLP's residual."""
        return np.concatenate([p.multipliers[: self._kept(p)] for p in self._plans]).ravel()

    @property
    def history(self) -> tuple[Iteration, ...]:
        """Every accepted iterate."""
        return tuple(row for plan in self._plans for row in plan.history)

    @property
    def iterations(self) -> int:
        """Over all stages and windows."""
        return sum(plan.iterations for plan in self._plans)

    @property
    def subdivisions(self) -> int:
        """How many steps were halved."""
        return sum(plan.subdivisions for plan in self._plans)

    @property
    def seconds(self) -> dict[str, float]:
        """``compile`` and ``solve``, and the parts that ``solve`` is made of."""
        total: dict[str, float] = defaultdict(float)
        for part, seconds in (item for plan in self._plans for item in plan.seconds.items()):
            total[part] += seconds
        return dict(total)

    @cached_property
    def windows(self) -> tuple[Self, ...]:
        """Each window's whole plan."""
        return tuple(type(self)([plan]) for plan in self._plans) if self._receding else (self,)

    def policy(self, feedback: str | None = None) -> FeedbackPolicy:
        """The planned controls with feedback, for ``simulate``, another simulator or a robot.

        Args:
            feedback: "gains" uses ``gains``, which also steer what is not driven, but only while
                the contacts are as planned. "joints" servos each driven joint to the plan. By
                default "joints" if anything touches and every control drives a joint.
        """
        model, motion = self._model, self._motion
        if feedback is None:
            touching = JointFeedback.suits(model) and self.trajectory.contacts.load.any()
            feedback = "joints" if touching else "gains"
        servo = checks.known_name(feedback, ("gains", "joints"), "feedback") == "joints"
        law = JointFeedback(model, motion) if servo else GainFeedback(motion, self.gains)
        return FeedbackPolicy(model, motion, self._plans[0].task.controls, law)

    def __repr__(self) -> str:
        status = self.status + ", task not done" * bool(self._missed)
        return f"Solution({status}, objective {self.objective:.6g}, {self.iterations} iterations)"

    @cached_property
    def _missed(self) -> list[tuple[Aim, float]]:
        rows = [plan.aimed[: self._kept(plan)] for plan in self._plans if plan.aimed is not None]
        aims = self._plans[0].task.aims
        return missed(aims, np.vstack(rows), self._motion.steps) if aims else []

    @property
    def _telling(self) -> Plan:
        """The window whose status stands for all: one that ended the run, or that failed first."""
        if self._plans[-1].status in ("interrupted", "time_limit", "infeasible"):
            return self._plans[-1]
        return next((plan for plan in self._plans if plan.status != "converged"), self._plans[-1])

    def _kept(self, plan: Plan) -> int:
        return plan.committed if self._receding else len(plan.gains)

    @cached_property
    def _motion(self) -> Motion:
        pieces = []
        for plan in self._plans:
            piece = plan.motion.until(self._kept(plan))
            offset = plan.task.model.start.time - self._model.start.time
            pieces.append(replace(piece, times=piece.times + offset))
        return Motion.joined(pieces)
