"""The keys of each command's JSON. The manual's list of them is made from this, and the tests hold it to the output.

A result's own keys are described under Attributes in its class. Here are the others, each as "type: description".
A type that names an entry of `OBJECTS`, or a public result class, is a nested object.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Keys:
    """One kind of JSON object.

    It has its `own` keys, those of the public class `result` except for the ones that it is `without`, and those of
    the objects that it is `also`.
    """

    about: str = ""
    own: Mapping[str, str] = field(default_factory=dict)
    result: str = ""
    without: tuple[str, ...] = ()
    also: tuple[str, ...] = ()


_NOISE = {"noise": "sympy.Expr: The strength p."}
_DYNAMICS = {"noise_model, update": "str: What the noise acts on, and who updates when."}
_LABELS = {"labels": "dict: For a model, the display name of each node. All other keys use the file's identifiers."}
_COMPLETE = "bool: Whether the attractors are proven to be all."
_INFLUENCE = {"influence": "Influence: For a lifted model, the criterion for damage."}

ANY_COMMAND = Keys(
    own={
        "latex": "str: With `--latex` or `--document`, what would be printed without `--json`.",
        "noise_rounding": "str: With `--beta`, the digits to which p was rounded.",
    }
)

COMMANDS = {
    "analyze": Keys(
        "It has what applies of the keys of `derive`, `solve` and `phases`, but no `branches`. The `result.json` of a "
        "report is the same, with `format`, `format_version`, `version`, and the places of its formulas in "
        "`expressions`.",
        result="Analysis",
        without=("theory", "states", "phases", "first_steps", "state_estimates", "threshold_estimates", "dynamics"),
        also=("Maps", "StationaryStates", "StationaryEstimates", "Phases", "ThresholdEstimates", "Damage"),
        own={
            "m": "list of float: The predicted m(t) that was verified.",
            "settings": "Settings: What gives this result again.",
            "nodes": "list of str: For a model, its nodes.",
            "attractors": "list of Attractor: For a model, its attractors, as far as a short search goes.",
            "attractors_complete": _COMPLETE,
            "activity": "dict or None: For a model, each node's stationary activity. It needs noise or random rules.",
            "activity_guaranteed": "bool or None: Whether that is exact, or within its tolerance.",
        },
    ),
    "derive": Keys(also=("Maps",)),
    "solve": Keys(
        "A rule with memory has estimates, and its `fixed_points` and `cycles` are null.",
        also=("Subject", "StationaryStates", "StationaryEstimates"),
        own={
            "evolution": "Evolution: For a rule with memory, m(t) at long times.",
            "annealed_approximation": "StationaryStates or None: For a rule with memory, the annealed model's states.",
        },
    ),
    "phases": Keys(
        "With `--vary` it has critical points. A rule with memory has estimates, and its `transitions` and "
        "`critical_points` are null.",
        also=("Subject", "Phases", "Damage", "CriticalPoints", "ThresholdEstimates"),
        own={
            "branches": "list of Branch: The stationary states against the noise.",
            "first_steps": "FirstSteps: For a rule with memory, how it starts.",
            "annealed_approximation": "Phases or CriticalPoints or None: For a rule with memory, the annealed model's.",
            "cut_ensemble": "CutEnsemble or Phases or Damage or Branches or None: What holds only for a cut law.",
            **_INFLUENCE,
        },
    ),
    "evolve": Keys(
        "Values are floats, or text with `--exact` or `--digits`.",
        also=("Subject", "Evolution"),
        own={
            **_NOISE,
            "noise_hat": "sympy.Expr: With `--noise-hat`, that of the second copy.",
            "annealed_prediction": "Evolution or None: The series of the annealed model.",
            "parting_step": "int or None: The first step at which its m differs.",
        },
    ),
    "families": Keys(own={"families": "list of Family: In alphabetical order."}),
    "attractors": Keys(
        "With `--nodes` it has the keys of the mean numbers, and none of the others.",
        result="Attractors",
        without=("network",),
        also=("Model", "AttractorCounts"),
        own={"attractors": "list of Attractor: Those that were found.", "update": "str: Who updates when."},
    ),
    "activity": Keys(also=("Activities",)),
    "screen": Keys(
        "A .json file from `--out` is the same.",
        also=("Screen",),
        own={"format, format_version": "str, int: What kind of table this is, and its version."},
    ),
    "chain": Keys(
        "The keys of a stationary law are at the top too. They are null there unless there is just one law.",
        also=("Model", "StationaryLaw"),
        own={
            **_NOISE,
            **_DYNAMICS,
            "attractors": "list of Attractor or None: Those without noise, unless they are past a limit.",
            "laws": "list of StationaryLaw or None: One for each closed class. With `--steps` they are left out if "
            "they are past a limit, or slow because of stiff rates.",
            "notes": "list of str: Why the laws are left out. It is empty if they are not.",
            "start": "str: In words, the start of `evolution` and of `absorption_probabilities`.",
            "long_run_observed, long_run_observed_error": "dict: With several laws and `--observe`, each formula's "
            "probability in the long run from the start, and its error. On a cycle it is a mean over time.",
            "absorption_probabilities": "Estimate or None: With several laws, the chance of each from the start.",
            "relaxation_time": "Estimate: With `--relaxation`.",
            "passage_times": "Estimate: With `--passage-times`, the mean time from each attractor to each other. It is "
            "null for a passage that may never happen.",
            "limiting_weights": "list of sympy.Expr: With `--limit`, the weights of the attractors as p → 0.",
            "evolution": "ChainEvolution or AverageEvolution: With `--steps`, the time courses. With `--nodes`, their "
            "average over an ensemble's networks.",
            "ensemble, rewired": "str, bool: With `--nodes`, that ensemble, and whether it is a rewired model.",
        },
    ),
    "convert": Keys(also=("Model",), own={"out": "str: The file that was written."}),
    "simulate": Keys(
        also=("Simulation",),
        own={
            "predicted_avalanche": "Avalanche or None: With `--flip` in an ensemble, the theory of its avalanches.",
            "notes": "list of str: A remark on that theory, or why there is none.",
        },
    ),
    "verify": Keys(also=("Subject",), own={**_NOISE, "verification": "Verification: The verdict and its grounds."}),
    "sweep": Keys(
        own={
            "format, format_version": "str, int: What kind of table this is, and its version.",
            "settings": "SweepSettings: What it takes to repeat the sweep.",
            "rows": "list of SweepRow: One for each point and time.",
            **_LABELS,
        }
    ),
    "bound": Keys(
        own={
            "b": "sympy.Expr: The bound b(k) on θ.",
            "noise": "sympy.Expr: The same as a noise, (1 − b)/2.",
            "output": "float: With `--noise`, the chance that the formula is true at `--depth`, if its leaves all are.",
            "forgetting_depth": "int or None: The depth at which it has forgotten its leaves; None if it never does.",
        }
    ),
    "census": Keys(
        own={
            "k": "int: The number of inputs.",
            "classes": "list of GateClass: From the most robust.",
            "searches": "list of Search: Whether that list is complete.",
        }
    ),
}

# A public result class needs an entry here only if its JSON differs from its Attributes.
OBJECTS = {
    "Real": Keys(
        "A certified number.",
        own={
            "exact": "sympy.Expr or None: None unless it is rational or has short real radicals.",
            "decimal": "str: Only proven digits; `0e-15` for a value that is zero to so many places, but not known to "
            "be 0; and otherwise `[low, high]` if no digit is proven.",
            "interval": "list of sympy.Rational: Two ends, with the true value between them.",
            "minimal_polynomial": "sympy.Expr or None: In x; None where none is known.",
        },
    ),
    "Model": Keys(
        "The network that was studied.",
        own={
            "model": "str: Its name.",
            "nodes": "list of str: Its nodes, in the order of a state's bits.",
            "fixed": "dict: The pinned nodes, with their values.",
            "levels": "dict: For a multi-valued model, the nodes of each component that has more than two levels.",
            "components": "list of str: For a multi-valued model, what each digit of a state of levels belongs to.",
            **_LABELS,
        },
    ),
    "Subject": Keys(
        "The ensemble that was solved, and its dynamics.",
        own={
            "ensemble": "str: Its text.",
            **_DYNAMICS,
            "wiring": "str: How inputs are drawn.",
            "has_memory": "bool: Whether some rule reads its own state.",
            "has_maps": "bool: Whether the maps f and F describe it.",
            "rewired": "bool: Whether it is a model's null model.",
            "caveats": "list of str: What to keep in mind when reading the result.",
            **_LABELS,
        },
    ),
    "Maps": Keys(
        "The maps of an ensemble.",
        also=("Subject",),
        own={
            "f, F": "sympy.Expr or None: In `m`, `m_hat`, `C` and the noise. None with memory or with types of sites.",
            "parameters": "list of str: The symbols in them.",
            "noise_hat": "sympy.Expr: With `--noise-hat`, the strength of the second copy's noise in F.",
            "equations_of_motion": "list of str: Unless all sites update at once, how f and F move m and C.",
            "truncation": "float: A bound on what a cut law of in-degrees changes in f and F.",
            "cut_ensemble": "CutEnsemble: Present if f and F are those of a cut law.",
            "first_steps": "FirstSteps: For a rule with memory, how it starts.",
            "annealed_approximation": "Maps or None: For a rule with memory, the maps of the annealed model.",
            "on_sites": "Maps: Under degrees wiring, f and F are those on links. These give the means over sites.",
            "shares": "dict: With types of sites, the share of each.",
            "f_by_type, F_by_type": "dict: The maps of each type. A lifted model has no F.",
            "definitions": "dict: The long parts of those formulas, by the names that stand for them.",
            **_INFLUENCE,
        },
    ),
    "CutEnsemble": Keys(
        "What is known only where a law of in-degrees is cut. It is no answer for the ensemble that was asked for. It "
        "also has the keys of the result that it stands in for.",
        own={
            "ensemble": "str: The text of the cut ensemble.",
            "applies_to": "list of str: The keys outside this object that belong to the cut ensemble too.",
        },
    ),
    "Influence": Keys(
        "A model's matrix of influences at m = 0.",
        own={
            "eigenvalue": "Real: The largest. Damage spreads if it is above 1.",
            "sensitivity": "sympy.Rational: The mean of the sums of its rows.",
        },
    ),
    "Damage": Keys(
        "How the distance d between two noiseless copies moves.",
        own={
            "sensitivity": "sympy.Expr or None: The mean sensitivity s(m). None if it is infinite.",
            "derrida_map, derrida_slope": "sympy.Expr or None: The distance after one step, and its slope at d = 0.",
            "damage_velocity, damage_velocity_slope": "sympy.Expr or None: In continuous time, dd/dt and its slope. "
            "The two above are then None.",
        },
    ),
    "Branches": Keys("The curves of a cut ensemble.", own={"branches": "list of Branch: As in `phases`."}),
    "StationaryStates": Keys(
        result="StationaryStates",
        own={
            "cut_ensemble": "CutEnsemble or StationaryStates or None: The states of a cut law, if it leaves any open."
        },
    ),
    "Phases": Keys(
        result="Phases",
        own={"cut_ensemble": "CutEnsemble or Phases or None: The phases of a cut law, if it leaves a list incomplete."},
    ),
    "AttractorCounts": Keys(
        "The mean numbers of attractors over an ensemble. Each dict has the periods for its keys.",
        result="AttractorCounts",
        own={
            "mean_count": "dict: The mean number of fixed points (1) and of 2-cycles (2). Each is a float; or text if "
            "it is exact, has symbols, or is past the range of floats; or None if it is past a limit, or its enclosure "
            "is wider than a millionth of it.",
            "mean_count_interval": "dict: The two ends of each enclosure, as decimal text.",
            "cut_ensemble": "CutEnsemble or AttractorCounts or None: The counts of a cut law, where the cut matters.",
        },
    ),
    "AverageEvolution": Keys(
        "The chain's series, averaged exactly over all of an ensemble's networks. Values are formulas.",
        result="AverageEvolution",
    ),
    "Evolution": Keys(
        "The series at N → ∞, with how each was obtained.",
        result="Evolution",
        own={"digits": "int or None: If set, values are good to that many decimal places, apart from a cut tail."},
    ),
    "FixedPoint": Keys("A solution of m = f(m).", result="FixedPoint"),
    "Cycle": Keys("A periodic orbit of m(t).", result="Cycle"),
    "Observables": Keys(
        "Means over the sites against time, Eq. (5) of Mozeika and Saad. What was not asked for is null.",
        result="Observables",
        without=("C_waiting", "C_waiting_error"),
        own={
            "C": "list or None: `C[t][s]` is the correlation in time. With waiting times, there is one row for each W, "
            "which holds C(t + W, W).",
            "waiting_times": "list of int: Those W.",
            "distance_error": "list or None: The error of `distance`.",
        },
    ),
    "Simulation": Keys(
        result="Simulation",
        own={
            "seed, version": "int, str: They give this result again, with the `parameters`.",
            "parameters": "SimulationParameters: What was simulated.",
            "error_note": "str: What the errors are, or why there are none.",
        },
    ),
    "SimulationParameters": Keys(
        "What was simulated.",
        own={
            "source": "str: The ensemble or the model.",
            "noise, noise_model, update, m0, steps, dt, nodes, runs, replicas, annealed": "The options of those names.",
            "noise_hat, m0_hat, overlap": "str or None: Those of a second copy.",
            "state": "str or None: A model's initial state, with a star for each node that is drawn.",
            "start": "str: In words, where that state comes from. It is absent for a start at random.",
            "has_rates": "bool: For one network, whether some node's clock has a rate other than 1.",
            "update_rate": "float: How often a site updates in unit time.",
            "mean_k": "float: The mean number of inputs.",
            "flip, flip_time": "str, int: With `--flip`, the node and the time.",
            "wiring": "str: Present unless it is uniform, as are the next two. A verdict allows for them.",
            "effective_nodes": "int: The N of a uniform network that is as uneven as this one.",
            "share_error": "float: How far the drawn networks are from the shares that the wiring asks for.",
        },
    ),
    "StationaryLaw": Keys(result="StationaryLaw", without=("labels",)),
    "Verification": Keys(
        result="Verification",
        own={"parting_step": "int or None: The first step at which the annealed m differs from the prediction."},
    ),
    "NetworkAnalysis": Keys(
        result="NetworkAnalysis",
        without=("network",),
        also=("Model",),
        own={
            "attractors": "list of Attractor or None: Those without noise, as far as a short search goes.",
            "attractors_complete": _COMPLETE,
        },
    ),
    "Settings": Keys(
        "The arguments of an analysis.",
        own={
            "source": "str: The ensemble or the model.",
            "noise, noise_model, update, noise_hat, simulation_noise, m0, steps, nodes, runs, seed": "The options of "
            "those names.",
            "wiring": "str: Present unless it is uniform.",
            "config": "str: With `--config`, that file.",
        },
    ),
    "SweepSettings": Keys(
        "The arguments of a sweep.",
        own={
            "ensemble, noise, parameters, steps, m0, nodes, runs, seed": "The options of those names.",
            "noise_model, update, wiring, noise_hat": "str: Each is present unless it has its default.",
            "rules": "str: A fingerprint of the rules, so that a sweep is not resumed with others.",
        },
    ),
    "SweepRow": Keys(
        "One point at one time, as in a row of the CSV. It also has a column for each parameter that is swept.",
        own={
            "ensemble, noise, t": "The point, and the time.",
            "noise_model, update, wiring, noise_hat": "str: Each is present unless it has its default.",
            "m_theory, m_theory_error, overlap_theory, overlap_theory_error": "float: The prediction, with its errors.",
            "m_simulation, m_simulation_error, overlap_simulation, overlap_simulation_error": "float: The simulation, "
            "with its standard errors.",
            "method": "str: How the prediction was obtained.",
            "verdict": "str: That of the whole point.",
            "seed": "int: The seed of this point.",
            "version, format_version": "str, int: Those of symbn, and of the table.",
        },
    ),
}
