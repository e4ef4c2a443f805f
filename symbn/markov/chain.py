"""The exact Markov chain of one small network: the noiseless step, then each node flips with probability p."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import fmpz

from symbn import limits
from symbn.errors import InputError, UndecidedError, quote
from symbn.exact.display import Displayed
from symbn.exact.numbers import Number, read_symbolic_noise
from symbn.exact.observables import Observables
from symbn.exact.polynomials import objects
from symbn.exact.start import Start, Times, read_start, read_times, start_from_state
from symbn.markov import rational, rounded, vanishing_noise
from symbn.markov.attractors import Attractor, list_attractors, require_nodes
from symbn.markov.flips import NoisyStep
from symbn.markov.rational import ExactChain, ExactNoise
from symbn.markov.state_space import StateSpace
from symbn.markov.transient import Walk
from symbn.networks.io import as_network


@dataclass(frozen=True, eq=False)
class StationaryLaw(Displayed):
    """`activity` is each node's probability of being on; `basin_weights` follow the order of the attractors.

    `error` is 0 for an exact law. For the method krylov it bounds the summed error of all probabilities, and
    for elimination and excursions it estimates that sum.
    """

    activity: dict[str, Any]
    basin_weights: tuple[Any, ...]
    method: str
    error: float
    _spread: Callable[[], np.ndarray] = field(repr=False)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """Of every state, indexed by its state string read in binary."""
        return self._spread()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.probabilities, dtype=dtype, copy=copy)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number or an array, with its absolute error and the method that gave it."""

    value: Any
    error: Any
    method: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainEvolution(Observables, Displayed):
    """`method` is exact, or rounded for floats with no truncation."""

    method: str

    def __repr__(self) -> str:
        return self._summary(self.method)


class MarkovChain:
    """Of a network or a model file. With a symbol as the noise, such as "p", every result is exact in it.

    >>> from symbn import Network
    >>> MarkovChain(Network({"a": "b", "b": "1"}), noise="p").stationary().activity
    {'a': 2*p**2 - 2*p + 1, 'b': 1 - p}
    """

    def __init__(self, network: Any, noise: Number) -> None:
        self.network = as_network(network)
        value = read_symbolic_noise(noise)
        if value.free_symbols and not value.is_Symbol:
            raise InputError(f"The noise of a chain is a number or one symbol, such as p, not {quote(noise)}.")
        self.noise = value
        self.network._require_first_order("A Markov chain")
        require_nodes(self.network, limits.CHAIN_NODES, "a Markov chain")
        if value.is_Symbol:
            require_nodes(self.network, limits.SYMBOLIC_CHAIN_NODES, "a symbolic chain", "Give the noise a number.")

    @cached_property
    def _space(self) -> StateSpace:
        return StateSpace(self.network)

    @cached_property
    def attractors(self) -> tuple[Attractor, ...]:
        """Those of the noiseless network, in the order that other results follow."""
        return list_attractors(self._space)

    def _exact(self, exact: bool) -> ExactNoise | None:
        if not exact and not self.noise.is_Symbol:
            if 0 < self.noise < 1e-200:
                raise UndecidedError("That noise is too small for floats. Use --exact, or the limit p → 0.")
            return None
        if self.noise != 0:
            require_nodes(self.network, limits.RATIONAL_CHAIN_NODES, "an exact chain", "Leave out --exact.")
        return ExactNoise(self.noise)

    def stationary(self, *, exact: bool = False) -> StationaryLaw:
        """The one stationary law. Without noise there may be several: see `stationary_laws`."""
        if self.noise == 0 and (count := len(self._space.periods)) > 1:
            raise InputError(f"Without noise there are {count} stationary laws. Use stationary_laws, or add noise.")
        return self.stationary_laws(exact=exact)[0]

    def stationary_laws(self, *, exact: bool = False) -> tuple[StationaryLaw, ...]:
        """The one law with noise; without it, one for each attractor."""
        space, noise = self._space, self._exact(exact)
        if self.noise == 0:
            limits.require(len(space.periods), 4096, "The number of stationary laws", "Use attractors.")
            cycles = space.by_attractor(space.cyclic)
            weights = [objects([fmpz(1)] * len(cycle)) if noise else np.ones(len(cycle)) for cycle in cycles]
            return tuple(
                self._law(*each, noise, 0.0, "exact" if noise else "rounded")
                for each in zip(cycles, weights, strict=True)
            )
        everywhere = np.arange(len(space.lumps))
        if noise:
            return (self._law(everywhere, ExactChain(space.lumps, noise).stationary(), noise, 0.0, "exact"),)
        law, error, method = rounded.stationary(space, NoisyStep(space.lumps, float(self.noise)))
        return (self._law(everywhere, law, None, error, method),)

    def _law(
        self, where: np.ndarray, weights: np.ndarray, noise: ExactNoise | None, error: float, method: str
    ) -> StationaryLaw:
        """From weights in proportion to the law of the noiseless successor."""
        space, size, total = self._space, self.network.size, weights.sum()
        flip, scale = (noise.flip, noise.total) if noise else (float(self.noise), 1)
        ratio = noise.expression if noise else lambda top, bottom: float(top / bottom)
        centres, activity = space.lumps.centre[where], {}
        for i, node in enumerate(self.network.nodes):
            on = centres >> (size - 1 - i) & 1 == 1
            activity[node] = ratio((scale - flip) * weights[on].sum() + flip * weights[~on].sum(), scale * total)
        basins = np.zeros(len(space.periods), dtype=weights.dtype)
        np.add.at(basins, space.attractor[where], weights)

        def spread() -> np.ndarray:
            vector = np.zeros(2**size, dtype=weights.dtype)
            vector[centres] = weights
            if noise is None:
                return Walk(space.lumps, flip, None).noisy(vector / total)
            return objects(ratio(x, total * scale**size) for x in rational.flipped(vector, flip, scale - flip))

        return StationaryLaw(activity, tuple(ratio(x, total) for x in basins), method, error, spread)

    def _walk(self, exact: bool, times: Times, start: Start) -> Walk:
        noise, size = self._exact(exact), self.network.size
        passes = (times.steps + 1) * (1 + size * (bool(times.origins) + 2 * (start.copies - 1)))
        way_out = "Take fewer steps, or ask for m(t) alone."
        if noise:
            height = 30 if noise.symbol else noise.total.bit_length()
            limits.require(
                passes * size * 2**size * (1 + times.steps * size * height / 200), 10**8, "The exact work", way_out
            )
        limits.require(passes * max(2**size, 2**10), 10**10, "States × steps", way_out)
        limits.require(8 * 2**size * len(times.origins), limits.WORKING_BYTES, "The memory for C, in bytes,", way_out)
        return Walk(self._space.lumps, noise.p if noise else float(self.noise), noise)

    def _start(self, m0: Number, m0_hat: Number | None, overlap: Number | None, state: Any) -> tuple[Start, Any]:
        if state is None:
            return read_start(m0, m0_hat, overlap), None
        bits = self.network._read_state(state)
        return start_from_state(bits, m0, m0_hat, overlap), bits

    def distribution(self, *, steps: Number, m0: Number = 0, state: Any = None, exact: bool = False) -> np.ndarray:
        """The law at that time, from one `state` or from independent nodes of magnetization `m0`."""
        times, (start, bits) = read_times(steps), self._start(m0, None, None, state)
        walk = self._walk(exact, times, start)
        law = walk.initial(start, bits)
        for _ in range(times.steps):
            law = walk.forward(law)
        return walk.output(law)

    def evolve(
        self,
        *,
        steps: Number,
        m0: Number = 0,
        m0_hat: Number | None = None,
        overlap: Number | None = None,
        state: Any = None,
        correlations: bool | None = False,
        waiting_times: Iterable[Number] = (),
        exact: bool = False,
    ) -> ChainEvolution:
        """What `simulate` estimates for this network, with the same arguments."""
        times, (start, bits) = (read_times(steps, correlations, waiting_times), self._start(m0, m0_hat, overlap, state))
        walk = self._walk(exact, times, start)
        return ChainEvolution(**walk.observe(start, bits, times), method="exact" if walk.exact else "rounded")

    def _require_noise(self, question: str) -> None:
        if self.noise == 0:
            raise InputError(f"Without noise the chain never leaves an attractor, so it has no {question}.")

    def relaxation_time(self) -> Estimate:
        """−1 / ln |λ₂| in steps, where λ₂ is the eigenvalue of largest modulus after 1."""
        self._require_noise("relaxation time")
        if self._exact(False):
            raise InputError("The relaxation time is no rational function of the noise. Give the noise a number.")
        if self.noise == sympy.S.Half or self._is_feed_forward():
            return Estimate(0.0, 0.0, "exact")
        return Estimate(*rounded.relaxation_time(NoisyStep(self._space.lumps, float(self.noise))))

    def _is_feed_forward(self) -> bool:
        """With no loop in the wiring, the past is forgotten altogether after N steps."""
        import networkx

        return networkx.is_directed_acyclic_graph(self.network.to_networkx())

    def passage_times(self, *, exact: bool = False) -> Estimate:
        """Entry [a, b] is the mean time from a random state of attractor a to the first state of attractor b."""
        self._require_noise("passage times")
        if noise := self._exact(exact):
            return Estimate(rational.passage_times(self._space, noise), 0.0, "exact")
        times, relative, method = rounded.passage_times(self._space, float(self.noise))
        return Estimate(times, relative * times, method)

    def limiting_weights(self) -> tuple[sympy.Rational, ...]:
        """The stationary weight of each attractor as p → 0, exactly."""
        return vanishing_noise.limiting_weights(self._space)

    def __repr__(self) -> str:
        return f"MarkovChain({self.network!r}, noise={self.noise})"
