"""Show what was read from a robot or a model, and draw its collision shapes."""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cito_sym.commands.sources import add_model, load_source
from cito_sym.errors import FileError
from cito_sym.problem.problem import Problem
from cito_sym.results.files import as_path, reporting
from cito_sym.results.snapshot import Snapshot
from cito_sym.scene.scene import Scene
from cito_sym.symbolic.hull_pairs import PairParameters
from cito_sym.symbolic.model import Model
from cito_sym.view.shapes import draw_shapes


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_model(parser, robots=True)
    add = parser.add_argument
    add("--picture", metavar="FILE", help="for the collision shapes (default: results/NAME.png)")
    add("--no-picture", action="store_true", help="only print")


def run(arguments: argparse.Namespace) -> int:
    """Print the parts as tables, and write the picture."""
    source = load_source(arguments)
    model, anatomy = source.model, source.model.anatomy
    print(f"{source.name}: {model.size} coordinates, {model.control_count} controls")
    if anatomy.frames:
        _scene(model)
        _friction(model)
    if source.scene:
        _settings(source.scene)
    _table(
        "Controls",
        ("name", "drives", "effort", "range", "force or torque"),
        [
            (a.name, a.joint or _driven(model, index), a.effort, bounds, np.sort(a.effort * bounds))
            for index, a in enumerate(anatomy.actuators)
            for bounds in [np.array([a.lower, a.upper])]
        ],
    )
    _table(
        "Terms",
        ("kind", "count", "equalities each", "inequalities each"),
        [(t.kind.name, len(t.labels), t.kind.equalities, t.kind.inequalities) for t in model.terms],
    )
    if source.problem:
        _problem(source.problem)
    print("\nChanged or ignored:" if anatomy.notes else "\nNothing was changed or ignored.")
    for note in anatomy.notes:
        print(f"  - {_text(note)}")
    if any(frame.role == "moving" for frame in anatomy.frames) and not arguments.no_picture:
        _picture(model, arguments.picture, Path("results", f"{source.name}.png"))
    return 0


def _picture(model: Model, chosen: str | None, default: Path) -> None:
    path = default if chosen is None else as_path(chosen, "--picture")
    try:
        with reporting("write", path):
            path.parent.mkdir(parents=True, exist_ok=True)
            draw_shapes(model, path)
        print(f"\nThe collision shapes are drawn in {path}")
    except FileError as error:
        if chosen is not None:
            raise
        print(f"\nNo picture: {error}; choose another place with --picture")


def _friction(model: Model) -> None:
    """Each body's coefficients, over all of its shapes and all that they may touch."""
    ground, pairs = defaultdict(set), defaultdict(set)
    values = np.concatenate([[], *(terms.parameters[:, 0] for terms in model.ground_terms)])
    for name, value in zip(model.anatomy.grounded, values, strict=True):
        ground[name].add(value)
    for hulls, row in zip(model.hulls.pairs, model.hulls.parameters, strict=True):
        for hull in hulls:
            pairs[model.hulls.owners[hull]].add(PairParameters(*row).eta)
    names = [frame.name for frame in model.anatomy.frames if frame.name in ground.keys() | pairs]
    rows = [(name, sorted(ground[name]) or "-", sorted(pairs[name]) or "-") for name in names]
    _table("Friction", ("body", "with the ground", "with other bodies"), rows)


def _settings(scene: Scene) -> None:
    _table(
        "Joint settings",
        ("name", "limits", "damping", "dry friction", "armature", "stiffness"),
        [
            (name, list(a.limits or ()) or "-", a.damping, a.friction, a.armature, a.stiffness)
            for name, a in scene._parts.scalar_axes.items()
        ],
    )


def _driven(model: Model, control: int) -> str:
    """What a control acts on, if not on a joint."""
    found = [
        {"thrust": "a force", "twist": "a torque"}.get(terms.kind.name, terms.labels[index])
        for terms in model.terms
        for index in np.nonzero(terms.controls == control)[0]
    ]
    return ", ".join(dict.fromkeys(found)) or "-"


def _scene(model: Model) -> None:
    anatomy, start = model.anatomy, Snapshot(model, model.start)
    moving = [frame for frame in anatomy.frames if frame.role == "moving"]
    print(
        f"{'Planar' if anatomy.planar else '3D'} scene {'with a' if anatomy.ground else 'with no'} "
        f"ground; {len(moving)} moving bodies, total mass {sum(f.mass for f in moving):.6g} kg; "
        f"{len(model.hulls.pairs)} pairs of hulls may touch"
    )
    _table(
        "Bodies and frames",
        ("name", "role", "mass (kg)", "hulls", "vertices", "start position (m)"),
        [
            (f.name, f.role, f.mass, len(f.hulls), sum(map(len, f.hulls)), start.position(f.name))
            for f in anatomy.frames
        ],
    )
    _table(
        "Joints",
        ("name", "kind", "parent", "child", "start"),
        [
            (j.name, j.kind, j.parent or "(world)", j.child, _start(start, j.name, j.reading))
            for j in anatomy.joints
        ],
    )


def _start(start: Snapshot, joint: str, reading: str) -> Any:
    return "-" if reading == "none" else np.atleast_1d(start.joint(joint))


def _problem(problem: Problem) -> None:
    task = problem._task()
    print(f"\nHorizon {problem.horizon:g} s, in {len(task.times) - 1} steps of {problem.dt:g} s")
    _table(
        "Costs",
        ("name", "weight", "entries", "form"),
        [
            (c.name, c.weight, c.graph.output_sizes[0], "squared" if c.squared else "scalar")
            for c in task.costs
        ],
    )


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    if rows:
        cells = [list(map(_text, row)) for row in (header, *rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        print(f"\n{title} ({len(rows)})")
        for row in cells:
            print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isprintable() else repr(value)
    if isinstance(value, list | np.ndarray):
        return " ".join(f"{entry:g}" for entry in np.round(value, 4) + 0.0)
    return f"{value:.6g}"
