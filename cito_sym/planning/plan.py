"""The outcome of one window, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

from cito_sym.checks import Array
from cito_sym.problem import mesh
from cito_sym.problem.program import Task
from cito_sym.solver.certificate import Certificate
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


@dataclass(frozen=True, eq=False)
class Plan:
    """One window's task, its motion, and how the search ended."""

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

    @property
    def committed(self) -> int:
        """How many steps a receding horizon keeps: those up to the first mesh's middle node."""
        middle = self.task.times[max(1, (len(self.task.times) - 1) // 2)]
        return int(mesh.nearest_nodes(self.motion.times, middle))
