"""Which C files make up each library."""

from __future__ import annotations

from functools import cache

from cito_sym.kernels.compiler import Unit, packaged
from cito_sym.kernels.inline import formulas_header
from cito_sym.symbolic.kinematics import link_functions
from cito_sym.symbolic.plane import plane_functions

_STEP = (
    *("lanes.h", "model.h", "work.h", "work.c", "skyline.c", "coordinates.c", "tree.c"),
    *("features.c", "awake.c", "servo.c", "terms.c", "pairs.c", "terrain.c", "step.c"),
)
_HORIZON = (
    "horizon.h",
    "horizon.c",
    "nodes.c",
    "rollout.c",
    "contacts.c",
    "probes.c",
    "curvature.c",
    "riccati.c",
)
_HEADERS = ("pair.h", "pair_private.h")
_SOURCES = tuple(
    f"pair_{job}.c" for job in ("distance", "friction", "impact", "plane", "report", "vertices")
)


@cache
def pair_unit() -> Unit:
    """The hull pair as a library of its own."""
    return Unit(
        packaged(*_HEADERS, *_SOURCES)
        | {"pair_formulas.h": formulas_header("plane", plane_functions().values())},
        tuned=True,
    )


def pair_files() -> dict[str, str]:
    """File name to text. Each .c is a translation unit, and pair.h declares what they offer."""
    return dict(pair_unit().files)


def step_files() -> dict[str, str]:
    """All that evaluates and solves one time step, apart from the terms' kernels."""
    links = {"link_formulas.h": formulas_header("kinematics", link_functions())}
    return packaged(*_STEP) | links | pair_files()


@cache
def driver_unit() -> Unit:
    """The hand-written loops, with the hull pair."""
    return Unit(step_files() | packaged(*_HORIZON), tuned=True)
