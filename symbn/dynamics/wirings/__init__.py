"""The wirings, one a file."""

from symbn.dynamics.base import Wiring
from symbn.dynamics.wirings.blocks import Blocks
from symbn.dynamics.wirings.degrees import Degrees
from symbn.dynamics.wirings.lifted import Lifted
from symbn.dynamics.wirings.undirected import Undirected
from symbn.dynamics.wirings.uniform import Uniform

WIRINGS: tuple[type[Wiring], ...] = (Uniform, Blocks, Lifted, Undirected, Degrees)
"""Those that a user chooses by name."""
