"""trajectory.csv: one row a node.

A column is called ``quantity:name``. The quantity comes first, so that no name of a user's can
begin a cell, where a spreadsheet would take it for a formula.
"""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym.checks import Array
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.symbolic.qpos import nearest_rotations

Columns = Iterator[tuple[str, Array]]


def write_table(trajectory: TrajectoryBase, path: Path) -> None:
    """Write every joint, control and moving body, at full precision."""
    names, columns = zip(*_columns(trajectory), strict=True)
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        rows = csv.writer(file, lineterminator="\n")
        quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        (rows if all(map(_is_plain, names)) else quoted).writerow(names)
        rows.writerows(row.tolist() for row in np.column_stack(columns))


def _is_plain(name: str) -> bool:
    return all(letter.isalnum() or letter in "_:./" for letter in name)


def _columns(trajectory: TrajectoryBase) -> Columns:
    yield "time", trajectory.times
    for name in trajectory.joint_names:
        yield from _split("joint", name, trajectory.joint(name))
        yield from _split("joint_velocity", name, trajectory.joint_velocity(name))
    for quantity, values in (("control", trajectory.controls), ("torque", trajectory.torques)):
        for name, column in zip(trajectory.control_names, values.T, strict=True):
            yield f"{quantity}:{name}", np.append(column, column[-1])
    frames = [frame for frame in trajectory._anatomy.frames if frame.role != "static"]
    for frame in frames:
        yield from _split("position", frame.name, trajectory.position(frame.name), "xyz")
        yield from _split("quaternion", frame.name, _quaternions(trajectory, frame.name), "wxyz")
        yield from _split("velocity", frame.name, trajectory.velocity(frame.name), "xyz")
        if frame.role == "moving":
            yield from _split(
                "contact_force", frame.name, trajectory.contact_force(frame.name), "xyz"
            )
    if not frames:
        for quantity, values in (("q", trajectory.configurations), ("rate", trajectory.rates)):
            yield from ((f"{quantity}:{index}", column) for index, column in enumerate(values.T))


def _split(quantity: str, name: str, values: Array, axes: Sequence[str] = "012") -> Columns:
    if values.ndim == 1:
        yield f"{quantity}:{name}", values
    else:
        yield from ((f"{quantity}_{axes[k]}:{name}", column) for k, column in enumerate(values.T))


def _quaternions(trajectory: TrajectoryBase, body: str) -> Array:
    """Scalar first, and with no jump of sign from one row to the next."""
    rotations = Rotation.from_matrix(nearest_rotations(trajectory.rotation(body)))
    quaternions = np.roll(rotations.as_quat(canonical=True), 1, axis=1)
    flips = np.where(np.sum(quaternions[1:] * quaternions[:-1], axis=1) < 0, -1, 1)
    return quaternions * np.cumprod([1, *flips])[:, None]
