"""Names the features of an MJCF model that a scene does not have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cito_sym.robots.description import Notes
from cito_sym.robots.mjcf_model import MjcfModel

_AS_POTENTIAL = "state it with scene.add_potential"
_AS_DISSIPATION = "state it with scene.add_dissipation"
_DO_WITHOUT = "remove it from the file, so that MuJoCo and the plan agree"

# Fields that act when they are not zero. Older releases of MuJoCo lack some of them.
_FEATURES = {
    "dof_dampingpoly": ("nonlinear damping", _AS_DISSIPATION),
    "tendon_dampingpoly": ("nonlinear damping", _AS_DISSIPATION),
    "actuator_dampingpoly": ("nonlinear damping", _AS_DISSIPATION),
    "jnt_stiffnesspoly": ("nonlinear stiffness", _AS_POTENTIAL),
    "tendon_stiffnesspoly": ("nonlinear stiffness", _AS_POTENTIAL),
    "jnt_springyield": ("the yielding of springs", _DO_WITHOUT),
    "tendon_springyield": ("the yielding of springs", _DO_WITHOUT),
    "tendon_capnum": ("friction at a tendon's bends", _DO_WITHOUT),
    "tendon_armature": ("a tendon's armature", "move it to the joints"),
    "body_gravcomp": ("gravity compensation", _AS_POTENTIAL),
    "geom_adhesion": ("adhesion", _DO_WITHOUT),
    "pair_adhesion": ("adhesion", _DO_WITHOUT),
    "geom_surfacevel": ("a moving surface", _DO_WITHOUT),
    "actuator_delay": ("an actuator's delay", _DO_WITHOUT),
}
WIDE_MARGIN = 0.003  # m: a margin beyond this holds bodies further apart than the barriers do


def note_unmodelled(model: MjcfModel, notes: Notes) -> None:
    """Warn of each feature in use that changes the motion, and note the others."""
    pairs = [
        f"{model.geoms[a]} and {model.geoms[b]}"
        for a, b in zip(model.pair_geom1, model.pair_geom2, strict=True)
    ]
    names: dict[str, Sequence[str | None]] = {
        "dof": [model.joints[joint] for joint in model.dof_jntid],
        "jnt": model.joints,
        "body": model.bodies,
        "geom": model.geoms,
        "pair": pairs,
        "actuator": model.actuators,
        "tendon": model.tendons,
    }
    for field, (feature, mend) in _FEATURES.items():
        for name, value in zip(
            names[field.partition("_")[0]], getattr(model, field, ()), strict=False
        ):
            if np.any(value):
                numbers = " ".join(f"{entry:g}" for entry in np.ravel(value))
                notes.add(f"{feature} is not modelled", f"{name} ({numbers})", mend=mend)
    if model.opt.density or model.opt.viscosity:
        part = f"density {model.opt.density:g}, viscosity {model.opt.viscosity:g}"
        notes.add("fluid forces are not modelled", part, mend=_AS_DISSIPATION)
    for count, parts in ((model.nflex, "deformable objects"), (model.nplugin, "plugins")):
        if count:
            notes.add(
                f"{parts} are not modelled", f"{count} of them", mend="use rigid bodies and motors"
            )
    if model.nsensor:
        notes.add("sensors were left out")
    for old, new in model.renamed_sites.items():
        notes.add(
            "sites that share a body's name were renamed",
            f"{old} (to {new})",
            mend="read them by the new name",
        )
    _note_contact(model, pairs, notes)


def _note_contact(model: MjcfModel, pairs: list[str], notes: Notes) -> None:
    colliding = np.flatnonzero(model.colliding())
    if not len(colliding):
        return
    notes.add("contact and limits are barriers: solref, solimp and margin are not used")
    if model.enabled("override"):
        notes.add(
            "the override flag gives every contact the same friction",
            f"{model.opt.o_friction[0]:g}",
        )
    margins = model.geom_margin - model.geom_gap
    contacts = [
        (model.geoms[k], model.geom_condim[k], model.geom_friction[k, 1:], margins[k])
        for k in colliding
    ]
    contacts += zip(
        pairs,
        model.pair_dim,
        model.pair_friction[:, 2:4],
        model.pair_margin - model.pair_gap,
        strict=True,
    )
    for name, dimension, (torsional, rolling), margin in contacts:
        if dimension > 3:
            part = f"{name} ({torsional:g} and {rolling * (dimension > 4):g} m)"
            notes.add(
                "torsional and rolling friction are not modelled",
                part,
                mend='set condim="3" to agree',
            )
        margin = model.opt.o_margin if model.enabled("override") else margin
        if margin > WIDE_MARGIN:
            message = "margins that hold bodies apart are not modelled"
            notes.add(
                message,
                f"{name} ({margin * 1e3:g} mm)",
                mend="enlarge the shapes, or widen Barriers",
            )
