"""Sums one kind of term over its instances, with the kernels in CasADi's interpreter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.kernels.generate import kernels
from cito_sym.kernels.mapped import interpret
from cito_sym.symbolic.terms import Terms


class Step(NamedTuple):
    """The step that leaves ``previous``. ``scales`` has a factor for each of ``generate.PARTS``."""

    previous: Array
    velocity: Array
    control: Array
    dt: float
    scales: Array


@dataclass
class Sums:
    """A residual, and where asked for, its dense derivatives.

    ``hessian`` is by the step's end node; ``coupling`` by the node before, then the controls.
    """

    residual: Array
    hessian: Array | None = None
    coupling: Array | None = None
    potential: float = 0.0


class InterpretedTerms:
    """Every instance of one kind, each as a dense map from the few coordinates that it reads."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.kind, self.kernels = terms, terms.kind, kernels(terms.kind)
        count, rows, size = len(terms.labels), self.kind.sizes.current, terms.features.shape[1] - 1
        entries = terms.features[:, :-1].tocoo()
        instance, row = np.divmod(entries.row.astype(int), rows)
        used, which = np.unique(instance * size + entries.col, return_inverse=True)
        owner, column = np.divmod(used, size)
        place = np.arange(len(used)) - np.searchsorted(owner, owner)
        self._columns = np.zeros((count, place.max(initial=0) + 1), dtype=int)
        self._columns[owner, place] = column
        self._maps = np.zeros((count, rows, self._columns.shape[1]))
        self._maps[instance, row, place[which]] = entries.data
        self._offsets = terms.features[:, [-1]].toarray().reshape(count, rows)

    def change(self, direction: Array) -> Array:
        """How the features change along a direction."""
        return np.einsum("tfc,tc->tf", self._maps, direction[self._columns])

    def features(self, configuration: Array) -> Array:
        """One row for each instance."""
        return self.change(configuration) + self._offsets

    def constraints(self, configuration: Array, direction: Array) -> list[Array]:
        """The constraints' values, and their slopes along the direction."""
        arguments = self.features(configuration), self.terms.parameters, self.change(direction)
        return interpret(self.kernels.constraints, *arguments)

    def scatter(self, chosen: Indices, local: Array, vector: Array) -> None:
        """Add a gradient in some instances' features to one in the configuration."""
        np.add.at(vector, self._columns[chosen], np.einsum("tf,tfc->tc", local, self._maps[chosen]))

    def scatter_matrix(self, chosen: Indices, local: Array, matrix: Array) -> None:
        """The same for a matrix, on both sides."""
        maps, columns = self._maps[chosen], self._columns[chosen]
        blocks = maps.transpose(0, 2, 1) @ local.reshape(*maps.shape[:2], -1) @ maps
        places = columns[:, :, None] * matrix.shape[1] + columns[:, None]
        np.add.at(matrix.reshape(-1), places.ravel(), blocks.ravel())


class TermsInStep:
    """Those instances during one step."""

    def __init__(self, group: InterpretedTerms, step: Step, smoothing: float) -> None:
        self.group, terms, count = group, group.terms, len(group.terms.labels)
        self._fixed = (
            group.features(step.previous),
            np.append(step.control, 0.0)[terms.controls],  # an index of -1 is no control
            terms.parameters,
            terms.barriers,
            np.tile([step.dt, smoothing, *step.scales], (count, 1)),
        )
        self._loaded = self._acting(step.previous)

    def add(self, current: Array, sums: Sums, slacks: Array | None = None) -> None:
        """Add their share. With a Hessian, equalities are expanded about ``slacks`` if given."""
        group, kernel, size = self.group, self.group.kernels, len(current)
        chosen = np.flatnonzero(self._loaded | self._acting(current))
        if not len(chosen):
            return
        if slacks is None and group.kind.equalities:
            slacks = group.constraints(current, current)[0]
        slacks = np.zeros((len(self._loaded), 0)) if slacks is None else slacks
        arguments = [values[chosen] for values in (group.features(current), *self._fixed, slacks)]
        function = kernel.gradient if sums.hessian is None else kernel.hessian
        potential, gradient, *second = interpret(function, *arguments)
        sums.potential += potential.sum()
        group.scatter(chosen, gradient, sums.residual)
        if sums.hessian is not None:
            group.scatter_matrix(chosen, second[0], sums.hessian)
        if sums.coupling is not None and not group.kind.equalities:
            by_previous, by_controls = interpret(kernel.sensitivity, *arguments)
            group.scatter_matrix(chosen, by_previous, sums.coupling)
            controls = group.terms.controls[chosen]
            local = by_controls.reshape(*controls.shape, gradient.shape[1])
            for row, slot in np.argwhere(controls >= 0):
                column = sums.coupling[:, size + controls[row, slot]]
                group.scatter(chosen[[row]], local[[row], slot], column)

    def _acting(self, configuration: Array) -> np.ndarray:
        group, barriers = self.group, self.group.terms.barriers
        if group.kind.role != "proximity":
            return np.ones(len(barriers), dtype=bool)
        values = group.constraints(configuration, configuration)[0]
        return np.any(~(values + barriers[..., 3] >= barriers[..., 0]), axis=1)
