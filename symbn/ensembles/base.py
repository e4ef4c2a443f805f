"""What every ensemble provides: its α-averages, gathered into polynomials, and samples from the same distribution.

No noise acts here. With each input on with probability (1 + m)/2, and pairs of inputs of overlap C, the sums in
Eqs. (8) and (9) of Mozeika and Saad are, without their factors of tanh β,

    g(m)       = Σ_S    Π_j (1 + S_j m)/2                        ⟨α(S)⟩
    G(m, m̂, C) = Σ_S,Ŝ  Π_j (1 + S_j m + Ŝ_j m̂ + S_j Ŝ_j C)/4   ⟨α(S) α(Ŝ)⟩

A site's own state counts in them as one more independent input, which is the annealed approximation.
For a probabilistic rule α is the mean Σ_i w_i α_i of its choices, so G(m, m, 1) may be below 1.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.boolean.circuit import numbered_inputs
from symbn.boolean.function import BooleanFunction, circuit_table, read_row, require_table_size
from symbn.display import Displayed
from symbn.docstrings import documented
from symbn.dynamics.rule import Rule
from symbn.dynamics.symbols import C, m, m_hat, read_value
from symbn.ensembles.degrees.cut import Cut, CutWarning
from symbn.ensembles.degrees.laws import DegreeLaw, FiniteDegrees
from symbn.ensembles.forcing import Forcing, certain_rows, forcing_of
from symbn.ensembles.maps import OVERLAP, ByMargin, Gains, M, polar_value, slope_at_equal_copies, slope_of_expression
from symbn.ensembles.rules import Members, Rules
from symbn.errors import InputError, LimitError, printable, quote, require_type, warn
from symbn.exact.numbers import Number, read_count, read_seed, to_flint, to_sympy
from symbn.exact.polynomials import multivariate_expression, univariate_expression

Row = tuple[int, ...]

# A sample holds a truth table for each rule.
_MOST_SAMPLED_RULES = 10**6
"""Limit: the rules that `sample` draws."""
_MOST_SAMPLED_ROWS = 2**27
"""Limit: the rows of their truth tables, in all."""
_NAME_WIDTH = 300

_takes_rows = documented(
    inputs="sequence: S: k spins, bits or truth values. A rule with fewer inputs reads the first of them.",
    raises="InputError: If k is no fixed number, a row does not have k values, or a rule with memory lacks `own`.",
)


class Ensemble(Displayed, ABC):
    """A distribution over rules α, from which each site of a random network draws one.

    Build one with a function of `symbn.ensembles`, or from text with `as_ensemble`. The theory needs only ⟨α(S)⟩ and
    ⟨α(S) α(Ŝ)⟩, where S and Ŝ are rows of input spins; the simulator needs only samples.

    Attributes
    ----------
    name : str
        What reports call it. For a named family, this is its text.
    k : int, symbol or None
        The largest number of inputs, the site's own state not counted; None if there is no largest.
    has_memory : bool
        Whether a rule reads the site's own past.
    is_probabilistic : bool
        Whether a rule picks a formula, or settles a tie, afresh at every update. α is then its mean output.
    order : int
        How many past states the next one depends on: 2 for `reversible`, and otherwise 1.
    default_update : str
        The update when none is asked for: "asynchronous" for a rewired MaBoSS model, and else "synchronous".
    is_rewired : bool
        Whether it holds the rules of a model.
    labels : dict or None
        If so, the display names of that model's nodes.

    Notes
    -----
    A family with its own counting formula is a subclass, and a function that builds it, registered with
    `registry.define`. The other layers read it only through `averages` and `draw`. The subclass must

    - set `k`, and where they apply `has_memory`, `is_probabilistic` and `_free`, the symbols in its parameters;
    - give `_g` and `_G`, the maps of Eqs. (8) and (9) of Mozeika and Saad without noise, as FLINT polynomials;
    - give `_draw`, which returns batches of the kinds in rules.py, from that same distribution.

    It overrides the rest where the default would be wrong:

    - `_own`, if it has memory;
    - `_g_expression` and `_G_expression`, if it has symbols or a shorter form than the expansion;
    - `_mean` and `_product`, if it has memory or its law changes when the inputs are permuted;
    - `_members`, if its rules are few enough to list, which the exact methods for memory need;
    - `_has_field`, `_margins`, `_g_by_margin` and `_draw_with_fields`, if its rules have a field. Its g and G
      must then heed `_gains`;
    - `_diagonal`, `_sensitivity` and `_sensitivity_expression`, if they cost far less than all of G;
    - `_forcing` and `_has_no_constant`, for the frozen core of rules that are too many to list;
    - `_require_averages`, if g or G has a limit below the family's largest k;
    - `_in_powers`, if k occurs in its maps only as an exponent;
    - `_depending_on`, if `nondegenerate` is to take it.

    Laws of in-degree need nothing more. `_series`, `cut`, `mean_k`, `_with_cut_laws` and `_has_closed_form` belong
    to the classes that sum over such a law. An ensemble does not change once it is built; keep what is costly in a
    `cached_property`, which copying and pickling leave out.

    Examples
    --------
    >>> from symbn.ensembles import as_ensemble
    >>> rules = as_ensemble("mix(majority(3): w, self & a: 1 - w)")
    >>> rules.k, rules.has_memory, rules.parameters
    (3, True, (w,))
    """

    name: str = "ensemble"
    k: Any
    has_memory: bool = False
    is_probabilistic: bool = False
    labels: dict[str, str] | None = None
    order: int = 1
    is_rewired: bool = False
    default_update: str = "synchronous"
    _recipe: tuple[Callable[..., Ensemble], dict[str, Any]] | None = None
    _model: Mapping[str, Rule] | None = None
    _name_is_its_rule: bool = False
    _free: frozenset[sympy.Symbol] = frozenset()
    _gains: Gains | None = None
    _is_wide: bool = False
    _has_field: bool = False
    _has_unbiased_rules: bool = False
    _more_inputs_make_no_constant: bool = False

    # What a family fills in with its counting formulas. `Averages` says what each means.

    @property
    @abstractmethod
    def _g(self) -> fmpq_poly:
        """The mean output. A site's own state counts as one more independent input."""

    @property
    @abstractmethod
    def _G(self) -> fmpq_mpoly:
        """The mean product of two copies' outputs, in `maps.RING`, less the terms in `_series`."""

    @property
    def _diagonal(self) -> fmpq_mpoly:
        """`_G` at m̂ = m."""
        return self._G.compose(M, M, OVERLAP)

    @property
    def _sensitivity(self) -> fmpq_poly:
        """The slope of `_diagonal` at C = 1."""
        return slope_at_equal_copies(self._diagonal)

    @property
    def _own(self) -> fmpq_poly:
        """The slope of the mean output in the site's own spin."""
        return fmpq_poly()

    @property
    def _series(self) -> list[tuple[fmpq, DegreeLaw]]:
        """Terms weight × Σ_k P(k) ((1 + C)/2)^k of G that are not polynomial."""
        return []

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        return univariate_expression(self._g, m)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        return multivariate_expression(self._G, (m, m_hat, C))

    @cached_property
    def _sensitivity_expression(self) -> sympy.Expr:
        if self._free or self._series:
            return slope_of_expression(self._G_expression)
        return univariate_expression(self._sensitivity, m)

    @property
    def _has_closed_form(self) -> bool:
        return True

    @property
    def _margins(self) -> frozenset[sympy.Rational]:
        """The values that |H| can take."""
        raise NotImplementedError

    @property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        """What the rows of each margin contribute to g."""
        raise NotImplementedError

    def _members(self) -> list[Members] | None:
        """Every rule, up to the order of its inputs; None if they are too many."""
        return None

    def _within_limits(self) -> Self:
        return self

    def _forcing(self) -> Forcing:
        if (members := self._members()) is None:
            raise LimitError("these rules are too many to list, and no formula counts their forced outputs")
        return Forcing.weighted((forcing_of(each), to_flint(each.weight)) for each in members if each.weight != 0)

    @property
    def _has_no_constant(self) -> bool:
        if (members := self._members()) is None:
            return False
        return not any(tables.all(axis=1).any() for each in members for tables in certain_rows(each))

    @property
    def _freezes_whole(self) -> bool:
        return False

    @abstractmethod
    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        """Independent rules. Batches may sort them by kind, but within a batch their order is random."""

    def _draw_with_fields(self, count: int, rng: np.random.Generator) -> list[Rules]:
        """The same batches from the same random numbers, as `FieldRules` where the rules have a field."""
        return self._draw(count, rng)

    def _with_gains(self, gains: Gains) -> Ensemble:
        """A copy whose g, G and own slope are those of the outputs times their gains. Only `Averages` sees it."""
        result = copy.copy(self)
        result._gains = gains
        result._free = self._free | gains.symbols
        return result

    def draw(self, count: int, rng: np.random.Generator, with_fields: bool = False) -> list[Rules]:
        """Independent rules, in the batches that the simulator reads. `sample` gives them one by one.

        Parameters
        ----------
        count : int
            How many rules.
        rng : numpy.random.Generator
            The source of random numbers.
        with_fields : bool
            Whether threshold and majority rules come as `FieldRules`. The rules that are drawn stay the same.

        Returns
        -------
        list of Rules
            Batches may sort the rules by kind, but within a batch their order is random.

        Examples
        --------
        >>> from symbn.ensembles import majority
        >>> [(batch.count, batch.k) for batch in majority(3).draw(10, np.random.default_rng(1))]
        [(10, 3)]
        """
        return self._draw_with_fields(count, rng) if with_fields else self._draw(count, rng)

    @property
    def cut(self) -> Cut[Ensemble] | None:
        """What the polynomials and the samples leave out of a law of in-degrees.

        It is None if nothing. Its `truncation` bounds the change in g and G.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> print(as_ensemble("majority(poisson(2, cut=5))").cut)
        poisson(2, cut=5) cut at k = 5
        """
        return None

    @cached_property
    def cut_ensemble(self) -> Ensemble:
        """The ensemble with each cut law conditioned on k ≤ cut, as an ensemble in its own right.

        Samples and simulations are drawn from it. It is the ensemble itself if nothing is cut.

        Examples
        --------
        >>> from symbn.ensembles import majority, power_law
        >>> print(majority(power_law(2)).cut_ensemble)
        majority(power_law(2)) with power_law(2) cut at k = 40
        """
        if self.cut is None:
            return self
        result = self._with_cut_laws()
        result.name = f"{self.name} with {self.cut}"
        result._recipe = _cut_ensemble_of, {"ensemble": self}
        return result

    def _with_cut_laws(self) -> Ensemble:
        return self

    def warn_of_cut(self, subject: str) -> None:
        """Say that a result belongs to the cut ensemble, unless the cut is negligible or there is none.

        Parameters
        ----------
        subject : str
            The opening words of the warning.

        Warns
        -----
        CutWarning
            If the cut may move g, G or their slopes by 1e-12 or more.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> as_ensemble("majority(3)").warn_of_cut("This curve is drawn")
        """
        if self.cut is not None and not self.cut.is_negligible:
            message = f"{subject} for the cut ensemble, with {self.cut}, and not for {self} itself."
            warn(message, CutWarning)

    @property
    def mean_k(self) -> float:
        """The mean number of inputs, Σ_k P(k) k, the site's own state not counted.

        It may be infinite. Where the law is cut, it is that of the cut law.

        Raises
        ------
        InputError
            If it depends on a symbolic parameter.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> as_ensemble("mix(and(2): 1/2, majority(5): 1/2)").mean_k
        3.5
        """
        return self._in_mean_k(self.k)

    def _in_mean_k(self, value: Any) -> float:
        if symbols := sympy.S(value).free_symbols:
            raise InputError(f"mean_k needs a number for {min(map(str, symbols))}. Substitute one first.")
        return float(value)

    def _require_averages(self) -> None:
        """Raise now any LimitError that the size of the rules would bring to g or G."""

    def _in_powers(self, power: Callable[[sympy.Expr], sympy.Expr]) -> tuple[sympy.Expr, sympy.Expr] | None:
        """g and G, where `power(x)` is x^k or its mean over a law of in-degrees; None if k occurs otherwise too."""
        return None

    def _depending_on(self, inputs: int) -> tuple[sympy.Expr, Ensemble] | None:
        """The probability that a rule ignores all but its first inputs, and the law of those that do."""
        return None

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        terms = sympy.Poly(self._g_expression, m).terms()
        return sympy.expand(polar_value([((a, 0, 0), c) for (a,), c in terms], row, row))

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        if self._free or self.cut:
            return sympy.expand(polar_value(sympy.Poly(self._G_expression, m, m_hat, C).terms(), row, row_hat))
        return to_sympy(polar_value(self._G.terms(), row, row_hat))

    @property
    def averages(self) -> Averages:
        """The α-averages gathered into the maps g(m) and G(m, m̂, C), which is all that the theory reads.

        Under output noise, f = θ g and F = θ² G.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> as_ensemble("parity(2)").averages.G_expression
        C**2
        """
        return Averages(self)

    @property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The symbolic parameters, as SymPy symbols in the order of their names.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> as_ensemble("biased(k, b)").parameters
        (b, k)
        """
        return tuple(sorted(self._free, key=str))

    @_takes_rows
    def mean_output(self, inputs: Iterable[Any], *, own: Any = None) -> sympy.Expr:
        """⟨α(S)⟩: the output spin in one row, averaged over the rules and over any choices.

        Parameters
        ----------
        own : spin, bit or truth value, optional
            The site's own state, for rules with memory.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> as_ensemble("biased(2, 0.9)").mean_output([1, -1])
        4/5
        """
        return self._mean(self._row(inputs), self._own_bit(own))

    @_takes_rows
    def output_correlation(
        self, inputs: Iterable[Any], inputs_hat: Iterable[Any], *, own: Any = None, own_hat: Any = None
    ) -> sympy.Expr:
        """⟨α(S) α(Ŝ)⟩: the product of one rule's output spins in two rows, averaged over the rules.

        A probabilistic rule chooses for each row apart, so the value may be below 1 even at S = Ŝ.

        Parameters
        ----------
        inputs_hat : sequence
            Ŝ, likewise.
        own, own_hat : spin, bit or truth value, optional
            The site's own state with each row, for rules with memory.

        Examples
        --------
        >>> from symbn.ensembles import balanced
        >>> balanced(3).output_correlation([1, 1, -1], [1, -1, -1])
        -1/7
        """
        return self._product(self._row(inputs), self._row(inputs_hat), self._own_bit(own), self._own_bit(own_hat))

    def _row(self, inputs: Iterable[Any]) -> Row:
        if not isinstance(self.k, int):
            raise InputError(f"The α-averages of {self} need a fixed number of inputs. Give k a number.")
        return read_row(inputs, self.k)

    def _own_bit(self, own: Any) -> int:
        if own is None and self.has_memory and self.order == 1:
            raise InputError(f"The rules of {self} read the site's own state. Give it as own (and own_hat).")
        return 0 if own is None else read_row([own], 1)[0]

    def sample(
        self, count: Number, seed: Number | None = None
    ) -> list[BooleanFunction | dict[BooleanFunction, sympy.Rational]]:
        """Independent rules from the ensemble.

        Parameters
        ----------
        count : int
            How many, up to a million.
        seed : int, optional
            The same seed gives the same rules.

        Returns
        -------
        list
            A `BooleanFunction` for each rule; for a probabilistic one, a dict from each of its choices to its
            probability. In a rule with memory the first input is named `self`.

        Raises
        ------
        InputError
            If a parameter is symbolic.
        LimitError
            If a rule has more than 20 inputs, or the tables are too large together.

        Warns
        -----
        CutWarning
            If the law of in-degrees is cut.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> [rule.bits for rule in as_ensemble("a & b").sample(2, seed=1)]
        ['0001', '0001']
        """
        self.require_numbers("Sampling")
        self.warn_of_cut("These rules are drawn")
        rng = np.random.default_rng(read_seed(seed))
        functions: list[BooleanFunction | dict[BooleanFunction, sympy.Rational]] = []
        for rules in self.draw(read_count(count, "The number of rules", _MOST_SAMPLED_RULES), rng):
            require_table_size(rules.k, f"a rule of {self}")
            limits.require(
                rules.count * 2**rules.k, _MOST_SAMPLED_ROWS, "The number of rows to sample", "Take fewer rules."
            )
            names = ("self", *numbered_inputs(rules.k - 1)) if rules.reads_self else numbered_inputs(rules.k)
            if rules.is_probabilistic:
                functions += [_choices_of(rules.rule(i), names) for i in range(rules.count)]
            else:
                functions += [BooleanFunction(table, names) for table in rules.tables()]
        return [functions[i] for i in rng.permutation(len(functions))]

    @documented()
    def substitute(self, values: Mapping[Any, Number]) -> Ensemble:
        """The ensemble with values for some of its parameters.

        Parameters
        ----------
        values : mapping
            From a parameter's name or symbol to a number, or to an expression in other symbols.

        Raises
        ------
        InputError
            If there is no such parameter, or a value is outside its domain.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> as_ensemble("biased(k, b)").substitute({"b": 0.25})
        Ensemble('biased(k, 1/4)')
        """
        require_type(values, Mapping, "The values", "a mapping of parameters to numbers")
        given = {sympy.Symbol(str(name)): read_value(value, str(name)) for name, value in values.items()}
        if unknown := sorted(map(str, set(given) - self._free)):
            known = ", ".join(map(str, self.parameters)) or "none"
            raise InputError(f"{self} has no parameter {quote(unknown[0])}. Its parameters: {known}.")
        return self._substituted(given)

    def _substituted(self, values: dict[sympy.Symbol, sympy.Expr]) -> Ensemble:
        if self._recipe is None or not self._free & set(values):
            return self
        build, arguments = self._recipe
        return build(**{name: substituted(value, values) for name, value in arguments.items()})

    def require_numbers(self, task: str) -> None:
        """Refuse an ensemble that still has symbolic parameters.

        Parameters
        ----------
        task : str
            What needs the numbers, as the opening words of the message.

        Raises
        ------
        InputError
            If a parameter is symbolic.

        Examples
        --------
        >>> from symbn.ensembles import as_ensemble
        >>> as_ensemble("biased(2, 0.3)").require_numbers("Sampling")
        """
        if self._free:
            names = ", ".join(map(str, self.parameters))
            raise InputError(f"{task} needs a number for {names} in {self}. derive and phases take symbols.")

    def __getstate__(self) -> dict[str, Any]:
        # Cached FLINT polynomials do not pickle, and are cheap to rebuild.
        cached = {name for name in self.__dict__ if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in self.__dict__.items() if name not in cached}

    def __str__(self) -> str:
        return printable(self.name if len(self.name) <= _NAME_WIDTH else self.name[: _NAME_WIDTH - 1] + "…")

    def __repr__(self) -> str:
        return f"Ensemble({str(self)!r})"


def _choices_of(rule: Rule, names: tuple[str, ...]) -> dict[BooleanFunction, sympy.Rational]:
    choices: dict[BooleanFunction, sympy.Rational] = {}
    for weight, circuit in rule.choices:
        function = BooleanFunction(circuit_table(circuit), names)
        choices[function] = choices.get(function, 0) + weight
    return choices


def _cut_ensemble_of(ensemble: Ensemble) -> Ensemble:
    return ensemble.cut_ensemble


def substituted(value: Any, values: dict[sympy.Symbol, sympy.Expr]) -> Any:
    if isinstance(value, tuple):
        return tuple(substituted(item, values) for item in value)
    if isinstance(value, sympy.Expr):
        return value.xreplace(values)
    return value._substituted(values) if isinstance(value, Ensemble | DegreeLaw | FiniteDegrees) else value


def _forwarded(path: str, doc: str) -> Any:
    return property(attrgetter(path), doc=doc)


class Averages:
    """An ensemble's averages, each computed when it is first asked for. The polynomials need numbers, not symbols.

    Without memory `own_slope` is 0. An ensemble `is_wide` if it sums over a decision diagram, or costs as much.
    """

    g: fmpq_poly = _forwarded("_gained._g", "The mean output, in m.")
    G: fmpq_mpoly = _forwarded("_gained._G", "The mean product of two copies' outputs, in maps.RING, less series.")
    series: list[tuple[fmpq, DegreeLaw]] = _forwarded(
        "_gained._series", "The terms weight × Σ_k P(k) ((1 + C)/2)^k of G, which are not polynomial."
    )
    diagonal: fmpq_mpoly = _forwarded("_gained._diagonal", "G at m̂ = m, which is all that a stationary state needs.")
    sensitivity: fmpq_poly = _forwarded(
        "_gained._sensitivity", "The slope of the diagonal at C = 1, in m: how many inputs' flips matter on average."
    )
    own_slope: fmpq_poly = _forwarded("_gained._own", "The slope of the mean output in the site's own spin, in m.")
    cut: Cut | None = _forwarded("_gained.cut", "What the polynomials leave out of a law of in-degrees, if anything.")

    g_expression: sympy.Expr = _forwarded("_gained._g_expression", "g as a user sees it, in m and any parameters.")
    G_expression: sympy.Expr = _forwarded("_gained._G_expression", "All of G, in m, m_hat, C and any parameters.")
    sensitivity_expression: sympy.Expr = _forwarded(
        "_gained._sensitivity_expression", "All of the sensitivity, in m and any parameters, unrounded, unsimplified."
    )
    has_closed_form: bool = _forwarded(
        "_gained._has_closed_form", "Whether the expressions are those of the whole ensemble, even where g is cut."
    )

    is_wide: bool = _forwarded("_source._is_wide", "Whether G costs far more than its diagonal or its slope.")
    has_field: bool = _forwarded(
        "_source._has_field", "Whether every rule is the sign of H = Σ weight × input − threshold, in the user's units."
    )
    has_unbiased_rules: bool = _forwarded(
        "_source._has_unbiased_rules",
        "Whether each rule within any cut is known to have mean 0 at m = 0, at any gains.",
    )
    has_no_constant: bool = _forwarded(
        "_source._has_no_constant", "Whether a quick look proves that no rule is constant, so that nothing is forced."
    )
    freezes_whole: bool = _forwarded(
        "_source._freezes_whole", "Whether it is proven, without counting, that every site is forced in the end."
    )

    def __init__(self, source: Ensemble, gains: Gains | None = None) -> None:
        self._source = source
        self._gains = gains

    @cached_property
    def _gained(self) -> Ensemble:
        return self._source if self._gains is None else self._source._with_gains(self._gains)

    def within_limits(self) -> Ensemble:
        """The ensemble, with any default cut lowered to the last k at which the family's g and G can be found."""
        return self._source._within_limits()

    def members(self) -> list[Members] | None:
        """Every rule with its probability, up to the order of its inputs; None if they are too many.

        Gains do not show in them.
        """
        return self._source._members()

    def forcing(self) -> Forcing:
        """How often partly known inputs force the output. A LimitError says why that cannot be counted."""
        return self._source._forcing()

    @property
    def margins(self) -> tuple[sympy.Rational, ...]:
        """The values that |H| can take, ascending. Over a cut law of in-degrees, those within the cut."""
        if not self.has_field:
            raise InputError(f"The rules of {self._source} have no field.")
        return tuple(sorted(self._source._margins))

    @property
    def g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        """What the rows of each margin contribute to g. Margin 0 is the tie rule's part, own state included."""
        parts = {margin: self._source._g_by_margin[margin] for margin in self.margins}
        if self._gains is None:
            return parts
        return {margin: part * to_flint(self._gains.first[margin]) for margin, part in parts.items()}

    def with_gains(self, gains: ByMargin, gains_hat: ByMargin | None = None) -> Averages:
        """The averages of gains[|H|] α in the first copy, and of gains_hat[|H|] α in the second (by default alike).

        Every margin needs a gain: a rational, or an expression in symbols. `g` and `own_slope` are the first copy's.
        The bounds in `cut` hold for gains within [−1, 1].
        """
        first = {margin: sympy.S(gains[margin]) for margin in self.margins}
        second = dict(first) if gains_hat is None else {margin: sympy.S(gains_hat[margin]) for margin in first}
        for gain in (*first.values(), *second.values()):
            if not (gain.is_Rational or gain.free_symbols):
                raise InputError(f"A gain must be rational or symbolic, not {gain}.")
        if self._gains is not None:
            first = {margin: gain * self._gains.first[margin] for margin, gain in first.items()}
            second = {margin: gain * self._gains.second[margin] for margin, gain in second.items()}
        return Averages(self._source, Gains(first, second))
