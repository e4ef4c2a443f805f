"""Bethe's states of the Ising ferromagnet on a random graph, and where they are born.

On a graph of the degree k, a site that lacks one neighbour is in the cavity field

    h = βB + (k − 1) ξ(h),    ξ(h) = atanh(tanh βJ tanh h),    and    m = tanh(βB + k ξ(h)).

A state is stable if the slope (k − 1) ξ′ is below 1, which makes it a local minimum of Bethe's free energy. Over a law
of degrees h is random (fields.py). Without a field, m = 0 gives way where κ tanh βJ = 1, with κ the mean forward degree
(Dommers, Giardinà and van der Hofstad, arXiv:1211.3005).
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np
import sympy
from flint import arb, fmpq

from symbn import limits
from symbn.dynamics.symbols import m, theta
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, affine, real_roots, value_at
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import Bracket
from symbn.exact.ranges import monotone_image
from symbn.exact.real import Real, rational_real
from symbn.exact.roots import simple_roots
from symbn.theory.bifurcations.results import Bifurcation, Boundary, Branch, Phases, Transition
from symbn.theory.searches import Gap, Missing, search
from symbn.theory.states.results import Asymmetry, FixedPoint, Side, Stability, StationaryStates
from symbn.theory.wirings.undirected.fields import largest_magnetization, passed_on
from symbn.theory.wirings.undirected.ising import Ising, certified, exact_odds, times_beta
from symbn.theory.wirings.undirected.results import BetheState

ZERO = rational_real(0)
# The terms of J up to which a threshold gets its minimal polynomial.
_SIMPLE_COUPLING = 12
_LARGEST_SCALE = 10_000
"""Limit: the coupling plus the field, the inverse of that, and β at a fold, for Bethe's states."""

_MEANING = (
    "These are Bethe's states, of the Gibbs measure that detailed balance gives. The slope is that of the cavity "
    "recursion, and a stable state is a local minimum of the free energy. Basins, relaxation times and overlaps belong "
    "to the dynamics, and are the simulator's."
)
_ENCLOSED = "Where degrees differ the cavity field is random, and m is enclosed between two proven bounds on its law."
_METASTABLE = "In a field, the stable state against it is metastable."
_ANY_NOISE = "The mean forward degree is infinite, so m = 0 is unstable and order survives any noise below p = 1/2."
_AGAINST = Gap(Missing.NOT_SEARCHED, "states against the field")


def require_noise(p: sympy.Rational) -> None:
    if p == 0:
        raise InputError(
            "Without noise an undirected graph freezes in a state that depends on its start, and not in Bethe's. "
            "Give `noise` a value above 0, or use simulate."
        )


def _require_modest(scale: sympy.Rational) -> None:
    """Refuses an exponent in the odds that would give numbers of millions of digits."""
    limits.require(int(scale), _LARGEST_SCALE, "The scale of the fields or of β", "Use weights that are nearer to 1.")


def stationary_states(model: Ising, p: sympy.Rational) -> StationaryStates:
    require_noise(p)
    _require_modest(model.coupling + abs(model.field))
    notes, gaps = [_MEANING], []
    if p == sympy.S.Half:
        points = [_state(ZERO, ZERO, "stable")]
    elif model.k is not None:
        points = _regular_states(model, model.k, p)
    else:
        points = _states_over_a_law(model, p)
        gaps += [_AGAINST] if model.field and _order(model, p)[1] >= 0 else []
    notes += [_ENCLOSED] if any(not each.m.is_refinable for each in points) else []
    notes += [_METASTABLE] if model.field and len(points) > 2 else []
    sought = "every uniform cavity field" if model.k else "the laws of the cavity field that keep to one sign"
    searches = (
        search("fixed_points", sought, gaps),
        search("cycles", "every period of m(t)"),
    )
    asymmetry: Asymmetry = "rules" if model.field else None
    return StationaryStates(p, tuple(points), (), 2, False, 0.0, tuple(notes), asymmetry=asymmetry, _searches=searches)


def _state(value: Real, slope: Real | None, stability: Stability, multiplicity: int = 1) -> FixedPoint:
    """A marginal state attracts from both sides, unless the caller knows better."""
    side: Side = "repelling" if stability == "unstable" else "attracting"
    return BetheState(
        m=value,
        slope=slope,
        stability=stability,
        multiplicity=multiplicity,
        below=side,
        above=side,
        overlaps=(),
        name="paramagnetic" if value.rational == 0 else "ferromagnetic",
        regime=None,
        relaxation_time=None,
    )


def _regular_states(model: Ising, k: int, p: sympy.Rational) -> list[FixedPoint]:
    r, b = exact_odds(p, model.coupling), exact_odds(p, model.field)
    roots = _enclosed_roots(model, k, p) if r is None or b is None else _algebraic_roots(r, b, k)
    points = []
    # The recursion raises a very low field, and that changes at each root of odd multiplicity.
    rises = True
    for value, slope, multiplicity in roots:
        point = _state(
            value, slope, "marginal" if multiplicity > 1 else "stable" if rises else "unstable", multiplicity
        )
        below: Side = "attracting" if rises else "repelling"
        rises ^= multiplicity % 2 == 1
        points.append(replace(point, below=below, above="repelling" if rises else "attracting"))
    return points


def _algebraic_roots(r: fmpq, b: fmpq, k: int) -> list[tuple[Real, Real, int]]:
    """m, the slope and the multiplicity, ascending. In w = exp(−2ξ) and z = exp(−2h), w = (r + z)/(1 + r z)."""
    z = b * IDENTITY ** (k - 1)
    slope = (k - 1) * (1 - r * r) * z, (r + z) * (1 + r * z)
    return [
        (value_at(w, 1 - z * IDENTITY, 1 + z * IDENTITY), value_at(w, *slope), multiplicity)
        for w, multiplicity in real_roots(IDENTITY * (1 + r * z) - r - z, r, 1 / r)[::-1]
    ]


def _enclosed_roots(model: Ising, k: int, p: sympy.Rational) -> list[tuple[Real, Real, int]]:
    def passed(h: arb) -> arb:
        coupling = times_beta(p, model.coupling)
        return passed_on(coupling, h.lower()).union(passed_on(coupling, h.upper()))

    def slope(h: arb) -> arb:
        coupling = times_beta(p, model.coupling)
        return (k - 1) * ((coupling + h).tanh() + (coupling - h).tanh()) / 2

    def equation(h: arb) -> tuple[arb, arb]:
        return times_beta(p, model.field) + (k - 1) * passed(h) - h, slope(h) - 1

    with balls.precision(64):
        reach = fmpq(balls.ends(times_beta(p, abs(model.field) + k * model.coupling))[1].ceil() + 1)
    found = []
    for root, low, high in simple_roots(equation, -reach, reach, k):
        h = ZERO if not model.field and low < 0 < high else root
        value = ZERO if h is ZERO else monotone_image(h, lambda x: (x + passed(x)).tanh())
        found.append((value, monotone_image(h, slope), 1))
    return found


def _order(model: Ising, p: sympy.Rational) -> tuple[Real | None, int]:
    """κ tanh βJ, the slope at m = 0 and the largest anywhere, or None if it is infinite; and its side of 1."""
    if model.forward_degree is sympy.oo:
        return None, 1
    slope = certified(model.forward_degree) * model.link_gain(p)
    return slope, slope.compare(rational_real(1))


def _states_over_a_law(model: Ising, p: sympy.Rational) -> list[FixedPoint]:
    if model.moments[0] is sympy.oo:
        raise InputError("With an infinite mean degree a graph is not locally a tree, which Bethe's states need.")
    if model.field:
        return [_state(affine(largest_magnetization(model, p), 1 if model.field > 0 else -1, 0), None, "stable")]
    slope, side = _order(model, p)
    if side <= 0:
        return [_state(ZERO, slope, "stable") if side else _state(ZERO, slope, "marginal", 3)]
    value = largest_magnetization(model, p)
    return [
        _state(affine(value, -1, 0), None, "stable"),
        _state(ZERO, slope, "unstable"),
        _state(value, None, "stable"),
    ]


def spinodal(k: int, coupling: arb) -> tuple[arb, arb, arb]:
    """The largest β|B| that a state withstands, its derivative in βJ, and that state's |m|. It needs order."""
    gain, forward = coupling.tanh(), k - 1
    # The slope is 1 where sinh² h has this value.
    h = ((forward * gain - 1) * coupling.cosh() ** 2).sqrt().asinh()
    passed = passed_on(coupling, h)
    return forward * passed - h, forward * ((coupling + h).tanh() - (coupling - h).tanh()) / 2, (h + passed).tanh()


def thresholds(model: Ising) -> list[Bifurcation]:
    """The bifurcations at 0 < p < 1/2, of which there is at most one."""
    forward = model.forward_degree
    if model.field:
        return _fold(model)
    if forward is sympy.oo or certified(forward) <= 1:
        return []
    _require_modest(1 / model.coupling)
    exponent, ratio = 1 / model.coupling, (forward - 1) / (forward + 1)
    if ratio.is_Rational and max(exponent.p, exponent.q) <= _SIMPLE_COUPLING:
        ((p, _),) = real_roots(IDENTITY**exponent.q - to_flint(ratio**exponent.p) * (1 - IDENTITY) ** exponent.q, 0, 1)
    else:
        p = Real(lambda _: 1 / (1 + balls.evaluate(ratio, {}) ** -arb(to_flint(exponent))))
    return [Bifurcation("pitchfork", 1, (p,), (ZERO,), jumps=False)]


def require_one_degree(model: Ising) -> int:
    if model.k is None:
        raise InputError(
            "In a field there is no symmetry to break, and where degrees differ the end of the metastable state is not "
            "found. Use one degree, or no field; solve gives the state that follows the field."
        )
    return model.k


def _fold(model: Ising) -> list[Bifurcation]:
    """The field that a state withstands rises with β, from 0 at the threshold to (k − 2) J."""
    k = require_one_degree(model)
    field = to_flint(abs(model.field) / model.coupling)
    if field >= k - 2:
        return []

    def excess(coupling: arb) -> tuple[arb, arb]:
        withstood, slope, _ = spinodal(k, coupling)
        return withstood - field * coupling, slope - field

    with balls.precision(256 + 2 * field.height_bits()):
        critical = balls.ends(arb(fmpq(1, k - 1)).atanh())[1]
        low = next(x for n in itertools.count() if excess(arb(x := critical + fmpq(2) ** -n))[0] < 0)
        high = next(x for n in itertools.count() if excess(arb(x := critical + fmpq(2) ** n))[0] > 0)
    _require_modest(to_sympy(high) / model.coupling)
    coupling = Real(Bracket(excess, (low, high), rising=True))
    p = monotone_image(coupling, lambda x: 1 / (1 + (2 * x / to_flint(model.coupling)).exp()))
    place = monotone_image(coupling, lambda x: spinodal(k, x)[2] * (-1 if model.field > 0 else 1))
    return [Bifurcation("fold", 1, (p,), (place,), jumps=True)]


def transitions(model: Ising) -> tuple[Transition, ...]:
    found = tuple(each.as_transition() for each in thresholds(model))
    if not found or model.field or model.k is None:
        return found
    # From ξ(h) = t h − t (1 − t²) h³/3 + …, with t = tanh βJ.
    (point,), k = found, model.k
    scale = to_flint(3 * k * k * model.coupling / (2 * k - 2))
    if (p := point.noise.rational) is None:
        amplitude = monotone_image(point.noise, lambda x: (scale / (x * (1 - x))).sqrt())
    else:
        amplitude = rational_real(scale / (p * (1 - p))) ** sympy.S.Half
    return (replace(point, exponent="1/2", amplitude=amplitude, side="below"),)


def phases(model: Ising, is_symbolic: bool) -> Phases:
    forward = model.forward_degree
    forward = sympy.expand(forward) if forward.has(sympy.zeta) else sympy.factor(forward)
    always = forward is sympy.oo and not model.field
    notes = [_ANY_NOISE] if always else []
    if not (model.field or always):
        values = f"The mean forward degree κ is {forward}, and the coupling J is {model.coupling}."
        notes.append(f"Order sets in where κ tanh(βJ) = 1. {values}")
    if not is_symbolic:
        searches = (search("transitions", "bifurcations of Bethe's states at 0 < p < 1/2"),)
        return Phases(transitions(model), (), (), 0.0, tuple(notes), searches, ordered_at_any_noise=always)
    if model.field:
        require_one_degree(model)
        raise InputError("In a field the boundary has no formula. Give the parameters numbers.")
    gain = theta if model.coupling == 1 else sympy.tanh(model.coupling * sympy.atanh(theta))
    boundaries = []
    if not always and (forward.free_symbols or certified(forward) > 1):
        equation = sympy.Eq(forward * gain, 1)
        boundaries.append(Boundary("pitchfork", equation, (sympy.Eq(m, 0), equation), None))
    if any(each.free_symbols for each in forward.atoms(sympy.zeta)):
        notes.append("That holds for an exponent above 3. Up to 3, κ is infinite, and order survives any noise.")
    searches = (search("boundaries", "bifurcations of Bethe's states"),)
    return Phases((), (), tuple(boundaries), 0.0, tuple(notes), searches, ordered_at_any_noise=always)


def branches(model: Ising, count: int) -> tuple[Branch, ...]:
    """The states against the noise, with the points closest together at the ends of each curve."""
    if model.k is None:
        raise InputError("A bifurcation diagram on an undirected graph needs one degree. solve gives m at one noise.")
    found = thresholds(model)
    ends = [0.0, *(float(each.value) for each in found), 0.5]
    curves = []
    for low, high in itertools.pairwise(ends):
        noises = low + (high - low) * np.sin(np.linspace(0, math.pi / 2, count + 2)[1:-1]) ** 2
        states = [_regular_states(model, model.k, sympy.Rational(f"{p:.12g}")) for p in noises]
        for points in zip(*states, strict=True):
            curves.append(Branch(1, points[0].stability, noises, np.array([float(each.m) for each in points])))
    return tuple(curves)


def count_stable(model: Ising, p: sympy.Rational) -> int:
    if model.field:
        require_one_degree(model)
        return sum(each.attracts for each in stationary_states(model, p).fixed_points)
    return 2 if p < sympy.S.Half and _order(model, p)[1] > 0 else 1
