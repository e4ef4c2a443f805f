"""Sources that are drawn in proportion to their degree.

Every input is then a sample of one law, that of the spins on links. Their means follow the uniform theory of the
reweighted ensemble, which decides every stability, threshold and basin. The sites only read the links: their means are
one update, by the ensemble's plain maps, from those on links.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.symbols import m
from symbn.dynamics.wirings import Blocks, Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.links import has_equal_degrees, on_links
from symbn.ensembles.types import SiteType
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.algebraic import affine, reciprocal
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import Range
from symbn.exact.real import Real, as_real
from symbn.theory import derivation
from symbn.theory.bifurcations.results import Bifurcation, Branch, ClosedForm, Phases, Transition
from symbn.theory.bifurcations.solver import Bifurcations
from symbn.theory.findings import Derivation, Derrida
from symbn.theory.maps.callables import float_polynomial
from symbn.theory.maps.step import Parameter, StepMap
from symbn.theory.meanfield import Theory
from symbn.theory.motion.results import Evolution
from symbn.theory.motion.updates.scheme import Autocorrelation, geometric
from symbn.theory.states.results import Cycle, FixedPoint, Overlap, State, StationaryStates
from symbn.theory.states.stationary import doubts, state_name
from symbn.theory.wirings.base import WiredTheory
from symbn.theory.wirings.blocks import BlocksTheory
from symbn.theory.wirings.one_update import OneUpdate, periodic_mean

M_LINK = sympy.Symbol("m_link")
_FROM_LINKS = Blocks(((sympy.S.One, sympy.S.Zero),) * 2)
_ABOUT_STATES = (
    "m, q and the rates are means over the sites. Stability, slopes, the sensitivity and any longer orbit are those of "
    "the means on links, which the sites follow."
)
_ABOUT_PHASES = (
    "Every threshold is that of the magnetization on links, m_link. At a fixed point the sites have m = f(m_link), "
    "with the f that derive gives on sites. Tables list that m; in the conditions of a boundary, m is m_link."
)
# What a state on links says of the sites as it is.
_SHARED = ("stability", "slope", "multiplier", "multiplicity", "below", "above", "regime", "basin", "continuum")
# C(τ) is followed in floats for some tens of its decay times.
_SLOWEST_FOLLOWED = 1 / 5000


def theory_of_degrees(ensemble: Ensemble, dynamics: Dynamics, annealed: bool) -> Theory:
    return (EqualDegrees if has_equal_degrees(ensemble) else DegreesTheory)(ensemble, dynamics, annealed)


def _uniform(ensemble: Ensemble, dynamics: Dynamics, annealed: bool = False) -> Theory:
    return Theory(ensemble, replace(dynamics, wiring=Uniform()), annealed)


class EqualDegrees(Theory):
    """All sites have one weight, so every answer is the uniform one, for rules with memory too."""

    def _check_wiring(self) -> None:
        """Nothing is refused."""

    @cached_property
    def _same(self) -> Theory:
        """The methods for memory ask for uniform wiring by name."""
        return _uniform(self.ensemble, self.dynamics, self.annealed)

    evolve = property(lambda self: self._same.evolve)
    trajectory_law = property(lambda self: self._same.trajectory_law)
    needs_estimates = property(lambda self: self._same.needs_estimates)
    stationary_estimates = property(lambda self: self._same.stationary_estimates)
    threshold_estimates = property(lambda self: self._same.threshold_estimates)


class _LinksAndSites(BlocksTheory):
    """In time the two are types: both read the links, and only the sites count in a mean."""

    @cached_property
    def types(self) -> tuple[SiteType, ...]:
        return SiteType("links", sympy.S.Zero, on_links(self.ensemble)), SiteType("sites", sympy.S.One, self.ensemble)


class DegreesTheory(WiredTheory):
    """`f`, `F`, the sensitivity and the Derrida map are those on links. Series and states are the sites'."""

    has_annealed_model = False
    way_out = "The links follow the uniform theory of the rules weighted by their degrees."

    def _check_wiring(self) -> None:
        if self.annealed:
            raise InputError(
                "An annealed site draws a new rule and new links at every step, so nothing is left of degrees wiring. "
                "Use quenched networks, or uniform wiring."
            )
        if self.ensemble.has_memory:
            raise InputError(
                f"Under degrees wiring no closed map exists for {self.ensemble}, as it has memory: a site reads its "
                "own past beside the links. simulate follows it."
            )
        # Both refuse here what they cannot follow.
        self.sites.closed_maps()
        self.links.closed_maps()

    @cached_property
    def links(self) -> Theory:
        return _uniform(on_links(self.ensemble), self.dynamics)

    @cached_property
    def sites(self) -> Theory:
        """Only its maps mean anything here."""
        return _uniform(self.ensemble, self.dynamics)

    @property
    def cut_note(self) -> str:
        return self.links.cut_note or self.sites.cut_note

    f = property(lambda self: self.links.f)
    F = property(lambda self: self.links.F)
    sensitivity = property(lambda self: self.links.sensitivity)
    damage_slope = property(lambda self: self.links.damage_slope)
    damage_map = property(lambda self: self.links.damage_map)

    def expressions(self, noise_as: str, p_hat: sympy.Expr | None = None) -> tuple[sympy.Expr, sympy.Expr]:
        return self.links.expressions(noise_as, p_hat)

    def callables(self, library: str) -> Any:
        return self.links.callables(library)

    def evolve(self, *arguments: Any, **options: Any) -> Evolution:
        self.require_numbers("Evolving")
        result = _LinksAndSites(self.ensemble, replace(self.dynamics, wiring=_FROM_LINKS)).evolve(*arguments, **options)
        return replace(result, m_by_type=None, m_by_type_error=None)

    def stationary_states(self, p: sympy.Rational, max_period: int = 2) -> StationaryStates:
        self.require_numbers("Solving")
        found = self.links.stationary_states(p, max_period)
        reader = _States(self, p)
        fixed_points = sorted(map(reader.fixed_point, found.fixed_points), key=lambda point: float(point.m))
        causes = f"{found.asymmetry} {reader.sites.at.asymmetry}"
        asymmetry: Any = " and ".join(cause for cause in ("noise", "rules") if cause in causes) or None
        states = StationaryStates(
            p,
            tuple(fixed_points),
            tuple(map(reader.cycle, found.cycles)),
            found.max_period,
            found.basins_complete,
            max(found.truncation, self.sites.maps.truncation),
            (),
            found.unsettled_periods,
            found.cut_ensemble and self._of_cut(lambda cut: cut.stationary_states(p, max_period)),
            asymmetry,
            *self.frozen_core(p),
            long_orbits=found.long_orbits,
            lyapunov_exponent=found.lyapunov_exponent,
            lyapunov_exponent_error=found.lyapunov_exponent_error,
        )
        # The doubts name the states by their numbers, and the order may have changed.
        numbered = set(doubts(found))
        kept = (note for note in found.notes if note not in numbered)
        return replace(states, notes=(_ABOUT_STATES, *kept, *doubts(states)))

    @property
    def thresholds(self) -> Bifurcations:
        """On links."""
        self.require_numbers("A list of thresholds")
        return self.links.thresholds

    def thresholds_in_noise(self) -> tuple[Transition, ...]:
        pairs = zip(self.thresholds.inside, self.links.thresholds_in_noise(), strict=True)
        return tuple(self._transition(point, of_links) for point, of_links in pairs)

    def _transition(self, point: Bifurcation, of_links: Transition) -> Transition:
        step = self.sites.step_in_noise
        result = replace(
            _on_sites(point, self.links.step_in_noise, step).as_transition(),
            relaxation_exponent=of_links.relaxation_exponent,
            relaxation_amplitude=of_links.relaxation_amplitude,
        )
        if of_links.amplitude is None or point.period != 1 or (point.kind == "flip" and step.update.rate != 1):
            return result
        # The sites' map itself moves with p, which a power of 1 or more would not outweigh.
        if sympy.Rational(of_links.exponent) >= 1 and point.m[0].rational not in step.resting_points:
            return result
        with balls.precision(step.bits):
            slope = step.f(Range.around(point.m[0]).clipped(-1, 1), 1, step.variable_at(point.value))
            if not (slope.is_finite and slope.sign):
                return result
            amplitude = (abs(slope) * Range.around(of_links.amplitude)).real()
        scaling = {name: getattr(of_links, name) for name in ("exponent", "side", "logarithmic")}
        return replace(result, amplitude=amplitude, **scaling)

    def transitions(self) -> tuple[Transition, ...]:
        self.require_numbers("A list of thresholds")
        self.links.transitions()  # It warns if any may be missing.
        return self.thresholds_in_noise()

    def phases(self) -> Phases:
        found = self.links.phases()
        return replace(
            found,
            transitions=() if self.parameters else self.thresholds_in_noise(),
            closed_forms=self._closed_forms(found.closed_forms),
            notes=(*found.notes, _ABOUT_PHASES),
            cut_ensemble=found.cut_ensemble and self._of_cut(lambda cut: cut.phases()),
        )

    def _closed_forms(self, forms: tuple[ClosedForm, ...]) -> tuple[ClosedForm, ...]:
        """The equations stay those on links."""
        maps = self.sites.maps

        def on_sites(value: sympy.Expr | None) -> sympy.Expr | None:
            if value is None or (maps.changes_mean and not maps.averages.has_closed_form):
                return value if value is not None and value in self.sites.step_in_noise.resting_points else None
            return maps.f_expression().xreplace({m: value})

        name = sympy.Dummy(M_LINK.name) if M_LINK in self.parameters else M_LINK
        return tuple(ClosedForm(on_sites(x.m), x.equation.xreplace({m: name}), x.condition) for x in forms)

    def bifurcations_in(self, p: sympy.Expr, parameter: Parameter) -> tuple[StepMap, Bifurcations]:
        shift = parameter.shift and (*parameter.shift[:2], on_links(parameter.shift[2]))
        of_links, found = self.links.bifurcations_in(p, replace(parameter, shift=shift))
        step = StepMap(self.sites.maps, self.dynamics.update, p, parameter)
        return of_links, replace(found, inside=tuple(_on_sites(each, of_links, step) for each in found.inside))

    def branches(self, count: int) -> tuple[Branch, ...]:
        self.require_numbers("A bifurcation diagram")
        if self.links.maps.changes_mean:
            self.ensemble.warn_of_cut("These branches are found")
            return self.cut_ensemble.branches(count)
        a = float(self.dynamics.update.rate)

        def on_sites(period: int, noise: float, x: float) -> float:
            p = sympy.Rational(noise).limit_denominator(2**60)
            f = float_polynomial(self.sites.maps.rough_f(p))
            if period == 1:
                return float(f(np.array(x)))
            other = x + a * (float_polynomial(self.links.maps.rough_f(p))(np.array(x)) - x)
            return float(f(np.array(other)) + (1 - a) * f(np.array(x))) / (2 - a)

        return tuple(
            replace(each, m=np.array(list(map(partial(on_sites, each.period), each.noise.tolist(), each.m.tolist()))))
            for each in self.links.branches(count)
        )


def _on_sites(point: Bifurcation, links: StepMap, sites: StepMap) -> Bifurcation:
    """With the sites' m in the place of each on links. On a 2-cycle x ⇄ y it is (f(y) + (1 − a) f(x))/(2 − a)."""
    with balls.precision(max(links.bits, sites.bits)):
        t = sites.variable_at(point.value)

        def mean(on_link: Real) -> Real:
            x = Range.around(on_link).clipped(-1, 1)
            value = sites.f(x, 0, t)
            if point.period == 2:
                rate = sites.update.rate
                idle = -Range.of(balls.evaluate(rate, dict.fromkeys(rate.free_symbols, t))) + 1
                other = sites.f(links.h(x, 0, links.variable_at(point.value)), 0, t)
                value = other if rate == 1 else (other + idle * value) * (idle + 1).inverse()
            return value.real()

        return replace(point, m=tuple(map(mean, point.m)), place=None)


class _States:
    """The sites' states at one noise, from those on links."""

    def __init__(self, theory: DegreesTheory, p: sympy.Rational) -> None:
        self.update = theory.dynamics.update
        self.links = OneUpdate(theory.links.maps, p)
        self.sites = OneUpdate(theory.sites.maps, p)
        kept = 1 - self.update.rate
        self.clock_rate: Real | None = None
        """That at which the share of sites that have not yet updated falls."""
        if not self.update.is_all_at_once:
            self.clock_rate = as_real(1) if self.update.is_continuous else Real(lambda _: -arb(to_flint(kept)).log())

    def _shared(self, state: State, orbit: tuple[Real, ...]) -> dict[str, Any]:
        time = state.relaxation_time
        if time is not None and self.clock_rate is not None:
            time = _extreme(arb.max, time, reciprocal(self.clock_rate))
        overlaps = tuple(self._overlap(each, orbit) for each in state.overlaps)
        return {name: getattr(state, name) for name in _SHARED} | {"overlaps": overlaps, "relaxation_time": time}

    def _overlap(self, overlap: Overlap, orbit: tuple[Real, ...]) -> Overlap:
        along = [overlap.q]
        a = self.update.rate
        for x in orbit[:-1]:
            updated = self.links.F(x, x, along[-1])
            along.append(updated if a == 1 or updated is along[-1] else along[-1] * (1 - a) + updated * a)
        q = periodic_mean([self.sites.F(x, x, each) for x, each in zip(orbit, along, strict=True)], a)[0]
        return replace(overlap, q=q, q_on_links=overlap.q)

    def fixed_point(self, point: FixedPoint) -> FixedPoint:
        shared = self._shared(point, (point.m,))
        value = self.sites.mean(point.m)
        slope = point.susceptibility and self.sites.f(point.m, 1)
        return FixedPoint(
            m=value,
            m_on_links=point.m,
            name=state_name(value),
            sensitivity=point.sensitivity,
            susceptibility=slope and slope * point.susceptibility + 1,
            **shared,
            **self._lags(point, shared["overlaps"]),
        )

    def _lags(self, point: FixedPoint, overlaps: tuple[Overlap, ...]) -> dict[str, Any]:
        """C(τ) and its rates, where those on links are known."""
        if point.flip_rate is None and point.decay_rate is None:
            return {}
        q = next((each for each in overlaps if each.stability == "stable"), overlaps[-1]).q
        curve = partial(Autocorrelation, is_continuous=self.update.is_continuous)
        flips = affine(q, fmpq(-1, 2), fmpq(1, 2))
        if self.clock_rate is None or q.rational == 1:
            return {"flip_rate": flips, "_curve": curve(lambda: geometric(float(q), 0.0))}
        if point.decay_rate is None:
            # The links are frozen, so each update is a fresh draw.
            factor = float(np.exp(-float(self.clock_rate)))
            shape = curve(lambda: geometric(float(q), factor))
            return {"flip_rate": flips * self.update.rate, "decay_rate": self.clock_rate, "_curve": shape}
        rate = _extreme(arb.min, point.decay_rate, self.clock_rate)
        if not point.has_autocorrelation or self.sites.maps.is_visibly_cut or float(rate) < _SLOWEST_FOLLOWED:
            return {"decay_rate": rate}
        build = partial(self.sites.autocorrelation, point.m, float(q), point.autocorrelation, self.update, float(rate))
        return {"decay_rate": rate, "_curve": curve(build)}

    def cycle(self, cycle: Cycle) -> Cycle:
        shifted = cycle.shifted_overlap
        return Cycle(
            m=tuple(periodic_mean(list(map(self.sites.mean, cycle.m)), self.update.rate)),
            m_on_links=cycle.m,
            name=cycle.name,
            sensitivity=cycle.sensitivity,
            shifted_overlap=shifted and self.sites.F(cycle.m[0], cycle.m[1], shifted),
            **self._shared(cycle, cycle.m),
        )


def _extreme(which: Any, first: Real, second: Real) -> Real:
    """`arb.min` or `arb.max` of two numbers. It is the one of them itself where they are clearly apart."""
    x, y = first.enclose(64), second.enclose(64)
    if not x.overlaps(y):
        return first if (x < y) == (which is arb.min) else second
    is_refinable = first.is_refinable and second.is_refinable
    return Real(lambda bits: which(first.ball(bits), second.ball(bits)), refinable=is_refinable)


@derivation.derive.register
def _derive(theory: DegreesTheory, *arguments: Any, **options: Any) -> Derivation:
    links, sites = (derivation.derive(each, *arguments, **options) for each in (theory.links, theory.sites))
    return replace(links, subject=derivation.subject(theory), sites=sites)


@derivation.derrida.register
def _derrida(theory: DegreesTheory) -> Derrida:
    return replace(derivation.derrida(theory.links), is_on_links=True)
