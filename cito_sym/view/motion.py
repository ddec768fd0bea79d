"""motion.png: the poses, the contact timeline and a few curves."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.view import style
from cito_sym.view.curves import curves_of
from cito_sym.view.poses import Poses
from cito_sym.view.tableau import Tableau
from cito_sym.view.timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEFT, PLOT_WIDTH, HEADING, FOOT = 1.75, 8.75, 0.4, 0.5  # inches


def draw_motion(trajectory: TrajectoryBase, path: Path) -> None:
    """Write a PNG picture of a motion, whatever the path's suffix."""
    with np.errstate(all="ignore"):
        style.save_png(motion_figure(trajectory), path)


def motion_figure(trajectory: TrajectoryBase) -> Figure:
    """The picture, with every plot on one time axis."""
    tableau = Tableau(trajectory)
    curves = curves_of(trajectory, tableau)
    poses = Poses(tableau) if tableau.moving else None
    timeline = Timeline(trajectory, tableau.size) if tableau.moving else None
    heights = [timeline.height] if timeline else []
    heights += [1.0 if poses else 2.4] * len(curves)
    top = poses.height if poses else 0.0
    figure = style.new_figure(round(top + sum(heights) + HEADING * len(heights) + FOOT, 2))
    if poses:
        poses.draw(figure)
    plots = []
    for height in heights:
        plots.append(style.place(figure, LEFT, top + HEADING, PLOT_WIDTH, height))
        top += HEADING + height
    if timeline:
        timeline.draw(plots[0])
    for group, axes in zip(curves, plots[len(plots) - len(curves) :], strict=True):
        group.draw(axes, trajectory.times)
    for axes in plots:
        axes.set_xlim(0, trajectory.times[-1] or 1)
        axes.tick_params(labelbottom=axes is plots[-1])
    plots[-1].set_xlabel("time, s", fontsize=style.FONT, color=style.INK)
    return figure
