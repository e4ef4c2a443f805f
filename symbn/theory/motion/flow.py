"""The equations of one time in continuous time: dm/dt = f(m) − m and dC12/dt = F(m, m̂, C12) − C12.

The unknown is the distance from the start, and its velocity is found in ball arithmetic. So a start very near an
unstable point keeps its relative accuracy while it leaves, and one exactly on such a point stays there.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from flint import arb, arb_poly, fmpq

from symbn.ensembles.maps import OVERLAP, M
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.theory.maps.at_noise import OverlapMap, RationalMaps
from symbn.theory.motion.float_product import FloatProduct

Product = Callable[[arb, arb, arb], arb]

# Longer steps would reach the edge of the method's stability, where the solution jitters.
_LONGEST_STEP = 0.5
# A second copy is followed by its distance from the first, if that changes this many times more slowly than it does.
_CLOSE = 1000
_LOOSEST = 5e-13
# Slower than this, a velocity times a tolerance leaves the range of floats.
_SLOWEST = 1e-280
# With more terms than this, F takes milliseconds in ball arithmetic, and is evaluated in floats.
_MOST_BALL_TERMS = 12_000
# Where the start sets no scale, the absolute tolerance is this share of the relative one.
_USUAL_SCALE = 1e-2


class Path:
    """x(t) for 0 ≤ t ≤ `end`, where x′ = velocity(t, x), by Dormand and Prince's method of order 8.

    Build it at the precision that the velocity needs. The tolerance is scaled by the first velocity, unless that is
    itself only `rounded` to floats. With an `origin`, the path is that one plus x.
    """

    def __init__(
        self,
        velocity: Callable[[float, arb], arb],
        start: fmpq,
        end: float,
        tolerance: float,
        *,
        rounded: bool = False,
        origin: "Path | None" = None,
    ) -> None:
        from scipy.integrate import solve_ivp

        self._start = start
        self.origin = origin

        def in_floats(t: float, moved: np.ndarray) -> list[float]:
            value = velocity(t, arb(start) + float(moved[0]))
            return [float(value) if balls.sign(value) else 0.0]

        first = abs(velocity(0.0, arb(start)))
        if 0 < first < _SLOWEST:
            raise UndecidedError("The start is too near a stationary state to be followed in floats. Move it.")
        scale = min(float(first), _USUAL_SCALE) if first > 0 and not rounded else _USUAL_SCALE
        solution = solve_ivp(
            in_floats,
            (0.0, max(end, _LONGEST_STEP)),
            [0.0],
            method="DOP853",
            rtol=tolerance,
            atol=tolerance * scale,
            first_step=_LONGEST_STEP / 100,
            # While x is far below the tolerance, only this limits the error. So it must differ between resolutions.
            max_step=_LONGEST_STEP * (min(1.0, (tolerance / _LOOSEST) ** (1 / 8)) if rounded else 1),
            dense_output=True,
        )
        if not solution.success:
            raise UndecidedError(f"The equations of motion could not be followed past t = {solution.t[-1]:.3g}.")
        self._moved = solution.sol

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return float(self._start) + self._moved(t)[0] + (self.origin(t) if self.origin else 0)

    def mean(self, t: np.ndarray) -> np.ndarray:
        """The path as a mean of spins, which rounding must not take past ±1."""
        return np.clip(self(t), -1, 1)

    def ball(self, t: float) -> arb:
        """The same at one time, with all digits of the start."""
        return _clipped(arb(self._start) + float(self._moved(t)[0]) + (self.origin.ball(t) if self.origin else 0))


def _clipped(x: arb, low: arb | int = -1, high: arb | int = 1) -> arb:
    if x > high:
        return arb(high)
    return arb(low) if x < low else x


def magnetization(maps: RationalMaps, start: fmpq, end: float, tolerance: float) -> Path:
    f = arb_poly(maps.f)
    return Path(lambda _, m: f(_clipped(m)) - m, start, end, tolerance)


def second_magnetization(
    maps: tuple[RationalMaps, RationalMaps], starts: tuple[fmpq, fmpq], m: Path, end: float, tolerance: float
) -> Path:
    """m̂(t). The rounding of two separate paths would part two close copies, and chaos would amplify that."""
    f, f_hat = (arb_poly(each.f) for each in maps)
    first, second = (each.f(start) - start for each, start in zip(maps, starts, strict=True))
    if not _CLOSE * abs(second - first) < abs(second):
        return magnetization(maps[1], starts[1], end, tolerance)

    def velocity(t: float, distance: arb) -> arb:
        x = m.ball(t)
        return f_hat(_clipped(x + distance)) - f(x) - distance

    return Path(velocity, starts[1] - starts[0], end, tolerance, origin=m)


def log_memory(maps: RationalMaps, m: Path, end: float, tolerance: float) -> Callable[[np.ndarray], np.ndarray]:
    """In the annealed model, the integral of own_slope(m) − 1. A covariance decays as its exponential."""
    if maps.own_slope.is_zero():
        return np.negative
    own_slope = arb_poly(maps.own_slope)
    return Path(lambda t, _: own_slope(m.ball(t)) - 1, fmpq(0), end, tolerance, rounded=True)


def overlap(product: Product, m: Path, m_hat: Path, start: fmpq, end: float, tolerance: float) -> Path:
    def velocity(t: float, value: arb) -> arb:
        x = m.ball(t)
        y = x if m_hat is m else m_hat.ball(t)
        # Past the valid overlaps F may be steep, and would magnify rounding.
        return product(x, y, _clipped(value, abs(x + y) - 1, 1 - abs(x - y))) - value

    # Two different magnetizations carry independent rounding, which sets a floor.
    return Path(velocity, start, end, tolerance, rounded=m_hat is not m)


def product_at_points(F: OverlapMap, same_m: bool, in_floats: Callable[[OverlapMap], FloatProduct]) -> Product:
    """F at one point at a time. With `same_m` it is only asked for at m̂ = m."""
    polynomial = F.polynomial.compose(M, M, OVERLAP) if same_m else F.polynomial
    if not same_m and len(polynomial) > _MOST_BALL_TERMS:
        table = in_floats(F)
        return lambda *point: _from_table(table, *map(float, point))
    groups: defaultdict[tuple[int, int], dict[int, fmpq]] = defaultdict(dict)
    for (a, b, c), value in polynomial.terms():
        groups[int(a), int(b)][int(c)] = value
    parts = [(a, b, arb_poly([row.get(c, 0) for c in range(max(row) + 1)])) for (a, b), row in groups.items()]

    def product(x: arb, y: arb, value: arb) -> arb:
        total = sum((x**a * y**b * part(value) for a, b, part in parts), arb(0))
        return total + F.series_ball(_clipped(value.mid())) if F.series else total

    return product


def _from_table(table: FloatProduct, x: float, y: float, value: float) -> arb:
    return arb(float(table.at(np.array([x]), np.array([y]))(np.array([[value]]))[0, 0]))
