"""Carries a plan onto a finer mesh with helping forces, and then withdraws them.

Halving one step changes the dynamics enough to topple a gait. So the old nodes are kept, held in
place by forces that cancel their new residuals, and each iteration takes away as much of those
forces as the feedback can make up for.
"""

from __future__ import annotations

import numpy as np

from cito_sym.checks import Array
from cito_sym.kernels.engine import Policy
from cito_sym.problem import mesh
from cito_sym.problem.program import Program
from cito_sym.problem.tracking import follower, regulator, stepwise
from cito_sym.solver.constraint_phase import walk
from cito_sym.solver.search import Search

LEAST_PART = 0.02  # of the first assistance, to withdraw at once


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
        program = program.assisted(point.residuals)
        point = program.point(motion)
    search.gains = None if search.gains is None else stepwise(old, search.gains, times)
    search.program, search.assistance = program, float(program.assistance is not None)
    search.withdrawal = 1.0
    search.move(point, "subdivision")


def withdraw_assistance(search: Search) -> None:
    """Take away the largest part that the plan survives, and at least the smallest."""
    forces, left = search.program.assistance, search.assistance
    if forces is None:
        return
    while True:
        part = min(search.withdrawal, left)
        share = left - part if left - part > LEAST_PART / 2 else 0.0
        program = search.program.assisted(forces * share / left if share else None)
        if follow(search, program, "constraint", insist=part <= LEAST_PART):
            search.assistance, search.withdrawal = share, 2 * part
            return
        search.withdrawal = max(part / 3, LEAST_PART)


def follow(search: Search, program: Program, phase: str, insist: bool, softness: float = 0) -> bool:
    """Move the iterate to a slightly different program under feedback, if it survives that.

    The QP's gains are tried first, and then gains that only track. With ``insist`` the move is
    made in any case, and may leave the iterate infeasible.
    """
    motion, before = search.point.motion, search.point.objective
    found = []
    for tracking in (False, True):
        gains = search.gains
        if tracking or gains is None:
            gains = regulator(search.program.engine, motion) if search.point.usable else None
        point = walk(search, motion.times, follower(motion, gains, motion.times), program)[0]
        if point is not None:
            found.append(point)
            if point.objective <= before + search.setback:
                break
        if search.gains is None:
            break
    else:
        point = None
    if not insist and (point is None or point.objective > before + search.setback):
        return False
    search.program, search.softness = program, softness or search.softness
    best = min(found, key=lambda each: each.objective) if found else program.point(motion)
    search.move(best, phase)
    return True
