"""The curvature that barriers and friction give the Lagrangian, made convex contact by contact.

Plans settle on the corners of contact: a foot that just lifts, or just slips. Gauss-Newton's
model has no curvature there, and damping enough for the corners stalls everything else. Third
derivatives of the step's energy, along the multipliers, damp the corners alone.
"""

from __future__ import annotations

from functools import cache, lru_cache

import casadi as ca
import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.engine import Engine, Roots
from cito_sym.kernels.generate import function, kernels
from cito_sym.kernels.mapped import Mapped
from cito_sym.symbolic.barriers import Barrier
from cito_sym.symbolic.model import Motion
from cito_sym.symbolic.smooth import barrier, smooth_norm
from cito_sym.symbolic.terms import Kind, Terms, affine, column

MOST_VARIABLES = 24  # in a dissipation whose curvature is worth its cost
NEGLIGIBLE = 1e-9  # of a contact's largest eigenvalue

_Rows = tuple[Indices, Indices, Array]  # each row's step, and its columns and values


class Bending:
    """Finds that curvature as a sum of outer products, on one model's features."""

    def __init__(self, engine: Engine) -> None:
        self._engine, model = engine, engine.model
        self._terms = [terms for terms in model.terms if terms.kind.role != "smooth"]
        blocks = [*(terms.features for terms in self._terms), model.hulls.poses]
        self._firsts = np.cumsum([0, *(block.shape[0] for block in blocks)])
        self._features = sparse.vstack(blocks, format="csr")
        self._lift = sparse.block_diag([self._features[:, :-1]] * 2, format="csr")
        self._kernels = [[Mapped(f) for f in _functions(terms.kind)[:2]] for terms in self._terms]
        self._vertex = Mapped(_vertex_function()) if len(model.hulls.pairs) else None

    def roots(self, motion: Motion, multipliers: Array) -> Roots:
        """The rows whose outer products make up the curvature."""
        features = affine(self._features, motion.configurations)
        pulls = (self._features[:, :-1] @ multipliers.T).T
        parts = [
            rows
            for index in range(len(self._terms))
            for rows in self._of_terms(index, motion, features, pulls)
        ]
        parts += self._of_pairs(motion, pulls)
        steps = np.concatenate([np.zeros(0, int), *(part[0] for part in parts)])
        columns = np.concatenate([np.zeros(0, int), *(part[1].ravel() for part in parts)])
        values = np.concatenate([[], *(part[2].ravel() for part in parts)])
        starts = np.cumsum(
            np.concatenate([[0], *(np.full(len(p[0]), p[2].shape[1]) for p in parts)])
        )
        local = sparse.csr_array((values, columns, starts), (len(steps), self._lift.shape[0]))
        order = np.argsort(steps, kind="stable")
        return Roots(steps[order], local[order] @ self._lift)

    def _of_terms(self, index: int, motion: Motion, features: Array, pulls: Array) -> list[_Rows]:
        terms, (slack, bend) = self._terms[index], self._kernels[index]
        size, first = terms.kind.sizes.current, self._firsts[index]
        span, shape = slice(first, self._firsts[index + 1]), (-1, len(terms.labels), size)
        z = features[:, span].reshape(shape)
        step, instance = _acting(terms, slack, z)
        if not len(step):
            return []
        context = np.tile([0, self._engine.model.smoothing, 1, 1, 1, 1.0], (len(step), 1))
        context[:, 0] = motion.steps[step]
        settings = terms.parameters[instance], terms.barriers[instance], context
        pull = pulls[:, span].reshape(shape)[step, instance]
        normals, hessians = bend(z[step + 1, instance], z[step, instance], *settings, pull)
        own = first + size * instance[:, None] + np.arange(size)
        used = _functions(terms.kind)[2]
        both = np.hstack([own, own + self._firsts[-1]])[:, used]
        parts = [_rows(step, own, normals.reshape(len(step), -1, size))]
        if len(used):
            which, vectors = _positive_part(hessians.reshape(len(step), len(used), -1))
            parts.append((step[which], both[which], vectors))
        return parts

    def _of_pairs(self, motion: Motion, pulls: Array) -> list[_Rows]:
        if self._vertex is None or not len((found := self._engine.vertices(motion)).node):
            return []
        hulls, node, steps = self._engine.model.hulls, found.node, len(pulls)
        carriers = hulls.carriers[hulls.pairs[found.pair]]
        own = (self._firsts[-2] + 12 * carriers[..., None] + np.arange(12)).reshape(-1, 24)
        after = np.minimum(node, steps - 1)
        slips, clears = found.slopes[:, :3], found.slopes[:, 3]
        pushed = np.sum(clears * pulls[node[:, None] - 1, own], axis=1) * (node > 0)
        dragged = (
            np.einsum("vij,vj->vi", slips, pulls[after[:, None], own]) * (node < steps)[:, None]
        )
        normal, hessians = self._vertex(found.state, hulls.parameters[found.pair], pushed, dragged)
        which, vectors = _positive_part(hessians.reshape(-1, 4, 4))
        moving = (
            np.einsum("vi,vij->vj", vectors[:, :3], slips[which]) / motion.steps[after[which], None]
        )
        values = np.hstack([moving, vectors[:, 3:] * clears[which] - moving])
        both = np.hstack([own, own + self._firsts[-1]])[which]
        return [_rows(node - 1, own, (normal * clears)[:, None]), (after[which], both, values)]


def _acting(terms: Terms, slack: Mapped, z: Array) -> tuple[Indices, ...]:
    """The steps and instances that exert a force."""
    nodes, count = z.shape[:2]
    if terms.kind.role != "proximity":
        return np.nonzero(np.ones((nodes - 1, count)))
    (values,) = slack(z.reshape(nodes * count, -1), np.tile(terms.parameters, (nodes, 1)))
    edges = terms.barriers[..., 0] - terms.barriers[..., 3]
    inside = np.any(values.reshape(nodes, count, -1) < edges, axis=2)
    return np.nonzero(inside[1:] | inside[:-1])


def _rows(steps: Indices, columns: Indices, values: Array) -> _Rows:
    """Those of each contact's rows that are not zero."""
    which, row = np.nonzero(values.any(axis=2) & np.isfinite(values).all(axis=2))
    return steps[which], columns[which], values[which, row]


def _positive_part(hessians: Array) -> tuple[Indices, Array]:
    """Eigenvectors times the roots of their positive eigenvalues, and whose they are."""
    (acting,) = np.nonzero(hessians.any(axis=(1, 2)) & np.isfinite(hessians).all(axis=(1, 2)))
    values, vectors = np.linalg.eigh(hessians[acting])
    which, k = np.nonzero(values > NEGLIGIBLE * np.abs(values).max(axis=1, keepdims=True))
    return acting[which], vectors[which, :, k] * np.sqrt(values[which, k, None])


def _root_of_third(energy: ca.SX, x: ca.SX, along: ca.SX) -> ca.SX:
    return ca.sqrt(ca.fmax(ca.gradient(ca.hessian(energy, x)[0], x) * along, 0))


@lru_cache(maxsize=64)
def _functions(kind: Kind) -> tuple[ca.Function, ca.Function, Indices]:
    """A kind's inequalities; its barriers' rows and dissipation's Hessian; and what that spans."""
    exact, s = kernels(kind).gradient, kind.symbols()
    table, context = (
        ca.SX.sym("barriers", exact.numel_in(4)),
        ca.SX.sym("context", exact.numel_in(5)),
    )
    pull, x = ca.SX.sym("pull", s.current.numel()), ca.SX.sym("x")
    values = ca.SX(kind.graph(*s)[1])
    rows = []
    for k, numbers in enumerate(ca.vertsplit(table, len(Barrier._fields))[: kind.inequalities]):
        normal = ca.gradient(values[k], s.current)
        energy = Barrier(*ca.vertsplit(numbers)).on_inequality(x)
        rows.append(
            ca.substitute(_root_of_third(energy, x, ca.dot(normal, pull)), x, values[k]) * normal
        )
    arguments = s.current, s.previous, ca.DM.zeros(s.controls.numel()), s.parameters, table
    drag = exact(*arguments, ca.vertcat(context[:2], 0, 0, 0, 1), [])[1]
    both, power = ca.vertcat(s.current, s.previous), ca.dot(pull, drag)
    used = np.flatnonzero(ca.which_depends(power, both, 2))
    used = used if len(used) <= MOST_VARIABLES else used[:0]
    hessian = ca.hessian(power, both[used.tolist()])[0] if len(used) else ca.SX(0, 1)
    inputs = [s.current, s.previous, s.parameters, table, context, pull]
    slack = function("slack", [s.current, s.parameters], [values])
    return slack, function("bend", inputs, [column(rows), hessian]), used


@cache
def _vertex_function() -> ca.Function:
    """The same for a hull's vertex, in its slip and its clearance from the plane."""
    state, parameters = ca.SX.sym("state", 4), ca.SX.sym("parameters", 6)
    pushed, dragged = ca.SX.sym("pushed"), ca.SX.sym("dragged", 3)
    eps, _, weight, eta, mu, _ = ca.vertsplit(parameters)
    energy = weight * barrier(state[3], eps)
    drag = -eta * ca.gradient(energy, state[3]) * ca.gradient(smooth_norm(state[:3], mu), state[:3])
    outputs = [
        _root_of_third(energy, state[3], pushed),
        ca.hessian(ca.dot(dragged, drag), state)[0],
    ]
    return function("bend", [state, parameters, pushed, dragged], outputs)
