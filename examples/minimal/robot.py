"""A floating tree of hinges and universal joints, and its forward kinematics in CasADi."""

import casadi as ca
import numpy as np

import cito_sym as cito
from cito_sym.scene.scales import Scales


class Robot:
    """The bodies, joints and barriers of a scene whose first body is the root of one tree.

    The public interface does not give these back, so this class alone reads the scene's insides.
    That way both simulators have the same numbers, whatever the defaults are.
    """

    def __init__(self, scene: cito.Scene) -> None:
        parts = scene._parts
        self.bodies, self.joints, self.gravity = parts.moving, parts.joints, parts.gravity
        self.root = self.bodies[0]
        self.axes = [axis for joint in self.joints for axis in joint.axes]
        self.efforts = np.array([axis.effort for axis in self.axes])
        self.friction = {
            body.name: parts.rule((body.name, 0), (None, 0)).friction if parts.ground else 0.0
            for body in self.bodies
        }
        scales = Scales(parts, [self.bodies])
        self.smoothing = scales.smoothing
        self.ground_barrier = scales.contact(scales.width, self.root.name)
        self.limit_barriers = [
            scales.limit(True, np.ptp(np.array(axis.limits))) for axis in self.axes
        ]

    def poses(self, position, rotation, angles):
        """Each body's origin and rotation, from the root's and the joint angles."""
        turn = rotation @ self.root.rotation.T
        moved = {self.root.name: (position - turn @ self.root.position, turn)}
        remaining = iter(ca.vertsplit(angles))
        for joint in self.joints:
            shift, turn = moved[str(joint.parent)]
            anchor = shift + turn @ joint.anchor
            for axis in joint.axes:
                angle, cross = next(remaining), ca.skew(ca.DM(axis.axis))
                turn @= ca.DM.eye(3) + ca.sin(angle) * cross + (1 - ca.cos(angle)) * (cross @ cross)
            moved[joint.child] = anchor - turn @ joint.anchor, turn
        return [
            (shift + turn @ body.position, turn @ body.rotation)
            for body in self.bodies
            for shift, turn in [moved[body.name]]
        ]

    def violation(self, trajectory: cito.Trajectory) -> np.ndarray:
        """At each node, the worst of R'R - I, a joint's gap in metres, and its axes' error."""
        start = {body.name: body for body in self.bodies}
        turn = {name: trajectory.rotation(name) @ start[name].rotation.T for name in start}
        errors = [(r.transpose(0, 2, 1) @ r - np.eye(3)).reshape(-1, 9) for r in turn.values()]
        for joint in self.joints:
            ends = [
                trajectory.position(name) + turn[name] @ (joint.anchor - start[name].position)
                for name in (str(joint.parent), joint.child)
            ]
            outer = turn[str(joint.parent)] @ joint.axes[0].axis
            inner = turn[joint.child] @ joint.axes[-1].axis
            skewed = np.cross(outer, inner) if joint.kind == "hinge" else np.sum(outer * inner, 1)
            errors += [ends[0] - ends[1], skewed]
        return np.abs(np.column_stack(errors)).max(axis=1)
