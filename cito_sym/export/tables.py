"""A model's sizes, names and constant tables, for the exported C."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from cito_sym.dynamics.controls import ControlSet
from cito_sym.dynamics.step_blocks import BLOCKS
from cito_sym.dynamics.tables import tables
from cito_sym.export.text import braced, initialiser, number, quoted
from cito_sym.kernels.bindings import CModel, CTerms, size_of
from cito_sym.kernels.compiler import load_libraries
from cito_sym.kernels.generate import Kernels
from cito_sym.kernels.sources import driver_unit
from cito_sym.planning.simulation import MOST_HALVINGS, TOLERANCE
from cito_sym.symbolic.anatomy import Coordinates
from cito_sym.symbolic.model import Model, Start

TABLES = """\
/* The model's numbers and names. */
#include <math.h>

#include "tables.h"

"""


def joints_of(model: Model) -> list[Coordinates]:
    """The joints that have a coordinate."""
    return [joint for joint in model.anatomy.joints if joint.reading != "none"]


def header_fields(model: Model, dt: float, patterns: list[sparse.csc_array]) -> dict[str, str]:
    """What the templates' @fields@ stand for."""
    names = _names(model)
    counts = {
        "size": model.size,
        "angle_room": max(len(model.start.angles), 1),
        "memory": _memory_size(model),
        "dt": dt,
        "tolerance": TOLERANCE / model.metric_scale,
        "halvings": MOST_HALVINGS,
        **{f"{kind}_count": len(listed) for kind, listed in names.items()},
        **{f"by_{block}": pattern.nnz for block, pattern in zip(BLOCKS, patterns, strict=True)},
    }
    lines = [
        f"{kind} {k}: {quoted(name)}" for kind in names for k, name in enumerate(names[kind])
    ] + [f"note: {quoted(note)}" for note in model.anatomy.notes]
    return {
        **{field: number(value) for field, value in counts.items()},
        **{f"{kind}_names": ", ".join([*map(quoted, names[kind]), "NULL"]) for kind in names},
        "index": "".join(f" *   {line}\n" for line in lines) + " *",
    }


def tables_source(model: Model, groups: list[Kernels], patterns: list[sparse.csc_array]) -> str:
    """The definitions of all that tables.h and the public header declare as data."""
    flat, limits = tables(model), ControlSet.of(model)
    kernel_names = [{role: f.name() for role, f in group._asdict().items()} for group in groups]
    terms = [fields | names for fields, names in zip(flat.terms, kernel_names, strict=True)]
    rows, joints = _readings(model)
    definitions: dict[str, Any] = {
        "static const cito_terms terms[]": terms,
        "const cito_model cito_tables": flat.model | {"terms": "terms", "band": "cito_band"},
        "const cito_sparse cito_readings": {
            "start": rows.indptr,
            "column": rows.indices,
            "value": rows.data,
        },
        "const cito_joint cito_joints[]": joints,
        "const int cito_angle_count": len(model.start.angles),
        "const dynamics_state dynamics_start": state_fields(model.start),
        "const double dynamics_lower[]": braced(limits.lower),
        "const double dynamics_upper[]": braced(limits.upper),
        "const double dynamics_effort[]": braced([a.effort for a in model.anatomy.actuators]),
    }
    for block, pattern in zip(BLOCKS, patterns, strict=True):
        fields = {"columns": pattern.shape[1], "start": pattern.indptr, "row": pattern.indices}
        definitions[f"const dynamics_pattern dynamics_by_{block}"] = fields
    for kind in _names(model):
        definitions[f"const char *const dynamics_{kind}_names[]"] = f"{{@{kind}_names@}}"
    declared = ["cito_band", *(name for names in kernel_names for name in names.values())]
    kernels = (
        f"int {name}(const double **, double **, long long *, double *, int);\n"
        for name in declared
    )
    data = (f"\n{what} = {initialiser(value)};\n" for what, value in definitions.items())
    return TABLES + "".join([*kernels, *data])


def state_fields(start: Start) -> dict[str, Any]:
    """The fields of a ``dynamics_state``."""
    arrays = {
        name: braced(getattr(start, name)) for name in ("configuration", "velocity", "angles")
    }
    return {"time": start.time, **arrays}


def _names(model: Model) -> dict[str, list[str]]:
    return {
        "body": [frame.name for frame in model.anatomy.frames],
        "joint": [joint.name for joint in joints_of(model)],
        "control": [actuator.name for actuator in model.anatomy.actuators],
    }


def _readings(model: Model) -> tuple[sparse.csr_array, list[dict[str, Any]]]:
    """Feature rows of the poses, the angles and the joints, and how to read each joint."""
    blocks = [*(frame.pose for frame in model.anatomy.frames), model.anatomy.angles]
    first, joints = sum(block.shape[0] for block in blocks), []
    for joint in joints_of(model):
        joints.append(
            {
                "reading": f"CITO_READ_{joint.reading.upper()}",
                "first_row": first,
                "angles": len(joint.angles),
                "angle": braced(joint.angles),
                "offset": float(joint.offset),
            }
        )
        blocks.append(joint.features)
        first += joint.features.shape[0]
    return sparse.vstack(blocks, format="csr", dtype=np.float64), joints


def _memory_size(model: Model) -> int:
    flat, (library,) = tables(model), load_libraries([driver_unit()])
    terms = [CTerms(**fields) for fields in flat.terms]
    struct = CModel(**flat.model, terms=(CTerms * len(terms))(*terms))
    return size_of(library.cito_memory_size, struct)
