"""How often a solve converges from a bad guess: ``python -m examples.benchmarks.robustness``."""

import argparse
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

import cito_sym as cito
from examples.benchmarks.kkt import kkt_faults
from examples.benchmarks.random_cases import case


@dataclass
class Outcome:
    seed: int
    name: str
    guess_kind: str
    status: str
    faults: list[str]
    iterations: int
    seconds: float
    message: str


def faults(problem, solution):
    """What is wrong with a result, judged through the public NLP and not by the certificate."""
    if not np.isfinite([*solution.x, *solution.multipliers, solution.objective]).all():
        return ["NaN"]
    if solution.status != "converged":
        return []
    trajectory = solution.trajectory
    determinants = [np.linalg.det(trajectory.rotation(name)) for name in trajectory.body_names]
    checks = {
        "rotations": np.allclose(determinants, 1, atol=5e-3),
        "penetration": trajectory.contacts.min_gap > 0,
    }
    failed = kkt_faults(problem, solution) + [name for name, holds in checks.items() if not holds]
    return [f"false certificate: {name}" for name in failed]


def run(seed, time_limit=60.0):
    chosen, began = case(seed), time.perf_counter()
    solution = cito.solve(chosen.problem, chosen.guess, times=chosen.times, time_limit=time_limit)
    seconds, found = time.perf_counter() - began, faults(chosen.problem, solution)
    counts = solution.iterations, seconds, solution.message
    return Outcome(seed, chosen.name, chosen.guess_kind, solution.status, found, *counts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(120))
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each run")
    arguments = parser.parse_args()
    outcomes = []
    for seed in arguments.seeds:
        outcomes.append(each := run(seed, arguments.time_limit))
        said = "; ".join(each.faults) or (each.message if each.status != "converged" else "")
        line = f"{each.status:16}{each.iterations:5} iterations{each.seconds:6.1f} s  {said}"
        print(f"{seed:4} {each.name:13}{each.guess_kind:10}{line}", flush=True)
    statuses = Counter(each.status for each in outcomes)
    print(f"\n{statuses['converged']} of {len(outcomes)} converged: {dict(statuses)}")
    print(f"false certificates or NaNs: {sum(bool(each.faults) for each in outcomes)}")
    print(f"median {np.median([each.seconds for each in outcomes]):.1f} s")
    return int(any(each.faults for each in outcomes))


if __name__ == "__main__":
    raise SystemExit(main())
