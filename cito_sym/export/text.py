"""Numbers, arrays and users' names as C99 text."""

from __future__ import annotations

import string
import textwrap
from typing import Any

import numpy as np

PLAIN = frozenset((string.ascii_letters + string.digits + " _-+.,:;/'()[]").encode())


def quoted(text: str) -> str:
    """A literal of the UTF-8 bytes. It is safe in a comment too, and holds no trigraph."""
    data = text.encode("utf-8", "surrogatepass")
    return '"' + "".join(chr(byte) if byte in PLAIN else f"\\{byte:03o}" for byte in data) + '"'


def number(value: float) -> str:
    """A literal that reads back as the same int or double."""
    return str(value).replace("inf", "INFINITY").replace("nan", "NAN")


def braced(values: Any) -> str:
    """An array's initialiser. C has no empty array, so that one holds a zero."""
    text = ", ".join(map(number, np.ravel(values).tolist() or [0]))
    return "{" + "\n    ".join(textwrap.wrap(text, 94, break_on_hyphens=False)) + "}"


def initialiser(value: Any) -> str:
    """A constant for a structure (a dict), an array, a list of structures, a number or C text."""
    if isinstance(value, dict):
        fields = (f".{name} = {initialiser(item)},\n" for name, item in value.items())
        return "{\n" + textwrap.indent("".join(fields), "    ") + "}"
    if isinstance(value, list):
        return "{" + ", ".join(map(initialiser, value)) + "}" if value else "{{0}}"
    if isinstance(value, np.ndarray):
        return f"(const {'double' if value.dtype.kind == 'f' else 'int'}[]){braced(value)}"
    return value if isinstance(value, str) else number(value)
