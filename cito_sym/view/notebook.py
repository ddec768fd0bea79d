"""The HTML by which scenes, trajectories and solutions show themselves in Jupyter."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from html import escape

import numpy as np

from cito_sym.problem.start import lowered
from cito_sym.results.solution import SolutionBase
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.scene.scene import Scene
from cito_sym.view.replay import replay_page
from cito_sym.view.shapes import shapes_png

REPLAY_HEIGHT = 540  # pixels


def scene_html(scene: Scene) -> str:
    """The collision shapes from three sides, and the names that costs can use."""
    parts = scene._parts
    counts = (
        f"moving bodies: {len(parts.moving)}, of {scene.total_mass:.4g} kg in all; "
        f"joints: {len(scene.joint_names)}; controls: {len(parts.motors)}"
    )
    picture = ""
    if parts.moving:
        with np.errstate(all="ignore"):
            data = base64.b64encode(shapes_png(lowered(scene))).decode()
        source = f"data:image/png;base64,{data}"
        picture = f'<img src="{source}" alt="The shapes at the start" style="max-width: 100%">'
    names = {
        "Bodies": scene.body_names,
        "Frames": parts.markers,
        "Joints": scene.joint_names,
        "Controls": parts.motors,
    }
    listed = [f"{kind}: {', '.join(each)}" for kind, each in names.items() if each]
    details = _folded("Names", listed) + _folded("Changed or ignored", scene.notes)
    return f"<p><b>Scene</b> with {counts}</p>{picture}{details}"


def trajectory_html(trajectory: TrajectoryBase) -> str:
    """The replay, in a frame of its own that cannot reach the notebook."""
    title = f"{trajectory.times[-1]:.4g} s in {len(trajectory.times) - 1} steps"
    page = replay_page(trajectory, title).replace("&", "&amp;").replace("'", "&#39;")
    look = f"width: 100%; height: {REPLAY_HEIGHT}px; border: 0; background: white"
    return (
        f"<div><iframe title='Replay' sandbox='allow-scripts' style='{look}' srcdoc='{page}'>"
        "</iframe></div>"
    )


def solution_html(solution: SolutionBase) -> str:
    """How the search ended, the costs and the certificate, above the replay."""
    reason = "" if solution.message == solution.status else f" ({escape(solution.message)})"
    heading = (
        f"<p><b>{solution.status}</b>{reason}: objective {solution.objective:.6g} after "
        f"{solution.iterations} iterations and {solution.seconds['solve']:.1f} s</p>"
    )
    shares = sorted(solution.costs.items(), key=lambda share: -abs(share[1]))
    verdict, *conditions = str(solution.certificate).splitlines()
    excesses = [f"{each.violation:<12.3g}{name}" for name, each in solution.constraints.items()]
    return "".join(
        [
            heading,
            _folded(verdict, conditions),
            _folded("Costs", [f"{share:<12.4g}{name}" for name, share in shares]),
            _folded("Violation of each constraint", excesses),
            trajectory_html(solution.trajectory),
        ]
    )


def _folded(summary: str, lines: Iterable[str]) -> str:
    text = escape("\n".join(lines))
    block = f'<pre style="white-space: pre-wrap">{text}</pre>'
    return f"<details><summary>{escape(summary)}</summary>{block}</details>" if text else ""
