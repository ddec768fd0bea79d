"""Plans one problem with this library and with IPOPT, from the same guess.

Run it from the root of a clone: python -m examples.compare_solvers
"""

from examples.baselines.process import run
from examples.baselines.solvers import SOLVERS
from examples.benchmarks.cases import box
from examples.benchmarks.table import comparison

BUDGET = 10.0  # seconds for each solver

if __name__ == "__main__":
    # Each solver gets its own process, which calls box(). Any module-level function that
    # returns a cito_sym.Problem can take its place.
    names = ("fast", "ipopt-exact", "ipopt-lbfgs")
    traces = {name: run(name, SOLVERS[name].solve, box, BUDGET) for name in names}
    print(comparison({"box": traces}))

    # A trace holds every iterate's time, objective and violation.
    for sample in traces["ipopt-exact"].samples[::8]:
        print(f"{sample.seconds:6.3f} s  {sample.objective:10.4g}  {sample.violation:8.1e}")
