"""``method="fast"``: fully corrected trial points, and a Gauss-Newton and proximal Hessian."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.jacobian import SINGULAR, Jacobian
from cito_sym.problem.program import Point
from cito_sym.problem.tracking import proximal
from cito_sym.solver.assistance import refine_with_assistance
from cito_sym.solver.binding import bound_step
from cito_sym.solver.constraint_phase import rollout_phase
from cito_sym.solver.correction import corrected_trials
from cito_sym.solver.crossings import crosses_anew, grazing_steps
from cito_sym.solver.diagnosis import stall
from cito_sym.solver.line_search import straight_trials
from cito_sym.solver.osqp_checked import QpFailure
from cito_sym.solver.pinning import pinned_step
from cito_sym.solver.qp import Qp, Step, whole_step
from cito_sym.solver.refinement import buckling_steps, checked_jacobian
from cito_sym.solver.search import Search
from cito_sym.solver.secants import Secants

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.5, 1e-9, 1e9
HEAVY = MOST_DAMPING**0.5  # damping that points to a corner, which has no curvature to learn
# A step that is less stiff than this share of its inertia is halved:
EARLY_BUCKLING, LATE_BUCKLING = 0.3, 0.09
NODE_WEIGHT = 30.0  # of the configurations against the controls, in the proximal term


@dataclass(eq=False)
class Fast:
    """See ``search.Method``.

    Attributes:
        scale: A typical objective per second.
        exploring: Whether the motion is still being found, so that halving steps is cheap.
        boldness: Divides the stiffness below which a step is halved.
        damping: The weight of the proximal term, relative to the scale. It is adapted as in
            Levenberg and Marquardt's method.
        on_limits: The multipliers of the controls' limits in the last QP.
        secants: Of the last steps, with the stated barriers.
    """

    scale: float = 1.0
    exploring: bool = False
    boldness: float = 1.0
    damping: float = FIRST_DAMPING
    on_limits: Array | None = None
    secants: Secants = field(default_factory=Secants)

    def afresh(self) -> Fast:
        """The same method with nothing learnt."""
        return replace(self, damping=FIRST_DAMPING, on_limits=None, secants=Secants())

    def settled(self) -> Fast:
        """The method for a motion that has taken shape, with what has been learnt."""
        return replace(self, exploring=False, boldness=1.0)

    def bolder(self) -> Fast:
        """The method that lets steps come closer to buckling."""
        return replace(self.afresh(), boldness=4 * self.boldness)

    def linearise(self, search: Search) -> tuple[Jacobian, Indices]:
        """Every singular step is halved, and so are those close to buckling or to crossing."""
        buckling = (EARLY_BUCKLING if self.exploring else LATE_BUCKLING) / self.boldness
        buckling *= not search.program.assistance  # helping forces distort the steps
        jacobian = checked_jacobian(search, buckling)
        soft = buckling_steps(search, jacobian, buckling, self.exploring) | grazing_steps(search)
        return jacobian, np.flatnonzero(soft | (jacobian.condition == SINGULAR))

    def step(self, search: Search, qp: Qp) -> Step:
        """Solve with the proximal term, and more of it if the QP is too ill-conditioned."""
        program, motion, multipliers = (
            search.program,
            search.point.motion,
            search.iterate.multipliers,
        )
        weights = self.scale * self.damping * motion.steps
        curvature = proximal(qp.curvature, program.model, program.controls, weights, NODE_WEIGHT)
        if multipliers is not None:
            pulls = program.engine.rates(motion.configurations[1:], multipliers)
            curvature = curvature.plus(program.engine.contact_rows(motion, pulls))
        self.secants = self.secants.at(search.point, qp)
        damped = replace(qp, curvature=curvature)
        try:
            if (
                search.run.options.qp == "whole"
                and program.engine.freedoms <= program.task.freedoms
            ):
                return bound_step(damped, whole_step)
            damped, stiffness = self.secants.stiffened(damped), self.scale * max(self.damping, 1)
            step = bound_step(damped, lambda each: pinned_step(each, self.on_limits, stiffness))
        except QpFailure as failure:
            if self.damping >= MOST_DAMPING:
                raise stall(search, str(failure)) from failure
            self.damping, self.on_limits = min(100 * self.damping, MOST_DAMPING), None
            search.adopt(search.iterate.gains, None)
            return self.step(search, qp)
        self.on_limits = step.limit_multipliers
        return step

    @property
    def caution(self) -> float:
        """The damping, once that outweighs the costs' own curvature."""
        return max(self.damping, 1.0)

    def descent(self, step: Step) -> float:
        """s'Bs."""
        return max(float(step.vector @ step.curved), 0.0)

    def trials(self, search: Search, qp: Qp, step: Step) -> Iterator[tuple[float, Point]]:
        """Corrected points; and straight ones, once heavy damping has not helped."""
        for length, point in corrected_trials(search, qp, step):
            if not crosses_anew(search, search.program, point.motion):
                yield length, point
        if self.damping > HEAVY:
            yield from straight_trials(search, qp, step, 10)

    def learn(self, search: Search, qp: Qp, step: Step, length: float, decrease: float) -> bool:
        """Damp less after a whole step that kept its promise, and more after a short one."""
        promised = -float(qp.gradient @ step.vector) - self.descent(step) / 2
        if length == 1 and decrease > 1e-3 * promised:
            ratio = decrease / max(promised, 1e-300)
            factor = 0.4 if ratio > 0.6 else 1.0 if ratio > 0.2 else 1.5
        else:
            factor = length**-0.7 if 0 < length < 1 else 30.0
        if search.program.softness == 1 and not qp.residuals.any() and self.damping <= HEAVY:
            self.secants = self.secants.after(search.point, length, step, decrease)
        stuck = not length and self.damping >= MOST_DAMPING
        self.damping = float(np.clip(self.damping * factor, LEAST_DAMPING, MOST_DAMPING))
        return not stuck

    def restore(self, search: Search) -> Indices:
        """Roll out, which solves the constraint phase's equations one step at a time."""
        return rollout_phase(search)

    def refine(self, search: Search, times: Array) -> None:
        """Solve for the new nodes, since a mean of two rotations is no rotation."""
        refine_with_assistance(search, times)
