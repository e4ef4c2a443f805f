"""The exact Markov chain of one small network, on all its 2^N states.

Each question takes three steps here: choose the arithmetic, choose the `Form` in which a step is written down, and
ask that form, which hands its `ChainOperator` to a solver.
"""

from __future__ import annotations

import graphlib
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.circuit import Circuit, constant
from symbn.dynamics.base import Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import GivenState, Start, Times
from symbn.errors import InputError, LimitError, UndecidedError, quote
from symbn.markov.arithmetic import FLOATS, RATIONALS, Arithmetic, RationalFunctions
from symbn.markov.forms import NO_NOISE, Form, General, NoisyMap, form_of, step_of
from symbn.markov.operators.base import ChainOperator
from symbn.markov.operators.continuous import Squared, TimeSpan
from symbn.markov.operators.kernels import site_kernels
from symbn.markov.results import ChainEvolution, Estimate, StationaryLaw
from symbn.markov.solvers import transient, vanishing_noise
from symbn.networks.labels import ByNode
from symbn.statespace.attractors import Landscape
from symbn.statespace.states import evaluate_everywhere, require_nodes

Observed = Mapping[str, Circuit]
"""Formulas in the network's nodes, by their text."""

_MOST_LAWS = 4096
"""Limit: the stationary laws that are listed."""
# Products of a few such probabilities underflow.
_SMALLEST_FLOAT_NOISE = 1e-200
"""Limit: the smallest noise, other than 0, for a chain in floats."""
# An exact start is one Python object for each state.
_MOST_NODES_FOR_AN_EXACT_START = 20
"""Limit: the nodes for a start whose probabilities are rationals."""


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

    def _form(self, exact: bool) -> Form:
        return form_of(self.landscape, self.noise, self._arithmetic(exact))

    # The long run

    def count_laws(self) -> int:
        return self._form(exact=False).count_laws()

    def stationary(self, exact: bool, observed: Observed | None = None) -> StationaryLaw:
        form = self._form(exact)
        if (count := form.count_laws()) > 1:
            raise InputError(f"{self._too_little_noise} there are {count} stationary laws. Use stationary_laws.")
        return self._labelled_laws(form, observed)[0]

    def stationary_laws(self, exact: bool, observed: Observed | None = None) -> tuple[StationaryLaw, ...]:
        return self._labelled_laws(self._form(exact), observed)

    def _labelled_laws(self, form: Form, observed: Observed | None) -> tuple[StationaryLaw, ...]:
        count = form.count_laws()
        limits.require(count, _MOST_LAWS, "The number of stationary laws", "Use attractors.")
        labels = self.network.labels
        holds = self._where_true(observed)
        laws = (form.stationary_law(number, holds) for number in range(count))
        return tuple(replace(law, activity=ByNode(law.activity, labels), labels=labels) for law in laws)

    def _where_true(self, observed: Observed | None) -> dict[str, np.ndarray]:
        """For each formula, whether it holds in each state."""
        nodes = self.network.nodes
        blanks = len(nodes) - 1
        holds = {}
        for formula, circuit in (observed or {}).items():
            # The formula stands in for the first node's rule, and the other nodes stay off.
            sources = [[nodes.index(node) for node in circuit.inputs], *[[]] * blanks]
            holds[formula] = evaluate_everywhere([circuit, *[constant(False)] * blanks], sources) != 0
        return holds

    @property
    def _too_little_noise(self) -> str:
        return "Without noise" if self.noise.is_silent else f"The noise {self.noise} cannot reach every state, and"

    def absorption_probabilities(self, start: Start, state: GivenState | None, exact: bool) -> Estimate:
        arithmetic = self._arithmetic(exact)
        if arithmetic.is_exact:
            require_nodes(self.network, _MOST_NODES_FOR_AN_EXACT_START, "an exact start", "Leave out `exact=True`.")
        form = form_of(self.landscape, self.noise, arithmetic)
        weights = form.absorption(transient.initial_law(start, state, self.network.size, arithmetic))
        return replace(weights, value=arithmetic.export_all(weights.value))

    def passage_times(self, exact: bool) -> Estimate:
        if self.noise.is_silent:
            raise InputError("Without noise the chain never leaves an attractor, so it has no passage times.")
        return self._form(exact).passage_times()

    def relaxation_time(self) -> Estimate:
        if self.noise.is_silent and self.landscape.is_map:
            raise InputError("Without noise the chain never leaves an attractor, so it has no relaxation time.")
        if self.noise.p.is_Symbol:
            raise InputError("The relaxation time is no rational function of the noise. Give the noise a number.")
        if self._ignores_inputs() or self._is_feed_forward():
            slowest = min(site.rule.rate for site in self.landscape.sites)
            return Estimate(self.update.decay_time * float(1 / slowest), 0.0, "exact")
        form = self._form(exact=False)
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
        form = General(self.landscape, vanishing, vanishing_noise.LeadingTerms(math.lcm(*units)))
        if (count := form.count_laws()) > 1:
            raise InputError(
                f"The noise {self.noise} cannot reach every state, and there are {count} stationary laws at every p. "
                "So the weights have no one limit."
            )
        states = form.closed_classes[0]
        law = RATIONALS.zeros(2**self.network.size)
        law[states] = vanishing_noise.limit_of_matrix(form.step.matrix()[np.ix_(states, states)])
        return tuple(RATIONALS.export_all(form_of(self.landscape, NO_NOISE, RATIONALS).absorption(law).value))

    # Finite times

    def distribution(self, steps: int, start: Start, state: GivenState | None, exact: bool) -> np.ndarray:
        arithmetic = self._arithmetic(exact)
        form = form_of(self.landscape, self.noise, arithmetic)
        step = transient.over_time(form.step, sympy.S.One, steps + 1, self._states_to_square(form, start, state))
        transient.require_work(step, steps, passes=1, bits=self._bits(self.noise))
        law = transient.initial_law(start, state, self.network.size, arithmetic)
        for _ in range(steps):
            law = step.forward(law)
        return arithmetic.export_all(law)

    def evolve(
        self,
        times: Times,
        start: Start,
        state: GivenState | None,
        exact: bool,
        noise_hat: Noise | None = None,
        observed: Observed | None = None,
    ) -> ChainEvolution:
        """The time courses. `noise_hat` is the second copy's."""
        nodes = self.network.size
        noise_hat = noise_hat or self.noise
        arithmetic = self._arithmetic(exact, noise_hat)
        form = form_of(self.landscape, self.noise, arithmetic)
        bits = max(self._bits(self.noise), self._bits(noise_hat))
        # Two copies share their update times. That ties them together, unless all sites always update.
        is_tied = start.copies == 2 and not self.update.is_all_at_once
        step, times = self._plan(form, times, start, state, bits, start.copies == 2 and not is_tied)
        pair = None
        if is_tied:
            is_squared = self.network.has_rates and 4**nodes <= limits.SQUARED_STATES
            pairs = np.arange(4**nodes) if is_squared else None
            pair_step = self._pair_step(noise_hat, arithmetic)
            pair = transient.over_time(pair_step, times.dt, times.steps + 1, lambda: pairs)
            transient.require_work(pair, times.steps, passes=1, bits=2 * bits)

        law = transient.initial_law(start, state, nodes, arithmetic)
        fields = transient.one_copy(step, law, times, self.network.nodes, self._where_true(observed))
        if start.copies == 2:
            partner = transient.partner_channel(start, arithmetic)
            if pair:
                fields |= transient.tied_copies(pair, transient.initial_pair_law(law, partner, nodes), times.steps)
            else:
                step_hat = step if noise_hat == self.noise else form_of(self.landscape, noise_hat, arithmetic).step
                fields |= transient.independent_copies(step, step_hat, law, partner, times.steps)
        return self._with_errors(fields, [each for each in (step, pair) if isinstance(each, TimeSpan)], arithmetic)

    def _plan(
        self, form: Form, times: Times, start: Start, state: GivenState | None, bits: float, has_independent_copy: bool
    ) -> tuple[ChainOperator, Times]:
        """The operator between two reported times; and the times, without a costly C that nobody asked for."""
        states = self._states_to_square(form, start, state)

        def operator_for(times: Times) -> tuple[ChainOperator, int]:
            products = transient.count_passes(self.network.size, times) * (times.steps + 1)
            step = transient.over_time(form.step, times.dt, products, states)
            transient.require_room(step, times, bits, has_independent_copy=has_independent_copy)
            return step, step.work(products)

        needed = replace(times, matrix=False) if times.matrix_is_optional else times
        step, work = operator_for(needed)
        if needed != times:
            with suppress(LimitError):
                with_matrix, more_work = operator_for(times)
                if isinstance(form, NoisyMap) or more_work - work <= transient.QUICK_WORK:
                    return with_matrix, times
        return step, needed

    def _states_to_square(self, form: Form, start: Start, state: GivenState | None) -> Callable[[], np.ndarray | None]:
        """A search for the states that the start reaches. It gives None if they are too many, or all rates are 1."""

        @cache
        def search() -> np.ndarray | None:
            if isinstance(form, NoisyMap) or not self.network.has_rates:
                return None
            law = transient.initial_law(start, state, self.network.size, FLOATS)
            return form.reached_from(law, limits.SQUARED_STATES)

        return search

    def _with_errors(self, fields: dict[str, Any], spans: list[TimeSpan], arithmetic: Arithmetic) -> ChainEvolution:
        """The evolution with these fields, which those operators of continuous time have made."""
        indices = np.arange(len(fields["m"]))
        errors = spans[0].error(indices) if spans else np.zeros(len(indices))
        method = spans[0].method if spans else arithmetic.method
        # The error is a bound only if that of each part is.
        if any(isinstance(span, Squared) for span in spans):
            method = Squared.method
        labels = self.network.labels
        fields["activity"] = ByNode(fields["activity"], labels)
        return ChainEvolution(
            **fields,
            activity_error=ByNode(dict.fromkeys(self.network.nodes, errors), labels),
            observed_error=fields["observed"] and dict.fromkeys(fields["observed"], errors),
            labels=labels,
            levels=self.network.levels or None,
            method=method,
            error=max((float(span.error(indices)[-1]) for span in spans), default=0.0),
        )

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
