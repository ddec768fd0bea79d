"""Dataclasses to JSON records and plain arrays, and back.

The annotations of the class that the caller asks for decide what is built, so a file can name
neither a class nor a function. Equal parts are stored once, and referred to by number.
"""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.errors import FileError
from cito_sym.symbolic.graph import Graph

NOT_FINITE = ("inf", "-inf", "nan")
LARGEST_INDEX = np.iinfo(np.int32).max
_hints = cache(get_type_hints)


def expect(condition: Any, fault: str) -> None:
    """Refuse a file's content."""
    if not condition:
        raise FileError(fault)


class Encoder:
    """Collects ``records`` and ``arrays``. A record's "class" is there for migrations to find."""

    def __init__(self) -> None:
        self.records: list[dict[str, Any]] = []
        self.arrays: list[np.ndarray] = []
        self._numbers: dict[Any, int] = {}
        self._seen: dict[int, tuple[Any, int]] = {}

    def encode(self, value: Any) -> Any:
        """What stands for a value in JSON."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return repr(value)
        if isinstance(value, str | int | float | NoneType):
            return value
        if isinstance(value, tuple | list):
            return [self.encode(item) for item in value]
        if isinstance(value, dict):
            return {name: self.encode(item) for name, item in value.items()}
        if id(value) not in self._seen:
            store = self._array if isinstance(value, np.ndarray) else self._record
            self._seen[id(value)] = value, store(value)
        return {"array" if isinstance(value, np.ndarray) else "record": self._seen[id(value)][1]}

    def _array(self, array: np.ndarray) -> int:
        key = array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).digest()
        return self._number(key, array, self.arrays)

    def _record(self, value: Any) -> int:
        if isinstance(value, Graph):
            content = value.to_data()
        elif isinstance(value, sparse.csr_array):
            parts = {name: getattr(value, name) for name in ("shape", "data", "indices", "indptr")}
            content = self.encode(parts)
        else:
            saved = (item.name for item in fields(value) if item.metadata.get("saved", True))
            content = self.encode({name: getattr(value, name) for name in saved})
        record = {"class": type(value).__name__, "fields": content}
        return self._number(json.dumps(record), record, self.records)

    def _number(self, key: Any, item: Any, table: list[Any]) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(table)
            table.append(item)
        return self._numbers[key]


class Decoder:
    """Builds values of given types, trusting nothing. An absent field takes its default."""

    def __init__(self, records: Any, arrays: list[np.ndarray]) -> None:
        expect(isinstance(records, list), "its records are missing")
        self._tables: dict[str, list[Any]] = {"record": records, "array": arrays}
        self._built: dict[tuple[int, Any], Any] = {}

    def decode(self, data: Any, kind: Any, where: str) -> Any:
        """The value of this type that the data stand for; ``where`` names it in errors."""
        origin, arguments = get_origin(kind), get_args(kind)
        wrong = f"{where} has the wrong type"
        if origin in (Union, UnionType):
            (present,) = set(arguments) - {NoneType}
            return None if data is None else self.decode(data, present, where)
        if origin is Literal:
            expect(data in arguments, f"{where} is none of {arguments}")
            return data
        if origin is tuple:
            expect(isinstance(data, list), wrong)
            kinds = arguments[:1] * len(data) if arguments[-1] is Ellipsis else arguments
            expect(len(kinds) == len(data), wrong)
            return tuple(self.decode(*pair, where) for pair in zip(data, kinds, strict=True))
        if origin is dict:
            expect(isinstance(data, dict), wrong)
            return {name: self.decode(item, arguments[1], where) for name, item in data.items()}
        if kind is float:
            expect(type(data) in (int, float) or data in NOT_FINITE, wrong)
            return float(data)
        if kind in (str, int, bool):
            expect(type(data) is kind, wrong)
            return data
        if kind in (Array, Indices):
            return self._array(data, kind, where)
        key = self._number(data, "record", where), kind
        if key not in self._built:
            self._built[key] = self._build(self._tables["record"][key[0]], kind, where)
        return self._built[key]

    def _number(self, data: Any, table: str, where: str) -> int:
        number = data.get(table) if isinstance(data, dict) else None
        if type(number) is not int or not 0 <= number < len(self._tables[table]):
            raise FileError(f"{where} is missing")
        return number

    def _array(self, data: Any, kind: Any, where: str) -> np.ndarray:
        array = self._tables["array"][self._number(data, "array", where)]
        if kind == Array:
            expect(array.dtype.kind in "fi", f"{where} must hold numbers")
            return array.astype(float, order="C", copy=False)
        expect(array.dtype.kind == "i", f"{where} must hold whole numbers")
        expect(((array >= -1) & (array <= LARGEST_INDEX)).all(), f"{where} is out of range")
        return array.astype(np.int32, order="C", copy=False)

    def _build(self, record: Any, kind: Any, where: str) -> Any:
        content = record.get("fields") if isinstance(record, dict) else None
        if not isinstance(content, dict):
            raise FileError(f"{where} has no fields")
        if kind is Graph:
            return Graph.from_data(content)
        if kind is sparse.csr_array:
            return self._matrix(content, where)
        known = {item.name: item for item in fields(kind) if item.metadata.get("saved", True)}
        for name in content:
            expect(name in known, f"{where} has the unknown field {name!r:.40}")
        for name, item in known.items():
            optional = item.default is not MISSING or item.default_factory is not MISSING
            expect(optional or name in content, f"{where}.{name} is missing")
        hints = _hints(kind)
        return kind(**{k: self.decode(v, hints[k], f"{where}.{k}") for k, v in content.items()})

    def _matrix(self, content: dict[str, Any], where: str) -> sparse.csr_array:
        rows, columns = self.decode(content.get("shape"), tuple[int, int], where)
        values = self._array(content.get("data"), Array, where)
        indices, starts = (
            self._array(content.get(k), Indices, where) for k in ("indices", "indptr")
        )
        expect(
            rows >= 0
            and 0 < columns <= LARGEST_INDEX
            and starts.shape == (rows + 1,)
            and values.shape == indices.shape == (starts[-1],)
            and starts[0] == 0
            and (np.diff(starts) >= 0).all()
            and ((indices >= 0) & (indices < columns)).all(),
            f"{where} is not a sparse matrix",
        )
        return sparse.csr_array((values, indices, starts), shape=(rows, columns), copy=True)


def difference(first: Any, second: Any, where: str) -> str | None:
    """The first field in which two values differ by more than rounding, if there is one."""
    if first is second:
        return None
    if isinstance(first, sparse.csr_array):
        same = first.shape == second.shape and (
            abs(first - second).sum() <= 1e-9 * abs(first).sum()
        )
    elif isinstance(first, np.ndarray | float):
        same = np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-9, 1e-11)
    elif is_dataclass(first) and not isinstance(first, Graph):
        names = [item.name for item in fields(first) if item.compare]
        parts = (difference(getattr(first, k), getattr(second, k), f"{where}.{k}") for k in names)
        return next(filter(None, parts), None)
    elif isinstance(first, tuple) and len(first) == len(second):
        pairs = enumerate(zip(first, second, strict=True))
        return next(filter(None, (difference(*pair, f"{where}[{k}]") for k, pair in pairs)), None)
    else:
        same = not isinstance(first, tuple) and first == second
    return None if same else where
