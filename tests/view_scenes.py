"""Small motions for the tests of the pictures."""

from functools import cache

import numpy as np

import cito_sym as cito
from cito_sym.symbolic.model import Motion

MARKUP = r"$\bad{</script><b>&"


def box(*size):
    return cito.Box(size=size * 3 if len(size) == 1 else size)


def with_configurations(trajectory, configurations, times=None):
    times = trajectory.times if times is None else times
    controls = np.zeros((len(times) - 1, trajectory.controls.shape[1]))
    return cito.Trajectory(trajectory._model, Motion(times, configurations, controls))


@cache
def sliding(size=0.2, name="box", far_hulls=0):
    """A 1 kg box with friction 0.5 that slides about 5 sizes along x and then rests for as long."""
    speed = np.sqrt(5 * size * 9.81)
    scene = cito.Scene()
    scene.add_ground(friction=0.5)
    start = {"position": (0, 0, size / 8 + 0.0015), "velocity": (speed, 0, 0)}
    scene.add_body(name, box(size, size, size / 4), mass=1.0, **start)
    for index in range(far_hulls):
        scene.add_body(f"rock {index}", box(1), position=(50 + 2 * index, 30, 0), static=True)
    stop = speed / (0.5 * 9.81)
    return cito.simulate(scene, 2 * stop, stop / 40)


@cache
def dropped_on_slab():
    scene = cito.Scene()
    scene.add_body("slab", box(20, 20, 1), position=(0, 0, -0.5), static=True, friction=0.5)
    scene.add_body("die", box(0.05), mass=0.05, position=(0, 0, 0.1), angular_velocity=(0, 5, 0))
    return cito.simulate(scene, 0.4, 0.01)


@cache
def cart_pole():
    scene = cito.Scene()
    scene.add_body("cart", box(0.3, 0.2, 0.1), mass=1.0, position=(0, 0, 1))
    scene.add_body("pole", box(0.04, 0.04, 0.6), mass=0.2, position=(0, 0, 0.7))
    scene.add_slider("rail", None, "cart", axis=(1, 0, 0), limits=(-1, 1), effort=20)
    scene.add_hinge(MARKUP, "cart", "pole", anchor=(0, 0, 1), axis=(0, 1, 0))
    return cito.simulate(scene, 2.0, 0.02, 0.2 * np.cos(np.arange(100) / 9))


@cache
def pucks():
    scene = cito.Scene(planar=True)
    scene.add_ground(friction=0.1)
    scene.add_body("striker", box(0.2, 0.2, 0.05), mass=1.0, velocity=(1.2, 0, 0))
    scene.add_body("puck", box(0.2, 0.1, 0.05), mass=0.3, position=(0.35, 0.12, 0))
    return cito.simulate(scene, 1.0, 0.02)


def spring():
    return cito.System(
        [1.0],
        [1.0],
        controls=1,
        potential=lambda q: 20 * q[0] ** 2,
        control_work=lambda q, u: -5 * u[0] * q[0],
    )


@cache
def oscillator():
    return cito.simulate(spring(), 1.0, 0.02, np.linspace(-1, 1, 50))


def exploded(scale):
    """A motion whose later nodes are noise of this size."""
    sound = sliding()
    configurations = sound.configurations.copy()
    configurations[40:] = scale * np.random.default_rng(0).normal(size=configurations[40:].shape)
    return with_configurations(sound, configurations)
