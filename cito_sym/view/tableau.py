"""What there is to see in a trajectory: coloured solids, their poses, and where the action is."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from cito_sym.checks import Array, Indices
from cito_sym.problem.mesh import nearest_nodes
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.symbolic.anatomy import Anatomy
from cito_sym.symbolic.terms import affine
from cito_sym.view import style

FARTHEST = 1e9  # metres
MOST_STRETCH = 1.5
STRIDE, ROOM = 0.5, 4.0  # sizes: a walk worth following, and the most that a fixed view holds


@dataclass(frozen=True, eq=False)
class Solid:
    """A convex hull. ``sides`` numbers the flat side that each outward triangle belongs to."""

    vertices: Array
    triangles: Indices
    sides: Indices

    @staticmethod
    def around(points: Array) -> Solid:
        """The hull of the points."""
        hull = ConvexHull(points)
        a, b, c = points[hull.simplices.T]
        inward = np.einsum("tk,tk->t", np.cross(b - a, c - a), hull.equations[:, :3]) < 0
        triangles = np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices)
        sides = np.unique(hull.equations[:, :3].round(5) + 0.0, axis=0, return_inverse=True)[1]
        return Solid(points, triangles, sides.ravel())


@dataclass(frozen=True, eq=False)
class Actor:
    """A body, with its pose at each node; a static one has a single pose."""

    name: str
    colour: tuple[float, float, float]
    hulls: tuple[Array, ...]
    positions: Array
    rotations: Array

    @cached_property
    def solids(self) -> list[Solid]:
        """Its hulls' surfaces, in its own frame."""
        return [Solid.around(hull) for hull in self.hulls]

    @cached_property
    def corners(self) -> Array:
        """The vertices of all its hulls, in its own frame."""
        return np.vstack(self.hulls or [np.zeros((1, 3))])

    @cached_property
    def heading_mark(self) -> Array:
        """An arrow along its x axis, just above it, as one line in its own frame."""
        low, high = self.corners.min(axis=0), self.corners.max(axis=0)
        tip, barb = 0.4 * (high - low)[0], (high - low)[:2].min() / 10
        along = [0, tip, tip - 1.6 * barb, tip, tip - 1.6 * barb]
        arrow = np.column_stack([along, [0, 0, barb, 0, -barb], [0.55 * (high - low)[2]] * 5])
        return (low + high) / 2 + arrow

    def placed(self, points: Array, node: int | Indices = 0) -> Array:
        """Points of its own frame in the world, at one node or several."""
        return points @ np.swapaxes(self.rotations[node], -1, -2) + self.positions[node, None]


class Tableau:
    """The bodies of a trajectory, with any pose that is beyond drawing brought within bounds.

    Attributes:
        roots: The heaviest body of each group that joints hold together, heaviest first.
    """

    def __init__(self, trajectory: TrajectoryBase) -> None:
        from matplotlib.colors import to_rgb

        anatomy = trajectory._anatomy
        self.times, self.planar, self.ground = trajectory.times, anatomy.planar, anatomy.ground
        self.moving: list[Actor] = []
        self.static: list[Actor] = []
        roots, colours = _families(anatomy)
        for frame in (frame for frame in anatomy.frames if frame.role != "marker"):
            moves = frame.role == "moving"
            nodes = trajectory.configurations[: None if moves else 1]
            poses = np.nan_to_num(affine(frame.pose, nodes)).reshape(-1, 4, 3)
            positions = poses[:, 0].clip(-FARTHEST, FARTHEST)
            rotations = poses[:, 1:].transpose(0, 2, 1).clip(-MOST_STRETCH, MOST_STRETCH)
            colour = to_rgb(colours.get(frame.name, style.TERRAIN))
            actor = Actor(frame.name, colour, frame.hulls, positions, rotations)
            (self.moving if moves else self.static).append(actor)
        by_name = {actor.name: actor for actor in self.moving}
        self.roots = [by_name[name] for name in roots]

    def nodes(self, count: int) -> Indices:
        """At most so many nodes, about evenly spaced in time, with the first and the last."""
        return np.unique(nearest_nodes(self.times, np.linspace(0, self.times[-1], count)))

    def points(self, nodes: int | Indices) -> Array:
        """Every moving vertex, indexed by node if there are several, then vertex and axis."""
        return np.concatenate([actor.placed(actor.corners, nodes) for actor in self.moving], -2)

    @cached_property
    def sweep(self) -> Array:
        """``points`` at a sample of the nodes."""
        return self.points(self.nodes(100))

    @cached_property
    def size(self) -> float:
        """The longest side of the box round the moving bodies at the start, in metres."""
        return float(np.ptp(self.sweep[0], axis=0).max()) or 1.0

    @cached_property
    def centres(self) -> Array:
        """The mean of the moving bodies' positions at each node."""
        return np.mean([actor.positions for actor in self.moving], axis=0)

    @property
    def travel(self) -> float:
        """How far the centre ranges along any axis, in sizes."""
        return float(np.ptp(self.centres, axis=0).max()) / self.size

    @property
    def travels(self) -> bool:
        """Whether a close view has to follow the bodies."""
        walks = np.ptp(self.centres[:, :2], axis=0).max() > STRIDE * self.size
        return self.travel > ROOM or bool(walks and not self.planar)

    @cached_property
    def liveliest(self) -> list[Actor]:
        """The one body that ranges farthest, in a list."""
        return [max(self.moving, key=lambda actor: np.ptp(actor.positions, axis=0).sum())]

    @cached_property
    def bearing(self) -> float:
        """The angle about z of the line along which most of the motion lies, within 90° of x."""
        shifts = (self.sweep - self.sweep.mean(axis=0))[..., :2].reshape(-1, 2)
        if np.abs(shifts).max() < 0.02 * self.size:
            return 0.0
        (xx, xy), (_, yy) = shifts.T @ shifts
        return float(np.arctan2(2 * xy, xx - yy) / 2)

    @cached_property
    def floor(self) -> float:
        """The height at which to draw the ground: a planar scene's table lies under everything."""
        if not self.planar:
            return 0.0
        return min(float(a.placed(a.corners)[:, 2].min()) for a in self.moving + self.static)

    @cached_property
    def scenery(self) -> Array:
        """Further points worth showing: small static bodies close by, and the ground if near."""
        low, high = self.sweep.min(axis=(0, 1)), self.sweep.max(axis=(0, 1))
        margin, found = 0.5 * self.size, [np.zeros((0, 3))]
        for actor in self.static:
            points = actor.placed(actor.corners)
            if (points > low - margin).all() and (points < high + margin).all():
                found.append(points)
        if self.ground and not self.planar and low[2] < 2 * self.size:
            found.append((low + high)[None] * [0.5, 0.5, 0])
        return np.vstack(found)


def _families(anatomy: Anatomy) -> tuple[list[str], dict[str, str]]:
    """The roots, and each moving body's colour: one for each root, and one for each limb on it."""
    masses = {frame.name: frame.mass for frame in anatomy.frames if frame.role == "moving"}
    neighbours: dict[str, list[str]] = {name: [] for name in masses}
    for joint in anatomy.joints:
        if joint.parent in masses and joint.child in masses:
            neighbours[joint.parent].append(joint.child)
            neighbours[joint.child].append(joint.parent)
    roots, colours, palette = [], {}, itertools.cycle(style.PALETTE)
    for root in sorted(masses, key=lambda name: -masses[name]):
        if root in colours:
            continue
        roots.append(root)
        colours[root] = next(palette)
        for limb in (name for name in neighbours[root] if name not in colours):
            colour, waiting = next(palette), [limb]
            while waiting:
                name = waiting.pop()
                colours[name] = colour
                waiting += [other for other in neighbours[name] if other not in colours]
    return roots, colours
