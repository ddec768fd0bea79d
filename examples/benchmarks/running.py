"""The rows on plans that run: followed in MuJoCo, and replanned by ``Controller``.

The plant is ``scene.to_mjcf()`` as it comes, and the controller has its default settings. Runs that
are not timed share the cores.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple, TypeVar

import mujoco
import numpy as np
from threadpoolctl import threadpool_limits

import cito_sym as cito
from cito_sym.kernels.threads import thread_count
from examples.benchmarks import moves, plant
from examples.benchmarks.measuring import Probe, Reached, Settings
from examples.benchmarks.plant import Outcome, Plant
from examples.benchmarks.walks import WALKERS

SECONDS, BRIEF, PEER = 30.0, 10.0, 4.0  # of a run; of one with no target; of the slow peer's
REAL_TIME = 15  # products a simulated second
TROTS = [(name, speed) for name in ("Go2", "Go1") for speed in (0.5, 1.0)]
UPDATE = -1.0  # as a delay: one period of the controller

Job = TypeVar("Job")
Result = TypeVar("Result")


class Trial(NamedTuple):
    """A run of ``tasks.walk`` through pushes, under ``Controller`` or else under a peer."""

    robot: str
    speed: float
    gait: str | None = "trot"
    plant: Plant = Plant()
    seconds: float = SECONDS
    seed: int = 0
    peer: Sequence[str] = ()

    def outcome(self) -> Outcome:
        """Run it. A peer is told the delay, and ``Controller`` has to find it."""
        scene, model = _robot(self.robot)
        controller = cito.Controller(cito.tasks.walk(scene, (self.speed, 0), gait=self.gait))
        delay = controller.period if self.plant.delay == UPDATE else self.plant.delay
        pushes, changed = (
            plant.push_times(self.seconds, self.seed),
            self.plant._replace(delay=delay),
        )
        run = partial(plant.run, model, seconds=self.seconds, pushes=pushes, plant=changed)
        if self.peer:
            with plant.outside(self.peer, scene.to_mjcf(), self.speed, delay) as apply:
                outcome = run(apply)
        else:
            outcome = run(cito.MujocoDriver(controller, model).apply)
        who = "the peer" if self.peer else f"{controller.failures} failed updates"
        print(f"{self.words(outcome)}; {changed}; {who}", file=sys.stderr, flush=True)
        return outcome

    def share(self, outcome: Outcome) -> float:
        """The mean speed from rest, as a share of the commanded one."""
        return outcome.distance / outcome.seconds / self.speed

    def words(self, outcome: Outcome) -> str:
        """The share of the speed, and the slip or the fall."""
        end = f"falls at {outcome.seconds:.1f} s" if outcome.fell else f"slip {outcome.slip:.2f}"
        return f"{self.robot} at {self.speed:g}: {self.share(outcome):.0%}, {end}"


@cache
def _robot(name: str) -> tuple[cito.Scene, mujoco.MjModel]:
    scene = WALKERS[name].scene()
    return scene, mujoco.MjModel.from_xml_string(scene.to_mjcf())


def _each(function: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    if (workers := min(thread_count(), len(jobs))) < 2:
        return [function(job) for job in jobs]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _one_thread) as pool:
        return list(pool.map(function, jobs))


def _one_thread() -> None:
    os.environ["CITO_SYM_THREADS"] = "1"
    threadpool_limits(1)


def _seeds(stated: int, settings: Settings) -> range:
    return range(min(stated, settings.seeds or stated))


def _walk_followed(name: str, time_limit: float | None, seed: int) -> tuple[float, bool]:
    """The share of the planned distance, and whether the robot falls."""
    solution = cito.solve(WALKERS[name].problem(), seed=seed, time_limit=time_limit)
    plan, (_, model) = solution.trajectory, _robot(name)
    outcome = plant.run(model, cito.MujocoDriver(solution, model).apply, plan.times[-1])
    return outcome.distance / (plan.qpos[-1, 0] - plan.qpos[0, 0]), outcome.fell


def _walks_followed(name: str, settings: Settings) -> Reached:
    runs = _each(partial(_walk_followed, name, settings.time_limit), _seeds(5, settings))
    passed = sum(0.9 <= share <= 1.1 and not fell for share, fell in runs)
    shares = ", ".join(f"{share:.0%}" + " (falls)" * fell for share, fell in runs)
    return Reached(f"{passed} of {len(runs)} seeds pass: {shares}", passed >= 0.8 * len(runs))


def _pick_followed(time_limit: float | None, seed: int) -> float:
    """The cube's distance from its goal, in metres."""
    move = moves.pick()
    solution = cito.solve(move.problem(), seed=seed, time_limit=time_limit)
    model = mujoco.MjModel.from_xml_string(move.scene.to_mjcf())
    driver, data = cito.MujocoDriver(solution, model), mujoco.MjData(model)
    while data.time < solution.trajectory.times[-1]:
        driver.apply(data)
        mujoco.mj_step(model, data)
    return float(np.linalg.norm(data.body(moves.BODY).xpos - move.position))


def _picks_followed(settings: Settings) -> Reached:
    errors = _each(partial(_pick_followed, settings.time_limit), _seeds(3, settings))
    figures = ", ".join(f"{1e3 * error:.1f}" for error in errors)
    return Reached(f"{figures} mm from the goal", max(errors) <= 0.02)


def _for_peer(trials: list[Trial], seconds: float, settings: Settings) -> list[Trial]:
    return [each._replace(seconds=seconds, peer=settings.ilqg) for each in trials if settings.ilqg]


def _side_by_side(trials: list[Trial], words: list[str]) -> str:
    ours, theirs = (
        "; ".join(said for each, said in zip(trials, words, strict=True) if bool(each.peer) == peer)
        for peer in (False, True)
    )
    return f"{ours}. iLQG, for {trials[-1].seconds:g} s: {theirs}" if theirs else ours


def _controlled(
    trials: list[Trial], compared: list[Trial], least: float | None, settings: Settings
) -> Reached:
    """``least`` is the share of the speed that must be kept, with no fall; None for no target."""
    trials = trials + _for_peer(compared, PEER, settings)
    runs = list(zip(trials, _each(Trial.outcome, trials), strict=True))
    figures = _side_by_side(trials, [trial.words(outcome) for trial, outcome in runs])
    if least is None:
        return Reached(figures, None)
    ours = [(trial, outcome) for trial, outcome in runs if not trial.peer]
    return Reached(figures, all(not o.fell and trial.share(o) >= least for trial, o in ours))


def _cost(settings: Settings) -> Reached:
    trials = [Trial(name, 1.0, seconds=BRIEF / 2) for name in ("Go2", "Go1")]
    trials += _for_peer(trials[:1], PEER / 2, settings)
    words, most = [], 0.0
    for trial in trials:
        outcome = trial.outcome()
        products = outcome.busy / outcome.seconds / settings.product
        most = most if trial.peer else max(most, products)
        slowest = f"slowest update {1e3 * outcome.slowest:.0f} ms"
        words.append(f"{trial.robot}: {products:.1f} products, {slowest}")
    return Reached(_side_by_side(trials, words), most <= REAL_TIME, most)


def _trots(work: str, target: str, least: float, changed: Plant) -> Probe:
    trials = [Trial(*each, plant=changed, seed=seed) for seed, each in enumerate(TROTS)]
    compared = trials if changed == Plant() else trials[1:2]
    return Probe(work, target, partial(_controlled, trials, compared, least))


FREE = [
    Trial(robot, 0.5, gait, seconds=BRIEF)
    for robot, gait in (("Go2", None), ("G1", None), ("G1", "walk"))
]

ROWS = {
    **{
        f"run-{name.lower()}": Probe(
            f"`tasks.walk`, followed in MuJoCo: {name}",
            "90 to 110 % of the planned distance, upright, on 4 of 5 seeds",
            partial(_walks_followed, name),
        )
        for name in ("ant", "Go2", "Go1")
    },
    "run-pick": Probe("The pick, followed", "within 2 cm of the goal", _picks_followed),
    "run-trot": _trots(
        "`Controller`: trots of 30 s, in m/s, with side pushes of 20 N s",
        "90 % of the speed, and no fall",
        0.9,
        Plant(),
    ),
    "run-mass": _trots("The same, with 20 % more mass", "no fall", 0, Plant(mass=1.2)),
    "run-friction": _trots("The same, with half the friction", "no fall", 0, Plant(friction=0.5)),
    "run-delay": _trots("The same, with one update of delay", "no fall", 0, Plant(delay=UPDATE)),
    "run-cost": Probe(
        "The cost of that control, at 1 m/s", f"{REAL_TIME} products a simulated second", _cost
    ),
    "run-free": Probe(
        'The same pushes for 10 s: Go2 and G1 with no gait, and G1 with `gait="walk"`',
        "none",
        partial(_controlled, FREE, [], None),
    ),
}
