"""The state that a problem's formulas read: the motion, and also contact and parameters."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from cito_sym import checks
from cito_sym.errors import InputError
from cito_sym.symbolic.barriers import STANDARD_GRAVITY
from cito_sym.symbolic.graph import Graph
from cito_sym.symbolic.model import Model
from cito_sym.symbolic.sensors import CONTACT_SIZES, RELIEFS, Sensor, SensorKind, angle_near
from cito_sym.symbolic.smooth import Expression
from cito_sym.symbolic.state import State, trace

LIGHT_TOUCH = 0.05  # of a weight: the load below which slip fades


class CostState(State):
    """What a cost or a constraint is given: a ``State`` that also reads contact and references.

    In the readings of contact, a frame stands for the body that carries it.
    """

    def __init__(self, model: Model, parameters: Mapping[str, ca.SX], spelt_out: bool) -> None:
        sizes = (model.size, model.size, model.control_count, 1)
        configuration, rate, controls, time = (ca.SX.sym("state", size) for size in sizes)
        super().__init__(model.anatomy, configuration, rate, controls, time, ())
        self._model, self._parameters, self._spelt_out = model, parameters, spelt_out
        self._sensors: dict[Hashable, tuple[Sensor, ca.SX]] = {}

    @property
    def start(self) -> State:
        """The problem's start as it is now, in constants. It has no readings of contact."""
        start, idle = self._model.start, np.zeros(self._model.control_count)
        configuration, rate, controls = map(ca.SX, (start.configuration, start.velocity, idle))
        return State(self._anatomy, configuration, rate, controls, start.time, start.angles)

    def contact_force(self, body: str, other: str | None = None) -> Expression:
        """The sum of the normal and friction forces on a body, in newtons along the world's axes.

        It is that of ``Trajectory.contact_force``. ``other`` keeps only one body's share.
        """
        return self._sensed(self._contact("contact_force", body, other))

    def gap(self, body: str, other: str | None = None, *, smoothing: float = 0.0) -> Expression:
        """The distance in metres to the nearest thing that the body may touch, made smooth.

        Bodies that joints connect it to do not count, unless one is named as ``other``. The least
        distance has a kink wherever two corners are equally near, so those within about
        ``smoothing`` of the nearest are blended. That is never less than the barriers' width.
        """
        smoothing = checks.non_negative(smoothing, "smoothing")
        sensor = self._contact("gap", body, other, smoothing)
        if not sensor.ground and not sensor.others:
            partner = "nothing" if other is None else f"no part of {other!r}"
            raise InputError(f"body {sensor.name!r} has no gap, since {partner} may touch it")
        return self._sensed(sensor)

    def slip(self, body: str, other: str | None = None) -> Expression:
        """The velocity in m/s at which a body slides on what it touches, in the world's axes.

        It is sum(load v) / sqrt(sum(load)^2 + light^2) over the points in contact, with v the
        tangential velocity against the other surface. So it is their load-weighted mean, and fades
        smoothly to zero as the body lifts off. Rolling is no slip, and nor is spinning on the spot.
        ``light`` is 5 % of the weight of the body and all that is joined to it, or of the lightest
        such set that it may touch. What counts is as for ``gap``.
        """
        sensor, anatomy = self._contact("slip", body, other), self._anatomy
        assemblies = {anatomy.assembly(name) for name in (sensor.name, *sensor.others)}
        masses = [sum(anatomy.frame(name).mass for name in each) for each in assemblies if each]
        light = LIGHT_TOUCH * STANDARD_GRAVITY * min(masses, default=1.0)
        sums = self._sensed(sensor)
        return sums[:3] / ca.sqrt(sums[3] ** 2 + light**2)

    def reference(self, times: ArrayLike, values: ArrayLike | Expression) -> Expression:
        """The row of ``values`` for this node's time: straight between rows, and held beyond them.

        ``values`` has one row for each of the rising ``times``. It is an array, or a parameter.
        """
        instants = checks.array(times, "the reference's times", (None,))
        if len(instants) < 2 or (np.diff(instants) <= 0).any():
            raise InputError("a reference needs at least two times, and they must increase")
        name, table = "", None
        if isinstance(values, ca.SX):
            same = (k for k, each in self._parameters.items() if each.shape == values.shape)
            name = next((k for k in same if ca.is_equal(self._parameters[k], values)), "")
            if not name:
                raise InputError("a reference's values must be numbers, or one whole parameter")
            shape = values.shape
        else:
            table = checks.array(values, "the reference's values")
            table = table.reshape(-1, 1) if table.ndim < 2 else table
            shape = table.shape
        if len(shape) != 2 or shape[0] != len(instants):
            raise InputError(
                f"a reference needs one row for each of its {len(instants)} times, but its values "
                f"have shape {shape}"
            )
        return self._sensed(Sensor("reference", shape[1], name=name, times=instants, values=table))

    def _relief(
        self, kind: SensorKind, body: str, point: ArrayLike, height: float, floor: float
    ) -> Expression:
        """A picture of the terrain beneath a point of a body, for a robot of this height."""
        pose = self._anatomy.frame(body).pose.toarray().reshape(4, 3, -1)
        place = np.tensordot(np.append(1, point), pose, 1)
        return self._sensed(
            Sensor(kind, RELIEFS[kind], smoothing=height, values=place, floor=floor)
        )

    def _angle(self, index: int) -> Expression:
        angle = self._sensed(Sensor("angle", index=index))
        return angle_near(self._angle_features(index), angle) if self._spelt_out else angle

    def _angle_rate(self, index: int) -> Expression:
        if self._spelt_out:
            return super()._angle_rate(index)
        return self._sensed(Sensor("angle_rate", index=index))

    def _contact(
        self, kind: SensorKind, body: str, other: str | None, smoothing: float = 0.0
    ) -> Sensor:
        anatomy, hulls = self._anatomy, self._model.hulls
        name = anatomy.carrier(body)
        others = {hulls.owners[hull] for hull in hulls.pairs[hulls.between(name)].ravel()} - {name}
        if other is not None:
            others &= {anatomy.carrier(other)}
        elif kind != "contact_force":
            others -= anatomy.assembly(name)
        ground = other is None and name in anatomy.grounded
        return Sensor(kind, CONTACT_SIZES[kind], 0, name, tuple(sorted(others)), ground, smoothing)

    def _sensed(self, sensor: Sensor) -> Expression:
        new = sensor, ca.SX.sym(sensor.kind, sensor.size)
        return ca.SX(self._sensors.setdefault(sensor.key, new)[1])


def traced(
    function: Callable[..., Any],
    what: str,
    model: Model,
    parameters: Mapping[str, ca.SX],
    scalar: bool = False,
) -> tuple[Graph, tuple[Sensor, ...]]:
    """The graph and the sensors of a ``Formula``, from a user's function of the state.

    A function that reads both angles and the coordinates might differentiate the one by the other.
    It is called again, with the angles spelt out in the coordinates.
    """
    state = CostState(model, parameters, spelt_out=False)
    result = trace(function, what, state, scalar=scalar)
    if state._exposed and any(each.kind.startswith("angle") for each, _ in state._sensors.values()):
        state = CostState(model, parameters, spelt_out=True)
        result = trace(function, what, state, scalar=scalar)
    read = [*state._sensors.values()]
    for name, symbol in parameters.items():
        if ca.depends_on(result, ca.vec(symbol)):
            read.append((Sensor("parameter", symbol.numel(), name=name), ca.vec(symbol)))
    numbers = ca.vertcat(ca.SX(0, 1), *(symbols for _, symbols in read))
    inputs = [state._configuration, state._rate, state.controls, state.time, numbers]
    return Graph.trace(inputs, [result]), tuple(sensor for sensor, _ in read)
