"""Every public type crosses to another process, is typeset and becomes JSON."""

import dataclasses
import inspect
import json
import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_poly

import symbn
from symbn import MarkovChain, MeanField, to_json
from symbn.exact.polynomials import polynomial_ring
from tests.support import ROOT, R, slow_case

SWITCH = ROOT / "examples" / "models" / "switch.bnet"
SMALL = {"steps": 2, "nodes": 500, "runs": 4}
MEMORY = "threshold(2, 0)"


def sweep():
    with ThreadPoolExecutor(1) as pool:
        return symbn.sweep("nand(2)", noise=[0.1], executor=pool, **SMALL)


EXAMPLES = {
    "analysis": lambda: symbn.analyze("nand(2)", noise="1/20", **SMALL),
    "analysis with memory": lambda: symbn.analyze(MEMORY, noise=0.1, **SMALL),
    "analysis of a model": lambda: symbn.analyze(SWITCH, noise=0.1, **SMALL),
    "first steps": lambda: symbn.analyze("mix(self & a: w, a: 1 - w)"),
    "boundaries": lambda: MeanField("biased(2, b)").phases(),
    "branches": lambda: MeanField("majority(3)").branches(3),
    "cut states": lambda: MeanField("majority(poisson(1))").stationary_states(0.1),
    "cut boundaries": lambda: MeanField("mix(majority(poisson(1e-6)): w, a: 1 - w)").phases(),
    "glauber states": lambda: MeanField("threshold(3, 1/2)", noise_model="glauber").stationary_states(0.1),
    "asynchronous states": lambda: MeanField("majority(3)", update="asynchronous").stationary_states(0.1),
    "long orbits": lambda: MeanField("totalistic(011110)").stationary_states(0),
    "avalanches": lambda: symbn.simulate("uniform(2)", flip="any", replicas=8, seed=1, **SMALL),
    "critical points": lambda: symbn.critical_points("biased(3, b)", {"b": (0, 1)}),
    "exact evolution": lambda: MeanField("nand(2)").evolve(steps=2, overlap=0, exact=True),
    "evolution to 40 digits": lambda: MeanField("nand(2)").evolve(steps=2, noise=0.1, digits=40),
    "state estimates": lambda: MeanField("self & a").stationary_estimates(0.3),
    "threshold estimates": lambda: symbn.threshold_estimates("linear_threshold(2, inhibitory=0)"),
    "rounded law": lambda: MeanField(MEMORY).trajectory_law(steps=2, noise=0.1),
    "exact law": lambda: MeanField(MEMORY).trajectory_law(steps=1, noise=0.1, overlap="1/2", exact=True),
    "symbolic law": lambda: MeanField(MEMORY).trajectory_law(steps=1, noise="p", m0="m0"),
    "glauber law": lambda: MeanField(MEMORY, noise_model="glauber").trajectory_law(steps=1, noise="p"),
    "chain": lambda: MarkovChain(SWITCH, noise=0.1),
    "stationary law": lambda: MarkovChain(SWITCH, noise=0.1).stationary(),
    "exact stationary law": lambda: MarkovChain(SWITCH, noise="1/10").stationary(exact=True),
    "symbolic stationary law": lambda: MarkovChain(symbn.Network({"a": "a & b", "b": "!a"}), noise="p").stationary(),
    "noiseless laws": lambda: MarkovChain(SWITCH, noise=0, update="asynchronous").stationary_laws(),
    "passage times": lambda: MarkovChain(SWITCH, noise="1/10").passage_times(exact=True),
    "observed law": lambda: MarkovChain(SWITCH, noise=0.1).stationary(observe="A & !B"),
    "observed courses": lambda: MarkovChain(SWITCH, noise="1/10").evolve(steps=2, observe="A & !B", exact=True),
    "chain evolution": lambda: MarkovChain(SWITCH, noise=0.1).evolve(steps=2),
    "annealed chain": lambda: symbn.annealed_chain("nand(2)", nodes=4, steps=2),
    "chain average": lambda: symbn.average_chain("nand(2)", nodes=2, steps=2),
    "average evolution": lambda: symbn.average_evolution("nand(2)", nodes="n", steps=1),
    "activities": lambda: symbn.activity(SWITCH, noise=0.1),
    "attractor counts": lambda: symbn.count_attractors("nand(2)", nodes=4, runs=3),
    "growth": lambda: symbn.count_attractors("uniform(2)", nodes=2, runs=0).growth[2],
    "census": lambda: symbn.census(2),
    "families": symbn.ensembles.families,
    "function": lambda: symbn.BooleanFunction("0110"),
    "ensemble": lambda: symbn.ensembles.majority(3),
    "screen": lambda: symbn.screen(SWITCH, "Signal", only="Signal", noise=0.1),
    "sweep": sweep,
}
SLOW = {"analysis with memory", "asynchronous states", "glauber states"}
PUBLIC = [
    kind
    for kind in (getattr(symbn, name) for name in symbn.__all__)
    if inspect.isclass(kind) and not issubclass(kind, Exception)
]


def parts(value):
    yield value
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, tuple | list):
        for each in value:
            yield from parts(each)


@cache
def public_parts(name):
    """One of each public type within an example."""
    return {type(part): part for part in parts(EXAMPLES[name]()) if isinstance(part, tuple(PUBLIC))}


def test_every_public_type_has_an_example():
    kinds = [kind for name in EXAMPLES.keys() - SLOW for kind in public_parts(name)]
    assert [public for public in PUBLIC if not any(issubclass(kind, public) for kind in kinds)] == []


def shown(result):
    """Without the last digits of enclosures, which a pickle may have tightened."""
    if isinstance(result, MarkovChain):
        # It is no result itself, and shows nothing until it is asked.
        result = result.stationary()
    record = json.dumps(to_json(result, digits=15), allow_nan=False)
    return re.sub(r'"interval": \[".*?\]', "", record), symbn.latex(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", [slow_case(name) if name in SLOW else name for name in EXAMPLES])
def test_it_is_pickled_typeset_and_serialized(name):
    for kind, result in public_parts(name).items():
        before_use = pickle.dumps(result)
        record, typeset = shown(result)
        assert len(record) > 2 and typeset.strip(), kind
        for copy in map(pickle.loads, (before_use, pickle.dumps(result))):
            assert type(copy) is kind and shown(copy) == (record, typeset), kind


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.endswith("law")])
def test_a_pickled_law_still_has_its_probabilities(name):
    law = EXAMPLES[name]()
    copy = pickle.loads(pickle.dumps(law))
    assert np.array_equal(copy.probabilities, law.probabilities)
    assert sympy.simplify(copy.probabilities.sum() - 1) == pytest.approx(0)


def test_flint_polynomials_are_pickled():
    x, y = polynomial_ring(2).gens()
    for value in (fmpq_poly([fmpq(1, 3), 0, 2]), fmpq_poly(0), x**2 * y / 3 - 1, x - x):
        assert pickle.loads(pickle.dumps(value)) == value


def test_errors_and_warnings_are_pickled():
    with pytest.raises(symbn.ParseError) as caught:
        symbn.parse_network("targets, factors\na, a &")
    kinds = (symbn.InputError, symbn.LimitError, symbn.UndecidedError, symbn.CutWarning)
    for error in (caught.value, *(kind("why") for kind in kinds)):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy)) == (type(error), str(error))


def test_the_json_of_a_trajectory_law_holds_the_law():
    record = to_json(MeanField("self & a").trajectory_law(steps=2, exact=True))
    assert record.items() >= {"steps": 2, "copies": 1, "method": "exact", "error": 0.0}.items()
    assert record["probabilities"] == [[["1/2", "0"], ["0", "0"]], [["1/4", "0"], ["1/8", "1/8"]]]
    pair = EXAMPLES["exact law"]()
    assert R(to_json(pair)["probabilities"][1][0][0][1]) == pair.probability([1, -1], [-1, 1])


def test_the_json_of_a_search_says_that_it_was_cut_short():
    with warnings.catch_warnings(action="ignore"):
        found = symbn.attractors("yeast", method="search", max_attractors=2)
    record = to_json(found)
    assert [(each["complete"], each["stopped_by"]) for each in record] == [(False, "count")] * 2
    assert to_json({"wild type": found})["wild type"] == record
    assert all("complete" not in each for each in to_json(symbn.attractors("yeast")))
    with warnings.catch_warnings(action="ignore"):
        nothing = symbn.attractors("yeast", method="search", time_limit=1e-9)
    with pytest.warns(symbn.SymbnWarning, match="cut short"):
        assert to_json(nothing) == []
