"""The best method that fits, for each observable of a rule with memory.

The levels are, from best to worst: the exact trajectory law (`law`); a closure, for m(t) only (`long_times`); and
sampled trajectories (`population`). In a closed or sampled series, whatever is `known` exactly replaces the estimate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.ensembles.base import Ensemble
from symbn.errors import LimitError
from symbn.exact.decimals import upper_bound
from symbn.theory.memory import known, population
from symbn.theory.memory.drawn import single_copies
from symbn.theory.memory.known import Approximation, ByMaps, Series
from symbn.theory.memory.law import LONGEST, MOST_FLOAT_WORK, TrajectoryLaw, float_work, solve_law
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.sites import SiteRule, distinct_rules
from symbn.theory.motion.evolution import Request
from symbn.theory.motion.results import Evolution

_LABELS = {"m": "m(t)", "C": "C(t, s)", "m_hat": "m̂(t)", "overlap": "C12(t)"}
# The largest bound on the effect of a cut that is worth quoting.
_USEFUL_BOUND = 1e-2

# The dearest laws are worth their time only for one copy and this few steps, where nothing else is exact.
# Other laws get a share of the work.
_FEW_STEPS = 12
_USUAL_SHARE = 1 / 8
# A sample that only checks a closure gets this share of the usual effort, and may miss by this many standard errors.
_CHECK_EFFORT = 0.2
_CHECK_ERRORS = 6
# From a smaller m(0) than this, a closure in floats would amplify its own rounding.
_RESOLVED_START = sympy.Rational(1, 10**8)


def trajectory_law(
    ensemble: Ensemble, dynamics: Dynamics, start: Start, steps: int, by_maps: ByMaps, *, exact: bool, seed: int
) -> TrajectoryLaw:
    """The dynamics may hold symbols, as may the start and the ensemble's weights."""
    scheme_of(dynamics.update).require_law("trajectory_law")
    spins = start.copies * (steps + dynamics.update.order)
    limits.require(spins, LONGEST, "The number of spins in the law", "Use evolve.")
    values = (dynamics.noise.p, dynamics.noise_hat.p, *start.values)
    has_symbols = any([ensemble.parameters, dynamics.parameters, *(value.free_symbols for value in values)])
    if (sites := _listed_rules(ensemble, dynamics, are_needed=exact or has_symbols)) is not None:
        return solve_law(sites, dynamics, start, steps, exact)
    sampling = population.plan(ensemble, dynamics, start, Times(steps))
    probabilities, error = population.sampled_probabilities(sampling, seed)
    moments = _known_moments(ensemble, by_maps, dynamics, start, steps)
    return TrajectoryLaw(steps, start.copies, "sampled", error, probabilities, float, moments)


def _listed_rules(ensemble: Ensemble, dynamics: Dynamics, *, are_needed: bool) -> list[SiteRule] | None:
    """The distinct rules; None if there is no law to find from them, or they are too many."""
    if dynamics.noise.needs_field and not ensemble.averages.has_field:
        raise dynamics.noise.refusal(str(ensemble))
    sites = distinct_rules(ensemble, dynamics) if scheme_of(dynamics.update).has_law else None
    if sites is None and are_needed:
        raise LimitError(
            f"{ensemble} has too many rules to list, which an exact trajectory law needs. Leave out `exact=True`."
        )
    return sites


def _known_moments(
    ensemble: Ensemble, by_maps: ByMaps, dynamics: Dynamics, start: Start, steps: int
) -> dict[frozenset[int], float]:
    """The moments that are known exactly, by their spins, numbered as in `TrajectoryLaw`: copies × time + copy."""
    times = Times(steps, matrix=True)
    moments = {frozenset[int](): 1.0}
    for copy, (its_dynamics, its_start) in enumerate(single_copies(dynamics, start)):
        moments[frozenset([copy])] = float(its_start.m)
        for name, series in known.from_maps(ensemble, by_maps, its_dynamics, its_start, times).items():
            for s, column in series.values.items():
                for t, value in enumerate(column, s):
                    spins = {t} if name == "m" else {t} ^ {s}
                    moments[frozenset(start.copies * time + copy for time in spins)] = float(value)
    if start.overlap is not None:
        moments[frozenset([0, 1])] = float(start.overlap)
        for series in known.from_maps(ensemble, by_maps, dynamics, start, times).values():
            moments |= {frozenset([2 * t, 2 * t + 1]): float(value) for t, value in enumerate(series.values[0])}
    return moments


@dataclass(frozen=True)
class _Problem:
    """One request, with a method for each level. `sites` is None if only sampling is possible."""

    ensemble: Ensemble
    sites: list[SiteRule] | None
    by_maps: ByMaps
    times: Times
    exact: bool
    seed: int

    def without_sampling(self, dynamics: Dynamics, start: Start) -> dict[str, Series]:
        """What the first two levels give: of m and C for one copy, and of the overlap for two."""
        if law := self._whole_law(dynamics, start):
            return known.series_of(law, self.times.origins)
        found = known.constant_series(self.ensemble, dynamics, start, self.times)
        if start.copies == 1 and "m" not in found and (closed := self._closure(dynamics, start)):
            found["m"] = closed
        return found

    def _whole_law(self, dynamics: Dynamics, start: Start) -> TrajectoryLaw | None:
        if self.sites is None:
            return None
        steps = self.times.steps
        share = 1 if steps <= _FEW_STEPS and start.copies == 1 else _USUAL_SHARE
        if not self.exact and float_work(self.sites, dynamics, steps, start.copies) > share * MOST_FLOAT_WORK:
            return None
        return solve_law(self.sites, dynamics, start, steps, self.exact)

    def _closure(self, dynamics: Dynamics, start: Start) -> Series | None:
        if self.sites is None:
            return None
        found = None
        if abs(start.m) < _RESOLVED_START and known.is_symmetric(self.by_maps, self.sites, dynamics):
            if start.m == 0:
                zeros = np.zeros(self.times.steps + 1)
                found = Approximation(zeros, zeros + known.NEGLIGIBLE, "the symmetry between on and off")
            elif larger := self._closed(self.sites, dynamics, _RESOLVED_START):
                found = population.delayed(larger, float(start.m))
        found = found or self._closed(self.sites, dynamics, start.m)
        if found is None:
            return None
        source = f"{found.description}, with an error estimate"
        return Series({0: found.m}, {0: found.error}, "closure", source, found.exact_until)

    def _closed(self, sites: list[SiteRule], dynamics: Dynamics, m0: sympy.Expr) -> Approximation | None:
        # This loads Numba, which few parts of the theory need.
        from symbn.theory.memory.long_times import long_magnetization

        def sampled() -> Approximation:
            sampling = population.plan(self.ensemble, dynamics, Start(m0), Times(self.times.steps), _CHECK_EFFORT)
            m = population.resolved_sample(sampling, self.seed, self.by_maps, self.sites)["m"]
            return Approximation(m.values[0], _CHECK_ERRORS * m.errors[0], m.source)

        return long_magnetization(sites, dynamics, m0, self.times.steps, sampled)

    def sampled(self, dynamics: Dynamics, start: Start) -> dict[str, Series]:
        """What the last level gives: every observable."""
        sampling = population.plan(self.ensemble, dynamics, start, self.times)
        return population.resolved_sample(sampling, self.seed, self.by_maps, self.sites)

    def with_first_steps(self, found: dict[str, Series], dynamics: Dynamics, start: Start) -> dict[str, Series]:
        """The series with exact values in place of the first estimates."""
        if not any(series.is_estimated for series in found.values()):
            return found
        first = {} if self.sites is None else known.from_short_law(self.sites, dynamics, start, self.times)
        first = first or known.from_maps(self.ensemble, self.by_maps, dynamics, start, self.times)
        shared = found.keys() & first.keys()
        return found | {name: found[name].starting_with(first[name], self.times.steps) for name in shared}


def evolve_with_memory(request: Request, ensemble: Ensemble, by_maps: ByMaps, *, exact: bool, seed: int) -> Evolution:
    """The quenched evolution. If the law of in-degrees is cut, `ensemble` and `by_maps` are of the cut ensemble."""
    maps, dynamics, start, times = request.maps, request.dynamics, request.start, request.times
    exact = exact or bool(request.digits)
    if exact:
        scheme_of(dynamics.update).require_law("`exact=True` and `digits` for a rule with memory")
    problem = _Problem(ensemble, _listed_rules(ensemble, dynamics, are_needed=exact), by_maps, times, exact, seed)
    found = _observables(problem, dynamics, start)
    if not exact:
        _set_initial_values(found, start)
    factorized = _factorize(found, dynamics, start, times)

    fields: dict[str, Any] = {"dt": times.dt, "detail": _detail(found, factorized)}
    if request.digits:
        found = {name: series.rounded(request.digits) for name, series in found.items()}
        fields["detail"] += f" They are rounded to {request.digits} digits."
    if maps.ensemble.cut:
        moved = scheme_of(dynamics.update).cut_effect(maps.truncation, maps.ensemble.mean_k, times)
        fields["cut_error"] = moved
        found = {name: series.allowing_for_cut(moved) for name, series in found.items()}
        fields["detail"] += f" These values are those of the cut ensemble. {maps.cut_note} "
        fields["detail"] += _effect_of_cut(found, moved, times)
    for name, series in found.items():
        if name == "C":
            fields |= times.arrange(series.values) | times.arrange(series.errors, "_error")
        else:
            fields[name] = series.values[0].copy()
            fields[name + "_error"] = series.errors[0].copy()
    m_hat_method = found.get("m_hat", found["m"]).method
    return Evolution(
        **fields,
        method=found["m"].method,
        correlation_method=found.get("C", found["m"]).method,
        overlap_method=found.get("overlap", found["m"]).method,
        m_hat_method=None if m_hat_method == found["m"].method else m_hat_method,
        exact_until={name: series.exact_until for name, series in found.items() if series.is_estimated},
        factorized_times=factorized,
        digits=request.digits,
    )


def _observables(problem: _Problem, dynamics: Dynamics, start: Start) -> dict[str, Series]:
    """Each observable that was asked for, from the best level that gives it."""
    copies = single_copies(dynamics, start)
    first_copy, second_copy = copies[0], copies[-1]
    of_one = ["m", "C"] if problem.times.origins else ["m"]
    of_two = ["m_hat", "overlap"] if start.copies == 2 else []

    # The pair comes first: it is the dearest, and so the first to be refused.
    found = problem.without_sampling(dynamics, start) if of_two else {}
    found |= problem.without_sampling(*first_copy)
    if of_two:
        second = found if second_copy == first_copy else problem.without_sampling(*second_copy)
        if "m" in second:
            found["m_hat"] = second["m"]
    if any(name not in found for name in (*of_one, *of_two)):
        found = problem.sampled(dynamics, start) | found

    result = problem.with_first_steps({name: found[name] for name in of_one}, *first_copy)
    if of_two:
        result["m_hat"] = problem.with_first_steps({"m": found["m_hat"]}, *second_copy)["m"]
        result |= problem.with_first_steps({"overlap": found["overlap"]}, dynamics, start)
    return result


def _set_initial_values(found: dict[str, Series], start: Start) -> None:
    """Puts in the given values at t = 0, and C(s, s) = 1."""
    initial = dict(zip(("m", "m_hat", "overlap"), start.values, strict=False)) | {"C": sympy.S.One}
    for name, series in found.items():
        value = float(initial[name])
        for s in series.values:
            series.values[s][0] = value
            series.errors[s][0] = abs(sympy.Rational(value) - initial[name])


def _factorize(found: dict[str, Series], dynamics: Dynamics, start: Start, times: Times) -> tuple[int, ...]:
    """Puts m(t) m(0) in place of a sampled C(t, 0) wherever they are equal, and returns those times."""
    if 0 not in times.origins or not found["C"].is_estimated:
        return ()
    m = found["m"]
    C = found["C"]
    factorized = known.factorized_times(dynamics, start.m, range(C.exact_until + 1, times.steps + 1))
    for t in factorized:
        C.values[0][t] = float(start.m) * m.values[0][t]
        C.errors[0][t] = abs(float(start.m)) * m.errors[0][t]
    return factorized


def _detail(found: dict[str, Series], factorized: tuple[int, ...]) -> str:
    sentences = []
    for name, series in found.items():
        if name == "m_hat" and (series.source, series.exact_until) == (found["m"].source, found["m"].exact_until):
            continue
        first = f"exact up to t = {series.exact_until}, and then " if series.is_estimated else ""
        sentences.append(f"{_LABELS[name]} is {first}from {series.source}.")
    if factorized:
        sentences.append("C(t, 0) is m(t) m(0) wherever it factorizes.")
    return " ".join(sentences)


def _effect_of_cut(found: dict[str, Series], moved: np.ndarray, times: Times) -> str:
    if not any(series.is_estimated for series in found.values()):
        return "The errors are bounds that allow for that."
    last = int(np.count_nonzero(moved < _USEFUL_BOUND)) - 1
    bound = f"at most {upper_bound(moved[last])} up to t = {last * times.dt}"
    later = "" if last == times.steps else ", and the bound on it grows from there"
    return f"Estimated errors leave that out. Its effect is {bound}{later}."
