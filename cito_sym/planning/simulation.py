"""Runs a model forward, halving any step that fails or in which bodies cross."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.dynamics.controls import ControlSet, Policy
from cito_sym.dynamics.maximal import MaximalEngine
from cito_sym.errors import InputError, SimulationError
from cito_sym.solver.diagnosis import place
from cito_sym.symbolic.model import Model, Motion, Start

TOLERANCE = 1e-9  # of the scene's weight, on each step's residual
MOST_HALVINGS = 14
CHUNK = 64

Controller = Callable[[float, Start], ArrayLike | None]


def simulate_model(
    model: Model, times: Array, controls: ArrayLike | Controller | None = None
) -> Motion:
    """The motion of a model from its start, which must be valid, over these nodes and any more."""
    checks.at_most(len(times) * model.size, checks.MAX_VALUES, "steps times coordinates")
    stepper, steps, count = _Stepper(model), len(times) - 1, model.control_count
    if callable(controls):
        for step in range(steps):
            values = controls(float(times[step]), stepper.state)
            if values is None and count:
                raise InputError(f"the controls' function returned None, not {count} number(s)")
            stepper.advance(times[step : step + 2], _table(values, 1, count))
            stepper.unwrap()
    else:
        table = _table(controls, steps, count)
        for first in range(0, steps, CHUNK):
            stepper.advance(times[first : first + CHUNK + 1], table[first : first + CHUNK])
    return stepper.motion()


def _table(controls: ArrayLike | None, steps: int, count: int) -> Array:
    values = np.zeros(count) if controls is None else checks.array(controls, "controls")
    if values.shape == (steps, count) or (count == 1 and values.shape == (steps,)):
        return values.reshape(steps, count)
    if values.size != count or values.squeeze().ndim > 1:
        raise InputError(
            f"controls must have shape ({count},) or ({steps}, {count}), but has {values.shape}"
        )
    return np.tile(values.ravel(), (steps, 1))


class _Stepper:
    def __init__(self, model: Model) -> None:
        self._model, self._engine, self._limits = model, MaximalEngine(model), ControlSet.of(model)
        self._tolerance = TOLERANCE / model.metric_scale
        self._pieces: list[Motion] = []
        self._unwrapped = 0
        self.state: Start = model.start

    def advance(self, times: Array, controls: Array, depth: int = 0) -> None:
        while len(controls):
            start = self.state.configuration, self.state.velocity
            walk = self._engine.rollout(
                times, Policy(controls), self._limits, self._tolerance, start=start
            )
            good = walk.motion.until(walk.solved)
            crossed = np.flatnonzero(self._engine.crossings(good) >= 0)
            done = int(crossed[0]) if len(crossed) else walk.solved
            self._keep(good.until(done))
            if done < len(controls):
                if depth == MOST_HALVINGS:
                    where = (
                        place(self._model, walk.motion, done).split("(", 1)[1].replace(")", "", 1)
                    )
                    raise SimulationError(
                        f"the simulation cannot pass {where}. Check that the constraints can hold "
                        "together, or try gentler forces or wider Barriers"
                    )
                halves = np.linspace(times[done], times[done + 1], 3)
                self.advance(halves, controls[[done, done]], depth + 1)
            times, controls = times[done + 1 :], controls[done + 1 :]

    def unwrap(self) -> None:
        nodes = np.vstack([piece.configurations for piece in self._pieces[self._unwrapped :]])
        angles = self._model.anatomy.unwrapped(nodes, self.state.angles)[-1]
        self.state, self._unwrapped = replace(self.state, angles=angles), len(self._pieces)

    def motion(self) -> Motion:
        return Motion.joined(self._pieces)

    def _keep(self, piece: Motion) -> None:
        if len(piece.controls):
            before, last = piece.configurations[-2:]
            velocity, time = (last - before) / piece.steps[-1], float(piece.times[-1])
            self.state = Start(last, velocity, self.state.angles, time)
            self._pieces.append(piece)
