"""Named families. Registering one makes it available as text, in every command and over any degree law."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, cast

import sympy

from symbn import limits
from symbn.docstrings import complete_docstring
from symbn.dynamics.symbols import read_value
from symbn.ensembles.arguments import call_with_text, split_call, suggestion, usage
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.laws import LAWS, DegreeLaw, FiniteDegrees
from symbn.ensembles.degrees.shapes import UNKNOWN, Shape
from symbn.ensembles.mixture import Mixture, OverLaw
from symbn.errors import InputError, ParseError, quote
from symbn.exact.numbers import Number, read_count

Builder = TypeVar("Builder", bound=Callable[..., Ensemble])
Reader = Callable[[Any, str], Any]
Degree: TypeAlias = Number | DegreeLaw | FiniteDegrees
"""A number of inputs, or a law of in-degrees. A registered function gets it already read."""

_ERRORS_OF_K = "InputError, LimitError: If k is no whole number or law, or is too large."


@dataclass(frozen=True)
class Family:
    """One named family of ensembles.

    Attributes
    ----------
    name : str
        What an ensemble's text calls it.
    usage : str
        The name with its arguments.
    measure : str
        Which rules it holds, and with what weights.
    max_k : int or None
        The most inputs that it takes, if it has such an argument.
    """

    name: str
    usage: str
    measure: str
    max_k: int | None


BUILDERS: dict[str, Callable[..., Ensemble]] = {}
_FAMILIES: dict[str, Family] = {}


def families() -> tuple[Family, ...]:
    """Every named family, in alphabetical order, as `symbn families` lists them.

    Returns
    -------
    tuple of Family
        Each has a `name`, its `usage` in text, its `measure` over rules, and its limit `max_k` or None.

    Examples
    --------
    >>> [each.usage for each in families() if each.name == "biased"]
    ['biased(k, b)']
    """
    return tuple(_FAMILIES[name] for name in sorted(_FAMILIES))


def family(*, measure: str, max_k: int | None = None, name: str | None = None) -> Callable[[Builder], Builder]:
    """A decorator that registers a function, which returns an ensemble, as a named family.

    The name then works as text in this process. A parameter named `k` arrives as an int, although the caller may
    give a law of in-degrees. The others arrive as SymPy numbers or symbols.

    Parameters
    ----------
    measure : str
        One line on how the rules are distributed, for `families`.
    max_k : int, optional
        The largest k; 101 by default.
    name : str, optional
        By default, the function's.

    Returns
    -------
    callable
        The decorator.

    Raises
    ------
    InputError
        From the decorator, if the name is taken.

    Examples
    --------
    >>> from symbn.ensembles import as_ensemble, totalistic
    >>> @family(measure="On if exactly one input is")
    ... def exactly_one(k):
    ...     return totalistic([n == 1 for n in range(k + 1)])
    >>> as_ensemble("exactly_one(2)").averages.g_expression
    -m**2
    """
    return define(measure, max_k, name=name)


def define(
    measure: str,
    max_k: int | None = None,
    *,
    name: str | None = None,
    readers: Mapping[str, Reader] | None = None,
    symbolic_k: bool = False,
    takes_law: bool = False,
    shape: Shape | Callable[..., Shape] = UNKNOWN,
) -> Callable[[Builder], Builder]:
    """`family`, with the choices that the built-in families need.

    `shape` is what holds at every k, or a function of the other arguments that gives it. The docstring gets
    its entry for k from here, so that it states the limit that is enforced.
    """

    def register(build: Builder) -> Builder:
        title = (name or build.__name__).lower()
        if title in BUILDERS or title in LAWS:
            raise InputError(f"A family named {quote(title)} exists. Choose another name.")
        signature = inspect.signature(build)
        largest = limits.COUNTED_INPUTS if max_k is None else max_k

        def read(parameter: str, value: Any) -> Any:
            if parameter == "k":
                return _read_degree(value, title, largest, symbolic_k)
            reader = (readers or {}).get(parameter, read_value)
            return None if value is None else reader(value, f"{parameter} in {title}")

        @functools.wraps(build)
        def make(*positional: Any, **keywords: Any) -> Ensemble:
            bound = signature.bind(*positional, **keywords)
            given = set(bound.arguments)
            bound.apply_defaults()
            arguments = {key: read(key, value) for key, value in bound.arguments.items()}
            k = arguments.get("k")
            if isinstance(k, FiniteDegrees) or (isinstance(k, DegreeLaw) and not takes_law):
                others = {key: value for key, value in arguments.items() if key != "k"}
                known = shape if isinstance(shape, Shape) else shape(**others)
                ensemble = over_degrees(functools.partial(_at_degree, make, arguments), k, largest, known)
            else:
                ensemble = copy.copy(build(**arguments))
            ensemble._recipe = make, {key: value for key, value in arguments.items() if key in given}
            shown = (_shown(signature.parameters[key], value) for key, value in ensemble._recipe[1].items())
            ensemble.name = f"{title}({', '.join(filter(None, shown))})"
            return ensemble

        kind = "int or degree law or symbol" if symbolic_k else "int or degree law"
        k = f"{kind}: The number of inputs, up to {largest:,}, or a law from degrees(), poisson() or power_law()."
        complete_docstring(make, {"k": k}, _ERRORS_OF_K if "k" in signature.parameters else None)
        BUILDERS[title] = make
        _FAMILIES[title] = Family(title, usage(title, build), measure, max_k)
        return cast(Builder, make)

    return register


def over_degrees(
    build: Callable[[int], Ensemble], law: FiniteDegrees | DegreeLaw, largest: int, shape: Shape
) -> Ensemble:
    if isinstance(law, FiniteDegrees):
        return Mixture([(build(k), share) for k, share in law.shares if share != 0])
    return OverLaw(build, law, min(largest, limits.COUNTED_INPUTS), shape)


def _at_degree(make: Callable[..., Ensemble], arguments: dict[str, Any], k: int) -> Ensemble:
    return make(**{**arguments, "k": k})


def _read_degree(value: Any, title: str, largest: int, symbolic: bool) -> Any:
    if isinstance(value, str) and (call := split_call(value)):
        if call[0] not in LAWS:
            raise ParseError(f"{title}: there is no degree law {quote(call[0])}.{suggestion(call[0], LAWS)}")
        return call_with_text(call[0], LAWS[call[0]], call[1])
    if isinstance(value, DegreeLaw | FiniteDegrees):
        return value
    k = read_value(value, f"k in {title}")
    if k.free_symbols and symbolic:
        return k
    if k.free_symbols:
        raise InputError(f"{title} needs a number for k. uniform, biased, balanced and the gates take a symbol.")
    return read_count(k, f"k in {title}", largest, way_out="`symbn families` lists families that go further.")


def _shown(parameter: inspect.Parameter, value: Any) -> str:
    if value is None:
        return ""
    text = ", ".join(f"{item}: {weight}" for item, weight in value) if isinstance(value, tuple) else str(value)
    if parameter.default is parameter.empty:
        return text
    return f"{parameter.name}=({text})" if isinstance(value, tuple) else f"{parameter.name}={text}"


def symbols_of(*values: Any) -> frozenset[sympy.Symbol]:
    expressions = (value.parameter if isinstance(value, DegreeLaw) else value for value in values)
    return frozenset().union(*(value.free_symbols for value in expressions if isinstance(value, sympy.Basic)))
