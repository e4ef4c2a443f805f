"""What the theory answers under undirected wiring."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symbn.dynamics.base import ANY_STRENGTH
from symbn.dynamics.run import Start, Times
from symbn.dynamics.symbols import m0, require_unused
from symbn.dynamics.wirings import Uniform
from symbn.ensembles.degrees.components import has_law
from symbn.errors import InputError, LimitError
from symbn.exact.multiprecision import to_mpf
from symbn.exact.numbers import to_flint
from symbn.theory import derivation
from symbn.theory.bifurcations.results import Branch, Phases, Transition
from symbn.theory.findings import Derivation, FirstSteps
from symbn.theory.meanfield import Theory
from symbn.theory.memory.law import TrajectoryLaw
from symbn.theory.memory.summary import first_steps
from symbn.theory.motion.results import GUARD_DIGITS, Evolution
from symbn.theory.states.results import StationaryStates
from symbn.theory.wirings.base import WiredTheory
from symbn.theory.wirings.undirected import bethe
from symbn.theory.wirings.undirected.ising import Ising, read_ising
from symbn.theory.wirings.undirected.paths import path_law, quick_steps

# In characters. A third step that is longer is left to `trajectory_law`.
_LONGEST_THIRD_STEP = 2500
_NO_ECHO_YET = (
    "This is as under uniform wiring, since no echo has come back yet. Later closed forms need whole steps, and rules "
    "that are few and narrow. The simulator gives later times."
)


class UndirectedTheory(WiredTheory):
    """A site hears its own echo, so no map closes. Links that are redrawn at every step carry none."""

    way_out = "A site hears its own echo there. Use evolve for the first steps, and simulate for later times."

    @property
    def has_maps(self) -> bool:
        return False

    @property
    def cut_note(self) -> str:
        """Bethe's states are those of the whole law, and a series says itself that it is cut."""
        return ""

    @cached_property
    def ising(self) -> Ising:
        self.require_quenched()
        return read_ising(self.ensemble, self.dynamics)

    def _ising_in_numbers(self, task: str) -> Ising:
        model = self.ising
        self.require_numbers(task)
        return model

    def stationary_states(self, p: sympy.Rational, max_period: int = 2) -> StationaryStates:
        return replace(bethe.stationary_states(self._ising_in_numbers("Solving"), p), max_period=max_period)

    def thresholds_in_noise(self) -> tuple[Transition, ...]:
        return bethe.transitions(self._ising_in_numbers("A list of thresholds"))

    def transitions(self) -> tuple[Transition, ...]:
        return self.thresholds_in_noise()

    def phases(self) -> Phases:
        return bethe.phases(self.ising, bool(self.parameters))

    def branches(self, count: int) -> tuple[Branch, ...]:
        return bethe.branches(self._ising_in_numbers("A bifurcation diagram"), count)

    def quick_steps(self, p: sympy.Rational, start: Start) -> int:
        """The most steps that `evolve` takes in about two seconds, in floats."""
        return quick_steps(self.ensemble.cut_ensemble, self.dynamics.at(p), start.copies)

    @cached_property
    def redrawn(self) -> Theory:
        """The annealed model. A neighbour's new degree says nothing of its state, so that model is the uniform one."""
        return Theory(self.ensemble, replace(self.dynamics, wiring=Uniform()), annealed=True)

    def require_quenched(self) -> None:
        if self.annealed:
            raise InputError(
                "Links that are redrawn at every step carry no echo, so the annealed model is that of uniform wiring. "
                "Leave out `wiring` or `annealed=True`."
            )

    def trajectory_law(
        self,
        p: sympy.Expr,
        start: Start,
        steps: int,
        *,
        p_hat: sympy.Expr | None = None,
        exact: bool = False,
        seed: int = 0,
    ) -> TrajectoryLaw:
        self.require_quenched()
        dynamics = self.dynamics.at(p, p_hat)
        for symbol in set().union(*(value.free_symbols for value in (p, dynamics.noise_hat.p, *start.values))):
            require_unused(symbol, sympy.Tuple(*self.parameters), "the noise or the initial state")
        law = path_law(self.ensemble.cut_ensemble, dynamics, start, steps, exact)
        self.ensemble.warn_of_cut("This law of paths is found")
        return law

    def evolve(
        self,
        p: sympy.Rational,
        start: Start,
        times: Times,
        *,
        p_hat: sympy.Rational | None = None,
        exact: bool = False,
        digits: int | None = None,
        seed: int = 0,
    ) -> Evolution:
        if self.annealed:
            return self.redrawn.evolve(p, start, times, p_hat=p_hat, exact=exact, digits=digits)
        self.require_numbers("Evolving")
        ensemble = self.ensemble
        law = path_law(ensemble.cut_ensemble, self.dynamics.at(p, p_hat), start, times.steps, exact or bool(digits))
        every = range(times.steps + 1)
        one = sympy.S.One

        def shown(values: list[Any]) -> np.ndarray:
            if digits:
                values = [to_mpf(to_flint(value), digits + GUARD_DIGITS) for value in values]
            return np.array(values, dtype=object if exact or digits else float)

        means = {"m": [law.m(t) for t in every]}
        if start.copies == 2:
            means |= {"m_hat": [law.moment([], [t]) for t in every], "overlap": [law.overlap(t) for t in every]}
        errors = self._cut_effect(times.steps) + (10.0 ** -min(digits, 300) if digits else law.error)
        fields: dict[str, Any] = {name: shown(values) for name, values in means.items()}
        fields |= {f"{name}_error": errors.copy() for name in means}
        fields |= times.arrange({s: shown([law.C(t, s) if t > s else one for t in every[s:]]) for s in times.origins})
        fields |= times.arrange({s: errors[s:] for s in times.origins}, "_error")
        method = "exact" if exact else "rounded"
        detail = f"The cavity recursion was summed over all paths, in {'floats' if law.error else 'rationals'}."
        if ensemble.cut:
            method = "truncated"
            detail += (
                f" These values are those of the cut ensemble, with {ensemble.cut}. "
                "The errors bound their distance from those of the whole law."
            )
        fields |= dict.fromkeys(("method", "correlation_method", "overlap_method"), method)
        return Evolution(**fields, detail=detail, digits=digits)

    def _cut_effect(self, steps: int) -> np.ndarray:
        """How far a cut law of degrees can move a value: twice the chance that the two trees differ within reach."""
        moved = np.zeros(steps + 1)
        if (cut := self.ensemble.cut) is None:
            return moved
        members = self.ensemble.cut_ensemble.averages.members() or []
        shares = [(float(each.weight) * each.count, each.k - each.reads_self) for each in members]
        mean = sum(share * k for share, k in shares)
        forward = sum(share * k * (k - 1) for share, k in shares) / mean
        # The laws of the degree at the end of a link differ by at most 2 Σ k |P − Q| / ⟨k⟩.
        at_a_link = 2.0 if cut.slope_bound is None else 2 * float(cut.slope_bound) / mean
        branch = 0.0
        for t in range(1, steps + 1):
            moved[t] = min(2.0, cut.truncation + mean * branch)
            branch = min(2.0, at_a_link + forward * branch)
        return moved

    @cached_property
    def first_steps(self) -> FirstSteps:
        """Three steps in closed form if the third is readable, and otherwise as many as are quick."""
        self.require_quenched()
        require_unused(m0, sympy.Tuple(*self.parameters), "the initial state")
        # A gain for each size of the field makes the third step fill pages.
        tried = (2,) if self.dynamics.noise.needs_field else (3, 2)
        for steps in () if has_law(self.ensemble) or self.dynamics.update.is_continuous else tried:
            try:
                law = self.trajectory_law(ANY_STRENGTH, Start(m0), steps)
            except LimitError:
                continue
            means = [law.m(t) for t in range(steps + 1)]
            if steps == 3 and len(str(means[3])) > _LONGEST_THIRD_STEP:
                means.pop()
            return FirstSteps(tuple(means), (law.C(1, 0), law.C(2, 1)))
        # No echo has come back after one step, which is therefore that of uniform wiring.
        uniform = first_steps(self.redrawn.as_quenched)
        return replace(uniform, m=uniform.m[:2], C_next=uniform.C_next[:1])


@derivation.derive.register
def _derive(
    theory: UndirectedTheory, noise_as: str = "theta", p_hat: sympy.Expr | None = None, **_: bool
) -> Derivation:
    if p_hat is not None:
        theory.refuse("F, which `noise_hat` is for,")
    steps, subject = theory.first_steps, derivation.subject(theory)
    if derivation.has_cut_expressions(theory.redrawn):
        subject = replace(subject, cut_note=theory.redrawn.cut_note)
    return Derivation(subject, first_steps=steps, note="" if len(steps.m) > 2 else _NO_ECHO_YET)
