"""What `screen` answers."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal

import sympy

from symbn.display import Displayed
from symbn.files import csv_text

SCREEN_FORMAT = {"format": "symbn-screen", "format_version": 1}
Source = Literal["pins", "simulation", "chain", "coupling", "estimate"]

_COLUMNS = (
    "rank", "mutant", "first_node", "first_level", "second_node", "second_level", "value", "low", "high", "effect",
    "effect_low", "effect_high", "resolved", "method", "phenotype", "noise", "steps", "seed", "format_version",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Mutant(Displayed):
    """A model with some nodes pinned, and the probability of the phenotype in it.

    Attributes
    ----------
    name : str
        The pins as a person reads them, such as "p53 = 0; NICD = 1", or "wild type".
    fix : dict of str to int
        The Boolean nodes that are pinned, each to 0 or 1, as `Network.fix` takes them. The wild type has none.
    levels : dict of str to int
        The same pins with one entry for each component. It differs from `fix` only in a multi-valued model.
    value : float
        The probability of the phenotype.
    interval : tuple of float
        It holds the true probability, together with all the other intervals of the screen, at the `confidence`.
    effect : float
        `value` less that of the wild type.
    effect_interval : tuple of float
        It holds the true effect whenever the mutant's and the wild type's intervals hold.
    resolved : bool
        Whether `effect_interval` leaves out 0, so that the sign of the effect is known.
    method : str
        Where the value comes from: simulation, chain or coupling. With pins, those alone decide the phenotype, and the
        value is exact. With estimate, the coupling did not close, and the interval still holds but is wide.
    """

    name: str
    fix: dict[str, int]
    levels: dict[str, int]
    value: float
    interval: tuple[float, float]
    effect: float
    effect_interval: tuple[float, float]
    resolved: bool
    method: Source

    def __repr__(self) -> str:
        return f"Mutant({self.name!r}, {self.value:.4f})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Screen(Displayed):
    """The probability of a phenotype in the wild type and in each mutant, with intervals that hold together.

    Attributes
    ----------
    phenotype : str
        The formula that was observed.
    wild_type : Mutant
        The model with no pins but those in `fixed`.
    mutants : tuple of Mutant
        From the largest effect to the smallest, whatever its sign. Of equal ones, single mutants come first.
    guaranteed : bool
        Whether no interval's half-width is above `tolerance`.
    tolerance : float
        The half-width that was asked for.
    confidence : float
        The probability, 0.99, that every interval holds its true value.
    steps : int or None
        The time at which the phenotype is read, or None if it is stationary.
    start : str or None
        With `steps`, the start in words.
    replicas : int or None
        With `steps`, the independent runs of each mutant.
    seed : int
        It gives this result again, with any workers and after any interruption.
    noise : sympy.Rational
        The strength p.
    noise_model, update : str
        Those that were used.
    model : str
        The network's name.
    labels : dict of str to str
        The display name of each node or component that was mutated.
    fixed : dict of str to bool
        The nodes that are pinned in the wild type, and so in every mutant.
    background : str
        The same pins as a person reads them.
    """

    phenotype: str
    wild_type: Mutant
    mutants: tuple[Mutant, ...]
    guaranteed: bool
    tolerance: float
    confidence: float
    steps: int | None
    start: str | None
    replicas: int | None
    seed: int
    noise: sympy.Rational
    noise_model: str
    update: str
    model: str
    labels: dict[str, str]
    fixed: dict[str, bool]
    background: str

    @cached_property
    def _singles(self) -> dict[tuple[str, int], Mutant]:
        return {pin: each for each in self.mutants if len(each.levels) == 1 for pin in each.levels.items()}

    def singles_of(self, mutant: Mutant) -> tuple[Mutant, ...]:
        """The single mutants of which a mutant is made.

        Parameters
        ----------
        mutant : Mutant
            One of `mutants`.

        Returns
        -------
        tuple of Mutant
            One for each entry of its `levels`.

        Examples
        --------
        >>> from symbn import Network, screen
        >>> result = screen(Network({"a": "a", "b": "b", "c": "a | b"}), "c", only=["a", "b"], pairs=True, noise=0.1)
        >>> result.mutants[0], result.singles_of(result.mutants[0])
        (Mutant('a = 0; b = 0', 0.1000), (Mutant('a = 0', 0.5000), Mutant('b = 0', 0.5000)))
        """
        return tuple(self._singles[pin] for pin in mutant.levels.items())

    def to_csv(self) -> str:
        """The screen as a table, with the wild type in its first row and then each mutant in its rank.

        A name that a spreadsheet would run as a formula gets an apostrophe in front.

        Returns
        -------
        str
            The columns are rank, mutant, first_node, first_level, second_node, second_level, value, low, high, effect,
            effect_low, effect_high, resolved (0 or 1), method, phenotype, noise, steps, seed and format_version.

        Examples
        --------
        >>> from symbn import Network, screen
        >>> text = screen(Network({"a": "a", "b": "a"}), "b", only="a", noise=0.1).to_csv()
        >>> [line.split(",")[:2] for line in text.splitlines()[:2]]
        [['rank', 'mutant'], ['0', 'wild type']]
        """
        shared = (self.phenotype, float(self.noise), self.steps, self.seed, SCREEN_FORMAT["format_version"])
        rows: list[tuple[Any, ...]] = [_COLUMNS]
        for rank, each in enumerate((self.wild_type, *self.mutants)):
            first, second, *_ = (*each.levels.items(), ("", ""), ("", ""))
            numbers = (each.value, *each.interval, each.effect, *each.effect_interval, int(each.resolved))
            rows.append((rank, each.name, *first, *second, *numbers, each.method, *shared))
        return csv_text(rows)

    def __repr__(self) -> str:
        resolved = sum(each.resolved for each in self.mutants)
        return f"Screen({self.phenotype!r}, {len(self.mutants):,} mutants, {resolved:,} resolved)"


def screen_record(result: Screen) -> dict[str, Any]:
    """The screen as it is printed and stored in JSON."""

    def record_of(mutant: Mutant) -> dict[str, Any]:
        return vars(mutant) | {"interval": list(mutant.interval), "effect_interval": list(mutant.effect_interval)}

    record = SCREEN_FORMAT | {field.name: getattr(result, field.name) for field in fields(result)}
    mutants = list(map(record_of, result.mutants))
    return record | {"wild_type": record_of(result.wild_type), "mutants": mutants, "noise": str(result.noise)}
