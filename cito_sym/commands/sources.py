"""Finds what a command works on: a bundled model, a Python model file or a robot file."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from cito_sym.errors import CitoError, FileError, InputError
from cito_sym.problem.problem import Problem
from cito_sym.problem.start import lowered, settled
from cito_sym.results.files import as_path, reporting
from cito_sym.robots.examples import PREFIX
from cito_sym.robots.load import load_robot
from cito_sym.scene.scene import Scene
from cito_sym.symbolic.model import Model

ROBOT_SUFFIXES = (".urdf", ".xml", ".mjcf", ".xacro")
ROBOT_OPTIONS = ("floating", "on_ground", "package_dir", "pose", "srdf")
ROBOT_DT = 0.01


class Source(NamedTuple):
    """A model with a valid start, and its problem or its robot file's scene."""

    name: str
    model: Model
    problem: Problem | None
    scene: Scene | None = None

    def step(self, chosen: float | None) -> float:
        """The time step that was chosen, or else the problem's."""
        default = self.problem.dt if self.problem else ROBOT_DT
        return default if chosen is None else chosen


def bundled() -> list[str]:
    """The names of the bundled models."""
    modules = pkgutil.iter_modules(importlib.import_module("cito_sym.models").__path__)
    return sorted(module.name for module in modules if not module.name.startswith("_"))


def add_model(parser: argparse.ArgumentParser, robots: bool) -> None:
    """The MODEL argument, and with ``robots`` the flags of ``load_robot``."""
    files = "a Python file with problem()" + (", or a URDF or MJCF file" if robots else "")
    parser.add_argument("model", metavar="MODEL", help=f"{', '.join(bundled())}, or {files}")
    if robots:
        add = parser.add_argument_group("robot files").add_argument
        add("--floating", action="store_true", help="free a base that the file fixes")
        add("--on-ground", action="store_true", help="rest it on the ground, adding one if need be")
        add_file_options(add)


def add_file_options(add: Callable[..., object]) -> None:
    """The flags that say how to read a robot file, for every command that takes one."""
    add("--package-dir", action="append", metavar="DIR", help="holds package:// meshes")
    poses = "an MJCF keyframe or SRDF state, or coordinates such as '*_hip=0.8,*_knee=-1.5'"
    add("--pose", type=_pose, metavar="POSE", help=f"start from {poses}")
    add("--srdf", metavar="FILE", help="for its collision filters and states")


def robot_name(path: str) -> str:
    """What a robot file's results are called."""
    return Path(path.removeprefix(PREFIX)).stem


def _pose(text: str) -> str | dict[str, float]:
    if "=" not in text:
        return text
    entries = [entry.rpartition("=") for entry in text.split(",")]
    try:
        return {name.strip(): float(value) for name, _, value in entries}
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write coordinates as JOINT=NUMBER,JOINT=NUMBER, not {text!r:.80}"
        ) from None


def load_source(arguments: argparse.Namespace) -> Source:
    """Any of the three kinds."""
    if not _is_robot(arguments.model):
        for option in ROBOT_OPTIONS:
            if getattr(arguments, option):
                raise InputError(f"--{option.replace('_', '-')} is only for URDF and MJCF files")
        name, problem = load_problem(arguments.model)
        return Source(name, problem._model, problem)
    scene = load_robot(
        arguments.model,
        arguments.floating,
        arguments.package_dir or (),
        pose=arguments.pose,
        on_ground=arguments.on_ground,
        srdf=arguments.srdf,
    )
    return Source(robot_name(arguments.model), settled(lowered(scene)), None, scene)


def load_problem(model: str) -> tuple[str, Problem]:
    """The name and the problem of a bundled model or a model file."""
    if model in bundled():
        return model, importlib.import_module(f"cito_sym.models.{model}").problem()
    if _is_robot(model):
        raise InputError(
            f"{model} is a robot, and has no costs to plan for. Try cito-sym walk, or write a "
            "Python file whose problem() calls cito_sym.load_robot and returns a cito_sym.Problem"
        )
    path = as_path(model, "MODEL")
    if not os.path.isfile(path):
        raise FileError(
            f"{model!r} is neither a file nor a bundled model; those are {', '.join(bundled())}"
        )
    with reporting("read", path):
        text = path.read_bytes()
    module = sys.modules["_cito_sym_model"] = ModuleType("_cito_sym_model")
    module.__file__ = str(path.resolve())
    sys.path.append(str(path.resolve().parent))
    with _blaming(path):
        exec(compile(text, module.__file__, "exec", dont_inherit=True), vars(module))
        if not callable(getattr(module, "problem", None)):
            raise InputError("it must define a function problem() that returns a cito_sym.Problem")
        problem = module.problem()
        if not isinstance(problem, Problem):
            raise InputError(f"problem() must return a cito_sym.Problem, not {problem!r:.80}")
    return path.stem, problem


def _is_robot(model: str) -> bool:
    return model.lower().endswith(ROBOT_SUFFIXES)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Turn any fault of a model file into an error with its line and its cause."""
    try:
        yield
    except (Exception, SystemExit) as error:
        own, line, cause = str(path.resolve()), None, str(error)
        if isinstance(error, SyntaxError) and error.filename == own:
            line, cause = error.lineno, error.msg
        for raised in filter(None, (error, error.__cause__)):
            for frame in traceback.extract_tb(raised.__traceback__):
                line = frame.lineno if frame.filename == own else line
        if not isinstance(error, CitoError):
            cause = f"{type(error).__name__}: {cause}"
        where = f"{path}, line {line}" if line else path
        raise FileError(f"{where}: {' '.join(cause.split()):.1000}") from None
