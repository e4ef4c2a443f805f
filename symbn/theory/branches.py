"""The curves of a bifurcation diagram. Their ends and their stability are exact; the points are rounded."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from flint import arb_poly, fmpq, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, rational_between, real_roots
from symbn.exact.real import Real, rational_real
from symbn.theory.orbits import IntervalMap, stability_of
from symbn.theory.results import Branch, Transition
from symbn.theory.transitions import special_points


def find_branches(g: fmpq_poly, transitions: Sequence[Transition], points: int) -> tuple[Branch, ...]:
    return (*_at_zero(g, points), *_off_zero(g, points), *_of_cycles(g, transitions, points))


def _distinct(values: Sequence[Real]) -> list[Real]:
    ordered = sorted(values)
    return ordered[:1] + [high for low, high in pairwise(ordered) if low != high]


def _at_zero(g: fmpq_poly, points: int) -> list[Branch]:
    if g[0] != 0:
        return []
    cuts = [fmpq(0), *([1 / abs(g[1])] if abs(g[1]) > 1 else []), fmpq(1)]
    return [
        Branch(1, stability_of(rational_real(g[1] * (low + high) / 2)), noise, np.zeros(points))
        for low, high in pairwise(cuts)
        for noise in [(1 - np.linspace(float(low), float(high), points)) / 2]
    ]


def _off_zero(g: fmpq_poly, points: int) -> list[Branch]:
    """These are the graph of θ = m / g(m)."""
    if g.is_zero() or g == IDENTITY:
        return []
    special = [*real_roots(g - IDENTITY), *special_points(g, 1), *special_points(g, -1)]
    top, bottom = (IDENTITY, g) if g[0] else (fmpq_poly([1]), g.right_shift(1))
    branches = []
    for low, high in pairwise(_distinct([*map(rational_real, (-1, 0, 1)), *(x for x, _ in special)])):
        x = rational_between(low, high)
        if g(x) == 0 or not 0 < x / g(x) < 1:
            continue
        m = np.linspace(float(low), float(high), points)
        with balls.precision(64 + 2 * g.degree()):
            theta = np.array([float(arb_poly(top)(value) / arb_poly(bottom)(value)) for value in m.tolist()])
        stability = stability_of(rational_real(x * g.derivative()(x) / g(x)))
        branches.append(Branch(1, stability, np.clip((1 - theta) / 2, 0, 0.5), m))
    return branches


def _of_cycles(g: fmpq_poly, transitions: Sequence[Transition], points: int) -> list[Branch]:
    """Between two transitions the cycles keep their number and their order."""
    branches = []
    cuts = [0.0, *sorted({float(transition.theta) for transition in transitions}), 1.0]
    count = min(points, 24 if g.degree() < 12 else 10)
    for low, high in pairwise(cuts):
        # Closer together at the ends, where a branch is steep.
        thetas = low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        curves: dict[tuple[int, int, int, str], list[tuple[float, float]]] = {}
        for theta in thetas:
            dynamics = IntervalMap(g * fmpq(round(theta * 2**24), 2**24))
            try:
                orbits = dynamics.orbits(2) if dynamics.f != -IDENTITY else []
                slopes = [dynamics.product_along(dynamics.slope, orbit.points) for orbit in orbits]
            except UndecidedError:
                continue
            for i, (orbit, slope) in enumerate(zip(orbits, slopes, strict=True)):
                for j, x in enumerate(orbit.points):
                    curves.setdefault((len(orbits), i, j, stability_of(slope)), []).append(((1 - theta) / 2, float(x)))
        branches += [Branch(2, key[3], *np.array(curve).T) for key, curve in curves.items()]  # type: ignore[arg-type]
    return branches
