"""Carries a plan onto a finer mesh, or into other coordinates, with helping forces.

Halving one step changes the dynamics enough to topple a gait. So the old nodes are kept, held in
place by forces that cancel their new residuals, and each iteration takes away as much of those
forces as the feedback can make up for.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.controls import Policy
from cito_sym.problem import mesh
from cito_sym.problem.program import Assistance, Program
from cito_sym.problem.tracking import stepwise
from cito_sym.solver.constraint_phase import rolled_out
from cito_sym.solver.crossings import crosses_anew
from cito_sym.solver.line_search import along
from cito_sym.solver.search import Iterate, Search
from cito_sym.symbolic.model import Motion

LEAST_PART = 0.01  # of the first assistance, to withdraw at once
EASY = 0.25  # of the setback that a plan can bear: with no more, no other policy is tried


def refine_with_assistance(search: Search, times: Array) -> None:
    """Put each new node half way, and hold every node where it is.

    Where that is no valid place, as for a quick turn in maximal coordinates, the new nodes are
    solved from the ones before them instead. A gradual task takes whichever needs less help, since
    half way may lie deep in a barrier.
    """
    program, old, gains = search.program.assisted(None), search.point.motion, search.iterate.gains
    motion, new = mesh.resampled(old, times), np.flatnonzero(~np.isin(times, old.times))
    motion.configurations[new] = program.engine.moved(motion.configurations[new])
    held = search.point.usable and search.point.violation < search.run.options.working_band
    if held and not (program.model.size > program.engine.freedoms and program.point(motion).usable):
        held = _solve_nodes(program, old, motion, new)
    elif held and program.task.gradual:
        solved = replace(motion, configurations=motion.configurations.copy())
        if _solve_nodes(program, old, solved, new):
            motion = min(motion, solved, key=lambda each: program.point(each).violation)
    mending = given.mending if (given := search.program.assistance) else None
    iterate = (
        assisted(program, motion, mending=mending)
        if held
        else Iterate(program, program.point(motion))
    )
    gains = None if gains is None else stepwise(old, gains, times)
    search.jump(replace(iterate, gains=gains), "subdivision")


def _solve_nodes(program: Program, old: Motion, motion: Motion, new: Indices) -> bool:
    nodes, times, velocities = motion.configurations, motion.times, program.model.velocities(old)
    for node in new:
        step = slice(node - 1, node + 1)
        policy = Policy(motion.controls[node - 1 : node], nodes[step], nodes[[node - 1, node - 1]])
        start = nodes[node - 1], velocities[np.searchsorted(old.times, times[node - 1])]
        half = program.engine.rollout(times[step], policy, program.controls, 1e-9, start=start)
        nodes[node] = half.motion.configurations[1]
        if not half.complete:
            return False
    return True


def assisted(
    program: Program, motion: Motion, care: float = 1.0, mending: tuple[float, int] | None = None
) -> Iterate:
    """A motion as an iterate of a program, held in place by helping forces if it can be."""
    point = program.point(motion)
    if not point.usable:
        return Iterate(program, point)
    balanced = replace(point, residuals=np.zeros_like(point.residuals), violation=0.0)
    given = Assistance(point.residuals, care=care, mending=mending)
    return Iterate(program.assisted(given), balanced)


def is_mending(search: Search) -> bool:
    """Whether the plan is to be improved further before any help is withdrawn."""
    if not (given := search.program.assistance) or not given.mending:
        return False
    value, iteration = given.mending
    return search.value() > value and search.run.iterations < iteration


def withdraw_assistance(search: Search) -> None:
    """Take away the largest part that the plan survives; or, if it survives none, all of it."""
    if (given := search.program.assistance) is None:
        return
    part = min(given.withdrawal, given.left)
    while part >= min(LEAST_PART, given.left):
        left = given.left - part
        rest = Assistance(given.forces * left / given.left, left, 2 * part, given.care)
        aided = rest if left > LEAST_PART / 2 else None
        drift = given.forces - (aided.forces if aided else 0)
        share = min(given.care / part, 1)
        if follow(search, search.program.assisted(aided), "constraint", drift=drift, share=share):
            return
        part /= 3
    follow(search, search.program.assisted(None), "constraint", True, given.forces)


def follow(
    search: Search,
    program: Program,
    phase: str,
    insist: bool = False,
    drift: Array | None = None,
    share: float = 1.0,
) -> bool:
    """Move the iterate to a slightly different program under feedback, if it survives that.

    With ``insist`` the move is made in any case, and may leave the iterate infeasible. ``drift``
    is what the change of program adds to the residuals, to first order. To survive is to lose no
    more than this ``share`` of a setback.
    """
    motion, tolerable = search.point.motion, search.value() + share * search.setback
    found = []
    for policy in _policies(search, insist, drift):
        search.run.check_time()
        point = rolled_out(search, motion.times, policy, program)[0]
        if point and (insist or not crosses_anew(search, program, point.motion)):
            found.append(point)
            if search.value(point) <= min(search.value() + EASY * search.setback, tolerable):
                break
    best = min(found, key=search.value, default=None)
    if not insist and (best is None or search.value(best) > tolerable):
        return False
    search.jump(
        replace(
            search.iterate, program=program, point=best or program.point(motion), stationary=False
        ),
        phase,
    )
    return True


def _policies(search: Search, insist: bool, drift: Array | None) -> Iterator[Policy]:
    """Tracking of the predicted motion, then a servo alone, then the QP's gains.

    With no drift to predict from, the QP's gains go first. Each policy gives up if the rollout
    strays far. The last resort goes on however far it strays, and lets no bodies cross.
    """
    program, motion, gains = search.program, search.point.motion, search.iterate.gains
    if not search.point.usable:
        yield Policy(motion.controls)
        return
    nodes, servo = motion.configurations, program.engine.servo(motion.steps)
    nearby = None if insist and program.engine.crossings(motion).max() >= 0 else nodes
    policy = Policy(motion.controls, nodes, nearby, gains, None, program.jacobian(motion), servo)
    if gains is not None and drift is None:
        yield policy
    tracker = program.tracker(motion)
    step = None if drift is None else tracker.step(drift)
    target = motion if step is None else along(program, motion, step)
    yield replace(
        policy, controls=target.controls, configurations=target.configurations, gains=tracker.gains
    )
    yield replace(policy, gains=None, holding=True)
    if gains is not None and drift is not None:
        yield policy
    if insist:
        yield Policy(motion.controls, nodes, None, tracker.gains)
