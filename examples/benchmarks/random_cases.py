"""Seeded problems with bad guesses: the bundled tasks on short horizons, and random scenes."""

import importlib
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

import cito_sym as cito

TASKS = ("ant", "biped", "ant_ramp", "ant_ridge", "ant_hill", "push", "rotate")
GUESSES = ("noise", "zeros", "reflected", "sunk", "merged", "irregular")
TASK_HORIZON = 0.4


@dataclass
class Case:
    name: str
    guess_kind: str
    problem: cito.Problem
    times: np.ndarray
    guess: np.ndarray


def case(seed):
    """Seeds take turns: a bundled task, then a random scene; and each kind of guess."""
    rng = np.random.default_rng(seed)
    turn, kind = seed // 2, GUESSES[seed // 2 % len(GUESSES)]
    if seed % 2 == 0:
        name, horizon = TASKS[turn % len(TASKS)], TASK_HORIZON
        problem = importlib.import_module(f"cito_sym.models.{name}").problem()
    else:
        make = SCENES[turn % len(SCENES)]
        name, problem = (
            make.__name__,
            make(rng, rng.uniform(0, 2) * (rng.random() > 0.15), 1000 ** rng.random()),
        )
        horizon = problem.horizon
    times = np.linspace(0, horizon, round(horizon / problem.dt) + 1)
    if kind == "irregular":
        steps = np.exp(rng.uniform(-2, 1, len(times) - 1))
        times = np.append(0, np.cumsum(steps)) * horizon / steps.sum()
    return Case(name, kind, problem, times, spoiled(problem, times, kind, rng))


def spoiled(problem, times, kind, rng):
    """The default guess, ruined in one way."""
    nlp = problem.nlp(times)
    free, steps = np.isinf(nlp.upper), len(times) - 1
    nodes, controls = nlp.guess[free].reshape(steps, -1), nlp.guess[~free]
    poses = [frame.pose for frame in problem._model.anatomy.frames if frame.role == "moving"]
    # A body's centre is its first coordinates: x, y and z, or in a plane x and y.
    firsts = np.array([pose[:, :-1].indices.min() for pose in poses])
    planar = problem._model.anatomy.planar
    if kind in ("noise", "irregular"):
        nodes += rng.normal(size=nodes.shape) * (1.0 if kind == "noise" else 0.01)
        controls = rng.uniform(-1, 1, controls.shape) * (1.0 if kind == "noise" else 0.1)
    elif kind == "zeros":
        nodes, controls = 0 * nodes, 0 * controls
    elif kind == "reflected":
        nodes[:, firsts[:, None] + ([2, 3] if planar else [3, 4, 5])] *= -1
    elif kind == "sunk":
        nodes[:, firsts + (1 if planar else 2)] -= rng.uniform(0.05, 1)
    else:
        for axis in range(2 if planar else 3):
            nodes[:, firsts + axis] = nodes[:, firsts[:1] + axis]
    return np.append(nodes, controls)


def shape(rng, size):
    """A random box or hull about that wide, resting on z = 0."""
    if rng.random() < 0.5:
        edges = size * rng.uniform(0.6, 1, 3)
        return cito.Box(edges, position=(0, 0, edges[2] / 2))
    angles = np.sort(rng.uniform(0, 1.2, 5) + np.arange(5) * 2 * np.pi / 5)
    rim = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(5)]) * size / 2
    return cito.Hull(np.vstack([rim, rim * rng.uniform(0.5, 1) + (0, 0, 0.7 * size)]))


def finish(scene, *goals):
    problem = cito.Problem(scene, horizon=0.6, dt=0.025)
    problem.add_running_cost(lambda s: s.controls, 0.01)
    for goal in goals:
        problem.add_final_cost(goal)
    return problem


def crawler(rng, friction, ratio):
    """A chain of links on the ground reaches forward."""
    scene, count = cito.Scene(), rng.integers(2, 5)
    scene.add_ground(friction)
    masses = rng.uniform(0.2, 2) * ratio ** rng.permutation(np.linspace(-0.5, 0.5, count))
    for k, mass in enumerate(masses):
        scene.add_body(
            f"link_{k}", cito.Box((0.2, 0.1, 0.05)), mass=mass, position=(0.25 * k, 0, 0.027)
        )
        if k:
            axis = (0, 1, 0) if rng.random() < 0.7 else (0, 0, 1)
            effort = 2 * min(masses[:k].sum(), masses[k:].sum()) * count
            settings = {"limits": (-1, 1), "effort": effort, "damping": 0.02 * effort}
            anchor = (0.25 * k - 0.125, 0, 0.027)
            scene.add_hinge(
                f"joint_{k}", f"link_{k - 1}", f"link_{k}", anchor=anchor, axis=axis, **settings
            )
    return finish(scene, lambda s: s.position("link_0")[0] - 0.1)


def shover(rng, friction, ratio, planar=False):
    """A driven block pushes a free body, the heavier or the lighter of the two."""
    scene, masses = cito.Scene(planar=planar), ratio ** rng.permutation([-0.5, 0.5])
    scene.add_ground(friction)
    scene.add_body("hand", cito.Box((0.1, 0.15, 0.05)), mass=masses[0], position=(-0.16, 0, 0.05))
    scene.exclude_collision("hand", None)
    turned = Rotation.from_euler("z", rng.uniform(-0.1, 0.1))
    pose = {"position": (0, rng.uniform(-0.03, 0.03), 0.002), "rotation": turned}
    scene.add_body("load", shape(rng, 0.2), mass=masses[1], friction=friction, **pose)
    scene.add_slider("rail", None, "hand", axis=(1, 0, 0), effort=30 * masses.sum())
    return finish(scene, lambda s: s.position("load")[0] - 0.15, lambda s: s.joint("rail") - 0.15)


def table_shover(rng, friction, ratio):
    return shover(rng, friction, ratio, planar=True)


def waiter(rng, friction, ratio):
    """A driven tray carries a free body."""
    scene, masses = cito.Scene(), ratio ** rng.permutation([-0.5, 0.5])
    scene.add_body("tray", cito.Box((0.6, 0.4, 0.04)), mass=masses[0], position=(0, 0, -0.02))
    scene.add_body(
        "load", shape(rng, 0.15), mass=masses[1], position=(0, 0, 0.002), friction=friction
    )
    scene.add_slider("rail", None, "tray", axis=(1, 0, 0), limits=(-1, 1), effort=10 * masses.sum())
    return finish(scene, lambda s: s.position("load")[0] - 0.2, lambda s: s.joint("rail") - 0.2)


def arm(rng, friction, ratio):
    """Two links on a ball and a hinge reach for a point on the ground."""
    scene, masses = cito.Scene(), ratio ** rng.permutation([-0.5, 0.5])
    scene.add_ground(friction)
    for k, name in enumerate(["upper", "lower"]):
        scene.add_body(
            name, cito.Box((0.3, 0.06, 0.06)), mass=masses[k], position=(0.15 + 0.3 * k, 0, 0.3)
        )
    efforts = 8 * masses.sum(), 4 * masses[1]
    scene.add_ball(
        "shoulder", None, "upper", anchor=(0, 0, 0.3), effort=efforts[0], damping=0.05 * efforts[0]
    )
    elbow = {"effort": efforts[1], "damping": 0.05 * efforts[1], "limits": (-0.5, 2.5)}
    scene.add_hinge("elbow", "upper", "lower", anchor=(0.3, 0, 0.3), axis=(0, 1, 0), **elbow)
    target = (*rng.uniform(0.1, 0.3, 2), 0)
    return finish(scene, lambda s: s.point("lower", (0.15, 0, 0)) - target)


SCENES = (crawler, shover, table_shover, waiter, arm)
