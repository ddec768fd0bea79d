"""Which C files make up each library."""

from __future__ import annotations

from functools import cache

from cito_sym.kernels.compiler import Unit, packaged
from cito_sym.kernels.pair_formulas import formulas_header

STEP_FILES = (
    *("model.h", "work.h", "work.c", "skyline.c"),
    *("features.c", "terms.c", "pairs.c", "step.c"),
)
HORIZON_FILES = ("horizon.h", "horizon.c", "walk.c", "contacts.c", "riccati.c")
_HEADERS = ("pair.h", "pair_private.h")
_SOURCES = tuple(
    f"pair_{job}.c" for job in ("distance", "friction", "impact", "plane", "report", "vertices")
)


@cache
def pair_unit() -> Unit:
    """The hull pair as a library of its own."""
    return Unit(packaged(*_HEADERS, *_SOURCES) | {"pair_formulas.h": formulas_header()}, tuned=True)


def pair_files() -> dict[str, str]:
    """File name to text. Each .c is a translation unit, and pair.h declares what they offer."""
    return dict(pair_unit().files)


@cache
def driver_unit() -> Unit:
    """The hand-written loops, with the hull pair."""
    return Unit(packaged(*STEP_FILES, *HORIZON_FILES) | pair_files(), tuned=True)
