"""The step of several types, made of one `StepMap` for each type and the matrix W; and its invariant subspaces.

The unknowns are the magnetizations on the links, x = W m, of which equal rows of W share one. A fixed point solves
x = W f(x), where f_b reads only the x of its own row, and has m_b = f_b(x). The matrix W diag(f′) has the eigenvalues
of diag(f′) W, apart from zeros. Who updates when changes only which eigenvalues are stable.

Symmetries make branches cross, where no interval test can separate them. So each subspace that the step keeps is solved
on its own, the smallest first. In one, every x is −1, 0, 1, or ± one of fewer unknowns.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import sympy
from flint import arb, arb_mat

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.symbols import m
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.dynamics.wirings import Blocks
from symbn.ensembles.base import Ensemble
from symbn.ensembles.registry import BUILDERS
from symbn.ensembles.types import site_types
from symbn.errors import InputError
from symbn.exact.balls import Jet, jet_of, key_of
from symbn.exact.polynomials import is_rational_polynomial, univariate_expression
from symbn.theory.maps.maps import ChannelGains, Maps, sensitivity
from symbn.theory.maps.step import Parameter, StepMap
from symbn.theory.maps.surface import Surface

# Past this degree a formula is too slow to be of use, and a name stands for it.
_LARGEST_WRITTEN_DEGREE = 15


class Place(NamedTuple):
    """One x in a subspace: `factor` times that unknown, or with no unknown the number `factor`."""

    factor: int
    unknown: int | None = None

    def times(self, sign: int) -> Place:
        return Place(self.factor * sign, self.unknown)


Subspace = tuple[Place, ...]
Column = tuple[list[arb], list[arb], list[arb]]


class TypeStep(StepMap):
    """f of one type, in the parameter of the `whole` ensemble: under a noise on the field, all margins set that."""

    def __init__(self, rules: Ensemble, whole: StepMap) -> None:
        self._whole = whole
        super().__init__(Maps(rules, whole.maps.noise), whole.update, whole.noise.p, whole.parameter)

    def _read_gains(self) -> ChannelGains:
        whole = self._whole
        self.t, self.span, self.reads_field = whole.t, whole.span, whole.reads_field
        self._parts = self._parts_of(self.maps.ensemble)
        return whole._gains  # noqa: SLF001

    def _written(self, surface: Surface) -> sympy.Expr | None:
        if surface.by_weight is None or surface.degree > _LARGEST_WRITTEN_DEGREE:
            return None
        return sympy.Add(*(weight * univariate_expression(each, m) for weight, each in surface.by_weight.items()))

    def _name(self, surface: Surface, role: str) -> sympy.Function:
        return sympy.Function(f"{role} of {self.maps.ensemble.name} {surface.terms if surface.is_exact else ''}")

    def formula(self, role: str, x: sympy.Expr) -> sympy.Expr:
        """The "value" or the "slope" of f at x, or the "sensitivity". Equal formulas are equal functions.

        The "closed sensitivity" is also written out over a law of in-degrees, where it has a closed form.
        """
        averages = self.maps.averages
        if role == "closed sensitivity" and (averages.has_closed_form or averages.cut is None):
            return sensitivity(self.maps.ensemble).xreplace({m: x})
        if role not in ("value", "slope"):
            s = self._written(self.s)
            return self._name(self.s, role)(x) if s is None else sympy.expand(s.xreplace({m: x}))
        if (g := self._written(self.g)) is not None:
            f = self._gains.output * g.xreplace({m: self._gains.link * m}) + self._gains.offset
            return sympy.expand((f if role == "value" else f.diff(m)).xreplace({m: x}))
        if role == "value" and x.is_Integer and int(x) in self._known_values:
            return self._known_values[int(x)]
        if self.is_odd and x.could_extract_minus_sign():
            return self.formula(role, -x) * (-1 if role == "value" else 1)
        return self._name(self.g, role)(x)


class VectorStep:
    """The map x ↦ W f(x) at the strength `p`. Use its enclosures at `bits` or more.

    Attributes
    ----------
    rows
        The distinct rows of W.
    row_of
        For each type, the index of its row, and so of the x that it reads.
    """

    def __init__(self, ensemble: Ensemble, dynamics: Dynamics, p: sympy.Expr, parameter: Parameter | None = None):
        assert isinstance(dynamics.wiring, Blocks)
        matrix = dynamics.wiring.matrix
        limits.require(len(matrix), limits.TYPES_AT_REST, "The number of types", "evolve follows many more in time.")
        self.types = site_types(ensemble, dynamics.wiring)
        self.update = dynamics.update
        if any(each.share == 0 for each in self.types):
            # A mixture drops such a part, whose margins are needed too.
            ensemble = BUILDERS["mix"]([(each.rules, sympy.Rational(1, len(matrix))) for each in self.types])
        self.whole = StepMap(Maps(ensemble, dynamics.noise), Synchronous(), p, parameter)
        self.t = self.whole.t
        distinct = {id(each.rules): each.rules for each in self.types}
        steps = {key: TypeStep(rules.averages.within_limits(), self.whole) for key, rules in distinct.items()}
        self.steps = [steps[id(each.rules)] for each in self.types]
        self.rows = list(dict.fromkeys(matrix))
        self.row_of = [self.rows.index(row) for row in matrix]
        self.size = len(self.rows)
        self.unknowns = sympy.symbols(f"x:{self.size}", cls=sympy.Dummy)
        for entry in (*itertools.chain(*self.rows), self.update.rate):
            if not is_rational_polynomial(entry, list(entry.free_symbols)):
                raise InputError(f"At rest, the entries of blocks and the rate must be polynomials, not {entry}.")
        self.bits = max(step.bits for step in self.steps)
        self.is_exact = all(step.g.is_exact for step in self.steps)
        """Whether it can be enclosed to any precision."""
        self.columns: dict[Subspace, dict[object, Column]] = {}
        """What the searches of one subspace have enclosed, and share."""
        self._formulas: dict[object, sympy.Expr] = {}
        self._weights: dict[object, list[list[Jet]]] = {}
        self._jets: dict[object, Jet] = {}

    # Enclosures.

    def weights(self, t: arb) -> list[list[Jet]]:
        if (key := key_of(t)) not in self._weights:
            self._weights[key] = [[jet_of(entry, t) for entry in row] for row in self.rows]
        return self._weights[key]

    def jet(self, b: int, x: arb, t: arb) -> Jet:
        """f of type b, with its derivatives."""
        if (key := (id(self.steps[b]), key_of(x), key_of(t))) not in self._jets:
            self._jets[key] = self.steps[b].jet(x, t)
        return self._jets[key]

    def matrix(self, factors: Sequence[arb], t: arb) -> arb_mat:
        """W diag(factors), with one factor for each type."""
        result = arb_mat(self.size, self.size)
        for c, row in enumerate(self.weights(t)):
            for weight, factor, d in zip(row, factors, self.row_of, strict=True):
                result[c, d] += weight.value * factor
        return result

    # Formulas.

    def written(self, place: Place) -> sympy.Expr:
        return place.factor * (sympy.S.One if place.unknown is None else self.unknowns[place.unknown])

    def formula(self, role: str, b: int, places: Subspace) -> sympy.Expr:
        """`TypeStep.formula` of type b, in a subspace."""
        place = places[self.row_of[b]]
        if (key := (role, id(self.steps[b]), place)) not in self._formulas:
            self._formulas[key] = self.steps[b].formula(role, self.written(place))
        return self._formulas[key]

    def image(self, c: int, places: Subspace) -> sympy.Expr:
        """Row c of W f(x)."""
        terms = []
        for b, weight in enumerate(self.rows[c]):
            if (key := (weight, id(self.steps[b]), places[self.row_of[b]])) not in self._formulas:
                self._formulas[key] = sympy.expand_mul(weight * self.formula("value", b, places))
            terms.append(self._formulas[key])
        return sympy.Add(*terms)

    def keeps(self, places: Subspace) -> bool:
        """Whether it is proven to map the subspace into itself, at every t."""
        images: dict[int, sympy.Expr] = {}
        for c, (factor, unknown) in enumerate(places):
            image = self.image(c, places)
            if image != (factor if unknown is None else factor * images.setdefault(unknown, factor * image)):
                return False
        return True

    @property
    def is_small(self) -> bool:
        """Whether the whole cube can be searched."""
        return self.size <= limits.TYPES_SEARCHED_WHOLE

    @cached_property
    def rises(self) -> bool:
        """Whether without noise each type's sensitivity is its slope, as for monotone rules."""
        return all(step.direction > 0 for step in self.steps)

    @property
    def everywhere(self) -> Subspace:
        return tuple(Place(1, c) for c in range(self.size))

    @cached_property
    def subspaces(self) -> list[Subspace]:
        """The invariant ones, by dimension. Unless the step is small, only those in which all x are equal."""
        if self.is_small:
            return sorted(filter(self.keeps, _patterns(self.size)), key=dimension)
        return [places for (place,) in _patterns(1) if self.keeps(places := (place,) * self.size)]

    @cached_property
    def reflections(self) -> list[Subspace]:
        """The symmetries that are their own inverses, each as the image of `everywhere`."""
        size, same = self.size, self.everywhere
        candidates = [tuple(place.times(-1) for place in same)]
        if self.is_small:
            signed = itertools.product(itertools.permutations(range(size)), itertools.product((1, -1), repeat=size))
            candidates = [tuple(map(Place, signs, order)) for order, signs in signed]
        images = [self.image(c, same) for c in range(size)]
        return [
            places
            for places in candidates
            if substituted(places, places) == same
            and all(self.image(c, places) == sign * images[d or 0] for c, (sign, d) in enumerate(places))
        ]


def _patterns(size: int) -> Iterator[Subspace]:
    """Every subspace, with its unknowns in order, and each first with the factor 1."""
    if size == 0:
        yield ()
        return
    for start in _patterns(size - 1):
        count = dimension(start)
        old = (Place(sign, unknown) for unknown in range(count) for sign in (1, -1))
        yield from ((*start, place) for place in (Place(-1), Place(0), Place(1), *old, Place(1, count)))


def dimension(places: Subspace) -> int:
    return len({place.unknown for place in places} - {None})


def leaders(places: Subspace) -> list[int]:
    """For each unknown, the first row whose x it is."""
    return [places.index(Place(1, unknown)) for unknown in range(dimension(places))]


def substituted(places: Subspace, unknowns: Sequence[Place]) -> Subspace:
    return tuple(place if place.unknown is None else unknowns[place.unknown].times(place.factor) for place in places)


def contains(outer: Subspace, inner: Subspace) -> bool:
    return substituted(outer, [inner[c] for c in leaders(outer)]) == inner
