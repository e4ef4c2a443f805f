"""At each step each site updates with probability a.

A site keeps its own past, but its clock is independent of its inputs, so the equations still close. With B(t, s) the
mean of the output that a site would have at t, times its spin at s ≤ t,

    m(t + 1)    = (1 − a) m(t)    + a f(m(t))
    C(t + 1, s) = (1 − a) C(t, s) + a B(t, s)                    from C(s, s) = 1
    B(t, s + 1) = (1 − a) B(t, s) + a F(m(t), m(s), C(t, s))     for t > s, from B(t, 0) = f(m(t)) m(0)
    C12(t + 1)  = (1 − a) C12(t)  + a F(m(t), m̂(t), C12(t))      as two copies share their clocks

B(t, t) follows from B(t, t − 1), so F is never asked for at equal times, where noise would make it differ from 1.
"""

from collections.abc import Sequence
from functools import cached_property

from flint import arb, fmpq, fmpq_poly

from symbn.dynamics.observables import Times
from symbn.dynamics.updates.partial import Partial
from symbn.ensembles.maps import OVERLAP
from symbn.exact.algebraic import IDENTITY
from symbn.exact.combinations import Polynomial
from symbn.exact.isolation import Smooth
from symbn.exact.numbers import to_flint
from symbn.exact.real import Real
from symbn.theory.maps.at_noise import MapsAt, OverlapMap, RationalMaps
from symbn.theory.motion import shooting
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value, settled
from symbn.theory.motion.autocorrelation import Autocorrelation
from symbn.theory.motion.lags import Lags, Rest, affine
from symbn.theory.motion.updates.scheme import Stepwise, annealed_columns
from symbn.theory.states.orbits import IntervalMap
from symbn.theory.states.overlaps import OverlapEquation, overlap_equation
from symbn.theory.states.results import Overlap

# C(τ) is followed step by step. At a lower decay rate, certifying the flip rate would take many seconds.
_SLOWEST_CERTIFIED = fmpq(1, 500)
_SLOWEST_FOLLOWED = fmpq(1, 5000)


class PartialScheme(Stepwise):
    follows = Partial

    @cached_property
    def a(self) -> fmpq:
        return to_flint(self.update.rate)

    def _mixed(self, kept: Value, updated: Value) -> Value:
        """(1 − a) kept + a updated, in a form that is exact where the two are equal."""
        return settled(kept + (updated - kept) * self.a)

    def magnetizations(self, f: NumericMap, first: Value, steps: int) -> list[Value]:
        m = [first]
        for t in range(steps):
            m.append(self._mixed(m[t], f(m[t])))
        return m

    def quenched_correlations(self, f: NumericMap, F: NumericF, m: list[Value], times: Times) -> Columns:
        powers = [F.powers(x) for x in m]
        B = [f(x) * m[0] for x in m[:-1]]  # B(s, s), …, B(T − 1, s)
        columns = {}
        last = max(times.origins)
        for s in range(last + 1):
            column = [f.one]
            for value in B:
                column.append(self._mixed(column[-1], value))
            if times.matrix or s in times.waiting:
                columns[s] = column
            if s < last:
                products = F.along(m[s + 1 : -1], powers[s + 1 : -1], m[s], column[1:-1])
                B = list(map(self._mixed, B[1:], products))
        return columns

    def annealed_correlations(self, f: NumericMap, m: list[Value], times: Times) -> Columns:
        """Each step multiplies the covariance C(t, s) − m(t) m(s) by 1 − a + a own_slope(m(t))."""
        return annealed_columns(f, m, [1 + (f.own_slope(x) - 1) * self.a for x in m], times)

    def overlaps(
        self, maps: tuple[NumericMap, NumericMap], F: NumericF, m: list[Value], m_hat: list[Value], first: Value
    ) -> list[Value]:
        overlap = [first]
        for t in range(len(m) - 1):
            overlap.append(self._mixed(overlap[t], F(m[t], m_hat[t], overlap[t])))
        return overlap

    def step_map(self, f: Polynomial) -> Polynomial:
        return f * self.a + IDENTITY * (1 - self.a)

    def multiplier(self, slope: Real, period: int) -> Real:
        return affine(slope, self.a, 1 - self.a) if period == 1 else slope

    def stationary_overlaps(self, equation: OverlapEquation, points: Sequence[Real]) -> tuple[Overlap, ...]:
        """On a cycle they are those of two copies. C(t + τ, t) has other limits, as two times share no clock."""
        if len(points) == 1:
            return equation.solve(points)
        return overlap_equation(self._of_one_step(equation.maps, equation.dynamics), equation.dynamics).solve(points)

    def _of_one_step(self, maps: MapsAt, step: IntervalMap) -> MapsAt:
        if isinstance(maps, RationalMaps):
            return _RationalStep(maps, self.a, step.f)
        return _EnclosedStep(maps, self.a, step.f)

    def shifted_overlap(self, equation: OverlapEquation, x: Real, y: Real) -> Real | None:
        return super().shifted_overlap(equation, x, y) if self.a == 1 else None

    def quenched_lags(self, rest: Rest) -> Lags:
        if self.a == 1:
            return super().quenched_lags(rest)
        stiffness = self.a**2 / (1 - self.a)
        decay_rate = shooting.decay_rate(rest, stiffness)
        slowest = decay_rate.ends(3)[0]
        flip_rate = curve = None
        if rest.maps is not None and rest.whole_law is None and slowest > _SLOWEST_CERTIFIED:
            flip_rate = shooting.flip_rate(rest, stiffness)
        if rest.maps is not None and slowest > _SLOWEST_FOLLOWED:
            curve = Autocorrelation(lambda: shooting.curve(rest, stiffness), rest.q, is_continuous=False)
        return Lags(flip_rate, decay_rate, curve)


class _RationalStep(RationalMaps):
    """(1 − a) m + a f and (1 − a) C + a F. They are the maps of a rule that copies an input with probability 1 − a,
    shared by two copies, so all that `overlaps.py` proves holds for them.
    """

    def __init__(self, maps: RationalMaps, a: fmpq, step: fmpq_poly) -> None:
        super().__init__(maps.averages, maps.p, maps.link, maps.output, maps.offset, maps.by_margin)
        F = maps.F
        self.f = step
        self.F = OverlapMap(F.polynomial * a + OVERLAP * (1 - a), [(w * a, law) for w, law in F.series], F.link)


class _EnclosedStep(MapsAt):
    """The same, for maps that are only enclosed."""

    def __init__(self, maps: MapsAt, a: fmpq, step: Polynomial) -> None:
        self.averages = maps.averages
        self.p = maps.p
        self.offset = maps.offset * a
        self.f = step
        self._maps = maps
        self._a = a

    def rounded(self, bits: int) -> RationalMaps:
        rounded = self._maps.rounded(bits)
        return _RationalStep(rounded, self._a, rounded.f * self._a + IDENTITY * (1 - self._a))

    def in_overlap(self, x: arb, y: arb | None = None) -> Smooth:
        updated = self._maps.in_overlap(x, y)
        a = self._a

        def function(overlap: arb) -> tuple[arb, arb]:
            value, slope = updated(overlap)
            return overlap * (1 - a) + value * a, slope * a + (1 - a)

        return function

    def rules_agree_at(self, x: fmpq) -> bool:
        return self._a == 1 and self._maps.rules_agree_at(x)
