"""The contact timeline: which pairs touch when, how hard, and whether they slip."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cito_sym.checks import Array
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.view import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS, MOST_COLUMNS = 16, 900
ROW = 0.24  # inches
LIGHT_LOAD = 0.02  # of a row's mean load while it touches
SLIP = 0.1  # sizes a second
LOADS = ("#cfe1f3", style.BLUE, "#12304f")
SLIPS = ("#fbc36b", style.RED)


class Timeline:
    """The pairs with the greatest impulse, ``height`` inches high.

    Attributes:
        loads, slips: Newtons and load-weighted m/s, for each pair shown and each step.
        slip_span: The least slip that is marked, and that of the darkest mark, in m/s.
    """

    def __init__(self, trajectory: TrajectoryBase, size: float, most: int = MOST_ROWS) -> None:
        contacts, self._times = trajectory.contacts, trajectory.times
        self._contacts, least = contacts, style.round_number(SLIP * size)
        self.slip_span = least, 10 * least
        load, slip = (np.nan_to_num(style.plottable(v)) for v in (contacts.load, contacts.slip))
        step = contacts.node - 1
        impulses = np.bincount(contacts.pair, load * np.diff(self._times)[step])
        shown = np.sort(np.argsort(-impulses, kind="stable")[:most])
        self.pairs = [contacts.pairs[index] for index in shown]
        self.loads, self.slips = np.zeros((2, len(shown), len(self._times) - 1))
        kept = np.isin(contacts.pair, shown) & (step >= 0)
        cells = np.searchsorted(shown, contacts.pair[kept]), step[kept]
        np.add.at(self.loads, cells, load[kept])
        np.add.at(self.slips, cells, (load * slip)[kept])
        self.slips /= np.where(self.loads > 0, self.loads, 1)
        self.height = ROW * max(len(shown), 3 if len(shown) else 1)

    @property
    def title(self) -> str:
        """It says so if some pairs are left out."""
        rows, pairs = len(self.pairs), len(self._contacts.pairs)
        return "Contacts" + f", the heaviest {rows} of {pairs}" * (rows < pairs)

    @property
    def names(self) -> list[str]:
        """One for each row."""
        return [f"{a} \N{EN DASH} {'ground' if b is None else b}" for a, b in self.pairs]

    @property
    def heavy(self) -> float:
        """The load of the darkest bar, in newtons. Something must touch."""
        return float(np.quantile(self.loads[self.loads > 0], 0.97))

    @property
    def marked_slips(self) -> Array:
        """``slips``, with zero for those that are slow or bear next to no load."""
        usual = self.loads.sum(axis=1) / np.maximum((self.loads > 0).sum(axis=1), 1)
        loaded = self.loads > LIGHT_LOAD * usual[:, None]
        return self.slips * (loaded & (self.slips >= self.slip_span[0]))

    def draw(self, axes: Axes) -> None:
        """Loads as blue bars, with slip as an orange line under them."""
        contacts, rows = self._contacts, len(self.pairs)
        axes.set(yticks=[], ylim=(max(rows, 1) - 0.5, -0.5))
        if not self.loads.any():
            style.entitle(axes, "Contacts", "nothing touches")
            return
        means = f"gap {1e3 * contacts.resting_gap:.3g} mm, slip {contacts.slip_speed:.2g} m/s"
        style.entitle(axes, self.title, f"load-weighted means: {means}")
        names = [style.shortened(name, 22) for name in self.names]
        axes.set_yticks(range(rows), names, **style.PLAIN)
        axes.tick_params(axis="y", length=0)
        self._band(axes, self.loads, np.s_[1:7], LOADS, (0, self.heavy), "load, N", 1.015)
        self._band(axes, self.marked_slips, np.s_[7:9], SLIPS, self.slip_span, "slip, m/s", 1.095)

    def _band(
        self,
        axes: Axes,
        values: Array,
        tenths: slice,
        colours: tuple[str, ...],
        span: tuple[float, float],
        label: str,
        key_at: float,
    ) -> None:
        """Shade some tenths of each row's height, by the largest value in each column of time."""
        from matplotlib.colors import LinearSegmentedColormap, Normalize

        edges = np.linspace(0, self._times[-1], MOST_COLUMNS + 1)[:-1]
        first = np.searchsorted(self._times, edges, side="right") - 1
        cells = np.zeros((len(values), 10, MOST_COLUMNS))
        cells[:, tenths] = np.maximum.reduceat(values, first, axis=1)[:, None]
        image = axes.imshow(
            np.ma.masked_equal(cells.reshape(-1, MOST_COLUMNS), 0),
            LinearSegmentedColormap.from_list(label, colours),
            Normalize(*span),
            aspect="auto",
            interpolation="nearest",
            extent=(0, self._times[-1], len(values) - 0.5, -0.5),
        )
        key = axes.inset_axes((key_at, 0, 0.01, 1))
        plain = "{x:.0f}" if 1000 <= span[1] < 1e6 else "{x:.3g}"
        axes.figure.colorbar(image, key, ticks=span, format=plain)
        key.spines[:].set_visible(False)
        key.tick_params(length=0, labelsize=style.FONT - 1, labelcolor=style.INK)
        key.set_title(label, loc="left", y=1, fontsize=style.FONT - 1, color=style.INK, pad=7)
