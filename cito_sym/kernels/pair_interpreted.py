"""The hull pair without a C compiler: the same formulas, in CasADi's interpreter."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from cito_sym.checks import Array, Indices
from cito_sym.kernels.pair_model import (
    Friction,
    HullPair,
    PairStatus,
    Potential,
    Report,
    VertexForces,
)
from cito_sym.symbolic.plane import ROUNDING, plane_functions

_MAX_ITERATIONS = 300
_MAX_INTERVALS = 2000
_HESSIAN = 6 + np.array([[0, 1, 3, 6], [1, 2, 4, 7], [3, 4, 5, 8], [6, 7, 8, 9]])


class Grip(NamedTuple):
    """The loaded vertices' indices, and by name the arguments that they give the formulas."""

    loaded: Indices
    known: dict[str, Any]


class InterpretedPair:
    """One hull pair, with the methods of ``CompiledPair``."""

    def __init__(self, pair: HullPair) -> None:
        self._pair, self._split = pair, len(pair.vertices_a)
        self._sides = np.where(np.arange(pair.vertex_count) < self._split, 1.0, -1.0)
        levers = np.insert(np.vstack([pair.vertices_a, pair.vertices_b]), 0, 1.0, axis=1)
        levers = np.hstack([levers * (self._sides == side)[:, None] for side in (1, -1)])
        self._lifts = np.einsum("kj,il->kijl", levers, np.eye(3)).reshape(-1, 3, 24)

    def distance(self, poses: Array) -> float:
        """The distance between the hulls, m, or 0 if they intersect."""
        return self._closest(self._lifts @ poses)[0]

    def impact(self, start: Array, end: Array, margin: float) -> float:
        """The fraction of a straight motion at which the distance falls to the margin, or 2."""
        if not np.isfinite([start, end]).all():
            return 0.0
        first, last = self._lifts @ start, self._lifts @ end
        gap, direction, _ = self._closest(first)
        if gap <= margin:
            return 0.0
        if self._gap(last @ direction) > margin:
            return 2.0
        early, clear, hit, step = first, 0.0, math.inf, 1.0
        for _ in range(_MAX_INTERVALS):
            if hit <= 1.01 * clear or step <= 1e-15:
                break
            time = min(clear + step, 1.0)
            late = first + time * (last - first)
            gap, turned, _ = self._closest(late)
            step = (time - clear) / 2
            if gap <= margin:
                hit = time
            elif self._gap(early @ turned + late @ direction) / 2 > margin:
                if time == 1:
                    return 2.0
                early, direction, clear = late, turned, time
                step = min(3 * step, (hit - clear) / 2)
        return clear

    def potential(self, poses: Array) -> Potential:
        """The potential at these poses."""
        status, value, (loaded, known) = self.grip(poses)
        if status != PairStatus.TOUCHING:
            return Potential(status, value, np.zeros(24), np.zeros((24, 24)))
        lifts = self._lifts[loaded]
        held, coupling, shift = self._stiffness(lifts, known)
        gradient = _lift_rows(lifts, *self._run("vertex_gradient", known))[0]
        return Potential(status, value, gradient, held - coupling.T @ shift)

    def grip(self, poses: Array) -> tuple[PairStatus, float, Grip]:
        """The status and potential at these poses, and the grip that the methods below take."""
        pair, points, empty = self._pair, self._lifts @ poses, Grip(np.zeros(0, int), {})
        gap, direction, centre = self._closest(points)
        if gap >= 2 * (pair.eps + pair.pad) / math.sqrt(1 - pair.eps):
            return PairStatus.APART, 0.0, empty
        if gap <= 2 * pair.pad:
            return PairStatus.OVERLAPPING, math.inf, empty
        known = {"point": points - centre, "side": self._sides, "gap": gap}
        offset = gap / 2 - (known["point"][: self._split] @ direction).min()
        start = np.append(direction, offset) * self._run("start_length", known)[0].item()
        status, plane, value = _minimise(lambda x: self._plane_model(known | {"plane": x}), start)
        if status != PairStatus.TOUCHING:
            return status, math.inf, empty
        loads = self._run("vertex_load", known | {"plane": plane})[0].ravel()
        loaded = np.flatnonzero(loads > 0)
        if not len(loaded):
            return PairStatus.APART, 0.0, empty
        shift = loads @ known["point"] / loads.sum()
        plane[3] += plane[:3] @ shift
        known = {"point": known["point"][loaded] - shift, "side": self._sides[loaded]}
        known |= {"load": loads[loaded], "plane": plane, "centre": centre + shift}
        return status, pair.weight * value, Grip(loaded, known | {"poses": np.array(poses)})

    def friction(self, grip: Grip, rates: Array) -> Friction:
        """The dissipation at these rates of the poses."""
        lifts, status, value = self._lifts[grip.loaded], PairStatus.TOUCHING, 0.0
        if len(lifts):
            status, value, known = self._slide(grip.known | {"velocity": lifts @ rates})
        if not len(lifts) or status != PairStatus.TOUCHING:
            return Friction(status, value, np.zeros(24), np.zeros((24, 24)), np.zeros((24, 24)))
        by_velocity, by_motion, terms = self._run("slip_damping", known)
        coupling = _lift_rows(lifts, by_motion)
        response = _solve(terms.sum(0) + self._run("damper_model", known)[0][0], coupling)
        by_point, by_plane, to_balance, balance_by_plane = self._run("slip_shift", known)
        balance_by_plane = balance_by_plane.sum(0) + self._run("damper_shift", known)[0][0]
        shift = self._stiffness(lifts, known)[2]
        balance = _lift_rows(lifts, to_balance) - balance_by_plane.reshape(4, 4).T @ shift
        held = _lift_blocks(lifts, by_point) - _lift_rows(lifts, by_plane).T @ shift
        gradient = _lift_rows(lifts, *self._run("slip_gradient", known))[0]
        by_rates = _lift_blocks(lifts, by_velocity) - response.T @ coupling
        return Friction(status, value, gradient, by_rates, held - response.T @ balance)

    def report(self, grip: Grip, rates: Array) -> Report:
        """Where and how hard the hulls touch, and how fast they slip."""
        if not len(grip.loaded):
            return Report(np.zeros(3), np.zeros(3), 0.0, 0.0)
        normal, slip = self._run("contact_slip", grip.known | {"rates": rates})
        load = grip.known["load"][grip.loaded < self._split].sum()
        return Report(grip.known["centre"], normal[0], float(load), slip.item())

    def vertex_forces(self, grip: Grip, velocities: Array) -> VertexForces:
        """Results by vertex at a touching grip, for any velocities of A's, then B's vertices."""
        status, value, known = self._slide(grip.known | {"velocity": velocities[grip.loaded]})
        gradients = self._run("vertex_gradient", known) + self._run("slip_gradient", known)
        rows, plane = np.zeros((len(velocities), 7)), known["plane"].copy()
        rows[grip.loaded] = np.column_stack([*gradients, known["load"]])
        plane[3] -= plane[:3] @ known["centre"]
        return VertexForces(status, plane, value, rows)

    def _run(self, name: str, known: dict[str, Any]) -> list[Array]:
        """A formula's results, one row a vertex. Arguments that vary by vertex have a row each."""
        function, given = plane_functions()[name], vars(self._pair) | known
        columns = [
            np.reshape(given[key], (-1, function.numel_in(key))).T for key in function.name_in()
        ]
        return [result.full().T for result in function.call(columns)]

    def _gap(self, heights: Array) -> float:
        return float(heights[: self._split].min() - heights[self._split :].max())

    def _closest(self, points: Array) -> tuple[float, Array, Array]:
        """The gap, its direction and its middle. Each round adds the lowest pair of vertices."""
        if not np.isfinite(points).all():
            return 0.0, np.zeros(3), np.zeros(3)
        a, b = np.split(points - points[0], [self._split])
        pairs, gap, best = [(0, 0)], 0.0, np.zeros(3)
        rounding = 16 * ROUNDING * max(np.abs(a).max(), np.abs(b).max())
        for _ in range(_MAX_ITERATIONS):
            on_a, on_b = a[[i for i, _ in pairs]], b[[j for _, j in pairs]]
            shares = nnls(np.vstack([(on_a - on_b).T, np.ones(len(pairs))]), np.eye(4)[3])[0]
            shares /= shares.sum()
            nearest, corners = shares @ (on_a - on_b), (on_a - on_b)[shares > 0]
            for edge in np.linalg.qr((corners[1:] - corners[0]).T)[0].T:
                nearest = nearest - edge * (edge @ nearest)
            if np.linalg.norm(nearest) <= rounding:
                break
            direction = nearest / np.linalg.norm(nearest)
            lowest = (int((a @ direction).argmin()), int((b @ direction).argmax()))
            proven = float((a[lowest[0]] - b[lowest[1]]) @ direction)
            if proven > max(gap, rounding):
                gap, best = proven, direction
            if lowest in pairs:
                break
            pairs.append(lowest)
        return gap, best, points[0] + shares @ (on_a + on_b) / 2

    def _plane_model(self, known: dict[str, Any]) -> Array:
        model = self._run("vertex_model", known)[0].sum(0)
        return model + self._run("length_model", known | {"gradient": model[2:6]})[0][0]

    def _stiffness(self, lifts: Array, known: dict[str, Any]) -> tuple[Array, Array, Array]:
        """The Hessian at a held plane, its coupling to the plane, and minus d plane / d poses."""
        by_point, by_plane = self._run("vertex_stiffness", known)
        coupling = _lift_rows(lifts, by_plane)
        shift = _solve(self._pair.weight * self._plane_model(known), coupling)
        return _lift_blocks(lifts, by_point), coupling, shift

    def _slide(self, known: dict[str, Any]) -> tuple[PairStatus, float, dict[str, Any]]:
        """The least dissipation, and the arguments with the plane's motion among them."""
        known["slider"] = self._run("vertex_slider", known)[0]
        known["dual"] = np.zeros((len(known["slider"]), 3))

        def model(motion: Array, formula: str = "slip_model") -> Array:
            moving = known | {"motion": motion}
            return self._run(formula, moving)[0].sum(0) + self._run("damper_model", moving)[0][0]

        def update_duals(motion: Array, step: Array) -> None:
            known["dual"] = self._run("slip_dual", known | {"motion": motion, "step": step})[0]

        sticking = model(np.zeros(4), "stick_model")
        status, motion, value = _minimise(model, -_solve(sticking, sticking[2:6]), update_duals)
        status = PairStatus.FAILED if status == PairStatus.OVERLAPPING else status
        return status, value, known | {"motion": motion}


def _lift_rows(lifts: Array, rows: Array) -> Array:
    return np.einsum("kri,kip->rp", rows.reshape(len(lifts), -1, 3), lifts)


def _lift_blocks(lifts: Array, columns: Array) -> Array:
    return np.tensordot(columns.reshape(-1, 3, 3) @ lifts, lifts, ([0, 1], [0, 1]))


def _solve(model: Array, right: Array) -> Array:
    hessian = model[_HESSIAN]
    floor = 16 * ROUNDING * np.diag(hessian) + np.finfo(float).tiny
    return np.linalg.solve(hessian + np.diag(floor), right)


def _minimise(
    model_at: Callable[[Array], Array],
    point: Array,
    before_step: Callable[[Array, Array], None] = lambda point, step: None,
) -> tuple[PairStatus, Array, float]:
    """Newton's method with backtracking, down to the model's own noise."""
    model = model_at(point)
    if not model[0] < math.inf:
        return PairStatus.OVERLAPPING, point, math.inf
    for _ in range(_MAX_ITERATIONS):
        value, noise, gradient = model[0], model[1], model[2:6]
        step = -_solve(model, gradient)
        converged = -gradient @ step <= 1e-22 * value + noise
        slack = 4 * math.sqrt(noise * value) + 16 * ROUNDING * value
        before_step(point, step)
        for _ in range(_MAX_ITERATIONS):
            model = model_at(point + step)
            if model[0] <= value + 1e-4 * gradient @ step + slack:
                break
            step = step / 2
        else:
            break
        point = point + step
        if converged:
            return PairStatus.TOUCHING, point, float(model[0])
    return PairStatus.FAILED, point, math.inf
