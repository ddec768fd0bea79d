"""The colours, the figure and the plain text that all pictures share."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cito_sym.checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from PIL import Image

BLUE, ORANGE, GREEN, RED, PURPLE = "#3d7fc4", "#f0962e", "#3fa585", "#d6453d", "#8d6fc0"
PALETTE = (BLUE, ORANGE, GREEN, "#dd6b62", PURPLE, "#d3b53c", "#4fb6cf", "#d680b4")
INK, MUTED, FAINT, TERRAIN = "#27303b", "#6b7684", "#e4e8ed", "#c9c2b4"
WIDTH, DPI, FONT = 12.0, 100, 9
LARGEST = 1e15
MOST_BYTES = 250_000
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(height: float) -> Figure:
    """A white figure of the common width, and this many inches high."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(WIDTH, height), dpi=DPI, facecolor="white")
    figure.set_layout_engine("none")
    return figure


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes at so many inches from the figure's top left corner."""
    across, down = figure.get_size_inches()
    axes = figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelcolor=INK, labelsize=FONT, length=3, which="both")
    return axes


def entitle(axes: Axes, title: str, remark: str = "") -> None:
    """A heading on the left, and a quieter remark on the right."""
    axes.set_title(title, loc="left", y=1, fontsize=FONT + 1, color=INK, weight="bold", pad=5)
    axes.set_title(remark, loc="right", y=1, fontsize=FONT, color=MUTED, pad=5)


def add_legend(axes: Axes, lines: Sequence[Line2D], names: Sequence[str]) -> None:
    """A legend to the right of the axes, which shows names as they are."""
    legend = axes.legend(
        lines,
        ["name"] * len(lines),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=FONT - 1,
        labelspacing=0.15,
        handlelength=1.2,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=shortened(name), color=INK, **PLAIN)


def shortened(name: str, most: int = 16) -> str:
    """A user's name with no control characters, and with its middle left out if it is long."""
    if len(name) > most:
        name = f"{name[: most // 2]}…{name[1 - most // 2 :]}"
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def plottable(values: Array) -> Array:
    """The values, with NaN, which leaves a gap, for any that no axis can hold."""
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def round_number(value: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most the value."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(max(step for step in (0.5, 1, 2, 5) if step * power <= value * 1.000001) * power)


def picture_of(figure: Figure) -> Image.Image:
    """A figure's pixels."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save_png(figure: Figure, path: Path) -> None:
    """Write a PNG whatever the suffix."""
    path.write_bytes(png_of(figure))


def png_of(figure: Figure) -> bytes:
    """A PNG, with a palette if full colour would be large."""
    from PIL import Image

    image, buffer = picture_of(figure), io.BytesIO()
    image.save(buffer, "PNG")
    if buffer.tell() > MOST_BYTES:
        buffer = io.BytesIO()
        image.quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(buffer, "PNG")
    return buffer.getvalue()
