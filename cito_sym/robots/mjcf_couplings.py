"""Reads MJCF tendons, and equalities as loops, mimic joints and couplings."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from cito_sym.robots.description import Coupling, Frame, Loop, Mimic, Robot, Tendon, transform
from cito_sym.robots.mjcf_model import MjcfModel, pose_of
from cito_sym.scene import transmissions


def read_tendons(model: MjcfModel, robot: Robot) -> None:
    """Add every tendon. One that wraps round a geom runs straight between its sites."""
    for index, name in enumerate(model.tendons):
        joints, spans, share, last = dict[str, float](), [], 1.0, None
        for wrap in model.tendon_adr[index] + np.arange(model.tendon_num[index]):
            kind, part = model.kind("Wrap", model.wrap_type[wrap]), model.wrap_objid[wrap]
            if kind == "joint":
                joints[model.joints[part]] = joints.get(model.joints[part], 0) + float(
                    model.wrap_prm[wrap]
                )
            elif kind == "pulley":
                share, last = 1 / float(model.wrap_prm[wrap]), None
            elif kind == "site":
                if last is not None:
                    spans.append((model.site_frame(last), model.site_frame(part), share))
                last = part
            else:
                robot.notes.add(
                    "tendons run straight through the geoms that they should wrap round",
                    f"{name} ({model.geoms[part]}, radius {model.geom_size[part, 0]:g} m)",
                    mend="route them through sites, or make them fixed tendons",
                )
        limited = model.tendon_limited[index] and not model.disabled("limit", "constraint")
        (shortest, longest), slack = (
            model.tendon_range[index].tolist(),
            model.tendon_lengthspring[index],
        )
        law = transmissions.Tendon(
            name,
            joints,
            limits=(shortest, longest) if limited else None,
            stiffness=model.unless(model.tendon_stiffness[index], "spring"),
            slack=(float(slack[0]), float(slack[1])),
            damping=model.unless(model.tendon_damping[index], "damper"),
            friction=model.unless(model.tendon_frictionloss[index], "frictionloss", "constraint"),
        )
        robot.tendons[name] = Tendon(law, spans)


def read_equalities(model: MjcfModel, robot: Robot) -> None:
    """Add each active equality between bodies, sites, joints or tendons."""
    for index, name in enumerate(model.equalities):
        kind = model.kind("Eq", model.eq_type[index])
        if not model.eq_active0[index] or model.disabled("equality", "constraint"):
            robot.notes.add("inactive equalities were left out", name)
        elif kind in ("connect", "weld"):
            robot.loops.append(_loop(model, index, kind == "weld"))
        elif kind in ("joint", "tendon"):
            _couple(model, index, kind == "joint", robot)
        else:
            robot.notes.add(f"{kind} equalities are not modelled", name, mend="use rigid bodies")


def _loop(model: MjcfModel, index: int, weld: bool) -> Loop:
    data, parts = model.eq_data[index], (model.eq_obj1id[index], model.eq_obj2id[index])
    if model.kind("Obj", model.eq_objtype[index]) == "site":
        first, second = map(model.site_frame, parts)
    else:
        poses = (
            (pose_of(data[3:6], data[6:10]), transform(data[:3]))
            if weld
            else (transform(data[:3]), transform(data[3:6]))
        )
        first, second = (Frame(model.bodies[k], pose) for k, pose in zip(parts, poses, strict=True))
    return Loop(model.equalities[index], "weld" if weld and data[10] else "ball", (first, second))


def _couple(model: MjcfModel, index: int, joints: bool, robot: Robot) -> None:
    """MuJoCo measures both sides of the polynomial from their values at ``qpos0``."""
    first, second = model.eq_obj1id[index], model.eq_obj2id[index]
    names = model.joints if joints else model.tendons
    zeros = model.qpos0[model.jnt_qposadr] if joints else model.tendon_length0
    shifted = Polynomial([-zeros[second], 1.0] if second >= 0 else [0.0])
    polynomial = (Polynomial(model.eq_data[index, :5])(shifted) + zeros[first]).trim().coef
    leader = names[second] if second >= 0 else None
    if joints and len(polynomial) <= 2 and _can_mimic(robot, names[first], leader):
        robot.mimics[names[first]] = Mimic(
            leader, float(polynomial[1:].sum()), float(polynomial[0])
        )
        return
    follower, lead = (
        robot.tendons[name]
        if name and not joints
        else Tendon(transmissions.Tendon(name or "nothing", {name: 1.0} if name else {}))
        for name in (names[first], leader)
    )
    robot.couplings.append(Coupling(model.equalities[index], follower, lead, polynomial))


def _can_mimic(robot: Robot, follower: str, leader: str | None) -> bool:
    """Whether the joint follows no other yet, and is not followed by its own leader."""
    while leader in robot.mimics and leader != follower:
        leader = robot.mimics[str(leader)].leader
    return follower not in robot.mimics and leader != follower
