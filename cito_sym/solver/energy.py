"""The paper's energy check, in logarithms because its exponent runs to thousands."""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array
from cito_sym.problem.clamped import WORK
from cito_sym.problem.program import Program
from cito_sym.problem.start import at_rest
from cito_sym.symbolic.model import Motion


def energy_margins(program: Program, motion: Motion, tolerance: float) -> Array:
    """For each step, log(bound) - log(energy). The step passes if that is not negative.

    The bound is exp(6 dt / least mass) (previous energy + dt ((|g| + |c|)^2 + tolerance^2) / 2),
    with c the largest control force along the motion.
    """
    model, engine, steps = program.model, program.engine, motion.steps
    first = engine.residuals(at_rest(model, motion.times[:2]))[1]
    forces, potentials = engine.residuals(motion, np.tile(WORK, (len(steps), 1)))
    potentials, velocities = np.append(first, potentials), model.velocities(motion)
    kinetic = np.sum(velocities * (model.mass @ velocities.T).T, axis=1) / 2
    energy = kinetic + potentials - min(potentials.min(), 0)
    force = np.linalg.norm(model.gravity) + np.linalg.norm(forces, axis=1).max()
    with np.errstate(divide="ignore", invalid="ignore"):
        allowed = np.log(energy[:-1] + steps / 2 * (force**2 + tolerance**2))
        margins = 6 * steps / model.least_mass + allowed - np.log(np.maximum(energy[1:], 1e-300))
    return np.where(np.isnan(margins), -np.inf, margins)
