"""All sites update at every step: the recursions of Mozeika and Saad.

    m(t + 1)        = f(m(t))                               Eq. (8)
    C(t + 1, s + 1) = F(m(t), m(s), C(t, s)),  for t > s    Eq. (9)
    C12(t + 1)      = F(m(t), m̂(t), C12(t))                 Eq. (10)

F is for two updates whose noise and choices of rule are independent. So it does not give C(t, t), which is 1.
"""

from symbn.dynamics.observables import Times
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value
from symbn.theory.motion.updates.scheme import Stepwise, annealed_columns


class SynchronousScheme(Stepwise):
    follows = Synchronous

    def magnetizations(self, f: NumericMap, first: Value, steps: int) -> list[Value]:
        m = [first]
        for t in range(steps):
            m.append(f(m[t]))
        return m

    def quenched_correlations(self, f: NumericMap, F: NumericF, m: list[Value], times: Times) -> Columns:
        """Eq. (9) keeps the lag t − s, so each column of C follows from the one before."""
        powers = [F.powers(x) for x in m]
        # A site's initial spin is independent of all that it later reads: C(t, 0) = m(t) m(0).
        later = [x * m[0] for x in m[1:]]
        columns = {}
        for s in range(max(times.origins) + 1):
            if s > 0:
                # From C(s, s − 1), …, C(T − 1, s − 1) to C(s + 1, s), …, C(T, s).
                later = F.along(m[s:-1], powers[s:-1], m[s - 1], later[:-1])
            if times.matrix or s in times.waiting:
                columns[s] = [f.one, *later]
        return columns

    def annealed_correlations(self, f: NumericMap, m: list[Value], times: Times) -> Columns:
        """With fresh inputs, a site's mean response is linear in its own spin: f(m) + own_slope(m) (S − m).

        Multiplied by S(s) and averaged, that is C(t + 1, s). Without memory the slope is 0, and C(t, s) = m(t) m(s).
        """
        return annealed_columns(f, m, [f.own_slope(x) for x in m], times)

    def overlaps(
        self, maps: tuple[NumericMap, NumericMap], F: NumericF, m: list[Value], m_hat: list[Value], first: Value
    ) -> list[Value]:
        overlap = [first]
        for t in range(len(m) - 1):
            overlap.append(F(m[t], m_hat[t], overlap[t]))
        return overlap
