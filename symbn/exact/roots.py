"""All roots of n equations in a box of n unknowns, in ball arithmetic.

A box is halved until it is shown to hold no root, or at most one. In one unknown a slope of one sign shows that. In
more it is Krawczyk's test: with c the centre of a box X, J the Jacobian over it and Y any matrix, every root lies in

    K = c − Y E(c) + (1 − Y J)(X − c),

and if K lies inside X, then X holds exactly one. The equations need only be enclosed. Where they are too blurred, or a
root is multiple, the search says which boxes it could not settle.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from flint import arb, arb_mat, fmpq

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.balls import ANYTHING
from symbn.exact.polynomials import Bracket, Smooth
from symbn.exact.ranges import Curve, Range
from symbn.exact.real import Real

Box = tuple[Range, ...]

# Where the equations are too poorly known for smaller boxes to help, a box is given up at this share of the domain.
_NARROWEST_IF_BLURRED = 2.0**-6
_INFLATIONS = 3
# A root is narrowed to this many bits, or about 50 digits, if the equations are known so well.
_BITS = 170
_MOST_PIECES_OF_A_POLYNOMIAL = 40_000


class Equations(NamedTuple):
    """Enclosures of the equations and of their derivatives, one row for each."""

    values: Sequence[arb]
    jacobian: Sequence[Sequence[arb]]


@dataclass(frozen=True)
class System:
    """Equations to solve. Each function takes one ball for each unknown.

    Attributes
    ----------
    rules_out
        Proves that a box holds no root that is wanted.
    values
        The values alone, if they are cheaper so.
    direction
        In one unknown, the sign of a slope that has no finite enclosure; 0 if it is not known.
    most_boxes, depth
        The search is given up after so many boxes, and a box after so many halvings of each side.
    """

    equations: Callable[..., Equations]
    rules_out: Callable[..., bool] = lambda *_: False
    values: Callable[..., Sequence[arb]] | None = None
    direction: Callable[[arb], int] = lambda _: 0
    most_boxes: int = 6000
    depth: int = 44

    def over(self, box: Box) -> Equations:
        return self.equations(*(side.ball for side in box))

    def at(self, *point: arb) -> Sequence[arb]:
        return self.values(*point) if self.values else self.equations(*point).values

    def at_centre(self, box: Box) -> Sequence[arb]:
        return self.at(*(side.middle for side in box))

    def sign_at(self, x: arb) -> int:
        return balls.sign(self.at(x)[0])


@dataclass
class Roots:
    """Each box in `found` holds a root. Any others lie in `unsettled`."""

    found: list[Box] = field(default_factory=list)
    unsettled: list[Box] = field(default_factory=list)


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


def on_a_line(curve: Curve) -> System:
    """The equation curve = 0, for a function whose slope may have an infinite end."""

    def ball(x: arb, order: int) -> arb:
        value = curve(Range.of(x), order)
        return value.ball if value.is_finite else ANYTHING

    return System(
        lambda x: Equations([ball(x, 0)], [[ball(x, 1)]]),
        values=lambda x: [ball(x, 0)],
        direction=lambda x: curve(Range.of(x), 1).sign,
        most_boxes=1500,
    )


def find_roots(system: System, domain: Box) -> Roots:
    """The roots in the domain, each narrowed as far as the equations allow."""
    if len(domain) > 1:
        return _subdivide(system, domain)
    roots = Roots()
    for each in candidates(system, domain[0]):
        if each.crosses:
            roots.found.append((narrowed(system, each.where, each.left),))
        if not (each.crosses and each.monotone):
            roots.unsettled.append((each.where,))
    return roots


def candidates(system: System, domain: Range) -> list[Candidate]:
    """For one unknown: ascending intervals that hold every root in the domain."""
    found: list[Candidate] = []
    direction = 0
    for (x,) in sorted(_subdivide(system, (domain,)).unsettled, key=lambda box: box[0].low):
        rising = _direction(system, x, system.over((x,)))
        left, right = system.sign_at(x.low), system.sign_at(x.high)
        if not left and found and found[-1].where.high == x.low:
            last = found.pop()
            found.append(Candidate(last.where.hull(x), last.left, right, last.monotone and rising == direction))
        else:
            found.append(Candidate(x, left, right, rising != 0))
        direction = rising
    return [each for each in found if not (each.monotone and each.left * each.right > 0)]


def simple_roots(function: Smooth, low: fmpq, high: fmpq, degree: int) -> list[tuple[Real, fmpq, fmpq]]:
    """Each root with its isolating interval, for a function that can be enclosed to any precision.

    `degree` sets that precision. A multiple root, or one at an end, raises UndecidedError.
    """

    def equations(x: arb) -> Equations:
        value, slope = function(x)
        return Equations([value], [[slope]])

    bits = 192 + 3 * degree
    with balls.precision(bits):
        system = System(equations, most_boxes=_MOST_PIECES_OF_A_POLYNOMIAL, depth=bits // 2)
        found = candidates(system, Range.of(low, high))
    if not all(each.monotone and each.crosses for each in found):
        raise UndecidedError("interval arithmetic could not separate the roots")
    return [
        (Real(Bracket(function, each.where.ends, rising=each.right > 0, guard=bits)), *each.where.ends)
        for each in found
    ]


def holds_everywhere(holds: Callable[..., bool], domain: Box, most: int = 1500) -> bool:
    """Whether subdivision proves a property of balls. The attempt ends where it is not shown even at a point."""
    queue = deque([domain])
    for _ in range(most):
        box = queue.popleft()
        if not holds(*(side.ball for side in box)):
            if not holds(*(side.middle for side in box)):
                return False
            shares = _shares(box, domain)
            queue.extend(_split(box, shares.index(max(shares))))
        if not queue:
            return True
    return False


def _subdivide(system: System, domain: Box) -> Roots:
    """The search by halving. In one unknown, every piece that may hold a root is left for `candidates`."""
    roots = Roots()
    settled: list[Box] = []
    queue = deque([domain])
    for _ in range(system.most_boxes):
        if not queue:
            break
        box = queue.popleft()
        if any(_contains(region, box) for region in settled) or system.rules_out(*(side.ball for side in box)):
            continue
        over = system.over(box)
        if any(map(balls.sign, over.values)):
            continue
        centre = system.at_centre(box)
        if _mean_value_excludes(box, centre, over):
            continue
        if len(box) == 1:
            if _direction(system, box[0], over):
                roots.unsettled.append(box)
                continue
        else:
            image, contracts = _krawczyk(box, centre, over)
            if not all(map(Range.meets, image, box)):
                continue
            if contracts and (region := _region_of_one_root(system, box, image, domain)):
                root = _refined(system, region, _BITS)
                is_known = any(_contains(x, root) for x in settled) or any(_contains(region, x) for x in roots.found)
                settled.append(region)
                if not is_known and not system.rules_out(*(side.ball for side in root)):
                    roots.found.append(root)
                continue
        if halves := _halves(system, box, domain, _is_blurred(centre, over)):
            queue.extend(halves)
        else:
            roots.unsettled.append(box)
    roots.unsettled = [box for box in (*roots.unsettled, *queue) if not any(_contains(old, box) for old in settled)]
    return roots


def _direction(system: System, x: Range, over: Equations) -> int:
    slope = over.jacobian[0][0]
    return balls.sign(slope) if slope.is_finite() else system.direction(x.ball)


def _contains(outer: Box, inner: Box) -> bool:
    return all(a.low <= b.low and b.high <= a.high for a, b in zip(outer, inner, strict=True))


def _offsets(box: Box) -> list[arb]:
    return [side.ball - side.middle for side in box]


def _mean_value_excludes(box: Box, centre: Sequence[arb], over: Equations) -> bool:
    offsets = _offsets(box)
    return any(
        balls.sign(value + sum(slope * offset for slope, offset in zip(row, offsets, strict=True)))
        for value, row in zip(centre, over.jacobian, strict=True)
    )


def _krawczyk(box: Box, centre: Sequence[arb], over: Equations) -> tuple[Box, bool]:
    """K; and whether 1 − Y J is so small that the test is worth a try."""
    jacobian = arb_mat([list(row) for row in over.jacobian])
    if not all(entry.is_finite() for entry in (*jacobian.entries(), *centre)):
        return box, False
    try:
        inverse = jacobian.mid().inv().mid()
    except ZeroDivisionError:
        return box, False
    size = len(box)
    rest = arb_mat([[int(i == j) for j in range(size)] for i in range(size)]) - inverse * jacobian
    moves = rest * arb_mat([[x] for x in _offsets(box)]) - inverse * arb_mat([[x] for x in centre])
    image = tuple(Range.of(side.middle + moves[i, 0]) for i, side in enumerate(box))
    return image, all(abs(rest[i, j] * rest[j, i]) < 0.2 for i in range(size) for j in range(size))


def _region_of_one_root(system: System, box: Box, image: Box, domain: Box) -> Box | None:
    """A region that holds the box and exactly one root. It is wider, as a root may lie on the box's edge."""
    for _ in range(_INFLATIONS):
        hulls = (side.hull(moved) for side, moved in zip(box, image, strict=True))
        box = tuple(
            (hull + Range.within(hull.width / 8)).clipped(whole.low, whole.high)
            for hull, whole in zip(hulls, domain, strict=True)
        )
        image, contracts = _krawczyk(box, system.at_centre(box), system.over(box))
        if all(a.low < b.low and b.high < a.high for a, b in zip(box, image, strict=True)):
            return box
        if not contracts:
            break
    return None


def _is_blurred(centre: Sequence[arb], over: Equations) -> bool:
    """Whether the equations are known hardly better at one point than over the box."""
    # On a line a piece costs little, and halving goes on for longer.
    factor = 2 if len(centre) > 1 else fmpq(11, 10)
    pairs = zip(centre, over.values, strict=True)
    return all(not point.is_finite() or factor * point.rad() > whole.rad() for point, whole in pairs)


def _shares(box: Box, domain: Box) -> list[float]:
    return [float(side.width / whole.width) for side, whole in zip(box, domain, strict=True)]


def _halves(system: System, box: Box, domain: Box, is_blurred: bool) -> list[Box]:
    shares = _shares(box, domain)
    axis = shares.index(max(shares))
    if len(box) > 1 and not is_blurred:
        # At a singularity in the last unknown, such as a pole of ζ in a parameter, narrowing the others gains nothing.
        along_last = system.equations(*(side.middle for side in box[:-1]), box[-1].ball)
        if not any(value.is_finite() for value in along_last.values):
            axis = len(box) - 1
    return _split(box, axis) if shares[axis] > (_NARROWEST_IF_BLURRED if is_blurred else 2.0**-system.depth) else []


def _split(box: Box, axis: int) -> list[Box]:
    side = box[axis]
    halves = (Range(side.low, side.middle), Range(side.middle, side.high))
    return [(*box[:axis], half, *box[axis + 1 :]) for half in halves]


def _refined(system: System, box: Box, bits: int) -> Box:
    """Krawczyk's steps on a box with one root, until it is that narrow or narrows no more."""
    while any(side.width > arb(2) ** -bits for side in box):
        image, _ = _krawczyk(box, system.at_centre(box), system.over(box))
        before = box
        box = tuple(new.clipped(old.low, old.high) for new, old in zip(image, box, strict=True))
        if all(new.width >= old.width * 0.9 for new, old in zip(box, before, strict=True)):
            break
    return box


def narrowed(system: System, x: Range, left: int) -> Range:
    """A part of x with a root, for a function that has the sign `left` at the low end and the other at the high."""

    def side(point: arb) -> int:
        return system.sign_at(point) * left

    while x.width > arb(2) ** -_BITS:
        middle = x.middle
        (value,) = system.at(middle)
        if value.is_zero():
            return Range.of(middle)
        if not (found := balls.sign(value) * left):
            return Range(_last_certain(side, x.low, middle, 1), _last_certain(side, x.high, middle, -1))
        slope = system.over((x,)).jacobian[0][0]
        x = Range(middle, x.high) if found > 0 else Range(x.low, middle)
        if balls.sign(slope):
            x = Range.of(middle - value / slope).clipped(x.low, x.high)
    return x


def _last_certain(side: Callable[[arb], int], certain: arb, unsure: arb, wanted: int) -> arb:
    """Nearly the last point from `certain` towards `unsure` at which the function's sign is known."""
    start = unsure
    while abs(certain - unsure) > max(abs(certain - start).upper() / 64, arb(2) ** -_BITS):
        middle = ((certain + unsure) / 2).mid()
        if side(middle) == wanted:
            certain = middle
        else:
            unsure = middle
    return certain


def coordinates(system: System, root: Box, guard: int | None) -> tuple[Real, ...]:
    """A root that `find_roots` found, as numbers.

    If the equations can be enclosed to any precision, `guard` is the bits that they lose, and the numbers tighten.
    """
    if guard is None:
        return tuple(side.real() for side in root)
    narrowest = [root]

    @cache
    def box(bits: int) -> Box:
        with balls.precision(bits + guard):
            narrowest[0] = _refined(system, narrowest[0], bits)
        return narrowest[0]

    return tuple(Real(lambda bits, i=i: box(bits)[i].ball) for i in range(len(root)))  # type: ignore[misc]
