"""Canalizing functions, in which one value of some input fixes the output.

They are drawn uniformly, in general or nested, or by their parameters: some inputs are asked in turn, and a random
table decides the rest.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property
from math import comb, factorial
from typing import Any, Literal, cast

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.boolean.function import all_rows
from symbn.dynamics.symbols import C, m, m_hat, read_probability, read_value
from symbn.ensembles.arguments import read_word
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import ERROR, Cut, rounded
from symbn.ensembles.degrees.shapes import ZERO
from symbn.ensembles.families.random_tables import independent_rows
from symbn.ensembles.forcing import ALWAYS, KNOWN, NEVER, OFF, ON, UNKNOWN, Forcing, merged
from symbn.ensembles.maps import AGREE, OVERLAP, RING
from symbn.ensembles.registry import Degree, define, symbols_of
from symbn.ensembles.rules import Members, Rules, TableRules, ThresholdRules
from symbn.ensembles.tables import Tables, all_tables, fair_constant
from symbn.exact.numbers import Number, read_count, to_flint, to_sympy
from symbn.exact.polynomials import to_univariate

_LARGEST = 8
MEASURES = ("functions", "parameters")


def _half_cubes(k: int) -> np.ndarray:
    """The packed tables of each input, and then of its negation."""
    return TableRules.of(np.concatenate([all_rows(k), ~all_rows(k)])).packed


def _canalizing_ways(packed: np.ndarray, k: int) -> np.ndarray:
    """How many (input, value, output) triples canalize each packed table."""
    word = np.dtype(f"u{min(8, packed.shape[1])}")
    tables = packed.view(word)
    ways = np.zeros(len(packed), dtype=np.uint8)
    for half in _half_cubes(k).view(word):
        inside = tables & half
        ways += (inside == half).all(axis=1) | (inside == 0).all(axis=1)
    return ways


class Canalizing(Ensemble):
    """The uniform law on the distinct canalizing functions, by inclusion and exclusion.

    A function that is b wherever one of j chosen inputs takes its chosen value is free on the one remaining subcube.
    Summing over those choices with alternating signs counts each non-constant function once for each canalized
    output. Only the 2k literals have both outputs, and the constants are set right apart.
    """

    _has_no_constant = False

    def __init__(self, k: int) -> None:
        self.k = k

    @cached_property
    def _total(self) -> fmpq_mpoly:
        """G summed over the functions."""
        k = self.k
        total = RING.constant(2 * (-1) ** k) - 2 * k * OVERLAP
        for j in range(1, k + 1):
            one_family = 1 + (AGREE**j * (1 + AGREE ** (k - j)) - 2) / 2**j
            total += (-1) ** (j + 1) * 2 * comb(k, j) * 2**j * 2 ** (2 ** (k - j)) * one_family
        return total

    @property
    def count(self) -> int:
        return int(self._total(1, 1, 1))

    @property
    def _g(self) -> fmpq_poly:
        return fmpq_poly()

    @cached_property
    def _G(self) -> fmpq_mpoly:
        return self._total / self.count

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if self.k <= 3:
            return Tables(self._listed()).draw(count, rng)
        halves = _half_cubes(self.k)
        batches = []
        while count:
            packed = rng.integers(0, 256, (count, halves.shape[1]), dtype=np.uint8)
            half = halves[rng.integers(0, len(halves), count)]
            packed = np.where(rng.random((count, 1)) < 0.5, packed | half, packed & ~half)
            # A function is proposed once for each way in which it is canalizing.
            batches.append(packed[rng.random(count) * _canalizing_ways(packed, self.k) < 1])
            count -= len(batches[-1])
        return [TableRules(sum(map(len, batches)), self.k, np.concatenate(batches))] if batches else []

    def _listed(self) -> np.ndarray:
        tables = all_tables(self.k)
        return tables[_canalizing_ways(TableRules.of(tables).packed, self.k) > 0]

    def _members(self) -> list[Members] | None:
        return Tables(self._listed())._members() if self.k <= limits.ENUMERATED_INPUTS else None

    def _forcing(self) -> Forcing:
        """The inclusion and exclusion of `_total`, over j inputs that canalize to one output."""
        k = self.k
        total = 2 * (-1) ** k - 2 * k * KNOWN
        for j in range(1, k + 1):
            free = independent_rows(k - j, fmpq(1, 2)).on
            none_decides = (KNOWN / 2 + UNKNOWN) ** j
            all_pass = (KNOWN / 2) ** j
            # If one of the j is unknown, the free part must give the canalized output; if none is, either output.
            one_family = 1 - none_decides + (none_decides - all_pass) * free + all_pass * 2 * free
            total += (-1) ** (j + 1) * 2 * comb(k, j) * 2**j * 2 ** (2 ** (k - j)) * one_family
        each = total / (2 * self.count)
        return Forcing(each, each)

    def _depending_on(self, inputs: int) -> tuple[sympy.Expr, Ensemble]:
        if inputs == 0:
            return sympy.Rational(2, self.count), fair_constant()
        return sympy.Rational(Canalizing(inputs).count, self.count), Canalizing(inputs)


@define(
    "Uniform over the distinct functions in which some input value fixes the output, constants included",
    _LARGEST,
    shape=ZERO,
)
def canalizing(k: Degree) -> Ensemble:
    """Uniform over the distinct functions in which some value of some input fixes the output.

    Constants are included, which makes 14, 120 and 3,514 functions at k = 2, 3 and 4. Each one's negation is among
    them, so f = 0.

    Examples
    --------
    >>> canalizing(2).output_correlation([1, 1], [1, -1])
    1/7
    """
    return Canalizing(cast(int, k)) if k else fair_constant()


class NestedCanalizing(Ensemble):
    """Rules whose inputs are asked in turn: the first at its canalizing value decides.

    With canalized outputs b_1, …, b_k and the default −b_k, let e and c be the mean output and the overlap of the
    part from input i on. With x = (1 + C)/2,

        e_i = (b_i + e_{i+1}) / 2,     c_i = x (1 + c_{i+1}) / 2 + (1 − x) b_i e_{i+1}.

    A run of equal b is a layer. A distinct function is a sequence of layers whose last has two inputs or more, and
    arises from Π (layer size)! orders of the inputs.
    """

    _has_no_constant = True
    _more_inputs_make_no_constant = True

    def __init__(self, k: int, measure: str) -> None:
        self.k = k
        self.measure = measure

    def _layer_weight(self, size: int, left: int) -> fmpq:
        """The relative weight of a layer of that size, when `left` inputs remain, itself included."""
        if self.measure == "parameters":
            return fmpq(1)
        return fmpq(0) if size == left == 1 < self.k else fmpq(1, factorial(size))

    @cached_property
    def _suffixes(self) -> list[tuple[fmpq, fmpq, fmpq_mpoly]]:
        """The total weight and the weighted sums of e and c, for the last n inputs if their first output is +1."""
        suffixes = [(fmpq(1), fmpq(1), RING.constant(1))]
        for left in range(1, self.k + 1):
            total = (fmpq(0), fmpq(0), RING.constant(0))
            for size in range(1, left + 1):
                weight, e, c = suffixes[left - size]
                e = -e
                for _ in range(size):
                    e, c = (weight + e) / 2, AGREE * (weight + c) / 2 + (1 - AGREE) * e
                share = self._layer_weight(size, left)
                total = (total[0] + share * weight, total[1] + share * e, total[2] + share * c)
            suffixes.append(total)
        return suffixes

    @property
    def _g(self) -> fmpq_poly:
        return fmpq_poly()

    @cached_property
    def _G(self) -> fmpq_mpoly:
        weight, _, overlap = self._suffixes[-1]
        return overlap / weight

    def _layer_odds(self, left: int) -> list[fmpq]:
        sizes = range(1, left + 1)
        return [self._layer_weight(n, left) * self._suffixes[left - n][0] / self._suffixes[left][0] for n in sizes]

    @cached_property
    def _listed(self) -> list[tuple[sympy.Rational, np.ndarray]]:
        """For each sequence of outputs b, its probability and the tables for every choice of input values."""
        listed = []
        values = all_rows(self.k)
        for outputs in itertools.product((False, True), repeat=self.k):
            probability = fmpq(1, 2)
            left = self.k
            for size in (len(list(run)) for _, run in itertools.groupby(outputs)):
                probability *= self._layer_odds(left)[size - 1] if probability else 0
                left -= size
            if probability:
                rules = as_thresholds(np.tile(np.array(outputs)[:, None], 2**self.k), values)
                listed.append((to_sympy(probability), rules.tables()))
        return listed

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if self.k <= limits.ENUMERATED_INPUTS:
            counts = rng.multinomial(count, [float(probability) for probability, _ in self._listed])
            drawn = zip(self._listed, counts.tolist(), strict=True)
            return [rules for (_, tables), n in drawn if n for rules in Tables(self._reordered(tables)).draw(n, rng)]
        outputs = np.empty((self.k, count), dtype=bool)
        current = rng.random(count) < 0.5
        layer_left = np.zeros(count, dtype=np.int64)
        for i in range(self.k):
            if (starting := layer_left == 0).any():
                odds = [float(odd) for odd in self._layer_odds(self.k - i)]
                layer_left[starting] = 1 + rng.choice(len(odds), int(starting.sum()), p=odds)
            current = outputs[i] = current ^ starting
            layer_left -= 1
        rules = as_thresholds(outputs, rng.random((self.k, count)) < 0.5)
        return [ThresholdRules(count, self.k, rng.permuted(rules.weights, axis=0), rules.bounds)]

    def _reordered(self, tables: np.ndarray) -> np.ndarray:
        cubes = tables.reshape(len(tables), *(2,) * self.k)
        orders = itertools.permutations(range(1, self.k + 1))
        return np.concatenate([cubes.transpose(0, *order).reshape(tables.shape) for order in orders])

    def _members(self) -> list[Members] | None:
        if self.k > limits.ENUMERATED_INPUTS:
            return None
        return [Members(probability / len(tables), tables) for probability, tables in self._listed]

    def _forcing(self) -> Forcing:
        """The recursion over layers of `_suffixes`. An unknown input passes on only its own canalized output."""
        suffixes = [(fmpq(1), ALWAYS, NEVER)]
        for left in range(1, self.k + 1):
            total = (fmpq(0), NEVER, NEVER)
            for size in range(1, left + 1):
                weight, opposite, same = suffixes[left - size]
                for _ in range(size):
                    same = KNOWN / 2 * (weight + same) + UNKNOWN * same
                    opposite = KNOWN / 2 * opposite
                share = self._layer_weight(size, left)
                total = (total[0] + share * weight, total[1] + share * same, total[2] + share * opposite)
            suffixes.append(total)
        weight, same, opposite = suffixes[-1]
        each = (same + opposite) / (2 * weight)
        return Forcing(each, each)


def as_thresholds(outputs: np.ndarray, values: np.ndarray) -> ThresholdRules:
    """Input i votes for b_i with weight 2^(k − i) when it has its canalizing value; the default has weight 1."""
    k, count = outputs.shape
    votes = (2 * outputs.astype(np.int32) - 1) << np.arange(k, 0, -1, dtype=np.int32)[:, None]
    bounds = votes[-1] // 2 - (votes * ~values).sum(axis=0, dtype=np.int32)
    return ThresholdRules(count, k, np.where(values, votes, -votes), bounds)


@define(
    "measure=functions: uniform over the distinct functions; measure=parameters: over order, inputs and outputs",
    limits.TABLE_INPUTS,
    readers={"measure": lambda value, what: read_word(value, what, MEASURES)},
    shape=ZERO,
)
def nested_canalizing(k: Degree, measure: Literal["functions", "parameters"] = "functions") -> Ensemble:
    """Rules that ask their inputs in turn, until one has its canalizing value and decides.

    The output is b_i for the first i with x_i = a_i, and the opposite of b_k if there is none. Every input matters,
    and f = 0. At k = 0 it is a fair constant.

    Parameters
    ----------
    measure : {"functions", "parameters"}
        Uniform over the distinct functions, or over the order of the inputs and the values a and b. The mean
        sensitivity is 9/8 at k = 3 for the first, and always 1 for the second.

    Raises
    ------
    InputError
        If the measure is unknown.

    Examples
    --------
    >>> nested_canalizing(2).output_correlation([1, 1], [1, 1]), nested_canalizing(2).mean_output([1, 1])
    (1, 0)
    """
    return NestedCanalizing(cast(int, k), measure) if k else fair_constant()


Layer = tuple[sympy.Expr, sympy.Expr]
"""The probabilities that a canalizing value, and that its canalized output, is true."""

DEFAULTS = ("random", "opposite")
# Each site stores its own truth table.
_LARGEST_LAYERED = 10
_ROWS_AT_A_TIME = 2**22


class LayeredCanalizing(Ensemble):
    """Rules whose inputs, in a random order, canalize in layers.

    Where no layer decides, each row is true with the probability `bias`; or, if that is None, is the opposite of the
    last layer's output.
    The expressions keep an irrational probability, and the polynomials have it rounded.

    Let e and c be the mean output and the overlap of the part from one canalizing input on, and e′ and c′ those of
    the part after it. With h the chance that the input has its canalizing value, and b its mean canalized output,

        e = h b + (1 − h) e′,     c = P(both) + P(first only) b ê′ + P(second only) b e′ + P(neither) c′,

    and the sensitivity, which is the slope of c between equal copies, is s = (1 − b e′)/2 + (1 − h) s′.
    """

    _more_inputs_make_no_constant = True

    def __init__(self, k: int, layers: Sequence[Layer], bias: sympy.Expr | None) -> None:
        self.k = k
        self.layers = list(layers)
        self.bias = bias
        chances = [chance for layer in layers for chance in layer]
        self._free = symbols_of(bias, *chances)
        self._is_irrational = not self._free and not all(chance.is_Rational for chance in chances)

    def _maps(self, number: Any, x: Any, y: Any, overlap: Any) -> tuple[Any, Any, Any]:
        """g, G and the sensitivity in x, y and `overlap`. `number` takes a probability into their arithmetic."""
        means = [(2 * number(value) - 1, 2 * number(output) - 1) for value, output in self.layers]
        if self.bias is None:
            value, output = means.pop()
            e, e_hat, c, s = value * output * x, value * output * y, overlap, 1 + 0 * x
        else:
            e = e_hat = 2 * number(self.bias) - 1 + 0 * x
            c = e**2 + (1 - e**2) * ((1 + overlap) / 2) ** (self.k - len(means))
            s = (1 - e**2) * (self.k - len(means)) / 2
        for value, output in reversed(means):
            both = (1 + value * (x + y) + overlap) / 4
            neither = (1 - value * (x + y) + overlap) / 4
            first_only = (1 + value * (x - y) - overlap) / 4
            second_only = (1 - value * (x - y) - overlap) / 4
            c = both + output * (first_only * e_hat + second_only * e) + neither * c
            s = (1 - output * e) / 2 + (1 - value * x) / 2 * s
            e = ((1 + value * x) * output + (1 - value * x) * e) / 2
            e_hat = ((1 + value * y) * output + (1 - value * y) * e_hat) / 2
        return e, c, s

    @cached_property
    def _polynomials(self) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        return self._maps(lambda chance: to_flint(rounded(chance)), *RING.gens())[:2]

    @cached_property
    def _g(self) -> fmpq_poly:
        return to_univariate(self._polynomials[0], 0)

    @property
    def _G(self) -> fmpq_mpoly:
        return self._polynomials[1]

    @cached_property
    def _expressions(self) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr] | None:
        """The maps in nested form, if a probability is a symbol or irrational."""
        return self._maps(sympy.S, m, m_hat, C) if self._free or self._is_irrational else None

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        return self._expressions[0] if self._expressions else super()._g_expression

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        return self._expressions[1] if self._expressions else super()._G_expression

    @cached_property
    def _sensitivity_expression(self) -> sympy.Expr:
        return self._expressions[2] if self._expressions else super()._sensitivity_expression

    @cached_property
    def cut(self) -> Cut | None:
        if not self._is_irrational:
            return None
        # Each of 2k probabilities moves the law of the rules by 2 ERROR, and a third derivative is at most k³.
        bound = fmpq(4 * self.k**4) * ERROR
        return Cut.of_rounding(self._with_cut_laws(), bound, moves_mean=not self._g_expression.is_zero)

    def _with_cut_laws(self) -> Ensemble:
        layers = [(rounded(value), rounded(output)) for value, output in self.layers]
        return LayeredCanalizing(self.k, layers, self.bias)

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        depth = len(self.layers)
        chances = np.array(self.layers, dtype=float).reshape(depth, 2).T
        values, outputs = rng.random((2, depth, count)) < chances[:, :, None]
        if self.bias is None:
            rules = as_thresholds(outputs, values)
            weights = np.vstack([rules.weights, np.zeros((self.k - depth, count), dtype=np.int32)])
            return [ThresholdRules(count, self.k, rng.permuted(weights, axis=0), rules.bounds).compact()]
        inputs = rng.permuted(np.tile(np.arange(self.k, dtype=np.uint8)[:, None], count), axis=0)
        # In packed tables: entry [x, j] has the rows in which input j is x.
        halves = np.stack([TableRules.of(rows).packed for rows in (~all_rows(self.k), all_rows(self.k))])
        packed = np.empty((count, halves.shape[2]), dtype=np.uint8)
        step = _ROWS_AT_A_TIME >> self.k
        for start in range(0, count, step):
            piece = packed[start : start + step]
            piece[:] = TableRules.of(rng.random((len(piece), 2**self.k)) < float(self.bias)).packed
        for layer in reversed(range(depth)):
            decided = halves[values[layer].astype(np.intp), inputs[layer]]
            packed = np.where(outputs[layer, :, None], packed | decided, packed & ~decided)
        return [TableRules(count, self.k, packed)]

    def _forcing(self) -> Forcing:
        """A recursion from the last layer to the first. An unknown input passes on only its own canalized output."""
        layers = [(to_flint(rounded(value)), to_flint(rounded(output))) for value, output in self.layers]
        if self.bias is None:
            value, output = layers.pop()
            same = value * output + (1 - value) * (1 - output)
            rest = Forcing(merged(ON * same + OFF * (1 - same)), merged(OFF * same + ON * (1 - same)))
        else:
            rest = independent_rows(self.k - len(layers), to_flint(self.bias))
        on, off = rest.on, rest.off
        for value, output in reversed(layers):
            decides = merged(ON * value + OFF * (1 - value))
            passes = merged(OFF * value + ON * (1 - value))
            on = (decides + UNKNOWN * on) * output + passes * on
            off = (decides + UNKNOWN * off) * (1 - output) + passes * off
        is_exact = rest.error.is_zero() and self.cut is None
        # Each of 2k probabilities, and the chance of the rest, is rounded by ERROR at most.
        error = fmpq(0) if is_exact else 4 * (self.k + 1) * ERROR
        return Forcing(on, off, ALWAYS * error, 4 * self.k * error)

    @property
    def _has_no_constant(self) -> bool:
        return self.bias is None


@define(
    "depth inputs canalize in turn, and the other rows are true with probability b; values and outputs are the "
    "chances of true for the canalizing values and the canalized outputs; default=random or opposite",
    _LARGEST_LAYERED,
    readers={
        "b": read_probability,
        "depth": lambda value, what: sympy.Integer(read_count(value, what, limits.TABLE_INPUTS)),
        "values": read_probability,
        "outputs": read_probability,
        "default": lambda value, what: read_word(value, what, DEFAULTS),
    },
)
def biased_canalizing(
    k: Degree,
    b: Number = "1/2",
    depth: Number = 1,
    values: Number = "1/2",
    outputs: Number | None = None,
    default: Literal["random", "opposite"] = "random",
) -> Ensemble:
    """Rules with a bias, of which `depth` inputs are canalizing.

    Those inputs are chosen at random and asked in turn. The first that has its canalizing value sets the output to
    its canalized value. All values are drawn independently, so more inputs may be canalizing by chance. With the
    defaults this is the ensemble of Shmulevich and Kauffman, whose mean sensitivity is (k + 1)/4.

    Parameters
    ----------
    b : number or symbol
        The probability that a row which no canalizing input decides is true.
    depth : int
        The number of canalizing inputs. A rule with fewer inputs uses them all.
    values : number or symbol
        The probability that a canalizing value is true.
    outputs : number or symbol, optional
        The probability that a canalized output is true; b by default, so that the whole table has the bias b.
    default : {"random", "opposite"}
        With "opposite", every undecided row has the opposite of the last canalized output, as in a nested
        canalizing rule.

    Raises
    ------
    InputError
        If the depth is no whole number, or a probability is outside [0, 1].

    Examples
    --------
    >>> biased_canalizing(5).averages.sensitivity
    3/2
    >>> biased_canalizing(2, "b", depth=2).mean_output([1, -1])
    2*b - 1
    """
    layers = [(values, b if outputs is None else outputs)] * min(cast(int, k), int(depth))
    return LayeredCanalizing(cast(int, k), layers, None if default == "opposite" and layers else b)


VALUES = ("graded", "fair")
# Beyond this, the first output's chance is lost in the rounding.
_LARGEST_ALPHA = 200
"""Limit: the size of α in `graded_canalizing`."""


def _read_alpha(value: Any, what: str) -> sympy.Expr:
    alpha = read_value(value, what)
    if not alpha.free_symbols:
        limits.require(abs(alpha), _LARGEST_ALPHA, f"The size of {what}")
    return alpha


@define(
    "Nested canalizing; the i-th output is true with odds exp(−alpha/2^i), and so is the i-th value unless "
    "values=fair. The constants are unconfirmed",
    limits.TABLE_INPUTS,
    readers={"alpha": _read_alpha, "values": lambda value, what: read_word(value, what, VALUES)},
)
def graded_canalizing(k: Degree, alpha: Number = 7, values: Literal["graded", "fair"] = "graded") -> Ensemble:
    """The nested canalizing rules of Kauffman, Peterson, Samuelsson and Troein.

    The constants are unconfirmed: compare them with PNAS 100, 14796 (2003) and 101, 17102 (2004) before you cite them.

    The inputs are asked in a random order. The output is O_i for the first i whose input is I_i, and the opposite of
    O_k if there is none. Each O_i is true with the probability 1/(1 + exp(α/2^i)), independently. At k = 0 the rule
    is a fair constant.

    f and F are exact, in tanh(α/2^(i + 1)). The solvers round those numbers, and allow for that in their enclosures.

    Parameters
    ----------
    alpha : number or symbol
        α, from −200 to 200.
    values : {"graded", "fair"}
        Whether each I_i is true with the same probability as O_i, independently of it, or with 1/2.

    Raises
    ------
    InputError
        If `values` is unknown.
    LimitError
        If α is too large.

    Examples
    --------
    >>> graded_canalizing(2, values="fair").averages.g_expression
    -tanh(7/4)/2
    """
    if not k:
        return fair_constant()
    chances = [(1 - sympy.tanh(alpha / 2 ** (i + 2))) / 2 for i in range(cast(int, k))]
    layers = [(chance if values == "graded" else sympy.S.Half, chance) for chance in chances]
    return LayeredCanalizing(cast(int, k), layers, None)
