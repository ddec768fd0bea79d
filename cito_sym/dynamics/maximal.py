"""The engine that runs generated kernels in the hand-written C loops."""

from __future__ import annotations

import threading
from functools import lru_cache
from typing import Any

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.engine import (
    CONTACT_COLUMNS,
    ControlSet,
    LoadedVertices,
    PairContacts,
    Policy,
    Walk,
)
from cito_sym.dynamics.jacobian import CompiledJacobian
from cito_sym.dynamics.tables import tables
from cito_sym.kernels.bindings import (
    CControlSet,
    CModel,
    CMotion,
    CPolicy,
    CTerms,
    call,
    reals,
    size_of,
)
from cito_sym.kernels.compiler import Unit, c_source, load_libraries
from cito_sym.kernels.generate import Kernels, band, kernels
from cito_sym.kernels.sources import driver_unit
from cito_sym.kernels.threads import together
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.terms import Kind

VERTEX_COLUMNS = 100


@lru_cache(maxsize=256)
def _unit(kind: Kind | None) -> Unit:
    return Unit({"kernels.c": c_source(kernels(kind) if kind else [band()])})


class MaximalEngine:
    """See ``engine.Engine``."""

    def __init__(self, model: Model) -> None:
        self.model = model
        units = [driver_unit(), _unit(None), *(_unit(terms.kind) for terms in model.terms)]
        self._library, barrier, *libraries = load_libraries(units)
        flat = tables(model)
        self._terms = [
            CTerms(**fields, **{name: getattr(library, name) for name in Kernels._fields})
            for fields, library in zip(flat.terms, libraries, strict=True)
        ]
        terms = (CTerms * len(self._terms))(*self._terms)
        self._struct = CModel(**flat.model, terms=terms, band=barrier.band)
        self._local = threading.local()
        self._room = int((np.arange(model.size) + 3 - flat.model["envelope"]).sum()) + model.size

    def residuals(
        self, motion: Motion, scales: Array | None = None, velocity: Array | None = None
    ) -> tuple[Array, Array]:
        """Each step's residual, and the potential at its end."""
        steps, struct = len(motion.controls), self._motion(motion, scales, velocity)
        residuals, potentials = np.empty((steps, self.model.size)), np.empty(steps)
        self._run("residuals", struct, residuals, potentials)
        return residuals, potentials

    def linearise(
        self,
        motion: Motion,
        scales: Array | None = None,
        threshold: float = 0.0,
        softness: float = 0.0,
    ) -> CompiledJacobian:
        """The exact Jacobian blocks, computed on every thread."""
        model, steps, struct = self.model, len(motion.controls), self._motion(motion, scales)
        jacobian = CompiledJacobian(
            self._library, steps, model.size, model.control_count, self._room
        )
        checks = (
            float(threshold),
            float(softness),
            jacobian.condition if threshold or softness else None,
        )

        taken = np.zeros(1, dtype=np.int32)

        def fill() -> int:
            return self._run("linearise", struct, taken, jacobian.struct, *checks)

        if all(together(fill, steps * model.size)):
            return jacobian
        self._room += self._room // 2
        return self.linearise(motion, scales, threshold, softness)

    def walk(
        self,
        times: Array,
        policy: Policy,
        controls: ControlSet,
        tolerance: float,
        *,
        start: tuple[Array, Array] | None = None,
        cancelled: Indices | None = None,
    ) -> Walk:
        """Solve each step in turn."""
        model, jacobian = self.model, policy.jacobian
        configuration, velocity = start or (model.start.configuration, model.start.velocity)
        motion = Motion(
            times, np.tile(configuration, (len(times), 1)), np.array(policy.controls, order="C")
        )
        steering = CPolicy(
            configuration=reals(policy.configurations),
            control=reals(policy.controls),
            nearby=reals(policy.nearby),
            kick=reals(policy.kicks),
            gain=reals(policy.gains),
            sensed=None if policy.sensed is None else policy.sensed.astype(np.int32, order="C"),
            jacobian=jacobian.struct if isinstance(jacobian, CompiledJacobian) else None,
        )
        limits = {name: reals(value) for name, value in vars(controls).items()}
        iterations = np.zeros(1, dtype=np.int32)
        solved = self._run(
            "walk",
            self._motion(motion, None, velocity),
            steering,
            CControlSet(rows=len(controls.bound), **limits),
            float(tolerance),
            np.zeros(1, dtype=np.int32) if cancelled is None else cancelled,
            iterations,
            np.empty(3 * model.size + model.control_count),
        )
        return Walk(motion, solved, int(iterations[0]))

    def crossings(self, motion: Motion) -> Indices:
        """For each step, a hull pair that meets between its nodes, or -1."""
        pairs = np.empty(len(motion.controls), dtype=np.int32)
        self._run("crossings", self._motion(motion), pairs)
        return pairs

    def contacts(self, motion: Motion) -> PairContacts:
        """The hull pairs' forces."""
        count = self._run("contacts", self._motion(motion), 0, None) if self._struct.pairs else 0
        table = np.empty((count, CONTACT_COLUMNS))
        if count:
            self._run("contacts", self._motion(motion), count, table)
        return PairContacts.of(table)

    def vertices(self, motion: Motion, room: int = 2048) -> LoadedVertices:
        """The hull pairs' loaded vertices."""
        where, table = np.empty((room, 2), dtype=np.int32), np.empty((room, VERTEX_COLUMNS))
        count = self._run("vertices", self._motion(motion), room, where, table)
        if count > room:
            return self.vertices(motion, count)
        node, pair = where[:count].T
        return LoadedVertices(node, pair, table[:count, :4], table[:count, 4:].reshape(-1, 4, 24))

    def clearances(self, configurations: Array) -> tuple[Array, Indices]:
        """The least distance of any hull pair at each configuration, and that pair."""
        nodes = len(configurations)
        distances, pairs = np.full(nodes, np.inf), np.zeros(nodes, dtype=np.int32)
        if self._struct.pairs:
            self._run("clearances", nodes, reals(configurations), distances, pairs)
        return distances, pairs

    def _motion(
        self, motion: Motion, scales: Array | None = None, velocity: Array | None = None
    ) -> CMotion:
        return CMotion(
            steps=len(motion.controls),
            time=reals(motion.times),
            velocity=reals(self.model.start.velocity if velocity is None else velocity),
            configuration=reals(motion.configurations),
            control=reals(motion.controls),
            scale=reals(scales),
        )

    def _run(self, name: str, *arguments: Any) -> int:
        if not hasattr(self._local, "memory"):
            self._local.memory = np.empty(size_of(self._library.cito_memory_size, self._struct))
        function = getattr(self._library, f"cito_{name}")
        return int(call(function, self._struct, *arguments, self._local.memory))
