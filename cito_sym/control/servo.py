"""The spring and damper that hold driven joints to a plan."""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array
from cito_sym.results.feedback import DAMPING, STIFFNESS


class Servo:
    """The law of ``JointFeedback``, on joint coordinates.

    Args:
        drive: The force of each control on the coordinates that are servoed, one a column.
        mobility: The accelerations of those forces, one a column, measured along each of them.
    """

    def __init__(self, drive: Array, mobility: Array) -> None:
        own = np.diag(mobility)
        units = np.divide(1, np.sqrt(np.abs(own)), np.zeros(len(own)), where=own > 0)
        inertia = np.linalg.pinv(units[:, None] * mobility * units, 1e-6, hermitian=True)
        self._gains = (units[:, None] * inertia * units) @ drive.T

    def __call__(self, error: Array, drift: Array, span: float) -> Array:
        """The controls that undo most of an error, and of its rate, in ``span`` seconds."""
        return self._gains @ (STIFFNESS / span**2 * error + DAMPING / span * drift)
