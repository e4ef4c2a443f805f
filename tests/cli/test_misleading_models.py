"""Small models on which an answer could mislead. Each stands for a kind of published model."""

import pickle
import warnings

import pytest

import symbn
from symbn import InputError, MarkovChain, Network, ParseError, SymbnWarning
from tests.support import ROOT, R, run, run_json

MODELS = ROOT / "tests" / "data" / "reported"
LIGAND, TOGGLE, INITIAL = (MODELS / name for name in ("ligand.sbml", "toggle.bnet", "initial.txt"))


def states(*arguments):
    return [each["states"] for each in run_json("attractors", *arguments)["attractors"]]


def words(text):
    return " ".join(text.split())


@pytest.fixture
def ligand():
    with pytest.warns(SymbnWarning, match="'TNF' = 0"):
        return symbn.read_network(LIGAND)


@pytest.fixture
def two_inputs():
    """TNF is pinned by the file, and Fas is free."""
    fas = '<qual:qualitativeSpecies qual:id="Fas" qual:constant="true"/></qual:listOfQualitativeSpecies>'
    with pytest.warns(SymbnWarning):
        return symbn.parse_network(LIGAND.read_text().replace("</qual:listOfQualitativeSpecies>", fas))


def test_an_input_that_the_file_pins_can_be_set_and_freed():
    assert states(LIGAND) == [["00"]]
    found = run_json("attractors", LIGAND, "--inputs", 1)
    assert found["fixed"] == {"TNF": True} and [each["states"] for each in found["attractors"]] == [["1"]]
    assert states(LIGAND, "--inputs", "initial") == [["0"]]
    assert sorted(states(LIGAND, "--inputs", "free")) == [["00"], ["11"]]
    assert "Inputs that the file pins: TNF = 0" in words(run("attractors", LIGAND).out)


def test_pinned_and_free_inputs_together(two_inputs):
    assert (two_inputs.held, two_inputs.input_nodes) == ({"TNF": False}, ("Fas",))
    assert two_inputs.fix(inputs="10").fixed == {"TNF": True, "Fas": False}
    assert two_inputs.fix({"Fas": 1}).fix(inputs=1).fixed == {"Fas": True, "TNF": True}
    assert two_inputs.fix(inputs="free").input_nodes == ("TNF", "Fas")
    assert two_inputs.fix({"TNF": 1}).held == {}


def test_a_species_that_cannot_be_on_is_no_input():
    with pytest.warns(SymbnWarning):
        model = symbn.parse_network(LIGAND.read_text().replace('maxLevel="1"', 'maxLevel="0"', 1))
    assert model.held == {} and model.formula("TNF") == "0"


@pytest.mark.parametrize("start", [("TNF=1", "--others", "off"), ("10",)])
def test_a_state_sets_an_input_that_the_file_pins(start):
    activity = run_json("simulate", LIGAND, "--steps", 4, "--state", *start)["activity"]
    assert activity == {"TNF": [1] * 5, "Death": [0, 1, 1, 1, 1]}
    chain = run_json("chain", LIGAND, "--steps", 2, "--state", *start)
    assert chain["evolution"]["m"] == [0, 1, 1] and [each["states"] for each in chain["attractors"]] == [["11"]]


def test_a_state_that_does_not_name_a_pinned_input_acts_as_on_a_constant_rule(ligand):
    given = {"steps": 2, "state": {"Death": 0}, "m0": 0.5, "replicas": 64, "seed": 1}
    with pytest.warns(SymbnWarning, match="'TNF' starts at random"):
        pinned = symbn.simulate(ligand, **given)
    assert pinned.m.tolist() == symbn.simulate(Network(ligand.rules()), **given).m.tolist()
    assert not symbn.simulate(ligand, steps=2, state={"Death": 0}, initial=True).activity["Death"].any()


def test_the_chain_in_python_follows_the_state_or_says_that_it_cannot(ligand):
    chain = MarkovChain(ligand, 0)
    assert chain.distribution(steps=3, state="10").tolist() == [0, 0, 0, 1]
    with pytest.warns(SymbnWarning, match="gone back"):
        chain.absorption_probabilities(state="10")


@pytest.mark.parametrize(
    ("model", "options", "said"),
    [
        (TOGGLE, ["--inputs", 1], "has no inputs, so --inputs has no effect"),
        (TOGGLE, ["--inputs", "free"], "pins no input"),
        (LIGAND, ["--inputs", 1, "--fix", "TNF=0"], "but those pinned by name"),
    ],
)
def test_inputs_that_find_none_are_a_warning(model, options, said):
    ran = run("attractors", model, *options)
    assert ran.status == 0 and said in ran.err


def test_a_cycle_does_not_hide_between_the_columns():
    text = words(run("simulate", MODELS / "osc.bnet", "--state", "00", "--steps", 16).out)
    assert "A from 0 to 1; B from 0 to 1" in text
    assert "move further" not in run("simulate", MODELS / "osc.bnet", "--state", "00", "--steps", 4).out


def test_a_list_that_is_cut_shows_every_kind():
    text = words(run("attractors", MODELS / "hidden_cycle.bnet", "--update", "asynchronous", "--method", "search").out)
    assert "Attractor 32 (2 states)" in text and "Changing (1)" in text and " X 01" in text
    assert "20 of 32 attractors, chosen to show every kind" in text


@pytest.mark.slow
def test_a_long_table_and_an_analysis_show_the_cycle_too(tmp_path):
    path = tmp_path / "more.bnet"
    path.write_text("\n".join([*(f"{x}, {x}" for x in "abcdefgh"), "X, !X & " + " & ".join("abcdefgh")]))
    assert "256 2 11111111*" in words(run("attractors", path, "--update", "asynchronous").out)
    assert "chosen to show every kind" in words(run("analyze", path, "--nodes", 500, "--runs", 4, "--steps", 2).out)


def test_the_derrida_coefficient_stands_beside_the_phase():
    text = words(run("analyze", MODELS / "derrida.bnet", "--nodes", 500, "--runs", 4, "--steps", 2).out)
    assert "1.17116 chaotic" in text and "Derrida coefficient" in text and "s(0) = 3/4" in text


@pytest.mark.parametrize("state", [["A=1", "B=0", "C=0"], ["A=1,B=0,C=0"], ["100"]])
def test_a_chain_takes_a_state_as_a_simulation_does(state):
    options = [word for item in state for word in ("--state", item)]
    found = run_json("chain", TOGGLE, "--update", "asynchronous", "--exact", *options)
    ends = dict(
        zip((x["states"][0] for x in found["attractors"]), found["absorption_probabilities"]["value"], strict=True)
    )
    assert ends == {"010": "0", "101": "1"}


def test_a_chain_starts_from_the_file():
    by_file, by_state = (run_json("chain", INITIAL, *x, "--steps", 2) for x in (["--initial"], ["--state", "0011"]))
    assert (by_file.pop("start"), by_state.pop("start")) == ("the file's start", "the given state")
    assert by_file == by_state


@pytest.mark.parametrize("update", ["synchronous", "partial(1/2)"])
def test_a_partial_state_is_a_mixture_of_whole_ones(update):
    chain = MarkovChain(TOGGLE, "1/10", update=update)
    off, on = (chain.distribution(steps=2, state=state, exact=True) for state in ("100", "110"))
    assert (chain.distribution(steps=2, state="1*0", m0="1/2", exact=True) == off / 4 + on * R(3, 4)).all()
    assert (chain.distribution(steps=2, state={"A": 1}, others="off", exact=True) == off).all()
    assert chain.evolve(steps=1, state="1*0", overlap="1/2", exact=True).overlap[0] == R(1, 2)


def test_unused_initial_values_are_mentioned():
    assert "--initial would use them" in run("simulate", INITIAL, "--steps", 1).err
    assert "--initial would use them" in run("chain", INITIAL, "--steps", 1).err
    assert "warning" not in run("simulate", INITIAL, "--steps", 1, "--initial").err


def test_several_nodes_in_one_option():
    assert run_json("attractors", TOGGLE, "--fix", "A=1,B=1")["fixed"] == {"A": True, "B": True}
    pinned = run_json("attractors", "yeast", "--fix", "Cln1,2=1, Clb5,6=0,Cln3=on")["fixed"]
    assert pinned == {"Cln1,2": True, "Clb5,6": False, "Cln3": True}
    assert "two values" in run("attractors", TOGGLE, "--fix", "A=1,A=0").err
    assert "two whole states" in run("simulate", TOGGLE, "--state", "100", "--state", "010").err


def test_a_pattern_is_a_state():
    model = symbn.read_network(MODELS / "hidden_cycle.bnet")
    pattern = symbn.attractors(model, update="asynchronous")[-1].pattern
    activity = symbn.simulate(model, steps=1, state=pattern, replicas=4096, seed=1).activity
    assert pattern == "11111*" and activity["a"][0] == 1 and abs(activity["X"][0] - 0.5) < 0.05
    with pytest.raises(InputError, match="star for the node 'X'"):
        model.step(pattern)


def test_activities_answer_to_labels():
    model = Network({"s1": "!s2", "s2": "s1", "s3": "s1", "s4": "s1"}, labels={"s1": "TNF", "s3": "Bax", "s4": "Bax"})
    simulation = symbn.simulate(model, steps=0, replicas=64, seed=1)
    found = symbn.activity(model, 0.1)
    law = MarkovChain(model, 0.1).stationary()
    for values in (simulation.activity, simulation.activity_error, found.activity, found.interval, law.activity):
        values = pickle.loads(pickle.dumps(values))
        assert list(values) == list(model.nodes) and "TNF" in values and "TFN" not in values
        assert values["TNF"] is values["s1"] is values.get("TNF")
        with pytest.raises(InputError, match="labels 's3' and 's4'"):
            values["Bax"]
        with pytest.raises(KeyError, match="no node 'TFN'"):
            values["TFN"]


def test_one_random_sample_is_a_warning():
    for options in ({}, {"state": "100", "noise": 0.1}, {"state": "100", "update": "partial(1/2)"}):
        with pytest.warns(SymbnWarning, match="0 or 1"):
            symbn.simulate(TOGGLE, steps=1, **options)
    with warnings.catch_warnings(action="error"):
        symbn.simulate(TOGGLE, steps=1, state="100")
        symbn.simulate(TOGGLE, steps=1, replicas=2)


def test_a_list_cannot_be_made_to_look_complete():
    with pytest.warns(SymbnWarning):
        found = pickle.loads(pickle.dumps(symbn.attractors("yeast", max_attractors=2)))
    with pytest.raises(AttributeError):
        found.complete = True
    assert not found.complete and len(found) == 2


@pytest.mark.slow
def test_an_analysis_follows_all_states_of_26_nodes():
    line = Network({"x0": "x0"} | {f"x{i}": f"x{i - 1}" for i in range(1, 26)})
    found = symbn.analyze(line, nodes=500, runs=4, steps=2).network.attractors
    assert found.method == "enumeration" and [each.basin for each in found] == [2**25] * 2


@pytest.mark.parametrize(
    "rule",
    ["TRUE", "FALSE", "tRue", "True", "false", "1", "A & 0", "!A", "not(A)", "not A", "NOT A", "~A", "¬A", "not"],
)
def test_aeon_files_are_read_as_aeon_reads_them(rule):
    from biodivine_aeon import BooleanNetwork

    text = f"A -?? B\n$B: {rule}\n$A: true"
    try:
        is_known = not BooleanNetwork.from_aeon(text).explicit_parameters()
    except RuntimeError:
        is_known = False
    if is_known:
        theirs = Network({"B": str(BooleanNetwork.from_aeon(text).get_update_function("B"))})
        assert symbn.parse_network(text).formula("B") == theirs.formula("B")
    else:
        with pytest.raises(ParseError, match="line 2"):
            symbn.parse_network(text)
