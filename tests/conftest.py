"""Keeps the test run away from the user's cache and screen."""

import os
import tempfile

import pytest


def pytest_configure(config):
    environment = pytest.MonkeyPatch()
    config.add_cleanup(environment.undo)
    environment.setenv("MPLBACKEND", "Agg")
    # Test processes run side by side, and OpenBLAS's idle threads would spin on each other's cores.
    environment.setenv("OPENBLAS_NUM_THREADS", "1")
    if not os.environ.get("CITO_SYM_CACHE"):
        cache = tempfile.TemporaryDirectory(prefix="cito-sym-tests-")
        config.add_cleanup(cache.cleanup)
        environment.setenv("CITO_SYM_CACHE", cache.name)
