"""``Controller``: model-predictive control of any problem."""

from __future__ import annotations

from dataclasses import replace
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.api.outputs import Trajectory
from cito_sym.checks import Array
from cito_sym.control.delay import Delay
from cito_sym.control.joint_law import Course, JointLaw
from cito_sym.control.measuring import admitted
from cito_sym.control.replanning import Replanner
from cito_sym.control.window import Window
from cito_sym.dynamics.controls import Policy
from cito_sym.errors import InputError, SimulationError
from cito_sym.problem import mesh
from cito_sym.problem.guess import admissible
from cito_sym.problem.problem import Problem
from cito_sym.solver.search import Iterate
from cito_sym.symbolic.model import Motion, Start

PERIOD = 2  # steps between two updates, by default
FIRST_ITERATIONS = 15
PATIENCE = 2  # failed updates in a row, after which the old plan is no use as a guess
LONGEST_DELAY = 0.25  # of the horizon, for an estimate
SLACK = 1e-6  # of a step, for the rounding of times


class Controller:
    """Replans a short way ahead from measured states, and gives the controls of the latest plan.

    Its plans are not certified. They have wide barriers and joint coordinates, a fixed mesh and
    very few iterations, and meet the problem's constraints only approximately.

    Costs and constraints read the ``time`` that is passed to ``control``, and final ones apply at
    the end of each short plan. ``problem.set_parameter`` takes effect at the next update; other
    changes to the problem do not.

    Args:
        problem: Any problem that has controls. The constructor compiles what it needs.
        horizon: Seconds to look ahead. By default 28 steps, or the problem's horizon if that is
            less. A step is the problem's ``dt``, or 0.7 of it for a robot on legs.
            Raise it if the goal takes preparation, as a swing-up does.
        period: Seconds between updates, rounded to whole steps; by default two.
        iterations: The most SQP iterations in an update. All but the first are taken only while
            the cost changes quickly. The first update takes 15.
        delay: Seconds from the measurement of a state until the controls that answer it act. Plans
            begin that much later. By default it is estimated from how the joints respond.
        softness: How many times wider than stated the barriers are. Wider ones let a plan find
            contacts from further away, and narrower ones are truer.

    Attributes:
        horizon, period: As they came out, in seconds.
        updates: How many there have been.
        failures: How many of them found no plan, so that the last one was kept.
        slowest: The seconds that the slowest took, apart from the first.

    Raises:
        CitoError: An argument is invalid, or the problem has no controls or a cost that is NaN.
    """

    _time: float
    _due: float
    _delay: Delay
    _course: Course

    def __init__(
        self,
        problem: Problem,
        *,
        horizon: float | None = None,
        period: float | None = None,
        iterations: int = 2,
        delay: float | None = None,
        softness: float = 20.0,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a Problem, not {problem!r:.80}")
        self._window = window = Window(problem, horizon, softness)
        program, times = window.program, window.program.task.times
        self.horizon, self._step = float(times[-1]), float(times[1])
        self._model, self._posing = program.task.model, problem._posing
        self._shift = min(PERIOD, len(times) - 1)
        if period is not None:
            self._shift = max(round(checks.positive(period, "period") / self._step), 1)
        self.period = self._shift * self._step
        if self._shift >= len(times):
            raise InputError(f"the period is {period:g} s, but the horizon only {self.horizon:g} s")
        self._iterations = checks.count(iterations, "iterations", 1)
        self._given = None if delay is None else checks.non_negative(delay, "delay")
        if self._given and self._given > self.horizon:
            raise InputError(f"the delay is {delay:g} s, but the horizon only {self.horizon:g} s")
        self.updates, self.failures, self.slowest = 0, 0, 0.0
        self._law, self._replanner = JointLaw(program), Replanner(program, window.scale)
        with np.errstate(all="ignore"):
            program.require_finite_costs(program.guess(times))
            first = self._replanner.afresh(program.model.start, 1)
        if first is None:
            raise SimulationError("the dynamics cannot be stepped from the start; lower dt")
        self._plan: Iterate = first
        self._begin(np.inf)

    @property
    def delay(self) -> float:
        """The delay that was given, or its present estimate, in seconds."""
        return self._delay.seconds

    @property
    def plan(self) -> Trajectory:
        """The latest plan, with its times from 0."""
        program, size = self._plan.program, self._model.size
        start = program.model.start
        start = replace(
            start, configuration=start.configuration[:size], velocity=start.velocity[:size]
        )
        model = replace(self._model, start=start).softened(program.softness)
        return Trajectory(model, program.engine.lifted(self._plan.point.motion))

    def control(self, time: float, qpos: ArrayLike, qvel: ArrayLike) -> Array:
        """The controls for a measured state, within the problem's limits.

        Call it as often as there are measurements. It replans once a period, and in between it
        servos the driven joints to the plan. An earlier time than the last begins a new run.

        Args:
            time: In seconds.
            qpos, qvel: As ``Trajectory.qpos`` and ``qvel`` have them, which is as MuJoCo does.
                Bodies may have sunk into each other, and joints may have passed their limits.

        Raises:
            CitoError: A shape is wrong, or a number is NaN or infinite.
        """
        time, posing = checks.number(time, "time"), self._posing
        qpos, qvel = posing.checked(qpos), posing.checked_speeds(qvel)
        if time < self._time:
            self._begin(time)
        self._time, law, delay = time, self._law, self._delay
        delay.observe(time, law.speeds(qvel))
        if time >= self._due - SLACK * self._step:
            with np.errstate(all="ignore"):
                self._update(time, qpos, qvel)
        span = self.period + delay.interval + delay.seconds
        feedback = law.feedback(self._course, time, qpos, qvel, span)
        held = min(max(delay.interval, SLACK * self._step), self.horizon)
        planned = law.planned(self._course, time + delay.seconds, held)
        (controls,) = admissible(self._plan.program.controls, (planned + feedback)[None])
        delay.send(time, controls, planned)
        return controls

    def _expected(self, qpos: Array, qvel: Array) -> tuple[Array, Array]:
        """The state in which the latest controls should act, from the one that they answer."""
        return self._law.expected(self._course, self._time, self.delay, qpos, qvel)

    def _begin(self, time: float) -> None:
        """Forget the past. Until an update succeeds, the last plan is followed from its start."""
        self._time = self._due = self._began = time
        self._delay = Delay(self._given, self._law.mobility, LONGEST_DELAY * self.horizon)
        start = replace(self._plan.program.model.start, time=time)
        self._course, self._missed = self._law.course(self._plan.point.motion, start), PATIENCE

    def _update(self, time: float, qpos: Array, qvel: Array) -> None:
        began, first = perf_counter(), self._due == self._began
        self._window.refresh()
        angles = self._plan.program.model.start.angles
        measured = replace(self._posing.in_joints(qpos, qvel, angles), time=time)
        found = self._replan(measured, FIRST_ITERATIONS if first else self._iterations)
        self._missed = 0 if found else self._missed + 1
        self._due += self.period * (1 + (time - self._due + SLACK * self._step) // self.period)
        self.updates += 1
        self.failures += not found
        self.slowest = self.slowest if first else max(self.slowest, perf_counter() - began)

    def _replan(self, measured: Start, iterations: int) -> bool:
        """Take a new plan and its course, and say whether there was one."""
        program, replanner, old = self._window.program, self._replanner, self._plan
        nodes, since = old.point.motion.configurations, old.program.model.start.time
        expected = nodes[
            int(np.clip(round((measured.time - since) / self._step), 0, len(nodes) - 1))
        ]
        valid = [expected, measured.configuration][:: -1 if self._missed else 1]
        valid.append(program.model.start.configuration)
        start = admitted(program, measured, valid, replanner.tolerance)
        if start is None or (lead := self._lead(start)) is None:
            return False
        if len(lead.controls):
            start = program.started(start).model.continued(lead).start
        shift = round((start.time - since) / self._step)
        if self._missed >= PATIENCE or shift >= len(nodes) - 1:
            plan = replanner.afresh(start, iterations)
        else:
            plan = replanner.advanced(old, max(shift, 0), start, iterations)
        if plan is None:
            return False
        motion = replace(plan.point.motion, times=lead.times[-1] + plan.point.motion.times)
        self._plan, self._course = plan, self._law.course(Motion.joined([lead, motion]), measured)
        return True

    def _lead(self, start: Start) -> Motion | None:
        """The motion over the delay, under the controls that are on their way; None if it fails."""
        program, delay = self._window.program, self._delay
        if delay.seconds < SLACK * self._step:
            idle = np.zeros((0, self._model.control_count))
            return Motion(np.zeros(1), start.configuration[None], idle)
        times = mesh.uniform(delay.seconds, self._step)
        policy = Policy(delay.pending(start.time + times))
        rollout = program.started(start).rollout(times, policy, self._replanner.tolerance)
        return rollout.motion if rollout.complete else None
