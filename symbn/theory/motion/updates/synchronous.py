"""All sites update at every step: the recursions of Mozeika and Saad.

    m(t + 1)        = f(m(t))                               Eq. (8)
    C(t + 1, s + 1) = F(m(t), m(s), C(t, s)),  for t > s    Eq. (9)
    C12(t + 1)      = F(m(t), m̂(t), C12(t))                 Eq. (10)

F is for two updates whose noise and choices of rule are independent. So it does not give C(t, t), which is 1.
"""

from symbn.dynamics.run import Times
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value
from symbn.theory.motion.updates.scheme import Stepwise


class SynchronousScheme(Stepwise):
    follows = Synchronous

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
