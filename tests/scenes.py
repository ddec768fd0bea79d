"""Small scenes that several tests share, and the closed forms that they are checked against."""

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.scene.description import Motor
from cito_sym.scene.shapes import Ellipsoid
from cito_sym.scene.transmissions import Coupling, Reaction, Span, Tendon, Wrench

G = 9.81
X, Y, Z = np.eye(3)
WEIGHTLESS = (0, 0, 0)
CUBE = cito.Box((0.2, 0.2, 0.2))
CUBE_INERTIA = 0.2**2 / 6  # for one kilogram
TILT = Rotation.from_rotvec((0.3, -0.5, 0.4))
SOFT = cito.Barriers(width=0.02, joint_width=0.05, limit_width=0.1, friction_smoothing=0.1)


def cube(gravity=WEIGHTLESS, planar=False, barriers=None, **body):
    """A scene of one cube called "box", of one kilogram unless told otherwise."""
    scene = cito.Scene(gravity, planar, barriers=barriers)
    scene.add_body("box", CUBE, **{"mass": 1.0, **body})
    return scene


def oscillator(times, mass, stiffness=0.0, damping=0.0, force=0.0, speed=0.0):
    """Backward Euler for m x'' + c x' + k x = f, from x = 0."""
    path = [0.0]
    for dt in np.diff(times):
        impulse = mass * speed + dt * (force - stiffness * path[-1])
        speed = impulse / (mass + dt * damping + dt**2 * stiffness)
        path.append(path[-1] + dt * speed)
    return np.array(path)


def period(times, signal):
    """The mean time between a signal's upward crossings of zero."""
    k = np.flatnonzero((signal[:-1] < 0) & (signal[1:] >= 0))
    crossings = times[k] - signal[k] * np.diff(times)[k] / np.diff(signal)[k]
    assert len(crossings) > 1
    return np.diff(crossings).mean()


def differences(function, x, step=1e-6):
    """The Jacobian by central differences of fourth order."""

    def across(h):
        return np.asarray(function(x + h)) - function(x - h)

    return np.array(
        [(8 * across(h) - across(2 * h)) / (12 * step) for h in step * np.eye(len(x))]
    ).T


def cart_pole():
    scene = cito.Scene()
    scene.add_ground()
    scene.add_body("cart", cito.Box((0.3, 0.2, 0.1)), mass=1.0, position=(0, 0, 1))
    scene.add_body("pole", cito.Box((0.04, 0.04, 0.6)), mass=0.2, position=(0, 0, 0.7))
    scene.add_slider("rail", None, "cart", axis=X, limits=(-1, 1), effort=20)
    scene.add_hinge("pivot", "cart", "pole", anchor=(0, 0, 1), axis=Y)
    return scene


def _two_links():
    scene = cito.Scene(barriers=SOFT)
    scene.add_body("a", cito.Box((0.3, 0.1, 0.2)), mass=1.0, position=Z, rotation=TILT)
    scene.add_body("b", cito.Box((0.1, 0.2, 0.3)), mass=0.5, position=(0.4, 0.1, 1))
    return scene


DRIVEN = {"effort": 2.0, "damping": 0.3, "stiffness": 4.0}
ELBOW = (0.2, 0.0, 1.1)


def hinge_and_slider():
    scene = _two_links()
    scene.add_slider("rail", None, "a", axis=(1, 2, 0), limits=(-0.015, 0.5), rest=0.1, **DRIVEN)
    scene.add_hinge("elbow", "a", "b", anchor=ELBOW, axis=(0, 1, 1), limits=(-0.07, 1), **DRIVEN)
    return scene


def universal_and_ball():
    scene = _two_links()
    scene.add_ball("shoulder", None, "a", anchor=(0, 0, 1.2), limits=0.05, friction=0.1, **DRIVEN)
    scene.add_universal("wrist", "a", "b", anchor=ELBOW, axes=(Y, Z), effort=1.0, damping=0.2)
    return scene


def compound_and_mimic():
    scene = _two_links()
    axes = [cito.Axis("lift", "slider", Z, effort=9.0), cito.Axis("turn", "hinge", Y, ELBOW)]
    scene.add_compound(None, "a", axes)
    scene.add_hinge("elbow", "a", "b", anchor=ELBOW, axis=X, armature=0.01, **DRIVEN)
    scene.add_mimic("elbow", "turn", ratio=-2.0)
    return scene


def weld_and_own_terms():
    scene = _two_links()
    scene.add_weld("seam", "a", "b")
    thrust = scene.add_control("thrust")
    scene.add_potential(lambda s: 3 * ca.sumsqr(s.point("b", (0.1, 0, 0))) ** 2)
    scene.add_equality(lambda s: ca.sumsqr(s.position("a")) - 1)
    scene.add_inequality(lambda s: s.position("b")[0] ** 2 - 0.145)
    scene.add_control_work(lambda s: -5 * s.controls[thrust] * ca.sin(s.position("b")[2]))
    scene.add_dissipation(lambda s: s.position("a")[2] ** 2 * ca.sumsqr(s.velocity("b")))
    return scene


def tendons_and_wrenches():
    """What only robot files can state."""
    scene = _two_links()
    scene.add_hinge("hip", None, "a", anchor=(0, 0, 1.2), axis=Y, friction=0.1)
    scene.add_hinge("elbow", "a", "b", anchor=ELBOW, axis=X)
    parts, span = scene._parts, Span(("b", None), np.array([[0.4, 0.1, 1.1], [0.4, 0.1, 1.6]]))
    cord = {"limits": (0.49, 0.8), "stiffness": 30, "slack": (0.2, 0.4), "damping": 1}
    parts.tendons["cord"] = Tendon("cord", {"hip": 0.1}, (span,), **cord)
    follower, leader = Tendon("elbow", {"elbow": 1.0}), Tendon("hip", {"hip": 1.0})
    parts.couplings.append(Coupling("cam", follower, leader, np.array([0, 0.5, 0.3])))
    jet = Wrench("b", "b", np.array([0.4, 0, 1.0]), X + Z, Y, Reaction("a", 1.1 * Z, "a"))
    parts.motors["winch"] = Motor("winch", 5.0, tendon="cord")
    parts.motors["jet"] = Motor("jet", 2.0, wrenches=(jet,))
    return scene


def round_on_ground():
    scene = cito.Scene(barriers=SOFT)
    scene.add_ground(0.6)
    shapes = [cito.Sphere(0.1), Ellipsoid((0.15, 0.12, 0.1), position=(0.3, 0, 0))]
    motion = {"velocity": (0.3, 0.1, 0), "angular_velocity": (1, 0, 0)}
    scene.add_body("box", shapes, mass=1.0, position=(0, 0, 0.112), **motion)
    return scene


def on_ground():
    scene = cube((0, 0, -G), barriers=SOFT, position=(0, 0, 0.112), velocity=(0.3, 0.1, 0))
    scene.add_ground(0.7)
    return scene


def stacked_on_a_slab():
    scene = cube((0, 0, -G), barriers=SOFT, position=(0, 0, 0.112), friction=0.6)
    scene.add_body("slab", cito.Box((1, 1, 0.2)), position=(0.1, 0, -0.1), static=True)
    turned = Rotation.from_rotvec(0.5 * Z)
    scene.add_body(
        "top", CUBE, mass=0.5, position=(0.03, 0, 0.324), rotation=turned, velocity=(0.2, 0.1, 0)
    )
    return scene


def touching_itself():
    scene = cube(barriers=SOFT, friction=0.5)
    scene.add_body("jaw", cito.Box((0.1, 0.15, 0.1)), mass=0.3, position=(0.162, 0.01, 0.02))
    scene.add_hinge("hinge", "box", "jaw", anchor=(0.15, 0.2, 0), effort=0.2)
    scene.allow_collision("box", "jaw")
    return scene


def planar_push():
    scene = cube((0, 0, -G), planar=True, barriers=SOFT, friction=0.5)
    scene.add_ground(0.3)
    scene.add_body("finger", cito.Box((0.1, 0.05, 0.1)), mass=0.2, position=(-0.162, 0.04, 0))
    scene.add_body("wall", cito.Box((1, 0.1, 0.2)), position=(0, -0.162, 0), static=True)
    scene.add_slider("push", None, "finger", axis=(1, 0.2, 0), effort=3.0)
    return scene


def coupled_system():
    return cito.System(
        [[2.0, 0.5, 0.1], [0.5, 1.0, -0.2], [0.1, -0.2, 1.5]],
        [0.6, 0.8, 0.012],
        [0.08, -0.06, 0.0],
        controls=2,
        gravity=[0, -1, -G],
        potential=lambda q: q[0] ** 4 + ca.cos(q[1] * q[2]),
        equalities=lambda q: q[0] ** 2 + q[1] ** 2 - 1,
        inequalities=lambda q: [q[2] * (0.4 + q[0]), 2 - q[1]],
        control_work=lambda q, u: -u[0] * ca.sin(q[0]) - u[1] * q[1] * q[2],
        dissipation=lambda q, v, loads: (0.1 * loads[0] + q[0] ** 2) * cito.smooth_norm(v, 0.1),
        barriers=SOFT,
    )


EVERY_TERM = [
    hinge_and_slider,
    universal_and_ball,
    compound_and_mimic,
    weld_and_own_terms,
    tendons_and_wrenches,
    on_ground,
    round_on_ground,
    stacked_on_a_slab,
    touching_itself,
    planar_push,
    coupled_system,
]
UNEVEN = np.array([0, 0.02, 0.025, 0.055])


def near_the_start(problem, seed=0, noise=3e-4):
    """An x on the mesh UNEVEN, with every node near the start and random controls."""
    model, random = problem._model, np.random.default_rng(seed)
    nodes = model.start.configuration + noise * random.standard_normal((3, model.size))
    return np.append(nodes, random.uniform(-1, 1, 3 * model.control_count))
