"""The searches, beside enumeration and on networks whose attractors are known by construction."""

import json
import math
import pickle
import subprocess
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given

from symbn import InputError, LimitError, Network, SymbnWarning, attractors, read_network
from symbn.statespace import symbolic
from symbn.statespace.logic import logic_of
from symbn.strategies import networks
from tests.markov import twin
from tests.support import MODELS, needs_models


def ring(size, sign=""):
    return {f"x{i}": f"{sign if i == 0 else ''}x{(i - 1) % size}" for i in range(size)}


def switches(count):
    return {f"{a}{i}": f"!{b}{i}" for i in range(count) for a, b in ("ab", "ba")}


def without_basins(found):
    unknown = dict.fromkeys(("basin", "longest_transient", "mean_transient", "share", "share_error"))
    return sorted((replace(each, **unknown) for each in found), key=lambda each: each.states)


def test_a_state_that_ends_in_zero_bytes_keeps_them():
    (only,) = attractors(Network({f"x{i}": "1" if i == 0 else "0" for i in range(40)}))
    assert (only.states, only.share, only.share_error, only.basin) == (("1" + "0" * 39,), 1, 0, None)


@given(networks(max_nodes=8))
def test_sat_finds_what_enumeration_finds(network):
    expected = attractors(network)
    for samples in (0, 3):
        found = attractors(network, method="search", samples=samples)
        assert found.complete and found.method == "sat"
        assert without_basins(found) == without_basins(expected)


@pytest.mark.parametrize("ensemble", ["uniform(2)", "uniform(3)", "parity(2)", "majority(3)"])
def test_sat_on_larger_random_networks(ensemble):
    for seed in range(5):
        network = Network.random(ensemble, 13, seed=seed)
        assert without_basins(attractors(network, method="search", samples=0)) == without_basins(attractors(network))


@given(twin.models(4))
def test_fixed_points_under_any_update_and_rules(model):
    network, _, update = model
    expected = {each.states for each in attractors(network, update=update) if each.size == 1}
    for method in ("auto", "search"):
        assert {each.states for each in attractors(network, update=update, steady=True, method=method)} == expected


def by_aeon(network):
    """In this process."""
    return sorted(
        (size, pattern, tuple(states))
        for size, pattern, states in symbolic.closed_classes(logic_of(network.sites()), 4096)
    )


def by_enumeration(network):
    return sorted((each.size, each.pattern, each.states) for each in attractors(network, update="asynchronous"))


@given(networks(max_nodes=8) | twin.models(4).map(lambda model: model[0]))
def test_aeon_finds_what_enumeration_finds(network):
    assert by_aeon(network) == by_enumeration(network)


def test_aeon_on_larger_random_networks_and_with_many_attractors():
    for seed in range(40):
        network = Network.random("uniform(2)", 12, seed=seed)
        assert by_aeon(network) == by_enumeration(network)
    # One module, with more attractors than AEON is asked for at first.
    rules = {f"s{i}": f"s{i} | t & s{(i + 1) % 6} & s{(i + 2) % 6}" for i in range(6)}
    clocked = Network(rules | {"t": "!t | s0 & s1", "out": "t & s2"})
    assert len(by_aeon(clocked)) > 16
    assert by_aeon(clocked) == by_enumeration(clocked)


def test_aeon_with_a_deep_formula_and_names_that_it_forbids():
    deep = "b"
    for i in range(3000):
        deep = f"({deep} {'&|'[i % 2]} {'!' * (i % 3 == 0)}{'abc'[i % 5 % 3]})"
    network = Network({"a": f"{deep} ^ c", "b": "!a", "c": "!c & b", "Ca2+": "a", "1 é": "1"})
    assert attractors(network, update="asynchronous", method="search") == attractors(network, update="asynchronous")


def test_a_size_past_a_float_is_exact():
    # Each pair visits three of its four states.
    rules = {}
    for i in range(40):
        rules |= {f"a{i}": f"!a{i} & !b{i}", f"b{i}": f"!a{i} & !b{i}"}
    (only,) = found = attractors(Network(rules | {"on": "1"}), update="asynchronous")
    assert (only.size, only.pattern, found.complete) == (3**40, "*" * 80 + "1", True)
    assert only.states[:2] == ("0" * 80 + "1", "0" * 79 + "11")


def test_a_long_cycle_and_a_long_transient():
    (cycle, *_) = attractors(Network(ring(5, "!") | {f"y{i}": f"y{i - 1}" if i else "x0" for i in range(300)}))
    assert cycle.period == 10
    # A counter that stops when it is full.
    bits = [f"c{i}" for i in range(10)]
    rules = {bit: f"({bit} ^ ({' & '.join(['1', *bits[:i]])})) | {' & '.join(bits)}" for i, bit in enumerate(bits)}
    found = attractors(Network(rules), method="search", samples=0)
    assert found.complete and [each.states for each in found] == [("1" * 10,)]


def test_shares_agree_with_exact_basins_and_are_seeded():
    exact = {each.states: each.basin / 2**11 for each in attractors("yeast")}
    found = attractors("yeast", method="search", seed=1)
    assert (found.samples, found.seed) == (10_000, 1)
    assert sum(each.share for each in found) == pytest.approx(1)
    assert all(abs(each.share - exact[each.states]) < 4 * each.share_error for each in found)
    assert abs(found[0].share - (exact[found[0].states] + 0.03)) > 4 * found[0].share_error
    assert found[0].share_error == pytest.approx(math.sqrt(0.861 * 0.139 / 10_000), rel=0.05)
    assert found == attractors("yeast", method="search", seed=1) != attractors("yeast", method="search", seed=2)


@pytest.mark.parametrize("options", [{}, {"steady": True}, {"update": "asynchronous"}])
def test_the_limit_of_count(options):
    network = Network({f"i{i}": f"i{i}" for i in range(40)} | {"out": "i0"})
    with pytest.warns(SymbnWarning, match="more than 50.*40 inputs"):
        found = attractors(network, max_attractors=50, **options)
    assert (len(set(found)), found.complete, found.stopped_by) == (50, False, "count")
    assert all(network.step(each.states[0]) == each.states[0] for each in found)
    assert attractors(network, inputs=1, max_attractors=1, **options).complete


def test_the_limit_of_count_in_enumeration_and_in_aeon():
    with pytest.warns(SymbnWarning, match="first 3 of 7"):
        assert attractors("yeast", max_attractors=3) == attractors("yeast")[:3]
    with pytest.warns(SymbnWarning, match="more than 20"):
        found = attractors(Network(switches(30) | {"t": "!t"}), update="asynchronous", max_attractors=20)
    assert [each.size for each in found] == [2] * 20


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_the_limit_of_time(update):
    with pytest.warns(SymbnWarning, match="incomplete"):
        found = attractors(Network.random("uniform(4)", 150, seed=1), update=update, time_limit=0.5)
    assert (found.complete, found.stopped_by) == (False, "time")


def test_an_interrupt_ends_the_process_of_aeon(monkeypatch):
    started = []
    popen = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])

    def interrupt(found):
        if started:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        attractors(Network(switches(40) | {"t": "!t"}), update="asynchronous", progress=interrupt)
    assert started[0].returncode is not None


def test_what_has_no_search_is_refused_by_name():
    with pytest.raises(LimitError, match=r"partial\(1/2\) update.*is 30"):
        attractors(Network(ring(30)), update="partial(1/2)")
    with pytest.raises(LimitError, match="probabilistic rules"):
        attractors(Network(ring(30) | {"x0": {"x29": 0.5, "x1": 0.5}}))


@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": 0},
        {"time_limit": "soon"},
        {"max_attractors": 0},
        {"method": "guess"},
        {"steady": "no"},
        {"samples": -1},
        {"inputs": 2},
        {"inputs": "01"},
        {"progress": 1},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError):
        attractors("yeast", **options)


def test_inputs_are_pinned_at_once():
    network = Network({"a": "p & !q", "p": "p", "q": "q & q", "flip": "!flip", "on": "1"}, initial={"p": 1})
    assert network.input_nodes == ("p", "q")
    assert network.fix(inputs="10").fixed == {"p": True, "q": False}
    assert (
        network.fix({"q": 0}, inputs=1).fixed
        == network.fix({"q": 0}, inputs="initial").fixed
        == {"p": True, "q": False}
    )
    with pytest.raises(InputError, match="'q' has no initial value"):
        network.fix(inputs="initial")


def test_the_result_is_a_tuple_that_survives_pickling():
    found = pickle.loads(pickle.dumps(attractors("yeast")))
    assert isinstance(found, tuple) and found.complete and found == tuple(attractors("yeast"))


@pytest.mark.slow
@needs_models
@pytest.mark.filterwarnings("ignore:.*has no rule")
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_published_models(update):
    for name, entry in json.loads((MODELS / "bbm" / "dynamics.json").read_text()).items():
        if entry[update]:
            model = read_network(MODELS / "bbm" / f"{name}.bnet")
            assert set(entry["fix"]) <= set(model.input_nodes), name
            found = attractors(model.fix(entry["fix"]), update=update, method="search")
            assert found.complete, name
            assert Counter(each.size for each in found) == dict(entry[update]), name
