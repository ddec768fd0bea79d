"""Turns a measured state into a start that the barriers admit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.controls import Policy
from cito_sym.kernels.generate import PARTS
from cito_sym.problem.program import Program
from cito_sym.symbolic.model import Start

EASING = 0.3  # of a step: for how long the barriers may push on a measured state
STATIC = np.array([[part in ("inertia", "potential") for part in PARTS]], dtype=float)


def admitted(
    program: Program, measured: Start, valid: Iterable[Array], tolerance: float
) -> Start | None:
    """The state with the configuration that is nearest by mass, and not deep in any barrier.

    Another engine's bodies sink into each other and pass their limits, and its loops open. One
    short step without friction, whose inertia aims at the measured configuration, undoes that. It
    moves light limbs and leaves the trunk. It sets out from each of the configurations that may be
    ``valid`` in turn, and the result is None if it fails from all.
    """
    times, aim = EASING * program.task.times[:2], measured.configuration
    idle = np.zeros((1, program.model.control_count))
    for origin in valid:
        step = program.engine.rollout(
            times,
            Policy(idle, np.array([origin, aim]), np.array([origin, origin])),
            program.controls,
            tolerance,
            start=(origin, (aim - origin) / times[1]),
            scales=STATIC,
        )
        if step.complete:
            return replace(measured, configuration=step.motion.configurations[1])
    return None
