"""The three-valued averages of an ensemble: how often inputs that are partly known force a rule's output.

Each input is known to be on with probability x, known to be off with probability y, and otherwise unknown. An output
is forced if every completion of the unknown inputs gives it, and in a probabilistic rule every choice too. A site's
own state is always unknown here, since a site must be forced once before it can be known.

The polynomials are in x, y, z = x + y and u = 1 − z. The last two are redundant, and keep them short.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache, singledispatch
from math import comb

import numpy as np
from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz

from symbn.boolean.function import circuit_table
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import ERROR, rounded
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.over_law import CutMixture
from symbn.ensembles.families.biased_canalizing import LayeredCanalizing
from symbn.ensembles.families.canalizing import Canalizing
from symbn.ensembles.families.continuous_weights import GaussianWeights, UniformWeights
from symbn.ensembles.families.majority import Majority
from symbn.ensembles.families.nested_canalizing import NestedCanalizing
from symbn.ensembles.families.nondegenerate import Nondegenerate
from symbn.ensembles.families.random_tables import Biased, FixedCount
from symbn.ensembles.families.symmetric import Gate, Symmetric
from symbn.ensembles.families.threshold import Threshold
from symbn.ensembles.members import Members
from symbn.ensembles.mixture import Mixture
from symbn.ensembles.wide import WideRule
from symbn.errors import LimitError
from symbn.exact import balls
from symbn.exact.numbers import to_flint

SHARES = fmpq_mpoly_ctx.get(("x", "y", "z", "u"), "lex")
ON, OFF, KNOWN, UNKNOWN = SHARES.gens()
_NOTHING = SHARES.constant(0)
_ALWAYS = SHARES.constant(1)

# The chance that a random table is constant on a subcube is exact up to this many bits, and otherwise rounded.
_EXACT_BITS = 4096
_ROUNDED_BITS = 400
_ROUNDING = fmpq(1, 2 ** (_ROUNDED_BITS - 1))
# Random tables over a law of in-degrees are summed up to this k.
_SUMMED_INPUTS = 120
# Each of these takes about a second.
_MOST_SUBFUNCTIONS = 200_000
_MOST_SUBFUNCTION_ROWS = 2**31
_MOST_FIELD_TERMS = 300_000


@dataclass(frozen=True)
class Forcing:
    """The probabilities that the output is forced `on` and `off`.

    Each is within `error` of the true one. Their derivatives, and those of their sum, are within `slope_error`,
    which is None if there is no bound.
    """

    on: fmpq_mpoly
    off: fmpq_mpoly
    error: fmpq_mpoly = field(default_factory=lambda: _NOTHING)
    slope_error: fmpq | None = field(default_factory=fmpq)


def _weighted(parts: Iterable[tuple[Forcing, fmpq]]) -> Forcing:
    on = off = error = _NOTHING
    slope_error: fmpq | None = fmpq(0)
    for part, weight in parts:
        on = on + part.on * weight
        off = off + part.off * weight
        error = error + part.error * abs(weight)
        if slope_error is None or part.slope_error is None:
            slope_error = None
        else:
            slope_error = slope_error + part.slope_error * abs(weight)
    return Forcing(on, off, error, slope_error)


def _widened(head: Forcing, error: fmpq_mpoly | fmpq, slope_error: fmpq | None) -> Forcing:
    if head.slope_error is None or slope_error is None:
        return Forcing(head.on, head.off, head.error + error, None)
    return Forcing(head.on, head.off, head.error + error, head.slope_error + slope_error)


def has_no_constant(ensemble: Ensemble) -> bool:
    """Whether a quick look proves that no rule is constant, so that nothing is ever forced."""
    if isinstance(ensemble, CutMixture):
        # In these families more inputs never make a rule constant, so the head speaks for the tail.
        kinds = Gate | Majority | NestedCanalizing | Nondegenerate | Threshold | LayeredCanalizing
        if not isinstance(ensemble.example, kinds | GaussianWeights | UniformWeights):
            return False
        return has_no_constant(ensemble.build(1 if ensemble.law.probability(0).is_zero() else 0))
    if isinstance(ensemble, Mixture):
        return all(has_no_constant(part) for part, _ in ensemble.parts)
    if isinstance(ensemble, Majority | NestedCanalizing | Nondegenerate):
        return bool(ensemble.k > 0)
    if isinstance(ensemble, LayeredCanalizing):
        return ensemble.bias is None
    if isinstance(ensemble, GaussianWeights | UniformWeights):
        # Such a rule is odd.
        return bool(ensemble.k > 0 and ensemble.on_spins and ensemble.h == 0)
    if isinstance(ensemble, WideRule):
        return bool(ensemble.plain.outputs.any() and not ensemble.plain.outputs.all())
    if isinstance(ensemble, Symmetric):
        return len(set(ensemble.outputs)) > 1
    if isinstance(ensemble, FixedCount):
        return bool(0 < ensemble.true < ensemble.rows)
    if isinstance(ensemble, Threshold):
        ends = [sorted((weight, weight * ensemble.off)) for weight in ensemble.shares]
        best_least = ensemble.k * max(least for least, _ in ends)
        best_greatest = ensemble.k * min(greatest for _, greatest in ends)
        return ensemble._sign(best_least) != 1 and ensemble._sign(best_greatest) != -1
    if isinstance(ensemble, Biased | Canalizing) or (members := ensemble._members()) is None:
        return False
    return not any(tables.all(axis=1).any() for each in members for tables in _certain_rows(each))


@singledispatch
def forcing(ensemble: Ensemble) -> Forcing:
    """For an ensemble of first order with no symbols. Raises LimitError, with the reason, if it cannot be counted."""
    members = ensemble._members()
    if members is None:
        raise LimitError("these rules are too many to list, and no formula counts their forced outputs")
    return _weighted((_of_members(each), to_flint(each.weight)) for each in members if each.weight != 0)


def _certain_rows(members: Members) -> tuple[np.ndarray, np.ndarray]:
    """For each rule, the rows in which it is certainly on, and those in which it is certainly off."""
    if not members.is_probabilistic:
        return members.tables, ~members.tables
    choices = [np.array([circuit_table(circuit) for _, circuit in rule.choices]) for rule in members.rules()]
    return np.array([each.all(axis=0) for each in choices]), np.array([~each.any(axis=0) for each in choices])


def _of_members(members: Members) -> Forcing:
    on, off = _certain_rows(members)
    if members.reads_self:
        on, off = (np.logical_and(*np.hsplit(tables, 2)) for tables in (on, off))
    return Forcing(_all_true(on), _all_true(off))


def _all_true(tables: np.ndarray) -> fmpq_mpoly:
    """The probability that every completion is true, summed over the tables.

    The inputs are settled one by one. An unknown one leaves the AND of the table's halves, and equal tables merge.
    """
    rows = tables.shape[1]
    pending: dict[int, fmpq_mpoly] = defaultdict(lambda: _NOTHING)
    for line in np.packbits(tables, axis=1, bitorder="little"):
        pending[int.from_bytes(line.tobytes(), "little")] += 1
    while rows > 1:
        if len(pending) > _MOST_SUBFUNCTIONS or len(pending) * rows > _MOST_SUBFUNCTION_ROWS:
            raise LimitError("a truth table has too many different parts to count its forced outputs")
        rows //= 2
        mask = (1 << rows) - 1
        halved: dict[int, fmpq_mpoly] = defaultdict(lambda: _NOTHING)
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


@forcing.register
def _wide(ensemble: WideRule) -> Forcing:
    """Down the decision diagram, with the set of nodes that the completions so far can reach."""
    diagram = ensemble.plain
    pending = {frozenset([0]): _ALWAYS}
    for position, (off, on) in zip(diagram.order, diagram.layers, strict=True):
        if sum(len(nodes) + len(weight) for nodes, weight in pending.items()) > _MOST_SUBFUNCTIONS:
            raise LimitError(f"{ensemble.what} has too many different parts to count its forced outputs")
        following: dict[frozenset[int], fmpq_mpoly] = defaultdict(lambda: _NOTHING)
        for nodes, weight in pending.items():
            if_off, if_on = (frozenset(side[list(nodes)].tolist()) for side in (off, on))
            if if_off == if_on or (ensemble.has_memory and position == 0):
                following[if_off | if_on] += weight
                continue
            for reached, share in ((if_on, ON), (if_off, OFF), (if_off | if_on, UNKNOWN)):
                following[reached] += weight * share
        pending = following
    ends = [(diagram.outputs[:, list(nodes)], weight) for nodes, weight in pending.items()]
    forced_on = sum((weight for outputs, weight in ends if outputs.all()), _NOTHING)
    return Forcing(forced_on, sum((weight for outputs, weight in ends if not outputs.any()), _NOTHING))


@forcing.register
def _mixture(ensemble: Mixture) -> Forcing:
    head = _weighted((forcing(part), to_flint(weight)) for part, weight in ensemble.parts)
    if isinstance(ensemble, CutMixture) and ensemble.cut is not None:
        return _widened(head, ensemble.cut.value_bound, ensemble.cut.slope_bound)
    return head


@forcing.register
def _nondegenerate(ensemble: Nondegenerate) -> Forcing:
    """An ignored input forces nothing, so the inclusion and exclusion for g and G holds here too."""
    return _weighted((forcing(part), to_flint(weight / ensemble.share)) for part, weight in ensemble.signed)


def _by_counts(k: int, chance: Callable[[int, int], fmpq | int]) -> fmpq_mpoly:
    """The mean of chance(inputs on, inputs unknown)."""
    terms = {}
    for on in range(k + 1):
        for unknown in range(k + 1 - on):
            if value := chance(on, unknown):
                terms[on, k - on - unknown, 0, unknown] = value * comb(k, on) * comb(k - on, unknown)
    return SHARES.from_dict(terms)


@forcing.register
def _symmetric(ensemble: Symmetric) -> Forcing:
    def always(value: int) -> fmpq_mpoly:
        return _by_counts(ensemble.k, lambda on, unknown: int(1 - value not in ensemble.outputs[on : on + unknown + 1]))

    return Forcing(always(1), always(0))


@forcing.register
def _majority(ensemble: Majority) -> Forcing:
    """With exactly half of the inputs known to be on, one completion is tied, and is true for half of the rules."""
    k = ensemble.k
    on = _by_counts(k, lambda known_on, _: fmpq(1, 2) if 2 * known_on == k else int(2 * known_on > k))
    return Forcing(on, on.compose(OFF, ON, KNOWN, UNKNOWN))


@forcing.register
def _threshold(ensemble: Threshold) -> Forcing:
    """On is forced if the least field gives it, and off if the greatest does. A kept or fresh tie gives neither."""

    def forced(extreme: Callable[[int, int], int], output: int) -> fmpq_mpoly:
        step: dict[int, fmpq_mpoly] = defaultdict(lambda: _NOTHING)
        for weight, share in ensemble.shares.items():
            if_off = weight * ensemble.off
            for value, chance in ((weight, ON), (if_off, OFF), (extreme(weight, if_off), UNKNOWN)):
                step[value] += chance * to_flint(share)
        # With signs of equal odds on spins, it does not matter which value a known input has.
        step = {value: _merged(chance) for value, chance in step.items()}
        law = {0: _ALWAYS}
        for _ in range(ensemble.k):
            if sum(map(len, law.values())) * len(step) > _MOST_FIELD_TERMS:
                raise LimitError("the field of these threshold rules takes too many values to count forced outputs")
            added: dict[int, fmpq_mpoly] = defaultdict(lambda: _NOTHING)
            for total, chance in law.items():
                for value, share in step.items():
                    added[total + value] += chance * share
            law = added
        return sum((chance for total, chance in law.items() if ensemble._sign(total) == output), _NOTHING)

    return Forcing(forced(min, 1), forced(max, -1))


def _merged(linear: fmpq_mpoly) -> fmpq_mpoly:
    """c x + c y as c z."""
    share = linear(1, 0, 0, 0)
    return linear + (KNOWN - ON - OFF) * share if share == linear(0, 1, 0, 0) else linear


def _by_unknown(k: int, chance: Callable[[int], tuple[fmpq, bool]]) -> tuple[fmpq_mpoly, bool]:
    """The mean of a chance that falls with the number of rows left open, and whether it is exact."""
    terms = {}
    is_exact = True
    for unknown in range(k + 1):
        value, value_is_exact = chance(2**unknown)
        is_exact = is_exact and value_is_exact
        if not value:
            break
        terms[0, 0, k - unknown, unknown] = value * comb(k, unknown)
    return SHARES.from_dict(terms), is_exact


def _rows_alike(k: int, on: Callable[[int], tuple[fmpq, bool]], off: Callable[[int], tuple[fmpq, bool]]) -> Forcing:
    forced_on, on_is_exact = _by_unknown(k, on)
    forced_off, off_is_exact = _by_unknown(k, off)
    if on_is_exact and off_is_exact:
        return Forcing(forced_on, forced_off)
    return Forcing(forced_on, forced_off, _ALWAYS * _ROUNDING, 4 * k * _ROUNDING)


@lru_cache(maxsize=256)
def _power(base: fmpq, rows: int) -> tuple[fmpq, bool]:
    """base^rows, and whether that is exact."""
    if base in (0, 1):
        return base, True
    if rows * base.height_bits() <= _EXACT_BITS:
        return base**rows, True
    with balls.precision(2 * _ROUNDED_BITS + rows.bit_length()):
        scaled = arb(base) ** rows * 2**_ROUNDED_BITS
        return fmpq(0 if scaled < 1 else balls.midpoint(scaled).floor(), 2**_ROUNDED_BITS), False


def _independent_rows(k: int, bias: fmpq) -> Forcing:
    if bias in (0, 1):
        return Forcing(_ALWAYS * bias, _ALWAYS * (1 - bias))
    return _rows_alike(k, lambda rows: _power(bias, rows), lambda rows: _power(1 - bias, rows))


@forcing.register
def _biased(ensemble: Biased) -> Forcing:
    """Flyvbjerg, J. Phys. A 21, L955 (1988): with j inputs unknown, 2^j independent rows must agree."""
    bias = to_flint(ensemble.bias)
    if ensemble.law is None or bias in (0, 1):
        return _independent_rows(ensemble.k or 0, bias)
    return _over_law(replace(ensemble.law, cut=None), bias)


def _over_law(law: DegreeLaw, bias: fmpq) -> Forcing:
    """More inputs only leave more rows open, so no rule of the tail is forced more often than the last of the head."""
    with balls.precision(2 * _ROUNDED_BITS):
        shares = [balls.midpoint(each * 2**_ROUNDED_BITS).floor() for each in law.probabilities(_SUMMED_INPUTS)]
        mass, moment = (law.tail_moment(_SUMMED_INPUTS, fmpq(power)) for power in (0, 1))
        beyond = balls.ends(abs(mass))[1]
        slope_error = balls.ends(abs(moment))[1] + _SUMMED_INPUTS**2 * _ROUNDING if moment.is_finite() else None
    parts = [(_independent_rows(k, bias), fmpq(share, 2**_ROUNDED_BITS)) for k, share in enumerate(shares)]
    last = parts[-1][0]
    error = (last.on + last.off + last.error) * beyond + len(parts) * _ROUNDING
    return _widened(_weighted(parts), error, slope_error)


@forcing.register
def _fixed_count(ensemble: FixedCount) -> Forcing:
    total = int(ensemble.rows)

    def all_among(count: int, rows: int) -> tuple[fmpq, bool]:
        if count == total or rows > count:
            return fmpq(int(count == total)), True
        # Drawing without replacement only lowers the chance.
        if _power(fmpq(count, total), rows)[0] == 0:
            return fmpq(0), False
        if rows > _EXACT_BITS:
            raise LimitError("these tables are too long to count their forced outputs")
        return fmpq(fmpz(count - rows + 1).rising(rows), fmpz(total - rows + 1).rising(rows)), True

    true = int(ensemble.true)
    if true in (0, total):
        return _independent_rows(0, fmpq(true, total))
    return _rows_alike(ensemble.k, lambda rows: all_among(true, rows), lambda rows: all_among(total - true, rows))


@forcing.register
def _canalizing(ensemble: Canalizing) -> Forcing:
    """The inclusion and exclusion of canalizing.py, over j inputs that canalize to one output."""
    k = ensemble.k
    total = 2 * (-1) ** k - 2 * k * KNOWN
    for j in range(1, k + 1):
        free = _independent_rows(k - j, fmpq(1, 2)).on
        none_decides = (KNOWN / 2 + UNKNOWN) ** j
        all_pass = (KNOWN / 2) ** j
        # If one of the j is unknown, the free part must give the canalized output; if none is, either output.
        one_family = 1 - none_decides + (none_decides - all_pass) * free + all_pass * 2 * free
        total += (-1) ** (j + 1) * 2 * comb(k, j) * 2**j * 2 ** (2 ** (k - j)) * one_family
    each = total / (2 * ensemble.count)
    return Forcing(each, each)


@forcing.register
def _nested_canalizing(ensemble: NestedCanalizing) -> Forcing:
    """The recursion over layers of nested_canalizing.py. An unknown input passes on only its own canalized output."""
    tails = [(fmpq(1), _ALWAYS, _NOTHING)]
    for left in range(1, ensemble.k + 1):
        total = (fmpq(0), _NOTHING, _NOTHING)
        for size in range(1, left + 1):
            weight, opposite, same = tails[left - size]
            for _ in range(size):
                same = KNOWN / 2 * (weight + same) + UNKNOWN * same
                opposite = KNOWN / 2 * opposite
            share = ensemble._layer_weight(size, left)
            total = (total[0] + share * weight, total[1] + share * same, total[2] + share * opposite)
        tails.append(total)
    weight, same, opposite = tails[-1]
    each = (same + opposite) / (2 * weight)
    return Forcing(each, each)


@forcing.register
def _layered_canalizing(ensemble: LayeredCanalizing) -> Forcing:
    """From the last layer to the first. An unknown input passes on only its own canalized output."""
    layers = [(to_flint(rounded(value)), to_flint(rounded(output))) for value, output in ensemble.layers]
    if ensemble.bias is None:
        value, output = layers.pop()
        same = value * output + (1 - value) * (1 - output)
        rest = Forcing(_merged(ON * same + OFF * (1 - same)), _merged(OFF * same + ON * (1 - same)))
    else:
        rest = _independent_rows(ensemble.k - len(layers), to_flint(ensemble.bias))
    on = rest.on
    off = rest.off
    for value, output in reversed(layers):
        decides = _merged(ON * value + OFF * (1 - value))
        passes = _merged(OFF * value + ON * (1 - value))
        on = (decides + UNKNOWN * on) * output + passes * on
        off = (decides + UNKNOWN * off) * (1 - output) + passes * off
    is_exact = rest.error.is_zero() and ensemble.cut is None
    # Each of 2k probabilities, and the chance of the rest, is rounded by ERROR at most.
    error = fmpq(0) if is_exact else 4 * (ensemble.k + 1) * ERROR
    return Forcing(on, off, _ALWAYS * error, 4 * ensemble.k * error)


def freezes_by_its_mean(ensemble: Ensemble) -> bool:
    """Whether random tables over a law of in-degrees are proven to freeze whole, however heavy the tail.

    With j inputs unknown, the output is unknown with the chance h(j). If h(j) ≤ j h(1), strictly for j = 2, then a
    step leaves less than the share ⟨k⟩ h(1) u unknown.
    """
    if not isinstance(ensemble, Biased) or ensemble.law is None or not ensemble.law.mean.is_finite:
        return False
    bias = to_flint(ensemble.bias)
    first = 2 * bias * (1 - bias)
    if first == 0:
        return True
    j = 2
    while (j - 1) * first < 1:
        if 1 - bias**2**j - (1 - bias) ** 2**j >= j * first:
            return False
        j += 1
    with balls.precision(_ROUNDED_BITS):
        mean = ensemble.law.mean
        return bool((to_flint(mean) if mean.is_Rational else balls.evaluate(mean, {})) * first <= 1)
