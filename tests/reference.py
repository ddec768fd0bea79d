"""A model's dynamics, worked out without the engine's kernels or loops.

The terms of a step are summed into one CasADi energy, straight from their formulas. Hull pairs go
through ``pair_contact`` on world vertices, which is itself checked against 80-digit results.
"""

import casadi as ca
import numpy as np
from scenes import differences
from scipy import sparse
from scipy.optimize import nnls

import cito_sym as cito
from cito_sym.symbolic.barriers import Barrier
from cito_sym.symbolic.hull_pairs import PairParameters


class Reference:
    """``scales`` multiply each step's inertia, potential, work and dissipation."""

    def __init__(self, model):
        self.model, self._step = model, _step_function(model)

    def residuals(self, motion, scales=None, velocity=None):
        """Each step's residual, and the potential at its end."""
        rows = []
        for step in self._steps(motion, scales, velocity):
            residual, potential = (x.full().ravel() for x in self._step(*step)[:2])
            force, energy = self._of_pairs(*step)
            rows.append((residual + force, potential[0] + energy))
        return tuple(map(np.array, zip(*rows, strict=True)))

    def jacobian(self, motion, scales=None):
        """The residuals' derivative in every node, the start included, and then the controls."""
        n, m, steps = self.model.size, self.model.control_count, len(motion.controls)
        on_nodes, on_controls = np.zeros((steps, n, steps + 1, n)), np.zeros((steps, n, steps, m))
        for i, step in enumerate(self._steps(motion, scales, None)):
            current, previous, velocity, controls = (x.full() for x in self._step(*step)[2:])
            if len(self.model.hulls.pairs):

                def force(both, step=step):
                    return self._of_pairs(*np.split(both, 2), *step[2:])[0]

                by_current, by_previous = np.hsplit(differences(force, np.append(*step[:2])), 2)
                current, previous = current + by_current, previous + by_previous
            on_nodes[i, :, i + 1], on_nodes[i, :, i] = current, previous
            on_controls[i, :, i] = controls
            if i:
                on_nodes[i, :, i] += velocity / motion.steps[i - 1]
                on_nodes[i, :, i - 1] -= velocity / motion.steps[i - 1]
        return np.hstack([x.reshape(steps * n, -1) for x in (on_nodes, on_controls)])

    def contacts(self, motion):
        """A row (node, pair, gap, load, slip, point, force) for each pair that bears a load."""
        rows = []
        for i, (current, previous, _, _, dt, _) in enumerate(self._steps(motion, None, None)):
            for pair in range(len(self.model.hulls.pairs)):
                weight, new, old = self._touch(pair, current, previous, dt)
                if not new.potential:
                    continue
                a, b = self._vertices(pair, current)
                loads = np.append(new.loads_a, new.loads_b)
                point = loads @ np.vstack([a, b]) / loads.sum()
                normal = new.normal / np.linalg.norm(new.normal)
                rate = (current - previous) / dt
                moving = [self._speed(pair, side, point, current, rate) for side in (0, 1)]
                slip = np.linalg.norm(np.cross(moving[0] - moving[1], normal))
                force = -weight * (new.gradient_a + old.friction_a).sum(axis=0)
                load = weight * new.loads_a.sum()
                rows.append([i + 1, pair, distance(a, b), load, slip, *point, *force])
        return np.reshape(rows, (-1, 11))

    def _steps(self, motion, scales, velocity):
        nodes, rates = motion.configurations, self.model.velocities(motion)
        if velocity is not None:
            rates[0] = velocity
        scales = np.ones((len(motion.controls), 4)) if scales is None else scales
        return zip(nodes[1:], nodes, rates, motion.controls, motion.steps, scales, strict=False)

    def _of_pairs(self, current, previous, velocity, controls, dt, scales):
        force, energy = np.zeros(len(current)), 0.0
        for pair in range(len(self.model.hulls.pairs)):
            weight, new, old = self._touch(pair, current, previous, dt)
            energy += weight * new.potential
            for side, name in enumerate("ab"):
                pull = scales[1] * new[f"gradient_{name}"] + scales[3] * old[f"friction_{name}"]
                levers, rows = self._hull(pair, side)
                force += weight * (levers.T @ pull).ravel() @ rows[:, :-1]
        return force, energy

    def _touch(self, pair, current, previous, dt):
        """The pair's weight, and its contact of weight 1 at each of the two nodes."""
        settings = PairParameters(*self.model.hulls.parameters[pair])._asdict()
        weight = settings.pop("weight")
        settings["eps_damp"] /= weight
        new, old = self._vertices(pair, current), self._vertices(pair, previous)
        speeds = [(after - before) / dt for after, before in zip(new, old, strict=True)]
        return weight, *(cito.pair_contact(*at, *speeds, **settings) for at in (new, old))

    def _hull(self, pair, side):
        """Rows (1, vertex), and the rows that give the hull's pose from (configuration, 1)."""
        hulls = self.model.hulls
        hull = hulls.pairs[pair, side]
        vertices = hulls.vertices[hulls.starts[hull] : hulls.starts[hull + 1]]
        rows = hulls.poses.toarray()[12 * hulls.carriers[hull] :][:12]
        return np.insert(vertices, 0, 1.0, axis=1), rows

    def _vertices(self, pair, configuration):
        both = self._hull(pair, 0), self._hull(pair, 1)
        return [levers @ (rows @ [*configuration, 1]).reshape(4, 3) for levers, rows in both]

    def _speed(self, pair, side, point, configuration, rate):
        """The velocity of the point, carried by one of the two hulls."""
        rows = self._hull(pair, side)[1]
        pose, change = (rows @ [*configuration, 1]).reshape(4, 3), rows @ [*rate, 0]
        return [1, *np.linalg.solve(pose[1:].T, point - pose[0])] @ change.reshape(4, 3)


def distance(a, b):
    """Between the hulls of two sets of points, by non-negative least squares."""
    gaps = (a[:, None] - b).reshape(-1, 3)
    weights = nnls(np.vstack([gaps.T, np.ones(len(gaps))]), [0, 0, 0, 1])[0]
    return np.linalg.norm(weights @ gaps) / weights.sum()


def _step_function(model):
    """The residual without hull pairs, the potential, and the residual's four derivatives."""
    current, previous, velocity = (ca.SX.sym(name, model.size) for name in ("q", "p", "v"))
    controls, dt = ca.SX.sym("u", model.control_count), ca.SX.sym("dt")
    scales = ca.SX.sym("scales", 4)
    potential = work = power = ca.SX(0)
    for terms in model.terms:
        rows, size = ca.DM(sparse.csc_matrix(terms.features)), terms.kind.sizes.current
        new, old = (ca.vertsplit(rows @ ca.vertcat(q, 1), size) for q in (current, previous))
        for k in range(len(terms.labels)):
            own = ca.vertcat(*(controls[int(index)] for index in terms.controls[k]))
            barriers = [Barrier(*row) for row in terms.barriers[k]]

            def formulas(at, loads, terms=terms, k=k, own=own, new=new, old=old):
                rate, settings = (new[k] - old[k]) / dt, terms.parameters[k]
                return terms.kind.graph(at, old[k], rate, own, settings, loads, dt, model.smoothing)

            before = formulas(old[k], np.zeros(terms.kind.inequalities))[1]
            loads = [_load(barriers[j], before[j]) for j in range(terms.kind.inequalities)]
            equal, above, *parts = formulas(new[k], ca.vertcat(*loads))
            potential += parts[0]
            potential += sum(barriers[j].on_equality(equal[j]) for j in range(equal.numel()))
            potential += sum(barriers[j].on_inequality(above[j]) for j in range(above.numel()))
            work, power = work + parts[1], power + parts[2]
    acceleration = ((current - previous) / dt - velocity) / dt
    energy = scales[1] * potential + scales[2] * work + scales[3] * dt * power
    residual = scales[0] * (ca.DM(model.mass.toarray()) @ acceleration - model.gravity)
    residual += ca.gradient(energy, current)
    variables = [current, previous, velocity, controls]
    slopes = [ca.jacobian(residual, variable) for variable in variables]
    return ca.Function("step", [*variables, dt, scales], [residual, potential, *slopes])


def _load(barrier, value):
    x = ca.SX.sym("x")
    return -ca.substitute(ca.gradient(barrier.on_inequality(x), x), x, value)
