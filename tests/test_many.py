"""Many starts, on local processes and on a loopback Dask cluster."""

import inspect
import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import fields, replace
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from small_models import mass_point, problem

import cito_sym as cito
from cito_sym.api.arguments import ManyOptions, SolveOptions
from cito_sym.api.many import ranked
from cito_sym.planning import worker
from cito_sym.solver.options import Options


def two_valleys():
    """The mass may end near -1 or near 1, which is better; the guess lies on the ridge."""
    system = cito.System([1.0], [0.0], controls=1, control_work=lambda q, u: -10 * u[0] * q[0])
    task = cito.Problem(system, horizon=1.0, dt=0.1)
    task.add_running_cost(lambda s: s.controls, 0.1)
    task.add_final_cost(lambda s: s.configuration**2 - 1, 100)
    task.add_final_cost(lambda s: s.configuration - 1, 0.01)
    return task


@pytest.fixture
def launched(monkeypatch):
    processes, launch = [], worker._launch

    def record():
        processes.append(launch())
        return processes[-1]

    monkeypatch.setattr(worker, "_launch", record)
    yield processes
    assert all(process.poll() is not None for process in processes)


def test_starts_are_plain_solves_ranked(launched):
    solutions = cito.solve_many(two_valleys(), starts=6, workers=2)
    assert sorted(solution.seed for solution in solutions) == list(range(6))
    assert np.all(np.diff([solution.objective for solution in solutions]) >= 0)
    ends = [solution.trajectory.configurations[-1, 0] for solution in solutions]
    assert ends[0] > 0.9 and ends[-1] < -0.9 and len(launched) <= 2
    for solution in solutions:
        assert np.array_equal(solution.x, cito.solve(two_valleys(), seed=solution.seed).x)


def test_certified_plans_rank_above_cheaper_ones():
    dear, cheap = cito.solve(mass_point(2.0)), cito.solve(mass_point(0.01), max_iterations=0)
    (plan,) = cheap._plans
    broken = replace(plan, objective=0.0, certificate=replace(plan.certificate, residual_l1=9.0))
    infeasible = cito.Solution([broken])
    assert cheap.objective < dear.objective
    assert ranked([infeasible, cheap, dear]) == [dear, cheap, infeasible]


def test_a_failing_problem_loses_no_other():
    faulty = mass_point()
    faulty.add_final_cost(lambda s: ca.log(s.configuration - 5))
    with pytest.warns(cito.CitoWarning, match="seed 4 of problem 1 failed.*NaN"):
        solutions = cito.solve_many([mass_point(2.0), faulty, mass_point()], seed=4, workers=1)
    assert [(each.problem_index, each.seed) for each in solutions] == [(2, 4), (0, 4)]
    with pytest.raises(cito.CitoError, match="NaN"):
        cito.solve_many(faulty)


def test_a_killed_process_loses_no_start(launched):
    def kill_once(_):
        if len(launched) == 1:
            launched[0].kill()

    solutions = cito.solve_many(problem(), starts=3, workers=1, windows=2, callback=kill_once)
    assert [each.status for each in solutions] == ["converged"] * 3 and len(launched) == 2


def test_ctrl_c_returns_the_best_so_far(launched, monkeypatch):
    timer, launch = threading.Timer(1.0, os.kill, (os.getpid(), signal.SIGINT)), worker._launch
    monkeypatch.setattr(worker, "_launch", lambda: timer.start() or launch())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        (solution,) = cito.solve_many(problem(), starts=3, workers=1, windows=5000)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert solution.status == "interrupted" and solution.certificate.residual_l1 < 1e-3


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import cito_sym, small_models\n"
        "print(len(cito_sym.solve_many(small_models.mass_point(), 2, workers=1)))\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    command = [sys.executable, tmp_path / "script.py"]
    assert subprocess.check_output(command, env=environment, text=True, timeout=120) == "2\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"starts": 0}, "starts must be at least 1"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"starts": 2, "guess": np.zeros(20)}, "one guess"),
        ({"tolerence": 1}, "unknown option"),
        ({"client": "cluster"}, "distributed"),
        ({"problems": []}, "number of problems"),
        ({"problems": [None]}, "expected a cito_sym.Problem"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(cito.CitoError, match=cause):
        cito.solve_many(**{"problems": mass_point(), **arguments})


@pytest.mark.parametrize(
    ("function", "keywords"), [(cito.solve, SolveOptions), (cito.solve_many, ManyOptions)]
)
def test_every_option_has_a_type_and_a_description(function, keywords):
    options = {item.name for item in fields(Options)}
    assert set(keywords.__annotations__) == options - set(inspect.signature(function).parameters)
    assert all(f"{name}: " in cito.solve.__doc__ for name in options)


def test_a_cluster_outlives_a_killed_worker():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    loopback = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, **settings, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        processes, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                time.sleep(0.3)
                killed.extend(
                    [address for address, keys in client.processing().items() if keys][:1]
                )
            os.kill(processes[killed[0]], signal.SIGKILL)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        solutions = cito.solve_many(two_valleys(), starts=3, client=client)
        killer.join()
        assert killed[0] not in client.scheduler_info()["workers"]
    assert sorted(solution.seed for solution in solutions) == [0, 1, 2]
    for solution in solutions:
        assert np.array_equal(solution.x, cito.solve(two_valleys(), seed=solution.seed).x)
