"""Every knockout and overexpression of a model, and every pair of them, against the wild type.

The mutants are cut into parts whose bounds and seeds depend on the question alone. So neither the workers nor an
interruption can change a result. Each interval has an equal share of the risk, so that by Bonferroni's bound all hold
together, however the mutants of one part depend on each other.
"""

import concurrent.futures
import hashlib
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.coupling.intervals import binomial_bound, binomial_trials
from symbn.coupling.mutants import Lineage
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import GivenState
from symbn.networks.levels import Component, assignments
from symbn.networks.network import Network
from symbn.simulation import mutants as simulator
from symbn.verify.journal import Job, Journal, Rows
from symbn.verify.phenotypes import stationary_phenotypes
from symbn.verify.pool import complete, task_seed
from symbn.verify.screen_results import SCREEN_FORMAT, Mutant, Screen, Source, screen_record

RISK = 0.01
"""That any interval of a screen is wrong."""

_JOB = Job("screen", "parts", SCREEN_FORMAT, keeps_own_journal=True)
# A part is to make about this many updates of a node: some seconds.
_UPDATES_IN_A_PART = 2 * 10**10
_MOST_PARTS = 2000
# A stationary part with fewer mutants would leave lanes idle.
_FEWEST_MUTANTS = 32
# In continuous time mutants share their clocks, so a part of 50 costs nearly as much as one of 100. A screen is then
# cut no further than a few workers need.
_FEWEST_MUTANTS_ON_CLOCKS = 80
_MOST_PARTS_ON_CLOCKS = 4
# A coupling is expected to take 1/p steps, but no more than so many.
_LONGEST_COUPLING = 100
# Past this rate the simulator goes from move to move, and the work grows no further.
_FASTEST_CLOCK = 1000
_RUNS_IN_A_WORD = 64
# Unless workers are asked for, so many updates are made here, about as soon as any worker could start.
_UPDATES_WITHOUT_WORKERS = 10**11

Progress = Callable[[int, int], None]
Pins = tuple[tuple[Component, int], ...]
"""A mutant: each of its components with the level at which that is pinned."""


class Answer(NamedTuple):
    value: float
    low: float
    high: float
    method: Source


@dataclass(frozen=True)
class Question:
    """What a screen asks. With `steps` None, the phenotype is stationary, and the start is not used."""

    network: Network
    dynamics: Dynamics
    formula: str
    phenotype: Circuit
    components: Sequence[Component]
    pairs: bool
    tolerance: float
    budget: float
    seed: int
    steps: int | None
    state: GivenState | None
    m0: sympy.Rational
    start: str
    """The start, in words."""

    @property
    def count(self) -> int:
        """The number of mutants, with the wild type."""
        size = len(self.components)
        return 1 + 2 * size + (4 * math.comb(size, 2) if self.pairs else 0)

    @property
    def risk(self) -> float:
        """That one interval is wrong."""
        return RISK / self.count

    @cached_property
    def replicas(self) -> int:
        """The runs of each mutant that bring its interval within the tolerance, whatever its value."""
        return binomial_trials(self.tolerance, self.risk / 2, _RUNS_IN_A_WORD)

    @cached_property
    def updates(self) -> int:
        """About how many updates of a node one mutant takes. For a stationary one that is a guess."""
        p = self.dynamics.noise.p
        coupling = min(1 / p, _LONGEST_COUPLING) if p else _LONGEST_COUPLING
        ticks = sum(min(rate, _FASTEST_CLOCK) for rate in self.network.rates.values())
        return int(self.replicas * ticks * (coupling if self.steps is None else self.steps))

    def mutants(self) -> list[Pins]:
        """The wild type, the single mutants and the pairs."""
        ends = [[(each, each.levels[0]), (each, each.levels[-1])] for each in self.components]
        groups = (group for size in range(3 if self.pairs else 2) for group in itertools.combinations(ends, size))
        return [mutant for group in groups for mutant in itertools.product(*group)]


@dataclass(frozen=True)
class Part:
    """Some mutants with their `numbers`; and how many of each one's `runs` at a time, or else the part's `budget`."""

    numbers: range
    mutants: list[dict[str, bool]]
    runs: int | None = None
    budget: float = 0

    def fits(self, rows: Rows) -> bool:
        """Whether a journal's rows can be this part's."""
        try:
            if self.runs is not None:
                (hits,) = (row["hits"] for row in rows)
                return len(hits) == len(self.mutants) and all(type(n) is int and 0 <= n <= self.runs for n in hits)
            answers = [Answer(**row) for row in rows]
            return len(answers) == len(self.mutants) and all(
                0 <= each.low <= each.value <= each.high <= 1 and each.method in get_args(Source) for each in answers
            )
        except (KeyError, TypeError, ValueError):
            return False


def screen(
    question: Question,
    *,
    out: Path | None,
    overwrite: bool,
    executor: concurrent.futures.Executor | None,
    workers: int | None,
    progress: Progress,
) -> Screen:
    _require_feasible(question)
    mutants = question.mutants()
    pinned = list(map(_as_nodes, mutants))
    distinct, numbers = _distinct(question, pinned)
    parts = (_stationary_parts if question.steps is None else _parts_at_a_time)(question, distinct)
    journal = Journal(
        _JOB, _settings(question, parts), out, overwrite, lambda i, rows: 0 <= i < len(parts) and parts[i].fits(rows)
    )
    _run(question, parts, journal, executor, workers, progress)
    found = _answers(question, parts, journal.finished)
    answers = [certain or found[i] for certain, i in zip(_decided(question.phenotype, pinned), numbers, strict=True)]
    result = _ranked(question, mutants, answers)
    journal.write_table(partial(screen_record, result), result.to_csv)
    return result


def _require_feasible(question: Question) -> None:
    """Refuses before any mutant is listed, any worker is started or any file is touched."""
    way_out = "Name fewer nodes with `only`" + (", or leave out `pairs=True`." if question.pairs else ".")
    limits.require(question.count - 1, limits.SCREEN_MUTANTS, "The number of mutants", way_out)
    network, dynamics = question.network, question.dynamics
    if question.steps is None:
        stationary_phenotypes(network, dynamics, question.phenotype, [], risk=question.risk, seed=question.seed)
    else:
        simulator.require_work(network, dynamics, question.count, question.steps, question.replicas)


def _as_nodes(mutant: Pins) -> dict[str, bool]:
    return {node: value for component, level in mutant for node, value in component.at(level).items()}


def _distinct(question: Question, mutants: list[dict[str, bool]]) -> tuple[list[dict[str, bool]], Sequence[int]]:
    """The mutants to run, and for each mutant the number of the one that answers for it.

    In the long run, those that differ only in pins that cannot reach the phenotype are run once. At a time, a run costs
    too little for that search to pay.
    """
    if question.steps is not None:
        return mutants, range(len(mutants))
    lineage = Lineage(question.network, question.dynamics, question.phenotype)
    seen: dict[Any, int] = {}
    numbers = [seen.setdefault(lineage.pins_of(mutant), len(seen)) for mutant in mutants]
    return [{lineage.sites[site].name: is_on for site, is_on in pins} for pins in seen], numbers


def _stationary_parts(question: Question, mutants: list[dict[str, bool]]) -> list[Part]:
    """The mutants are dealt out in turn, so that each part has its share of the slow ones."""
    size = len(mutants)
    chunks = math.ceil(size / simulator.CHUNK)
    if question.dynamics.update.is_continuous:
        most = min(size // _FEWEST_MUTANTS_ON_CLOCKS, _MOST_PARTS_ON_CLOCKS)
    else:
        most = min(size // _FEWEST_MUTANTS, _MOST_PARTS)
    count = max(chunks, min(size * question.updates // _UPDATES_IN_A_PART, most))
    budget = question.budget * chunks / count
    return [Part(range(first, size, count), mutants[first::count], budget=budget) for first in range(count)]


def _parts_at_a_time(question: Question, mutants: list[dict[str, bool]]) -> list[Part]:
    """The runs of each chunk of mutants are spread over several parts."""
    firsts = range(0, len(mutants), simulator.CHUNK)
    words = question.replicas // _RUNS_IN_A_WORD
    parts = []
    for first in firsts:
        chunk = mutants[first : first + simulator.CHUNK]
        numbers = range(first, first + len(chunk))
        count = max(1, min(len(chunk) * question.updates // _UPDATES_IN_A_PART, _MOST_PARTS // len(firsts), words))
        parts += [Part(numbers, chunk, _RUNS_IN_A_WORD * ((words + i) // count)) for i in range(count)]
    return parts


def _run_part(question: Question, part: Part, seed: int, progress: Progress | None = None) -> Rows:
    given = (question.network, question.dynamics, question.phenotype, part.mutants)
    if question.steps is None or part.runs is None:
        found = stationary_phenotypes(
            *given, tolerance=question.tolerance, budget=part.budget, risk=question.risk, seed=seed, progress=progress
        )
        return [Answer(float(each.value), float(each.low), float(each.high), each.source)._asdict() for each in found]
    start = {"state": question.state, "m0": question.m0}
    counts = simulator.count_phenotype(*given, time=question.steps, samples=part.runs, seed=seed, **start)
    return [{"hits": counts.hits.tolist()}]


def _run(
    question: Question, parts: list[Part], journal: Journal, executor: Any, workers: int | None, progress: Progress
) -> None:
    """Fills the journal. Progress is counted in mutants, of which a part may do only a share."""
    sizes = np.array([len(part.mutants) * (part.runs or 1) for part in parts], float)
    sizes *= question.count / sizes.sum()

    def report(in_hand: float = 0) -> None:
        progress(round(sizes[list(journal.finished)].sum() + in_hand), question.count)

    def report_within(number: int, done: int, total: int) -> None:
        report(sizes[number] * min(1, done / max(1, total)))

    report()
    tasks = {i: partial(_run_part, question, part, task_seed(question.seed, i)) for i, part in enumerate(parts)}
    pending = [i for i in tasks if i not in journal.finished]
    is_short = question.steps is not None and sizes[pending].sum() * question.updates < _UPDATES_WITHOUT_WORKERS
    is_for_one_process = workers == 1 or len(pending) == 1 or (workers is None and is_short)
    if executor is not None or not is_for_one_process:
        complete(tasks, journal, executor, workers, report)
        return
    for i in pending:
        journal.add(i, tasks[i](partial(report_within, i)))
        report()


def _answers(question: Question, parts: list[Part], finished: dict[int, Rows]) -> list[Answer]:
    if question.steps is None:
        rows = {n: row for i, part in enumerate(parts) for n, row in zip(part.numbers, finished[i], strict=True)}
        return [Answer(**rows[number]) for number in range(len(rows))]
    hits = np.zeros(question.count, np.int64)
    for i, part in enumerate(parts):
        hits[part.numbers] += finished[i][0]["hits"]
    runs = question.replicas
    low, not_high = (binomial_bound(each, runs, question.risk / 2) for each in (hits, runs - hits))
    columns = ((hits / runs).tolist(), low.tolist(), (1 - not_high).tolist())
    return [Answer(value, low, high, "simulation") for value, low, high in zip(*columns, strict=True)]


def _decided(phenotype: Circuit, mutants: list[dict[str, bool]]) -> list[Answer | None]:
    """The exact answer for each mutant whose pins decide the phenotype, whatever the other nodes do."""
    read = set(phenotype.inputs)

    @cache
    def under(*pins: tuple[str, bool]) -> Answer | None:
        rest = phenotype.restricted(dict(pins))
        if len(rest.unused_inputs()) < len(rest.inputs):
            return None
        value = float(rest.evaluate([False] * len(rest.inputs)))
        return Answer(value, value, value, "pins")

    return [under(*(pin for pin in mutant.items() if pin[0] in read)) for mutant in mutants]


def _ranked(question: Question, mutants: list[Pins], answers: list[Answer]) -> Screen:
    network, wild = question.network, answers[0]

    def described(pins: Pins, answer: Answer) -> Mutant:
        effect_interval = (answer.low - wild.high, answer.high - wild.low) if pins else (0.0, 0.0)
        return Mutant(
            name="; ".join(f"{component.label} = {level}" for component, level in pins) or "wild type",
            fix={node: int(value) for node, value in _as_nodes(pins).items()},
            levels={component.name: level for component, level in pins},
            value=answer.value,
            interval=(answer.low, answer.high),
            effect=answer.value - wild.value,
            effect_interval=effect_interval,
            resolved=effect_interval[0] > 0 or effect_interval[1] < 0,
            method=answer.method,
        )

    wild_type, *others = map(described, mutants, answers)
    is_stationary = question.steps is None
    return Screen(
        phenotype=question.formula,
        wild_type=wild_type,
        mutants=tuple(sorted(others, key=lambda each: -abs(each.effect))),
        guaranteed=all(each.high - each.low <= 2 * question.tolerance for each in answers),
        tolerance=question.tolerance,
        confidence=1 - RISK,
        steps=question.steps,
        start=None if is_stationary else question.start,
        replicas=None if is_stationary else question.replicas,
        seed=question.seed,
        noise=question.dynamics.noise.p,
        noise_model=str(question.dynamics.noise),
        update=str(question.dynamics.update),
        model=network.name,
        labels={each.name: each.label for each in question.components},
        fixed=dict(network.fixed),
        background="; ".join(assignments(network.labels, network.levels, network.fixed)),
    )


def _settings(question: Question, parts: list[Part]) -> dict[str, Any]:
    """All on which the parts' results depend. A journal must have the same. The model's name may change."""
    network, state = question.network, question.state
    settings = {
        "phenotype": question.formula,
        "pairs": question.pairs,
        "steps": question.steps,
        "noise": str(question.dynamics.noise.p),
        "noise_model": str(question.dynamics.noise),
        "update": str(question.dynamics.update),
        "tolerance": question.tolerance,
        "seed": question.seed,
        "fixed": {node: int(value) for node, value in network.fixed.items()},
        "rules": _hash(_rules_of(network, question.phenotype)),
        "nodes": _hash((each.name, [each.at(level) for level in each.levels]) for each in question.components),
    }
    if question.steps is None:
        return settings | {"budget": question.budget, "parts": _hash(part.mutants for part in parts)}
    start = _hash([question.m0, state and (str(state), state.law and state.law.groups)])
    return settings | {"start": start, "parts": _hash((part.numbers.start, part.runs) for part in parts)}


def _rules_of(network: Network, phenotype: Circuit) -> Iterable[Any]:
    yield phenotype.inputs, phenotype.gates
    for site in network.sites():
        rule = site.rule
        choices = [(weight, circuit.gates) for weight, circuit in rule.choices]
        yield site.name, site.sources, choices, rule.rate, rule.field and astuple(rule.field)


def _hash(items: Iterable[Any]) -> str:
    return hashlib.sha256("\n".join(map(repr, items)).encode()).hexdigest()[:16]
