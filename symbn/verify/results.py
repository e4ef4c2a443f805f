"""What `compare`, `verify_theory`, `analyze`, `sweep` and `count_attractors` return. It loads no solver."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import sympy

from symbn.coupling.results import Activities
from symbn.display import Displayed
from symbn.dynamics.dynamics import Dynamics
from symbn.exact.real import Real
from symbn.files import csv_text
from symbn.markov.results import StationaryLaw
from symbn.networks.labels import ByNode
from symbn.networks.network import Network
from symbn.simulation.result import Simulation
from symbn.statespace.results import Attractors
from symbn.theory.bifurcations.results import Phases
from symbn.theory.counts import Growth
from symbn.theory.findings import Derivation, Derrida, FirstSteps
from symbn.theory.memory.estimates import StationaryEstimates, ThresholdEstimates
from symbn.theory.motion.results import Evolution
from symbn.theory.searches import OfCutEnsemble
from symbn.theory.states.results import StationaryStates

Verdict = Literal["agrees", "disagrees", "inconclusive"]
SWEEP_FORMAT = {"format": "symbn-sweep", "format_version": 1}
"""How a sweep's table and its journal begin."""


@dataclass(frozen=True)
class Comparison:
    """One predicted number beside its simulation.

    Attributes
    ----------
    observable : {"m", "C", "overlap", "m_by_type"}
        What is compared.
    t, s : int
        The time, and for C(t, s) the earlier one, which is otherwise None. Both count in steps of `dt`.
    predicted, simulated : float
        The two values.
    standard_error : float
        The simulation's.
    tolerance : float
        The largest gap that passes.
    verdict : {"agrees", "disagrees", "inconclusive"}
        That of this comparison alone.
    predicted_error : float
        The prediction's own.
    method : str
        How this entry was predicted, and so what `predicted_error` means.
    site_type : str or None
        For "m_by_type", the name of the type.
    """

    observable: str
    t: int
    s: int | None
    predicted: float
    simulated: float
    standard_error: float
    tolerance: float
    verdict: Verdict
    predicted_error: float = 0.0
    method: str = "rounded"
    site_type: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Displayed):
    """A prediction beside its witnesses.

    Attributes
    ----------
    verdict : {"agrees", "disagrees", "inconclusive"}
        It is "disagrees" if a comparison fails, or an exact equality in `finite_size`.
    reason : str
        Why, in a sentence or two.
    resolution : float
        The largest tolerance on m(t): a smaller error at that time could pass the simulation unseen.
    comparisons : tuple of Comparison
        With the simulation.
    prediction : Evolution
        What was tested.
    simulation : Simulation
        The witness at large N.
    annealed : Evolution or None
        The annealed prediction, for a rule with memory.
    finite_size : FiniteSize or None
        The witness at finite N, if it was asked for and applies.
    notes : tuple of str
        Which exact equalities could not be tested, and why.
    """

    verdict: Verdict
    reason: str
    resolution: float
    comparisons: tuple[Comparison, ...]
    prediction: Any
    simulation: Simulation
    annealed: Evolution | None = None
    finite_size: FiniteSize | None = None
    notes: tuple[str, ...] = ()

    @property
    def agrees(self) -> bool | None:
        """None if the verdict is inconclusive."""
        return None if self.verdict == "inconclusive" else self.verdict == "agrees"

    def __repr__(self) -> str:
        return f"Verification({self.verdict}: {self.reason})"


def worst_of_types(result: Verification, most: int) -> list[Comparison]:
    """Each type's comparison whose gap is the largest share of its tolerance, for the types where that is largest."""
    of_types = [each for each in result.comparisons if each.site_type is not None]
    worst: dict[str | None, Comparison] = {}
    for each in sorted(of_types, key=lambda each: -abs(each.predicted - each.simulated) / each.tolerance):
        worst.setdefault(each.site_type, each)
    shown = list(worst)[:most]
    return [worst[name] for name in dict.fromkeys(each.site_type for each in of_types) if name in shown]


@dataclass(frozen=True)
class Expansion:
    """One observable's polynomial in 1/N, and the two equalities that it must meet.

    Attributes
    ----------
    observable : str
        Such as "m(2)", "C(2, 1)" or "C12(1)"; or "m_2(1)" for the sites of type 2.
    constant, correction : sympy.Rational
        At large N the observable is constant + correction/N + O(1/N²). `average_evolution` has every term.
    theory : sympy.Rational or None
        What the theory gives, if it has an exact value.
    smallest : sympy.Rational
        The polynomial at N = 2; with types, at the least N that gives each a whole number of sites.
    brute_force : sympy.Rational or None
        The mean over every network and trajectory at that N, if the rules can be listed.
    equals_theory, equals_brute_force : bool or None
        Whether `constant` equals `theory`, and `smallest` equals `brute_force`. None if that was not tested.
    """

    observable: str
    constant: sympy.Rational
    correction: sympy.Rational
    theory: sympy.Rational | None
    smallest: sympy.Rational
    brute_force: sympy.Rational | None
    equals_theory: bool | None
    equals_brute_force: bool | None


@dataclass(frozen=True)
class Extrapolation:
    """One observable at small N and in the limit, in floats.

    Attributes
    ----------
    observable : str
        "m(1)", "m(2)" or "C(2, 1)".
    predicted, predicted_error : float
        The theory's value, and its error, which is more than rounding only if that is sampled.
    values, errors : tuple of float
        At each of the sizes. The errors are 0 where every network is counted, and otherwise standard errors.
    limit, error : float
        The constant term of the polynomial, with the error 0. Without polynomials, that of a quadratic fit in 1/N,
        with its standard error plus its distance from a linear fit.
    """

    observable: str
    predicted: float
    values: tuple[float, ...]
    errors: tuple[float, ...]
    limit: float
    error: float
    predicted_error: float = 0.0

    @property
    def consistent(self) -> bool:
        """Whether the limit lies within three errors of the prediction."""
        return abs(self.limit - self.predicted) <= 3 * (self.error + self.predicted_error) + 1e-9


@dataclass(frozen=True)
class FiniteSize(Displayed):
    """The first steps of the chain at finite N, averaged over networks.

    Attributes
    ----------
    sizes : tuple of int
        The N of the `extrapolations`.
    exhaustive : tuple of bool
        Whether every network of each size is counted, as it is by a polynomial.
    extrapolations : tuple of Extrapolation
        m(1), m(2) and C(2, 1); or m(1) alone, where only one step is tested.
    annealed_sizes, annealed_gaps : tuple
        At these N, m(2) of the annealed model's exact chain, less its value at N → ∞.
    expansions : tuple of Expansion
        The exact equalities. There are none if the rules are too wide for polynomials.
    places : int or None
        None if the expansions are exact. Where probabilities are irrational, they hold to this many decimal places.
    """

    sizes: tuple[int, ...]
    exhaustive: tuple[bool, ...]
    extrapolations: tuple[Extrapolation, ...]
    annealed_sizes: tuple[int, ...]
    annealed_gaps: tuple[float, ...]
    expansions: tuple[Expansion, ...] = ()
    places: int | None = None

    @property
    def failures(self) -> tuple[str, ...]:
        """The equalities that fail, in words."""
        found = []
        for each in self.expansions:
            if each.equals_brute_force is False:
                gap = sympy.N(abs(each.brute_force - each.smallest), 2)
                found.append(f"the polynomial for {each.observable} is {gap:.1e} from the brute-force chain")
            if each.equals_theory is False:
                gap = sympy.N(abs(each.theory - each.constant), 2)
                found.append(f"the theory's {each.observable} is {gap:.1e} from the chain's limit at large N")
        return tuple(found)


@dataclass(frozen=True, eq=False)
class NetworkAnalysis:
    """What `analyze` finds of a model as it is wired.

    Attributes
    ----------
    network : Network
        The model.
    attractors : Attractors or None
        Those without noise, as far as a search of a few seconds goes. They say whether they are `complete`.
    stationary : StationaryLaw or None
        The exact chain's law; None without noise, or if the model is too large.
    simulation : Simulation or None
        A run at the noise that was asked for. That of a MaBoSS model has each node's activity, from the file's start.
        It is None only if rates are too fast to simulate.
    damage : Simulation
        Two noiseless copies that start with one node in N differing, on average. Rates do not count in it.
    activities : Activities or None
        Each node's stationary activity with its interval, where there is noise and no `stationary` law.
    """

    network: Network
    attractors: Attractors | None
    stationary: StationaryLaw | None
    simulation: Simulation | None
    damage: Simulation
    activities: Activities | None = None

    @property
    def activity(self) -> dict[str, float] | None:
        """Each node's stationary probability of being on, from `stationary` or from `activities`."""
        source = self.stationary or self.activities
        return None if source is None else ByNode(source.activity, self.network.labels)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Displayed):
    """The result of `analyze`. What does not apply, or does not fit, is None, and `notes` says why.

    Attributes
    ----------
    name : str
        The ensemble or the model.
    noise : sympy.Rational
        The strength p.
    theory : MeanField or None
        For a model, that of its rewired ensemble.
    states, phases : StationaryStates, Phases or None
        At that noise, and against the noise. A rule with memory has neither.
    first_steps : FirstSteps or None
        For a rule with memory, m(t) and C(t + 1, t) in closed form.
    state_estimates, threshold_estimates : StationaryEstimates, ThresholdEstimates or None
        For a rule with memory, in the place of `states` and `phases`. They get less work than `solve` and `phases` do.
    verification : Verification or None
        The theory against its witnesses.
    network : NetworkAnalysis or None
        For a model, the network itself.
    noiseless : StationaryStates or None
        For a model, the states of its rewired ensemble at p = 0.
    notes : tuple of str
        Every reservation.
    rewired_damage : float or None
        For a model, the nodes that differ at the last step of `network.damage`, had it been rewired.
    null_damage : dict
        For a model, the nodes that differ at each step, under each of "lifted", "degrees" and "uniform" wiring. The
        first keeps the model's rules and graph, the second its rules and out-degrees, and the third its rules alone.
    influence_eigenvalue : Real or None
        For a model, the largest eigenvalue of its matrix of influences at m = 0.
    settings : dict
        The arguments of `analyze` that give this result again. `source` is None if it was not given as text.
    dynamics : Dynamics
        The noise model and the update.
    fixed_point_count : Growth or None
        For an ensemble, what becomes of the mean number of a noiseless network's fixed points as N → ∞. It is None
        where that has no quick formula; `count_attractors` goes further.
    """

    name: str
    noise: sympy.Rational
    theory: Any = None
    states: StationaryStates | None = None
    phases: Phases | None = None
    first_steps: FirstSteps | None = None
    verification: Verification | None = None
    network: NetworkAnalysis | None = None
    noiseless: StationaryStates | None = None
    notes: tuple[str, ...] = ()
    rewired_damage: float | None = None
    settings: dict[str, str | int | None] = field(default_factory=dict)
    dynamics: Dynamics = field(default_factory=Dynamics)
    null_damage: dict[str, tuple[float, ...]] = field(default_factory=dict, kw_only=True)
    influence_eigenvalue: Real | None = field(default=None, kw_only=True)
    state_estimates: StationaryEstimates | None = None
    threshold_estimates: ThresholdEstimates | None = None
    fixed_point_count: Growth | None = None

    def __repr__(self) -> str:
        verdict = f", {self.verification.verdict}" if self.verification else ""
        return f"Analysis({self.name!r}, noise={self.noise}{verdict})"


@dataclass(frozen=True)
class AnalysisWithFormulas:
    """All that a report shows. The formulas of a wide rule take seconds, so they are found only for a report."""

    analysis: Analysis
    derivation: Derivation | None
    derrida: Derrida | None


@dataclass(frozen=True)
class AttractorCounts(Displayed):
    """The result of `count_attractors`. Each dict has the periods for its keys.

    Attributes
    ----------
    ensemble : str
        Its name.
    nodes : int
        The size N of its networks.
    mean_count : dict
        The mean number of fixed points (1) and of 2-cycles (2): a `Real` that encloses it, or a SymPy expression if it
        is exact or has symbols. It is None past a limit, and `notes` says which.
    growth : dict of Growth
        What becomes of each as N → ∞.
    steady : bool
        Whether only fixed points were counted.
    notes : tuple of str
        Every reservation.
    runs, seed : int, int or None
        The number of sampled networks, and their seed; 0 and None if none was drawn.
    sampled_count, sampled_count_error : dict of float
        The mean number of attractors in those, for each period that was met, and its standard error.
    sampled_total, sampled_total_error : float or None
        The same for all periods together.
    unfinished : int
        The networks whose search stopped at a limit. Unless it is 0, the sampled counts are lower bounds.
    cut_ensemble : OfCutEnsemble or None
        Where the cut of a law of in-degrees matters, the counts of the cut ensemble, with the sampled ones.
    """

    ensemble: str
    nodes: int
    mean_count: dict[int, Real | sympy.Expr | None]
    growth: dict[int, Growth]
    steady: bool = False
    notes: tuple[str, ...] = ()
    runs: int = 0
    seed: int | None = None
    sampled_count: dict[int, float] = field(default_factory=dict)
    sampled_count_error: dict[int, float] = field(default_factory=dict)
    sampled_total: float | None = None
    sampled_total_error: float | None = None
    unfinished: int = 0
    cut_ensemble: OfCutEnsemble[AttractorCounts] | None = None


@dataclass(frozen=True, repr=False)
class Sweep:
    """The table that `sweep` returns.

    Attributes
    ----------
    settings : dict
        What it takes to repeat the sweep.
    rows : tuple of dict
        One for each point and time; `pandas.DataFrame(result.rows)` takes them as they are.
    """

    settings: dict[str, Any]
    rows: tuple[dict[str, Any], ...]

    def to_csv(self) -> str:
        """The rows as CSV text, under a header."""
        return csv_text([self.rows[0], *(row.values() for row in self.rows)])

    def __repr__(self) -> str:
        return f"Sweep({self.settings['ensemble']!r}, {len(self.rows)} rows)"


def sweep_record(result: Sweep) -> dict[str, Any]:
    """The table as it is stored in JSON."""
    return SWEEP_FORMAT | {"settings": result.settings, "rows": list(result.rows)}
