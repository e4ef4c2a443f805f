"""Each site updates at rate 1 in continuous time: partial update as a → 0 at fixed a t.

    dm/dt   = f(m) − m
    ∂C/∂t   = B − C                          from C(s, s) = 1
    ∂B/∂s   = F(m(t), m(s), C(t, s)) − B     for t > s, from B(t, 0) = f(m(t)) m(0)
    dC12/dt = F(m, m̂, C12) − C12             as two copies share their clocks

`integration.py` follows these in time, and `particle.py` solves for the stationary C(τ). A flow on a line has no cycle.
"""

import math

from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.exact.algebraic import affine
from symbn.exact.real import Real
from symbn.theory.motion import particle
from symbn.theory.motion.autocorrelation import Autocorrelation, Geometric
from symbn.theory.motion.lags import Lags, QuenchedState, square_root
from symbn.theory.motion.updates.scheme import Scheme


class AsynchronousScheme(Scheme):
    follows = Asynchronous

    def quenched_lags(self, state: QuenchedState) -> Lags:
        curve = None
        if state.maps is not None:
            curve = Autocorrelation(lambda: particle.curve(state), state.q, is_continuous=True)
        return Lags(particle.flip_rate(state), square_root(affine(state.slope, -1, 1)), curve)

    def annealed_lags(self, limit: Real, own_slope: Real, flips_per_update: Real) -> Lags:
        rate = affine(own_slope, -1, 1)
        curve = Autocorrelation(lambda: Geometric(float(limit), math.exp(-float(rate))), limit, is_continuous=True)
        return Lags(flips_per_update, rate, curve)
