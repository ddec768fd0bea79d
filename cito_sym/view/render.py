"""Paints convex solids with a depth buffer, which needs no screen and hides what it should."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cito_sym.checks import Array, Indices
from cito_sym.view import style
from cito_sym.view.camera import Camera, looking
from cito_sym.view.tableau import Actor, Tableau

if TYPE_CHECKING:
    from PIL import Image

SAMPLES = 2
SHADOW_MAP = 900
GUARD = 1e7  # pixels
BACKDROP, TILES = (0.965, 0.972, 0.98), [(0.955, 0.962, 0.972), (0.915, 0.927, 0.943)]
SHADOW, OUTLINE, VEIL = 0.84, 0.62, 0.55


class Layer:
    """For each pixel, the nearest flat side drawn so far: its depth, and its row of ``colours``."""

    def __init__(self, camera: Camera) -> None:
        self.camera, self.colours = camera, [np.array(BACKDROP)]
        self.side = np.zeros((camera.height, camera.width), dtype=np.int32)
        self.depth = np.full(self.side.shape, np.inf, dtype=np.float32)

    def add_ground(self, height: float, tile: float) -> None:
        """A chequered plane. It must be drawn first."""
        camera = self.camera
        right, down, away = camera.axes
        across = (np.arange(camera.width, dtype=np.float32) - camera.width / 2)[None]
        along = (np.arange(camera.height) - camera.height / 2)[:, None]
        depth = ((height - camera.centre[2]) * camera.scale - along * down[2]) / away[2]
        rows = (camera.centre + (along * down + depth * away) / camera.scale) / tile % 2
        for k in range(2):
            step = np.float32(right[k] / camera.scale / tile)
            self.side ^= np.floor(rows[:, k, None].astype(np.float32) + across * step).astype("i4")
        self.side &= 1
        self.depth[:], self.colours = depth, list(np.array(TILES))

    def add(self, actor: Actor, node: int = 0, strength: float = 1.0) -> None:
        """A body at a node, paler at a strength below 1."""
        size = self.camera.width, self.camera.height
        for index, hull in enumerate(actor.hulls):
            seen = self.camera.project(actor.placed(hull, node))
            low = np.floor(seen[:, :2].min(axis=0)).clip(0, size).astype(int)
            high = np.ceil(seen[:, :2].max(axis=0)).clip(0, size).astype(int)
            if (high > low).all():
                solid = actor.solids[index]
                triangles = (seen - [*low, 0])[solid.triangles].clip(-GUARD, GUARD)
                window = np.s_[low[1] : high[1], low[0] : high[0]]
                normals = self._fill(triangles, len(self.colours) + solid.sides, window)
                shades = np.zeros(solid.sides.max() + 1)
                shades[solid.sides] = 0.8 + 0.3 * normals @ [-0.3, -0.75, -0.59]
                lit = (shades[:, None] * actor.colour).clip(0, 1)
                self.colours += list(strength * lit + (1 - strength) * np.array(BACKDROP))

    def _fill(self, triangles: Array, sides: Indices, window: tuple[slice, slice]) -> Array:
        """Draw the triangles that face the camera, and return every one's unit normal."""
        from PIL import Image, ImageDraw

        a, b, c = triangles.transpose(1, 0, 2)
        normals = np.cross(b - a, c - a)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        front = np.flatnonzero(normals[:, 2] < -1e-3)
        depth, side = self.depth[window], self.side[window]
        image = Image.new("I", depth.shape[::-1])
        pen = ImageDraw.Draw(image)
        for number, corners in enumerate(triangles[front, :, :2].reshape(-1, 6).tolist(), 1):
            pen.polygon(corners, fill=number)
        planes = np.column_stack([-normals[:, :2], np.sum(normals * a, axis=1)])[front]
        planes = np.vstack([[0, 0, np.inf], planes / normals[front, 2:]]).T.astype(np.float32)
        which = np.asarray(image).astype(np.intp)
        rows, columns = (np.arange(count, dtype=np.float32) + 0.5 for count in depth.shape)
        new = planes[0][which] * columns + planes[1][which] * rows[:, None] + planes[2][which]
        np.maximum(new, triangles[..., 2].min(), out=new)
        nearer = new < depth
        depth[nearer], side[nearer] = new[nearer], np.append(0, sides[front])[which[nearer]]
        return normals

    def painted(self, plain: int) -> NDArray[np.uint8]:
        """RGB pixels, with a darker line round each side after the first ``plain`` ones."""
        side, table = self.side, np.array(self.colours) * 255
        edge = np.zeros(side.shape, dtype=bool)
        for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
            differs = side[here] != side[there]
            edge[here] |= differs & (side[here] > side[there])
            edge[there] |= differs & (side[there] > side[here])
        pixels = table.astype(np.uint8).take(side, axis=0)
        edge &= side >= plain
        pixels[edge] = pixels[edge] * OUTLINE
        return pixels


def tile_size(camera: Camera) -> float:
    """The side in metres of the ground's squares in a view."""
    return style.round_number(max(camera.height / 3, camera.width / 12) / camera.scale)


def render(tableau: Tableau, camera: Camera, nodes: Sequence[int], tile: float) -> Image.Image:
    """The moving bodies at these nodes, the earlier ones paler, dimly seen through any scenery."""
    from PIL import Image

    fine = camera.enlarged(SAMPLES)
    scenery, bodies = Layer(fine), Layer(fine)
    if tableau.ground:
        scenery.add_ground(tableau.floor - 1e-3 * tableau.size * tableau.planar, tile)
    for actor in tableau.static:
        scenery.add(actor)
    strengths = np.append(np.linspace(0.35, 0.8, len(nodes) - 1), 1)
    for node, strength in zip(nodes, strengths, strict=True):
        for actor in tableau.moving:
            bodies.add(actor, node, strength)
    pixels = scenery.painted(len(TILES) if tableau.ground else 1)
    if not tableau.planar and (tableau.ground or tableau.static):
        shaded = _shadow(tableau, nodes, scenery)
        pixels[shaded] = pixels[shaded] * SHADOW
    covered = np.nonzero(bodies.side)
    veil = VEIL * (bodies.depth[covered] > scenery.depth[covered] + 2 * SAMPLES)[:, None]
    pixels[covered] = veil * pixels[covered] + (1 - veil) * bodies.painted(1)[covered]
    return Image.fromarray(pixels).reduce(SAMPLES)


def _shadow(tableau: Tableau, nodes: Sequence[int], scenery: Layer) -> NDArray[np.bool_]:
    """The pixels of the scenery that lie straight below a moving body."""
    camera, points = scenery.camera, tableau.points(np.array(nodes))
    axes = looking(tableau.bearing, np.pi / 2)
    spans = np.ptp(points.reshape(-1, 3) @ axes[:2].T, axis=0) * camera.scale
    width, height = spans.clip(8, (3 * SHADOW_MAP, SHADOW_MAP)).astype(int)
    sun = Camera.framing(axes, points, width, height)
    above = Layer(sun)
    for node in nodes:
        for actor in tableau.moving:
            above.add(actor, node)
    turn = (camera.axes @ axes.T * sun.scale / camera.scale).astype(np.float32)
    origin = sun.project(
        camera.centre - [*camera.project(camera.centre)] @ camera.axes / camera.scale
    )
    rows, columns = (np.arange(count, dtype=np.float32) for count in scenery.side.shape)
    depth = scenery.depth.clip(-GUARD, GUARD)
    x, y, z = (
        np.float32(start) + columns * right + rows[:, None] * down + depth * away
        for start, right, down, away in zip(origin, *turn, strict=True)
    )
    shaded = (x >= 0) & (x < width) & (y >= 0) & (y < height) & (depth < GUARD)
    shaded[shaded] = above.depth[y[shaded].astype(int), x[shaded].astype(int)] < z[shaded]
    return shaded
