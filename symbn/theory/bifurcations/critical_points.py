"""The critical points of one parameter, with what the list may miss.

For a continuous parameter they are the solver's. A whole number such as k, or a threshold h, changes the rules in
steps, and no equation holds between those. So every value is solved, and neighbours are compared. The same serves a
real parameter whose place holds no symbol: it is sampled, and each change is narrowed by bisection.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import sympy
from flint import arb

from symbn import limits
from symbn.ensembles.degrees.components import thresholds
from symbn.errors import InputError, LimitError, SymbnError
from symbn.exact import balls
from symbn.exact.algebraic import affine
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.ranges import monotone_image
from symbn.exact.real import Real, as_real, enclosed_real
from symbn.theory.bifurcations.results import ORDER_CHAOS, Bifurcation, CriticalPoint, CriticalPoints
from symbn.theory.bifurcations.solver import Bifurcations, split_at_ends, undecided
from symbn.theory.maps.maps import is_thermal
from symbn.theory.maps.step import STRENGTH, Ends, Parameter, StepMap
from symbn.theory.meanfield import Theory
from symbn.theory.searches import CUT_TAIL, Gap, Missing, gaps_in, is_complete, search

ANNEALED = "These rules have memory, so this is the annealed approximation, and not the quenched network."
NOISE_NAMES = ("noise", "p", "theta", "beta")

_PROMISED_DIGITS = 10
_LARGEST_BETA = 1000
"""Limit: the last value of β in `phases --vary`."""
# An end such as the mean 0 of a Poisson law is no valid value itself. It is allowed if this much further in is.
_JUST_INSIDE = sympy.Rational(1, 10**30)
_MOST_VALUES = 401
"""Limit: the values of a whole number or of a threshold in `phases --vary`."""
_SAMPLED_STEPS = 32
# With the sampling, these leave 1e-12 of the range.
_BISECTIONS = 35


def in_parameter(theory: Theory, p: sympy.Rational, parameter: Parameter) -> CriticalPoints:
    """The points strictly between the ends of a parameter of the ensemble, the noise model or the update."""
    if parameter.shift is None:
        require_valid(theory, parameter)
    return _listed(*theory.bifurcations_in(p, parameter), parameter.symbol.name, parameter.ends, p)


def in_noise(theory: Theory, name: str, ends: Ends) -> CriticalPoints:
    """The points strictly between the ends of the noise, under one of its `NOISE_NAMES`."""
    step, found = theory.bifurcations_in(STRENGTH, Parameter(STRENGTH, strengths(name, ends)))
    if name not in ("theta", "beta"):
        return _listed(step, found, "p", ends, None)

    converted = functools.partial(noise_in_form, name=name)
    points = [replace(each, values=(converted(each.value),)) for each in (*found.inside, *found.at_ends)[::-1]]
    inside, at_ends = split_at_ends(points, *ends)
    found = replace(found, inside=inside, at_ends=at_ends, unsettled=tuple(map(converted, found.unsettled)))
    return _listed(step, found, name, ends, None)


def noise_in_form(p: Real, name: str) -> Real:
    """A strength p under one of the `NOISE_NAMES`."""
    if name == "beta":
        return monotone_image(p, lambda x: (1 / x - 1).log() / 2)
    return affine(p, -2, 1) if name == "theta" else p


def strengths(name: str, ends: Ends) -> Ends:
    """A range of p that covers that of the named form of the noise."""
    largest = {"theta": 1, "beta": sympy.oo}.get(name, sympy.S.Half)
    if ends[0] < 0 or ends[1] > largest:
        raise InputError(
            f"The range of {name} must lie between 0 and {largest}, and it runs from {ends[0]} to {ends[1]}."
        )
    if name == "theta":
        return (1 - ends[1]) / 2, (1 - ends[0]) / 2
    if name != "beta":
        return ends
    limits.require(ends[1], _LARGEST_BETA, "The last value of beta", "Vary the noise instead, from 0.")
    with balls.precision(64):
        low, high = (balls.ends(1 / (1 + (2 * arb(to_flint(beta))).exp())) for beta in ends[::-1])
    return to_sympy(low[0]), min(to_sympy(high[1]), sympy.S.Half)


def require_valid(theory: Theory, parameter: Parameter) -> None:
    symbol, ends = parameter.symbol, parameter.ends
    for end, inwards in zip(ends, (_JUST_INSIDE, -_JUST_INSIDE), strict=True):
        try:
            theory.substitute({symbol: end})
        except InputError as error:
            try:
                theory.substitute({symbol: end + inwards})
            except InputError:
                raise type(error)(f"At {symbol} = {end}: {error}") from None
    theory.substitute({symbol: (ends[0] + ends[1]) / 2})


def _listed(step: StepMap, found: Bifurcations, name: str, ends: Ends, p: sympy.Rational | None) -> CriticalPoints:
    gaps = [Gap(Missing.CONTINUUM, f"points on the continuum of orbits of period {n}") for n in found.continua]
    gaps += [*undecided(found.unsettled, "points", name), *found.of_vector]
    if found.may_have_long_cycles:
        gaps.append(Gap(Missing.LONG_CYCLES, "points on longer cycles and on aperiodic orbits"))
    sought = "bifurcations and changes between order and chaos" if step.has_regimes else "bifurcations"
    sought += f" of {found.orbits} at {ends[0]} < {name} < {ends[1]}"
    points = tuple(each.as_critical_point() for each in found.inside)
    notes = tuple(_notes(step, found, name, ends))
    return CriticalPoints(name, ends, p, points, (search("critical_points", sought, gaps),), notes)


def _notes(step: StepMap, found: Bifurcations, name: str, ends: Ends) -> Iterator[str]:
    middle = float(sum(ends) / 2)
    for is_last, points in itertools.groupby(found.at_ends, key=lambda each: float(each.value) > middle):
        kinds = ", ".join(dict.fromkeys(each.kind for each in points))
        yield f"The end {name} = {ends[is_last]} of the range is itself critical ({kinds}), and is not listed."
    if step.maps.ensemble.has_memory:
        yield ANNEALED
    if step.has_law:
        yield "These numbers hold for the whole law of in-degrees, with nothing cut."
    enclosures = (each.value.ends(3 * _PROMISED_DIGITS) for each in found.inside)
    if any((high - low) * 10**_PROMISED_DIGITS > abs(high) for low, high in enclosures):
        yield f"The bound on the tail of in-degrees leaves fewer than {_PROMISED_DIGITS} digits of some values."


@dataclass(frozen=True)
class Phase:
    """The attracting states in words, and their regimes without noise. `gaps` is what may be missing from them."""

    orbits: str
    regimes: tuple[str, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @property
    def has_regimes(self) -> bool:
        """Rules with chance in them have none, and a tail may hide them."""
        return bool(self.regimes) and "undecided" not in self.regimes

    def differs_from(self, other: Phase) -> bool:
        """A regime that only one of the two has is no change."""
        return self.orbits != other.orbits or (self.has_regimes and other.has_regimes and self.regimes != other.regimes)

    def __str__(self) -> str:
        return f"{self.orbits}, {' and '.join(self.regimes)}" if self.regimes else self.orbits


def counted_orbits(counts: Iterable[int]) -> str:
    """A phase in words, from the numbers of attracting fixed points and 2-cycles."""
    parts = [
        f"1 stable {name}" if count == 1 else f"{count} stable {name}s"
        for count, name in zip(counts, ("fixed point", "2-cycle"), strict=True)
        if count
    ]
    return " and ".join(parts) or "longer cycles or chaos"


def phase_of(theory: Theory, p: sympy.Rational) -> Phase:
    theory = theory.links
    states = theory.stationary_states(p)
    lists = (states.fixed_points, states.cycles)
    every = [*states.fixed_points, *states.cycles]
    attracting = [state for state in every if state.attracts or state.continuum]
    if any(state.continuum for state in every):
        orbits = f"a continuum of {'2-cycles' if states.cycles else 'fixed points'}"
    else:
        orbits = counted_orbits(sum(state.attracts for state in each) for each in lists)
    if any(point.m_by_type for point in states.fixed_points):
        unseen = tuple(gap for reason in Missing for gap in gaps_in(states.searches[:2], reason))
        known = tuple(sorted({state.regime for state in attracting if state.regime}))
        return Phase(orbits if attracting else "no stable fixed point", known, unseen)
    has_regimes = p == 0 and theory.maps.has_noiseless_limit
    regimes = {state.regime or "undecided" for state in attracting} if has_regimes else set()
    gaps = []
    if states.unsettled_periods or "undecided" in regimes or any(state.stability == "undecided" for state in every):
        gaps.append(CUT_TAIL)
        if not attracting:
            orbits = "undecided"
    elif not is_complete(states.searches, "cycles"):
        gaps.append(Gap(Missing.LONG_CYCLES, "changes of longer cycles and of aperiodic orbits"))
    return Phase(orbits, tuple(sorted(regimes)), tuple(gaps))


def find_steps(member: Callable[[sympy.Rational], Theory], p: sympy.Rational, name: str, ends: Ends) -> CriticalPoints:
    """The changes of phase along a parameter with no symbol, ends included. `member` gives the theory at one value."""
    unit = _threshold_unit(member, ends)
    if unit is None and _is_real(member, ends):
        return _by_bisection(member, p, name, ends)
    if unit is not None and p != 0 and (noise := member(ends[0]).dynamics.noise).needs_field:
        if not is_thermal(noise):
            raise InputError(f"The theory cannot vary a threshold under the noise model {noise}.")
        return _in_threshold(member, p, name, ends, unit)
    spacing = sympy.S.One if unit is None else unit / 2
    first = int(sympy.ceiling(ends[0] / spacing))
    last = int(sympy.floor(ends[1] / spacing))
    limits.require(last - first + 1, _MOST_VALUES, f"The number of values of {name}", "Take a shorter range.")
    values = [n * spacing for n in range(first, last + 1)]
    if unit is not None:
        values = sorted({*values, *ends})
    if len(values) < 2:
        raise InputError(f"{name} is a whole number here, and fewer than two lie from {ends[0]} to {ends[1]}.")
    theories = {value: member(value) for value in values}
    with_memory = [value for value, theory in theories.items() if not theory.has_maps]
    if len(with_memory) > len(values) - 2:
        theories[with_memory[0]].closed_maps()
    phases = {value: phase_of(theory, p) for value, theory in theories.items() if theory.has_maps}
    points = []
    with_regimes = None
    for before, high in itertools.pairwise(phases):
        # Across values that have no regime, the last one that had one is compared.
        with_regimes = before if phases[before].has_regimes else with_regimes
        low = before if with_regimes is None or phases[before].differs_from(phases[high]) else with_regimes
        if phases[low].differs_from(phases[high]):
            value = high if unit is None else min(high, unit * sympy.ceiling(before / unit))
            points.append(_change(as_real(value), (low, high), phases[low], phases[high]))
            with_regimes = None
    gaps = [gap for phase in phases.values() for gap in phase.gaps]
    notes = [] if points else [f"The phase is the same at each value: {next(iter(phases.values()))}."]
    if any(theory.annealed and theory.ensemble.has_memory for theory in theories.values()):
        notes.append(ANNEALED)
    if with_memory:
        listed = ", ".join(map(str, with_memory))
        gaps.append(Gap(Missing.NOT_SEARCHED, f"the phases at {name} = {listed}, where the rules have memory"))
        notes.append("Rules with memory have no closed map; `annealed=True` gives the annealed approximation.")
    if any(x.regimes for x in phases.values()) and (without := [str(x) for x in phases if not phases[x].regimes]):
        notes.append(f"At {name} = {', '.join(without)} no state is frozen or chaotic, as chance parts any two copies.")
    if unit is not None:
        notes.append(f"The rules change only where {name} is a multiple of {unit}, and are the same between two.")
    sought = f"changes of the attracting states, in steps of {spacing}, at {ends[0]} ≤ {name} ≤ {ends[1]}"
    return CriticalPoints(name, ends, p, tuple(points), (search("critical_points", sought, gaps),), tuple(notes))


def _change(value: Real, between: Ends, below: Phase, above: Phase) -> CriticalPoint:
    kind = ORDER_CHAOS if below.has_regimes and above.has_regimes and below.regimes != above.regimes else "step"
    return Bifurcation(kind, None, (value,), between=between, phases=(str(below), str(above))).as_critical_point()


def _is_real(member: Callable[[sympy.Rational], Theory], ends: Ends) -> bool:
    try:
        member(sympy.floor((ends[0] + ends[1]) / 2) + sympy.S.Half)
    except SymbnError:
        return False
    return True


def _by_bisection(
    member: Callable[[sympy.Rational], Theory], p: sympy.Rational, name: str, ends: Ends
) -> CriticalPoints:
    spacing = (ends[1] - ends[0]) / _SAMPLED_STEPS
    phases = {x: phase_of(member(x), p) for x in (ends[0] + n * spacing for n in range(_SAMPLED_STEPS + 1))}
    points = []
    for (low, below), (high, above) in itertools.pairwise(phases.items()):
        if not below.differs_from(above):
            continue
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            try:
                phase = phase_of(member(middle), p)
            except LimitError:
                break
            if not phase.differs_from(below):
                low = middle
            else:
                high, above = middle, phase
        points.append(_change(enclosed_real(low, high), (low, high), below, above))
    sought = f"changes of the attracting states at {ends[0]} ≤ {name} ≤ {ends[1]}, by bisection"
    gaps = [Gap(Missing.NOT_SEARCHED, f"changes that steps of {spacing} do not show")]
    gaps += [gap for phase in phases.values() for gap in phase.gaps]
    return CriticalPoints(name, ends, p, tuple(points), (search("critical_points", sought, gaps),))


def _in_threshold(
    member: Callable[[sympy.Rational], Theory], p: sympy.Rational, name: str, ends: Ends, unit: sympy.Rational
) -> CriticalPoints:
    """Thermal noise makes f smooth in a threshold, apart from the single values at which a tie can occur."""
    here, there = (unit * (sympy.floor(ends[0] / unit) + sympy.Rational(n, 8)) for n in (1, 2))
    result = in_parameter(member(here), p, Parameter(sympy.Symbol(name), ends, (here, there, member(there).ensemble)))
    note = f"Where {name} is a multiple of {unit}, a field can be 0. The tie rule may make such a single value differ."
    return replace(result, notes=(*result.notes, note))


def _threshold_unit(member: Callable[[sympy.Rational], Theory], ends: Ends) -> sympy.Rational | None:
    """If the parameter is a threshold, a step of it whose multiples hold every value at which a tie can occur."""
    start = sympy.ceiling(ends[0])
    if start + 1 > ends[1]:
        start = sympy.floor(ends[0])
    here, there = (thresholds(member(value).ensemble) for value in (start, start + 1))
    steps = []
    for (h, unit), (moved, _) in zip(here, there, strict=False):
        if slope := moved - h:
            steps += [unit / abs(slope), abs(start - h / slope)]
    return functools.reduce(sympy.gcd, steps) if steps else None
