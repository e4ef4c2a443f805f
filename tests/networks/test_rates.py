"""Whatever takes a model honours its rates and its initial law, or says that it does not."""

import doctest
import pickle
import re
import shutil
from dataclasses import replace

import pytest
import typer

import symbn
from symbn import InputError, Network, SymbnWarning, cli, parse_network, read_network
from tests.support import MODELS, ROOT, R, compile_tex, needs_models, needs_tex, run, run_json

FATE = ROOT / "examples" / "models" / "cell_fate.bnd"
MOVES = Network(
    {
        "Growth_factor": "Growth_factor",
        "Damage": "Damage & !p53",
        "p53": "Damage | !Mdm2",
        "Mdm2": "!Damage & !Apoptosis",
        "Bcl2": "Growth_factor & !Apoptosis",
        "Apoptosis": "Apoptosis | p53",
        "Proliferation": "Growth_factor & !p53 & !Apoptosis",
    }
)


def tables(network):
    return {node: (network.inputs(node), network.function(node).bits) for node in network.nodes}


def loses_rates():
    return pytest.warns(SymbnWarning, match="rates of .* do not count")


@pytest.fixture(scope="module")
def fate():
    return read_network(FATE)


def test_rates_and_the_law_survive_pins_pickles_and_graphs(fate):
    pinned = fate.fix({"Bcl2": 1})
    for network in (pinned, pickle.loads(pickle.dumps(pinned)), Network.from_networkx(pinned.to_networkx())):
        assert network.rates["Apoptosis"] == R(1, 2)
        assert sorted(network.choices("Apoptosis").values()) == [R(1, 5), R(4, 5)]
        assert network.initial_law.chances() == {"Growth_factor": R(4, 5)}
        assert network.default_update == "asynchronous"
    assert fate.fix({"Bcl2": 1, "Growth_factor": 0}).initial_law is None


def test_a_random_network_has_unit_rates_without_listing_them():
    network = Network.random("uniform(2)", 20, seed=1)
    assert (network.has_rates, network.rates["n19"], "n20" in network.rates) == (False, 1, False)
    assert "nodes" not in vars(network)
    assert dict(network.rates) == dict.fromkeys(network.nodes, 1)


def test_a_rate_is_positive():
    with pytest.raises(InputError, match="must be positive"):
        Network({"a": replace(MOVES.rules()["Mdm2"], rate=0)})


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_the_attractors_are_those_of_the_possible_moves(fate):
    assert symbn.attractors(fate) == symbn.attractors(MOVES, update="asynchronous")
    assert set(symbn.state_graph(fate).edges) == set(symbn.state_graph(MOVES, update="asynchronous").edges)


@pytest.mark.slow
def test_another_update_makes_the_possible_moves_alike(fate):
    with loses_rates():
        assert symbn.attractors(fate, update="synchronous") == symbn.attractors(MOVES)
    with loses_rates():
        assert read_network(FATE).step("1010100") == MOVES.step("1010100") == "1011110"
    with pytest.raises(InputError, match="several rates"):
        fate.formula("Apoptosis")


@pytest.mark.slow
def test_rates_below_a_clock_of_1_are_rates_too():
    network = parse_network("node A { rate_up = 1; rate_down = 0.5; }")
    with loses_rates():
        assert symbn.MarkovChain(network, 0, update="synchronous").network.formula("A") == "!A"


def test_the_possible_moves_of_a_long_sum_are_those_of_any_term():
    names = [f"x{i}" for i in range(8)]
    rate = " + ".join(f"{2**i} * {x}" for i, x in enumerate(names))
    network = parse_network(f"node Y {{ rate_up = {rate}; }}" + "".join(f"node {x} {{}}" for x in names))
    with loses_rates():
        assert [network.step("0" + bits)[0] for bits in ("00000000", "10000000", "00000001")] == ["0", "1", "1"]


@pytest.mark.slow
def test_a_probabilistic_rule_with_a_clock_keeps_its_choices():
    rule = Network({"a": {"a": 0.5, "!a": 0.5}}).rules()["a"]
    with loses_rates():
        network = symbn.MarkovChain(Network({"a": replace(rule, rate=2)}), 0).network
    assert (network.is_probabilistic, network.has_rates) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("wiring", ["uniform", "lifted"])
def test_null_models_are_asynchronous_and_have_no_rates(fate, wiring):
    expected = symbn.MeanField(MOVES, wiring=wiring, update="asynchronous").evolve(noise=0, steps=1).m
    for source in (FATE, fate):
        with loses_rates():
            theory = symbn.MeanField(source, wiring=wiring)
        assert theory.evolve(noise=0, steps=1).m == pytest.approx(expected)


@pytest.mark.parametrize("suffix", [".bnet", ".sbml"])
def test_a_written_file_says_what_it_lacks(fate, tmp_path, suffix):
    with pytest.warns(SymbnWarning) as caught:
        symbn.write_network(fate, tmp_path / f"fate{suffix}")
    for warning, words in zip(caught, ("rates of", "the law from which", "asynchronous"), strict=True):
        assert words in str(warning.message)
    written = read_network(tmp_path / f"fate{suffix}")
    assert (tables(written), written.initial) == (tables(MOVES), fate.initial)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "chances"),
    [
        ([], (0.8, 1)),
        (["--state", "Damage=0"], (0.8, 0)),
        (["--state", "Bcl2=0"], (0.8, 1)),
        (["--m0", "0"], (0.5, 0.5)),
        (["--others", "off"], (0, 0)),
    ],
)
def test_the_start_is_the_files_unless_another_is_asked_for(options, chances):
    activity = run_json("chain", FATE, "--fix", "Proliferation=0,Mdm2=0", "--steps", 1, *options)["evolution"][
        "activity"
    ]
    assert (activity["Growth_factor"][0], activity["Damage"][0]) == pytest.approx(chances)


def commands_that_take_a_model():
    commands = typer.main.get_command(cli.build_app()).commands
    return [name for name, each in commands.items() if each.params[0].name in ("model", "source", "ensemble")]


@pytest.mark.slow
@pytest.mark.parametrize("command", commands_that_take_a_model())
def test_every_command_reads_the_config_that_it_is_given(command, tmp_path):
    (tmp_path / "other.cfg").write_text("$repair = -1; $death = 1;")
    more = {"convert": [tmp_path / "out.bnet"], "screen": ["--observe", "p53", "--steps", 1]}.get(command, [])
    ran = run(command, FATE, *more, "--config", tmp_path / "other.cfg")
    assert ran.status == 2 and "the rate_down of 'Damage' is negative where p53 = 1" in ran.err


@pytest.mark.slow
@needs_tex
def test_analyze_follows_the_model_from_its_start(fate, tmp_path):
    model, config = shutil.copy(FATE, tmp_path), FATE.with_suffix(".cfg")
    small = ("--steps", 3, "--nodes", 2000, "--runs", 10)
    ran = run("analyze", model, "--config", config, *small, "--out", tmp_path / "report")
    text = " ".join(ran.out.split())
    assert "Activities at t = 3, from the file's start" in text and "at its own rates" in text
    assert "--config" in text and "do not count in the spread of damage" in ran.err
    compile_tex(tmp_path / "report" / "report.tex")
    with loses_rates():
        result = symbn.analyze(model, config=config, steps=3, nodes=2000, runs=10)
    sampled, exact = result.network.simulation, symbn.MarkovChain(fate, 0).evolve(steps=3)
    for node in fate.nodes:
        assert sampled.activity[node] == pytest.approx(exact.activity[node], abs=0.015)
    assert result.settings["config"] == str(config)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01])
def test_analyze_survives_stiff_rates(noise):
    network = parse_network("node A { rate_up = B ? 1e12 : 0; rate_down = 1; } node B { logic = !A; }")
    with loses_rates():
        result = symbn.analyze(network, noise=noise, steps=3, nodes=2000, runs=10)
    assert (result.network.simulation is None) == bool(noise)
    assert "Every possible move has the rate 1" in " ".join(symbn.latex(result).split())
    assert result.network.activity["A"] == pytest.approx(symbn.MarkovChain(network, noise).stationary().activity["A"])


@pytest.mark.slow
def test_a_report_is_written_where_the_chain_and_the_simulator_refuse(tmp_path):
    (tmp_path / "stiff.bnd").write_text("node A { rate_up = B ? 1e400 : 0; rate_down = 1; } node B { logic = !A; }")
    ran = run("analyze", tmp_path / "stiff.bnd", "--steps", 3, "--nodes", 2000, "--runs", 10, "--out", tmp_path / "out")
    text = (tmp_path / "out" / "report.tex").read_text()
    assert ran.status == 0 and "No exact chain" in text and "No time course" in text and "Verdict" in text


@needs_models
@pytest.mark.slow
def test_the_attractors_of_133_nodes_do_not_depend_on_the_rates():
    path = MODELS / "rates" / "prostate.bnd"
    config = path.with_suffix(".cfg").read_text()
    unequal = parse_network(path.read_text(), config=config.replace("= 1;\n$d_", "= 3;\n$d_"))
    assert unequal.is_probabilistic
    found = symbn.attractors(unequal, inputs=0)
    assert found.complete and found == symbn.attractors(path, inputs=0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symbn.SymbnWarning")
def test_the_tutorials_hand_over_to_biobalm(fate, tmp_path, monkeypatch):
    pytest.importorskip("biobalm")
    monkeypatch.chdir(tmp_path)
    symbn.write_network(fate.fix({"Growth_factor": 1}), "fate.bnet")
    (code,) = re.findall(r"```pycon\n(.*?)```", (ROOT / "docs" / "tutorial-biology.md").read_text(), re.DOTALL)
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(code, {}, "tutorial", None, 0))
    assert tried and not failed
