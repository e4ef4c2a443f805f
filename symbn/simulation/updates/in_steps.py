"""Updates in discrete time, which differ only in their `rate` and `order`.

Every site computes its output, Eq. (1) of Mozeika and Saad. At second order that is multiplied, in spins, by S(t − 1).
Then comes the noise on the output. At a rate below 1, a coin decides whether the result counts; each replica has its
own coins, and its second copy has the same ones.
"""

from typing import Any

import numpy as np

from symbn.dynamics.base import Update
from symbn.simulation.bits import ZERO, branch, fill
from symbn.simulation.by_address import WORD, WORDS, by_address
from symbn.simulation.coins import PIECE, level_of, toss
from symbn.simulation.gates import GateList, Respond


@by_address(WORDS, WORDS, WORDS, WORD, WORD)
def keep_idle_sites(outputs: np.ndarray, present: np.ndarray, spare: np.ndarray, key: Any, level: Any) -> None:
    """Puts the present state back at the sites that do not update. `spare` holds two pieces."""
    for start in range(0, len(outputs), PIECE):
        new = outputs[start : start + PIECE]
        old = present[start : start + PIECE]
        updates = spare[PIECE : PIECE + len(new)]
        fill(updates, ZERO)
        toss(updates, spare, branch(key, start), level)
        for i in range(len(new)):
            new[i] = old[i] ^ ((old[i] ^ new[i]) & updates[i])


@by_address(WORDS, WORDS)
def multiply(previous: np.ndarray, outputs: np.ndarray) -> None:
    """Overwrites S(t − 1) with the product."""
    for i in range(len(previous)):
        previous[i] = ~(previous[i] ^ outputs[i])


def wire(gates: GateList, respond: Respond, update: Update) -> None:
    level = level_of(update.rate)
    floor = gates.height
    for node in range(gates.nodes):
        output, with_noise = respond(node)
        if update.is_second_order:
            output = gates.choose(gates.other(node), ~output, output)
        updates = gates.clock(level, node)
        gates.store(gates.other(node), gates.choose(updates, gates.present(node), with_noise(output)))
        gates.height = floor
