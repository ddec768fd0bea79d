"""Checks a plan from its motion and multipliers alone, with none of the solver's state."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import nnls

from cito_sym.checks import Array
from cito_sym.problem.clamped import DISSIPATION, clamps_inactive
from cito_sym.problem.constraints import Readings
from cito_sym.problem.nlp import Nlp
from cito_sym.problem.program import Program
from cito_sym.solver.energy import energy_margins
from cito_sym.solver.pinning import ACTIVE
from cito_sym.solver.prices import Prices
from cito_sym.symbolic.model import Motion

STEP = 0.1  # in every node and control, by which the relative stationarity is measured
CLAIM = (
    "It claims local stationarity only, of the smoothed problem on this mesh with the penalty's "
    "forces: not a local or global minimum, and not that the task is done."
)


@dataclass(frozen=True, eq=False)
class Certificate:
    """The paper's eps-KKT and Fritz-John conditions at a plan. ``print`` shows them.

    Attributes:
        residual_l1: The l1 norm of every step's unbalanced force.
        stationarity: The 2-norm of the Lagrangian's gradient, with the constraints'
            multipliers, and the best ones on the control limits that are active.
        control_violation: How far the controls leave their admissible set.
        max_equality: The largest violation of a joint, a rotation or another equality.
        equality_band: The same as a fraction of its barrier's width.
        min_inequality: The least slack of a limit, a contact or another inequality.
        complementarity: The largest slack at which a penalty force acts.
        max_force: The largest penalty force of any constraint. Inequalities' only ever push.
        energy_margin: The least margin of the energy check, in logarithms.
        clamps_inactive: Whether the residual is the physical one at every node.
        min_determinant: Of the rotation matrices; 1 if there are none.
        crossings: Steps in which two hulls pass through each other.
        objective_multiplier, normalised_multipliers: The objective's and the dynamics' entries of
            the Clarke-Fritz-John multipliers, whose whole tuple has unit norm.
        relative_residual: The largest unbalanced force, as a share of the weight of the heaviest
            body that is joined to the one it acts on.
        relative_stationarity: A bound on how much a change of a tenth in every node and control
            could lower the objective, to first order, as a share of its typical size.
        branch_margin: Positive unless a joint is assembled in a mirrored way.
        constraint_violation: The furthest that a constraint of the problem lies outside its
            bounds, in its own units. ``worst_constraint`` says which, and when.
        constraint_complementarity: The sum of each multiplier times its constraint's distance
            from the bound that its sign belongs to, as a share of the objective's typical size.
            It is infinite if a sign has no bound.

    The relative figures and the branch margin do not depend on the mesh or on any unit. They are
    None in a plan that was saved without them, and are then no conditions of it. Those of the
    constraints are None if the problem has none.
    """

    tolerance: float
    residual_l1: float
    stationarity: float
    control_violation: float
    max_equality: float
    equality_band: float
    min_inequality: float
    complementarity: float
    max_force: float
    energy_margin: float
    clamps_inactive: bool
    min_determinant: float
    crossings: int
    objective_multiplier: float
    normalised_multipliers: Array = field(repr=False)
    relative_residual: float | None = None
    relative_stationarity: float | None = None
    branch_margin: float | None = None
    constraint_violation: float | None = None
    constraint_complementarity: float | None = None
    worst_constraint: str = ""

    @property
    def failures(self) -> tuple[str, ...]:
        """The conditions that do not hold."""
        return tuple(name for name, _, passed in self._checks() if not passed)

    @property
    def holds(self) -> bool:
        """Whether every condition holds."""
        return not self.failures

    def __str__(self) -> str:
        verdict = "holds" if self.holds else f"does NOT hold ({', '.join(self.failures)})"
        lines = [
            f"  {name:<14}{'ok' if ok else 'FAILS':<7}{text}" for name, text, ok in self._checks()
        ]
        lines += [
            f"  penalty forces reach {self.max_force:.3g}, and act within a slack of "
            f"{self.complementarity:.3g}",
            f"  the objective's Fritz-John multiplier is {self.objective_multiplier:.3g}",
        ]
        return "\n".join([f"The certificate {verdict}.", *lines, CLAIM])

    def _checks(self) -> list[tuple[str, str, bool]]:
        limit = f"(at most {self.tolerance:g})"
        equality = f"{self.max_equality:.2e}, {self.equality_band:.0%} of the band"
        branch = 1.0 if self.branch_margin is None else self.branch_margin

        def bounded(name: str, value: float, relative: float | None) -> tuple[str, str, bool]:
            text = f"{value:.2e}" + ("" if relative is None else f", relative {relative:.2e}")
            return name, f"{text} {limit}", bool(np.maximum(value, relative or 0) <= self.tolerance)

        turned = f"least det R {self.min_determinant:.6f}" + ", a joint is mirrored" * (branch <= 0)
        constraints = []
        if self.constraint_violation is not None and self.constraint_complementarity is not None:
            name, text, met = bounded("constraints", self.constraint_violation, None)
            constraints = [
                (name, text if met else f"{text}: {self.worst_constraint}", met),
                bounded("multipliers", self.constraint_complementarity, None),
            ]
        return [
            bounded("residual", self.residual_l1, self.relative_residual),
            bounded("stationarity", self.stationarity, self.relative_stationarity),
            *constraints,
            (
                "controls",
                f"outside by {self.control_violation:.1e}",
                self.control_violation <= ACTIVE,
            ),
            ("equalities", equality, self.equality_band < 1),
            ("inequalities", f"least slack {self.min_inequality:.2e}", self.min_inequality > 0),
            ("energy", f"least log margin {self.energy_margin:.3g}", self.energy_margin >= 0),
            ("clamps", "inactive" if self.clamps_inactive else "active", self.clamps_inactive),
            ("orientation", turned, self.min_determinant > 0 and branch > 0),
            ("crossings", f"{self.crossings} between nodes", self.crossings == 0),
        ]


def stationarity_unit(program: Program, motion: Motion) -> float:
    """The factor from the stationarity to the relative one."""
    typical = program.objective.typical(program.model, program.controls, program.task.times, motion)
    return STEP * np.sqrt(len(motion.controls)) / typical


def complementarity(program: Program, motion: Motion, readings: Readings, held: Array) -> float:
    """See ``Certificate.constraint_complementarity``; ``held`` are the multipliers."""
    typical = program.objective.typical(program.model, program.controls, program.task.times, motion)
    return float(readings.layout.gaps(readings.values, held).sum() / typical)


def certify(
    program: Program,
    motion: Motion,
    multipliers: Array,
    tolerance: float,
    prices: Prices | None = None,
) -> Certificate:
    """Evaluate every condition on the stated problem. ``prices`` hold constraints' multipliers."""
    nlp, model, engine, x = Nlp(program, motion.times), program.model, program.engine, motion.vector
    multipliers, (rows, bound) = multipliers.ravel(), program.controls.inequalities
    excess = motion.controls @ rows.T - bound
    with np.errstate(all="ignore"):
        residuals, potentials = engine.residuals(motion)
        if physical := clamps_inactive(engine, motion, potentials):
            gradient = nlp.gradient(x) + program.jacobian(motion).reactions(multipliers)
        else:
            residuals = nlp.residual(x).reshape(residuals.shape)
            gradient = nlp.gradient(x) + nlp.jacobian(x).T @ multipliers
        figures: dict[str, Any] = {}
        held = np.zeros(0)
        if program.constraints:
            readings = program.constraints.read(model, motion)
            held = prices.on(readings.layout)[0] if prices else np.zeros_like(readings.values)
            gradient += held @ nlp.constraint_jacobian(x)
            figures = {
                "constraint_violation": readings.violation,
                "constraint_complementarity": complementarity(program, motion, readings, held),
                "worst_constraint": program.constraints.worst(model, readings),
            }
        on_controls = gradient[len(multipliers) :].reshape(motion.controls.shape)
        from_limits = _normal_cone(rows, excess >= -ACTIVE, on_controls)
        on_controls += from_limits
        others = [float(np.linalg.norm(each)) for each in (from_limits, held)]
        scale = np.linalg.norm([1.0, *others, *_dual_norms(program, motion, multipliers)])
        return Certificate(
            tolerance=tolerance,
            residual_l1=float(np.abs(residuals).sum()),
            stationarity=float(np.linalg.norm(gradient)),
            control_violation=float(excess.max(initial=0)),
            **_bands(program, motion),
            energy_margin=float(energy_margins(program, motion, tolerance).min()),
            clamps_inactive=physical,
            min_determinant=float(model.determinants(motion.configurations).min(initial=1)),
            crossings=int((engine.crossings(motion) >= 0).sum()),
            objective_multiplier=float(1 / scale),
            normalised_multipliers=multipliers / scale,
            relative_residual=float((np.abs(residuals) / model.own_forces).max()),
            relative_stationarity=float(
                np.linalg.norm(gradient) * stationarity_unit(program, motion)
            ),
            branch_margin=model.branch_margin(motion.configurations),
            **figures,
        )


def _normal_cone(rows: Array, active: np.ndarray, gradient: Array) -> Array:
    """For each step, the vector in the normal cone that best cancels the controls' gradient."""
    result = np.zeros_like(gradient)
    for step in np.flatnonzero(active.any(axis=1) & np.isfinite(gradient).all(axis=1)):
        normals = rows[active[step]].T
        result[step] = normals @ nnls(normals, -gradient[step])[0]
    return result


def _dual_norms(program: Program, motion: Motion, multipliers: Array) -> list[float]:
    """Norms of the multipliers m, and of the damping graph's normals (G'm, dt K m, -m)."""
    steps = len(motion.controls)
    damping = program.engine.linearise(motion, np.tile(DISSIPATION, (steps, 1)))
    # A step's multipliers reach its own node and the one before, so alternate steps never meet.
    own, lagged = np.zeros((2, steps, program.model.size))
    for parity in (0, 1):
        alternate = multipliers.reshape(own.shape) * (np.arange(steps)[:, None] % 2 == parity)
        reactions = damping.reactions(alternate)[: own.size].reshape(own.shape)
        own[parity::2], lagged[2 - parity :: 2] = (
            reactions[parity::2],
            reactions[1 - parity : -1 : 2],
        )
    mixed, viscous = (own + lagged)[1:], own * motion.steps[:, None]
    return [float(np.linalg.norm(x)) for x in (multipliers, mixed, viscous, multipliers)]


def _bands(program: Program, motion: Motion) -> dict[str, Any]:
    """The constraints' values and their penalty forces, over all nodes."""
    pairs = program.engine.contacts(motion)
    equality, fraction, forces = [0.0], [0.0], [pairs.load.max(initial=0)]
    slack = [program.engine.clearances(motion.configurations)[0].min()]
    acting = [pairs.gap[pairs.load > 0].max(initial=0)]
    for terms in program.model.terms:
        values = terms.constraints(motion.configurations)
        if not values.size:
            continue
        force = terms.forces(values)
        forces.append(np.abs(force).max())
        if terms.kind.equalities:
            equality.append(np.abs(values).max())
            fraction.append((np.abs(values) / terms.barriers[..., 0]).max())
        else:
            slack.append(values.min())
            acting.append(values[force > 0].max(initial=0))
    return {
        "max_equality": float(np.max(equality)),
        "equality_band": float(np.max(fraction)),
        "min_inequality": float(np.min(slack)),
        "complementarity": float(np.max(acting)),
        "max_force": float(np.max(forces)),
    }
