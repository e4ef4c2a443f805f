"""An ensemble's responses, summed over its rules and over the rows that differ only in the order of the links.

Sources are drawn independently, so a link finds each state with a probability equal to that state's share of the
network. The mean of a response r, or of a product r r̂ of two, is then a polynomial in those shares. Its coefficients
are counted here: from the truth tables where the rules can be listed, and otherwise from the α-averages of single rows.

The *kind* of a link is its state, 0 or 1. For a product it is the two states read in binary, from 0 to 3.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly

from symbn.boolean.function import all_rows, circuit_table
from symbn.dynamics.noise import Noise
from symbn.dynamics.rule import Field
from symbn.ensembles.base import Ensemble
from symbn.ensembles.families.majority import Majority
from symbn.ensembles.mixture import Mixture
from symbn.ensembles.rules import Members
from symbn.errors import LimitError
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression, polynomial_ring

Pattern = tuple[int | None, tuple[int, ...]]
"""The kind of the site's own state, or None if it is not read; and how many links are of each kind."""

ROUNDED_DIGITS = 60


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
    """The terms of the response under one noise, or of the product of the responses under two."""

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
