"""Checks the constraints that a user states, and turns them into plain data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.problem import mesh
from cito_sym.problem.constraints import SAME_TIME, Constraint
from cito_sym.symbolic.cost_state import CostState, traced
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.sensors import Parameter
from cito_sym.symbolic.smooth import Expression
from cito_sym.symbolic.terms import column

COMPARISONS = ("lt", "le", "eq", "ne", "and", "or", "not")


@dataclass(frozen=True, eq=False)
class Statement:
    """A constraint, and its two bounds as a graph of the parameters that existed before it."""

    constraint: Constraint
    bounds: Graph

    @classmethod
    def of(
        cls,
        name: str,
        function: Callable[..., Any],
        bounds: tuple[Any, Any, Any],
        model: Model,
        symbols: Mapping[str, ca.SX],
        during: tuple[float, float] | None = None,
        period: float = 0.0,
    ) -> Statement:
        """From a user's function of the state, and ``bounds`` as (lower, upper, equals)."""
        (lower, upper, equals), what = bounds, f"constraint {name!r}"
        if (equals is None) == (lower is None and upper is None):
            raise InputError(f"{what} needs either equals, or one or both of lower and upper")
        graph, sensors = traced(function, what, model, symbols)
        if not (size := graph.output_sizes[0]):
            raise InputError(f"{what} returns no number")
        steps = dict(enumerate(graph.instructions, sum(graph.input_sizes)))
        if any(steps.get(number, ("",))[0] in COMPARISONS for number in graph.outputs[0]):
            raise InputError(
                f"{what} returns a comparison, which has no slope; return the quantity, and give "
                "its bound as lower or upper"
            )
        low = _bound(lower if equals is None else equals, -np.inf, size, what)
        high = _bound(upper if equals is None else equals, np.inf, size, what)
        constraint = Constraint(
            name, graph, np.zeros(size), np.zeros(size), during, period, sensors
        )
        return cls(constraint, Graph.trace([ca.vec(x) for x in symbols.values()], [low, high]))

    def bounded(self, parameters: Sequence[Parameter]) -> Constraint:
        """The constraint, with the bounds that these values give it."""
        values = [each.value.ravel("F") for each in parameters[: len(self.bounds.input_sizes)]]
        lower, upper = (side.full().ravel() for side in self.bounds(*values))
        if not (valid := (lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            low, high = lower[~valid][0], upper[~valid][0]
            raise InputError(
                f"no number lies between the bounds of constraint {self.constraint.name!r}: "
                f"lower is {low:g}, and upper is {high:g}"
            )
        return replace(self.constraint, lower=lower, upper=upper)


def interval(during: Any) -> tuple[float, float]:
    """The first and the last time of a constraint. None is all the time."""
    if during is None:
        return 0.0, np.inf
    try:
        first, last = map(float, np.asarray(during, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"during must be two times, (first, last), not {during!r:.80}") from None
    if not 0 <= first <= last or first == np.inf:
        raise InputError(f"during must have 0 <= first <= last, but is ({first:g}, {last:g})")
    if last < SAME_TIME:
        raise InputError("during covers only the start, which is fixed; use set_start for that")
    return first, last


def first_mesh(times: Array, constraints: Iterable[Constraint]) -> Array:
    """A uniform mesh, remade with the nodes that periods and short intervals need."""
    needed = []
    for each in constraints:
        if each.period:
            needed.append((times[-1] - each.period,) * 2)
        elif each.during and each.during[0] < times[-1]:
            needed.append(each.during)
    dt, breaks = times[1], {0.0, times[-1]}
    for _ in needed:
        lacking = [
            (first + last) / 2
            for first, last in needed
            if not ((times >= first - SAME_TIME) & (times <= last + SAME_TIME)).any()
        ]
        if lacking:
            ends = sorted(breaks := breaks | {lacking[0]})
            pieces = pairwise(ends)
            times = np.concatenate([[0.0], *(a + mesh.uniform(b - a, dt)[1:] for a, b in pieces)])
    return times


def repeating(model: Model, free: Iterable[str | int]) -> Callable[[CostState], Expression]:
    """The positions and then the velocities that a periodic motion comes back to.

    Free bodies may travel together at right angles to gravity, unless something is jointed to the
    world. The joints named in ``free``, or a system's coordinates, may end anywhere.
    """
    anatomy = model.anatomy
    exempt = [free] if isinstance(free, str) or not isinstance(free, Iterable) else list(free)
    if not anatomy.frames:
        if any(checks.count(index, "a coordinate in free") >= model.size for index in exempt):
            raise InputError(f"free must hold numbers of coordinates, from 0 to {model.size - 1}")
        tied = [index for index in range(model.size) if index not in exempt]
        return lambda s: [[s.configuration[index] for index in tied], s.rate]
    names = {checks.known_name(name, anatomy.joint_names, "joint") for name in exempt}
    blocks = anatomy.blocks or ()
    joints = list(dict.fromkeys(b.joint for b in blocks if b.joint and b.freedom >= 0))
    bodies = [block.body for block in blocks if block.kind in ("free", "planar")]
    carried = frozenset().union(*map(anatomy.assembly, bodies))
    travels = all(frame.name in carried for frame in anatomy.frames if frame.role == "moving")

    def state(s: CostState) -> Expression:
        places = [s.position(body) for body in bodies]
        if travels:
            places = [_height(model, bodies[0], places[0]), *(p - places[0] for p in places[1:])]
        return [
            [s.joint(name) for name in joints if name not in names],
            places,
            [s.rotation(body) for body in bodies],
            [s.joint_velocity(name) for name in joints],
            [[s.velocity(body), s.angular_velocity(body)] for body in bodies],
        ]

    return state


def _height(model: Model, body: str, place: Expression) -> Expression:
    down = model.anatomy.center_of_mass(body)[:, :-1] @ model.gravity
    return ca.dot(place, -down / np.linalg.norm(down)) if down.any() else place[2]


def _bound(value: Any, default: float, size: int, what: str) -> Expression:
    try:
        plain = value.ravel("F") if isinstance(value, np.ndarray) else value
        bound = column(default if value is None else plain)
    except (NotImplementedError, RuntimeError, TypeError, ValueError):
        raise InputError(
            f"a bound of {what} must be numbers or parameters, not {value!r:.80}"
        ) from None
    if bound.numel() not in (1, size):
        raise InputError(f"{what} returns {size} numbers, but a bound of it has {bound.numel()}")
    return ca.repmat(bound, size // bound.numel())
