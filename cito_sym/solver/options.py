"""The solver's settings."""

from __future__ import annotations

from dataclasses import dataclass

from cito_sym import checks


@dataclass(frozen=True, kw_only=True)
class Options:
    """Keyword arguments of ``solve``.

    Args:
        method: "fast", or "paper" for the published algorithm.
        tolerance: Bound on the residual's l1 norm and on the stationarity.
        max_iterations: For each window, over all its continuation stages.
        time_limit: Seconds for the whole solve, compiling included.
        seed: Of the noise in the default guess.
        softness: How many times wider the barriers are when continuation begins; 1 turns it
            off. Raise it when bodies start too far apart to feel each other. "paper" ignores it.
        singularity_threshold: A step whose Hessian has a smaller singular value is halved. By
            default 0.01, or less where the masses are so small that every step would be.
        working_band: The residual above which only feasibility is sought.
        penalty_margin: How far the merit's penalty stays above the multipliers.
        qp: "reduced", or "whole" to give OSQP the entire sparse QP, which is far slower.
    """

    method: str = "fast"
    tolerance: float = 1e-3
    max_iterations: int = 2000
    time_limit: float | None = None
    seed: int = 0
    softness: float = 10.0
    singularity_threshold: float | None = None
    working_band: float = 1.0
    penalty_margin: float = 1.0
    qp: str = "reduced"

    def __post_init__(self) -> None:
        checks.known_name(self.method, ("fast", "paper"), "method")
        checks.known_name(self.qp, ("reduced", "whole"), "qp")
        values: dict[str, float] = {
            name: checks.count(getattr(self, name), name) for name in ("max_iterations", "seed")
        }
        for name in ("tolerance", "working_band", "penalty_margin", "softness"):
            values[name] = checks.positive(getattr(self, name), name)
        checks.non_negative(values["softness"] - 1, "softness - 1")
        for name in ("time_limit", "singularity_threshold"):
            if getattr(self, name) not in (None, float("inf")):
                values[name] = checks.non_negative(getattr(self, name), name)
        for name, value in values.items():
            object.__setattr__(self, name, value)
