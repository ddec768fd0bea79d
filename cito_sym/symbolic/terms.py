"""Kinds of term, each one small CasADi graph, and the tables of their instances.

A term sees the configuration only through its *features*: affine functions of it, such as a
point or an axis of a body in the world frame. So one kind serves every body, in 3D and planar
scenes alike, and the world is a feature with no coefficients.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Literal, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.symbolic.barriers import Barrier, soften
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.height_map import ORDERS, HeightMap
from cito_sym.symbolic.interpreter import interpret
from cito_sym.symbolic.smooth import Expression

Role = Literal["smooth", "steep", "proximity"]
LOOKED_UP = 2 + len(ORDERS)
BLUR = 0.3  # of what a barrier has been widened by: corners less prominent than this fade
FADE = 3.0  # how far their barrier sinks, for each metre of prominence that they lack


class Symbols(NamedTuple):
    """What a kind's formulas may use.

    Constraints and the potential use ``current``; the work adds ``controls``; the dissipation
    uses ``previous``, ``rate`` and ``loads``, the inequalities' forces at the previous node.
    ``smoothing`` is 1 in the stated problem and larger during continuation.
    """

    current: Expression
    previous: Expression
    rate: Expression
    controls: Expression
    parameters: Expression
    loads: Expression
    step: Expression
    smoothing: Expression


class Formulas(NamedTuple):
    """A kind's share of the system: h = 0, h > 0, and U, W (joules) and D (watts)."""

    equalities: Expression = ()
    inequalities: Expression = ()
    potential: Expression = 0
    work: Expression = 0
    dissipation: Expression = 0


@dataclass(frozen=True)
class Kind:
    """A graph from ``Symbols`` to ``Formulas``. A kind with equalities has nothing else.

    The role tells the step solver's line search how to treat it: "smooth" by its quadratic
    model, "steep" exactly, and "proximity" exactly but only while an inequality is in its band.
    """

    name: str
    role: Role
    graph: Graph

    @classmethod
    def define(
        cls,
        name: str,
        role: Role,
        formulas: Callable[[Symbols], Formulas],
        *,
        features: int,
        parameters: int = 0,
        controls: int = 0,
        inequalities: int = 0,
    ) -> Kind:
        """Trace the formulas for the given sizes."""
        sizes = (features, features, features, controls, parameters, inequalities, 1, 1)
        symbols = Symbols(*map(ca.SX.sym, Symbols._fields, sizes))
        return cls(name, role, Graph.trace(symbols, [column(f) for f in formulas(symbols)]))

    def symbols(self) -> Symbols:
        """Fresh symbols of this kind's sizes."""
        return Symbols(*map(ca.SX.sym, Symbols._fields, self.graph.input_sizes))

    @property
    def sizes(self) -> Symbols:
        """The length of each input."""
        return Symbols(*self.graph.input_sizes)

    @property
    def equalities(self) -> int:
        """How many equalities one term has."""
        return self.graph.output_sizes[0]

    @property
    def inequalities(self) -> int:
        """How many inequalities one term has."""
        return self.graph.output_sizes[1]


def column(value: Expression) -> Expression:
    """An expression, a number or a sequence of them as one SX column."""
    if isinstance(value, list | tuple):
        return ca.vertcat(ca.SX(0, 1), *(column(item) for item in value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return column(value.ravel().tolist())
    return ca.vec(ca.SX(value))


def affine(rows: sparse.csr_array, configurations: Array) -> Array:
    """Features of one configuration or a stack of them; the last column is the constant."""
    ones = np.ones((*configurations.shape[:-1], 1))
    return (rows @ np.concatenate([configurations, ones], axis=-1).T).T


@dataclass(frozen=True, eq=False)
class Terms:
    """Every instance of one kind. Arrays have the instance first.

    Attributes:
        prominence: For corners, how far each stands out of its body, in metres. Wide barriers
            leave out those that hardly do. It only guides the search, so it is not saved.
        height_map: A surface, likewise. The loops look it up beneath an instance's first three
            features, and write the next ``LOOKED_UP``: that place, and the surface's expansion.
    """

    kind: Kind
    labels: tuple[str, ...]
    features: sparse.csr_array
    parameters: Array
    controls: Indices
    barriers: Array
    prominence: Array | None = field(default=None, compare=False, metadata={"saved": False})
    height_map: HeightMap | None = field(default=None, compare=False, metadata={"saved": False})

    def softened(self, factor: float) -> Terms:
        """The same terms with wider inequality barriers."""
        barriers = soften(self.barriers, factor)
        if self.prominence is not None:
            blur = BLUR * (barriers - self.barriers)[..., 0]
            barriers[..., 3] += FADE * np.maximum(blur - self.prominence[:, None], 0)
        return replace(self, barriers=barriers)

    def constraints(self, configurations: Array) -> Array:
        """Equalities then inequalities, indexed by configuration, instance and constraint."""
        nodes, count = len(configurations), len(self.labels)
        size = self.kind.equalities + self.kind.inequalities
        if not size:
            return np.zeros((nodes, count, 0))
        features = affine(self.features, configurations).reshape(nodes * count, -1)
        parameters = np.tile(self.parameters, (nodes, 1))
        return interpret(_constraints(self.kind), features, parameters)[0].reshape(
            nodes, count, size
        )

    def forces(self, values: Array) -> Array:
        """The penalty force, minus the barrier's slope, at each of those constraint values."""
        barriers = np.broadcast_to(self.barriers, (*values.shape, len(Barrier._fields)))
        acting = (values + barriers[..., 3] < barriers[..., 0]) | bool(self.kind.equalities)
        forces = np.zeros(values.shape)
        if acting.any():
            function = _force(bool(self.kind.equalities))
            forces[acting] = interpret(function, values[acting], barriers[acting])[0][:, 0]
        return forces


@lru_cache(maxsize=256)
def _constraints(kind: Kind) -> ca.Function:
    symbols = kind.symbols()
    values = ca.densify(ca.vertcat(*kind.graph(*symbols)[:2]))
    return ca.Function("constraints", [symbols.current, symbols.parameters], [values])


@cache
def _force(two_sided: bool) -> ca.Function:
    value, barrier = ca.SX.sym("value"), ca.SX.sym("barrier", len(Barrier._fields))
    penalty = Barrier.on_equality if two_sided else Barrier.on_inequality
    slope = ca.gradient(penalty(Barrier(*ca.vertsplit(barrier)), value), value)
    return ca.Function("force", [value, barrier], [-slope])


@dataclass
class TermTable:
    """Collects instances, and groups them by kind."""

    _rows: dict[Kind, list[tuple]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self._rows)

    def add(
        self,
        kind: Kind,
        label: str,
        features: Sequence[Array],
        parameters: Sequence[float] = (),
        controls: Sequence[int] = (),
        barriers: Sequence[Barrier] = (),
    ) -> None:
        """Add an instance. Features are rows of n coefficients and a constant."""
        rows = np.vstack(features)
        rows[np.abs(rows) < 1e-14] = 0
        self._rows.setdefault(kind, []).append((label, rows, parameters, controls, barriers))

    def groups(self) -> tuple[Terms, ...]:
        """One table for each kind."""
        groups = []
        for kind, instances in self._rows.items():
            labels, rows, parameters, controls, barriers = zip(*instances, strict=True)
            shape = (len(labels), kind.equalities + kind.inequalities, len(Barrier._fields))
            groups.append(
                Terms(
                    kind,
                    labels,
                    sparse.csr_array(np.vstack(rows)),
                    np.array(parameters, dtype=float),
                    np.array(controls, dtype=np.int32),
                    np.array(barriers, dtype=float).reshape(shape),
                )
            )
        return tuple(groups)
