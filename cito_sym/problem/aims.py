"""What a task is for, so that a plan which converges without doing it can say so.

Aims only judge. They are no part of the objective, the constraints or the certificate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cito_sym.checks import Array
from cito_sym.problem.readout import Readout
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import Parameter, Sensor

Over = Literal["end", "worst", "mean"]


@dataclass(frozen=True)
class Aim:
    """A ``Formula`` whose length is the error, and how much of that still counts as done.

    Attributes:
        name: What the error is, such as "the distance of 'cube' from its goal".
        allowed, unit: The largest error that meets the aim, and what it is measured in.
        over: The error is that at the last node, the largest at any node, or that of the
            formula's mean over time.
    """

    name: str
    graph: Graph
    sensors: tuple[Sensor, ...]
    allowed: float
    unit: str
    over: Over

    def error(self, values: Array, steps: Array) -> float:
        """From the formula's values at the end of each step, and those steps' lengths."""
        if self.over == "mean":
            return float(np.linalg.norm(np.average(values, axis=0, weights=steps)))
        return float(np.linalg.norm(values[-1:] if self.over == "end" else values, axis=1).max())

    def in_words(self, error: float) -> str:
        """A shortfall."""
        return f"{self.name} is {error:.3g} {self.unit}, where {self.allowed:.3g} would do"


def read_aims(
    aims: Sequence[Aim], parameters: Sequence[Parameter], model: Model, motion: Motion
) -> Array | None:
    """The formulas side by side, with a row for each step; None if there are no aims."""
    return Readout(aims, parameters).values(model, motion) if aims else None


def missed(aims: Sequence[Aim], values: Array, steps: Array) -> list[tuple[Aim, float]]:
    """The aims that those readings do not meet, each with its error."""
    ends = np.cumsum([aim.graph.output_sizes[0] for aim in aims])
    columns = zip(aims, np.split(values, ends[:-1], axis=1), strict=True)
    errors = [(aim, aim.error(own, steps)) for aim, own in columns]
    return [(aim, error) for aim, error in errors if not error <= aim.allowed]
