"""A picture of a model's collision shapes at the start, from three sides."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.symbolic.model import Model, Motion
from cito_sym.view import style
from cito_sym.view.camera import Camera, looking
from cito_sym.view.poses import EDGE, FULL, GUTTER, add_caption, add_scale_bar
from cito_sym.view.render import render, tile_size
from cito_sym.view.tableau import Tableau

VIEWS = {
    "x to the right": (0.0, 0.15),
    "y to the right": (np.pi / 2, 0.15),
    "from above": (0.6, 0.75),
}
SIDE = round((FULL - 2 * GUTTER) / len(VIEWS), 2)  # inches


def draw_shapes(model: Model, path: Path) -> None:
    """Write the PNG. The model must have a moving body."""
    path.write_bytes(shapes_png(model))


def shapes_png(model: Model) -> bytes:
    """The PNG's bytes."""
    instant = Motion(
        np.zeros(1), model.start.configuration[None], np.zeros((0, model.control_count))
    )
    tableau = Tableau(TrajectoryBase(model, instant))
    statics = [actor.placed(actor.corners) for actor in tableau.static]
    near = [points for points in statics if np.ptp(points, axis=0).max() < 10 * tableau.size]
    points, pixels = np.vstack([tableau.points(0), tableau.scenery, *near]), round(SIDE * style.DPI)
    figure = style.new_figure(SIDE + 2 * EDGE)
    for index, (caption, angles) in enumerate(VIEWS.items()):
        camera = Camera.framing(looking(*angles), points, pixels, pixels)
        axes = style.place(figure, EDGE + index * (SIDE + GUTTER), EDGE, SIDE, SIDE)
        axes.imshow(render(tableau, camera, [0], tile_size(camera)), extent=(0, pixels, pixels, 0))
        axes.set_axis_off()
        add_caption(axes, caption)
        add_scale_bar(axes, camera)
    return style.png_of(figure)
