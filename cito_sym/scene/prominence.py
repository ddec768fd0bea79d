"""Ranks a body's corners by how much of its outline each one makes.

A wide barrier reaches every corner of a rounded mesh at once. Together they would lift the body
far above its resting gap, and each costs time. So wide barriers keep only the prominent ones.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.scene.hulls import spread_directions
from cito_sym.symbolic.terms import Terms, affine

FINEST = 1e-4  # metres


def with_prominence(terms: Terms, configuration: Array) -> Terms:
    """The ground's corners, with their prominence; any other terms as they are."""
    if terms.kind.name != "ground":
        return terms
    points, labels = affine(terms.features, configuration).reshape(-1, 3), np.array(terms.labels)
    prominence = np.zeros(len(points))
    for label in set(terms.labels):
        prominence[labels == label] = _prominence(points[labels == label])
    return replace(terms, prominence=prominence)


def _prominence(points: Array) -> Array:
    """How far each point stands out of the hull of those that stand out further."""
    heights, result = (points - points.mean(axis=0)) @ spread_directions().T, np.zeros(len(points))
    furthest, outline = heights.argmax(axis=0), heights.max(axis=0)
    reached = np.full(len(outline), -np.inf)
    while (gaps := outline - reached).max() > FINEST:
        chosen = furthest[gaps.argmax()]
        result[chosen], reached = gaps.max(), np.maximum(reached, heights[chosen])
    return result
