"""Linear threshold rules: the sign of Σ w_j x_j − h, with one quenched weight for each link."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from math import comb, factorial
from typing import Any, Literal, cast

import numpy as np
import sympy
from flint import fmpq_mpoly, fmpq_poly, fmpz

from symbn import limits
from symbn.dynamics.rule import TieWord
from symbn.dynamics.symbols import read_probability
from symbn.ensembles import maps
from symbn.ensembles.arguments import read_pairs, read_weighted, read_word
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.shapes import Shape, VoteShape, WeightedVoteShape
from symbn.ensembles.forcing import ALWAYS, NEVER, OFF, ON, UNKNOWN, Forcing, merged
from symbn.ensembles.maps import OVERLAP, RING, Gains, M, Powers
from symbn.ensembles.mixture import Mixture
from symbn.ensembles.registry import Degree, define, symbols_of
from symbn.ensembles.rules import FieldRules, Members, Rules, ThresholdRules, common_unit, whole_type
from symbn.errors import LimitError
from symbn.exact.numbers import Number, read_rational, to_flint
from symbn.exact.polynomials import matrix_product, objects, to_univariate

TIES = ("keep", "on", "off", "coin", "fresh")
# G takes about k⁴ operations on polynomials in the symbols.
_SYMBOLIC_INPUTS = 12
"""Limit: the inputs of `linear_threshold` with symbolic shares, and of a threshold family for F under a symbolic
Glauber noise."""
# Doubled and summed, fields must fit 32 bits.
_LARGEST_FIELD = 2**27
"""Limit: the largest field of a threshold family, in the common unit of its weights."""
_MOST_LISTED_ROWS = 2**17
_MOST_WEIGHTS = 200
"""Limit: the different weights of a threshold family."""
# Counting the forced outputs then takes about a second.
_MOST_FIELD_TERMS = 300_000
# G takes about k⁴ operations on numbers as long as the gains' common denominators. This admits k = 101 at p = 0.1.
_MOST_GAINED_WORK = 4 * 10**12
"""Limit: k⁴ multiplied by the bits of the denominator, for F of a threshold family under Glauber noise."""
_GAINED_WAY_OUT = "Use fewer inputs or a lower cut, or a noise with fewer digits."


Law = dict[int, Any]
Response = Callable[[int], int]

# G multiplies matrices whose side is the number of values that the field can take.
_MOST_VALUES = 1200
"""Limit: the values that the field of a threshold family can take. For `hopfield` under Glauber noise, k (patterns − 1)
must be less."""
_MOST_OPERATIONS = 3 * 10**7
"""Limit: the estimated operations for a threshold rule. They are many if its weights have no small common unit."""
_WAY_OUT = "Use fewer inputs or a lower cut, or weights that are small multiples of one unit."


def convolve(law: Law, step: Law, sign: int = 1) -> Law:
    result: Law = defaultdict(int)
    for value, odds in law.items():
        for weight, share in step.items():
            result[value + sign * weight] += odds * share
    limits.require(len(result), _MOST_VALUES, "The number of values that the field can take", _WAY_OUT)
    return result


def _stack(laws: Sequence[Law]) -> tuple[list[int], np.ndarray]:
    values = sorted({value for law in laws for value in law})
    return values, objects(law.get(value, 0) for law in laws for value in values).reshape(len(laws), -1)


class _SumLaws:
    """The laws of sums of weights. The members of a family over a law of in-degrees share them."""

    def __init__(self, odds: tuple[tuple[int, Any], ...]) -> None:
        self.odds = dict(odds)
        self._sums: list[Law] = [{0: 1}]
        self._differences = [[self._sums[0]]]

    def sums(self, k: int) -> list[Law]:
        """Entry n, up to k, is the law of a sum of n weights."""
        laws = self._sums
        while len(laws) <= k:
            laws = self._sums = [*laws, convolve(laws[-1], self.odds)]
        return laws[: k + 1]

    def differences(self, k: int) -> list[list[Law]]:
        """Entry [n][i] is the law of a sum of n − i weights, less a sum of i."""
        rows = self._differences
        for law in self.sums(k)[len(rows) :]:
            rows = self._differences = [*rows, [law, *(convolve(each, self.odds, -1) for each in rows[-1])]]
        return rows[: k + 1]


_laws_of = lru_cache(maxsize=1)(_SumLaws)


class RandomField:
    """Averages of functions of the random field Σ w_j x_j of k weights, by convolution.

    Weights are whole numbers. Their odds are whole numbers too, or polynomials in symbolic parameters, and sum to
    `total`; results are left multiplied by total^k. `off` is the value of an input that is off: 0, or −1 for spins.
    """

    def __init__(self, k: int, odds: Law, total: int, off: int) -> None:
        self.k = k
        self.odds = odds
        self.total = total
        self.off = off
        self._laws = _laws_of(tuple(odds.items()))

    @property
    def _sums(self) -> list[Law]:
        return self._laws.sums(self.k)

    @cached_property
    def _differences(self) -> list[list[Law]]:
        self.require_size()
        return self._laws.differences(self.k)

    def require_size(self) -> None:
        work = self.k**2 * len(self._sums[-1]) * len(self.odds)
        limits.require(work if self.off else 0, _MOST_OPERATIONS, "The work for this threshold rule", _WAY_OUT)

    @cached_property
    def by_count(self) -> list[Law]:
        """The law of the field with 0, 1, …, k inputs on."""
        if self.off:
            return self._differences[-1][::-1]
        return [{x: n * self.total ** (self.k - on) for x, n in law.items()} for on, law in enumerate(self._sums)]

    def totals(self, response: Response) -> list[Any]:
        """The response summed over the rows with 0, 1, …, k inputs on."""
        means = (sum(odds * response(value) for value, odds in law.items()) for law in self.by_count)
        return [comb(self.k, n) * mean for n, mean in enumerate(means)]

    def pair_averages(self, first: Response, second: Response) -> np.ndarray:
        """⟨first(field) second(field′)⟩, indexed by the counts of +−, −+ and −− input pairs."""
        k = self.k
        result = np.zeros((k + 1,) * 3, dtype=object)
        if self.off:
            # The fields are A + B and A − B, with A from the inputs that agree and B from the others.
            for agree in range(k + 1):
                (shared, left) = _stack(self._differences[agree])
                (opposed, right) = _stack(self._differences[k - agree])
                middle = np.array([[first(a + b) * second(a - b) for b in opposed] for a in shared], dtype=object)
                for (both_off, j), value in np.ndenumerate(matrix_product(left, middle, right.T)):
                    result[k - agree - j, j, both_off] = value
            return result
        # The fields are A + B and A + B′, with A from the inputs on in both copies.
        values, laws = _stack(self._sums)
        limits.require(len(values), 3 * _MOST_VALUES, "The number of values that the field can take", _WAY_OUT)
        left, right = (
            matrix_product(laws, np.array([[response(a + b) for a in values] for b in values], dtype=object))
            for response in (first, second)
        )
        powers = [self.total**n for n in range(k + 1)]
        for both_on in range(k + 1):
            rest = k - both_on
            used = [i for i, odds in enumerate(laws[both_on]) if odds]
            block = matrix_product(left[: rest + 1, used] * laws[both_on, used], right[: rest + 1, used].T)
            for i in range(rest + 1):
                for j in range(rest + 1 - i):
                    result[i, j, rest - i - j] = block[i, j] * powers[rest - i - j]
        return result

    def diagonal_sums(self, first: Response, second: Response) -> dict[tuple[int, ...], Any]:
        """`pair_averages` summed over the pairs of rows, by [inputs that differ, 0, inputs that are off in both]."""
        k = self.k
        lines: list[Any]
        if self.off:
            fields = set().union(*self.by_count)
            are_odd = all(response(-x) == -response(x) for response in (first, second) for x in fields)
            lines = [self._spin_pair_sums(first, second, differ, are_odd) for differ in range(k + 1)]
        else:
            averages = self.pair_averages(first, second)
            lines = [sum(comb(d, i) * averages[i, d - i, : k - d + 1] for i in range(d + 1)) for d in range(k + 1)]
        return {
            (differ, 0, n): comb(k, differ) * comb(k - differ, n) * value
            for differ, line in enumerate(lines)
            for n, value in enumerate(line)
        }

    def _spin_pair_sums(self, first: Response, second: Response, differ: int, are_odd: bool) -> np.ndarray:
        """The fields are A + B and A − B. An input that differs is as often +− as −+, so B has one symmetric law."""
        values, laws = _stack(self._differences[differ])
        odds = matrix_product(objects(comb(differ, i) for i in range(differ + 1))[None], laws)[0]
        opposed = dict(zip(values, odds, strict=True))
        if first is second:
            opposed = {b: n * 2 if b else n for b, n in opposed.items() if b >= 0}
        shared, left = _stack(self._differences[self.k - differ])
        given = cache(lambda a: sum(n * first(a + b) * second(a - b) for b, n in opposed.items()))
        return matrix_product(left, objects(given(abs(a) if are_odd else a) for a in shared)[:, None])[:, 0]


class Threshold(Ensemble):
    """Eq. (11) of Mozeika and Saad, for any law of weights.

    Here a "field" is Σ w_j x_j as a whole number of the weights' `unit`, so that H = field × unit − h.
    """

    _has_field = True
    _more_inputs_make_no_constant = True

    def __init__(self, k: int, h: sympy.Rational, weights: dict[Any, sympy.Expr], inputs: str, ties: TieWord) -> None:
        self.k = k
        self.h = h
        self.ties = ties
        self.off = -1 if inputs == "spin" else 0
        self._free = symbols_of(*weights.values())
        if self._free:
            limits.require(k, _SYMBOLIC_INPUTS, "k, with symbolic shares of weights,", "Give them numbers.")
        self.unit = common_unit(list(weights))
        self.shares = {int(weight / self.unit): share for weight, share in weights.items() if share != 0}
        self.reach = k * max(map(abs, self.shares))
        limits.require(self.reach, _LARGEST_FIELD, "The largest field, in units of the weights' common divisor,")
        # Fields are whole, so the sign of H depends on h only through its floor and whether it is whole.
        self.floor = int(max(-self.reach - 1, min(self.reach + 1, sympy.floor(h / self.unit))))
        self.whole = bool((h / self.unit).is_Integer)
        self.has_memory = ties == "keep" and self._can_tie()
        self.is_probabilistic = ties == "fresh" and self._can_tie()
        self._has_unbiased_rules = bool(self.off and h == 0 and ties in ("keep", "fresh"))

    def _can_tie(self) -> bool:
        return self.whole and any(self.floor in law for law in self._field.by_count)

    @cached_property
    def _numerators(self) -> list[tuple[dict[Any, Any], int]]:
        return maps.numerators_of(self.shares, self._gains)

    @cached_property
    def _field(self) -> RandomField:
        return RandomField(self.k, *self._numerators[0], self.off)

    def _sign(self, field: int) -> int:
        """The mean output, and 0 where the site keeps its state."""
        if self.whole and field == self.floor:
            return {"keep": 0, "fresh": 0, "on": 1, "off": -1}[self.ties]
        return 1 if field > self.floor else -1

    def _keeps(self, field: int) -> int:
        return int(self.has_memory and field == self.floor)

    @cached_property
    def _margin_of(self) -> dict[int, sympy.Rational]:
        """|H| for each field that can occur."""
        return {field: abs(field * self.unit - self.h) for field in set().union(*self._field.by_count)}

    def _gained(self, which: int) -> tuple[Response, Any, int]:
        """`_sign` times the gains, the gain at a tie, and their denominator, in the first copy (0) or second (1)."""
        if self._gains is None:
            return self._sign, 1, 1
        by_margin, denominator = self._numerators[1 + which]
        signs = {field: by_margin[margin] * self._sign(field) for field, margin in self._margin_of.items()}
        if not self._free:
            # FLINT multiplies long numbers several times as fast.
            signs = {field: fmpz(value) for field, value in signs.items()}
        return defaultdict(int, signs).__getitem__, by_margin.get(sympy.S.Zero, 0), denominator

    def _mean_of(self, response: Response) -> fmpq_poly:
        return maps.mean_polynomial(self._field.totals(response)) / self._field.total**self.k

    @cached_property
    def _own(self) -> fmpq_poly:
        _, at_tie, denominator = self._gained(0)
        return self._mean_of(self._keeps) * at_tie / denominator

    @cached_property
    def _g(self) -> fmpq_poly:
        sign, _, denominator = self._gained(0)
        return self._mean_of(sign) / denominator + self._own.left_shift(1)

    def _overlap_terms(self, on_diagonal: bool = False) -> tuple[dict[Powers, Any], int]:
        """Numerators of G, and their denominator. The output is sign + own × keeps, so a product has four parts."""
        sign, at_tie, denominator = self._gained(0)
        are_alike = self._gains is None or self._gains.first == self._gains.second
        sign_hat, at_tie_hat, denominator_hat = (sign, at_tie, denominator) if are_alike else self._gained(1)
        work = self.k**4 * (denominator * denominator_hat).bit_length()
        limits.require(work, _MOST_GAINED_WORK, "The work for F under this noise on the field", _GAINED_WAY_OUT)
        terms: dict[Powers, Any] = defaultdict(int)

        def part(first: Response, second: Response) -> list[tuple[Powers, Any]]:
            if on_diagonal:
                return list(maps.diagonal_coefficients(self._field.diagonal_sums(first, second), self.k).items())
            return list(maps.overlap_coefficients(self._field.pair_averages(first, second)))

        terms.update(part(sign, sign_hat))
        if self.has_memory:
            first_keeps = part(self._keeps, sign_hat)
            # With the copies swapped, so that it is the same sum again if their gains are alike.
            second_keeps = first_keeps if are_alike else part(self._keeps, sign)
            for (a, b, c), value in first_keeps:
                terms[a + 1, b, c] += at_tie * value
            for (b, a, c), value in second_keeps:
                terms[a, b + 1, c] += at_tie_hat * value
            both_at_ties = at_tie * at_tie_hat
            for (a, b, c), value in part(self._keeps, self._keeps):
                terms[a, b, c + 1] += both_at_ties * value
        return terms, (4 * self._field.total) ** self.k * denominator * denominator_hat

    @cached_property
    def _G(self) -> fmpq_mpoly:
        terms, denominator = self._overlap_terms()
        return RING.from_dict(terms) / denominator

    @cached_property
    def _diagonal(self) -> fmpq_mpoly:
        terms, denominator = self._overlap_terms(on_diagonal=True)
        return (RING.from_dict(terms) / denominator).compose(M, M, OVERLAP)

    def _pivotal(self, own: int) -> list[Any]:
        """Σ (α with one input on − α with it off)², over the rows with 0, 1, …, k − 1 of the other inputs on."""
        field = self._field

        @cache
        def change(rest: int) -> Any:
            return sum(
                odds * (self._output(rest + weight, own) - self._output(rest + self.off * weight, own)) ** 2
                for weight, odds in field.odds.items()
            )

        return RandomField(self.k - 1, field.odds, field.total, self.off).totals(change)

    def _sensitivity_terms(self) -> tuple[dict[Powers, Any], int]:
        """The own state is on with the probability (1 + m)/2, and its flip matters at a tie."""
        terms: dict[Powers, Any] = defaultdict(int)
        for spin in (1, -1):
            for power, value in enumerate(maps.mean_coefficients(self._pivotal(int(spin > 0 and self.has_memory)))):
                terms[power, 0, 0] += self.k * value
                terms[power + 1, 0, 0] += self.k * value * spin
        for power, value in enumerate(maps.mean_coefficients(self._field.totals(self._keeps))):
            terms[power, 0, 0] += 4 * value
        return terms, 4 * (2 * self._field.total) ** self.k

    @cached_property
    def _sensitivity(self) -> fmpq_poly:
        if self._gains or not self.k:
            return super()._sensitivity
        terms, denominator = self._sensitivity_terms()
        return to_univariate(RING.from_dict(terms), 0) / denominator

    @cached_property
    def _sensitivity_expression(self) -> sympy.Expr:
        if self._free and self.k and not self._gains:
            return maps.terms_expression(*self._sensitivity_terms())
        return super()._sensitivity_expression

    def _require_averages(self) -> None:
        self._field.require_size()

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        if not self._free:
            return super()._g_expression
        sign, at_tie, _ = self._gained(0)
        terms: dict[Powers, Any] = defaultdict(int)
        for own_power, response in enumerate((sign, lambda field: at_tie * self._keeps(field))):
            for power, value in enumerate(maps.mean_coefficients(self._field.totals(response)), own_power):
                terms[power, 0, 0] += value
        return maps.terms_expression(terms, 2**self.k)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if not self._free:
            return super()._G_expression
        limits.require(self.k, _SYMBOLIC_INPUTS, "k, for F with a symbolic noise on the field,", "Give it a number.")
        return maps.terms_expression(*self._overlap_terms())

    @property
    def _margins(self) -> frozenset[sympy.Rational]:
        return frozenset(self._margin_of.values())

    @cached_property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        totals = {margin: [0] * (self.k + 1) for margin in self._margins}
        for on, law in enumerate(self._field.by_count):
            rows = comb(self.k, on)
            for field, odds in law.items():
                totals[self._margin_of[field]][on] += rows * odds * self._sign(field)
        result = {margin: maps.mean_polynomial(line) / self._field.total**self.k for margin, line in totals.items()}
        if self.has_memory:
            result[sympy.S.Zero] += self._own.left_shift(1)
        return result

    def _with_gains(self, gains: Gains) -> Ensemble:
        result = cast(Threshold, super()._with_gains(gains))
        result._margin_of = self._margin_of
        if not result._free:
            result._field = self._field
        return result

    def _rules(self, weights: np.ndarray) -> ThresholdRules:
        """The rules in 0/1 inputs, with a tie settled by the strict inequality or by a small self-link."""
        bounds = np.full(weights.shape[1], self.floor - (self.whole and self.ties == "on"), dtype=np.int32)
        if self.off:
            bounds = bounds + weights.sum(axis=0, dtype=np.int32)
            weights = 2 * weights
        if self.has_memory:
            weights = np.vstack([np.ones((1, len(bounds)), dtype=np.int32), weights])
        return ThresholdRules(len(bounds), len(weights), weights, bounds, reads_self=self.has_memory)

    def _field_rules(self, weights: np.ndarray) -> FieldRules:
        """The rules in 0/1 inputs, and in a unit in which h is whole too."""
        unit = common_unit([self.unit, self.h])
        scale = int(self.unit / unit)
        h = int(self.h / unit)
        count = weights.shape[1]
        weights = weights.astype(whole_type((3 * self.reach + 1) * scale + abs(h))) * scale
        thresholds: np.ndarray = np.full(count, h, dtype=weights.dtype)
        if self.off:
            # Σ w S = 2 Σ w x − Σ w.
            thresholds += weights.sum(axis=0, dtype=weights.dtype)
            weights = 2 * weights
        if self.has_memory:
            weights = np.vstack([np.zeros((1, count), dtype=weights.dtype), weights])
        # If "keep" or "fresh" has not taken effect, no tie can occur.
        ties = self.ties if self.ties == "on" or self.has_memory or self.is_probabilistic else "off"
        return FieldRules(count, len(weights), weights, thresholds, unit, ties, reads_self=self.has_memory)

    def _draw_weights(self, count: int, rng: np.random.Generator) -> np.ndarray:
        values = np.array(list(self.shares), dtype=np.int32)
        edges = np.cumsum([float(share) for share in self.shares.values()])[:-1]
        weights = np.empty((self.k, count), dtype=np.int32)
        for row in weights:
            draws = rng.random(count)
            row[:] = values[sum((draws >= edge for edge in edges), np.zeros(count, dtype=np.intp))]
        return weights

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if self.is_probabilistic:
            return self._draw_with_fields(count, rng)
        return [self._rules(self._draw_weights(count, rng)).compact()]

    def _draw_with_fields(self, count: int, rng: np.random.Generator) -> list[Rules]:
        return [self._field_rules(self._draw_weights(count, rng))]

    def _members(self) -> list[Members] | None:
        if comb(self.k + len(self.shares) - 1, self.k) * 2**self.k > _MOST_LISTED_ROWS:
            return None
        members = []
        for weights in itertools.combinations_with_replacement(self.shares, self.k):
            probability = sympy.Integer(factorial(self.k))
            for weight, n in Counter[int](weights).items():
                probability *= self.shares[weight] ** n / factorial(n)
            rules = self._field_rules(np.array(weights, dtype=np.int32).reshape(self.k, 1))
            if self.is_probabilistic:
                members.append(Members(probability, (rules.rule(0),)))
            else:
                members.append(Members(probability, rules.tables(), self.has_memory, [rules.field_of(0)]))
        return members

    def _forcing(self) -> Forcing:
        """On is forced if the least field gives it, and off if the greatest does. A kept or fresh tie gives neither."""

        def forced(extreme: Callable[[int, int], int], output: int) -> fmpq_mpoly:
            step: dict[int, fmpq_mpoly] = defaultdict(lambda: NEVER)
            for weight, share in self.shares.items():
                if_off = weight * self.off
                for value, chance in ((weight, ON), (if_off, OFF), (extreme(weight, if_off), UNKNOWN)):
                    step[value] += chance * to_flint(share)
            # With signs of equal odds on spins, it does not matter which value a known input has.
            step = {value: merged(chance) for value, chance in step.items()}
            law = {0: ALWAYS}
            for _ in range(self.k):
                if sum(map(len, law.values())) * len(step) > _MOST_FIELD_TERMS:
                    raise LimitError("the field of these threshold rules takes too many values to count forced outputs")
                added: dict[int, fmpq_mpoly] = defaultdict(lambda: NEVER)
                for total, chance in law.items():
                    for value, share in step.items():
                        added[total + value] += chance * share
                law = added
            return sum((chance for total, chance in law.items() if self._sign(total) == output), NEVER)

        return Forcing(forced(min, 1), forced(max, -1))

    @property
    def _has_no_constant(self) -> bool:
        ends = [sorted((weight, weight * self.off)) for weight in self.shares]
        best_least = self.k * max(least for least, _ in ends)
        best_greatest = self.k * min(greatest for _, greatest in ends)
        return self._sign(best_least) != 1 and self._sign(best_greatest) != -1

    def _output(self, field: int, own: int) -> int:
        return self._sign(field) + self._keeps(field) * (2 * own - 1)

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        law = self._field.by_count[sum(row)]
        total = sum(odds * self._output(field, own) for field, odds in law.items())
        return maps.as_expression(total) / self._field.total**self.k

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        averages = self._field.pair_averages(lambda x: self._output(x, own), lambda x: self._output(x, own_hat))
        pairs = Counter(zip(row, row_hat, strict=True))
        return maps.as_expression(averages[pairs[1, 0], pairs[0, 1], pairs[0, 0]]) / self._field.total**self.k


def read_inputs(value: Any, what: str) -> str:
    return read_word(value, what, ("spin", "binary"))


def _read_weights(weights: Any, what: str) -> tuple[tuple[sympy.Rational, sympy.Expr], ...]:
    pairs = read_pairs(weights, what)
    limits.require(len(pairs), _MOST_WEIGHTS, f"The number of {what}")
    return read_weighted(pairs, what, lambda weight: read_rational(weight, f"A value of {what}"), what)


def _signed(weights: Any, inhibitory: Any) -> dict[Any, sympy.Expr]:
    if inhibitory is None:
        inhibitory = sympy.S.Zero if weights else sympy.S.Half
    signed: dict[Any, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for weight, share in weights or [(sympy.S.One, sympy.S.One)]:
        signed[weight] += share * (1 - inhibitory)
        signed[-weight] += share * inhibitory
    return signed


def _shape(h: Any, weights: Any = None, inhibitory: Any = None, inputs: str = "binary", ties: str = "keep") -> Shape:
    signed = {weight: share for weight, share in _signed(weights, inhibitory).items() if share != 0}
    if symbols_of(*signed.values()):
        return Shape()
    # If a weight is as likely as its negative, so is the field.
    mirrored = all(signed.get(-weight) == share for weight, share in signed.items())
    fair = h == 0 and ties in ("keep", "coin", "fresh")
    if inputs == "binary":
        vanishes = mirrored and fair and ties != "keep"
        # With every site off the field is 0.
        all_off = -int(sympy.sign(h)) or {"keep": -1, "off": -1, "coin": 0, "fresh": 0, "on": 1}[ties]
        return Shape(odd=vanishes, flat=vanishes, centred=mirrored and fair, all_off=all_off)
    odd_rules = h == 0 and ties == "keep"
    unbiased = h == 0 and ties in ("keep", "fresh")
    known = {"odd": fair, "flat": mirrored and ties != "keep", "unbiased_rules": unbiased, "odd_rules": odd_rules}
    if h == 0 and 0 not in signed and len(set(map(abs, signed))) == 1:
        drift = sympy.Add(*(sympy.sign(weight) * share for weight, share in signed.items()))
        return VoteShape(drift=(int(drift.p), int(drift.q)), ties=ties, **known)
    if fair and len(signs := set(map(sympy.sign, signed))) == 1 and 0 not in signed:
        spread = min(map(abs, signed)) / max(map(abs, signed))
        sign = int(signs.pop())
        return WeightedVoteShape(sign=sign, spread=(int(spread.p), int(spread.q)), keeps_ties=ties == "keep", **known)
    return Shape(**known)


@define(
    "Signs ±1 with equal odds on 0/1 inputs; on a tie with h the site keeps its state",
    limits.COUNTED_INPUTS,
    readers={"h": read_rational},
    shape=_shape,
)
def threshold(k: Degree, h: Number) -> Ensemble:
    """The threshold network of Mozeika and Saad, Eq. (11): the sign of H = Σ_j w_j x_j − h.

    Each input x_j is 0 or 1, and each link has a quenched weight ±1, with equal odds. At H = 0 the site keeps its
    state, so the rules have memory where a tie can occur.

    Parameters
    ----------
    h : number
        The threshold.

    Raises
    ------
    InputError
        If h is no number.

    Examples
    --------
    >>> threshold(2, 0).has_memory, threshold(2, "1/2").has_memory
    (True, False)
    """
    return Threshold(cast(int, k), h, dict.fromkeys((sympy.S.One, -sympy.S.One), sympy.S.Half), "binary", "keep")


@define(
    "Independent weights, as in weights=(1: 2/3, 2: 1/3), each negated with probability inhibitory; "
    "inputs=spin or binary; ties=keep, on, off, coin or fresh",
    limits.COUNTED_INPUTS,
    readers={
        "h": read_rational,
        "weights": _read_weights,
        "inhibitory": read_probability,
        "inputs": read_inputs,
        "ties": lambda value, what: read_word(value, what, TIES),
    },
    shape=_shape,
)
def linear_threshold(
    k: Degree,
    h: Number = 0,
    weights: Mapping[Number, Number] | Iterable[tuple[Number, Number]] | str | None = None,
    inhibitory: Number | None = None,
    inputs: Literal["spin", "binary"] = "spin",
    ties: Literal["keep", "on", "off", "coin", "fresh"] = "keep",
) -> Ensemble:
    """An asymmetric neural network: the sign of H = Σ_j w_j x_j − h, with one quenched weight for each link.

    Glauber noise acts on H, in the units in which the weights and h are given.

    Parameters
    ----------
    h : number
        The threshold.
    weights : mapping, optional
        Each value of a weight with its probability, which may be symbolic. By default all weights are 1.
    inhibitory : number or symbol, optional
        The probability that a weight is negated: by default 1/2 without `weights`, and 0 with them.
    inputs : {"spin", "binary"}
        Whether x_j is ±1, or 0 and 1.
    ties : {"keep", "on", "off", "coin", "fresh"}
        What a site does at H = 0. With "keep" it keeps its state, which is memory. With "coin" it draws once whether
        all its ties go on or off. With "fresh" it tosses a new fair coin at every tie.

    Raises
    ------
    InputError
        If an argument cannot be read, or the probabilities of the weights do not sum to 1.
    LimitError
        If k exceeds 12 with symbols, or the field can take too many values.

    Examples
    --------
    >>> rules = linear_threshold(2, inhibitory=0, ties="fresh")
    >>> rules.averages.g_expression, rules.averages.margins, rules.is_probabilistic
    (m, (0, 2), True)
    """
    k = cast(int, k)
    signed = _signed(weights, inhibitory)
    if ties == "coin":
        sides = Threshold(k, h, signed, inputs, "on"), Threshold(k, h, signed, inputs, "off")
        return Mixture([(side, sympy.S.Half) for side in sides])
    return Threshold(k, h, signed, inputs, ties)
