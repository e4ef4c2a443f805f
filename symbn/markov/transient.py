"""The chain at finite times, in floats or exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import objects
from symbn.exact.start import Start, Times
from symbn.markov.flips import flip_all
from symbn.markov.rational import ExactNoise, flipped
from symbn.markov.state_space import Lumps


@dataclass(frozen=True)
class Walk:
    """Vectors run over all states. `exact` is None for floats."""

    lumps: Lumps
    p: Any
    exact: ExactNoise | None

    def vector(self, values: Any) -> np.ndarray:
        return objects(map(to_flint, values)) if self.exact else np.array([float(x) for x in values])

    def output(self, values: Any) -> np.ndarray:
        return objects(map(self.exact.expression, values)) if self.exact else np.array(values, dtype=float)

    def noisy(self, vector: np.ndarray) -> np.ndarray:
        if self.exact:
            return flipped(vector, self.p, 1 - self.p)
        flip_all(vector, self.lumps.size, self.p)
        return vector

    def forward(self, law: np.ndarray) -> np.ndarray:
        moved = np.zeros(len(law), dtype=law.dtype)
        np.add.at(moved, self.lumps.centre[self.lumps.label], law)
        return self.noisy(moved)

    def backward(self, values: np.ndarray) -> np.ndarray:
        return self.noisy(values.copy())[self.lumps.centre][self.lumps.label]

    def initial(self, start: Start, state: np.ndarray | None) -> np.ndarray:
        one = Start(start.m).probabilities()
        sites = [one] * self.lumps.size if state is None else [(int(not bit), int(bit)) for bit in state]
        return reduce(lambda law, site: np.multiply.outer(law, site).ravel(), map(self.vector, sites))

    def spins(self, node: int) -> np.ndarray:
        return np.tile(np.repeat(self.vector([-1, 1]), 2 ** (self.lumps.size - 1 - node)), 2**node)

    def magnetization(self, law: np.ndarray) -> Any:
        halves = (law.reshape(2**node, 2, -1).sum(axis=(0, 2)) for node in range(self.lumps.size))
        return sum(on - off for off, on in halves) / self.lumps.size

    def series(self, law: np.ndarray, times: Times) -> tuple[list[Any], dict[int, np.ndarray]]:
        """m(t), and the law at each waiting time."""
        m, kept = [], {}
        for t in range(times.steps + 1):
            law = self.forward(law) if t else law
            m.append(self.magnetization(law))
            if times.matrix or t in times.waiting:
                kept[t] = law
        return m, kept

    def observe(self, start: Start, state: np.ndarray | None, times: Times) -> dict[str, Any]:
        """The fields of `Observables`. Node i's mean spin t steps on is a function of the state, P^t S_i."""
        law, size = self.initial(start, state), self.lumps.size
        m, kept = self.series(law, times)
        columns: dict[int, list[Any]] = {s: [0] * (times.steps + 1 - s) for s in kept}
        m_hat: list[Any] = [0] * len(m)
        overlap: list[Any] = [0] * len(m)
        partner = self._partner(start) if start.copies == 2 else None
        for node in range(size if kept or partner else 0):
            later = spins = self.spins(node)
            for lag in range(times.steps + 1):
                later = self.backward(later) if lag else later
                both = spins * later
                for s in (s for s in kept if s + lag <= times.steps):
                    columns[s][lag] += np.dot(kept[s], both) / size
                if partner:
                    second = law * partner(later)
                    m_hat[lag] += second.sum() / size
                    overlap[lag] += np.dot(second, later) / size
        fields = {"m": self.output(m), **times.arrange({s: self.output(column) for s, column in columns.items()})}
        return fields | ({"m_hat": self.output(m_hat), "overlap": self.output(overlap)} if partner else {})

    def _partner(self, start: Start) -> Callable[[np.ndarray], np.ndarray]:
        """Averages a function of the second copy's initial state, given the first's."""
        odds = start.probabilities()
        rows = np.array([self.vector([a / (a + b), b / (a + b)] if a + b else [1, 0]) for a, b in (odds[:2], odds[2:])])

        def average(values: np.ndarray) -> np.ndarray:
            for node in range(self.lumps.size):
                pairs = values.reshape(2**node, 1, 2, -1)
                values = (pairs[:, :, 0] * rows[:, :1] + pairs[:, :, 1] * rows[:, 1:]).ravel()
            return values

        return average
