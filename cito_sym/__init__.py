"""Plan robot motions through contact."""

from cito_sym import costs, tasks
from cito_sym.api.many import solve_many
from cito_sym.api.outputs import Solution, Trajectory, load
from cito_sym.api.simulate import simulate
from cito_sym.api.solve import solve
from cito_sym.control.controller import Controller
from cito_sym.control.mujoco_driver import MujocoDriver
from cito_sym.dynamics.pair import pair_contact
from cito_sym.errors import CitoError, CitoWarning
from cito_sym.export.standalone import casadi_functions, generate_c
from cito_sym.problem.problem import Problem
from cito_sym.robots.load import load_robot
from cito_sym.scene.height_field import HeightField
from cito_sym.scene.joints import Axis
from cito_sym.scene.scene import Scene
from cito_sym.scene.shapes import Box, Capsule, Cylinder, Hull, Sphere
from cito_sym.symbolic.barriers import Barriers
from cito_sym.symbolic.smooth import rotation_vector, smooth_norm
from cito_sym.symbolic.system import System

__all__ = [
    "Axis",
    "Barriers",
    "Box",
    "Capsule",
    "CitoError",
    "CitoWarning",
    "Controller",
    "Cylinder",
    "HeightField",
    "Hull",
    "MujocoDriver",
    "Problem",
    "Scene",
    "Solution",
    "Sphere",
    "System",
    "Trajectory",
    "casadi_functions",
    "costs",
    "generate_c",
    "load",
    "load_robot",
    "pair_contact",
    "rotation_vector",
    "simulate",
    "smooth_norm",
    "solve",
    "solve_many",
    "tasks",
]
