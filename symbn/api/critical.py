"""Critical points in any one parameter, and the most noise that gates withstand."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import sympy

from symbn import limits
from symbn.api.arguments import Progress, grid_members, read_dynamics, read_progress, takes_mean_field
from symbn.docstrings import documented
from symbn.dynamics.run import read_noise
from symbn.ensembles.degrees.components import whole_parameters
from symbn.ensembles.text import EnsembleLike, as_ensemble
from symbn.errors import InputError, LimitError, SymbnError, quote
from symbn.exact.numbers import Number, read_count, read_rational
from symbn.theory import noisy_formulas as formulas
from symbn.theory.bifurcations.critical_points import NOISE_NAMES, find_steps, in_noise, in_parameter
from symbn.theory.bifurcations.results import CriticalPoints
from symbn.theory.maps.step import Ends, Parameter
from symbn.theory.meanfield import Theory
from symbn.theory.noisy_formulas import GateClass
from symbn.theory.noisy_formulas import census as rank_gates
from symbn.theory.wirings.table import theory_for


@takes_mean_field()
@documented()
def critical_points(
    ensemble: EnsembleLike,
    vary: Mapping[str, tuple[Number, Number]],
    *,
    noise: Number | None = None,
    annealed: bool = False,
    noise_model: str = "output",
    update: str = "synchronous",
    wiring: str = "uniform",
) -> CriticalPoints:
    """The values of one parameter at which a bifurcation, or the change from order to chaos, lies.

    A fixed point m = f(m) bifurcates where f′(m) is 1, or is 1 − 2/a if sites update at the rate a. Without noise it
    lies between order and chaos where its mean sensitivity s(m) is 1. On a 2-cycle the products over both points
    count. Over a whole number such as k, each value is solved and neighbours are compared; so too for a threshold h,
    unless Glauber noise makes f smooth in it.

    Parameters
    ----------
    ensemble : EnsembleLike
        An ensemble or its text. Only the text can leave a threshold open, or the k of most families.
    vary : mapping
        From one name to its first and last value. The name is a symbol in the ensemble, its law of in-degrees, the
        noise model, the update or the wiring; or for the strength of the noise, "noise", "theta" or "beta".
    noise : number or str, optional
        The strength p, from 0 to 1/2, unless that is what varies. By default it is 0.
    annealed : bool
        Redraw rules and inputs at every step. Rules with memory have maps only then.

    Returns
    -------
    CriticalPoints
        Each value is certified, for the whole law of in-degrees. Its `searches` say whether the list is complete.

    Raises
    ------
    InputError
        If there is no such parameter, another has no number, the range leaves the parameter's domain, or the rules
        have memory.

    See Also
    --------
    MeanField.phases : Boundaries in several parameters, as equations.

    Examples
    --------
    >>> (point,) = critical_points("majority(poisson(z))", {"z": (1, 6)}, noise=0.1).critical_points
    >>> point.kind, point.value.decimal(12)
    ('pitchfork', '2.72184276026')
    >>> critical_points("biased(k, 1/4)", {"k": (1, 5)}).critical_points
    (CriticalPoint(order_chaos between 2 and 3),)
    """
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError("`vary` takes one parameter with its range, such as z=1:6. Give the others numbers.")
    ((key, given),) = vary.items()
    name = str(key)
    ends = read_range(name, given)
    symbol = sympy.Symbol(name)
    p = read_noise(0 if noise is None else noise)

    def member(value: sympy.Rational) -> Theory:
        ((_, rules, dynamics),) = grid_members(
            ensemble, noise_model, update, wiring, {name: [value]}, "A critical point"
        )
        return theory_for(rules, dynamics, annealed)

    try:
        rules = as_ensemble(ensemble)
    except SymbnError as error:
        # Some places, such as k or h, hold no symbol. If the text fails with a number too, the fault lies elsewhere.
        if not re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", f"{ensemble} {noise_model} {update} {wiring}"):
            raise
        member(sympy.ceiling(ends[0]))
        if not isinstance(error, LimitError):
            return find_steps(member, p, name, ends)
        raise
    theory = theory_for(rules, read_dynamics(noise_model, update, wiring, order=rules.order, symbolic=True), annealed)
    is_noise = symbol not in theory.parameters and name in NOISE_NAMES
    if symbol not in theory.parameters and not is_noise:
        choices = ", ".join([*map(str, theory.parameters), "noise"])
        raise InputError(f"There is no parameter {quote(name)} to vary. Choose from {choices}.")
    if others := [str(each) for each in theory.parameters if each != symbol]:
        raise InputError(f"Only one parameter can vary. Give {', '.join(others)} a number.")
    if is_noise:
        if noise is not None:
            raise InputError("The noise is what varies. Leave out `noise`.")
        return in_noise(theory, name, ends)
    if symbol in whole_parameters(rules):
        return find_steps(member, p, name, ends)
    return in_parameter(theory, p, Parameter(symbol, ends))


def read_range(name: str, ends: Sequence[Number]) -> Ends:
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(f"The range of {name} is its first and its last value, such as {name}=0:1.")
    first, last = (read_rational(end, f"The range of {name}") for end in ends)
    if first >= last:
        raise InputError(f"The range of {name} must rise, and it runs from {first} to {last}.")
    return first, last


@documented()
def ordering_bound(k: Number) -> sympy.Expr:
    """b(k): for θ below it, m = 0 is the only fixed point of any k-input ensemble with f(0) = 0.

    For odd k it is 2^(k − 1) / (k C(k − 1, (k − 1)/2)), and for even k it is b(k − 1). Majority orders at θ = b(k).

    Parameters
    ----------
    k : int, str or sympy.Symbol
        The number of inputs. A symbol declared odd or even gives that formula, and any other gives both.

    Raises
    ------
    InputError
        If k is no positive whole number and no symbol.

    Examples
    --------
    >>> [ordering_bound(k) for k in range(1, 8)]
    [1, 1, 2/3, 2/3, 8/15, 8/15, 16/35]
    """
    if isinstance(k, str) and k.isidentifier():
        k = sympy.Symbol(k)
    if not getattr(k, "free_symbols", None):
        k = sympy.Integer(read_count(k, "k", limits.RANDOM_INPUTS, least=1))
    return formulas.ordering_bound(k)


@documented()
def census(k: Number, *, progress: Progress | None = None) -> tuple[GateClass, ...]:
    """Rank all gates by the largest output noise at which they keep several stationary states or a cycle.

    The map f depends only on a gate's number of true rows with 0, 1, …, k inputs on, so gates come in those classes.

    Parameters
    ----------
    k : int
        The number of inputs, from 1 to 5. At 5 this takes a minute or two.

    Returns
    -------
    tuple of GateClass
        All of them, the most robust first.

    Raises
    ------
    LimitError
        If k exceeds 5.

    Examples
    --------
    >>> best = census(2)[0]
    >>> best.example.bits, best.noise, best.kind
    ('1110', Real(3/4 - sqrt(7)/4), 'flip')
    """
    return rank_gates(read_count(k, "k in a census", limits.CENSUS_INPUTS, least=1), read_progress(progress))
