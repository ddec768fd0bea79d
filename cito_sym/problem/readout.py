"""Formulas of the state, evaluated at the end of every step with their exact derivatives.

The compiled kernel sees only the numbers that the formulas read. Its slopes are carried to the
coordinates by the chain rule, so it is small however large the robot is.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.curvature import CoordinateRows
from cito_sym.kernels.generate import function
from cito_sym.kernels.mapped import Mapped
from cito_sym.kernels.products import Pattern, Product
from cito_sym.problem.sources import KINDS, Source, sources_of
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import Formula, Parameter, Sensor

Placed = tuple[Graph, tuple[int, ...]]  # a graph, and where each input that it uses is read from


class Expansion(NamedTuple):
    """The entries at each step, their slopes as rows, and perhaps rows for a curvature."""

    values: Array
    slopes: CoordinateRows
    curvature: CoordinateRows | None = None


class Readout:
    """The entries of some formulas, one formula after another.

    It serves the model that they were traced on, at any softness and start, in either engine.
    Arrays have a row for each step, or with ``last`` only one, for the last step.

    Args:
        curved: Whether ``expand`` may be asked for second derivatives.

    Attributes:
        owners: The formula of each entry.
    """

    def __init__(
        self,
        formulas: Sequence[Formula],
        parameters: Sequence[Parameter] = (),
        last: bool = False,
        curved: bool = False,
    ) -> None:
        self._parameters, self._last = {each.name: each.value for each in parameters}, last
        self._entries, self._sensors, placed, varying = _arranged(formulas)
        self._graphs = _graphs(placed, varying, curved)
        self._kernels = [Mapped(each) for each in self._graphs.functions]
        self._bound: dict[int, _Bound] = {}
        sizes = [formula.graph.output_sizes[0] for formula in formulas]
        self.owners = np.repeat(np.arange(len(formulas)), sizes)

    def values(self, model: Model, motion: Motion) -> Array:
        """The entries."""
        return self._kernels[0](self._read(model, motion, False)[0])[0]

    def expand(self, model: Model, motion: Motion, weights: Array | None = None) -> Expansion:
        """The entries and their slopes.

        Given a weight for each entry, the curvature is that of their weighted sum in the numbers
        that they read, with its negative eigenvalues flipped.
        """
        bound, (numbers, inner) = self._binding(model), self._read(model, motion, True)
        (values,), (outer,) = (kernel(numbers) for kernel in self._kernels[:2])
        slopes = _rows(bound.slopes, len(self.owners), outer, inner)
        if weights is None or not (size := len(self._graphs.bent)):
            return Expansion(values, slopes)
        hessians = np.nan_to_num(self._kernels[2](numbers, weights)[0]).reshape(-1, size, size)
        eigenvalues, vectors = np.linalg.eigh(hessians)
        roots = np.sqrt(np.abs(eigenvalues))[..., None] * vectors.transpose(0, 2, 1)
        return Expansion(values, slopes, _rows(bound.roots, size, roots, inner))

    def add_gradient(
        self, model: Model, slopes: CoordinateRows, factors: Array, nodes: Array, controls: Array
    ) -> None:
        """Add that of ``factors`` times the entries, on every node and every step's controls."""
        pull, size, count = self._binding(model).pull, model.size, len(factors)
        sums, columns = pull(factors, slopes.values), pull.pattern.columns
        first, second = np.searchsorted(columns, [size, 2 * size])
        nodes[-count:, columns[:first]] += sums[:, :first]
        nodes[-count - 1 : -1, columns[first:second] - size] += sums[:, first:second]
        controls[-count:, columns[second:] - 2 * size] += sums[:, second:]

    def _read(self, model: Model, motion: Motion, slopes: bool) -> tuple[Array, Array]:
        first = len(motion.controls) - 1 if self._last else 0
        read = [each.read(model, motion, first, slopes) for each in self._binding(model).sources]
        numbers = np.hstack([values for values, _ in read])
        return numbers, np.hstack([inner for _, inner in read]) if slopes else numbers

    def _binding(self, model: Model) -> _Bound:
        if model.size not in self._bound:
            sources = sources_of(model, self._entries, self._sensors, self._parameters)
            firsts = np.cumsum([0, *(source.size for source in sources)])
            patterns = zip(firsts, (source.pattern for source in sources), strict=False)
            inner = Pattern.joined([Pattern(k + rows, columns) for k, (rows, columns) in patterns])
            slopes, bent = Product(self._graphs.pattern, inner), self._graphs.bent
            roots = Product(Pattern.dense(np.arange(len(bent)), bent), inner)
            factors = Pattern.dense(np.zeros(1, dtype=int), np.arange(len(self.owners)))
            pull = Product(factors, slopes.pattern)
            self._bound[model.size] = _Bound(sources, slopes, roots, pull)
        return self._bound[model.size]


class _Bound(NamedTuple):
    sources: list[Source]
    slopes: Product
    roots: Product
    pull: Product


class _Graphs(NamedTuple):
    """The entries, their Jacobian with its pattern, and a Hessian on the numbers ``bent``."""

    functions: list[ca.Function]
    pattern: Pattern
    bent: Indices


def _rows(chain: Product, count: int, outer: Array, inner: Array) -> CoordinateRows:
    rows, columns = chain.pattern
    values = chain(outer.reshape(len(outer), -1), inner)
    return CoordinateRows(np.searchsorted(rows, np.arange(count + 1)), columns, values)


def _arranged(
    formulas: Sequence[Formula],
) -> tuple[list[Indices], list[Sensor], tuple[Placed, ...], tuple[bool, ...]]:
    """Lay out all that the formulas read, once each, and say which of it varies."""
    sizes = formulas[0].graph.input_sizes[:4]
    starts, sensors, reads = np.cumsum([0, *sizes]), dict[Hashable, Sensor](), []
    for formula in formulas:
        numbers = [(sensor, k) for sensor in formula.sensors for k in range(sensor.size)]
        used = [k if k < starts[4] else numbers[k - starts[4]] for k in formula.graph.used_inputs]
        sensors |= {each[0].key: each[0] for each in used if isinstance(each, tuple)}
        reads.append([(each[0].key, each[1]) if isinstance(each, tuple) else each for each in used])
    direct = np.unique([k for used in reads for k in used if isinstance(k, int)]).astype(int)
    ordered = sorted(sensors.values(), key=lambda sensor: KINDS.index(sensor.kind))
    order = [*direct.tolist(), *((each.key, k) for each in ordered for k in range(each.size))]
    place = {number: index for index, number in enumerate(order)}
    placed = tuple(
        (formula.graph, tuple(place[number] for number in used))
        for formula, used in zip(formulas, reads, strict=True)
    )
    varying = (direct < starts[3]).tolist()
    varying += [each.kind not in KINDS[-2:] for each in ordered for _ in range(each.size)]
    parts = np.split(direct, np.searchsorted(direct, starts[1:4]))
    entries = [part - start for part, start in zip(parts, starts, strict=False)]
    return entries, ordered, placed, tuple(varying)


@lru_cache(maxsize=64)
def _graphs(placed: tuple[Placed, ...], varying: tuple[bool, ...], curved: bool) -> _Graphs:
    numbers, free = ca.SX.sym("x", len(varying)), np.flatnonzero(varying)
    each = numbers.nonzeros()
    outputs = [graph.outputs_from([each[k] for k in places])[0] for graph, places in placed]
    values = ca.cse(ca.vertcat(ca.SX(0, 1), *outputs))
    variables = ca.vertcat(ca.SX(0, 1), *(each[k] for k in free))
    slopes = ca.jacobian(values, variables)
    rows, columns = (np.array(x, dtype=int) for x in slopes.sparsity().get_triplet())
    functions = [
        function("formulas", [numbers], [values]),
        function("formulas", [numbers], [ca.vertcat(ca.SX(0, 1), *slopes.nonzeros())]),
    ]
    bent = []
    if curved:
        weights = ca.SX.sym("weights", values.numel())
        hessian = ca.hessian(ca.dot(weights, values), variables)[0]
        if bent := sorted(set(hessian.sparsity().row())):
            functions.append(function("formulas", [numbers, weights], [hessian[bent, bent]]))
    return _Graphs(functions, Pattern(rows, free[columns]), free[bent])
