"""All roots of n equations in a box of n unknowns, by subdivision and Krawczyk's test.

With c the centre of a box X, J the Jacobian over X and Y any matrix, every root in X lies in

    K = c − Y E(c) + (1 − Y J)(X − c).

If K lies inside X, then X holds exactly one root. The last unknown is the parameter.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flint import arb, arb_mat

from symbn.exact import balls
from symbn.exact.ranges import Range

Box = tuple[Range, ...]

# A few seconds of work.
_MOST_BOXES = 6000
# Boxes are given up at this share of the domain's width; and already at the next, where the equations are too
# poorly known for smaller boxes to help.
_NARROWEST = 2.0**-44
_NARROWEST_IF_BLURRED = 2.0**-6
_INFLATIONS = 3
_REFINEMENTS = 40
_ENOUGH_BITS = 120


class Equations(NamedTuple):
    values: Sequence[arb]
    jacobian: Sequence[Sequence[arb]]


@dataclass(frozen=True)
class System:
    """`rules_out` proves that a box holds no root that is wanted."""

    equations: Callable[..., Equations]
    rules_out: Callable[..., bool] = lambda *_: False

    def over(self, box: Box) -> Equations:
        return self.equations(*(side.ball for side in box))

    def at_centre(self, box: Box) -> Sequence[arb]:
        return self.equations(*(side.middle for side in box)).values


@dataclass
class Roots:
    """Each box in `found` holds exactly one root. Any others lie in `unsettled`."""

    found: list[Box] = field(default_factory=list)
    unsettled: list[Box] = field(default_factory=list)


def find_roots(system: System, domain: Box) -> Roots:
    roots = Roots()
    settled: list[Box] = []
    queue = deque([domain])
    for _ in range(_MOST_BOXES):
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
        image, contracts = _krawczyk(box, centre, over)
        if not _meets(image, box):
            continue
        if contracts and (region := _region_of_one_root(system, box, image, domain)):
            root = _refined(system, region)
            is_known = any(_contains(old, root) for old in settled) or any(_contains(region, x) for x in roots.found)
            settled.append(region)
            if not is_known and not system.rules_out(*(side.ball for side in root)):
                roots.found.append(root)
        elif halves := _halves(system, box, domain, _is_blurred(centre, over)):
            queue.extend(halves)
        else:
            roots.unsettled.append(box)
    roots.unsettled = [box for box in (*roots.unsettled, *queue) if not any(_contains(old, box) for old in settled)]
    return roots


def holds_everywhere(holds: Callable[..., bool], fails: Callable[..., bool], domain: Box, most: int = 1500) -> bool:
    """Whether subdivision proves a property. `fails` says that it is false at a point, which ends the attempt."""
    queue = deque([domain])
    for _ in range(most):
        box = queue.popleft()
        if not holds(*(side.ball for side in box)):
            if fails(*(side.middle for side in box)):
                return False
            shares = _shares(box, domain)
            queue.extend(_split(box, shares.index(max(shares))))
        if not queue:
            return True
    return False


def _contains(outer: Box, inner: Box) -> bool:
    return all(a.low <= b.low and b.high <= a.high for a, b in zip(outer, inner, strict=True))


def _meets(first: Box, second: Box) -> bool:
    return all(a.meets(b) for a, b in zip(first, second, strict=True))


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


def _refined(system: System, box: Box) -> Box:
    for _ in range(_REFINEMENTS):
        image, _ = _krawczyk(box, system.at_centre(box), system.over(box))
        before = box
        box = tuple(new.clipped(old.low, old.high) for new, old in zip(image, box, strict=True))
        stalls = all(new.width > old.width * 0.99 for new, old in zip(box, before, strict=True))
        if stalls or all(side.width < arb(2) ** -_ENOUGH_BITS for side in box):
            break
    return box


def _is_blurred(centre: Sequence[arb], over: Equations) -> bool:
    """Whether the equations are known hardly better at one point than over the box."""
    return all(
        not point.is_finite() or 2 * point.rad() > whole.rad() for point, whole in zip(centre, over.values, strict=True)
    )


def _shares(box: Box, domain: Box) -> list[float]:
    return [float(side.width / whole.width) for side, whole in zip(box, domain, strict=True)]


def _halves(system: System, box: Box, domain: Box, is_blurred: bool) -> list[Box]:
    shares = _shares(box, domain)
    axis = shares.index(max(shares))
    if len(box) > 1 and not is_blurred:
        # At a singularity of a weight, such as √p at p = 0, narrowing m gains nothing.
        along_t = system.equations(*(side.middle for side in box[:-1]), box[-1].ball)
        if not any(value.is_finite() for value in along_t.values):
            axis = len(box) - 1
    return _split(box, axis) if shares[axis] > (_NARROWEST_IF_BLURRED if is_blurred else _NARROWEST) else []


def _split(box: Box, axis: int) -> list[Box]:
    side = box[axis]
    halves = (Range(side.low, side.middle), Range(side.middle, side.high))
    return [(*box[:axis], half, *box[axis + 1 :]) for half in halves]
