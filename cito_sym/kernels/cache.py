"""The folder of compiled libraries: private to its user, and shared between processes.

An entry is ``KEY/CHECKSUM.so``. It appears by an atomic rename and is never written in place, so
no lock is needed, and a file that does not match its own name is ignored.
"""

from __future__ import annotations

import atexit
import functools
import hashlib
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


def find_entry(folder: Path, key: str) -> Path | None:
    """The intact library stored under a key, if there is one."""
    for library in sorted((folder / key).glob("*.so")):
        try:
            if library.stem == _checksum(library):
                return library
        except OSError:
            continue
    return None


def store_entry(folder: Path, key: str, library: Path) -> Path:
    """Move a finished library, which lies on the cache's file system, into the cache."""
    library.chmod(PRIVATE)
    (folder / key).mkdir(PRIVATE, exist_ok=True)
    return library.replace(folder / key / f"{_checksum(library)}.so")


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:32]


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
