"""Each site updates at rate 1 in continuous time: partial update as a → 0 at fixed a t.

    dm/dt   = f(m) − m
    ∂C/∂t   = B − C                          from C(s, s) = 1
    ∂B/∂s   = F(m(t), m(s), C(t, s)) − B     for t > s, from B(t, 0) = f(m(t)) m(0)
    dC12/dt = F(m, m̂, C12) − C12             as two copies share their clocks

`integration.py` follows these in time, and `particle.py` solves for the stationary C(τ). A flow on a line has no cycle.
"""

import math

from flint import fmpq

from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.exact.algebraic import IDENTITY
from symbn.exact.combinations import Polynomial
from symbn.exact.real import Real, rational_real
from symbn.theory.motion import particle
from symbn.theory.motion.autocorrelation import Autocorrelation, Geometric
from symbn.theory.motion.lags import Lags, Rest, affine, square_root
from symbn.theory.motion.updates.scheme import Scheme
from symbn.theory.states.results import Stability


class AsynchronousScheme(Scheme):
    follows = Asynchronous

    def step_map(self, f: Polynomial) -> Polynomial:
        """A step so short that it rises everywhere. It then has the fixed points, sides and basins of the flow.

        By Markov's inequality, |f′| is at most the square of the degree.
        """
        a = fmpq(1, max(0, f.degree()) ** 2 + 2)
        return f * a + IDENTITY * (1 - a)

    def multiplier(self, slope: Real, period: int) -> None:
        return None

    def stability(self, slope: Real, period: int) -> Stability:
        if slope < 1:
            return "stable"
        return "marginal" if slope == 1 else "unstable"

    def relaxation_time(self, slope: Real, period: int) -> Real:
        if slope.rational is not None:
            return rational_real(1 / (1 - slope.rational))
        return Real(lambda bits: 1 / (1 - slope.ball(bits)), refinable=slope.is_refinable)

    def quenched_lags(self, rest: Rest) -> Lags:
        curve = None
        if rest.maps is not None:
            curve = Autocorrelation(lambda: particle.curve(rest), rest.q, is_continuous=True)
        return Lags(particle.flip_rate(rest), square_root(affine(rest.slope, -1, 1)), curve)

    def annealed_lags(self, limit: Real, own_slope: Real, flips_per_update: Real) -> Lags:
        rate = affine(own_slope, -1, 1)
        curve = Autocorrelation(lambda: Geometric(float(limit), math.exp(-float(rate))), limit, is_continuous=True)
        return Lags(flips_per_update, rate, curve)
