"""A motion as an animated GIF."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cito_sym.checks import Array
from cito_sym.problem.mesh import nearest_nodes
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.view import style
from cito_sym.view.camera import close_ups
from cito_sym.view.motion import motion_figure
from cito_sym.view.poses import marks
from cito_sym.view.render import render, tile_size
from cito_sym.view.tableau import Tableau

if TYPE_CHECKING:
    from PIL import Image

SIZE = 480, 320
FRAME, LAST_FRAME = 50, 600  # milliseconds
FEWEST_FRAMES, MOST_FRAMES = 21, 161


def write_gif(trajectory: TrajectoryBase, path: Path) -> None:
    """Write a looping GIF, whatever the path's suffix.

    It plays in real time, except that a motion is slowed to last 1 s or sped up to last 8 s.
    """
    from PIL import Image

    duration = float(trajectory.times[-1])
    count = int(np.clip(round(1e3 * duration / FRAME) + 1, FEWEST_FRAMES, MOST_FRAMES))
    times = np.linspace(0, duration, count)
    with np.errstate(all="ignore"):
        tableau = Tableau(trajectory)
        frames = list(_scenes(tableau, times) if tableau.moving else _plots(trajectory, times))
    samples = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[:: count // 6]]))
    palette = samples.quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    lengths = [FRAME] * len(rest) + [LAST_FRAME]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=lengths, loop=0)


def _scenes(tableau: Tableau, times: Array) -> Iterator[Image.Image]:
    from PIL import ImageDraw, ImageFont

    nodes, font = nearest_nodes(tableau.times, times), ImageFont.load_default(13)
    cameras = close_ups(tableau, nodes, *SIZE)
    for node, camera in zip(nodes, cameras, strict=True):
        frame = render(tableau, camera, [node], tile_size(camera))
        pen = ImageDraw.Draw(frame)
        for line, colour in marks(tableau, camera, node):
            pen.line(line.ravel().tolist(), fill=tuple((255 * colour).astype(int).tolist()))
        pen.text((8, 6), f"{tableau.times[node]:.3g} s", fill=style.INK, font=font)
        yield frame


def _plots(trajectory: TrajectoryBase, times: Array) -> Iterator[Image.Image]:
    """A cursor that sweeps over the plots of a system with no bodies."""
    from PIL import ImageDraw

    figure = motion_figure(trajectory)
    picture = style.picture_of(figure)
    for time in times:
        frame = picture.copy()
        for axes in figure.axes:
            column = axes.transData.transform((time, 0))[0]
            top, bottom = picture.height - axes.bbox.y1, picture.height - axes.bbox.y0
            ImageDraw.Draw(frame).line([column, top, column, bottom], fill=style.INK, width=2)
        yield frame
