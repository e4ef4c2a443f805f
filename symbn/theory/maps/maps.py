"""The maps f and F of Eqs. (8) and (9) of Mozeika and Saad, in one noise parameter and under any noise model.

The theory reads three gains from a noise's channels. A spin of mean x leaves a link with the mean `link` × x, and an
output of mean x becomes `output` × x + `offset`. So the paper's response θ α(S) becomes output × α(link × S) + offset,
with α continued to a multilinear polynomial. With g and G, the maps of the ensemble without noise,

    f(m)       = output g(link m) + offset
    F(m, m̂, C) = output² G(link m, link m̂, link² C) + output offset (g(link m) + g(link m̂)) + offset²

In the paper, link = 1, output = θ = tanh β and offset = 0. If `output` depends on the margin |H| of the site's field,
it weighs the rows of each margin inside g and G. `Maps` keeps the strength of the noise open, and `Maps.at` fixes it.
Both describe a site that updates; who updates when is the matter of `step.py` and `motion/updates/`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy
from flint import arb, fmpq, fmpq_poly

from symbn import limits
from symbn.dynamics.base import ANY_STRENGTH, Noise
from symbn.dynamics.symbols import C, m, m_hat, theta
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError
from symbn.exact import balls, decimals
from symbn.exact.combinations import Combination, Terms, W, degree_in_w
from symbn.exact.multiprecision import one_thread_at_a_time
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import univariate_expression
from symbn.exact.real import Real, rational_real
from symbn.theory.maps.at_noise import EnclosedMaps, MapsAt, RationalMaps

# A gain is kept in three symbols, p = flip / total and 1 − p = stay / total. In a power of the odds, total cancels.
_FLIP, _STAY, _TOTAL = sympy.symbols("flip stay total", cls=sympy.Dummy, positive=True)
# Up to this margin a gain is shorter multiplied out, as a ratio of polynomials in θ.
_EXPANDED_MARGIN = 8
_P = sympy.Dummy("p")
# Gains of more bits than this, taken together, make exact algebra slower than ball arithmetic.
_MOST_RATIONAL_BITS = 4000
# Past this degree, a number field is of no use for minimal polynomials.
_LARGEST_FIELD = 64
_ROUGH_BITS = 60
# A formula for F of this size, such as that of majority(49), is about a megabyte long.
_LARGEST_FORMULA = 62_000
"""Limit: the different sizes of the field multiplied by k², for F as a formula under Glauber noise. That is majority up
to k = 49."""
# Up to this margin, f is small enough as a ratio of polynomials in θ for SymPy to solve and to factor.
_LARGEST_SHORT_MARGIN = 12
"""Limit: the largest whole field for closed forms, and for boundaries with m eliminated, under Glauber noise. Past it
they are given by their conditions."""
# Factoring first expands, and each irrational number of a nested product triples the terms.
_MOST_FACTORED_NUMBERS = 6


# The same few gains come back for every ensemble, and simplifying them takes as long as deriving a small rule.
@lru_cache(maxsize=256)
def _in_odds(value: sympy.Expr) -> sympy.Expr:
    return sympy.together(sympy.factor_terms(value.xreplace({1 - _P: _STAY / _TOTAL, _P: _FLIP / _TOTAL})))


@dataclass(frozen=True)
class ChannelGains:
    """Either `output` is 1 and `by_margin` has a gain for each margin, or `by_margin` is empty."""

    link: sympy.Expr
    output: sympy.Expr
    offset: sympy.Expr
    by_margin: Mapping[sympy.Rational, sympy.Expr]

    @staticmethod
    def read(noise: Noise, margins: Sequence[sympy.Rational]) -> ChannelGains:
        """The gains at any strength of that noise. `margins` is empty unless the noise depends on the field."""
        noise = replace(noise, p=_P)
        links = noise.on_links
        outputs = {margin: noise.on_output(margin) for margin in margins}
        is_plain = links.is_clean and all(channel.is_symmetric for channel in outputs.values())
        if not links.is_symmetric or (outputs and not is_plain):
            raise InputError(
                f"The theory cannot follow the noise model {noise}. It needs a symmetric noise on the links, and "
                "beside a noise that depends on the field, clean links and no bias."
            )

        if outputs:
            by_margin = {margin: _in_odds(channel.gain) for margin, channel in outputs.items()}
            return ChannelGains(sympy.S.One, sympy.S.One, sympy.S.Zero, by_margin)
        output = noise.on_output()
        return ChannelGains(
            _in_odds(links.gain), _in_odds(sympy.expand(output.gain)), _in_odds(sympy.expand(output.offset)), {}
        )

    def _changed(self, change: Callable[[sympy.Expr], sympy.Expr]) -> ChannelGains:
        by_margin = {margin: change(gain) for margin, gain in self.by_margin.items()}
        return ChannelGains(change(self.link), change(self.output), change(self.offset), by_margin)

    @property
    def parts(self) -> int:
        """The least n for which every margin is a whole number of n-ths."""
        return math.lcm(*(margin.q for margin in self.by_margin))

    def in_theta(self, theta: sympy.Expr) -> ChannelGains:
        """The gains as expressions in θ = 1 − 2p. They are rational functions of it if the margins are whole."""
        gains = self._changed(lambda gain: gain.xreplace({_FLIP: 1 - theta, _STAY: 1 + theta, _TOTAL: 2}))
        by_margin = dict(gains.by_margin)
        for margin, gain in gains.by_margin.items():
            if margin.is_Integer and margin <= _EXPANDED_MARGIN:
                by_margin[margin] = sympy.factor(gain)
        return ChannelGains(sympy.expand(gains.link), sympy.expand(gains.output), sympy.factor(gains.offset), by_margin)

    def in_w(self) -> ChannelGains:
        """The gains as rational functions of w = (p / (1 − p))^(1/n) = exp(−2β/n), where n is `parts`.

        Without noise w = 0, and at p = 1/2 it is 1.
        """
        odds = W**self.parts
        return self._changed(lambda gain: sympy.together(gain.xreplace({_FLIP: odds, _STAY: 1, _TOTAL: 1 + odds})))

    def with_tanh(self, beta: sympy.Expr) -> ChannelGains:
        """The gains at θ = tanh β, with each that equals tanh(β H) written so."""
        gains = self.in_theta(sympy.tanh(beta))
        by_margin = dict(gains.by_margin)
        for margin, gain in self.in_w().by_margin.items():
            power = W ** (margin * self.parts)
            top, bottom = gain.as_numer_denom()
            if margin and sympy.expand(top * (1 + power) - bottom * (1 - power)) == 0:
                by_margin[margin] = sympy.tanh(margin * beta)
        return replace(gains, by_margin=by_margin)


def is_thermal(noise: Noise) -> bool:
    """Whether the gain in a field H ≠ 0 is tanh(β H)."""
    field = sympy.Dummy("H", positive=True)
    gain = replace(noise, p=_P).on_output(field).gain.xreplace({1 - _P: _STAY, _P: _FLIP})
    return bool(sympy.cancel(gain - (_STAY**field - _FLIP**field) / (_STAY**field + _FLIP**field)) == 0)


@dataclass(frozen=True)
class Linear:
    """The map y ↦ centre + θ (g(y) − centre), which is linear in θ. That gives its branches directly.

    Usually y is m. With `on_links` it is θ m, the mean signal that a site reads.
    """

    centre: sympy.Expr
    on_links: bool = False


class Maps:
    """f and F of an ensemble under a noise model, whose strength is left open."""

    def __init__(self, ensemble: Ensemble, noise: Noise) -> None:
        self.ensemble = ensemble
        self.averages = ensemble.averages
        self.noise = replace(noise, p=ANY_STRENGTH)
        self._latest: MapsAt | None = None
        if noise.needs_field and not self.averages.has_field:
            raise noise.refusal(str(ensemble))

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The symbols of the ensemble and of the noise model, by name."""
        return tuple(sorted({*self.ensemble.parameters, *self.noise.parameters}, key=str))

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Maps:
        own = {symbol: value for symbol, value in values.items() if symbol in self.ensemble.parameters}
        return Maps(self.ensemble.substitute(own) if own else self.ensemble, self.noise.substitute(values))

    @property
    def changes_mean(self) -> bool:
        """Whether the polynomial g is that of a cut ensemble only."""
        return self.averages.cut is not None and not self.averages.cut.keeps_mean

    @property
    def is_visibly_cut(self) -> bool:
        """Whether the cut could show in a rounded number."""
        return self.averages.cut is not None and not self.averages.cut.is_negligible

    @property
    def truncation(self) -> float:
        """A bound on what the cut changes in f and F."""
        return self.averages.cut.truncation if self.averages.cut else 0.0

    @property
    def cut_note(self) -> str:
        """The `truncation` in a sentence; empty if nothing is cut."""
        if (cut := self.averages.cut) is None:
            return ""
        change = (
            f"The tail of in-degrees is cut ({cut})"
            if cut.tails
            else "The solvers round the rules' irrational averages"
        )
        return f"{change}, which changes f and F by at most {decimals.upper_bound(cut.truncation)}."

    @property
    def slope_note(self) -> str:
        """The sentence that follows `cut_note`, about the slopes."""
        if (cut := self.averages.cut) is None or cut.slope_bound is None:
            return "It may change their slopes by any amount."
        return f"It changes their slopes by at most {decimals.upper_bound(float(cut.slope_bound))}."

    @property
    def enclosure_note(self) -> str:
        """The sentence for numbers that allow for the cut."""
        if self.averages.cut and self.averages.cut.tails:
            return "These numbers are enclosures for the whole law of in-degrees, with nothing cut."
        return "The rules' averages are irrational. These numbers are enclosures of the true values."

    @cached_property
    def gains(self) -> ChannelGains:
        if not self.noise.needs_field:
            return ChannelGains.read(self.noise, ())
        gains = ChannelGains.read(self.noise, sorted(self.averages.margins))
        first, *others = gains.in_w().by_margin.values()
        if set(gains.by_margin) <= {0, 1} and not self.averages.cut and all(other == first for other in others):
            # All rows have one gain, as under output noise.
            return replace(gains, output=next(iter(gains.by_margin.values())), by_margin={})
        return gains

    @cached_property
    def in_theta(self) -> ChannelGains:
        return self.gains.in_theta(theta)

    @cached_property
    def linear(self) -> Linear | None:
        """The form of f, if it is linear in θ."""
        gains = self.in_theta
        if gains.by_margin:
            return None
        if (gains.link, gains.output, gains.offset) == (theta, 1, 0):
            return Linear(sympy.S.Zero, on_links=True)
        centre = sympy.cancel(gains.offset / (1 - theta))
        return Linear(centre) if (gains.link, gains.output) == (1, theta) and not centre.has(theta) else None

    @property
    def is_short_in_theta(self) -> bool:
        """Whether f is a ratio of polynomials in θ, of a low degree."""
        return self.gains.parts == 1 and max(self.gains.by_margin, default=0) <= _LARGEST_SHORT_MARGIN

    @cached_property
    def resting_point(self) -> sympy.Expr | None:
        """An m that is a fixed point at every noise and for all parameters, such as 0 for odd rules."""
        if self.linear is not None:
            f = self.averages.g_expression
            places = [self.linear.centre]
        else:
            symbols, _ = _stand_ins(self.in_theta)
            f = self.f_expression(replace(self.in_theta, by_margin=symbols))
            places = [sympy.S.Zero, sympy.S.NegativeOne, sympy.S.One]
        return next((place for place in places if sympy.expand(f.xreplace({m: place}) - place) == 0), None)

    @cached_property
    def has_noiseless_limit(self) -> bool:
        """Whether at p = 0 every site computes one Boolean function, so that equal copies stay equal."""
        gains = self.gains.in_theta(sympy.S.One)
        is_silent = gains.offset == 0 and all(
            gain == 1 for gain in (gains.link, gains.output, *gains.by_margin.values())
        )
        return is_silent and not self.ensemble.is_probabilistic

    def f_expression(self, gains: ChannelGains | None = None) -> sympy.Expr:
        """Eq. (8), in `m` and by default in `theta`."""
        gains = gains or self.in_theta
        return gains.output * self._g_expression(gains, m) + gains.offset

    def F_expression(self, gains: ChannelGains | None = None, gains_hat: ChannelGains | None = None) -> sympy.Expr:
        """Eq. (9), in `m`, `m_hat`, `C` and by default in `theta`. The second copy may have gains of its own."""
        first = gains or self.in_theta
        second = gains_hat or first
        if first.by_margin:
            inputs = self.ensemble.k if isinstance(self.ensemble.k, int) else 0
            if (cut := self.averages.cut) is not None:
                inputs = max(tail.last for tail in cut.tails)
            limits.require(
                len(first.by_margin) * inputs**2,
                _LARGEST_FORMULA,
                "The size of the formula for F, in values of |H| times k²,",
                "solve, phases and evolve do not need it, nor do MeanField.f and MeanField.callables.",
            )
            symbols, meanings = _stand_ins(first)
            symbols_hat, meanings_hat = (symbols, meanings) if second is first else _stand_ins(second)
            return self.averages.with_gains(symbols, symbols_hat).G_expression.xreplace(meanings | meanings_hat)
        G = self.averages.G_expression
        if first.link != 1 or second.link != 1:
            G = G.xreplace({m: first.link * m, m_hat: second.link * m_hat, C: first.link * second.link * C})
        result = first.output * second.output * G
        if first.offset != 0 or second.offset != 0:
            result += first.output * second.offset * self._g_expression(first, m)
            result += second.output * first.offset * self._g_expression(second, m_hat)
            result += first.offset * second.offset
        return result

    def _g_expression(self, gains: ChannelGains, variable: sympy.Symbol) -> sympy.Expr:
        if not gains.by_margin:
            g = self.averages.g_expression
            return g if gains.link * variable == m else g.xreplace({m: gains.link * variable})
        if self.ensemble.parameters:
            symbols, meanings = _stand_ins(gains)
            return self.averages.with_gains(symbols, symbols).g_expression.xreplace(meanings | {m: variable})
        parts = self._by_gain(gains).items()
        return sympy.Add(*(gain * univariate_expression(part, variable) for gain, part in parts))

    def _by_gain(self, gains: ChannelGains) -> dict[sympy.Expr, fmpq_poly]:
        parts: dict[sympy.Expr, fmpq_poly] = defaultdict(fmpq_poly)
        for margin, part in self.averages.g_by_margin.items():
            gain = gains.by_margin[margin]
            if gain.is_Rational:
                parts[sympy.S.One] += part * to_flint(gain)
            else:
                parts[gain] += part
        return parts

    @cached_property
    def in_w(self) -> ChannelGains:
        return self.gains.in_w()

    @cached_property
    def terms(self) -> Terms:
        """f, as a sum of rational functions of w times polynomials in m. `ChannelGains.in_w` defines w."""
        gains = self.in_w
        if gains.by_margin:
            parts = self._by_gain(gains)
        else:
            parts = defaultdict(fmpq_poly)
            monomials = [(gains.output * gains.link**n, n, c) for n, c in enumerate(self.averages.g.coeffs())]
            for factor, power, coefficient in [*monomials, (gains.offset, 0, fmpq(1))]:
                number, function = factor.as_coeff_Mul()
                parts[function] += fmpq_poly([coefficient * to_flint(number)]).left_shift(power)
        return {factor: part for factor, part in parts.items() if not part.is_zero()}

    def at(self, p: sympy.Rational) -> MapsAt:
        """The maps at that strength of the noise. Every parameter needs a number."""
        # One strength is kept, as a wide rule's F is large and a sweep visits many.
        maps = self._latest
        if maps is None or maps.p != p:
            maps = self._latest = self._built_at(p)
        return maps

    def rough_f(self, p: sympy.Rational) -> fmpq_poly:
        """For a figure: f with any gains that depend on the field rounded to short rationals."""
        if not self.gains.by_margin:
            return self.at(p).rounded(0).f
        with balls.precision(4 * _ROUGH_BITS):
            w = {W: arb(to_flint(p / (1 - p))).root(self.gains.parts) if p else arb(0)}
            scaled = [balls.midpoint(balls.evaluate(factor, w)) * 2**_ROUGH_BITS for factor in self.terms]
        parts = (part * gain.round() for gain, part in zip(scaled, self.terms.values(), strict=True))
        return sum(parts, fmpq_poly()) / 2**_ROUGH_BITS

    def _built_at(self, p: sympy.Rational) -> MapsAt:
        if not self.gains.by_margin:
            gains = self.gains.in_theta(replace(self.noise, p=p).theta)
            return RationalMaps(self.averages, p, *map(to_flint, (gains.link, gains.output, gains.offset)))
        w = _root(to_flint(p / (1 - p)), self.gains.parts)
        enclosed = EnclosedMaps(self.averages, p, Combination(self.terms, w), self.in_w.by_margin)
        if w.rational is None:
            return enclosed
        bits = w.rational.height_bits() * degree_in_w(dict.fromkeys(self.in_w.by_margin.values(), fmpq_poly()))
        return enclosed.exactly() if w.rational in (0, 1) or bits <= _MOST_RATIONAL_BITS else enclosed


def _stand_ins(gains: ChannelGains) -> tuple[dict[sympy.Rational, sympy.Expr], dict[sympy.Expr, sympy.Expr]]:
    """A symbol for each margin's gain, and what each symbol stands for. A rational stands for itself."""
    symbols = {gain: gain if gain.is_Rational else sympy.Dummy("gain") for gain in gains.by_margin.values()}
    meanings = {symbol: gain for gain, symbol in symbols.items() if not gain.is_Rational}
    return {margin: symbols[gain] for margin, gain in gains.by_margin.items()}, meanings


def _root(value: fmpq, degree: int) -> Real:
    """The positive root, of a value that is not negative."""
    top, bottom = value.p.root(degree), value.q.root(degree)
    if (top**degree, bottom**degree) == (value.p, value.q):
        return rational_real(fmpq(top, bottom))

    def annihilator() -> fmpq_poly | None:
        return fmpq_poly([1]).left_shift(degree) - value if degree <= _LARGEST_FIELD else None

    return Real(lambda _: arb(value).root(degree), annihilator, irrational=True)


@one_thread_at_a_time()
def sensitivity(ensemble: Ensemble) -> sympy.Expr:
    """∂G/∂C at m̂ = m and C = 1: the mean number of inputs whose flip changes the output."""
    slope = ensemble.averages.sensitivity_expression
    diverges = any(zeta.args[0].is_Rational and zeta.args[0] < 1 for zeta in slope.atoms(sympy.zeta))
    if diverges or slope.has(sympy.zoo, sympy.nan):
        return sympy.oo
    if len(slope.atoms(sympy.Function)) > _MOST_FACTORED_NUMBERS:
        return slope
    is_plain = not (ensemble.parameters or ensemble.averages.series or ensemble.cut)
    return sympy.factor(slope) if is_plain else sympy.powsimp(sympy.factor(slope))
