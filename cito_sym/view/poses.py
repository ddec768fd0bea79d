"""The poses of a motion: superimposed along its way, and as a strip of frames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cito_sym.checks import Array
from cito_sym.view import style
from cito_sym.view.camera import TURN, Camera, close_ups, overview, view_axes
from cito_sym.view.render import render, tile_size
from cito_sym.view.tableau import Tableau

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EDGE, GUTTER = 0.15, 0.06  # inches
FULL = style.WIDTH - 2 * EDGE
MOST_TRAVEL = 40  # sizes, beyond which the bodies would be specks in an overview
MOST_TRACES = 8


class Poses:
    """The layout of the poses, ``height`` inches high."""

    def __init__(self, tableau: Tableau) -> None:
        self._tableau, self._banner = tableau, 0.0
        self._turn = TURN / max(1.5, tableau.travel)
        across, down = _spans(tableau.sweep, view_axes(tableau, self._turn))
        if tableau.travels and tableau.travel < MOST_TRAVEL and across > 0.7 * down:
            self._banner = round(float(np.clip(FULL * down / across, 1.6, 3.4)), 1)
        across, down = _spans(
            tableau.sweep[0] if tableau.travels else tableau.sweep, view_axes(tableau)
        )
        shape = down / across if across else 1.0
        self._columns = 8 if shape > 1.3 else 6 if self._banner or shape > 0.9 else 4
        self._rows = 1 if self._banner or shape > 1.3 else 2
        self._width = round((FULL + GUTTER) / self._columns - GUTTER, 2)
        self._height = round(self._width * float(np.clip(shape + 0.1, 0.55, 2.0)), 2)
        self._top = EDGE + (self._banner + GUTTER if self._banner else 0)
        self.height = self._top + self._rows * (self._height + GUTTER)

    def draw(self, figure: Figure) -> None:
        """Draw them at the top of a figure."""
        tableau = self._tableau
        nodes = tableau.nodes(self._rows * self._columns)
        cameras = close_ups(tableau, nodes, *_pixels(self._width, self._height))
        tile = tile_size(cameras[0])
        if self._banner:
            self._draw_banner(style.place(figure, EDGE, EDGE, FULL, self._banner), tile)
        for index, (node, camera) in enumerate(zip(nodes, cameras, strict=True)):
            row, column = divmod(index, self._columns)
            left, top = column * (self._width + GUTTER), row * (self._height + GUTTER)
            axes = style.place(figure, EDGE + left, self._top + top, self._width, self._height)
            self._draw_view(axes, camera, [node], tile)
            add_caption(axes, f"{tableau.times[node]:.3g} s")
            if index == 0:
                add_scale_bar(axes, camera)

    def _draw_banner(self, axes: Axes, tile: float) -> None:
        tableau = self._tableau
        camera = overview(tableau, *_pixels(FULL, self._banner), self._turn)
        columns = camera.project(tableau.sweep)[..., 0]
        count = np.ptp(columns) / max(np.ptp(columns[0]), 1.0)
        way = np.maximum.accumulate(np.linalg.norm(tableau.centres - tableau.centres[0], axis=1))
        stops = np.linspace(0, way[-1], int(np.clip(round(1.15 * count), 3, 12)))
        nodes = np.unique([*np.searchsorted(way, stops[:-1]), len(way) - 1])
        self._draw_view(axes, camera, list(nodes), max(tile, tile_size(camera) / 2))
        add_caption(
            axes, f"{len(nodes)} poses over {tableau.times[-1]:.3g} s, the earlier ones paler"
        )
        add_scale_bar(axes, camera)

    def _draw_view(self, axes: Axes, camera: Camera, nodes: Sequence[int], tile: float) -> None:
        tableau, frame = self._tableau, (0, camera.width, camera.height, 0)
        axes.imshow(render(tableau, camera, nodes, tile), extent=frame, interpolation="none")
        axes.set(xlim=frame[:2], ylim=frame[2:], aspect="auto")
        axes.set_axis_off()
        for line, colour in marks(tableau, camera, nodes[-1]):
            axes.plot(*line.T, color=colour, linewidth=1.2, solid_capstyle="round")


def marks(tableau: Tableau, camera: Camera, node: int) -> list[tuple[Array, Array]]:
    """Lines in pixels, with their colours: traces up to a node, and planar bodies' headings."""
    past = np.append(np.arange(0, node, 1 + node // 500), node)
    traced = tableau.roots if tableau.travels or tableau.planar else tableau.liveliest
    lines = [(actor, actor.positions[past]) for actor in traced[:MOST_TRACES]]
    if tableau.planar:
        lines += [(actor, actor.placed(actor.heading_mark, node)) for actor in tableau.moving]
    return [
        (camera.project(points)[:, :2].clip(-1e5, 1e5), 0.5 * np.array(actor.colour))
        for actor, points in lines
    ]


def _spans(points: Array, axes: Array) -> Array:
    return np.ptp(points.reshape(-1, 3) @ axes[:2].T, axis=0)


def _pixels(width: float, height: float) -> tuple[int, int]:
    return round(width * style.DPI), round(height * style.DPI)


def add_caption(axes: Axes, text: str) -> None:
    """Write in the corner of a view."""
    axes.text(6, 6, text, va="top", fontsize=style.FONT, color=style.INK)


def add_scale_bar(axes: Axes, camera: Camera) -> None:
    """Show a round length in the corner of a view."""
    length = style.round_number(min(camera.width / 3, 150) / camera.scale)
    right, row = camera.width - 8, camera.height - 7
    axes.plot([right - length * camera.scale, right], [row, row], color=style.MUTED, linewidth=1.5)
    axes.text(right, row - 4, f"{length:g} m", ha="right", fontsize=style.FONT - 1, color=style.INK)
