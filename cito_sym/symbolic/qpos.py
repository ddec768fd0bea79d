"""Reads qpos and qvel, in MuJoCo's conventions, from configurations."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from cito_sym.checks import Array
from cito_sym.errors import InputError
from cito_sym.symbolic.anatomy import Anatomy, Block
from cito_sym.symbolic.terms import affine

SIZES = {"scalar": (1, 1), "ball": (4, 3), "free": (7, 6), "planar": (3, 3)}  # in qpos, in qvel


def spans(anatomy: Anatomy) -> list[tuple[Block, slice, slice]]:
    """Each block, with its place in qpos and in qvel."""
    if anatomy.blocks is None:
        raise InputError(
            "this plan was saved without the order of its joints; read them with joint(name), or "
            "solve again with it as the guess"
        )
    ends = np.cumsum([(0, 0), *(SIZES[block.kind] for block in anatomy.blocks)], axis=0).tolist()
    places = zip(anatomy.blocks, ends, ends[1:], strict=False)
    return [(block, slice(a[0], b[0]), slice(a[1], b[1])) for block, a, b in places]


def qpos_of(anatomy: Anatomy, configurations: Array, angles: Array) -> Array:
    """One row for each configuration, given its unwrapped angles. A system's are its own."""
    if not anatomy.frames:
        return configurations.copy()
    parts = [_read(anatomy, block, configurations, angles) for block, _, _ in spans(anatomy)]
    return np.column_stack([np.zeros((len(configurations), 0)), *parts])


def qpos_change(anatomy: Anatomy, before: Array, after: Array) -> Array:
    """The qvel that leads from each row of qpos to its partner in one second."""
    if not anatomy.frames:
        return after - before
    parts = [np.zeros((len(after), 0))]
    for block, place, _ in spans(anatomy):
        old, new = before[:, place], after[:, place]
        if block.kind in ("ball", "free"):
            turn = from_quaternions(old[:, -4:]).inv() * from_quaternions(new[:, -4:])
            parts += [(new - old)[:, :-4], turn.as_rotvec()]
        else:
            parts.append(new - old)
    return np.hstack(parts)


def from_quaternions(values: Array) -> Rotation:
    """The rotations of quaternions (w, x, y, z)."""
    return Rotation.from_quat(np.roll(values, -1, axis=-1))


def unflipped(quaternions: Array) -> Array:
    """The same rotations, with no change of sign from row to row, and w >= 0 in the first."""
    turns = np.append(quaternions[0, 0], np.sum(quaternions[1:] * quaternions[:-1], axis=1))
    return quaternions * np.cumprod(np.where(turns < 0, -1, 1))[:, None]


def nearest_rotations(matrices: Array) -> Array:
    """The closest rotation to each 3 x 3 matrix."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def _read(anatomy: Anatomy, block: Block, configurations: Array, angles: Array) -> Array:
    if block.kind == "scalar":
        joint = anatomy.joint(block.joint)
        if joint.reading == "angles":
            return angles[:, joint.angles[block.axis]]
        vectors = affine(joint.features, configurations)
        return np.sum(vectors[:, :3] * vectors[:, 3:], axis=1) + joint.offset
    frame = anatomy.frame(block.body)
    pose = affine(frame.pose, configurations)
    if block.kind == "planar":
        return np.column_stack([pose[:, :2], angles[:, frame.heading]]) - block.zero
    axes = pose[:, 3:].reshape(-1, 3, 3).transpose(0, 2, 1)
    if block.kind == "free":
        return np.hstack([pose[:, :3], _quaternions(axes)])
    joint = anatomy.joint(block.joint)
    triples = affine(joint.features, configurations).reshape(-1, 2, 3, 3).transpose(1, 0, 3, 2)
    above, own = triples[:: 1 if joint.child == block.body else -1]
    return _quaternions(axes.transpose(0, 2, 1) @ own @ above.transpose(0, 2, 1) @ axes)


def _quaternions(matrices: Array) -> Array:
    values = Rotation.from_matrix(nearest_rotations(matrices)).as_quat()
    return unflipped(np.roll(values, 1, axis=1))
