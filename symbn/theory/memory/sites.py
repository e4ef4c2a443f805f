"""The distinct rules of an ensemble, and each one's kernel: the probability of the site's next state.

The site's own state is set apart from its other inputs, since Eq. (7) of Mozeika and Saad sums over the inputs alone.
For their threshold rule, Eq. (11), under output noise the kernel is their Eq. (12).
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy
from flint import fmpq_mat

from symbn.boolean.function import all_rows, circuit_table
from symbn.dynamics.base import Channel, Convert, Noise, Response, as_array
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Rule
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import Members
from symbn.theory.memory.schemes import scheme_of

_MOST_RULES = 5000
"""Limit: the rules of an ensemble for the exact law of a trajectory, and for closures. With more, trajectories are
sampled."""
_MOST_INPUTS = 13
"""Limit: the inputs of each of those rules. With more, trajectories are sampled."""
# The same for a rule's rows times its kinds of row.
_MOST_ENTRIES = 2**20
# Up to here every order of the inputs is tried, to find rules that are the same.
_PERMUTED_INPUTS = 4

Kind = tuple[sympy.Expr, sympy.Rational]
"""All that a noise sees of a row: the probability that the rule is on, and the margin |H|."""
Table = tuple[tuple[sympy.Rational, ...], ...]
Basis = tuple[tuple[int, int], ...]

# Functions of one input, by their values where it is off and on. Any two of them are a basis.
_VECTORS = ((1, 0), (0, 1), (1, 1), (1, -1))
_BASES = tuple(itertools.combinations(_VECTORS, 2))
# Up to here each input may have a basis of its own, which makes 6^k choices.
_SEARCHED_INPUTS = 3


@dataclass(frozen=True, eq=False)
class SiteRule:
    """A rule that a site has with the probability `weight`. Inputs that it ignores are left out.

    `rows[own, row]` is the row of `rule` for that own state and that row of the other inputs. Entries with the same
    number in `kinds[own, row]` respond alike. `has_self_loop` says that the own state arrives over a link.
    """

    weight: sympy.Expr
    rule: Rule
    rows: np.ndarray
    kinds: np.ndarray
    margins: frozenset[sympy.Rational]
    has_self_loop: bool

    @property
    def k(self) -> int:
        """The number of inputs, the own state not counted."""
        return self.rows.shape[1].bit_length() - 1


def distinct_rules(ensemble: Ensemble, dynamics: Dynamics) -> list[SiteRule] | None:
    """The ensemble's rules up to the order of their inputs; None if they are too many to list.

    Two rules with one truth table differ if they have different fields and the noise acts on the field.
    """
    members = ensemble.averages.members()
    return None if members is None else distinct_among(members, dynamics)


def distinct_among(members: Sequence[Members], dynamics: Dynamics) -> list[SiteRule] | None:
    """As `distinct_rules`, for some of an ensemble's members."""
    if sum(each.count for each in members) > _MOST_RULES:
        return None
    if any(each.k > _MOST_INPUTS for each in members):
        return None
    scheme = scheme_of(dynamics.update)
    numbers: dict[Kind, int] = {(sympy.S.One, sympy.S.One): 0, (sympy.S.Zero, sympy.S.One): 1}
    sites: dict[bytes, SiteRule] = {}
    weights: dict[bytes, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for each in members:
        for listed in each.rules():
            rule = scheme.acting_rule(listed)
            found, places = _kinds_of_row(rule, dynamics.noise.needs_field)
            if len(found) * len(places) > _MOST_ENTRIES:
                return None
            kinds = np.array([numbers.setdefault(kind, len(numbers)) for kind in found])[places]
            rows = np.arange(len(kinds))
            has_own_state = each.reads_self or rule is not listed
            rows = _canonical_rows(kinds, rows if has_own_state else np.concatenate([rows, rows]))
            key = kinds[rows].tobytes()
            margins = frozenset(margin for _, margin in found)
            sites.setdefault(key, SiteRule(each.weight, rule, rows, kinds[rows], margins, each.reads_self))
            weights[key] += each.weight
    return [replace(sites[key], weight=weight) for key, weight in weights.items() if weight != 0]


def _kinds_of_row(rule: Rule, with_field: bool) -> tuple[list[Kind], np.ndarray]:
    """The kinds that occur, and for each row the place of its own among them."""
    lines = [circuit_table(circuit) for _, circuit in rule.choices]
    margins = [sympy.S.One]
    margin_places = np.zeros(len(lines[0]), dtype=int)
    if with_field and rule.field is not None:
        units, margin_places = np.unique(np.abs(rule.field.table()), return_inverse=True)
        margins = [count * rule.field.unit for count in units.tolist()]
    columns, places = np.unique([*lines, margin_places], axis=1, return_inverse=True)
    kinds = []
    for *outputs, margin in columns.T.tolist():
        chosen = [weight for (weight, _), is_on in zip(rule.choices, outputs, strict=True) if is_on]
        kinds.append((sympy.Add(*chosen), margins[margin]))
    return kinds, places.ravel()


def _canonical_rows(kinds: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Drops the inputs that change nothing, and orders the rest so that the kinds read first in a dictionary."""
    cube = rows.reshape((2,) * (len(rows).bit_length() - 1))
    for axis in range(cube.ndim - 1, 0, -1):
        if np.array_equal(kinds[cube.take(0, axis)], kinds[cube.take(1, axis)]):
            cube = cube.take(0, axis)
    inputs = range(1, cube.ndim)
    if len(inputs) <= _PERMUTED_INPUTS:
        orders = (cube.transpose(0, *order) for order in itertools.permutations(inputs))
        cube = min(orders, key=lambda ordered: kinds[ordered].ravel().tolist())
    return cube.reshape(2, -1)


def update_kernel(site: SiteRule, noise: Noise, convert: Convert) -> np.ndarray:
    """kernel[own, new, row] of a site that updates. `own` is its true state, and `row` the signals that arrive.

    The noise on the other links is left to the caller: it acts on each input apart, and so costs nothing in a product.
    """
    kernel = noise.respond_to_signals(site.rule, convert).probabilities[:, site.rows].swapaxes(0, 1)
    if site.has_self_loop and not noise.on_links.is_clean:
        return np.tensordot(noise.on_links.matrix(convert), kernel, axes=1)
    return kernel


def step_kernel(site: SiteRule, dynamics: Dynamics) -> np.ndarray:
    """kernel[own, new, row] of one step of one copy, in floats. `row` holds the true states of the inputs."""
    noise = dynamics.noise
    (kernel,) = scheme_of(dynamics.update).stages([update_kernel(site, noise, float)], float)
    return np.array([Response(part).with_noisy_inputs(noise.on_links, float).probabilities for part in kernel])


def output_channels(sites: Sequence[SiteRule], noise: Noise) -> list[Channel]:
    """The channels through which the output of some site passes, by ascending margin."""
    return [noise.on_output(margin) for margin in sorted(set().union(*(site.margins for site in sites)))]


def flip_probabilities(sites: Sequence[SiteRule], noise: Noise) -> list[sympy.Expr]:
    """The distinct probabilities of a flip, on the links and on the outputs."""
    channels = [noise.on_links, *output_channels(sites, noise)]
    return list(dict.fromkeys(flip for channel in channels for flip in (channel.up, channel.down)))


def choice_probabilities(sites: Sequence[SiteRule]) -> list[sympy.Expr]:
    """The distinct probabilities with which probabilistic rules choose."""
    choices = (choice for site in sites if site.rule.is_probabilistic for choice in site.rule.choices)
    return list(dict.fromkeys(weight for weight, _ in choices))


@dataclass(frozen=True)
class Decomposition:
    """A kernel as a short sum of products: K(x) = Σ_i K(pivots[i]) Σ_r weights[i][r] Π_j factors[j][r][x_j].

    Whatever the noise, K is a combination of a few functions of the inputs x: for each own state and kind of row, the
    function that is 1 on those rows. For an ordinary rule they span 1, α(off, x) and α(on, x).
    """

    pivots: tuple[int, ...]
    weights: Table
    factors: tuple[Table, ...]

    @property
    def rank(self) -> int:
        return len(self.weights[0])

    def expand(self, kernel: np.ndarray, convert: Convert) -> np.ndarray:
        """The kernel with its last axis, the row, replaced by the term r."""
        return kernel[..., list(self.pivots)] @ as_matrix(self.weights, convert)


def as_matrix(table: Table, convert: Convert) -> np.ndarray:
    return as_array([value for line in table for value in line], convert).reshape(len(table), -1)


def decompose(site: SiteRule) -> Decomposition:
    """The site's kernel in the best product basis or, if it counts its inputs and gains by it, at k + 1 points."""
    return _decompose(site.kinds.astype(np.int64).tobytes(), site.k)


@cache
def _decompose(kinds: bytes, k: int) -> Decomposition:
    functions = _spanning_functions(np.frombuffer(kinds, np.int64).reshape(2, -1))
    pivots = tuple((functions != 0).argmax(axis=1).tolist())
    choices = itertools.product(_BASES, repeat=k) if k <= _SEARCHED_INPUTS else [(basis,) * k for basis in _BASES]
    bases = min(choices, key=lambda choice: _in_bases(functions, choice).any(axis=0).sum())
    weights = _in_bases(functions, bases)
    used = np.flatnonzero(weights.any(axis=0))
    if len(used) > k + 1 and (counted := _by_counting(functions, k)):
        return Decomposition(pivots, *counted)
    factors = []
    for basis, bits in zip(bases, all_rows(k), strict=True):
        factors.append(_table([basis[bit] for bit in bits[used].tolist()]))
    return Decomposition(pivots, _table(weights[:, used].tolist(), 2**k), tuple(factors))


def _table(lines: list, denominator: int = 1) -> Table:
    return tuple(tuple(sympy.Rational(value, denominator) for value in line) for line in lines)


def _spanning_functions(kinds: np.ndarray) -> np.ndarray:
    """A basis in reduced echelon form: each function is 1 in its first nonzero row, where the others are 0.

    The indicators are the incidence matrix of a bipartite graph, so elimination leaves only 0 and ±1.
    """
    indicators = [(line == kind).astype(int).tolist() for line in kinds for kind in np.unique(line)]
    echelon, rank = fmpq_mat(indicators).rref()
    return np.array([[int(value) for value in line] for line in echelon.tolist()[:rank]])


def _in_bases(functions: np.ndarray, bases: tuple[Basis, ...]) -> np.ndarray:
    """The functions' coefficients in those bases, times 2^k."""
    count = len(functions)
    for j, ((a, b), (c, d)) in enumerate(bases):
        twice_inverse = np.array([[d, -c], [-b, a]]) * 2 // (a * d - b * c)
        functions = (twice_inverse @ functions.reshape(count * 2**j, 2, -1)).reshape(count, -1)
    return functions


def _by_counting(functions: np.ndarray, k: int) -> tuple[Table, tuple[Table, ...]] | None:
    """The weights and factors of a rule that depends on the number of inputs that are on, after negating some.

    A function of that number n is a combination of a^(k − n) b^n at any k + 1 points (a, b).
    """
    cube = functions.reshape(-1, *(2,) * k)
    negated = np.array([j > 0 and not np.array_equal(cube, cube.swapaxes(1, j + 1)) for j in range(k)])
    counts = (all_rows(k) ^ negated[:, None]).sum(axis=0)
    by_count = functions[:, np.unique(counts, return_index=True)[1]]
    if not np.array_equal(by_count[:, counts], functions):
        return None
    # Points spread over the projective line and inside the unit square keep the floats accurate.
    steps = (sympy.Rational(1, 2), sympy.Rational(3, 4), sympy.Rational(1, 4))
    spread = (point for x in steps for point in ((1, x), (x, -1), (x, 1), (1, -x)))
    points = _table([*_VECTORS, *spread][: k + 1])
    values = sympy.Matrix([[a ** (k - n) * b**n for n in range(k + 1)] for a, b in points])
    weights = sympy.Matrix(by_count.tolist()) * values.inv()
    swapped = tuple((b, a) for a, b in points)
    return _table(weights.tolist()), tuple(swapped if is_negated else points for is_negated in negated)
