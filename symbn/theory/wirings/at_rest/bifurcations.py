"""Where the fixed points of several types bifurcate, as one parameter varies.

With the eigenvalues λ of W diag(f′), put μ = λ − 1 and ν = μ / (1 + a μ/2), where a is the rate of updates, or 0 in
continuous time. Under any update a fixed point is stable if every ν has a negative real part. So it bifurcates where
the polynomial of the ν loses its constant term (λ = 1) or its leading one (a flip), or where Hurwitz's last determinant
vanishes, which by Orlando's formula is where two ν sum to 0 (Hopf's bifurcation, if they are not real).

Symmetries make eigenvalues multiple, and such equations squares. So each is factored first, in symbols for the slopes.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import sympy
from flint import arb, arb_mat, fmpq_mpoly
from sympy.core.function import AppliedUndef

from symbn import limits
from symbn.dynamics.symbols import m, theta
from symbn.exact import balls
from symbn.exact.balls import ZERO, jet_of
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression, polynomial_ring
from symbn.exact.ranges import Range
from symbn.exact.real import Real
from symbn.exact.spectra import eigenvalues, identity, largest
from symbn.theory import searches
from symbn.theory.bifurcations.results import ORDER_CHAOS, Bifurcation, Boundary
from symbn.theory.bifurcations.solver import Bifurcations, split_at_ends
from symbn.theory.searches import Gap, Missing
from symbn.theory.wirings.at_rest.search import Found, Root, Search
from symbn.theory.wirings.at_rest.states import position
from symbn.theory.wirings.at_rest.step import Place, Subspace, VectorStep, dimension, leaders

_ONE, _FLIP, _HOPF = "one", "flip", "hopf"
# By the number of unknowns beside t, for each condition.
_MOST_BOXES = (1500, 2000, 8000, 10_000, 10_000)
_MOST_BOXES_IN_ALL = 30_000
"""Limit: the boxes in the search for thresholds of types, of which one equation may take a third. What is left is
reported as undecided."""
_DEPTH = 16
_SORTED_PLACES = 12

NO_CYCLES = Gap(Missing.CYCLES, "bifurcations of cycles")
_ONLY_ALIKE = Gap(Missing.NOT_SEARCHED, "those of states in which the types' inputs differ in m")
_PERSISTS = Gap(Missing.CONTINUUM, "points on a state that is marginal at every value")
_CAVEATS = {
    _HOPF: "That of hopf also holds where the two eigenvalues are real, and nothing bifurcates there.",
    ORDER_CHAOS: "That of order and chaos holds where any eigenvalue is 1, and only the largest one counts.",
}


class _Conditions:
    """The factors of the equations of a bifurcation in one subspace. The `role` is that of `TypeStep.formula`."""

    def __init__(self, step: VectorStep, places: Subspace, role: str, variables: Sequence[sympy.Symbol]) -> None:
        self.step, self.places, self.role = step, places, role
        formulas = [step.formula(role, b, places) for b in range(len(step.types))]
        # A slope that is a number times another shares its symbol, and one that is a number needs none.
        scaled = [_split(each) for each in formulas]
        self.formulas = list(dict.fromkeys(rest for _, rest in scaled if rest != 1))
        self.owners = [next((b, x) for b, (x, rest) in enumerate(scaled) if rest == each) for each in self.formulas]
        symbols = sympy.symbols(f"s:{len(self.formulas)}", cls=sympy.Dummy)
        self.symbols = [sympy.Dummy("nu"), *variables, *symbols]
        self.meanings = dict(zip(symbols, self.formulas, strict=True))
        names = dict(zip(self.formulas, symbols, strict=True))
        self.ring = polynomial_ring(len(self.symbols))
        self.matrix = [[self.ring.constant(0)] * step.size for _ in step.rows]
        for (c, row), (b, (number, rest)) in itertools.product(enumerate(step.rows), enumerate(scaled)):
            self.matrix[c][step.row_of[b]] += from_expression(row[b] * number * names.get(rest, rest), self.symbols)

    def written(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        return multivariate_expression(polynomial, self.symbols).xreplace(self.meanings)

    def equations(self) -> dict[str, list[fmpq_mpoly]]:
        """For each way to bifurcate, polynomials of which one must vanish. A zero one does so always."""
        update, nu = self.step.update, self.ring.gen(0)
        is_damage = self.role != "slope"
        half_rate = from_expression(
            sympy.S.Zero if update.is_continuous or is_damage else update.rate / 2, self.symbols
        )
        shifted = [[(nu + 1) * (c == d) - x for d, x in enumerate(row)] for c, row in enumerate(self.matrix)]
        found: dict[str, list[fmpq_mpoly]] = {_ONE: [], _FLIP: [], _HOPF: []}
        for factor, _ in _determinant(shifted).factor()[1]:
            in_mu = _coefficients(factor)
            if degree := len(in_mu) - 1:
                terms = (c * nu**n * (1 - half_rate * nu) ** (degree - n) for n, c in enumerate(in_mu))
                in_nu = _coefficients(sum(terms, 0 * nu), degree)
                found[_ONE].append(in_nu[0])
                found[_FLIP] += [in_nu[-1]] if half_rate else []
                found[_HOPF] += [_hurwitz(in_nu)] if degree > 1 else []
        return {ORDER_CHAOS: found[_ONE]} if is_damage else found


def _factors(polynomials: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    return list({str(x): x for each in filter(None, polynomials) for x, _ in each.factor()[1]}.values())


def _split(formula: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    if formula.is_Rational:
        return formula, sympy.S.One
    number, rest = formula.as_content_primitive()
    return (-number, -rest) if rest.could_extract_minus_sign() else (number, rest)


def _coefficients(polynomial: fmpq_mpoly, degree: int | None = None) -> list[fmpq_mpoly]:
    """Those of each power of the first variable."""
    last = int(polynomial.degrees()[0]) if degree is None else degree
    terms = list(polynomial.terms())
    return [polynomial.context().from_dict({(0, *e[1:]): c for e, c in terms if e[0] == n}) for n in range(last + 1)]


def _hurwitz(coefficients: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
    by_power, size = dict(enumerate(coefficients)), len(coefficients) - 2
    zero = 0 * coefficients[0]
    return _determinant([[by_power.get(2 * j - i + 1, zero) for j in range(size)] for i in range(size)])


def _determinant(rows: list[list[fmpq_mpoly]]) -> fmpq_mpoly:
    """Up to its sign, by Bareiss's elimination."""
    last = rows[0][0] ** 0
    while len(rows) > 1:
        pivot, *others = sorted(rows, key=lambda row: not row[0])
        if not pivot[0]:
            return pivot[0]
        rows = [[(pivot[0] * x - row[0] * y) / last for x, y in zip(row[1:], pivot[1:], strict=True)] for row in others]
        last = pivot[0]
    return rows[0][0]


class _Condition:
    """One irreducible factor, beside the `others` of the same way to bifurcate; None if one of them is always 0."""

    def __init__(self, source: _Conditions, polynomial: fmpq_mpoly, others: list[_Condition] | None) -> None:
        self.source = source
        self.polynomial = polynomial
        self.others = others
        derivatives = (polynomial.derivative(n) for n in range(1, len(source.symbols)))
        self._terms = [[(c, e[1:]) for e, c in each.terms()] for each in (polynomial, *derivatives)]

    @cached_property
    def expression(self) -> sympy.Expr:
        return self.source.written(self.polynomial)

    @cached_property
    def is_fold_of_line(self) -> bool:
        source = self.source
        if source.role != "slope" or dimension(source.places) != 1:
            return False
        entries = zip(source.matrix[leaders(source.places)[0]], source.places, strict=True)
        slope = sum(entry * factor for entry, (factor, unknown) in entries if unknown == 0)
        return not (slope - 1) % self.polynomial

    def gradient(self, unknowns: Sequence[arb], t: arb) -> Sequence[arb]:
        step, places = self.source.step, self.source.places
        values, chain = [t], []
        for b, number in self.source.owners:
            factor, j = places[step.row_of[b]]
            x = arb(factor) if j is None else unknowns[j] * factor
            if self.source.role == "slope":
                jet = step.jet(b, x, t)
                own = (jet.m, jet.mm, jet.mt)
            else:
                jet = step.steps[b].growth(x, t)
                own = (jet.value, jet.m, jet.t)
            value, in_x, in_t = (each * number.q / number.p for each in own)
            values.append(value)
            chain.append((j, in_x * factor, in_t))
        result, rate, *partials = self._evaluated(values)
        slopes = [ZERO] * len(unknowns)
        for partial, (j, in_x, in_t) in zip(partials, chain, strict=True):
            rate += partial * in_t
            if j is not None:
                slopes[j] += partial * in_x
        return result, *slopes, rate

    def _evaluated(self, values: Sequence[arb]) -> Iterator[arb]:
        degrees = self.polynomial.degrees()[1:]
        powers = [balls.powers(x, int(degree)) for x, degree in zip(values, degrees, strict=True)]
        for terms in self._terms:
            total = ZERO
            for term, exponents in terms:
                for power, n in zip(powers, exponents, strict=True):
                    term = term * power[n] if n else term
                total += term
            yield total

    def holds_at(self, root: Root) -> bool:
        """One factor vanishes there, so it is this one if no other does."""
        if self.others is None:
            return False
        x, t = root.near
        unknowns = [x[c] for c in leaders(self.source.places)]
        return all(balls.sign(each.gradient(unknowns, t)[0]) for each in self.others if each is not self)


def bifurcations_of_types(step: VectorStep) -> Bifurcations:
    """The bifurcations of fixed points in the range of the step's open parameter."""
    whole = step.whole
    assert whole.parameter is not None
    limits.require(step.size, limits.TYPES_WITH_THRESHOLDS, "The number of types", "solve takes more, at one noise.")
    found = {way: Found() for way in (_ONE, _FLIP, _HOPF, ORDER_CHAOS)}
    gaps = [NO_CYCLES] if step.is_small else [_ONLY_ALIKE, NO_CYCLES]
    has_regimes = all(each.has_regimes for each in step.steps)
    roles = ("slope", "sensitivity") if has_regimes and not step.rises else ("slope",)
    with balls.precision(step.bits):
        for places, role in itertools.product(step.subspaces, roles):
            source = _Conditions(step, places, role, [step.t])
            if len(source.formulas) > limits.TYPES_SEARCHED_WHOLE and not step.is_small:
                gaps.append(Gap(Missing.NOT_SEARCHED, "those of states in which many types differ in slope"))
                continue
            is_exact = role == "slope" or all(each.s.is_exact for each in step.steps)
            for way, polynomials in source.equations().items():
                gaps += [_PERSISTS] if way != _HOPF and not all(polynomials) else []
                conditions: list[_Condition] = []
                others = conditions if all(polynomials) else None
                conditions += [_Condition(source, each, others) for each in _factors(polynomials)]
                for condition in conditions:
                    is_spent = sum(each.boxes for each in found.values()) > _MOST_BOXES_IN_ALL
                    most = _MOST_BOXES[dimension(places)] // (20 if is_spent else 1)
                    Search(step, places, condition, is_exact).solve(found[way], most, _DEPTH)
        if has_regimes and step.rises:
            found[ORDER_CHAOS].roots = found[_ONE].roots
        points = [point for way, each in found.items() for point in _listed(way, each.roots)]
        unsettled = tuple(whole.value_at(box[-1].real()) for each in found.values() for _, box in each.unsettled)
    points.sort(key=lambda each: (round(float(each.value), _SORTED_PLACES), each.kind == ORDER_CHAOS))
    inside, at_ends = split_at_ends(points, *whole.parameter.ends)
    return Bifurcations(inside, at_ends, unsettled, (), False, (), tuple(gaps))


def boundaries_of_types(
    step: VectorStep, variables: Sequence[sympy.Symbol]
) -> tuple[tuple[Boundary, ...], searches.Search, tuple[str, ...]]:
    """In symbols: the equations from which m drops out, what they leave out, and notes on them."""
    limits.require(step.size, limits.TYPES_SEARCHED_WHOLE, "The number of types", "Give the parameters numbers.")
    types = range(len(step.types))
    found: list[Boundary] = []
    for rest in (-1, 0, 1):
        places = (Place(rest),) * step.size
        if all(step.formula("value", b, places) == rest for b in types):
            is_odd = rest == 0 and all(each.is_odd for each in step.steps)
            for way, equation in _written(_Conditions(step, places, "slope", variables)):
                kind = way if way != _ONE else "pitchfork" if is_odd else "branch_point"
                found.append(Boundary(kind, equation, (sympy.Eq(m, rest), equation), None))
    sensitivities = [step.formula("closed sensitivity", b, step.everywhere) for b in types]
    has_regimes = all(each.maps.has_noiseless_limit for each in step.steps)
    if has_regimes and not sympy.Tuple(*sensitivities).has(*step.unknowns, sympy.oo):
        source = _Conditions(step, step.everywhere, "closed sensitivity", variables)
        found += [Boundary(ORDER_CHAOS, equation, (equation,), None) for _, equation in _written(source)]
    notes = ["An equation may have no solution in the parameters' range."] if found else []
    notes += [text for kind, text in _CAVEATS.items() if any(each.kind == kind for each in found)]
    notes.append("`vary` finds the critical points of one parameter on every fixed point.")
    sought = "bifurcations where all types rest at m = −1, 0 or 1, and order and chaos where m plays no part"
    reach = searches.search("boundaries", sought, [Gap(Missing.NOT_SEARCHED, "all others")])
    return tuple(dict.fromkeys(found)), reach, tuple(notes)


def _written(source: _Conditions) -> Iterator[tuple[str, sympy.Eq]]:
    for way, polynomials in source.equations().items():
        for each in map(source.written, _factors(polynomials)):
            if each.free_symbols and not each.atoms(AppliedUndef):
                constant, rest = sympy.expand(each.as_numer_denom()[0]).primitive()[1].as_coeff_Add()
                if rest.free_symbols == {theta} and _has_no_noise(constant + rest):
                    continue
                sign = 1 if constant <= 0 else -1
                yield way, sympy.Eq(sympy.factor(sign * rest), -sign * constant)


def _has_no_noise(condition: sympy.Expr) -> bool:
    """Whether it is proven to hold at no θ from 0 to 1."""
    return is_rational_polynomial(condition, [theta]) and not sympy.Poly(condition, theta).count_roots(0, 1)


def _listed(way: str, roots: list[Root]) -> list[Bifurcation]:
    """The bifurcations among the roots. Those of one kind at one value are one, such as mirror images."""
    listed: list[tuple[arb, Bifurcation]] = []
    for root in sorted(roots, key=position):
        if (verdict := _Point(root).kind(way)) is None:
            continue
        step, t = root.search.step, root.near[1]
        mean, by_type = root.magnetizations
        for index, (value, old) in enumerate(listed):
            if (old.kind, old.jumps) == verdict and value.overlaps(t) and old.m_by_type:
                joined = {name: (*old.m_by_type[name], x) for name, x in by_type.items()}
                both = t.union(value)
                values = old.values if old.value.is_refinable else (step.whole.value_at(Range.of(both).real()),)
                listed[index] = both, replace(old, values=values, m=(*old.m, mean), m_by_type=joined)
                break
        else:
            own = root.numbers[-1]
            if root.is_simple:
                own = root.number(step.t, lambda _, t: t)
            values = (step.whole.value_at(own),)
            places: dict[str, tuple[Real, ...]] = {name: (x,) for name, x in by_type.items()}
            listed.append((t, Bifurcation(verdict[0], 1, values, (mean,), verdict[1], m_by_type=places)))
    return [point for _, point in listed]


class _Point:
    """What happens at a root of one of the conditions."""

    def __init__(self, root: Root) -> None:
        self.root = root
        self.step = step = root.search.step
        self.x, self.t = root.near
        self.jets = [step.jet(b, self.x[c], self.t) for b, c in enumerate(step.row_of)]
        self.matrix = step.matrix([jet.m for jet in self.jets], self.t)
        self.rate = ZERO if step.update.is_continuous else jet_of(step.update.rate, self.t).value

    def kind(self, way: str) -> tuple[str, bool | None] | None:
        """The kind, and whether the order parameter jumps. None if the eigenvalue in question is not a critical one."""
        step = self.step
        if way == ORDER_CHAOS and step.rises:
            return None if largest(self.matrix).low > 1 else (ORDER_CHAOS, None)
        if way == ORDER_CHAOS:
            sensitivities = [
                own.growth(self.x[c], self.t).value for own, c in zip(step.steps, step.row_of, strict=True)
            ]
            return None if largest(step.matrix(sensitivities, self.t)).low > 1 else (ORDER_CHAOS, None)
        if way == _HOPF:
            shifted = [z - 1 for z in eigenvalues(self.matrix) if balls.sign(z.imag)]
            return (_HOPF, None) if any((self.rate * abs(z) ** 2 + 2 * z.real).contains(0) for z in shifted) else None
        if way == _FLIP:
            if self.rate.contains(0):
                return None
            cubic = self._cubic_sign(1 - 2 / self.rate)
            return _FLIP, cubic < 0 if cubic else None
        search = self.root.search
        if not search.is_regular(search.point_of(self.root)):
            return ("fold", True) if self.root.is_simple else ("branch_point", None)
        if (vectors := self._vectors(arb(1))) is None:
            return "branch_point", None
        quadratic = self._term(2, *vectors)
        if balls.sign(quadratic):
            return "transcritical", None
        if quadratic.is_zero() or self._is_reflected(vectors[0]):
            cubic = self._cubic_sign(arb(1))
            return "pitchfork", cubic > 0 if cubic else None
        return "branch_point", None

    def _vectors(self, eigenvalue: arb) -> tuple[list[arb], list[arb]] | None:
        """The right and the left eigenvector, with the product 1, from the adjugate; None unless it is simple."""
        size = self.step.size
        rows = (self.matrix - arb_mat(identity(size)) * eigenvalue).tolist()

        def cofactor(i: int, j: int) -> arb:
            minor = [row[:j] + row[j + 1 :] for row in rows[:i] + rows[i + 1 :]]
            return arb_mat(minor).det() * (-1) ** (i + j) if minor else arb(1)

        for i in range(size):
            right, left = [cofactor(i, j) for j in range(size)], [cofactor(j, i) for j in range(size)]
            if balls.sign(product := sum(map(arb.__mul__, right, left))):
                return right, [each / product for each in left]
        return None

    def _term(self, order: int, right: list[arb], left: list[arb]) -> arb:
        """That derivative of the step along the right eigenvector, as the left one reads it."""
        pairs = zip(self.jets, self.step.row_of, strict=True)
        image = self.step.matrix([jet[order] * balls.powers(right[c], order)[-1] for jet, c in pairs], self.t)
        return sum(each * sum(row) for each, row in zip(left, image.tolist(), strict=True))

    def _cubic_sign(self, eigenvalue: arb) -> int:
        """The sign of the normal form's cubic term, where no quadratic terms add to it; otherwise 0."""
        is_flat = all(
            x.is_zero() and self.step.steps[b].is_odd for b, x in enumerate(self.x[c] for c in self.step.row_of)
        )
        vectors = self._vectors(eigenvalue) if is_flat else None
        return balls.sign(self._term(3, *vectors)) if vectors else 0

    def _is_reflected(self, right: list[arb]) -> bool:
        """Whether a symmetry keeps the fixed point, and turns the eigenvector round."""
        places = self.root.search.places
        return any(
            all(places[d or 0].times(sign) == places[c] for c, (sign, d) in enumerate(mirror))
            and any(not (right[d or 0] * sign).overlaps(right[c]) for c, (sign, d) in enumerate(mirror))
            for mirror in self.step.reflections
        )
