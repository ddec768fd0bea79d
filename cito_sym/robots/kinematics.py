"""Moves a robot's joints, and finds the least move that meets some conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.transform import Rotation

from cito_sym.checks import Array
from cito_sym.robots.description import Joint, Link, Robot, Tendon, apply, transform
from cito_sym.scene.hulls import least_distance

LIMIT_MARGIN = {"hinge": 0.02, "slider": 0.003}
LOOP_TOLERANCE = 1e-4  # m or rad
LONGEST_STEP = 0.2  # rad
MOST_STEPS = 60
RADIANS_PER_METRE = 10.0  # how slides weigh against turns
# A planar loop whose axes are not quite parallel is a little open across its plane, in any pose.
SKEW = 5e-3  # of a loop's strongest direction: weaker ones are left as they are
SKEW_SLACK = 5e-4  # m or rad: how much further that may open it
CLOSING = 1e6  # the weight of an equality, beside costs of about 1

Condition = tuple[float, Array]  # a value that must not be negative, and its gradient


class Freedom(NamedTuple):
    """One way to move a link: a joint, or with None that of a free link, along the world's axis."""

    link: Link
    joint: Joint | None
    turns: bool
    world_axis: int | None = None

    @property
    def direction(self) -> Array:
        """The axis, as it lies now."""
        if self.world_axis is not None:
            return np.eye(3)[self.world_axis]
        assert self.joint is not None
        return self.joint.axis


def freedoms_of(robot: Robot, links: Iterable[Link]) -> list[Freedom]:
    """All that these links have. A mimic joint has none of its own."""
    found = []
    for link in links:
        if link.free:
            found += [Freedom(link, None, turns, k) for turns in (False, True) for k in range(3)]
        for joint in link.joints:
            if joint.kind == "ball":
                found += [Freedom(link, joint, True, k) for k in range(3)]
            elif joint.name not in robot.mimics:
                found.append(Freedom(link, joint, joint.kind == "hinge"))
    return found


def displace(links: Iterable[Link], motion: Array) -> None:
    """Move links, with their joints, by a rigid transform of the world."""
    for link in links:
        link.pose = motion @ link.pose
        for joint in link.joints:
            _carry(joint, motion)


def move_joints(robot: Robot, changes: Mapping[str, Any]) -> None:
    """Forward kinematics. A ball's change is a rotation vector in the world, as that lies now."""
    motions: dict[str | None, Array] = {None: np.eye(4)}
    for link in robot.links.values():
        motion = motions.get(link.parent or link.placed_by, motions[None])
        for joint in link.joints:
            _carry(joint, motion)
            change = changes.get(joint.name)
            if change is None:
                continue
            if joint.kind == "ball":
                own = _turn(joint.anchor, motion[:3, :3] @ change)
                joint.turned = own[:3, :3] @ joint.turned
            else:
                joint.value += change
                along = joint.axis * change
                own = transform(along) if joint.kind == "slider" else _turn(joint.anchor, along)
            motion = own @ motion
        motions[link.name], link.pose = motion, motion @ link.pose


def margin(kind: str, span: float) -> float:
    """How far inside its limits a hinge or a slider starts."""
    return min(LIMIT_MARGIN[kind], span / 8)


class Mover:
    """Moves some freedoms, at a cost for each, while loops, couplings and limits hold."""

    def __init__(self, robot: Robot, freedoms: Sequence[Freedom], costs: Sequence[float] = ()):
        self._robot, self._freedoms, self._joints = robot, freedoms, robot.joints
        self._scales = np.array([1.0 if each.turns else RADIANS_PER_METRE for each in freedoms])
        self._costs = self._scales * (costs if len(costs) else 1)
        self._index = {each.joint: k for k, each in enumerate(freedoms) if each.joint}
        self._limited = [Tendon.of_joint(joint) for joint in self._index if joint.limits]
        self._limited += [tendon for tendon in robot.tendons.values() if tendon.law.limits]
        self._saved = [
            (item, dict(vars(item))) for item in (*robot.links.values(), *self._joints.values())
        ]
        self.moved = np.zeros(len(freedoms))

    def solve(self, conditions: Callable[[], list[Condition]] = list, most: float = np.inf) -> bool:
        """Meet the conditions, moving no freedom by over ``most`` radians; or else move nothing.

        Loops that cannot be closed are brought as near as they go.
        """
        ranges = [self._allowed(tendon) for tendon in self._limited]
        opening = max(self._equalities()[2], LOOP_TOLERANCE)
        for _ in range(MOST_STEPS):
            errors, rows, opening_now = self._equalities()
            wanted = conditions()
            for tendon, (low, high) in zip(self._limited, ranges, strict=True):
                length, row = self.length(tendon)
                wanted += [(length - low, row), (high - length, -row)]
            step = self._step(errors, rows, wanted)
            if step is None or np.abs((self.moved + step) * self._scales).max(initial=0) > most:
                break
            if np.abs(step).max(initial=0) < 1e-9:
                if opening_now <= opening + SKEW_SLACK:
                    return True
                break
            turn = np.abs(step[self._scales == 1]).max(initial=0)
            self.move(step * LONGEST_STEP / max(turn, LONGEST_STEP))
        self.undo()
        return False

    def undo(self) -> None:
        """Put everything back where it was at first."""
        for item, fields in self._saved:
            vars(item).update(fields)
        self.moved = np.zeros(len(self._freedoms))

    def move(self, step: Array) -> None:
        """Move each freedom by this much."""
        robot, changes = self._robot, dict[str, Any]()
        for each, amount in zip(self._freedoms, step, strict=True):
            if each.joint is None:
                along, origin = each.direction * amount, each.link.pose[:3, 3]
                displace(
                    robot.subtree(each.link),
                    _turn(origin, along) if each.turns else transform(along),
                )
            else:
                change = amount if each.world_axis is None else each.direction * amount
                changes[each.joint.name] = changes.get(each.joint.name, 0) + change
        for name, mimic in robot.mimics.items():
            if mimic.leader in changes:
                changes[name] = mimic.ratio * changes[mimic.leader]
        move_joints(robot, changes)
        self.moved = self.moved + step

    def rates(self, link: Link | None, point: Array) -> Array:
        """By freedom, the velocity of a link's point and then the link's spin: (6, n)."""
        robot, rates = self._robot, np.zeros((6, len(self._freedoms)))
        if link is None or robot.links.get(link.name) is not link:
            return rates

        def screw(turns: bool, axis: Array, anchor: Array) -> Array:
            return (
                np.append(np.cross(axis, point - anchor), axis) if turns else np.pad(axis, (0, 3))
            )

        chain = robot.ancestry(link)
        for k, each in enumerate(self._freedoms):
            if each.world_axis is not None and each.link in chain:
                anchor = each.joint.anchor if each.joint else each.link.pose[:3, 3]
                rates[:, k] = screw(each.turns, each.direction, anchor)
        for joint in (joint for above in chain for joint in above.joints if joint.kind != "ball"):
            own = screw(joint.kind == "hinge", joint.axis, joint.anchor)
            rates += np.outer(own, self._coordinate(joint))
        return rates

    def length(self, tendon: Tendon) -> tuple[float, Array]:
        """A tendon's length, and its gradient."""
        length, row = tendon.law.offset, np.zeros(len(self._freedoms))
        for name, factor in tendon.law.joints.items():
            length += factor * self._joints[name].value
            row += factor * self._coordinate(self._joints[name])
        for *ends, share in tendon.spans:
            (here, rates), (there, others) = map(self._frame, ends)
            span = (here - there)[:3, 3]
            size = float(np.linalg.norm(span))
            length += share * size
            row += share * span @ (rates - others)[:3] / (size or 1)
        return length, row

    def _coordinate(self, joint: Joint) -> Array:
        row, mimic = np.zeros(len(self._freedoms)), self._robot.mimics.get(joint.name)
        head = self._joints.get(mimic.leader or "") if mimic else joint
        if head in self._index:
            row[self._index[head]] = mimic.ratio if mimic else 1
        return row

    def _frame(self, frame: Any) -> tuple[Array, Array]:
        pose = self._robot.world_pose(frame)
        return pose, self.rates(self._robot.links.get(frame.link), pose[:3, 3])

    def _allowed(self, tendon: Tendon) -> tuple[float, float]:
        """The lengths that it may take. A joint that is not moved may stay where it is."""
        assert tendon.law.limits is not None
        (low, high), length, unit = tendon.law.limits, self.length(tendon)[0], tendon.unit
        turns = not tendon.spans and all(self._joints[k].kind == "hinge" for k in tendon.law.joints)
        room = unit * margin("hinge" if turns else "slider", (high - low) / unit)
        if (
            tendon in self._robot.tendons.values()
            and not low + room / 10 < length < high - room / 10
        ):
            return low + room, high - room
        return min(low + room, length), max(high - room, length)

    def _equalities(self) -> tuple[Array, Array, float]:
        """The errors that a move can mend, their gradients, and the largest error of all."""
        errors, rows = [np.zeros(0)], [np.zeros((0, len(self._freedoms)))]
        for loop in self._robot.loops:
            (here, rates), (there, others) = map(self._frame, loop.ends)
            turn = Rotation.from_matrix(here[:3, :3] @ there[:3, :3].T).as_rotvec()
            count = 6 if loop.kind == "weld" else 3
            errors.append(np.append((here - there)[:3, 3], turn)[:count])
            rows.append((rates - others)[:count])
        for coupling in self._robot.couplings:
            (length, row), (lead, other) = map(self.length, (coupling.follower, coupling.leader))
            wanted, unit = np.polynomial.Polynomial(coupling.polynomial), coupling.follower.unit
            errors.append(np.array([length - wanted(lead)]) / unit)
            rows.append((row - wanted.deriv()(lead) * other)[None] / unit)
        largest = float(np.abs(np.concatenate(errors)).max(initial=0))
        for k in range(1, len(rows) if self._freedoms else 0):
            axes, gains, _ = np.linalg.svd(rows[k] / self._scales, full_matrices=False)
            strong = axes.T[gains > SKEW * gains[0]]
            errors[k], rows[k] = strong @ errors[k], strong @ rows[k]
        return np.concatenate(errors), np.vstack(rows), largest

    def _step(self, errors: Array, rows: Array, conditions: list[Condition]) -> Array | None:
        """The least-squares step within the linearised conditions, if there is one."""
        values = np.array([value for value, _ in conditions])
        if not self._freedoms:
            return np.zeros(0) if (values > -1e-12).all() else None
        basis, upper = np.linalg.qr(np.vstack([CLOSING * rows, np.diag(self._costs)]))
        step = solve_triangular(upper, -CLOSING * errors @ basis[: len(errors)])
        slopes = np.reshape([row for _, row in conditions], (len(values), len(step)))
        shortfall = -values - slopes @ step
        if shortfall.max(initial=0) <= 1e-12:
            return step
        extra = least_distance(solve_triangular(upper, slopes.T, trans="T").T, shortfall)
        return None if extra is None else step + solve_triangular(upper, extra)


def _turn(anchor: Array, vector: Array) -> Array:
    turn = Rotation.from_rotvec(vector).as_matrix()
    return transform(anchor - turn @ anchor, turn)


def _carry(joint: Joint, motion: Array) -> None:
    turn = motion[:3, :3]
    joint.anchor, joint.axis = apply(motion, joint.anchor), turn @ joint.axis
    joint.turned = turn @ joint.turned @ turn.T
