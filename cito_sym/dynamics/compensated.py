"""Joint coordinates in which motors cancel the dry friction of their own joints.

A joint that sticks hardly answers its motor, and one that has broken loose answers it hundreds of
times as much, so no linear model of it holds for long. With the friction's force taken out of the
control, the same motions have smooth dynamics. That is only a change of variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from cito_sym.checks import Array
from cito_sym.dynamics.controls import ControlSet
from cito_sym.dynamics.joint import JointEngine
from cito_sym.symbolic.anatomy import Actuator
from cito_sym.symbolic.model import Model, Motion
from cito_sym.symbolic.terms import Terms, affine


class Rubbing:
    """The dry friction that some motors meet in their own joints.

    Attributes:
        controls: Those of the chosen controls that drive a joint with dry friction.
        table, instances: Which terms that friction is.
        travels: A feature row for each joint's coordinate.
    """

    def __init__(
        self, terms: Sequence[Terms], actuators: Sequence[Actuator], chosen: Sequence[int]
    ) -> None:
        labels = {f"joint {actuators[k].joint!r}": k for k in chosen if actuators[k].effort}
        found = [
            (table, instance, labels[label])
            for table, each in enumerate(terms)
            if each.kind.name == "dry_friction" and each.kind.sizes.current == 1
            for instance, label in enumerate(each.labels)
            if label in labels
        ]
        tables, self.instances, self.controls = np.array(found, dtype=int).reshape(-1, 3).T
        self.table = int(tables.max(initial=0))
        self.travels: sparse.csr_array = terms[self.table].features[self.instances]
        self._efforts = np.array([actuators[k].effort for k in self.controls])

    def shares(self, terms: Sequence[Terms]) -> Array:
        """The control that just breaks each joint loose."""
        return terms[self.table].parameters[self.instances, :1].ravel() / self._efforts

    def taken(self, terms: Sequence[Terms], softer: float, motion: Motion) -> tuple[Array, Array]:
        """The part of each control that friction takes, and its slope by the joint's speed.

        ``softer`` is ``Model.smoothing``.
        """
        speeds = np.diff(affine(self.travels, motion.configurations), axis=0)
        speeds /= motion.steps[:, None]
        smoothing = softer * terms[self.table].parameters[self.instances, 1:2].ravel()
        norms, shares = np.hypot(speeds, smoothing), self.shares(terms)
        return shares * speeds / norms, shares * smoothing**2 / norms**3


class CompensatedEngine(JointEngine):
    """See ``JointEngine``. Some of its controls are what is left after their joints' friction.

    Attributes:
        limits: The controls that are admissible whichever way the joints move.
    """

    def __init__(self, stated: Model, rubbing: Rubbing, limits: ControlSet) -> None:
        assert stated.tree is not None
        self._rubbing, self._terms_with_friction = rubbing, stated.tree.terms
        terms = list(stated.tree.terms)
        parameters = terms[rubbing.table].parameters.copy()
        parameters[rubbing.instances, 0] = 0
        terms[rubbing.table] = replace(terms[rubbing.table], parameters=parameters)
        super().__init__(replace(stated, tree=replace(stated.tree, terms=tuple(terms))))
        shares = np.abs(rubbing.shares(stated.tree.terms))
        taken = np.bincount(rubbing.controls, shares, stated.control_count)
        self.limits = replace(limits, lower=limits.lower + taken, upper=limits.upper - taken)

    @classmethod
    def of(cls, stated: Model, limits: ControlSet, chosen: Sequence[int]) -> Self | None:
        """For those of the chosen motors that can overcome their friction; None if none has any."""
        if stated.tree is None or not chosen:
            return None
        terms, actuators = stated.tree.terms, stated.anatomy.actuators
        rubbing = Rubbing(terms, actuators, chosen)
        room = np.minimum(-limits.lower, limits.upper) * ~limits.matrix.any(axis=0)
        able = rubbing.controls[np.abs(rubbing.shares(terms)) < room[rubbing.controls]].tolist()
        return cls(stated, Rubbing(terms, actuators, able), limits) if able else None

    def projected(self, motion: Motion) -> Motion:
        """See ``JointEngine``."""
        motion, limits = super().projected(motion), self.limits
        controls = np.clip(motion.controls - self._friction(motion), limits.lower, limits.upper)
        return replace(motion, controls=controls)

    def lifted(self, motion: Motion) -> Motion:
        """See ``JointEngine``."""
        return replace(super().lifted(motion), controls=motion.controls + self._friction(motion))

    def _friction(self, motion: Motion) -> Array:
        parts, terms = np.zeros(motion.controls.shape), self._terms_with_friction
        parts[:, self._rubbing.controls] = self._rubbing.taken(terms, 1.0, motion)[0]
        return parts
