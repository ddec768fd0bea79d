"""The name by which the baselines of release 0af90aa import the engine. Nothing here uses it."""

from cito_sym.dynamics.maximal import MaximalEngine as engine_for

__all__ = ["engine_for"]
