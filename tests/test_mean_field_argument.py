"""Every function that takes an ensemble takes a MeanField, and keeps to its dynamics."""

import inspect
from concurrent.futures import ThreadPoolExecutor

import pytest

import symbn
from symbn import InputError, MeanField, ensembles, to_json
from tests.test_docstrings import callables

RULES = "threshold(2, 0)"
DYNAMICS = {"noise_model": "biased(1/2)", "update": "partial(1/2)"}
RUN = {"noise": 0.1, "steps": 2, "nodes": 500, "runs": 3, "seed": 1}


def sweep(source, **given):
    with ThreadPoolExecutor(1) as pool:
        return symbn.sweep(source, executor=pool, **RUN | given)


WITH_DYNAMICS = {
    "symbn.MeanField": lambda source, **given: MeanField(source, **given).evolve(steps=2, noise=0.1),
    "symbn.simulate": lambda source, **given: symbn.simulate(source, **RUN, **given),
    "symbn.verify_theory": lambda source, **given: symbn.verify_theory(source, chain=False, **RUN, **given),
    "symbn.analyze": lambda source, **given: symbn.analyze(source, **RUN, **given).verification,
    "symbn.sweep": sweep,
    "symbn.critical_points": lambda source, **given: symbn.critical_points(source, {"noise": (0, 0.5)}, **given),
    "symbn.threshold_estimates": lambda source, **given: symbn.threshold_estimates(source, **given),
    "symbn.annealed_chain": lambda source, **given: symbn.annealed_chain(source, nodes=3, steps=1, noise=0.1, **given),
    "symbn.average_chain": lambda source, **given: symbn.average_chain(source, nodes=2, steps=1, noise=0.1, **given),
    "symbn.average_evolution": lambda source, **given: symbn.average_evolution(
        source, nodes=2, steps=1, noise=0.1, **given
    ),
}
RULES_ALONE = {
    "symbn.count_attractors": lambda source: symbn.count_attractors(source, nodes=2, exact=True, runs=0),
    "symbn.Network.random": lambda source: symbn.Network.random(source, 5, seed=1).step("01101"),
    "symbn.ensembles.as_ensemble": ensembles.as_ensemble,
    "symbn.ensembles.from_functions": lambda source: ensembles.from_functions([source]),
    "symbn.ensembles.mix": lambda source: ensembles.mix([(source, 0.5), ("a", 0.5)]),
    "symbn.ensembles.nondegenerate": ensembles.nondegenerate,
    "symbn.ensembles.reversible": ensembles.reversible,
}


def test_every_function_of_an_ensemble_is_listed():
    # The plots take a MeanField first of all, and have their own tests.
    signatures = {path: inspect.signature(x) for path, x in callables() if not path.startswith("symbn.plots")}
    takes_one = {
        path: each for path, each in signatures.items() if any(x in str(each) for x in ("EnsembleLike", "Rewirable"))
    }
    assert set(takes_one) == {*WITH_DYNAMICS, *RULES_ALONE}
    assert {path for path, each in takes_one.items() if "noise_model" in each.parameters} == set(WITH_DYNAMICS)


@pytest.mark.parametrize("path", RULES_ALONE)
def test_its_rules_are_taken(path):
    assert repr(RULES_ALONE[path](MeanField("a & b"))) == repr(RULES_ALONE[path]("a & b"))


@pytest.mark.slow
@pytest.mark.parametrize("path", WITH_DYNAMICS)
def test_its_dynamics_is_taken(path):
    call = WITH_DYNAMICS[path]
    theory = MeanField("majority(3)", **DYNAMICS)
    assert to_json(call(theory)) == to_json(call("majority(3)", **DYNAMICS)) != to_json(call("majority(3)"))
    for name, other in (("noise_model", "output"), ("noise_model", "biased(1/3)"), ("update", "synchronous")):
        with pytest.raises(InputError, match=f"{name}=.* contradicts MeanField"):
            call(theory, **{name: other})


@pytest.mark.parametrize("path", WITH_DYNAMICS)
def test_an_annealed_theory_stays_annealed(path):
    call = WITH_DYNAMICS[path]
    theory = MeanField(RULES, annealed=True)
    if path == "symbn.annealed_chain":
        assert to_json(call(theory)) == to_json(call(RULES))
    elif "average" in path or "estimates" in path:
        with pytest.raises(InputError, match="about quenched networks"):
            call(theory)
    else:
        assert to_json(call(theory)) == to_json(call(RULES, annealed=True))
        with pytest.raises(InputError, match="contradicts"):
            call(theory, annealed=False)


def test_the_annealed_theory_holds_for_the_annealed_model_alone():
    theory = MeanField(RULES, annealed=True)
    given = RUN | {"nodes": 5000, "runs": 10, "steps": 6}
    assert symbn.verify_theory(theory, **given).agrees
    assert symbn.verify_theory(theory, annealed_theory=True, **given).agrees is False
    assert {row["verdict"] for row in sweep(theory, **given).rows} == {"agrees"}
    report = symbn.latex(symbn.analyze(theory, **RUN))
    assert "they are annealed" in report and "annealed=True" in report and "they are quenched" not in report


def test_other_spellings_parameters_and_second_order():
    theory = MeanField("biased(2, b)", noise_model="biased(mu)", update="partial(1/2)")
    values = {"b": [0.25], "mu": [0.5]}
    expected = sweep("biased(2, b)", parameters=values, noise_model="biased(mu)", update="partial(1/2)")
    assert sweep(theory, parameters=values, update="Partial(0.5)").rows == expected.rows
    by_keyword = symbn.simulate(source=MeanField("reversible(nand(2))", noise_model="input"), **RUN)
    assert to_json(by_keyword) == to_json(symbn.simulate("reversible(nand(2))", noise_model="input", **RUN))


def test_a_warning_names_the_callers_line():
    with pytest.warns(symbn.CutWarning) as caught:
        sweep(MeanField("majority(power_law(5/2))"), steps=0)
    assert caught[0].filename == __file__
