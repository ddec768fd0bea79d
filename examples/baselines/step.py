"""One time step of a task as CasADi expressions, on equal steps."""

from __future__ import annotations

from collections.abc import Iterator

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.kernels.generate import PARTS, kernels
from cito_sym.problem.program import Task
from cito_sym.symbolic.sensors import CONTACT_SIZES, Formula, Sensor, angle_near
from cito_sym.symbolic.smooth import Expression
from cito_sym.symbolic.terms import Terms
from examples.baselines.trace import Unavailable


class Step:
    """The symbols of a step.

    Attributes:
        current, previous, older: The configuration at its end, and at the two nodes before.
        final: 1 in the last step, and otherwise 0.
        angles: Values near the unwrapped angles.
        level: A number that a formulation changes from phase to phase.
    """

    def __init__(self, task: Task) -> None:
        if len(task.controls.bound):
            raise Unavailable("the baselines take no linear inequalities on the controls")
        if np.ptp(np.diff(task.times)) > 1e-9:
            raise Unavailable("the baselines need equal steps; make the period a multiple of dt")
        self.task, self.model, self.dt = task, task.model, float(task.times[1])
        self.current, self.previous, self.older = (
            ca.SX.sym("node", self.model.size) for _ in range(3)
        )
        self.controls = ca.SX.sym("controls", self.model.control_count)
        self.time, self.final, self.level = map(ca.SX.sym, ("time", "final", "level"))
        self.angles = ca.SX.sym("angles", len(self.model.start.angles))

    def cost(self) -> Expression:
        """The step's share of the objective."""
        total = ca.SX(0)
        for cost in self.task.costs:
            value = self.formula(cost)
            weight = cost.weight * (self.final if cost.final else self.dt)
            total += weight * (ca.sumsqr(value) if cost.squared else value)
        return total

    def formula(self, formula: Formula) -> Expression:
        """A cost's residual or a constraint's value, at the step's end."""
        rate = (self.current - self.previous) / self.dt
        sensed = ca.vertcat(ca.SX(0, 1), *(self.sensed(each, rate) for each in formula.sensors))
        return ca.SX(formula.graph(self.current, rate, self.controls, self.time, sensed)[0])

    def sensed(self, sensor: Sensor, rate: Expression) -> Expression:
        """A sensor's numbers, spelt out in the step's symbols."""
        if sensor.kind in CONTACT_SIZES:
            raise Unavailable(
                f"the baselines take no cost or constraint that reads a {sensor.kind}"
            )
        if sensor.kind in ("angle", "angle_rate"):
            rows = constant(self.model.anatomy.angles[9 * sensor.index : 9 * sensor.index + 9])
            angle = angle_near(rows @ ca.vertcat(self.current, 1), self.angles[sensor.index])
            return angle if sensor.kind == "angle" else ca.jtimes(angle, self.current, rate)
        parameters = {each.name: each.value for each in self.task.parameters}
        values = parameters[sensor.name] if sensor.values is None else sensor.values
        if sensor.times is None:
            return ca.DM(values.ravel("F"))
        time = ca.fmin(ca.fmax(self.time, sensor.times[0]), sensor.times[-1])
        columns = values.reshape(-1, sensor.size).T
        return ca.vertcat(*(ca.pw_lin(time, sensor.times, column) for column in columns))

    def imbalance(self, groups: list[Terms]) -> Expression:
        """Mass times acceleration, less gravity and the forces of these terms."""
        acceleration = (self.current - 2 * self.previous + self.older) / self.dt**2
        total = constant(self.model.mass) @ acceleration - self.model.gravity
        controls = ca.vertcat(self.controls, 0)  # index -1 is no control
        context = [self.dt, self.model.smoothing, *[1.0] * len(PARTS)]
        for terms in groups:
            gradient, slack = kernels(terms.kind).gradient, np.zeros(terms.kind.equalities)
            forces = []
            for index, (current, previous) in enumerate(self.features(terms)):
                own = ca.vertcat(*(controls[int(k)] for k in terms.controls[index]))
                table = terms.parameters[index], terms.barriers[index].ravel()
                forces.append(gradient(current, previous, own, *table, context, slack)[1])
            total += constant(terms.features[:, :-1]).T @ ca.vertcat(*forces)
        return total

    def features(self, terms: Terms) -> Iterator[tuple[Expression, Expression]]:
        """Each term's features at the step's end, and at its beginning."""
        rows, size = constant(terms.features), terms.kind.sizes.current
        nodes = self.current, self.previous
        current, previous = (ca.vertsplit(rows @ ca.vertcat(node, 1), size) for node in nodes)
        return zip(current, previous, strict=True)


def constant(matrix: sparse.sparray) -> ca.DM:
    """A sparse matrix for CasADi."""
    return ca.sparsify(ca.DM(matrix.toarray()))
