"""Each node's time course, observed formulas and joint initial laws, against sums over the literal chain."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import symbn
from symbn import InputError, MarkovChain, Network, limits, plots
from symbn.dynamics.initial_law import Group, InitialLaw
from tests.markov import twin
from tests.support import ROOT, R, compile_tex, needs_tex, run, run_json

SWITCH = ROOT / "examples" / "models" / "switch.bnet"
FORMULAS = {"a & !c": lambda a, b, c: a and not c, "Bee ^ a": lambda a, b, c: a != b, "0": lambda a, b, c: False}
HOLDS = {text: np.array([int(holds(*x)) for x in twin.states(3)]) for text, holds in FORMULAS.items()}


def model():
    network = Network({"a": "a | (b & c)", "b": "!a", "c": "a ^ b"}, labels={"b": "Bee"})
    outcomes = [((True, False), R(1)), ((False, False), R(2)), ((True, True), R(4))]
    network.initial_law = InitialLaw((Group.of(("c", "a"), outcomes),))
    return network


def start_of(a, b, c):
    """That of `model`, with b at m0 = 1/2."""
    return {(1, 0): R(1, 7), (0, 0): R(2, 7), (1, 1): R(4, 7)}.get((c, a), 0) * (R(3, 4) if b else R(1, 4))


@pytest.mark.parametrize(("noise", "update"), [("0", "synchronous"), ("1/10", "synchronous"), ("1/10", "partial(1/3)")])
def test_nodes_and_formulas_from_a_joint_law(noise, update):
    chain = MarkovChain(model(), noise, update=update)
    matrix = twin.matrix(model(), noise, "output", update)
    start = np.array([start_of(*x) for x in twin.states(3)])
    laws = np.array([start, start @ matrix, start @ matrix @ matrix])
    given = {"steps": 2, "initial": True, "m0": "1/2"}
    exact, floats = (chain.evolve(**given, observe=FORMULAS, exact=kind) for kind in (True, False))
    assert list(chain.distribution(**given, exact=True)) == list(laws[2])
    assert [list(x) for x in exact.activity.values()] == (laws @ twin.states(3)).T.tolist()
    assert exact.activity["Bee"] is exact.activity["b"]
    for text, holds in HOLDS.items():
        assert list(exact.observed[text]) == list(laws @ holds)
        assert np.allclose(floats.observed[text], exact.observed[text].astype(float), rtol=1e-14)
        for law in chain.stationary_laws(exact=True, observe=text):
            assert (law.observed, law.observed_error) == ({text: law.probabilities @ holds}, {text: 0})


@pytest.mark.parametrize("update", ["synchronous", "partial(1/3)"])
def test_an_equal_second_copy_shares_the_joint_law(update):
    run = MarkovChain(model(), 0, update=update).evolve(steps=2, initial=True, overlap=1, exact=True)
    assert list(run.overlap) == [1, 1, 1] and list(run.m_hat) == list(run.m)


def test_a_formula_has_a_nodes_error():
    chain = MarkovChain(model(), "1/10", update="asynchronous")
    run, law = chain.evolve(steps=2, observe="a"), chain.stationary(observe="a")
    assert np.allclose(run.observed["a"], run.activity["a"], rtol=0, atol=run.error)
    assert list(run.observed_error["a"]) == list(run.activity_error["a"]) and run.observed_error["a"][2] == run.error
    assert law.observed_error == {"a": law.error} and law.error > 0
    assert chain.stationary().observed is chain.evolve(steps=0).observed is None


def test_the_keys_of_the_command():
    given = ("chain", SWITCH, "--exact", "--fix", "Signal=0", "--steps", 1, "--state", "A=1")
    found = run_json(*given, "--observe", "A & !B & !Signal")
    assert found["evolution"]["activity"] == {"A": ["1", "1/2"], "B": ["1/2", "0"], "Reporter": ["1/2", "1"]}
    assert found["evolution"]["observed"] == {"A & !B & !Signal": ["1/2", "1/2"]}
    assert found["observed"] is None
    assert sorted(law["observed"]["A & !B & !Signal"] for law in found["laws"]) == ["0", "0", "1"]
    assert found["long_run_observed"] == {"A & !B & !Signal": "1/2"}
    assert "observed" not in run(*given, "--json").out
    assert run_json("chain", SWITCH, "--noise", "1/10", "--exact", "--observe", "!A")["observed"] == {"!A": "1153/1650"}


def test_the_text_states_the_errors_of_floats():
    ending = ("chain", SWITCH, "--update", "asynchronous", "--observe", "A")
    assert " ".join(run(*ending).out.split()).count("estimated error") == 2
    assert "error" not in run(*ending, "--exact").out
    assert "estimated relative error" in run("chain", SWITCH, "--noise", "0.1", "--passage-times").out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--observe", "Signl"), "Did you mean Signal"),
        (("--observe", "A", "--nodes", 3), "--observe is for the chain of one network"),
        (("--dt", "1/2"), "Add --steps"),
        (("--dt", "1/2", "--steps", 1), "--dt is for continuous time"),
    ],
)
def test_refusals(options, message):
    ran = run("chain", SWITCH, *options)
    assert ran.status == 2 and message in ran.err


def test_an_evolution_outlives_a_stationary_law_that_is_past_a_limit(monkeypatch):
    monkeypatch.setattr("symbn.markov.chain._MOST_LAWS", 2)
    assert run("chain", SWITCH).status == 2
    found = run_json("chain", SWITCH, "--steps", 1, "--observe", "A")
    assert found["laws"] is found["activity"] is found["observed"] is None
    assert found["evolution"]["observed"] == {"A": [0.5, 0.5]}
    assert "The stationary laws are left out" in run("chain", SWITCH, "--steps", 1).out


def test_an_evolution_outlives_correlations_that_nobody_asked_for(monkeypatch):
    monkeypatch.setattr(limits, "WORKING_BYTES", 100)
    assert MarkovChain(model(), 0).evolve(steps=3, correlations=None).C is None
    with pytest.raises(symbn.LimitError, match="memory for C"):
        MarkovChain(model(), 0).evolve(steps=3, correlations=True)


@pytest.mark.slow
def test_the_figures(tmp_path):
    def axes():
        return Figure().add_subplot()

    result = MarkovChain(model(), "1/10").evolve(steps=2, m0=1, observe="a & !c", exact=True)
    assert plots.activity_map(result, ax=axes()).images[0].get_array()[:, 1].tolist() == [0.9, 0.1, 0.1]
    assert plots.observed_courses(result, ax=axes()).lines[0].get_ydata()[1] == 0.81
    with pytest.raises(InputError, match="no observed formula"):
        plots.observed_courses(MarkovChain(model(), 0).evolve(steps=1), ax=axes())
    with pytest.raises(InputError, match="with a symbol"):
        plots.activity_map(MarkovChain(model(), "p").evolve(steps=1, m0=1), ax=axes())
    assert run("chain", SWITCH, "--steps", 2, "--observe", "A", "--plot", tmp_path / "chain.png").status == 0
    assert (tmp_path / "chain.png").read_bytes().startswith(b"\x89PNG")


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize("options", [("yeast", "--update", "asynchronous"), (SWITCH, "--noise", "p", "--m0", 1)])
def test_the_courses_in_latex(options, tmp_path):
    formula = "SBF & !Cln1,2 | ~Sic1 ^ MBF" if options[0] == "yeast" else "A & !B | ~A ^ Signal"
    (tmp_path / "chain.tex").write_text(run("chain", *options, "--steps", 3, "--observe", formula, "--document").out)
    assert "Observed formulas" in (tmp_path / "chain.tex").read_text()
    compile_tex(tmp_path / "chain.tex")
