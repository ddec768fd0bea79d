"""Names the features of an MJCF model that a scene does not have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cito_sym.robots.description import Notes
from cito_sym.robots.mjcf_model import MjcfModel

# Fields that act when they are not zero. Older releases of MuJoCo lack some of them.
_FEATURES = {
    "dof_frictionloss": "dry friction in joints is not modelled",
    "dof_dampingpoly": "nonlinear damping is not modelled",
    "jnt_stiffnesspoly": "nonlinear springs are not modelled",
    "jnt_springyield": "yielding springs are not modelled",
    "body_gravcomp": "gravity compensation is not modelled",
    "geom_adhesion": "adhesion is not modelled",
    "geom_surfacevel": "moving surfaces are not modelled",
    "actuator_damping": "an actuator's own damping is not modelled",
    "actuator_dampingpoly": "an actuator's own damping is not modelled",
    "actuator_armature": "an actuator's own armature is not modelled",
    "actuator_delay": "an actuator's delay is not modelled",
    **dict.fromkeys(
        [
            f"tendon_{field}"
            for field in (
                "limited",
                "stiffness",
                "stiffnesspoly",
                "damping",
                "dampingpoly",
                "frictionloss",
                "armature",
            )
        ],
        "tendons are not modelled",
    ),
}


def note_unmodelled(model: MjcfModel, notes: Notes) -> None:
    """Warn of each feature in use that changes the motion, and note the others."""
    names: dict[str, Sequence[str | None]] = {
        "dof": [model.joints[joint] for joint in model.dof_jntid],
        "jnt": model.joints,
        "body": model.bodies,
        "geom": model.geoms,
        "actuator": model.actuators,
        "tendon": model.tendons,
    }
    pulling = set()
    for field, message in _FEATURES.items():
        kind = field.partition("_")[0]
        for name, value in zip(names[kind], getattr(model, field, ()), strict=False):
            if np.any(value):
                notes.add(message, str(name), warn=True)
                pulling.add((kind, name))
    for name in model.tendons:
        if ("tendon", name) not in pulling:
            notes.add("tendons with no spring, damper or limit were left out", name)
    for present, message in [
        (model.opt.density or model.opt.viscosity, "fluid density and viscosity are not modelled"),
        (model.nflex, "deformable objects are not modelled"),
        (model.nplugin, "plugins are not modelled"),
        (model.disabled("filterparent"), "joined bodies do not collide, despite filterparent"),
        (model.npair, "a contact <pair> takes the friction of its geoms, not its own"),
    ]:
        if present:
            notes.add(message, warn=True)
    if model.nsensor:
        notes.add("sensors were left out")
    _note_contact(model, notes)


def _note_contact(model: MjcfModel, notes: Notes) -> None:
    colliding = np.flatnonzero(model.colliding())
    if not len(colliding):
        return
    notes.add("contact and limits are barriers: solref, solimp and margin are not used")
    for index in colliding:
        if model.geom_condim[index] > 3:
            message = "torsional and rolling friction are not modelled"
            notes.add(message, model.geoms[index], warn=True)
        if model.geom_priority[index] > model.geom_priority[colliding].min():
            message = "a pair uses the larger friction, whatever the priority"
            notes.add(message, model.geoms[index], warn=True)
    slippery = colliding[model.geom_condim[colliding] == 1]
    touching = model.geom_contype[slippery, None] & model.geom_conaffinity[slippery]
    apart = model.body_weldid[model.geom_bodyid[slippery]]
    if len(slippery) < len(colliding) and touching[apart[:, None] != apart].any():
        notes.add('geoms with condim="1" have friction against each other too', warn=True)
