"""The three-valued averages of an ensemble: how often inputs that are partly known force a rule's output.

Each input is known to be on with probability x, known to be off with probability y, and otherwise unknown. An output
is forced if every completion of the unknown inputs gives it, and in a probabilistic rule every choice too. A site's
own state is always unknown here, since a site must be forced once before it can be known.

The polynomials are in x, y, z = x + y and u = 1 − z. The last two are redundant, and keep them short.
Each family counts its own; this is what they share.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from math import comb

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symbn.boolean.function import circuit_table
from symbn.ensembles.rules import Members
from symbn.errors import LimitError

SHARES = fmpq_mpoly_ctx.get(("x", "y", "z", "u"), "lex")
ON, OFF, KNOWN, UNKNOWN = SHARES.gens()
NEVER = SHARES.constant(0)
ALWAYS = SHARES.constant(1)

# Each of these takes about a second.
MOST_SUBFUNCTIONS = 200_000
_MOST_SUBFUNCTION_ROWS = 2**31


@dataclass(frozen=True)
class Forcing:
    """The probabilities that the output is forced `on` and `off`.

    Each is within `error` of the true one. Their derivatives, and those of their sum, are within `slope_error`,
    which is None if there is no bound.
    """

    on: fmpq_mpoly
    off: fmpq_mpoly
    error: fmpq_mpoly = field(default_factory=lambda: NEVER)
    slope_error: fmpq | None = field(default_factory=fmpq)

    @staticmethod
    def weighted(parts: Iterable[tuple[Forcing, fmpq]]) -> Forcing:
        total = Forcing(NEVER, NEVER)
        for part, weight in parts:
            slope_error = None if part.slope_error is None else part.slope_error * abs(weight)
            total = replace(total, on=total.on + part.on * weight, off=total.off + part.off * weight)
            total = total.widened(part.error * abs(weight), slope_error)
        return total

    def widened(self, error: fmpq_mpoly | fmpq, slope_error: fmpq | None) -> Forcing:
        slope_error = None if self.slope_error is None or slope_error is None else self.slope_error + slope_error
        return Forcing(self.on, self.off, self.error + error, slope_error)


def certain_rows(members: Members) -> tuple[np.ndarray, np.ndarray]:
    """For each rule, the rows in which it is certainly on, and those in which it is certainly off."""
    if not members.is_probabilistic:
        return members.tables, ~members.tables
    choices = [np.array([circuit_table(circuit) for _, circuit in rule.choices]) for rule in members.rules()]
    return np.array([each.all(axis=0) for each in choices]), np.array([~each.any(axis=0) for each in choices])


def forcing_of(members: Members) -> Forcing:
    """The sum over the listed rules."""
    on, off = certain_rows(members)
    if members.reads_self:
        on, off = (np.logical_and(*np.hsplit(tables, 2)) for tables in (on, off))
    return Forcing(_all_true(on), _all_true(off))


def _all_true(tables: np.ndarray) -> fmpq_mpoly:
    """The probability that every completion is true, summed over the tables.

    The inputs are settled one by one. An unknown one leaves the AND of the table's halves, and equal tables merge.
    """
    rows = tables.shape[1]
    pending: dict[int, fmpq_mpoly] = defaultdict(lambda: NEVER)
    for line in np.packbits(tables, axis=1, bitorder="little"):
        pending[int.from_bytes(line.tobytes(), "little")] += 1
    while rows > 1:
        if len(pending) > MOST_SUBFUNCTIONS or len(pending) * rows > _MOST_SUBFUNCTION_ROWS:
            raise LimitError("a truth table has too many different parts to count its forced outputs")
        rows //= 2
        mask = (1 << rows) - 1
        halved: dict[int, fmpq_mpoly] = defaultdict(lambda: NEVER)
        for table, weight in pending.items():
            if_off = table & mask
            if_on = table >> rows
            if if_off == if_on:
                halved[if_on] += weight
                continue
            for rest, share in ((if_on, ON), (if_off, OFF), (if_on & if_off, UNKNOWN)):
                if rest:
                    halved[rest] += weight * share
        pending = halved
    return pending[1]


def by_counts(k: int, chance: Callable[[int, int], fmpq | int]) -> fmpq_mpoly:
    """The mean of chance(inputs on, inputs unknown)."""
    terms = {}
    for on in range(k + 1):
        for unknown in range(k + 1 - on):
            if value := chance(on, unknown):
                terms[on, k - on - unknown, 0, unknown] = value * comb(k, on) * comb(k - on, unknown)
    return SHARES.from_dict(terms)


def merged(linear: fmpq_mpoly) -> fmpq_mpoly:
    """A linear polynomial, with c x + c y written as c z."""
    share = linear(1, 0, 0, 0)
    return linear + (KNOWN - ON - OFF) * share if share == linear(0, 1, 0, 0) else linear
