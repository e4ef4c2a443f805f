"""The contract of a wiring."""

from dataclasses import dataclass

from symbn.dynamics.option import Option


@dataclass(frozen=True)
class Wiring(Option):
    """The law from which the sites of a random network draw their inputs. A subclass's fields are its arguments.

    A wiring only describes that law. The theory, the chain and the simulator each follow it by code of their own, in
    their `wirings` package, so that they stay independent witnesses. A concrete network has its own links.
    """
