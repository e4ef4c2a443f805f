"""The map of one step, h(m, t) = (1 − a) m + a f(m, t), on which every search for orbits and bifurcations works.

The noise, the update and the whole law of in-degrees are inside it. t is the one parameter that is left open, if any:
the noise, or a symbol of the ensemble, the noise model or the update. As in `maps.py`,
f = output × g(link × m) + offset, and a noise on the field weighs each margin inside g. Sites update at the rate a, and
in continuous time h is f. Beside h stands the growth of damage in one step, σ = 1 − a + a s, with s the sensitivity.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from flint import arb, fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.dynamics.base import Update
from symbn.dynamics.symbols import m
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees import components
from symbn.ensembles.degrees.laws import PowerLaw
from symbn.ensembles.degrees.shapes import GateShape, Shape, SingularTerm, VoteShape
from symbn.ensembles.degrees.tails import ClosedSum, MeanTail, SensitivityTail, TailSum, poisson_tail
from symbn.ensembles.mixture import OverLaw
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, PLANE, value_at
from symbn.exact.balls import ANYTHING, ONE, ZERO, Jet, jet_of, key_of
from symbn.exact.combinations import W, degree_in_w, is_negative_somewhere, is_odd, over_one_denominator
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import embed, from_expression, is_rational_polynomial, to_univariate
from symbn.exact.ranges import INFINITY, Range, monotone_image
from symbn.exact.real import Real
from symbn.theory.maps.maps import ChannelGains, Maps, is_thermal
from symbn.theory.maps.surface import Surface, Term

Ends = tuple[sympy.Rational, sympy.Rational]

STRENGTH = sympy.Dummy("p")
"""Stands for the strength of the noise, where that is what varies."""

# A Poisson law is summed term by term until the rest adds less than this to a slope.
_NEGLIGIBLE = fmpq(1, 10**20)
# More terms gain little against a power law's tail, unless they fall geometrically as a gate's do.
_POWER_LAW_TERMS = 40
# The sum of all margins, in their common unit.
_LARGEST_DEGREE_IN_W = 50_000
"""Limit: the sum of the different sizes of the field, in their common unit, for thresholds under Glauber noise."""
_PARITY = GateShape(side=0, sign=1)
_NO_NOISE = ChannelGains(sympy.S.One, sympy.S.One, sympy.S.Zero, {})


@dataclass(frozen=True)
class Parameter:
    """The open parameter, with its range."""

    symbol: sympy.Symbol
    ends: Ends
    shift: tuple[sympy.Rational, sympy.Rational, Ensemble] | None = None
    """For a threshold, which holds no symbol: the value at which the ensemble was built, one so near it that no field
    lies between the two, and the ensemble there."""


class _Part:
    """A part of a mixture: rules with no law of in-degrees, or one family over a law."""

    def __init__(self, weight: sympy.Expr, rules: Ensemble, span: Range, reads_field: bool) -> None:
        self.weight = weight
        self.rules = rules
        self.span = span
        self.law = rules.law if isinstance(rules, OverLaw) else None
        shape = rules.shape if isinstance(rules, OverLaw) else Shape()
        self.shape = shape.symmetries() if reads_field else shape
        self.vote = shape if isinstance(shape, VoteShape) else None
        self.has_closed_form = bool(self.law and self.law.parameter.is_Rational and self.shape.has_closed_form)

    @cached_property
    def members(self) -> list[Ensemble]:
        """For a law, the rules of each degree that is summed term by term."""
        over = self.rules
        if not isinstance(over, OverLaw):
            return [over]
        members = [over.build(k) for k in range(self._last_degree(over) + 1)]
        if any(map(components.has_law, members)):
            raise InputError(f"A family over {self.law} cannot hold another unbounded law of in-degrees.")
        return members

    def _last_degree(self, over: OverLaw) -> int:
        if over.law.cut is not None:
            return min(over.law.cut, over.largest)
        if isinstance(over.law, PowerLaw):
            return over.largest if isinstance(over.shape, GateShape) else min(over.largest, _POWER_LAW_TERMS)
        with balls.precision(64):
            mean = jet_of(over.law.parameter, self.span.ball).value.upper()
            ends = (k for k in range(2, over.largest) if poisson_tail(mean, k, fmpq(1)) < _NEGLIGIBLE)
            return next(ends, over.largest)

    def tail(self, kind: type[TailSum], **more: object) -> TailSum:
        assert self.law is not None
        keeps_degree = all(isinstance(each.k, int) and each.k <= k for k, each in enumerate(self.members))
        more_inputs = int(any(each.has_memory for each in self.members)) if keeps_degree else None
        return kind(self.weight, self.law, len(self.members) - 1, self.shape, more_inputs, **more)  # type: ignore[arg-type]

    def over_law(self, k: int, term: Term) -> Term:
        return term._replace(weight=self.weight * term.weight, law=self.law, k=k)


class StepMap:
    """h and σ at the strength `p`, which is a number or `STRENGTH`. Use its enclosures at `bits` or more."""

    def __init__(self, maps: Maps, update: Update, p: sympy.Expr, parameter: Parameter | None = None) -> None:
        self.maps = maps
        self.update = update
        self.noise = replace(maps.noise, p=p)
        self.parameter = parameter
        self._factors: dict[object, list[Jet]] = {}
        ensemble = maps.ensemble
        self.has_law = components.has_law(ensemble)
        self._shift = parameter and parameter.shift
        self.reads_field = self.noise.needs_field and not self.noise.is_silent
        if self.reads_field and not (self.has_law or self._shift):
            self.reads_field = bool(maps.gains.by_margin)
        with balls.precision(256):
            self.span = Range.of(*map(to_flint, parameter.ends)) if parameter else Range.of(0)
        self._parts = self._parts_of(ensemble)
        self.t = parameter.symbol if parameter else sympy.Dummy()
        self._roots = 0
        """If the noise varies and reads the field, t is w of `ChannelGains.in_w`: this root of p / (1 − p)."""
        self._gains = self._read_gains()
        self._in_t = (self._gains.link, self._gains.output, self._gains.offset, update.rate)

    def _parts_of(self, ensemble: Ensemble) -> list[_Part]:
        return [_Part(weight, rules, self.span, self.reads_field) for weight, rules in components.components(ensemble)]

    def _read_gains(self) -> ChannelGains:
        if not self.reads_field:
            return _NO_NOISE if self.noise.is_silent else self.maps.gains.in_theta(self.noise.theta)
        margins = {margin for part in self._parts for each in part.members for margin in each.averages.margins}
        gains = ChannelGains.read(self.noise, sorted(margins))
        if self.t != STRENGTH:
            return gains.in_theta(self.noise.theta)
        self.t, self._roots = W, gains.parts
        with balls.precision(256):
            low, high = (arb(p / (1 - p)).root(gains.parts) if p else ZERO for p in self.span.ends)
            self.span = Range.of(low, high)
        limits.require(
            degree_in_w(dict.fromkeys(gains.in_w().by_margin.values(), fmpq_poly())),
            _LARGEST_DEGREE_IN_W,
            "The sum of the fields' sizes, in their common unit,",
            "For thresholds, round the weights to a coarser unit. solve and evolve have no such limit.",
        )
        return gains.in_w()

    def variable_at(self, value: Real) -> arb:
        """t, at that value of the open parameter."""
        x = Range.around(value).ball
        return (x / (1 - x)).root(self._roots) if self._roots and not x.is_zero() else x

    def value_at(self, t: Real) -> Real:
        """The open parameter, which is t unless that is w."""
        if not self._roots or t.rational == 0:
            return t

        def annihilator() -> fmpq_poly | None:
            odds = (t if self._roots == 1 else value_at(t, IDENTITY**self._roots)).polynomial
            # 1/p = 1/odds + 1, and reversing a polynomial's coefficients inverts its roots.
            return None if odds is None else fmpq_poly(fmpq_poly(odds.coeffs()[::-1])(IDENTITY - 1).coeffs()[::-1])

        return monotone_image(t, lambda w: w**self._roots / (1 + w**self._roots), annihilator)

    # The averages of the rules.

    @cached_property
    def g(self) -> Surface:
        """The mean output."""
        if not (self.has_law or self._shift or self.maps.averages.cut):
            return Surface(self._mean_terms(self.maps.ensemble))
        terms: list[Term] = []
        tails: list[TailSum] = []
        beside = self._parts_of(self._shift[2]) if self._shift else self._parts
        for part, other in zip(self._parts, beside, strict=True):
            if part.shape.vanishes:
                continue
            if part.law and part.has_closed_form:
                tails.append(ClosedSum(part.weight, part.law, 0, part.shape))
                continue
            for k, pair in enumerate(zip(part.members, other.members, strict=True)):
                terms += [part.over_law(k, term) for term in self._mean_terms(*pair)]
            if limit := part.shape.limit:
                terms.append(Term(part.weight, fmpq_poly([limit])))
                terms += [Term(part.weight, fmpq_poly([-limit]), part.law, k) for k in range(len(part.members))]
            if part.law:
                tails.append(part.tail(MeanTail, **self._as_a_vote(part)))
        return Surface(terms, tails)

    def _as_a_vote(self, part: _Part) -> dict[str, object]:
        if not self.reads_field:
            return {"vote": part.vote}
        if part.vote is None or len(part.members) < 2 or not is_thermal(self.noise):
            return {}
        gain = self._gains.by_margin[part.members[1].averages.margins[-1]]
        return {"vote": part.vote, "odds": sympy.cancel((1 - gain) / (1 + gain))}

    def _mean_terms(self, rules: Ensemble, shifted: Ensemble | None = None) -> Iterator[Term]:
        averages = rules.averages
        if not self.reads_field:
            if rules.parameters:
                yield from _terms_of(averages.g_expression)
            else:
                yield Term(
                    sympy.S.One, averages.g, error=_rounding_error(rules, averages.cut and averages.cut.rounds_mean)
                )
        elif rules.parameters:
            stand_ins = {margin: sympy.Dummy("gain") for margin in averages.margins}
            gains = {symbol: self._gains.by_margin[margin] for margin, symbol in stand_ins.items()}
            for term in _terms_of(averages.with_gains(stand_ins).g_expression):
                yield term._replace(weight=term.weight.xreplace(gains))
        elif self._shift and shifted:
            # Each margin is linear in the threshold. Past a tie it turns negative, and tanh carries the sign.
            here, there, _ = self._shift
            if list(averages.g_by_margin.values()) != list(shifted.averages.g_by_margin.values()):
                raise InputError(f"Under this noise {self.t} may stand in thresholds only. Give it a number elsewhere.")
            for (margin, g), moved in zip(averages.g_by_margin.items(), shifted.averages.margins, strict=True):
                yield Term(self.noise.on_output(margin + (moved - margin) * (self.t - here) / (there - here)).gain, g)
        else:
            yield from (Term(self._gains.by_margin[margin], g) for margin, g in averages.g_by_margin.items())

    @cached_property
    def s(self) -> Surface:
        """The mean sensitivity of the rules, with no noise."""
        terms: list[Term] = []
        tails: list[TailSum] = []
        for part in self._parts:
            per_input = None if isinstance(part.rules, OverLaw) else components.sensitivity_per_input(part.rules)
            if per_input is not None and isinstance(per_input[1], PowerLaw):
                tails.append(SensitivityTail(part.weight * per_input[0], per_input[1], 0, _PARITY))
            elif part.law and self.parameter is None and part.shape.sensitivity(part.law, Range.of(0)):
                tails.append(ClosedSum(part.weight, part.law, 0, part.shape, of_sensitivity=True))
            else:
                terms += [part.over_law(k, x) for k, each in enumerate(part.members) for x in _sensitivity_terms(each)]
                tails += [part.tail(SensitivityTail)] if part.law else []
        return Surface(terms, tails)

    # Enclosures.

    @property
    def bits(self) -> int:
        """A precision that survives the cancellation in an expanded polynomial."""
        return 256 + 2 * self.g.degree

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

    def jet(self, x: arb, t: arb) -> Jet:
        """h with its derivatives."""
        link, output, offset, _ = self._factors_at(t)
        identity = Jet(x, ONE)
        if self.reads_m:
            g = self.g.jet(x, t)
        else:
            read = identity.scaled(link)
            g = self.g.jet(read.value if read.value.is_finite() else arb(0, 1), t).after(read)
        return self._stepped(identity, g.scaled(output).plus(offset), t)

    def jet_in_noise(self, x: arb, t: arb) -> Jet:
        """The jet with its derivatives taken in p, for a step whose open parameter is the noise.

        Under thermal noise a tail changes with w, by at most 2/(e w ln(1/w)) times its bound for any rule.
        """
        jet = self.jet(x, t)
        if not self._roots:
            return jet
        tails = [tail for tail in self.g.tails if isinstance(tail, MeanTail) and not tail.bounds_rate_at(x)]
        most = 2 / (arb.const_e() * t * -t.log()) if is_thermal(self.noise) else ANYTHING
        errors = [sum((replace(tail, vote=None).jet(x, t)[order] for tail in tails), ZERO) * most for order in (0, 1)]
        odds = t**self._roots
        scale = t * (1 + odds) ** 2 / (self._roots * odds)
        return jet._replace(t=(jet.t + errors[0]) * scale, mt=(jet.mt + errors[1]) * scale)

    def singular_term(self, x: Real, t: arb) -> SingularTerm | None:
        """The lowest of those that power laws put into h at x; None unless that of each such law is known."""
        if x.rational not in (-1, 0, 1) or (self.reads_field and not is_thermal(self.noise)):
            return None
        link, output, _, rate = (each.value for each in self._factors_at(t))
        terms = []
        for part in self._parts:
            if isinstance(part.law, PowerLaw) and not part.shape.flat:
                if not part.law.parameter.is_Rational:
                    return None
                if (term := (part.vote or part.shape).singular_term(part.law, int(x.rational))) is None:
                    return None
                gain = jet_of(part.weight, t).value * rate * output * link ** arb(to_flint(term.power))
                terms.append(term._replace(coefficient=term.coefficient * gain))
        if not terms:
            return None
        lowest = min(terms, key=lambda term: term.power)
        return lowest._replace(coefficient=sum(term.coefficient for term in terms if term.power == lowest.power))

    def growth(self, x: arb, t: arb) -> Jet:
        """σ with its derivatives."""
        return self._stepped(Jet(ONE), self.s.jet(x, t), t)

    def f(self, x: Range, order: int = 0, t: arb = ZERO) -> Range:
        """That derivative of f. Unlike in a jet, one end may be known where a heavy tail makes the other infinite."""
        if not order and x.is_point and x.low.is_integer():
            known = self._known_values.get(int(x.low.unique_fmpz()))
            if known is not None and known.is_Rational:
                return Range.of(to_flint(known))
        link, output, offset, _ = (Range.of(each.value) for each in self._factors_at(t))
        value = self.g.enclose((x * link).clipped(-1, 1), t, order) * output.clipped(0, 1)
        for _ in range(order):
            value *= link.clipped(0, 1)
        return value if order else (value + offset).clipped(-1, 1)

    def h(self, x: Range, order: int = 0, t: arb = ZERO) -> Range:
        """That derivative of h, enclosed as that of `f` is."""
        updated = self.f(x, order, t)
        if self.update.rate == 1 or (not order and x.is_point and updated == x):
            return updated
        rate = Range.of(self._factors_at(t)[3].value).clipped(0, 1)
        value = updated * rate + (-rate + 1) * (x if not order else int(order == 1))
        return value if order else value.clipped(-1, 1)

    def sensitivity(self, x: Range) -> Range:
        """s, where no parameter is open."""
        return self.s.enclose(x, ZERO, 0).clipped(0, INFINITY)

    # What holds at every t.

    @property
    def varies_noise(self) -> bool:
        return self.noise.p == STRENGTH

    @property
    def may_flip(self) -> bool:
        """Whether time goes in steps. A flow on a line has no cycle."""
        return self.update.flip_slope is not None

    @property
    def reads_m(self) -> bool:
        """Whether the signal on a link is m itself."""
        return bool(self._gains.link == 1)

    @property
    def has_regimes(self) -> bool:
        """Order and chaos are about two equal copies, which noise or a choice among rules would part in any case."""
        return self.noise.is_silent and not any(each.is_probabilistic for x in self._parts for each in x.members)

    @property
    def has_memory(self) -> bool:
        return any(each.has_memory for part in self._parts if not part.has_closed_form for each in part.members)

    @cached_property
    def _known_values(self) -> dict[int, sympy.Expr]:
        """f at those of −1, 0 and 1 at which no tail and no rounding hides it."""
        terms = self.g.terms
        if self.has_law:
            plain = (part for part in self._parts if part.law is None)
            terms = [part.over_law(0, term) for part in plain for term in self._mean_terms(part.members[0])]
        if self._shift or any(term.error != 0 for term in terms):
            return {}
        values = {}
        for place in (-1, 0, 1) if self.reads_m else (0,):
            sums = [(part.weight, part.shape.exact(part.law, place)) for part in self._parts if part.law]
            sums += [(term.weight, term.polynomial(place)) for term in terms]
            if all(g is not None for _, g in sums):
                mean = sympy.Add(*(weight * to_sympy(g) for weight, g in sums))
                values[place] = sympy.expand(self._gains.output * mean + self._gains.offset)
        return values

    @property
    def resting_points(self) -> list[int]:
        """The trivial branches: those of m = −1, 0 and 1 that are fixed points at every t."""
        return [place for place, value in self._known_values.items() if value == place]

    @cached_property
    def is_odd(self) -> bool:
        even_parts = (any(each.coeffs()[::2]) for term in self.g.terms for each in (term.polynomial, term.error))
        return self._gains.offset == 0 and all(x.shape.odd for x in self._parts if x.law) and not any(even_parts)

    @cached_property
    def is_linear(self) -> bool:
        """Whether f is linear in m. Then its orbits change only by forming a continuum."""
        return self.g.degree <= 1 and all(part.shape.flat for part in self._parts if part.law)

    @cached_property
    def saturation(self) -> int:
        """The sign c for which c f is odd, and rises and is concave for m > 0; or 0. Then only m = 0 can bifurcate.

        A vote saturates under thermal noise too, as tanh(β H) is concave where the field is likelier to lie.
        """

        def signs(part: _Part) -> set[int]:
            if isinstance(part.rules, OverLaw):
                return (part.vote or part.shape).saturation
            if components.is_majority(part.rules):
                return {1}
            if self.reads_field or part.rules.parameters or part.rules.cut or not is_odd(part.rules.averages.g):
                return set()
            slope = part.rules.averages.g.derivative()
            tests = (slope, -IDENTITY * slope.derivative())
            return {c for c in (1, -1) if not any(is_negative_somewhere(each * c) for each in tests)}

        if not self.is_odd or (self.reads_field and not is_thermal(self.noise)):
            return 0
        return max(set.intersection(*map(signs, self._parts)), default=0)

    @property
    def has_power_law(self) -> bool:
        return any(isinstance(tail.law, PowerLaw) for tail in self.g.tails)

    @cached_property
    def direction(self) -> int:
        """Without noise, the sign c for which σ = c h′ everywhere, as for monotone rules; 0 if there is none."""
        signs = {1, -1} if self.update.is_all_at_once else {1}
        for part in self._parts:
            if isinstance(part.rules, OverLaw):
                signs &= {part.shape.direction}
            elif not signs or part.rules.parameters or part.rules.averages.series or part.rules.cut:
                return 0
            else:
                averages = part.rules.averages
                signs = {sign for sign in signs if averages.sensitivity == averages.g.derivative() * sign}
        return max(signs, default=0)

    # For exact algebra.

    @cached_property
    def as_fraction(self) -> tuple[fmpq_mpoly, fmpq_mpoly, fmpq_mpoly] | None:
        """The step of y = link × m, the signal that a site reads, if it is rational in the plane of (y, t).

        It has the orbits of h, and a lower degree in t. These are its numerator, its denominator and the link.
        """
        g = self._in_plane(self.g)
        factors = [self._in_plane(Surface([Term(each, fmpq_poly([1]))])) for each in self._in_t]
        if g is None or any(each is None or each[1] != 1 for each in factors):
            return None
        link, output, offset, rate = (each[0] for each in factors if each)
        top, bottom = g
        return (1 - rate) * PLANE.gen(0) * bottom + rate * link * (output * top + offset * bottom), bottom, link

    @cached_property
    def polynomial_growth(self) -> fmpq_mpoly | None:
        """σ in the plane of (m, t), if it is a polynomial."""
        s, rate = self._in_plane(self.s), self._in_plane(Surface([Term(self.update.rate, fmpq_poly([1]))]))
        return None if s is None or rate is None or s[1] != 1 else 1 - rate[0] + rate[0] * s[0]

    def _in_plane(self, surface: Surface) -> tuple[fmpq_mpoly, fmpq_mpoly] | None:
        if (terms := surface.by_weight) is None:
            return None
        if all(is_rational_polynomial(weight, [self.t]) for weight in terms):
            products = (
                embed(to_univariate(from_expression(weight, [self.t]), 0), PLANE, 1) * embed(polynomial, PLANE, 0)
                for weight, polynomial in terms.items()
            )
            return sum(products, PLANE.constant(0)), PLANE.constant(1)
        if not all(is_rational_polynomial(each, [self.t]) for weight in terms for each in weight.as_numer_denom()):
            return None
        fraction = over_one_denominator({weight.xreplace({self.t: W}): each for weight, each in terms.items()})
        return fraction and (fraction[0].compose(*reversed(PLANE.gens())), embed(fraction[1], PLANE, 1))


def _rounding_error(rules: Ensemble, is_rounded: object) -> fmpq_poly:
    """The error of rounded averages is a mean over the rows of k inputs: C(k, n) times its bound in the n-th term."""
    return fmpq_poly([1, 1]) ** rules.k * rules.cut.rounding if is_rounded and rules.cut else fmpq_poly()


def _sensitivity_terms(member: Ensemble) -> Iterator[Term]:
    for share, rules in components.components(member):
        assert isinstance(rules, Ensemble)
        if (per_input := components.sensitivity_per_input(rules)) is not None:
            yield Term(share * per_input[0] * per_input[1].mean, fmpq_poly([1]))
        elif rules.parameters or rules.averages.series:
            yield from (x._replace(weight=share * x.weight) for x in _terms_of(rules.averages.sensitivity_expression))
        else:
            yield Term(share, rules.averages.sensitivity, error=_rounding_error(rules, True))


def _terms_of(expression: sympy.Expr) -> Iterator[Term]:
    """The terms of a polynomial in m, whose coefficients may be any expressions."""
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
