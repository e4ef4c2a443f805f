"""Whether the order parameter jumps at a bifurcation, from the first Taylor terms of the map over one period."""

from flint import arb

from symbn.exact.ranges import Range


def jumps_at_crossing(place: int, power: int, sign: int) -> bool:
    """Where two branches of fixed points cross, and h(m) − m starts with `sign` × (m − m*)^power.

    `place` is ±1 if m* is, and otherwise 0. At an end only one side exists, and m jumps if m* repels on that side.
    """
    return sign > 0 if power % 2 else sign * place < 0


def cubic_term(second: Range | arb, third: Range | arb, multiplier: int) -> Range:
    """From those derivatives at a marginal orbit. If it is positive, the bifurcation is subcritical."""
    return Range.of(third) if multiplier == 1 else -(Range.of(third) * 2 + Range.of(second).squared() * 3)
