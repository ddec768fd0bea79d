"""A plan that has been found is not lost: not in sharpening, not by a stop, not by its size."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from small_models import mass_point
from solver_problems import shove

import cito_sym as cito
from cito_sym.planning import continuation
from cito_sym.problem import mesh
from cito_sym.solver import run
from cito_sym.solver.fast import Fast
from cito_sym.solver.search import Iterate
from cito_sym.symbolic.model import Motion
from examples.benchmarks import robots

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")


def obeys_the_stated_dynamics(solution):
    return "residual" not in solution.certificate.failures


@pytest.mark.parametrize("scale", [1, 10])
def test_a_gripper_lifts_its_block_at_any_size(scale):
    solution = cito.solve(robots.gripper(scale))
    assert solution.status == "converged"
    assert robots.judge_lift(solution, scale).faults == []


def test_a_stop_while_exploring_returns_the_gait_and_not_the_stand():
    problem = robots.go2()
    solution = cito.solve(problem, max_iterations=25)
    assert solution.status == "iteration_limit" and obeys_the_stated_dynamics(solution)
    assert solution.trajectory.position("base")[-1, 0] > 0.4


def test_a_stage_that_loses_the_plan_is_undone(monkeypatch):
    whole, calls, follow = cito.solve(shove(0.5)), itertools.count(), continuation.follow

    def ruinous(search, program, phase, insist=False, drift=None):
        if drift is None or next(calls) != 1:
            return follow(search, program, phase, insist, drift)
        idle = program.point(program.guess(search.point.motion.times))
        search.jump(replace(Iterate(program, idle), prices=search.iterate.prices), phase)
        monkeypatch.setattr(continuation, "improve", once_idle)
        return True

    def once_idle(search, finished, improve=continuation.improve):
        monkeypatch.setattr(continuation, "improve", improve)

    monkeypatch.setattr(continuation, "follow", ruinous)
    solution = cito.solve(shove(0.5))
    objectives = np.array([row.objective for row in solution.history])
    ruined = np.flatnonzero(objectives[1:] > 10 * objectives[:-1])[-1] + 1
    assert objectives[ruined + 1] == objectives[ruined - 1]
    assert solution.status == "converged" and solution.objective < 1.5 * whole.objective


def test_a_thousand_active_bounds():
    """Twelve weak motors push towards goals that they cannot reach, so each stays at its bound."""
    scene = cito.Scene(gravity=(0, 0, 0))
    for body in range(12):
        scene.add_body(f"b{body}", cito.Sphere(0.1), mass=1, position=(0, body, 0))
        scene.add_slider(f"s{body}", None, f"b{body}", axis=(1, 0, 0), effort=1)
    problem = cito.Problem(scene, horizon=1.0, dt=0.01)
    problem.add_final_cost(lambda s: [s.joint(f"s{body}") - 5 for body in range(12)])
    problem.add_running_cost(lambda s: s.controls, 1e-4)
    solution = cito.solve(problem)
    assert solution.status == "converged"
    assert np.count_nonzero(solution.trajectory.controls > 1 - 1e-6) >= 1000
    assert solution.trajectory.joint("s7")[-1] == pytest.approx(0.5, rel=0.02)


def test_a_search_that_crawls_at_the_stated_barriers_comes_at_them_afresh(monkeypatch):
    """Until the barriers are widened again, every step at the stated ones is damped to nothing."""
    problem, learn, softness = robots.go2(), Fast.learn, []

    def crawling(method, search, *outcome):
        if search.program.softness == 1 and not widened_again():
            method.damping = 1e7
            return True
        return learn(method, search, *outcome)

    def widened_again():
        return any(a == 1 < b for a, b in itertools.pairwise(softness[2:]))

    monkeypatch.setattr(Fast, "learn", crawling)
    solution = cito.solve(problem, callback=lambda row: softness.append(row.softness))
    assert widened_again() and solution.status == "converged"
    assert robots.judge_walk(solution, robots.GO2).faults == []


def test_coarsening_keeps_the_ends_and_the_steps_that_were_halved_once():
    times = np.array([0, 1, 1.5, 2, 2.125, 2.25, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 10.875, 11])
    motion = mesh.coarsened(Motion(times, times[:, None] ** 2, np.zeros((len(times) - 1, 1))))
    assert list(motion.times) == [0, 1, 1.5, 2, 2.5, *range(3, 12)]
    assert motion.configurations[:, 0] == pytest.approx(motion.times**2)


def test_the_time_limit_is_watched_between_the_trials_of_one_step(monkeypatch):
    clock, tried = [0.0], []

    def slow_and_useless(method, search, qp, step):
        for length in 0.5 ** np.arange(20):
            clock[0] += 60
            tried.append(length)
            yield length, search.point

    monkeypatch.setattr(Fast, "trials", slow_and_useless)
    monkeypatch.setattr(run, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    assert cito.solve(mass_point(), time_limit=100).status == "time_limit"
    assert len(tried) == 2
