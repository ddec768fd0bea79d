"""When and how a search revises the prices of its constraints, and when it gives them up."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cito_sym.checks import Array
from cito_sym.problem.constraints import SAME_TIME, Readings
from cito_sym.solver.certificate import complementarity
from cito_sym.solver.prices import Prices, first_penalties
from cito_sym.solver.qp import Qp, Step
from cito_sym.solver.run import Stop
from cito_sym.solver.search import Search

SETTLED = 1.0  # of a revision's gain: the search must promise less than this before one is made
SETTLED_WIDE = (
    0.003  # the same with wide barriers, when contacts that no step foresees may be found
)
STILL = 1e-4  # and with less than this, it need not even take a step between two
STEPS_BETWEEN = 2
SLOW, SLOW_STEPS = 0.05, 8  # or else it must have gained less than this share, in so many steps
SHRINKING = 0.5  # an error that has not shrunk to this share of itself gets a higher penalty
STUCK = 0.9  # and with more than this share left, it does not respond to its price
GROWTH = 4.0
CLOSE = 0.5  # of the tolerance: an entry that is this close keeps its prices
ROUGH = 0.01  # of an entry's size: the same, while the barriers are wide
PATIENT, HOPELESS = 10.0, 1e4  # typical objectives that constraints cost; see ``revise``


class Proposal(NamedTuple):
    """New multipliers, each entry's error, the entries that change, and the Lagrangian's rise."""

    multipliers: Array
    errors: Array
    wanted: np.ndarray
    gain: float


def revise(search: Search, qp: Qp, step: Step) -> bool:
    """Take the QP's estimates as the multipliers, if the search has nearly settled at the old.

    Once it has, the priced objective is a lower bound on that of any plan nearby which meets the
    constraints. With wide barriers the motion is still being found, and the prices rise no further
    than ``PATIENT``. With the stated ones, a bound of ``HOPELESS`` means that there is none.

    Raises:
        Stop: With the status "infeasible".
    """
    if not qp.constraints or search.program.assistance or not _open(search):
        return False
    prices, expected = qp.constraints.prices, qp.constraints.after(step.vector)
    multipliers, errors, wanted, gain = _proposal(search, prices, expected)
    if not _settled(search, qp, step, gain):
        return False
    raised = np.where(wanted & (errors > SHRINKING * prices.errors), GROWTH, 1) * prices.penalties
    if (errors / prices.sizes).max() > STUCK * (prices.errors / prices.sizes).max():
        cost, met = _relative_cost(search), expected.violation <= search.run.options.tolerance
        if cost > HOPELESS and not met:
            raise Stop("infeasible", "the constraints cannot be met")
        if cost > 1 and met:  # an error within the tolerance, which no price removes, needs none
            idle = wanted & (errors > STUCK * prices.errors)
            multipliers[idle[expected.layout.entry]] = 0
            raised[idle] = first_penalties(search.program, prices.sizes, search.scale)[idle]
    revised = prices.holding(expected.layout, multipliers)
    search.reprice(replace(revised, penalties=raised, errors=errors))
    return True


def pending(search: Search) -> float:
    """The gain of the next revision, if one may still come in this stage."""
    prices, readings = search.iterate.prices, search.point.readings
    return _proposal(search, prices, readings).gain if prices and readings and _open(search) else 0


def _settled(search: Search, qp: Qp, step: Step, gain: float) -> bool:
    """Whether a step promises less than a revision, or else the last steps have given far less."""
    promised = -float(qp.gradient @ step.vector) - float(step.vector @ step.curved) / 2
    promised, values = abs(promised) * search.method.caution, search.values_at_prices
    if len(values) > SLOW_STEPS and abs(values[-1 - SLOW_STEPS] - values[-1]) < SLOW * gain:
        return True
    share = SETTLED_WIDE if search.program.softness > 1 else SETTLED
    return promised < gain * (share if len(values) >= STEPS_BETWEEN else STILL)


def _proposal(search: Search, prices: Prices, readings: Readings) -> Proposal:
    layout, close = readings.layout, CLOSE * search.run.options.tolerance
    (old, penalties), new = prices.on(layout), prices.estimates(readings)
    errors = np.zeros(len(prices.sizes))
    np.maximum.at(errors, layout.entry, np.abs(new - old) / penalties)
    program, motion = search.program, search.point.motion
    if program.softness > 1:
        wanted = errors > np.maximum(ROUGH * prices.sizes, close)
    else:
        gaps = np.bincount(layout.entry, layout.gaps(readings.values, new), len(errors))
        wanted = errors > close
        if not wanted.any() and complementarity(program, motion, readings, new) > close:
            wanted = gaps >= gaps.mean()
    new = np.where(wanted[layout.entry], new, old)
    return Proposal(new, errors, wanted, float(np.sum((new - old) ** 2 / penalties) / 2))


def _open(search: Search) -> bool:
    whole = search.point.motion.times[-1] > search.program.task.times[-1] - SAME_TIME
    return whole and (search.program.softness == 1 or _relative_cost(search) <= PATIENT)


def _relative_cost(search: Search) -> float:
    objective = search.point.objective
    return (search.value() - objective) / max(search.scale, abs(objective))
