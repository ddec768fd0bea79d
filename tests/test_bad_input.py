"""Bad input raises a CitoError that names the cause, and leaves the scene usable."""

import math

import casadi as ca
import numpy as np
import pytest
from scenes import CUBE, X, Y, Z, cart_pole, cube

import cito_sym as cito
from cito_sym import checks
from cito_sym.scene import lowering

NAN, INF = np.nan, np.inf
FLAT = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)]


def body(name="new", shapes=CUBE, **settings):
    return lambda scene: scene.add_body(name, shapes, **{"mass": 1.0, **settings})


def hinge(name="new", parent=None, child="pole", **settings):
    return lambda scene: scene.add_hinge(name, parent, child, **settings)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (body(position=(0, NAN, 0)), "position of body 'new' must be finite"),
        (body(velocity=(INF, 0, 0)), "velocity of body 'new' must be finite"),
        (body(mass=NAN), "mass of body 'new' must be finite"),
        (body(mass=0), "mass of body 'new' must be positive"),
        (body(mass=-1), "mass of body 'new' must be positive"),
        (body(mass=None), "needs a mass"),
        (body(mass="1"), "mass of body 'new' must be numeric"),
        (body(position=(0, 0)), r"position of body 'new' must have shape \(3,\)"),
        (body(rotation=np.diag([1, 1, -1])), "must be a rotation matrix"),
        (body(rotation=(1, 0, 0, 0)), r"rotation of body 'new' must have shape \(3, 3\)"),
        (body(inertia=(1, 1, 3)), "inertia of body 'new' is impossible"),
        (body(friction=-0.1), "friction of body 'new' must not be negative"),
        (body(static=True, velocity=X), "is static"),
        (body(shapes=(1, 1, 1)), "shapes of body 'new' must be Box"),
        (body(shapes=[]), "needs an inertia"),
        (body("cart"), "already a body named 'cart'"),
        (body(""), "non-empty string"),
        (body(["cart"]), "non-empty string"),
        (hinge("pivot"), "already a joint named 'pivot'"),
        (hinge(child="poll"), "unknown body 'poll'; the choices are: 'cart', 'pole'"),
        (hinge(parent="kart"), "unknown body 'kart'"),
        (hinge(parent="pole"), "to itself"),
        (hinge(axis=(0, 0, 0)), "axis of joint 'new' is zero"),
        (hinge(axis=(0, NAN, 1)), "axis of joint 'new' must be finite"),
        (hinge(anchor=0), "anchor of joint 'new' must have shape"),
        (hinge(limits=(1, -1)), r"must be \(lower, upper\)"),
        (hinge(limits=(1, 2)), "exclude its start"),
        (hinge(effort=0), "effort of joint 'new' must be positive"),
        (hinge(damping=-1), "damping of joint 'new' must not be negative"),
        (hinge(limit=(0, 1)), "unknown joint setting 'limit'"),
        (lambda s: s.add_slider("new", None, "pole", axis=(0, 0, 0)), "is zero"),
        (lambda s: s.add_universal("new", None, "pole", axes=(X, X + Y)), "perpendicular"),
        (lambda s: s.add_universal("new", None, "pole", axes=(X, 0 * Y)), "is zero"),
        (lambda s: s.add_universal("u", None, "pole", axes=(X, Y), effort=(1, 2, 3)), "or 2"),
        (lambda s: s.add_universal("u", None, "pole", axes=(X, Y), limits=np.array(1)), "limits"),
        (lambda s: s.add_ball("new", None, "pole", limits=4), "one angle"),
        (lambda s: s.add_compound(None, "pole", []), "one to six axes"),
        (lambda s: s.add_mimic("pivot", "rail", offset=1), "obey it at the start"),
        (lambda s: s.add_actuator("rail", 1), "already a control named 'rail'"),
        (lambda s: s.add_frame("cart", None, position=X), "already a body"),
        (lambda s: s.exclude_collision("cart", "floor"), "unknown body 'floor'"),
        (lambda s: s.add_ground(), "already has a ground"),
    ],
)
def test_a_mistake_in_a_scene_is_named_and_changes_nothing(mistake, cause):
    scene = cart_pole()
    with pytest.raises(cito.CitoError, match=cause):
        mistake(scene)
    assert (scene.body_names, scene.joint_names) == (["cart", "pole"], ["rail", "pivot"])
    assert scene._lower().control_count == 1


def problem():
    return cito.Problem(cart_pole(), 0.1, 0.05)


def with_term(method, function):
    scene = cube(position=Z)
    getattr(scene, method)(function)
    return cito.simulate(scene, 0.1)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: cito.Scene(gravity=-9.81), "gravity must have shape"),
        (lambda: cito.Scene(gravity=(0, 0, NAN)), "gravity must be finite"),
        (lambda: cito.Scene(barriers=0.01), "must be a cito_sym.Barriers"),
        (lambda: cito.Barriers(width=0), "width must be positive"),
        (lambda: cito.Box((1, 0, 1)), "must be positive"),
        (lambda: cito.Sphere(NAN), "radius must be finite"),
        (lambda: cito.Hull(FLAT), "flat"),
        (lambda: cito.Hull([(0, 0), (1, 0), (0, 1)]), r"must have shape \(n, 3\)"),
        (lambda: cube(planar=True, velocity=Z), "x-y plane"),
        (lambda: cube(planar=True).add_hinge("h", None, "box", axis=X), "leaves the plane"),
        (lambda: cito.simulate(cito.Scene(), 1), "no moving body"),
        (lambda: cito.simulate("ant", 1), "expected a Scene or a System"),
        (lambda: cito.simulate(cube(), -1), "duration must be positive"),
        (lambda: cito.simulate(cube(), 1, NAN), "dt must be finite"),
        (lambda: cito.simulate(cart_pole(), 1, controls=[0, 0]), r"must have shape \(1,\)"),
        (lambda: cito.simulate(cart_pole(), 1, controls=[NAN]), "controls must be finite"),
        (lambda: cito.simulate(cart_pole(), 1, controls=lambda t, s: [NAN]), "must be finite"),
        (lambda: cito.simulate(cart_pole(), 1, controls=lambda t, s: None), "returned None"),
        (lambda: cito.simulate(cart_pole(), 1, controls=lambda t: [0]), "time and the state"),
        (lambda: cito.simulate(cube(), 0.1).position("bx"), "unknown body 'bx'"),
        (lambda: with_term("add_potential", 3.0), "must be a function"),
        (lambda: with_term("add_potential", lambda s: s.position("box")), "one number"),
        (lambda: with_term("add_potential", lambda s: s.time), "must not depend on the time"),
        (lambda: with_term("add_equality", lambda s: s.velocity("box")), "on velocities"),
        (lambda: with_term("add_equality", lambda s: s.position("box")), "violates an equality"),
        (lambda: with_term("add_inequality", lambda s: -s.position("box")[2]), "violates an ineq"),
        (lambda: with_term("add_potential", lambda s: ca.log(-s.position("box")[2])), "NaN"),
        (lambda: with_term("add_potential", lambda s: ca.norm_2(s.position("box") - Z)), "NaN"),
        (lambda: with_term("add_dissipation", lambda s: ca.norm_2(s.velocity("box"))), "smooth_n"),
        (lambda: cito.System([1, -1], [0, 0]), "positive definite"),
        (lambda: cito.System([[1, 0.5], [0, 1]], [0, 0]), "symmetric"),
        (lambda: cito.System(np.eye(3), [0, 0]), r"mass must have shape \(2, 2\)"),
        (lambda: cito.System(1, [0, NAN]), "configuration must be finite"),
        (lambda: cito.System(1, [0], [0, 0]), "velocity must have shape"),
        (lambda: cito.System(1, [0], potential=lambda q: q[3]), "potential does not give"),
        (lambda: cito.System(1, [0], potential=lambda q: q * ca.SX.sym("k")), "not among"),
        (lambda: cito.simulate(cito.System(1, [0], equalities=lambda q: 1), 1), "equalit"),
        (lambda: cito.simulate(cito.System(1, [0], inequalities=lambda q: -1), 1), "inequalit"),
        (lambda: cito.Problem(cube(), horizon=0), "horizon must be positive"),
        (lambda: problem().add_running_cost(lambda s: s.joint("x")), "unknown joint 'x'"),
        (lambda: problem().add_running_cost(lambda s: s.controls, NAN), "weight .* finite"),
        (lambda: problem().add_running_cost(lambda s: s.controls, -1), "weight .* negative"),
        (lambda: problem().add_running_cost(lambda s: None), "running cost 1 does not give"),
        (lambda: problem().add_running_cost(lambda s: max(s.time, 1)), "casadi.if_else"),
        (lambda: problem().add_running_cost(lambda s: math.sin(s.time)), "casadi's functions"),
        (lambda: problem().add_final_cost(lambda s: s.position("cart") - [1, 2]), "final cost 1"),
        (lambda: problem().add_final_cost(lambda s: s.rate, squared=False), "one number"),
        (lambda: problem().set_control_bounds(0.5, 0.2), "lower <= upper"),
        (lambda: problem().add_control_inequality([1], -2), "no control satisfies"),
        (lambda: problem().add_control_inequality([1, 1], 0), "matrix must have shape"),
        (lambda: problem().nlp([0, 0.2, 0.1]), "times must increase"),
        (lambda: problem().nlp().residual(np.zeros(3)), "x must have 50 entries"),
    ],
)
def test_a_mistake_is_named(mistake, cause):
    with pytest.raises(cito.CitoError, match=cause):
        mistake()


@pytest.mark.parametrize("other", ["ground", "static", "moving"])
@pytest.mark.parametrize("depth", [0.005, 0.2])
def test_an_overlapping_start_names_the_bodies(other, depth):
    scene = cube(position=(0.1 - depth) * Z)
    if other == "ground":
        scene.add_ground()
    else:
        scene.add_body(other, CUBE, mass=1.0, position=-0.1 * Z, static=other == "static")
    for run in (lambda: cito.simulate(scene, 0.1), lambda: cito.solve(cito.Problem(scene))):
        with pytest.raises(cito.CitoError, match=f"start overlaps.*'box' with .*{other}"):
            run()


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        (lambda s: ca.log(s.configuration[0] - 2), "running cost 2 is NaN"),
        (lambda s: ca.norm_2(s.configuration), "gradient is NaN"),
    ],
)
def test_a_cost_that_is_nan_at_the_guess_is_named(cost, cause):
    task = cito.Problem(cito.System(1, [0, 0]), 0.1, 0.05)
    task.add_running_cost(lambda s: s.rate)
    task.add_running_cost(cost, squared=False)
    with pytest.raises(cito.CitoError, match=cause):
        cito.solve(task)


def test_a_step_with_no_solution_stops_a_simulation_and_gives_the_time():
    system = cito.System(1, [1.0], potential=lambda q: ca.sqrt(q[0]), gravity=[-50])
    with pytest.raises(cito.CitoError, match=r"cannot pass t = 0\.1\d* s"):
        cito.simulate(system, 1.0)


def on_a_sphere(count):
    points = np.random.default_rng(0).standard_normal((count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def many_bodies(count, **settings):
    scene = cito.Scene()
    for index in range(count):
        scene.add_body(str(index), CUBE, position=index * X, **settings)
    return scene


@pytest.mark.parametrize(
    ("excess", "cause"),
    [
        (lambda: cito.Problem(cube(), horizon=1e6, dt=1e-6), "time steps"),
        (lambda: cito.Problem(cube(), horizon=checks.MAX_NODES + 1, dt=1), "time steps"),
        (lambda: cito.simulate(cube(), 1e6, 1e-6), "time steps"),
        (lambda: many_bodies(checks.MAX_BODIES + 1, static=True), "bodies"),
        (lambda: cito.simulate(many_bodies(checks.MAX_COORDINATES // 12 + 1, mass=1), 1), "coord"),
        (lambda: cito.System(1, np.zeros(checks.MAX_COORDINATES + 1)), "coordinates"),
        (lambda: cito.Hull(on_a_sphere(checks.MAX_HULL_VERTICES + 1)), "vertices"),
        (lambda: cito.Sphere(1, segments=10**9), "segments"),
        (lambda: cube().add_body("x" * 10**6, CUBE, mass=1), "characters"),
    ],
)
def test_sizes_beyond_the_limits_are_refused_before_any_term_is_built(excess, cause, monkeypatch):
    monkeypatch.delattr(lowering, "JointTerms")
    with pytest.raises(cito.CitoError, match=f"too many .*{cause}.*the limit is"):
        excess()
