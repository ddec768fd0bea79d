"""The rows of the table of targets: what each one solves, and what counts as meeting it."""

from __future__ import annotations

import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import NamedTuple

import cito_sym as cito
from cito_sym.solver.osqp_checked import solved_by
from examples import jump
from examples.benchmarks import probes, robots, tasks
from examples.benchmarks.cases import build
from examples.benchmarks.walks import WALKERS, Walker

BLOCKS = 10
MOST = 0.51  # of the seeds, where the target is a median


@dataclass(frozen=True)
class Settings:
    """What every row is told.

    Attributes:
        product: The seconds of one matrix product, which is the unit of time.
        seeds: The most seeds for a row; None for as many as its target states.
        time_limit: Seconds for each solve.
        iterations: On each side of a ratio of two iteration times.
        peer: The command that runs Crocoddyl on Solo12, or nothing.
    """

    product: float
    seeds: int | None = None
    time_limit: float | None = None
    iterations: int = 10
    peer: Sequence[str] = ()


class Reached(NamedTuple):
    """A row's cells. ``met`` is None where there was nothing to compare with."""

    figures: str
    met: bool | None
    products: float | None = None
    profile: str = ""


class Verdict(NamedTuple):
    """One plan in words, and how it falls short."""

    words: str
    faults: list[str]


Solve = Callable[..., cito.Solution]
Judge = Callable[[cito.Solution, Solve], Verdict]  # may solve again, with the same seed


@dataclass(frozen=True)
class Solves:
    """A problem that is solved from several seeds. Times are medians, for one window.

    Attributes:
        products: The most time allowed, if there is a limit.
        share: The least share of the seeds that must pass the judge.
        against_peer: Whether the time allowed is twice the peer's.
    """

    work: str
    target: str
    problem: Callable[[], cito.Problem]
    judge: Judge
    seeds: int
    products: float | None = None
    share: float = 1.0
    windows: int = 1
    threads: int | None = None
    against_peer: bool = False

    def measure(self, settings: Settings) -> Reached:
        """Solve from each seed, and say on the standard error how each one ends."""
        peer = peer_seconds(settings.peer) if self.against_peer and settings.peer else None
        problem, runs, before = self.problem(), [], solved_by.copy()
        for seed in range(min(self.seeds, settings.seeds or self.seeds)):
            solve = partial(
                cito.solve, problem, seed=seed, windows=self.windows, time_limit=settings.time_limit
            )
            runs.append(run := self._run(solve))
            print(f"{self.work}, seed {seed}: {run}", file=sys.stderr, flush=True)
        passed = sum(not run.faults for run in runs)
        met: bool | None = passed >= self.share * len(runs)
        seconds = median(run.seconds["solve"] for run in runs)
        middle = sorted(runs, key=lambda run: run.objective)[len(runs) // 2]
        fewer = f" (the target asks for {self.seeds})" * (len(runs) < self.seeds)
        figures = [f"{passed} of {len(runs)} seeds pass{fewer}"]
        figures.append(f"{sum(run.certified for run in runs)} certified")
        figures.append(f"median plan: objective {middle.objective:.3g}, {middle.words}".strip(", "))
        if faults := sorted({fault for run in runs for fault in run.faults}):
            figures.append(f"faults: {', '.join(faults)}")
        if self.products is not None:
            met = met and seconds / settings.product <= self.products
        if peer is not None:
            figures.append(f"{seconds / peer:.2f} times Crocoddyl's {peer:.2f} s")
            met = met and seconds <= 2 * peer
        elif self.against_peer:
            figures.append("no --peer was given")
            met = None if met else False
        duals = solved_by - before
        pivoted = f"; {duals['pivoting']} of {duals.total()} QPs pivoted" if duals else ""
        profile = _profile(runs) + pivoted
        return Reached("; ".join(figures), met, seconds / settings.product, profile)

    def _run(self, solve: Solve) -> Run:
        solution = solve()
        certified, count = solution.status == "converged", len(solution.windows)
        words, faults = self.judge(solution, solve)
        return Run(
            solution.windows[0].objective,
            certified,
            words,
            faults if certified else [solution.status, *faults],
            {part: seconds / count for part, seconds in solution.seconds.items()},
            solution.iterations / count,
            solution.subdivisions / count,
        )


@dataclass(frozen=True)
class Run:
    """One seed: the first window's objective, the verdict, and the mean work of a window."""

    objective: float
    certified: bool
    words: str
    faults: list[str]
    seconds: dict[str, float]
    iterations: float
    subdivisions: float

    def __str__(self) -> str:
        verdict = f"FAILS ({', '.join(self.faults)})" if self.faults else "passes"
        said = verdict, f"objective {self.objective:.4g}", self.words, _profile([self])
        return "; ".join(filter(None, said))


def _profile(runs: Sequence[Run]) -> str:
    """The median time and counts, and each part's share of all the time."""
    names = {part for run in runs for part in run.seconds} - {"compile"}
    totals = {part: sum(run.seconds.get(part, 0) for run in runs) for part in sorted(names)}
    whole = totals.pop("solve")
    largest = sorted(totals, key=lambda part: -totals[part])
    shares = [
        f"{part} {totals[part] / whole:.0%}" for part in largest if totals[part] > whole / 200
    ]
    return (
        f"{median(run.seconds['solve'] for run in runs):.2f} s, "
        f"{median(run.iterations for run in runs):.0f} iterations, "
        f"{median(run.subdivisions for run in runs):.0f} subdivisions: {', '.join(shares)}"
    )


def peer_seconds(command: Sequence[str]) -> float:
    """The least ``cpu=SECONDS`` on a line of the command's output that has ``converged=True``."""
    run = subprocess.run(command, capture_output=True, text=True)
    lines = "\n".join(line for line in run.stdout.splitlines() if "converged=True" in line)
    times = [float(text) for text in re.findall(r"\bcpu=(\d+\.?\d*)", lines)]
    if run.returncode or not times or not min(times):
        said = "".join((run.stderr or run.stdout).strip().splitlines()[-1:])
        raise cito.CitoError(
            f"the peer must end with status 0 and print 'converged=True cpu=SECONDS'; its status "
            f"is {run.returncode}, and its last line {said!r}"
        )
    return min(times)


@dataclass(frozen=True)
class Probe:
    """A row that is measured in some other way."""

    work: str
    target: str
    measure: Callable[[Settings], Reached]
    threads: int | None = None


def _ant(solution: cito.Solution, solve: Solve) -> Verdict:
    return Verdict("", [] if solution.objective <= 0.01 else ["objective"])


def _walk(robot: robots.Legged, speed: float, solution: cito.Solution, solve: Solve) -> Verdict:
    walk = robots.judge_walk(solution, robot, speed)
    return Verdict(str(walk), walk.faults)


def _periodic(solution: cito.Solution, solve: Solve) -> Verdict:
    words, faults = _walk(robots.GO2, robots.SPEED, solution, solve)
    closure = robots.closure(solution.trajectory)
    return Verdict(f"closes to {closure:.1e} rad, {words}", faults + ["open"] * (closure > 1e-3))


def _jump(solution: cito.Solution, solve: Solve) -> Verdict:
    solid = cito.solve(jump.problem(), guess=solution, max_iterations=100)
    found = robots.judge_jump(solid)
    return Verdict(
        str(found), found.faults + ["not with a solid bar"] * (not solid.certificate.holds)
    )


def _walker(walker: Walker, solution: cito.Solution, solve: Solve) -> Verdict:
    return Verdict(*walker.judge(solution))


def _untuned(name: str, products: float | None = None, windows: int = 1) -> Solves:
    walker, seeds = WALKERS[name], 5 if windows == 1 else 3
    return Solves(
        f"`tasks.walk`: {name}, {walker.speed} m/s" + f", {windows} windows" * (windows > 1),
        "walks, certified"
        + (f", in {products} products a window" if products else ", on 4 of 5 seeds"),
        walker.problem,
        partial(_walker, walker),
        seeds,
        products,
        MOST if products else 0.8,
        windows,
    )


def _plain(solution: cito.Solution, solve: Solve) -> Verdict:
    early = solve(max_iterations=solution.iterations // 2)
    holds = {
        "objective": solution.objective <= 0.1,
        "objective at half": early.objective <= 1,
        "infeasible at half": "residual" not in early.certificate.failures,
    }
    words = f"and {early.objective:.3g} at half of the iterations"
    return Verdict(words, [fault for fault in holds if not holds[fault]])


def _task(name: str, solution: cito.Solution, solve: Solve) -> Verdict:
    return Verdict(tasks.outcome(name, solution), tasks.faults(name, solution))


def _lift(scale: float, solution: cito.Solution, solve: Solve) -> Verdict:
    lift = robots.judge_lift(solution, scale)
    return Verdict(str(lift), lift.faults)


def _horizon(settings: Settings) -> Reached:
    short, long = (
        probes.usage(partial(build, case), settings.iterations) for case in ("ant:2", "ant:20")
    )
    time = long.seconds / short.seconds
    added = long.peak - long.baseline, short.peak - short.baseline
    memory = added[0] / added[1]
    profile = f"{_times(long.seconds, short.seconds)}; {added[0]:.0f} MB / {added[1]:.0f} MB"
    figures = f"{time:.1f} times the time, {memory:.1f} times the memory"
    return Reached(figures, max(time, memory) <= 12, profile=profile)


def _terrain(settings: Settings) -> Reached:
    few, many = (
        probes.usage(partial(probes.ant_among_blocks, BLOCKS, far), settings.iterations).seconds
        for far in (0, 9 * BLOCKS)
    )
    return Reached(f"{many / few:.2f} times", many / few <= 1.3, profile=_times(many, few))


def _threads(settings: Settings) -> Reached:
    one, two, same = probes.derivatives(build("ant"))
    figures = f"{one / two:.2f} times, {'identical' if same else 'different'}"
    return Reached(figures, same and one / two >= 1.6, profile=_times(one, two))


def _iteration(settings: Settings) -> Reached:
    ant = probes.usage(partial(build, "ant"), seconds=settings.time_limit or float("inf"))
    products = ant.seconds / settings.product
    profile = f"{1e3 * ant.seconds:.1f} ms, over {ant.iterations} iterations"
    return Reached(f"{ant.peak:.0f} MB", products <= 3 and ant.peak < 500, products, profile)


def _times(first: float, second: float) -> str:
    return f"{1e3 * first:.1f} ms / {1e3 * second:.1f} ms"


ROWS: dict[str, Solves | Probe] = {
    "ant": Solves(
        "Ant, first window",
        "certified, objective <= 0.01, in 40 products",
        partial(build, "ant"),
        _ant,
        seeds=5,
        products=40,
        share=MOST,
    ),
    "go2": Solves(
        "Go2, 1.2 s, gait costs",
        "10 of 10 seeds certified and walking, in 70 products",
        robots.go2,
        partial(_walk, robots.GO2, robots.SPEED),
        seeds=10,
        products=70,
    ),
    "go2-plain": Solves(
        "Go2, 1.2 s, costs on the trunk and the controls",
        "5 of 5 certified at <= 0.1; stopped at half of the iterations, <= 1",
        partial(robots.go2, plain=True),
        _plain,
        seeds=5,
    ),
    "go2-periodic": Solves(
        "Go2, 1.2 s, with a period of 0.4 s",
        "walks, closes to 1e-3 rad, certified",
        robots.periodic_go2,
        _periodic,
        seeds=3,
    ),
    "go2-jump": Solves(
        "Go2 jumps over a bar, no schedule",
        "jumps, certified",
        partial(jump.problem, solid=False),
        _jump,
        seeds=3,
        share=MOST,
    ),
    "g1": Solves(
        "G1, 2 s",
        "walks, certified, in 500 products",
        robots.g1,
        partial(_walk, robots.G1, robots.SPEED),
        seeds=3,
        products=500,
        share=MOST,
    ),
    "solo12": Solves(
        "Solo12, 1.6 s, no schedule, one thread",
        "walks, certified, in at most 2 times Crocoddyl with its schedule",
        robots.solo12,
        partial(_walk, robots.SOLO12, robots.SOLO12_SPEED),
        seeds=3,
        share=MOST,
        threads=1,
        against_peer=True,
    ),
    **{
        f"tasks-{name}": Solves(
            f"`{name}`, {windows} windows",
            "solved on 3 of 3 seeds, in 100 products a window",
            partial(build, name),
            partial(_task, name),
            seeds=3,
            products=100,
            windows=windows,
        )
        for name, windows in tasks.WINDOWS.items()
    },
    **{
        f"gripper-{mass.replace(' ', '')}": Solves(
            f"Gripper, block of {mass}",
            "lifts, certified, untuned",
            partial(robots.gripper, scale),
            partial(_lift, scale),
            seeds=3,
            share=MOST,
        )
        for mass, scale in (("50 g", 1), ("50 kg", 10))
    },
    "walk-go2": _untuned("Go2", 150),
    "walk-g1": _untuned("G1", 500, windows=6),
    **{f"walk-{name.lower()}": _untuned(name) for name in ("ant", "biped", "Solo12", "Go1", "B1")},
    "horizon": Probe(
        "Ten times the horizon",
        "at most 12 times the time of an iteration, and the memory",
        _horizon,
    ),
    "terrain": Probe(
        "Ten times the terrain hulls", "at most 1.3 times the time of an iteration", _terrain
    ),
    "threads": Probe(
        "Derivatives on two threads", "at least 1.6 times as fast, and identical", _threads
    ),
    "iteration": Probe("Ant, one iteration", "3 products, and a peak under 500 MB", _iteration),
}
