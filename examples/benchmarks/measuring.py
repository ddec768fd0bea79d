"""How a row of the table of targets is measured, and what it reports."""

from __future__ import annotations

import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import median
from typing import NamedTuple, Protocol

import cito_sym as cito
from cito_sym.solver.osqp_checked import solved_by

ITERATIONS = 400  # the most for a window of a variation


@dataclass(frozen=True)
class Settings:
    """What every row is told.

    Attributes:
        product: The seconds of one matrix product, which is the unit of time.
        seeds: The most seeds for a row; None for as many as its target states.
        time_limit: Seconds for each solve.
        iterations: On each side of a ratio of two iteration times.
        peer: The command that runs Crocoddyl on Solo12, or nothing.
        ilqg: The command of a controller to run beside ours, or nothing; see ``plant.outside``.
    """

    product: float
    seeds: int | None = None
    time_limit: float | None = None
    iterations: int = 10
    peer: Sequence[str] = ()
    ilqg: Sequence[str] = ()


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


class Case(Protocol):
    """A task that knows when it is done."""

    @property
    def windows(self) -> int:
        """How many to plan."""

    def problem(self) -> cito.Problem:
        """The first one."""

    def judge(self, solution: cito.Solution) -> tuple[str, list[str]]:
        """The outcome in words, and its faults."""


def seeded(work: str, case: Callable[[], Case], windows: int = 1) -> Solves:
    """The row of a task that is to be done on 4 of 5 seeds, in 500 products a window."""
    target = "done, certified, on 4 of 5 seeds, in 500 products a window"
    return Solves(
        work, target, partial(_problem, case), partial(_verdict, case), 5, 500, 0.8, windows
    )


def _problem(case: Callable[[], Case]) -> cito.Problem:
    return case().problem()


def _verdict(case: Callable[[], Case], solution: cito.Solution, solve: Solve) -> Verdict:
    return Verdict(*case().judge(solution))


def drawn(work: str, draw: Callable[[int], Case], count: int) -> Probe:
    """The row of so many seeded variations of a task, of which 80 % are to be done."""
    target = f"80 % of {count} draws done and certified, in {ITERATIONS} iterations a window"
    return Probe(work, target, partial(_draws, draw, count))


def _draws(draw: Callable[[int], Case], most: int, settings: Settings) -> Reached:
    failures, seconds = [], []
    for number in range(count := min(most, settings.seeds or most)):
        case = draw(number)
        solution = cito.solve(
            case.problem(),
            windows=case.windows,
            max_iterations=ITERATIONS,
            time_limit=settings.time_limit,
        )
        words, faults = case.judge(solution)
        faults = [solution.status] * (solution.status != "converged") + faults
        print(f"variation {number}: {', '.join([*faults, words])}", file=sys.stderr, flush=True)
        failures += [f"{number} fails ({', '.join(faults)})"] * bool(faults)
        seconds.append(solution.seconds["solve"] / len(solution.windows))
    figures = "; ".join([f"{count - len(failures)} of {count} solved", *failures])
    profile, met = (
        f"{median(seconds):.2f} s, and at most {max(seconds):.0f} s",
        len(failures) <= 0.2 * count,
    )
    return Reached(figures, met, median(seconds) / settings.product, profile)


@dataclass(frozen=True)
class Probe:
    """A row that is measured in some other way."""

    work: str
    target: str
    measure: Callable[[Settings], Reached]
    threads: int | None = None
