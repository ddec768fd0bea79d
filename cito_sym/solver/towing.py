"""Leads a plan along configurations that are far from feasible, without letting it fall."""

from __future__ import annotations

from dataclasses import replace

from cito_sym.checks import Array
from cito_sym.dynamics.controls import Policy
from cito_sym.problem.program import Program
from cito_sym.solver.assistance import assisted
from cito_sym.solver.search import Iterate, Search
from cito_sym.symbolic.model import Motion

PULL = 0.3  # of the distance from the nodes, that each step makes up
MENDING = 15  # iterations at most


def towed(search: Search, program: Program, nodes: Array) -> Iterate:
    """The iterate in another program, as near to these nodes as its contacts allow.

    Feedback alone cannot make up for a foot that catches on an edge. So each step sets out with the
    nodes' velocity in place of its own, and no error builds up. Helping forces bear the difference.

    Such a foot also scrapes, which raises the costs many times over. Beside that, a fall would seem
    a small setback. So all the help stays until iterations have won most of the old value back.
    """
    old, jacobian = search.point.motion, search.program.jacobian(search.point.motion)
    motion = Motion(old.times, old.configurations.copy(), old.controls.copy())
    velocities = program.model.velocities(replace(old, configurations=nodes))
    servo, tolerance = program.engine.servo(old.steps), search.run.options.tolerance
    for step, dt in enumerate(old.steps):
        own, ends, here = slice(step, step + 1), slice(step, step + 2), motion.configurations[step]
        policy = Policy(old.controls[own], nodes[ends], old.configurations[ends], holding=True)
        solved = program.engine.rollout(
            old.times[ends],
            replace(policy, jacobian=jacobian, servo=servo[own]),
            program.controls,
            tolerance,
            start=(here, velocities[step] + PULL * (nodes[step] - here) / dt),
        )
        if solved.complete:
            motion.configurations[step + 1] = solved.motion.configurations[1]
            motion.controls[own] = solved.motion.controls
    mending = search.value() + search.setback, search.run.iterations + MENDING
    return assisted(program, motion, mending=mending)
