"""The general constraint-rich dynamic system, stated directly in CasADi."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.symbolic.anatomy import Actuator, Anatomy
from cito_sym.symbolic.barriers import (
    CONTACT_WIDTH,
    STANDARD_GRAVITY,
    Barrier,
    Barriers,
    equality_barrier,
    inequality_barrier,
)
from cito_sym.symbolic.hull_pairs import HullPairs
from cito_sym.symbolic.model import Model, Start, clamps
from cito_sym.symbolic.smooth import Expression, Expressions
from cito_sym.symbolic.state import trace
from cito_sym.symbolic.terms import Formulas, Kind, Symbols, TermTable, column

Formula = Callable[..., Expressions] | None


class System:
    """M q'' = gravity - dU/dq - dW/dq - dD/dv + constraint forces, with h(q) = 0 and c(q) > 0.

    The functions take CasADi symbols and return CasADi expressions.

    Args:
        mass: The constant, positive definite matrix M, its diagonal, or one number.
        configuration: q at the start, which must satisfy the constraints.
        velocity: q' at the start; zero by default.
        controls: How many controls u there are. Each lies in [-1, 1].
        gravity: A constant generalised force.
        potential: U(q), in joules.
        equalities: h(q).
        inequalities: c(q).
        control_work: W(q, u). A force F u on coordinate 0 is ``-F * u[0] * q[0]``.
        dissipation: D(q_previous, v, loads), in watts: convex in v and least at v = 0. ``loads``
            are the inequalities' forces at the previous node.
        barriers: How hard the constraints are.

    Raises:
        CitoError: A shape is wrong, M is not positive definite, or a function gives no CasADi
            expression.
    """

    def __init__(
        self,
        mass: ArrayLike | sparse.sparray | sparse.spmatrix,
        configuration: ArrayLike,
        velocity: ArrayLike | None = None,
        *,
        controls: int = 0,
        gravity: ArrayLike | None = None,
        potential: Formula = None,
        equalities: Formula = None,
        inequalities: Formula = None,
        control_work: Formula = None,
        dissipation: Formula = None,
        barriers: Barriers | None = None,
    ) -> None:
        position = checks.array(configuration, "configuration").ravel()
        size = checks.count(len(position), "the number of coordinates", 1)
        checks.at_most(size, checks.MAX_COORDINATES, "coordinates")
        checks.at_most(checks.count(controls, "controls"), checks.MAX_COORDINATES, "controls")
        matrix, settings = _mass_matrix(mass, size), checked_barriers(barriers)
        start = Start(position, _vector(velocity, "velocity", size), np.zeros(0))
        constant = _vector(gravity, "gravity", size)
        force = max(matrix.diagonal().max() * STANDARD_GRAVITY, np.abs(constant).max())

        q = ca.SX.sym("q", size)
        count = trace(inequalities, "inequalities", q).numel() if inequalities else 0

        def formulas(s: Symbols) -> Formulas:
            def part(function: Formula, what: str, *arguments: Any, scalar: bool = True) -> Any:
                if function is None:
                    return 0 if scalar else ()
                return trace(function, what, *arguments, scalar=scalar)

            return Formulas(
                part(equalities, "equalities", s.current, scalar=False),
                part(inequalities, "inequalities", s.current, scalar=False),
                part(potential, "potential", s.current),
                part(control_work, "control_work", s.current, s.controls),
                part(dissipation, "dissipation", s.previous, s.rate, s.loads),
            )

        table = TermTable()
        whole = Kind.define(
            "system", "steep", formulas, features=size, controls=controls, inequalities=count
        )
        one_sided = inequality_barrier(settings, settings.width or CONTACT_WIDTH, force)
        energy = add_own_terms(
            table, "the system", whole, start, equality_barrier(settings, force), one_sided
        )
        actuators = tuple(Actuator(f"u{index}") for index in range(controls))
        self._model = Model(
            matrix,
            constant,
            table.groups(),
            HullPairs.empty(size),
            Anatomy(sparse.csr_array((0, size + 1)), actuators),
            start,
            np.full(size, np.finfo(float).max),
            *clamps(matrix, start, force + energy),
        )

    def _lower(self) -> Model:
        return self._model


def add_own_terms(
    table: TermTable, label: str, whole: Kind, start: Start, two_sided: Barrier, one_sided: Barrier
) -> float:
    """Add formulas of the whole configuration, each on only the coordinates that it uses.

    Returns:
        The size of their potential and work at the start, in joules.
    """
    symbols = whole.symbols()
    parts = Formulas(*whole.graph(*symbols))
    position = start.configuration
    at_start = symbols._replace(current=position, previous=position, rate=start.velocity)
    numbers = [np.ones(x.shape) if isinstance(x, ca.SX) else x for x in at_start]
    values = [np.array(value).ravel() for value in whole.graph(*numbers)]
    moving = ca.vertcat(symbols.current, symbols.rate)
    slopes = ca.Function("slopes", symbols, [ca.jacobian(part, moving) for part in parts])(*numbers)
    for name, value, slope in zip(Formulas._fields, values, slopes, strict=True):
        if not np.isfinite(value).all():
            raise InputError(f"the {name} of {label} is NaN or infinite at the start")
        if not slope.is_regular():
            raise InputError(
                f"the gradient of the {name} of {label} is NaN or infinite at the start; for a "
                "norm that may be zero, use cito_sym.smooth_norm"
            )
    for name, formulas, barriers in (
        ("equalities", Formulas(parts.equalities), [two_sided] * whole.equalities),
        ("forces", parts._replace(equalities=()), [one_sided] * whole.inequalities),
    ):
        outputs = [column(part) for part in formulas]
        stacked = ca.vertcat(*outputs)
        used = np.flatnonzero(np.any([ca.which_depends(stacked, x, 1) for x in symbols[:3]], 0))
        if barriers and not len(used):
            used = np.zeros(1, dtype=int)  # a constant constraint must still hold
        if len(used):
            kind = _restricted(f"own_{name}", symbols, outputs, used.tolist())
            rows = sparse.eye_array(len(start.configuration) + 1, format="csr")[used].toarray()
            table.add(kind, label, [rows], (), range(whole.sizes.controls), barriers)
    return float(np.abs(values[2]).sum() + np.abs(values[3]).sum())


def _restricted(name: str, symbols: Symbols, outputs: list[Expression], used: list[int]) -> Kind:
    count = outputs[1].numel()
    old = [x[used] for x in symbols[:3]] + [symbols.controls, symbols.step, symbols.smoothing]

    def formulas(s: Symbols) -> Formulas:
        before = ca.vertcat(*old, symbols.loads[:count] if count else ca.SX(0, 1))
        after = ca.vertcat(*s[:3], s.controls, s.step, s.smoothing, s.loads)
        return Formulas(*ca.substitute(outputs, [before], [after]))

    return Kind.define(
        name,
        "smooth" if outputs[0].numel() else "steep",
        formulas,
        features=len(used),
        controls=symbols.controls.numel(),
        inequalities=count,
    )


def checked_barriers(barriers: Any) -> Barriers:
    """The user's settings, or the defaults."""
    if barriers is not None and not isinstance(barriers, Barriers):
        raise InputError(f"barriers must be a cito_sym.Barriers, not {barriers!r:.80}")
    return barriers or Barriers()


def _vector(value: Any, what: str, size: int) -> Array:
    if value is None:
        return np.zeros(size)
    return checks.array(checks.array(value, what).ravel(), what, (size,))


def _mass_matrix(mass: Any, size: int) -> sparse.csr_array:
    matrix = checks.array(mass.toarray() if sparse.issparse(mass) else mass, "mass")
    if matrix.ndim == 0:
        matrix = np.full(size, matrix)
    if matrix.ndim == 1:
        matrix = np.diag(checks.array(matrix, "the diagonal of mass", (size,)))
    matrix = checks.array(matrix, "mass", (size, size))
    if not np.allclose(matrix, matrix.T, rtol=1e-10, atol=0) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError("mass must be symmetric and positive definite")
    return sparse.csr_array((matrix + matrix.T) / 2)
