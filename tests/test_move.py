"""``tasks.move`` finds the hand, grasps or pushes, and says when it falls short."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cito_sym as cito
from cito_sym.models import push
from cito_sym.problem.program import Program
from cito_sym.solver.crossings import GRAZING
from cito_sym.symbolic.model import Motion
from cito_sym.tasks.hands import hand_for, opening
from examples.benchmarks import moves
from examples.benchmarks.moves import BODY, Move

pytestmark = pytest.mark.filterwarnings("ignore::cito_sym.CitoWarning")

CUBE = cito.Box((0.04, 0.04, 0.04))


def gantry(shape=CUBE, place=(0.5, -0.3, 0.02), **settings):
    scene = moves.gantry()
    scene.add_body(BODY, shape, mass=0.1, position=place, **settings)
    return scene


def done(move, **options):
    solution = cito.solve(move.problem(), **options)
    assert solution.status == "converged" and not solution.shortfalls
    assert move.judge(solution)[1] == []
    return solution


def test_a_distant_bar_is_grasped_across_its_narrow_side_and_lifted(tmp_path):
    turn = Rotation.from_euler("z", 0.9)
    scene = gantry(cito.Box((0.03, 0.12, 0.04)), rotation=turn)
    solution = done(Move(scene, (0.3, -0.2, 0.2)))
    plan = solution.trajectory
    assert plan.joint("wrist")[len(plan.times) // 2] == pytest.approx(0.9, abs=0.1)
    assert plan.contact_force(BODY)[-1, 2] == pytest.approx(0.981, rel=0.05)
    assert solution.subdivisions <= 2

    solution.save(tmp_path / "plan")
    assert cito.load(tmp_path / "plan").costs == pytest.approx(solution.costs)


def test_a_box_that_does_not_fit_is_pushed():
    scene = gantry(cito.Box((0.16, 0.16, 0.05)), (0.2, 0, 0.025))
    plan = done(Move(scene, (0.2, 0.15, 0.025))).trajectory
    assert plan.position(BODY)[:, 2].max() < 0.03


def test_a_planar_pusher_goes_round_a_body_to_push_it_back():
    scene = cito.Scene(planar=True)
    scene.add_ground(0.3)
    scene.add_body("pusher", push.prism(12, 0.06), mass=0.3, position=(-0.3, 0.02, 0))
    axes = [cito.Axis(k, "slider", axis=np.eye(3)[i], effort=10) for i, k in enumerate("xy")]
    scene.add_compound(None, "pusher", axes)
    scene.add_body(BODY, push.prism(4, 0.1), mass=0.2)
    solution = cito.solve(cito.tasks.move(scene, BODY, (-0.15, 0)))
    assert solution.status == "converged" and not solution.shortfalls
    assert solution.trajectory.position(BODY)[-1] == pytest.approx((-0.15, 0, 0), abs=0.01)


def test_a_goal_out_of_reach_is_reported():
    scene = cito.Scene(planar=True)
    scene.add_ground(0.3)
    scene.add_body("pusher", push.prism(4, 0.1), mass=0.3, position=(-0.15, 0, 0))
    scene.add_slider("x", None, "pusher", axis=(1, 0, 0), limits=(-0.1, 0.15), effort=10)
    scene.add_body(BODY, push.prism(4, 0.1), mass=0.2)
    solution = cito.solve(cito.tasks.move(scene, BODY, (1.0, 0)), max_iterations=150)
    missed = 1 - solution.trajectory.position(BODY)[-1, 0]
    assert missed > 0.1 and f"the distance of {BODY!r} from its goal" in solution.message
    assert pytest.approx(missed) in solution.shortfalls.values()


def test_the_hands_of_real_robots_are_found():
    scene = moves.pick().scene
    model = cito.Problem(scene)._model
    hand = hand_for(model, BODY)
    assert [finger.body for finger in hand.fingers] == ["panda_leftfinger", "panda_rightfinger"]
    assert hand.palm == "panda_link7" and hand.pointing == pytest.approx((0, 0, -1), abs=0.1)
    assert hand.middle == pytest.approx((0.486, 0, 0.22), abs=0.01)
    inner = opening(scene, model, hand) - hand.thickness(hand.fingers[0])
    assert inner == pytest.approx(0.04, abs=0.002)

    hand = hand_for(cito.Problem(moves.turn("z").scene)._model, BODY)
    assert hand.fixed and {f.body for f in hand.fingers} == {f"link_{k}.0" for k in (3, 7, 11, 15)}


def rubbing():
    """A pusher whose slider's dry friction takes most of its motor's effort."""
    scene = cito.Scene(planar=True)
    scene.add_ground(0.3)
    scene.add_body("pusher", push.prism(4, 0.1), mass=0.3, position=(-0.11, 0, 0))
    scene.add_slider("x", None, "pusher", axis=(1, 0, 0), effort=30, friction=20, damping=10)
    scene.add_body(BODY, push.prism(4, 0.1), mass=0.2)
    return cito.tasks.move(scene, BODY, (0.1, 0))


def test_cancelling_dry_friction_is_only_a_change_of_variables():
    stated = Program(rubbing()._task())
    searched, plain = stated.searched, stated.in_joints
    assert searched.controls.upper == pytest.approx(stated.controls.upper - 2 / 3)
    motion = searched.guess(stated.task.times, noise=0.5)
    lifted = searched.engine.lifted(motion)
    assert np.abs(lifted.controls - motion.controls).max() > 0.1
    net, gross = searched.point(motion), plain.point(plain.engine.projected(lifted))
    assert net.violation < 1e-4 and gross.violation < 1e-4
    assert net.objective == pytest.approx(gross.objective, rel=1e-6)
    assert searched.engine.projected(lifted).controls == pytest.approx(motion.controls)


def test_a_cost_on_the_controls_themselves_keeps_the_friction_in_the_search():
    problem = rubbing()
    problem.add_running_cost(cito.costs.effort())
    stated = Program(problem._task())
    assert stated.searched is stated.in_joints


@pytest.mark.parametrize("gripping", [False, True])
def test_the_gradient_is_the_objective_s(gripping):
    if gripping:
        scene = gantry(cito.Box((0.057, 0.04, 0.04)), (0, 0, 0.18))
    stated = Program((Move(scene, (0, 0, 0.3)).problem() if gripping else rubbing())._task())
    motion = stated.in_joints.engine.lifted(
        stated.in_joints.guess(stated.task.times[:3], noise=0.3)
    )
    way = np.random.default_rng(0).standard_normal(motion.vector.size)
    ahead, behind = (motion.at(motion.vector + step * way) for step in (1e-8, -1e-8))
    change = stated.objective.value(stated.model, ahead) - stated.objective.value(
        stated.model, behind
    )
    assert stated.objective.gradient(stated.model, motion) @ way == pytest.approx(
        change / 2e-8, 1e-4
    )
    assert not gripping or stated.objective.shares(stated.model, motion)["grip"] > 0


def test_wide_barriers_do_not_let_a_body_sink_out_of_a_grip():
    stated = Program(Move(gantry(), (0, 0, 0.1)).problem()._task())
    sharp, soft = (each.model.hulls.parameters for each in (stated, stated.softened(10)))
    assert soft[:, 0].max() == pytest.approx(10 * sharp[:, 0].max())
    assert soft[:, 4] == pytest.approx(2 * sharp[:, 4])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"scene": "panda.urdf"}, "scene must be a Scene"),
        ({"body": "objekt"}, "objekt.*object"),
        ({"body": "palm"}, "'palm' is not a free body"),
        ({"body": "wall"}, "'wall' is static"),
        ({"body": "mark"}, "'mark' is only a frame"),
        ({"position": None}, "give a position or a rotation"),
        ({"position": (0, 1)}, "position"),
        ({"position": (0, 1, np.nan)}, "position"),
        ({"rotation": 2 * np.eye(3)}, "rotation must be a rotation matrix"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    scene = gantry()
    scene.add_body("wall", CUBE, position=(2, 0, 0.5), static=True)
    scene.add_frame("mark", BODY, position=(0, 0, 0))
    with pytest.raises(cito.CitoError, match=words):
        cito.tasks.move(**{"scene": scene, "body": BODY, "position": (0, 0, 0.1), **arguments})


def test_a_body_that_nothing_can_move_is_refused():
    scene = cito.Scene(planar=True)
    scene.add_body(BODY, CUBE, mass=0.1)
    scene.add_body("door", CUBE, mass=0.1, position=(0.2, 0, 0))
    scene.add_hinge("pivot", None, "door")
    with pytest.raises(cito.CitoError, match="nothing that has a motor may touch"):
        cito.tasks.move(scene, BODY, (0.1, 0))
    with pytest.raises(cito.CitoError, match="can only turn about z"):
        cito.tasks.move(push.scene(), "square", rotation=Rotation.from_euler("x", 1))


@pytest.mark.parametrize(("clearance", "grazes", "crosses"), [(5, 0, 0), (0.1, 1, 0), (-1, 1, 1)])
def test_a_step_that_cuts_a_corner_grazes_before_it_crosses(clearance, grazes, crosses):
    scene = cito.Scene((0, 0, 0))
    scene.add_body("post", cito.Box((0.1, 0.1, 0.1)), static=True)
    scene.add_body(
        BODY, cito.Box((0.1, 0.1, 0.1)), mass=1, position=(-0.2, 0.1 + clearance / 1e3, 0)
    )
    engine = Program(cito.Problem(scene)._task()).engine
    nodes = np.tile(engine.model.start.configuration, (2, 1))
    nodes[1, 0] = 0.2
    motion = Motion(np.array([0.0, 1.0]), nodes, np.zeros((1, 0)))
    assert (engine.crossings(motion, GRAZING) >= 0).tolist() == [grazes]
    assert (engine.crossings(motion) >= 0).tolist() == [crosses]


def test_the_judge_faults_a_body_that_stays_where_it_was():
    move = Move(gantry(), (0.3, 0, 0.2), Rotation.from_euler("z", 1))
    idle = cito.solve(move.problem(), max_iterations=0)
    assert move.judge(idle)[1] == ["misplaced", "not turned"] and len(idle.shortfalls) == 2


def test_a_grasp_with_no_friction_is_warned_of():
    scene = moves.gantry(friction=0)
    scene.add_body(BODY, CUBE, mass=0.1, position=(0, 0, 0.02))
    with pytest.warns(cito.CitoWarning, match="no friction between"):
        cito.tasks.move(scene, BODY, (0, 0, 0.1))


@pytest.mark.slow
def test_a_panda_pushes_a_box():
    done(moves.push())
