"""The exact Markov chain of a small network, and its averages over an ensemble."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy

from symbn.api.arguments import Others, read_dynamics, read_given_state, read_model_dynamics, takes_mean_field
from symbn.docstrings import documented
from symbn.dynamics.run import (
    GivenState,
    Start,
    read_copies,
    read_dt,
    read_noise,
    read_start,
    read_steps,
    read_symbolic_noise,
    read_times,
)
from symbn.dynamics.symbols import read_value
from symbn.ensembles.text import EnsembleLike, as_ensemble
from symbn.errors import InputError, quote, warn
from symbn.exact.numbers import Number, read_count, read_seed
from symbn.files import PathLike
from symbn.markov.averages import disorder, polynomials
from symbn.markov.chain import Chain
from symbn.markov.results import AnnealedChain, AverageEvolution, ChainAverage, ChainEvolution, Estimate, StationaryLaw
from symbn.networks.io import NetworkLike, as_network
from symbn.networks.levels import mention_noise, mention_second_copy
from symbn.networks.observed import Formulas, read_observed
from symbn.statespace.attractors import Landscape
from symbn.statespace.results import Attractor

State = str | Mapping[str, bool] | Sequence[int] | np.ndarray

_MOST_NETWORKS = 10**6
"""Limit: the networks over which `average_chain` averages."""
# The polynomials cost the same at any N, but their values have up to 80 times its digits.
_MOST_NODES = 10**30
"""Limit: the N at which the polynomials in 1/N are evaluated."""
_UNSOLVED = "LimitError, UndecidedError: As for stationary()."
_documented_average = documented(
    update='str: "synchronous" or "partial(A)".',
    raises="InputError: If the ensemble has symbols or is of second order, for asynchronous update, or if Glauber "
    "noise meets rules with no field.",
)


@documented()
class MarkovChain:
    """The exact Markov chain of one small network, on all its 2^N states.

    Under the defaults, a step goes from the state x to y with the probability

        P[x, y] = p^d (1 − p)^(N − d),

    where d is the number of nodes in which y differs from the noiseless successor of x. In general it is the product of
    the sites' responses. Asynchronous update is a chain in continuous time, in which each site updates at its rate,
    which is 1 unless the model gives another.

    Answers are in floats, with their errors; in rationals with `exact=True`; and rational functions if the noise is
    a symbol. The arguments of the noise model and of the update are numbers. Under Glauber noise with fields that are
    not whole, an answer is exact only at a p that makes every probability rational; `limiting_weights` takes any.

    Parameters
    ----------
    network : Network, str or path
        A network, a model file, or "yeast". Floats go to 24 nodes for certain rules under synchronous update with
        output or biased noise, and otherwise to 22 at most. Rationals go to 11 nodes, and a symbol to 6.
    noise : number or str
        The strength p, by default the probability of a flip, from 0 to 1/2; or one symbol, such as "p".

    Attributes
    ----------
    network : Network
    noise : sympy.Expr
    noise_model, update : str

    Raises
    ------
    InputError
        If an argument cannot be read, the network is of second order, or Glauber noise meets a rule with no field.
    LimitError
        If it has too many nodes. `Network.fix` takes nodes out.

    See Also
    --------
    simulate : Estimates for a network of any size.

    Examples
    --------
    >>> from symbn import Network
    >>> MarkovChain(Network({"a": "b", "b": "1"}), noise="p").stationary().activity
    {'a': 2*p**2 - 2*p + 1, 'b': 1 - p}
    >>> switch = MarkovChain(Network({"a": "!b", "b": "!a"}), "1/10", noise_model="biased(1/2)", update="asynchronous")
    >>> switch.stationary(exact=True).activity
    {'a': 19/36, 'b': 19/36}
    """

    def __init__(
        self,
        network: NetworkLike,
        noise: Number,
        *,
        noise_model: str = "output",
        update: str | None = None,
        config: PathLike | None = None,
    ) -> None:
        self.network, dynamics = read_model_dynamics(as_network(network, config), noise_model, update)
        self.noise = _read_strength(noise)
        dynamics = dynamics.at(self.noise)
        self.noise_model = str(dynamics.noise)
        self.update = str(dynamics.update)
        mention_noise(self.network, self.noise)
        self._dynamics = dynamics
        self._chain = Chain(Landscape(self.network, dynamics.update), dynamics)

    @property
    def attractors(self) -> tuple[Attractor, ...]:
        """The attractors of the network without noise, in the order that other results follow."""
        return self._chain.landscape.attractors

    @documented()
    def stationary(self, *, exact: bool = False, observe: Formulas = None) -> StationaryLaw:
        """The one law π with π P = π.

        Raises
        ------
        InputError
            If there are several such laws, as there may be with no noise, or with one that cannot reach every state.
            See `stationary_laws`.
        LimitError
            If the exact solution is too much work.
        UndecidedError
            If no method in floats reaches an error of 1e-6.

        Examples
        --------
        >>> from symbn import Network
        >>> MarkovChain(Network({"a": "!b", "b": "a & b"}), "1/10").stationary(exact=True).activity
        {'a': 23/30, 'b': 1/6}
        >>> MarkovChain(Network({"a": "b", "b": "1"}), "p").stationary(observe="a & !b").observed
        {'a & !b': p*(2*p**2 - 2*p + 1)}
        """
        return self._chain.stationary(exact, read_observed(self.network, observe))

    @documented()
    def stationary_laws(self, *, exact: bool = False, observe: Formulas = None) -> tuple[StationaryLaw, ...]:
        """One stationary law for each closed class of the chain. Every other is a mixture of these.

        Returns
        -------
        tuple of StationaryLaw
            Without noise, one for each attractor, in their order. With noise there is nearly always one. But biased(1)
            and biased(-1) act one way, input noise leaves a constant rule alone, and glauber(tie=0) leaves ties alone.

        Raises
        ------
        LimitError, UndecidedError
            As for `stationary`, or if there are more than 4,096 laws.

        Examples
        --------
        >>> from symbn import Network
        >>> [law.activity for law in MarkovChain(Network({"a": "a"}), 0).stationary_laws()]
        [{'a': 0.0}, {'a': 1.0}]
        """
        return self._chain.stationary_laws(exact, read_observed(self.network, observe))

    @documented(raises=_UNSOLVED)
    def absorption_probabilities(
        self,
        *,
        m0: Number = 0,
        state: State | None = None,
        exact: bool = False,
        initial: bool | None = None,
        others: Others = "random",
    ) -> Estimate:
        """The probability of ending in each closed class. Without noise, those are the attractors.

        Parameters
        ----------
        exact : bool, default False
            In rationals, and not in floats. The start may then reach 2,048 states at most, unless each state has
            one successor.

        Returns
        -------
        Estimate
            Its value has one probability for each of `stationary_laws`, and its error is that of their sum.

        Examples
        --------
        >>> from symbn import Network
        >>> race = MarkovChain(Network({"a": "!b", "b": "!a"}), 0, update="asynchronous")
        >>> race.absorption_probabilities(state="00", exact=True).value.tolist()
        [1/2, 1/2]
        """
        chain, m, given = self._read_start(m0, state, initial, others)
        if chain is not self._chain:
            warn(
                f"In these closed classes, the inputs that the file of {self.network} pins have gone back to its "
                "levels. For them to stay as the `state` has them, free them first with `Network.fix`."
            )
        return self._chain.absorption_probabilities(Start(m), given, exact)

    @documented()
    def distribution(
        self,
        *,
        steps: Number,
        m0: Number = 0,
        state: State | None = None,
        exact: bool = False,
        initial: bool | None = None,
        others: Others = "random",
    ) -> np.ndarray:
        """The law of the state at one time, μ(t) = μ(0) P^t.

        Parameters
        ----------
        steps : int
            The time t.

        Returns
        -------
        numpy.ndarray
            The probability of every state, indexed by its state string read in binary.

        Raises
        ------
        InputError, LimitError
            As for `evolve`.

        Examples
        --------
        >>> from symbn import Network
        >>> MarkovChain(Network({"a": "!a"}), "1/10").distribution(steps=2, state="1", exact=True).tolist()
        [9/50, 41/50]
        """
        chain, m, given = self._read_start(m0, state, initial, others)
        return chain.distribution(read_steps(steps), Start(m), given, exact)

    @documented()
    def evolve(
        self,
        *,
        steps: Number,
        m0: Number = 0,
        m0_hat: Number | None = None,
        overlap: Number | None = None,
        state: State | None = None,
        correlations: bool | None = False,
        waiting_times: Iterable[Number] = (),
        exact: bool = False,
        noise_hat: Number | None = None,
        initial: bool | None = None,
        others: Others = "random",
        dt: Number = 1,
        observe: Formulas = None,
    ) -> ChainEvolution:
        """What `simulate` estimates for this network, with the same arguments.

        That is each node's probability of being on at each time, and these means over the nodes: m(t) of ⟨S_i(t)⟩,
        C(t, s) of ⟨S_i(t) S_i(s)⟩, and the overlap C12(t) of ⟨S_i(t) Ŝ_i(t)⟩ with a second copy, which shares the
        update times and has its own draws of the noise.

        Parameters
        ----------
        correlations : bool or None, default False
            Whether to give all of C(t, s). With None, it is given if it is small and no waiting time is asked for.
        exact : bool, default False
            In rationals, and not in floats. Asynchronous update has no rational values at finite times.

        Returns
        -------
        ChainEvolution
            At the times 0, `dt`, …, `steps`. Under asynchronous update it states its error.

        Raises
        ------
        InputError
            If the start is impossible, or an exact result is asked of asynchronous update.
        LimitError
            If the states times the steps are too many. Under partial and asynchronous update, two copies may have
            10 nodes at most. Fast rates count as more steps, unless the start reaches 4,096 states at most.

        Examples
        --------
        >>> from symbn import Network
        >>> MarkovChain(Network({"a": "!a"}), "1/10").evolve(steps=2, m0=1, exact=True).m.tolist()
        [1, -4/5, 16/25]
        >>> MarkovChain(Network({"a": "1"}), 0, update="asynchronous").evolve(steps=1, state="0").activity["a"].round(4)
        array([0.    , 0.6321])
        """
        times = read_times(steps, correlations, waiting_times, read_dt(dt, self._dynamics.update))
        observed = read_observed(self.network, observe)
        chain, m, given = self._read_start(m0, state, initial, others)
        start = read_copies(m, m0_hat, overlap, noise_hat)
        mention_second_copy(self.network, start)
        if start.copies == 2 and self.network.is_timed and self.network.is_probabilistic:
            warn("Where a node has several rates, each copy draws its own slower moves, so even equal copies part.")
        second = None if noise_hat is None else replace(self._chain.noise, p=_read_strength(noise_hat))
        if second is not None and self.noise == 0:
            mention_noise(self.network, second.p)
        return chain.evolve(times, start, given, exact, second, observed)

    def relaxation_time(self) -> Estimate:
        """The time in which the slowest mode decays by the factor e.

        That is `−1 / ln |λ₂|` steps, where λ₂ is the eigenvalue of P of largest modulus after 1. Under asynchronous
        update it is −1 / Re λ₂, for the generator's eigenvalue of largest real part after 0.

        Returns
        -------
        Estimate
            A float, with an estimate of its error.

        Raises
        ------
        InputError
            If the noise is a symbol, or the chain never forgets its start.
        UndecidedError
            If the slowest mode is too slow for floats to tell it from the stationary one. Above 2,048 states that
            happens from about 1e9 steps of the chain on, and sooner with stiff rates.

        Examples
        --------
        >>> from symbn import Network
        >>> round(MarkovChain(Network({"a": "a"}), 0.1).relaxation_time().value, 6)
        4.48142
        """
        return self._chain.relaxation_time()

    @documented(raises=_UNSOLVED)
    def passage_times(self, *, exact: bool = False) -> Estimate:
        """The mean times that the noise takes to carry the network from one attractor to another.

        Returns
        -------
        Estimate
            Entry [a, b] of its value is the mean time from a uniformly random state of attractor a to the first
            visit to any state of attractor b. It is infinite if the noise may never lead there.

        Raises
        ------
        InputError
            If there is no noise.

        Examples
        --------
        >>> from symbn import Network
        >>> MarkovChain(Network({"a": "a"}), "p").passage_times().value.tolist()
        [[0, 1/p], [1/p, 0]]
        """
        return self._chain.passage_times(exact)

    def limiting_weights(self) -> tuple[sympy.Rational, ...]:
        """The limit of the stationary law's `basin_weights` as p → 0, exactly. It does not depend on `noise`.

        Returns
        -------
        tuple of sympy.Rational
            One for each attractor.

        Raises
        ------
        InputError
            If there are several stationary laws at every p.
        LimitError
            If the attractors or the states are too many. For any but the default noise and update, and for
            probabilistic rules, the limit is 11 nodes.
        UndecidedError
            If the paths between attractors are too many to count exactly.

        Examples
        --------
        >>> from symbn import Network
        >>> MarkovChain(Network({"a": "a & b", "b": "a & b"}), 0).limiting_weights()
        (1, 0)
        """
        if self.noise == 0:
            mention_noise(self.network, "vanishing")
        return self._chain.limiting_weights()

    def _read_start(
        self, m0: Number, state: State | None, initial: bool | None, others: str
    ) -> tuple[Chain, sympy.Rational, GivenState | None]:
        """The chain to start, which is another if the state moves a held input; m(0); and the start node by node."""
        m = read_start(m0, None, None).m
        network, given = read_given_state(self.network, state, initial, others, m)
        chain = self._chain
        if network is not self.network:
            chain = Chain(Landscape(network, self._dynamics.update), self._dynamics)
        return chain, m if given is None else given.m, given

    def __repr__(self) -> str:
        options = ""
        if self.noise_model != "output":
            options += f", noise_model={self.noise_model!r}"
        if self.update != self.network.default_update:
            options += f", update={self.update!r}"
        return f"MarkovChain({self.network!r}, noise={self.noise}{options})"


def _read_strength(noise: Number) -> sympy.Expr:
    value = read_symbolic_noise(noise)
    if value.free_symbols and not value.is_Symbol:
        raise InputError(f"The noise of a chain is a number or one symbol, such as p, not {quote(noise)}.")
    return value


@takes_mean_field()
@documented()
def average_evolution(
    ensemble: EnsembleLike,
    *,
    nodes: Number = "n",
    steps: Number = 2,
    noise: Number = 0,
    m0: Number = 0,
    m0_hat: Number | None = None,
    overlap: Number | None = None,
    noise_model: str = "output",
    update: str = "synchronous",
    noise_hat: Number | None = None,
) -> AverageEvolution:
    """The first steps of the chain, averaged exactly over all of an ensemble's networks of N nodes.

    Each node draws its rule, and draws each of its sources from all N nodes, itself included. Then

        m(t) = (1/N) Σ_i ⟨S_i(t)⟩,    C(t, s) = (1/N) Σ_i ⟨S_i(t) S_i(s)⟩,    C12(t) = (1/N) Σ_i ⟨S_i(t) Ŝ_i(t)⟩

    are polynomials in 1/N. Their constant terms are what `MeanField.evolve` gives, though they share no code with it.

    Parameters
    ----------
    ensemble : Ensemble or str
        With at most 8 inputs, beside the node's own state. Its weights may be symbols. Two steps with any symbol
        but N, or with irrational probabilities, take at most 4 inputs.
    nodes : int or str, default "n"
        N, or a symbol for it.
    steps : int, default 2
        The last time: at most 2, and at most 1 with a second copy.
    noise : number or str, default 0
        The strength p, from 0 to 1/2, or a symbol.
    m0 : number or str, default 0
        The nodes start independently, each with this mean spin. It may be a symbol.
    noise_model : str, default "output"
        "output", "input", "biased(MU)" or "glauber". MU may be a symbol.
    update : str, default "synchronous"
        "synchronous" or "partial(A)". A may be a symbol.

    Returns
    -------
    AverageEvolution
        With `m`, all of `C`, and for a second copy `m_hat` and `overlap`.

    Raises
    ------
    InputError
        For asynchronous update, for second-order rules, if Glauber noise meets rules with no field, or if the
        symbol for N has another meaning too.
    LimitError
        If the steps, the inputs or the terms are too many.

    See Also
    --------
    average_chain : More steps, in floats, for up to 11 nodes.

    Notes
    -----
    The sums run over truth tables, so unbounded laws of in-degrees are refused, and so is Glauber noise on a threshold
    family with too many weights to list. Any other family that is too large to list gives its α-averages row by row.
    The canalizing families above 4 inputs compute those from the theory's G, so for them G itself is not checked.

    Examples
    --------
    >>> average_evolution("nand(2)", steps=1, noise="1/20", m0="1/2").m[1]
    -9/80 - 27/(80*n)
    >>> average_evolution("uniform(2)", nodes=10, m0="x").m[2]
    x/20
    """
    rules = as_ensemble(ensemble)
    p_hat = None if noise_hat is None else read_symbolic_noise(noise_hat)
    dynamics = read_dynamics(noise_model, update, symbolic=True).at(read_symbolic_noise(noise), p_hat)
    start = read_copies(m0, m0_hat, overlap, noise_hat, symbolic=True)
    size = read_value(nodes, "The number of nodes")
    if not size.free_symbols:
        size = sympy.Integer(read_count(nodes, "The number of nodes", _MOST_NODES, least=1))
    elif not size.is_Symbol:
        raise InputError(f"The number of nodes is a whole number or one symbol, such as n, not {quote(nodes)}.")
    elif sympy.Tuple(
        *rules.parameters, *dynamics.parameters, dynamics.noise.p, dynamics.noise_hat.p, *start.values
    ).has(size):
        raise InputError(f"{size} stands for the number of nodes, and for something else too. Rename one of them.")
    return polynomials.average_evolution(rules, dynamics, start, read_steps(steps), size)


@takes_mean_field()
@_documented_average
def average_chain(
    ensemble: EnsembleLike,
    *,
    nodes: Number,
    steps: Number,
    noise: Number = 0,
    m0: Number = 0,
    networks: Number = 2000,
    seed: Number | None = None,
    noise_model: str = "output",
    update: str = "synchronous",
) -> ChainAverage:
    """m(t) and C(t + 1, t) of the exact chain, averaged over an ensemble's networks of N nodes.

    Every network is counted if they are few; otherwise, and for probabilistic rules or Glauber noise, some are drawn.
    For the first two steps, `average_evolution` is exact at any N.

    Parameters
    ----------
    nodes : int
        N, up to 11.
    networks : int, default 2000
        How many to draw, if not all are counted.
    seed : int, optional
        The same seed draws the same networks.

    Raises
    ------
    LimitError
        If the work is too much.

    Examples
    --------
    >>> average = average_chain("nand(2)", nodes=3, steps=1, noise="1/20", m0="1/2")
    >>> average.exhaustive, round(float(average.m[1]), 6)
    (True, -0.225)
    """
    return disorder.average_chain(
        as_ensemble(ensemble),
        read_dynamics(noise_model, update).at(read_noise(noise)),
        size=read_count(nodes, "The number of nodes", disorder.LARGEST_NETWORK, least=1),
        times=read_steps(steps),
        m0=read_start(m0, None, None).m,
        count=read_count(networks, "The number of networks", _MOST_NETWORKS, least=2),
        seed=read_seed(seed),
    )


@takes_mean_field(is_annealed=True)
@_documented_average
def annealed_chain(
    ensemble: EnsembleLike,
    *,
    nodes: Number,
    steps: Number,
    noise: Number = 0,
    m0: Number = 0,
    noise_model: str = "output",
    update: str = "synchronous",
) -> AnnealedChain:
    """The exact law of the annealed model at finite N, whose rules and inputs are redrawn at every step.

    The number n of sites that are on is then itself a Markov chain: given n, the sites update independently.

    Parameters
    ----------
    nodes : int
        N, up to 4,000.

    Raises
    ------
    LimitError
        If the work is too much.

    Examples
    --------
    >>> annealed_chain("nand(2)", nodes=3, steps=1, noise="1/20", m0="1/2").m.round(6).tolist()
    [0.5, -0.225]
    """
    return disorder.annealed_chain(
        as_ensemble(ensemble),
        read_dynamics(noise_model, update).at(read_noise(noise)),
        size=read_count(nodes, "The number of nodes", disorder.LARGEST_ANNEALED, least=1),
        times=read_steps(steps),
        m0=read_start(m0, None, None).m,
    )
