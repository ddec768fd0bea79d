"""Every solver, by the name that the benchmark gives it."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from examples.baselines import alglib, formulations, ipopt, own, staged
from examples.baselines.process import Solver

OURS = "fast"


class Entry(NamedTuple):
    """What tables and plots call a solver, and its function."""

    label: str
    solve: Solver


SOLVERS = {
    OURS: Entry("cito-sym, fast", partial(own.solve, method="fast")),
    "paper": Entry("cito-sym, paper", partial(own.solve, method="paper")),
    "ipopt-exact": Entry("IPOPT, exact Hessian", partial(ipopt.solve, settings=ipopt.EXACT)),
    "ipopt-lbfgs": Entry("IPOPT, L-BFGS", partial(ipopt.solve, settings=ipopt.LIMITED_MEMORY)),
    "ipopt-staged": Entry("IPOPT, L-BFGS, soft start", staged.solve),
    "alglib": Entry("ALGLIB 3.19, dense SQP", alglib.solve),
    "hard": Entry("Hard complementarity", partial(formulations.solve, hard=True)),
    "soft": Entry("Soft penalties", partial(formulations.solve, hard=False)),
}
