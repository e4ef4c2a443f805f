"""The theory at N → ∞."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, Literal

import sympy

from symbn import limits
from symbn.api.arguments import (
    Magnetizations,
    configured,
    read_dynamics,
    read_start_of_types,
    takes_mean_field,
    update_for,
)
from symbn.display import Displayed
from symbn.docstrings import NEEDS_MAPS, documented
from symbn.dynamics.base import ANY_STRENGTH
from symbn.dynamics.run import (
    read_copies,
    read_dt,
    read_noise,
    read_noise_hat,
    read_start,
    read_steps,
    read_symbolic_noise,
    read_times,
)
from symbn.dynamics.symbols import NoiseForm, theta_hat, write_noise
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import CutWarning
from symbn.ensembles.text import EnsembleLike, as_ensemble
from symbn.errors import InputError, SymbnWarning
from symbn.exact.numbers import Number, read_count, read_digits, read_rational, read_seed
from symbn.exact.real import Real
from symbn.files import PathLike
from symbn.theory.bifurcations.results import Branch, Phases, Transition
from symbn.theory.meanfield import Theory
from symbn.theory.memory.estimates import StationaryEstimates
from symbn.theory.memory.law import TrajectoryLaw
from symbn.theory.motion.results import Evolution
from symbn.theory.searches import CUT_TAIL, Missing, gaps_in
from symbn.theory.states.results import Cycle, FixedPoint, StationaryStates
from symbn.theory.wirings.table import theory_for

_NO_MEMORY = "InputError: If the rules have memory."
_NO_FORMULA = "InputError: If the rules have memory, a parameter has no number, or the update is not synchronous."


@documented()
class MeanField(Displayed):
    """The exact dynamics at N → ∞ of random networks whose rules come from an ensemble.

    Each site draws a rule α and its inputs once. Without memory, the magnetization, the correlation in time and the
    overlap of two copies then follow two maps, Eqs. (8) to (10) of Mozeika and Saad, Phys. Rev. Lett. 106, 214101::

        m(t + 1) = f(m(t))
        C(t + 1, s + 1) = F(m(t), m(s), C(t, s))
        C12(t + 1) = F(m(t), m̂(t), C12(t))

    Formulas are in θ = 1 − 2p = tanh β. The strength p of the noise is an argument of each method that needs it.

    Parameters
    ----------
    annealed : bool
        Redraw rules and inputs at every step. Without memory that changes only C(t, s). With memory it is an
        approximation to the quenched network, and the only model that has maps.
    noise_model : str
        "output", "input", "biased(MU)" or "glauber": what the noise acts on. MU may be a symbol in f, F and `phases`.
        "glauber(tie=P)" gives ties a flip probability of their own.
    update : str
        "synchronous", "partial(A)" or "asynchronous": who updates when. The maps f and F are those of one update,
        and the time series, the stability of states and the thresholds follow the scheme.

    Attributes
    ----------
    ensemble : Ensemble
    annealed : bool
    noise_model, update, wiring : str

    Raises
    ------
    InputError
        If the ensemble, the noise model or the update cannot be read, or they do not go together.

    See Also
    --------
    simulate : The same quantities, measured on large networks.
    verify_theory : The two side by side.

    Examples
    --------
    >>> theory = MeanField("majority(3)")
    >>> theory.f
    theta*(-m**3/2 + 3*m/2)
    >>> theory.transitions()
    (Transition(pitchfork at p = 1/6, m = 0),)
    """

    @takes_mean_field()
    def __init__(
        self,
        ensemble: EnsembleLike,
        *,
        annealed: bool = False,
        noise_model: str = "output",
        update: str | None = None,
        wiring: str = "uniform",
        config: PathLike | None = None,
    ) -> None:
        rules = as_ensemble(configured(ensemble, config))
        update = update_for(rules, update)
        self._theory = theory_for(
            rules, read_dynamics(noise_model, update, wiring, order=rules.order, symbolic=True), annealed
        )

    @property
    def ensemble(self) -> Ensemble:
        """The distribution over rules."""
        return self._theory.ensemble

    @property
    def annealed(self) -> bool:
        """Whether rules and inputs are redrawn at every step."""
        return self._theory.annealed

    @property
    def noise_model(self) -> str:
        """What the noise acts on, as text."""
        return str(self._theory.dynamics.noise)

    @property
    def update(self) -> str:
        """Who updates when, as text."""
        return str(self._theory.dynamics.update)

    @property
    def wiring(self) -> str:
        """How inputs are drawn, as text."""
        return str(self._theory.dynamics.wiring)

    @property
    def has_maps(self) -> bool:
        """Whether m(t + 1) is a function of m(t) alone. It is not where a rule reads the site's own past."""
        return self._theory.has_maps

    @cached_property
    def cut_ensemble(self) -> MeanField:
        """The theory of `Ensemble.cut_ensemble`, in which a cut law of in-degrees ends at its cut.

        Its results are exact for that ensemble. It is this theory itself if nothing is cut.

        Examples
        --------
        >>> theory = MeanField("majority(power_law(1.8))")
        >>> [each.transitions()[0].noise.decimal(10) for each in (theory, theory.cut_ensemble)]
        ['0.2160394197', '0.1272618707']
        """
        return as_public(self._theory.cut_ensemble) if self.ensemble.cut else self

    @property
    def f(self) -> sympy.Expr:
        """The mean output of a site that updates, in `m` and `theta`: Eq. (8) of the paper.

        Under degrees wiring it is the map on links, as are F, the sensitivity and the Derrida map.
        """
        return self._theory.f

    @property
    def F(self) -> sympy.Expr:
        """The mean product of its outputs in two copies, or at two times, in `m`, `m_hat`, `C` and `theta`: Eq. (9)."""
        return self._theory.F

    def maps(self, noise_as: NoiseForm = "theta", *, noise_hat: Number | None = None) -> tuple[sympy.Expr, sympy.Expr]:
        """f and F, with the noise written in one of three ways.

        Parameters
        ----------
        noise_as : {"theta", "p", "beta"}
            Whether formulas have θ, 1 − 2p or tanh β. Under Glauber noise, "beta" gives them in tanh(β H).
        noise_hat : number or str, optional
            The strength of the second copy's noise in F, as a number or a symbol. "theta_hat" gives F in `theta_hat`,
            which is 1 − 2p̂. By default both copies have the same strength.

        Returns
        -------
        tuple of sympy.Expr
            f and F, in the symbols of `symbn.symbols`.

        Raises
        ------
        InputError
            If the rules have memory, or a parameter has the name of the noise.

        Examples
        --------
        >>> MeanField("a & b").maps("beta")[0]
        (m**2/2 + m - 1/2)*tanh(beta)
        >>> MeanField("parity(2)", noise_model="input").maps(noise_hat="theta_hat")[1]
        C**2*theta**2*theta_hat**2
        """
        f, F = self._theory.expressions(noise_as, read_symbolic_noise_hat(noise_hat))
        return write_noise(f, noise_as), write_noise(F, noise_as)

    def maps_by_type(
        self, noise_as: NoiseForm = "theta", *, noise_hat: Number | None = None
    ) -> dict[str, tuple[sympy.Expr, sympy.Expr | None]]:
        """f and F of each type of sites, under blocks or lifted wiring.

        Parameters
        ----------
        noise_as : {"theta", "p", "beta"}
            Whether formulas have θ, 1 − 2p or tanh β.
        noise_hat : number or str, optional
            The strength of the second copy's noise in F, as in `maps`.

        Returns
        -------
        dict
            By the type's name X, its f and F in the symbols m_X, m_hat_X and C_X of all types. F is None for a rule
            with memory. So it is for a lifted node, where it is f(m) f(m̂), multiplied out, with C_X for m_X m_hat_X.

        Raises
        ------
        InputError
            If the wiring has no types, or the rules have memory and are not annealed.

        Examples
        --------
        >>> MeanField("a", wiring="blocks((w, 1 - w), (1, 0))").maps_by_type()["1"][0]
        theta*(m_1*w + m_2*(1 - w))
        """
        found = self._theory.maps_by_type(noise_as, read_symbolic_noise_hat(noise_hat))
        return {
            name: (write_noise(f, noise_as), None if F is None else write_noise(F, noise_as))
            for name, (f, F) in found.items()
        }

    def influence_eigenvalue(self) -> Real:
        """The largest eigenvalue of a model's matrix of influences at m = 0, under lifted wiring.

        Entry [a, b] is the probability that a flip of node b changes the rule of node a, in a uniformly random state.
        There a small damage of the lift grows if the eigenvalue exceeds 1: Pomerance et al., arXiv:0901.4362.

        Returns
        -------
        Real
            Exact, or enclosed to about 12 digits if it belongs to more than 30 nodes that all reach each other.

        Raises
        ------
        InputError
            If the wiring is not lifted.

        Examples
        --------
        >>> from symbn import Network
        >>> MeanField(Network({"a": "a & b", "b": "a"}), wiring="lifted").influence_eigenvalue()
        Real(1)
        """
        return self._theory.influence.eigenvalue

    @documented(raises=_NO_MEMORY)
    def callables(self, library: Literal["numpy", "mpmath"] = "numpy") -> tuple[Callable[..., Any], Callable[..., Any]]:
        """The maps as functions of numbers, accurate at any number of inputs.

        Parameters
        ----------
        library : {"numpy", "mpmath"}
            Whether they take arrays of floats, or mpmath numbers at the current precision.

        Returns
        -------
        tuple of callable
            f(m, theta) and F(m, m_hat, C, theta). Any parameters follow, in the order of their names.

        Examples
        --------
        >>> f, F = MeanField("majority(3)").callables()
        >>> f([0, 0.5, 1], theta=0.8).round(2).tolist()
        [0.0, 0.55, 0.8]
        """
        return self._theory.callables(library)

    @property
    def sensitivity(self) -> sympy.Expr:
        """The mean number of inputs whose flip changes a noiseless output, at the magnetization `m`.

        Without noise, damage spreads where it exceeds 1.
        """
        return self._theory.sensitivity

    @property
    def derrida_map(self) -> sympy.Expr:
        """D(d) = (1 − F(m, m, 1 − 2d))/2: the Hamming distance of two copies one step after it was `d`.

        Under partial update it is (1 − a) d + a times that. Asynchronous update has no step, and raises `InputError`.
        """
        return self._theory.derrida_map

    @documented(raises=NEEDS_MAPS)
    def stationary_states(self, noise: Number, *, max_period: Number = 2) -> StationaryStates:
        """Every solution of m = f(m), and every cycle of m(t), with proven stability.

        Each comes with its overlaps q = F(m, m, q), and with the values of m(0) that lead to it.

        Returns
        -------
        StationaryStates
            Its numbers are certified, and its `searches` say whether each list is complete.

        Examples
        --------
        >>> states = MeanField("nand(2)").stationary_states("1/20")
        >>> [point.stability for point in states.fixed_points], [cycle.stability for cycle in states.cycles]
        (['unstable'], ['stable'])
        """
        return self._theory.stationary_states(read_noise(noise), read_period(max_period))

    @documented()
    def stationary_estimates(self, noise: Number) -> StationaryEstimates:
        """The fixed points and 2-cycles of the quenched network, stable or not, for rules with memory.

        They are those of Markov closures, extrapolated in the order. Without memory, use `stationary_states`.

        Returns
        -------
        StationaryEstimates
            With estimated errors, what can be proven, and notes where no estimate converges.

        Raises
        ------
        InputError
            If the theory is annealed, the wiring is not uniform, or a parameter has no number.

        See Also
        --------
        threshold_estimates : Where these states change their stability.

        Examples
        --------
        >>> found = MeanField("linear_threshold(2, inhibitory=0)").stationary_estimates(0.05)
        >>> [(round(state.m, 4), state.stability) for state in found.stationary_estimates]
        [(-0.878, 'stable'), (0.0, 'unstable'), (0.878, 'stable')]
        """
        return self._theory.stationary_estimates(read_noise(noise))

    @documented(raises=NEEDS_MAPS)
    def fixed_points(self, noise: Number) -> tuple[FixedPoint, ...]:
        """The solutions of m = f(m), from `stationary_states`.

        Returns
        -------
        tuple of FixedPoint
            Ascending. A continuum is one entry, marked as such. If the list may be incomplete, a warning says so.

        Examples
        --------
        >>> [point.m.exact for point in MeanField("majority(3)").fixed_points("1/10")]
        [-sqrt(2)/2, 0, sqrt(2)/2]
        """
        states = self.stationary_states(noise)
        if 1 in states.unsettled_periods:
            warnings.warn(f"The list of fixed points may miss {CUT_TAIL.text}.", CutWarning, stacklevel=2)
        else:
            for missed in states.searches[0].may_miss:
                warnings.warn(f"The list of fixed points may miss {missed}.", SymbnWarning, stacklevel=2)
        return states.fixed_points

    @documented(raises=NEEDS_MAPS)
    def cycles(self, noise: Number, *, max_period: Number = 2) -> tuple[Cycle, ...]:
        """The periodic orbits of m(t), from `stationary_states`.

        Returns
        -------
        tuple of Cycle
            By period, and then ascending. If the search stopped short, a warning says so.

        Examples
        --------
        >>> MeanField("nand(2)").cycles(0)
        (Cycle(m = -1 → 1, stable),)
        """
        period = read_period(max_period)
        states = self._theory.stationary_states(read_noise(noise), period)
        if gaps_in(states.searches, Missing.CYCLES):
            raise InputError("Cycles are not searched where m is a vector, as with types of sites. evolve shows them.")
        if states.max_period < period:
            warnings.warn(states.notes[0], SymbnWarning, stacklevel=2)
        if any(period > 1 for period in states.unsettled_periods):
            warnings.warn(f"The list of cycles may miss {CUT_TAIL.text}.", CutWarning, stacklevel=2)
        return states.cycles

    @documented(raises=NEEDS_MAPS)
    def transitions(self) -> tuple[Transition, ...]:
        """The noises 0 < p < 1/2 at which a fixed point or a 2-cycle is born, dies or changes its stability.

        Returns
        -------
        tuple of Transition
            Ascending in p. If the list may be incomplete, a warning says so.

        Examples
        --------
        >>> MeanField("nand(2)").transitions()[0].noise.exact
        3/4 - sqrt(7)/4
        """
        return self._theory.transitions()

    @documented(raises=_NO_MEMORY)
    def phases(self) -> Phases:
        """The thresholds in the noise, or with symbolic parameters the phase boundaries as equations.

        Returns
        -------
        Phases
            Also the fixed points in closed form, and what was searched for.

        Examples
        --------
        >>> MeanField("biased(k, b)").phases().boundaries[0].equation
        Eq(-2*b*k*(b - 1), 1)
        """
        return self._theory.phases()

    @documented(raises=NEEDS_MAPS)
    def branches(self, points: Number = 60) -> tuple[Branch, ...]:
        """The fixed points and 2-cycles against the noise: the curves of a bifurcation diagram.

        Parameters
        ----------
        points : int
            The most points on one curve.

        Returns
        -------
        tuple of Branch
            Their stability is exact, and their points are rounded.

        Examples
        --------
        >>> [branch.stability for branch in MeanField("majority(3)").branches()]
        ['stable', 'unstable', 'stable', 'stable']
        """
        return self._theory.branches(read_count(points, "The number of points", limits.CURVE_POINTS, least=2))

    @documented()
    def evolve(
        self,
        *,
        steps: Number,
        noise: Number = 0,
        m0: Magnetizations = 0,
        m0_hat: Magnetizations | None = None,
        overlap: Number | None = None,
        correlations: bool | None = None,
        waiting_times: Iterable[Number] = (),
        exact: bool = False,
        digits: Number | None = None,
        seed: Number = 0,
        noise_hat: Number | None = None,
        dt: Number = 1,
    ) -> Evolution:
        """m(t) = ⟨S(t)⟩ and C(t, s) = ⟨S(t) S(s)⟩; with a second copy, also C12(t) = ⟨S(t) Ŝ(t)⟩.

        Parameters
        ----------
        correlations : bool, optional
            Whether to give all of C(t, s). By default it is given for up to 500 steps, if no waiting time is.
        digits : int, optional
            Give mpmath numbers that are good to this many places.
        seed : int
            It matters only for a rule with memory, where trajectories are sampled.

        Returns
        -------
        Evolution
            Each series has its error, and names its method: for a rule with memory, the best that fitted.

        Raises
        ------
        InputError
            If the start is impossible, or a parameter has no number. Under asynchronous update, which is integrated
            in floats, also for `exact` and for more `digits` than its error leaves.
        LimitError
            If the exact values or the correlations would take too long.

        Examples
        --------
        >>> MeanField("threshold(2, 0)").evolve(steps=2, m0="1/2", exact=True).m
        array([1/2, 11/64, 24749/262144], dtype=object)
        """
        times = read_times(steps, correlations, waiting_times, read_dt(dt, self._theory.dynamics.update))
        read = partial(read_copies, overlap=overlap, noise_hat=noise_hat)
        start = read_start_of_types(self.ensemble, self._theory.dynamics.wiring, m0, m0_hat, read)
        places = None if digits is None else read_digits(digits)
        if exact and places:
            raise InputError("Ask for exact values or for a number of digits, not both.")
        return self._theory.evolve(
            read_noise(noise),
            start,
            times,
            p_hat=read_noise_hat(noise_hat),
            exact=exact,
            digits=places,
            seed=read_seed(seed),
        )

    @documented()
    def trajectory_law(
        self,
        *,
        steps: Number,
        noise: Number = 0,
        m0: Number = 0,
        m0_hat: Number | None = None,
        overlap: Number | None = None,
        exact: bool = False,
        seed: Number = 0,
        noise_hat: Number | None = None,
    ) -> TrajectoryLaw:
        """The law of one site's trajectory S(0), …, S(T) in the quenched network: Eq. (7) of the paper.

        It exists with or without memory. Symbols give closed forms: `m0="m0"`, and `noise="p"` or `noise="theta"`.

        Parameters
        ----------
        seed : int
            It matters only if the rules are too many to list, so that trajectories are sampled.

        Returns
        -------
        TrajectoryLaw
            With the probability of each trajectory, and any moment.

        Raises
        ------
        InputError
            If the theory is annealed.
        LimitError
            If the law has more than 24 spins, or would take too long.

        Examples
        --------
        >>> MeanField("threshold(2, 0)").trajectory_law(steps=1, noise="theta", m0="m0").m(1).factor()
        m0*theta*(3*m0**2 - 2*m0 + 3)/8
        """
        p = ANY_STRENGTH if str(noise) == "theta" else read_symbolic_noise(noise)
        p_hat = None if noise_hat is None else read_symbolic_noise(noise_hat)
        start = read_copies(m0, m0_hat, overlap, noise_hat, symbolic=True)
        return self._theory.trajectory_law(p, start, read_steps(steps), p_hat=p_hat, exact=exact, seed=read_seed(seed))

    @documented(raises=_NO_FORMULA)
    def formula_output(
        self, depth: Number, *, noise: Number, m0: Number = 1, exact: bool = False
    ) -> float | sympy.Expr:
        """The probability (1 + m(depth))/2 that a noisy formula, a tree of these gates, is true.

        Parameters
        ----------
        depth : int
            The number of layers of gates.
        m0 : number or str
            The magnetization of the leaves. At 1 they are all true.

        Returns
        -------
        float or sympy.Rational

        Examples
        --------
        >>> MeanField("majority(3)").formula_output(2, noise="1/10", exact=True)
        1097/1250
        """
        return self._theory.formula_output(read_steps(depth), read_noise(noise), read_start(m0, None, None).m, exact)

    @documented(raises=_NO_FORMULA)
    def forgetting_depth(self, noise: Number, *, tolerance: Number = "1/100") -> int | None:
        """The least depth at which a noisy formula of these gates has forgotten its leaves.

        Parameters
        ----------
        tolerance : number or str
            It has forgotten when all-true and all-false leaves give probabilities of "true" that are this close.

        Returns
        -------
        int or None
            None if it is proven never to forget.

        Raises
        ------
        UndecidedError
            If it still remembers at depth 100,000, and may or may not do so for ever.

        Examples
        --------
        >>> gates = MeanField("majority(3)")
        >>> gates.forgetting_depth(0.2), gates.forgetting_depth(0.1)
        (36, None)
        """
        return self._theory.forgetting_depth(read_noise(noise), read_rational(tolerance, "The tolerance"))

    def __repr__(self) -> str:
        arguments = [repr(str(self.ensemble))]
        if self.annealed:
            arguments.append("annealed=True")
        if self.noise_model != "output":
            arguments.append(f"noise_model={self.noise_model!r}")
        if self._theory.dynamics.update.as_chosen != "synchronous":
            arguments.append(f"update={self.update!r}")
        if self.wiring != "uniform":
            arguments.append(f"wiring={self.wiring!r}")
        return f"MeanField({', '.join(arguments)})"


def read_period(max_period: Number) -> int:
    return read_count(max_period, "The longest period", limits.PERIOD, least=1)


def read_symbolic_noise_hat(noise_hat: Number | None) -> sympy.Expr | None:
    if noise_hat is None:
        return None
    return (1 - theta_hat) / 2 if str(noise_hat) == str(theta_hat) else read_symbolic_noise(noise_hat)


def as_public(theory: Theory) -> MeanField:
    result = MeanField.__new__(MeanField)
    result._theory = theory
    return result


def as_theory(source: MeanField | EnsembleLike) -> Theory:
    """An ensemble stands for its theory under the paper's noise and update."""
    return (source if isinstance(source, MeanField) else MeanField(source))._theory
