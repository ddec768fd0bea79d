"""The baselines get exact derivatives, and solve a box pushed along the ground."""

import os
import time
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import small_models
from scipy import sparse

import cito_sym as cito
from examples.baselines import alglib, own
from examples.baselines.constrained import constrained
from examples.baselines.formulations import Formulation
from examples.baselines.pattern import Pattern
from examples.baselines.process import run
from examples.baselines.solvers import SOLVERS
from examples.baselines.stated import Stated
from examples.baselines.step import Step
from examples.baselines.trace import Recorder, Sample, Trace, Unavailable
from examples.benchmarks.cases import box, build


def recording():
    trace = Trace("test", np.inf)

    def send(message):
        name, value = message
        trace.samples.append(value) if name == "sample" else setattr(trace, name, value)

    return trace, Recorder(send)


def colliding():
    """In a plane, a driven block runs into a free one, off centre."""
    scene = cito.Scene(planar=True)
    scene.add_ground(friction=0.3)
    block = cito.Box((0.2, 0.2, 0.1))
    scene.add_body("pusher", block, mass=1.0, velocity=(0.3, 0, 0), friction=0.5)
    scene.add_body("block", block, mass=0.5, position=(0.204, 0.12, 0))
    scene.add_slider("rail", None, "pusher", axis=(1, 0, 0), effort=10)
    problem = cito.Problem(scene, horizon=0.125, dt=0.025)
    problem.add_running_cost(lambda s: s.controls - 1)
    problem.add_final_cost(lambda s: s.position("block")[:2] ** 2)
    return problem


def assert_close(found, wanted, tolerance):
    assert np.linalg.norm(wanted) > 0
    assert np.linalg.norm(found - wanted) < tolerance * np.linalg.norm(wanted)


def slope(function, x, direction, step):
    return (function(x + step * direction) - function(x - step * direction)) / (2 * step)


def assert_exact_derivatives(program, x, step):
    random = np.random.default_rng(0)
    direction = random.standard_normal(len(x))
    multipliers = random.standard_normal(len(program.row_bounds[0]))

    def jacobian(at):
        return program.jacobian_pattern.matrix(program.jacobian(at))

    def hessian_times_direction(weight, factors):
        upper = program.hessian_pattern.matrix(program.hessian(x, weight, factors))
        return (upper + sparse.triu(upper, 1).T) @ direction

    for found, function in [
        (program.gradient(x) @ direction, program.objective),
        (jacobian(x) @ direction, program.constraints),
        (hessian_times_direction(2.0, 0 * multipliers), lambda at: 2 * program.gradient(at)),
        (hessian_times_direction(0.0, multipliers), lambda at: multipliers @ jacobian(at)),
    ]:
        assert_close(found, slope(function, x, direction, step), 1e-4)


@pytest.mark.parametrize(
    "make", [box, colliding, pytest.param(lambda: build("ant:0.075"), marks=pytest.mark.slow)]
)
def test_stated_derivatives_match_differences(make):
    program = Stated(make())
    assert_exact_derivatives(program, program.guess, 1e-8)


def test_costs_that_read_angles_parameters_and_references_are_spelt_out():
    problem = small_models.balancing()
    goal = problem.add_parameter("goal", [[0.1, 0.2], [0.3, 0.4]])
    problem.add_running_cost(lambda s: s.joint_velocity("pivot") - goal[0, 1])
    problem.add_running_cost(cito.costs.tracking(lambda s: [s.joint("pivot"), 0], [0.2, 1], goal))
    nlp, step = problem.nlp(), Step(problem._task())
    x = nlp.guess + 1e-3 * np.random.default_rng(0).standard_normal(len(nlp.guess))
    motion = nlp._motion(x)
    symbols = [step.current, step.previous, step.controls, step.time, step.final, step.angles]
    cost = ca.Function("cost", symbols, [step.cost()]).map(len(motion.controls))
    nodes, times = motion.configurations.T, motion.times[None, 1:]
    parts = cost(nodes[:, 1:], nodes[:, :-1], motion.controls.T, times, 1.0 * (times == 1.5), 0)
    assert parts.full().sum() == pytest.approx(nlp.objective(x), rel=1e-10)
    with pytest.raises(Unavailable, match="reads a slip"):
        Step(small_models.problem_with_everything()._task()).cost()


def test_the_colliding_case_has_curvature_from_its_pair():
    program = Stated(colliding())
    multipliers = np.ones(len(program.row_bounds[0]))
    assert abs(program._pairs.hessian(program.nlp._motion(program.guess), multipliers)).max() > 1e3


@pytest.mark.parametrize("hard", [True, False])
def test_formulation_derivatives_match_differences(hard):
    program = Formulation(box(), hard)
    program.level = 0.3
    noise = 0.01 * np.random.default_rng(1).standard_normal(program.size)
    assert_exact_derivatives(program, program.guess + noise, 1e-6)


def test_a_pattern_refuses_an_entry_outside_it():
    pattern = Pattern(np.array([1, 0, -1]), np.array([0, 1, 1]), (2, 2))
    assert pattern.values_of(sparse.csr_array([[0.0, 3.0], [0.0, 0.0]])).tolist() == [0, 3]
    with pytest.raises(ValueError, match="outside"):
        pattern.values_of(sparse.csr_array([[0.0, 3.0], [0.0, 1.0]]))


def test_a_box_that_falls_through_the_ground_is_no_plan():
    program, (trace, recorder) = Stated(box()), recording()
    motion = program.nlp._motion(program.guess)
    model, steps = program.nlp._model, np.arange(len(motion.times))[:, None]
    fall = (model.gravity / model.mass.diagonal()) * 0.05**2 * steps * (steps + 1) / 2
    x = replace(motion, configurations=motion.configurations[0] + fall).vector
    program.record(x, recorder)
    assert not trace.samples[0].counts
    assert np.isnan(program.constraints(x)).all()


@pytest.mark.parametrize("name", ["ipopt-exact", "ipopt-lbfgs", "ipopt-staged"])
def test_ipopt_finds_our_optimum(name):
    trace, recorder = recording()
    assert SOLVERS[name].solve(box(), recorder) == "Solve_Succeeded"
    assert trace.samples[-1].feasible
    assert trace.samples[-1].objective == pytest.approx(cito.solve(box()).objective, rel=1e-3)


def test_ipopt_on_wider_barriers_does_not_count():
    program, (trace, recorder) = Stated(box()), recording()
    for softness in (2.0, 1.0):
        program.soften(softness)
        program.record(program.guess, recorder)
    assert [sample.counts for sample in trace.samples] == [False, True]
    assert trace.samples[0].violation > 1e-3 > trace.samples[1].violation


def test_alglib_finds_our_optimum():
    try:
        alglib.shim()
    except Unavailable as reason:
        if os.path.exists("/usr/include/libalglib/optimization.h"):
            raise
        pytest.skip(str(reason))
    trace, recorder = recording()
    alglib.solve(box(), recorder)
    assert trace.best_objective == pytest.approx(cito.solve(box()).objective, rel=1e-3)
    with pytest.raises(Unavailable, match="shorten the horizon"):
        alglib.solve(build("box:4"), recorder)


def test_alglib_says_how_to_install_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(Unavailable, match="apt-get install libalglib-dev"):
        alglib.shim.__wrapped__()


@pytest.mark.parametrize("hard", [True, False])
def test_formulations_push_the_box_against_coulomb_friction(hard):
    problem, (trace, recorder) = box(), recording()
    nlp = problem.nlp()
    status, x = Formulation(problem, hard).solve(recorder)
    motion = cito.Trajectory(nlp._model, nlp._motion(x[: len(nlp.guess)]))
    along, _, height = motion.position("box").T
    speed = np.diff(along, prepend=0) / problem.dt
    load = 1.0 * (9.81 + np.diff(height, 2, prepend=height[0]) / problem.dt**2)
    force = 1.5 * np.diff(speed) / problem.dt + 0.5 * load
    assert status == "Solve_Succeeded"
    assert trace.samples[-1].feasible
    assert height[1:] == pytest.approx(0.1, abs=1e-5)
    assert speed == pytest.approx(motion.times, abs=0.01)
    assert 10 * motion.controls[:, 0] == pytest.approx(force, abs=1e-3)


def test_formulations_decline_a_planar_scene():
    with pytest.raises(Unavailable, match="flat ground"):
        Formulation(colliding(), hard=True)


def test_only_feasible_iterates_of_the_stated_problem_reach_the_goal():
    samples = [(1, 0.5, 0.0), (2, 0.05, 0.0, False), (3, 0.05, 2e-3), (4, 0.09, 5e-4)]
    trace = Trace("test", 9, start_objective=1.0, samples=[Sample(*row) for row in samples])
    assert (trace.time_to_goal, trace.best_objective) == (4, 0.09)


def test_only_the_result_of_the_default_method_counts():
    trace, recorder = recording()
    own.solve(box(), recorder, "fast")
    solution = cito.solve(box(), box().nlp().guess)
    assert [sample.counts for sample in trace.samples] == [False] * len(solution.history) + [True]
    assert trace.best_objective == solution.objective


def hanging(problem, recorder):
    recorder.note("evaluating", os.getpid())
    recorder.start(1.0)
    recorder.record(0.5, 0.0)
    time.sleep(600)


def dying(problem, recorder):
    recorder.start(1.0)
    recorder.record(0.5, 0.0)
    os._exit(3)


def test_a_hanging_solver_is_killed_and_its_trace_survives():
    trace = run("test", hanging, dict, 1.0)
    assert (trace.ending, trace.best_objective) == ("budget", 0.5)
    with pytest.raises(ProcessLookupError):
        os.kill(trace.evaluating, 0)


def test_a_dying_solver_is_reported_and_its_trace_survives():
    trace = run("test", dying, dict, 60.0)
    assert (trace.ending, trace.best_objective) == ("crashed", 0.5)
    assert "exit code 3" in trace.message


def bounded_slide():
    """A slider must go 0.2 m and then keep its speed, which is bounded."""
    scene = cito.Scene()
    scene.add_ground()
    scene.add_body("cart", cito.Box((0.2, 0.2, 0.1)), mass=1.0, position=(0, 0, 0.1))
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), effort=10)
    problem = cito.Problem(scene, horizon=0.5, dt=0.05)
    problem.add_running_cost(lambda s: s.controls)
    problem.add_final_constraint(lambda s: s.joint("rail"), equals=0.2)
    problem.add_constraint(lambda s: s.velocity("cart")[0] ** 2, lower=-1, upper=0.25)
    problem.add_periodicity(0.1, free=["rail"])
    return problem


def test_constraints_come_with_exact_derivatives():
    program = constrained(Stated(bounded_slide()), bounded_slide())
    assert_exact_derivatives(program, cito.solve(bounded_slide()).x, 1e-7)


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_gets_the_constraints(name):
    (trace, recorder), least = recording(), cito.solve(bounded_slide()).objective
    try:
        SOLVERS[name].solve(bounded_slide(), recorder)
    except Unavailable as reason:
        pytest.skip(str(reason))
    assert not trace.samples[0].feasible
    assert trace.best_objective == pytest.approx(least, rel=0.03)
