"""Second-order networks: S(t + 1) = S(t − 1) · α(inputs at t).

Coppersmith, Kadanoff and Zhang, Physica D 149, 11 (2001).
"""

import copy
from typing import Any

from symbn.ensembles.base import Ensemble
from symbn.ensembles.explicit import read_ensemble
from symbn.ensembles.registry import define
from symbn.errors import InputError


@define("Second order: S(t+1) = S(t−1) · α(inputs), with α from the family", readers={"family": read_ensemble})
def reversible(family: Any) -> Ensemble:
    """S(−1) is drawn like S(0), independently of it. The α-averages are those of `family`."""
    if family.has_memory:
        raise InputError(f"reversible takes rules without memory, and {family} has it.")
    ensemble = copy.copy(family)
    ensemble.has_memory, ensemble._order = True, 2
    return ensemble
