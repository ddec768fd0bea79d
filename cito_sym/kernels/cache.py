"""The compiled libraries in the cache, which processes share.

An entry is ``KEY/CHECKSUM.so``. It appears by an atomic rename and is never written in place, so
no lock is needed, and a file that does not match its own name is ignored.
"""

from __future__ import annotations

import hashlib
from pathlib import Path

from cito_sym.cache import PRIVATE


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
