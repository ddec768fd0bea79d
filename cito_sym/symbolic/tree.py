"""A spanning tree of a scene's joints, as plain data: what joint coordinates are made from.

The tree's model has the maximal coordinates and then one more for each hinge and slider that
lacks its own. Links and freedoms are listed children first, so a tree's Hessian has no fill.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cito_sym.checks import Array, Indices
from cito_sym.symbolic.terms import Terms, affine

HINGE, SLIDER, SWIVEL = range(3)


@dataclass(frozen=True, eq=False)
class Readings:
    """How the added coordinates follow from the maximal ones: an angle, plus a travel.

    Attributes:
        angles: For each, its row of ``Anatomy.angles``, or -1.
        travels: For each, six feature rows: two vectors whose dot product is the travel.
    """

    angles: Indices
    travels: sparse.csr_array
    offsets: Array

    def at(self, configurations: Array, angles: Array) -> Array:
        """Their values, given the unwrapped angles at the same configurations."""
        shape = len(configurations), len(self.offsets), 2, 3
        travels = affine(self.travels, configurations).reshape(shape).prod(axis=2).sum(axis=2)
        return self.offsets + travels + np.where(self.angles >= 0, angles[:, self.angles], 0)


@dataclass(frozen=True, eq=False)
class Tree:
    """Links, the freedoms between each and its parent, and the joints' terms on those.

    A frame is twelve numbers: a body's centre of mass, then its principal axes. If a joint that
    closes a loop has coordinates of its own, each is the freedom of a last link with no slots.

    Attributes:
        parents: Each link's parent, or -1 for the world.
        slots: The coordinate that holds each number of each link's frame; -1 out of the plane.
        rests: Each link's frame in its parent's, with every freedom at its reference.
        first: Where each link's freedoms begin, and where the last link's end. They are listed
            from the link towards its parent.
        kinds: HINGE, SLIDER or SWIVEL. Three swivels are a ball's turns about the link's axes.
        coordinates: The coordinate of each hinge and slider; -1 for a swivel.
        axes: Each freedom's direction and anchor in the parent's frame, and its reference.
        calm: Which freedoms are hinges with limits, which a search may slow down.
        replaced: How many of the model's first groups of terms make up rigidity and the joints.
        terms: What takes their place: drives, limits, couplings and the joints that close loops.
    """

    parents: Indices
    slots: Indices
    rests: Array
    first: Indices
    kinds: Indices
    coordinates: Indices
    axes: Array
    calm: Indices
    readings: Readings
    replaced: int
    terms: tuple[Terms, ...]

    @property
    def links(self) -> Indices:
        """The link of each freedom."""
        return np.repeat(np.arange(len(self.parents)), np.diff(self.first))
