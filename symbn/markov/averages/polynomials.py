"""The first steps of the chain at finite N, averaged over all of an ensemble's networks: polynomials in 1/N.

Follow one site, with the spins σ at t = 0 and s at t = 1.

1. Given the whole initial state, the other sites' spins at t = 1 are independent of each other, and of this site's
   rule and links. So among those that were on, and among those that were off, the number that are on is binomial.
2. Given both states, each of this site's links finds a pair (spin at 0, spin at 1) with that pair's share of the
   network. The site itself makes up 1/N of the pair (σ, s). A `Tally` then gives the mean of its response at t = 1,
   and of the product of its two responses. Its step from σ to s is linear in the first, so nothing more is needed.
3. The number of other sites that start on is binomial too.

A moment of a binomial share is a polynomial in 1/N. A third step would need the links of the site's sources.

The *kind* of a link is its state, 0 or 1. For a product it is the two states read in binary, from 0 to 3.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz

from symbn import limits
from symbn.boolean.function import all_rows, circuit_table
from symbn.dynamics.base import Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Field
from symbn.dynamics.run import Start
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.families.majority import Majority
from symbn.ensembles.mixture import Mixture
from symbn.ensembles.rules import Members
from symbn.errors import InputError, LimitError
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression, polynomial_ring
from symbn.markov.results import AverageEvolution

MOST_STEPS = 2
"""Limit: the steps of the polynomials in 1/N. They follow a second copy for one step."""
MOST_INPUTS = 8
"""Limit: the inputs of a rule for those polynomials, beside the node's own state."""
# The degree of two steps in 1/N and in m(0) grows as k².
MOST_INPUTS_WITH_SYMBOLS = 4
"""Limit: the inputs for two steps of them with a symbol other than N, or with irrational probabilities."""
# SymPy takes seconds over so many.
_MOST_TERMS = 200_000
"""Limit: the terms of those polynomials."""
# k⁴ × the bits of a response, for two steps of wider rules: a minute for a user, and a second for a witness.
_MOST_WORK = 10**7
"""Limit: k⁴ multiplied by the bits of a probability, for two steps of them."""
_MOST_WORK_AS_WITNESS = 5 * 10**5
_SPINS = (-1, 1)

ANNEALED = "annealed m(2)"

Pattern = tuple[int | None, tuple[int, ...]]
"""The kind of the site's own state, or None if it is not read; and how many links are of each kind."""

ROUNDED_DIGITS = 60


@dataclass(frozen=True)
class Polynomials:
    """Under names such as "m(1)", "C(2, 1)", "m̂(1)" and "C12(1)", the coefficients of 1, 1/N, 1/N² and so on.

    `is_rounded` says that an irrational probability was rounded to `ROUNDED_DIGITS` digits.
    """

    coefficients: dict[str, list[sympy.Expr]]
    is_rounded: bool

    def at(self, name: str, nodes: sympy.Expr) -> sympy.Expr:
        return sympy.Add(*(value / nodes**power for power, value in enumerate(self.coefficients[name])))

    def value(self, name: str, nodes: int) -> sympy.Rational:
        """The value at that N, quicker than `at`, where all coefficients are rationals."""
        return to_sympy(fmpq_poly(list(map(to_flint, self.coefficients[name])))(fmpq(1, nodes)))


def average_evolution(
    ensemble: Ensemble, dynamics: Dynamics, start: Start, steps: int, nodes: sympy.Expr
) -> AverageEvolution:
    if start.copies == 2 and steps > 1:
        raise LimitError("The polynomials in 1/N follow a second copy for one step. Take one step, or one copy.")
    found = polynomials(ensemble, dynamics, start, steps, nodes=nodes if nodes.is_Integer else None)

    def series(name: str, first: sympy.Expr) -> np.ndarray:
        return np.array([first, *(found.at(f"{name}({t})", nodes) for t in range(1, steps + 1))], dtype=object)

    C = np.full((steps + 1, steps + 1), sympy.S.One, dtype=object)
    for s, t in itertools.combinations(range(steps + 1), 2):
        C[t, s] = C[s, t] = found.at(f"C({t}, {s})", nodes)
    result = AverageEvolution(nodes=nodes, m=series("m", start.m), C=C)
    if start.copies == 1:
        return result
    return replace(result, m_hat=series("m̂", start.m_hat), overlap=series("C12", start.overlap))


def polynomials(
    ensemble: Ensemble,
    dynamics: Dynamics,
    start: Start,
    steps: int,
    *,
    nodes: sympy.Integer | None = None,
    as_witness: bool = False,
) -> Polynomials:
    """m and C up to two steps, and a second copy up to one. With `nodes`, each is a constant: its value at that N.

    A witness has numbers alone, which may be rounded, and also gets m(2) of the annealed model. It takes one step
    only where two would be slow, which is for wide rules at a noise of many digits.
    """
    require_polynomials(ensemble, dynamics)
    limits.require(
        steps, MOST_STEPS, "The number of steps for polynomials in 1/N", "average_chain goes further, in floats."
    )
    noise = dynamics.noise
    products: list[tuple[Noise, ...]] = [(noise,)]
    if steps == 2:
        products.append((noise, noise))
    if start.copies == 2:
        products += [(dynamics.noise_hat,), (noise, dynamics.noise_hat)]
    tallies = {noises: Tally(ensemble, noises) for noises in dict.fromkeys(products)}
    values = [dynamics.update.rate, *start.values, *(value for tally in tallies.values() for value in tally.values)]
    ring = SymbolicRing(values, 4, rounds=as_witness)
    if steps == 2 and ring.generators:
        what = "k, for two steps with a symbol or an irrational number beside N,"
        limits.require(ensemble.k, MOST_INPUTS_WITH_SYMBOLS, what, "Take one step, or give rational numbers.")
    responses = {noises: MeanResponse(tally, ring) for noises, tally in tallies.items()}
    site = _Site(ring, ring.convert(dynamics.update.rate), nodes)
    if steps == 2 and ensemble.k > MOST_INPUTS_WITH_SYMBOLS:
        work = ensemble.k**4 * (responses[noise,].bits + to_flint(start.m).height_bits())
        if as_witness and work > _MOST_WORK_AS_WITNESS:
            steps = 1
        else:
            limits.require(work, _MOST_WORK, "The work for two steps", "Take one step, or numbers of fewer digits.")

    found = {}
    if steps >= 1:
        found["m(1)"], found["C(1, 0)"] = site.first_step(responses[noise,], start.m)
    if steps == 2:
        found |= site.second_step(responses[noise,], responses[noise, noise], start.m, with_annealed=as_witness)
    if steps >= 1 and start.copies == 2:
        found["m̂(1)"], _ = site.first_step(responses[dynamics.noise_hat,], start.m_hat)
        found["C12(1)"] = site.overlap(responses[noise, dynamics.noise_hat], start)
    _require_short(sum(map(len, found.values())))
    inverse = ring.variables[0]
    coefficients = {name: [ring.expression(x) for x in by_power(value, inverse)] for name, value in found.items()}
    return Polynomials(coefficients, ring.is_rounded)


def require_polynomials(ensemble: Ensemble, dynamics: Dynamics) -> None:
    dynamics.wiring.require(Uniform, subject="A polynomial in 1/N")
    require_countable(ensemble, dynamics)


def require_countable(ensemble: Ensemble, dynamics: Dynamics) -> None:
    """What a `Tally` needs, under any wiring."""
    if ensemble.order != 1:
        raise InputError(f"The polynomials in 1/N are for first-order rules, and {ensemble} reads two past states.")
    dynamics.update.require_steps("A polynomial in 1/N")
    if ensemble.k is None:
        raise LimitError(f"The polynomials in 1/N need a largest number of inputs, and {ensemble} has none.")
    if not isinstance(ensemble.k, int):
        raise InputError(f"The polynomials in 1/N need a number for k in {ensemble}.")
    if ensemble.k > MOST_INPUTS:
        raise LimitError(f"The polynomials in 1/N go to {MOST_INPUTS} inputs, and {ensemble} has {ensemble.k}.")
    if dynamics.noise.needs_field and not ensemble.averages.has_field:
        raise dynamics.noise.refusal(str(ensemble))


def _require_short(terms: int) -> None:
    limits.require(terms, _MOST_TERMS, "The number of terms in these polynomials", "Give some symbols a number.")


class _Site:
    """The averages for one site, which stands for all. A share is a number of sites divided by N."""

    def __init__(self, ring: SymbolicRing, rate: fmpq_mpoly, nodes: sympy.Integer | None) -> None:
        self.ring = ring
        self.rate = rate
        inverse, *self.shares = ring.variables
        self.itself = inverse if nodes is None else ring.convert(1 / nodes)
        self.others = 1 - self.itself

    def first_step(self, response: MeanResponse, m0: sympy.Expr) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """m(1) and C(1, 0)."""
        was_on = self.shares[0]
        off, on = (
            self._over_start(self._next_spin(response, own, was_on + own * self.itself), own, m0) for own in (0, 1)
        )
        return on + off, on - off

    def second_step(
        self, response: MeanResponse, product: MeanResponse, m0: sympy.Expr, with_annealed: bool
    ) -> dict[str, fmpq_mpoly]:
        """m(2), C(2, 0) and C(2, 1)."""
        rate = self.rate
        was_on, stays_on, goes_on = self.shares
        was_off = self.others - was_on
        found = dict.fromkeys(["m(2)", "C(2, 0)", "C(2, 1)", *([ANNEALED] if with_annealed else [])], self.ring.zero)
        for first, first_spin in enumerate(_SPINS):
            means = [self._next_spin(response, own, was_on + first * self.itself) for own in (0, 1)]
            # The mean of S(2), where S(1) is off and where it is on, times the probability of that.
            parts = []
            annealed = self.ring.zero
            for second, spin in enumerate(_SPINS):
                pairs = [was_off - goes_on, goes_on, was_on - stays_on, stays_on]
                pairs[2 * first + second] += self.itself
                alone = response(second, [pairs[0] + pairs[2], pairs[1] + pairs[3]])
                chance = (1 + spin * means[first]) / 2
                # With its rule fixed, the site makes this step with probability (1 − a) [s = σ] + a (1 + s r)/2.
                updated = rate * (alone + spin * product(2 * first + second, pairs)) / 2
                if first == second:
                    updated += (1 - rate) * alone
                parts.append(rate * updated + (1 - rate) * spin * chance)
                annealed += chance * (rate * alone + (1 - rate) * spin)

            def averaged(value: fmpq_mpoly, own: int = first, means: Sequence[fmpq_mpoly] = means) -> fmpq_mpoly:
                value = multinomial_mean(value, was_on, [(stays_on, (1 + means[1]) / 2)], self.itself)
                value = multinomial_mean(value, was_off, [(goes_on, (1 + means[0]) / 2)], self.itself)
                return self._over_start(value, own, m0)

            off, on = map(averaged, parts)
            found["m(2)"] += on + off
            found["C(2, 0)"] += first_spin * (on + off)
            found["C(2, 1)"] += on - off
            if with_annealed:
                found[ANNEALED] += averaged(annealed)
        return found

    def overlap(self, product: MeanResponse, start: Start) -> fmpq_mpoly:
        """C12(1). The two copies of a site update together or not at all."""
        m, m_hat, overlap = map(self.ring.convert, start.values)
        law = [(1 + s * m + t * m_hat + s * t * overlap) / 4 for s in _SPINS for t in _SPINS]
        updated = self.ring.zero
        for own, chance in enumerate(law):
            pairs = [self.others - sum(self.shares), *self.shares]
            pairs[own] += self.itself
            updated += chance * product(own, pairs)
        updated = multinomial_mean(updated, self.others, list(zip(self.shares, law[1:], strict=True)), self.itself)
        return self.rate * updated + (1 - self.rate) * overlap

    def _next_spin(self, response: MeanResponse, own: int, share_on: fmpq_mpoly) -> fmpq_mpoly:
        return self.rate * response(own, [1 - share_on, share_on]) + (1 - self.rate) * _SPINS[own]

    def _over_start(self, value: fmpq_mpoly, own: int, m0: sympy.Expr) -> fmpq_mpoly:
        """The mean over the other sites' initial states, times the probability of the site's own."""
        on = (1 + self.ring.convert(m0)) / 2
        return (on if own else 1 - on) * multinomial_mean(value, self.others, [(self.shares[0], on)], self.itself)


def multinomial_mean(
    value: fmpq_mpoly, total: fmpq_mpoly, classes: Sequence[tuple[fmpq_mpoly, fmpq_mpoly]], one_site: fmpq_mpoly
) -> fmpq_mpoly:
    """The mean, if each site of the share `total` falls into each class, a share, with that class's chance.

    A site has the share `one_site`.
    A power of a count n is a sum of falling powers n (n − 1) … (n − j + 1), by Stirling's numbers. Among T sites
    that has the mean T (T − 1) … (T − j + 1) chance^j, and it leaves T − j sites for the other classes.
    """
    if not classes:
        return value
    (share, chance), *rest = classes
    powers = by_power(value, share)
    result = 0 * value
    for j in range(len(powers) - 1, -1, -1):
        falling = 0 * value
        for n in range(len(powers) - 1, j - 1, -1):
            falling = falling * one_site + powers[n] * fmpz.stirling_s2(n, j)
        left = total - j * one_site
        result = result * (left * chance) + multinomial_mean(falling, left, rest, one_site)
        _require_short(len(result))
    return result


def rounded(value: sympy.Expr) -> fmpq:
    """A rational as it is, and any other real number to `ROUNDED_DIGITS` digits."""
    return to_flint(value if value.is_Rational else sympy.Rational(value.evalf(ROUNDED_DIGITS)))


class SymbolicRing:
    """Polynomials over the symbols and irrational numbers in `values`, with `count` more `variables` for the caller.

    A value that is no polynomial with rational coefficients, such as tanh(β H) in terms of p, is a generator by
    itself. With `rounds`, the values must be numbers, and irrational ones are `rounded` instead.
    """

    def __init__(self, values: Iterable[sympy.Expr], count: int, rounds: bool = False) -> None:
        distinct = [value for value in dict.fromkeys(values) if not value.is_Rational]
        self.is_rounded = rounds and bool(distinct)
        symbols: set[sympy.Symbol] = set()
        self._stand_ins: dict[sympy.Expr, sympy.Symbol] = {}
        for value in () if rounds else distinct:
            if is_rational_polynomial(value, list(value.free_symbols)):
                symbols |= value.free_symbols
            else:
                self._stand_ins[value] = sympy.Dummy()
        self.generators = [*sorted(symbols, key=str), *self._stand_ins.values()]
        self._symbols = [*(sympy.Dummy() for _ in range(count)), *self.generators]
        self._ring = polynomial_ring(len(self._symbols))
        self.variables = self._ring.gens()[:count]
        self.zero = self._ring.constant(0)
        self._converted: dict[sympy.Expr, fmpq_mpoly] = {}

    def convert(self, value: sympy.Expr) -> fmpq_mpoly:
        if value not in self._converted:
            if self.is_rounded:
                self._converted[value] = self._ring.constant(rounded(value))
            else:
                self._converted[value] = from_expression(self._stand_ins.get(value, value), self._symbols)
        return self._converted[value]

    def expression(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        """The SymPy form of a polynomial that is free of the `variables`."""
        if polynomial.is_zero():
            return sympy.S.Zero
        result = multivariate_expression(polynomial, self._symbols)
        return result.xreplace({symbol: value for value, symbol in self._stand_ins.items()})


def by_power(polynomial: fmpq_mpoly, variable: fmpq_mpoly) -> list[fmpq_mpoly]:
    """The coefficients of the powers 0, 1, … of one variable. There is at least one."""
    coefficients = []
    while True:
        polynomial, remainder = divmod(polynomial, variable)
        coefficients.append(remainder)
        if polynomial.is_zero():
            return coefficients


@dataclass(frozen=True)
class Term:
    """A term adds the product of `factors`, times its count, to the coefficient of each pattern."""

    factors: tuple[sympy.Expr, ...]
    counts: dict[Pattern, int]


@dataclass(frozen=True, eq=False)
class _Layer:
    """A response is a sum of layers: `factor` times whole numbers, one line of them for each rule."""

    factor: sympy.Expr
    values: np.ndarray


class Tally:
    """The terms of the response under one noise, or of the product of the responses under two.

    They are summed over the rules, and over the rows that differ only in the order of the links. Sources are drawn
    independently, so a link finds each state with a probability equal to that state's share of the network. The mean of
    r, or of r r̂, is then a polynomial in those shares. Its coefficients are counted from the truth tables where the
    rules can be listed, and otherwise from the α-averages of single rows.
    """

    def __init__(self, ensemble: Ensemble, noises: Sequence[Noise]) -> None:
        self.terms = list(_terms(ensemble, sympy.S.One, noises))
        self.channels = [noise.on_links for noise in noises]

    @property
    def values(self) -> list[sympy.Expr]:
        """The values that a ring must hold for this tally."""
        flips = [flip for channel in self.channels for flip in (channel.up, channel.down)]
        return [*flips, *(factor for term in self.terms for factor in term.factors)]


class MeanResponse:
    """A tally as a function of the site's own state and of the shares of the kinds."""

    def __init__(self, tally: Tally, ring: SymbolicRing) -> None:
        self.ring = ring
        self.coefficients: dict[Pattern, fmpq_mpoly] = {}
        for term in tally.terms:
            factor = math.prod(map(ring.convert, term.factors))
            for pattern, count in term.counts.items():
                self.coefficients[pattern] = self.coefficients.get(pattern, ring.zero) + factor * count
        flips = [(ring.convert(channel.up), ring.convert(channel.down)) for channel in tally.channels]
        matrices = [[[1 - up, up], [down, 1 - down]] for up, down in flips]
        # Entry [sent][received], for the kinds of one link.
        self.passage = [
            [math.prod(entries) for entries in itertools.product(*lines)] for lines in itertools.product(*matrices)
        ]

    def __call__(self, own: int, shares: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
        zero = self.ring.zero
        received = [
            sum((share * line[kind] for share, line in zip(shares, self.passage, strict=True)), zero)
            for kind in range(len(shares))
        ]
        by_counts: dict[tuple[int, ...], fmpq_mpoly] = {}
        for (read, counts), coefficient in self.coefficients.items():
            chance = 1 if read is None else self.passage[own][read]
            by_counts[counts] = by_counts.get(counts, zero) + chance * coefficient
        return self._evaluate(by_counts, received)

    @property
    def bits(self) -> int:
        """The size of its coefficients, in bits."""
        share = self.ring.variables[0]
        return max((value.height_bits() for value in self(0, [1 - share, share]).coeffs()), default=0)

    def _evaluate(self, terms: dict[tuple[int, ...], fmpq_mpoly], point: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
        """The polynomial at a point, by Horner's rule, in one variable after another."""
        if not point or not terms:
            return terms.get((), self.ring.zero)
        result = self.ring.zero
        for power in range(max(counts[0] for counts in terms), -1, -1):
            inner = {counts[1:]: value for counts, value in terms.items() if counts[0] == power}
            result = result * point[0] + self._evaluate(inner, point[1:])
        return result


def _terms(ensemble: Ensemble, weight: sympy.Expr, noises: Sequence[Noise]) -> Iterator[Term]:
    if isinstance(ensemble, Mixture):
        for part, share in ensemble.parts:
            yield from _terms(part, weight * share, noises)
    elif (members := ensemble.averages.members()) is not None:
        for group in members:
            yield from _from_tables(group.scaled(weight), noises)
    else:
        yield from _from_averages(ensemble, weight, noises)


def _from_tables(group: Members, noises: Sequence[Noise]) -> Iterator[Term]:
    if not group.count or group.weight == 0:
        return
    patterns, pattern_of = _patterns(group.k, group.reads_self, len(noises))
    for choices, fields in _batches(group):
        for layers in itertools.product(*(_layers(choices, fields, noise) for noise in noises)):
            used = [np.flatnonzero(layer.values.any(axis=0)) for layer in layers]
            # Whole numbers far below 2^53, so floats are exact.
            lines = [layer.values[:, rows].astype(float) for layer, rows in zip(layers, used, strict=True)]
            sums = lines[0].sum(axis=0) if len(lines) == 1 else lines[0].T @ lines[1]
            counts = np.bincount(pattern_of[np.ix_(*used)].ravel(), sums.ravel())
            factors = (group.weight, *(layer.factor for layer in layers))
            yield Term(factors, {patterns[i]: int(counts[i]) for i in np.flatnonzero(counts)})


def _batches(group: Members) -> Iterator[tuple[list[_Layer], Sequence[Field | None]]]:
    """The noiseless mean output spins, with a layer for each choice; and the fields of the rules."""
    if not group.is_probabilistic:
        yield [_Layer(sympy.S.One, 2 * group.tables.astype(np.int8) - 1)], group.fields or ()
        return
    for rule in group.rules():
        tables = [(weight, circuit_table(circuit)[None]) for weight, circuit in rule.choices]
        yield [_Layer(weight, 2 * table.astype(np.int8) - 1) for weight, table in tables], [rule.field]


def _layers(choices: list[_Layer], fields: Sequence[Field | None], noise: Noise) -> list[_Layer]:
    """The response to the signals as they arrive is gain × α + offset, for the channel of each row's margin."""
    shape = choices[0].values.shape
    rows_of = {sympy.S.One: np.ones(shape, dtype=np.int8)}
    if noise.needs_field:
        rows_of = {}
        for line, field in enumerate(fields):
            assert field is not None
            margins = np.abs(field.table())
            unit = field.unit
            for margin in np.unique(margins).tolist():
                rows_of.setdefault(margin * unit, np.zeros(shape, dtype=np.int8))[line] = margins == margin
    layers = []
    for margin, rows in rows_of.items():
        channel = noise.on_output(margin)
        layers += [_Layer(choice.factor * channel.gain, choice.values * rows) for choice in choices]
        layers.append(_Layer(channel.offset, rows))
    return [layer for layer in layers if layer.factor != 0]


@cache
def _patterns(k: int, reads_self: bool, copies: int) -> tuple[list[Pattern], np.ndarray]:
    """The patterns, and the number of the pattern of each row, or of each pair of rows."""
    kinds = 2**copies
    # The counts are the digits of a code in this base, and the own kind is the digit above them.
    base = max(k + 1, kinds)
    codes = np.zeros((2**k,) * copies, dtype=np.int64)
    for j, column in enumerate(all_rows(k).astype(np.int64)):
        kind = column if copies == 1 else np.add.outer(2 * column, column)
        codes += kind * base**kinds if reads_self and j == 0 else (base ** np.arange(kinds))[kind]
    distinct = np.flatnonzero(np.bincount(codes.ravel()))
    patterns: list[Pattern] = [
        (code // base**kinds if reads_self else None, tuple(code // base**i % base for i in range(kinds)))
        for code in distinct.tolist()
    ]
    return patterns, np.searchsorted(distinct, codes).astype(np.int16)


def _from_averages(ensemble: Ensemble, weight: sympy.Expr, noises: Sequence[Noise]) -> Iterator[Term]:
    """A family that is too large to list treats its inputs alike, so one row stands for all of its pattern."""
    k = ensemble.k
    kinds = range(2 ** len(noises))
    if noises[0].needs_field and not isinstance(ensemble, Majority):
        raise LimitError(f"Under {noises[0]} noise the polynomials in 1/N need a list of the rules; here are too many.")

    @cache
    def mean(row: tuple[int, ...], own: int) -> sympy.Expr:
        return ensemble.mean_output(row, own=own)

    for own in kinds if ensemble.has_memory else [None]:
        for links in itertools.combinations_with_replacement(kinds, k):
            counts = tuple(map(links.count, kinds))
            orders = {(own, counts): reduce(lambda total, n: total // math.factorial(n), counts, math.factorial(k))}
            shifts = range(len(noises) - 1, -1, -1)
            rows = [tuple(kind >> shift & 1 for kind in links) for shift in shifts]
            owns = [(own or 0) >> shift & 1 for shift in shifts]
            # The margin of a vote. Other families come here only under a noise that ignores it.
            channels = [
                noise.on_output(sympy.Integer(abs(2 * sum(row) - k))) for noise, row in zip(noises, rows, strict=True)
            ]
            # Each response is gain × α + offset, and the product is multiplied out.
            for with_rule in itertools.product((False, True), repeat=len(noises)):
                factors = [each.gain if used else each.offset for each, used in zip(channels, with_rule, strict=True)]
                if 0 in factors:
                    continue
                if with_rule == (True, True):
                    factors.append(ensemble.output_correlation(*rows, own=owns[0], own_hat=owns[1]))
                elif any(with_rule):
                    copy = with_rule.index(True)
                    factors.append(mean(tuple(sorted(rows[copy])), owns[copy]))
                yield Term((weight, *factors), orders)
