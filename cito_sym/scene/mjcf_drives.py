"""Writes a scene's tendons, couplings and motors as MJCF."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from cito_sym.errors import InputError
from cito_sym.scene.description import Description, Motor
from cito_sym.scene.mjcf_document import Document, add, unused
from cito_sym.scene.transmissions import Tendon, Wrench


def add_drives(parts: Description, document: Document) -> None:
    """Add them, with one <motor> for each control, in order and with the same range."""
    names: dict[Tendon, str] = {}
    known = {tendon.name: tendon for tendon in parts.tendons.values()}

    def written(tendon: Tendon) -> str:
        twin = known.get(tendon.name)
        tendon = (
            twin
            if twin and twin.joints == tendon.joints and len(twin.spans) == len(tendon.spans)
            else tendon
        )
        if tendon not in names:
            names[tendon] = unused(tendon.name, names.values())
            _add_tendon(tendon, names[tendon], document)
        return names[tendon]

    for tendon in parts.tendons.values():
        written(tendon)
    for mimic in parts.mimics:
        ends = {"joint1": mimic.follower, "joint2": mimic.leader}
        add(document.section("equality"), "joint", polycoef=(0, mimic.ratio, 0, 0, 0), **ends)
    for coupling in parts.couplings:
        leader = coupling.leader
        moved = Polynomial(coupling.polynomial)(
            Polynomial([_start_length(parts, leader), 1.0])
        ).coef
        first, second = (
            written(coupling.follower),
            written(leader) if leader.joints or leader.spans else None,
        )
        polynomial = np.pad(moved[1:], (1, 5 - len(moved)))
        add(
            document.section("equality"),
            "tendon",
            tendon1=first,
            tendon2=second,
            polycoef=polynomial,
        )
    for name, motor in parts.motors.items():
        limits = {
            "ctrllimited": "true",
            "ctrlrange": (motor.lower, max(motor.upper, motor.lower + 1e-9)),
        }
        add(
            document.section("actuator"),
            "motor",
            name=name,
            **limits,
            **_target(parts, motor, document),
        )


def _start_length(parts: Description, tendon: Tendon) -> float:
    axes = parts.axes
    length = sum(factor * axes[name].start for name, factor in tendon.joints.items())
    spans = (span.share * np.linalg.norm(np.subtract(*span.points)) for span in tendon.spans)
    return float(tendon.offset + length + sum(spans))


def _add_tendon(tendon: Tendon, name: str, document: Document) -> None:
    if not (tendon.joints or tendon.spans):
        raise InputError(f"MuJoCo cannot hold tendon {tendon.name!r}: all of its joints are fixed")
    element = add(
        document.section("tendon"),
        "spatial" if tendon.spans else "fixed",
        name=name,
        range=tendon.limits and np.subtract(tendon.limits, tendon.offset),
        springlength=np.subtract(tendon.slack, tendon.offset) if tendon.stiffness else None,
        stiffness=tendon.stiffness or None,
        damping=tendon.damping or None,
        frictionloss=tendon.friction or None,
    )
    for joint, factor in tendon.joints.items():
        add(element, "joint", joint=joint, coef=factor)
    for index, span in enumerate(tendon.spans):
        if index or span.share != 1:
            add(element, "pulley", divisor=1 / span.share)
        for end, (body, point) in enumerate(zip(span.bodies, span.points, strict=True)):
            add(element, "site", site=document.add_site(f"{name} {index}.{end}", body, point))


def _target(parts: Description, motor: Motor, document: Document) -> dict[str, Any]:
    """The attributes that say what a motor drives."""
    if motor.tendon is not None:
        return {"tendon": motor.tendon, "gear": motor.effort}
    if motor.name in parts.scalar_axes:
        return {"joint": motor.name, "gear": motor.effort}
    wrenches = [
        w for w in motor.wrenches or _of_ball(parts, motor.name) if w.force.any() or w.torque.any()
    ]
    if not wrenches:
        raise InputError(f"MuJoCo cannot hold control {motor.name!r}, which drives only own terms")
    first, last = wrenches[0], wrenches[-1]
    if first is not last:  # a free joint's force, and its torque
        gear = np.append(first.force, last.torque @ document.poses[last.frame][1])
        (joint,) = document.bodies[last.body].findall("freejoint")
        return {
            "joint" if last.frame else "jointinparent": joint.get("name"),
            "gear": motor.effort * gear,
        }
    body, point, gear = first.body, first.point, motor.effort * np.append(first.force, first.torque)
    base = first.reaction.point if first.reaction else point
    if first.reaction and first.frame == body:  # MuJoCo's directions are those of the other site
        body, point, base, gear = first.reaction.body, base, point, -gear
    target = {"site": document.add_site(motor.name, body, point), "gear": gear}
    if body != first.frame:
        target["refsite"] = document.add_site(f"{motor.name} base", first.frame, base)
    return target


def _of_ball(parts: Description, name: str) -> list[Wrench]:
    return [
        Wrench(joint.child, joint.parent, joint.anchor, torque=axis.axis)
        for joint in parts.joints
        for axis in joint.axes
        if axis.name == name
    ]
