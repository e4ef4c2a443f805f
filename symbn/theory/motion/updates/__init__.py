"""The theory of each update scheme, one a file. `scheme.py` has the contract."""

from symbn.dynamics.base import Update
from symbn.errors import InputError
from symbn.theory.motion.updates.asynchronous import AsynchronousScheme
from symbn.theory.motion.updates.partial import PartialScheme
from symbn.theory.motion.updates.scheme import Scheme
from symbn.theory.motion.updates.second_order import SecondOrderScheme
from symbn.theory.motion.updates.synchronous import SynchronousScheme

SCHEMES: tuple[type[Scheme], ...] = (SynchronousScheme, SecondOrderScheme, PartialScheme, AsynchronousScheme)


def scheme_for(update: Update) -> Scheme:
    for scheme in SCHEMES:
        if isinstance(update, scheme.follows):
            return scheme(update)
    raise InputError(f"The theory cannot follow {update} update.")
