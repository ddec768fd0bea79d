"""The engine in joint coordinates: the same step energy, on the manifold where the joints hold.

Its configurations are the maximal ones followed by the joints' own coordinates, so every term and
cost reads them as before. Only directions are shorter: they have one number a freedom.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.curvature import Blocks
from cito_sym.dynamics.engine import Engine
from cito_sym.dynamics.tables import integers
from cito_sym.kernels.bindings import CTree, reals
from cito_sym.symbolic.model import Model, Motion, Start
from cito_sym.symbolic.terms import Terms
from cito_sym.symbolic.tree import SLIDER, Tree

TICK = 1e-7  # seconds, for the rates of the joints' coordinates


class JointEngine(Engine):
    """See ``Engine``. It is made from a scene's model in maximal coordinates.

    Attributes:
        stated: That model.
    """

    def __init__(self, stated: Model) -> None:
        assert stated.tree is not None
        self.stated, self.tree = stated, stated.tree
        super().__init__(self._extended_model(), _tree_fields(self.tree, stated.size))

    @cached_property
    def least_mass(self) -> float:
        """The least eigenvalue of the mass matrix at the start."""
        return float(np.linalg.eigvalsh(self.mass_matrix(self.model.start.configuration))[0])

    @cached_property
    def own_forces(self) -> Array:
        """See ``Model.own_forces``."""
        slots = self.tree.slots[self.tree.links]
        moved = np.where(self.tree.kinds == SLIDER, slots[:, 0], slots[:, 3])
        return self.stated.own_forces[np.where(moved < 0, self.tree.coordinates, moved)]

    def inverse_mass(self, forces: Array) -> Array:
        """See ``Engine``."""
        mass = self.mass_matrix(self.model.start.configuration)
        return np.asarray(np.linalg.solve(mass, forces), dtype=float)

    def metric(self, motion: Motion, massive: bool) -> Blocks:
        """See ``Engine``. The joints' added coordinates count for nothing."""
        diagonal = self.model.mass.data if massive else 1.0 * (self.model.mass.data > 0)
        blocks = Blocks.empty(len(motion.controls), self.freedoms, self.envelope_size)
        self._share("metrics", motion, diagonal, blocks.struct)
        return blocks

    def tangents(self, configurations: Array) -> Array:
        """The coordinates' derivatives, indexed by node, freedom and coordinate."""
        directions = np.tile(np.eye(self.freedoms), (len(configurations), 1, 1))
        return self.rates(configurations, directions)

    def mass_matrix(self, configuration: Array) -> Array:
        """The mass matrix on the freedoms."""
        (tangent,) = self.tangents(configuration[None])
        return reals((tangent * self.model.mass.data) @ tangent.T)

    def extended(self, configurations: Array, angles: Array | None = None) -> Array:
        """Maximal configurations, with the joints' coordinates that they show.

        The angles are unwrapped from ``angles``, by default those of the start.
        """
        first = self.model.start.angles if angles is None else angles
        unwrapped = self.stated.anatomy.unwrapped(configurations, first)
        return np.hstack([configurations, self.tree.readings.at(configurations, unwrapped)])

    def _extended_rates(self, configurations: Array, rates: Array, angles: Array) -> Array:
        """Rates of the maximal coordinates, with those of the joints' coordinates."""
        ticks = TICK / np.maximum(np.abs(rates).max(axis=1, keepdims=True), 1e-300)
        ahead, behind = (self.extended(configurations + s * rates, angles) for s in (ticks, -ticks))
        return np.hstack([rates, ((ahead - behind) / (2 * ticks))[:, self.stated.size :]])

    def spread(self, forces: Array) -> Array:
        """See ``Engine``. Each acts on its own coordinate, where it has one."""
        (tangent,), scalar = (
            self.tangents(self.model.start.configuration[None]),
            self.tree.coordinates >= 0,
        )
        spread = (forces * ~scalar) @ np.linalg.pinv(tangent).T
        spread[:, self.tree.coordinates[scalar]] += forces[:, scalar]
        return spread

    def projected(self, motion: Motion) -> Motion:
        """A motion in maximal coordinates, with the joints of its later nodes closed."""
        nodes = self.moved(self.extended(motion.configurations))
        nodes[0] = self.model.start.configuration
        return replace(motion, configurations=nodes)

    def lifted(self, motion: Motion) -> Motion:
        """A motion of this engine, in maximal coordinates."""
        return replace(motion, configurations=motion.configurations[:, : self.stated.size].copy())

    def lifted_gains(self, motion: Motion, gains: Array) -> Array:
        """Gains on the freedoms, as gains on the maximal coordinates.

        A change of those is read as the change of the freedoms that is nearest by mass, since that
        is what is left of it once the joints have closed.
        """
        tangents = self.tangents(motion.configurations[:-1])[..., : self.stated.size]
        momenta = tangents * self.stated.mass.diagonal()
        readers = np.linalg.solve(momenta @ tangents.transpose(0, 2, 1), momenta)
        newer, older = np.split(gains, 2, axis=2)
        return np.concatenate(
            [newer @ readers, older @ np.vstack([readers[:1], readers[:-1]])], axis=2
        )

    def _extended_start(self, start: Start) -> Start:
        """A start in maximal coordinates. It stays as it is, however its joints are strained."""
        configuration, velocity = start.configuration[None], start.velocity[None]
        return replace(
            start,
            configuration=self.extended(configuration, start.angles)[0],
            velocity=self._extended_rates(configuration, velocity, start.angles)[0],
        )

    def _extended_model(self) -> Model:
        model, tree = self.stated, self.tree
        added = len(tree.readings.offsets)
        size = model.size + added

        def widened(rows: sparse.csr_array) -> sparse.csr_array:
            columns = np.where(rows.indices == model.size, size, rows.indices)
            return sparse.csr_array((rows.data, columns, rows.indptr), (rows.shape[0], size + 1))

        def carried(groups: tuple[Terms, ...]) -> tuple[Terms, ...]:
            return tuple(replace(terms, features=widened(terms.features)) for terms in groups)

        masses = np.append(model.mass.diagonal(), np.zeros(added))
        strides = np.append(model.strides, np.full(added, model.strides.min()))
        strides[tree.coordinates[tree.kinds == SLIDER]] = np.finfo(float).max
        looped = any(terms.kind.equalities for terms in tree.terms)
        return replace(
            model,
            mass=sparse.csr_array((masses, np.arange(size), np.arange(size + 1))),
            gravity=np.append(model.gravity, np.zeros(added)),
            terms=tree.terms + carried(model.terms[tree.replaced :]),
            hulls=replace(model.hulls, poses=widened(model.hulls.poses)),
            anatomy=replace(
                model.anatomy, angles=widened(model.anatomy.angles), frames=(), joints=()
            ),
            start=self._extended_start(model.start),
            strides=strides,
            orientations=(),
            branches=carried(model.branches) if looped else (),
            tree=None,
        )


def _tree_fields(tree: Tree, maximal: int) -> dict[str, Any]:
    """The fields of ``cito_model`` that differ on a tree."""
    freedoms, nearest = len(tree.kinds), np.full(len(tree.parents) + 1, -1)
    for link in reversed(range(len(tree.parents))):
        own = tree.first[link] < tree.first[link + 1]
        nearest[link] = tree.first[link] if own else nearest[tree.parents[link]]
    following = np.arange(freedoms) + 1
    above = np.where(
        following < tree.first[tree.links + 1], following, nearest[tree.parents[tree.links]]
    )
    envelope: Indices = np.arange(freedoms)
    for freedom in np.flatnonzero(above >= 0):
        envelope[above[freedom]] = min(envelope[above[freedom]], envelope[freedom])
    owner, scalar = np.zeros(maximal + len(tree.readings.offsets), dtype=int), tree.coordinates >= 0
    owner[tree.slots[tree.slots >= 0]] = np.flatnonzero(tree.slots >= 0)
    owner[tree.coordinates[scalar]] = -1 - np.flatnonzero(scalar)
    indices = {
        "parent": tree.parents,
        "slot": tree.slots,
        "first": tree.first,
        "kind": tree.kinds,
        "coordinate": tree.coordinates,
        "nearest": nearest,
        "above": above,
        "owner": owner,
    }
    struct = CTree(
        links=len(tree.parents),
        rest=reals(tree.rests),
        axis=reals(tree.axes),
        **{name: integers(values) for name, values in indices.items()},
    )
    return {"tree": struct, "freedoms": freedoms, "envelope": integers(envelope)}
