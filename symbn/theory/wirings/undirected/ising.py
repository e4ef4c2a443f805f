"""The Ising ferromagnet whose Gibbs measure is the stationary state, where there is one.

With one coupling J > 0 on every link, Glauber noise is a heat bath at tanh β = 1 − 2p. Asynchronous update then has
detailed balance for the energy −J Σ S_i S_j − B Σ S_i. Synchronous update has it for the same energy on two layers of
sites, the even times and the odd (Peretto). That graph is locally the same tree, so it has the same magnetizations.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import sympy
from flint import arb, fmpq

from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.components import components
from symbn.ensembles.degrees.laws import DegreeLaw, Poisson, PowerLaw
from symbn.ensembles.families.majority import Majority
from symbn.ensembles.families.threshold import Threshold
from symbn.ensembles.mixture import OverLaw
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.exact.real import Real, as_real, rational_real
from symbn.theory.maps.maps import is_thermal

Degree = int | DegreeLaw

# Over a law, the rules of up to this many inputs show what the family is.
_INSPECTED_INPUTS = 6
_LONGEST_POWER = 4000  # bits


@dataclass(frozen=True)
class Ising:
    """The field of a site is `coupling` × Σ S_j + `field`. `degrees` has each degree or law with its share."""

    coupling: sympy.Rational
    field: sympy.Rational
    degrees: tuple[tuple[sympy.Expr, Degree], ...]

    @property
    def k(self) -> int | None:
        """The degree, if all sites have the same."""
        first, *others = {degree for _, degree in self.degrees}
        return first if isinstance(first, int) and not others else None

    @property
    def moments(self) -> tuple[sympy.Expr, sympy.Expr]:
        """⟨k⟩ and ⟨k (k − 1)⟩, which may be infinite."""
        first, second = zip(*([share * x for x in moments_of(k)] for share, k in self.degrees), strict=True)
        return _total(first), _total(second)

    @property
    def forward_degree(self) -> sympy.Expr:
        """κ, the mean number of further links at the end of a link."""
        first, second = self.moments
        return second if second is sympy.oo else second / first

    def link_gain(self, p: sympy.Rational) -> Real:
        """tanh(β J)."""
        if (odds := exact_odds(p, self.coupling)) is not None:
            return rational_real((1 - odds) / (1 + odds))
        return Real(lambda _: times_beta(p, self.coupling).tanh())


def _total(terms: tuple[sympy.Expr, ...]) -> sympy.Expr:
    """A share is positive, even if it is a symbol."""
    return sympy.oo if any(term.has(sympy.oo) for term in terms) else sympy.Add(*terms)


def moments_of(degree: Degree) -> tuple[sympy.Expr, sympy.Expr]:
    """⟨k⟩ and ⟨k (k − 1)⟩. With a symbol for the exponent of a power law, they hold where that exceeds 3."""
    if isinstance(degree, int):
        return sympy.Integer(degree), sympy.Integer(degree * (degree - 1))
    value = degree.parameter
    if isinstance(degree, Poisson):
        return value, value**2
    assert isinstance(degree, PowerLaw)
    if value.is_Rational and value <= 3:
        return degree.mean, sympy.oo
    return degree.mean, sympy.zeta(value - 2) / sympy.zeta(value) - degree.mean


def certified(value: sympy.Expr) -> Real:
    return as_real(value) if value.is_Rational else Real(lambda _: balls.evaluate(value, {}))


def times_beta(p: sympy.Rational, energy: sympy.Rational) -> arb:
    return arb(to_flint(1 / p - 1)).log() * to_flint(energy) / 2


def exact_odds(p: sympy.Rational, energy: sympy.Rational) -> fmpq | None:
    """exp(−2β × energy), if that is a rational of modest size."""
    odds = to_flint(p / (1 - p))
    if odds == 1:
        return odds
    if energy.q > odds.height_bits() or abs(energy.p) * odds.height_bits() > _LONGEST_POWER * energy.q:
        return None
    root = fmpq(odds.p.root(energy.q), odds.q.root(energy.q))
    return root**energy.p if root**energy.q == odds else None


class _Vote(NamedTuple):
    """One kind of rule. A site with no link has no coupling."""

    coupling: sympy.Rational | None
    field: sympy.Rational
    ties: str


def _refusal(reason: str) -> InputError:
    return InputError(
        f"On an undirected graph the stationary state is known only where there is detailed balance, and {reason} "
        "evolve gives the first steps, and simulate later times."
    )


def _vote(rules: Ensemble) -> _Vote:
    if isinstance(rules, Majority):
        return _Vote(sympy.S.One, sympy.S.Zero, "quenched")
    if isinstance(rules, Threshold):
        weight, *others = (each * rules.unit for each in rules.shares)
        if others:
            raise _refusal("that needs one weight for all links. Here the two directions of a link draw theirs apart.")
        if weight <= 0:
            raise InputError("Bethe's states are those of a ferromagnet, and these weights are not positive.")
        if rules.off:
            return _Vote(weight, -rules.h, rules.ties)
        return _Vote(weight / 2, weight * rules.k / 2 - rules.h, rules.ties)
    if rules.k == 0 and rules.averages.has_field and rules.averages.margins == (0,) and rules.averages.g == 0:
        return _Vote(None, sympy.S.Zero, "fresh")
    raise _refusal("that needs majority rules, or linear_threshold with one positive weight.")


def read_ising(ensemble: Ensemble, dynamics: Dynamics) -> Ising:
    """The model; or the reason why these rules, this noise or this update have no such stationary state."""
    noise, update = dynamics.noise, dynamics.update
    if not (noise.needs_field and noise.on_links.is_clean and is_thermal(noise)):
        raise _refusal(f"that needs the noise model glauber, not {noise}.")
    if not (update.is_continuous or update.is_all_at_once):
        raise _refusal(f"{update} update has none. Synchronous and asynchronous update have.")
    degrees: list[tuple[sympy.Expr, Degree]] = []
    votes: list[_Vote] = []
    tie_rules = set()
    for share, part in components(ensemble):
        members = [part]
        if isinstance(part, OverLaw):
            members = [part.build(k) for k in range(part.law.least, _INSPECTED_INPUTS + 1)]
        own = [_vote(rules) for member in members for _, rules in components(member)]
        votes += own
        degrees.append((share, part.law if isinstance(part, OverLaw) else part.k))
        tie_rules |= {vote.ties for vote in own if _can_tie(vote, degrees[-1][1])}
    couplings, fields = {vote.coupling for vote in votes} - {None}, {vote.field for vote in votes}
    if len(couplings) > 1:
        raise _refusal("that needs one weight for all links. Here sites differ in theirs.")
    if len(fields) > 1:
        raise InputError("Bethe's states are found for one field at all sites, and here the sites differ in theirs.")
    if all(degree == 0 for _, degree in degrees):
        raise InputError(f"{ensemble} has no links, so its wiring makes no difference. Leave out `wiring`.")
    at_tie = noise.on_output(sympy.S.Zero)
    # A site that updates alone may also keep its state, if it flips at the same rate both ways.
    fair = {"fresh", "keep"} if update.is_continuous and not at_tie.is_clean else {"fresh"}
    if at_tie.gain != 0 and tie_rules - fair:
        raise _refusal(
            "that needs a fair coin where the field is 0, as it can be here. Use the noise model glauber(tie=1/2), "
            "or linear_threshold with ties=fresh."
        )
    return Ising(couplings.pop(), fields.pop(), tuple(degrees))


def _can_tie(vote: _Vote, degree: Degree) -> bool:
    balance = vote.field / (vote.coupling or 1)
    if not balance.is_Integer:
        return False
    return not isinstance(degree, int) or (abs(balance) <= degree and (balance + degree) % 2 == 0)
