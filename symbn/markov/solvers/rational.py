"""Linear systems in 1 − P, solved exactly: in rationals, or in rational functions of the noise.

With the states split into a set S, which the chain surely leaves, and the rest:

- the mean times h to leave S solve (1 − P_SS) h = 1;
- from a law μ on S, the mean numbers of visits v before leaving solve v (1 − P_SS) = μ;
- the stationary law is in proportion to the visits between two returns to one state.

Denominators are cleared row by row, and a solution is given as whole numerators over one denominator.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from symbn import interrupts, limits
from symbn.exact.polynomials import objects
from symbn.markov.arithmetic import Quotient

# Unknowns³ × bits of an entry. The largest systems then take some minutes.
_MOST_WORK = 6 * 10**11
"""Limit: the cube of the unknowns multiplied by the bits of an entry, for a chain in rationals."""
# About half a second.
_QUICK_WORK = 10**9
# A polynomial of degree d in the system costs as much as a number of this many bits, times d².
_BITS_FOR_A_DEGREE = 500


def stationary(matrix: np.ndarray, root: int = 0) -> np.ndarray:
    """Weights in proportion to the stationary law. Every state must reach `root`."""
    others = np.delete(np.arange(len(matrix)), root)
    tops, bottom = visits(matrix, others, matrix[root, others])
    return objects([*tops[:root], bottom, *tops[root:]])


def visits(matrix: np.ndarray, inside: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, Any]:
    """The mean visits to each state of `inside` before the chain leaves them, from the weights `start` on them."""
    rows, scales = _whole_system(matrix, inside, 1)
    if not rows:
        return objects([]), matrix[0, 0] * 0 + 1
    target, common = _clear_denominators(list(start))
    tops, bottom = _solve([list(column) for column in zip(*rows, strict=True)], target)
    return tops * objects(map(_as_fraction, scales)), bottom * _as_fraction(common)


def arrivals(matrix: np.ndarray, starts: np.ndarray, classes: Sequence[np.ndarray]) -> np.ndarray:
    """Entry [n, c] is the weight that ends in the closed class c, from the weights `starts[n]`. In rationals."""

    def by_class(rows: np.ndarray) -> fmpq_mat:
        return fmpq_mat(np.array([rows[:, states].sum(axis=1) for states in classes]).T.tolist())

    arrived = by_class(starts)
    inside = np.setdiff1d(np.arange(len(matrix)), np.concatenate(classes))
    if len(inside):
        rows, scales = _whole_system(matrix, inside, 1)
        entering = by_class(matrix[inside] * objects(scales)[:, None])
        ends = _interruptibly(lambda: fmpq_mat(rows).solve(entering).tolist(), rows)
        arrived += fmpq_mat(starts[:, inside].tolist()) * fmpq_mat(ends)
    return objects(arrived.entries()).reshape(len(starts), -1)


def leaving_times(matrix: np.ndarray, inside: np.ndarray, systems: int) -> tuple[np.ndarray, Any]:
    """The mean steps to leave `inside` from each of its states. The limit counts this many systems like it."""
    rows, scales = _whole_system(matrix, inside, systems)
    if not rows:
        return objects([]), matrix[0, 0] * 0 + 1
    return _solve(rows, scales)


def _whole_system(matrix: np.ndarray, inside: np.ndarray, systems: int) -> tuple[list[list[Any]], list[Any]]:
    """The rows of 1 − P on those states, each times the scale that makes it whole."""
    rows = []
    scales = []
    for i, state in enumerate(inside):
        row = list(-matrix[state, inside])
        row[i] += 1
        whole, scale = _clear_denominators(row)
        rows.append(whole)
        scales.append(scale)
        if isinstance(scale, fmpz_poly):
            bits = _BITS_FOR_A_DEGREE * max(entry.degree() for entry in whole) ** 2
            way_out = "Give the noise a number, or pin nodes with `Network.fix`."
        else:
            bits = scale.bit_length()
            way_out = "Leave out `exact=True`, or pin nodes with `Network.fix`."
        limits.require(systems * len(inside) ** 3 * bits, _MOST_WORK, "The work for this exact chain", way_out)
    return rows, scales


def _clear_denominators(values: Sequence[Any]) -> tuple[list[Any], Any]:
    """Whole numerators, and their common denominator."""
    if not isinstance(values[0], Quotient):
        tops, bottom = fmpq_mat(1, len(values), values).numer_denom()
        return tops.entries(), bottom
    common = fmpq_poly([1])
    for value in values:
        common *= value.bottom // common.gcd(value.bottom)
    polynomials = [value.top * (common // value.bottom) for value in values] + [common]
    scale = common.denom()
    for polynomial in polynomials:
        scale = scale.lcm(polynomial.denom())
    *tops, bottom = ((polynomial * scale).numer() for polynomial in polynomials)
    return tops, bottom


def _as_fraction(whole: Any) -> Any:
    return Quotient.of(whole) if isinstance(whole, fmpz_poly) else fmpq(whole)


def _solve(rows: list[list[Any]], target: list[Any]) -> tuple[np.ndarray, Any]:
    if isinstance(target[0], fmpz_poly):
        tops, bottom = _bareiss([[*row, value] for row, value in zip(rows, target, strict=True)])
    else:
        tops, bottom = _interruptibly(lambda: _solve_whole(rows, target), rows)
    return objects(map(_as_fraction, tops)), _as_fraction(bottom)


def _solve_whole(rows: list[list[fmpz]], target: list[fmpz]) -> tuple[list[fmpz], fmpz]:
    column, bottom = fmpz_mat(rows).solve(fmpz_mat(len(target), 1, target)).numer_denom()
    return column.entries(), bottom


def _interruptibly(solve: Callable[[], Any], rows: list[list[fmpz]]) -> Any:
    """The solution of a system with these rows. FLINT does not hear Ctrl-C, so a large one gets its own process."""
    return interrupts.in_process(solve) if len(rows) ** 3 * rows[0][0].bit_length() > _QUICK_WORK else solve()


def _bareiss(rows: list[list[fmpz_poly]]) -> tuple[list[fmpz_poly], fmpz_poly]:
    """Elimination in which every division is exact. No pivot vanishes, as the matrix is a non-singular M-matrix."""
    size = len(rows)
    determinant = fmpz_poly([1])
    for n, pivot in enumerate(rows):
        for row in rows[n + 1 :]:
            for j in range(n + 1, size + 1):
                row[j] = (row[j] * pivot[n] - row[n] * pivot[j]) // determinant
        determinant = pivot[n]
    tops = [fmpz_poly()] * size
    for n in reversed(range(size)):
        known = sum(rows[n][j] * tops[j] for j in range(n + 1, size))
        tops[n] = (determinant * rows[n][size] - known) // rows[n][n]
    return tops, determinant
