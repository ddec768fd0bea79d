"""Plan robot motions through contact."""

from cito_sym.errors import CitoError, CitoWarning
from cito_sym.scene.joints import Axis
from cito_sym.scene.scene import Scene
from cito_sym.scene.shapes import Box, Capsule, Cylinder, Hull, Sphere
from cito_sym.symbolic.barriers import Barriers
from cito_sym.symbolic.system import System
