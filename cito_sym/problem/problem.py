"""The planning problem that a user states."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.dynamics.controls import ControlSet
from cito_sym.errors import InputError
from cito_sym.problem import mesh
from cito_sym.problem.aims import Aim, Over
from cito_sym.problem.guess import admissible
from cito_sym.problem.nlp import Nlp
from cito_sym.problem.objective import Cost
from cito_sym.problem.posing import Posing
from cito_sym.problem.program import Program, Task
from cito_sym.problem.start import lowered, settled
from cito_sym.problem.stating import Statement, first_mesh, interval, repeating
from cito_sym.scene.scene import Scene
from cito_sym.symbolic.cost_state import CostState, traced
from cito_sym.symbolic.model import Model, clamps
from cito_sym.symbolic.sensors import Parameter
from cito_sym.symbolic.smooth import Expressions
from cito_sym.symbolic.system import System

# The second form admits a lambda that binds a loop variable as a default, which mypy cannot infer.
CostFunction = Callable[[CostState], Expressions] | Callable[..., Expressions]

Bound: TypeAlias = ArrayLike | ca.SX | None

MAX_PARAMETER_SIZE = 100_000


class Problem:
    """Costs and constraints on the motion of a scene or system, from its start state.

    Args:
        system: A ``Scene`` or ``System``. Later changes to it do not reach this problem.
        horizon: Seconds to plan. An iteration's time and memory grow in proportion to it.
        dt: The longest time step, in seconds. The solver halves steps where it must; if it halves
            many, as it does for light links under heavy loads, lower this.

    Raises:
        CitoError: An argument is invalid, or the scene or the mesh is beyond the size limits.
    """

    def __init__(self, system: Scene | System, horizon: float = 2.0, dt: float = 0.025) -> None:
        self._times = mesh.uniform(checks.positive(horizon, "horizon"), checks.positive(dt, "dt"))
        self._unsettled = lowered(system)
        self._controls = ControlSet.of(self._unsettled)
        self._costs: list[Cost] = []
        self._statements: list[Statement] = []
        self._aims: list[Aim] = []
        self._gradual = False
        self._parameters: dict[str, Parameter] = {}
        self._symbols: dict[str, ca.SX] = {}

    @property
    def horizon(self) -> float:
        """Seconds to plan."""
        return float(self._times[-1])

    @property
    def dt(self) -> float:
        """The first mesh's step, in seconds."""
        return float(self._times[1])

    def add_running_cost(
        self,
        cost: CostFunction,
        weight: float = 1.0,
        *,
        squared: bool = True,
        name: str | None = None,
    ) -> None:
        """Add the time integral of ``weight * |cost(state)|^2``.

        Args:
            cost: Is called now, on a state of CasADi symbols, and returns a residual of any size.
            weight: Per second, and per squared unit of the residual; not negative. Raise it to
                make this residual smaller at the expense of the others.
            squared: If false, the function gives any smooth scalar, and that is integrated.
            name: What ``Solution.costs`` and messages call it. Costs of one name are reported as
                their sum. By default a ready-made cost's own, or else its number.

        Raises:
            CitoError: The weight is invalid, or the function reads an unknown name or gives no
                CasADi expression.
        """
        self._add_cost(cost, weight, False, squared, name)

    def add_final_cost(
        self,
        cost: CostFunction,
        weight: float = 1.0,
        *,
        squared: bool = True,
        name: str | None = None,
    ) -> None:
        """Add ``weight * |cost(state)|^2`` at the horizon.

        The arguments and errors are those of ``add_running_cost``, but the weight is not per
        second: a weight of 1 here counts as much as a running weight of 1 does in one second.
        """
        self._add_cost(cost, weight, True, squared, name)

    def add_constraint(
        self,
        constraint: CostFunction,
        *,
        lower: Bound = None,
        upper: Bound = None,
        equals: Bound = None,
        during: tuple[float, float] | None = None,
        name: str | None = None,
    ) -> None:
        """Require ``lower <= constraint(state) <= upper`` at every node after the start.

        It binds the planner, and exerts no force. A converged plan meets it to within the solve's
        ``tolerance``, in the constraint's own units. Between the nodes it is not checked.

        Args:
            constraint: Is called now, as a cost is, and returns one number or several.
            lower, upper: One number for all, or one for each. They may be infinite, or be
                expressions of parameters.
            equals: In place of both.
            during: Only from this time to that, in seconds of ``state.time``, both included. If
                no node lies between them, the first mesh gets one.
            name: What ``Solution.constraints`` and messages call it; by default its number. A
                name that is taken gets a number after it.

        Raises:
            CitoError: The bounds are missing, out of order or of the wrong size, the times are
                invalid, or the function reads an unknown name or gives no CasADi expression.
        """
        self._add_constraint(name, constraint, (lower, upper, equals), interval(during))

    def add_final_constraint(
        self,
        constraint: CostFunction,
        *,
        lower: Bound = None,
        upper: Bound = None,
        equals: Bound = None,
        name: str | None = None,
    ) -> None:
        """The same as ``add_constraint``, but only at the horizon; with windows, at each one's."""
        self._add_constraint(name, constraint, (lower, upper, equals))

    def add_periodicity(
        self, period: float, *, free: Iterable[str | int] = (), name: str = "periodicity"
    ) -> None:
        """Require the last state to be that of ``period`` seconds before, moved along the ground.

        Every joint's coordinate and speed repeat, and so do every free body's height, rotation
        and velocities. The free bodies may travel together at right angles to gravity, unless
        something is jointed to the world. The time before the period leads into it from the start.

        Args:
            period: In seconds, up to the horizon. The first mesh gets a node where it begins.
            free: Joints that may end anywhere, such as wheels or a slider along the ground; for
                a ``System``, the numbers of such coordinates. Their speeds still repeat.
            name: As for ``add_constraint``.

        Raises:
            CitoError: The period is not positive or is beyond the horizon, or a name is unknown.
        """
        period = checks.positive(period, "period")
        if period > self.horizon + mesh.SHORTEST_STEP:
            raise InputError(f"the period is {period:g} s, but the horizon only {self.horizon:g} s")
        if period < self.dt - mesh.SHORTEST_STEP:
            raise InputError(f"the period is {period:g} s, less than one step of {self.dt:g} s")
        state = repeating(self._unsettled, free)
        self._add_constraint(name, state, (None, None, 0.0), None, period)

    def add_parameter(self, name: str, value: ArrayLike) -> ca.SX:
        """Add a number, a vector or a matrix that ``set_parameter`` can change between solves.

        Returns:
            A CasADi symbol of the value's shape, for costs and constraints. A vector is a column.

        Raises:
            CitoError: The name is taken, or the value is not finite, is empty or has three axes.
        """
        checks.new_name(name, self._parameters, "parameter")
        values = checks.array(value, f"parameter {name!r}")
        if values.ndim > 2 or not values.size:
            raise InputError(
                f"parameter {name!r} must be a number, a vector or a matrix, but has shape "
                f"{values.shape}"
            )
        checks.at_most(values.size, MAX_PARAMETER_SIZE, f"numbers in parameter {name!r}")
        self._parameters[name] = Parameter(name, values)
        self._symbols[name] = ca.SX.sym("parameter", *values.shape)
        return ca.SX(self._symbols[name])

    def set_parameter(self, name: str, value: ArrayLike) -> None:
        """Give a parameter another value. Nothing is compiled, and earlier solutions keep theirs.

        Raises:
            CitoError: The name is unknown, or the value is not finite or has another shape.
        """
        shape = self._parameters[checks.known_name(name, self._parameters, "parameter")].value.shape
        self._parameters[name] = Parameter(name, checks.array(value, f"parameter {name!r}", shape))

    def set_start(self, qpos: ArrayLike, qvel: ArrayLike | None = None) -> None:
        """Start from another state. Nothing is compiled.

        A start that just touches something is eased off it, as the scene's own is.

        Args:
            qpos, qvel: As ``Trajectory.qpos`` and ``qvel`` have them, which is as MuJoCo does. By
                default nothing moves.

        Raises:
            CitoError: A shape is wrong, bodies overlap, or a limit, a loop or a coupling is
                violated. The problem then keeps the start that it had.
        """
        old, start = self._unsettled, self._posing.start(qpos, qvel)
        energy, position = clamps(old.mass, start, 0.0)
        unsettled = replace(
            old,
            start=start,
            energy_clamp=max(energy, old.energy_clamp),
            position_clamp=max(position, old.position_clamp),
        )
        model = settled(unsettled)
        if model.branch_margin(model.start.configuration[None]) <= 0:
            raise InputError("the start has a joint half a turn from its limits or its loop")
        self._unsettled, self._model = unsettled, model

    def set_control_bounds(self, lower: ArrayLike = -1.0, upper: ArrayLike = 1.0) -> None:
        """Narrow the controls' range within [-1, 1]: one number for all, or one for each.

        A control of 1 is the actuator's whole effort.

        Raises:
            CitoError: The bounds are out of order or out of range, or leave no control that
                satisfies the inequalities.
        """
        count = self._unsettled.control_count
        low, high = (
            checks.array(np.full(count, value) if np.isscalar(value) else value, what, (count,))
            for value, what in ((lower, "lower"), (upper, "upper"))
        )
        if (low < -1).any() or (high > 1).any() or (low > high).any():
            raise InputError("control bounds must satisfy -1 <= lower <= upper <= 1")
        self._set_controls(replace(self._controls, lower=low, upper=high))

    def add_control_inequality(self, matrix: ArrayLike, bound: ArrayLike) -> None:
        """Require ``matrix @ controls <= bound`` at every step.

        Args:
            matrix: One row for each inequality, and one column for each control.
            bound: One number for each row.

        Raises:
            CitoError: A shape is wrong, a row is zero, or no control would be left.
        """
        old, rows = self._controls, np.atleast_2d(checks.array(matrix, "matrix"))
        rows = checks.array(rows, "matrix", (None, len(old.lower)))
        bound = checks.array(np.atleast_1d(checks.array(bound, "bound")), "bound", (len(rows),))
        lengths = np.linalg.norm(rows, axis=1)
        if not lengths.all():
            raise InputError("a control inequality has a row of zeros")
        matrix = np.vstack([old.matrix, rows / lengths[:, None]])
        self._set_controls(replace(old, matrix=matrix, bound=np.append(old.bound, bound / lengths)))

    def nlp(self, times: ArrayLike | None = None) -> Nlp:
        """The stated problem, for any solver.

        Args:
            times: The mesh's nodes, in seconds, rising from 0. By default the first mesh.

        Raises:
            CitoError: The times are invalid, or bodies overlap at the start.
        """
        task = self._task()
        return Nlp(Program(task), task.times if times is None else mesh.checked(times))

    def _add_cost(
        self, cost: CostFunction, weight: float, final: bool, squared: bool, name: str | None
    ) -> None:
        if name is None and isinstance(own := getattr(cost, "name", None), str):
            name = own
        if name is None:
            name = what = f"{'final' if final else 'running'} cost {len(self._costs) + 1}"
        else:
            what = f"cost {checks.new_name(name, (), 'cost')!r}"
        weight = checks.non_negative(weight, f"the weight of {what}")
        graph, sensors = traced(cost, what, self._unsettled, self._symbols, scalar=not squared)
        self._costs.append(Cost(name, graph, weight, final, bool(squared), sensors))

    def _add_constraint(
        self,
        name: str | None,
        function: CostFunction,
        bounds: tuple[Any, Any, Any],
        during: tuple[float, float] | None = None,
        period: float = 0.0,
    ) -> None:
        taken = {each.constraint.name for each in self._statements}
        stem = f"constraint {len(taken) + 1}" if name is None else name
        names = (f"{stem} {k}" for k in range(2, len(taken) + 3))
        checks.new_name(stem, (), "constraint")
        name = next(each for each in (stem, *names) if each not in taken)
        model, symbols = self._unsettled, self._symbols
        statement = Statement.of(name, function, bounds, model, symbols, during, period)
        statement.bounded(tuple(self._parameters.values()))
        self._statements.append(statement)

    def _add_aim(
        self, name: str, error: CostFunction, allowed: float, unit: str, over: Over = "end"
    ) -> None:
        """Say what the task is for; see ``Aim``. ``error`` is called now, as a cost is."""
        graph, sensors = traced(error, name, self._unsettled, self._symbols)
        self._aims.append(Aim(name, graph, sensors, float(allowed), unit, over))

    def _set_controls(self, controls: ControlSet) -> None:
        if np.isnan(admissible(controls, np.zeros((1, len(controls.lower))))).any():
            raise InputError("no control satisfies these bounds and inequalities together")
        self._controls = controls

    @cached_property
    def _model(self) -> Model:
        return settled(self._unsettled)

    @cached_property
    def _posing(self) -> Posing:
        return Posing(self._unsettled)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_posing"}

    def _task(self) -> Task:
        parameters = tuple(self._parameters.values())
        constraints = tuple(each.bounded(parameters) for each in self._statements)
        times = first_mesh(self._times, constraints)
        costs, aims = tuple(self._costs), tuple(self._aims)
        stated = self._model, costs, self._controls, times, parameters, constraints, aims
        return Task(*stated, self._gradual)
