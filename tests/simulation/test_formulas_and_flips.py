"""Observed formulas, and each node's share in the damage of one flip, against exact laws. Controls must fail."""

import csv
import io
import itertools

import matplotlib.figure
import numpy as np
import pytest
import scipy.linalg

from symbn import InputError, Network, SymbnWarning, latex, parse_network, plots, read_network, simulate
from symbn.api.arguments import read_given_state
from symbn.simulation import simulate as simulator
from tests.simulation.test_activities import cascade
from tests.simulation.test_noises_and_updates import choosing_model, threshold_model
from tests.simulation.test_rates_and_mutants import JOINT, agree, with_rates
from tests.simulation.twins import all_states, dynamics_of, exact_differences, exact_laws, initial_law
from tests.support import ROOT, R, compile_tex, needs_tex, run, run_json

pytestmark = pytest.mark.filterwarnings("ignore:.*(starts at random|one sample|not that of the flip)")

UPDATES = ["synchronous", "partial(0.3)", "asynchronous"]
MUTATED = "node a { rate_up = 1e308; rate_down = 0; } node b { logic = a; } node c { logic = !b; }"


@pytest.fixture(params=["gates", "site by site"])
def engine(request, monkeypatch):
    if request.param != "gates":
        monkeypatch.setattr(simulator, "is_model", lambda _: False)


def timed_if(update, model):
    return with_rates(model, ["7/2", "1/5", 1] if update == "asynchronous" else [1, 1, 1], JOINT)


@pytest.mark.slow
@pytest.mark.parametrize(("replicas", "runs"), [(10_001, 2), (2, 400)])
@pytest.mark.parametrize("update", UPDATES)
def test_formulas_follow_the_exact_law(update, replicas, runs, engine):
    model, samples = timed_if(update, choosing_model()), replicas * runs
    options = {"steps": 3, "noise": 0.05, "update": update, "replicas": replicas, "runs": runs, "initial": True}
    result = simulate(model, observe=["a ^ c", "!b", "1"], activity=True, seed=1, **options)
    a, b, c = all_states(3)
    start = initial_law(model, read_given_state(model, None, True, "random", R(0))[1])
    laws = exact_laws(model, dynamics_of(0.05, update=update), start, 3)
    hits = np.rint(np.array(list(result.observed.values())) * samples)
    assert agree(hits, samples, [laws @ (a ^ c), laws @ ~b, np.ones(4)])
    as_if_independent = (laws @ a) * (laws @ ~c) + (laws @ ~a) * (laws @ c)
    assert not agree(hits[0], samples, as_if_independent)
    assert result.observed["!b"] == pytest.approx(1 - result.activity["b"])
    assert result.observed_error["!b"] == pytest.approx(result.activity_error["b"])
    assert simulate(model, seed=1, **options).m.tolist() == result.m.tolist()


def test_formulas_take_labels_and_pins_and_stay_text_in_the_table():
    formulas = ["=Ras() & !S_4", "S_3", "S_4"]
    result = simulate(cascade().fix({"S_4": 0}), steps=2, state="100", replicas=3, observe=formulas)
    assert [each.tolist() for each in result.observed.values()] == [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
    rows = list(csv.reader(io.StringIO(result.to_csv())))
    assert [row[1] for row in rows[1::3]] == ["S_1", "S_2", "S_3", "'=Ras() & !S_4", "S_4"]
    assert rows[11] == ["1", "'=Ras() & !S_4", "'=Ras() & !S_4", "1.0", "0.0", "1"]
    assert "all samples agree" in plots.observed_courses(result, ax=matplotlib.figure.Figure().gca()).get_ylabel()
    alone = simulate(cascade(), steps=1, state="1000", activity=False, observe="EGF")
    assert alone.to_csv().splitlines()[1:] == ["0,EGF,EGF,1.0,,1", "1,EGF,EGF,1.0,,1"]


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        ("uniform(2)", {"observe": "a"}, "a model as it is"),
        ("yeast", {"observe": "SBF", "wiring": "degrees"}, "a model as it is"),
        ("yeast", {"observe": "SFB"}, "no node 'SFB'"),
        (cascade().fix({"EGF": 1}), {"flip": "EGF"}, "pinned"),
        (parse_network(MUTATED), {"flip": "a"}, "mutates 'a'"),
        (parse_network(MUTATED).fix({"b": 0, "c": 0}), {"flip": "any"}, "mutates every node"),
    ],
)
def test_refusals(source, given, message):
    with pytest.raises(InputError, match=message):
        simulate(source, steps=1, **given)


@pytest.mark.slow
@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize(
    ("model", "noise_model", "noise", "flip_time"),
    [
        (threshold_model, "output", 0, 0),
        (threshold_model, "glauber", 0.05, 1),
        (threshold_model, "biased(0.6)", 0.05, 0),
        (choosing_model, "input", 0.05, 0),
        (choosing_model, "output", 0.05, 1),
    ],
)
def test_shares_in_the_damage_follow_the_chain_of_two_copies(model, noise_model, noise, flip_time, update, engine):
    model, samples = timed_if(update, model()), 20_000
    given = {"noise": noise, "noise_model": noise_model, "update": update}
    options = {"steps": 3, "replicas": samples, "initial": True, "m0": 0.6, "flip_time": flip_time, "seed": 1, **given}
    start = initial_law(model, read_given_state(model, None, True, "random", R(3, 5))[1])
    exact = exact_differences(model, dynamics_of(**given), start, 3, flip_time)

    def hits(result):
        assert sum(result.damage_by_node.values()) == pytest.approx(result.damage)
        return np.rint(np.array(list(result.damage_by_node.values())).T * samples)

    one = simulate(model, flip="c", activity=True, **options)
    assert agree(hits(one), samples, exact[model.nodes.index("c")]) and one.damage_by_flip is None
    drawn = simulate(model, flip="any", activity=True, **options)
    assert agree(hits(drawn), samples, exact.mean(axis=0))
    assert (abs(drawn.damage - exact.mean(axis=0).sum(axis=1)) <= 4.5 * drawn.damage_error + 1e-9).all()
    assert agree(list(drawn.flips_by_node.values()), samples, 1 / 3)
    caused, errors = (np.array(list(each.values())) for each in (drawn.damage_by_flip, drawn.damage_by_flip_error))
    assert (abs(caused - exact.sum(axis=2)) <= 4.5 * errors + 1e-9).all()
    assert not (abs(caused - np.roll(exact, 1, axis=0).sum(axis=2)) <= 4.5 * errors + 1e-9).all()


UNEQUAL_RATES = """
node a { rate_up = b ? 3 : 1; rate_down = 0.5; }
node b { rate_up = a ? 0 : 1; rate_down = a ? 2 : 0; }
node c { rate_up = a ? 1 : 0; rate_down = a ? 0 : 0.25; }
"""


def rates_of_moves(a, b, c):
    return [0.5 if a else 3 if b else 1, 2 * a if b else 1 - a, 0.25 * (1 - a) if c else a]


def differences_under_shared_rates(start, flipped, time):
    """The basic coupling: a node moves in both copies at the lesser of its two rates, and in one at the rest."""
    states = list(itertools.product([0, 1], repeat=3))
    generator = np.zeros((8, 8, 8, 8))
    for first, second, node in itertools.product(range(8), range(8), range(3)):
        one, other = (rates_of_moves(*states[each])[node] for each in (first, second))
        both, bit = min(one, other), 4 >> node
        generator[first, second, first ^ bit, second ^ bit] += both
        generator[first, second, first ^ bit, second] += one - both
        generator[first, second, first, second ^ bit] += other - both
        generator[first, second, first, second] -= max(one, other)
    law = scipy.linalg.expm(time * generator.reshape(64, 64))[8 * start + (start ^ 4 >> flipped)]
    return law @ [np.not_equal(*pair) for pair in itertools.product(states, repeat=2)]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_only_the_flip_parts_the_copies_of_a_model_with_unequal_rates(engine):
    model, samples = parse_network(UNEQUAL_RATES), 20_000
    options = {"steps": 3, "state": "010", "replicas": samples, "activity": True, "seed": 1}
    for flipped, node in enumerate("abc"):
        result = simulate(model, flip=node, **options)
        hits = np.rint(np.array(list(result.damage_by_node.values())).T * samples)
        assert agree(hits, samples, [differences_under_shared_rates(0b010, flipped, t) for t in range(4)])
    # No node reads c.
    assert not hits[:, :2].any()
    assert simulate(model, flip="a", flip_time=3, **options).damage.tolist() == [0, 0, 0, 1]
    with pytest.warns(SymbnWarning, match="even equal copies part"):
        assert simulate(model, overlap=1, **options).overlap[-1] < 0.9


@pytest.mark.parametrize(("rules", "noise", "own"), [("a, a, 0.5\na, !a, 0.5", 0, "choices"), ("a, a", 0.1, "noise")])
def test_chance_in_the_damage_is_warned_of(rules, noise, own):
    with pytest.warns(SymbnWarning, match=f"its own {own}.*not that of the flip alone"):
        simulate(parse_network(rules), steps=1, noise=noise, flip="a", replicas=3)


def test_a_node_that_the_file_mutates_is_never_drawn_for_the_flip():
    result = simulate(parse_network(MUTATED), steps=0, flip="any", replicas=100, seed=1)
    assert result.damage.tolist() == [1]
    assert [count > 0 for count in result.flips_by_node.values()] == [False, True, True]


@pytest.mark.parametrize(
    ("flip", "words"), [("Cro=2", "Cro is set to the level 2"), ("Cro", "Cro moves by one"), ("CI", "CI is flipped")]
)
def test_a_flip_is_told_in_levels_without_the_activities(flip, words):
    assert words in latex(simulate(ROOT / "examples/models/phage.ginml", steps=0, flip=flip, activity=False))


def sensitivities(model):
    """Entry [node, input] is the share of the rows of the node's table in which that input decides."""
    result = np.zeros((model.size, model.size))
    for number, node in enumerate(model.nodes):
        inputs = model.inputs(node)
        table = np.array(list(model.function(node).bits)).reshape([2] * len(inputs))
        for axis, name in enumerate(inputs):
            result[number, model.nodes.index(name)] = np.mean(table != np.flip(table, axis))
    return result


def test_the_damage_after_one_step_is_the_mean_sensitivity():
    model = read_network("yeast")
    exact = sensitivities(model)
    result = simulate(model, steps=1, flip="any", replicas=50_000, seed=1)
    assert result.damage[0] == 1 and abs(result.damage[1] - exact.sum() / 11) < 4 * result.damage_error[1] < 0.03
    for values, errors, expected in (
        (result.damage_by_node, result.damage_by_node_error, exact.sum(axis=1) / 11),
        (result.damage_by_flip, result.damage_by_flip_error, exact.sum(axis=0)),
    ):
        assert all(abs(values[node][1] - x) <= 4 * errors[node][1] for node, x in zip(values, expected, strict=True))
    # A second copy that differs in one node only on average has less damage.
    averaged = simulate(model, steps=1, overlap="9/11", replicas=50_000, seed=1)
    assert 11 * averaged.distance[1] < result.damage[1] - 10 * result.damage_error[1]


@pytest.mark.slow
def test_the_errors_of_the_damage_are_its_scatter():
    results = [simulate("yeast", steps=3, flip="any", replicas=1000, seed=seed) for seed in range(100)]
    for name, pick in (("damage", lambda x: x[3]), ("damage_by_flip", lambda x: x["SBF"][3])):
        values, errors = ([pick(getattr(each, name + end)) for each in results] for end in ("", "_error"))
        assert np.std(values, ddof=1) / np.mean(errors) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("replicas", [1, 2, 70])
def test_a_flip_by_label_from_a_given_start_with_a_pin(replicas):
    result = simulate(cascade().fix({"S_4": 0}), steps=3, state="111", flip="=Ras()", replicas=replicas)
    assert {node: each.tolist() for node, each in result.damage_by_node.items()} == {
        "S_1": [0, 0, 0, 0],
        "S_2": [1, 0, 0, 0],
        "S_3": [0, 1, 0, 0],
    }
    assert result.damage_by_node["=Ras()"][0] == 1
    ax = plots.damage_shares(result, ax=matplotlib.figure.Figure().add_subplot())
    assert (ax.get_yticklabels()[0].get_text(), ax.patches[0].get_width()) == ("$ERK (S_3)", 1)
    with pytest.raises(InputError, match='"any"'):
        plots.damage_shares(result, caused=True)


def test_the_command():
    command = ("simulate", "yeast", "--steps", 2, "--flip", "any", "--runs", 1, "--replicas", 8, "--seed", 1)
    record = run_json(*command, "--observe", "Cln1,2 | !Cln1,2")
    assert record["observed"] == {"Cln1,2 | !Cln1,2": [1, 1, 1]}
    assert sum(record["flips_by_node"].values()) == 8
    assert list(record["damage_by_flip"]) == [node for node, count in record["flips_by_node"].items() if count > 1]
    assert "drawn less than twice" in " ".join(run(*command).out.split())
    for noise, is_warned_of in ((0, False), (0.1, True)):
        assert ("not all of the damage" in " ".join(run(*command, "--noise", noise).out.split())) == is_warned_of
    assert not [key for key in run_json("simulate", "yeast", "--steps", 1) if key.startswith(("obs", "damage", "flip"))]


@pytest.mark.slow
@needs_tex
def test_the_report_compiles(tmp_path):
    model = Network({"a_1": "!b", "b": "a_1"}, labels={"b": "50%_#{x}"})
    result = simulate(
        model, steps=3, flip="any", replicas=99, observe=["a_1 & !50%_#{x}", " | ".join(["a_1 ^ b"] * 30)]
    )
    (tmp_path / "run.tex").write_text(latex(result, target="document"))
    compile_tex(tmp_path / "run.tex")
