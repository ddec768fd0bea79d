"""The problems to time: a bundled task, a model file or ``box``, with an optional horizon."""

from __future__ import annotations

import importlib
import pkgutil
import runpy
from pathlib import Path

import cito_sym as cito
from cito_sym import checks
from cito_sym.errors import InputError
from cito_sym.problem import mesh


def box() -> cito.Problem:
    """A carriage on a rail pushes a box along the ground, speeding up at 1 m/s^2."""
    scene = cito.Scene()
    scene.add_ground(friction=0.5)
    scene.add_body("carriage", cito.Box((0.2, 0.2, 0.2)), mass=0.5, position=(0, 0, 0.4))
    scene.add_body("box", cito.Box((0.2, 0.2, 0.2)), mass=1.0, position=(0, 0, 0.102))
    scene.add_slider("rail", None, "carriage", axis=(1, 0, 0), effort=10)
    scene.add_slider("lift", "carriage", "box", axis=(0, 0, 1))
    problem = cito.Problem(scene, horizon=0.4, dt=0.05)
    problem.add_running_cost(lambda s: s.velocity("box")[0] - s.time, weight=100)
    problem.add_running_cost(lambda s: s.controls, weight=0.01)
    return problem


def build(case: str) -> cito.Problem:
    """The problem that ``NAME`` or ``NAME:HORIZON`` stands for."""
    name, colon, horizon = case.partition(":")
    problem = _named(name)
    if colon:
        try:
            seconds = float(horizon)
        except ValueError:
            raise InputError(f"{case!r} must end in a horizon in seconds, as in ant:0.5") from None
        problem._times = mesh.uniform(checks.positive(seconds, "the horizon"), problem.dt)
    return problem


def _named(name: str) -> cito.Problem:
    if name.endswith(".py") and Path(name).is_file():
        return runpy.run_path(name)["problem"]()
    modules = pkgutil.iter_modules(importlib.import_module("cito_sym.models").__path__)
    bundled = [module.name for module in modules if not module.name.startswith("_")]
    if checks.known_name(name, ["box", *bundled], "task") == "box":
        return box()
    return importlib.import_module(f"cito_sym.models.{name}").problem()
