"""Attractors and the state graph."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, cast

from symbn import limits
from symbn.api.arguments import read_model_dynamics, read_progress
from symbn.docstrings import documented
from symbn.ensembles.arguments import read_word
from symbn.errors import InputError, quote, require_type, warn
from symbn.exact.numbers import Number, read_count, read_rational, read_seed
from symbn.files import PathLike
from symbn.networks.inputs import InputValues
from symbn.networks.io import NetworkLike, as_network
from symbn.networks.network import Network
from symbn.statespace.attractors import DEFAULT_SAMPLES, METHODS, Landscape, Method, Search, find_attractors
from symbn.statespace.results import Attractors

if TYPE_CHECKING:
    import networkx

_NO_MODEL = "InputError: If the model cannot be read, or is of second order."


@documented(raises=_NO_MODEL)
def attractors(
    network: NetworkLike,
    *,
    update: str | None = None,
    steady: bool = False,
    inputs: InputValues | None = None,
    max_attractors: Number | None = None,
    time_limit: Number | None = None,
    method: str = "auto",
    samples: Number = DEFAULT_SAMPLES,
    seed: Number | None = 0,
    progress: Callable[[int], None] | None = None,
    config: PathLike | None = None,
) -> Attractors:
    """Every attractor of a network of any size, without noise.

    An attractor is a set of states that the network never leaves, and all of which it visits again and again. If the
    rules are certain and all nodes update at once, it is a cycle. With probabilistic rules or another update, it is a
    closed class of the state graph.

    Up to 28 nodes all 2^N states are followed, which gives exact basins. Beyond, cycles are found by a SAT search that
    proves its list complete, and random starts estimate the basins. Asynchronous attractors are found by AEON.

    Parameters
    ----------
    update : str, optional
        "synchronous", "partial(A)" or "asynchronous"; by default `Network.default_update`.
        The attractors are the same for all A below 1.
    steady : bool
        Look for fixed points alone. They are the same under every update, and are found far more quickly.
    inputs : 0, 1 or str, optional
        Pin all inputs first, or with "free" release those that the file pins, as `Network.fix` does. Each input that is
        free at least doubles the attractors.
    max_attractors : int, optional
        The most to list. By default a search lists 10,000, and enumeration all.
    time_limit : float, optional
        The seconds that a search may take, 60 by default. Where enumeration would take longer, a search is made.
    method : {"auto", "enumeration", "search"}
        Whether to follow all states, or to search.
    samples : int
        The random starts that estimate the basins in a search; 0 for none. They get half of the time at most.
    seed : int or None
        Of those starts. With None it is a fresh one, which the result records.
    progress : callable, optional
        During a search, is called several times a second with the number found so far.

    Returns
    -------
    Attractors
        A tuple of `Attractor`: cycles by descending basin, and closed classes by ascending size. Ties go by the least
        state. Its attribute `complete` says whether these are all.

    Raises
    ------
    LimitError
        For more than 26 nodes under partial update, or with probabilistic rules under synchronous update, unless
        `steady` is set.

    Warns
    -----
    SymbnWarning
        If the list is incomplete.

    See Also
    --------
    state_graph : Every transition.
    count_attractors : Their mean number over an ensemble.
    MarkovChain : The weight of each attractor under noise, and the probability of ending in each.

    Examples
    --------
    >>> [attractor.basin for attractor in attractors("yeast")]
    [1764, 151, 109, 9, 7, 7, 1]
    >>> from symbn import Network
    >>> switch = Network({"a": "!b", "b": "!a"})
    >>> [attractor.states for attractor in attractors(switch)]
    [('00', '11'), ('01',), ('10',)]
    >>> [attractor.states for attractor in attractors(switch, update="asynchronous")]
    [('01',), ('10',)]
    >>> ring = Network({f"x{i}": f"x{(i + 1) % 300}" for i in range(300)})
    >>> found = attractors(ring, steady=True)
    >>> [attractor.states[0].count("1") for attractor in found], found.complete
    ([0, 300], True)
    """
    require_type(steady, bool, "steady", "True or False")
    most = None
    if max_attractors is not None:
        most = read_count(max_attractors, "`max_attractors`", limits.ATTRACTOR_STATES, least=1)
    search = Search(
        seconds=None if time_limit is None else read_seconds(time_limit),
        most=most,
        steady=steady,
        method=cast(Method, read_word(method, "The method", METHODS)),
        samples=read_count(samples, "The number of samples", limits.BASIN_SAMPLES),
        seed=read_seed(seed),
    )
    model = as_network(network, config)
    if inputs is not None:
        model = model.fix(inputs=inputs)
    found = find_attractors(_landscape(model, update), search, read_progress(progress))
    if found.shortfall is not None:
        warn(found.shortfall)
    return found


def _landscape(network: Network, update: str | None) -> Landscape:
    model, dynamics = read_model_dynamics(network, "output", update)
    return Landscape(model, dynamics.update)


def read_seconds(value: Number) -> float:
    if value in (math.inf, "inf"):
        return math.inf
    seconds = float(read_rational(value, "`time_limit`"))
    if seconds <= 0:
        raise InputError(f"`time_limit` must be a positive number of seconds, or inf, not {quote(value)}.")
    return seconds


@documented(raises=_NO_MODEL)
def state_graph(network: NetworkLike, *, update: str | None = None, config: PathLike | None = None) -> networkx.DiGraph:
    """The graph with an edge from each state to each state that can follow it without noise.

    Under asynchronous update an edge flips one node, and only a fixed point has an edge to itself.

    Parameters
    ----------
    network : Network, str or path
        A network of up to 18 nodes, a model file, or "yeast".

    Returns
    -------
    networkx.DiGraph
        Its nodes are state strings. `graph.graph["classes"]` lists its closed classes, each as a set of states and
        its period: the greatest common divisor of the lengths of its loops, or 1 in continuous time. A multi-valued
        model has only the states that code levels, each with those in its attribute `levels`.

    Raises
    ------
    LimitError
        If the graph has too many states or edges.

    See Also
    --------
    attractors : The closed classes alone, for larger networks.

    Examples
    --------
    >>> from symbn import Network
    >>> switch = Network({"a": "!b", "b": "!a"})
    >>> list(state_graph(switch)["00"])
    ['11']
    >>> list(state_graph(switch, update="asynchronous")["00"])
    ['01', '10']
    """
    return _landscape(as_network(network, config), update).graph()
