"""Show what was read from a robot or a model, and what was changed or ignored."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

from cito_sym.commands.sources import add_model, load_source
from cito_sym.problem.problem import Problem
from cito_sym.results.snapshot import Snapshot
from cito_sym.symbolic.model import Model


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add_model(parser, robots=True)


def run(arguments: argparse.Namespace) -> int:
    """Print the parts as tables."""
    source = load_source(arguments)
    model, anatomy = source.model, source.model.anatomy
    print(f"{source.name}: {model.size} coordinates, {model.control_count} controls")
    if anatomy.frames:
        _scene(model)
    _table(
        "Controls",
        ("name", "joint", "effort", "range"),
        [(a.name, a.joint or "-", a.effort, [a.lower, a.upper]) for a in anatomy.actuators],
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
    return 0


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
