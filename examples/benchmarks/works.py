"""The rows of the table of targets: what each one solves, and what counts as meeting it."""

from __future__ import annotations

from functools import partial

import cito_sym as cito
from examples import jump
from examples.benchmarks import moves, probes, robots, running, tasks, terrains
from examples.benchmarks.cases import build
from examples.benchmarks.measuring import Probe, Reached, Settings, Solve, Solves, Verdict
from examples.benchmarks.walks import WALKERS, Walker

BLOCKS = 10
MOST = 0.51  # of the seeds, where the target is a median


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
    **terrains.ROWS,
    **moves.ROWS,
    **running.ROWS,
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
