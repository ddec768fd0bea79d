"""Carries a plan onto a finer mesh, or into other coordinates, with helping forces.

Halving one step changes the dynamics enough to topple a gait. So the old nodes are kept, held in
place by forces that cancel their new residuals, and each iteration takes away as much of those
forces as the feedback can make up for.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.controls import Policy
from cito_sym.problem import mesh
from cito_sym.problem.program import Assistance, Program
from cito_sym.problem.tracking import stepwise
from cito_sym.solver.constraint_phase import rolled_out
from cito_sym.solver.search import Iterate, Search
from cito_sym.symbolic.model import Motion

LEAST_PART = 0.01  # of the first assistance, to withdraw at once


def refine_with_assistance(search: Search, times: Array) -> None:
    """Solve each new node from the one before, and hold the old ones where they are."""
    program, old, gains = search.program.assisted(None), search.point.motion, search.iterate.gains
    motion, solved = mesh.resampled(old, times), search.point.usable
    nodes, velocities = motion.configurations, program.model.velocities(old)
    for node in np.flatnonzero(~np.isin(times, old.times)):
        step = slice(node - 1, node + 1)
        nodes[node] = program.engine.moved(nodes[node : node + 1])[0]
        if solved:
            policy = Policy(
                motion.controls[node - 1 : node], nodes[step], nodes[[node - 1, node - 1]]
            )
            start = nodes[node - 1], velocities[np.searchsorted(old.times, times[node - 1])]
            half = program.engine.rollout(times[step], policy, program.controls, 1e-9, start=start)
            nodes[node], solved = half.motion.configurations[1], half.complete
    held = solved and search.point.violation < search.run.options.working_band
    iterate = assisted(program, motion) if held else Iterate(program, program.point(motion))
    gains = None if gains is None else stepwise(old, gains, times)
    search.jump(replace(iterate, gains=gains), "subdivision")


def assisted(program: Program, motion: Motion) -> Iterate:
    """A motion as an iterate of a program, held in place by helping forces if it can be."""
    point = program.point(motion)
    if not point.usable:
        return Iterate(program, point)
    balanced = replace(point, residuals=np.zeros_like(point.residuals), violation=0.0)
    return Iterate(program.assisted(Assistance(point.residuals)), balanced)


def withdraw_assistance(search: Search) -> None:
    """Take away the largest part that the plan survives; or, if it survives none, all of it."""
    if (given := search.program.assistance) is None:
        return
    part = min(given.withdrawal, given.left)
    while part >= min(LEAST_PART, given.left):
        left = given.left - part
        rest = Assistance(given.forces * left / given.left, left, 2 * part)
        if follow(
            search, search.program.assisted(rest if left > LEAST_PART / 2 else None), "constraint"
        ):
            return
        part /= 3
    follow(search, search.program.assisted(None), "constraint", insist=True)


def follow(search: Search, program: Program, phase: str, insist: bool = False) -> bool:
    """Move the iterate to a slightly different program under feedback, if it survives that.

    With ``insist`` the move is made in any case, and may leave the iterate infeasible.
    """
    motion, tolerable = search.point.motion, search.point.objective + search.setback
    found = []
    for policy in _policies(search, insist):
        search.run.check_time()
        if (point := rolled_out(search, motion.times, policy, program)[0]) is not None:
            found.append(point)
            if point.objective <= tolerable:
                break
    best = min(found, key=lambda each: each.objective, default=None)
    if not insist and (best is None or best.objective > tolerable):
        return False
    search.jump(
        replace(search.iterate, program=program, point=best or program.point(motion)), phase
    )
    return True


def _policies(search: Search, insist: bool) -> Iterator[Policy]:
    """The QP's gains, then gains that only track; both give up if the rollout strays far.

    The last resort goes on however far it strays, and lets no bodies cross.
    """
    motion, gains = search.point.motion, search.iterate.gains
    if not search.point.usable:
        yield Policy(motion.controls)
        return
    jacobian, nodes = search.program.jacobian(motion), motion.configurations
    policy = Policy(
        motion.controls,
        nodes,
        nodes,
        gains,
        None,
        jacobian,
        search.program.engine.servo(motion.steps),
    )
    if insist and search.program.engine.crossings(motion).max() >= 0:
        policy = replace(policy, nearby=None)
    if gains is not None:
        yield policy
    policy = replace(policy, gains=search.program.regulator(motion))
    yield policy
    if insist:
        yield replace(policy, jacobian=None, nearby=None, servo=None)
