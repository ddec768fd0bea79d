"""Validation of users' arguments, and the size limits."""

from __future__ import annotations

import operator
from collections.abc import Collection, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from cito_sym.errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
RotationLike: TypeAlias = ArrayLike | Rotation | None

MAX_NODES = 100_000
MAX_STEPS = 2_000_000
MAX_VALUES = 500_000_000  # in one motion
MAX_BODIES = 10_000
MAX_COORDINATES = 3_000
MAX_HULL_VERTICES = 10_000
MAX_NAME_LENGTH = 1_000
MAX_MAGNITUDE = 1e12


def array(value: Any, what: str, shape: tuple[int | None, ...] | None = None) -> Array:
    """A finite float array of the given shape, in which None stands for any length."""
    try:
        if value is None or np.asarray(value).dtype.kind in "USc":
            raise TypeError
        result = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be numeric, not {value!r:.80}") from None
    if shape is not None and (
        result.ndim != len(shape)
        or any(want not in (None, got) for want, got in zip(shape, result.shape, strict=True))
    ):
        wanted = f"have shape {shape}".replace("None", "n") if shape else "be one number"
        raise InputError(f"{what} must {wanted}, but has shape {result.shape}")
    if not np.isfinite(result).all():
        raise InputError(f"{what} must be finite, but holds NaN or infinity")
    if result.size and np.abs(result).max() > MAX_MAGNITUDE:
        raise InputError(f"{what} exceeds {MAX_MAGNITUDE:g} in magnitude; units are SI")
    return result


def number(value: Any, what: str) -> float:
    """One finite number."""
    return float(array(value, what, ()))


def positive(value: Any, what: str) -> float:
    """One finite number above zero."""
    result = number(value, what)
    if result <= 0:
        raise InputError(f"{what} must be positive, not {result:g}")
    return result


def non_negative(value: Any, what: str) -> float:
    """One finite number, zero or above."""
    result = number(value, what)
    if result < 0:
        raise InputError(f"{what} must not be negative, but is {result:g}")
    return result


def count(value: Any, what: str, least: int = 0) -> int:
    """A whole number, at least ``least``."""
    try:
        result = operator.index(value)
    except TypeError:
        raise InputError(f"{what} must be a whole number, not {value!r:.80}") from None
    if result < least:
        raise InputError(f"{what} must be at least {least}, not {result}")
    return result


def at_most(amount: float, limit: int, what: str) -> None:
    """Refuse a size beyond its limit."""
    if amount > limit:
        raise InputError(f"too many {what}: {amount:,.0f}, and the limit is {limit:,}")


def direction(value: Any, what: str) -> Array:
    """A non-zero 3-vector, scaled to unit length."""
    vector = array(value, what, (3,))
    length = np.linalg.norm(vector)
    if length < 1e-12:
        raise InputError(f"{what} is zero; give it a direction")
    return vector / length


def rotation(value: Any, what: str) -> Array:
    """A rotation matrix, from None (the identity), a 3 x 3 matrix or a SciPy ``Rotation``."""
    if value is None:
        return np.eye(3)
    matrix = array(value.as_matrix() if hasattr(value, "as_matrix") else value, what, (3, 3))
    if np.abs(matrix.T @ matrix - np.eye(3)).max() > 1e-3 or np.linalg.det(matrix) < 0:
        raise InputError(f"{what} must be a rotation matrix: orthonormal, with determinant 1")
    if np.abs(matrix.T @ matrix - np.eye(3)).max() < 1e-14:
        return matrix
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def new_name(name: Any, taken: Collection[str], what: str) -> str:
    """A non-empty string that is not yet in use."""
    if not isinstance(name, str) or not name:
        raise InputError(f"a {what}'s name must be a non-empty string, not {name!r:.80}")
    at_most(len(name), MAX_NAME_LENGTH, f"characters in a {what}'s name")
    if name in taken:
        raise InputError(f"there is already a {what} named {name!r}; choose another name")
    return name


def known_name(name: Any, names: Iterable[str], what: str) -> str:
    """A name in use, or an error that lists the names in use."""
    choices = list(names)
    if not isinstance(name, str) or name not in choices:
        listed = ", ".join(map(repr, choices[:40])) + (", ..." if len(choices) > 40 else "")
        raise InputError(f"unknown {what} {name!r:.80}; the choices are: {listed or 'none'}")
    return name
