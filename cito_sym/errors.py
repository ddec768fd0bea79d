"""The library's exceptions and its warning."""

from __future__ import annotations

import importlib
from types import ModuleType


class CitoError(Exception):
    """Base of every error that the library raises on purpose."""


class InputError(CitoError, ValueError):
    """An argument, model or problem is invalid."""


class FileError(CitoError):
    """A robot, model or result file cannot be read or written."""


class SetupError(CitoError):
    """An optional package is missing, or the C cannot be compiled or loaded."""


class SimulationError(CitoError):
    """The dynamics could not be stepped forward."""


class CitoWarning(UserWarning):
    """Something was changed, ignored or slowed down, and work went on."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional module, or raise an error that names the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SetupError(
            f"{purpose} needs the package '{module}': install cito-sym with its '{extra}' extra, "
            f'for example pip install ".[{extra}]" in a clone'
        ) from error
