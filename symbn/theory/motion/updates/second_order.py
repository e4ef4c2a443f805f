"""S(t + 1) = S(t − 1) α(inputs at t), with rules and inputs redrawn at every step.

A site remembers S(t − 1), so the quenched network has no maps: `memory/` follows it. In the annealed model S(t − 1)
is independent of the inputs. The noise acts on the product, so the earlier spin multiplies all of the response but its
offset δ:

    m(t + 1) = m(t − 1) (f(m(t)) − δ) + δ

S(−1) is drawn like S(0), independently of it.
"""

from symbn.dynamics.run import Times
from symbn.dynamics.updates.second_order import SecondOrder
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value, settled
from symbn.theory.motion.updates.scheme import Stepwise


def _before(values: list[Value], t: int) -> Value:
    """The value at t − 1. At −1 it is that at 0."""
    return values[max(t - 1, 0)]


class SecondOrderScheme(Stepwise):
    follows = SecondOrder

    def magnetizations(self, f: NumericMap, first: Value, steps: int) -> list[Value]:
        m = [first]
        for t in range(steps):
            m.append(settled(_before(m, t) * (f(m[t]) - f.offset) + f.offset))
        return m

    def annealed_correlations(self, f: NumericMap, m: list[Value], times: Times) -> Columns:
        """C(t + 1, s) = C(t − 1, s) (f(m(t)) − δ) + δ m(s), from C(s − 1, s) and C(s, s) = 1."""
        factors = [f(x) - f.offset for x in m]

        def two_steps_on(correlation: Value, t: int, s: int) -> Value:
            return settled(correlation * factors[t] + f.offset * m[s])

        columns = {}
        with_previous = m[0] * m[0]  # C(s − 1, s)
        for s in range(max(times.origins) + 1):
            if times.matrix or s in times.waiting:
                column = [with_previous, f.one]
                for t in range(s, times.steps):
                    column.append(two_steps_on(column[-2], t, s))
                columns[s] = column[1:]
            with_previous = two_steps_on(with_previous, s, s)
        return columns

    def overlaps(
        self, maps: tuple[NumericMap, NumericMap], F: NumericF, m: list[Value], m_hat: list[Value], first: Value
    ) -> list[Value]:
        f, f_hat = maps
        overlap = [first]
        for t in range(len(m) - 1):
            # Taking the offsets out of ⟨(a + δ)(b + δ̂)⟩ leaves the part that the earlier spins multiply.
            both_offsets = f.offset * f_hat.offset
            offsets_now = f_hat.offset * f(m[t]) + f.offset * f_hat(m_hat[t]) - both_offsets
            offsets_next = f_hat.offset * m[t + 1] + f.offset * m_hat[t + 1] - both_offsets
            from_rules = F(m[t], m_hat[t], overlap[t]) - offsets_now
            overlap.append(settled(_before(overlap, t) * from_rules + offsets_next))
        return overlap
