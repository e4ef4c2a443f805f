"""The curves of a bifurcation diagram. Their stability is exact, and their points are rounded.

Where f is linear in θ, a curve of fixed points is a graph over m, with exact ends. Any other is sampled in θ.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import sympy
from flint import arb_poly, fmpq, fmpq_poly

from symbn.dynamics.base import Update
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, rational_between, real_roots
from symbn.exact.numbers import to_flint
from symbn.exact.real import Real, rational_real
from symbn.theory.bifurcations.results import Branch, Transition
from symbn.theory.maps.maps import Maps
from symbn.theory.states.orbits import IntervalMap, least_stable_slope, stability_of
from symbn.theory.states.results import Stability

# Between two thresholds, the most samples of each period: below this degree of f, and from it on.
_WIDE = 12
_SAMPLES = {1: (100, 30), 2: (24, 10)}
_THETA_STEPS = 2**24


def find_branches(maps: Maps, update: Update, transitions: Sequence[Transition], points: int) -> tuple[Branch, ...]:
    """The fixed points and then the 2-cycles, against the noise."""
    if maps.linear is None:
        fixed = _sampled(maps, update, 1, transitions, points)
    else:
        g, centre = maps.averages.g, to_flint(maps.linear.centre)
        fixed = _at_centre(g, centre, update, points) + _off_centre(g, centre, maps.linear.on_links, update, points)
    return (*fixed, *_sampled(maps, update, 2, transitions, points))


def _marginal_slopes(update: Update) -> list[fmpq]:
    return [slope for slope in (fmpq(1), least_stable_slope(update)) if slope is not None]


def _distinct(values: Sequence[Real]) -> list[Real]:
    ordered = sorted(values)
    return ordered[:1] + [high for low, high in pairwise(ordered) if low != high]


def _at_centre(g: fmpq_poly, centre: fmpq, update: Update, points: int) -> list[Branch]:
    if g(centre) != centre:
        return []
    slope = g.derivative()(centre)
    cuts = [0, *(each / slope for each in _marginal_slopes(update) if slope / each > 1), 1]
    branches = []
    for low, high in pairwise(cuts):
        noise = (1 - np.linspace(float(low), float(high), points)) / 2
        stability = stability_of(rational_real(slope * (low + high) / 2), update)
        branches.append(Branch(1, stability, noise, np.full(points, float(centre))))
    return branches


def _off_centre(g: fmpq_poly, centre: fmpq, on_links: bool, update: Update, points: int) -> list[Branch]:
    """The other fixed points: the graph of θ = (y − c)/(g(y) − c), on which the slope is θ g′(y)."""
    top, bottom = IDENTITY - centre, g - centre
    if bottom.is_zero() or g == IDENTITY:
        return []
    if bottom(centre) == 0:
        top, bottom = ONE, bottom // top
    conditions = [g - IDENTITY, *(bottom * slope - top * g.derivative() for slope in _marginal_slopes(update))]
    cuts = [*map(rational_real, (-1, centre, 1)), *(y for each in conditions if each for y, _ in real_roots(each))]
    branches = []
    for low, high in pairwise(_distinct(cuts)):
        y = rational_between(low, high)
        if bottom(y) == 0 or not 0 < top(y) / bottom(y) < 1:
            continue
        along = np.linspace(float(low), float(high), points)
        with balls.precision(64 + 2 * g.degree()):
            theta = np.array([float(arb_poly(top)(value) / arb_poly(bottom)(value)) for value in along.tolist()])
            m = np.array([float(arb_poly(g)(value)) for value in along.tolist()]) if on_links else along
        stability = stability_of(rational_real(top(y) * g.derivative()(y) / bottom(y)), update)
        branches.append(Branch(1, stability, np.clip((1 - theta) / 2, 0, 0.5), m))
    return branches


def _sampled(maps: Maps, update: Update, period: int, transitions: Sequence[Transition], points: int) -> list[Branch]:
    """Between two transitions the orbits keep their number and their order."""
    branches = []
    cuts = [0.0, *sorted({float(transition.theta) for transition in transitions}), 1.0]
    many, few = _SAMPLES[period]
    count = min(points, many if maps.rough_f(sympy.Rational(1, 3)).degree() < _WIDE else few)
    for low, high in pairwise(cuts):
        # Closer together at the ends, where a branch is steep.
        thetas = low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        curves: dict[tuple[int, int, int, Stability], list[tuple[float, float]]] = {}
        for theta in thetas:
            f = maps.rough_f((1 - sympy.Rational(round(theta * _THETA_STEPS), _THETA_STEPS)) / 2)
            dynamics = IntervalMap(f, update)
            try:
                orbits = [] if dynamics.is_involution else dynamics.orbits(period)
                stabilities = [dynamics.linearized(orbit)[1] for orbit in orbits]
            except UndecidedError:
                continue
            for i, (orbit, stability) in enumerate(zip(orbits, stabilities, strict=True)):
                for j, x in enumerate(orbit.points):
                    curves.setdefault((len(orbits), i, j, stability), []).append(((1 - theta) / 2, float(x)))
        branches += [Branch(period, key[3], *np.array(curve).T) for key, curve in curves.items()]
    return branches
