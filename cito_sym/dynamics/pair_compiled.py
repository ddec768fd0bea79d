"""Calls the C of one hull pair from Python."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from cito_sym.checks import Array
from cito_sym.dynamics.pair_model import (
    Friction,
    HullPair,
    PairStatus,
    Potential,
    Report,
    VertexForces,
)
from cito_sym.symbolic.hull_pairs import PairParameters


class _Hull(ctypes.Structure):
    _fields_ = (
        ("count", ctypes.c_int),
        ("vertices", ctypes.c_void_p),
        ("rounds", ctypes.c_int),
        ("square", ctypes.c_void_p),
        ("own", ctypes.c_double * 18),
    )


class _Pair(ctypes.Structure):
    _fields_ = (
        ("a", _Hull),
        ("b", _Hull),
        *((name, ctypes.c_double) for name in PairParameters._fields),
    )


class CompiledPair:
    """One hull pair in a library built from ``pair_files``. It serves one thread at a time."""

    def __init__(self, pair: HullPair, library: ctypes.CDLL) -> None:
        self._library, self._count = library, pair.vertex_count
        self._vertices = [np.array(x, float, order="C") for x in (pair.vertices_a, pair.vertices_b)]
        self._squares = [np.array(square, float, order="C") for _, square in pair.rounds]
        hulls = [
            _Hull(len(points), points.ctypes.data, count, square.ctypes.data)
            for points, square, (count, _) in zip(
                self._vertices, self._squares, pair.rounds, strict=True
            )
        ]
        self._pair = _Pair(*hulls, *pair.parameters)
        self._work = self._scratch("cito_pair_work_size")

    def distance(self, poses: Array) -> float:
        """The distance between the hulls, m, or 0 if they intersect."""
        return self._call("cito_pair_distance", ctypes.c_double, poses)

    def impact(self, start: Array, end: Array, margin: float) -> float:
        """The fraction of a straight motion at which the distance falls to the margin, or 2."""
        return self._call("cito_pair_impact", ctypes.c_double, start, end, ctypes.c_double(margin))

    def potential(self, poses: Array) -> Potential:
        """The potential at these poses."""
        value, gradient, hessian = np.zeros(1), np.zeros(24), np.zeros((24, 24))
        status = self._call("cito_pair_potential", ctypes.c_int, poses, value, gradient, hessian)
        return Potential(PairStatus(status), value.item(), gradient, hessian)

    def grip(self, poses: Array) -> tuple[PairStatus, float, Array]:
        """The status and potential at these poses, and the grip that the methods below take."""
        value, grip = np.zeros(1), self._scratch("cito_grip_size")
        status = self._call("cito_pair_grip", ctypes.c_int, poses, value, grip)
        return PairStatus(status), value.item(), grip

    def friction(self, grip: Array, rates: Array) -> Friction:
        """The dissipation at these rates of the poses."""
        value, results = np.zeros(1), (np.zeros(24), np.zeros((24, 24)), np.zeros((24, 24)))
        status = self._call("cito_pair_friction", ctypes.c_int, grip, rates, value, *results)
        return Friction(PairStatus(status), value.item(), *results)

    def report(self, grip: Array, rates: Array) -> Report:
        """Where and how hard the hulls touch, and how fast they slip."""
        point, normal, load, slip = np.zeros(3), np.zeros(3), np.zeros(1), np.zeros(1)
        self._call("cito_grip_report", None, grip, rates, point, normal, load, slip, work=False)
        return Report(point, normal, load.item(), slip.item())

    def vertex_forces(self, grip: Array, velocities: Array) -> VertexForces:
        """Results by vertex at a touching grip, for any velocities of A's, then B's vertices."""
        plane, value, rows = np.zeros(4), np.zeros(1), np.zeros((self._count, 7))
        status = self._call("cito_grip_forces", ctypes.c_int, grip, velocities, plane, value, rows)
        return VertexForces(PairStatus(status), plane, value.item(), rows)

    def _scratch(self, size: str) -> Array:
        function = self._library[size]
        function.restype = ctypes.c_size_t
        return np.zeros(function(self._count))

    def _call(self, name: str, result: Any, *arguments: Any, work: bool = True) -> Any:
        function = self._library[name]
        function.restype = result
        passed = [
            x if isinstance(x, ctypes.c_double) else np.ascontiguousarray(x, float).ctypes
            for x in arguments + (self._work,) * work
        ]
        return function(ctypes.byref(self._pair), *passed)
