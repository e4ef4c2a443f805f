"""Members of a sampled population: their rules, their inputs, their first states, and one noisy update."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from symbn import limits
from symbn.boolean.function import all_rows
from symbn.dynamics.base import Channel, Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import Rules

POPULATIONS = 32
"""Independent populations, whose spread gives the standard errors."""

# NumPy is called once for each input of each batch of rules, however few members the batch has.
_MOST_CALLS = 10**8
"""Limit: the estimated work to sample the trajectories of wide rules."""
# The chances of the largest population on all rows of this many inputs take 34 MB.
_TABULATED_INPUTS = 5

Run = Iterator[np.ndarray]
"""At each reported time, the states of some populations, as booleans of shape (copies, populations, members)."""
Outputs = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Sampling:
    """What to sample, in populations of `size` members, which that share of the usual `effort` affords.

    With `mirrored`, half of the links negate their signal. That changes nothing if on and off are alike in the law of
    a trajectory, and it keeps a population's own noise from choosing between them.
    """

    ensemble: Ensemble
    dynamics: Dynamics
    start: Start
    times: Times
    size: int
    effort: float
    mirrored: bool = False

    @property
    def noises(self) -> tuple[Noise, ...]:
        return (self.dynamics.noise, self.dynamics.noise_hat)[: self.start.copies]

    def draw_rules(self, count: int, rng: np.random.Generator) -> list[Rules]:
        return self.ensemble.draw(count, rng, with_fields=self.dynamics.noise.needs_field)

    @property
    def single_copies(self) -> list["Sampling"]:
        """The sampling of m(t) alone, for each copy on its own."""
        times = replace(self.times, matrix=False, waiting=())
        pairs = single_copies(self.dynamics, self.start)
        return [replace(self, dynamics=dynamics, start=start, times=times) for dynamics, start in pairs]


def single_copies(dynamics: Dynamics, start: Start) -> list[tuple[Dynamics, Start]]:
    """The dynamics and the start of each copy on its own."""
    noises = (dynamics.noise, dynamics.noise_hat)[: start.copies]
    return [(dynamics.at(noise.p), Start(m)) for noise, m in zip(noises, start.values, strict=False)]


@dataclass(frozen=True, eq=False)
class Group:
    """The members numbered from `first` on have these rules. `sources[j, i]` feeds input j of the i-th of them.

    Where `negated` is true, the link carries the mirror image of its source's trajectory.
    """

    first: int
    rules: Rules
    sources: np.ndarray
    negated: np.ndarray | None = None

    def inputs(self, states: np.ndarray, places: np.ndarray | None = None) -> np.ndarray:
        """inputs[j, i] of all its members or of those at `places`, given the states of the whole population."""

        def chosen(links: np.ndarray) -> np.ndarray:
            return links if places is None else links.take(places, axis=1)

        inputs = states.take(chosen(self.sources))
        return inputs if self.negated is None else inputs ^ chosen(self.negated)


def wire(
    sampling: Sampling,
    batches: list[Rules],
    rng: np.random.Generator,
    member_at: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda members, places: places,
) -> list[Group]:
    """Gives each member its inputs. `member_at(members, places)` says who has those places in their populations."""
    sampling.dynamics.wiring.require(Uniform, subject="Sampling trajectories")
    groups = []
    first = 0
    for rules in batches:
        members = np.arange(first, first + rules.count)
        sources = member_at(members, rng.integers(0, sampling.size, (rules.k, rules.count)))
        if rules.reads_self:
            sources[0] = members
        negated = rng.integers(0, 2, sources.shape, dtype=bool) & (sources != members) if sampling.mirrored else None
        groups.append(Group(first, rules, sources, negated))
        first += rules.count
    return groups


def require_narrow(groups: list[Group], evaluations: int) -> None:
    calls = evaluations * sum(group.rules.k for group in groups)
    way_out = "Take fewer steps, or a steeper law of degrees."
    limits.require(calls, _MOST_CALLS, "The work to sample rules this wide", way_out)


def initial_states(start: Start, size: int, rng: np.random.Generator) -> np.ndarray:
    """The members' states at t = 0, as Booleans of shape (copies, size)."""
    drawn = rng.choice(2**start.copies, size, p=[float(x) for x in start.probabilities()])
    return np.array([drawn >> bit & 1 for bit in reversed(range(start.copies))], dtype=bool)


def rule_outputs(rules: Rules, states: np.ndarray, noise: Noise, rng: np.random.Generator) -> np.ndarray:
    """One draw of each rule's output, given states[j, i] of its inputs. `noisy_outputs` completes the update.

    A noise that depends on the field has acted already.
    """
    signals = _through(noise.on_links, states, rng)[..., None]
    if noise.needs_field or rules.is_probabilistic:
        return rng.random(rules.count) < _chance_on(rules, signals, noise)
    return rules.evaluate(signals)[:, 0]


def repeated_outputs(rules: Rules, noise: Noise, rng: np.random.Generator, repeats: int) -> Outputs:
    """`rule_outputs` as a function of the states, for about that many calls. The draws are the very same.

    Fields and their chances cost many passes over the members, so for narrow rules they are found once for each row.
    """
    rows = 2**rules.k
    is_random = noise.needs_field or rules.is_probabilistic
    if not is_random or rules.k > _TABULATED_INPUTS or rows > repeats:
        return lambda states: rule_outputs(rules, states, noise, rng)
    chances = np.empty((rules.count, rows))
    for row, signals in enumerate(all_rows(rules.k).astype(bool).T):
        everywhere = np.repeat(signals[:, None, None], rules.count, axis=1)
        chances[:, row] = _chance_on(rules, everywhere, noise)
    first_rows = np.arange(rules.count) * rows

    def outputs(states: np.ndarray) -> np.ndarray:
        row = np.zeros(rules.count, dtype=np.uint8)
        for signal in _through(noise.on_links, states, rng):
            row += row + signal
        return rng.random(rules.count) < chances.take(first_rows + row)

    return outputs


def _chance_on(rules: Rules, signals: np.ndarray, noise: Noise) -> np.ndarray:
    return (rules.probability_on(signals, noise) if noise.needs_field else rules.chance_on(signals))[:, 0]


def noisy_outputs(outputs: np.ndarray, noise: Noise, rng: np.random.Generator) -> np.ndarray:
    return outputs if noise.needs_field else _through(noise.on_output(), outputs, rng)


def _through(channel: Channel, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if channel.is_clean:
        return states
    flip = float(channel.up) if channel.is_symmetric else np.where(states, float(channel.down), float(channel.up))
    return states ^ (rng.random(states.shape) < flip)
