"""What several starts gain on a first window: ``python -m examples.benchmarks.starts``."""

import argparse
import importlib
import time

import cito_sym as cito


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", default=["push", "ant_ridge"])
    parser.add_argument("--starts", type=int, default=8)
    arguments = parser.parse_args()
    print("| Task | Converged | Seed 0 | Best | Worst | Gain on seed 0 | Seconds |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name in arguments.tasks:
        problem = importlib.import_module(f"cito_sym.models.{name}").problem()
        began = time.perf_counter()
        ranked = cito.solve_many(problem, starts=arguments.starts)
        first = next(each.objective for each in ranked if each.seed == 0)
        best, worst = ranked[0].objective, max(each.objective for each in ranked)
        converged = sum(each.status == "converged" for each in ranked)
        print(
            f"| `{name}` | {converged} of {len(ranked)} | {first:.4f} | {best:.4f} | {worst:.4f} "
            f"| {100 * (1 - best / first):.0f} % | {time.perf_counter() - began:.0f} |"
        )


if __name__ == "__main__":
    main()
