"""The C structures and functions, as ctypes sees them."""

from __future__ import annotations

import ctypes
import math
from ctypes import c_double, c_int, c_size_t, c_void_p
from typing import Any

import numpy as np


def _fields(*groups: tuple[Any, str]) -> list[tuple[str, Any]]:
    return [(name, kind) for kind, names in groups for name in names.split()]


class Struct(ctypes.Structure):
    """A structure filled from numbers, arrays and dicts, which it keeps alive."""

    def __init__(self, **values: Any) -> None:
        super().__init__()
        self.held = values
        kinds: dict[str, Any] = {field[0]: field[1] for field in self._fields_}
        for name, value in values.items():
            if isinstance(value, dict):
                values[name] = value = kinds[name](**value)
            setattr(self, name, address(value) if kinds[name] is c_void_p else value)


class CSparse(Struct):
    _fields_ = _fields((c_void_p, "start column value"))


class CTerms(Struct):
    _fields_ = _fields(
        (c_int, "count features parameters controls equalities inequalities role"),
        (c_int, "first_instance first_feature first_constraint"),
        (c_void_p, "parameter control"),
        (c_int, "runs"),
        (c_void_p, "run_start run_column run_box guard constraints gradient hessian sensitivity"),
        (c_int, "map_rows map_columns"),
        (c_void_p, "map map_settings map_expansion"),
    )


class CTermCurvature(Struct):
    _fields_ = _fields((c_void_p, "kernel"), (c_int, "count"), (c_void_p, "variable"))


class CTree(Struct):
    _fields_ = _fields(
        (c_int, "links"),
        (c_void_p, "parent slot first kind coordinate nearest above owner rest axis"),
    )


class CModel(Struct):
    _fields_ = _fields(
        (c_int, "size freedoms controls features constraints groups instances"),
        (c_void_p, "tree"),
        (c_int, "first_pose hulls moving_hulls pairs fields"),
        (c_double, "smoothing"),
        (CSparse, "mass feature"),
        (c_void_p, "feature_offset gravity stride barrier feature_row envelope terms band"),
        (c_void_p, "hull_carrier hull_start pair_start pair vertex hull_box pair_parameter"),
        (c_void_p, "hull_rounds hull_square grid depth"),
        (c_double, "reach"),
    )


class CMotion(Struct):
    _fields_ = _fields(
        (c_int, "steps"), (c_void_p, "time velocity configuration control scale help")
    )


class CBlocks(Struct):
    _fields_ = _fields((c_int, "rows room"), (c_void_p, "start column value"))


class CJacobian(Struct):
    _fields_ = _fields((CBlocks, "hessian history lower upper"), (c_void_p, "pivot"))


class CCurvature(Struct):
    _fields_ = _fields(
        (CBlocks, "metric"), (c_void_p, "weight on_controls"), (c_int, "count"), (c_void_p, "rows")
    )


class CPolicy(Struct):
    _fields_ = _fields(
        (c_void_p, "configuration control nearby gain sensed jacobian servo"), (c_int, "holding")
    )


class CControlSet(Struct):
    _fields_ = _fields((c_int, "rows"), (c_void_p, "lower upper matrix bound"))


def address(value: Any) -> int | None:
    """Where an array, a structure or a C function lies."""
    if value is None:
        return None
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous or value.dtype.char not in "di":
            raise TypeError(f"C needs contiguous float64 or int32, not this {value.dtype} array")
        return value.ctypes.data
    if isinstance(value, ctypes.Structure | ctypes.Array):
        return ctypes.addressof(value)
    return ctypes.cast(value, c_void_p).value


def call(function: Any, *arguments: Any, returns: Any = c_int) -> Any:
    """Call C with ints, floats and anything that has an ``address``."""
    function.restype = returns
    return function(*map(_argument, arguments))


def size_of(function: Any, *arguments: Any) -> int:
    """Call a function that returns a size."""
    return int(call(function, *arguments, returns=c_size_t))


def _argument(value: Any) -> Any:
    if isinstance(value, int):
        return c_int(value)
    return c_double(value) if isinstance(value, float) else c_void_p(address(value))


def reals(values: Any) -> Any:
    """A contiguous float64 array, or None for None."""
    return None if values is None else np.ascontiguousarray(values, dtype=np.float64)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    count = math.prod(shape)
    room = np.zeros(count + 8)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + count].reshape(shape)
