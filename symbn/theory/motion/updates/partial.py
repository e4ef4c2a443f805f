"""At each step each site updates with probability a.

A site keeps its own past, but its clock is independent of its inputs, so the equations still close. With B(t, s) the
mean of the output that a site would have at t, times its spin at s ≤ t,

    m(t + 1)    = (1 − a) m(t)    + a f(m(t))
    C(t + 1, s) = (1 − a) C(t, s) + a B(t, s)                    from C(s, s) = 1
    B(t, s + 1) = (1 − a) B(t, s) + a F(m(t), m(s), C(t, s))     for t > s, from B(t, 0) = f(m(t)) m(0)
    C12(t + 1)  = (1 − a) C12(t)  + a F(m(t), m̂(t), C12(t))      as two copies share their clocks

B(t, t) follows from B(t, t − 1), so F is never asked for at equal times, where noise would make it differ from 1.
"""

from flint import fmpq

from symbn.dynamics.run import Times
from symbn.dynamics.updates.partial import Partial
from symbn.theory.motion import shooting
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value
from symbn.theory.motion.autocorrelation import Autocorrelation
from symbn.theory.motion.lags import Lags, QuenchedState
from symbn.theory.motion.updates.scheme import Stepwise

# C(τ) is followed step by step. At a lower decay rate, certifying the flip rate would take many seconds.
_SLOWEST_CERTIFIED = fmpq(1, 500)
_SLOWEST_FOLLOWED = fmpq(1, 5000)


class PartialScheme(Stepwise):
    follows = Partial

    def quenched_correlations(self, f: NumericMap, F: NumericF, m: list[Value], times: Times) -> Columns:
        powers = [F.powers(x) for x in m]
        B = [f(x) * m[0] for x in m[:-1]]  # B(s, s), …, B(T − 1, s)
        columns = {}
        last = max(times.origins)
        for s in range(last + 1):
            column = [f.one]
            for value in B:
                column.append(self.mixed(column[-1], value))
            if times.matrix or s in times.waiting:
                columns[s] = column
            if s < last:
                products = F.along(m[s + 1 : -1], powers[s + 1 : -1], m[s], column[1:-1])
                B = list(map(self.mixed, B[1:], products))
        return columns

    def quenched_lags(self, state: QuenchedState) -> Lags:
        if self.a == 1:
            return super().quenched_lags(state)
        stiffness = self.a**2 / (1 - self.a)
        decay_rate = shooting.decay_rate(state, stiffness)
        slowest = decay_rate.ends(3)[0]
        flip_rate = curve = None
        if state.maps is not None and state.whole_law is None and slowest > _SLOWEST_CERTIFIED:
            flip_rate = shooting.flip_rate(state, stiffness)
        if state.maps is not None and slowest > _SLOWEST_FOLLOWED:
            curve = Autocorrelation(lambda: shooting.curve(state, stiffness), state.q, is_continuous=False)
        return Lags(flip_rate, decay_rate, curve)
