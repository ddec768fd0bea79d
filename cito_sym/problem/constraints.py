"""Constraints that bind the planner, and their values and exact slopes along a motion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.curvature import CoordinateRows
from cito_sym.errors import InputError
from cito_sym.problem import mesh
from cito_sym.problem.readout import Readout
from cito_sym.problem.start import at_rest
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import Parameter, Sensor

SAME_TIME = 1e-7  # seconds
CHANGES = 0.1, 1.0, 0.5  # that are typical of a coordinate, of its rate and of a control


@dataclass(frozen=True, eq=False)
class Constraint:
    """lower <= a ``Formula`` <= upper, at some of the nodes after the start.

    Attributes:
        during: Those nodes' first and last time, on the state's clock; None for the last node.
        period: If positive, the formula's value this many seconds earlier is subtracted.
    """

    name: str
    graph: Graph
    lower: Array
    upper: Array
    during: tuple[float, float] | None = None
    period: float = 0.0
    sensors: tuple[Sensor, ...] = ()

    def steps(self, times: Array, clock: float) -> Indices:
        """The steps at whose ends it applies, on a mesh that starts at the time ``clock``.

        An interval that lies between two nodes goes to the nearer one.
        """
        if self.during is None:
            return np.array([len(times) - 2])
        (first, last), ends = np.subtract(self.during, clock), times[1:]
        steps = np.flatnonzero((ends >= first - SAME_TIME) & (ends <= last + SAME_TIME))
        if len(steps) or last < SAME_TIME or first > ends[-1]:
            return steps
        return mesh.nearest_nodes(ends, np.array([(first + last) / 2]))


@dataclass(frozen=True, eq=False)
class Layout:
    """The constraints' rows on one mesh: by constraint, then by node, then by entry.

    Attributes:
        step, entry: Each row's place in a table of all steps and of all formulas' entries.
        measure: Its step's share of the time in which its constraint applies.
        periodic: Whether it is a difference between two instants.
        select: The rows from that table, flattened, with the start's entries put before it.
    """

    times: Array
    step: Indices
    entry: Indices
    lower: Array
    upper: Array
    measure: Array
    periodic: np.ndarray
    select: sparse.csr_array

    def excess(self, values: Array) -> Array:
        """How far each value lies above its upper bound or, with a minus sign, below its lower."""
        return values - np.clip(values, self.lower, self.upper)

    def gaps(self, values: Array, multipliers: Array) -> Array:
        """Each multiplier times its value's distance from the bound that its sign belongs to."""
        bounds = np.where(multipliers > 0, self.upper, np.where(multipliers, self.lower, values))
        return np.abs(multipliers * (values - bounds))


class Readings(NamedTuple):
    """The value of each row along a motion."""

    layout: Layout
    values: Array

    @property
    def violation(self) -> float:
        """The furthest that any lies outside its bounds."""
        return float(np.abs(self.layout.excess(self.values)).max(initial=0))


class Constraints:
    """A task's constraints, on any mesh and in either engine's coordinates. It may be empty.

    Attributes:
        owners: The constraint of each entry.
    """

    def __init__(self, stated: Sequence[Constraint], parameters: Sequence[Parameter] = ()) -> None:
        self.stated = tuple(stated)
        self.owners = np.repeat(np.arange(len(stated)), [len(each.lower) for each in stated])
        self._readout = Readout(stated, parameters) if stated else None
        self._latest: tuple[float, Layout] | None = None

    def __bool__(self) -> bool:
        return bool(self.stated)

    def layout(self, model: Model, times: Array) -> Layout:
        """The rows on a mesh. The last one is remembered."""
        clock, known = model.start.time, self._latest
        if not (known and known[0] == clock and np.array_equal(known[1].times, times)):
            known = self._latest = clock, self._laid_out(times, clock)
        return known[1]

    def read(self, model: Model, motion: Motion) -> Readings:
        """Evaluate every row."""
        layout = self.layout(model, motion.times)
        if self._readout is None:
            return Readings(layout, np.zeros(0))
        table, first = self._readout.values(model, motion), np.zeros(len(self.owners))
        if layout.select.indices.min(initial=len(first)) < len(first):
            first = self._readout.values(model, _arrival(model))[0]
        return Readings(layout, layout.select @ np.append(first, table))

    def slopes(self, model: Model, motion: Motion) -> CoordinateRows:
        """The slopes of every entry, at the end of every step."""
        if self._readout is None:
            none = np.zeros(0, dtype=int)
            return CoordinateRows(np.append(none, 0), none, np.zeros((len(motion.controls), 0)))
        return self._readout.expand(model, motion).slopes

    def jacobian(self, model: Model, motion: Motion) -> sparse.csr_array:
        """The rows' exact derivative in ``Motion.vector``."""
        table = table_jacobian(self.slopes(model, motion), model)
        return self.layout(model, motion.times).select[:, len(self.owners) :] @ table

    def require_finite(self, model: Model, motion: Motion) -> None:
        """Raise an error that names a constraint with no value or no slope at a guess."""
        with np.errstate(all="ignore"):
            layout, values = self.read(model, motion)
            bad = ~np.isfinite(values + self.jacobian(model, motion).sum(axis=1))
        if bad.any():
            name = self.stated[self.owners[layout.entry[bad.argmax()]]].name
            raise InputError(
                f"constraint {name!r} or its slope is NaN or infinite at the guess; check its "
                "roots and logs, and for a norm, bound its square or use cito_sym.smooth_norm"
            )

    def sizes(self, model: Model, times: Array) -> Array:
        """For each entry, a change of it that is large, in its own units.

        It is the distance from the nearer bound at rest, and at least what typical changes of the
        state make. A contact force is too steep for the latter.
        """
        rest = at_rest(model, times)
        with np.errstate(all="ignore"):
            (layout, values), slopes = self.read(model, rest), self.slopes(model, rest)
            distances = np.minimum(np.abs(values - layout.lower), np.abs(values - layout.upper))
        rows = sparse.csr_array(
            (slopes.values[-1], slopes.column, slopes.start),
            (len(self.owners), 2 * model.size + model.control_count),
        )
        end, before, controls = np.split(rows.toarray(), [model.size, 2 * model.size], axis=1)
        parts = end + before, before * rest.steps[-1], controls
        sizes = np.array(CHANGES) @ [np.linalg.norm(part, axis=1) for part in parts]
        gentle = [all(s.kind != "contact_force" for s in each.sensors) for each in self.stated]
        sizes = np.where(np.isfinite(sizes) & np.array(gentle)[self.owners], sizes, 0)
        np.maximum.at(sizes, layout.entry, np.where(np.isfinite(distances), distances, 0))
        return np.where(sizes > 1e-9, sizes, 1.0)

    def forbid_rest(self, model: Model, times: Array) -> bool:
        """Whether holding the start pose violates an entry by a good part of its size."""
        with np.errstate(all="ignore"):
            layout, values = self.read(model, at_rest(model, times))
        return bool(
            (2 * np.abs(layout.excess(values)) > self.sizes(model, times)[layout.entry]).any()
        )

    def worst(self, model: Model, readings: Readings) -> str:
        """Names the row that is furthest outside its bounds, and says when and by how much."""
        layout, values = readings
        excess = np.nan_to_num(layout.excess(values), nan=np.inf)
        if not excess.any():
            return ""
        row = int(np.abs(excess).argmax())
        owner, low, high = self.owners[layout.entry[row]], layout.lower[row], layout.upper[row]
        entries = np.flatnonzero(self.owners == owner)
        part = f", entry {layout.entry[row] - entries[0]}," * (len(entries) > 1)
        wanted = f"at most {high:.4g}" if excess[row] > 0 else f"at least {low:.4g}"
        return (
            f"{self.stated[owner].name!r}{part} is {values[row]:.4g} at t = "
            f"{model.start.time + layout.times[layout.step[row] + 1]:.4g} s, and must be "
            f"{f'{low:.4g}' if low == high else wanted}"
        )

    def _laid_out(self, times: Array, clock: float) -> Layout:
        count, none = len(self.owners), np.zeros(0)
        parts = [(none.astype(int), none.astype(int), none, none, none, none)]
        for index, each in enumerate(self.stated):
            steps, entries = each.steps(times, clock), np.flatnonzero(self.owners == index)
            lengths = np.diff(times)[steps]
            by_node = (np.repeat(x, len(entries)) for x in (steps, lengths / lengths.sum()))
            periods = np.full(len(entries), each.period)
            by_entry = (np.tile(x, len(steps)) for x in (entries, each.lower, each.upper, periods))
            (step, measure), (entry, lower, upper, period) = by_node, by_entry
            parts.append((step, entry, lower, upper, measure, period))
        step, entry, lower, upper, measure, period = map(np.concatenate, zip(*parts, strict=True))
        tied = np.flatnonzero(period)
        place = np.interp(times[-1] - period[tied], times, np.arange(len(times)))
        place = np.where(np.abs(place - np.round(place)) < 1e-6, np.round(place), place)
        node, share = np.floor(place).astype(int), place % 1
        rows = np.concatenate([np.arange(len(step)), tied, tied])
        columns = count * np.concatenate([step + 1, node, node + (share > 0)]) + entry[rows]
        factors = np.concatenate([np.ones(len(step)), share - 1, -share])
        select = sparse.csr_array((factors, (rows, columns)), (len(step), len(times) * count))
        return Layout(times, step, entry, lower, upper, measure, period > 0, select)


def table_jacobian(slopes: CoordinateRows, model: Model) -> sparse.csr_array:
    """Every step's slopes, as rows over ``Motion.vector``."""
    (steps, width), size, count = slopes.values.shape, model.size, model.control_count
    step, column = np.arange(steps)[:, None], slopes.column
    on_nodes = (step - column // size) * size + column % size
    columns = np.where(column < 2 * size, on_nodes, steps * size + step * count + column - 2 * size)
    values = np.where(columns < 0, 0, slopes.values).ravel()
    starts = np.append(slopes.start[:-1] + width * step, steps * width)
    shape = len(starts) - 1, steps * (size + count)
    return sparse.csr_array((values, np.maximum(columns, 0).ravel(), starts), shape)


def _arrival(model: Model, step: float = 1e-3) -> Motion:
    """One step that ends in the start state."""
    start = model.start
    nodes = np.array([start.configuration - step * start.velocity, start.configuration])
    return Motion(np.array([-step, 0.0]), nodes, np.zeros((1, model.control_count)))
