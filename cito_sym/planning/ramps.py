"""Ramps that lead over every edge of the terrain while a motion is being found.

A vertical face only pushes a foot back, and no small change moves a foothold from below it to above
it. So a search stops there, converged. A ramp makes that way continuous. Once the gait is found,
the ramps are taken away, and each foot is lowered onto whatever lay beneath them.

They bear only the points beneath which a cost reads the terrain's cover. They rise out of the
ground with time, so that they leave alone the start and most of what an earlier window planned.
Lengths are in units of the robot's height, and times in units of sqrt(height / g).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.problem.program import Program
from cito_sym.problem.relief import Relief, Style, picture, surface_of
from cito_sym.scene import kinds
from cito_sym.symbolic.barriers import (
    RESTING,
    STANDARD_GRAVITY,
    Barriers,
    inequality_barrier,
    unit_force,
)
from cito_sym.symbolic.height_map import HeightMap
from cito_sym.symbolic.hull_pairs import PairParameters
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import Sensor
from cito_sym.symbolic.terms import Terms, TermTable, affine

STYLE = Style(cell=0.08, blur=0.12, toe=0.24, slope=0.6)
FRICTION = 1.5  # enough to stand on that slope, and to push off it
ABOVE = 0.05  # the terrain, so that a foot that slides over the ramps meets no real edge
BELOW = 0.1  # the terrain, before they rise
RISING = 2.5
EARLY = 2.0  # before the end of a warm start, so that they are up where the new motion begins
FASTEST = 0.6  # they reach as far as the robot would get at this speed
MOST_CELLS = 768  # along a side; a longer horizon gets larger ones
ROUNDS = 3  # of the inverse kinematics


@dataclass(frozen=True, eq=False)
class Ramps:
    """A program with ramps, and the readings of the cover beneath the points that they bear."""

    program: Program
    covers: tuple[Sensor, ...]

    @classmethod
    def of(cls, stated: Program, planned: float) -> Ramps | None:
        """For a search whose first seconds are ``planned``; None if no point needs any ramps."""
        sensors = (sensor for cost in stated.task.costs for sensor in cost.sensors)
        covers = tuple({each.key: each for each in sensors if each.kind == "cover"}.values())
        hulls = stated.model.hulls
        if not covers or not (hulls.carriers[hulls.pairs[:, 1]] == 0).any():
            return None
        points = _rows(covers, stated.model)
        if not (surface := _surface(stated, covers[0], points, planned)):
            return None
        return cls(stated.with_terms((_terms(stated.model, points, surface),)), covers)

    def carried(self, motion: Motion, old: Model, new: Model) -> Array:
        """A motion's nodes, with each point moved up or down as far as what is beneath it has.

        So its contacts stay as they were. A point in the air follows the cover instead. The limbs
        do the moving, as far as they are lighter than the trunk.
        """
        engine, nodes = self.program.engine, motion.configurations[1:]
        rows = _rows(self.covers, old).reshape(-1, old.size + 1)
        beds = [replace(sensor, kind="bed") for sensor in self.covers]
        (bed, new_bed), (cover, new_cover) = (
            [relief.read(model, motion, 0, False)[0] for model in (old, new)]
            for relief in (Relief(old, beds), Relief(old, self.covers))
        )
        aims, unit = affine(rows, nodes), self.covers[0].smoothing
        aloft = np.clip((aims[:, 2::3] - bed) / (cover - bed + BELOW * unit), 0, 1)
        aims[:, 2::3] += (1 - aloft) * (new_bed - bed) + aloft * (new_cover - cover)
        for _ in range(ROUNDS):
            tangents = engine.rates(nodes, np.tile(np.eye(engine.freedoms), (len(nodes), 1, 1)))
            masses = (tangents * old.mass.diagonal()) @ tangents.swapaxes(1, 2)
            slopes = tangents @ rows[:, :-1].T
            mobility = np.linalg.solve(masses, slopes)
            stiffness = np.linalg.pinv(slopes.swapaxes(1, 2) @ mobility, 1e-6, hermitian=True)
            errors = aims - affine(rows, nodes)
            nodes = engine.moved(nodes, (mobility @ (stiffness @ errors[..., None]))[..., 0])
        return np.vstack([motion.configurations[:1], nodes])


def _rows(covers: tuple[Sensor, ...], model: Model) -> Array:
    """Three feature rows for each point, over this model's coordinates."""
    points = np.array([each.values for each in covers])
    return np.insert(points, [-1] * (model.size + 1 - points.shape[2]), 0, axis=2)


def _surface(stated: Program, sensor: Sensor, points: Array, planned: float) -> HeightMap | None:
    """None if the terrain is level as far as the points can get."""
    start, unit = stated.model.start, sensor.smoothing
    time, terrain = np.sqrt(unit / STANDARD_GRAVITY), surface_of(stated.task.model, sensor)
    places = (points @ np.append(start.configuration, 1))[:, :2]
    side = np.ptp(places, axis=0).max() + 2 * FASTEST * unit * stated.task.times[-1] / time
    style = STYLE._replace(cell=max(STYLE.cell, side / unit / MOST_CELLS))
    origin, cells = places.mean(axis=0) - side / 2, int(side / (unit * style.cell)) + 1
    high, low = (
        picture(terrain, unit, each, origin, cells)
        for each in (style, style._replace(toe=0, beneath=True))
    )
    if (high - low).max() < ABOVE * unit:
        return None
    heights = np.dstack([low - BELOW * unit, high + ABOVE * unit])
    rising = start.time + max(planned - EARLY * time, 0), RISING * time
    return HeightMap(heights, origin, unit * style.cell, rising)


def _terms(model: Model, points: Array, surface: HeightMap) -> Terms:
    """The points' contact with the surface, which is as firm as that of hulls with the terrain."""
    on_terrain = model.hulls.carriers[model.hulls.pairs[:, 1]] == 0
    pair = PairParameters(*np.median(model.hulls.parameters[on_terrain], axis=0))
    force = pair.weight * unit_force(RESTING * pair.eps, pair.eps)
    barrier, table = inequality_barrier(Barriers(), 2 * pair.eps, force), TermTable()
    for point in points:
        rows = np.pad(point, ((0, kinds.ramp().sizes.current - 3), (0, 0)))
        table.add(kinds.ramp(), "a ramp", [rows], (FRICTION, 2 * pair.mu), (), [barrier])
    (terms,) = table.groups()
    return replace(terms, height_map=surface)
