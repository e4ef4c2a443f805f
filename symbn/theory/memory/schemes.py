"""What the theory of memory needs to know about each update: a site's kernel, a few identities, and how to sample.

`Scheme` is synchronous update, Eq. (1) of Mozeika and Saad. Every other scheme overrides what it does differently.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import sympy

from symbn.boolean.circuit import numbered_inputs, table_circuit
from symbn.boolean.function import circuit_table
from symbn.dynamics.base import CLEAN, Convert, Noise, Update, as_array
from symbn.dynamics.rule import Field, Rule
from symbn.dynamics.run import Times
from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.dynamics.updates.partial import Partial
from symbn.dynamics.updates.second_order import SecondOrder
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.ensembles.base import Ensemble
from symbn.ensembles.families.explicit import Reversible
from symbn.errors import InputError
from symbn.theory.memory import drawn
from symbn.theory.memory.drawn import Run

# Roughly, in synchronous steps of as many members: the cost of a unit of continuous time, and of one report.
_COST_OF_UNIT_TIME = 16
_COST_OF_REPORT = 0.5


@dataclass(frozen=True)
class Scheme:
    """How one update of a site becomes a step of its trajectory."""

    update: Update

    has_law: ClassVar[bool] = True
    """Whether a trajectory is a finite list of spins, so that Eq. (7) is a finite sum."""
    largest_population_share: ClassVar[float] = 1
    """Of the usual largest size of a sampled population."""

    # The exact law and its closures

    def require_law(self, wanted: str) -> None:
        """Refuses what is `wanted`, with the reason, unless `has_law`."""

    def acting_rule(self, rule: Rule) -> Rule:
        """The rule itself; or a new one whose first input is the site's own state, which comes over no link."""
        return rule

    def seed(self, first: np.ndarray) -> np.ndarray:
        """The law of the states from which a site starts, earliest first, given their law at t = 0."""
        return first

    def stages(self, kernels: list[np.ndarray], convert: Convert) -> list[np.ndarray]:
        """The kernels that add each copy's next spin in turn, given kernels[copy][own, new, row] of one update.

        The first may hand a bit to the second: it then has four outcomes, (new, bit), and the second has the axes
        [own, new, bit, row].
        """
        return kernels

    # Identities

    def first_order_rules(self, ensemble: Ensemble) -> Ensemble:
        """The ensemble whose annealed f is the mean output of the rules."""
        return ensemble

    def first_magnetization(self, m0: sympy.Expr, f: sympy.Expr, noise: Noise) -> sympy.Expr:
        """m(1), given f(m0). At t = 0 a site is still independent of its inputs."""
        return self.update.motion(m0, f)

    def keeps_zero(self, noise: Noise) -> bool:
        """Whether m and C12 stay 0 if they start there, whatever the rules."""
        return False

    def is_independent_of_start(self, t: int) -> bool:
        """Whether S(t) is independent of the same site's S(0), whatever the rules."""
        return False

    def cut_effect(self, bound: float, mean_k: float, times: Times) -> np.ndarray:
        """How far a cut law of in-degrees can move any value up to each time.

        Couple the two ensembles, with the same noise and clocks; `bound` is twice the share of rules that differ. A
        site's trajectory differs by time t + 1 only if its rule does, or if one of its inputs' trajectories does by
        time t. A spin or a product of spins then differs by at most 2.
        """
        moved = np.zeros(times.steps + 1)
        for t in range(times.steps):
            inherited = mean_k * moved[t] if t else 0.0
            moved[t + 1] = min(2.0, bound + inherited)
        return moved

    # Sampled trajectories

    def sampling_steps(self, times: Times) -> float:
        """The cost of a run, in synchronous steps."""
        return times.steps

    def runs(self, sampling: drawn.Sampling, rng: np.random.Generator) -> Iterator[Run]:
        """All `drawn.POPULATIONS` populations. Each run must be used up before the next."""
        for _ in range(drawn.POPULATIONS):
            yield self._run(sampling, rng)

    def _run(self, sampling: drawn.Sampling, rng: np.random.Generator) -> Run:
        start, steps, size, noises = sampling.start, sampling.times.steps, sampling.size, sampling.noises

        groups = drawn.wire(sampling, sampling.draw_rules(size, rng), rng)
        drawn.require_narrow(groups, steps * drawn.POPULATIONS)
        draws = [[drawn.repeated_outputs(each.rules, noise, rng, steps) for each in groups] for noise in noises]
        before = drawn.initial_states(start, size, rng)
        now = drawn.initial_states(start, size, rng)
        yield now[:, None]
        for _ in range(steps):
            new = np.empty_like(now)
            for copy, noise in enumerate(noises):
                outputs = [draw(each.inputs(now[copy])) for draw, each in zip(draws[copy], groups, strict=True)]
                new[copy] = drawn.noisy_outputs(self._intended(before[copy], np.concatenate(outputs)), noise, rng)
            before, now = now, self._next_states(now, new, rng)
            yield now[:, None]

    def _intended(self, before: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """What the noise on the output acts on, given the states one step back and the rules' outputs."""
        return outputs

    def _next_states(self, now: np.ndarray, new: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The next states of all copies, given the `new` states that an update would give."""
        return new


class PartialScheme(Scheme):
    """Partial update. With K the kernel of one update, a step has the kernel

        one copy:    (1 − a) δ(new, own)                +  a K(new | own, inputs)
        two copies:  (1 − a) δ(new, own) δ(nêw, ôwn)    +  a K(new | own, inputs) K̂(nêw | ôwn, înputs)

    The second is no product, since the copies share the clock. A site keeps its true state: no noise acts on it.
    """

    def stages(self, kernels: list[np.ndarray], convert: Convert) -> list[np.ndarray]:
        """The first copy draws the clock, and hands it to the second: 0 to wait, 1 to update."""
        keep = np.broadcast_to(CLEAN.matrix(convert)[:, :, None], kernels[0].shape)
        odds = as_array([1 - self.update.rate, self.update.rate], convert)
        first = np.stack([keep, kernels[0]], axis=2) * odds[:, None]
        if len(kernels) == 1:
            return [first.sum(axis=2)]
        return [first.reshape(2, 4, -1), np.stack([keep, kernels[1]], axis=2)]

    def _next_states(self, now: np.ndarray, new: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        updates = rng.random(now.shape[1]) < float(self.update.rate)
        return (new & updates) | (now & ~updates)


class SecondOrderScheme(Scheme):
    """S(t + 1) = S(t − 1) α(inputs at t). The site's "own state" is then S(t − 1)."""

    def acting_rule(self, rule: Rule) -> Rule:
        """The product of S(t − 1) and α. Its field serves for the margins alone, which are those of α."""
        inputs = numbered_inputs(len(rule.inputs) + 1)
        choices = []
        for weight, circuit in rule.choices:
            table = circuit_table(circuit)
            choices.append((weight, table_circuit(np.concatenate([~table, table]).tolist(), inputs)))
        field = None if rule.field is None else Field((sympy.S.Zero, *rule.field.weights), rule.field.threshold)
        return Rule(tuple(choices), field)

    def seed(self, first: np.ndarray) -> np.ndarray:
        """S(−1) is drawn like S(0), independently of it."""
        return np.multiply.outer(first, first).ravel()

    def first_order_rules(self, ensemble: Ensemble) -> Ensemble:
        assert isinstance(ensemble, Reversible)
        ((inner, _),) = ensemble.parts
        return inner

    def first_magnetization(self, m0: sympy.Expr, f: sympy.Expr, noise: Noise) -> sympy.Expr:
        """The noise's offset is added after the product is taken."""
        offset = noise.on_output().offset
        return m0 * (f - offset) + offset

    def keeps_zero(self, noise: Noise) -> bool:
        """Every state has S(0) or S(−1) as a factor, unless the noise favours one output."""
        return noise.on_output().is_symmetric

    def is_independent_of_start(self, t: int) -> bool:
        """The states at odd times stem from S(−1)."""
        return t % 2 == 1

    def _intended(self, before: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        return outputs == before


class AsynchronousScheme(Scheme):
    """A trajectory is a list of flip times, so there is no finite law, and trajectories are sampled."""

    has_law = False
    # All populations are held at once.
    largest_population_share = 1 / 4

    def require_law(self, wanted: str) -> None:
        raise InputError(
            "Under asynchronous update a site can flip at any time, so its trajectory has no finite law. That "
            f"rules out {wanted}. Use evolve in floats, or the update partial(A) with a small A."
        )

    def cut_effect(self, bound: float, mean_k: float, times: Times) -> np.ndarray:
        """A trajectory first differs at a tick, so d′ ≤ bound + mean_k d, and d(t) ≤ bound t exp(mean_k t)."""
        later = np.arange(1, times.steps + 1) * float(times.dt)
        with np.errstate(over="ignore"):
            moved = bound * later * np.exp(mean_k * later)
        return np.concatenate([[0.0], np.minimum(2.0, moved)])

    def sampling_steps(self, times: Times) -> float:
        return times.steps * (_COST_OF_UNIT_TIME * float(times.dt) + _COST_OF_REPORT)

    def runs(self, sampling: drawn.Sampling, rng: np.random.Generator) -> Iterator[Run]:
        """One run of all populations together, since each round has a fixed cost. No link joins two of them."""
        # This loads Numba, which few parts of the theory need.
        from symbn.theory.memory.asynchronous import run

        yield run(sampling, rng)


_SCHEMES: dict[type[Update], type[Scheme]] = {
    Synchronous: Scheme,
    Partial: PartialScheme,
    Asynchronous: AsynchronousScheme,
    SecondOrder: SecondOrderScheme,
}


def scheme_of(update: Update) -> Scheme:
    """The scheme of an update. partial(1) draws no clocks, so its seeded results are the synchronous ones."""
    if update == Partial(sympy.S.One):
        update = Synchronous()
    return _SCHEMES[type(update)](update)
