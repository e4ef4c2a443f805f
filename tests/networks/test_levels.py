"""Multi-valued models: the Boolean nodes against a literal twin on levels, and levels wherever people meet them."""

import itertools
import pickle
import warnings
from collections import Counter

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symbn
from symbn import InputError, MarkovChain, Network, SymbnWarning, attractors, parse_network, read_network
from symbn.api.arguments import read_given_state
from symbn.networks.levels import assignments
from symbn.networks.observed import read_observed
from tests import oracles
from tests.networks.logical import Logical, digits, logical_models
from tests.networks.support import behaviour
from tests.support import ROOT, R, run, run_json

PHAGE = ROOT / "examples" / "models" / "phage.ginml"
# The input X has three levels, and the target of Y is X + 1.
FOLLOWER = Logical({"X": 2, "Y": 3}, {"X": {}, "Y": {"X": [1, 2]}}, {"Y": {(0,): 1, (1,): 2, (2,): 3}})


def follower(x="", y=""):
    return parse_network(FOLLOWER.sbml(0).replace('id="X"', f'id="X" {x}').replace('id="Y"', f'id="Y" {y}'))


def literal_step(model, bits):
    """bioLQM's rules on any Boolean state, one that codes no level too."""
    ends = list(itertools.accumulate(model.highest.values()))
    parts = [bits[end - top : end] for end, top in zip(ends, model.highest.values(), strict=True)]
    levels = [(part + "0").index("0") for part in parts]
    return "".join("1" * x + "0" * (len(part) - x) for x, part in zip(model.step(levels), parts, strict=True))


@settings(max_examples=15)
@given(logical_models(), st.integers(0, 3))
def test_each_form_of_a_model_has_its_steps(model, default):
    everywhere = ["".join(bits) for bits in itertools.product("01", repeat=sum(model.highest.values()))]
    columns = np.array([list(bits) for bits in everywhere]).T == "1"
    expected = np.array([list(literal_step(model, bits)) for bits in everywhere]).T == "1"
    for text in (model.ginml(False), model.ginml(True), model.sbml(default)):
        network = parse_network(text)
        assert np.array_equal(network._step_columns(columns), expected)
    state = model.states()[-2]
    assert network.step(digits(state)) == digits(model.step(state))


@pytest.mark.slow
@settings(max_examples=120, deadline=None)
@given(logical_models())
def test_attractors_and_basins_are_those_of_the_levels(model):
    network = parse_network(model.ginml(True))
    for update in ("asynchronous", "synchronous"):
        graph = model.graph(update)
        found = attractors(network, update=update)
        assert {frozenset(x.level_states) for x in found} == set(map(frozenset, networkx.attracting_components(graph)))
        for each in found:
            assert each.levels["A"] == tuple(sorted({int(state[0]) for state in each.level_states}))
        own = symbn.state_graph(network, update=update)
        assert set(networkx.relabel_nodes(own, dict(own.nodes(data="levels"))).edges) == set(graph.edges)
    searched = {each.level_states: each for each in attractors(network, method="search", samples=2000)}
    assert len(searched) == len(found) and [x.basin for x in found] == sorted((x.basin for x in found), reverse=True)
    for each in found:
        steps = list(networkx.multi_source_dijkstra_path_length(graph.reverse(), set(each.level_states)).values())
        assert (each.basin, each.longest_transient) == (len(steps), max(steps))
        assert (each.share, each.mean_transient) == pytest.approx((len(steps) / len(graph), np.mean(steps)))
        assert abs(searched[each.level_states].share - each.share) < 0.06


@pytest.mark.slow
@settings(max_examples=60, deadline=None)
@given(logical_models(), st.integers(0, 2))
def test_pins_and_written_files_keep_the_levels(tmp_path_factory, model, level):
    network = parse_network(model.sbml(0))
    pinned = network.fix({"A": level})
    for state in (state for state in model.states() if state[0] == level):
        assert pinned.step(digits(state[1:])) == digits(model.step(state)[1:])
    keeps = [all(model.step(x)[i] == x[i] for x in model.states()) for i in range(len(model.highest))]
    groups = [network.levels.get(name, (name,)) for name in itertools.compress(model.highest, keeps)]
    assert network.input_nodes == tuple(itertools.chain(*groups))
    for suffix in ("bnet", "sbml"):
        symbn.write_network(network, path := tmp_path_factory.mktemp("levels") / f"model.{suffix}")
        again = read_network(path)
        assert (again.levels, again.labels, behaviour(again)) == (network.levels, network.labels, behaviour(network))


@pytest.mark.slow
def test_the_search_for_asynchronous_attractors_gives_levels():
    found = attractors(PHAGE, update="asynchronous", method="search")
    assert [(x.level_pattern, x.levels["Cro"]) for x in found] == [("010", (0,)), ("00*", (1, 2)), ("10*", (1, 2))]


def test_pins_take_levels_and_bounds():
    model = follower(y='name="reporter"')
    assert model.levels == {"X": ("X_b1", "X_b2"), "Y": ("Y_b1", "Y_b2", "Y_b3")}
    assert model.fix({"reporter": 2}).fixed == {"Y_b1": True, "Y_b2": True, "Y_b3": False}
    for name in ("Y:2", "reporter:2", "Y_b2"):
        assert model.fix({name: 1}).fixed == {"Y_b1": True, "Y_b2": True}
    bounded = model.fix({"Y:1": 1})
    assert [bounded.step(state) for state in ("01", "03", "21")] == ["01", "02", "22"]
    between = model.fix({"Y:1": 1, "Y:3": 0, "X": 0})
    assert assignments(between.labels, between.levels, between.fixed) == ["reporter = 1 to 2", "X = 0"]
    assert bounded.fix({"Y": 3}).nodes == ("X_b1", "X_b2")
    assert model.step({"X": 2, "reporter": 0}) == {"X": 2, "Y": 1}
    for inputs, level in ((0, 0), (1, 1), ("2", 2), ("10", 1), ("off", 0)):
        assert model.fix(inputs=inputs).fixed == model.fix({"X": level}).fixed
    assert pickle.loads(pickle.dumps(model)).levels == Network.from_networkx(model.to_networkx()).levels == model.levels


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda x: x.fix({"X": 3}), "'X' has the levels 0 to 2"),
        (lambda x: x.fix({"X": True}), "levels 0 to 2, so to be on is not enough"),
        (lambda x: x.fix({"X": 1.5}), "levels 0 to 2"),
        (lambda x: x.fix({"X:1": 2}), "0 or 1"),
        (lambda x: x.fix({"X": 2, "X_b1": 0}), "two values"),
        (lambda x: x.fix({"X:1": 0, "X:2": 1}), "code no level of 'X'"),
        (lambda x: x.fix({"X": 1}).fix({"X": 1}), "it is pinned"),
        (lambda x: x.fix({"Y:1": 1}).fix({"Y": 0}), "rules out"),
        (lambda x: x.fix(inputs="3"), "levels 0 to 2"),
        (lambda x: x.fix(inputs="111"), "3 levels, and model has 1 input"),
        (lambda x: x.step("30"), "'X' has the levels 0 to 2"),
        (lambda x: x.step("000"), "2 levels or 5 bits, not 3"),
        (lambda x: x.formula("X"), "'X:2' is the one"),
        (lambda x: read_observed(x, "X >= 3"), "levels 0 to 2, and not 3"),
        (lambda x: symbn.simulate(x, steps=1, flip="X=3"), "levels 0 to 2"),
    ],
)
def test_levels_that_are_refused(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt(follower())


def test_a_constant_species_holds_its_level():
    with pytest.warns(SymbnWarning, match="'X' = 2"):
        model = follower(x='constant="true" initialLevel="2"', y='initialLevel="1"')
    assert model.initial == {"X_b1": True, "X_b2": True, "Y_b1": True, "Y_b2": False, "Y_b3": False}
    assert [model.step(state)[0] for state in ("00", "10", "20")] == ["1", "2", "2"]
    assert model.fix(inputs="initial").fixed == {"X_b1": True, "X_b2": True}
    assert model.fix(inputs="free").input_nodes == ("X_b1", "X_b2")
    moved, start = read_given_state(model, {"X": 1}, True, "random", R(0))
    assert (str(start), [moved.step(state)[0] for state in ("00", "10", "20")]) == ("10100", ["1", "1", "1"])


def test_a_species_with_no_maximum_has_the_highest_level_that_it_is_given():
    assert len(parse_network(FOLLOWER.sbml(0).replace(' maxLevel="3"', "")).levels["Y"]) == 3
    with pytest.raises(symbn.ParseError, match=r"line \d+.*'X'.*maxLevel"):
        parse_network(FOLLOWER.sbml(0).replace(' maxLevel="2"', ""))
    with pytest.raises(symbn.LimitError, match=r"line 2.*highest level of 'X'"):
        parse_network(FOLLOWER.sbml(0).replace('maxLevel="2"', 'maxLevel="999999999"'))


@pytest.mark.parametrize(
    ("math", "expected"),
    [
        ("<ci>high</ci>", "001"),
        ("<apply><and/><ci>X</ci><apply><not/><ci>high</ci></apply></apply>", "010"),
        ("<piecewise><piece><false/><ci>high</ci></piece><otherwise><true/></otherwise></piecewise>", "110"),
        ("<apply><lt/><ci>X</ci><ci>high</ci></apply>", "110"),
    ],
)
def test_an_input_as_a_condition_says_that_its_threshold_is_reached(math, expected):
    model = parse_network(
        '<sbml><model><listOfQualitativeSpecies><qualitativeSpecies id="X" maxLevel="2"/><qualitativeSpecies id="Y"/>'
        "</listOfQualitativeSpecies><listOfTransitions><transition>"
        '<listOfInputs><input id="high" qualitativeSpecies="X" thresholdLevel="2"/></listOfInputs>'
        '<listOfOutputs><output qualitativeSpecies="Y"/></listOfOutputs><listOfFunctionTerms>'
        f'<defaultTerm resultLevel="0"/><functionTerm resultLevel="1"><math>{math}</math></functionTerm>'
        "</listOfFunctionTerms></transition></listOfTransitions></model></sbml>"
    )
    assert "".join(model.step(f"{level}0")[1] for level in range(3)) == expected


def test_a_random_start_draws_levels():
    def law(state, m0=0, others="random"):
        _, start = read_given_state(follower(), state, False, others, R(m0))
        return (
            str(start),
            start.m,
            [[(sum(bits), p) for bits, p in x.outcomes] for x in start.law.groups] if start.law else [],
        )

    thirds = [(level, R(1, 3)) for level in range(3)]
    assert law(None) == ("*****", 0, [thirds, [(level, R(1, 4)) for level in range(4)]])
    assert law("*2") == law({"Y": 2}) == ("**110", R(1, 5), [thirds])
    assert law({"X": 0, "Y:1": 1}) == ("001**", R(-1, 5), [thirds])
    assert law({"Y:2": 1}, others="off") == ("00110", R(-1, 5), [])
    assert [law(None, m0)[1] for m0 in ("-1", "1/3")] == [-1, R(1, 3)]
    with pytest.warns(SymbnWarning, match="codes no level of 'X'"):
        law("01000")


def test_observed_formulas_compare_levels():
    model = follower(y='name="a reporter"')
    meanings = {
        "X": lambda x, y: x >= 1, "X=1": lambda x, y: x == 1, "!X == 0&Y!=2": lambda x, y: x != 0 and y != 2,
        "Y>1": lambda x, y: y > 1, "a reporter <= 2": lambda x, y: y <= 2, "(X<1)|Y≥3": lambda x, y: x < 1 or y >= 3,
        "Y>=0": lambda x, y: True,
    }  # fmt: skip
    circuits = read_observed(model, [*meanings, "Y:2"])
    for state in oracles.states(model.size):
        bits = dict(zip(model.nodes, model.read_state(state).tolist(), strict=True))
        x, y = ([*(bits[node] for node in nodes), False].index(False) for nodes in model.levels.values())
        values = [each.evaluate([bits[node] for node in each.inputs]) for each in circuits.values()]
        assert values == [*(meaning(x, y) for meaning in meanings.values()), bits["Y_b2"]]
    assert read_observed(model.fix({"X": 1}), "X=1")["X=1"].evaluate([])


def test_levels_that_cannot_be_kept_are_warned_of(tmp_path):
    with pytest.warns(SymbnWarning, match="'Y' is pinned in part"):
        symbn.write_network(follower().fix({"Y:1": 1}), tmp_path / "model.bnet")
    text = (tmp_path / "model.bnet").read_text()
    assert list(parse_network(text).levels) == ["X"]
    with pytest.warns(SymbnWarning, match="levels of 'X' do not fit"):
        assert not parse_network(text.replace("X_b2, (X_b1 & X_b2)", "X_b2, X_b2")).levels
    with pytest.warns(SymbnWarning, match="Rewiring does not keep the levels"):
        follower().rewired()
    with pytest.warns(SymbnWarning, match="Noise.*codes none.*'X:2' on with 'X:1' off"):
        MarkovChain(follower(), 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "asynchronous", "partial(1/2)"])
def test_without_noise_no_engine_leaves_the_levels(update):
    asked = {"steps": 2, "observe": ["Y:2 & !Y:1 | Y:3 & !Y:2 | X:2 & !X:1", "Y=2"]}
    exact = MarkovChain(follower(), 0, update=update).evolve(**asked)
    sampled = symbn.simulate(follower(), update=update, replicas=4096, runs=1, seed=1, **asked)
    (stray, course), (sampled_stray, sampled_course) = exact.observed.values(), sampled.observed.values()
    assert not stray.any() and not sampled_stray.any() and course[0] == pytest.approx(1 / 4)
    assert sampled_course == pytest.approx(course, abs=0.03) and sampled.levels == exact.levels == follower().levels


@pytest.mark.slow
@pytest.mark.parametrize(("replicas", "runs"), [(4096, 1), (3, 700)])
@pytest.mark.parametrize("flip", ["X", "X=2", "any"])
def test_a_flip_moves_a_level(flip, replicas, runs):
    expected = Counter()
    for state in FOLLOWER.states():
        for i in (0, 1) if flip == "any" else (0,):
            near = [x for x in (state[i] - 1, state[i] + 1) if 0 <= x <= (2, 3)[i]]
            for level in (levels := [2] if flip == "X=2" else near):
                pair = [state, (*state[:i], level, *state[i + 1 :])]
                for time in range(3):
                    expected[time] += np.abs(np.subtract(*pair)).sum() / len(levels) / (24 if flip == "any" else 12)
                    pair = [FOLLOWER.step(each) for each in pair]
    with warnings.catch_warnings(action="error"):
        result = symbn.simulate(follower(), steps=2, flip=flip, replicas=replicas, runs=runs, seed=1)
    assert np.all(np.abs(result.damage - list(expected.values())) <= 4 * result.damage_error + 1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Noise acts on the Boolean nodes")
@pytest.mark.parametrize("background", [{}, {"Y:1": 1}, {"X:2": 0}])
def test_the_mutants_of_a_screen_are_those_of_pinned_levels(background):
    model, formula = follower().fix(background), "Y=2 | X:2 ^ X:1"
    stationary = symbn.screen(model, formula, noise=0.1, tolerance=0.02, seed=1)
    early = symbn.screen(model, formula, noise=0.1, steps=2, tolerance=0.02, seed=1)
    assert len(stationary.mutants) == len(early.mutants) == 4
    for result in (stationary, early):
        for each in result.mutants:
            chain = MarkovChain(model.fix(each.levels), 0.1)
            if result is early:
                exact = chain.evolve(steps=2, observe=formula).observed[formula][-1]
            else:
                exact = chain.stationary(observe=formula).observed[formula]
            assert each.interval[0] - 1e-9 <= exact <= each.interval[1] + 1e-9


@pytest.mark.slow
def test_the_commands_show_levels(tmp_path):
    record = run_json("attractors", PHAGE, "--inputs", "1")
    assert (record["levels"], record["components"]) == ({"Cro": ["Cro_b1", "Cro_b2"]}, ["CI", "Cro"])
    (cycle,) = record["attractors"]
    assert (cycle["states"], cycle["level_states"], cycle["levels"]) == (["010", "011"], ["01", "02"], {"Cro": [1, 2]})
    assert "levels" not in run_json("attractors", "yeast")["attractors"][0]
    for arguments, words in (
        (["attractors", "--fix", "Cro=2", "--latex"], "Pinned: Cro = 2"),
        (["attractors", "--plot", tmp_path / "basins.png"], "102"),
        (["activity", "--noise", "0.1", "--fix", "UV=0"], "Cro:2 is on while Cro is at level 2"),
        (["analyze", "--noise", "0.1"], "The nodes code 3 components: Cro:2 is on while Cro is at level 2"),
        (["simulate", "--steps", "1", "--state", "002", "--flip", "Cro=0"], "Cro is set to the level 0"),
        (["simulate", "--steps", "1", "--flip", "Cro:2"], "codes none"),
    ):
        ran = run(arguments[0], PHAGE, *arguments[1:])
        assert ran.status == 0 and words in " ".join((ran.out + ran.err).split()), ran.err
    assert "code no level" in " ".join(run_json("analyze", PHAGE, "--nodes", 2000, "--runs", 10)["notes"])
    (tmp_path / "model.sbml").write_text(FOLLOWER.sbml(0))
    assert "On (2): X = 2; Y = 3." in run("attractors", tmp_path / "model.sbml", "--method", "search").out
