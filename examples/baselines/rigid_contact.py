"""A step with rigid joints and rigid ground contact, whose forces are unknowns."""

from __future__ import annotations

import casadi as ca
import numpy as np

from cito_sym.checks import Array
from cito_sym.scene import kinds
from cito_sym.symbolic.smooth import Expression
from cito_sym.symbolic.terms import Terms, column
from examples.baselines.step import Step
from examples.baselines.trace import Unavailable

FOOT_HEIGHT = 0.02  # m: only vertices that start below it may bear a force
PYRAMID = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]])


class RigidContact:
    """The conditions that both formulations share. Pairs of hulls are left out.

    Args:
        nodes: The guess's configurations after the start. Its penalty forces seed the unknowns.

    Attributes:
        unknowns: Joint, limit and contact forces, and each contact's sliding speed.
        least: Their lower bounds.
        guess: Their values in each step.
        imbalance: The unbalanced force.
        equalities: Joints and rotations: each must be zero.
        inequalities: Gaps, limits and the friction pyramid: none may be negative.
        products: Complementary pairs, in joules: each must be zero, and none can be negative.
    """

    def __init__(self, step: Step, nodes: Array) -> None:
        model, self._step = step.model, step
        against_world = (model.hulls.carriers[model.hulls.pairs] == 0).any()
        if model.anatomy.planar or not model.anatomy.ground or against_world:
            raise Unavailable("is written for robots on flat ground, in three dimensions")
        self._unknowns: list[tuple[Expression, float, Array]] = []
        self._equalities: list[Expression] = []
        self._inequalities: list[Expression] = []
        self._products: list[Expression] = []
        self._work = ca.SX(0)
        smooth = []
        for terms in model.terms:
            if terms.kind.equalities or terms.kind.inequalities:
                self._add(terms, nodes)
            else:
                smooth.append(terms)
        self.imbalance = step.imbalance(smooth) - ca.gradient(self._work, step.current)
        symbols, least, guesses = zip(*self._unknowns, strict=True)
        self.unknowns, self.guess = column(symbols), np.hstack(guesses)
        self.least = np.repeat(least, [symbol.numel() for symbol in symbols])
        self.equalities, self.products = column(self._equalities), column(self._products)
        self.inequalities = column(self._inequalities)

    @property
    def violation(self) -> Expression:
        """The l1 norm of everything that should be zero."""
        shortfall = ca.fmin(self.inequalities, 0)
        return ca.norm_1(ca.vertcat(self.imbalance, self.equalities, shortfall, self.products))

    def _add(self, terms: Terms, nodes: Array) -> None:
        kind, symbols = terms.kind, terms.kind.symbols()
        heights = terms.constraints(self._step.model.start.configuration[None])[0, :, 0]
        forces = terms.forces(terms.constraints(nodes))
        for index, (current, previous) in enumerate(self._step.features(terms)):
            parameters = ca.SX(terms.parameters[index])
            inputs = symbols._replace(current=current, parameters=parameters)
            values = column(kind.graph(*inputs)[:2])
            (self._equalities if kind.equalities else self._inequalities).append(values)
            on_ground = kind == kinds.ground()
            if on_ground and heights[index] > FOOT_HEIGHT:
                continue
            force = self._unknown(forces[:, index], -np.inf if kind.equalities else 0.0)
            self._work += ca.dot(force, values)
            if kind.inequalities:
                self._products.append(force * values)
            if on_ground:
                self._add_friction(current, previous, parameters[0] * force, len(nodes))

    def _add_friction(
        self, current: Expression, previous: Expression, most: Expression, steps: int
    ) -> None:
        """Friction lies in a pyramid, and while the point slides, dissipates all that it can."""
        dt = self._step.dt
        pulls, speed = (self._unknown(np.zeros((steps, n)), 0.0) for n in (len(PYRAMID), 1))
        spare = most - ca.sum1(pulls)
        slips = speed + ca.DM(PYRAMID) @ (current - previous)[:2] / dt
        self._work += ca.dot(pulls, ca.DM(PYRAMID) @ current[:2])
        self._inequalities += [spare, slips]
        self._products.append(dt * (spare * speed + ca.dot(slips, pulls)))

    def _unknown(self, guess: Array, least: float) -> Expression:
        self._unknowns.append((ca.SX.sym("force", guess.shape[1]), least, guess))
        return self._unknowns[-1][0]
