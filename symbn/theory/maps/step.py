"""The step h(m, t) = (1 − a) m + a f(m, t) and its sensitivity σ = 1 − a + a s, for one open parameter t.

As in `theory.maps`, f = output × g(link × m) + offset, and a noise on the field weighs each margin inside g.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property

import sympy
from flint import arb, fmpq, fmpq_mpoly, fmpq_poly

from symbn.dynamics.symbols import m
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees import components
from symbn.ensembles.degrees.components import OverLaw
from symbn.ensembles.degrees.laws import DegreeLaw, PowerLaw
from symbn.ensembles.degrees.shapes import GateShape, Shape, VoteShape
from symbn.ensembles.degrees.tails import MeanTail, SensitivityTail, Tail, gate_limit, poisson_tail
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.algebraic import PLANE
from symbn.exact.jets import ONE, Jet, jet_of, key_of
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import from_expression, is_rational_polynomial
from symbn.exact.ranges import Range
from symbn.theory.maps.gains import ChannelGains
from symbn.theory.maps.surface import Surface, Term, in_plane
from symbn.theory.meanfield import Theory

# A Poisson law's head ends where the rest adds less than this to a slope.
_NEGLIGIBLE = fmpq(1, 10**20)
# More terms gain little against a power law's tail, unless they fall geometrically as a gate's do.
_POWER_LAW_HEAD = 40
_LINEAR = GateShape(side=0, sign=1)
"""That of parity, whose sensitivity is k."""

Parts = list[tuple[sympy.Expr, Ensemble]]


class Head:
    """A family over a law, with the parts of each degree up to `last`."""

    def __init__(self, weight: sympy.Expr, over: OverLaw, span: Range, by_margin: bool) -> None:
        self.weight = weight
        self.law = over.law
        self.shape: Shape = over.shape.symmetries() if by_margin else over.shape
        self.last = _last_degree(over, span)
        self.by_degree: list[Parts] = []
        self.has_memory = False
        self.is_probabilistic = False
        for k in range(self.last + 1):
            member = over.build(k)
            if _changes_mean(member) or not isinstance(member.k, int) or member.k > k:
                raise InputError(f"The tail of {self.law} has no bound, as a rule for the degree {k} has more inputs.")
            self.has_memory |= member.has_memory
            self.is_probabilistic |= member.is_probabilistic
            parts = components.components(member)
            self.by_degree.append([(share, part) for share, part in parts if isinstance(part, Ensemble)])

    def terms(self, of_part: Callable[[Ensemble], Iterator[Term]]) -> Iterator[Term]:
        for k, parts in enumerate(self.by_degree):
            for share, part in parts:
                for term in of_part(part):
                    yield term._replace(weight=self.weight * share * term.weight, law=self.law, k=k)

    @property
    def directions(self) -> set[int]:
        """The signs c for which s = c g′ at every k."""
        shape = self.shape
        if isinstance(shape, GateShape) and shape.side:
            return {shape.sign}
        if isinstance(shape, VoteShape) and shape.drift in ((1, 1), (-1, 1)):
            return {shape.drift[0]} if shape.drift[0] == 1 or shape.ties != "keep" else set()
        return set()


def _changes_mean(part: Ensemble) -> bool:
    """Whether its polynomials are approximate in more than a rounding of G."""
    return part.cut is not None and (bool(part.cut.tails) or part.cut.rounds_mean)


def _last_degree(over: OverLaw, span: Range) -> int:
    law = over.law
    if law.cut is not None:
        return min(law.cut, over.largest)
    if isinstance(law, PowerLaw):
        return over.largest if isinstance(over.shape, GateShape) else min(over.largest, _POWER_LAW_HEAD)
    mean = jet_of(law.parameter, span.ball).value.upper()
    return next((k for k in range(2, over.largest) if poisson_tail(mean, k, fmpq(1)) < _NEGLIGIBLE), over.largest)


class Family:
    """`p` is the strength of the noise: a number, or the open `symbol` itself."""

    def __init__(self, theory: Theory, p: sympy.Expr, symbol: sympy.Symbol, ends: tuple[fmpq, fmpq]) -> None:
        self.theory = theory
        self.symbol = symbol
        self.ends = ends
        self.noise = theory.dynamics.at(p).noise
        self.update = theory.dynamics.update
        by_margin = self.noise.needs_field
        # This refuses the noises that the theory cannot follow.
        ChannelGains.read(self.noise, [sympy.S.One] if by_margin else [])
        self.link = sympy.expand(self.noise.on_links.gain)
        self.output = sympy.S.One if by_margin else sympy.expand(self.noise.on_output().gain)
        self.offset = sympy.S.Zero if by_margin else sympy.expand(self.noise.on_output().offset)
        self.by_margin = by_margin and not self.noise.is_silent
        self.wholes: Parts = []
        self.heads: list[Head] = []
        for weight, part in components.components(theory.ensemble):
            if isinstance(part, OverLaw):
                with balls.precision(64):
                    self.heads.append(Head(weight, part, Range.of(*ends), self.by_margin))
            elif _changes_mean(part):
                raise InputError(f"The tail of in-degrees of {part} has no bound in a parameter. Use its cut_ensemble.")
            else:
                self.wholes.append((weight, part))
        if any(head.has_memory for head in self.heads) and not theory.annealed:
            raise InputError(f"{theory.ensemble} has memory; `annealed=True` gives the annealed approximation.")
        self._factors: dict[object, list[Jet]] = {}

    @property
    def has_regimes(self) -> bool:
        """Order and chaos are about two equal copies, which noise or a choice among rules would part in any case."""
        by_chance = self.theory.ensemble.is_probabilistic or any(head.is_probabilistic for head in self.heads)
        return self.noise.is_silent and not by_chance

    @property
    def bits(self) -> int:
        """A precision that survives the cancellation in an expanded polynomial."""
        return 192 + 2 * self.g.degree

    @cached_property
    def g(self) -> Surface:
        terms = [term._replace(weight=w * term.weight) for w, part in self.wholes for term in self._mean_terms(part)]
        tails: list[Tail] = []
        for head in self.heads:
            terms += head.terms(self._mean_terms)
            if limit := gate_limit(head.shape):
                terms.append(Term(head.weight, fmpq_poly([limit])))
                terms += [Term(head.weight, fmpq_poly([-limit]), head.law, k) for k in range(head.last + 1)]
            if not head.shape.vanishes:
                tails.append(MeanTail(head.weight, head.law, head.last, head.shape, head.has_memory))
        return Surface(_gathered(terms), tails)

    @cached_property
    def s(self) -> Surface:
        terms: list[Term] = []
        tails: list[Tail] = []
        for weight, part in self.wholes:
            per_input = components.sensitivity_per_input(part)
            if per_input is not None and isinstance(per_input[1], PowerLaw):
                tails.append(SensitivityTail(weight * per_input[0], per_input[1], 0, _LINEAR))
            else:
                terms += [term._replace(weight=weight * term.weight) for term in _sensitivity_terms(part)]
        for head in self.heads:
            terms += head.terms(_sensitivity_terms)
            tails.append(SensitivityTail(head.weight, head.law, head.last, head.shape, head.has_memory))
        return Surface(_gathered(terms), tails)

    def _mean_terms(self, part: Ensemble) -> Iterator[Term]:
        averages = part.averages
        if not self.by_margin:
            yield from _terms_of(averages.g_expression) if part.parameters else [Term(sympy.S.One, averages.g)]
        elif part.parameters:
            stand_ins = {margin: sympy.Dummy("gain") for margin in averages.margins}
            gains = {symbol: self.noise.on_output(margin).gain for margin, symbol in stand_ins.items()}
            for term in _terms_of(averages.with_gains(stand_ins).g_expression):
                yield term._replace(weight=term.weight.xreplace(gains))
        else:
            yield from (Term(self.noise.on_output(margin).gain, g) for margin, g in averages.g_by_margin.items())

    @cached_property
    def is_odd(self) -> bool:
        even_parts = (any(term.polynomial.coeffs()[::2]) for term in self.g.terms)
        return self.offset == 0 and all(head.shape.odd for head in self.heads) and not any(even_parts)

    @cached_property
    def is_flat(self) -> bool:
        """Whether f does not depend on m. Then nothing bifurcates."""
        return self.g.degree == 0 and all(head.shape.flat for head in self.heads)

    @cached_property
    def saturates(self) -> bool:
        """Whether f is odd, and rises and is concave for m > 0. Then only m = 0 can bifurcate."""
        of_wholes = all(components.is_majority(part) for _, part in self.wholes)
        return self.is_odd and not self.by_margin and of_wholes and all(head.shape.saturates for head in self.heads)

    @cached_property
    def direction(self) -> int:
        """The sign c for which σ = c h′ everywhere, as for monotone rules; 0 if there is none."""
        signs = {1, -1} if self.update.rate == 1 else {1}
        for head in self.heads:
            signs &= head.directions
        for _, part in self.wholes:
            if not signs or part.parameters or part.averages.series or part.cut:
                return 0
            s = part.averages.sensitivity
            signs = {sign for sign in signs if s == part.averages.g.derivative() * sign}
        return max(signs, default=0)

    @cached_property
    def resting_points(self) -> list[int]:
        """Those of −1, 0 and 1 that are fixed points at every t."""
        return [place for place in (-1, 0, 1) if self._rests_at(place)]

    def _rests_at(self, place: int) -> bool:
        if place and self.link != 1:
            return False
        g = sympy.S.Zero
        for head in self.heads:
            if (value := head.shape.exact(head.law, place)) is None:
                return False
            g += head.weight * to_sympy(value)
        for weight, part in self.wholes:
            g += weight * sum(term.weight * to_sympy(term.polynomial(place)) for term in self._mean_terms(part))
        return sympy.expand(self.output * g + self.offset - place) == 0

    @cached_property
    def polynomial_step(self) -> fmpq_mpoly | None:
        """h in the plane of (m, t), if it is a polynomial."""
        g = self.g.polynomial(self.symbol)
        factors = [each for x in self._in_t if (each := in_plane(x, self.symbol)) is not None]
        if g is None or len(factors) < len(self._in_t):
            return None
        link, output, offset, rate = factors
        x, t = PLANE.gens()
        return (1 - rate) * x + rate * (output * g.compose(link * x, t) + offset)

    @cached_property
    def polynomial_sensitivity(self) -> fmpq_mpoly | None:
        s = self.s.polynomial(self.symbol)
        rate = in_plane(self.update.rate, self.symbol)
        return None if s is None or rate is None else 1 - rate + rate * s

    @property
    def _in_t(self) -> tuple[sympy.Expr, ...]:
        return self.link, self.output, self.offset, self.update.rate

    def _factors_at(self, t: arb) -> list[Jet]:
        key = key_of(t)
        if key not in self._factors:
            self._factors[key] = [jet_of(each, t) for each in self._in_t]
        return self._factors[key]

    def _stepped(self, kept: Jet, updated: Jet, t: arb) -> Jet:
        if self.update.rate == 1:
            return updated
        rate = self._factors_at(t)[3]
        return updated.scaled(rate).plus(kept.scaled(Jet(1 - rate.value, t=-rate.t)))

    def step(self, x: arb, t: arb) -> Jet:
        link, output, offset, _ = self._factors_at(t)
        identity = Jet(x, ONE)
        read = identity.scaled(link)
        if not read.value.is_finite():
            read = read._replace(value=arb(0, 1))
        f = self.g.jet(read.value, t).after(read).scaled(output).plus(offset)
        return self._stepped(identity, f, t)

    def sensitivity(self, x: arb, t: arb) -> Jet:
        return self._stepped(Jet(ONE), self.s.jet(x, t), t)

    def least_slope(self, x: arb, t: arb) -> arb:
        """A lower bound on f′, which serves where a heavy tail makes it infinite."""
        link, output, _, _ = self._factors_at(t)
        gain = Range.of(link.value * output.value).clipped(0, 1)
        return (self.g.least(link.value * x, t, 1) * gain).low


def _sensitivity_terms(part: Ensemble) -> Iterator[Term]:
    if (per_input := components.sensitivity_per_input(part)) is not None:
        yield Term(per_input[0] * per_input[1].mean, fmpq_poly([1]))
    elif part.parameters or part.averages.series:
        yield from _terms_of(part.averages.sensitivity_expression)
    elif part.cut is not None:
        # The error is a mean over the rows of k inputs, so its n-th coefficient is at most C(k, n) times its bound.
        blur = fmpq_poly([1, 1]) ** part.k * part.cut.rounding
        yield Term(sympy.S.One, part.averages.sensitivity, blur=blur)
    else:
        yield Term(sympy.S.One, part.averages.sensitivity)


def _terms_of(expression: sympy.Expr) -> Iterator[Term]:
    """Of a polynomial in m, whose coefficients may be any expressions."""
    symbols = [m, *sorted(expression.free_symbols - {m}, key=str)]
    if is_rational_polynomial(expression, symbols):
        for (power, *others), value in from_expression(expression, symbols).terms():
            weight = sympy.Mul(*(symbol ** int(n) for symbol, n in zip(symbols[1:], others, strict=True)))
            yield Term(weight, fmpq_poly([value]).left_shift(int(power)))
    elif expression.is_polynomial(m):
        for (power,), weight in sympy.Poly(expression, m).terms():
            yield Term(weight, fmpq_poly([1]).left_shift(power))
    else:
        raise InputError("Critical points need maps that are polynomials in m at each number of inputs.")


def _gathered(terms: list[Term]) -> list[Term]:
    """With one term for all weights that differ by a rational factor."""
    sums: dict[tuple[sympy.Expr, DegreeLaw | None, int], fmpq_poly] = defaultdict(fmpq_poly)
    blurred = [term for term in terms if term.blur != 0]
    for term in (term for term in terms if term.blur == 0):
        number, weight = term.weight.as_coeff_Mul()
        sums[weight, term.law, term.k] += term.polynomial * to_flint(number)
    return blurred + [Term(weight, polynomial, law, k) for (weight, law, k), polynomial in sums.items()]
