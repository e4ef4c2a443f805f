"""The step of a noiseless map F followed by a channel on every node: the paper's Eqs. (1) and (2) at finite N.

    P[x, y] = Π_i channel[F(x)_i, y_i]

A row depends on x only through F(x). So the lump of the state is a Markov chain too, and a smaller one.
"""

import numpy as np

from symbn.compiled import compiled
from symbn.markov.arithmetic import Arithmetic
from symbn.markov.operators.base import ChainOperator
from symbn.markov.operators.kernels import flip_all, flip_at_least_one, independent_law
from symbn.statespace.states import Lumps, popcount


class LumpedStep(ChainOperator):
    """The chain on lumps."""

    # The largest chains converge within this many steps, which take some minutes.
    least_patience = 1500

    def __init__(self, lumps: Lumps, channel: np.ndarray, arithmetic: Arithmetic) -> None:
        self.lumps = lumps
        self.channel = channel
        self.arithmetic = arithmetic
        self.nodes = lumps.nodes
        self.size = len(lumps)
        self._vector = arithmetic.zeros(len(lumps.label))

    def cost(self) -> int:
        # Vector instructions do about three of the N 2^N operations at once.
        return self.nodes * len(self.lumps.label) // 3 + 1

    @property
    def matrix_cost(self) -> int:
        return self.size * len(self.lumps.label)

    def spread(self, law: np.ndarray) -> np.ndarray:
        """The law of the next state, from that of the lump. The array is reused by the next call of any method."""
        self._vector[:] = self.arithmetic.zeros(1)
        np.add.at(self._vector, self.lumps.centre, law)
        flip_all(self._vector, self.nodes, self.channel)
        return self._vector

    def collect(self, law: np.ndarray) -> np.ndarray:
        """The law of the lump, from that of the state."""
        if not self.arithmetic.is_exact:
            sums = np.zeros((self.size, 2))
            _add_compensated(law, self.lumps.label, sums)
            return sums[:, 0].copy()
        sums = self.arithmetic.zeros(self.size)
        np.add.at(sums, self.lumps.label, law)
        return sums

    def forward(self, law: np.ndarray) -> np.ndarray:
        return self.collect(self.spread(law))

    def backward(self, values: np.ndarray) -> np.ndarray:
        np.take(values, self.lumps.label, out=self._vector, mode="clip")
        flip_all(self._vector, self.nodes, self.channel.T)
        return self._vector[self.lumps.centre]

    def forward_with_flips(self, law: np.ndarray) -> np.ndarray:
        """The part of `forward` in which some node flips, in floats."""
        flip_at_least_one(self._vector, self.channel, self.lumps.centre, law)
        return self.collect(self._vector)

    def no_flip_probabilities(self) -> np.ndarray:
        """For each lump, the probability that no node flips, in floats."""
        on = np.bitwise_count(self.lumps.centre).astype(int)
        return self.channel[0, 0] ** (self.nodes - on) * self.channel[1, 1] ** on

    def matrix(self, states: np.ndarray | None = None) -> np.ndarray:
        if self.arithmetic.is_exact:
            bits = self.lumps.centre[:, None] >> np.arange(self.nodes)[::-1] & 1
            whole = np.array([self.collect(independent_law(list(self.channel[centre]))) for centre in bits])
        else:
            whole = _float_matrix(self.lumps.label, self.lumps.centre, self.nodes, self.channel)
        return whole if states is None else whole[np.ix_(states, states)]


class StateStep(ChainOperator):
    """The same chain on all states."""

    def __init__(self, lumped: LumpedStep) -> None:
        self.lumped = lumped
        self.arithmetic = lumped.arithmetic
        self.nodes = lumped.nodes
        self.size = len(lumped.lumps.label)

    def cost(self) -> int:
        return self.lumped.cost()

    def forward(self, law: np.ndarray) -> np.ndarray:
        return self.lumped.spread(self.lumped.collect(law)).copy()

    def backward(self, values: np.ndarray) -> np.ndarray:
        later = values.copy()
        flip_all(later, self.nodes, self.lumped.channel.T)
        return later[self.lumped.lumps.centre][self.lumped.lumps.label]


@compiled
def _add_compensated(vector: np.ndarray, label: np.ndarray, sums: np.ndarray) -> None:
    """Kahan's summation, as a lump may hold millions of states. Column 1 of `sums` has the rounding errors."""
    for x in range(len(vector)):
        j = label[x]
        term = vector[x] - sums[j, 1]
        total = sums[j, 0] + term
        sums[j, 1] = (total - sums[j, 0]) - term
        sums[j, 0] = total


@compiled
def _float_matrix(label: np.ndarray, centre: np.ndarray, nodes: int, channel: np.ndarray) -> np.ndarray:
    matrix = np.zeros((len(centre), len(centre)))
    for j in range(len(centre)):
        on = popcount(centre[j])
        off = nodes - on
        # The probability of one given set of u flips up, and of one of d flips down.
        up = np.array([channel[0, 1] ** u * channel[0, 0] ** (off - u) for u in range(off + 1)])
        down = np.array([channel[1, 0] ** d * channel[1, 1] ** (on - d) for d in range(on + 1)])
        for x in range(len(label)):
            flips = x ^ centre[j]
            matrix[j, label[x]] += up[popcount(flips & x)] * down[popcount(flips & centre[j])]
    return matrix
