"""The exact Markov chain of one small network, on all its 2^N states.

Each question takes three steps here: choose the arithmetic, choose the `Form` in which a step is written down, and
ask that form, which hands its `ChainOperator` to a solver.
"""

from __future__ import annotations

import graphlib
import math
from dataclasses import replace

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.noise import Noise
from symbn.dynamics.noises.output import OutputNoise
from symbn.dynamics.run import Start, Times
from symbn.errors import InputError, UndecidedError, quote
from symbn.markov.arithmetic import FLOATS, RATIONALS, Arithmetic, RationalFunctions
from symbn.markov.forms import Form, General, NoisyMap, step_of
from symbn.markov.operators.base import ChainOperator, UnitTime
from symbn.markov.operators.kernels import site_kernels
from symbn.markov.results import ChainEvolution, Estimate, StationaryLaw
from symbn.markov.solvers import transient, vanishing_noise
from symbn.networks.labels import ByNode
from symbn.statespace.attractors import Landscape
from symbn.statespace.states import require_nodes

NO_NOISE = OutputNoise(p=sympy.S.Zero)

_MOST_LAWS = 4096
# Products of a few such probabilities underflow.
_SMALLEST_FLOAT_NOISE = 1e-200
# An exact start is one Python object for each state.
_MOST_NODES_FOR_AN_EXACT_START = 20


class Chain:
    """The strength of the noise in `dynamics` is a rational or one symbol, and its other arguments are rationals."""

    def __init__(self, landscape: Landscape, dynamics: Dynamics) -> None:
        self.landscape = landscape
        self.network = landscape.network
        self.noise = dynamics.noise
        self.update = dynamics.update
        require_nodes(self.network, limits.CHAIN_NODES, "a Markov chain")
        if self.noise.p.is_Symbol:
            require_nodes(self.network, limits.SYMBOLIC_CHAIN_NODES, "a symbolic chain", "Give the noise a number.")
        for site in landscape.sites:
            if self.noise.needs_field and site.rule.field is None:
                raise self.noise.refusal(f"the rule of {quote(site.name)}")
            if any(weight.free_symbols for weight, _ in site.rule.choices):
                raise InputError(f"A chain needs numbers for the probabilities in the rule of {quote(site.name)}.")

    # The arithmetic and the form

    def _arithmetic(self, exact: bool, *noises: Noise) -> Arithmetic:
        """The arithmetic for the chain's noise and these others. A symbol as a strength makes every answer exact."""
        noises = (self.noise, *noises)
        symbols = {noise.p for noise in noises if noise.p.is_Symbol}
        if len(symbols) > 1:
            raise InputError("A chain takes one symbol. Give the noise of one copy a number.")
        if symbols:
            require_nodes(self.network, limits.SYMBOLIC_CHAIN_NODES, "a symbolic chain", "Give the noise a number.")
            return RationalFunctions(symbols.pop())
        if not exact:
            if any(0 < noise.p < _SMALLEST_FLOAT_NOISE for noise in noises):
                raise UndecidedError("That noise is too small for floats. Use `exact=True`, or the limit p → 0.")
            return FLOATS
        if not all(noise.is_silent for noise in noises):
            require_nodes(self.network, limits.RATIONAL_CHAIN_NODES, "an exact chain", "Leave out `exact=True`.")
        return RATIONALS

    def _form(self, noise: Noise, arithmetic: Arithmetic) -> Form:
        if noise.is_silent:
            noise = NO_NOISE
        if self.landscape.is_map and noise.on_links.is_clean and not noise.needs_field:
            return NoisyMap(self.landscape, noise.on_output(), arithmetic)
        return self._general(noise, arithmetic)

    def _general(self, noise: Noise, arithmetic: Arithmetic) -> General:
        return General(self.landscape, noise, arithmetic, lambda: self._form(NO_NOISE, arithmetic))

    # The long run

    def count_laws(self) -> int:
        return self._form(self.noise, self._arithmetic(exact=False)).count_laws()

    def stationary(self, exact: bool) -> StationaryLaw:
        form = self._form(self.noise, self._arithmetic(exact))
        if (count := form.count_laws()) > 1:
            raise InputError(f"{self._too_little_noise} there are {count} stationary laws. Use stationary_laws.")
        return self._labelled_laws(form)[0]

    def stationary_laws(self, exact: bool) -> tuple[StationaryLaw, ...]:
        return self._labelled_laws(self._form(self.noise, self._arithmetic(exact)))

    def _labelled_laws(self, form: Form) -> tuple[StationaryLaw, ...]:
        count = form.count_laws()
        limits.require(count, _MOST_LAWS, "The number of stationary laws", "Use attractors.")
        labels = self.network.labels
        laws = map(form.stationary_law, range(count))
        return tuple(replace(law, activity=ByNode(law.activity, labels), labels=labels) for law in laws)

    @property
    def _too_little_noise(self) -> str:
        return "Without noise" if self.noise.is_silent else f"The noise {self.noise} cannot reach every state, and"

    def absorption_probabilities(self, start: Start, state: np.ndarray | None, exact: bool) -> Estimate:
        arithmetic = self._arithmetic(exact)
        if arithmetic.is_exact:
            require_nodes(self.network, _MOST_NODES_FOR_AN_EXACT_START, "an exact start", "Leave out `exact=True`.")
        form = self._form(self.noise, arithmetic)
        weights = form.absorption(transient.initial_law(start, state, self.network.size, arithmetic))
        return replace(weights, value=arithmetic.export_all(weights.value))

    def passage_times(self, exact: bool) -> Estimate:
        if self.noise.is_silent:
            raise InputError("Without noise the chain never leaves an attractor, so it has no passage times.")
        return self._form(self.noise, self._arithmetic(exact)).passage_times()

    def relaxation_time(self) -> Estimate:
        if self.noise.is_silent and self.landscape.is_map:
            raise InputError("Without noise the chain never leaves an attractor, so it has no relaxation time.")
        if self.noise.p.is_Symbol:
            raise InputError("The relaxation time is no rational function of the noise. Give the noise a number.")
        if self._ignores_inputs() or self._is_feed_forward():
            return Estimate(self.update.decay_time, 0.0, "exact")
        form = self._form(self.noise, self._arithmetic(exact=False))
        if (count := form.count_laws()) > 1:
            raise InputError(
                f"{self._too_little_noise} the chain has {count} closed classes. It never forgets its start, so it has "
                "no relaxation time."
            )
        return form.relaxation_time()

    def _ignores_inputs(self) -> bool:
        margins = (sympy.S.Zero, sympy.S.One)
        return self.noise.on_links.gain == 0 or all(self.noise.on_output(margin).gain == 0 for margin in margins)

    def _is_feed_forward(self) -> bool:
        """With no loop in the wiring, the past is forgotten altogether once the nodes have updated in order."""
        try:
            graphlib.TopologicalSorter({i: site.sources for i, site in enumerate(self.landscape.sites)}).prepare()
        except graphlib.CycleError:
            return False
        return True

    def limiting_weights(self) -> tuple[sympy.Rational, ...]:
        if len(self.landscape.attractor_states) == 1:
            return (sympy.S.One,)
        vanishing = replace(self.noise, p=vanishing_noise.VANISHING)
        only_flips = vanishing.on_links.is_clean and not vanishing.needs_field and vanishing.on_output().is_symmetric
        if self.landscape.is_map and only_flips:
            return vanishing_noise.limiting_weights(self.landscape.space)

        task = "the limit p → 0 with this noise, update or rules"
        require_nodes(self.network, limits.RATIONAL_CHAIN_NODES, task, "Use a small noise instead.")
        units = (site.rule.field.unit.q for site in self.landscape.sites if site.rule.field)
        form = self._general(vanishing, vanishing_noise.LeadingTerms(math.lcm(*units)))
        if (count := form.count_laws()) > 1:
            raise InputError(
                f"The noise {self.noise} cannot reach every state, and there are {count} stationary laws at every p. "
                "So the weights have no one limit."
            )
        states = form.closed_classes[0]
        law = RATIONALS.zeros(2**self.network.size)
        law[states] = vanishing_noise.limit_of_matrix(form.step.matrix()[np.ix_(states, states)])
        return tuple(RATIONALS.export_all(self._form(NO_NOISE, RATIONALS).absorption(law).value))

    # Finite times

    def _unit_time(self, step: ChainOperator) -> ChainOperator:
        if not step.is_continuous:
            return step
        if step.arithmetic.is_exact:
            raise InputError(
                "At a finite time of asynchronous update, probabilities are sums of exponentials, and are not "
                "rational. Give the noise a number and leave out `exact=True`, or use partial update. The stationary "
                "law and the passage times can be exact."
            )
        return UnitTime(step)

    def distribution(self, steps: int, start: Start, state: np.ndarray | None, exact: bool) -> np.ndarray:
        arithmetic = self._arithmetic(exact)
        step = self._unit_time(self._form(self.noise, arithmetic).step)
        transient.require_work(step, steps, passes=1, bits=self._bits(self.noise))
        law = transient.initial_law(start, state, self.network.size, arithmetic)
        for _ in range(steps):
            law = step.forward(law)
        return arithmetic.export_all(law)

    def evolve(
        self,
        times: Times,
        start: Start,
        state: np.ndarray | None,
        exact: bool,
        noise_hat: Noise | None = None,
        *,
        matrix_is_optional: bool = False,
    ) -> ChainEvolution:
        """The observables. `noise_hat` is the second copy's. With `matrix_is_optional`, a slow C is left out."""
        nodes = self.network.size
        noise_hat = noise_hat or self.noise
        arithmetic = self._arithmetic(exact, noise_hat)
        form = self._form(self.noise, arithmetic)
        step = self._unit_time(form.step)
        if matrix_is_optional and isinstance(form, General) and not transient.is_quick(step, times.steps, nodes):
            times = replace(times, matrix=False)

        # Two copies share their update times. That ties them together, unless all sites always update.
        is_tied = not self.update.is_all_at_once
        pair = self._unit_time(self._pair_step(noise_hat, arithmetic)) if start.copies == 2 and is_tied else None
        bits = max(self._bits(self.noise), self._bits(noise_hat))
        transient.require_room(step, times, bits, has_independent_copy=start.copies == 2 and not is_tied)
        if pair:
            transient.require_work(pair, times.steps, passes=1, bits=2 * bits)

        law = transient.initial_law(start, state, nodes, arithmetic)
        fields = transient.one_copy(step, law, times)
        if pair:
            fields |= transient.tied_copies(
                pair, transient.initial_pair_law(start, state, nodes, arithmetic), times.steps
            )
        elif start.copies == 2:
            step_hat = step if noise_hat == self.noise else self._form(noise_hat, arithmetic).step
            partner = transient.partner_channel(start, arithmetic)
            fields |= transient.independent_copies(step, step_hat, law, partner, times.steps)

        if isinstance(step, UnitTime):
            error = max(each.error(times.steps) for each in (step, pair) if isinstance(each, UnitTime))
            return ChainEvolution(**fields, method="uniformization", error=error)
        return ChainEvolution(**fields, method=arithmetic.method)

    def _pair_step(self, noise_hat: Noise, arithmetic: Arithmetic) -> ChainOperator:
        """The chain of both copies, on 4^N states."""
        task = "two copies that share their update times"
        require_nodes(self.network, limits.PAIR_CHAIN_NODES, task)
        first = site_kernels(self.landscape.sites, self.noise, arithmetic.convert)
        second = site_kernels(self.landscape.sites, noise_hat, arithmetic.convert)
        return step_of([one.beside(other) for one, other in zip(first, second, strict=True)], self.update, arithmetic)

    def _bits(self, noise: Noise) -> float:
        """About how much the exact numbers of a law grow in one step, for each node."""
        bits = transient.BITS_OF_A_SYMBOL if noise.p.is_Symbol else noise.p.q.bit_length()
        if noise.needs_field or not noise.on_links.is_clean:
            bits *= max(len(site.sources) for site in self.landscape.sites) + 1
        return bits + sum(value.q.bit_length() for value in (noise.arguments | self.update.arguments).values())
