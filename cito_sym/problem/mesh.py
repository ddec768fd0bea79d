"""Time meshes: making, checking, halving, and moving a motion from one to another."""

from __future__ import annotations

from typing import Any

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array, Indices
from cito_sym.errors import InputError
from cito_sym.symbolic.model import Motion

SHORTEST_STEP = 1e-9


def uniform(duration: float, dt: float, limit: int = checks.MAX_NODES) -> Array:
    """Equal steps, no longer than dt, from 0 to the duration."""
    if dt < SHORTEST_STEP or duration < SHORTEST_STEP:
        raise InputError(f"time steps must be at least {SHORTEST_STEP:g} s")
    checks.at_most(duration / dt, limit, "time steps (the duration over dt)")
    return np.linspace(0, duration, max(1, int(np.ceil(duration / dt - 1e-6))) + 1)


def checked(times: Any) -> Array:
    """A user's mesh, with the start at 0 added if it is missing."""
    mesh = checks.array(times, "times", (None,))
    checks.at_most(len(mesh) - 1, checks.MAX_NODES, "time steps")
    mesh = mesh if len(mesh) and mesh[0] == 0 else np.append(0.0, mesh)
    if len(mesh) < 2 or np.diff(mesh).min() < SHORTEST_STEP:
        raise InputError("times must increase from 0, with at least one step")
    return mesh


def halved(times: Array, steps: Indices) -> Array:
    """The mesh with a node in the middle of each of these steps."""
    return np.union1d(times, (times[steps] + times[steps + 1]) / 2)


def coarsened(motion: Motion) -> Motion:
    """The motion without the nodes that make steps shorter than half the usual one."""
    times, least, kept = motion.times, 0.49 * float(np.median(motion.steps)), [0]
    for node in range(1, len(times) - 1):
        if min(times[node] - times[kept[-1]], times[-1] - times[node]) >= least:
            kept.append(node)
    return motion if len(kept) == len(times) - 1 else resampled(motion, times[[*kept, -1]])


def covering_steps(old: Array, new: Array) -> Indices:
    """For each step of the new mesh, the old step that holds its middle, or else the last."""
    return np.clip(np.searchsorted(old, (new[:-1] + new[1:]) / 2) - 1, 0, len(old) - 2)


def nearest_nodes(times: Array, instants: Array) -> Indices:
    """The node closest to each instant."""
    return np.searchsorted((times[:-1] + times[1:]) / 2, instants)


def interpolate(times: Array, values: Array, instants: Array) -> Array:
    """Values on straight lines between nodes, held beyond the ends."""
    place = np.interp(instants, times, np.arange(len(times)))
    before = np.minimum(place.astype(int), len(times) - 2)
    part = (place - before).reshape(-1, *[1] * (values.ndim - 1))
    return (1 - part) * values[before] + part * values[before + 1]


def resampled(motion: Motion, times: Array) -> Motion:
    """Interpolated configurations, and controls held over their steps."""
    configurations = interpolate(motion.times, motion.configurations, times)
    return Motion(times, configurations, motion.controls[covering_steps(motion.times, times)])
