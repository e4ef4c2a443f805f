"""The first step of the chain at finite N under `Blocks`, averaged over all networks: polynomials in 1/N.

Type b has exactly N_b = share × N sites. Given the initial state, a link of a site of type a finds a kind with the
probability Σ_b W[a][b] x_b, where x_b is that kind's share of type b. The x_b are independent multinomial shares, but
for the site itself, which makes up 1/N_a of its own type. Kinds are as in `polynomials`.
"""

import math
from collections.abc import Sequence
from typing import Any

import sympy
from flint import fmpq_mpoly

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start
from symbn.dynamics.wirings import Blocks
from symbn.ensembles.base import Ensemble
from symbn.ensembles.types import SiteType, site_types
from symbn.errors import InputError, LimitError
from symbn.exact.numbers import to_flint, to_sympy
from symbn.markov.averages.brute_force import first_step_of_site
from symbn.markov.averages.polynomials import (
    MeanResponse,
    Polynomials,
    SymbolicRing,
    Tally,
    by_power,
    multinomial_mean,
    require_countable,
    rounded,
)

# Types × entries of the matrix × k⁴, for a few seconds.
_MOST_WORK = 200_000
_MOST_NODES_BY_FORCE = 5


def name_of_type(name: str) -> str:
    """The name of one type's m(1) among the `Polynomials`."""
    return f"m_{name}(1)"


def _present(ensemble: Ensemble, dynamics: Dynamics, start: Start) -> tuple[list[SiteType], list[Start], list[list]]:
    """The types that have sites, their starts, and the matrix between them."""
    wiring = dynamics.wiring
    assert isinstance(wiring, Blocks)
    types = site_types(ensemble, wiring)
    starts = start.for_types(len(types))
    kept = [a for a, each in enumerate(types) if each.share != 0]
    if not all(each.share.is_Rational for each in types):
        raise InputError("No finite network has these shares of types, which are not rational.")
    return [types[a] for a in kept], [starts[a] for a in kept], [[wiring.matrix[a][b] for b in kept] for a in kept]


def smallest_size(ensemble: Ensemble, dynamics: Dynamics) -> int:
    """The least N > 1 at which every type has a whole number of sites."""
    return max(2, math.lcm(*(each.share.q for each in site_types(ensemble, dynamics.wiring))))


def polynomials_of_types(ensemble: Ensemble, dynamics: Dynamics, start: Start) -> Polynomials:
    """m(1), C(1, 0), each type's m(1), and C12(1) if there is a second copy. All must be numbers."""
    types, starts, matrix = _present(ensemble, dynamics, start)
    for each in types:
        require_countable(each.rules, dynamics)
    work = sum(max(2, each.rules.k) ** 4 * (len(row) - row.count(0)) for each, row in zip(types, matrix, strict=True))
    if work * len(types) > _MOST_WORK:
        raise LimitError(f"The polynomials in 1/N would be slow for {len(types):,} types with such rules.")
    products = [(dynamics.noise,), (dynamics.noise, dynamics.noise_hat)][: start.copies]
    tallies = {each.rules: [Tally(each.rules, noises) for noises in products] for each in types}
    values = [dynamics.update.rate, *(x for row in matrix for x in row), *(x for each in starts for x in each.values)]
    values += [x for own in tallies.values() for tally in own for x in tally.values]
    ring = SymbolicRing(values, 7, rounds=True)
    rate = ring.convert(dynamics.update.rate)
    one_site = [ring.variables[0] / to_flint(each.share) for each in types]
    laws = [
        [list(map(ring.convert, Start(each.m).probabilities())) for each in starts],
        [list(map(ring.convert, each.probabilities())) for each in starts],
    ]

    def step(a: int, copies: int) -> list[fmpq_mpoly]:
        """For each own kind, its probability times the mean response."""
        response = MeanResponse(tallies[types[a].rules][copies - 1], ring)
        law = laws[copies - 1]
        return [x * _over_start(response, a, own, matrix[a], law, one_site) for own, x in enumerate(law[a])]

    by_type = []
    for a, own_start in enumerate(starts):
        off, on = step(a, 1)
        means = {"m(1)": (on + off, own_start.m), "C(1, 0)": (on - off, sympy.S.One)}
        if start.copies == 2:
            means["C12(1)"] = (sum(step(a, 2), ring.zero), own_start.overlap)
        by_type.append({name: rate * new + (1 - rate) * ring.convert(old) for name, (new, old) in means.items()})
    found = _with_means(types, by_type)
    inverse = ring.variables[0]
    coefficients = {name: [ring.expression(x) for x in by_power(value, inverse)] for name, value in found.items()}
    return Polynomials(coefficients, ring.is_rounded)


def _over_start(
    response: MeanResponse,
    a: int,
    own: int,
    row: Sequence[sympy.Expr],
    laws: Sequence[Sequence[fmpq_mpoly]],
    one_site: Sequence[fmpq_mpoly],
) -> fmpq_mpoly:
    """The mean response of a site of type a. One type after another adds to what its links find, and is averaged."""
    ring = response.ring
    kinds = range(1, len(laws[a]))
    found, shares = ring.variables[1:4], ring.variables[4:]
    value = response(own, [1 - sum(found[: len(kinds)]), *found[: len(kinds)]])
    for b, entry in enumerate(row):
        if entry == 0:
            continue
        itself = one_site[b] if b == a else ring.zero
        added = [x + ring.convert(entry) * (shares[j] + itself * int(own == j + 1)) for j, x in enumerate(found)]
        value = value.compose(ring.variables[0], *added, *shares)
        value = multinomial_mean(value, 1 - itself, [(shares[j - 1], laws[b][j]) for j in kinds], one_site[b])
    return value.compose(ring.variables[0], *[ring.zero] * 6)


def _with_means(types: Sequence[SiteType], by_type: Sequence[dict[str, Any]]) -> dict[str, Any]:
    pairs = list(zip(types, by_type, strict=True))
    means = {name: sum(own[name] * to_flint(each.share) for each, own in pairs) for name in by_type[0]}
    return means | {name_of_type(each.name): own["m(1)"] for each, own in pairs}


def brute_force_of_types(ensemble: Ensemble, dynamics: Dynamics, start: Start, nodes: int) -> dict[str, sympy.Rational]:
    """The same values, as sums over every state, and over every rule and wiring of one site of each type."""
    if nodes > _MOST_NODES_BY_FORCE:
        raise LimitError(f"The smallest network with these shares of types has {nodes:,} nodes.")
    types, starts, matrix = _present(ensemble, dynamics, start)
    type_of = [a for a, each in enumerate(types) for _ in range(each.share * nodes)]
    by_type = []
    for a, each in enumerate(types):
        sources = [rounded(matrix[a][b]) / type_of.count(b) for b in type_of]
        by_type.append(
            first_step_of_site(each.rules, dynamics, [starts[b] for b in type_of], type_of.index(a), sources)
        )
    return {name: to_sympy(value) for name, value in _with_means(types, by_type).items()}
