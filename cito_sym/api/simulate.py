"""``simulate``: from a scene and its controls to a trajectory."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress

from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.api.outputs import Trajectory
from cito_sym.errors import InputError
from cito_sym.planning.simulation import Controller, simulate_model
from cito_sym.problem import mesh
from cito_sym.problem.start import lowered, settled
from cito_sym.results.snapshot import Snapshot
from cito_sym.scene.scene import Scene
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.system import System

Feedback = Callable[[float, Snapshot], ArrayLike | None]


def simulate(
    system: Scene | System,
    duration: float,
    dt: float = 0.01,
    controls: ArrayLike | Feedback | None = None,
) -> Trajectory:
    """Run a scene or system forward from its start state, by backward Euler steps.

    Args:
        system: What to run.
        duration: Seconds.
        dt: The longest step, in seconds. The error and the loss of energy are in proportion to it,
            so lower it for fast motions. The result has further nodes where a step was halved.
        controls: None for zero; one vector; one row a step; or a function of the time and the
            state, which has the methods of a cost's state and gives NumPy arrays. A control of 1
            is the actuator's whole effort, and controls are clipped to their bounds.

    Raises:
        CitoError: An argument is invalid, bodies overlap at the start, or a step cannot be solved
            however often it is halved. The message then names the time and the joint or pair.
    """
    duration, dt = checks.positive(duration, "duration"), checks.positive(dt, "dt")
    times = mesh.uniform(duration, dt, checks.MAX_STEPS)
    model = settled(lowered(system))
    steering = _controller(model, controls) if callable(controls) else controls
    return Trajectory(model, simulate_model(model, times, steering))


def _controller(model: Model, feedback: Feedback) -> Controller:
    try:
        with suppress(ValueError):  # a built-in may have no signature
            inspect.signature(feedback).bind("time", "state")
    except TypeError:
        raise InputError("a function for the controls must take the time and the state") from None
    return lambda time, state: feedback(time, Snapshot(model, state))
