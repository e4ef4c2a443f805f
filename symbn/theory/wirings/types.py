"""What the wirings with types of sites share: a map for each type, and their series in time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import sympy

from symbn.dynamics.run import Start, Times
from symbn.dynamics.symbols import C, m, m_hat, require_unused
from symbn.ensembles.types import SiteType, site_types
from symbn.errors import InputError
from symbn.theory import derivation
from symbn.theory.findings import Derivation, TypeEquation
from symbn.theory.maps.maps import Maps
from symbn.theory.motion.by_type import TypeMaps, evolve_types, is_quick
from symbn.theory.motion.evolution import Request
from symbn.theory.motion.results import Evolution
from symbn.theory.wirings.base import WiredTheory


class TypedTheory(WiredTheory, ABC):
    """m, m̂ and C are vectors, with an entry for each type. The means over all sites follow from the shares."""

    @cached_property
    def types(self) -> tuple[SiteType, ...]:
        return site_types(self.ensemble, self.dynamics.wiring)

    @property
    @abstractmethod
    def type_maps(self) -> TypeMaps:
        """The maps on numbers."""

    @abstractmethod
    def derive(self, noise_as: str, p_hat: sympy.Expr | None) -> Derivation:
        """The maps as formulas."""

    def maps_by_type(self, noise_as: str, p_hat: sympy.Expr | None) -> dict[str, tuple[sympy.Expr, sympy.Expr | None]]:
        return {each.name: (_written_out(each), each.F) for each in _derive(self, noise_as, p_hat).types}

    @cached_property
    def as_annealed(self) -> "TypedTheory":
        if self.annealed:
            return self
        # The types and their maps are the same, and take seconds to find for a large model.
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), annealed=True, type_maps=self.type_maps)
        vars(twin).pop("as_quenched", None)
        return twin

    @property
    def most_cut(self) -> Maps:
        """The maps of the type that a cut law of in-degrees changes most."""
        return Maps(self.ensemble, self.dynamics.noise)

    @property
    def cut_note(self) -> str:
        return self.most_cut.cut_note

    def require_closed(self, two_copies: bool = False) -> None:
        """Refuse rules whose past enters the maps."""
        name = self.dynamics.wiring.name
        if not self.has_maps:
            annealed = " `annealed=True` gives the annealed approximation." if self.as_annealed.has_maps else ""
            raise InputError(
                f"Under {name} wiring the maps close only for rules without memory, and in {self.ensemble} a site "
                f"reads its own past. Use simulate.{annealed}"
            )
        if two_copies and self.ensemble.has_memory:
            raise InputError(
                f"Under {name} wiring a site's own state has another law than its inputs, so F does not give the "
                f"overlap of two copies of {self.ensemble}, even if annealed. Use one copy, or simulate."
            )

    @cached_property
    def variables(self) -> Sequence[tuple[sympy.Symbol, ...]]:
        """For each type, the symbols of its m, m̂ and C."""
        variables = [tuple(sympy.Symbol(f"{x}_{each.name}") for x in (m, m_hat, C)) for each in self.types]
        symbols = {symbol for group in variables for symbol in group}
        for parameter in symbols.intersection(self.parameters):
            require_unused(parameter, parameter, "a variable of one type")
        if len(symbols) < 3 * len(variables):
            raise InputError("The variables of two nodes X and hat_X would have the same name, m_hat_X. Rename one.")
        return variables

    def evolve(
        self,
        p: sympy.Rational,
        start: Start,
        times: Times,
        *,
        p_hat: sympy.Rational | None = None,
        exact: bool = False,
        digits: int | None = None,
        seed: int = 0,
    ) -> Evolution:
        self.require_closed(start.copies == 2)
        self.require_numbers("Evolving")
        rules = [each.rules for each in self.types]
        request = Request(self.most_cut, self.dynamics.at(p, p_hat), start, times, self.annealed, digits, rules)
        return evolve_types(self.type_maps, request, exact)

    def has_quick_overlap(self, times: Times) -> bool:
        """Whether two noiseless copies are followed for that long in a few seconds."""
        zero = sympy.S.Zero
        request = Request(self.most_cut, self.dynamics.at(zero), Start(zero, zero, zero), times, self.annealed, None)
        return is_quick(self.type_maps, request)


def _written_out(equation: TypeEquation) -> sympy.Expr:
    parts: dict[sympy.Symbol, sympy.Expr] = {}
    for symbol, part in equation.definitions:
        parts[symbol] = part.xreplace(parts)
    return equation.f.xreplace(parts)


@derivation.derive.register
def _derive(
    theory: TypedTheory, noise_as: str = "theta", p_hat: sympy.Expr | None = None, *, with_wide_F: bool = True
) -> Derivation:
    theory.require_closed(two_copies=p_hat is not None)
    return theory.derive(noise_as, p_hat)
