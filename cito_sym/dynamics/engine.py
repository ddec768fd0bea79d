"""What the solver asks of a model's dynamics, whether compiled or interpreted.

Step i leads from node i to node i + 1. Its *history* is node i, node i - 1 and its controls.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.symbolic.model import Model, Motion

REGULAR, SOFT, SINGULAR = range(3)
CONTACT_COLUMNS = 11


@dataclass(frozen=True, eq=False)
class ControlSet:
    """lower <= u <= upper and matrix @ u <= bound, at every step."""

    lower: Array
    upper: Array
    matrix: Array
    bound: Array

    @classmethod
    def of(cls, model: Model) -> ControlSet:
        """The bounds of a model's actuators."""
        bounds = np.array([(a.lower, a.upper) for a in model.anatomy.actuators]).reshape(-1, 2)
        return cls(
            bounds[:, 0].copy(), bounds[:, 1].copy(), np.zeros((0, len(bounds))), np.zeros(0)
        )

    @property
    def scales(self) -> Array:
        """The greatest magnitude that each control's bounds allow; 1 for one fixed at zero."""
        largest = np.maximum(-self.lower, self.upper)
        return np.where(largest > 0, largest, 1.0)

    @property
    def inequalities(self) -> tuple[Array, Array]:
        """All of it as (G, h) with G u <= h: upper bounds, lower bounds, then the rest."""
        identity = np.eye(len(self.lower))
        rows = np.vstack([identity, -identity, self.matrix])
        return rows, np.concatenate([self.upper, -self.lower, self.bound])


class Roots(NamedTuple):
    """Rows over a step's end node and the node before it, sorted by their steps."""

    steps: Indices
    rows: sparse.csr_array

    def matrix(self, total: int) -> sparse.csr_array:
        """The same rows over ``Motion.vector``, which has ``total`` entries."""
        rows, size = self.rows, self.rows.shape[1] // 2
        node = np.repeat(self.steps, np.diff(rows.indptr)) - rows.indices // size
        entries = rows.data * (node >= 0), np.maximum(node, 0) * size + rows.indices % size
        return sparse.csr_array((*entries, rows.indptr), (rows.shape[0], total))


@dataclass(frozen=True, eq=False)
class Curvature:
    """For each step, a symmetric matrix over its end node and then its history.

    Entries may repeat, and both triangles are listed. None involves node i - 1. The outer
    products of the ``roots`` are added to them.
    """

    rows: Indices
    columns: Indices
    values: Array
    roots: Roots | None = None

    def __add__(self, other: Curvature) -> Curvature:
        rows, columns = np.append(self.rows, other.rows), np.append(self.columns, other.columns)
        values = np.hstack([self.values, other.values])
        return Curvature(rows, columns, values, self.roots or other.roots)

    @classmethod
    def metric(cls, on_nodes: sparse.csr_array, on_controls: Array, weights: Array) -> Curvature:
        """One matrix on the end node and a diagonal on the controls, weighted by step."""
        entries = on_nodes.tocoo()
        controls = 3 * entries.shape[0] + np.arange(len(on_controls))
        values = np.outer(weights, np.append(entries.data, on_controls))
        return cls(np.append(entries.row, controls), np.append(entries.col, controls), values)

    def matrix(self, size: int, controls: int) -> sparse.coo_array:
        """The entries' sum over the steps, as a matrix on ``Motion.vector``."""
        steps = len(self.values)
        step = np.arange(steps)[:, None]
        on_controls = steps * size + step * controls - 3 * size
        rows, columns = (
            np.where(k < 3 * size, (step - k // size) * size + k % size, on_controls + k)
            for k in (self.rows, self.columns)
        )
        free, total = (rows >= 0) & (columns >= 0), steps * (size + controls)
        return sparse.coo_array((self.values[free], (rows[free], columns[free])), (total, total))


class Factor(Protocol):
    """The factorised optimality system of a QP over the linearised dynamics.

    Attributes:
        gains: For each step, the change of its controls with nodes i and i - 1.
    """

    gains: Array

    def back(self, on_nodes: Array | None, on_controls: Array) -> tuple[Array | None, Array]:
        """Carry linear costs back in time; the arrays' last axis counts them.

        The costs may cover only the first steps. Returns the dynamics' multipliers (if
        ``on_nodes`` is given) and Y, the gradient left on the controls divided by the Cholesky
        root of their Hessian, so that Y'Y is the costs' Schur complement.
        """

    def forward(self, reduced: Array, residuals: Array) -> tuple[Array, Array]:
        """The step in nodes and controls that cancels ``residuals`` and follows one Y."""


class Jacobian(Protocol):
    """The dynamics linearised along a motion.

    Attributes:
        condition: REGULAR, SOFT or SINGULAR for each step's diagonal block.
    """

    condition: Indices

    def matrix(self) -> sparse.csr_array:
        """The stacked residual's derivative in ``Motion.vector``."""

    def factorise(self, curvature: Curvature) -> Factor | None:
        """None if the curvature is not positive definite on the controls."""


@dataclass(frozen=True, eq=False)
class Policy:
    """u = controls + gains (q - configurations), with q read at the ``sensed`` nodes.

    Attributes:
        configurations: The target, which also predicts each step. Without one, each step starts
            from inertia, and bodies cannot pass through each other on the way.
        nearby: Solved configurations close to the target.
        sensed: Two nodes for each step; by default nodes i and i - 1.
        jacobian: The linearisation at ``nearby``, for better predictions. With it, a walk
            may end where it strays from the target by more than twice ``Model.strides``.
        kicks: Added to the velocity that each step starts with.
    """

    controls: Array
    configurations: Array | None = None
    nearby: Array | None = None
    gains: Array | None = None
    sensed: Indices | None = None
    jacobian: Jacobian | None = None
    kicks: Array | None = None


class Walk(NamedTuple):
    """A motion whose first ``solved`` steps obey the dynamics, and the Newton iterations used."""

    motion: Motion
    solved: int
    iterations: int

    @property
    def complete(self) -> bool:
        """Whether every step was solved."""
        return self.solved == len(self.motion.controls)


class PairContacts(NamedTuple):
    """One row for each node and hull pair with a force; the force acts on the pair's hull a."""

    node: Indices
    pair: Indices
    gap: Array
    load: Array
    slip: Array
    point: Array
    force: Array

    @classmethod
    def of(cls, table: Array) -> PairContacts:
        """From rows of ``CONTACT_COLUMNS`` numbers, in the order of the fields."""
        node, pair, gap, load, slip = table.T[:5]
        return cls(node.astype(int), pair.astype(int), gap, load, slip, table[:, 5:8], table[:, 8:])


class LoadedVertices(NamedTuple):
    """One row for each node and vertex that bears a load in a hull pair.

    ``state`` is its slip over the next step and its clearance from the separating plane.
    ``slopes`` are their derivatives, by the rates of the two poses and by the poses.
    """

    node: Indices
    pair: Indices
    state: Array
    slopes: Array


class Engine(Protocol):
    """A model's dynamics, without the clamps.

    ``scales`` holds a factor for each step and each of ``generate.PARTS``. ``velocity`` is the
    rate at a motion's first node; by default the model's start velocity.
    """

    model: Model

    def residuals(
        self, motion: Motion, scales: Array | None = None, velocity: Array | None = None
    ) -> tuple[Array, Array]:
        """Each step's residual, and the potential at its end: infinite past a barrier."""

    def linearise(
        self,
        motion: Motion,
        scales: Array | None = None,
        threshold: float = 0.0,
        softness: float = 0.0,
    ) -> Jacobian:
        """The exact Jacobian blocks.

        A diagonal block is SINGULAR if a singular value is below ``threshold``, and otherwise
        SOFT if it is not above ``softness`` times M / dt^2. Both zero skip these checks.
        """

    def walk(
        self,
        times: Array,
        policy: Policy,
        controls: ControlSet,
        tolerance: float,
        *,
        start: tuple[Array, Array] | None = None,
        cancelled: Indices | None = None,
    ) -> Walk:
        """Solve each step in turn, to that l1 residual, from a configuration and velocity.

        Another thread may stop it by setting ``cancelled[0]``, an int32.
        """

    def crossings(self, motion: Motion) -> Indices:
        """For each step, a hull pair that meets on the straight way between its nodes, or -1."""

    def contacts(self, motion: Motion) -> PairContacts:
        """The hull pairs' forces at every node after the first."""

    def vertices(self, motion: Motion) -> LoadedVertices:
        """The hull pairs' loaded vertices. They only shape B, so an engine may leave them out."""

    def clearances(self, configurations: Array) -> tuple[Array, Indices]:
        """The least distance of any hull pair at each configuration, and that pair."""
