"""The two forms in which a step of the chain is written down, and the solvers that each picks for the long run.

`NoisyMap` is the paper's model, and reaches the largest networks. `General` takes any rules, noise and update.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.base import Channel, Noise, Update
from symbn.dynamics.noises.output import OutputNoise
from symbn.dynamics.rule import Site
from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.errors import LimitError, UndecidedError, quote
from symbn.markov.arithmetic import FLOATS, Arithmetic
from symbn.markov.operators.asynchronous import RandomSiteStep, SingleFlipStep
from symbn.markov.operators.base import ChainOperator, restricted
from symbn.markov.operators.kernels import Kernel, flip_rates, masks, possible_kernels, site_kernels
from symbn.markov.operators.lumped import LumpedStep, StateStep
from symbn.markov.operators.simultaneous import SimultaneousStep
from symbn.markov.results import Estimate, StationaryLaw, stationary_law
from symbn.markov.solvers import krylov, passage, rational, relaxation, rounded
from symbn.markov.solvers.metastable import Excursions, MapExcursions, aggregated_law
from symbn.networks.network import rates_matter
from symbn.statespace.attractors import Landscape
from symbn.statespace.moves import Moves, class_labels
from symbn.statespace.states import require_nodes

NO_NOISE = OutputNoise(p=sympy.S.Zero)

# A set is metastable if the chain can leave it only by outcomes that are less likely than this.
_LIKELY = 0.1
# In a model with rates, a flip is likely if its rate is at least this share of the largest in that state.
_QUICK_FLIP = 0.03
# Up to this many metastable states get a block each, which spares the iteration from going round their cycles.
_MOST_SINGLE_BLOCKS = 64
# Above this, Krylov's method and its bound take much longer than aggregation.
_MOST_STATES_FOR_KRYLOV_FIRST = 2**15
# States are listed one by one as long as the start reaches no more than this.
_FEW_STATES = 2**limits.RATIONAL_CHAIN_NODES


def form_of(landscape: Landscape, noise: Noise, arithmetic: Arithmetic) -> Form:
    if noise.is_silent:
        noise = NO_NOISE
    if landscape.is_map and noise.on_links.is_clean and not noise.needs_field:
        return NoisyMap(landscape, noise.on_output(), arithmetic)
    return General(landscape, noise, arithmetic)


class NoisyMap:
    """Certain rules that all act at once, with noise on the outputs alone. The chain is solved on lumps."""

    def __init__(self, landscape: Landscape, channel: Channel, arithmetic: Arithmetic) -> None:
        self.landscape = landscape
        self.space = landscape.space
        self.channel = channel
        self.arithmetic = arithmetic

    @cached_property
    def lumped(self) -> LumpedStep:
        return LumpedStep(self.space.lumps, self.channel.matrix(self.arithmetic.convert), self.arithmetic)

    @cached_property
    def step(self) -> StateStep:
        """One step on all 2^N states."""
        return StateStep(self.lumped)

    @property
    def _root(self) -> int:
        """A lump that all reach in one step: that of all nodes off, or of all on if no node can go off."""
        return int(self.space.lumps.label[0 if self.channel.down != 0 else -1])

    @property
    def _flip_rate(self) -> float:
        return float(self.channel.up + self.channel.down) / 2

    def count_laws(self) -> int:
        """The number of closed classes of the chain, noise included."""
        return len(self.space.periods) if self.channel.is_clean else 1

    def stationary_law(self, number: int, observed: Mapping[str, np.ndarray]) -> StationaryLaw:
        """The stationary law on the closed class of that number. `observed` marks the states of each formula."""
        nodes = self.landscape.network.nodes
        if self.channel.is_clean:
            states = self.landscape.attractor_states[number]
            ones = np.repeat(self.arithmetic.array([1]), len(states))
            basins = self.arithmetic.zeros(self.count_laws())
            basins[number] = ones.sum()
            weights = Estimate(ones, 0.0, self.arithmetic.method)
            return stationary_law(nodes, states, weights, basins, self.arithmetic, observed)
        lump = self._law_of_the_lump()
        state = replace(lump, value=self.lumped.spread(lump.value).copy())
        return stationary_law(nodes, None, state, self._by_attractor(lump.value), self.arithmetic, observed)

    def _law_of_the_lump(self) -> Estimate:
        if self.arithmetic.is_exact:
            return Estimate(rational.stationary(self.lumped.matrix(), self._root), 0.0, "exact")

        def by_excursions() -> tuple[np.ndarray, float]:
            anchors, order = self.space.cut_cycles()
            # The map takes the root to its attractor's anchor, so every state reaches that too.
            root = int(self.space.attractor[self._root])
            return MapExcursions(self.lumped, anchors, order, self._flip_rate).stationary(root)

        methods = {"krylov": lambda: krylov.stationary(self.lumped), "excursions": by_excursions}
        return rounded.stationary(self.lumped, self._root, methods, backwards=self._flip_rate < rounded.SMALL_NOISE)

    def _by_attractor(self, lump_weights: np.ndarray) -> np.ndarray:
        weights = self.arithmetic.zeros(len(self.space.periods))
        np.add.at(weights, self.space.attractor, lump_weights)
        return weights

    def absorption(self, law: np.ndarray) -> Estimate:
        """From these weights on all states, the weight that ends in each closed class. It is not yet exported."""
        weights = self._by_attractor(self.lumped.collect(law)) if self.channel.is_clean else law.sum(keepdims=True)
        return Estimate(weights, 0.0, self.arithmetic.method)

    def passage_times(self) -> Estimate:
        """The mean times between the attractors of the noiseless network."""
        lumps, anchors, order = self.space.with_attractors_apart()
        step = LumpedStep(lumps, self.lumped.channel, self.arithmetic)
        attractors = self.space.by_attractor(anchors)
        if self.channel.up == 0 or self.channel.down == 0:
            passage.require_small(step)
            can_happen = self.channel.matrix(lambda probability: probability != 0).astype(float)
            return passage.from_matrix(step, attractors, LumpedStep(lumps, can_happen, FLOATS).matrix() > 0)
        if self.arithmetic.is_exact:
            return passage.from_matrix(step, attractors, None)
        return passage.in_floats(
            step, attractors, lambda: MapExcursions(step, anchors, order, self._flip_rate), self._flip_rate
        )

    def relaxation_time(self) -> Estimate:
        """The relaxation time in floats, for a chain with one closed class."""
        return relaxation.relaxation_time(self.lumped, self._root)


def step_of(kernels: Sequence[Kernel], update: Update, arithmetic: Arithmetic) -> ChainOperator:
    """The one place where an update becomes an operator."""
    if not update.is_continuous:
        lazy = [kernel.at_rate(update.rate, arithmetic.convert) for kernel in kernels]
        return SimultaneousStep(lazy, arithmetic, is_lazy=not update.is_all_at_once)
    if arithmetic.is_exact or kernels[0].base != 2:
        return RandomSiteStep(kernels, arithmetic)
    return SingleFlipStep(kernels, arithmetic)


def _require_float_rates(sites: Sequence[Site]) -> None:
    for site in sites:
        slowest = site.rule.rate * min(weight for weight, _ in site.rule.choices)
        if site.rule.rate > limits.CHAIN_RATE or slowest * limits.CHAIN_RATE < 1:
            raise LimitError(
                f"A chain in floats takes rates from {1 / limits.CHAIN_RATE:.0e} to {limits.CHAIN_RATE:.0e}, and "
                f"{quote(site.name)} has one beyond. If that holds the node at one value, pin it with `Network.fix`."
            )


class General:
    """The chain from one kernel for each site.

    It need not reach every state: noise may act one way only, or not at all. So its closed classes come first, from
    what can happen and with no rounding. Each has one stationary law.
    """

    def __init__(self, landscape: Landscape, noise: Noise, arithmetic: Arithmetic) -> None:
        require_nodes(landscape.network, limits.GENERAL_CHAIN_NODES, "a chain with this noise, update or rules")
        self.landscape = landscape
        self.noise = noise
        self.arithmetic = arithmetic
        self._has_rates = landscape.update.is_continuous and rates_matter(landscape.network)

    @cached_property
    def step(self) -> ChainOperator:
        if not self.arithmetic.is_exact and self._has_rates:
            _require_float_rates(self.landscape.sites)
        kernels = site_kernels(self.landscape.sites, self.noise, self.arithmetic.convert)
        return step_of(kernels, self.landscape.update, self.arithmetic)

    # What can happen

    @cached_property
    def _possible(self) -> list[Kernel]:
        return possible_kernels(self.landscape.sites, self.noise)

    @cached_property
    def _possible_step(self) -> ChainOperator:
        """An operator whose entries are positive where those of the step are, and never underflow."""
        update = self.landscape.update
        if update.is_continuous:
            return step_of(self._possible, update, FLOATS)
        rate = sympy.S.One if update.is_all_at_once else sympy.S.Half
        return SimultaneousStep([kernel.at_rate(rate, float) for kernel in self._possible], FLOATS, is_lazy=False)

    @cached_property
    def _moves(self) -> Moves:
        if self.noise.is_silent:
            return Moves.without_noise(self.landscape.sites, self.landscape.update)
        return Moves.of(*masks(self._possible, 1.0), self.landscape.update)

    @cached_property
    def closed_classes(self) -> list[np.ndarray]:
        if self.noise.is_silent:
            return self.landscape.attractor_states
        always = np.array([kernel.table.reshape(-1, 2).all(axis=0) for kernel in self._possible])
        if always.all():
            return [np.arange(2 ** len(always))]
        if self.landscape.update.is_continuous or not always.any(axis=1).all():
            return self._moves.closed_classes()
        # Each site has a value that it can always take. Every state is one step from the state of those values, so
        # the one closed class is what that state reaches. This spares a search through up to 4^N edges.
        step = self._possible_step
        reached = np.zeros(step.size, dtype=bool)
        reached[int("".join("1" if on else "0" for _, on in always), 2)] = True
        while ((further := step.forward(reached.astype(float)) > 0) & ~reached).any():
            reached |= further
        return [np.flatnonzero(reached)]

    def count_laws(self) -> int:
        return len(self.closed_classes)

    def reached_from(self, law: np.ndarray, most: int) -> np.ndarray | None:
        """The ascending states that the chain can reach from that law. None if they are more than `most`."""
        return self._moves.reachable(np.flatnonzero(law), most)

    # Stationary laws

    def stationary_law(self, number: int, observed: Mapping[str, np.ndarray]) -> StationaryLaw:
        states = self.closed_classes[number]
        weights = self._weights_on(states)
        basins = None
        if self.noise.is_silent:
            basins = self.arithmetic.zeros(self.count_laws())
            basins[number] = weights.value.sum()
        elif ending := self._ending_without_noise(states, weights.value):
            basins = ending.value
            weights = replace(weights, error=weights.error + ending.error)
        listed = None if len(states) == self.step.size else states
        return stationary_law(self.landscape.network.nodes, listed, weights, basins, self.arithmetic, observed)

    def _weights_on(self, states: np.ndarray) -> Estimate:
        """Weights in proportion to the stationary law of that closed class."""
        step = restricted(self.step, states)
        if self.arithmetic.is_exact:
            passage.require_exact_size(step.size)
            return Estimate(rational.stationary(step.matrix()), 0.0, "exact")

        def by_aggregation() -> tuple[np.ndarray, float]:
            label, seeds = self._blocks
            return aggregated_law(step, label[states], seeds[states])

        methods = {"krylov": lambda: krylov.stationary(step), "aggregation": by_aggregation}
        is_hard = self.noise.p < rounded.SMALL_NOISE or self.step.size > _MOST_STATES_FOR_KRYLOV_FIRST or step.is_stiff
        return rounded.stationary(step, 0, methods, backwards=bool(is_hard))

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray]:
        """For each state, a metastable set that it reaches by likely steps; and whether it is in one."""
        moves = self._likely_moves()
        try:
            sets = moves.closed_classes()
        except LimitError:
            raise UndecidedError("the likely steps are too many to sort the states into blocks") from None
        metastable = np.concatenate(sets)
        if len(metastable) <= min(_MOST_SINGLE_BLOCKS, self.step.most_blocks):
            sets = list(metastable[:, None])
        seeds = np.zeros(self.step.size, dtype=bool)
        seeds[metastable] = True
        return moves.sample_basins(sets), seeds

    def _likely_moves(self) -> Moves:
        sites = self.landscape.sites
        kernels = site_kernels(sites, replace(self.noise, p=sympy.S.Zero), float)
        if not self._has_rates:
            update = self.landscape.update
            # Under partial update single flips are likely enough, unless nearly all sites update.
            all_at_once = not update.is_continuous and update.rate > 1 - _LIKELY
            return Moves.of(*masks(kernels, _LIKELY), Synchronous() if all_at_once else Asynchronous())
        # A slow site's move is rare wherever a fast site is busy, even if only with its noise.
        fastest = reduce(np.maximum, (flip_rates(each, len(sites)) for each in site_kernels(sites, self.noise, float)))
        likely = np.zeros((2,) * len(sites), dtype=np.uint32)
        for kernel in kernels:
            bit = np.uint32(1 << (len(sites) - 1 - kernel.node))
            likely |= (flip_rates(kernel, len(sites)) > _QUICK_FLIP * fastest) * bit
        return Moves(np.zeros(likely.size, dtype=np.uint32), likely.ravel(), one_at_a_time=True)

    def _ending_without_noise(self, states: np.ndarray, weights: np.ndarray) -> Estimate | None:
        law = self.arithmetic.zeros(self.step.size)
        law[states] = weights
        try:
            return form_of(self.landscape, NO_NOISE, self.arithmetic).absorption(law)
        except (LimitError, UndecidedError):
            # The law stands without it, and its `basin_weights` are None.
            return None

    # Other questions

    def absorption(self, law: np.ndarray) -> Estimate:
        count = self.count_laws()
        if count == 1:
            return Estimate(law.sum(keepdims=True), 0.0, self.arithmetic.method)
        label = class_labels(self.closed_classes, self.step.size)
        states = None
        if self.step.size > _FEW_STATES:
            states = self.reached_from(law, _FEW_STATES)
        if states is None:
            return passage.absorption(self.step, law, label, count)
        return passage.absorption(restricted(self.step, states), law[states], label[states], count)

    def passage_times(self) -> Estimate:
        step = self.step
        attractors = self.landscape.attractor_states
        if len(self.closed_classes[0]) < step.size:
            passage.require_small(step)
            return passage.from_matrix(step, attractors, self._possible_step.matrix() > 0)
        if self.arithmetic.is_exact:
            return passage.from_matrix(step, attractors, None)
        # Ties may be noisy at p = 0.
        flip_rate = float(self.noise.p) or rounded.SMALL_NOISE
        anchors = np.concatenate(attractors)
        return passage.in_floats(step, attractors, lambda: Excursions(step, anchors, flip_rate), flip_rate)

    def relaxation_time(self) -> Estimate:
        return relaxation.relaxation_time(self.step, int(self.closed_classes[0][0]))


Form = NoisyMap | General
"""The chain of one network, at one noise and in one arithmetic. Both forms answer the same questions."""
