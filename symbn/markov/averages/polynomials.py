"""The first steps of the chain at finite N, averaged over all of an ensemble's networks: polynomials in 1/N.

Follow one site, with the spins σ at t = 0 and s at t = 1.

1. Given the whole initial state, the other sites' spins at t = 1 are independent of each other, and of this site's
   rule and links. So among those that were on, and among those that were off, the number that are on is binomial.
2. Given both states, each of this site's links finds a pair (spin at 0, spin at 1) with that pair's share of the
   network. The site itself makes up 1/N of the pair (σ, s). `tallies` then gives the mean of its response at t = 1,
   and of the product of its two responses. Its step from σ to s is linear in the first, so nothing more is needed.
3. The number of other sites that start on is binomial too.

A moment of a binomial share is a polynomial in 1/N. A third step would need the links of the site's sources.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly, fmpz

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.noise import Noise
from symbn.dynamics.run import Start
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError, LimitError
from symbn.exact.numbers import to_flint, to_sympy
from symbn.markov.averages.tallies import MeanResponse, SymbolicRing, Tally, by_power
from symbn.markov.results import AverageEvolution

MOST_INPUTS = 8
MOST_INPUTS_WITH_SYMBOLS = 4
"""For two steps, whose degree in 1/N and in m(0) grows as k²."""
# SymPy takes seconds over so many.
_MOST_TERMS = 200_000
# k⁴ × the bits of a response, for two steps of wider rules: a minute for a user, and a second for a witness.
_MOST_WORK = 10**7
_MOST_WORK_AS_WITNESS = 5 * 10**5
_SPINS = (-1, 1)

ANNEALED = "annealed m(2)"


@dataclass(frozen=True)
class Polynomials:
    """Under names such as "m(1)", "C(2, 1)", "m̂(1)" and "C12(1)", the coefficients of 1, 1/N, 1/N² and so on.

    `is_rounded` says that an irrational probability was rounded to `tallies.ROUNDED_DIGITS` digits.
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
    limits.require(steps, 2, "The number of steps for polynomials in 1/N", "average_chain goes further, in floats.")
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
    if ensemble.order != 1:
        raise InputError(f"The polynomials in 1/N are for first-order rules, and {ensemble} reads two past states.")
    dynamics.update.require_steps("A polynomial in 1/N")
    dynamics.wiring.require(Uniform, subject="A polynomial in 1/N")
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
                value = self._multinomial(value, was_on, [(stays_on, (1 + means[1]) / 2)])
                value = self._multinomial(value, was_off, [(goes_on, (1 + means[0]) / 2)])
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
        updated = self._multinomial(updated, self.others, list(zip(self.shares, law[1:], strict=True)))
        return self.rate * updated + (1 - self.rate) * overlap

    def _next_spin(self, response: MeanResponse, own: int, share_on: fmpq_mpoly) -> fmpq_mpoly:
        return self.rate * response(own, [1 - share_on, share_on]) + (1 - self.rate) * _SPINS[own]

    def _over_start(self, value: fmpq_mpoly, own: int, m0: sympy.Expr) -> fmpq_mpoly:
        """The mean over the other sites' initial states, times the probability of the site's own."""
        on = (1 + self.ring.convert(m0)) / 2
        return (on if own else 1 - on) * self._multinomial(value, self.others, [(self.shares[0], on)])

    def _multinomial(
        self, value: fmpq_mpoly, total: fmpq_mpoly, classes: Sequence[tuple[fmpq_mpoly, fmpq_mpoly]]
    ) -> fmpq_mpoly:
        """The mean, if each site of the share `total` falls into each class, a share, with that class's chance.

        A power of a count n is a sum of falling powers n (n − 1) … (n − j + 1), by Stirling's numbers. Among T sites
        that has the mean T (T − 1) … (T − j + 1) chance^j, and it leaves T − j sites for the other classes.
        """
        if not classes:
            return value
        (share, chance), *rest = classes
        powers = by_power(value, share)
        result = self.ring.zero
        for j in range(len(powers) - 1, -1, -1):
            falling = self.ring.zero
            for n in range(len(powers) - 1, j - 1, -1):
                falling = falling * self.itself + powers[n] * fmpz.stirling_s2(n, j)
            left = total - j * self.itself
            result = result * (left * chance) + self._multinomial(falling, left, rest)
            _require_short(len(result))
        return result
