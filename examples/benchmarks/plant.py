"""A walking robot in MuJoCo, under any controller: the pushes, the mismatches and the referee."""

from __future__ import annotations

import subprocess
import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import mujoco
import numpy as np

import cito_sym as cito

IMPULSE, PUSH, BETWEEN = 20.0, 0.1, 3.0  # N s; the seconds of a push, and between two
LOWEST, TILTED = 0.5, 0.5  # a fall: the trunk's share of its first height; the cosine of its tilt

Apply = Callable[[mujoco.MjData], None]


class Plant(NamedTuple):
    """How the simulated robot differs from the scene. ``delay`` is in seconds."""

    mass: float = 1.0
    friction: float = 1.0
    delay: float = 0.0


class Outcome(NamedTuple):
    """How a run went. It ends at a fall.

    Attributes:
        seconds, distance: Simulated, and forwards in metres.
        slip: The load-weighted mean speed of the contacts, in m/s.
        busy, slowest: The seconds of all the controller's calls but the first, and of the longest.
    """

    seconds: float
    distance: float
    fell: bool
    slip: float
    busy: float
    slowest: float


def push_times(seconds: float, seed: int) -> np.ndarray:
    """When each push begins. They come at all phases of a gait."""
    times = np.arange(BETWEEN / 2, seconds - BETWEEN / 2, BETWEEN)
    return times + np.random.default_rng(seed).uniform(0, BETWEEN / 4, len(times))


def run(
    model: mujoco.MjModel,
    apply: Apply,
    seconds: float,
    pushes: Sequence[float] | np.ndarray = (),
    plant: Plant = Plant(),  # noqa: B008
) -> Outcome:
    """Step a changed copy of the model, whose first body is the trunk. Pushes alternate in side."""
    model = model.__copy__()
    data = mujoco.MjData(model)
    model.body_mass[:] *= plant.mass
    model.body_inertia[:] *= plant.mass
    model.geom_friction[:, 0] *= plant.friction
    model.pair_friction[:, :2] *= plant.friction
    mujoco.mj_setConst(model, data)
    mujoco.mj_resetData(model, data)  # which that has used as scratch
    queue = deque([data.ctrl.copy()] * round(plant.delay / model.opt.timestep))
    firsts, length = np.round(np.divide(pushes, model.opt.timestep)), PUSH / model.opt.timestep
    forces = IMPULSE / PUSH * (-1.0) ** np.arange(len(firsts))
    calls, sliding, fell = [], np.zeros(2), False
    for step in range(round(seconds / model.opt.timestep)):
        began = perf_counter()
        apply(data)
        calls.append(perf_counter() - began)
        queue.append(data.ctrl.copy())
        data.ctrl = queue.popleft()
        data.xfrc_applied[1, 1] = forces @ ((firsts <= step) & (step < firsts + round(length)))
        mujoco.mj_step(model, data)
        sliding += _sliding(model, data)
        if fell := bool(data.qpos[2] < LOWEST * model.qpos0[2] or data.xmat[1, 8] < TILTED):
            break
    distance, slip = data.qpos[0] - model.qpos0[0], sliding[0] / max(sliding[1], 1e-9)
    return Outcome(data.time, distance, fell, slip, sum(calls[1:]), max(calls[1:], default=0.0))


def _sliding(model: mujoco.MjModel, data: mujoco.MjData) -> np.ndarray:
    """The sums of load times slip, and of load. With round cones, a contact's rows are its axes."""
    rows = data.contact.efc_address[(data.contact.efc_address >= 0) & (data.contact.dim >= 3)]
    loads, slips = data.efc_force[rows], np.hypot(data.efc_vel[rows + 1], data.efc_vel[rows + 2])
    return np.array([loads @ slips, loads.sum()])


@contextmanager
def outside(command: Sequence[str], mjcf: str, speed: float, delay: float) -> Iterator[Apply]:
    """A controller that is another program.

    It is started with three further arguments: the model's file, the speed in m/s, and the delay in
    seconds. For each line of time, qpos and qvel that it reads, it must write a line of ctrl.
    """
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.xml").write_text(mjcf, encoding="utf-8")
        words, pipe = [*command, str(path), str(speed), str(delay)], subprocess.PIPE
        with subprocess.Popen(words, stdin=pipe, stdout=pipe, bufsize=0) as process:
            assert process.stdin and process.stdout
            asking, answers = process.stdin, open(process.stdout.fileno(), closefd=False)  # noqa: SIM115

            def apply(data: mujoco.MjData) -> None:
                state = [data.time, *data.qpos.tolist(), *data.qvel.tolist()]
                with suppress(BrokenPipeError):
                    asking.write(f"{' '.join(map(repr, state))}\n".encode())
                line = answers.readline()
                try:
                    data.ctrl = np.array(line.split(), dtype=float).reshape(data.ctrl.shape)
                except ValueError:
                    raise cito.CitoError(
                        f"the peer must answer each state with {len(data.ctrl)} numbers, and not "
                        f"with {line.strip()!r:.80}"
                    ) from None

            try:
                yield apply
            finally:
                process.kill()
