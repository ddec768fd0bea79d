"""What the solver asks of a model's dynamics, in any coordinates.

Step i leads from node i to node i + 1. Its *history* is node i, node i - 1 and its controls. A
configuration has the model's coordinates; residuals, directions and gains are over the *freedoms*.
"""

from __future__ import annotations

import copy
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.dynamics.controls import ControlSet, Policy
from cito_sym.dynamics.curvature import Blocks, CoordinateRows
from cito_sym.dynamics.jacobian import Jacobian
from cito_sym.dynamics.tables import integers, tables
from cito_sym.kernels.bindings import (
    CControlSet,
    CModel,
    CMotion,
    CPolicy,
    CTermCurvature,
    CTerms,
    aligned_zeros,
    call,
    reals,
    size_of,
)
from cito_sym.kernels.compiler import Unit, c_source, load_libraries
from cito_sym.kernels.contact_curvature import term_curvature, vertex_curvature
from cito_sym.kernels.generate import Kernels, band, kernels
from cito_sym.kernels.sources import driver_unit
from cito_sym.kernels.threads import together
from cito_sym.symbolic.height_map import expansion
from cito_sym.symbolic.model import Model, Motion, Start
from cito_sym.symbolic.terms import Kind, Terms

CONTACT_COLUMNS = 11
MOST_TUNED = 500  # instructions in a kernel that is worth optimising fully
SERVO = 30.0


class Rollout(NamedTuple):
    """A motion whose first ``solved`` steps obey the dynamics, and the Newton iterations used."""

    motion: Motion
    solved: int
    iterations: int

    @property
    def complete(self) -> bool:
        """Whether every step was solved."""
        return self.solved == len(self.motion.controls)


class PairContacts(NamedTuple):
    """One row for each node and hull pair with a force; the force acts on the pair's hull a."""

    node: Indices
    pair: Indices
    gap: Array
    load: Array
    slip: Array
    point: Array
    force: Array

    @classmethod
    def of(cls, table: Array) -> PairContacts:
        """From rows of ``CONTACT_COLUMNS`` numbers, in the order of the fields."""
        node, pair, gap, load, slip = table.T[:5]
        return cls(node.astype(int), pair.astype(int), gap, load, slip, table[:, 5:8], table[:, 8:])


@lru_cache(maxsize=256)
def _unit(kind: Kind) -> Unit:
    curvature = [] if kind.role == "smooth" else [term_curvature(kind)[0]]
    small = kernels(kind).hessian.n_instructions() < MOST_TUNED
    return Unit({"kernels.c": c_source([*kernels(kind), *curvature])}, tuned=small)


@cache
def _shared_unit() -> Unit:
    return Unit({"kernels.c": c_source([band(), vertex_curvature(), expansion()])})


def _curvature_kernels(model: Model, libraries: list[Any]) -> list[CTermCurvature]:
    structs = [CTermCurvature() for _ in libraries]
    for index, (terms, library) in enumerate(zip(model.terms, libraries, strict=True)):
        if terms.kind.role != "smooth":
            used = term_curvature(terms.kind)[1]
            structs[index] = CTermCurvature(
                kernel=library.curvature, count=len(used), variable=used
            )
    return structs


class Engine(ABC):
    """A model's dynamics, without the clamps: generated kernels, run by the hand-written loops.

    ``scales`` holds a factor for each step and each of ``generate.PARTS``. ``velocity`` is the
    rate at a motion's first node; by default the model's start velocity.

    Attributes:
        envelope_size: The entries in the lower triangle of a step's Hessian, before contact.
    """

    def __init__(self, model: Model, coordinates: dict[str, Any] | None = None) -> None:
        units = [driver_unit(), _shared_unit(), *(_unit(terms.kind) for terms in model.terms)]
        self._library, self._shared, *self._kernels = load_libraries(units)
        self._tables, self._coordinates = tables(model), coordinates or {}
        fields = self._tables.model | self._coordinates
        self.freedoms = int(fields["freedoms"])
        self.envelope_size = int((np.arange(self.freedoms) + 1 - fields["envelope"]).sum())
        self._known: dict[str, Array] = {}
        self._local = threading.local()
        self._room = {"jacobian": 2 * self.envelope_size + 4 * self.freedoms, "rows": 32, "row": 24}
        self._curvature_kernels = _curvature_kernels(model, self._kernels)
        self._bind(model)

    def varied(self, model: Model) -> Self:
        """The engine of a model that differs from this one only in its barriers or its start."""
        engine = copy.copy(self)
        engine._bind(model)
        return engine

    def started(self, start: Start) -> Self:
        """The same engine, from another start. This is far cheaper than ``varied``."""
        engine = copy.copy(self)
        engine.model = replace(self.model, start=start)
        return engine

    def with_terms(self, terms: tuple[Terms, ...]) -> Self:
        """The engine of the model with these further terms."""
        engine = copy.copy(self)
        Engine.__init__(
            engine, replace(self.model, terms=self.model.terms + terms), self._coordinates
        )
        return engine

    @property
    @abstractmethod
    def least_mass(self) -> float:
        """The least eigenvalue of the mass matrix on the freedoms."""

    @property
    @abstractmethod
    def own_forces(self) -> Array:
        """For each freedom, a force that is large for the parts that it moves."""

    @abstractmethod
    def metric(self, motion: Motion, massive: bool) -> Blocks:
        """The squared change of the maximal coordinates at each end node, by mass or plain."""

    @abstractmethod
    def inverse_mass(self, forces: Array) -> Array:
        """The accelerations that forces on the freedoms give at the start, one a column."""

    def servo(self, steps: Array) -> Array:
        """Servo gains that are SERVO times as stiff as the inertia that each control meets."""
        if "inertias" not in self._known:
            nodes, count = np.tile(self.model.start.configuration, (2, 1)), self.model.control_count
            rest = Motion(np.array([0.0, 1.0]), nodes, np.zeros((1, count)))
            forces = Engine.linearise(self, rest).matrix()[:, self.freedoms :].toarray()
            mobility = np.sum(forces * self.inverse_mass(forces), axis=0)
            self._known["inertias"] = np.divide(1, mobility, np.zeros(count), where=mobility > 0)
        return np.outer(SERVO / steps**2, self._known["inertias"])

    def spread(self, forces: Array) -> Array:
        """Forces on the freedoms at the start, as forces on the coordinates that give them."""
        return forces

    def projected(self, motion: Motion) -> Motion:
        """A motion in maximal coordinates, as one of this engine."""
        return motion

    def lifted(self, motion: Motion) -> Motion:
        """A motion of this engine, in maximal coordinates."""
        return motion

    def moved(self, configurations: Array, directions: Array | None = None) -> Array:
        """Each configuration moved along its direction, with its joints closed if they can be."""
        result = np.empty(configurations.shape)
        arrays = reals(configurations), reals(directions), result
        call(self._library.cito_moves, self._struct, len(result), *arrays)
        return result

    def rates(self, configurations: Array, directions: Array) -> Array:
        """One direction at each node, or several, as rates of the coordinates."""
        return self._at_nodes("node_rates", configurations, directions, self.model.size)

    def pulled(self, configurations: Array, forces: Array) -> Array:
        """One force on the coordinates at each node, or several, as forces on the freedoms."""
        return self._at_nodes("node_pulls", configurations, forces, self.freedoms)

    def residuals(
        self, motion: Motion, scales: Array | None = None, velocity: Array | None = None
    ) -> tuple[Array, Array]:
        """Each step's residual, and the potential at its end: infinite past a barrier."""
        steps = len(motion.controls)
        residuals, potentials = np.empty((steps, self.freedoms)), np.empty(steps)
        self._share("residuals", motion, residuals, potentials, scale=scales, velocity=velocity)
        return residuals, potentials

    def linearise(
        self,
        motion: Motion,
        scales: Array | None = None,
        threshold: float = 0.0,
        buckling: float = 0.0,
    ) -> Jacobian:
        """The exact Jacobian blocks.

        A diagonal block is SINGULAR if a singular value is below ``threshold``, and otherwise
        SOFT if it is not above ``buckling`` times M / dt^2. Both zero skip these checks.
        """
        sizes = len(motion.controls), self.freedoms, self.model.control_count
        while True:
            jacobian = Jacobian(self._library, *sizes, self._room["jacobian"])
            condition = jacobian.condition if threshold or buckling else None
            checks = float(threshold), float(buckling), condition
            if self._share("linearise", motion, jacobian.struct, *checks, scale=scales):
                return jacobian
            self._room["jacobian"] += self._room["jacobian"] // 2

    def restated(self, motion: Motion, rows: CoordinateRows) -> Blocks:
        """Rows over the coordinates, as rows over the freedoms."""
        count = len(rows.start) - 1
        pattern = count, integers(rows.start), integers(rows.column), reals(rows.values)
        return self._rows("restate_rows", motion, lambda: count, *pattern)

    def contact_rows(self, motion: Motion, pulls: Array) -> Blocks:
        """The curvature that contact gives the Lagrangian. ``pulls`` are the multipliers' rates."""
        of_terms = (CTermCurvature * len(self._kernels))(*self._curvature_kernels)
        functions = of_terms, self._shared.vertex_curvature
        return self._rows(
            "contact_rows", motion, lambda: self._room["rows"], reals(pulls), *functions
        )

    def rollout(
        self,
        times: Array,
        policy: Policy,
        controls: ControlSet,
        tolerance: float,
        *,
        start: tuple[Array, Array] | None = None,
        cancelled: Indices | None = None,
        scales: Array | None = None,
    ) -> Rollout:
        """Solve each step in turn, to that l1 residual, from a configuration and velocity.

        Another thread may stop it by setting ``cancelled[0]``, an int32.
        """
        model = self.model
        configuration, velocity = start or (model.start.configuration, model.start.velocity)
        motion = Motion(
            times, np.tile(configuration, (len(times), 1)), np.array(policy.controls, order="C")
        )
        steering = CPolicy(
            configuration=reals(policy.configurations),
            control=reals(policy.controls),
            nearby=reals(policy.nearby),
            gain=reals(policy.gains),
            sensed=None if policy.sensed is None else integers(policy.sensed),
            holding=int(policy.holding),
            servo=reals(policy.servo),
            jacobian=policy.jacobian.struct if policy.jacobian else None,
        )
        limits = {
            name: reals(getattr(controls, name)) for name in ("lower", "upper", "matrix", "bound")
        }
        iterations = np.zeros(1, dtype=np.int32)
        solved = self._run(
            "rollout",
            self._motion(motion, velocity=velocity, help=policy.help, scale=scales),
            steering,
            CControlSet(rows=len(controls.bound), **limits),
            float(tolerance),
            np.zeros(1, dtype=np.int32) if cancelled is None else cancelled,
            iterations,
            np.empty(4 * model.size + model.control_count),
        )
        return Rollout(motion, solved, int(iterations[0]))

    def crossings(self, motion: Motion, share: float = 0.0) -> Indices:
        """For each step, a hull pair that meets on the straight way between its nodes, or -1.

        It counts as meeting within this ``share`` of its gaps at both nodes and of its barrier.
        """
        pairs = np.empty(len(motion.controls), dtype=np.int32)
        self._run("crossings", self._motion(motion), float(share), pairs)
        return pairs

    def contacts(self, motion: Motion) -> PairContacts:
        """The hull pairs' forces at every node after the first."""
        count = self._run("contacts", self._motion(motion), 0, None) if self._struct.pairs else 0
        table = np.empty((count, CONTACT_COLUMNS))
        if count:
            self._run("contacts", self._motion(motion), count, table)
        return PairContacts.of(table)

    def clearances(self, configurations: Array) -> tuple[Array, Indices]:
        """The least distance of any hull pair at each configuration, and that pair."""
        nodes = len(configurations)
        distances, pairs = np.full(nodes, np.inf), np.zeros(nodes, dtype=np.int32)
        if self._struct.pairs:
            self._run("clearances", nodes, reals(configurations), distances, pairs)
        return distances, pairs

    def _bind(self, model: Model) -> None:
        flat, self.model = self._tables.varied(model), model
        self._terms = [
            CTerms(
                **fields,
                **{name: getattr(library, name) for name in Kernels._fields},
                map_expansion=self._shared.height_map,
            )
            for fields, library in zip(flat.terms, self._kernels, strict=True)
        ]
        terms = (CTerms * len(self._terms))(*self._terms)
        self._struct = CModel(**flat.model | self._coordinates, terms=terms, band=self._shared.band)

    def _rows(self, name: str, motion: Motion, count: Callable[[], int], *arguments: Any) -> Blocks:
        while True:
            blocks = Blocks.empty(len(motion.controls), count(), count() * self._room["row"])
            if self._share(name, motion, *arguments, blocks.struct):
                return blocks
            self._room["rows"] *= 2
            self._room["row"] = min(
                2 * self._room["row"], 2 * self.freedoms + self.model.control_count
            )

    def _at_nodes(self, name: str, configurations: Array, vectors: Array, size: int) -> Array:
        result, count = (
            np.empty((*vectors.shape[:-1], size)),
            vectors.shape[1] if vectors.ndim > 2 else 1,
        )
        self._run(name, len(configurations), reals(configurations), count, reals(vectors), result)
        return result

    def _motion(
        self, motion: Motion, velocity: Array | None = None, **more: Array | None
    ) -> CMotion:
        return CMotion(
            steps=len(motion.controls),
            time=reals(motion.times),
            velocity=reals(self.model.start.velocity if velocity is None else velocity),
            configuration=reals(motion.configurations),
            control=reals(motion.controls),
            **{name: reals(values) for name, values in more.items()},
        )

    def _share(self, name: str, motion: Motion, *arguments: Any, **more: Array | None) -> bool:
        """Run a loop whose steps the threads share out, and return whether it had room."""
        struct, taken = self._motion(motion, **more), np.zeros(1, dtype=np.int32)
        work = motion.configurations.size
        return all(together(lambda: self._run(name, struct, taken, *arguments), work))

    def _run(self, name: str, *arguments: Any) -> int:
        if not hasattr(self._local, "memory"):
            self._local.memory = aligned_zeros(
                size_of(self._library.cito_memory_size, self._struct)
            )
        function = getattr(self._library, f"cito_{name}")
        return int(call(function, self._struct, *arguments, self._local.memory))
