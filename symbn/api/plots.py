"""The figures that solve a theory before they draw it. Those of finished results are in `report.figures`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import sympy

from symbn import limits
from symbn.api.arguments import read_start_of_types
from symbn.api.critical import read_range
from symbn.api.meanfield import MeanField, as_theory
from symbn.docstrings import NEEDS_MAPS, documented
from symbn.dynamics.run import read_noise, read_start, read_steps
from symbn.ensembles.text import EnsembleLike
from symbn.errors import InputError, quote
from symbn.exact.numbers import Number, read_between, read_count
from symbn.report.figures import theory as theory_plots
from symbn.theory.figures import tracing
from symbn.theory.wirings.at_rest.theory import TypesAtRest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented(raises=NEEDS_MAPS)
def cobweb(
    theory: MeanField | EnsembleLike,
    *,
    noise: Number = 0,
    m0: Number = "1/10",
    steps: Number = 30,
    ax: Axes | None = None,
) -> Axes:
    """Draw f, the diagonal, the fixed points, and the path that m(t + 1) = f(m(t)) takes between the two curves.

    Under partial update the path follows the step (1 − a) m + a f(m). Under asynchronous update, the velocity
    dm/dt = f(m) − m is drawn instead.

    Parameters
    ----------
    m0 : number or str
        Where the path starts.
    steps : int
        Its length.

    Examples
    --------
    >>> cobweb("majority(3)", noise=0.1).get_xlabel()
    '$m(t)$'
    """
    curve = tracing.cobweb(as_theory(theory), read_noise(noise), read_start(m0, None, None).m, read_steps(steps))
    return theory_plots.cobweb(curve, ax)


@documented()
def phase_portrait(
    theory: MeanField,
    *,
    noise: Number = 0,
    m0: Number | Sequence[Number] = "1/2",
    steps: Number = 30,
    ax: Axes | None = None,
) -> Axes:
    """Draw the plane of two types' magnetizations: how they move, where each rests, the fixed points, and one path.

    Parameters
    ----------
    theory : MeanField
        With the wiring "blocks", of two types.
    m0 : number, str or sequence
        Where the path starts: one magnetization, or one for each type.
    steps : int
        Its length.

    Raises
    ------
    InputError
        If there are not two types, the rules have memory, or a parameter has no number.

    Examples
    --------
    >>> theory = MeanField("nand(2)", wiring="blocks((1/4, 3/4), (1, 0))")
    >>> phase_portrait(theory, noise=0.1, m0=[0, 1]).get_xlabel()
    '$m_1$'
    """
    solved = as_theory(theory)
    wiring = solved.dynamics.wiring
    if not isinstance(solved, TypesAtRest):
        raise InputError(f"A phase portrait needs blocks wiring with two types, not {wiring}. cobweb draws one map.")
    start = read_start_of_types(solved.ensemble, wiring, m0, None, lambda m, _: read_start(m, None, None))
    places = tuple(each.m for each in start.for_types(2))
    return theory_plots.phase_portrait(solved.portrait(read_noise(noise), places, read_steps(steps)), ax)


@documented(raises=NEEDS_MAPS)
def autocorrelation(
    theory: MeanField | EnsembleLike, *, noise: Number = 0, max_lag: Number | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the stationary C(τ), the limit of C(t + τ, t) at late t, for each fixed point where it is known.

    Parameters
    ----------
    max_lag : number or str, optional
        The longest lag. By default it is five times that of the slowest decay, and from 5 to 1,000.

    Examples
    --------
    >>> ax = autocorrelation(MeanField("uniform(3)", update="asynchronous"), max_lag=100)
    >>> ax.lines[0].get_ydata()[[0, -1]].round(4).tolist()
    [1.0, 0.2361]
    """
    longest = None if max_lag is None else read_between(max_lag, "The longest lag", 0, limits.STEPS)
    return theory_plots.autocorrelation(tracing.lag_curves(as_theory(theory), read_noise(noise), longest), ax)


@documented(raises=NEEDS_MAPS)
def bifurcation_diagram(theory: MeanField | EnsembleLike, *, ax: Axes | None = None) -> Axes:
    """Draw the fixed points and 2-cycles against the noise, with their thresholds. Unstable branches are dashed.

    For rules with memory, estimates for the quenched network are drawn as points, over the annealed branches.

    Examples
    --------
    >>> bifurcation_diagram("majority(3)").get_legend_handles_labels()[1][-1]
    'pitchfork'
    """
    return theory_plots.bifurcation_diagram(tracing.bifurcations(as_theory(theory)), ax)


@documented()
def orbit_diagram(
    theory: MeanField | EnsembleLike,
    *,
    max_noise: Number | None = None,
    points: Number = 500,
    noise: Number | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the values that m(t) visits at late times against the noise: a line for each point of a cycle, or a band.

    A band is chaos of m(t) itself, and says nothing about the spread of damage. At each noise, 8 starts are followed
    in floats for 1,000 steps, and the next 32 are drawn. Next to a bifurcation they may not have settled by then.

    Parameters
    ----------
    max_noise : number or str, optional
        The largest strength p. By default it is a little past the last at which m(t) keeps moving, or else 1/2.
    points : int
        The number of noises.
    noise : number or str, optional
        A strength to mark with a line.

    Raises
    ------
    InputError
        If the rules have memory, and so no maps, a parameter has no number, or `max_noise` is 0.

    Examples
    --------
    >>> float(orbit_diagram("totalistic(011110)", max_noise=0.1, points=11).get_xlim()[1])
    0.1
    """
    largest, marked = (None if each is None else read_noise(each) for each in (max_noise, noise))
    if largest == 0:
        raise InputError("The largest noise of an orbit diagram must be above 0.")
    count = read_count(points, "The number of points", limits.CURVE_POINTS, least=2)
    return theory_plots.orbit_diagram(tracing.orbit_diagram(as_theory(theory), largest, count, marked), ax)


@documented(raises=NEEDS_MAPS)
def derrida_curve(
    theory: MeanField | EnsembleLike, *, noise: Number = 0, m: Number = 0, ax: Axes | None = None
) -> Axes:
    """Draw the Hamming distance of two copies after one step, (1 − F(m, m, 1 − 2d))/2, against the distance d.

    Under partial update that is weighed with d itself. Under asynchronous update, the rate of change of d is drawn.

    Parameters
    ----------
    m : number or str
        The magnetization of both copies.

    Examples
    --------
    >>> float(derrida_curve("uniform(3)").lines[-1].get_ydata()[-1])
    0.5
    """
    curve = tracing.derrida_curve(as_theory(theory), read_noise(noise), read_between(m, "The magnetization", -1, 1))
    return theory_plots.derrida_curve(curve, ax)


@documented()
def phase_diagram(
    theory: MeanField | EnsembleLike,
    *,
    ranges: Mapping[str, tuple[Number, Number]] | None = None,
    points: Number = 61,
    noise: Number | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the phases and their boundaries against one symbolic parameter and the noise, or against two parameters.

    Parameters
    ----------
    ranges : mapping, optional
        A parameter's first and last value. By default a share runs from 0 to 1, and a size from 1 to 10.
    points : int
        The number of values of the first parameter to start with. More are added where a curve is steep or ends.
    noise : number or str, optional
        The strength p in a diagram of two parameters. By default it is 0, which also shows order and chaos.

    Raises
    ------
    InputError
        If there is no symbolic parameter or more than two, or a range does not rise.

    Examples
    --------
    >>> phase_diagram("biased(k, b)", ranges={"k": (1, 8)}).get_ylabel()
    'k'
    """
    solved = as_theory(theory)
    if isinstance(solved, TypesAtRest):
        solved.refuse("A phase diagram")
    given = {sympy.Symbol(str(name)): read_range(str(name), ends) for name, ends in (ranges or {}).items()}
    if unknown := set(given) - set(solved.parameters):
        raise InputError(f"{solved.ensemble} has no parameter {quote(unknown.pop())}.")
    count = read_count(points, "The number of points", limits.GRID_POINTS, least=2)
    p = None if noise is None else read_noise(noise)
    return theory_plots.phase_diagram(tracing.phase_diagram(solved, given, count, p), ax)
