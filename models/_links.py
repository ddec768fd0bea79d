"""Links of square section between two points."""

from __future__ import annotations

from typing import Any

import numpy as np

import cito_sym as cito


def add_link(
    scene: cito.Scene, name: str, start: Any, end: Any, width: float, **settings: Any
) -> None:
    """Add a uniform box whose x axis runs from ``start`` to ``end``, with its y axis level."""
    span = np.subtract(end, start)
    length = float(np.linalg.norm(span))
    side = np.cross((0, 0, 1), span)
    x, y = span / length, side / np.linalg.norm(side)
    scene.add_body(
        name,
        cito.Box(size=(length, width, width)),
        position=start + span / 2,
        rotation=np.column_stack([x, y, np.cross(x, y)]),
        **settings,
    )
