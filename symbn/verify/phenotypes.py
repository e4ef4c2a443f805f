"""A phenotype's stationary probability in many mutants: from the exact chain if few nodes act on it, or coupled."""

from collections.abc import Callable, Mapping, Sequence

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.coupling.batch import SECOND
from symbn.coupling.mutants import Lineage, Pins, couple
from symbn.coupling.results import Probability
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import with_sources
from symbn.errors import InputError, LimitError, UndecidedError, quote
from symbn.markov.chain import Chain
from symbn.networks.network import Network
from symbn.statespace.attractors import Landscape
from symbn.verify.activities import QUICK_NETWORK, Method, chain_work, from_chain

# The share of the budget that chains may take before the coupling, and again after it for the intervals left wide.
_CHAINS = 0.25


def stationary_phenotypes(
    network: Network,
    dynamics: Dynamics,
    phenotype: Circuit,
    mutants: Sequence[Mapping[str, bool]],
    *,
    tolerance: float = 0.01,
    budget: float = 60.0,
    risk: float,
    seed: int,
    method: Method = "auto",
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> list[Probability]:
    """The phenotype's probability in each mutant. Each interval is wrong with a probability of at most `risk`.

    `budget` is the counted work for all of them, in about seconds of one core. Too little gives wide intervals.
    If a mutant has several stationary laws, its interval holds for them all. With no mutants, this only checks that
    the model can be run.
    """
    lineage = Lineage(network, dynamics, phenotype)
    pins = [lineage.pins_of(mutant) for mutant in mutants]
    chains = _MutantChains(lineage, dynamics)
    work = budget * SECOND
    if method == "chain":
        for each in pins:
            chains.solve(each, is_required=True)
    elif method == "auto":
        chains.solve_smallest(pins, QUICK_NETWORK, _CHAINS * work)

    rest = [each for each in pins if each not in chains.answers]
    found = {}
    if rest or (not pins and method != "chain"):
        found = couple(
            lineage, dynamics, rest, tolerance, budget - chains.spent / SECOND, risk, seed, threads, progress
        )
    if method == "auto":
        wide = [each for each, answer in found.items() if answer.high - answer.low > 2 * tolerance]
        chains.solve_smallest(wide, limits.CHAIN_NODES, _CHAINS * work)
    found |= chains.answers
    return [found[each] for each in pins]


class _MutantChains:
    """Solves the nodes that act on the phenotype in a mutant, and keeps the answers by its pins."""

    def __init__(self, lineage: Lineage, dynamics: Dynamics) -> None:
        self._lineage = lineage
        self._dynamics = dynamics
        self.answers: dict[Pins, Probability] = {}
        self.spent = 0
        self._tried: set[Pins] = set()

    def solve_smallest(self, mutants: Sequence[Pins], most_nodes: int, work: float) -> None:
        """Solves those with no more than that many nodes, the smallest first, for as long as the work lasts."""
        end = self.spent + work
        sizes = {pins: len(self._lineage.free_sites(pins)) for pins in dict.fromkeys(mutants)}
        for pins, size in sorted(sizes.items(), key=lambda item: item[1]):
            if size > most_nodes or self.spent + chain_work(self._lineage.sites, self._dynamics, size) > end:
                return
            self.solve(pins)

    def solve(self, pins: Pins, *, is_required: bool = False) -> None:
        """Leaves out a mutant whose pins decide the phenotype, which needs no chain."""
        sites = self._lineage.sites
        if pins in self._tried or not (free := self._lineage.free_sites(pins)):
            return
        self._tried.add(pins)
        values = dict(pins)
        network = Network(
            {
                sites[i].name: with_sources(sites[i].rule, [values.get(j, sites[j].name) for j in sites[i].sources])
                for i in free
            }
        )
        try:
            chain = Chain(Landscape(network, self._dynamics.update), self._dynamics)
            self.spent += chain_work(sites, self._dynamics, len(free))
            if (count := chain.count_laws()) > 1:
                if not is_required:
                    return
                mutant = ", ".join(f"{sites[number].name} = {int(on)}" for number, on in pins) or "the wild type"
                raise InputError(
                    f"The nodes that act on the phenotype have {count} stationary laws in {quote(mutant)}, so its "
                    "probability may depend on the start. Use a `noise` that can flip every node."
                )
            law = chain.stationary(False, {"": self._lineage.phenotype_under(pins)})
        except (LimitError, UndecidedError):
            if is_required:
                raise
            return
        self.answers[pins] = from_chain((law.observed or {})[""], law.error)
