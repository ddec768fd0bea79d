"""The forms that a guess may take, and the motion that each stands for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.planning.plan import Checkpoint
from cito_sym.planning.simulation import simulate_model
from cito_sym.problem import mesh
from cito_sym.problem.constraints import Constraint
from cito_sym.problem.guess import admissible
from cito_sym.problem.posing import Posing
from cito_sym.problem.program import Program, Task
from cito_sym.problem.start import at_rest
from cito_sym.problem.tracking import stepwise
from cito_sym.solver.options import Options
from cito_sym.solver.prices import Prices
from cito_sym.symbolic.model import Motion
from cito_sym.symbolic.qpos import spans, unflipped


@dataclass(frozen=True, eq=False)
class EarlierPlan:
    """A solved motion, its feedback, and the mesh that it had before any step was halved.

    Its ``prices`` serve a problem whose constraints have the same names and sizes, ``priced``.
    """

    motion: Motion
    gains: Array
    first_times: Array
    prices: Prices | None = None
    priced: tuple[Constraint, ...] = ()


# An array is a vector x of the NLP, or controls. A dict holds a pose for each of some times.
Guess = EarlierPlan | Motion | dict[float, Any] | Array | None


def first_guess(program: Program, guess: Guess, options: Options) -> Checkpoint:
    """Where to start. An earlier solution is improved as it is, with no continuation."""
    task = program.task
    if isinstance(guess, EarlierPlan):
        old, times = guess.motion, task.times
        if _refines(old.times, times, guess.first_times):
            times = old.times
        forms = [
            [(c.name, len(c.lower)) for c in each] for each in (guess.priced, task.constraints)
        ]
        motion, prices = _fitted(task, old, times), guess.prices if forms[0] == forms[1] else None
        return Checkpoint(motion, stepwise(old, guess.gains, times), 1.0, prices=prices)
    if guess is None:
        searched = program.searched if (fast := options.method == "fast") else program
        times = task.times[:3] if fast and task.gradual else task.times
        motion = searched.engine.lifted(searched.guess(times, options.seed))
    elif isinstance(guess, Motion):
        motion = _fitted(task, guess, task.times)
    elif isinstance(guess, dict):
        motion = _admitted(task, _through_poses(task, guess))
    else:
        motion = _of_array(task, guess)
    return Checkpoint(motion, None, 1.0, exploring=True)


def _fitted(task: Task, old: Motion, times: Array) -> Motion:
    model, shapes = task.model, (old.configurations.shape[1], old.controls.shape[1])
    if shapes != (model.size, model.control_count):
        raise InputError(
            f"the guess has {shapes[0]} coordinates and {shapes[1]} controls, but the problem "
            f"has {model.size} and {model.control_count}"
        )
    motion = _admitted(task, mesh.resampled(old, times))
    motion.configurations[0] = model.start.configuration
    return motion


def _of_array(task: Task, values: Array) -> Motion:
    rest = at_rest(task.model, task.times)
    steps, count = shape = rest.controls.shape
    if values.size == rest.vector.size:
        return _admitted(task, rest.at(values.ravel()))
    if count == 1 and values.shape == (steps,):
        values = values[:, None]
    if not count or values.shape not in (shape, (count,)):
        raise InputError(
            f"guess must have shape {rest.vector.shape}, as a vector x of the NLP, or {shape} or "
            f"({count},), as controls, but has shape {values.shape}"
        )
    controls = admissible(task.controls, np.broadcast_to(values, shape))
    return simulate_model(task.model, task.times, controls)


def _through_poses(task: Task, poses: dict[float, Any]) -> Motion:
    """Straight in qpos from the start to each pose in turn, and then still. No control acts."""
    model, posing = task.model, Posing(task.model)
    times = [0.0, *sorted(time for time in poses if time > 0)]
    if len(times) < 2:
        raise InputError("a guess of poses needs one after the start")
    rows = [posing.qpos]
    for time in times[1:]:
        pose, what = poses[time], f"the guess's pose at {time:g} s"
        named = isinstance(pose, Mapping)
        rows.append(_moved(task, rows[-1], pose, what) if named else posing.checked(pose, what))
    table = np.array(rows)
    for block, place, _ in spans(model.anatomy) if model.tree else ():
        if block.kind in ("ball", "free"):
            table[:, place][:, -4:] = unflipped(table[:, place][:, -4:])
    path, motion = mesh.interpolate(np.array(times), table, task.times), at_rest(model, task.times)
    motion.configurations[1:] = [posing.start(qpos).configuration for qpos in path[1:]]
    return motion


def _moved(task: Task, qpos: Array, pose: Mapping[str, Any], what: str) -> Array:
    """A qpos with the numbers of some joints or free bodies replaced."""
    places: dict[str, list[int]] = {}
    blocks = spans(task.model.anatomy) if task.model.tree else []
    for block, place, _ in sorted(blocks, key=lambda span: span[0].axis):
        places.setdefault(block.joint or block.body, []).extend(range(place.start, place.stop))
    qpos = qpos.copy()
    for name, value in pose.items():
        own = places[checks.known_name(name, places, "joint or free body")]
        values = checks.array(value, f"{name!r} in {what}").ravel()
        own = own[:3] if (len(own), len(values)) == (7, 3) else own
        qpos[own] = checks.array(values, f"{name!r} in {what}", (len(own),))
    return qpos


def _refines(old: Array, times: Array, first: Array) -> bool:
    """Whether the old mesh came from this one by subdivision."""
    return (
        first.shape == times.shape and np.allclose(first, times) and np.isclose(old[-1], times[-1])
    )


def _admitted(task: Task, motion: Motion) -> Motion:
    return replace(motion, controls=admissible(task.controls, motion.controls))
