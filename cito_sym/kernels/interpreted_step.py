"""One time step's residual, and Newton's method for it, as in codegen/step.c.

The equalities' barriers are expanded about slacks that follow the linearised constraints, so an
iterate may leave their band. Contact, friction and limits stay feasible throughout.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from cito_sym.checks import Array
from cito_sym.kernels.generate import band
from cito_sym.kernels.interpreted_pairs import InterpretedPairs, PairsInStep
from cito_sym.kernels.interpreted_terms import InterpretedTerms, Step, Sums, TermsInStep
from cito_sym.kernels.mapped import interpret
from cito_sym.symbolic.model import Model

MOST_ITERATIONS, MOST_SEARCHES, MOST_SHIFTS, BISECTIONS = 100, 40, 30, 24
WANDERING = 0.01
FLAT_ENOUGH = 0.1  # of the first slope, where the line search stops
TRUSTED = 0.2  # of the way from a nearby solution to the prediction
ROUNDING = 2e-12  # of a coordinate, below which progress may end
DEEPEST = 0.45  # of a barrier's width: how far in a step may go at once
SHRINK = 0.6  # and, when already in, what part of the slack must be left


class InterpretedModel:
    """A model's terms and pairs, ready to evaluate, and its dense mass matrix."""

    def __init__(self, model: Model) -> None:
        self.model, self.mass = model, model.mass.toarray()
        self.groups = [InterpretedTerms(terms) for terms in model.terms]
        self.pairs = InterpretedPairs(model.hulls)


class StepEquation:
    """The residual of one step, as a function of its end node.

    Attributes:
        iterations: The Newton iterations used so far.
    """

    def __init__(self, parts: InterpretedModel, step: Step) -> None:
        self._parts, self._step, self.iterations = parts, step, 0
        terms = [TermsInStep(group, step, parts.model.smoothing) for group in parts.groups]
        self._smooth = [item for item in terms if item.group.kind.role == "smooth"]
        self._steep: list[TermsInStep | PairsInStep] = [t for t in terms if t not in self._smooth]
        self._steep.append(PairsInStep(parts.pairs, step))
        self._slacks: dict[InterpretedTerms, Array] = {}
        self.inertia = step.scales[0] * parts.mass / step.dt**2

    def evaluate(self, current: Array, derivatives: bool = False) -> Sums:
        """The exact residual and potential, and if asked their derivatives."""
        sums = self._smooth_part(current, derivatives, derivatives)
        self._add_steep_part(current, sums)
        return sums

    def solve(self, guess: Array, nearby: Array | None, tolerance: float) -> Array | None:
        """The end node, from a guess and perhaps a similar step's solution; None on failure."""
        previous = self._step.previous
        if nearby is not None and (length := self._room(nearby, guess - nearby, True)) > TRUSTED:
            start = nearby + length * (guess - nearby)
        else:
            start = previous + self._room(previous, guess - previous) * (guess - previous)
        solution = self._newton(start, previous if nearby is None else nearby, tolerance)
        return self._newton(previous, previous, tolerance) if solution is None else solution

    def _smooth_part(self, current: Array, hessian: bool, coupling: bool = False) -> Sums:
        step, size = self._step, len(current)
        drift = current - (step.previous + step.dt * step.velocity)
        sums = Sums(
            self.inertia @ drift - step.scales[0] * self._parts.model.gravity,
            self.inertia.copy() if hessian else None,
            np.zeros((size, size + len(step.control))) if coupling else None,
        )
        for terms in self._smooth:
            terms.add(current, sums, self._slacks.get(terms.group))
        return sums

    def _add_steep_part(self, current: Array, sums: Sums) -> None:
        for part in self._steep:
            part.add(current, sums)

    def _newton(self, current: Array, nearby: Array, tolerance: float) -> Array | None:
        for group in self._parts.groups:
            if group.kind.equalities:
                values, width = group.constraints(nearby, nearby)[0], group.terms.barriers[..., 0]
                self._slacks[group] = np.where(np.abs(values) < 0.95 * width, values, 0)
        last_norm = moved = np.inf
        self._damping = 0.0
        for iteration in range(MOST_ITERATIONS):
            smooth = self._smooth_part(current, hessian=True)
            assert smooth.hessian is not None
            residual, hessian = smooth.residual.copy(), smooth.hessian.copy()
            whole = Sums(residual, hessian, None, smooth.potential)
            self._add_steep_part(current, whole)
            norm = np.abs(residual).sum()
            if not np.isfinite(norm + whole.potential):
                return None
            finished = norm <= tolerance or (moved < ROUNDING and norm > last_norm / 2)
            if finished and self._slacks_agree(current):
                return current
            self.iterations += 1
            if (direction := self._descent(hessian, residual)) is None:
                return None
            before, moved, length = moved, np.max(np.abs(direction) / (1 + np.abs(current))), 1.0
            if iteration >= 3 and moved > max(0.8 * before, WANDERING):
                self._damping = max(3 * self._damping, 1)
            else:
                self._damping *= 0.4 * (self._damping > 0.125)
            if moved >= 1e3 * ROUNDING:
                rows = np.array([residual, smooth.residual, smooth.hessian @ direction])
                length = self._search(current, direction, *(rows @ direction))
            if not length > 0:
                return None
            for group, slacks in self._slacks.items():
                values, slopes = group.constraints(current, direction)
                wanted = slacks + length * (values + slopes - slacks)
                self._slacks[group] = _followed(group.terms.barriers, slacks, wanted)
            current, last_norm = current + length * direction, norm
        return None

    def _slacks_agree(self, current: Array) -> bool:
        return all(
            np.all(
                np.abs(group.constraints(current, current)[0] - slacks)
                < 1e-5 * (group.terms.barriers[..., 0] - np.abs(slacks))
            )
            for group, slacks in self._slacks.items()
        )

    def _descent(self, hessian: Array, residual: Array) -> Array | None:
        """Newton's direction, with as much more inertia as makes the Hessian positive definite."""
        for _ in range(MOST_SHIFTS):
            _, direction, failed = lapack.dposv(hessian + self._damping * self.inertia, -residual)
            if not failed:
                return direction
            self._damping = max(3 * self._damping, 0.5)
        return None

    def _search(
        self, current: Array, direction: Array, first: float, linear: float, curvature: float
    ) -> float:
        """A step length at which the slope has mostly gone, with the smooth terms as a parabola."""
        longest = np.min(self._parts.model.strides / np.abs(direction))
        length = high = min(self._room(current, direction), longest)
        low, low_slope, high_slope = 0.0, first, 0.0
        for attempt in range(MOST_SEARCHES):
            steep = Sums(np.zeros(len(current)))
            self._add_steep_part(current + length * direction, steep)
            slope = linear + length * curvature + float(steep.residual @ direction)
            slope = slope if np.isfinite(steep.potential) else np.inf
            if abs(slope) <= -FLAT_ENOUGH * first or (attempt == 0 and slope < 0):
                return length
            if slope < 0:
                low, low_slope = length, slope
            else:
                high, high_slope = length, slope
            part = low_slope / (low_slope - high_slope) if np.isfinite(high_slope) else 0.5
            length = low + (high - low) * min(max(part, 0.25), 0.75)
        return low

    def _room(self, current: Array, direction: Array, trusted: bool = False) -> float:
        """How much of a direction the inequalities and impacts allow, up to 1.

        If it is ``trusted`` and everything is clear at the far end, nothing is followed on the way.
        """
        length, pairs = 1.0, self._parts.pairs
        for group in self._parts.groups:
            if group.kind.inequalities:
                values, slopes = group.constraints(current, direction)
                slack = values + group.terms.barriers[..., 3]
                if not (slack > 0).all():
                    return 0.0
                room = slack - np.minimum(DEEPEST * group.terms.barriers[..., 0], SHRINK * slack)
                length = np.min(-room / slopes, where=room + slopes < 0, initial=length)
        trusted = trusted and length == 1
        for pair in pairs.near(current, current + length * direction):
            kernel, start = pairs.kernel(pair), pairs.poses(pair, current)
            end = pairs.poses(pair, current + length * direction)
            margin = min(DEEPEST * pairs.reach[pair], SHRINK * kernel.distance(start))
            if not trusted:
                length *= min(kernel.impact(start, end, margin), 1)
            elif kernel.distance(end) <= margin / 2:
                return self._room(current, direction)
        return length


def _followed(barriers: Array, slacks: Array, wanted: Array) -> Array:
    """The slacks at which the barriers give the forces that their linearisations give at wanted."""
    width, springy, size = barriers[..., 0], barriers[..., 2] > 0, np.abs(slacks)
    linear = springy & (np.abs(wanted) < 0.25 * width)
    linear |= np.abs(wanted - slacks) < 0.01 * (width - size)
    furthest = np.minimum(np.abs(wanted), width)
    result = np.minimum(furthest, np.maximum(size, 0.1 * width))
    sought = ~linear & (springy | ((furthest >= size) & (size >= 0.05 * width)))
    if sought.any():
        force, stiffness = interpret(band(), slacks[sought], barriers[sought])
        force = np.abs(force[:, 0] + stiffness[:, 0] * (wanted - slacks)[sought])
        low, span, chosen = np.zeros(len(force)), furthest[sought], barriers[sought]
        for _ in range(BISECTIONS):
            span = span / 2
            low += span * (interpret(band(), low + span, chosen)[0][:, 0] <= force)
        result[sought] = low
    return np.where(linear, wanted, np.copysign(result, wanted))
