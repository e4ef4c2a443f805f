"""The curves of a bifurcation diagram. Their stability is exact, and their points are rounded.

Where f is linear in θ, a curve of fixed points is a graph over m, with exact ends. Any other is sampled in θ.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import sympy
from flint import arb_poly

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, rational_between, real_roots
from symbn.exact.real import Real, rational_real
from symbn.theory.bifurcations.results import Branch, Transition
from symbn.theory.linear_transitions import special_points
from symbn.theory.maps.maps import LinearMap, Maps
from symbn.theory.motion.steps import marginal_slopes
from symbn.theory.motion.updates import Scheme
from symbn.theory.states.orbits import IntervalMap, stability_of
from symbn.theory.states.results import Stability

# Between two thresholds, the most samples of each period: below this degree of f, and from it on.
_WIDE = 12
_SAMPLES = {1: (100, 30), 2: (24, 10)}
_THETA_STEPS = 2**24


def find_branches(maps: Maps, scheme: Scheme, transitions: Sequence[Transition], points: int) -> tuple[Branch, ...]:
    if (linear := maps.linear_map) is None:
        fixed = _sampled(maps, scheme, 1, transitions, points)
    else:
        fixed = _at_centre(linear, scheme, points) + _off_centre(linear, scheme, points)
    return (*fixed, *_sampled(maps, scheme, 2, transitions, points))


def _distinct(values: Sequence[Real]) -> list[Real]:
    ordered = sorted(values)
    return ordered[:1] + [high for low, high in pairwise(ordered) if low != high]


def _at_centre(linear: LinearMap, scheme: Scheme, points: int) -> list[Branch]:
    if linear.pull(linear.centre) != 0:
        return []
    slope = linear.g.derivative()(linear.centre)
    cuts = [0, *(each / slope for each in marginal_slopes(scheme.update) if slope / each > 1), 1]
    branches = []
    for low, high in pairwise(cuts):
        noise = (1 - np.linspace(float(low), float(high), points)) / 2
        stability = scheme.stability(rational_real(slope * (low + high) / 2), 1)
        branches.append(Branch(1, stability, noise, np.full(points, float(linear.centre))))
    return branches


def _off_centre(linear: LinearMap, scheme: Scheme, points: int) -> list[Branch]:
    """These are the graph of θ = (y − c)/(g(y) − c)."""
    g, lever, pull = linear.g, linear.lever, linear.pull
    if pull.is_zero() or g == IDENTITY:
        return []
    special = real_roots(g - IDENTITY)
    for slope in marginal_slopes(scheme.update):
        special += special_points(linear, slope)
    top, bottom = (lever, pull) if pull(linear.centre) else (ONE, pull // lever)
    branches = []
    for low, high in pairwise(_distinct([*map(rational_real, (-1, linear.centre, 1)), *(y for y, _ in special)])):
        y = rational_between(low, high)
        if pull(y) == 0 or not 0 < lever(y) / pull(y) < 1:
            continue
        along = np.linspace(float(low), float(high), points)
        with balls.precision(64 + 2 * g.degree()):
            theta = np.array([float(arb_poly(top)(value) / arb_poly(bottom)(value)) for value in along.tolist()])
            m = np.array([float(arb_poly(g)(value)) for value in along.tolist()]) if linear.on_links else along
        stability = scheme.stability(rational_real(lever(y) * g.derivative()(y) / pull(y)), 1)
        branches.append(Branch(1, stability, np.clip((1 - theta) / 2, 0, 0.5), m))
    return branches


def _sampled(maps: Maps, scheme: Scheme, period: int, transitions: Sequence[Transition], points: int) -> list[Branch]:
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
            dynamics = IntervalMap(scheme.step_map(f))
            try:
                orbits = [] if dynamics.is_involution else dynamics.orbits(period)
                slopes = [dynamics.product_along(dynamics.slope, orbit.points) for orbit in orbits]
            except UndecidedError:
                continue
            for i, (orbit, slope) in enumerate(zip(orbits, slopes, strict=True)):
                for j, x in enumerate(orbit.points):
                    curves.setdefault((len(orbits), i, j, stability_of(slope)), []).append(((1 - theta) / 2, float(x)))
        branches += [Branch(period, key[3], *np.array(curve).T) for key, curve in curves.items()]
    return branches
