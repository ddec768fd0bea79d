"""Lowers tendons, couplings, wrenches and the dry friction of joints."""

from __future__ import annotations

from cito_sym.checks import Array
from cito_sym.scene import kinds
from cito_sym.scene.description import Description
from cito_sym.scene.layout import Layout
from cito_sym.scene.scales import Scales
from cito_sym.scene.transmissions import Coupling, Tendon, Wrench, unit_of
from cito_sym.symbolic.terms import Kind, TermTable

NO_CONTROL = -1
RUBBING_ARM = 0.5  # m: a hinge's friction is smoothed as that of a point this far from its axis


class TransmissionTerms:
    """Adds them to a table. Every hinge or slider that they read has a coordinate of its own."""

    def __init__(self, parts: Description, layout: Layout, scales: Scales, table: TermTable):
        self._axes, self._layout, self._scales, self._table = parts.axes, layout, scales, table
        pulls = {}
        for index, motor in enumerate(parts.motors.values()):
            pulls[motor.tendon] = index, motor.effort
            for wrench in motor.wrenches:
                self._wrench(f"control {motor.name!r}", wrench, index, motor.effort)
        for name, axis in parts.scalar_axes.items():
            self._rub(f"joint {name!r}", Tendon(name, {name: 1.0}, friction=axis.friction))
        for joint in parts.joints:
            if joint.kind == "ball" and joint.axes[0].friction:
                features = [*layout.carrier(joint.parent).axes, *layout.carrier(joint.child).axes]
                values = joint.axes[0].friction, scales.smoothing / RUBBING_ARM
                table.add(kinds.ball_friction(), f"joint {joint.name!r}", features, values)
        for name, tendon in parts.tendons.items():
            self._tendon(f"tendon {name!r}", tendon, *pulls.get(name, (NO_CONTROL, 0.0)))
        for coupling in parts.couplings:
            self._coupling(coupling)

    def _tendon(self, label: str, tendon: Tendon, control: int, effort: float) -> None:
        features, shares, spans = self._features(tendon), _shares(tendon), len(tendon.spans)
        if effort or tendon.damping or tendon.stiffness:
            values = (*shares, effort, tendon.damping, tendon.stiffness, *tendon.slack)
            self._table.add(kinds.tendon_drive(spans), label, features, values, [control])
        if tendon.limits:
            unit = _unit(tendon)
            span = (tendon.limits[1] - tendon.limits[0]) / unit
            barriers = [self._scales.limit(self._turns(tendon), span)] * 2
            kind, values = kinds.tendon_limits(spans), (*shares, unit, *tendon.limits)
            self._table.add(kind, f"limit of {label}", features, values, (), barriers)
        self._rub(label, tendon)

    def _rub(self, label: str, tendon: Tendon) -> None:
        if tendon.friction:
            arm = RUBBING_ARM if self._turns(tendon) else 1
            values = (
                *_shares(tendon),
                tendon.friction,
                self._scales.smoothing * _unit(tendon) / arm,
            )
            kind = kinds.dry_friction(len(tendon.spans))
            self._table.add(kind, label, self._features(tendon), values)

    def _coupling(self, coupling: Coupling) -> None:
        follower, leader, scales = coupling.follower, coupling.leader, self._scales
        self._table.add(
            kinds.coupling(len(follower.spans), len(leader.spans), len(coupling.polynomial)),
            f"coupling {coupling.name!r}",
            self._features(follower) + self._features(leader),
            (*_shares(follower), *_shares(leader), _unit(follower), *coupling.polynomial),
            barriers=[scales.angular if self._turns(follower) else scales.linear],
        )

    def _wrench(self, label: str, wrench: Wrench, control: int, effort: float) -> None:
        def add(kind: Kind, sign: int, *features: Array) -> None:
            self._table.add(kind, label, features, [sign * effort], [control])

        carrier, reaction = self._layout.carrier, wrench.reaction
        force, torque = map(carrier(wrench.frame).direction, (wrench.force, wrench.torque))
        arm = carrier(wrench.body).point(wrench.point)
        if reaction:
            arm = arm - carrier(reaction.body).point(reaction.point)
        if wrench.force.any():
            add(kinds.thrust(), 1, force, arm)
            if reaction and reaction.common in self._layout.first:
                add(kinds.lever(), -1, force, arm, *carrier(reaction.common).axes)
        if wrench.torque.any():
            add(kinds.twist(), 1, torque, *carrier(wrench.body).axes)
            if reaction:
                add(kinds.twist(), -1, torque, *carrier(reaction.body).axes)

    def _features(self, tendon: Tendon) -> list[Array]:
        layout = self._layout
        summed = layout.constant([tendon.offset])
        for name, factor in tendon.joints.items():
            summed = summed + factor * layout.coordinates(layout.own[name])
        return [summed] + [
            layout.carrier(first).point(start) - layout.carrier(second).point(end)
            for (first, second), (start, end), _ in tendon.spans
        ]

    def _turns(self, tendon: Tendon) -> bool:
        return not tendon.spans and all(self._axes[name].kind == "hinge" for name in tendon.joints)


def _shares(tendon: Tendon) -> list[float]:
    return [span.share for span in tendon.spans]


def _unit(tendon: Tendon) -> float:
    return unit_of([*tendon.joints.values(), *_shares(tendon)])
