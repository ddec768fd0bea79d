"""Carries a plan onto a finer mesh with helping forces, and then withdraws them.

Halving one step changes the dynamics enough to topple a gait. So the old nodes are kept, held in
place by forces that cancel their new residuals, and each iteration takes away as much of those
forces as the feedback can make up for.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.engine import Policy
from cito_sym.problem import mesh
from cito_sym.problem.program import Program
from cito_sym.problem.tracking import stepwise
from cito_sym.solver.constraint_phase import walk
from cito_sym.solver.search import Search

LEAST_PART = 0.01  # of the first assistance, to withdraw at once


def refine_with_assistance(search: Search, times: Array) -> None:
    """Solve each new node from the one before, and hold the old ones where they are."""
    program, old = search.program.assisted(None), search.point.motion
    motion, solved = mesh.resampled(old, times), search.point.usable
    nodes, velocities = motion.configurations, program.model.velocities(old)
    for node in np.flatnonzero(~np.isin(times, old.times)) if solved else ():
        step = slice(node - 1, node + 1)
        policy = Policy(motion.controls[node - 1 : node], nodes[step], nodes[[node - 1, node - 1]])
        start = nodes[node - 1], velocities[np.searchsorted(old.times, times[node - 1])]
        half = program.engine.walk(times[step], policy, program.controls, 1e-9, start=start)
        nodes[node], solved = half.motion.configurations[1], solved and half.complete
    point = program.point(motion)
    if solved and point.usable and search.point.violation < search.run.options.working_band:
        program = program.assisted(point.residuals, 1.0)
        point = program.point(motion)
    search.gains = None if search.gains is None else stepwise(old, search.gains, times)
    search.program, search.withdrawal = program, 1.0
    search.move(point, "subdivision")


def withdraw_assistance(search: Search) -> None:
    """Take away the largest part that the plan survives; or, if it survives none, all of it."""
    forces, left = search.program.assistance, search.program.assistance_left
    if forces is None:
        return
    part = min(search.withdrawal, left)
    while part >= min(LEAST_PART, left):
        share = left - part if left - part > LEAST_PART / 2 else 0.0
        program = search.program.assisted(forces * share / left if share else None, share)
        if follow(search, program, "constraint", insist=False):
            search.withdrawal = 2 * part
            return
        part /= 3
    follow(search, search.program.assisted(None), "constraint", insist=True)


def follow(search: Search, program: Program, phase: str, insist: bool) -> bool:
    """Move the iterate to a slightly different program under feedback, if it survives that.

    With ``insist`` the move is made in any case, and may leave the iterate infeasible.
    """
    motion, tolerable = search.point.motion, search.point.objective + search.setback
    found = []
    for policy in _policies(search, insist):
        if (point := walk(search, motion.times, policy, program)[0]) is not None:
            found.append(point)
            if point.objective <= tolerable:
                break
    best = min(found, key=lambda each: each.objective, default=None)
    if not insist and (best is None or best.objective > tolerable):
        return False
    search.program = program
    search.move(best or program.point(motion), phase)
    return True


def _policies(search: Search, insist: bool) -> Iterator[Policy]:
    """The QP's gains, then gains that only track; both give up if the walk strays far.

    The last resort goes on however far it strays, and lets no bodies cross.
    """
    motion = search.point.motion
    if not search.point.usable:
        yield Policy(motion.controls)
        return
    jacobian, nodes = search.program.jacobian(motion), motion.configurations
    policy = Policy(motion.controls, nodes, nodes, search.gains, None, jacobian)
    if insist and search.program.engine.crossings(motion).max() >= 0:
        policy = replace(policy, nearby=None)
    if search.gains is not None:
        yield policy
    policy = replace(policy, gains=search.program.regulator(motion))
    yield policy
    if insist:
        yield replace(policy, jacobian=None, nearby=None)
