"""replay.html: one offline page that plays a motion, drawn by the installed plotly.js."""

from __future__ import annotations

import html
import json
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from cito_sym.checks import Array, Indices
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.view import style
from cito_sym.view.camera import ELEVATION, TURN, track
from cito_sym.view.curves import curves_of
from cito_sym.view.tableau import Actor, Tableau
from cito_sym.view.timeline import LOADS, SLIPS, Timeline

MOST_FRAMES, MOST_POSES, MOST_ARROWS, MOST_PAIRS = 2_000, 40_000, 40, 10
FAINTEST_FORCE = 0.02  # of the strong force that sets the arrows' scale


def write_replay(trajectory: TrajectoryBase, path: Path, title: str = "") -> None:
    """Write the HTML page, whatever the path's suffix."""
    path.write_text(replay_page(trajectory, title), "utf-8", errors="replace")


def replay_page(trajectory: TrajectoryBase, title: str = "") -> str:
    """The page, with all that it needs inside it."""
    from plotly.offline import get_plotlyjs

    with np.errstate(all="ignore"):
        data = json.dumps(_recording(trajectory), separators=(",", ":"), allow_nan=False)
    files = resources.files(__package__)
    return Template(files.joinpath("replay.html").read_text("utf-8")).substitute(
        title=html.escape(title or "Replay"),
        data=data.replace("<", "\\u003c"),
        library=get_plotlyjs(),
        player=files.joinpath("replay.js").read_text("utf-8"),
    )


def _recording(trajectory: TrajectoryBase) -> dict[str, Any]:
    """What the page plays: a scene, or the plots of a system with no bodies."""
    tableau = Tableau(trajectory)
    most = max(50, min(MOST_FRAMES, MOST_POSES // max(len(tableau.moving), 1)))
    nodes = np.arange(len(tableau.times)) if len(tableau.times) <= most else tableau.nodes(most)
    if tableau.moving:
        return {
            "times": tableau.times[nodes].tolist(),
            "scene": _scene(trajectory, tableau, nodes),
            "contacts": _contacts(Timeline(trajectory, tableau.size, MOST_PAIRS), nodes),
        }
    plots = [
        {
            "title": f"{group.title}, {group.remark}".removesuffix(", "),
            "held": group.held,
            "curves": [
                [html.escape(name), [float(v) if np.isfinite(v) else None for v in values[nodes]]]
                for name, values in group.shown.items()
            ],
        }
        for group in curves_of(trajectory, tableau)
    ]
    return {"times": tableau.times[nodes].tolist(), "plots": plots, "palette": style.PALETTE}


def _scene(trajectory: TrajectoryBase, tableau: Tableau, nodes: Indices) -> dict[str, Any]:
    """Lengths are in units of the bodies' size, from the camera's first aim."""
    from matplotlib.colors import to_hex

    points = tableau.sweep[0] if tableau.travels else np.vstack([*tableau.sweep, tableau.scenery])
    low, high = points.min(axis=0), points.max(axis=0)
    origin, unit = (low + high) / 2, float(np.linalg.norm(high - low)) or 1.0

    def body(actor: Actor, at: Indices) -> dict[str, Any]:
        firsts = np.cumsum([0] + [len(hull) for hull in actor.hulls])
        faces = [s.triangles + first for s, first in zip(actor.solids, firsts, strict=False)]
        poses = [(actor.positions[at] - origin) / unit, actor.rotations[at].reshape(-1, 9)]
        return {
            "colour": to_hex(actor.colour),
            "vertices": _rounded(actor.corners / unit),
            "triangles": [triangle for hull in faces for triangle in hull.tolist()],
            "heading": _rounded(actor.heading_mark / unit) if tableau.planar else [],
            "poses": _rounded(np.hstack(poses)),
        }

    strong, arrows = _arrows(trajectory, tableau, nodes)
    tile = style.round_number(unit / 4)
    corner = np.append(origin[:2] % (2 * tile), origin[2] - tableau.floor)
    return {
        "moving": [body(actor, nodes) for actor in tableau.moving],
        "static": [body(actor, nodes[:1]) for actor in tableau.static],
        "aims": _rounded(track(tableau)[nodes] / unit),
        "ground": {"corner": _rounded(-corner / unit), "tile": tile / unit, "metres": tile}
        if tableau.ground
        else None,
        "planar": tableau.planar,
        "bearing": 0 if tableau.planar else tableau.bearing + TURN,
        "elevation": np.pi / 2 if tableau.planar else ELEVATION,
        "arrowScale": strong / unit if any(map(len, arrows)) else None,
        "forces": [
            _rounded((rows - [*origin, 0, 0, 0]) / np.repeat([unit, strong], 3)) for rows in arrows
        ],
    }


def _arrows(
    trajectory: TrajectoryBase, tableau: Tableau, nodes: Indices
) -> tuple[float, list[Array]]:
    """A strong force in newtons, and each node's rows of a point and a force on a moving body."""
    contacts, static = trajectory.contacts, {actor.name for actor in tableau.static}
    signs = np.array([-1.0 if first in static else 1.0 for first, _ in contacts.pairs])
    rows = np.hstack([contacts.point, contacts.force * signs[contacts.pair, None]])
    rows[np.isnan(style.plottable(rows)).any(axis=1)] = 0
    sizes = np.linalg.norm(rows[:, 3:], axis=1)
    if not sizes.any():
        return 1.0, [rows[:0]] * len(nodes)
    ordered = np.sort(sizes)
    strong = ordered[np.searchsorted(np.cumsum(np.sqrt(ordered)), 0.8 * np.sqrt(ordered).sum())]
    arrows = []
    for first, last in np.searchsorted(contacts.node, [nodes, nodes + 1]).T:
        chosen = first + np.argsort(-sizes[first:last])[:MOST_ARROWS]
        arrows.append(rows[chosen[sizes[chosen] > FAINTEST_FORCE * strong]])
    return float(strong), arrows


def _contacts(timeline: Timeline, nodes: Indices) -> dict[str, Any] | None:
    """Each pair's greatest load and slip on the way to each frame after the first."""
    if not timeline.loads.any():
        return None
    loads, slips = (
        [[float(f"{value:.3g}") for value in row] for row in np.maximum.reduceat(v, nodes[:-1], 1)]
        for v in (timeline.loads, timeline.marked_slips)
    )
    return {
        "title": timeline.title,
        "names": [style.shortened(name, 32) for name in timeline.names],
        "loads": {"values": loads, "span": [0, timeline.heavy], "colours": LOADS},
        "slips": {"values": slips, "span": timeline.slip_span, "colours": SLIPS},
    }


def _rounded(values: Array) -> list[Any]:
    return list(values.round(5).tolist())
