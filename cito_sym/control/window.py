"""The short problem that a controller solves again and again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym import checks
from cito_sym.dynamics.joint import JointEngine
from cito_sym.errors import InputError
from cito_sym.planning.meshing import longest_step
from cito_sym.problem import mesh
from cito_sym.problem.problem import Problem
from cito_sym.problem.program import Program, Task
from cito_sym.solver.options import Options

STEPS = 28  # in the default horizon
LEGGED = 0.7  # of the step that a solve would begin with, since none is halved when a limb buckles


class Window:
    """A problem's costs and constraints on a short mesh, with wide barriers.

    Attributes:
        program: In joint coordinates, if there are any.
        scale: A typical size of its objective.
    """

    def __init__(self, problem: Problem, horizon: float | None, softness: float) -> None:
        task, softness = problem._task(), Options(softness=softness).softness
        if not task.model.control_count:
            raise InputError("the problem has no controls; give a joint an effort")
        step, cycle = _step(task, problem.dt), max((c.period for c in task.constraints), default=0)
        if horizon is None:
            horizon = max(min(STEPS * step, problem.horizon), cycle)
        if checks.positive(horizon, "horizon") < cycle:
            raise InputError(
                f"the horizon is {horizon:g} s, less than the {cycle:g} s of the periodicity"
            )
        self._problem, self._seen = problem, task.parameters
        self._statements = tuple(problem._statements)
        own = tuple(replace(each, value=each.value.copy()) for each in task.parameters)
        stated = Program(replace(task, times=mesh.uniform(horizon, step), parameters=own))
        self.program, self.scale = stated.in_joints.softened(softness), stated.scale()

    def refresh(self) -> None:
        """Take the parameters' present values. They go into the arrays that the program reads."""
        task, given = self.program.task, tuple(self._problem._parameters.values())
        if all(new is old for new, old in zip(given, self._seen, strict=False)):
            return
        bounded = [statement.bounded(given) for statement in self._statements]
        for constraint, new in zip(task.constraints, bounded, strict=True):
            constraint.lower[:], constraint.upper[:] = new.lower, new.upper
        for parameter, source in zip(task.parameters, given, strict=False):
            parameter.value[...] = source.value
        self._seen = given


def _step(task: Task, dt: float) -> float:
    jointed = task.model.tree and len(task.model.tree.kinds)
    longest = longest_step(JointEngine(task.model)) if jointed else np.inf
    return LEGGED * min(dt, longest) if np.isfinite(longest) else dt
