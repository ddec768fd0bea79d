"""Paths from users, and files that are either whole or absent."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cito_sym.errors import FileError, InputError

UNFINISHED = ".cito-sym-{}.part"


def as_path(value: Any, what: str) -> Path:
    """A user's path, with ``~`` expanded."""
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise InputError(f"{what} must be a path, not {value!r:.80}")
    return Path(os.path.expanduser(value))


@contextmanager
def reporting(action: str, path: Path) -> Iterator[None]:
    """Turn the system's refusal into an error that names the path."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot {action} {path}: {error.strerror or error}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path, which takes the place of ``path`` once it is whole and on the disk."""
    scratch = path.with_name(UNFINISHED.format(secrets.token_hex(8)))
    try:
        with reporting("write", path):
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


def make_writable_folder(folder: Path) -> None:
    """Create a folder, and try writing in it."""
    with reporting("write in", folder):
        if folder.exists() and not folder.is_dir():
            raise FileError(f"{folder} is a file; give a folder")
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / UNFINISHED.format(secrets.token_hex(8))
        probe.write_bytes(b"\n")
        probe.unlink()
