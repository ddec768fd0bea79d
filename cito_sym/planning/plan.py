"""The outcome of one window, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cito_sym.checks import Array
from cito_sym.problem import mesh
from cito_sym.problem.program import Task
from cito_sym.solver.certificate import Certificate
from cito_sym.solver.prices import Prices
from cito_sym.solver.run import Iteration, Status
from cito_sym.symbolic.model import Motion


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Enough to go on with a window: a motion at some softness, and its feedback.

    The motion may end short of the horizon. ``exploring`` asks for the search with wide barriers.
    """

    motion: Motion
    gains: Array | None
    softness: float
    exploring: bool = False
    prices: Prices | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """One window's task, its motion, and how the search ended.

    ``prices`` hold the constraints' multipliers that the certificate was computed with.
    ``aimed`` holds the readings of the task's aims, a row for each step.
    """

    task: Task
    motion: Motion
    multipliers: Array
    gains: Array
    objective: float
    certificate: Certificate
    status: Status
    message: str
    history: tuple[Iteration, ...]
    iterations: int
    subdivisions: int
    seconds: dict[str, float]
    prices: Prices | None = None
    aimed: Array | None = None

    @property
    def shortfall(self) -> float:
        """The violation of the problem's constraints; 0 if that is within the tolerance."""
        violation = float(np.nan_to_num(self.certificate.constraint_violation or 0, nan=np.inf))
        return violation if violation > self.certificate.tolerance else 0.0

    @property
    def lasting_prices(self) -> Prices | None:
        """The prices to go on with. Those of constraints that cannot be met are of no use."""
        return None if self.status == "infeasible" else self.prices

    @property
    def committed(self) -> int:
        """How many steps a receding horizon keeps: those up to the first mesh's middle node."""
        middle = self.task.times[max(1, (len(self.task.times) - 1) // 2)]
        return int(mesh.nearest_nodes(self.motion.times, middle))
