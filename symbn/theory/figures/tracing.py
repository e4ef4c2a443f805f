"""Computing the curves of the theory's figures."""

from collections.abc import Mapping

import numpy as np
import sympy
from flint import arb

from symbn.dynamics.run import Start, Times
from symbn.dynamics.symbols import m
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.theory.derivation import has_cut_branches, is_visibly_cut
from symbn.theory.figures import phase_diagram as diagram
from symbn.theory.figures.curves import (
    Bifurcations,
    Cobweb,
    DerridaCurve,
    LagCurves,
    OrbitDiagram,
    PhasePlane,
    SensitivityPlane,
)
from symbn.theory.maps.callables import float_polynomial
from symbn.theory.meanfield import Theory
from symbn.theory.motion.long_orbits import late_values

Range = tuple[sympy.Rational, sympy.Rational]

_GRAPH_POINTS = 601
_BRANCH_POINTS = 200
_DERRIDA_STEPS = 200
_LAG_POINTS = 300
# To choose the range of an orbit diagram, so many noises are tried, and m(t) counts as moving above this spread.
_TRIED_NOISES = 100
_MOVING = 1e-3
# By default, C(τ) is drawn for this many times of its slowest decay, within these limits.
_DECAY_TIMES = 5
_USUAL_LAGS = (5, 1000)


def _cut_if(is_visible: bool, theory: Theory) -> str:
    return str(theory.ensemble.cut) if is_visible else ""


def cobweb(theory: Theory, p: sympy.Rational, m0: sympy.Rational, steps: int) -> Cobweb:
    x = np.linspace(-1, 1, _GRAPH_POINTS)
    f = float_polynomial(theory.closed_maps("A plot").rough_f(p))
    path = theory.as_annealed.evolve(p, Start(m0), Times(steps)).m
    points = theory.cut_ensemble.stationary_states(p).fixed_points
    update = theory.dynamics.update
    step = None if update.rate == 1 else x + float(update.rate) * (f(x) - x)
    return Cobweb(x, f(x), path, points, _cut_if(has_cut_branches(theory), theory), step, update.is_continuous)


def lag_curves(theory: Theory, p: sympy.Rational, longest: sympy.Rational | None) -> LagCurves:
    points = [each for each in theory.cut_ensemble.stationary_states(p).fixed_points if each.has_autocorrelation]
    if longest is None:
        rates = [float(each.decay_rate) for each in points if each.decay_rate is not None]
        slowest = min((rate for rate in rates if rate > 0), default=np.inf)
        longest = round(np.clip(_DECAY_TIMES / slowest, *_USUAL_LAGS))
    is_continuous = theory.dynamics.update.is_continuous
    lags = np.linspace(0, float(longest), _LAG_POINTS)
    if not is_continuous:
        lags = np.unique(np.floor(lags))
    curves = [(each, np.asarray(each.autocorrelation(lags))) for each in points]
    return LagCurves(lags, curves, is_continuous, _cut_if(is_visibly_cut(theory), theory))


def bifurcations(theory: Theory) -> Bifurcations:
    drawn = theory.cut_ensemble
    return Bifurcations(
        drawn.branches(_BRANCH_POINTS), drawn.thresholds_in_noise()[::-1], _cut_if(has_cut_branches(theory), theory)
    )


def orbit_diagram(
    theory: Theory, largest: sympy.Rational | None, count: int, marked: sympy.Rational | None
) -> OrbitDiagram:
    maps = theory.closed_maps("An orbit diagram")
    update = theory.dynamics.update
    rate = 0.0 if update.is_continuous else float(update.rate)

    def up_to(last: sympy.Rational, steps: int) -> tuple[list[sympy.Rational], np.ndarray]:
        noises = [last * i / steps for i in range(steps + 1)]
        return noises, late_values([maps.rough_f(p) for p in noises], rate)

    if largest is None:
        noises, values = up_to(sympy.S.Half, _TRIED_NOISES)
        moving = [p for p, late in zip(noises, values, strict=True) if np.ptp(late, axis=1).max() > _MOVING]
        largest = sympy.S.Half
        if moving:
            largest = min(largest, max(moving[-1] + noises[1], marked or 0) * sympy.Rational(6, 5))
    noises, values = up_to(largest, count - 1)
    mark = None if marked is None else float(marked)
    return OrbitDiagram(np.array(noises, dtype=float), values, mark, _cut_if(has_cut_branches(theory), theory))


def derrida_curve(theory: Theory, p: sympy.Rational, magnetization: sympy.Rational) -> DerridaCurve:
    maps = theory.closed_maps("A plot").at(p).rounded(0)
    # From 0 to the largest distance that is possible.
    distances = [to_flint((1 - abs(magnetization)) * i / _DERRIDA_STEPS) for i in range(_DERRIDA_STEPS + 1)]
    with balls.precision(64 + 4 * (maps.F.degree + 1)):
        F = maps.in_overlap(arb(to_flint(magnetization)))
        after = [float(1 - F(arb(1 - 2 * distance))[0]) / 2 for distance in distances]
    update = theory.dynamics.update
    before = np.array([float(distance) for distance in distances])
    moved = update.motion(before, np.array(after), float)
    cut = _cut_if(is_visibly_cut(theory), theory)
    return DerridaCurve(before.tolist(), moved.tolist(), float(magnetization), cut, update.is_continuous)


def phase_diagram(
    theory: Theory, ranges: Mapping[sympy.Symbol, Range], count: int, p: sympy.Rational | None = None
) -> PhasePlane | SensitivityPlane:
    """`p` is the noise in a diagram of two parameters."""
    theory.closed_maps()
    symbols = theory.parameters
    if len(symbols) not in (1, 2):
        raise InputError(
            f"A phase diagram needs one or two symbolic parameters, and {theory.ensemble} has none or more."
        )
    ends = {symbol: ranges.get(symbol) or usual_range(theory, symbol) for symbol in symbols}
    if len(symbols) == 1:
        if p is not None:
            raise InputError("With one parameter, the noise is the diagram's second axis. Leave out `noise`.")
        return diagram.against_noise(theory, ends[symbols[0]], count)
    if not p and _has_explicit_sensitivity(theory):
        return _order_and_chaos(theory, list(ends.values()), count)
    return diagram.in_two_parameters(theory, p or sympy.S.Zero, ends, count)


def usual_range(theory: Theory, symbol: sympy.Symbol) -> Range:
    """A size may be 3, and a share may not. The bias of a noise may be −1."""
    if symbol in theory.dynamics.noise.parameters:
        is_bias = diagram.member_at(theory, symbol, sympy.S.NegativeOne)
        return (sympy.S.NegativeOne, sympy.S.One) if is_bias else (sympy.S.Zero, sympy.S.Half)
    member = diagram.member_at(theory, symbol, sympy.Integer(3))
    # A weight such as (1 − w) v shows that it is negative only once v has a number too.
    is_size = member is not None and all(
        any(diagram.member_at(member, other, value) for value in (sympy.S.Half, sympy.Integer(3)))
        for other in member.parameters
    )
    return (sympy.S.One, sympy.Integer(10)) if is_size else (sympy.S.Zero, sympy.S.One)


def _has_explicit_sensitivity(theory: Theory) -> bool:
    """Whether m is constant from the first step on, so that order and chaos follow from one elementary formula."""
    averages = theory.ensemble.averages
    if theory.dynamics.parameters or not averages.has_closed_form or not theory.maps.has_noiseless_limit:
        return False
    return not averages.g_expression.has(m) and not theory.sensitivity.has(sympy.zeta, sympy.oo)


def _order_and_chaos(theory: Theory, ranges: list[Range], count: int) -> SensitivityPlane:
    g = theory.ensemble.averages.g_expression
    x, y = np.meshgrid(*(np.linspace(float(first), float(last), count) for first, last in ranges))
    with np.errstate(all="ignore"):
        slope = sympy.lambdify(theory.parameters, theory.sensitivity.subs(m, g), "numpy", dummify=True)(x, y)
    return SensitivityPlane(theory.parameters, x, y, np.broadcast_to(slope, x.shape))
