"""Roots of a function of which only enclosures are known, however high the precision."""

from collections.abc import Callable
from dataclasses import dataclass

from flint import arb

from symbn.ensembles.degrees.uncut import Curve
from symbn.exact.ranges import Range

_MOST_PIECES = 1500
_NARROWEST = arb(2) ** -40
_HALVINGS = 170  # About 50 digits


@dataclass(frozen=True)
class Candidate:
    """An interval that may hold roots, with the function's signs at its ends; 0 for a sign that is not known."""

    where: Range
    left: int
    right: int
    monotone: bool

    @property
    def crosses(self) -> bool:
        return self.left * self.right < 0


def candidates(curve: Curve, domain: Range, irrelevant: Callable[[Range], bool] = lambda x: False) -> list[Candidate]:
    """Ascending intervals that hold every root in the domain, but for those in parts that are `irrelevant`."""
    pieces: list[tuple[Range, int]] = []
    waiting, tried = [domain], 0
    while waiting:
        x = waiting.pop(0)
        tried += 1
        values = curve(x, 0)
        if values.sign or irrelevant(x):
            continue
        slope, centre = curve(x, 1), curve(Range.of(x.middle), 0)
        if (centre + slope * (x - x.middle)).sign:
            continue
        # Halving no longer helps once the function is nearly as uncertain at one point as on the whole piece.
        blurred = not centre.sign and 1.1 * centre.width >= values.width
        if slope.sign or blurred or x.width < _NARROWEST or tried > _MOST_PIECES:
            pieces.append((x, slope.sign))
        else:
            waiting += [Range(x.low, x.middle), Range(x.middle, x.high)]
    found: list[Candidate] = []
    direction = 0
    for x, rising in sorted(pieces, key=lambda piece: piece[0].low):
        left, right = (curve(Range.of(end), 0).sign for end in (x.low, x.high))
        if not left and found and found[-1].where.high == x.low:
            last = found.pop()
            found.append(Candidate(last.where.hull(x), last.left, right, last.monotone and rising == direction))
        else:
            found.append(Candidate(x, left, right, rising != 0))
        direction = rising
    return [each for each in found if not (each.monotone and each.left * each.right > 0)]


def narrowed(curve: Curve, x: Range, left: int) -> Range:
    """A part of x with a root, for a function that has the sign `left` at the low end and the other at the high."""

    def side(point: arb) -> int:
        return curve(Range.of(point), 0).sign * left

    low, high = x.low, x.high
    for _ in range(_HALVINGS):
        middle = Range(low, high).middle
        if (found := side(middle)) == 0:
            return Range(_last_certain(side, low, middle, 1), _last_certain(side, high, middle, -1))
        low, high = (middle, high) if found > 0 else (low, middle)
    return Range(low, high)


def _last_certain(side: Callable[[arb], int], certain: arb, unsure: arb, wanted: int) -> arb:
    start = unsure
    for _ in range(_HALVINGS):
        middle = ((certain + unsure) / 2).mid()
        if side(middle) == wanted:
            certain = middle
        else:
            unsure = middle
        if 64 * abs(certain - unsure) < abs(certain - start):
            break
    return certain
