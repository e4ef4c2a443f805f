"""The critical points of Bethe's states in one parameter: the noise, a law of degrees, a field, or the degree."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import sympy
from flint import arb

from symbn import limits
from symbn.ensembles.degrees.laws import PowerLaw
from symbn.errors import InputError, SymbnError
from symbn.exact import balls
from symbn.exact.algebraic import affine, real_roots
from symbn.exact.balls import ANYTHING, jet_of
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import from_expression, is_rational_polynomial, to_univariate
from symbn.exact.ranges import Range
from symbn.exact.real import Real, as_real
from symbn.exact.roots import Equations, System, coordinates, find_roots
from symbn.theory.bifurcations.critical_points import counted_orbits, noise_in_form, require_valid, strengths
from symbn.theory.bifurcations.results import Bifurcation, CriticalPoints
from symbn.theory.bifurcations.solver import merged, split_at_ends, undecided
from symbn.theory.maps.step import Ends, Parameter
from symbn.theory.meanfield import Theory
from symbn.theory.searches import Gap, Missing, search
from symbn.theory.wirings.undirected import bethe
from symbn.theory.wirings.undirected.ising import Ising, moments_of, times_beta
from symbn.theory.wirings.undirected.theory import UndirectedTheory

_BITS = 256
_EXPONENT = sympy.Dummy("exponent")
# Shares of a range at which no field is likely to be 0.
_SAMPLES = tuple(sympy.Rational(n, 1009) for n in (211, 499, 787))


def _model(theory: Theory) -> Ising:
    assert isinstance(theory, UndirectedTheory)
    return theory.ising


def _listed(
    points: list[Bifurcation], name: str, ends: Ends, p: sympy.Rational | None, gaps: Iterable[Gap] = (), *notes: str
) -> CriticalPoints:
    inside, at_ends = split_at_ends(merged(points), *ends)
    notes += tuple(f"The end {name} = {x.value} of the range is itself critical, and is not listed." for x in at_ends)
    sought = search("critical_points", f"bifurcations of Bethe's states at {ends[0]} < {name} < {ends[1]}", gaps)
    return CriticalPoints(name, ends, p, tuple(each.as_critical_point() for each in inside), (sought,), notes)


def in_noise(theory: Theory, name: str, ends: Ends) -> CriticalPoints:
    strengths(name, ends)
    points = [replace(each, values=(noise_in_form(each.value, name),)) for each in bethe.thresholds(_model(theory))]
    return _listed(points, name if name in ("theta", "beta") else "p", ends, None)


def in_parameter(theory: Theory, p: sympy.Rational, parameter: Parameter) -> CriticalPoints:
    """Where κ tanh βJ = 1, for a symbol in the shares or the laws of the degrees."""
    model = _model(theory)
    bethe.require_noise(p)
    require_valid(theory, parameter)
    t, ends = parameter.symbol, parameter.ends
    if model.field:
        bethe.require_one_degree(model)
    first, second = model.moments
    if model.field or second is sympy.oo or p == sympy.S.Half:
        return _listed([], t.name, ends, p)
    gain = model.link_gain(p)
    excess = None if gain.rational is None else sympy.together(to_sympy(gain.rational) * second / first - 1)
    unsettled: Sequence[Real] = ()
    if excess is not None and (top := sympy.numer(sympy.cancel(excess))) != 0 and is_rational_polynomial(top, [t]):
        values = [x for x, _ in real_roots(to_univariate(from_expression(top, [t]), 0), *map(to_flint, ends))]
    else:
        system = _threshold_equation(model, gain)
        with balls.precision(_BITS):
            roots = find_roots(system, (Range.of(*map(to_flint, ends)),))
            values = [coordinates(system, root, 64)[0] for root in roots.found]
            unsettled = [side.real() for (side,) in roots.unsettled]
    points = [Bifurcation("pitchfork", 1, (value,), (bethe.ZERO,), jumps=False) for value in values]
    return _listed(points, t.name, ends, p, undecided(unsettled, "points", t.name))


def _threshold_equation(model: Ising, gain: Real) -> System:
    """tanh βJ ⟨k (k − 1)⟩ − ⟨k⟩ = 0. Both moments of a power law fall with its exponent, and one has a pole at 3."""
    moments = model.moments
    exponents = [degree.parameter for _, degree in model.degrees if isinstance(degree, PowerLaw)]
    of_power_law = moments_of(PowerLaw(_EXPONENT, None))

    def equations(t: arb) -> Equations:
        if not all(jet_of(each, t).value > 3 for each in exponents):
            return Equations([ANYTHING], [[ANYTHING]])
        (first, second), factor = (jet_of(each, t) for each in moments), gain.ball(balls.current_bits())
        return Equations([factor * second.value - first.value], [[factor * second.t - first.t]])

    def is_ordered(t: arb) -> bool:
        least = arb(0)
        for share, degree in model.degrees:
            if isinstance(degree, PowerLaw):
                exponent = jet_of(degree.parameter, t).value
                if exponent <= 3:
                    return True
                if not (exponent > 2 and exponent.upper() > 3):
                    return False
                pairs = zip(of_power_law, (exponent.lower(), exponent.upper()), strict=True)
                first, second = (balls.evaluate(moment, {_EXPONENT: end}) for moment, end in pairs)
            else:
                first, second = (jet_of(moment, t).value for moment in moments_of(degree))
            least += jet_of(share, t).value * (gain.ball(_BITS) * second - first)
        return bool(least > 0)

    return System(equations, is_ordered, most_boxes=1500)


def find_steps(member: Callable[[sympy.Rational], Theory], p: sympy.Rational, name: str, ends: Ends) -> CriticalPoints:
    """For a parameter whose place holds no symbol: a threshold h, or a whole number such as k."""
    bethe.require_noise(p)
    values = [ends[0] + share * (ends[1] - ends[0]) for share in _SAMPLES]
    try:
        member(sympy.floor(values[1]) + _SAMPLES[1])
    except SymbnError:
        return _in_whole_number(member, p, name, ends)
    model, *others = (_model(member(value)) for value in values)
    rates = {(other.field - model.field) / (value - values[0]) for other, value in zip(others, values[1:], strict=True)}
    if len(rates) > 1 or 0 in rates or any(replace(other, field=model.field) != model for other in others):
        raise InputError(f"On an undirected graph {name} can vary only as a threshold or a degree. Give it a number.")
    k, rate = bethe.require_one_degree(model), to_flint(rates.pop())
    points = []
    if (order := (model.link_gain(p) * (k - 1)).compare(as_real(1))) >= 0:
        at_no_field = to_flint(values[0]) - to_flint(model.field) / rate
        if not order:
            return _listed([Bifurcation("cusp", 1, (as_real(at_no_field),), (bethe.ZERO,), False)], name, ends, p)
        field = Real(lambda _: bethe.spinodal(k, times_beta(p, model.coupling))[0] / times_beta(p, sympy.S.One))
        place = Real(lambda _: bethe.spinodal(k, times_beta(p, model.coupling))[2])
        for side in (1, -1):
            value = affine(field, side / rate, at_no_field)
            points.append(Bifurcation("fold", 1, (value,), (affine(place, -side, 0),), jumps=True))
    note = f"At a value of {name} where a field can be 0, detailed balance also needs a fair coin at that tie."
    return _listed(points, name, ends, p, (), note)


def _in_whole_number(
    member: Callable[[sympy.Rational], Theory], p: sympy.Rational, name: str, ends: Ends
) -> CriticalPoints:
    values = range(int(sympy.ceiling(ends[0])), int(sympy.floor(ends[1])) + 1)
    limits.require(len(values), limits.COUNTED_INPUTS + 1, f"The number of values of {name}", "Take a shorter range.")
    phases, refusals = {}, {}
    for value in map(sympy.Integer, values):
        theory = member(value)
        try:
            phases[value] = counted_orbits([bethe.count_stable(_model(theory), p), 0])
        except InputError as error:
            refusals[value] = error
    if len(phases) < 2:
        few = InputError(f"{name} is a whole number here, and fewer than two lie from {ends[0]} to {ends[1]}.")
        raise next(iter(refusals.values()), few)
    points = tuple(
        Bifurcation("step", None, (as_real(high),), between=(low, high), phases=(below, above)).as_critical_point()
        for (low, below), (high, above) in itertools.pairwise(phases.items())
        if below != above
    )
    gaps = [Gap(Missing.NOT_SEARCHED, f"the phases at {name} = {', '.join(map(str, refusals))}")] if refusals else []
    sought = search("critical_points", f"changes of Bethe's stable states at {ends[0]} ≤ {name} ≤ {ends[1]}", gaps)
    return CriticalPoints(name, ends, p, points, (sought,), tuple(dict.fromkeys(map(str, refusals.values()))))
