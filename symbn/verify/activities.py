"""Every node's stationary activity: from the exact chain where that is quick, and from the coupling elsewhere.

A node and its ancestors read no other node, so they are a Markov chain of their own. So are the nodes of an observed
formula and theirs. Nodes and formulas are the targets, numbered in that order.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Literal

import sympy

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.coupling.batch import SECOND, Runner
from symbn.coupling.coupling import RISK, Coupling, require_randomness
from symbn.coupling.plans import longest_estimate
from symbn.coupling.program import ancestry, compile_sites
from symbn.coupling.results import Activities, Probability, Source
from symbn.dynamics.base import Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Site, with_sources
from symbn.errors import InputError, LimitError, UndecidedError, quote
from symbn.markov.chain import Chain
from symbn.networks.labels import ByNode
from symbn.networks.network import Network
from symbn.statespace.attractors import Landscape

Method = Literal["auto", "chain", "coupling"]
METHODS: tuple[Method, ...] = ("auto", "chain", "coupling")

QUICK_NETWORK = 12
"""A whole network of this many nodes goes to the chain at once."""

# So does a node with this many ancestors.
_QUICK_ANCESTORS = 8
# Shares of the budget: for those; for larger chains where they beat the coupling; and for the mixing time alone.
_QUICK_CHAINS = 0.02
_LARGER_CHAINS = 0.25
_MIXING_ALONE = 0.05
# The work of a chain: for setting it up, and for each state, from docs/benchmarks.md. A state costs the most where
# several nodes change at once, each with probabilities of its own.
_CHAIN_WORK = 5 * 10**6
_STATE_WORK = 10**4
_CONTINUOUS_STATE_WORK = 5 * 10**4
_GENERAL_STATE_WORK = 2 * 10**5
# No interval of the chain is narrower than this, which covers the rounding of a sum of its probabilities.
_ROUNDING = 1e-12


def stationary_activities(
    network: Network,
    dynamics: Dynamics,
    *,
    observed: Mapping[str, Circuit] | None = None,
    tolerance: float = 0.005,
    budget: float = 60.0,
    method: Method = "auto",
    seed: int,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Activities:
    """The activities. `budget` is counted work, in about seconds of one core. Too little gives wide intervals."""
    network.require_first_order("A stationary activity")
    limits.require(network.size, limits.ACTIVITY_NODES, "The number of nodes", "simulate goes further.")
    chains = _Chains(network, dynamics, observed or {})
    require_randomness(chains.sites, dynamics)
    work = budget * SECOND
    if method == "chain" or (method == "auto" and network.size <= QUICK_NETWORK):
        chains.solve(frozenset(range(len(chains.sites))), is_required=method == "chain")
    if method == "auto":
        chains.solve_ancestries(_QUICK_ANCESTORS, _QUICK_CHAINS * work)
    answers = chains.answers
    result = partial(_result, network, dynamics, list(observed or ()), answers, tolerance, budget=budget, seed=seed)

    try:
        program = compile_sites(chains.sites, dynamics, chains.formulas)
    except LimitError:
        if chains.missing():
            raise
        return result(work=chains.spent / SECOND, mixing_time=None, burn_in=0, replicas=0)
    runner = Runner(program, seed, work if chains.missing() else _MIXING_ALONE * work, threads, progress)
    runner.spend(chains.spent)
    coupling = Coupling(runner, tolerance)
    if method == "auto" and (missing := chains.missing()):
        before = chains.spent
        chains.solve_all_within(min(coupling.work_for(len(missing)), _LARGER_CHAINS * work))
        if coupling.mixing_time is None:
            chains.solve_ancestries(limits.CHAIN_NODES, _LARGER_CHAINS * work - (chains.spent - before))
        runner.spend(chains.spent - before)

    burn_in = 0
    replicas = 0
    if missing := chains.missing():
        if not (coupling.has_merged or _forces_one_law(dynamics.noise)):
            raise UndecidedError(
                f"{network} may have several stationary laws: this noise does not force one, and runs from different "
                "starts were not seen to merge. Use a `noise` that can flip every node, or a larger `budget`."
            )
        bounds = coupling.bounds(missing)
        burn_in = program.time_of(bounds.burn_in)
        replicas = bounds.replicas
        is_open = (bounds.unknown > tolerance) & (bounds.high - bounds.low > 2 * tolerance)
        if is_open.any():
            values, errors = coupling.estimate(longest_estimate(runner, dynamics))
        for place, target in enumerate(missing):
            value = (values[target], errors[target]) if is_open[place] else (bounds.seen[place], None)
            answers[target] = Probability.within(bounds.low[place], bounds.high[place], *value)
    mixing_time = None if coupling.mixing_time is None else program.time_of(coupling.mixing_time)
    return result(work=runner.spent / SECOND, mixing_time=mixing_time, burn_in=burn_in, replicas=replicas)


def chain_work(sites: Sequence[Site], dynamics: Dynamics, nodes: int) -> int:
    """About the work of the chain of that many of these sites."""
    if dynamics.update.is_continuous:
        return _CHAIN_WORK + _CONTINUOUS_STATE_WORK * 2**nodes
    acts_on_outputs = dynamics.noise.on_links.is_clean and not dynamics.noise.needs_field
    is_certain = not any(site.rule.is_probabilistic for site in sites)
    is_cheap = is_certain and acts_on_outputs and dynamics.update.is_all_at_once
    return _CHAIN_WORK + (_STATE_WORK if is_cheap else _GENERAL_STATE_WORK) * 2**nodes


def from_chain(value: float, error: float) -> Probability:
    value = min(1.0, float(value))
    error = max(float(error), _ROUNDING)
    return Probability(value, max(0.0, value - error), min(1.0, value + error), "chain")


def _forces_one_law(noise: Noise) -> bool:
    """Whether some draw of the noise gives each site a value that does not depend on its inputs."""
    outputs = [noise.on_output(margin) for margin in (sympy.S.Zero, sympy.S.One)]
    can_force = all(channel.up != 0 for channel in outputs) or all(channel.down != 0 for channel in outputs)
    return can_force or not noise.on_links.is_clean


class _Chains:
    """Solves parts of a network that read nothing outside themselves, and keeps the answers by the targets' numbers."""

    def __init__(self, network: Network, dynamics: Dynamics, observed: Mapping[str, Circuit]) -> None:
        self._network = network
        self._dynamics = dynamics
        self.sites = network.sites()
        numbers = {site.name: number for number, site in enumerate(self.sites)}
        self.formulas = [(circuit, [numbers[name] for name in circuit.inputs]) for circuit in observed.values()]
        self._read = [[node] for node in numbers.values()] + [read for _, read in self.formulas]
        self.answers: dict[int, Probability] = {}
        self.spent = 0
        self._tried: set[frozenset[int]] = set()
        self._work = cache(partial(chain_work, self.sites, dynamics))
        for target, (circuit, read) in enumerate(self.formulas, len(self.sites)):
            if not read:
                value = float(circuit.evaluate([]))
                self.answers[target] = Probability(value, value, value, "chain")

    def missing(self) -> list[int]:
        return [target for target in range(len(self._read)) if target not in self.answers]

    def solve_all_within(self, work: float) -> None:
        """Solves all that is missing as one chain, if it takes no more than that work."""
        part = self._ancestry(self.missing(), limits.CHAIN_NODES)
        if part is not None and self._work(len(part)) <= work:
            self.solve(part)

    def solve_ancestries(self, most_nodes: int, work: float) -> None:
        """Solves each target with its ancestors; the largest part first, since it answers for all its members."""
        end = self.spent + work
        parts = {target: part for target in self.missing() if (part := self._ancestry([target], most_nodes))}
        for target in sorted(parts, key=lambda target: -len(parts[target])):
            if target not in self.answers and self.spent + self._work(len(parts[target])) <= end:
                self.solve(parts[target])

    def _ancestry(self, targets: Sequence[int], most: int) -> frozenset[int] | None:
        return ancestry(self.sites, (node for target in targets for node in self._read[target]), most)

    def _as_network(self, part: frozenset[int]) -> Network | None:
        """The part alone; None if it has two noisy links from one node to another, which named rules cannot say."""
        if len(part) == len(self.sites):
            return self._network
        sites = [self.sites[node] for node in sorted(part)]
        has_double_link = any(len(set(site.sources)) < len(site.sources) for site in sites)
        if has_double_link and not self._dynamics.noise.on_links.is_clean:
            return None
        return Network(
            {site.name: with_sources(site.rule, [self.sites[j].name for j in site.sources]) for site in sites}
        )

    def solve(self, part: frozenset[int], *, is_required: bool = False) -> None:
        if part in self._tried or (network := self._as_network(part)) is None:
            return
        self._tried.add(part)
        formulas = enumerate(self.formulas, len(self.sites))
        observed = {str(target): circuit for target, (circuit, read) in formulas if part.issuperset(read)}
        try:
            chain = Chain(Landscape(network, self._dynamics.update), self._dynamics)
            self.spent += self._work(len(part))
            if (count := chain.count_laws()) > 1:
                subject = f"{network} has"
                if network is not self._network:
                    subject = f"In {self._network}, the nodes {quote(', '.join(network.nodes))} alone have"
                raise InputError(
                    f"{subject} {count} stationary laws under this noise, so the activities depend on the start. "
                    "Use a `noise` that can flip every node. The chain gives each law of a small network."
                )
            law = chain.stationary(False, observed)
        except (LimitError, UndecidedError):
            if is_required:
                raise
            return
        values = {node: law.activity[self.sites[node].name] for node in part}
        values |= {int(target): value for target, value in (law.observed or {}).items()}
        for target, value in values.items():
            self.answers.setdefault(target, from_chain(value, law.error))


def _result(
    network: Network,
    dynamics: Dynamics,
    formulas: Sequence[str],
    answers: dict[int, Probability],
    tolerance: float,
    **effort: Any,
) -> Activities:
    named = {node: answers[number] for number, node in enumerate(network.nodes)}
    observed = {formula: answers[number] for number, formula in enumerate(formulas, network.size)}
    sources = {answer.source for answer in answers.values()}
    weakest_first: tuple[Source, ...] = ("estimate", "coupling", "chain")
    return Activities(
        activity=ByNode({node: answer.value for node, answer in named.items()}, network.labels),
        interval=ByNode({node: (answer.low, answer.high) for node, answer in named.items()}, network.labels),
        guaranteed=all(answer.high - answer.low <= 2 * tolerance for answer in answers.values()),
        method=next(source for source in weakest_first if source in sources),
        methods=ByNode({node: answer.source for node, answer in named.items()}, network.labels),
        estimate_error=_estimate_errors(named),
        observed={formula: answer.value for formula, answer in observed.items()} or None,
        observed_interval={formula: (answer.low, answer.high) for formula, answer in observed.items()} or None,
        observed_methods={formula: answer.source for formula, answer in observed.items()} or None,
        observed_estimate_error=_estimate_errors(observed) if observed else None,
        confidence=1 - RISK,
        tolerance=tolerance,
        noise=dynamics.noise.p,
        noise_model=str(dynamics.noise),
        update=str(dynamics.update),
        model=network.name,
        nodes=network.nodes,
        labels=dict(network.labels),
        fixed=dict(network.fixed),
        levels=dict(network.levels),
        **effort,
    )


def _estimate_errors(answers: Mapping[str, Probability]) -> dict[str, float]:
    return {name: answer.error for name, answer in answers.items() if answer.source == "estimate"}
