"""Ready-made problems. Each is an ordinary ``Problem``, to which more can be added."""

from cito_sym.tasks.moving import move
from cito_sym.tasks.walking import walk

__all__ = ["move", "walk"]
