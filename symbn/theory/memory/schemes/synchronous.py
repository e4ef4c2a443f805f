"""Synchronous update, Eq. (1) of Mozeika and Saad. Every other scheme overrides what it does differently."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import sympy

from symbn.dynamics.noise import Noise
from symbn.dynamics.observables import Times
from symbn.dynamics.response import Convert
from symbn.dynamics.rule import Rule
from symbn.dynamics.update import Update
from symbn.ensembles.base import Ensemble
from symbn.theory.memory import drawn

Run = Iterator[np.ndarray]
"""At each reported time, the states of some populations, as booleans of shape (copies, populations, members)."""


@dataclass(frozen=True)
class Scheme:
    """How one update of a site becomes a step of its trajectory."""

    update: Update

    has_law: ClassVar[bool] = True
    """Whether a trajectory is a finite list of spins, so that Eq. (7) is a finite sum."""
    updates_all: ClassVar[bool] = True
    """Whether every site updates between two reported times."""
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
        return f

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

        def draw_sources(members: np.ndarray, k: int) -> np.ndarray:
            return rng.integers(0, size, (k, len(members)))

        batches = sampling.ensemble.draw(size, rng, with_fields=noises[0].needs_field)
        groups = drawn.wire(batches, draw_sources, sampling.mirrored, rng)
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
        """Of all copies, given the `new` states that an update would give."""
        return new
