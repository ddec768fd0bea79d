"""Where a hand on an arm is drawn to: round a body that fits into it, or else behind it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from cito_sym.checks import Array
from cito_sym.tasks.hands import Hand

UP = np.array([0.0, 0.0, 1.0])
DEEPEST = 0.7  # of the fingers' length, that a body may reach into the hand
ROOM = 0.6  # of a body's radius, between it and each open finger
TURNING = 0.3  # of a body's radius: how much narrower a side must be for each radian of turn
HOVER = 3.0  # times a body's radius, above the place that the hand comes down to


@dataclass(frozen=True, eq=False)
class Approach:
    """Wishes for the middle of the tips, in the world's axes and from the body's centre of mass.

    Attributes:
        path: The control points of a cubic Bezier curve, from the start to the body.
        spans: How far from that middle each tip is to be, to pass the body; None for a push.
        across: The direction in which two fingers are to close; None for any other number.
    """

    path: Array
    spans: Array | None = None
    across: Array | None = None


def approach(
    hand: Hand, widest: float | None, corners: Array, center: Array, way: Array, planar: bool
) -> Approach:
    """A grasp if the body fits or must be lifted, and otherwise a push.

    Args:
        widest: The hand's ``opening``, if it has a palm.
        corners, center: The body's at the start, in the world.
        way: From its start to its goal.
    """
    corners, offset = corners - center, hand.middle - center
    radius = float(np.linalg.norm(corners, axis=1).mean())
    bottom, top = corners[:, 2].min(), corners[:, 2].max()
    if widest is not None:
        across, width = _narrow_side(hand, corners, radius)
        thickness = np.array([hand.thickness(finger) for finger in hand.fingers])
        if width < 2 * np.mean(widest - thickness) or way[2] > radius / 2:
            now = [np.linalg.norm(finger.place - hand.middle) for finger in hand.fingers]
            spans = np.maximum(
                now, np.minimum(0.95 * widest, thickness + width / 2 + ROOM * radius)
            )
            if planar:
                path = _path(offset, np.zeros(3), -HOVER * radius * hand.pointing)
            else:
                end = max(top - DEEPEST * hand.depth, 0) * UP
                path = _path(offset, end, max(offset[2] - end[2], HOVER * radius) * UP)
            return Approach(path, spans, across if len(hand.fingers) == 2 else None)

    level = [each * (1, 1, 0) for each in (-way, offset, np.array([1.0, 0, 0]))]
    back = next(each / np.linalg.norm(each) for each in level if np.linalg.norm(each) > 1e-6)
    tips = np.vstack([finger.corners for finger in hand.fingers]) - hand.middle
    end = back * ((corners @ back).max() - (tips @ back).min() + ROOM * radius / 3)
    if planar:
        side = np.cross(UP, back) * np.copysign(1, offset @ np.cross(UP, back))
        detour = max(1 - offset @ back / np.linalg.norm(offset), 0) * np.linalg.norm(end)
        end[2] = offset[2]
        return Approach(
            np.array([offset, offset + detour * side, end + detour * (side + back), end])
        )
    end[2] = max(bottom / 4, bottom - 1.5 * tips[:, 2].min())
    return Approach(_path(offset, end, max(offset[2] - end[2], HOVER * radius) * UP))


def _path(first: Array, last: Array, hover: Array) -> Array:
    return np.array([first, last + hover, last + hover, last])


def _narrow_side(hand: Hand, corners: Array, radius: float) -> tuple[Array, float]:
    """A level direction in which the body is narrow, near the fingers' own, and that width."""
    normals = np.pad(ConvexHull(corners[:, :2]).equations[:, :2], ((0, 0), (0, 1)))
    widths, cosines = np.ptp(corners @ normals.T, axis=0), normals @ hand.outwards(hand.fingers[0])
    best = np.argmin(widths + TURNING * radius * np.arccos(np.minimum(np.abs(cosines), 1)))
    return normals[best] * np.copysign(1, cosines[best]), float(widths[best])
