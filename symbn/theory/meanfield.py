"""The theory of one ensemble, after Mozeika and Saad, Phys. Rev. Lett. 106, 214101 (2011)."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.dynamics.symbols import C, beta, d, m, m_hat, require_unused
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import CutWarning
from symbn.errors import InputError, SymbnWarning
from symbn.exact.expression import is_huge
from symbn.exact.polynomials import multivariate_expression
from symbn.exact.real import Real
from symbn.theory import noisy_formulas as formulas
from symbn.theory.bifurcations.boundaries import find_boundaries
from symbn.theory.bifurcations.closed_forms import closed_forms
from symbn.theory.bifurcations.results import ORDER_CHAOS, Branch, Phases, Transition
from symbn.theory.bifurcations.scaling import with_scaling
from symbn.theory.bifurcations.solver import (
    Bifurcations,
    find_bifurcations,
    noise_step,
    threshold_notes,
    threshold_search,
)
from symbn.theory.figures.branches import find_branches
from symbn.theory.findings import Influence
from symbn.theory.frozen_core import frozen_core
from symbn.theory.maps import callables
from symbn.theory.maps.maps import Maps, sensitivity
from symbn.theory.maps.step import Ends, Parameter, StepMap
from symbn.theory.memory import levels
from symbn.theory.memory.estimates import StationaryEstimates, ThresholdEstimates
from symbn.theory.memory.law import TrajectoryLaw
from symbn.theory.motion.evolution import Request, iterate_maps
from symbn.theory.motion.integration import integrate_maps
from symbn.theory.motion.results import Evolution
from symbn.theory.motion.updates import Scheme, scheme_for
from symbn.theory.motion.updates.scheme import with_lags
from symbn.theory.searches import Gap, Missing, OfCutEnsemble, T, gaps_in, search
from symbn.theory.states.results import StationaryStates
from symbn.theory.states.stationary import is_left_open, stationary_states, with_avalanches

# In operations. SymPy factors such an expression in well under a second.
_LONGEST_COMBINED = 250


class Theory:
    """One ensemble under one dynamics, whose noise is given a strength by each method that needs one.

    It chooses the solver for each question. `api.meanfield.MeanField` documents the methods. The wiring is uniform;
    `wirings.table.theory_for` gives the subclass for any other.
    """

    has_annealed_model = True
    """Whether `as_annealed` exists under this wiring."""

    def __init__(self, ensemble: Ensemble, dynamics: Dynamics, annealed: bool = False) -> None:
        self.ensemble = ensemble.averages.within_limits()
        self.dynamics = dynamics
        self.annealed = annealed
        if dynamics.noise.needs_field and not self.ensemble.averages.has_field:
            raise dynamics.noise.refusal(str(ensemble))
        self._check_wiring()

    def _check_wiring(self) -> None:
        self.dynamics.wiring.require(Uniform, subject="This theory")

    @cached_property
    def maps(self) -> Maps:
        """With memory they hold for the first step only, or for the annealed model."""
        return Maps(self.ensemble, self.dynamics.noise)

    @property
    def links(self) -> Theory:
        """The theory of the means on links, which decide the phase. Only hubs make those differ from the sites'."""
        return self

    @property
    def cut_note(self) -> str:
        return self.maps.cut_note

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The symbols of the ensemble, the noise model, the update and the wiring, by name."""
        return tuple(sorted({*self.ensemble.parameters, *self.dynamics.parameters}, key=str))

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Theory:
        own = {symbol: value for symbol, value in values.items() if symbol in self.ensemble.parameters}
        return type(self)(self.ensemble.substitute(own), self.dynamics.substitute(values), self.annealed)

    def require_numbers(self, task: str) -> None:
        self.ensemble.require_numbers(task)
        self.dynamics.require_numbers(task)

    @property
    def scheme(self) -> Scheme:
        return scheme_for(self.dynamics.update)

    def __reduce__(self) -> tuple[type[Theory], tuple[Ensemble, Dynamics, bool]]:
        # Cached FLINT polynomials do not pickle, and are found again.
        return type(self), (self.ensemble, self.dynamics, self.annealed)

    @cached_property
    def as_annealed(self) -> Theory:
        return self if self.annealed else type(self)(self.ensemble, self.dynamics, annealed=True)

    @cached_property
    def as_quenched(self) -> Theory:
        return type(self)(self.ensemble, self.dynamics) if self.annealed else self

    @property
    def has_maps(self) -> bool:
        """Whether m(t + 1) is a function of m(t) alone."""
        return not self.ensemble.has_memory or (self.annealed and self.ensemble.order == 1)

    @cached_property
    def cut_ensemble(self) -> Theory:
        """The theory in which a cut law of in-degrees ends at its cut; this one if nothing is cut."""
        return type(self)(self.ensemble.cut_ensemble, self.dynamics, self.annealed) if self.ensemble.cut else self

    def _of_cut(self, solve: Callable[[Theory], T]) -> OfCutEnsemble[T]:
        return OfCutEnsemble(self.cut_ensemble.ensemble.name, solve(self.cut_ensemble))

    def _with_expressions(self, subject: str) -> Maps:
        """The closed maps, with a warning if their expressions are cut."""
        maps = self.closed_maps()
        if not maps.averages.has_closed_form:
            self.ensemble.warn_of_cut(subject)
        return maps

    def closed_maps(self, task: str | None = None) -> Maps:
        """The maps, if they hold at every step; for a `task`, also free of symbols."""
        if not self.has_maps:
            annealed = "; `annealed=True` gives the annealed approximation" if self.as_annealed.has_maps else ""
            raise InputError(
                f"No closed map exists for {self.ensemble}, as it has memory. Use evolve or trajectory_law{annealed}."
            )
        if task:
            self.require_numbers(task)
        return self.maps

    @cached_property
    def f(self) -> sympy.Expr:
        """m(t + 1) as an expression in `m` and `theta`."""
        maps = self._with_expressions("f is given") if self.maps.changes_mean else self.closed_maps()
        return _combined(maps, maps.f_expression())

    @cached_property
    def F(self) -> sympy.Expr:
        """C12(t + 1) in `m`, `m_hat`, `C` and `theta`; for quenched rules also C(t + 1, s + 1), where t ≠ s."""
        return _combined(self.maps, self._with_expressions("F is given").F_expression())

    def expressions(self, noise_as: str, p_hat: sympy.Expr | None = None) -> tuple[sympy.Expr, sympy.Expr]:
        """f and F, where the second copy may have the strength `p_hat`. They are in `theta`, or in tanh(β H)."""
        maps = self.maps
        with_tanh = noise_as == "beta" and bool(maps.gains.by_margin)
        if p_hat is None and not with_tanh:
            return self.f, self.F
        self._with_expressions("f and F are given")
        gains = maps.in_theta
        if with_tanh:
            require_unused(beta, sympy.Tuple(*self.parameters), "the noise")
            gains = maps.gains.with_tanh(beta)
        gains_hat = None
        if p_hat is not None:
            for symbol in p_hat.free_symbols:
                require_unused(symbol, sympy.Tuple(*self.parameters), "the second copy's noise")
            gains_hat = maps.gains.in_theta(self.dynamics.at(p_hat).noise.theta)
        return maps.f_expression(gains), maps.F_expression(gains, gains_hat)

    def maps_by_type(self, noise_as: str, p_hat: sympy.Expr | None) -> dict[str, tuple[sympy.Expr, sympy.Expr | None]]:
        raise InputError(f"{self.dynamics.wiring.name} wiring has no types of sites. Use maps.")

    @property
    def influence(self) -> Influence:
        raise InputError("The matrix of influences belongs to a model's own graph. Give a model, and lifted wiring.")

    def callables(self, library: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
        """f(m, theta) and F(m, m_hat, C, theta) for "numpy" or "mpmath". Any parameters follow, by name."""
        return callables.compile_maps(self._with_expressions("f and F are given"), library)

    @cached_property
    def sensitivity(self) -> sympy.Expr:
        """The mean sensitivity at magnetization `m`. It belongs to the rules, and not to the noise."""
        return sensitivity(self._with_expressions("The sensitivity is given").ensemble)

    @cached_property
    def damage_slope(self) -> sympy.Expr:
        """The slope of `damage_map` at d = 0, which is ∂F/∂C at m̂ = m and C = 1."""
        gains = self.maps.in_theta
        if gains.link == 1 and not gains.by_margin:
            return sympy.oo if self.sensitivity is sympy.oo else gains.output**2 * self.sensitivity
        averages = self.maps.averages
        if averages.is_wide and not (gains.by_margin or self.ensemble.parameters or averages.series):
            read = (gains.link * m, m_hat, gains.link**2)
            return (gains.output * gains.link) ** 2 * multivariate_expression(averages.diagonal.derivative("C"), read)
        slope = self.F.xreplace({m_hat: m}).diff(C).xreplace({C: 1})
        return sympy.factor(slope) if self.maps.is_short_in_theta and not is_huge(slope) else slope

    @cached_property
    def damage_map(self) -> sympy.Expr:
        """How often a site that updates differs between two copies of magnetization `m` at the distance `d`."""
        require_unused(d, self.F, "the Hamming distance")
        overlap = self.F.xreplace({m_hat: m, C: 1 - 2 * d}).replace(lambda node: node.is_Pow, _without_content)
        return (1 - overlap) / 2

    @property
    def derrida_map(self) -> sympy.Expr:
        """The Hamming distance after one step, in the distance `d`, for two copies of magnetization `m`."""
        update = self.dynamics.update
        way_out = "The distance changes at the rate D(d) − d, where D is the Derrida map of synchronous update."
        update.require_steps("A Derrida map", way_out)
        require_unused(d, update.rate, "the Hamming distance")
        return update.motion(d, self.damage_map)

    def stationary_states(self, p: sympy.Rational, max_period: int = 2) -> StationaryStates:
        maps = self.closed_maps("Solving")
        states = stationary_states(maps, self.dynamics.update, p, max_period)
        states = with_lags(states, maps, self.scheme, self.annealed)
        states = with_avalanches(states, maps, self.dynamics, self.annealed)
        apart = self._of_cut(lambda cut: cut.stationary_states(p, max_period)) if is_left_open(states, maps) else None
        share, note = self.frozen_core(p)
        return replace(states, frozen_core=share, frozen_core_note=note, cut_ensemble=apart)

    @property
    def needs_estimates(self) -> bool:
        """Whether this is a quenched network with memory, whose states and thresholds only closures give."""
        return self.ensemble.has_memory and not self.annealed and self.dynamics.wiring == Uniform()

    def _require_quenched(self) -> None:
        self.dynamics.wiring.require(Uniform, subject="An estimate from closures")
        if self.annealed:
            raise InputError("The estimates are those of the quenched network. Leave out annealed.")

    def stationary_estimates(self, p: sympy.Rational, entries: int = limits.CLOSURE_ENTRIES) -> StationaryEstimates:
        # This loads Numba, which few parts of the theory need.
        from symbn.theory.memory.states import estimate_states

        self._require_quenched()
        self.require_numbers("Solving")
        return estimate_states(self.ensemble, self.dynamics.at(p), entries)

    def threshold_estimates(self, entries: int = limits.CLOSURE_ENTRIES) -> ThresholdEstimates:
        from symbn.theory.memory.thresholds import thresholds_in_noise

        self._require_quenched()
        self.require_numbers("A list of thresholds")
        return thresholds_in_noise(self.ensemble, self.dynamics, entries)

    def estimates_in(self, symbol: sympy.Symbol, ends: Ends, p: sympy.Rational) -> ThresholdEstimates:
        """The thresholds in the one symbolic parameter, at the noise p."""
        from symbn.theory.memory.thresholds import thresholds_in_parameter

        def member(value: sympy.Rational) -> tuple[Ensemble, Dynamics]:
            theory = self.substitute({symbol: value})
            return theory.ensemble, theory.dynamics.at(p)

        self._require_quenched()
        return thresholds_in_parameter(member, str(symbol), ends, limits.CLOSURE_ENTRIES)

    def frozen_core(self, p: sympy.Rational) -> tuple[Real | None, str]:
        """The share with what it means, or None with the reason. It holds for rules with memory too."""
        if p == 0:
            return self._noiseless_core
        return frozen_core(self.ensemble, self.dynamics.at(p).noise, self.annealed)

    @cached_property
    def _noiseless_core(self) -> tuple[Real | None, str]:
        return frozen_core(self.ensemble, self.dynamics.at(sympy.S.Zero).noise, self.annealed)

    @cached_property
    def thresholds(self) -> Bifurcations:
        """The bifurcations of fixed points and of 2-cycles in the noise."""
        return find_bifurcations(self.step_in_noise)

    @cached_property
    def step_in_noise(self) -> StepMap:
        return noise_step(self.closed_maps("A list of thresholds"), self.dynamics.update)

    def bifurcations_in(self, p: sympy.Expr, parameter: Parameter) -> tuple[StepMap, Bifurcations]:
        """The step map with that parameter open, and its bifurcations."""
        step = StepMap(self.closed_maps(), self.dynamics.update, p, parameter)
        if step.has_memory and not self.annealed:
            raise InputError(f"{self.ensemble} has memory; `annealed=True` gives the annealed approximation.")
        return step, find_bifurcations(step)

    def thresholds_in_noise(self) -> tuple[Transition, ...]:
        """The thresholds at 0 < p < 1/2, ascending in p."""
        return tuple(with_scaling(self.step_in_noise, each) for each in self.thresholds.inside)

    def transitions(self) -> tuple[Transition, ...]:
        """The thresholds, with a warning if any may be missing."""
        for gap in gaps_in([threshold_search(self.thresholds)], Missing.UNDECIDED):
            category = CutWarning if self.maps.changes_mean else SymbnWarning
            warnings.warn(f"The list of thresholds may miss {gap.text}.", category, stacklevel=3)
        return self.thresholds_in_noise()

    def phases(self) -> Phases:
        """The thresholds, or with symbolic parameters the phase boundaries; and fixed points in closed form."""
        maps = self.closed_maps()
        if self.parameters and not maps.averages.has_closed_form:
            return self._boundaries_over_a_tail()
        if self.parameters:
            boundaries, searches = find_boundaries(maps, self.dynamics.update)
            return Phases((), closed_forms(maps), boundaries, 0.0, (), searches)
        found = self.thresholds
        reach = threshold_search(found)
        return Phases(
            self.thresholds_in_noise(),
            closed_forms(maps),
            (),
            maps.truncation,
            (maps.enclosure_note, *threshold_notes(found)) if maps.changes_mean else (),
            (reach,),
            ordered_at_any_noise=0 in found.infinitely_steep,
            cut_ensemble=self._of_cut(Theory.phases) if maps.changes_mean and not reach.complete else None,
        )

    def _boundaries_over_a_tail(self) -> Phases:
        """Only the cut ensemble has formulas. If the cut leaves g alone, those from g hold for the whole law."""
        apart, kept = self._of_cut(Theory.phases), not self.maps.changes_mean
        sought = "the boundaries that do not depend on the tail of in-degrees"
        return Phases(
            (),
            apart.result.closed_forms if kept else (),
            tuple(each for each in apart.result.boundaries if kept and each.kind != ORDER_CHAOS),
            self.maps.truncation,
            (self.maps.cut_note, "Give the parameters numbers for enclosures over the whole law."),
            (search("boundaries", sought, [Gap(Missing.NOT_SEARCHED, "those that do")]),),
            cut_ensemble=apart,
        )

    def branches(self, count: int) -> tuple[Branch, ...]:
        """The fixed points and 2-cycles against the noise, for a bifurcation diagram."""
        maps = self.closed_maps("A bifurcation diagram")
        if maps.changes_mean:
            self.ensemble.warn_of_cut("These branches are found")
            return self.cut_ensemble.branches(count)
        return find_branches(maps, self.dynamics.update, self.thresholds_in_noise(), count)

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
        self.require_numbers("Evolving")
        dynamics = self.dynamics.at(p, p_hat)
        request = Request(self.maps, dynamics, start, times, self.annealed, digits)
        if self.annealed or not self.ensemble.has_memory:
            follow = integrate_maps if dynamics.update.is_continuous else iterate_maps
            return follow(request, exact)
        cut = self.cut_ensemble
        return levels.evolve_with_memory(request, cut.ensemble, cut._by_maps, exact=exact, seed=seed)

    def _by_maps(self, dynamics: Dynamics, start: Start, times: Times) -> Evolution:
        """The evolution by f and F. With memory that is the annealed model, whose first step is exact."""
        theory = self.as_annealed if self.ensemble.has_memory else self
        return theory.evolve(dynamics.noise.p, start, times, p_hat=dynamics.p_hat)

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
        if self.annealed:
            raise InputError("The trajectory law is that of the quenched network. Leave out annealed.")
        dynamics = self.dynamics.at(p, p_hat)
        for symbol in set().union(*(value.free_symbols for value in (p, dynamics.noise_hat.p, *start.values))):
            require_unused(symbol, sympy.Tuple(*self.parameters), "the noise or the initial state")
        self.ensemble.warn_of_cut("This trajectory law is found")
        return levels.trajectory_law(self.ensemble, dynamics, start, steps, self._by_maps, exact=exact, seed=seed)

    def _maps_of_a_formula(self) -> Maps:
        maps = self.closed_maps("A noisy formula")
        if not self.dynamics.update.is_all_at_once:
            raise InputError(
                f"A formula is computed layer by layer, so {self.dynamics.update} update has no meaning for it. "
                "Use synchronous update, or evolve for m(t)."
            )
        return maps

    def formula_output(self, depth: int, p: sympy.Rational, m0: sympy.Rational, exact: bool) -> float | sympy.Expr:
        maps = self._maps_of_a_formula()
        ensemble = self.ensemble
        if maps.changes_mean:
            if exact:
                raise InputError(f"The output of a formula of {ensemble} is not rational. That of its cut_ensemble is.")
            if (value := formulas.output_over_whole_law(maps, p, m0, depth)) is not None:
                return value
            ensemble.warn_of_cut("This output is found")
        return (1 + self.evolve(p, Start(m0), Times(depth), exact=exact).m[-1]) / 2

    def forgetting_depth(self, p: sympy.Rational, tolerance: sympy.Rational) -> int | None:
        return formulas.forgetting_depth(self._maps_of_a_formula(), p, tolerance)


def _combined(maps: Maps, expression: sympy.Expr) -> sympy.Expr:
    """A short sum over margins, on its common denominator if that is shorter still."""
    if not (maps.gains.by_margin and maps.is_short_in_theta) or is_huge(expression):
        return expression
    size = sympy.count_ops(expression)
    return expression if size > _LONGEST_COMBINED else min(expression, sympy.factor(expression), key=sympy.count_ops)


def _without_content(power: sympy.Expr) -> sympy.Expr:
    """(2 − 2d)^k as 2^k (1 − d)^k, so that the powers of two cancel."""
    content, primitive = power.base.primitive()
    return content**power.exp * primitive**power.exp
