"""Reads XML in any common encoding, within size limits, keeping each element's line."""

from __future__ import annotations

import codecs
import contextlib
import re
from pathlib import Path
from typing import NoReturn, cast
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from cito_sym.checks import MAX_MAGNITUDE, Array
from cito_sym.errors import FileError

MAX_XML_BYTES = 20_000_000
MAX_XML_DEPTH = 200
MAX_XML_ELEMENTS = 500_000
MAX_CONTENT = 1_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT_OR_DECLARATION = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml\s.*?(?:\?>|\Z)", re.DOTALL)


class Element(ElementTree.Element):
    """An XML element that knows where it came from, so that errors can name the place."""

    path: Path
    line: int
    content: str = ""  # its text, which is kept apart so that it is never written out again

    def fail(self, problem: str) -> NoReturn:
        """Raise an error about this element."""
        raise FileError(f"{self.path}, line {self.line}: {problem}")

    def children(self, tag: str = "*") -> list[Element]:
        """The elements that match an ElementTree path."""
        return cast(list[Element], self.findall(tag))

    def child(self, tag: str) -> Element:
        """The only child with this tag; if there is none, an empty one on this element's line."""
        found = self.children(tag)
        if len(found) > 1:
            found[1].fail(f"<{self.tag}> has more than one <{tag}>; keep one")
        if found:
            return found[0]
        empty = Element(tag)
        empty.path, empty.line = self.path, self.line
        return empty

    def word(self, key: str) -> str:
        """A required attribute, trimmed."""
        value = self.get(key, "").strip()
        if not value:
            self.fail(f'<{self.tag} {key}="..."> is missing or empty; add it')
        return value

    def numbers(
        self, key: str, count: int, default: float | None = None, *, bounded: bool = True
    ) -> Array:
        """An attribute of ``count`` numbers, which is required unless it has a default."""
        if default is not None and not self.get(key, "").strip():
            return np.full(count, float(default))
        text = self.word(key)
        with contextlib.suppress(ValueError):
            values = np.array([float(word) for word in text.replace("\u2212", "-").split()])
            if (
                len(values) == count
                and (abs(values) <= (MAX_MAGNITUDE if bounded else np.inf)).all()
            ):
                return values
        wanted = (
            "one finite number" if count == 1 else f"{count} finite numbers, with spaces between"
        )
        self.fail(f'<{self.tag} {key}="{text:.80}"> must be {wanted} (write decimals as 0.5)')

    def number(self, key: str, default: float | None = None, *, bounded: bool = True) -> float:
        """An attribute of one number."""
        return float(self.numbers(key, 1, default, bounded=bounded)[0])

    def non_negative(self, key: str) -> float:
        """An attribute of one number that is not negative, and 0 by default."""
        if (value := self.number(key, 0)) < 0:
            self.fail(f"<{self.tag} {key}> must not be negative, but is {value:g}")
        return value


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of a regular file of at most ``limit`` bytes."""
    try:
        if not path.is_file():
            raise FileError(f"{path} is not a file; check the path")
        if (size := path.stat().st_size) > limit:
            raise FileError(f"{path} is too large: {size:,} bytes, and the limit is {limit:,}")
        return path.read_bytes()
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def read_xml(path: Path, limit: int = MAX_XML_BYTES) -> Element:
    """The root element of a file, without comments. Entities are refused."""
    text = _decode(read_bytes(path, limit)).rstrip("\0\x1a \t\r\n").lstrip("\ufeff")
    text = re.sub(r"\r\n?", "\n", text)
    # Robot tools accept "--" within a comment, and text before the declaration; expat does not.
    text = _COMMENT_OR_DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    parser = expat.ParserCreate()
    stack = [Element("document")]
    count = 0

    def refuse(problem: str) -> NoReturn:
        raise FileError(f"{path}, line {parser.CurrentLineNumber}: {problem}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(stack) > MAX_XML_DEPTH:
            refuse(f"elements are nested too deeply; the limit is {MAX_XML_DEPTH} levels")
        if count > MAX_XML_ELEMENTS:
            refuse(f"too many elements; the limit is {MAX_XML_ELEMENTS:,}")
        element = Element(tag, attributes)
        element.path, element.line = path, parser.CurrentLineNumber
        stack[-1].append(element)
        stack.append(element)

    def declare(*_: object) -> None:
        refuse("XML entities and attribute defaults are refused; write their values out in full")

    def keep(text: str) -> None:
        if len(stack[-1].content) < MAX_CONTENT:
            stack[-1].content += text

    parser.CharacterDataHandler = keep
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.EntityDeclHandler = parser.AttlistDeclHandler = declare
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise FileError(
            f"{path}, line {error.lineno}: not well-formed XML ({expat.ErrorString(error.code)}); "
            "check that it is a whole URDF or MJCF file"
        ) from None
    return stack[0].children()[0]


def _decode(data: bytes) -> str:
    """Try a byte-order mark, bare UTF-16, UTF-8, the declared encoding and Windows-1252 in turn."""
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)]
    if 0 in data[:2]:
        encodings.append("utf-16-le" if data[0] else "utf-16-be")
    if encodings:
        return data.decode(encodings[0], errors="replace").rstrip("\ufffd")
    declared = re.findall(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)", data[:200])
    for encoding in ["utf-8", *(name.decode() for name in declared), "cp1252"]:
        with contextlib.suppress(UnicodeError, LookupError):
            if "<" in (text := data.decode(encoding)):
                return text
    return data.decode("latin-1")
