"""Critical points in any one parameter, and the most noise that gates withstand."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from types import ModuleType

import sympy

from symbn import limits
from symbn.api.arguments import (
    Progress,
    configured,
    grid_members,
    read_dynamics,
    read_progress,
    takes_mean_field,
    update_for,
)
from symbn.docstrings import documented
from symbn.dynamics.run import read_noise
from symbn.ensembles.degrees.components import whole_parameters
from symbn.ensembles.text import EnsembleLike, as_ensemble
from symbn.errors import InputError, LimitError, SymbnError, quote
from symbn.exact.numbers import Number, read_count, read_rational
from symbn.files import PathLike
from symbn.theory import noisy_formulas as formulas
from symbn.theory.bifurcations import critical_points as of_maps
from symbn.theory.bifurcations.critical_points import NOISE_NAMES
from symbn.theory.bifurcations.results import CriticalPoints
from symbn.theory.maps.step import Ends, Parameter
from symbn.theory.meanfield import Theory
from symbn.theory.memory.estimates import ThresholdEstimates
from symbn.theory.noisy_formulas import GateClass
from symbn.theory.noisy_formulas import census as rank_gates
from symbn.theory.wirings.table import theory_for
from symbn.theory.wirings.undirected import critical as of_bethe
from symbn.theory.wirings.undirected.theory import UndirectedTheory


@takes_mean_field()
@documented()
def critical_points(
    ensemble: EnsembleLike,
    vary: Mapping[str, tuple[Number, Number]],
    *,
    noise: Number | None = None,
    annealed: bool = False,
    noise_model: str = "output",
    update: str | None = None,
    wiring: str = "uniform",
    config: PathLike | None = None,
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
    threshold_estimates : For the quenched network, if the rules have memory.

    Examples
    --------
    >>> (point,) = critical_points("majority(poisson(z))", {"z": (1, 6)}, noise=0.1).critical_points
    >>> point.kind, point.value.decimal(12)
    ('pitchfork', '2.72184276026')
    >>> critical_points("biased(k, 1/4)", {"k": (1, 5)}).critical_points
    (CriticalPoint(order_chaos between 2 and 3),)
    """
    ensemble = configured(ensemble, config)
    name, ends = _read_varied(vary)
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
        finder = _finder(member(sympy.ceiling(ends[0])))
        if not isinstance(error, LimitError):
            return finder.find_steps(member, p, name, ends)
        raise
    update = update_for(rules, update)
    theory = theory_for(rules, read_dynamics(noise_model, update, wiring, order=rules.order, symbolic=True), annealed)
    if _is_noise(theory, symbol, noise):
        return _finder(theory).in_noise(theory, name, ends)
    if symbol in whole_parameters(rules):
        return _finder(theory).find_steps(member, p, name, ends)
    return _finder(theory).in_parameter(theory, p, Parameter(symbol, ends))


@takes_mean_field()
@documented()
def threshold_estimates(
    ensemble: EnsembleLike,
    vary: Mapping[str, tuple[Number, Number]] | None = None,
    *,
    noise: Number | None = None,
    noise_model: str = "output",
    update: str | None = None,
    wiring: str = "uniform",
) -> ThresholdEstimates:
    """The points at which a state of the quenched network changes its stability, for rules with memory.

    They are those of Markov closures, extrapolated in the order. Without memory, `critical_points` certifies them.

    Parameters
    ----------
    vary : mapping, optional
        From one name to its first and last value. The name is a symbol in the ensemble, the noise model or the update;
        or "noise", "theta" or "beta". By default the noise varies, over its whole range.
    noise : number or str, optional
        The strength p, if another parameter varies. Without noise there is no estimate.

    Returns
    -------
    ThresholdEstimates
        With estimated errors, what can be proven, and notes where no estimate converges.

    Raises
    ------
    InputError
        If there is no such parameter, another has no number, the range leaves the parameter's domain, or the wiring is
        not uniform.

    See Also
    --------
    MeanField.stationary_estimates : The states at one noise.

    Examples
    --------
    >>> (found,) = threshold_estimates("linear_threshold(2, inhibitory=0)").threshold_estimates
    >>> found.kind, round(found.noise, 5)
    ('pitchfork', 0.12076)
    """
    # This loads Numba, which few parts of the theory need.
    from symbn.theory.memory.thresholds import in_range

    rules = as_ensemble(ensemble)
    update = update_for(rules, update)
    theory = theory_for(rules, read_dynamics(noise_model, update, wiring, order=rules.order, symbolic=True))
    name, ends = _read_varied({"noise": (0, "1/2")} if vary is None else vary)
    symbol = sympy.Symbol(name)
    if _is_noise(theory, symbol, noise):
        if ends[0] < 0 or ends[1] > {"theta": 1, "beta": ends[1]}.get(name, sympy.S.Half):
            raise InputError(f"The range of {name} leaves its domain: p lies between 0 and 1/2.")
        return in_range(theory.threshold_estimates(), name, ends)
    if symbol in whole_parameters(rules):
        raise InputError(f"{name} is a whole number, and has no threshold to estimate. Solve each value of it.")
    for end in ends:
        theory.substitute({symbol: end})
    return theory.estimates_in(symbol, ends, read_noise(0 if noise is None else noise))


def _read_varied(vary: Mapping[str, tuple[Number, Number]]) -> tuple[str, Ends]:
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError("`vary` takes one parameter with its range, such as z=1:6. Give the others numbers.")
    ((key, given),) = vary.items()
    return str(key), read_range(str(key), given)


def _is_noise(theory: Theory, symbol: sympy.Symbol, noise: Number | None) -> bool:
    """Whether what varies is the strength of the noise. If not, it must be the theory's one parameter."""
    name = str(symbol)
    is_noise = symbol not in theory.parameters and name in NOISE_NAMES
    if symbol not in theory.parameters and not is_noise:
        choices = ", ".join([*map(str, theory.parameters), "noise"])
        raise InputError(f"There is no parameter {quote(name)} to vary. Choose from {choices}.")
    if others := [str(each) for each in theory.parameters if each != symbol]:
        raise InputError(f"Only one parameter can vary. Give {', '.join(others)} a number.")
    if is_noise and noise is not None:
        raise InputError("The noise is what varies. Leave out `noise`.")
    return is_noise


def _finder(theory: Theory) -> ModuleType:
    """Bethe's states come from no step map, and have searches of their own."""
    return of_bethe if isinstance(theory, UndirectedTheory) else of_maps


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
