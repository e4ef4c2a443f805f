"""The self-consistent law of one site's trajectory, for one copy or two. It is Eq. (7) of Mozeika and Saad:

    P(S) = P(S(0)) ⟨ Σ_{S_1 … S_k} Π_j P(S_j) Π_t K(S(t + 1) | S(t), S_1(t), …, S_k(t)) ⟩

The law up to t + 1 needs the inputs' law only up to t. With the kernel K as a sum over r of products over the inputs
(`sites.Decomposition`), the sum over each S_j is done apart, once for every sequence of terms r(0), r(1), … With R
terms, that turns the 2^(kT) trajectories of k inputs into R^T sequences.

A law is a flat array over spins in order of time, the earliest being the highest bit; two copies are interleaved. The
same code runs on floats, rationals and polynomials, whichever is asked for and can be afforded.

R is k + 1 for a rule that counts its inputs, and at most 2^k otherwise. Glauber noise and choices can raise it within
those bounds.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.function import read_row, row_number
from symbn.display import Displayed
from symbn.docstrings import documented
from symbn.dynamics.base import Convert, Noise, as_array
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start
from symbn.errors import InputError, quote, require_type
from symbn.exact.numbers import read_count, to_flint
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.sites import (
    SiteRule,
    as_matrix,
    choice_probabilities,
    decompose,
    flip_probabilities,
    output_channels,
    update_kernel,
)
from symbn.theory.motion.arithmetic import FLOATS, RATIONALS, Arithmetic

LONGEST = 24
"""Limit: the spins in a trajectory law: one for each time and copy."""
"""The most spins in a law."""

# In products of floats. One of polynomials costs terms^1.5, and one of rationals (1 + bits/300)^1.4; both are fits.
MOST_FLOAT_WORK = 25 * 10**8
"""Limit: the estimated products for a trajectory law in floats."""
_MOST_POLYNOMIAL_WORK = 2 * 10**8
"""Limit: the estimated products for a trajectory law in closed form."""
_MOST_RATIONAL_WORK = 3 * 10**7
"""Limit: the estimated products for a trajectory law in rationals."""
_CHEAP_BITS = 300
# A tree this large is past every limit. The cap keeps the estimates within the range of floats.
_HOPELESS_TREE = 10**6

# The error of a law in floats. Cancellation shows as negative probabilities, whose sum is added with this margin.
_ROUNDING = 1e-13
_CANCELLATION_MARGIN = 10
# Past this many spins, each further one loses a little more to cancellation.
_HARMLESS_SPINS = 8
_LOSS_PER_SPIN = 1.6
# Near an unstable state, the rounding of each step is amplified.
_ROUNDING_OF_A_STEP = 1e-15
_GROWTH_MARGIN = 4

# Entries of the largest tensor that is formed whole; longer trajectories are done in slices that fit the cache.
_BLOCK = 2**15
# A stack of small matrix products beats one large product only if each has more columns than this.
_NARROW = 16


_from_the_law = documented(
    t="int: A time up to `steps`.",
    s="int: Another time up to `steps`.",
    times="iterable of int: The times of the first copy's spins in the product.",
    times_hat="iterable of int: Those of the second copy's.",
    returns="float or sympy.Expr",
    raises="InputError: If the law does not cover that.",
)


@dataclass(frozen=True, eq=False, repr=False)
class TrajectoryLaw(Displayed):
    """The joint law of S(0), …, S(steps), and of a second copy's Ŝ if there are two: Eq. (7) of Mozeika and Saad.

    Attributes
    ----------
    steps, copies : int
        The last time, and 1 or 2.
    method : str
        "closed form", "exact" (rationals), "rounded" (floats with no truncation) or "sampled".
    error : float
        An estimate of the error of any one moment or probability; for a sampled law, a bound on the standard error.
        A sampled law still gives the exact value of a moment that has one at hand, and `moment_error` is then 0.
    """

    steps: int
    copies: int
    method: str
    error: float
    _values: np.ndarray = field(repr=False)
    _output: Callable[[Any], Any] = field(repr=False)
    _known_moments: Mapping[frozenset[int], float] = field(default_factory=dict, repr=False)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The law as an array with one axis for each spin, 0 meaning off: S(0), S(1), …, and then Ŝ(0), Ŝ(1), …"""
        values = self._values if self._values.dtype == float else np.fromiter(map(self._output, self._values), object)
        axes = self.copies * (self.steps + 1)
        return values.reshape((2,) * axes).transpose(
            [i for c in range(self.copies) for i in range(c, axes, self.copies)]
        )

    @_from_the_law
    def probability(self, spins: Sequence[Any], spins_hat: Sequence[Any] | None = None) -> Any:
        """The probability of one trajectory, or of a pair of them.

        Parameters
        ----------
        spins, spins_hat : sequence
            S(0), …, S(steps), as spins or truth values. The second is needed if there are two copies.

        Examples
        --------
        >>> import symbn
        >>> law = symbn.MeanField("self & a").trajectory_law(steps=2, exact=True)
        >>> law.probability([1, 1, -1])
        1/8
        """
        if (spins_hat is None) != (self.copies == 1):
            raise InputError(f"This is a law of {self.copies} copies. Give that many trajectories.")
        rows = zip(*(read_row(each, self.steps + 1) for each in (spins, spins_hat) if each is not None), strict=True)
        return self._output(self._values[row_number([bit for row in rows for bit in row])])

    def _spins(self, times: Iterable[int], times_hat: Iterable[int]) -> frozenset[int]:
        """The spins that occur an odd number of times, each as copies × time + copy."""
        odd: set[int] = set()
        for copy, each in enumerate((times, times_hat)):
            require_type(each, Iterable, "The times", "a list")
            for time in each:
                if copy == self.copies:
                    raise InputError("This is the law of one copy. Give m0_hat or overlap for two.")
                odd ^= {self.copies * read_count(time, "A time", self.steps, way_out="Take more steps.") + copy}
        return frozenset(odd)

    @_from_the_law
    def moment_error(self, times: Iterable[int], times_hat: Iterable[int] = ()) -> float:
        """The error of `moment` for the same times.

        Returns
        -------
        float
            `error`, or 0 where a sampled law gives the exact value rounded to a float.

        Examples
        --------
        >>> import symbn
        >>> symbn.MeanField("threshold(2, 0)").trajectory_law(steps=1, exact=True).moment_error([0, 1])
        0.0
        """
        return 0.0 if self._spins(times, times_hat) in self._known_moments else self.error

    @_from_the_law
    def moment(self, times: Iterable[int], times_hat: Iterable[int] = ()) -> Any:
        """The mean of a product of spins, ⟨Π S(t) Π Ŝ(t′)⟩.

        Examples
        --------
        >>> import symbn
        >>> law = symbn.MeanField("self & a").trajectory_law(steps=2, exact=True)
        >>> law.moment([0, 1, 2])
        -1/4
        """
        odd = self._spins(times, times_hat)
        if odd in self._known_moments:
            return self._known_moments[odd]
        values = self._values
        for axis in range(self.copies * (self.steps + 1)):
            off, on = values.reshape(2, -1)
            values = on - off if axis in odd else on + off
        return self._output(values[0])

    @_from_the_law
    def m(self, t: int) -> Any:
        """The magnetization ⟨S(t)⟩.

        Examples
        --------
        >>> import symbn
        >>> law = symbn.MeanField("self & a").trajectory_law(steps=2, exact=True)
        >>> law.m(1)
        -1/2
        """
        return self.moment([t])

    @_from_the_law
    def C(self, t: int, s: int) -> Any:
        """The correlation in time, ⟨S(t) S(s)⟩.

        Examples
        --------
        >>> import symbn
        >>> law = symbn.MeanField("self & a").trajectory_law(steps=2, exact=True)
        >>> law.C(1, 0)
        1/2
        """
        return self.moment([t, s])

    @_from_the_law
    def overlap(self, t: int) -> Any:
        """The overlap of the two copies, C12(t) = ⟨S(t) Ŝ(t)⟩.

        Examples
        --------
        >>> import symbn
        >>> law = symbn.MeanField("self & a").trajectory_law(steps=2, exact=True, overlap=0)
        >>> law.overlap(1)
        1/4
        """
        return self.moment([t], [t])

    @property
    def never_flips(self) -> Any:
        """The probability that a site of the first copy keeps its initial state throughout."""
        cube = self._values.reshape((2, 2 ** (self.copies - 1)) * (self.steps + 1))
        return self._output(sum(cube[(bit, slice(None)) * (self.steps + 1)].sum() for bit in (0, 1)))

    def __repr__(self) -> str:
        return f"TrajectoryLaw(steps={self.steps}, copies={self.copies}, {self.method})"


def solve_law(sites: Sequence[SiteRule], dynamics: Dynamics, start: Start, steps: int, exact: bool) -> TrajectoryLaw:
    """Eq. (7) of Mozeika and Saad with no truncation: in closed form if anything is a symbol."""
    k = max(site.k for site in sites)
    tree = start.copies * sum(k**t for t in range(min(steps, LONGEST) + 1))
    products = float_work(sites, dynamics, steps, start.copies)
    arithmetic = choose_arithmetic(sites, dynamics, start, steps, exact, products, tree)
    values = _probabilities(sites, dynamics, start, steps, arithmetic.convert)
    error = 0.0
    if arithmetic is FLOATS:
        amplified = _GROWTH_MARGIN * _ROUNDING_OF_A_STEP * _amplification(values, start.copies)
        cancelled = _ROUNDING * _LOSS_PER_SPIN ** max(0, start.copies * steps - _HARMLESS_SPINS)
        error = max(cancelled, amplified) - _CANCELLATION_MARGIN * float(values[values < 0].sum())
        values = np.maximum(values, 0)
    return TrajectoryLaw(steps, start.copies, arithmetic.method, error, values, arithmetic.output)


def _probabilities(
    sites: Sequence[SiteRule], dynamics: Dynamics, start: Start, steps: int, convert: Convert
) -> np.ndarray:
    first = as_array(start.probabilities(), convert)
    seed = scheme_of(dynamics.update).seed(first)
    responders = [_Responder(site, dynamics, start.copies, seed, convert) for site in sites]
    law = first
    for _ in range(steps):
        law = reduce(np.add, (responder.weighted_law(law) for responder in responders))
        # States before t = 0 are summed out.
        law = law.reshape(len(seed) // len(first), -1).sum(axis=0)
        if convert is float:
            # Each step raises the total to the k-th power, and with it any rounding error.
            law /= law.sum()
    return law


class _Responder:
    """One rule's term in Eq. (7). `seed` is the law of the states from which the site starts."""

    def __init__(self, site: SiteRule, dynamics: Dynamics, copies: int, seed: np.ndarray, convert: Convert) -> None:
        parts = decompose(site)
        noises = (dynamics.noise, dynamics.noise_hat)[:copies]
        self.copies = copies
        self.seed = seed
        self.rank = parts.rank
        self.weight = as_array([site.weight], convert)
        self.one = as_array([sympy.S.One], convert)

        # Inputs with the same factor have the same sum, which is done once. factors[input][copy][r, state] is the
        # factor's mean over the signal that arrives when the input has that state.
        repeats = Counter(parts.factors)
        links = [noise.on_links.matrix(convert) for noise in noises]
        self.factors = [[as_matrix(factor, convert) @ link.T for link in links] for factor in repeats]
        self.powers = list(repeats.values())

        # stages[copy][own, new, r]
        kernels = [update_kernel(site, noise, convert) for noise in noises]
        stages = scheme_of(dynamics.update).stages(kernels, convert)
        self.stages = [parts.expand(stage, convert).reshape(*stage.shape[:2], -1) for stage in stages]

    def weighted_law(self, inputs_law: np.ndarray) -> np.ndarray:
        """The law of the site's trajectory, one step longer than the inputs', times the rule's probability."""
        spins = len(inputs_law).bit_length() - 1
        return self._respond([inputs_law] * len(self.factors), spins) * self.weight

    def _respond(self, laws: list[np.ndarray], length: int) -> np.ndarray:
        """The law of the site's trajectory, given for each factor an input's law over `length` spins."""
        if self.rank**length <= _BLOCK:
            state = np.multiply.outer(self.seed, self._summed_inputs(laws, length))
            for spin in range(length):
                state = self._extend(state, spin)
            return state.ravel()
        # One slice for each term r of the last spin.
        last = length - 1
        slices = []
        for r in range(self.rank):
            pairs = zip(laws, self.factors, strict=True)
            shorter = [law.reshape(-1, 2) @ factor[last % self.copies][r] for law, factor in pairs]
            slices.append(self._respond(shorter, last))
        return self._extend(np.stack(slices, axis=1), last).ravel()

    def _summed_inputs(self, laws: list[np.ndarray], length: int) -> np.ndarray:
        """Π_j Σ_{S_j} P(S_j) Π_t factor_j[r(t), S_j(t)], for every sequence of terms r."""
        product = self.one
        for law, factor, power in zip(laws, self.factors, self.powers, strict=True):
            for spin in reversed(range(length)):
                law = factor[spin % self.copies] @ law.reshape(2**spin, 2, -1)
            for _ in range(power):
                product = product * law.ravel()
        return product

    def _extend(self, state: np.ndarray, spin: int) -> np.ndarray:
        """Sums over the first term r of state[history, terms], and adds a spin to the history."""
        kernel = self.stages[spin % self.copies]
        _, outcomes, terms = kernel.shape
        rest = state.shape[1] // self.rank
        # The site's own earlier spin lies as far back as the seed is long.
        grouped = state.reshape(-1, 2, len(self.seed) // 2, terms, rest)
        if rest > _NARROW:
            return (kernel[:, None] @ grouped).reshape(-1, rest)
        result = np.empty((*grouped.shape[:3], outcomes, rest), dtype=state.dtype)
        for own in (0, 1):
            result[:, own] = np.tensordot(grouped[:, own], kernel[own], (2, 1)).swapaxes(2, 3)
        return result.reshape(-1, rest)


def _amplification(law: np.ndarray, copies: int) -> float:
    """By how much m or the overlap has sped up since the start. Near an unstable state, rounding grows alike."""
    spins = np.array([[-1, 1]] if copies == 1 else [[-1, -1, 1, 1], [-1, 1, -1, 1], [1, -1, -1, 1]])
    means = []
    while len(law) > 1:
        by_last_state = law.reshape(-1, 2**copies)
        means.append(spins @ (np.ones(len(by_last_state)) @ by_last_state))
        law = by_last_state @ np.ones(2**copies)
    # Sizes, since a mean may alternate.
    speeds = np.abs(np.diff(np.abs(means[::-1]), axis=0))
    at_first = speeds[:2].max(axis=0, initial=_ROUNDING_OF_A_STEP)
    return float((speeds / at_first).max(initial=1))


def float_work(sites: Sequence[SiteRule], dynamics: Dynamics, steps: int, copies: int) -> float:
    """The number of products that the law takes; infinite if the law itself is too large to hold."""
    if copies * (steps + dynamics.update.order) > LONGEST:
        return float("inf")
    return sum(max(2, decompose(site).rank) ** (copies * steps) for site in sites)


def choose_arithmetic(
    sites: Sequence[SiteRule], dynamics: Dynamics, start: Start, steps: int, exact: bool, products: float, tree: int
) -> Arithmetic:
    """Polynomials if anything is a symbol; otherwise rationals if `exact`, and floats if not.

    It refuses too many `products`. `tree` counts the sites on which one site depends, and so is the degree of a closed
    form, and a rational's size.
    """
    noises = (dynamics.noise, dynamics.noise_hat)[: start.copies]
    given = [
        *(noise.p for noise in noises),
        *dynamics.noise.arguments.values(),
        *dynamics.update.arguments.values(),
        *start.values,
        *(site.weight for site in sites),
        *choice_probabilities(sites),
    ]
    flips = [flip for noise in noises for flip in flip_probabilities(sites, noise)]
    if any(value.free_symbols for value in given):
        arithmetic, variables = _polynomials(given, flips)
        terms = min(tree, _HOPELESS_TREE) ** variables
        task = f"The work for closed forms to t = {steps}"
        limits.require(products * terms**1.5, _MOST_POLYNOMIAL_WORK, task, "Take fewer steps.")
        return arithmetic
    if exact:
        if irrational := [flip for flip in flips if not flip.is_Rational]:
            raise InputError(
                f"Under the noise model {dynamics.noise}, a field that is not a whole number gives a flip the "
                f"probability {quote(irrational[0])}, which is not rational. Leave out `exact=True` and `digits`, or "
                "make the weights and the threshold whole numbers."
            )
        bits = tree * _bits_of_one_site(sites, noises, dynamics.update.rate, start)
        task = f"The work for rationals to t = {steps}"
        way_out = "Take fewer steps, or leave out `exact=True`."
        limits.require(products * (1 + bits / _CHEAP_BITS) ** 1.4, _MOST_RATIONAL_WORK, task, way_out)
        return RATIONALS
    task = f"The work for the whole law to t = {steps}"
    limits.require(products, MOST_FLOAT_WORK, task, "Take fewer steps, or use evolve.")
    return FLOATS


def _polynomials(given: Sequence[sympy.Expr], flips: Sequence[sympy.Expr]) -> tuple[Arithmetic, int]:
    """The arithmetic of closed forms, and its number of variables.

    A channel that is no polynomial in the symbols has its gain as one more variable, which is replaced at the end.
    Under Glauber noise that gain is tanh(β |H|).
    """
    symbols = sorted(set().union(*(value.free_symbols for value in given)), key=str)
    if wrong := [value for value in given if not is_rational_polynomial(value, symbols)]:
        raise InputError(f"A closed form needs polynomials in the parameters, and {quote(wrong[0])} is not one.")
    gains = {}
    in_gains = {}
    for flip in dict.fromkeys(flips):
        if not is_rational_polynomial(flip, symbols):
            gain = sympy.Dummy()
            gains[gain] = sympy.factor(1 - 2 * flip)
            in_gains[flip] = (1 - gain) / 2
            in_gains[1 - flip] = (1 + gain) / 2
    variables = [*symbols, *gains]

    def convert(value: sympy.Expr) -> Any:
        return from_expression(in_gains.get(value, value), variables)

    return Arithmetic("closed form", convert, partial(_closed_form, variables, gains)), len(variables)


def _closed_form(variables: Sequence[sympy.Expr], gains: dict[sympy.Dummy, sympy.Expr], value: Any) -> sympy.Expr:
    return multivariate_expression(value, variables).xreplace(gains)


def _bits_of_one_site(sites: Sequence[SiteRule], noises: Sequence[Noise], rate: sympy.Expr, start: Start) -> int:
    """About how much each site in the tree adds to the size of a rational."""
    links = max(site.k for site in sites) + 1

    def height(values: Sequence[sympy.Expr]) -> int:
        return sum(to_flint(value).height_bits() for value in values if value not in (0, 1))

    def of_noise(noise: Noise) -> int:
        on_outputs = {part for channel in output_channels(sites, noise) for part in (channel.gain, channel.offset)}
        return max(1, height(list(on_outputs)) + links * height([noise.on_links.gain]))

    of_start = sum(to_flint(value).height_bits() for value in (*start.values, sites[0].weight))
    return max(map(of_noise, noises)) + of_start + height([rate, *choice_probabilities(sites)[:1]])
