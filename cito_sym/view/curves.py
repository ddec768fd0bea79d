"""The quantities worth plotting against time, for a scene or a hand-written system."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cito_sym.checks import Array
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.view import style
from cito_sym.view.tableau import Tableau

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CURVES = 8


@dataclass(frozen=True, eq=False)
class Curves:
    """Named values at every node. ``held`` ones keep their value until the next."""

    title: str
    values: dict[str, Array]
    held: bool = False

    @property
    def shown(self) -> dict[str, Array]:
        """Those that vary most, in their order, with NaN where they are out of all range."""
        values = {name: style.plottable(column) for name, column in self.values.items()}
        widest = sorted(values, key=lambda name: -np.ptp(np.nan_to_num(values[name])))
        return {name: values[name] for name in values if name in widest[:MOST_CURVES]}

    @property
    def remark(self) -> str:
        """What was left out."""
        count = len(self.values)
        return f"the {MOST_CURVES} of {count} that vary most" if count > MOST_CURVES else ""

    def draw(self, axes: Axes, times: Array) -> None:
        """Plot them, with a legend."""
        shown, kind = self.shown, "steps-post" if self.held else "default"
        lines = [
            axes.plot(times, values, color=colour, linewidth=1.4, drawstyle=kind)[0]
            for values, colour in zip(shown.values(), itertools.cycle(style.PALETTE))
        ]
        axes.grid(color=style.FAINT, linewidth=0.6)
        axes.locator_params(axis="y", nbins=4)
        axes.yaxis.set_major_formatter("{x:.6g}")
        style.entitle(axes, self.title, self.remark)
        style.add_legend(axes, lines, list(shown))


def curves_of(trajectory: TrajectoryBase, tableau: Tableau) -> list[Curves]:
    """A system's coordinates and controls; a scene's travel, headings and joints, as they apply."""
    if not tableau.moving:
        coordinates = {f"q{k}": column for k, column in enumerate(trajectory.configurations.T)}
        held = np.vstack([trajectory.controls, trajectory.controls[-1:]])
        controls = dict(zip(trajectory.control_names, held.T, strict=False))
        groups = [Curves("Coordinates", coordinates), Curves("Controls", controls, held=True)]
    else:
        moving = {actor.name for actor in tableau.moving}
        anchored = {each.child for each in trajectory._anatomy.joints if each.parent not in moving}
        free = [actor.name for actor in tableau.roots if actor.name not in anchored]
        travel = {
            f"{name} {'xyz'[k]}": column - column[0]
            for name in free
            for k, column in enumerate(trajectory.position(name).T[: 2 if tableau.planar else 3])
        }
        headings = {name: np.degrees(trajectory.heading(name)) for name in free if tableau.planar}
        groups = [
            Curves("Travel from the start, m", travel),
            Curves("Heading, degrees", headings),
            Curves("Joints, rad or m", _joints(trajectory)),
        ]
    return [group for group in groups if group.values][:2]


def _joints(trajectory: TrajectoryBase) -> dict[str, Array]:
    columns = {}
    for name in trajectory.joint_names:
        try:
            values = trajectory.joint(name)
        except (ValueError, np.linalg.LinAlgError):
            continue  # a ball joint between matrices that are no rotations has no coordinate
        if values.ndim == 1:
            columns[name] = values
        else:
            columns |= {f"{name}[{k}]": column for k, column in enumerate(values.T)}
    return columns
