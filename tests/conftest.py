"""Keeps the test run away from the user's cache and screen."""

import os
import tempfile

import pytest


def pytest_configure(config):
    environment = pytest.MonkeyPatch()
    config.add_cleanup(environment.undo)
    environment.setenv("MPLBACKEND", "Agg")
    if not os.environ.get("CITO_SYM_CACHE"):
        cache = tempfile.TemporaryDirectory(prefix="cito-sym-tests-")
        config.add_cleanup(cache.cleanup)
        environment.setenv("CITO_SYM_CACHE", cache.name)
