"""The fixed points of several types at one noise, with their stability, their overlaps, and order against chaos.

A fixed point is stable if every eigenvalue λ of W diag(f′) has |1 − a + a λ| < 1 at the rate a, or in continuous time
Re λ < 1. Without noise, damage spreads if the largest eigenvalue of W diag(s) exceeds 1.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import sympy
from flint import arb, arb_mat, fmpq, fmpq_mat

from symbn import limits
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.balls import ZERO
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import Smooth
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.exact.spectra import Spectrum, identity, largest
from symbn.theory.searches import Gap, Missing, search
from symbn.theory.states.enclosed import WholeLaw
from symbn.theory.states.orbits import relaxation_time
from symbn.theory.states.results import Asymmetry, FixedPoint, Overlap, Stability, StationaryStates
from symbn.theory.states.stationary import REGIMES
from symbn.theory.wirings.at_rest.search import Found, Root, Search
from symbn.theory.wirings.at_rest.step import VectorStep, dimension

# By the number of unknowns. Each is some seconds of work, and is reached only on a continuum or under a heavy tail.
_MOST_BOXES = (0, 1500, 4000, 20_000, 60_000)
_DEPTH = 30
_STARTS = 200
_LARGE = 10**12
_MOST_NEWTON_STEPS = 200
_SORTED_PLACES = 12

_UNDECIDED = Gap(Missing.UNDECIDED, "those that the enclosures do not separate, as at a bifurcation or on a continuum")
_GUESSED = Gap(Missing.NOT_SEARCHED, f"any others, as there are more than {limits.TYPES_SEARCHED_WHOLE} types")
_NO_CYCLES = Gap(Missing.CYCLES, "any cycle, and any other attractor that is not at rest")
_NO_BASINS = Gap(Missing.NOT_SEARCHED, "the fate of every m(0)")
_OTHER_OVERLAPS = "Beside the stable overlap and q = 1 there may be unstable ones, which are not listed."


def states_of_types(step: VectorStep) -> StationaryStates:
    """The fixed points of a step with no open parameter."""
    p = step.whole.noise.p
    with balls.precision(step.bits):
        found = fixed_points(step)
        points = [State(root).described() for root in sorted(found.roots, key=position)]
    gaps = [_GUESSED] if not step.is_small else [_UNDECIDED] if found.unsettled else []
    sought = "every m in [−1, 1] for each type" if step.is_small else f"the ends of {_STARTS} runs of Newton's method"
    notes = [_OTHER_OVERLAPS] if any(point.regime == "chaotic" for point in points) else []
    if undecided := [str(index) for index, point in enumerate(points, 1) if point.stability == "undecided"]:
        notes.append(f"The stability of state {', '.join(undecided)} is not proven.")
    if not gaps and all(point.stability == "unstable" for point in points):
        notes.append("No fixed point is stable, so from most starts m(t) never rests. evolve follows it.")
    if not step.is_exact:
        notes.append(step.whole.maps.enclosure_note)
    searches = (
        search("fixed_points", sought, gaps),
        search("cycles", "none, as m is a vector", [_NO_CYCLES]),
        search("basins", "none", [_NO_BASINS]),
    )
    truncation = step.whole.maps.truncation
    return StationaryStates(
        p, tuple(points), (), 1, False, truncation, tuple(notes), asymmetry=_asymmetry(step, p), _searches=searches
    )


def fixed_points(step: VectorStep) -> Found:
    found = Found()
    for places in step.subspaces:
        most = _MOST_BOXES[dimension(places)]
        Search(step, places).solve(found, most // 20 if found.was_cut_short(places) else most, _DEPTH)
    if not step.is_small:
        everywhere = Search(step, step.everywhere)
        for start in everywhere.starts(_STARTS):
            everywhere.guess(found, start)
    return found


def position(root: Root) -> list[float]:
    """The order of a list: by the m of the first type, then of the second, and so on."""
    step, (x, t) = root.search.step, root.near
    return [round(float(step.jet(b, x[c], t).value.mid()), _SORTED_PLACES) for b, c in enumerate(step.row_of)]


def _asymmetry(step: VectorStep, p: sympy.Rational) -> Asymmetry:
    causes = {each.maps.at(p).asymmetry for each in step.steps}
    return next((cause for cause in ("noise and rules", "noise", "rules") if cause in causes), None)


def _against_one(growth: Real | None) -> Stability:
    try:
        side = None if growth is None else growth.compare(rational_real(1))
    except UndecidedError:
        side = None
    return {-1: "stable", 0: "marginal", 1: "unstable", None: "undecided"}[side]  # type: ignore[return-value]


class State:
    """What is known of one fixed point."""

    def __init__(self, root: Root) -> None:
        self.step = step = root.search.step
        self.root = root
        self.m, self.m_by_type = root.magnetizations
        self.p = step.whole.noise.p
        # The part of W diag(factors) that the factor of each type multiplies.
        self.parts = [
            fmpq_mat([[to_flint(row[b]) * (d == c) for d in range(step.size)] for row in step.rows])
            for b, c in enumerate(step.row_of)
        ]

    def _of_each_type(self, role: str) -> list[Real] | None:
        """The "slope" or the "sensitivity" of each type; None if one has no bound."""
        step, found = self.step, []
        for b, (own, c) in enumerate(zip(step.steps, step.row_of, strict=True)):

            def enclose(x: list[arb], t: arb, b: int = b, c: int = c) -> arb:
                return step.jet(b, x[c], t).m if role == "slope" else step.steps[b].sensitivity(Range.of(x[c])).ball

            if not enclose(*self.root.near).is_finite():
                return None
            is_exact = (own.g if role == "slope" else own.s).is_exact
            found.append(self.root.number(step.formula(role, b, self.root.search.places), enclose, is_exact))
        return found

    @cached_property
    def _linearized(self) -> tuple[Real | None, Real | None]:
        """The largest real part of a λ; and in steps, the largest modulus of 1 − a + a λ."""
        if (slopes := self._of_each_type("slope")) is None:
            return None, None
        slope, rate = Spectrum(slopes, self.parts).abscissa, to_flint(self.step.update.rate)
        if self.step.update.is_continuous:
            return slope, None
        return slope, Spectrum(slopes, [part * rate for part in self.parts], 1 - rate).radius

    @property
    def stability(self) -> Stability:
        slope, multiplier = self._linearized
        return _against_one(multiplier or slope)

    def described(self) -> FixedPoint:
        step, update, stability = self.step, self.step.update, self.stability
        slope, multiplier = self._linearized
        damage = relaxation = None
        if stability == "stable" and slope is not None:
            relaxation = relaxation_time(multiplier, None, 1) if multiplier else relaxation_time(slope, update, 1)
        is_random = any(each.rules.is_probabilistic for each in step.types)
        if not is_random and (sensitivities := self._of_each_type("sensitivity")):
            damage = Spectrum(sensitivities, self.parts).radius
        has_regime = all(each.has_regimes for each in step.steps)
        equal = "unstable" if has_regime and damage is None and self._spreads_at_least() else _against_one(damage)
        overlaps = [] if self._is_a_corner or (has_regime and equal != "unstable") else [self._stable_overlap()]
        if has_regime or self._is_a_corner:
            # Damage that spreads only among types at m = ±1 leaves no other overlap.
            overlaps = [each for each in overlaps if each.stability != "stable" or each.q.enclose(128) < 1]
            ones = dict.fromkeys(self.m_by_type, rational_real(1))
            known = (equal, damage) if has_regime else ("undecided", None)
            overlaps.append(Overlap(rational_real(1), *known, None, None, q_by_type=ones))
        is_off_zero = any(balls.sign(x.enclose(160)) for x in self.m_by_type.values())
        return FixedPoint(
            m=self.m,
            m_by_type=self.m_by_type,
            stability=stability,
            slope=slope,
            multiplier=multiplier,
            multiplicity=1 if Search(step, step.everywhere).is_regular(self.root.near[0]) else None,
            below=None,
            above=None,
            overlaps=tuple(overlaps),
            name="ferromagnetic" if is_off_zero else "paramagnetic" if self._is_origin else "undecided",
            regime=REGIMES.get(equal) if has_regime else None,  # type: ignore[arg-type]
            relaxation_time=relaxation,
            sensitivity=damage,
        )

    def _spreads_at_least(self) -> bool:
        """Whether lower bounds show that damage spreads, where a heavy tail leaves a sensitivity unbounded."""
        step, (x, t) = self.step, self.root.near
        bounds = [own.sensitivity(Range.of(x[c])) for own, c in zip(step.steps, step.row_of, strict=True)]
        return bool(largest(step.matrix([each.clipped(0, _LARGE).low for each in bounds], t)).low > 1)

    @property
    def _is_origin(self) -> bool:
        return all(x.rational == 0 for x in self.m_by_type.values())

    @property
    def _is_a_corner(self) -> bool:
        return all(x.rational in (1, -1) for x in self.m_by_type.values())

    def _stable_overlap(self) -> Overlap:
        """The least solution of Q = W F(x, x, Q) from x² on, which is the limit of C(t + τ, t)."""
        step = self.step
        count = len(step.types)

        @cache
        def solved(bits: int) -> tuple[list[arb], list[arb]] | None:
            with balls.precision(2 * bits + step.bits):
                x, _ = self.root.at(2 * bits)
                return _least_overlap(step, [self._in_overlap(b, x[c]) for b, c in enumerate(step.row_of)], x, bits)

        if (first := solved(128)) is None:
            floors = [Range.of(Range.around(x).squared().low, 1) for x in self.m_by_type.values()]
            q = sum((floor * to_flint(each.share) for floor, each in zip(floors, step.types, strict=True)), Range.of(0))
            by_type = {name: floor.real() for name, floor in zip(self.m_by_type, floors, strict=True)}
            return Overlap(q.clipped(0, 1).real(), "undecided", None, None, None, q_by_type=by_type)
        is_exact = step.is_exact and step.whole.maps.averages.cut is None

        def number(pick: Callable[[list[arb], list[arb]], arb]) -> Real:
            return (
                Real(lambda bits: pick(*solved(max(bits, 128)) or first)) if is_exact else Range.of(pick(*first)).real()
            )

        slopes = [number(lambda _, slopes, b=b: slopes[b]) for b in range(count)]  # type: ignore[misc]
        zero, forgetful = rational_real(0), self._types_without_overlap()
        overlaps = [zero if b in forgetful else number(lambda q, _, b=b: q[b]) for b in range(count)]  # type: ignore[misc]
        if len(forgetful) == count:
            mean = zero
        else:
            mean = number(lambda q, _: sum(x * to_flint(each.share) for x, each in zip(q, step.types, strict=True)))
        by_type = dict(zip(self.m_by_type, overlaps, strict=True))
        return Overlap(mean, "stable", Spectrum(slopes, self.parts).radius, None, None, q_by_type=by_type)

    def _types_without_overlap(self) -> set[int]:
        """Those with q = 0 exactly: each has m = 0 and rules that agree there, and reads only such types."""
        step = self.step
        found = {b for b, x in enumerate(self.m_by_type.values()) if x.rational == 0 and self._rules_agree_at_zero(b)}
        sources = [{b for b, weight in enumerate(step.rows[c]) if weight != 0} for c in step.row_of]
        while driven := {b for b in found if not sources[b] <= found}:
            found -= driven
        return found

    def _rules_agree_at_zero(self, b: int) -> bool:
        maps = self.step.steps[b].maps
        tails = maps.averages.cut.tails if maps.averages.cut else ()
        return all(tail.shape.unbiased_rules for tail in tails) and maps.at(self.p).rules_agree_at(fmpq(0))

    def _in_overlap(self, b: int, x: arb) -> Smooth:
        maps = self.step.steps[b].maps
        if abs(x) == 1 and all(each.has_regimes for each in self.step.steps):
            # Inputs that are all alike have no overlap but 1, and nor has the output.
            return lambda _: (balls.ONE, ZERO)
        if maps.averages.cut is None:
            return maps.at(self.p).in_overlap(x)
        curve = WholeLaw(maps, self.p).diagonal(Range.of(x).clipped(-1, 1))
        return lambda q: (curve(Range.of(q), 0).ball, curve(Range.of(q), 1).ball) if q <= 1 else (balls.ANYTHING,) * 2


def _least_overlap(
    step: VectorStep, curves: Sequence[Smooth], x: Sequence[arb], bits: int
) -> tuple[list[arb], list[arb]] | None:
    """Each type's F and its slope at the least solution of Q = H(Q) = W F(Q) from x² on; None if that is not proven.

    H rises and is convex there, and H(x²) ≥ x², so Newton's method climbs to that solution. If H(U) < U, it is the
    only one below U. It then lies above any L ≤ U with H(L) ≥ L.
    """

    def at(point: Sequence[arb]) -> tuple[list[arb], list[arb]]:
        pairs = [curve(point[c]) for curve, c in zip(curves, step.row_of, strict=True)]
        return [value for value, _ in pairs], [slope for _, slope in pairs]

    def excess(point: Sequence[arb]) -> list[arb]:
        return [sum(row) - q for row, q in zip(step.matrix(at(point)[0], ZERO).tolist(), point, strict=True)]

    squares = [each * each for each in x]
    guess = [each.mid() for each in squares]
    for _ in range(_MOST_NEWTON_STEPS):
        rest = excess(guess)
        matrix = (arb_mat(identity(step.size)) - step.matrix(at(guess)[1], ZERO)).mid()
        try:
            moves, growth = zip(*matrix.solve(arb_mat([[each.mid(), 1] for each in rest])).tolist(), strict=True)
        except ZeroDivisionError:
            return None
        blur = max(arb(2) ** -bits, *(8 * each.rad() for each in (*rest, *squares)))
        if all(abs(each.mid()) < blur / 4 for each in rest):
            break
        guess = [(q + move).mid() for q, move in zip(guess, moves, strict=True)]
    upper = [(q + blur * abs(v)).mid() for q, v in zip(guess, growth, strict=True)]
    lower = [(q - blur * abs(v)).mid() for q, v in zip(guess, growth, strict=True)]
    raised = list(map(arb.max, lower, squares))
    is_above = all(map(arb.__gt__, upper, squares)) and all(each < 0 for each in excess(upper))
    # Where L is x² itself, H(L) ≥ L needs no test.
    is_below = all(rise > 0 or low < floor for rise, low, floor in zip(excess(raised), lower, squares, strict=True))
    if not (is_above and is_below):
        return None
    values, slopes = at(list(map(arb.union, raised, upper)))
    return (values, slopes) if all(each.is_finite() for each in (*values, *slopes)) else None
