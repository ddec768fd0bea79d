"""Writes reference.md from the signatures and docstrings. Usage: python docs/reference.py"""

from __future__ import annotations

import ast
import dataclasses
import importlib
import inspect
import re
import sys
import textwrap
import typing
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import cito_sym
from cito_sym.commands.sources import bundled

PAGE = Path(__file__).with_name("reference.md")
WIDTH = 100
DESCRIBED_BASES = ("Shape", "State")  # the members of any other base are listed with its heir
SECTIONS = {
    "Args": "Arguments",
    "Keyword Args": "Further keywords",
    "Attributes": "Attributes",
    "Returns": "Returns",
    "Raises": "Raises",
}
HEADING = """\
<!-- Written by `make reference` from the docstrings. Change those, and not this file. -->

# Reference

These are the public names of `cito_sym`. Any other module below it is private. Units are SI, and
arrays have time first. Bad input raises a `CitoError`, whose message says what to change.
`ArrayLike` is NumPy's: a number, a nested list or an array. `Rotation` is SciPy's, and `ca` is
CasADi. The other [type aliases](#type-aliases) are at the end.
"""


class Reference:
    """The page, which also describes each class and alias that a public signature mentions."""

    def __init__(self) -> None:
        self.exported: dict[str, Any] = {}
        for name in cito_sym.__all__:
            if inspect.ismodule(value := getattr(cito_sym, name)):
                self.exported |= {f"{name}.{each}": getattr(value, each) for each in value.__all__}
            else:
                self.exported[name] = value
        self.mentioned: dict[str, type] = {}
        self.aliases: dict[str, str] = {}

    def page(self) -> str:
        """The Markdown."""
        public = [text for name in self.exported for text in self._entry(name, self.exported[name])]
        others: dict[str, list[str]] = {}
        while waiting := self.mentioned.keys() - others.keys():
            others |= {name: list(self._entry(name, self.mentioned[name])) for name in waiting}
        groups = {
            "Classes": [name for name in self.exported if name[0].isupper()],
            "Functions": [name for name in self.exported if name.islower() and "." not in name],
            "Costs and tasks": [name for name in self.exported if "." in name],
            "Given or returned to you": sorted(others),
        }
        index = [
            f"| {group} | {', '.join(f'[`{name}`](#{_anchor(name)})' for name in names)} |"
            for group, names in groups.items()
        ]
        modules = [importlib.import_module(f"cito_sym.models.{name}") for name in bundled()]
        models = [_filled(f"- `{each.__name__}`: {each.__doc__}", "  ") for each in modules]
        aliases = [f"{name} = {value}" for name, value in sorted(self.aliases.items())]
        parts = [
            HEADING.strip(),
            "\n".join(["| Kind | Names |", "|---|---|", *index]),
            *public,
            "# Given or returned to you",
            "These classes are not imported or made by hand. Their members are public.",
            *(text for name in sorted(others) for text in others[name]),
            "# Bundled models",
            "Each module has a function `problem() -> Problem`.",
            "\n".join(models),
            "# Type aliases",
            _code("\n".join(aliases)),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def _entry(self, name: str, value: Any) -> Iterator[str]:
        yield f"## {name}"
        if not inspect.isclass(value):
            yield from (_code(self._signature(name, value)), _markdown(value))
            return
        if name in self.exported and _is_made_by_hand(value):
            yield _code(self._signature(name, value.__init__).removesuffix(" -> None"))
        elif dataclasses.is_dataclass(value):
            fields = [each for each in dataclasses.fields(value) if not each.name.startswith("_")]
            yield _code("\n".join(f"{f.name}: {self._type(str(f.type), value)}" for f in fields))
        yield _markdown(value)
        own = [value]
        for base in filter(_is_ours, value.__mro__[1:]):
            if base.__name__ in DESCRIBED_BASES:
                self.mentioned[base.__name__] = base
                yield f"It has the members of [`{base.__name__}`](#{_anchor(base.__name__)})."
                break
            own.append(base)
        keys = (key for each in own for key in vars(each) if key[0] != "_" or key == "__call__")
        members = {key: inspect.getattr_static(value, key) for key in keys}
        readings = [key for key in members if isinstance(members[key], property | cached_property)]
        if readings:
            yield "Properties:"
            yield "\n".join(self._property(key, members[key]) for key in readings)
        for key, member in members.items():
            if inspect.isfunction(function := getattr(member, "__func__", member)):
                yield f"### `{name}.{key}`"
                yield from (_code(self._signature(key, function)), _markdown(function))

    def _property(self, name: str, member: Any) -> str:
        getter = member.fget if isinstance(member, property) else member.func
        kind = self._type(getter.__annotations__["return"], getter)
        return _filled(f"- `{name}: {kind}`. {_markdown(getter)}", "  ")

    def _signature(self, name: str, function: Any) -> str:
        signature, words = inspect.signature(function), []
        for each in signature.parameters.values():
            if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) and "*" not in words:
                words.append("*")
            written = each.annotation if each.annotation is not each.empty else "Any"
            if unpacked := re.fullmatch(r"Unpack\[(\w+)\]", written):
                keywords = function.__globals__[unpacked[1]]
                for key, kind in keywords.__annotations__.items():
                    words.append(f"{key}: {self._type(kind.__forward_arg__, keywords)} = ...")
            elif each.name not in ("self", "cls"):
                stars = "*" * (each.kind == each.VAR_POSITIONAL) + "**" * (
                    each.kind == each.VAR_KEYWORD
                )
                default = "" if each.default is each.empty else f" = {each.default!r}"
                words.append(f"{stars}{each.name}: {self._type(written, function)}{default}")
        result = self._type(signature.return_annotation or "None", function)
        line = f"{name}({', '.join(words)}) -> {result}"
        if len(line) <= WIDTH:
            return line
        return "\n".join([f"{name}(", *(f"    {word}," for word in words), f") -> {result}"])

    def _type(self, annotation: str, owner: Any) -> str:
        """An annotation as a user knows it. What it mentions is noted, to be described too."""
        module = owner if isinstance(owner, str) else owner.__module__

        def public(found: re.Match[str]) -> str:
            name, value = found[0], getattr(sys.modules[module], found[0], None)
            if name.endswith("Base") and name.removesuffix("Base") in self.exported:
                return name.removesuffix("Base")
            if inspect.isclass(value) and _is_ours(value):
                if name not in self.exported:
                    self.mentioned[name] = value
            elif name not in self.aliases and (alias := _alias(module, name)):
                self.aliases[name] = ""
                self.aliases[name] = self._type(*alias)
            return name

        return re.sub(r"(?<![.'\"])\b[A-Z]\w+", public, annotation)


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("cito_sym") and not typing.is_typeddict(kind)


def _is_made_by_hand(kind: Any) -> bool:
    return inspect.isfunction(kind.__init__) and "Base." not in kind.__init__.__qualname__


@cache
def _alias(module: str, name: str) -> tuple[str, str] | None:
    """The source of an alias that a module defines or imports, and the module that defines it."""
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("cito_sym."):
            if name in (each.name for each in node.names):
                return _alias(node.module, name)
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if ast.unparse(target) == name:
                return ast.unparse(node.value), module
    return None


def _markdown(value: Any) -> str:
    """A docstring, with each of its Google-style sections as a list."""
    if not value.__doc__:
        raise ValueError(f"{value.__qualname__} is public, and needs a docstring")
    text = _escaped(inspect.cleandoc(value.__doc__))

    def section(found: re.Match[str]) -> str:
        title, body = SECTIONS[found[1]], textwrap.dedent(found[2])
        if title == "Returns":
            return _filled(f"Returns: {body}")
        entries = [each.partition(":") for each in re.split(r"\n(?=\S)", body)]
        items = [
            _filled(f"- `{names.replace(', ', '`, `')}`:{rest}", "  ") for names, _, rest in entries
        ]
        return "\n".join([f"{title}:\n", *items])

    return re.sub(
        rf"^({'|'.join(SECTIONS)}):\n( +.*(?:\n +.*)*)", section, text, flags=re.MULTILINE
    )


def _escaped(text: str) -> str:
    pieces = text.split("``")
    pieces[::2] = [re.sub(r"\*|<(?=\w)", r"\\\g<0>", piece) for piece in pieces[::2]]
    return "`".join(pieces)


def _filled(text: str, indent: str = "") -> str:
    words = " ".join(text.split())
    return textwrap.fill(words, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _code(text: str) -> str:
    return f"```text\n{text}\n```"


def _anchor(name: str) -> str:
    return name.lower().replace(".", "")


if __name__ == "__main__":
    PAGE.write_text(Reference().page(), encoding="utf-8")
