"""Real processes, stopped by real signals."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import small_models

import cito_sym as cito
from cito_sym.cli import main
from cito_sym.results.checkpoint import saved_job
from cito_sym.view import folder as results

ENDLESS = ("--windows", "5000")


@contextmanager
def solving(folder, *arguments, until):
    command = [sys.executable, "-m", "cito_sym", "solve", small_models.__file__, "--out", folder]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *arguments], **pipes) as process:
        try:
            assert any(until in line for line in process.stdout), process.stderr.read()
            yield process
        finally:
            process.kill()


def resume(folder, windows, monkeypatch):
    monkeypatch.setattr(results, "_draw", lambda *_, **__: None)
    monkeypatch.setattr(sys, "path", list(sys.path))
    flags = ["--out", str(folder), "--resume", "--windows", str(windows)]
    assert main(["solve", small_models.__file__, *flags]) == 0
    assert main(["verify", str(folder)]) == 0
    assert not (folder / "checkpoint.npz").exists()
    return cito.load(folder)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_a_feasible_plan(tmp_path, monkeypatch, number):
    with solving(tmp_path, *ENDLESS, until="Window 2 of") as process:
        process.send_signal(number)
        out, err = process.communicate(timeout=120)
    assert process.returncode == 1 and "Status: interrupted" in out and "Traceback" not in err
    saved = cito.load(tmp_path)
    assert saved.status == "interrupted" and (tmp_path / "motion.png").exists()
    assert all(window.certificate.residual_l1 < 1e-3 for window in saved.windows)
    finished = resume(tmp_path, len(saved.windows), monkeypatch)
    assert np.array_equal(finished.windows[0].x, saved.windows[0].x)


def test_resume_after_a_kill_keeps_the_finished_windows(tmp_path, monkeypatch):
    with solving(tmp_path, *ENDLESS, until="Window 3 of") as process:
        process.kill()
    with pytest.raises(cito.CitoError, match="--resume"):
        cito.load(tmp_path)
    kept = saved_job(tmp_path, small_models.problem()._task()).progress.plans
    finished = resume(tmp_path, len(kept) + 1, monkeypatch)
    assert len(kept) >= 2
    assert [window.history for window in finished.windows[:-1]] == [plan.history for plan in kept]
    assert np.all(np.diff([row.seconds for row in finished.history]) >= 0)


def test_a_closed_pipe_loses_no_plan(tmp_path):
    with solving(tmp_path, "--windows", "2", until="Planning") as process:
        process.stdout.close()
        assert process.wait(120) == 0 and "Traceback" not in process.stderr.read()
    assert cito.load(tmp_path).status == "converged"
