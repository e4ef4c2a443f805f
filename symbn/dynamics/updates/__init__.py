"""The update schemes, one a file."""

from symbn.dynamics.base import Update
from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.dynamics.updates.partial import Partial
from symbn.dynamics.updates.synchronous import Synchronous

UPDATES: tuple[type[Update], ...] = (Synchronous, Partial, Asynchronous)
"""Those that a user chooses by name. `SecondOrder` comes with a reversible ensemble."""
