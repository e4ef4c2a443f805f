"""Any result as plain data for JSON. cli/keys.py describes the keys."""

import dataclasses
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
import sympy

from symbn.boolean.function import BooleanFunction
from symbn.dynamics.run import Observables
from symbn.dynamics.symbols import write_noise
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError, quote, warn
from symbn.exact.decimals import plain_number
from symbn.exact.expression import expression_text
from symbn.exact.real import Real
from symbn.markov.results import Estimate, StationaryLaw
from symbn.networks.levels import components
from symbn.networks.network import Network
from symbn.report.blocks import maps as map_blocks
from symbn.report.blocks.series import error_note
from symbn.simulation.result import Simulation
from symbn.statespace.results import Attractors
from symbn.theory.findings import Branches, Derivation, Derrida, LongTimes, PhasesWithMemory, Subject
from symbn.theory.memory.law import TrajectoryLaw
from symbn.theory.memory.summary import parting_step
from symbn.theory.searches import OfCutEnsemble
from symbn.theory.states.avalanches import Avalanche
from symbn.theory.states.results import StationaryStates
from symbn.verify.results import (
    AnalysisWithFormulas,
    AttractorCounts,
    Comparison,
    Extrapolation,
    NetworkAnalysis,
    Sweep,
    Verification,
    sweep_record,
)
from symbn.verify.screen_results import Screen, screen_record

_PROPERTIES: dict[type, tuple[str, ...]] = {
    Observables: ("distance", "times"), Verification: ("agrees",), Extrapolation: ("consistent",),
    StationaryStates: ("searches",), TrajectoryLaw: ("probabilities",),
    Avalanche: ("mean_size", "survival", "mean_finite_size", "size_law"),
}  # fmt: skip
# Only a multi-valued model has these keys.
_OF_LEVELS = ("levels", "level_states", "level_pattern")


class ExpressionText(str):
    """Marks the strings that stand for exact expressions."""


def merged(*records: dict[str, Any]) -> dict[str, Any]:
    """One record, with all that each knows of a cut ensemble under the one key."""
    result: dict[str, Any] = {}
    apart: dict[str, Any] = {}
    for record in records:
        result |= record
        # A simulation has only the cut ensemble's name there.
        cut = record.get("cut_ensemble")
        for key, value in cut.items() if isinstance(cut, dict) else ():
            apart[key] = apart.get(key, []) + value if key in ("notes", "searches") else value
    return result | {"cut_ensemble": apart} if apart else result


def _set_apart(record: dict[str, Any], cut_ensemble: str | None, blank: Any) -> dict[str, Any]:
    """What is known only of a cut ensemble goes under that key, and leaves its own keys blank."""
    if cut_ensemble is None:
        return record
    return dict.fromkeys(record, blank) | {"cut_ensemble": {"ensemble": cut_ensemble} | record}


@dataclasses.dataclass(frozen=True)
class Recorder:
    """With `rounded_noise`, numbers belong to a noise that is near the one asked for, so none is called exact."""

    digits: int = 30
    rounded_noise: bool = False

    def record(self, value: Any) -> Any:
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.ndarray | np.generic):
            return self.record(value.tolist()) if value.dtype == object else value.tolist()
        if isinstance(value, Attractors) and not value.complete:
            if not value:
                warn("This search was cut short, so its empty list does not mean that there is no attractor.")
            return [self.fields(each) | {"complete": False, "stopped_by": value.stopped_by} for each in value]
        if isinstance(value, tuple | list):
            return [self.record(item) for item in value]
        if isinstance(value, dict):
            return {str(key): self.record(item) for key, item in value.items()}
        methods: dict[type, Callable[[Any], Any]] = {
            Real: self.number,
            sympy.Basic: lambda x: ExpressionText(expression_text(x)),
            mpmath.mpf: lambda x: mpmath.nstr(x, self.digits),
            BooleanFunction: lambda x: x.bits,
            Ensemble: lambda x: x.name,
            Subject: self.about,
            Derivation: self.maps,
            Derrida: self.derrida,
            LongTimes: self.long_times,
            PhasesWithMemory: self.phases_with_memory,
            Observables: self.series,
            OfCutEnsemble: lambda x: {"ensemble": x.ensemble} | self.record(x.result),
            AnalysisWithFormulas: self.analysis,
            Verification: self.verification,
            Comparison: lambda each: self.fields(each, *(["site_type"] if each.site_type is None else [])),
            Network: self.network,
            Estimate: self.estimate,
            StationaryLaw: lambda law: self.fields(law, "labels"),
            NetworkAnalysis: self.network_itself,
            Sweep: sweep_record,
            Screen: screen_record,
            AttractorCounts: self.counts,
        }
        for kind, method in methods.items():
            if isinstance(value, kind):
                return method(value)
        if dataclasses.is_dataclass(value):
            return self.fields(value)
        raise InputError(f"{quote(type(value).__name__)} is not a result that symbn can write.")

    def fields(self, value: Any, *skipped: str) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        names += [name for kind, extra in _PROPERTIES.items() if isinstance(value, kind) for name in extra]
        of_wiring = (name for name in names if name.endswith(("_on_links", "_by_type")))
        skipped += tuple(name for name in of_wiring if getattr(value, name) is None)
        if "observed" in names and value.observed is None:
            skipped += tuple(name for name in names if name.startswith("observed"))
        skipped += tuple(name for name in names if name in _OF_LEVELS and not getattr(value, name))
        return {name: self.record(getattr(value, name)) for name in names if name not in skipped}

    def number(self, value: Real) -> dict[str, Any]:
        low, high = value.interval(self.digits)
        exact, polynomial = (None, None) if self.rounded_noise else (value.exact, value.minimal_polynomial)
        if self.rounded_noise:
            margin = sympy.Rational(1, 10 ** (self.digits + 2))
            low, high = low - margin, high + margin
        return {
            "exact": None if exact is None else expression_text(exact),
            "decimal": value.decimal(self.digits),
            "interval": [expression_text(low), expression_text(high)],
            "minimal_polynomial": None if polynomial is None else expression_text(polynomial),
        }

    def about(self, subject: Subject) -> dict[str, Any]:
        ensemble = subject.ensemble
        return {
            "ensemble": ensemble.name,
            "noise_model": str(subject.dynamics.noise),
            "update": str(subject.dynamics.update),
            "wiring": str(subject.dynamics.wiring),
            "has_memory": ensemble.has_memory,
            "has_maps": subject.has_maps,
            "rewired": ensemble.is_rewired,
            **({} if ensemble.labels is None else {"labels": dict(ensemble.labels)}),
            "caveats": [paragraph.text for paragraph in map_blocks.caveats(subject)],
        }

    def maps(self, result: Derivation, noise_as: str = "theta") -> dict[str, Any]:
        record = self.about(result.subject) | {"parameters": [str(symbol) for symbol in result.subject.parameters]}
        if (steps := result.first_steps) is not None:
            series = {name: [write_noise(x, noise_as) for x in getattr(steps, name)] for name in ("m", "C_next")}
            rates = {"m_rate": steps.m_rate, "C_rate": steps.C_rate}
            slopes = {name: write_noise(rate, noise_as) for name, rate in rates.items() if rate is not None}
            record |= {"f": None, "F": None, "first_steps": self.record(series | slopes)}
            return record | {"annealed_approximation": result.annealed and self.maps(result.annealed, noise_as)}
        if result.truncation:
            record["cut_ensemble"] = {"ensemble": result.subject.ensemble.cut_ensemble.name, "applies_to": ["f", "F"]}
        if not result.subject.dynamics.update.is_all_at_once:
            record["equations_of_motion"] = map_blocks.equations_as_text(result.subject)

        def formula(value: sympy.Expr | None) -> Any:
            return None if value is None else write_noise(value, noise_as)

        written: dict[str, Any] = {"f": formula(result.f), "F": formula(result.F)}
        if types := result.types:
            written["shares"] = {each.name: each.share for each in types}
            written["f_by_type"] = {each.name: formula(each.f) for each in types}
            written["F_by_type"] = {each.name: formula(each.F) for each in types}
            written["definitions"] = {name: formula(part) for each in types for name, part in each.definitions}
        if result.influence is not None:
            written["influence"] = result.influence
        if result.sites is not None:
            of_sites = self.maps(result.sites, noise_as)
            record["on_sites"] = {key: of_sites[key] for key in ("f", "F", "truncation")}
        if result.p_hat is not None:
            written["noise_hat"] = result.p_hat
        return record | self.record(written) | {"truncation": result.truncation}

    def derrida(self, result: Derrida) -> dict[str, Any]:
        values = {"sensitivity": result.sensitivity, "derrida_slope": result.slope, "derrida_map": result.map}
        if result.is_velocity:
            values |= {"derrida_slope": None, "derrida_map": None}
            values |= {"damage_velocity_slope": result.slope, "damage_velocity": result.map}
        record = self.record({key: None if value is sympy.oo else value for key, value in values.items()})
        return _set_apart(record, result.cut_ensemble, None)

    def branches(self, result: Branches) -> dict[str, Any]:
        return _set_apart({"branches": self.record(result.curves)}, result.cut_ensemble, [])

    def long_times(self, result: LongTimes) -> dict[str, Any]:
        found = {"evolution": result.evolution, "annealed_approximation": result.annealed}
        core = {"frozen_core": result.frozen_core, "frozen_core_note": result.frozen_core_note}
        record = self.about(result.subject) | {"fixed_points": None, "cycles": None} | self.record(found | core)
        return record | (self.fields(result.estimates, "noise") if result.estimates else {})

    def phases_with_memory(self, result: PhasesWithMemory) -> dict[str, Any]:
        found = {"first_steps": result.first_steps, "annealed_approximation": result.annealed}
        record = self.about(result.subject) | {"transitions": None} | self.record(found)
        return record | (self.fields(result.estimates, "parameter") if result.estimates else {})

    def series(self, result: Observables) -> dict[str, Any]:
        if (digits := getattr(result, "digits", None) or self.digits) != self.digits:
            return Recorder(digits).series(result)
        record = self.fields(result, "C_waiting", "C_waiting_error") | {"waiting_times": list(result.C_waiting)}
        record["distance_error"] = None if result.overlap_error is None else self.record(result.overlap_error / 2)
        if result.m_by_type is None:
            del record["m_by_type_error"]
        if isinstance(result, Simulation):
            record["error_note"] = error_note(result)
            if result.damage is None:
                del record["damage"], record["damage_error"], record["avalanches"], record["avalanche_note"]
            for name in ("damage_by_node", "damage_by_flip"):
                if getattr(result, name) is None:
                    del record[name], record[f"{name}_error"]
            if result.flips_by_node is None:
                del record["flips_by_node"]
            if result.activity is None:
                del record["activity"], record["activity_error"], record["labels"]
        if result.C_waiting and result.C is None:
            record["C"] = self.record(list(result.C_waiting.values()))
            record["C_error"] = self.record(list(result.C_waiting_error.values())) or None
        return record

    def verification(self, result: Verification) -> dict[str, Any]:
        step = result.annealed and parting_step(result.prediction, result.annealed)
        return self.fields(result) | {"parting_step": step}

    def network(self, model: Network) -> dict[str, Any]:
        record = {"model": model.name, "nodes": [*model.nodes], "labels": {**model.labels}, "fixed": {**model.fixed}}
        if not model.levels:
            return record
        return record | {"levels": self.record(model.levels), "components": [each.name for each in components(model)]}

    def estimate(self, result: Estimate) -> dict[str, Any]:
        """JSON has no infinity, so the time of a passage that may never happen is null."""
        value = np.asarray(result.value)
        is_infinite = value == (sympy.oo if value.dtype == object else np.inf)
        return self.fields(dataclasses.replace(result, value=np.where(is_infinite, np.array(None), value)))

    def chain(self, network: Network, noise: sympy.Expr, asked: dict[str, Any]) -> dict[str, Any]:
        """The keys of the stationary law are null if there are several, or if the laws are left out."""
        record = self.network(network) | self.record({"noise": noise} | asked)
        if record["laws"] is None:
            observed = [key for key in ("observed", "observed_error") if key in record["evolution"]]
            return record | dict.fromkeys(["activity", "basin_weights", "method", "error", *observed])
        first, *others = record["laws"]
        return record | (dict.fromkeys(first) if others else first)

    def counts(self, result: AttractorCounts) -> dict[str, Any]:
        """An enclosed count is a plain number, with its ends beside it."""
        record: dict[str, Any] = self.fields(result, "mean_count") | {"mean_count": {}, "mean_count_interval": {}}
        for period, mean in result.mean_count.items():
            value, ends = (
                plain_number(*mean.ends(1), self.digits) if isinstance(mean, Real) else (self.record(mean), None)
            )
            record["mean_count"][str(period)], record["mean_count_interval"][str(period)] = value, ends
        return record

    def network_itself(self, result: NetworkAnalysis) -> dict[str, Any]:
        found = result.attractors
        is_complete = found is not None and found.complete and not found.steady
        return self.network(result.network) | self.fields(result, "network") | {"attractors_complete": is_complete}

    def analysis(self, whole: AnalysisWithFormulas) -> dict[str, Any]:
        result = whole.analysis
        record: dict[str, Any] = dict.fromkeys(("f", "F", "fixed_points", "cycles", "transitions"))
        notes = list(result.notes)
        searches: list[Any] = []
        if whole.derivation:
            record = merged(record, self.maps(whole.derivation))
            if note := (whole.derivation.annealed or whole.derivation).note:
                notes.append(note)
        if whole.derrida:
            record = merged(record, self.derrida(whole.derrida))
        for part, recorder in ((result.states, self), (result.phases, Recorder(self.digits))):
            if part:
                record = merged(record, recorder.fields(part, "notes"))
                notes += part.notes
                searches += part.searches
        record["searches"] = self.record(searches)
        estimated: tuple[Any, ...] = (result.state_estimates, result.threshold_estimates)
        for estimates in filter(None, estimated):
            proofs = [*record.get("proofs", ()), *estimates.proofs]
            record |= self.fields(estimates, "noise", "parameter", "notes") | {"proofs": proofs}
            notes += estimates.notes
        if result.verification:
            record |= {"m": self.record(result.verification.prediction.m)}
        record |= self.fields(
            result, "theory", "states", "phases", "first_steps", "state_estimates", "threshold_estimates", "dynamics"
        ) | {"notes": notes}
        if result.network:
            own = record["network"]
            activity = self.record(result.network.activity)
            record |= {"nodes": own["nodes"], "attractors": own["attractors"], "activity": activity}
            record["attractors_complete"] = own["attractors_complete"]
            record["activity_guaranteed"] = activity and (own["activities"] is None or own["activities"]["guaranteed"])
            record |= {key: own[key] for key in ("labels", "levels", "components") if key in own}
        return record
