"""Checks the shapes and indices of what was loaded. The compiled loops take them on trust."""

from __future__ import annotations

from typing import Any

import numpy as np

from cito_sym import checks
from cito_sym.checks import Array
from cito_sym.planning.plan import Plan
from cito_sym.problem import mesh
from cito_sym.problem.program import Task
from cito_sym.results.records import expect
from cito_sym.solver.prices import Prices
from cito_sym.symbolic.anatomy import Anatomy
from cito_sym.symbolic.barriers import Barrier
from cito_sym.symbolic.hull_pairs import MAX_CELL_PAIRS, HullPairs, PairParameters
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.sensors import CONTACT_SIZES, RELIEFS, Formula, Sensor
from cito_sym.symbolic.terms import Formulas, Symbols, Terms

FEATURE_ROWS = {"travel": 6, "rotation": 18}
GROUND_SIZES = {(3, 2, 1), (9, 3, 1), (9, 5, 1)}  # features, parameters and inequalities


def check_plans(plans: tuple[Plan, ...], task: Task) -> None:
    """Each plan is sound, and has the sizes of this task."""
    for plan in plans:
        check_task(plan.task)
        model = plan.task.model
        expect(_sizes(model) == _sizes(task.model), "the windows' models differ in size")
        check_motion(plan.motion, plan.gains, model)
        _shape(plan.multipliers, (len(plan.motion.controls), model.size), "the multipliers")
        check_prices(plan.prices, plan.task)
        if task.aims:
            entries = sum(aim.graph.output_sizes[0] for aim in task.aims)
            expect(plan.aimed is not None, "the readings of the aims are missing")
            _shape(plan.aimed, (len(plan.motion.controls), entries), "the readings of the aims")
        expect(0 < plan.certificate.tolerance < np.inf, "the tolerance is not positive")


def check_task(task: Task) -> None:
    """The model, the costs, the constraints, the control set and the mesh fit together."""
    _check_model(task.model)
    _check_times(task.times)
    count = task.model.control_count
    for parameter in task.parameters:
        _table(parameter.value, parameter.value.shape[:2], "a parameter")
    for cost in task.costs:
        check_formula(cost, task)
        expect(cost.squared or cost.graph.output_sizes == (1,), "a cost's output is wrong")
    for aim in task.aims:
        check_formula(aim, task)
    for each in task.constraints:
        check_formula(each, task)
        _shape(each.lower, each.graph.output_sizes, "a constraint's bounds")
        _shape(each.upper, each.graph.output_sizes, "a constraint's bounds")
        first, last = each.during or (0, 0)
        sound = 0 <= first <= last and 0 <= each.period < np.inf and len(each.lower)
        expect(sound and (each.lower <= each.upper).all(), "a constraint is malformed")
    controls = task.controls
    _table(controls.lower, (count,), "the lower bounds")
    _table(controls.upper, (count,), "the upper bounds")
    _table(controls.bound, (controls.bound.size,), "the control inequalities")
    _table(controls.matrix, (controls.bound.size, count), "the control inequalities")


def check_prices(prices: Prices | None, task: Task) -> None:
    """They have one column for each entry of the task's constraints."""
    if prices:
        count = sum(len(each.lower) for each in task.constraints)
        _check_times(prices.times)
        _table(prices.densities, (len(prices.times) - 1, count), "the constraints' multipliers")
        for values in (prices.penalties, prices.sizes, prices.errors):
            _shape(values, (count,), "the constraints' penalties")
        expect(count and (prices.penalties * prices.sizes > 0).all(), "a penalty is not positive")


def check_formula(formula: Formula, task: Task) -> None:
    """Its graph has the model's inputs, and its sensors read what the task has."""
    size, count, angles = _sizes(task.model)
    inputs = size, size, count, 1, sum(sensor.size for sensor in formula.sensors)
    expect(formula.graph.input_sizes == inputs, "a formula's inputs are wrong")
    expect(len(formula.graph.outputs) == 1, "a formula's output is wrong")
    for sensor in formula.sensors:
        if sensor.kind in CONTACT_SIZES:
            _check_contact(sensor, task.model)
        elif sensor.kind in RELIEFS:
            sized = (
                sensor.size == RELIEFS[sensor.kind]
                and 0 < sensor.smoothing < np.inf
                and np.isfinite(sensor.floor)
            )
            expect(sized and sensor.values is not None, "a reading of the terrain is malformed")
            _table(sensor.values, (3, size + 1), "the place where the terrain is read")
        elif sensor.kind in ("angle", "angle_rate"):
            expect(sensor.size == 1 and 0 <= sensor.index < angles, "an angle is out of range")
        elif sensor.kind == "net_control":
            expect(sensor.size == 1 and 0 <= sensor.index < count, "a control is out of range")
        else:
            values = {each.name: each.value for each in task.parameters}.get(sensor.name)
            values = values if sensor.values is None else sensor.values
            rows = 1 if sensor.times is None else sensor.times.size
            expect(
                values is not None and 0 < values.size == rows * sensor.size, "numbers are missing"
            )
            if sensor.times is not None:
                _table(sensor.times, (max(rows, 2),), "a reference's times")


def _check_contact(sensor: Sensor, model: Model) -> None:
    paired = len(model.hulls.between(sensor.name, sensor.others)) > 0
    grounded = sensor.ground and sensor.name in model.anatomy.grounded
    expect(
        sensor.size == CONTACT_SIZES[sensor.kind]
        and paired == bool(sensor.others)
        and (paired or grounded or sensor.kind != "gap")
        and 0 <= sensor.smoothing < np.inf,
        "a reading of contact is malformed",
    )


def check_motion(motion: Motion, gains: Array | None, model: Model) -> None:
    """A motion and its gains fit the model."""
    _check_times(motion.times)
    steps = len(motion.times) - 1
    _table(motion.configurations, (steps + 1, model.size), "the configurations")
    _table(motion.controls, (steps, model.control_count), "the controls")
    if gains is not None:
        _shape(gains, (steps, model.control_count, 2 * model.size), "the gains")


def _sizes(model: Model) -> tuple[int, int, int]:
    return model.size, model.control_count, len(model.start.angles)


def _shape(array: Any, shape: tuple[int, ...], what: str) -> None:
    expect(array.shape == shape, f"{what} must have shape {shape}, not {array.shape}")


def _table(array: Any, shape: tuple[int, ...], what: str) -> None:
    _shape(array, shape, what)
    values = array if isinstance(array, np.ndarray) else array.data
    expect(np.isfinite(values).all(), f"{what} must be finite")


def _within(indices: Any, first: int, end: int, what: str) -> None:
    values = np.asarray(indices)
    expect(((values >= first) & (values < end)).all(), f"an index of {what} is out of range")


def _check_times(times: Array) -> None:
    _table(times, (times.size,), "the times")
    expect(len(times) > 1 and times[0] == 0 and (np.diff(times) > 0).all(), "times must increase")
    expect(times[-1] >= mesh.SHORTEST_STEP, "the horizon is too short")


def _check_model(model: Model) -> None:
    size, start = model.gravity.size, model.start
    checks.at_most(checks.count(size, "the coordinates", 1), checks.MAX_COORDINATES, "coordinates")
    checks.at_most(model.control_count, checks.MAX_COORDINATES, "controls")
    for vector in (model.gravity, start.configuration, start.velocity):
        _table(vector, (size,), "gravity and the start state")
    _shape(model.strides, (size,), "the strides")
    _table(start.angles, (start.angles.size,), "the start angles")
    _table(model.mass, (size, size), "the mass matrix")
    expect((model.mass.diagonal() > 0).all(), "the masses must be positive")
    expect(not (model.mass != model.mass.T).nnz, "the mass matrix must be symmetric")
    _within(model.orientations, 0, size - 8, "the rotations")
    for terms in model.terms + model.branches:
        _check_terms(terms, size, model.control_count)
    _check_hulls(model.hulls, size)
    _check_anatomy(model.anatomy, size, len(start.angles))
    ground = [(terms.kind.sizes, len(terms.labels)) for terms in model.ground_terms]
    expect(
        all((s.current, s.parameters, s.loads) in GROUND_SIZES for s, _ in ground)
        and sum(count for _, count in ground) == len(model.anatomy.grounded),
        "the ground's vertices do not match their bodies",
    )


def _check_terms(terms: Terms, size: int, controls: int) -> None:
    kind, count, what = terms.kind, len(terms.labels), f"the terms {terms.kind.name!r:.40}"
    inputs, outputs = kind.graph.input_sizes, kind.graph.output_sizes
    expect(
        count
        and kind.name.isascii()
        and kind.name.isidentifier()
        and (len(inputs), len(outputs)) == (len(Symbols._fields), len(Formulas._fields))
        and outputs[2:] == (1, 1, 1)
        and not (kind.equalities and kind.inequalities),
        f"the formula of {what} is malformed",
    )
    sizes = kind.sizes
    expect(
        0 < sizes.current == sizes.previous == sizes.rate <= checks.MAX_COORDINATES
        and sizes.controls <= checks.MAX_COORDINATES
        and sizes.loads in (0, kind.inequalities)
        and sizes.step == sizes.smoothing == 1,
        f"the inputs of {what} are malformed",
    )
    constraints = kind.equalities + kind.inequalities
    _table(terms.features, (count * sizes.current, size + 1), f"the features of {what}")
    _shape(terms.parameters, (count, sizes.parameters), f"the parameters of {what}")
    _shape(terms.barriers, (count, constraints, len(Barrier._fields)), f"the barriers of {what}")
    _shape(terms.controls, (count, sizes.controls), f"the controls of {what}")
    _within(terms.controls, -1, controls, f"the controls of {what}")


def _check_hulls(hulls: HullPairs, size: int) -> None:
    count, carriers, starts = len(hulls.owners), hulls.poses.shape[0] // 12, hulls.starts
    _table(hulls.poses, (12 * carriers, size + 1), "the hulls' poses")
    _shape(hulls.carriers, (count,), "the hulls' carriers")
    _within(hulls.carriers, 0, carriers, "the hulls' carriers")
    moving = int(np.count_nonzero(hulls.carriers))
    expect(hulls.carriers[:moving].all(), "the moving hulls must come first")
    _shape(starts, (count + 1,), "the hulls' starts")
    expect(starts[0] == 0, "the first hull must start at 0")
    _within(np.diff(starts), 1, 2 * checks.MAX_HULL_VERTICES + 1, "the hulls' vertices")
    _table(hulls.vertices, (int(starts[-1]), 3), "the vertices")
    _table(hulls.insets, (int(starts[-1]), 3), "the insets")
    _table(hulls.inradii, (count,), "the inradii")
    rounds = hulls.rounds.size // 2
    _shape(hulls.rounds, (rounds, 2), "the round hulls")
    _within(hulls.rounds[:, 0], 0, count, "the round hulls")
    _within(np.diff(starts)[hulls.rounds[:, 0]] - hulls.rounds[:, 1], 0, starts[-1], "the centres")
    _table(hulls.squares, (rounds, 3, 3), "the ellipsoids")
    pairs = hulls.pairs.size // 2
    _shape(hulls.pairs, (pairs, 2), "the pairs")
    _table(hulls.parameters, (pairs, len(PairParameters._fields)), "the pairs' parameters")
    _within(hulls.pairs[:, 0], 0, moving, "the pairs")
    _within(hulls.pairs[:, 1], 0, count, "the pairs")
    expect((np.diff(hulls.pairs[:, 1]) >= 0).all(), "the pairs must be sorted")
    expect(len(hulls.grids) <= count - moving, "a height field must not move")
    expect((np.diff(starts)[count - len(hulls.grids) :] == 8).all(), "a field's box is malformed")
    expect(hulls.cell_pairs <= MAX_CELL_PAIRS, "the height fields are too large")
    for grid in hulls.grids:
        expect(grid.ndim == 2 and min(grid.shape) > 1, "a height field's grid is malformed")
        _table(grid, grid.shape, "a height field's grid")


def _check_anatomy(anatomy: Anatomy, size: int, angles: int) -> None:
    _table(anatomy.angles, (9 * angles, size + 1), "the angles")
    for frame in anatomy.frames:
        _table(frame.pose, (12, size + 1), "a frame's pose")
        _within(frame.heading, 0, angles, "the headings")
        for hull in frame.hulls:
            _table(hull, (hull.size // 3, 3), "a body's vertices")
    for joint in anatomy.joints:
        rows = FEATURE_ROWS.get(joint.reading, joint.features.shape[0])
        _table(joint.features, (rows, size + 1), "a joint's features")
        _within(joint.angles, 0, angles, "a joint's angles")
        expect(joint.angles or joint.reading != "angles", "a joint has no angle")
    for block in anatomy.blocks or ():
        anatomy.frame(block.body)
        if block.kind in ("scalar", "ball"):
            joint = anatomy.joint(block.joint)
            readings = ("rotation",) if block.kind == "ball" else ("angles", "travel")
            expect(joint.reading in readings, "a part of qpos is of the wrong kind")
            _within(block.axis, 0, len(joint.angles) or 1, "the parts of qpos")
