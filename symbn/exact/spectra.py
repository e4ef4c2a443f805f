"""Certified eigenvalues of a small real matrix, which may be multiple or defective."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

from flint import acb, acb_mat, acb_poly, arb, arb_mat, fmpq, fmpq_mat, fmpq_poly

from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real

# An exact modulus or real part needs a matrix of the square of this size.
_LARGEST_EXACT = 6
_GUARD = 32


def eigenvalues(matrix: arb_mat) -> list[acb]:
    """One ball for each eigenvalue, with its multiplicity, of every matrix in the enclosure. Its entries are finite."""
    size = matrix.nrows()
    blur = max(arb(2) ** -balls.current_bits(), *(entry.rad() for entry in matrix.entries())).root(size + 1)
    with suppress(ValueError):
        found = acb_mat(matrix).eig(multiple=True)
        if all(z.rad() < blur for z in found):
            return list(found)
    # Smith's theorem: these discs about any distinct points hold all roots, and k that touch no others hold k.
    guesses = acb_mat(matrix.mid()).eig(algorithm="approx")
    centres = [(z + blur * acb(fmpq(2 * i, size)).exp_pi_i()).mid() for i, z in enumerate(guesses)]
    polynomial = acb_poly(matrix.charpoly())
    discs = []
    for i, z in enumerate(centres):
        radius = abs(polynomial(z)) * size
        for other in centres[:i] + centres[i + 1 :]:
            radius /= abs(z - other)
        error = arb(0, radius.upper()) if radius.is_finite() else balls.ANYTHING
        discs.append(z + acb(error, error))
    for _ in range(size.bit_length()):
        discs = [_hull([other for other in discs if other.overlaps(disc)]) for disc in discs]
    return discs


def _hull(discs: Sequence[acb]) -> acb:
    return discs[0] if len(discs) == 1 else discs[0].union(_hull(discs[1:]))


def largest(matrix: arb_mat, measure: Callable[[acb], arb] = abs) -> Range:
    """The largest value of a measure over the eigenvalues; by default the spectral radius."""
    if not all(entry.is_finite() for entry in matrix.entries()):
        return Range.of(balls.ANYTHING)
    values = [Range.of(measure(z)) for z in eigenvalues(matrix)]
    return Range(max(each.low for each in values), max(each.high for each in values))


class Spectrum:
    """The spectrum of Σ_b numbers[b] × parts[b], plus `shift` times the identity. It is exact if they are rational."""

    def __init__(self, numbers: Sequence[Real], parts: Sequence[fmpq_mat], shift: fmpq | int = 0) -> None:
        self.size = parts[0].nrows()
        self._terms = [*zip(numbers, parts, strict=True), (rational_real(shift), identity(self.size))]
        self._is_refinable = all(each.is_refinable for each in numbers)

    def _matrix(self, bits: int) -> arb_mat:
        return sum((arb_mat(part) * x.ball(bits) for x, part in self._terms), arb_mat(self.size, self.size))

    @cached_property
    def _exact(self) -> fmpq_mat | None:
        # A number learns that it is rational when it is asked for its polynomial.
        if self.size > _LARGEST_EXACT or any(x.polynomial is None or x.rational is None for x, _ in self._terms):
            return None
        return sum((part * x.rational for x, part in self._terms), fmpq_mat(self.size, self.size))

    @cached_property
    def radius(self) -> Real:
        """The largest modulus. Its square λ λ̄ is an eigenvalue of M ⊗ M."""
        return self._largest(abs, lambda exact: _kronecker(exact, exact).charpoly()(IDENTITY**2))

    @cached_property
    def abscissa(self) -> Real:
        """The largest real part. Twice that, λ + λ̄, is an eigenvalue of M ⊗ 1 + 1 ⊗ M."""
        one = identity(self.size)
        return self._largest(lambda z: z.real, lambda x: ((_kronecker(x, one) + _kronecker(one, x)) / 2).charpoly())

    def _largest(self, measure: Callable[[acb], arb], annihilator: Callable[[fmpq_mat], fmpq_poly]) -> Real:
        def ball(bits: int) -> arb:
            with balls.precision(bits + _GUARD):
                return largest(self._matrix(bits + _GUARD), measure).ball

        with balls.precision(256):
            if all(c.is_zero() for c in self._matrix(256).charpoly().coeffs()[:-1]):
                return rational_real(0)
            if not self._is_refinable:
                return Range.of(ball(256)).real()
        result = Real(ball, lambda: None if self._exact is None else annihilator(self._exact))
        # A zero has no digits to wait for, and so is best known at once.
        if result.enclose(64).contains(0) and result.polynomial is not None and result.rational is not None:
            return rational_real(result.rational)
        return result


def identity(size: int) -> fmpq_mat:
    return fmpq_mat([[int(i == j) for j in range(size)] for i in range(size)])


def _kronecker(first: fmpq_mat, second: fmpq_mat) -> fmpq_mat:
    return fmpq_mat([[a * b for a in upper for b in lower] for upper in first.tolist() for lower in second.tolist()])
