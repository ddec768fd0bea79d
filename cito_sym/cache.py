"""The folder that keeps compiled code and decomposed meshes: private to its user."""

from __future__ import annotations

import atexit
import functools
import os
import shutil
import stat
import sys
import tempfile
import warnings
from pathlib import Path

from cito_sym.errors import CitoWarning, SetupError

PRIVATE = 0o700


def cache_folder() -> Path:
    """The cache, created if need be, or a temporary stand-in where it is unsafe or unusable."""
    try:
        folder = _wanted_folder()
        folder.mkdir(PRIVATE, parents=True, exist_ok=True)
        _check_usable(folder)
    except (OSError, RuntimeError) as error:
        return _stand_in(str(error))
    return folder


def _wanted_folder() -> Path:
    if chosen := os.environ.get("CITO_SYM_CACHE"):
        return Path(os.path.realpath(os.path.expanduser(chosen)))
    base = os.environ.get("XDG_CACHE_HOME", "")
    if os.path.isabs(base):
        return Path(base, "cito-sym")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "cito-sym"


def _check_usable(folder: Path) -> None:
    if os.name == "posix":
        status = folder.stat()
        if status.st_uid != os.geteuid():
            raise PermissionError(f"{folder} belongs to another user")
        if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(f"other users can write to {folder}; chmod 700 mends that")
        if os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0):
            raise PermissionError(f"{folder} is on a file system that forbids running code")
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        raise PermissionError(f"{folder} is not writable")


@functools.cache
def _stand_in(reason: str) -> Path:
    problem = f"the cache of compiled code cannot be used ({reason})"
    mend = "set CITO_SYM_CACHE to a private, writable folder"
    try:
        folder = tempfile.mkdtemp(prefix="cito-sym-")
    except OSError as error:
        raise SetupError(f"{problem}, nor can a temporary folder: {mend}") from error
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    warnings.warn(f"{problem}, so every run compiles anew: {mend}", CitoWarning, stacklevel=2)
    return Path(folder)
