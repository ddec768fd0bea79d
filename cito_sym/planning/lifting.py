"""Between the stated problem and joint coordinates: in at the start, and out again at the end."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from cito_sym.dynamics.joint import JointEngine
from cito_sym.planning.continuation import Continuation
from cito_sym.planning.improving import improve
from cito_sym.planning.keeping import Keeper
from cito_sym.planning.plan import Checkpoint
from cito_sym.problem.mesh import SHORTEST_STEP, coarsened
from cito_sym.problem.program import Program
from cito_sym.solver.assistance import assisted, follow, withdraw_assistance
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.search import Iterate, Search
from cito_sym.solver.stationarity import MARGIN, is_stationary

MARGINS = 0.8, 0.4, 0.2  # of the tolerance, in joint coordinates, at each attempt to lift
PATIENCE, FEWEST = 500, 10  # iterations after lifting: over (coordinates / freedoms)^2; at least
LATELY = 5  # iterations, in which the gradient must halve for more of them to be taken
CRAWL, LEAST_GAIN = 25, 1e-3  # iterations, and the share of the value that they must gain
CARE = 0.02  # see ``Assistance``: whatever lifting loses, costly iterations must win back
REPRICING = 4  # times as many with constraints, whose multipliers the joints' springs shift


def begin(stated: Program, stages: Continuation, start: Checkpoint, keeper: Keeper) -> Search:
    """A search from the start: in joint coordinates, unless it only needs certifying.

    Closing the joints moves a foot by a good part of a stated barrier's width, which can topple a
    gait. So a feasible start goes straight to the widest barriers, held by helping forces.
    """
    exploring = start.exploring and stated.task.model.has_contact
    searched, method = stages.program(start.softness), stages.method(exploring)
    if stated.in_joints is stated:
        return keeper.search(Iterate(searched, searched.point(start.motion), start.gains), method)
    point, projected = stated.point(start.motion), searched.engine.projected(start.motion)
    if start.softness > 1 or not point.usable or point.violation > keeper.run.options.tolerance:
        return keeper.search(Iterate(searched, searched.point(projected)), method)
    if start.motion.times[-1] > stated.task.times[-1] - SHORTEST_STEP:
        search = keeper.search(Iterate(stated, point, start.gains), method)
        if not start.exploring:
            return search
    elif exploring:
        projected = coarsened(projected)  # the last window's impacts are about to move
    held = stages.held(searched, projected) if exploring else assisted(searched, projected)
    search = keeper.search(held, method)
    withdraw_assistance(search)
    return search


class Settling:
    """A stop test for stationarity, that may also end a search which will not get there soon.

    Args:
        crawl: Heavily damped iterations in a row, which must gain something.
        patience: Iterations, after which it must be feasible, and not be sliding.
        level: It slides if its value is below this, and the gradient has stopped shrinking.

    Attributes:
        stationary, crawling: Why it ended, if not for sliding.
    """

    def __init__(
        self, margin: float, crawl: float, patience: float = np.inf, level: float = -np.inf
    ) -> None:
        self._margin, self._crawl, self._patience, self._level = margin, crawl, patience, level
        self._bounds: list[float] = []
        self._damped: list[float] = []
        self.stationary = self.crawling = False

    def __call__(self, search: Search, qp: Qp, step: Step) -> bool:
        self._bounds.append(search.stationarity)
        self.stationary = is_stationary(search, qp, step, self._margin)
        damped = self._damped = [*self._damped, search.value()] if search.method.caution > 1 else []
        if len(damped) > self._crawl and not self.stationary:
            self.crawling = damped[-int(self._crawl)] - damped[-1] < LEAST_GAIN * abs(damped[-1])
        bounds, late = self._bounds, len(self._bounds) > self._patience
        if late and self._crawl < np.inf:
            self.crawling |= search.point.violation > search.run.options.working_band
        stuck = late and min(bounds[-LATELY:]) > min(bounds[:-LATELY]) / 2
        return self.stationary or self.crawling or (stuck and search.value() < self._level)


def converge_and_lift(search: Search, stated: Program, may_give_up: bool) -> bool:
    """Become stationary in joint coordinates, and then in the stated problem.

    An iteration there costs many here. So if the plan slides on there, it was not as settled as it
    seemed: it goes back, and is converged further. If it gives up on a search that only crawls, it
    stays in joint coordinates, and returns False.
    """
    ratio = stated.task.model.size / search.program.engine.freedoms
    patience = max(PATIENCE / ratio**2, FEWEST) * (REPRICING if stated.constraints else 1)
    crawl = CRAWL if may_give_up else np.inf
    for margin in MARGINS:
        steps = 0
        while steps != (steps := len(search.point.residuals)):  # it may end by halving a crossing
            improve(search, test := Settling(margin, crawl))
        settled, method = search.iterate, copy.copy(search.method)
        if test.crawling or not isinstance(settled.program.engine, JointEngine):
            break
        last = margin == MARGINS[-1]
        level = -np.inf if last else search.value() - LEAST_GAIN * abs(search.value())
        lift(search, stated, care=CARE)
        improve(search, test := Settling(MARGIN, crawl, patience, level))
        if test.stationary or (last and not test.crawling):
            break
        search.restart(method)
        search.jump(settled, "lifting")
        if test.crawling:
            break
    return not test.crawling


def lift(search: Search, stated: Program, quickly: bool = False, care: float = 1.0) -> None:
    """Move a plan from joint coordinates to the stated problem.

    There its residual is just the joints' reactions. Helping forces bear those at first, and the
    joints' springs take them over as the help is withdrawn. ``quickly`` steers it there with gains
    from joint coordinates, which cost far less and disturb it a little more.
    """
    engine, motion = search.program.engine, search.point.motion
    if not isinstance(engine, JointEngine):
        return
    gains = search.program.regulator(motion) if quickly and search.point.usable else None
    lifted = None if gains is None else engine.lifted_gains(motion, gains)
    search.jump(replace(assisted(stated, engine.lifted(motion), care), gains=lifted), "lifting")
    if lifted is None or not follow(search, stated, "constraint"):
        withdraw_assistance(search)
