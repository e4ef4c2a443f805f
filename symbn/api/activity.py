"""Stationary activities of a network of any size."""

from typing import cast

from symbn import limits
from symbn.api.arguments import Progress, read_model_dynamics, read_progress, read_threads
from symbn.coupling.results import Activities
from symbn.docstrings import documented
from symbn.dynamics.run import read_noise
from symbn.ensembles.arguments import read_word
from symbn.exact.numbers import Number, read_between, read_seed
from symbn.files import PathLike
from symbn.networks.io import NetworkLike, as_network
from symbn.networks.levels import mention_noise
from symbn.networks.observed import Formulas, read_observed
from symbn.verify.activities import METHODS, Method, stationary_activities


@documented()
def activity(
    network: NetworkLike,
    noise: Number,
    *,
    observe: Formulas = None,
    tolerance: Number = 0.005,
    method: Method = "auto",
    budget: Number = 60,
    seed: Number | None = None,
    threads: Number = 1,
    noise_model: str = "output",
    update: str | None = None,
    progress: Progress | None = None,
    config: PathLike | None = None,
) -> Activities:
    """Each node's probability of being on in the long run, with intervals that hold together at 99% confidence.

    A small network, and a node with few ancestors, is solved by the exact chain. For the rest, the rules run in the
    three values on, off and unknown, from all unknown. A node that is known at the time T has that value from every
    start, the stationary one included, so that

        P(known on at T) ≤ activity ≤ 1 − P(known off at T)

    with no assumption about burn-in. Where nodes stay unknown, the intervals are wide but still hold, and a plain
    estimate stands beside them. An observed formula is treated as one more node, which reads the others at once.

    Parameters
    ----------
    network : Network, str or path
        A network, a model file, or "yeast". Every node is noisy, inputs too; `Network.fix` pins some.
    noise : number
        The strength p, by default the probability of a flip, up to 1/2. It may be 0 only for probabilistic rules.
    tolerance : number, default 0.005
        The half-width to reach, from 1e-6 to 1/2. The work grows as its inverse square.
    method : {"auto", "chain", "coupling"}
        By default the chain takes networks of up to 12 nodes, nodes with up to 7 ancestors, and larger parts where it
        is the quicker.
    budget : number, default 60
        The most work to do, in units of about a second of one core. It is counted and not timed, so the result does
        not depend on the machine's speed. Too little gives wider intervals. Reading the rules is not counted, and a
        chain counts for an estimate of its work.

    Returns
    -------
    Activities
        Its `guaranteed` says whether every half-width is within the tolerance.

    Raises
    ------
    InputError
        If nothing is random, if there are several stationary laws, if Glauber noise meets a rule with no field, or if
        the network is of second order.
    UndecidedError
        If the noise does not force one stationary law, and the coupling cannot show that there is one.
    LimitError
        If the network is too large for the method "chain", or has more than 100,000 nodes.

    See Also
    --------
    MarkovChain : The whole stationary law of a small network.

    Examples
    --------
    >>> from symbn import Network
    >>> ring = Network({f"x{i}": f"x{(i + 1) % 40} | x{(i + 2) % 40}" for i in range(40)})
    >>> result = activity(ring, 0.1, seed=1)
    >>> result
    Activities(40 nodes, coupling, guaranteed to ±0.005)
    >>> round(result.activity["x0"], 2)
    0.89
    >>> round(activity(ring, 0.1, observe="x0 & x20", seed=1).observed["x0 & x20"], 1)
    0.8
    """
    model, dynamics = read_model_dynamics(as_network(network, config), noise_model, update)
    dynamics = dynamics.at(read_noise(noise))
    mention_noise(model, dynamics.noise.p)
    return stationary_activities(
        model,
        dynamics,
        observed=read_observed(model, observe),
        tolerance=float(read_between(tolerance, "The tolerance", limits.ACTIVITY_TOLERANCE, "1/2")),
        budget=float(read_between(budget, "The budget", limits.ACTIVITY_LEAST_BUDGET, limits.ACTIVITY_BUDGET)),
        method=cast(Method, read_word(method, "The method", METHODS)),
        seed=read_seed(seed),
        threads=read_threads(threads),
        progress=read_progress(progress),
    )
