"""Thresholds of fixed points over a whole law of in-degrees, for the map c + θ (g − c). The conditions are those of
`linear_transitions.py`, solved by interval arithmetic. Here m is measured from the centre c, and so is g.
"""

from dataclasses import dataclass, replace

from flint import arb, fmpq, fmpq_poly

from symbn.dynamics.update import Update
from symbn.ensembles.degrees.uncut import Uncut
from symbn.exact.algebraic import IDENTITY
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import Range
from symbn.theory.bifurcations.results import Transition
from symbn.theory.enclosed_roots import candidates, narrowed
from symbn.theory.maps.maps import LinearMap
from symbn.theory.maps.whole_law import stays_above
from symbn.theory.motion.steps import flip_slope, marginal_slopes
from symbn.theory.normal_forms import crossing
from symbn.theory.states.orbits import is_negative_somewhere

_ORIGIN = Range.of(0)
_HALVINGS = 12


@dataclass(frozen=True)
class Thresholds:
    """`found` descends in noise. `complete` is about fixed points; with `may_oscillate`, 2-cycles may have more."""

    found: list[Transition]
    complete: bool
    may_oscillate: bool
    rests: bool
    """Whether the centre is a fixed point at every noise."""
    infinitely_steep: bool
    """Whether the slope there is infinite."""


class _Centred:
    """g(c + m) − c, for m in `domain`."""

    def __init__(self, averages: Uncut, linear: LinearMap, update: Update) -> None:
        self.rate = to_flint(update.rate)
        self.averages = averages
        self.centre = linear.centre
        self.on_links = linear.on_links
        self.domain = Range.of(-1 - self.centre, 1 - self.centre)
        self.is_odd = self.centre == 0 and averages.is_odd
        self.rests = self.centre.q == 1 and averages.exact(int(self.centre.p)) == self.centre

    def mean(self, m: Range, order: int = 0) -> Range:
        value = self.averages.mean((m + self.centre).clipped(-1, 1), order)
        return value if order else value - self.centre

    def magnetization(self, m: Range) -> Range:
        """That of a fixed point."""
        return self.averages.mean(m) if self.on_links else m + self.centre


def find_thresholds(averages: Uncut, linear: LinearMap, update: Update) -> Thresholds:
    g = _Centred(averages, linear, update)
    flip = flip_slope(update)
    found: list[Transition] = []
    complete = True
    infinitely_steep = False
    if g.rests:
        slope = g.mean(_ORIGIN, 1)
        if slope.sign < 0:
            # In units of the slope at which it flips.
            slope *= 0 if flip is None else -1 / flip
        infinitely_steep = not abs(slope).low.is_finite()
        excess = (abs(slope) - 1).sign
        if excess > 0 and slope.is_finite:
            found.append(_at_origin(g, slope))
        elif excess >= 0 and not infinitely_steep:
            complete = False
    if g.centre == 0 and _saturates(averages):
        return Thresholds(found, complete, False, g.rests, infinitely_steep)
    for sign in (1 / each for each in marginal_slopes(update)):
        domains = [g.domain]
        if g.rests:
            radius, clear = _clear_radius(g, sign)
            complete &= clear
            domains = [Range(radius, g.domain.high)] if g.centre < 1 else []
            if g.centre > -1 and not g.is_odd:
                domains.insert(0, Range(g.domain.low, -radius))
        for domain in domains:
            more, settled = _off_origin(g, sign, domain)
            found += more
            complete &= settled
    found.sort(key=lambda each: float(each.theta))
    may_oscillate = flip is not None and not stays_above(averages.mean, 1, flip, strictly=True)
    return Thresholds(found, complete, may_oscillate, g.rests, infinitely_steep)


def _saturates(g: Uncut) -> bool:
    """If g is odd, and rises and is concave for m > 0, then g/m falls, and only m = 0 can bifurcate."""
    rest: fmpq_poly = g.polynomial
    if not (g.is_odd and all(tail.shape.saturates for tail in g.cut.tails)):
        return False
    return not (is_negative_somewhere(rest.derivative()) or is_negative_somewhere(-IDENTITY * _curvature(rest)))


def _curvature(polynomial: fmpq_poly) -> fmpq_poly:
    return polynomial.derivative().derivative()


def _transition(g: _Centred, theta: Range, kind: str, m: Range, jumps: bool | None) -> Transition:
    return Transition(((-theta + 1) * fmpq(1, 2)).real(), kind, (g.magnetization(m).real(),), jumps, theta.real())


def _is_positive(value: Range) -> bool | None:
    return value.sign > 0 if value.sign else None


def _flip(g: _Centred, theta: Range, m: Range) -> Transition:
    """The 2-cycle is born unstable where 2 f‴ + 3 a f″² < 0, at the rate of updates a."""
    cubic = g.mean(m, 3) * 2 + g.mean(m, 2).squared() * theta * (3 * g.rate)
    return _transition(g, theta, "flip", m, _is_positive(-cubic))


def _at_origin(g: _Centred, slope: Range) -> Transition:
    theta = abs(slope).inverse()
    if slope.sign < 0:
        return _flip(g, theta, _ORIGIN)
    if g.is_odd:
        return _transition(g, theta, "pitchfork", _ORIGIN, _is_positive(g.mean(_ORIGIN, 3)))
    if curvature := g.mean(_ORIGIN, 2).sign:
        kind, jumps = crossing(g.centre, 2, curvature)
        return _transition(g, theta, kind, _ORIGIN, jumps)
    return _transition(g, theta, "branch_point", _ORIGIN, None)


def _clear_radius(g: _Centred, sign: fmpq) -> tuple[arb, bool]:
    """Where g(0) = 0, a radius about 0, and whether no other fixed point within it can have the slope 1/`sign`."""
    for n in range(1, _HALVINGS + 1):
        near = Range.within(arb(2) ** -n)
        slope = g.mean(near, 1)
        # There m = θ g(m) would need θ > 1; or it gives a positive slope.
        if slope.high < 1 or (sign < 0 and slope.sign):
            return near.high, True
        # g − m g′ has the derivative −m g″.
        if sign > 0 and g.mean(near, 3 if g.is_odd else 2).sign:
            return near.high, True
    return near.high, False


def _off_origin(g: _Centred, sign: fmpq, domain: Range) -> tuple[list[Transition], bool]:
    def condition(m: Range, order: int) -> Range:
        if order:
            return (g.mean(m, 1) * (1 - sign)) - m * g.mean(m, 2) * sign
        return g.mean(m) - m * g.mean(m, 1) * sign

    def is_unphysical(m: Range) -> bool:
        """θ = m/g is not between 0 and 1, or θ g′ cannot be 1/`sign`."""
        value = g.mean(m)
        return (m * value).sign < 0 or (abs(value) - abs(m)).sign < 0 or (g.mean(m, 1) * sign - 1).sign < 0

    found, complete = [], True
    for candidate in candidates(condition, domain, is_unphysical):
        m = narrowed(condition, candidate.where, candidate.left) if candidate.crosses else candidate.where
        if candidate.monotone and is_unphysical(m):
            continue
        theta = m * g.mean(m).inverse()
        if not (candidate.crosses and theta.sign > 0 and theta.high < 1):
            complete = False
            continue
        complete &= candidate.monotone
        transition = _transition(g, theta, "fold", m, True) if sign > 0 else _flip(g, theta, m)
        mirror_image = (-g.magnetization(m)).real()
        found.append(replace(transition, m=(mirror_image, *transition.m)) if g.is_odd else transition)
    return found, complete
