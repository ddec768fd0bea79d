"""The named rhythms, as the phase of each foot. Feet are told apart by where they stand."""

from __future__ import annotations

import numpy as np

from cito_sym import checks
from cito_sym.errors import InputError
from cito_sym.tasks.legs import Legged

# When the swing of each foot begins, as a share of the period: front left and right, then hind.
FOUR_FEET = {
    "walk": (0.0, 0.5, 0.75, 0.25),
    "trot": (0.0, 0.5, 0.5, 0.0),
    "pace": (0.0, 0.5, 0.0, 0.5),
    "bound": (0.0, 0.0, 0.5, 0.5),
}


def phases_of(legs: Legged, gait: str) -> dict[str, float]:
    """With other than four feet, the only gait is "walk", in which neighbours take turns."""
    checks.known_name(gait, FOUR_FEET, "gait")
    start, names = legs.start, [foot.body for foot in legs.feet]
    soles = np.array([legs.stood(foot) for foot in legs.feet])
    x, y, _ = (soles - soles.mean(axis=0)).T
    bearings = (np.arctan2(y, x) - start.heading(legs.trunk)[0]) % (2 * np.pi)
    around = [names[index] for index in np.argsort(bearings)]  # leftwards, from straight ahead
    if len(around) == 4:
        return {name: FOUR_FEET[gait][k] for name, k in zip(around, (0, 2, 3, 1), strict=True)}
    if gait != "walk":
        raise InputError(
            f'gait {gait!r} needs four feet, and this robot has {len(names)}; use "walk"'
        )
    return {name: index % 2 / 2 for index, name in enumerate(around)}
