"""The versioned .npz container: one JSON document, and the plain arrays that it refers to."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeVar

import numpy as np

from cito_sym.errors import CitoError, FileError
from cito_sym.results.files import replacing, reporting
from cito_sym.results.migrations import to_version_2
from cito_sym.results.records import Decoder, Encoder, expect

Content = TypeVar("Content")
Migration = Callable[[dict[str, Any], list[np.ndarray]], None]

# Entry k rewrites a document and its arrays, in place, from version k + 1 to the next. A new field
# with a default needs no entry; a field that is renamed, removed or changed in meaning does.
MIGRATIONS: list[Migration] = [to_version_2]

MAX_BYTES = 4 * 2**30
MAX_DOCUMENT_BYTES = 2**29
MAX_ARRAYS = 1_000_000
UNREADABLE = (
    ArithmeticError,
    EOFError,
    LookupError,
    MemoryError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Unsupported(FileError):
    """The file is not damaged, but this version will not read it."""


def version() -> int:
    """The version of the files that are written."""
    return len(MIGRATIONS) + 1


def write_archive(path: Path, label: str, content: Any) -> None:
    """Write a dataclass, atomically."""
    encoder = Encoder()
    document = {"format": f"cito-sym {label}", "version": version()}
    document |= {"content": encoder.encode(content), "records": encoder.records}
    text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    members: dict[str, Any] = {"document": np.frombuffer(text.encode(), np.uint8)}
    members |= {str(number): array for number, array in enumerate(encoder.arrays)}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **members)


def read_archive(
    path: Path, label: str, kind: type[Content], check: Callable[[Content], None]
) -> Content:
    """Read what ``write_archive`` wrote, in this version or an earlier one, and check it."""
    with reporting("read", path):
        file = path.open("rb")
    try:
        with file, zipfile.ZipFile(file) as archive:
            document, arrays = _contents(archive, label)
        for migrate in MIGRATIONS[document["version"] - 1 :]:
            migrate(document, arrays)
        decoder = Decoder(document.get("records"), arrays)
        content = decoder.decode(document.get("content"), kind, label)
        check(content)
    except _Unsupported as error:
        raise FileError(f"{path} {error}") from None
    except (CitoError, *UNREADABLE) as error:
        raise FileError(
            f"{path} is cut short or damaged ({str(error) or type(error).__name__:.200}); "
            "restore it from a copy, or solve again"
        ) from None
    return content


def _contents(archive: zipfile.ZipFile, label: str) -> tuple[dict[str, Any], list[np.ndarray]]:
    members, foreign = archive.infolist(), _Unsupported(f"is not a {label} of cito-sym")
    if "document.npy" not in archive.namelist():
        raise foreign
    for amount, limit, what in (
        (len(members), MAX_ARRAYS, "arrays"),
        (sum(member.file_size for member in members), MAX_BYTES, "bytes"),
        (archive.getinfo("document.npy").file_size, MAX_DOCUMENT_BYTES, "bytes of records"),
    ):
        if amount > limit:
            raise _Unsupported(f"is too large: it holds {amount:,} {what}; the limit is {limit:,}")
    document = json.loads(_member(archive, "document").tobytes())
    if not isinstance(document, dict) or document.get("format") != f"cito-sym {label}":
        raise foreign
    expect(type(document.get("version")) is int and document["version"] > 0, "it has no version")
    if document["version"] > version():
        raise _Unsupported(
            f"has format version {document['version']}, and this cito-sym reads up to version "
            f"{version()}; install a newer cito-sym"
        )
    return document, [_member(archive, str(number)) for number in range(len(members) - 1)]


def _member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    member = archive.getinfo(f"{name}.npy")
    expect(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), "odd compression")
    with archive.open(member) as stream:
        checked = io.BytesIO(stream.read(member.file_size))
    return np.lib.format.read_array(checked, allow_pickle=False)
