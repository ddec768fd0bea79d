"""A constraint-rich dynamic system as plain data, and a motion of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cito_sym.checks import Array
from cito_sym.symbolic.anatomy import Anatomy
from cito_sym.symbolic.barriers import STANDARD_GRAVITY
from cito_sym.symbolic.hull_pairs import HullPairs
from cito_sym.symbolic.terms import Terms
from cito_sym.symbolic.tree import Tree

CLAMP_MARGIN = 1e4
MOST_SMOOTHING = 20.0  # the factor on the friction smoothing, however wide the barriers


@dataclass(frozen=True, eq=False)
class Start:
    """The fixed state at the first node, with its unwrapped angles and its time in seconds."""

    configuration: Array
    velocity: Array
    angles: Array
    time: float = 0.0


@dataclass(frozen=True, eq=False)
class Motion:
    """Configurations on a time mesh. Row 0 is the start; control i drives node i to i + 1."""

    times: Array
    configurations: Array
    controls: Array

    @cached_property
    def steps(self) -> Array:
        """The length of each step in seconds."""
        return np.diff(self.times)

    @property
    def vector(self) -> Array:
        """The unknowns: the configurations after the start, then the controls."""
        return np.concatenate([self.configurations[1:].ravel(), self.controls.ravel()])

    def at(self, vector: Array) -> Motion:
        """The motion with the same mesh and start, and these unknowns."""
        start, split = self.configurations[:1], self.configurations[1:].size
        configurations = np.vstack([start, vector[:split].reshape(len(self.controls), -1)])
        return Motion(self.times, configurations, vector[split:].reshape(self.controls.shape))

    def until(self, node: int) -> Motion:
        """The part that ends at a node."""
        return Motion(self.times[: node + 1], self.configurations[: node + 1], self.controls[:node])

    def since(self, node: int) -> Motion:
        """The part that begins at a node, with its times from 0."""
        times = self.times[node:] - self.times[node]
        return Motion(times, self.configurations[node:], self.controls[node:])

    @staticmethod
    def joined(pieces: Sequence[Motion]) -> Motion:
        """Motions end to end. Each begins at the time and the node where the one before ends."""
        return Motion(
            np.concatenate([pieces[0].times[:1], *(piece.times[1:] for piece in pieces)]),
            np.vstack([pieces[0].configurations[:1], *(p.configurations[1:] for p in pieces)]),
            np.vstack([piece.controls for piece in pieces]),
        )


@dataclass(frozen=True, eq=False)
class Model:
    """What a ``Scene`` or ``System`` lowers to. The residual of a step is

        M (v - v_previous) / dt - gravity + d(U + V + W)/dq + dD/dv,

    with V the barriers and U, W and D summed over the terms and hull pairs.

    Attributes:
        gravity: The constant generalised force.
        strides: The most that each coordinate may move in one Newton iteration.
        energy_clamp: The potential in joules above which the paper's clamp flattens it.
        position_clamp: The norm of the configuration above which it is clamped.
        orientations: The first of the nine coordinates of each rotation matrix.
        smoothing: Factor on the friction smoothing speeds of the terms.
        branches: Inequalities that exert no force, and are positive unless a joint is mirrored.
        tree: A scene's joint coordinates. They only guide the search, so they are not saved.
    """

    mass: sparse.csr_array
    gravity: Array
    terms: tuple[Terms, ...]
    hulls: HullPairs
    anatomy: Anatomy
    start: Start
    strides: Array
    energy_clamp: float
    position_clamp: float
    orientations: tuple[int, ...] = ()
    smoothing: float = 1.0
    branches: tuple[Terms, ...] = field(default=(), compare=False)
    tree: Tree | None = field(default=None, compare=False, metadata={"saved": False})

    @property
    def size(self) -> int:
        """Coordinates in one configuration."""
        return len(self.gravity)

    @property
    def control_count(self) -> int:
        """Controls in one step."""
        return len(self.anatomy.actuators)

    @cached_property
    def least_mass(self) -> float:
        """The smallest eigenvalue of the mass matrix."""
        if self.mass.nnz == self.size:
            return float(self.mass.diagonal().min())
        return float(np.linalg.eigvalsh(self.mass.toarray())[0])

    @cached_property
    def metric_scale(self) -> float:
        """One over the heaviest coordinate's mass, to treat light and heavy scenes alike."""
        return 1 / float(self.mass.diagonal().max())

    @cached_property
    def own_forces(self) -> Array:
        """For each coordinate, a force that is large for the parts that are joined to it.

        It is the heaviest one's weight; for a coordinate that turns, times a radius of gyration.
        A system's coordinates each stand alone, unless a constraint or the mass couples them.
        """
        coupled = abs(self.mass)
        for terms in (terms for terms in self.terms if terms.kind.equalities):
            each = sparse.kron(
                sparse.eye_array(len(terms.labels)), np.ones((1, terms.kind.sizes.current))
            )
            used = each @ abs(terms.features[:, :-1])
            coupled = coupled + used.T @ used
        for frame in self.anatomy.frames:
            used = sparse.csr_array(np.ones((1, 12))) @ abs(frame.pose[:, :-1])
            coupled = coupled + used.T @ used
        count, part = connected_components(coupled, directed=False)
        turns, masses = (self.strides < 1e300).astype(int), self.mass.diagonal()
        greatest, pull = np.zeros((count, 2)), np.zeros(count)
        np.maximum.at(greatest, (part, turns), masses)
        np.maximum.at(pull, part, np.maximum(np.abs(self.gravity) / masses, STANDARD_GRAVITY))
        return pull[part] * np.sqrt(greatest[part, 0] * greatest[part, turns])

    @property
    def has_contact(self) -> bool:
        """Whether there is any inequality or hull pair for continuation to soften."""
        return bool(len(self.hulls.pairs)) or any(terms.kind.inequalities for terms in self.terms)

    @property
    def ground_terms(self) -> list[Terms]:
        """The tables of corners, balls and ellipsoids against the ground.

        An instance's first three features are its centre, and its inequality is its height.
        """
        return [terms for terms in self.terms if terms.kind.name.startswith("ground")]

    def softened(self, factor: float, most_smoothing: float = MOST_SMOOTHING) -> Model:
        """Barriers ``factor`` times as wide, and smoother friction, at the same resting gaps."""
        if factor == 1:
            return self
        smoothing = min(factor, most_smoothing)
        return replace(
            self,
            terms=tuple(terms.softened(factor) for terms in self.terms),
            hulls=self.hulls.softened(factor, smoothing),
            smoothing=self.smoothing * smoothing,
        )

    def velocities(self, motion: Motion) -> Array:
        """The rate of the configuration at each node, by backward differences."""
        rates = np.diff(motion.configurations, axis=0) / motion.steps[:, None]
        return np.vstack([self.start.velocity, rates])

    def continued(self, motion: Motion) -> Model:
        """The model, starting where this motion of it ends."""
        angles = self.anatomy.unwrapped(motion.configurations, self.start.angles)[-1]
        time = self.start.time + float(motion.times[-1])
        start = Start(motion.configurations[-1], self.velocities(motion)[-1], angles, time)
        return replace(self, start=start)

    def branch_margin(self, configurations: Array) -> float:
        """The least of the branches' inequalities: positive unless a joint is mirrored."""
        return float(
            np.min([1.0, *(terms.constraints(configurations).min() for terms in self.branches)])
        )

    def determinants(self, configurations: Array) -> Array:
        """det R of every rotation matrix, indexed by node and body."""
        if not self.orientations:
            return np.ones((len(configurations), 0))
        index = np.array(self.orientations, dtype=int)[:, None] + np.arange(9)
        x, y, z = np.moveaxis(configurations[:, index].reshape(len(configurations), -1, 3, 3), 2, 0)
        return np.einsum("tbk,tbk->tb", np.cross(x, y), z)


def clamps(mass: sparse.csr_array, start: Start, energy: float) -> tuple[float, float]:
    """Energy and position clamps far above anything physical, for a scene of this energy scale."""
    kinetic = start.velocity @ (mass @ start.velocity) / 2
    reach = 1 + np.linalg.norm(start.configuration) + np.linalg.norm(start.velocity)
    return CLAMP_MARGIN * float(energy + kinetic), CLAMP_MARGIN * float(reach)
