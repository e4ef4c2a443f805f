"""What the theory reads from a noise's channels.

A spin of mean x leaves a link with the mean `link` × x. An output of mean x becomes `output` × x + `offset`, where
`output` may depend on the margin |H| of the site's field. So the response that takes the place of θ α(S) in Eqs. (8)
and (9) of Mozeika and Saad is

    r(S) = output × α(link × S) + offset,

with α continued to a multilinear polynomial. In the paper, link = 1, output = θ and offset = 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy

from symbn.dynamics.noise import Noise
from symbn.errors import InputError
from symbn.exact.combinations import W

# A gain is kept in three symbols, p = flip / total and 1 − p = stay / total. In a power of the odds, total cancels.
_FLIP, _STAY, _TOTAL = sympy.symbols("flip stay total", cls=sympy.Dummy, positive=True)
# Up to this margin a gain is shorter multiplied out, as a ratio of polynomials in θ.
_EXPANDED_MARGIN = 8
_P = sympy.Dummy("p")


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
        """At any strength of that noise. `margins` is empty unless the noise depends on the field."""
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
        """As expressions in θ = 1 − 2p. They are rational functions of it if the margins are whole."""
        gains = self._changed(lambda gain: gain.xreplace({_FLIP: 1 - theta, _STAY: 1 + theta, _TOTAL: 2}))
        by_margin = dict(gains.by_margin)
        for margin, gain in gains.by_margin.items():
            if margin.is_Integer and margin <= _EXPANDED_MARGIN:
                by_margin[margin] = sympy.factor(gain)
        return ChannelGains(sympy.expand(gains.link), sympy.expand(gains.output), sympy.factor(gains.offset), by_margin)

    def in_w(self) -> ChannelGains:
        """As rational functions of w = (p / (1 − p))^(1/n) = exp(−2β/n), where n is `parts`.

        Without noise w = 0, and at p = 1/2 it is 1.
        """
        odds = W**self.parts
        return self._changed(lambda gain: sympy.together(gain.xreplace({_FLIP: odds, _STAY: 1, _TOTAL: 1 + odds})))

    def with_tanh(self, beta: sympy.Expr) -> ChannelGains:
        """At θ = tanh β, with each gain that equals tanh(β H) written so."""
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
