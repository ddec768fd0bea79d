"""The numeric state that a feedback function sees."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cito_sym.checks import Array
from cito_sym.results.trajectory import TrajectoryBase
from cito_sym.symbolic.model import Model, Motion, Start


class Snapshot:
    """One instant, with the methods of ``Trajectory`` but no time axis.

    Attributes:
        configuration, rate: The coordinates and their velocity.
    """

    def __init__(self, model: Model, state: Start) -> None:
        self.time, self.configuration, self.rate = (
            state.time,
            state.configuration.copy(),
            state.velocity.copy(),
        )
        motion = Motion(np.zeros(1), state.configuration[None], np.zeros((0, model.control_count)))
        self._instant = TrajectoryBase(replace(model, start=state), motion)

    @property
    def qpos(self) -> Array:
        """The joints' coordinates, as MuJoCo has them."""
        return self._instant.qpos[0]

    @property
    def qvel(self) -> Array:
        """Their velocity."""
        return self._instant.qvel[0]

    def position(self, body: str) -> Array:
        """The origin of a body or frame."""
        return self._instant.position(body)[0]

    def rotation(self, body: str) -> Array:
        """Its rotation matrix."""
        return self._instant.rotation(body)[0]

    def velocity(self, body: str) -> Array:
        """The velocity of its origin."""
        return self._instant.velocity(body)[0]

    def heading(self, body: str) -> Array:
        """The angle of its x axis about z, unwrapped."""
        return self._instant.heading(body)[0]

    def joint(self, name: str) -> Array:
        """A joint's coordinate, unwrapped."""
        return self._instant.joint(name)[0]

    def joint_velocity(self, name: str) -> Array:
        """Its rate."""
        return self._instant.joint_velocity(name)[0]
